// What the board says. A report is noted here, and sent when the link is free.
#pragma once

#include "protocol.h"

namespace reports {

void greet();
void answer(uint8_t serial, Result result);
void status(uint8_t serial);
void serve();

}
