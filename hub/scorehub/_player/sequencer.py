"""Turns legs and signals into one output's moments. It has no clock and does no I/O."""

import math
from collections import deque
from dataclasses import dataclass, field
from enum import IntEnum
from heapq import heappop, heappush
from itertools import count

from scorehub._curves import Curve, Vector
from scorehub._events import Event, Moment, NoteChange, NoteOff, NoteOn
from scorehub._output import Output
from scorehub._player.lanes import Lanes, sample
from scorehub._player.messages import INSTANT_S, Begin, Feed, Leg, Numbered
from scorehub._signals import Control, Cue, Note, Signal

# After a seek, less of a note than this would only be a click.
_SHORTEST_REMAINDER_S = 0.005


class _Action(IntEnum):
    END = 0
    START = 1
    LEAP = 2


@dataclass(slots=True)
class _Sounding:
    note: Note
    #: The moving curves that the output follows, and the values it was last sent.
    curves: dict[str, Curve]
    values: dict[str, Vector]


@dataclass(slots=True)
class _Plan:
    leg: Leg
    opening: list[Numbered]
    #: A heap of (time, action, serial, tie-breaker, signal).
    agenda: list[tuple[float, _Action, int, int, Signal]] = field(default_factory=list)
    ended: bool = False


class Sequencer:
    """Every start and end waits on an agenda until it is taken, so lateness can delay one but never skip it."""

    def __init__(self, output: Output) -> None:
        self._output = output
        self._lanes = Lanes(output.warn)
        self._plan: _Plan | None = None
        self._queued: deque[_Plan] = deque()
        self._sounding: dict[int, _Sounding] = {}
        self._changing: dict[int, _Sounding] = {}
        self._pushes = count()
        self._time_s = 0.0
        self._due_s = -math.inf
        #: Onsets up to here have fired, and must not fire again unless the transport jumps.
        self._fired_s = -math.inf
        self._tick = 0

    @property
    def leg_number(self) -> int:
        return self._plan.leg.number if self._plan else 0

    def accept(self, order: Begin | Feed) -> None:
        if isinstance(order, Begin):
            while self._queued and self._queued[-1].leg.number > order.leg.after:
                self._queued.pop()
            self._queued.append(_Plan(order.leg, order.signals))
            return
        for plan in (*reversed(self._queued), self._plan):
            if plan is not None and plan.leg.number == order.leg_number:
                for serial, signal in order.signals:
                    self._push(plan, signal.start_s, _Action.START, serial, signal)
                # A feed that comes after its leg has run out still holds cues that must fire.
                plan.ended = False
                return

    def next_due_s(self) -> float:
        """When the next moment is due on the show's clock; infinite if nothing is planned."""
        time_s = self._next_time_s()
        if time_s is not None and self._plan is not None:
            return max(self._plan.leg.clock_at(time_s), self._due_s)
        return max(self._queued[0].leg.begin_s, self._due_s) if self._queued else math.inf

    def take(self, overdue_s: float = -math.inf) -> Moment:
        """The next moment. Ticks due before `overdue_s` are passed over, since newer values replace theirs."""
        self._due_s = self.next_due_s()
        time_s = self._next_time_s()
        events: list[Event] = []
        cuts = False
        if time_s is None:
            cuts = self._begin(self._queued.popleft(), events)
        else:
            self._time_s = max(time_s, self._time_s)
        assert self._plan is not None
        leg = self._plan.leg
        self._advance(self._plan, events, overdue_s, beginning=time_s is None)
        return Moment(self._time_s, self._due_s, 0.0 if self._plan.ended else leg.speed, events, cuts)

    def stop(self, now_s: float) -> Moment:
        """Release everything. The moment is due no earlier than the last, or it could overtake a timetagged note."""
        self._plan = None
        self._queued.clear()
        self._due_s = max(now_s, self._due_s)
        return Moment(self._time_s, self._due_s, 0.0, self._release(), cuts=True)

    def restate(self, now_s: float) -> Moment:
        """The present state, for a device that has just come back."""
        self._due_s = max(now_s, self._due_s)
        if self._plan is None:
            return Moment(self._time_s, self._due_s, 0.0, [])
        leg = self._plan.leg
        time_s = max(self._time_s, leg.time_at(self._due_s))
        events: list[Event] = [*self._lanes.values(time_s)]
        events += [self._note_on(sounding, leg, time_s) for sounding in self._sounding.values()]
        return Moment(time_s, self._due_s, 0.0 if self._plan.ended else leg.speed, events)

    def _push(self, plan: _Plan, time_s: float, action: _Action, serial: int, signal: Signal) -> None:
        heappush(plan.agenda, (time_s, action, serial, next(self._pushes), signal))

    def _ticks_per_s(self, leg: Leg) -> float:
        """Per second of the score, so that the rate on the wire is the same at any speed."""
        rate_hz: float = self._output.options.rate_hz
        return rate_hz / leg.speed

    def _next_time_s(self) -> float | None:
        """The position of the present leg's next moment. None if it has no more before the next leg."""
        plan = self._plan
        if plan is None or plan.ended or not plan.leg.speed:
            return None
        time_s = min(plan.leg.until_s, plan.agenda[0][0]) if plan.agenda else plan.leg.until_s
        if self._output.steady or self._changing or self._lanes.moving:
            time_s = min(time_s, self._tick / self._ticks_per_s(plan.leg))
        if self._queued:
            coming = self._queued[0].leg
            # Compared in score time, so that rounding cannot drop an event between two legs.
            left_s = coming.left_s if coming.after == plan.leg.number else -math.inf
            if time_s >= left_s and left_s < plan.leg.until_s:
                return None
        return time_s

    def _begin(self, plan: _Plan, events: list[Event]) -> bool:
        """Change to a new leg, and say whether that cut off what was sounding."""
        leg = plan.leg
        jumps = leg.jumps or self._plan is None or self._plan.leg.number != leg.after
        self._plan = plan
        # If the order came late, the old leg has already gone past `from_s`.
        self._time_s = leg.from_s if jumps else max(leg.from_s, self._time_s)
        if jumps:
            self._fired_s = -math.inf
        if cuts := jumps or not leg.speed:
            events += self._release()
        if leg.speed:
            self._tick = math.ceil((self._time_s - INSTANT_S) * self._ticks_per_s(leg))
        for serial, sounding in self._sounding.items():
            self._expect(plan, serial, sounding.note, *sounding.curves.values())
        self._lanes.restart(resend=jumps)
        rested: set[tuple[str, str]] = set()
        for serial, signal in plan.opening:
            # The opening lists each lane's resting control first.
            if isinstance(signal, Control) and (signal.part, signal.name) not in rested:
                rested.add((signal.part, signal.name))
                self._lanes.rest(signal)
                if not signal.start_s - INSTANT_S <= leg.from_s <= signal.end_s:
                    continue
            self._push(plan, signal.start_s, _Action.START, serial, signal)
        return cuts

    def _advance(self, plan: _Plan, events: list[Event], overdue_s: float, *, beginning: bool) -> None:
        leg, time_s = plan.leg, self._time_s
        cues: list[Event] = []
        note_ons: list[Event] = []
        leapt: dict[int, _Sounding] = {}
        fired_s = self._fired_s
        while plan.agenda and plan.agenda[0][0] <= time_s + INSTANT_S:
            _, action, serial, _, signal = heappop(plan.agenda)
            fresh = signal.start_s > fired_s and signal.start_s >= leg.from_s - INSTANT_S
            if isinstance(signal, Control):
                self._act_on_control(plan, action, serial, signal, fresh=fresh)
            elif not leg.speed:
                continue
            elif isinstance(signal, Cue):
                cues += [signal] if fresh else []
            elif action is _Action.START:
                remains = signal.end_s - time_s >= _SHORTEST_REMAINDER_S and time_s < leg.until_s
                if serial not in self._sounding and (fresh or remains):
                    note_ons.append(self._sound(plan, serial, signal))
            elif action is _Action.LEAP:
                leapt[serial] = self._sounding[serial]
            else:
                self._changing.pop(serial, None)
                events.append(NoteOff(self._sounding.pop(serial).note))
            if action is _Action.START and leg.speed:
                self._fired_s = max(self._fired_s, signal.start_s)
        plan.ended = bool(leg.speed) and time_s >= leg.until_s - INSTANT_S
        tick = self._pass_tick(leg, overdue_s) or plan.ended
        if not self._output.steady:
            events += self._lanes.changes(time_s, tick=tick)
        elif tick or beginning:
            events += self._lanes.values(time_s)
        events += cues + note_ons
        events += self._note_changes(self._changing if tick else leapt)
        if plan.ended:
            events += self._release()
            plan.agenda = sorted(entry for entry in plan.agenda if isinstance(entry[4], Control))

    def _pass_tick(self, leg: Leg, overdue_s: float) -> bool:
        """Whether this moment falls on a tick. Moves on to the next tick that is still to come."""
        if not leg.speed:
            return False
        ticks_per_s = self._ticks_per_s(leg)
        first = max(self._tick, math.ceil((self._time_s - INSTANT_S) * ticks_per_s))
        on_tick = first / ticks_per_s <= self._time_s + INSTANT_S
        self._tick = max(first + on_tick, math.floor(leg.time_at(overdue_s) * ticks_per_s))
        return on_tick

    def _act_on_control(self, plan: _Plan, action: _Action, serial: int, control: Control, *, fresh: bool) -> None:
        if action is _Action.START:
            self._lanes.start(serial, control, fresh=fresh)
            self._expect(plan, serial, control, control.curve)
        elif action is _Action.END:
            self._lanes.end(serial, control)
        else:
            self._lanes.touch(control)

    def _expect(self, plan: _Plan, serial: int, signal: Note | Control, *curves: Curve) -> None:
        """Put a signal's end, and the leaps of its curves, on the agenda."""
        end_s = signal.end_s
        if isinstance(signal, Note) and serial not in self._sounding:
            # However short or late a note is, its end must come in a later moment than its start.
            end_s = max(end_s, self._time_s + 2 * INSTANT_S)
        self._push(plan, end_s, _Action.END, serial, signal)
        for phase in (phase for curve in curves for phase in curve.jumps()):
            leap_s = signal.start_s + phase * signal.duration_s
            if self._time_s < leap_s < end_s:
                self._push(plan, leap_s, _Action.LEAP, serial, signal)

    def _sound(self, plan: _Plan, serial: int, note: Note) -> NoteOn:
        moving = {name: curve for name, curve in note.curves.items() if curve.moves and self._output.follows(name)}
        self._expect(plan, serial, note, *moving.values())
        sounding = self._sounding[serial] = _Sounding(note, moving, {})
        if moving:
            self._changing[serial] = sounding
        return self._note_on(sounding, plan.leg, self._time_s)

    def _note_on(self, sounding: _Sounding, leg: Leg, time_s: float) -> NoteOn:
        note = sounding.note
        for name, curve in note.curves.items():
            if self._output.follows(name) and (value := sample(note, curve, time_s, self._output.warn)) is not None:
                sounding.values[name] = value
        whole = time_s <= note.start_s + INSTANT_S and note.end_s <= leg.until_s
        remaining_s = note.duration_s if whole else max(min(note.end_s, leg.until_s) - time_s, 0.0)
        return NoteOn(note, remaining_s / leg.speed, dict(sounding.values))

    def _note_changes(self, notes: dict[int, _Sounding]) -> list[NoteChange]:
        changes = []
        for serial, sounding in notes.items():
            values = {}
            for name, curve in sounding.curves.items() if serial in self._sounding else ():
                value = sample(sounding.note, curve, self._time_s, self._output.warn)
                if value is not None and value != sounding.values.get(name):
                    values[name] = sounding.values[name] = value
            if values:
                changes.append(NoteChange(sounding.note, values))
        return changes

    def _release(self) -> list[Event]:
        note_offs: list[Event] = [NoteOff(sounding.note) for sounding in self._sounding.values()]
        self._sounding.clear()
        self._changing.clear()
        return note_offs
