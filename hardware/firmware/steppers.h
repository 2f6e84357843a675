// Steppers: homing, and following a target within range, speed and acceleration.
#pragma once

#include "channels.h"

namespace steppers {

Result attach(Channel &channel, const StepperSetup &setup);
// New limits for the same wiring, and the channel's group for its other pins. A refusal changes nothing.
Result refit(Channel &channel, const StepperSetup &setup);
void detach(Channel &channel);
// NO_STEPS leaves the target as it is.
void set(Channel &channel, int32_t steps);
void halt(Channel &channel);
int32_t position(const Channel &channel);
Homing homing(const Channel &channel);
bool is_moving(const Channel &channel);
void tick();

}
