"""The caps that protect motors, power supply and skin. It is told the time, and does no I/O."""

import math
from collections.abc import Sequence

from scorehub_haptics.options import HapticOptions

#: How often `limit` is called while motors run. The cap on their time acts that much early.
CALL_EVERY_S = 0.005
# A motor has not even stopped turning in less time than this.
SHORTEST_BREAK_S = 0.05
# A running motor keeps its turn against a slightly stronger one, so that the two do not chatter.
_RUNNING_ADVANTAGE = 1.1


class Guard:
    def __init__(self, options: HapticOptions, count: int) -> None:
        self._most = options.max_motors_on or count
        self._longest_s, self._rest_s = options.max_on_s - CALL_EVERY_S, options.rest_s
        #: The motors that the last call cut off for running too long, and how many wanted to run if that was too many.
        self.tired: list[int] = []
        self.crowd = 0
        self._running: set[int] = set()
        self._since_s = [-math.inf] * count
        self._stopped_s = [-math.inf] * count
        self._rested_s = [-math.inf] * count

    def limit(self, drives: Sequence[float], now_s: float) -> list[float]:
        """The drives that may be given now."""
        self.tired, wanted = [], []
        for number, drive in enumerate(drives):
            if not drive or now_s < self._rested_s[number]:
                continue
            if number not in self._running and now_s - self._stopped_s[number] >= SHORTEST_BREAK_S - 1e-9:
                self._since_s[number] = now_s
            if now_s - self._since_s[number] > self._longest_s + 1e-9:
                self._rested_s[number] = now_s + self._rest_s
                self.tired.append(number)
            else:
                wanted.append(number)
        self.crowd = len(wanted) if len(wanted) > self._most else 0
        if self.crowd:
            wanted.sort(key=lambda number: -drives[number] * (_RUNNING_ADVANTAGE if number in self._running else 1))
        running = set(wanted[: self._most])
        for number in self._running - running:
            self._stopped_s[number] = now_s
        self._running = running
        return [drive if number in running else 0.0 for number, drive in enumerate(drives)]
