// The chips on the I2C bus: sets them up, brings them their channels' newest values, and notices when one is gone.
#pragma once

#include "channels.h"

struct Chip {
  uint8_t address, kind;
  // The groups that use it; none if this entry is free.
  uint8_t groups;
  uint8_t setup_done;
  bool missing;
};

namespace chips {

void begin();
// Finds or adds the chip whose address is in `channel.unit`, and puts its index there.
Result attach(Channel &channel);
void release(uint8_t groups);
void write(Channel &channel, uint16_t value);
// Whether a chip that answers has yet to get this channel's value.
bool is_behind(const Channel &channel);
void serve();

// A PCA9685 at 50 Hz counts in steps of 4.88 us.
inline uint16_t servo_counts(uint16_t quarter_us) { return (quarter_us * 3357UL + 0x8000) >> 16; }

extern Chip all[MAX_CHIPS];

}
