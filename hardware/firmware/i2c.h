// Writes to the I2C bus without ever waiting for it. The Wire library waits, for ever if a line is held low.
#pragma once

#include <stdint.h>

namespace i2c {

enum Outcome : uint8_t { BUSY, ANSWERED, FAILED };

void begin();
// Up to five bytes. Call it only when the outcome is not BUSY.
void start(uint8_t address, const uint8_t *data, uint8_t length);
Outcome outcome();

extern bool is_stuck;

}
