"""The transport. It plans legs and feeds each output its signals well ahead, so it need never be punctual itself."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Literal

from scorehub._limits import MAX_SPEED, MAX_TIME_S, MIN_LOOP_S, MIN_SPEED
from scorehub._player.messages import INSTANT_S, Amend, Begin, Feed, Leg, Numbered, Order, Stop
from scorehub._signals import Control, Signal
from scorehub._timeline import Swap, Timeline

# How long this process may stall before an output runs dry.
LOOKAHEAD_S = 4.0
# An output unpacks a feed between two deadlines, so each must be quick to unpack.
_FEED_SIZE = 32
# Bounds the work of planning a very short loop at high speed.
_MAX_LEGS = 500
# A note or cue that an edit puts no further than this behind the position was meant for now, and is still performed.
LATE_EDIT_S = 0.25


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
    have got there. With `runs_on`, the position goes on past the end of the score, where edits may yet add more.
    """

    def __init__(self, desks: Sequence[Desk], end_s: float, notice_s: float, *, runs_on: bool = False) -> None:
        self.notice_s = notice_s
        self.state: Literal["stopped", "waiting", "playing", "paused"] = "stopped"
        self.speed = 1.0
        self.looping = False
        self.from_s, self.until_s = 0.0, end_s
        #: When, on the clock, the last command acts.
        self.changed_s = -math.inf
        self._desks = desks
        self._end_s = end_s
        self._runs_on = runs_on
        #: A loop's new end, which waits for the next feed so that many edits cause one new plan.
        self._coming_end_s: float | None = None
        self._numbers = count(1)
        self._legs: list[Leg] = []
        self._fed_until_s: dict[int, float] = {}
        self._parked_s = 0.0
        #: Whether `set_loop` has chosen a stretch, whose end no edit moves.
        self._ranged = False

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
        self._change(now_s, min(max(time_s, 0.0), MAX_TIME_S if self._runs_on else self.until_s))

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

    def set_loop(self, now_s: float, stretch_s: tuple[float, float] | None, *, looping: bool) -> None:
        """At any time, loop a stretch or the whole score. A stretch counts only while looping."""
        self._take_end()
        self._ranged = looping and stretch_s is not None
        self.from_s, self.until_s = stretch_s if stretch_s and looping else (0.0, self._end_s)
        self.set_looping(now_s, looping)

    def stop(self, at_s: float | None = None) -> None:
        """Go back to the start, or stay at a position. Unlike the other commands, this gives no notice."""
        self.state = "stopped"
        self._legs, self._fed_until_s, self._parked_s = [], {}, self.from_s if at_s is None else at_s
        for desk in self._desks:
            desk.send(Stop())

    def amend(self, now_s: float, swaps: Sequence[Sequence[Swap]], end_s: float, *, punctual: bool = True) -> None:
        """Follow an edit: each desk's timeline has had its `swaps`, and the score now ends at `end_s`.

        Without `punctual`, as for an undo, what it puts in the past stays unperformed, however near.
        """
        self._coming_end_s = end_s
        if not (self.looping and self.state == "playing"):
            self._take_end()
        for number, leg in enumerate(self._legs):
            if not leg.speed:
                continue
            moved = leg.runs_on and leg.until_s != end_s
            if moved:
                leg = self._legs[number] = replace(leg, until_s=end_s)
            for desk, its_swaps in zip(self._desks, swaps, strict=True):
                self._amend_leg(leg, desk, its_swaps, leg.time_at(now_s), insist=moved, punctual=punctual)

    def feed(self, now_s: float) -> None:
        """Call this several times within every `LOOKAHEAD_S`."""
        while len(self._legs) > 1 and self._legs[1].begin_s <= now_s:
            del self._fed_until_s[self._legs.pop(0).number]
        if self.state == "waiting" and self.motors_settled():
            self.play(now_s)
        if self.state != "playing":
            return
        if self._take_end():
            self._change(now_s)
        horizon_s = now_s + self.notice_s + LOOKAHEAD_S
        while True:
            leg = self._legs[-1]
            self._feed_leg(leg, leg.time_at(horizon_s))
            wrap_s = leg.clock_at(leg.until_s)
            if not self._repeats() or wrap_s > horizon_s or len(self._legs) >= _MAX_LEGS:
                return
            self._begin(wrap_s, self.from_s, leg, leg.until_s, jumps=True)

    def _take_end(self) -> bool:
        """Whether an edit has moved the end of what is played."""
        end_s, self._coming_end_s = self._coming_end_s, None
        if end_s is None or end_s == self._end_s:
            return False
        if self.until_s == self._end_s and not self._ranged:
            self.until_s = end_s
        self._end_s = end_s
        return True

    def _amend_leg(
        self, leg: Leg, desk: Desk, swaps: Sequence[Swap], time_s: float, *, insist: bool, punctual: bool
    ) -> None:
        fed_until_s = self._fed_until_s[leg.number]
        late_s = max(time_s - LATE_EDIT_S * leg.speed, leg.from_s - INSTANT_S)
        # An output may be behind, and so still be sounding what has ended.
        behind_s = max(time_s - LOOKAHEAD_S * leg.speed, leg.from_s - INSTANT_S)

        def is_fed(signal: Signal | None, since_s: float) -> bool:
            return signal is not None and signal.start_s < fed_until_s and signal.end_s >= since_s

        # Any control may be the one that its lane rests on.
        chosen = [
            swap
            for swap in swaps
            if is_fed(swap.old, behind_s) or is_fed(swap.new, late_s) or isinstance(swap.new or swap.old, Control)
        ]
        # Soonest first, so that a large edit reaches what is about to sound in time.
        chosen.sort(key=lambda swap: min(signal.start_s for signal in swap[1:] if isinstance(signal, Signal)))
        for first in range(0, max(len(chosen), insist), _FEED_SIZE):
            batch = chosen[first : first + _FEED_SIZE]
            signals = {serial: new if is_fed(new, late_s) else None for serial, _, new in batch}
            timely = frozenset(
                serial
                for serial, old, new in batch
                if new and new.start_s >= (late_s if punctual else time_s) and not (old and old.start_s == new.start_s)
            )
            lanes = {(c.part, c.name) for _, old, new in batch for c in (old, new) if isinstance(c, Control)}
            resting = {key: desk.timeline._resting_in(key, time_s) for key in sorted(lanes)}
            desk.send(Amend(leg.number, time_s, leg.until_s, signals, timely, resting))

    def _repeats(self) -> bool:
        return self.looping and self.until_s - self.from_s >= MIN_LOOP_S

    def _leg_at(self, clock_s: float) -> Leg | None:
        begun = [leg for leg in self._legs if leg.begin_s <= clock_s]
        return begun[-1] if begun else next(iter(self._legs), None)

    def _change(self, now_s: float, target_s: float | None = None) -> None:
        begin_s = self.changed_s = now_s + self.notice_s
        while len(self._legs) > 1 and self._legs[-1].begin_s > begin_s:
            del self._fed_until_s[self._legs.pop().number]
        previous = self._legs[-1] if self._legs else None
        left_s = previous.time_at(begin_s) if previous else self._parked_s
        if previous and previous.speed:
            self._feed_leg(previous, left_s)
        self._take_end()
        # While paused, the playhead may be put anywhere.
        confined = self._repeats() and (self.state == "playing" or not self._ranged)
        if confined and (left_s if target_s is None else target_s) > self.until_s:
            target_s = self.from_s
        jumps = previous is None or target_s is not None
        self._begin(begin_s, left_s if target_s is None else target_s, previous, left_s, jumps=jumps)
        self.feed(now_s)

    def _begin(self, begin_s: float, from_s: float, previous: Leg | None, left_s: float, *, jumps: bool) -> None:
        speed = self.speed if self.state == "playing" else 0.0
        after = previous.number if previous else 0
        runs_on = self._runs_on and not (self._repeats() and (bool(speed) or not self._ranged))
        leg = Leg(next(self._numbers), begin_s, from_s, self.until_s, speed, after, left_s, jumps, runs_on)
        self._legs.append(leg)
        fed_until_s = self._fed_until_s[leg.number] = self._onsets_end_s(from_s)
        for desk in self._desks:
            timeline = desk.timeline
            under_way = [signal for signal in timeline._index.active_at(from_s) if signal.start_s < fed_until_s]
            starting = timeline._index.starting_in(from_s - INSTANT_S, fed_until_s)
            signals = [(timeline._index.serial(signal), signal) for signal in dict.fromkeys([*under_way, *starting])]
            desk.send(Begin(leg, signals, {key: timeline._resting_in(key, from_s) for key in timeline._lanes}))

    def _onsets_end_s(self, time_s: float) -> float:
        """The open end of the onsets up to a time. A range leaves out its own end, unless the score ends there."""
        if self.until_s >= self._end_s - INSTANT_S or (self._ranged and time_s > self.until_s):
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
