// scorehub's firmware for the Arduino Uno and Mega 2560. Upload it as it is: the show file says what is on each pin.
// Nothing in the loop waits for a device, so the stop pin and the watchdog are looked at on every pass.

#include <avr/wdt.h>

#include "channels.h"
#include "chips.h"
#include "commands.h"
#include "config.h"
#include "link.h"
#include "reports.h"
#include "safety.h"
#include "servos.h"
#include "steppers.h"

void setup() {
  // Should the loop ever hang, the processor resets, which switches everything off.
  MCUSR = 0;
  wdt_enable(WDTO_120MS);
  safety::begin();
  chips::begin();
  link::begin();
}

void loop() {
  static uint32_t tick_us;

  wdt_reset();
  safety::watch();
  // A gate that waits for its pitch holds back the next frame, which might otherwise end it unheard.
  if (channels::raise_gates()) commands::serve();
  chips::serve();
  reports::serve();

  uint32_t since_us = micros() - tick_us;
  if (since_us >= TICK_US) {
    // Missed ticks are not made up, because that would exceed the limits of speed.
    tick_us += since_us < 2 * TICK_US ? TICK_US : since_us;
    steppers::tick();
    servos::tick();
  }
}
