#include "i2c.h"

#include <util/twi.h>

#include "config.h"

namespace i2c {

bool is_stuck;

const uint16_t TIMEOUT_US = 3000;
const uint8_t GO_ON = _BV(TWINT) | _BV(TWEN) | _BV(TWIE);

static volatile uint8_t bytes[6], count, sent;
static volatile Outcome state = ANSWERED;
static uint16_t started_us;

void begin() {
  pinMode(SDA, INPUT_PULLUP);
  pinMode(SCL, INPUT_PULLUP);
  TWBR = (F_CPU / I2C_HZ - 16) / 2;
  TWCR = _BV(TWEN);
}

void start(uint8_t address, const uint8_t *data, uint8_t length) {
  bytes[0] = address << 1;
  for (uint8_t at = 0; at < length; at++) bytes[at + 1] = data[at];
  count = length + 1;
  sent = 0;
  state = BUSY;
  started_us = micros();
  TWCR = GO_ON | _BV(TWSTA);
}

// A chip that missed a clock holds SDA low until it has had the rest of its byte.
static void free_bus() {
  TWCR = 0;
  for (uint8_t clock = 0; clock < 9 && !digitalRead(SDA); clock++) {
    digitalWrite(SCL, LOW);
    pinMode(SCL, OUTPUT);
    delayMicroseconds(5);
    pinMode(SCL, INPUT_PULLUP);
    delayMicroseconds(5);
  }
  begin();
}

Outcome outcome() {
  // In this order, because the interrupt asks for the stop condition as it sets the state.
  Outcome seen = state;
  if (seen != BUSY && !(TWCR & _BV(TWSTO))) {
    if (seen == ANSWERED) is_stuck = false;
    return seen;
  }
  if (uint16_t(micros() - started_us) < TIMEOUT_US) return BUSY;
  free_bus();
  is_stuck = true;
  return state = FAILED;
}

ISR(TWI_vect) {
  uint8_t status = TW_STATUS;
  bool fine = status == TW_START || status == TW_REP_START || status == TW_MT_SLA_ACK || status == TW_MT_DATA_ACK;
  if (fine && sent < count) {
    TWDR = bytes[sent++];
    TWCR = GO_ON;
  } else {
    TWCR = _BV(TWINT) | _BV(TWEN) | _BV(TWSTO);
    state = fine ? ANSWERED : FAILED;
  }
}

}
