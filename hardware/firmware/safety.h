// Decides which groups may run: the host's wish, the watchdog and the stop pin.
#pragma once

#include "protocol.h"

namespace safety {

void begin();
void watch();
void heard();
void request(const State &state);

extern uint8_t quiet_trips, stop_trips;
extern bool is_quiet, stop_pressed;

}
