"""Turns a part of a MIDI file into symbols.

Pedals and bend go into the notes, and volume into `level`, because every output understands those. They are not
repeated as controls, or a MIDI instrument would apply them twice.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from math import asin, pi
from typing import Any

from scorehub import ScoreError
from scorehub_midi.file.channels import History, PlayedNote
from scorehub_midi.file.parser import MidiEvent
from scorehub_midi.file.parts import NOTE_CURVES, Part
from scorehub_midi.file.ticks import Clock
from scorehub_midi.targets import BEND, EXPRESSION, PRESSURE, PROGRAM, Target

MAX_POINTS = 2_000_000

_VOLUME, _PAN = Target("cc", 7), Target("cc", 10)
_BANK = (Target("cc", 0), Target("cc", 32))
_NAMES = {Target("cc", 1): "modulation", _PAN: "pan", PRESSURE: "pressure"}

Data = dict[str, Any]
Steps = list[tuple[int, float]]
Mix = Callable[..., float]


def _fraction(value: float) -> float:
    return value / 127


def _azimuth(pan: float) -> float:
    return pi - asin(max((pan - 64) / 63, -1))


class SymbolMaker:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._counts: Counter[str] = Counter()
        self._point_count = 0

    def new_id(self, track: int, tick: int, kind: str) -> str:
        stem = f"{self._clock.place(track, tick)}-{kind}"
        self._counts[stem] += 1
        return f"{stem}{self._counts[stem]}"

    def contents(self, part: Part) -> list[Data]:
        return [*self._programs(part), *self._controls(part), *(self._note(part, note) for note in part.notes)]

    def cue(self, event: MidiEvent, kind: str, name: str) -> Data:
        cue_id = self.new_id(event.track, event.tick, kind)
        return {"id": cue_id, "class": "Cue", "time": self._clock.seconds(event.tick), "name": name}

    def _elapsed_s(self, start: int, tick: int) -> float:
        return round(self._clock.seconds(tick) - self._clock.seconds(start), 6)

    def _steps(self, histories: Sequence[History], mix: Mix, start: int, end: int) -> Steps:
        ticks = sorted({tick for history in histories for tick in history.changes_within(start, end)})
        self._point_count += len(ticks)
        if self._point_count > MAX_POINTS:
            raise ScoreError(f"its curves are over the limit of {MAX_POINTS:,} points. Thin the bend and controllers.")
        steps: Steps = []
        for tick in (start, *ticks):
            value = round(mix(*(history.at(tick) for history in histories)), 6)
            if not steps or steps[-1][1] != value:
                steps.append((tick, value))
        return steps

    def _curve(self, owner_id: str, name: str, steps: Steps) -> Data:
        points = [[self._elapsed_s(steps[0][0], tick), value] for tick, value in steps]
        return {"id": f"{owner_id}-{name}", "class": "Curve", "name": name, "shape": "step", "points": points}

    def _control(self, owner_id: str, name: str, steps: Steps) -> Data:
        start, end = steps[0][0], steps[-1][0]
        span = {"time": self._clock.seconds(start), "duration": self._elapsed_s(start, end)}
        return self._curve(owner_id, name, steps) | span

    def _all_steps(self, part: Part, histories: Sequence[History], mix: Mix) -> Steps:
        """Return all the steps of a control. They begin by the first note, since a first value also applies earlier."""
        ticks = [history.ticks[index] for history in histories if history.ticks for index in (0, -1)]
        start = min(*ticks, part.notes[0].start) if part.notes else 0
        return self._steps(histories, mix, start, max(ticks) + 1)

    def _programs(self, part: Part) -> Iterator[Data]:
        # Each change is one symbol. The bank comes first, because it takes effect only with the next program change.
        for target in (*_BANK, PROGRAM):
            if history := part.home.histories.get(target):
                name, mix = ("program", int) if target == PROGRAM else (f"cc{target.number}", _fraction)
                for step in self._all_steps(part, [history], mix):
                    yield self._control(self.new_id(part.track, step[0], "change"), name, [step])

    def _controls(self, part: Part) -> Iterator[Data]:
        home = part.home
        owner_id = f"track{part.track}-{f'port{home.port + 1}-' if home.port else ''}channel{home.number + 1}"
        for name, histories, mix in _lanes(part):
            if any(history.ticks for history in histories):
                yield self._control(owner_id, name, self._all_steps(part, histories, mix))

    def _note(self, part: Part, note: PlayedNote) -> Data:
        channel, start = note.channel, note.start
        key_up = note.end if note.key_up is None else note.key_up
        # Once the key is up, a borrowed channel's messages are for its next note.
        until = key_up if part.is_spread else note.end
        bends = [each.history(BEND) for each in (channel, channel.manager) if each]
        bend = self._steps(bends, lambda *semitones: sum(semitones), start, until)
        offset = 0.0 if channel.is_drums else _tuning_of(bend, until)
        # The tuning at the start belongs in the pitch, and a later change of it is heard as a bend.
        tuning = note.tuning.at(start) if note.tuning else 0
        if note.tuning and note.tuning.changes_within(start, until):
            bend = self._steps([*bends, note.tuning], lambda *semitones: sum(semitones) - tuning, start, until)
        curves: dict[str, Steps] = {}
        if any(value != offset for _, value in bend):
            curves["bend"] = [(tick, round(value - offset, 6)) for tick, value in bend]
        sources = {name: channel.history(target) for target, name in NOTE_CURVES.items() if _is_of_note(part, note)}
        for name, history in (sources | ({"pressure": note.aftertouch} if note.aftertouch else {})).items():
            steps = self._steps([history], _fraction, start, until)
            if len(steps) > 1 or history.at(start) != history.initial:
                curves[name] = steps
        symbol: Data = {
            "id": (note_id := self.new_id(note.track, start, "note")),
            "class": "BasicSymbol",
            "time": self._clock.seconds(start),
            "duration": self._elapsed_s(start, note.end),
            "pitch": round(note.key + offset + tuning, 6),
            "amp": round(note.velocity / 127, 4),
            "channel": channel.number + 1,
            "tick": start,
        }
        if key_up != note.end:
            symbol["key_duration"] = self._elapsed_s(start, key_up)
        if curves:
            symbol["contents"] = [self._curve(note_id, name, steps) for name, steps in curves.items()]
        return symbol


def _is_of_note(part: Part, note: PlayedNote) -> bool:
    return part.is_spread and not note.channel.members


def _tuning_of(bend: Steps, end: int) -> float:
    """Return the part of a note's bend that belongs in its pitch.

    A note whose bend moves keeps its key, so that it fits the same bend range when it is sent again.
    """
    if len(bend) == 1:
        return bend[0][1]
    held: defaultdict[float, int] = defaultdict(int)
    for (tick, value), (following, _) in zip(bend, [*bend[1:], (end, 0.0)], strict=True):
        held[value] += following - tick
    longest = max(held, key=held.__getitem__)
    return longest if -0.5 <= longest < 0.5 and 4 * held[longest] >= end - bend[0][0] else 0.0


def _lanes(part: Part) -> Iterator[tuple[str, list[History], Mix]]:
    """Yield each control's name, the histories that it is made from, and the function that combines them."""
    home = part.home
    left = dict(home.histories)
    for target in (*_BANK, PROGRAM, *(NOTE_CURVES if part.is_spread and not home.members else ())):
        left.pop(target, None)
    if (bend := left.pop(BEND, None)) and not part.notes and any(bend.values):
        yield "bend", [bend], float
    if part.notes:
        # General MIDI gives volume and expression the same curve, so their product is equally loud on one controller.
        levels = [home.history(_VOLUME), left.pop(EXPRESSION, History(127))]
        yield "level", levels, lambda volume, expression: volume * expression / 127**2
        for number in (7, 39, 43):
            left.pop(Target("cc", number), None)
        if _PAN in left and set(left[_PAN].values) != {64}:
            yield "azimuth", [left[_PAN]], _azimuth
    for target in sorted(left):
        kind, number = target
        if kind == "nrpn":
            yield f"nrpn{number}", [left[target]], lambda value: value / 16383
        elif kind == "cc" and number < 32 and (fine := left.get(Target("cc", number + 32))):
            yield f"cc14_{number}", [left[target], fine], lambda coarse, fine: (coarse * 128 + fine) / 16383
        elif not (32 <= number < 64 and Target("cc", number - 32) in left):
            yield _NAMES.get(target, f"cc{number}"), [left[target]], _fraction
