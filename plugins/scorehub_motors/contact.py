"""Knowing that a device still hears us, which a port that takes bytes does not prove."""

import math
from collections.abc import Callable

_ASK_EVERY_S, _OVERDUE_S, _LOST_S = 0.04, 0.1, 1.0


class Contact:
    """While an answer is overdue the joints wait, so that a device which hears again is not far behind its goal."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._asked_s = -math.inf
        self._silent_since_s = math.inf

    @property
    def waiting(self) -> bool:
        return self._silent_since_s < math.inf

    @property
    def overdue(self) -> bool:
        return self._clock() - self._silent_since_s > _OVERDUE_S

    @property
    def lost(self) -> bool:
        return self._clock() - self._silent_since_s > _LOST_S

    @property
    def time_to_ask(self) -> bool:
        return self._clock() - self._asked_s >= (_OVERDUE_S if self.waiting else _ASK_EVERY_S)

    def asked(self) -> None:
        self._asked_s = self._clock()
        self._silent_since_s = min(self._silent_since_s, self._asked_s)

    def answered(self) -> None:
        self._silent_since_s = math.inf
