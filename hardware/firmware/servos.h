// Servos: keeps each within its range and speed, whether its pulses come from a pin or a PCA9685.
#pragma once

#include "channels.h"

namespace servos {

Result attach(Channel &channel, const ServoLimits &limits);
void detach(Channel &channel);
// 0 leaves the target as it is.
void set(Channel &channel, uint16_t quarter_us);
void halt(Channel &channel);
void relax(Channel &channel);
// In quarter microseconds; 0 if it has never had a pulse.
uint16_t position(const Channel &channel);
void tick();

}
