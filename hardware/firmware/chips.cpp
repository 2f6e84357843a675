#include "chips.h"

#include "i2c.h"
#include "pins.h"

namespace chips {

Chip all[MAX_CHIPS];

const uint8_t PCA_ALL_CALL = 0x70;
const uint8_t MODE1 = 0x00, MODE2 = 0x01, LED0_OFF = 0x08, ALL_ON = 0xFA, ALL_OFF_HIGH = 0xFD, PRESCALE = 0xFE;
const uint8_t COUNT_UP = 0x20, ASLEEP = 0x10, HEAR_ALL_CALL = 0x01, PUSH_PULL = 0x04, FULLY_OFF = 0x10;
const uint8_t PRESCALE_50_HZ = 121, PRESCALE_1_KHZ = 5, SETUP_STEPS = 5;
const uint8_t MCP4728_WRITE = 0x40, MCP4728_REFERENCE_DOUBLED = 0x90;
const uint8_t PROBE_EVERY_MS = 10;
// A PCA9685's oscillator takes 500 us to start, and pulses set sooner may be wrong.
const uint16_t WAKE_US = 800;

// The chip and the kind of channel that the bus is busy with.
static Chip *addressed;
static bool writing_dac, work_waits, dac_waits, waking;
static uint16_t woke_us;
static uint8_t next_channel, next_probe, probed_ms;

void begin() {
  i2c::begin();
  // A PCA9685 runs on through the board's reset. Those with vibration motors hear this; those with servos keep holding.
  const uint8_t all_off[] = {ALL_OFF_HIGH, FULLY_OFF};
  i2c::start(PCA_ALL_CALL, all_off, sizeof all_off);
}

Result attach(Channel &channel) {
  uint8_t address = channel.unit;
  if (channel.via == VIA_MCP4728 ? (address & 0xF8) != 0x60 : address < 0x40 || address > 0x77) return BAD_PIN;
  if (address == PCA_ALL_CALL) return BAD_PIN;
  Chip *found = nullptr;
  for (Chip &chip : all) {
    if (chip.groups ? chip.address == address : !found) found = &chip;
  }
  if (!found) return NO_ROOM;
  if (!found->groups) *found = {address, channel.kind, 0, channel.kind == DAC ? SETUP_STEPS : uint8_t(0), false};
  if (found->kind != channel.kind) return TAKEN;
  bitSet(found->groups, channel.group);
  channel.unit = found - all;
  return DONE;
}

void release(uint8_t groups) {
  for (Chip &chip : all) chip.groups &= ~groups;
}

static bool is_on_bus(const Channel &channel) { return channel.via == VIA_PCA9685 || channel.via == VIA_MCP4728; }

void write(Channel &channel, uint16_t value) {
  if (channel.has_value && value == channel.value) return;
  channel.value = value;
  channel.has_value = channel.pending = work_waits = true;
  dac_waits |= channel.kind == DAC;
}

static bool is_due(const Channel &channel) {
  return channel.pending && is_on_bus(channel) && !all[channel.unit].missing;
}

bool is_behind(const Channel &channel) { return is_due(channel) || (channel.via == VIA_MCP4728 && writing_dac); }

static void start(Chip &chip, const uint8_t *data, uint8_t length) {
  addressed = &chip;
  i2c::start(chip.address, data, length);
}

// Setting up stops a chip's pulses, so it is left until there is a value to write.
static void set_up(Chip &chip) {
  uint8_t mode = COUNT_UP | (chip.kind == LEVEL ? HEAR_ALL_CALL : 0);
  uint8_t data[5] = {MODE1, mode}, length = 2;
  switch (chip.setup_done++) {
    case 0: data[1] |= ASLEEP; break;
    case 1: data[0] = PRESCALE, data[1] = chip.kind == LEVEL ? PRESCALE_1_KHZ : PRESCALE_50_HZ; break;
    case 2: data[0] = MODE2, data[1] = PUSH_PULL; break;
    case 3: data[0] = ALL_ON, data[1] = 0, data[4] = FULLY_OFF, length = 5; break;
    case 4: waking = true, woke_us = micros(); break;
  }
  start(chip, data, length);
}

static void deliver(Channel &channel) {
  Chip &chip = all[channel.unit];
  if (chip.setup_done < SETUP_STEPS) return set_up(chip);
  channel.pending = false;
  uint8_t low = lowByte(channel.value), high = highByte(channel.value);
  writing_dac = channel.kind == DAC;
  if (writing_dac) {
    uint8_t data[] = {uint8_t(MCP4728_WRITE | channel.output << 1), uint8_t(MCP4728_REFERENCE_DOUBLED | high), low};
    start(chip, data, sizeof data);
  } else {
    uint8_t data[] = {uint8_t(LED0_OFF + 4 * channel.output), low, channel.value ? high : FULLY_OFF};
    start(chip, data, sizeof data);
  }
}

static void note_outcome(Chip &chip, bool answered) {
  if (answered && chip.missing) {
    // It may have lost power, so it gets everything again.
    if (chip.kind != DAC) chip.setup_done = 0;
    for (Channel &channel : channels::all) {
      if (is_on_bus(channel) && all + channel.unit == &chip) channel.pending = channel.has_value;
    }
    work_waits = dac_waits = true;
  }
  chip.missing = !answered;
}

static void blank() {
  static bool was_lit;
  static uint8_t looked_ms;
  // Once a millisecond is enough, and leaves the loop quick for the bus.
  if (looked_ms == uint8_t(millis())) return;
  looked_ms = millis();
  uint8_t groups = 0;
  bool reachable = true;
  for (Chip &chip : all) {
    if (!chip.groups || chip.kind != LEVEL) continue;
    groups |= chip.groups;
    reachable &= !chip.missing && chip.setup_done == SETUP_STEPS;
  }
  bool lit = reachable && groups & channels::running;
  if (lit != was_lit) digitalWrite(BLANK_PIN, !(was_lit = lit));
}

static Channel *next_due() {
  // Voltages go first, because a gate may be waiting for them.
  if (dac_waits) {
    for (Channel &channel : channels::all) {
      if (channel.kind == DAC && is_due(channel)) return &channel;
    }
    dac_waits = false;
  }
  for (uint8_t left = work_waits ? channels::all.count : 0; left; left--) {
    if (++next_channel >= channels::all.count) next_channel = 0;
    if (is_due(channels::all.items[next_channel])) return &channels::all.items[next_channel];
  }
  work_waits = false;
  return nullptr;
}

void serve() {
  blank();
  i2c::Outcome outcome = i2c::outcome();
  if (outcome == i2c::BUSY) return;
  if (addressed) note_outcome(*addressed, outcome == i2c::ANSWERED);
  addressed = nullptr;
  writing_dac = false;
  if (waking && uint16_t(micros() - woke_us) < WAKE_US) return;
  waking = false;

  if (uint8_t(millis() - probed_ms) >= PROBE_EVERY_MS) {
    probed_ms = millis();
    Chip &chip = all[next_probe++ % MAX_CHIPS];
    if (chip.groups) return start(chip, nullptr, 0);
  }
  if (Channel *channel = next_due()) deliver(*channel);
}

}
