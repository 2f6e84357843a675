#include "commands.h"

#include "channels.h"
#include "link.h"
#include "reports.h"
#include "safety.h"

namespace commands {

static bool obey(uint8_t type, const uint8_t *body, uint8_t length) {
  switch (type) {
    case HELLO:
      if (length) return false;
      reports::greet();
      return true;
    case DEFINE:
      if (length < 1) return false;
      reports::answer(body[0], channels::define(*(const Definition *)(body + 1), length - 1));
      return true;
    case KEEP:
      if (length < 2) return false;
      reports::answer(body[0], channels::keep(body[1], *(const Definition *)(body + 2), length - 2));
      return true;
    case SEAL:
      if (length != 6) return false;
      reports::answer(body[0], channels::seal(body[1], *(const uint32_t *)(body + 2)));
      return true;
    case FORGET:
      if (length != 2) return false;
      reports::answer(body[0], channels::forget(body[1]));
      return true;
    case STATE:
      if (length != sizeof(State)) return false;
      safety::request(*(const State *)body);
      reports::status(body[0]);
      return true;
    case VALUES:
      return length > 2 && channels::set(body[0], body[1], body + 2, length - 2);
  }
  return false;
}

void serve() {
  uint8_t length;
  const uint8_t *message = link::receive(length);
  if (!message) return;
  if (obey(message[0], message + 1, length - 1)) safety::heard();
  else link::bad_frames++;
}

}
