#include "steps.h"

#include <util/atomic.h>

#include "pins.h"

namespace steps {

// A step is high for one beat, and low for at least one.
const uint16_t BEATS_PER_S = 2 * MAX_PER_S, BEAT_HALF_US = 2000000 / BEATS_PER_S;
const uint16_t MID_STEP = 0x8000;

struct Axis {
  FastPin step, direction;
  // In 65536ths of a step; the rate is for each beat.
  int16_t rate;
  uint16_t phase;
  int32_t position, low, high;
  bool is_high, forward;
};

static Axis all[MAX_STEPPERS];

void attach(uint8_t slot, uint8_t step_pin, uint8_t direction_pin) {
  Axis axis = {};
  axis.step.attach(step_pin);
  axis.direction.attach(direction_pin);
  axis.phase = MID_STEP;
  pins::start_timer1();
  ATOMIC_BLOCK(ATOMIC_FORCEON) { all[slot] = axis; }
}

void detach(uint8_t slot) { set_speed(slot, 0); }

void set_speed(uint8_t slot, float steps_per_s) {
  int32_t rate = steps_per_s * (65536.0 / BEATS_PER_S);
  rate = constrain(rate, -32767, 32767);
  ATOMIC_BLOCK(ATOMIC_FORCEON) {
    all[slot].rate = rate;
    if (rate && !(TIMSK1 & _BV(OCIE1B))) {
      OCR1B = TCNT1 + BEAT_HALF_US;
      TIMSK1 |= _BV(OCIE1B);
    }
  }
}

void fence(uint8_t slot, int32_t low, int32_t high) {
  ATOMIC_BLOCK(ATOMIC_FORCEON) {
    all[slot].low = low;
    all[slot].high = high;
  }
}

int32_t fence_at(uint8_t slot, bool high) { return high ? all[slot].high : all[slot].low; }

int32_t position(uint8_t slot) {
  int32_t steps;
  ATOMIC_BLOCK(ATOMIC_FORCEON) { steps = all[slot].position; }
  return steps;
}

float distance(uint8_t slot, int32_t target) {
  int32_t steps;
  int16_t part;
  ATOMIC_BLOCK(ATOMIC_FORCEON) {
    steps = all[slot].position;
    part = all[slot].phase - MID_STEP;
  }
  return (target - steps) - part * (1 / 65536.0);
}

void shift(uint8_t slot, int32_t steps) {
  ATOMIC_BLOCK(ATOMIC_FORCEON) { all[slot].position += steps; }
}

__attribute__((always_inline)) static inline void write(const FastPin &pin, bool high) {
  noInterrupts();
  high ? pin.high() : pin.low();
  interrupts();
}

// This takes most of the processor's time at full speed, so it does no more than it must.
__attribute__((always_inline)) static inline void beat(Axis &axis) {
  if (axis.is_high) write(axis.step, axis.is_high = false);
  int16_t rate = axis.rate;
  uint16_t phase = axis.phase + rate;
  // Drivers want the direction settled before the step, so turning round takes a beat.
  if (rate > 0) {
    if (!axis.forward) return write(axis.direction, axis.forward = true);
    if (phase < axis.phase) {
      if (axis.position >= axis.high) return;
      axis.position++;
      write(axis.step, axis.is_high = true);
    }
  } else if (rate < 0) {
    if (axis.forward) return write(axis.direction, axis.forward = false);
    if (phase > axis.phase) {
      if (axis.position <= axis.low) return;
      axis.position--;
      write(axis.step, axis.is_high = true);
    }
  }
  axis.phase = phase;
}

// Other interrupts may break in, so that servo edges and serial bytes do not wait for this one.
ISR(TIMER1_COMPB_vect, ISR_NOBLOCK) {
  bool busy = false;
  for (Axis &axis : all) {
    if (!axis.rate && !axis.is_high) continue;
    busy = true;
    beat(axis);
  }
  // The next beat is set only now, so this cannot interrupt itself, and a late beat does not wait for a wrap.
  noInterrupts();
  uint16_t next = OCR1B + BEAT_HALF_US, soonest = TCNT1 + 16;
  OCR1B = int16_t(next - soonest) < 0 ? soonest : next;
  if (!busy) TIMSK1 &= ~_BV(OCIE1B);
  interrupts();
}

}
