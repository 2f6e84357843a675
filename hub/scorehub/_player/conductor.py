"""The transport. It plans legs and feeds each output its signals well ahead, so it need never be punctual itself."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Literal

from scorehub._limits import MAX_SPEED, MAX_TIME_S, MIN_LOOP_S, MIN_SPEED
from scorehub._player import gates
from scorehub._player.desk import LOOKAHEAD_S, Desk
from scorehub._player.messages import INSTANT_S, Leg, Stop
from scorehub._signals import Landmark
from scorehub._timeline import Swap

# Bounds the work of planning a very short loop at high speed.
_MAX_LEGS = 500
# A GO given this much before its hold is reached was meant for it.
EARLY_GO_S = 0.25


@dataclass(slots=True)
class _Progress:
    """What the conductor remembers of a leg."""

    fed_until_s: float
    passed: gates.Passed
    #: The hold at which it stands.
    hold: Landmark | None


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
        #: False while another clock leads, since that one does the waiting and the looping.
        self.obeys_gates = True
        #: True from a pause, stop or seek until the next play or GO. Meanwhile no other clock may `steer`.
        self.overruled = False
        #: Asked at each play and GO, with the time. True leaves the starting to another clock.
        self.defers_start: Callable[[float], bool] = lambda _: False
        self.desks = desks
        self.landmarks: Sequence[Landmark] = ()
        self._end_s = end_s
        self._runs_on = runs_on
        #: A loop's new end, which waits for the next feed so that many edits cause one new plan.
        self._coming_end_s: float | None = None
        self._numbers = count(1)
        self._legs: list[Leg] = []
        self._progress: dict[int, _Progress] = {}
        self._parked_s = 0.0
        #: Whether `set_loop` has chosen a stretch, whose end no edit moves.
        self._ranged = False

    def set_range(self, from_s: float, until_s: float | None) -> None:
        """While stopped, choose the stretch to play or loop."""
        self.from_s = self._parked_s = from_s
        self.until_s = self._end_s if until_s is None else until_s

    def position_s(self, now_s: float) -> float:
        leg = self._leg_at(now_s)
        if leg is None:
            return self._parked_s
        return hold.start_s if (hold := self._progress[leg.number].hold) else leg.time_at(now_s)

    def course(self, now_s: float) -> list[tuple[float, float, float, float]]:
        """Each planned leg's beginning on the clock, its first and last position, and its speed."""
        if not (legs := self._legs):
            return [(now_s, self._parked_s, self._parked_s, 0.0)]
        ends_s = [*(leg.left_s for leg in legs[1:]), MAX_TIME_S if legs[-1].runs_on else legs[-1].until_s]
        return [
            (leg.begin_s, leg.from_s, max(end_s, leg.from_s) if leg.speed else leg.from_s, leg.speed)
            for leg, end_s in zip(legs, ends_s, strict=True)
        ]

    def awaited(self, now_s: float) -> Landmark | None:
        """The hold that it stands at, or the loop that it is in, waiting for GO."""
        if self.state != "playing" or (leg := self._leg_at(now_s)) is None:
            return None
        time_s = leg.time_at(now_s)
        loops = (gate for gate in self._gates(leg) if gate.kind == "loop" and gate.start_s <= time_s + gates.SHORT_S)
        return self._progress[leg.number].hold or gates.first_of(loops)

    def finish_s(self) -> float:
        """When, on the clock, the performance reaches its end. Infinite if that is not in sight."""
        if self.state != "playing" or self._repeats() or gates.first_of(self._gates(self._legs[-1])):
            return math.inf
        return self._legs[-1].clock_at(self._legs[-1].until_s)

    @property
    def limit_s(self) -> float:
        """The furthest that the position can go."""
        return MAX_TIME_S if self._runs_on else self.until_s

    def steer(
        self, now_s: float, begin_s: float, speed: float, to_s: float | None = None, owed_from_s: float | None = None
    ) -> None:
        """For another clock: from `begin_s` on, go at a speed or stand. Cues since `owed_from_s` fire then."""
        self.state = "playing" if speed else "paused"
        self.speed = min(max(speed, MIN_SPEED), MAX_SPEED) if speed else self.speed
        self._change(now_s, to_s, begin_s=begin_s, owed_from_s=owed_from_s)

    def play(self, now_s: float) -> None:
        if not self._defers(now_s):
            self._play(now_s)

    def _defers(self, now_s: float) -> bool:
        defers, self.overruled = self.defers_start(now_s), False
        return defers

    def _play(self, now_s: float) -> None:
        if self.state == "playing":
            return
        self.state = "playing" if self.motors_settled() else "waiting"
        if self.state == "playing" or not self._legs:
            self._change(now_s)

    def go(self, now_s: float) -> bool:
        """Start playing, leave a hold, or let a loop end with this pass. False if nothing was waiting."""
        if self._defers(now_s):
            return True
        begin_s = now_s + self.notice_s
        if self.state == "playing":
            leg = self._leg_at(begin_s)
            assert leg is not None
            near_s = leg.time_at(begin_s + EARLY_GO_S)
            near = (gate for gate in self._gates(leg) if gate.start_s <= near_s + 2 * gates.SHORT_S)
            if (gate := gates.first_of(near)) is None:
                return False
            self._change(now_s, passing=gates.key_of(gate))
            return True
        if self.state == "waiting":
            return False
        # A hold at the very place has had its GO with this one.
        here_s = self.position_s(begin_s)
        hold = next(
            (g for g in self.landmarks if g.kind == "hold" and abs(g.start_s - here_s) < 2 * gates.SHORT_S), None
        )
        self.state = "playing" if self.motors_settled() else "waiting"
        self._change(now_s, passing=gates.key_of(hold) if hold else None)
        return True

    def locate(self, now_s: float, time_s: float) -> None:
        """Stand by at a position, so that nothing there fires before the next play or GO."""
        self.state = "paused"
        self.seek(now_s, time_s)

    def set_landmarks(self, now_s: float, landmarks: Sequence[Landmark]) -> None:
        if landmarks is self.landmarks:
            return
        held, self.landmarks = self.awaited(now_s + self.notice_s), landmarks
        if self.state != "playing":
            return
        if held and held.kind == "hold" and gates.key_of(held) not in map(gates.key_of, landmarks):
            # An edit must not do the operator's job.
            self.state = "paused"
        self._change(now_s)

    def restate(self, now_s: float) -> None:
        """While the score stands still, give the controls the values that edits have since put there."""
        if (leg := self._leg_at(now_s + self.notice_s)) and not leg.speed:
            self._change(now_s)

    def rejoin(self, now_s: float, desk: Desk) -> None:
        """Give the plan to an output that has none, from the first instant that it can still obey."""
        clock_s = now_s + self.notice_s
        if (present := self._leg_at(clock_s)) is None:
            return
        for leg in self._legs[self._legs.index(present) :]:
            fed_until_s = self._progress[leg.number].fed_until_s
            if leg.begin_s < clock_s:
                leg = replace(leg, begin_s=clock_s, from_s=leg.time_at(clock_s))
            joined_s = min(leg.from_s + INSTANT_S, fed_until_s)
            desk.begin(leg, joined_s)
            desk.feed(leg, joined_s, fed_until_s)

    def pause(self, now_s: float) -> None:
        self.overruled = True
        if self.state == "playing":
            self.state = "paused"
            self._change(now_s)
        elif self.state == "waiting":
            self.state = "paused"

    def seek(self, now_s: float, time_s: float) -> None:
        """Go to a position, and keep playing only if already playing."""
        self.overruled = True
        if self.state == "stopped":
            self.state = "paused"
        elif self.state == "playing" and any(desk.has_settled for desk in self.desks):
            self.state = "waiting"
        self._change(now_s, min(max(time_s, 0.0), self.limit_s))

    def motors_settled(self) -> bool:
        probes = [desk.has_settled for desk in self.desks if desk.has_settled]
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
        self.state, self.overruled = "stopped", True
        self._legs, self._progress, self._parked_s = [], {}, self.from_s if at_s is None else at_s
        for desk in self.desks:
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
            fed_until_s = self._progress[leg.number].fed_until_s
            for desk, its_swaps in zip(self.desks, swaps, strict=True):
                desk.amend(leg, its_swaps, leg.time_at(now_s), fed_until_s, insist=moved, punctual=punctual)

    def feed(self, now_s: float) -> None:
        """Call this several times within every `LOOKAHEAD_S`."""
        while len(self._legs) > 1 and self._legs[1].begin_s <= now_s:
            del self._progress[self._legs.pop(0).number]
        if self.state == "waiting" and self.motors_settled():
            self._play(now_s)
        if self.state != "playing":
            return
        if self._take_end():
            self._change(now_s)
        horizon_s = now_s + self.notice_s + LOOKAHEAD_S
        while True:
            leg = self._legs[-1]
            if not leg.speed:
                return
            gate = gates.first_of(self._gates(leg))
            left_s = gates.turn_s(gate) - gates.SHORT_S if gate else leg.until_s
            self._feed_leg(leg, min(leg.time_at(horizon_s), left_s if gate else math.inf))
            turn_s = leg.clock_at(gates.turn_s(gate) if gate else left_s)
            if not (gate or self._repeats()) or turn_s > horizon_s or len(self._legs) >= _MAX_LEGS:
                return
            passed = self._progress[leg.number].passed
            if gate is None:
                self._begin(turn_s, self.from_s, leg, left_s, frozenset(), jumps=True)
            elif gate.kind == "loop":
                self._begin(turn_s, max(gate.start_s, 0.0), leg, left_s, gates.after_turning(gate, passed), jumps=True)
            else:
                self._begin(turn_s, left_s, leg, left_s, passed, jumps=False)

    def _gates(self, leg: Leg) -> Iterator[Landmark]:
        return self._gates_from(leg.from_s, self._progress[leg.number].passed)

    def _gates_from(self, from_s: float, passed: gates.Passed) -> Iterator[Landmark]:
        for gate in gates.ahead(self.landmarks if self.obeys_gates else (), from_s, passed):
            # A loop may end where the range does, but a hold there belongs to what follows.
            if gate.kind == "loop" and gate.until_s - gate.start_s >= MIN_LOOP_S:
                if gate.until_s <= self.until_s + INSTANT_S:
                    yield gate
            elif gate.kind == "hold" and gate.start_s < self._onsets_end_s(self.until_s):
                yield gate

    def _take_end(self) -> bool:
        """Whether an edit has moved the end of what is played."""
        end_s, self._coming_end_s = self._coming_end_s, None
        if end_s is None or end_s == self._end_s:
            return False
        if self.until_s == self._end_s and not self._ranged:
            self.until_s = end_s
        self._end_s = end_s
        return True

    def _repeats(self) -> bool:
        return self.looping and self.obeys_gates and self.until_s - self.from_s >= MIN_LOOP_S

    def _leg_at(self, clock_s: float) -> Leg | None:
        begun = [leg for leg in self._legs if leg.begin_s <= clock_s]
        return begun[-1] if begun else next(iter(self._legs), None)

    def _change(
        self,
        now_s: float,
        target_s: float | None = None,
        passing: gates.Key | None = None,
        begin_s: float | None = None,
        owed_from_s: float | None = None,
    ) -> None:
        begin_s = self.changed_s = now_s + self.notice_s if begin_s is None else begin_s
        while len(self._legs) > 1 and self._legs[-1].begin_s > begin_s:
            del self._progress[self._legs.pop().number]
        previous = self._legs[-1] if self._legs else None
        left_s = previous.time_at(begin_s) if previous else self._parked_s
        if previous and previous.speed:
            if gate := gates.first_of(g for g in self._gates(previous) if gates.turn_s(g) > left_s - gates.SHORT_S):
                left_s = min(left_s, gates.turn_s(gate) - gates.SHORT_S)
            self._feed_leg(previous, left_s)
        self._take_end()
        # While paused, the playhead may be put anywhere.
        confined = self._repeats() and (self.state == "playing" or not self._ranged)
        if confined and (left_s if target_s is None else target_s) > self.until_s:
            target_s = self.from_s
        jumps = previous is None or target_s is not None
        passed = self._progress[previous.number].passed if previous and not jumps else frozenset()
        passed |= {passing} if passing else set()
        from_s = left_s if target_s is None else target_s
        self._begin(begin_s, from_s, previous, left_s, passed, jumps=jumps, owed_from_s=owed_from_s)
        self.feed(now_s)

    def _begin(
        self,
        begin_s: float,
        from_s: float,
        previous: Leg | None,
        left_s: float,
        passed: gates.Passed,
        *,
        jumps: bool,
        owed_from_s: float | None = None,
    ) -> None:
        speed, hold = self.speed if self.state == "playing" else 0.0, None
        gate = gates.first_of(self._gates_from(from_s, passed)) if speed else None
        if gate and gate.kind == "hold" and gate.start_s - from_s < gates.SHORT_S + INSTANT_S:
            speed, from_s, hold = 0.0, gate.start_s - gates.SHORT_S, gate
        after = previous.number if previous else 0
        runs_on = self._runs_on and not (self._repeats() and (bool(speed) or not self._ranged))
        leg = Leg(next(self._numbers), begin_s, from_s, self.until_s, speed, after, left_s, jumps, runs_on)
        self._legs.append(leg)
        progress = self._progress[leg.number] = _Progress(self._onsets_end_s(from_s), passed, hold)
        for desk in self.desks:
            desk.begin(leg, progress.fed_until_s, owed_from_s)

    def _onsets_end_s(self, time_s: float) -> float:
        """The open end of the onsets up to a time. A range leaves out its own end, unless the score ends there."""
        if self.until_s >= self._end_s - INSTANT_S or (self._ranged and time_s > self.until_s):
            return time_s + INSTANT_S
        return min(time_s + INSTANT_S, self.until_s - INSTANT_S)

    def _feed_leg(self, leg: Leg, time_s: float) -> None:
        progress = self._progress[leg.number]
        from_s, until_s = progress.fed_until_s, self._onsets_end_s(time_s)
        if until_s > from_s:
            progress.fed_until_s = until_s
            for desk in self.desks:
                desk.feed(leg, from_s, until_s)
