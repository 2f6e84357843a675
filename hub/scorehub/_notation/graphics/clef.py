"""A clef is a coordinate map: it converts the data of a container's symbols into places on the page, and back."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from scorehub._notation.graphics.box import Box, Point
from scorehub._notation.graphics.marks import Mark
from scorehub._util.numbers import number
from scorehub._util.pitch_names import parse_pitch

_GRID_PX = 10.0
_MIN_GRID_PX = 8.0


def round_step(least: float) -> float:
    """Return the smallest number that is at least `least`, and is 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least * (1 - 1e-9))


@dataclass(frozen=True)
class Clef:
    """A clef maps time along `box`, and pitch across it. A subclass may place symbols by other attributes.

    A *level* is a position across the box, from 0 at the bottom to 1 at the top. If time runs up or down, 0 is at the
    left and 1 at the right.
    """

    box: Box
    start_s: float = 0.0
    px_per_s: float = 100.0
    direction: Literal["right", "up", "left", "down"] = "right"
    low_pitch: float = 0.0
    high_pitch: float = 127.0

    #: False if symbols are not placed by their times, as in a plot. The clef then has no playhead and no ruler.
    is_timed: ClassVar[bool] = True

    @property
    def is_wrapped(self) -> bool:
        """Whether the clef's time is split into several `stretches`, such as the systems of a page."""
        return self.straight is not self

    @property
    def straight(self) -> "Clef":
        """The same times on one unbroken line. The contents of a wrapped clef are given this clef."""
        return self

    def wrapped(self, marks: Sequence[Mark], view: Box) -> list[Mark]:
        """Return a symbol's marks, moved from the `straight` clef to the page."""
        return list(marks)

    def straightened(self, point: Point, near_s: float | None = None) -> Point:
        """Convert a page point to the `straight` clef. If the point has several times, use the one nearest `near_s`."""
        return point

    def stretches(self) -> Sequence[tuple[float, float, Box]]:
        """Return the first time, last time and box of each section in which time runs evenly, in order of time."""
        return [(self.start_s, self.end_s, self.box)]

    def layer(self, data: Mapping[str, Any]) -> float:
        """Return the layer of a staff or system inside this clef. Higher layers are drawn in front."""
        return 0.0

    @property
    def upright(self) -> bool:
        return self.direction in ("up", "down")

    @property
    def end_s(self) -> float:
        return self.start_s + (self.box.height if self.upright else self.box.width) / self.px_per_s

    def point(self, time_s: float, level: float = 0.5) -> Point:
        box, along = self.box, (time_s - self.start_s) * self.px_per_s
        if self.upright:
            return box.x + level * box.width, box.bottom - along if self.direction == "up" else box.y + along
        return box.x + along if self.direction == "right" else box.right - along, box.bottom - level * box.height

    def locate(self, point: Point) -> tuple[float, float]:
        """Return the time and level of a point."""
        box, (x, y) = self.box, point
        if self.upright:
            along, level = box.bottom - y if self.direction == "up" else y - box.y, (x - box.x) / (box.width or 1)
        else:
            along = x - box.x if self.direction == "right" else box.right - x
            level = (box.bottom - y) / (box.height or 1)
        return self.start_s + along / self.px_per_s, level

    def times(self, box: Box) -> tuple[float, float]:
        """Return the first and last time that a box covers."""
        one_s, other_s = self.locate((box.x, box.y))[0], self.locate((box.right, box.bottom))[0]
        return min(one_s, other_s), max(one_s, other_s)

    def within(self, view: Box, phase: float, level: float = 0.5, *, along: float = 0.0, across: float = 0.0) -> Point:
        """Return the point at a phase and a level of a view.

        `along` and `across` move it later and higher, in pixels.
        """
        if self.direction in ("up", "left"):
            phase, along = 1 - phase, -along
        if self.upright:
            return view.x + level * view.width + across, view.y + phase * view.height + along
        return view.x + phase * view.width + along, view.bottom - level * view.height - across

    def fractions(self, view: Box, point: Point) -> tuple[float, float]:
        """Return the phase and level of a point in a view. This is the inverse of `within`."""
        right, down = (point[0] - view.x) / (view.width or 1), (point[1] - view.y) / (view.height or 1)
        phase, level = (down, right) if self.upright else (right, 1 - down)
        return 1 - phase if self.direction in ("up", "left") else phase, level

    def view(self, data: Mapping[str, Any]) -> Box:
        """Return the box for `time`, `duration` and `pitch`.

        With a pitch it is a line; without, it spans all levels.
        """
        time_s, duration_s = number(data.get("time")), max(number(data.get("duration")) or 0.0, 0.0)
        time_s = self.start_s if time_s is None else time_s
        first, last = 0.0, 1.0
        if (pitch := parse_pitch(data.get("pitch"))) is not None:
            first = last = (pitch - self.low_pitch) / ((self.high_pitch - self.low_pitch) or 1)
        return Box.around((self.point(time_s, first), self.point(time_s + duration_s, last)))

    def data(self, view: Box, former: Mapping[str, Any]) -> dict[str, Any]:
        """Return the attributes for a box, as the inverse of `view`.

        `former` is the symbol's data before the change.
        """
        start_s, end_s = self.times(view)
        data = {"time": start_s, "duration": end_s - start_s}
        if former.get("pitch") is not None:
            data["pitch"] = self.low_pitch + self.locate(view.centre)[1] * (self.high_pitch - self.low_pitch)
        return data

    def snap(self, point: Point, zoom: float = 1.0) -> Point:
        """Return the nearest point of the grid, which is at a round time and a whole pitch."""
        if not self.is_timed:
            x, y = (round((p - o) / _GRID_PX) * _GRID_PX + o for p, o in zip(point, self.box[:2], strict=True))
            return x, y
        time_s, level = self.locate(point)
        step_s, pitches = round_step(_MIN_GRID_PX / zoom / self.px_per_s), (self.high_pitch - self.low_pitch) or 1
        level = (round(self.low_pitch + level * pitches) - self.low_pitch) / pitches
        return self.point(round(time_s / step_s) * step_s, level)
