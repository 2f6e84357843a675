#include "servos.h"

#include "chips.h"
#include "pins.h"
#include "pulses.h"

namespace servos {

struct Servo {
  // In quarter microseconds. A target of 0 means no pulses.
  uint16_t low, high, target;
  // In 64ths of a microsecond, so that slow speeds are exact enough.
  uint16_t stride;
  __uint24 position;
  uint8_t pulse;
};

const uint8_t FINE_BITS = 4;

static Servo all[MAX_SERVOS];

Result refit(Channel &channel, const ServoLimits &limits) {
  uint16_t stride = uint32_t(limits.us_per_s) * 64 / (1000000 / TICK_US);
  if (limits.low_quarter_us < 4 * pulses::MIN_US || limits.high_quarter_us > 4 * pulses::MAX_US) return BAD_LIMITS;
  if (limits.low_quarter_us > limits.high_quarter_us || !stride) return BAD_LIMITS;
  Servo &servo = all[channel.slot];
  servo.low = limits.low_quarter_us;
  servo.high = limits.high_quarter_us;
  servo.stride = stride;
  return DONE;
}

Result attach(Channel &channel, const ServoLimits &limits) {
  channel.slot = channels::free_slot(SERVO);
  if (channel.slot >= MAX_SERVOS) return NO_ROOM;
  Servo &servo = all[channel.slot] = {};
  if (Result refusal = refit(channel, limits)) return refusal;
  if (channel.via != VIA_PIN) return DONE;
  if (Result refusal = pins::claim_output(channel.unit, channel.group, TIMED, LOW)) return refusal;
  return pulses::attach(channel.unit, servo.pulse);
}

void detach(Channel &channel) {
  if (channel.via == VIA_PIN) pulses::detach(all[channel.slot].pulse);
}

uint16_t position(const Channel &channel) { return all[channel.slot].position >> FINE_BITS; }

static void emit(Channel &channel, uint16_t quarter_us) {
  if (channel.via == VIA_PIN) pulses::set(all[channel.slot].pulse, quarter_us / 2);
  else chips::write(channel, chips::servo_counts(quarter_us));
}

void set(Channel &channel, uint16_t quarter_us) {
  if (!quarter_us) return;
  Servo &servo = all[channel.slot];
  uint16_t low = servo.low, high = servo.high;
  if (servo.position && (quarter_us < low || quarter_us > high)) {
    // New limits may have left it outside its range. It may then stay or come in, but go no further out.
    uint16_t present = position(channel);
    low = min(low, present);
    high = max(high, present);
  }
  servo.target = channels::limit(channel, quarter_us, low, high);
  // A servo does not say where it is, so the first move cannot be slowed.
  if (!servo.position) servo.position = __uint24(servo.target) << FINE_BITS;
}

void halt(Channel &channel) {
  Servo &servo = all[channel.slot];
  if (servo.target) servo.target = position(channel);
}

void relax(Channel &channel) {
  // A limp arm does not stay where it was.
  all[channel.slot].target = all[channel.slot].position = 0;
  emit(channel, 0);
}

void tick() {
  static bool odd;
  odd = !odd;
  for (Channel &channel : channels::all) {
    if (channel.kind != SERVO) continue;
    Servo &servo = all[channel.slot];
    if (!servo.target) continue;
    __uint24 goal = __uint24(servo.target) << FINE_BITS;
    if (goal > servo.position + servo.stride) servo.position += servo.stride;
    else if (goal + servo.stride < servo.position) servo.position -= servo.stride;
    else servo.position = goal;
    // Taking turns halves the traffic on the bus, and is still over twice a pulse.
    if (channel.via == VIA_PIN || (channel.slot & 1) == odd) emit(channel, position(channel));
  }
}

}
