#include "dacs.h"

#include "chips.h"
#include "pins.h"

namespace dacs {

const uint16_t MAX_CODE = 4095;
const uint8_t MCP4822_SECOND_OUTPUT = 0x80, MCP4822_ACTIVE = 0x10;

static DacLimits all[MAX_DACS];

static Result start_spi(uint8_t select_pin, uint8_t group) {
  // SS must be an output, or a low on it would make the processor a slave. The bus takes MISO, though nothing is read.
  Result refusal = pins::claim_output(SS, group, SELECT, HIGH);
  if (!refusal) refusal = pins::claim_output(select_pin, group, SELECT, HIGH);
  if (!refusal) refusal = pins::claim_output(MOSI, group, SPI_BUS, LOW);
  if (!refusal) refusal = pins::claim_output(SCK, group, SPI_BUS, LOW);
  if (!refusal) refusal = pins::claim(MISO, group, SPI_BUS);
  return refusal;
}

static void transfer(uint8_t value) {
  SPDR = value;
  while (!(SPSR & _BV(SPIF))) {}
}

Result attach(Channel &channel, const DacLimits &limits) {
  if (limits.low > limits.high || limits.high > MAX_CODE) return BAD_LIMITS;
  if (limits.rest != NO_CODE && (limits.rest < limits.low || limits.rest > limits.high)) return BAD_LIMITS;
  channel.slot = channels::free_slot(DAC);
  if (channel.slot >= MAX_DACS) return NO_ROOM;
  if (channel.via == VIA_MCP4822) {
    if (Result refusal = start_spi(channel.unit, channel.group)) return refusal;
  }
  all[channel.slot] = limits;
  halt(channel);
  return DONE;
}

void set(Channel &channel, uint16_t code) {
  if (code == NO_CODE) return;
  code = channels::limit(channel, code, all[channel.slot].low, all[channel.slot].high);
  if (channel.via == VIA_MCP4728) return chips::write(channel, code);
  if (channel.has_value && code == channel.value) return;
  channel.has_value = true;
  channel.value = code;
  // The bus is on only for the transfer, so its pins are plain again once the last MCP4822 is forgotten.
  SPCR = _BV(SPE) | _BV(MSTR);
  digitalWrite(channel.unit, LOW);
  transfer((channel.output ? MCP4822_SECOND_OUTPUT : 0) | MCP4822_ACTIVE | highByte(code));
  transfer(lowByte(code));
  digitalWrite(channel.unit, HIGH);
  SPCR = 0;
}

void halt(Channel &channel) { set(channel, all[channel.slot].rest); }

}
