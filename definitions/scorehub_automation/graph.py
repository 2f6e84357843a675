"""Draws a curve's points as a graph, and converts positions on the page back to points."""

import math
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

from scorehub import Box, Breakpoints, Clef, Mark, Place

_Point = tuple[float, float]

_COLOURS = ("#2563eb", "#0d9488", "#9333ea", "#db2777", "#b45309", "#4d7c0f")
_NOTE_BREADTH_PX = 24.0
_INSET_PX = 4.0
_MAX_DOTS = 200
_TRACE_WITHIN_PX = 2.0
_ON_LINE_PX = 5.0


class Row(NamedTuple):
    at: float
    value: list[float]
    shape: str | float | None = None

    def stored(self) -> list[Any]:
        return [self.at, self.value[0] if len(self.value) == 1 else self.value, *filter(None, [self.shape])]


def note_of(place: Place) -> Place | None:
    """Return the place of the note that holds a symbol, or None if its parent has no pitch."""
    parent = place.parent
    return parent if parent and parent.data.get("pitch") is not None else None


class Graph:
    """Maps a curve's times and values to positions in its view.

    Values from 0 to 1 fill the view, and values outside that range widen the scale. A bend has 0 in the middle.
    """

    def __init__(self, view: Box, clef: Clef, name: str, rows: Sequence[Row], *, in_note: bool) -> None:
        self._view, self._clef, self._name, self._rows, self._in_note = view, clef, name, rows, in_note
        values = [value for row in rows for value in row.value]
        self._low, self._high = min([0.0, *values]), max([1.0, *values])
        if name == "bend":
            self._high = max(self._high, -self._low)
            self._low = -self._high
        breadth_px = view.width if clef.upright else view.height
        self._breadth_px = max(breadth_px - (0 if in_note else 2 * _INSET_PX), 1.0)

    @staticmethod
    def beside(note: Box, name: str, clef: Clef) -> Box:
        """Return the view of a curve inside a note. A bend is centred on the note, and other curves sit above it."""
        base = -_NOTE_BREADTH_PX / 2 if name == "bend" else 0.0
        return Box.around([clef.within(note, 0, across=base), clef.within(note, 1, across=base + _NOTE_BREADTH_PX)])

    def point(self, at_s: float, value: float) -> _Point:
        across = ((value - self._low) / (self._high - self._low) - 0.5) * self._breadth_px
        return self._clef.within(self._view, 0, along=at_s * self._clef.px_per_s, across=across)

    def locate(self, point: _Point) -> tuple[float, float]:
        (start_s, low), (_, high) = (self._clef.locate(self.point(0, value)) for value in (self._low, self._high))
        time_s, level = self._clef.locate(point)
        return time_s - start_s, self._low + (level - low) / (high - low) * (self._high - self._low)

    def traced(self, stroke: Sequence[_Point]) -> list[Row]:
        """Return a small number of points that follow a drawn stroke closely."""
        found = sorted(
            (max(at_s, 0.0), min(max(value, self._low), self._high)) for at_s, value in map(self.locate, stroke)
        )
        tolerance = _TRACE_WITHIN_PX / self._breadth_px * (self._high - self._low)
        kept, stretches = {0, len(found) - 1}, [(0, len(found) - 1)]
        while stretches:
            first, last = stretches.pop()
            (t0, v0), (t1, v1) = found[first], found[last]
            slope = (v1 - v0) / (t1 - t0) if t1 > t0 else 0.0
            misses = [(abs(v0 + slope * (found[n][0] - t0) - found[n][1]), n) for n in range(first + 1, last)]
            if misses and (worst := max(misses))[0] > tolerance:
                kept.add(worst[1])
                stretches += [(first, worst[1]), (worst[1], last)]
        return [Row(round(found[n][0], 3), [round(found[n][1], 3)]) for n in sorted(kept)]

    def with_point(self, point: _Point, usual_shape: str | float) -> list[Row]:
        """Return the rows with one more, at a point. If that is close to the line, the new row lies on the line."""
        rows, (at_s, value), (start_s, end_s) = self._rows, self.locate(point), self._clef.times(self._view)
        at_s = min(max(round(at_s, 3), 0.0), end_s - start_s)
        index = bisect_right([row.at for row in rows], at_s)
        before, after = rows[max(index - 1, 0)], rows[min(index, len(rows) - 1)]
        way = Breakpoints([0, 1], [before.value, after.value], [before.shape or usual_shape] * 2)
        vector = list(way.at((at_s - before.at) / (after.at - before.at) if after.at > before.at else 0.0))
        axis = min(range(len(vector)), key=lambda each: abs(vector[each] - value))
        if math.dist(self.point(at_s, vector[axis]), self.point(at_s, value)) > _ON_LINE_PX:
            vector[axis] = round(value, 3)
        return [*rows[:index], Row(at_s, vector, before.shape), *rows[index:]]

    def marks(self, visible: Box, usual_shape: str | float) -> Iterator[Mark]:
        start_s, end_s = self._clef.times(self._view)
        from_s, until_s = (time_s - start_s for time_s in self._clef.times(visible))
        first, last = self._rows[0], self._rows[-1]
        # The first value holds from the start of the view, and the last value holds until its end.
        rows = [*([first._replace(at=0.0)] if first.at else []), *self._rows]
        rows += [last._replace(at=end_s - start_s)] if last.at < end_s - start_s - 1e-9 else []
        if len(rows) > _MAX_DOTS:
            times_s = [row.at for row in rows]
            rows = rows[max(bisect_left(times_s, from_s) - 1, 0) : bisect_right(times_s, until_s) + 1]
        hue = zlib.crc32(self._name.encode(errors="replace"))
        for axis in range(min(len(row.value) for row in rows)):
            colour = _COLOURS[(hue + axis) % len(_COLOURS)]
            yield Mark.line(self._corners(rows, axis, usual_shape), stroke=colour, width=1.4, opacity=0.85)
            for row in self._rows if len(self._rows) <= _MAX_DOTS and not self._in_note else ():
                yield Mark.ellipse(self.point(row.at, row.value[axis]), 2, fill=colour, stroke="none")
        if not self._in_note:
            x, y = self.point(0, first.value[0])
            y += 13 if y - self._view.y < 16 else -6
            name = Mark.text((x + 4, y), self._name[:40], size=9, fill=_COLOURS[hue % len(_COLOURS)])
            yield replace(name, is_label=True)

    def _corners(self, rows: Sequence[Row], axis: int, usual_shape: str | float) -> Iterator[_Point]:
        yield self.point(rows[0].at, rows[0].value[axis])
        for row, following in pairwise(rows):
            shape, begin, end = row.shape or usual_shape, row.value[axis], following.value[axis]
            if shape == "step":
                yield self.point(following.at, begin)
            elif shape != "linear" and begin != end:
                way = Breakpoints([0, 1], [begin, end], [shape, shape])
                count = min(max(round((following.at - row.at) * self._clef.px_per_s / 3), 2), 32)
                for u in (number / count for number in range(1, count)):
                    yield self.point(row.at + u * (following.at - row.at), way.at(u)[0])
            yield self.point(following.at, end)
