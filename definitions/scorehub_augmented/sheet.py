"""Defines the sheet: an object's drawing, maps and tempo, before the object is placed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

from scorehub import Box, Mark, SourceFile
from scorehub_augmented.attributes import ObjectAttributes
from scorehub_augmented.mapping import TimeMap

#: Returns a file of the score's folder by its name. It returns the same object while the file is unchanged.
Files = Callable[[str], SourceFile]


#: The size of a unit in a scene of the default size.
UNIT_PX = 400.0
#: The maps of a shape use these coordinates.
OWN_BOX = Box(-1, -1, 2, 2)


class Pace(Protocol):
    """A pace converts between quarter notes and seconds, as a `scorehub.TempoMap` does."""

    def seconds_at(self, beat: float) -> float: ...

    def beat_at(self, time_s: float) -> float: ...


@dataclass(frozen=True)
class ConstantTempo:
    bpm: float = 60.0

    def seconds_at(self, beat: float) -> float:
        return beat * 60 / self.bpm

    def beat_at(self, time_s: float) -> float:
        return time_s * self.bpm / 60


class Timing(NamedTuple):
    """Converts between an object's own dates and the score's seconds."""

    pace: Pace
    #: The beat at which the object's date 0 falls, and the score's time at beat 0.
    first_beat: float = 0.0
    from_s: float = 0.0

    def seconds_at(self, date: float) -> float:
        return self.from_s + self.pace.seconds_at(self.first_beat + 4 * date)

    def date_at(self, time_s: float) -> float:
        return (self.pace.beat_at(time_s - self.from_s) - self.first_beat) / 4


@dataclass(frozen=True, eq=False)
class Sheet:
    """A sheet is an object's drawing at a scale of 1, in pixels."""

    box: Box
    marks: Sequence[Mark]
    #: `box` in the units of a user's map: pixels, columns and rows, -1 to 1, or frames. None means `box` itself.
    space: Box | None = None
    #: The maps that the object computes itself, in `space`. The default one is named "". A user's maps override them.
    maps: Mapping[str, TimeMap] = field(default_factory=dict)
    #: The object's own tempo, counted from its date 0. The attribute `bpm` overrides it.
    pace: Pace | None = None
    #: Warnings for `check` to report, such as which parts could not be drawn.
    warnings: Sequence[str] = ()
    #: True if the sheet looks the same along its whole width, so that neighbouring pieces can be drawn as one.
    is_uniform: bool = False

    @cached_property
    def boxes(self) -> list[Box]:
        return [mark.box for mark in self.marks]


def own_timing(values: ObjectAttributes, sheet: Sheet, tempo: Callable[[], Pace]) -> Timing:
    """Return the timing of an object that has no leader. `tempo` is called only if it follows the score's."""
    if pace := ConstantTempo(values.bpm) if values.bpm else sheet.pace:
        return Timing(pace, 0.0, values.time)
    return Timing(tempo(), tempo().beat_at(values.time))
