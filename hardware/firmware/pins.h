// Who has which pin, and fast access for interrupts.
#pragma once

#include "config.h"
#include "protocol.h"

// A pin in a role from SHARED_ROLES on may be claimed again for the same role.
enum Role : uint8_t { PLAIN, TIMED, PWM, SHARED_ROLES, ENABLE = SHARED_ROLES, SELECT, SPI_BUS, BLANK };

// Call its methods with interrupts off.
struct FastPin {
  volatile uint8_t *port;
  uint8_t mask;

  void attach(uint8_t pin) {
    port = portOutputRegister(digitalPinToPort(pin));
    mask = digitalPinToBitMask(pin);
  }
  void high() const { *port |= mask; }
  void low() const { *port &= ~mask; }
};

namespace pins {

Result claim(uint8_t pin, uint8_t group, Role role);
// Also makes it an output, without a glitch.
Result claim_output(uint8_t pin, uint8_t group, Role role, bool level);
// Both take NO_PIN too.
void hand_over(uint8_t pin, uint8_t group);
bool belongs_to(uint8_t pin, uint8_t group);
// The pins keep their idle levels, as floating could switch on what they drive.
void release(uint8_t groups);
bool has_role(uint8_t pin, Role role);
bool is_on_timer1(uint8_t pin);
// Let Timer1 count half microseconds, for TIMED pins. It then gives no PWM.
void start_timer1();

}
