// Servo pulses on any pins, 50 times a second, from Timer1's compare A.
#pragma once

#include "protocol.h"

namespace pulses {

const uint16_t MIN_US = 400, MAX_US = 2600;

Result attach(uint8_t pin, uint8_t &index);
void detach(uint8_t index);
// 0 for no pulses. A pulse that has begun keeps its width.
void set(uint8_t index, uint16_t half_us);

}
