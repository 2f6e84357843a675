#include "pins.h"

namespace pins {

static uint8_t owners[NUM_DIGITAL_PINS];
static Role roles[NUM_DIGITAL_PINS];

bool has_role(uint8_t pin, Role role) { return owners[pin] && roles[pin] == role; }

bool is_on_timer1(uint8_t pin) {
  uint8_t timer = digitalPinToTimer(pin);
  return timer == TIMER1A || timer == TIMER1B;
}

static bool is_reserved(uint8_t pin, Role role) {
  // The bootloader flashes the LED, which would jerk a motor.
  if (pin == LED_BUILTIN) return role != SPI_BUS;
  return pin < 2 || pin >= NUM_DIGITAL_PINS || pin == STOP_PIN || pin == SDA || pin == SCL;
}

static bool timer1_is_taken(uint8_t pin, Role role) {
  for (uint8_t other = 0; other < NUM_DIGITAL_PINS; other++) {
    if (role == TIMED && has_role(other, PWM) && is_on_timer1(other)) return true;
    if (role == PWM && has_role(other, TIMED) && is_on_timer1(pin)) return true;
  }
  return false;
}

Result claim(uint8_t pin, uint8_t group, Role role) {
  if (is_reserved(pin, role)) return BAD_PIN;
  if (owners[pin] && (roles[pin] != role || role < SHARED_ROLES)) return TAKEN;
  if (role == ENABLE && owners[pin] & ~bit(group)) return TAKEN;
  if (timer1_is_taken(pin, role)) return TAKEN;
  owners[pin] |= bit(group);
  roles[pin] = role;
  return DONE;
}

Result claim_output(uint8_t pin, uint8_t group, Role role, bool level) {
  bool is_new = pin < NUM_DIGITAL_PINS && !owners[pin];
  if (Result refusal = claim(pin, group, role)) return refusal;
  if (is_new) {
    digitalWrite(pin, level);
    pinMode(pin, OUTPUT);
  }
  return DONE;
}

void hand_over(uint8_t pin, uint8_t group) {
  if (pin != NO_PIN) owners[pin] = bit(group);
}

bool belongs_to(uint8_t pin, uint8_t group) { return pin != NO_PIN && bitRead(owners[pin], group); }

void release(uint8_t groups) {
  for (uint8_t &owner : owners) owner &= ~groups;
}

void start_timer1() {
  if (TCCR1B == _BV(CS11)) return;
  TCCR1B = 0;
  TCCR1A = 0;
  TCCR1B = _BV(CS11);
}

}
