// PWM for vibration motors, at about 1 kHz, on pins and on PCA9685s.
#pragma once

#include "channels.h"

namespace levels {

Result attach(Channel &channel, uint8_t ceiling);
void set(Channel &channel, uint8_t level);

}
