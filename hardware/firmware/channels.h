// The table of channels. A group is the channels of one output of a show; it starts and halts as a whole.
#pragma once

#include "config.h"
#include "protocol.h"

struct Channel {
  uint8_t kind : 3, via : 2;
  // `value` has been set at some time; it has yet to reach its chip or pin.
  uint8_t has_value : 1, pending : 1;
  uint8_t group : 4, output : 4;
  // A pin, or an index into chips::all.
  uint8_t unit;
  // An index into the kind's own table. A level keeps its ceiling here.
  uint8_t slot;
  uint16_t value;
};

struct ChannelTable {
  Channel items[MAX_CHANNELS];
  uint8_t count;

  Channel *begin() { return items; }
  Channel *end() { return items + count; }
};

namespace channels {

Result define(const Definition &definition, uint8_t length);
// As `define`, for a motor that one of these halted groups has. It keeps its position and its power.
Result keep(uint8_t groups, const Definition &definition, uint8_t length);
Result seal(uint8_t group, uint32_t signature);
Result forget(uint8_t groups);
// False if the values do not fit the group's channels, in which case none is used.
bool set(uint8_t group, uint8_t first, const uint8_t *data, uint8_t length);
// Let these groups run, and halt the others.
void run(uint8_t groups);
// Take the power off the motors of these groups, unless they run.
void relax(uint8_t groups);
// Raise the gates whose voltages have gone out. False while some still wait.
bool raise_gates();
// The lowest slot that no channel of this kind has.
uint8_t free_slot(Kind kind);

extern ChannelTable all;
extern uint32_t signatures[MAX_GROUPS];
// One bit for each group.
extern uint8_t sealed, running, limp, limited, with_motors;

template <typename Number> Number limit(const Channel &channel, Number value, Number low, Number high) {
  if (value >= low && value <= high) return value;
  limited |= 1 << channel.group;
  return value < low ? low : high;
}

}
