#include "reports.h"

#include "channels.h"
#include "chips.h"
#include "i2c.h"
#include "link.h"
#include "safety.h"
#include "servos.h"
#include "steppers.h"

namespace reports {

const uint8_t GREET_EVERY_MS = 100;
static_assert(2 + 2 * MAX_SERVOS + 5 * MAX_STEPPERS <= MAX_MESSAGE_BYTES, "positions must fit one message");

static bool greeting_due = true, answer_due, status_due;
static uint8_t answer_serial, answer_result, asked_serial, status_serial, positions_due;
static bool status_asked;
static uint16_t greeted_ms;

void greet() { greeting_due = true; }

void answer(uint8_t serial, Result result) {
  answer_serial = serial;
  answer_result = result;
  answer_due = true;
}

void status(uint8_t serial) {
  asked_serial = serial;
  status_asked = true;
}

static void put_greeting() {
  link::put(GREETING);
  link::put("scorehub", 8);
  link::put(PROTOCOL_VERSION);
  link::put(MODEL);
  link::put(channels::signatures, sizeof channels::signatures);
}

static void put_positions(uint8_t group) {
  link::put(POSITIONS);
  link::put(group);
  for (Channel &channel : channels::all) {
    if (channel.group != group) continue;
    if (channel.kind == SERVO) {
      uint16_t quarter_us = servos::position(channel);
      link::put(&quarter_us, 2);
    } else if (channel.kind == STEPPER) {
      int32_t steps = steppers::position(channel);
      link::put(&steps, 4);
      link::put(steppers::homing(channel) | steppers::is_moving(channel) << 7);
    }
  }
}

static void put_status() {
  link::put(STATUS);
  link::put(status_serial);
  link::put(channels::sealed);
  link::put(channels::running);
  link::put(channels::limited);
  link::put(safety::quiet_trips);
  link::put(safety::stop_trips);
  link::put(safety::stop_pressed | i2c::is_stuck << 1);
  link::put(link::bad_frames);
  for (Chip &chip : chips::all) {
    if (chip.groups && chip.missing) link::put(chip.address);
  }
  channels::limited = 0;
}

void serve() {
  if (!link::is_free()) return;
  // Greeting unasked tells a host that has just opened the port that the bootloader is out of the way.
  if (safety::is_quiet && uint16_t(millis() - greeted_ms) >= GREET_EVERY_MS) greeting_due = true;
  // Positions go first, so that they are no older than the request which the status then answers.
  if (status_asked && !status_due) {
    status_asked = false;
    status_due = true;
    status_serial = asked_serial;
    positions_due = channels::sealed & channels::with_motors;
  }

  if (answer_due) {
    answer_due = false;
    link::put(ANSWER);
    link::put(answer_serial);
    link::put(answer_result);
  } else if (greeting_due) {
    greeting_due = false;
    greeted_ms = millis();
    put_greeting();
  } else if (positions_due) {
    uint8_t group = __builtin_ctz(positions_due);
    bitClear(positions_due, group);
    put_positions(group);
  } else if (status_due) {
    status_due = false;
    put_status();
  } else {
    return;
  }
  link::send();
}

}
