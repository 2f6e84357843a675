"""Defines the clef of a staff whose time runs along an outline."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from scorehub import Box, Clef
from scorehub_vector.outlines import Track

Point = tuple[float, float]

GRID_PX = 10.0
PLAYHEAD_PX = 40.0

_UNLIMITED_S = 1e12
# A box that is taller than this is a part of the page, and not the view of a symbol.
_TALLEST_VIEW_PX = 500.0
_ON_OUTLINE_PX = 1e-3


@dataclass(frozen=True)
class PathClef(Clef):
    """Maps time along an outline. Levels from 0 to 1 cross the outline, over the length of the playhead.

    A box cannot bend. So the view of a symbol such as an LFO begins at its spot on the outline, and is as wide as its
    stretch of the outline is long. `within` then bends the symbol's marks along the outline.
    """

    _: KW_ONLY
    #: The points of the track. Two clefs are compared by these, and not by their tracks.
    points: tuple[complex, ...]
    track: Track = field(compare=False)

    @property
    def end_s(self) -> float:
        return self.start_s + self.track.length_px / self.px_per_s

    def point(self, time_s: float, level: float = 0.5) -> Point:
        ratio, track = min(max((time_s - self.start_s) / ((self.end_s - self.start_s) or 1), 0), 1), self.track
        heading = track.at(ratio + 1e-6) - track.at(ratio - 1e-6)
        spot = track.at(ratio) - 1j * heading / (abs(heading) or 1) * (level - 0.5) * PLAYHEAD_PX
        return self.box.x + spot.real, self.box.y + spot.imag

    def locate(self, point: Point) -> tuple[float, float]:
        along_px, aside_px, _ = self.track.nearest(complex(point[0] - self.box.x, point[1] - self.box.y))
        return self.start_s + along_px / self.px_per_s, 0.5 + aside_px / PLAYHEAD_PX

    def times(self, box: Box) -> tuple[float, float]:
        """Return the span of a symbol's view. The outline may pass through a part of the page at any time."""
        if box.height > _TALLEST_VIEW_PX:
            return -_UNLIMITED_S, _UNLIMITED_S
        start_s = self.locate((box.x, box.centre[1]))[0]
        return start_s, start_s + box.width / self.px_per_s

    def view(self, data: Mapping[str, Any]) -> Box:
        """Return the box for `time` and `duration`. A pitch is not shown, because beside a bend it has no one time."""
        flat = Clef(Box(0, 0), self.start_s, self.px_per_s).view({**data, "pitch": None})
        x, y = self.point(self.start_s + flat.x / self.px_per_s)
        return Box(x, y - PLAYHEAD_PX / 2, flat.width, PLAYHEAD_PX)

    def data(self, view: Box, former: Mapping[str, Any]) -> dict[str, Any]:
        return {"time": self.locate((view.x, view.centre[1]))[0], "duration": view.width / self.px_per_s}

    def within(self, view: Box, phase: float, level: float = 0.5, *, along: float = 0.0, across: float = 0.0) -> Point:
        if (start_s := self._start_of(view)) is None:
            return super().within(view, phase, level, along=along, across=across)
        return self.point(start_s + (phase * view.width + along) / self.px_per_s, level + across / PLAYHEAD_PX)

    def fractions(self, view: Box, point: Point) -> tuple[float, float]:
        if (start_s := self._start_of(view)) is None or not self.box.grown(2 * PLAYHEAD_PX).meets(Box(*point)):
            return super().fractions(view, point)
        time_s, level = self.locate(point)
        return (time_s - start_s) * self.px_per_s / (view.width or 1), level

    def snap(self, point: Point, zoom: float = 1.0) -> Point:
        x, y = (round((p - o) / GRID_PX) * GRID_PX + o for p, o in zip(point, self.box[:2], strict=True))
        return x, y

    def _start_of(self, view: Box) -> float | None:
        """Return the time of a view that lies across the outline, or None for any other box, such as a shape's."""
        if abs(view.height - PLAYHEAD_PX) > _ON_OUTLINE_PX:
            return None
        start_s, level = self.locate((view.x, view.centre[1]))
        return start_s if abs(level - 0.5) * PLAYHEAD_PX < _ON_OUTLINE_PX else None
