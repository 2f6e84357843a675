"""What an object is before it is placed: its drawing, its maps and its pace."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

from scorehub import Box, Mark, SourceFile
from scorehub_augmented.mapping import TimeMap

#: Gives a file of the score's folder by its name. While a file is unchanged, it is the same object.
Files = Callable[[str], SourceFile]


#: A unit of a scene of the usual size.
UNIT_PX = 400.0
#: The space of a shape's maps.
OWN_BOX = Box(-1, -1, 2, 2)


class Pace(Protocol):
    """Quarter notes against seconds, as a `scorehub.TempoMap` has them."""

    def seconds_at(self, beat: float) -> float: ...

    def beat_at(self, time_s: float) -> float: ...


@dataclass(frozen=True)
class Steady:
    bpm: float = 60.0

    def seconds_at(self, beat: float) -> float:
        return beat * 60 / self.bpm

    def beat_at(self, time_s: float) -> float:
        return time_s * self.bpm / 60


@dataclass(frozen=True, eq=False)
class Sheet:
    """An object's drawing at a scale of 1, in pixels."""

    box: Box
    marks: Sequence[Mark]
    #: What `box` is in the units of a user's map: pixels, columns and rows, -1 to 1, or frames. By default, itself.
    space: Box | None = None
    #: Maps that the object works out for itself, in `space`. The one named "" is the usual one. A user's prevail.
    maps: Mapping[str, TimeMap] = field(default_factory=dict)
    #: Its own tempo, counted from its date 0. The attribute `bpm` prevails.
    pace: Pace | None = None
    #: For `check`, such as what could not be drawn.
    warnings: Sequence[str] = ()
    #: True if it looks the same all along, so that neighbouring pieces of it can be drawn as one.
    is_uniform: bool = False

    @cached_property
    def boxes(self) -> list[Box]:
        return [mark.box for mark in self.marks]
