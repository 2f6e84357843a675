#include "link.h"

#include <util/crc16.h>

#include "config.h"
#include "protocol.h"

namespace link {

uint8_t bad_frames;

// A message, its first COBS byte and its CRC.
const uint8_t MAX_FRAME_BYTES = MAX_MESSAGE_BYTES + 3;

// 256 bytes, so that the indexes wrap by themselves.
static volatile uint8_t ring[256], ring_head, ring_tail;
static uint8_t in[MAX_FRAME_BYTES], in_length;
static bool too_long;
static uint8_t out[MAX_FRAME_BYTES + 1], out_length = 1;
static volatile uint8_t out_sent, out_end;

void begin() {
  UCSR0A = _BV(U2X0);
  UBRR0 = (F_CPU / 4 / BAUD - 1) / 2;
  UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
  UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);
}

static uint16_t crc(const uint8_t *data, uint8_t length) {
  uint16_t sum = 0xFFFF;
  while (length--) sum = _crc_xmodem_update(sum, *data++);
  return sum;
}

static bool decode(uint8_t length) {
  if (length < 4) return false;
  uint16_t at = in[0];
  while (at < length) {
    uint8_t distance = in[at];
    in[at] = 0;
    at += distance;
  }
  return at == length && crc(in + 1, length - 3) == word(in[length - 2], in[length - 1]);
}

const uint8_t *receive(uint8_t &length) {
  // Bounded, so that a flood cannot keep the loop here.
  for (uint8_t budget = 128; budget && ring_tail != ring_head; budget--) {
    uint8_t value = ring[ring_tail];
    ring_tail++;
    if (value) {
      if (in_length < sizeof in) in[in_length++] = value;
      else too_long = true;
    } else if (in_length) {
      bool sound = !too_long && decode(in_length);
      length = in_length - 3;
      in_length = 0;
      too_long = false;
      if (sound) return in + 1;
      bad_frames++;
    }
  }
  return nullptr;
}

bool is_free() { return out_sent == out_end; }

void put(const void *data, uint8_t length) {
  memcpy(out + out_length, data, length);
  out_length += length;
}

void put(uint8_t value) { out[out_length++] = value; }

void send() {
  uint16_t sum = crc(out + 1, out_length - 1);
  put(highByte(sum));
  put(lowByte(sum));
  uint8_t last_zero = 0;
  for (uint8_t at = 1; at < out_length; at++) {
    if (out[at]) continue;
    out[last_zero] = at - last_zero;
    last_zero = at;
  }
  out[last_zero] = out_length - last_zero;
  put(0);
  noInterrupts();
  out_sent = 0;
  out_end = out_length;
  UCSR0B |= _BV(UDRIE0);
  interrupts();
  out_length = 1;
}

#ifdef USART_RX_vect
#define USART0_RX_vect USART_RX_vect
#define USART0_UDRE_vect USART_UDRE_vect
#endif

ISR(USART0_RX_vect) {
  uint8_t value = UDR0, head = ring_head;
  // A byte that does not fit is lost, and its frame then fails the CRC.
  if (uint8_t(head + 1) == ring_tail) return;
  ring[head] = value;
  ring_head = head + 1;
}

ISR(USART0_UDRE_vect) {
  if (out_sent != out_end) UDR0 = out[out_sent++];
  if (out_sent == out_end) UCSR0B &= ~_BV(UDRIE0);
}

}
