"""Holds the layout and drawing code that the timing symbols share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from scorehub import Box, Definition, Mark, Place

Point = tuple[float, float]
_MAX_LETTERS = 32


class AcrossStave(Definition):
    """Places a symbol across the whole breadth of the staff, starting at its time."""

    def length_s(self, values: Any) -> float | None:
        """Return the symbol's duration, or None if it is an instant."""
        return None

    def view(self, values: Any, place: Place) -> Box:
        return place.clef.view({"time": values.time, "duration": self.length_s(values)})

    def data(self, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        start_s, end_s = place.clef.times(view)
        return {"time": start_s} | ({} if self.length_s(values) is None else {"duration": end_s - start_s})


def line_across(view: Box, place: Place, phase: float = 0.0, along: float = 0.0) -> list[Point]:
    return [place.clef.within(view, phase, level, along=along) for level in (0, 1)]


def label(point: Point, words: str, **style: Any) -> Mark:
    words = " ".join(words.split())
    short = words if len(words) <= _MAX_LETTERS else f"{words[: _MAX_LETTERS - 1]}…"
    return replace(Mark.text(point, short, **style), is_label=True)
