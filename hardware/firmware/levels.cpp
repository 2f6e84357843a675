#include "levels.h"

#include "chips.h"
#include "pins.h"

namespace levels {

// The core starts most timers at 490 Hz. Fast 8-bit PWM gives every pin Timer0's 977 Hz.
static void start_timer(uint8_t timer) {
  switch (timer) {
    case TIMER1A: case TIMER1B:
      TCCR1A |= _BV(WGM10);
      TCCR1B = _BV(WGM12) | _BV(CS11) | _BV(CS10);
      break;
    case TIMER2A: case TIMER2B: TCCR2A |= _BV(WGM21); break;
#ifdef TCCR5B
    case TIMER3A: case TIMER3B: case TIMER3C: TCCR3B |= _BV(WGM32); break;
    case TIMER4A: case TIMER4B: case TIMER4C: TCCR4B |= _BV(WGM42); break;
    case TIMER5A: case TIMER5B: case TIMER5C: TCCR5B |= _BV(WGM52); break;
#endif
  }
}

Result attach(Channel &channel, uint8_t ceiling) {
  channel.slot = ceiling;
  if (channel.via == VIA_PCA9685) {
    chips::write(channel, 0);
    return pins::claim_output(BLANK_PIN, channel.group, BLANK, HIGH);
  }
  if (channel.unit >= NUM_DIGITAL_PINS || digitalPinToTimer(channel.unit) == NOT_ON_TIMER) return BAD_PIN;
  if (Result refusal = pins::claim_output(channel.unit, channel.group, PWM, LOW)) return refusal;
  start_timer(digitalPinToTimer(channel.unit));
  return DONE;
}

void set(Channel &channel, uint8_t level) {
  level = channels::limit<uint8_t>(channel, level, 0, channel.slot);
  if (channel.via == VIA_PCA9685) chips::write(channel, level << 4 | level >> 4);
  else if (level != channel.value) analogWrite(channel.unit, channel.value = level);
}

}
