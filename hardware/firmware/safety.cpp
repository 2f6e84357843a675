#include "safety.h"

#include "channels.h"

namespace safety {

uint8_t quiet_trips, stop_trips;
bool is_quiet = true, stop_pressed;

// Longer than the spikes that motors put on a long wire.
const uint16_t STOP_AFTER_US = 1000;

static bool normally_closed, was_active;
static uint16_t heard_ms, active_since_us;

void begin() { pinMode(STOP_PIN, INPUT_PULLUP); }

static bool stop_is_active() { return digitalRead(STOP_PIN) == normally_closed; }

static void press() {
  stop_pressed = true;
  stop_trips++;
  channels::run(0);
}

void watch() {
  bool active = stop_is_active();
  if (!active) stop_pressed = false;
  else if (!was_active) active_since_us = micros();
  else if (!stop_pressed && uint16_t(micros() - active_since_us) >= STOP_AFTER_US) press();
  was_active = active;

  if (!is_quiet && uint16_t(millis() - heard_ms) >= QUIET_MS) {
    is_quiet = true;
    if (channels::running) quiet_trips++;
    channels::run(0);
  }
}

void heard() {
  heard_ms = millis();
  is_quiet = false;
}

void request(const State &state) {
  if (normally_closed != bool(state.stop_normally_closed)) {
    normally_closed = !normally_closed;
    stop_pressed = false;
    if (stop_is_active()) press();
  }
  // Only a host that knows of every trip may start anything, so frames that were held up on the way cannot.
  bool informed = state.quiet_trips == quiet_trips && state.stop_trips == stop_trips;
  channels::run(informed && !stop_pressed ? state.run : 0);
  channels::relax(state.limp);
}

}
