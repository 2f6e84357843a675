// Voltages from an MCP4728 (I2C) or MCP4822 (SPI). Both use their own reference, doubled: a code is a millivolt.
#pragma once

#include "channels.h"

namespace dacs {

Result attach(Channel &channel, const DacLimits &limits);
// NO_CODE leaves the voltage as it is.
void set(Channel &channel, uint16_t code);
void halt(Channel &channel);

}
