// What differs between boards, and the figures that the host relies on.
#pragma once

#include <Arduino.h>

#if F_CPU != 16000000L
#error "This firmware needs a board that runs at 16 MHz."
#endif

#if defined(__AVR_ATmega328P__)
const uint8_t MODEL = 1;
const uint8_t MAX_CHANNELS = 72, MAX_SERVOS = 24, MAX_PIN_SERVOS = 14, MAX_STEPPERS = 4, MAX_DACS = 8;
#elif defined(__AVR_ATmega2560__)
const uint8_t MODEL = 2;
const uint8_t MAX_CHANNELS = 160, MAX_SERVOS = 40, MAX_PIN_SERVOS = 21, MAX_STEPPERS = 6, MAX_DACS = 16;
#else
#error "Choose Arduino Uno or Arduino Mega 2560 as the board."
#endif

const uint8_t MAX_GROUPS = 8, MAX_CHIPS = 8;

// Divides 16 MHz exactly, and leaves 40 us for each byte, which is longer than any interrupt here blocks.
const uint32_t BAUD = 250000;
const uint32_t I2C_HZ = 400000;
const uint16_t QUIET_MS = 200;
// How often servos and steppers take their next bit of motion.
const uint16_t TICK_US = 4000;

const uint8_t STOP_PIN = A0;
// To the OE pins of PCA9685s that drive vibration motors: it switches them off even if the bus is dead.
const uint8_t BLANK_PIN = A1;
