#include "steppers.h"

#include "pins.h"
#include "steps.h"

namespace steppers {

// Planning is costly, so each stepper gets it on every other tick.
const float PLAN_S = 2 * TICK_US / 1e6;
// Small enough that no sum here overflows.
const int32_t MAX_STEPS = 100000000;

struct Stepper {
  StepperSetup setup;
  int32_t target;
  float speed, speed_change;
  Homing homing;
  bool powered;
};

static Stepper all[MAX_STEPPERS];

static bool is_sound(const StepperSetup &setup) {
  if (setup.low < -MAX_STEPS || setup.high > MAX_STEPS || setup.low >= setup.high) return false;
  if (setup.home < -MAX_STEPS || setup.home > MAX_STEPS) return false;
  if (!setup.steps_per_s || setup.steps_per_s > steps::MAX_PER_S || !setup.steps_per_s2) return false;
  return setup.home_pin == NO_PIN || (setup.home_steps_per_s && setup.home_steps_per_s <= setup.steps_per_s);
}

static bool home_is_high(const StepperSetup &setup) { return setup.home - setup.low > setup.high - setup.home; }

// Until it is homed, a stepper counts from 0, and may search a little further than its whole travel.
static void lose_place(Stepper &stepper, uint8_t slot) {
  const StepperSetup &setup = stepper.setup;
  int32_t travel = max(setup.high, setup.home) - min(setup.low, setup.home);
  travel += travel / 8;
  stepper.homing = UNHOMED;
  steps::shift(slot, -steps::position(slot));
  steps::fence(slot, -travel, travel);
}

Result attach(Channel &channel, const StepperSetup &setup) {
  if (!is_sound(setup)) return BAD_LIMITS;
  uint8_t slot = channel.slot = channels::free_slot(STEPPER), group = channel.group;
  if (slot >= MAX_STEPPERS) return NO_ROOM;
  Result refusal = pins::claim_output(channel.unit, group, TIMED, LOW);
  if (!refusal) refusal = pins::claim_output(setup.direction_pin, group, PLAIN, LOW);
  if (!refusal && setup.enable_pin != NO_PIN) refusal = pins::claim_output(setup.enable_pin, group, ENABLE, HIGH);
  if (!refusal && setup.home_pin != NO_PIN) refusal = pins::claim(setup.home_pin, group, PLAIN);
  if (refusal) return refusal;

  Stepper &stepper = all[slot] = {setup, NO_STEPS, 0, setup.steps_per_s2 * PLAN_S, HOMED, false};
  steps::attach(slot, channel.unit, setup.direction_pin);
  if (setup.home_pin == NO_PIN) {
    steps::shift(slot, setup.home);
    steps::fence(slot, setup.low, setup.high);
  } else {
    pinMode(setup.home_pin, INPUT_PULLUP);
    lose_place(stepper, slot);
  }
  return DONE;
}

Result refit(Channel &channel, const StepperSetup &setup) {
  uint8_t slot = channel.slot;
  Stepper &stepper = all[slot];
  if (!is_sound(setup)) return BAD_LIMITS;
  if (memcmp(&setup, &stepper.setup, offsetof(StepperSetup, low))) return BAD_PIN;
  if (stepper.speed != 0 || stepper.homing == BRAKING) return MOVING;
  const StepperSetup &before = stepper.setup;
  bool is_placed = stepper.homing == HOMED;
  if (setup.home_pin != NO_PIN) is_placed &= setup.home == before.home && home_is_high(setup) == home_is_high(before);
  // Until it has been driven, its count is only an assumption.
  else if (!stepper.powered && steps::position(slot) == before.home) steps::shift(slot, setup.home - before.home);
  stepper.setup = setup;
  stepper.speed_change = setup.steps_per_s2 * PLAN_S;
  if (is_placed) steps::fence(slot, setup.low, setup.high);
  else lose_place(stepper, slot);
  pins::hand_over(setup.direction_pin, channel.group);
  pins::hand_over(setup.enable_pin, channel.group);
  pins::hand_over(setup.home_pin, channel.group);
  return DONE;
}

static void power(Stepper &stepper, bool on) {
  stepper.powered = on;
  if (stepper.setup.enable_pin != NO_PIN) digitalWrite(stepper.setup.enable_pin, !on);
}

void detach(Channel &channel) {
  // A stepper that another group has kept may share the pin.
  if (pins::belongs_to(all[channel.slot].setup.enable_pin, channel.group)) power(all[channel.slot], false);
  steps::detach(channel.slot);
}

void set(Channel &channel, int32_t steps) {
  Stepper &stepper = all[channel.slot];
  if (steps != NO_STEPS) stepper.target = channels::limit(channel, steps, stepper.setup.low, stepper.setup.high);
}

void halt(Channel &channel) {
  Stepper &stepper = all[channel.slot];
  stepper.target = NO_STEPS;
  if (stepper.homing == LEAVING || stepper.homing == SEEKING) stepper.homing = UNHOMED;
}

int32_t position(const Channel &channel) { return steps::position(channel.slot); }

Homing homing(const Channel &channel) { return all[channel.slot].homing; }

bool is_moving(const Channel &channel) { return all[channel.slot].speed != 0; }

// The fastest speed, up to `top`, from which it can still stop after this distance, given that it acts one plan late.
static float approach(const Stepper &stepper, float distance, float top) {
  float change = stepper.speed_change;
  float speed = sqrt(change * (change + fabs(distance) * (2 / PLAN_S))) - change;
  return copysign(min(speed, top), distance);
}

static void watch_switch(Stepper &stepper, uint8_t slot) {
  const StepperSetup &setup = stepper.setup;
  bool on_switch = digitalRead(setup.home_pin) == bool(setup.home_normally_closed);
  if (stepper.homing == UNHOMED) stepper.homing = on_switch ? LEAVING : SEEKING;
  if (stepper.homing == LEAVING && !on_switch) stepper.homing = SEEKING;
  // The switch counts only when met on the way in, so that its place is the same every time.
  bool is_inbound = stepper.speed != 0 && (stepper.speed > 0) == home_is_high(setup);
  if (stepper.homing == SEEKING && on_switch && is_inbound) {
    steps::fence(slot, -2 * MAX_STEPS, 2 * MAX_STEPS);
    steps::shift(slot, setup.home - steps::position(slot));
    stepper.homing = BRAKING;
  }
}

static float search(Stepper &stepper, uint8_t slot) {
  const StepperSetup &setup = stepper.setup;
  int32_t end = steps::fence_at(slot, (stepper.homing == SEEKING) == home_is_high(setup));
  // A switch that never opens is broken, and going on would reach the far end.
  if (stepper.homing == LEAVING) end /= 8;
  if (end < 0 ? steps::position(slot) <= end : steps::position(slot) >= end) {
    stepper.homing = NOT_FOUND;
    return 0;
  }
  return approach(stepper, steps::distance(slot, end), setup.home_steps_per_s);
}

static float wanted_speed(Stepper &stepper, uint8_t slot, bool running) {
  if (stepper.homing == BRAKING && stepper.speed == 0) {
    steps::fence(slot, stepper.setup.low, stepper.setup.high);
    stepper.homing = HOMED;
  }
  if (stepper.homing == NOT_FOUND && !running && stepper.speed == 0) lose_place(stepper, slot);
  if (!running || stepper.homing == BRAKING || stepper.homing == NOT_FOUND) return 0;
  if (stepper.homing != HOMED) return search(stepper, slot);
  if (stepper.target == NO_STEPS || stepper.target == steps::position(slot)) return 0;
  return approach(stepper, steps::distance(slot, stepper.target), stepper.setup.steps_per_s);
}

void tick() {
  static uint8_t was_moving;
  static bool odd;
  odd = !odd;
  uint8_t moving = 0;
  for (Channel &channel : channels::all) {
    if (channel.kind != STEPPER) continue;
    Stepper &stepper = all[channel.slot];
    uint8_t group = 1 << channel.group;
    bool running = channels::running & group;
    if (running && !stepper.powered) {
      // The driver gets a tick to wake.
      power(stepper, true);
      continue;
    }
    // Steppers may share an enable pin, so none loses power until all of its group stand.
    if (stepper.powered && channels::limp & ~was_moving & group && stepper.setup.enable_pin != NO_PIN) {
      power(stepper, false);
      if (stepper.setup.home_pin != NO_PIN) lose_place(stepper, channel.slot);
    }
    if (running && stepper.homing >= UNHOMED && stepper.homing <= SEEKING) watch_switch(stepper, channel.slot);
    float wanted = (channel.slot & 1) == odd ? wanted_speed(stepper, channel.slot, running) : stepper.speed;
    if (wanted != stepper.speed) {
      float change = wanted - stepper.speed;
      if (fabs(change) > stepper.speed_change) wanted = stepper.speed + copysign(stepper.speed_change, change);
      stepper.speed = wanted;
      steps::set_speed(channel.slot, stepper.speed);
    }
    if (stepper.speed != 0) moving |= group;
  }
  was_moving = moving;
}

}
