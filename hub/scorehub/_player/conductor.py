"""The transport. It plans legs and feeds each output its signals well ahead, so it need never be punctual itself."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Literal

from scorehub._limits import MAX_SPEED, MIN_LOOP_S, MIN_SPEED
from scorehub._player.messages import INSTANT_S, Begin, Feed, Leg, Numbered, Order, Stop
from scorehub._signals import Signal
from scorehub._timeline import Timeline

# How long this process may stall before an output runs dry.
LOOKAHEAD_S = 4.0
# An output unpacks a feed between two deadlines, so each must be quick to unpack.
_FEED_SIZE = 32
# Bounds the work of planning a very short loop at high speed.
_MAX_LEGS = 500


@dataclass(frozen=True)
class Desk:
    """One output's signals, and the way to reach its performer."""

    timeline: Timeline
    send: Callable[[Order], None]
    #: For motors: whether they have reached the pose of a leg that stands still.
    has_settled: Callable[[int], bool] | None = None


class Conductor:
    """Takes the time as an argument, so that it runs on any clock.

    A command takes effect `notice_s` later: by then even the output that runs furthest ahead can still obey, so all
    of them change at the same place in the score. With motors, playing from a new place is "waiting" until they
    have got there.
    """

    def __init__(self, desks: Sequence[Desk], end_s: float, notice_s: float) -> None:
        self.notice_s = notice_s
        self.state: Literal["stopped", "waiting", "playing", "paused"] = "stopped"
        self.speed = 1.0
        self.looping = False
        self.from_s, self.until_s = 0.0, end_s
        self._desks = desks
        self._end_s = end_s
        self._numbers = count(1)
        self._legs: list[Leg] = []
        self._fed_until_s: dict[int, float] = {}
        self._parked_s = 0.0

    def set_range(self, from_s: float, until_s: float | None) -> None:
        """While stopped, choose the stretch to play or loop."""
        self.from_s = self._parked_s = from_s
        self.until_s = self._end_s if until_s is None else until_s

    def position_s(self, now_s: float) -> float:
        leg = self._leg_at(now_s)
        return leg.time_at(now_s) if leg else self._parked_s

    def finish_s(self) -> float:
        """When, on the clock, the performance reaches its end. Infinite if that is not in sight."""
        if self.state != "playing" or self._repeats():
            return math.inf
        return self._legs[-1].clock_at(self._legs[-1].until_s)

    def play(self, now_s: float) -> None:
        if self.state == "playing":
            return
        self.state = "playing" if self.motors_settled() else "waiting"
        if self.state == "playing" or not self._legs:
            self._change(now_s)

    def pause(self, now_s: float) -> None:
        if self.state == "playing":
            self.state = "paused"
            self._change(now_s)
        elif self.state == "waiting":
            self.state = "paused"

    def seek(self, now_s: float, time_s: float) -> None:
        """Go to a position, and keep playing only if already playing."""
        if self.state == "stopped":
            self.state = "paused"
        elif self.state == "playing" and any(desk.has_settled for desk in self._desks):
            self.state = "waiting"
        self._change(now_s, min(max(time_s, 0.0), self.until_s))

    def motors_settled(self) -> bool:
        probes = [desk.has_settled for desk in self._desks if desk.has_settled]
        return all(self._legs and has_settled(self._legs[-1].number) for has_settled in probes)

    def set_speed(self, now_s: float, speed: float) -> None:
        self.speed = min(max(speed, MIN_SPEED), MAX_SPEED)
        if self.state == "playing":
            self._change(now_s)

    def set_looping(self, now_s: float, looping: bool) -> None:
        self.looping = looping
        if self.state == "playing":
            self._change(now_s)

    def stop(self, at_s: float | None = None) -> None:
        """Go back to the start, or stay at a position. Unlike the other commands, this gives no notice."""
        self.state = "stopped"
        self._legs, self._fed_until_s, self._parked_s = [], {}, self.from_s if at_s is None else at_s
        for desk in self._desks:
            desk.send(Stop())

    def feed(self, now_s: float) -> None:
        """Call this several times within every `LOOKAHEAD_S`."""
        while len(self._legs) > 1 and self._legs[1].begin_s <= now_s:
            del self._fed_until_s[self._legs.pop(0).number]
        if self.state == "waiting" and self.motors_settled():
            self.play(now_s)
        if self.state != "playing":
            return
        horizon_s = now_s + self.notice_s + LOOKAHEAD_S
        while True:
            leg = self._legs[-1]
            self._feed_leg(leg, leg.time_at(horizon_s))
            wrap_s = leg.clock_at(leg.until_s)
            if not self._repeats() or wrap_s > horizon_s or len(self._legs) >= _MAX_LEGS:
                return
            self._begin(wrap_s, self.from_s, leg, leg.until_s, jumps=True)

    def _repeats(self) -> bool:
        return self.looping and self.until_s - self.from_s >= MIN_LOOP_S

    def _leg_at(self, clock_s: float) -> Leg | None:
        begun = [leg for leg in self._legs if leg.begin_s <= clock_s]
        return begun[-1] if begun else next(iter(self._legs), None)

    def _change(self, now_s: float, target_s: float | None = None) -> None:
        begin_s = now_s + self.notice_s
        while len(self._legs) > 1 and self._legs[-1].begin_s > begin_s:
            del self._fed_until_s[self._legs.pop().number]
        previous = self._legs[-1] if self._legs else None
        left_s = previous.time_at(begin_s) if previous else self._parked_s
        if previous and previous.speed:
            self._feed_leg(previous, left_s)
        jumps = previous is None or target_s is not None
        self._begin(begin_s, left_s if target_s is None else target_s, previous, left_s, jumps=jumps)
        self.feed(now_s)

    def _begin(self, begin_s: float, from_s: float, previous: Leg | None, left_s: float, *, jumps: bool) -> None:
        speed = self.speed if self.state == "playing" else 0.0
        after = previous.number if previous else 0
        leg = Leg(next(self._numbers), begin_s, from_s, self.until_s, speed, after, left_s, jumps)
        self._legs.append(leg)
        fed_until_s = self._fed_until_s[leg.number] = self._onsets_end_s(from_s)
        for desk in self._desks:
            timeline = desk.timeline
            under_way = [signal for signal in timeline._index.active_at(from_s) if signal.start_s < fed_until_s]
            starting = timeline._index.starting_in(from_s - INSTANT_S, fed_until_s)
            signals = dict.fromkeys([*timeline._resting_at(from_s), *under_way, *starting])
            desk.send(Begin(leg, [(timeline._index.serial(signal), signal) for signal in signals]))

    def _onsets_end_s(self, time_s: float) -> float:
        """The open end of the onsets up to a time. A range leaves out its own end, unless the score ends there."""
        if self.until_s >= self._end_s - INSTANT_S:
            return time_s + INSTANT_S
        return min(time_s + INSTANT_S, self.until_s - INSTANT_S)

    def _feed_leg(self, leg: Leg, time_s: float) -> None:
        from_s, until_s = self._fed_until_s[leg.number], self._onsets_end_s(time_s)
        if until_s <= from_s:
            return
        self._fed_until_s[leg.number] = until_s
        for desk in self._desks:
            for batch in _batches(desk.timeline, desk.timeline._index.starting_in(from_s, until_s)):
                desk.send(Feed(leg.number, batch))


def _batches(timeline: Timeline, signals: Sequence[Signal]) -> Iterator[list[Numbered]]:
    """Small batches that never split an instant."""
    batch: list[Numbered] = []
    for signal in signals:
        if len(batch) >= _FEED_SIZE and signal.start_s > batch[-1][1].start_s + INSTANT_S:
            yield batch
            batch = []
        batch.append((timeline._index.serial(signal), signal))
    if batch:
        yield batch
