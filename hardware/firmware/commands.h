// Carries out what the host asks.
#pragma once

namespace commands {

void serve();

}
