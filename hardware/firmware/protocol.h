// The messages, as PROTOCOL.md describes them. Numbers are little-endian, as the processor's are.
#pragma once

#include <stdint.h>

const uint8_t PROTOCOL_VERSION = 1;
const uint8_t MAX_MESSAGE_BYTES = 112;
const uint8_t NO_PIN = 0xFF;
const uint16_t NO_CODE = 0xFFFF;
const int32_t NO_STEPS = -2147483647L - 1;
// The signature of a group that has given up a motor.
const uint32_t REMAINS = 0xFFFFFFFF;

enum Message : uint8_t {
  HELLO = 0x01, DEFINE, SEAL, FORGET, STATE, VALUES, KEEP,
  GREETING = 0x81, ANSWER, STATUS, POSITIONS,
};
enum Kind : uint8_t { SERVO, STEPPER, LEVEL, GATE, DAC };
enum Via : uint8_t { VIA_PIN, VIA_PCA9685, VIA_MCP4728, VIA_MCP4822 };
enum Result : uint8_t { DONE, MALFORMED, BAD_PIN, TAKEN, NO_ROOM, BAD_LIMITS, MOVING };
enum Homing : uint8_t { HOMED, UNHOMED, LEAVING, SEEKING, BRAKING, NOT_FOUND };

struct ServoLimits {
  uint16_t low_quarter_us, high_quarter_us, us_per_s;
};

struct StepperSetup {
  uint8_t direction_pin, enable_pin, home_pin, home_normally_closed;
  int32_t low, high, home;
  uint16_t steps_per_s, home_steps_per_s;
  uint32_t steps_per_s2;
};

struct DacLimits {
  uint16_t low, high, rest;
};

struct Definition {
  uint8_t group, index, kind, via, unit, output;
  union {
    ServoLimits servo;
    StepperSetup stepper;
    uint8_t ceiling;
    DacLimits dac;
  };
};

struct State {
  uint8_t serial, run, limp, quiet_trips, stop_trips, stop_normally_closed;
};
