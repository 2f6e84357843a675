// Servos: keeps each within its range and speed, whether its pulses come from a pin or a PCA9685.
#pragma once

#include "channels.h"

namespace servos {

Result attach(Channel &channel, const ServoLimits &limits);
// New limits. A refusal changes nothing.
Result refit(Channel &channel, const ServoLimits &limits);
void detach(Channel &channel);
// 0 leaves the target as it is.
void set(Channel &channel, uint16_t quarter_us);
void halt(Channel &channel);
void relax(Channel &channel);
// In quarter microseconds; 0 while it has no pulses.
uint16_t position(const Channel &channel);
void tick();

}
