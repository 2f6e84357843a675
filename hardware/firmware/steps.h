// Step and direction pulses at given speeds, from Timer1's compare B.
#pragma once

#include <stdint.h>

namespace steps {

const uint16_t MAX_PER_S = 5000;

void attach(uint8_t slot, uint8_t step_pin, uint8_t direction_pin);
void detach(uint8_t slot);
void set_speed(uint8_t slot, float steps_per_s);
// No step is ever taken outward past these, whatever the speed.
void fence(uint8_t slot, int32_t low, int32_t high);
int32_t fence_at(uint8_t slot, bool high);
int32_t position(uint8_t slot);
// Includes the part of a step that is under way.
float distance(uint8_t slot, int32_t target);
// Change the count without moving.
void shift(uint8_t slot, int32_t steps);

}
