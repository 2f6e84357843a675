#include "channels.h"

#include "chips.h"
#include "dacs.h"
#include "levels.h"
#include "pins.h"
#include "servos.h"
#include "steppers.h"

namespace channels {

ChannelTable all;
uint32_t signatures[MAX_GROUPS];
uint8_t sealed, running, limp, limited, with_motors;

static bool gates_wait;

// By kind.
static const uint8_t VALUE_BYTES[] = {2, 4, 1, 1, 2};
static const uint8_t SETUP_BYTES[] = {sizeof(ServoLimits), sizeof(StepperSetup), 1, 0, sizeof(DacLimits)};
const uint8_t HEAD_BYTES = 6;

static bool is_in(const Channel &channel, uint8_t groups) { return groups >> channel.group & 1; }

uint8_t free_slot(Kind kind) {
  uint8_t taken[MAX_SERVOS / 8 + 1] = {}, slot = 0;
  for (Channel &channel : all) {
    if (channel.kind == kind) bitSet(taken[channel.slot / 8], channel.slot % 8);
  }
  while (bitRead(taken[slot / 8], slot % 8)) slot++;
  return slot;
}

static Result attach(Channel &channel, const Definition &definition) {
  if (channel.via == VIA_PCA9685 || channel.via == VIA_MCP4728) {
    if (Result refusal = chips::attach(channel)) return refusal;
  }
  for (Channel &other : all) {
    if (other.via == channel.via && other.unit == channel.unit && other.output == channel.output) return TAKEN;
  }
  switch (channel.kind) {
    case SERVO: return servos::attach(channel, definition.servo);
    case STEPPER: return steppers::attach(channel, definition.stepper);
    case LEVEL: return levels::attach(channel, definition.ceiling);
    case DAC: return dacs::attach(channel, definition.dac);
    default: return pins::claim_output(channel.unit, channel.group, PLAIN, LOW);
  }
}

static bool is_possible(const Definition &definition) {
  switch (definition.via) {
    case VIA_PIN: return definition.kind < DAC && definition.output == 0;
    case VIA_PCA9685: return (definition.kind == SERVO || definition.kind == LEVEL) && definition.output < 16;
    case VIA_MCP4728: return definition.kind == DAC && definition.output < 4;
    case VIA_MCP4822: return definition.kind == DAC && definition.output < 2;
  }
  return false;
}

// Whether this is the next channel of an open group. If not, `answer` is set.
static bool is_next(const Definition &definition, uint8_t length, Result &answer) {
  answer = MALFORMED;
  if (length < HEAD_BYTES || !is_possible(definition)) return false;
  if (length != HEAD_BYTES + SETUP_BYTES[definition.kind]) return false;
  if (definition.group >= MAX_GROUPS || bitRead(sealed, definition.group)) return false;
  uint8_t members = 0;
  for (Channel &channel : all) members += channel.group == definition.group;
  // The host repeats a request whose answer was lost.
  if (definition.index + 1 == members) answer = DONE;
  return definition.index == members;
}

Result define(const Definition &definition, uint8_t length) {
  Result answer;
  if (!is_next(definition, length, answer)) return answer;
  if (all.count == MAX_CHANNELS) return NO_ROOM;

  Channel channel = {};
  channel.kind = definition.kind;
  channel.via = definition.via;
  channel.group = definition.group;
  channel.unit = definition.unit;
  channel.output = definition.output;
  if (Result refusal = attach(channel, definition)) return refusal;
  all.items[all.count++] = channel;
  if (channel.kind <= STEPPER) bitSet(with_motors, channel.group);
  return DONE;
}

static bool is_same_motor(const Channel &channel, const Definition &definition) {
  if (channel.kind > STEPPER || channel.kind != definition.kind || channel.via != definition.via) return false;
  uint8_t unit = channel.via == VIA_PIN ? channel.unit : chips::all[channel.unit].address;
  return unit == definition.unit && channel.output == definition.output;
}

Result keep(uint8_t groups, const Definition &definition, uint8_t length) {
  Result answer;
  if (!is_next(definition, length, answer)) return answer;
  groups &= sealed & ~running;
  Channel *found = all.begin();
  while (found != all.end() && !(is_in(*found, groups) && is_same_motor(*found, definition))) found++;
  if (found == all.end()) return BAD_PIN;

  Channel channel = *found;
  channel.group = definition.group;
  if (channel.kind == SERVO) answer = servos::refit(channel, definition.servo);
  else answer = steppers::refit(channel, definition.stepper);
  if (answer) return answer;
  if (channel.via == VIA_PIN) pins::hand_over(channel.unit, channel.group);
  else bitSet(chips::all[channel.unit].groups, channel.group);
  signatures[found->group] = REMAINS;
  // A channel's index is its turn among those of its group.
  for (; found + 1 != all.end(); found++) found[0] = found[1];
  *found = channel;
  bitSet(with_motors, channel.group);
  return DONE;
}

Result seal(uint8_t group, uint32_t signature) {
  if (group >= MAX_GROUPS || !signature) return MALFORMED;
  signatures[group] = signature;
  bitSet(sealed, group);
  return DONE;
}

Result forget(uint8_t groups) {
  run(running & ~groups);
  for (Channel &channel : all) {
    if (is_in(channel, groups) && channel.kind == STEPPER && steppers::is_moving(channel)) return MOVING;
  }
  bool unwritten = false;
  for (Channel &channel : all) {
    if (!is_in(channel, groups)) continue;
    if (channel.kind == SERVO && channel.has_value) servos::relax(channel);
    unwritten |= chips::is_behind(channel);
  }
  // A chip keeps its last value, so it must be told before its channel goes.
  if (unwritten) return MOVING;

  uint8_t kept = 0;
  for (Channel &channel : all) {
    if (!is_in(channel, groups)) all.items[kept++] = channel;
    else if (channel.kind == SERVO) servos::detach(channel);
    else if (channel.kind == STEPPER) steppers::detach(channel);
  }
  all.count = kept;
  pins::release(groups);
  chips::release(groups);
  for (uint8_t group = 0; group < MAX_GROUPS; group++) {
    if (bitRead(groups, group)) signatures[group] = 0;
  }
  sealed &= ~groups;
  limp &= ~groups;
  with_motors &= ~groups;
  return DONE;
}

static void set_gate(Channel &channel, bool high) {
  channel.pending = high && (channel.pending || !channel.value);
  channel.value = high;
  gates_wait |= channel.pending;
  if (!high) digitalWrite(channel.unit, LOW);
}

bool raise_gates() {
  if (!gates_wait) return true;
  for (Channel &channel : all) {
    if (channel.kind == DAC && chips::is_behind(channel)) return false;
  }
  for (Channel &channel : all) {
    if (channel.kind != GATE || !channel.pending) continue;
    channel.pending = false;
    digitalWrite(channel.unit, HIGH);
  }
  gates_wait = false;
  return true;
}

bool set(uint8_t group, uint8_t first, const uint8_t *data, uint8_t length) {
  if (group >= MAX_GROUPS) return false;
  if (!bitRead(running, group)) return true;
  Channel *from = nullptr, *to = all.begin();
  int16_t left = length;
  for (; to != all.end() && left > 0; to++) {
    if (to->group != group) continue;
    if (!from && first--) continue;
    if (!from) from = to;
    left -= VALUE_BYTES[to->kind];
  }
  if (left) return false;

  for (Channel *channel = from; channel != to; channel++) {
    if (channel->group != group) continue;
    switch (channel->kind) {
      case SERVO: servos::set(*channel, *(const uint16_t *)data); break;
      case STEPPER: steppers::set(*channel, *(const int32_t *)data); break;
      case LEVEL: levels::set(*channel, *data); break;
      case GATE: set_gate(*channel, *data); break;
      case DAC: dacs::set(*channel, *(const uint16_t *)data); break;
    }
    data += VALUE_BYTES[channel->kind];
  }
  return true;
}

void run(uint8_t groups) {
  uint8_t halting = running & ~groups;
  running = groups & sealed;
  limp &= ~running;
  if (!halting) return;
  for (Channel &channel : all) {
    if (!is_in(channel, halting)) continue;
    switch (channel.kind) {
      case SERVO: servos::halt(channel); break;
      case STEPPER: steppers::halt(channel); break;
      case LEVEL: levels::set(channel, 0); break;
      case GATE: set_gate(channel, false); break;
      case DAC: dacs::halt(channel); break;
    }
  }
}

void relax(uint8_t groups) {
  groups &= sealed & ~running & ~limp;
  if (!groups) return;
  limp |= groups;
  for (Channel &channel : all) {
    if (channel.kind == SERVO && is_in(channel, groups)) servos::relax(channel);
  }
}

}
