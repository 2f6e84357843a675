"""Defines an engraver's job and its result. Dates are exact, in whole notes, with repeats expanded."""

import math
import pickle
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from scorehub import Mark
from scorehub_augmented.sheet import Sheet
from scorehub_engraved.omissions import Notice

Format = Literal["musicxml", "mei", "abc", "gmn"]
TITLES: Mapping[Format, str] = {"musicxml": "MusicXML", "mei": "MEI", "abc": "ABC", "gmn": "GMN"}
DEFAULT_BPM = 120.0
DEFAULT_WIDTH_PX, DEFAULT_GAP_PX = 760.0, 28.0
STAFF_SPACE_PX = 7.2


class Job(NamedTuple):
    text: str
    format: Format
    #: The number or title of a tune in an ABC file. By default, the first tune.
    tune: str = ""
    width_px: float = DEFAULT_WIDTH_PX
    gap_px: float = DEFAULT_GAP_PX
    expressive: bool = False


class Sound(NamedTuple):
    #: The part is "" in a piece for a single instrument that has no name.
    part: str
    start: Fraction
    end: Fraction
    pitch: float
    amp: float


class PackedMarks(Sequence[Mark]):
    """Holds marks in pickled form, and unpacks them on first use, because playing does not need them."""

    def __init__(self, marks: Sequence[Mark]) -> None:
        self._packed = pickle.dumps(tuple(marks))

    @cached_property
    def _marks(self) -> tuple[Mark, ...]:
        marks: tuple[Mark, ...] = pickle.loads(self._packed)
        return marks

    def __len__(self) -> int:
        return len(self._marks)

    def __getitem__(self, index: Any) -> Any:
        return self._marks[index]


class TempoStep(NamedTuple):
    """A step sets the tempo, in quarter notes a minute. In a ramp, the tempo changes evenly with time."""

    date: Fraction
    bpm: float
    #: The tempo that is reached at the next step.
    end_bpm: float


class Tempos:
    """Converts between quarter notes and seconds, exactly as the score's `Tempo` symbols do."""

    def __init__(self, steps: Sequence[TempoStep]) -> None:
        """Take the steps in order. The first is at date 0, and the last is no ramp."""
        self.steps = steps
        self._beats = [float(4 * step.date) for step in steps]
        self._times_s, self._bpms_per_s = [0.0], [0.0] * len(steps)
        for index, (beat, following) in enumerate(pairwise(self._beats)):
            _, bpm, end_bpm = steps[index]
            length_s = (following - beat) * 120 / (bpm + end_bpm)
            self._times_s.append(self._times_s[-1] + length_s)
            self._bpms_per_s[index] = (end_bpm - bpm) / length_s if length_s else 0.0

    def bpm_at(self, beat: float) -> float:
        index = max(bisect_right(self._beats, beat) - 1, 0)
        return self._reached(index, beat - self._beats[index])

    def seconds_at(self, beat: float) -> float:
        index = max(bisect_right(self._beats, beat) - 1, 0)
        beats = beat - self._beats[index]
        return self._times_s[index] + beats * 120 / (self.steps[index].bpm + self._reached(index, beats))

    def beat_at(self, time_s: float) -> float:
        index = max(bisect_right(self._times_s, time_s) - 1, 0)
        elapsed_s = time_s - self._times_s[index]
        mean_bpm = self.steps[index].bpm + self._bpms_per_s[index] * max(elapsed_s, 0.0) / 2
        return self._beats[index] + elapsed_s * mean_bpm / 60

    def _reached(self, index: int, beats: float) -> float:
        bpm, bpm_per_s = self.steps[index].bpm, self._bpms_per_s[index]
        return math.sqrt(max(bpm**2 + 120 * bpm_per_s * beats, 0.0)) if bpm_per_s and beats > 0 else bpm


@dataclass(frozen=True, eq=False)
class Engraving(Sheet):
    sounds: Sequence[Sound] = ()
    #: The piece's tempos in the plain reading (False) and the expressive one (True). GMN has none.
    tempos: Mapping[bool, Tempos] = field(default_factory=dict)
    #: The piece's metres and rehearsal marks, as the data of symbols.
    timing: Sequence[Mapping[str, Any]] = ()
    #: What is written and not performed.
    notices: Sequence[Notice] = ()
    #: The kinds of sign that only the expressive reading performs, each with the first bar that has one.
    expression: Mapping[str, str] = field(default_factory=dict)
