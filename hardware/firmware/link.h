// Frames on the serial port: COBS, with a CRC. The core's Serial is not used, as its buffer holds under one frame.
#pragma once

#include <stdint.h>

namespace link {

void begin();
// The next sound message, valid until the next call, or null.
const uint8_t *receive(uint8_t &length);
// Whether the last message has gone, so that another may be put together.
bool is_free();
void put(const void *data, uint8_t length);
void put(uint8_t value);
void send();

extern uint8_t bad_frames;

}
