"""From times that arrive over OSC to readings."""

import math
from collections.abc import Callable

from scorehub_osc.sync.options import JUMPS_WRAP

# A source that stands repeats its time sooner than this. One that does not is running.
_REPEATS_WITHIN_S = 0.15
# For this long after a message, one that belongs before it has merely been overtaken on the way.
_OVERTAKEN_S = 0.5
_RECENT_JUMPS = 8
_ON_COURSE_S = 0.1


class BareTimes:
    """A position and nothing else, from which running and standing have to be told apart."""

    def __init__(self, jump_s: float, report: Callable[..., None]) -> None:
        self._jump_s, self._report = jump_s, report
        self._position_s: float | None = None
        self._moved_s, self._moved_at_s = 0.0, -math.inf
        self._runs = False
        #: At a new place, it is not yet known whether the source has been put there or is playing there.
        self._undecided = False

    def take(self, position_s: float, at_s: float) -> None:
        if position_s == self._position_s:
            if not self._runs or at_s - self._moved_at_s > _REPEATS_WITHIN_S:
                self._runs = self._undecided = False
                self._report(position_s, at_s, speed=0)
            return
        if self._is_elsewhere(position_s, at_s):
            self._runs, self._undecided = False, True
            # If it is playing, it has most likely begun at the top.
            self._report(position_s if position_s > self._jump_s else min(position_s, 0.0), at_s, speed=0)
        else:
            self.wait(math.inf)
            self._runs = True
            self._report(position_s, at_s)
        self._moved_s = 0.0 if self._position_s is None else position_s - self._position_s
        self._position_s, self._moved_at_s = position_s, at_s

    def wait(self, now_s: float) -> None:
        if self._undecided and now_s - self._moved_at_s > _REPEATS_WITHIN_S:
            self._runs, self._undecided = True, False
            self._report(self._position_s, self._moved_at_s)

    def _is_elsewhere(self, position_s: float, at_s: float) -> bool:
        if self._position_s is None or (moved_s := position_s - self._position_s) < -self._jump_s:
            return True
        if not self._runs:
            return not self._undecided and moved_s > self._jump_s
        return at_s - self._moved_at_s < _REPEATS_WITHIN_S and moved_s > self._jump_s + 2 * max(self._moved_s, 0.0)


class HubTimes:
    """What an `osc_time` output sends, which leaves nothing to guess."""

    def __init__(self, report: Callable[..., None]) -> None:
        self._report = report
        self._jumps: int | None = None
        self._position_s, self._heard_s = 0.0, -math.inf
        #: The position, the instant and the speed at which it was last heard to run.
        self._course: tuple[float, float, float] | None = None

    def take(self, position_s: float, speed: float, ahead_s: float, jumps: int, landed_s: float, at_s: float) -> None:
        if self._jumps is not None and at_s - self._heard_s < _OVERTAKEN_S:
            is_behind = jumps == self._jumps and speed and position_s < self._position_s
            if is_behind or 0 < (self._jumps - jumps) % JUMPS_WRAP <= _RECENT_JUMPS:
                return
        due_s, pace = at_s + ahead_s, speed or 1.0
        has_jumped = None if self._jumps is None else jumps != self._jumps
        if has_jumped and self._has_only_restarted(position_s, due_s, jumps):
            if not speed:
                # Its first word, just before it runs. If it does stand, it will soon be off course.
                return
            has_jumped = False
        if has_jumped and position_s > landed_s:
            # The message that told of the jump is lost, and what lies where it landed must not be.
            self._report(landed_s, due_s - (position_s - landed_s) / pace, speed=pace, jumps=True)
            has_jumped = False
        self._report(position_s, due_s, speed=speed, jumps=has_jumped)
        self._jumps, self._position_s, self._heard_s = jumps, position_s, at_s
        self._course = (position_s, due_s, speed) if speed else self._course

    def _has_only_restarted(self, position_s: float, due_s: float, jumps: int) -> bool:
        """After a crash or new options, the output counts from anywhere, though its score has run on."""
        if self._jumps is None or self._course is None or (jumps - self._jumps) % JUMPS_WRAP <= _RECENT_JUMPS:
            return False
        from_s, since_s, speed = self._course
        return abs((position_s - from_s) / speed - (due_s - since_s)) < _ON_COURSE_S
