// The 20 ms are cut into seven turns, each for up to three servos. These rise a little apart, shortest first, so they
// also fall at least that far apart, and no two edges ever compete.

#include "pulses.h"

#include "pins.h"

namespace pulses {

// Times are in half microseconds.
const uint8_t TURNS = 7, LANES = MAX_PIN_SERVOS / TURNS;
const uint16_t TURN = 40000 / TURNS, APART = 120;
// The interrupt comes this early and waits, so that other interrupts cannot move an edge.
const uint8_t EARLY = 36;
static_assert(2 * MAX_US + (LANES + 1) * APART <= TURN, "the longest pulses must fit a turn");

struct Pulse {
  FastPin pin;
  uint16_t width;
};

static Pulse all[MAX_PIN_SERVOS];
// The present turn: its pulses in order, and how many of their edges are done.
static Pulse lanes[LANES];
static uint8_t turn, count, done;
static uint16_t turn_start, due;

Result attach(uint8_t pin, uint8_t &index) {
  for (index = 0; index < MAX_PIN_SERVOS && all[index].pin.mask; index++) {}
  if (index == MAX_PIN_SERVOS) return NO_ROOM;
  all[index].pin.attach(pin);
  pins::start_timer1();
  noInterrupts();
  if (!(TIMSK1 & _BV(OCIE1A))) {
    count = done = 0;
    turn_start = due = TCNT1 + TURN;
    OCR1A = due - EARLY;
    TIFR1 = _BV(OCF1A);
    TIMSK1 |= _BV(OCIE1A);
  }
  interrupts();
  return DONE;
}

void set(uint8_t index, uint16_t half_us) {
  noInterrupts();
  all[index].width = half_us;
  interrupts();
}

void detach(uint8_t index) {
  set(index, 0);
  all[index].pin.mask = 0;
  for (Pulse &pulse : all) {
    if (pulse.pin.mask) return;
  }
  // A pulse cut short would be a command to move, so the last one is left to end.
  delayMicroseconds(TURN / 2);
  noInterrupts();
  TIMSK1 &= ~_BV(OCIE1A);
  interrupts();
}

static inline void begin_turn() {
  turn = turn == TURNS - 1 ? 0 : turn + 1;
  turn_start += TURN;
  count = done = 0;
  for (uint8_t index = turn; index < MAX_PIN_SERVOS; index += TURNS) {
    const Pulse &pulse = all[index];
    if (!pulse.width) continue;
    uint8_t place = count++;
    for (; place && lanes[place - 1].width > pulse.width; place--) lanes[place] = lanes[place - 1];
    lanes[place] = pulse;
  }
}

ISR(TIMER1_COMPA_vect) {
  if (count) {
    bool rising = done < count;
    const FastPin &pin = lanes[rising ? done : done - count].pin;
    volatile uint8_t *port = pin.port;
    uint8_t levels = rising ? *port | pin.mask : *port & ~pin.mask;
    while (int16_t(TCNT1 - due) < 0) {}
    *port = levels;
    done++;
  }
  if (done == 2 * count) begin_turn();
  uint8_t lane = done < count ? done : done - count;
  due = turn_start + lane * APART + (count && done >= count ? lanes[lane].width : 0);
  OCR1A = due - EARLY;
}

}
