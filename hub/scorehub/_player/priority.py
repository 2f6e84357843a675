"""Real-time priority for a timed thread, where the system grants it."""

import os
import signal
import sys
from contextlib import suppress

# Below the usual priorities of JACK and PipeWire, whose deadlines are harder than ours.
_PRIORITY = 5
# A thread that runs this long without waiting is stuck in a plugin, and must not take a core from the others.
_RUNAWAY_US = 200_000


def raise_priority() -> None:
    if sys.platform != "linux" or os.environ.get("SCOREHUB_REALTIME") == "0":
        return
    import resource

    with suppress(OSError, ValueError):
        signal.signal(signal.SIGXCPU, lambda *_: os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0)))
        resource.setrlimit(resource.RLIMIT_RTTIME, (_RUNAWAY_US, resource.getrlimit(resource.RLIMIT_RTTIME)[1]))
        os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(_PRIORITY))
