"""Makes a mapped object a staff. Its contents are drawn on one straight line, which is cut and fitted to the map."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Any, ClassVar

from scorehub import Box, Clef, Mark
from scorehub_augmented.cutting import Fit, Point, joined, outlines, strokes_in
from scorehub_augmented.locating import hit_at
from scorehub_augmented.mapping import Interval
from scorehub_augmented.placing import Placement, touches, turned

#: A stretch is a box on the page, with the times in seconds at its left and right edges.
Stretch = tuple[float, float, Box]

#: Dragging stores times to the microsecond. Rounding must not move a symbol on a barline back to the previous system.
ROUNDING_S = 1e-6
#: The pitches at the bottom and the top of a box.
PITCHES = (36.0, 96.0)
# A mark no wider than this, such as a note's head, is moved whole.
_SIGN_PX = 20.0
_MAX_ERROR_PX = 0.25
_MAX_HALVINGS = 5
_INSTANT_S = 4 * ROUNDING_S
_FAR_PX = 1e9
_MIN_GRID_PX = 8.0


@dataclass(frozen=True)
class Layers(Clef):
    """Orders objects by their `z`, and has no time."""

    is_timed: ClassVar[bool] = False

    def layer(self, data: Mapping[str, Any]) -> float:
        return z if isinstance(z := data.get("z"), int | float) else 0.0

    def snap(self, point: Point, zoom: float = 1.0) -> Point:
        """Return the point unchanged, because no grid would match what a picture shows."""
        return point


@dataclass(frozen=True)
class MappedStaff(Layers):
    """Converts between time and position along an object's map. `box` is the box around all the stretches."""

    is_timed: ClassVar[bool] = True

    #: The stretches, before they are rotated about the centre of `turning`.
    pieces: tuple[Stretch, ...] = ()
    turning: Box = field(default=Box(0, 0))
    shown: bool = True
    #: These convert whole notes to seconds and back, for the grid.
    seconds_at: Callable[[float], float] = field(default=float, compare=False)
    date_at: Callable[[float], float] = field(default=float, compare=False)
    placement: Placement | None = field(default=None, compare=False, repr=False)
    #: While boxes wait to be tapped in, the start of the last box that has been. Later times are guesses.
    tapped_s: float | None = None

    @cached_property
    def _starts_s(self) -> list[float]:
        return [from_s for from_s, _, _ in self.pieces]

    @cached_property
    def _latest_ends_s(self) -> list[float]:
        return list(accumulate((until_s for _, until_s, _ in self.pieces), max))

    @property
    def end_s(self) -> float:
        return self._latest_ends_s[-1]

    @cached_property
    def straight(self) -> Clef:
        first, height = self.pieces[0][2], sum(box.height for _, _, box in self.pieces) / len(self.pieces)
        line = Box(first.x, first.y, (self.end_s - self.start_s) * self.px_per_s, height or 1.0)
        return Clef(line, self.start_s, self.px_per_s, "right", self.low_pitch, self.high_pitch)

    def stretches(self) -> Sequence[Stretch]:
        if not self.turning.rotation:
            return self.pieces
        centres = [self._turned(box.centre) for _, _, box in self.pieces]
        return [
            (from_s, until_s, Box(x - box.width / 2, y - box.height / 2, box.width, box.height, self.turning.rotation))
            for (from_s, until_s, box), (x, y) in zip(self.pieces, centres, strict=True)
        ]

    def point(self, time_s: float, level: float = 0.5) -> Point:
        """Return the point for a time. A time that is in no stretch gives the end of the stretch before it."""
        from_s, until_s, box = self._piece_at(time_s)
        phase = min(max((time_s - from_s) / (until_s - from_s), 0.0), 1.0)
        return self._turned((box.x + phase * box.width, box.bottom - level * box.height))

    def locate(self, point: Point) -> tuple[float, float]:
        """Return the time and level of a point, using the nearest stretch. In a repeat, use the first pass."""
        return self._locate(point, None)

    def clicked(self, point: Point) -> tuple[float, list[float]] | None:
        """Return how far a click is from the map, and the times that it means. Return None if it is too far away."""
        hit = self.placement and hit_at(self.placement, point)
        return (hit.distance_px, [self.seconds_at(date) for date in hit.dates]) if hit else None

    def straightened(self, point: Point, near_s: float | None = None) -> Point:
        return self.straight.point(*self._locate(point, near_s))

    def times(self, box: Box) -> tuple[float, float]:
        met = [piece for piece in self.pieces if self.turning.rotation or piece[2].meets(box)]
        return (met[0][0], max(until_s for _, until_s, _ in met)) if met else (self.start_s, self.start_s)

    def view(self, data: Mapping[str, Any]) -> Box:
        line = self.straight.view(data)
        return Box.around(self.point(*self.straight.locate((line.x, y))) for y in (line.y, line.bottom))

    def snap(self, point: Point, zoom: float = 1.0) -> Point:
        """Snap a point to a whole pitch, and to a grid of note values that begins at the start of its stretch."""
        time_s, level = self.locate(point)
        from_s, until_s, box = self._piece_at(time_s)
        first, date = self.date_at(from_s), self.date_at(time_s)
        least = _MIN_GRID_PX / zoom * (self.date_at(until_s) - first) / (box.width or 1)
        step, pitches = 2.0 ** math.ceil(math.log2(least or 1)), self.high_pitch - self.low_pitch
        time_s = min(self.seconds_at(first + round((date - first) / step) * step), until_s)
        return self.point(time_s, round(level * pitches) / pitches)

    def wrapped(self, marks: Sequence[Mark], view: Box) -> list[Mark]:
        placed = [part for mark in marks if self.shown for part in self._wrap(mark, view)]
        if self.turning.rotation:
            return [mark.turned(self.turning.rotation, self.turning.centre) for mark in placed]
        return placed

    def _wrap(self, mark: Mark, view: Box) -> Iterator[Mark]:
        line, box = self.straight, mark.box
        if not mark.steps or (box.width <= _SIGN_PX and box.height <= 2 * _SIGN_PX) or mark.picture:
            # A mark near the symbol's start moves with that start, as an accidental moves with its note.
            x, y = box.centre if mark.steps else mark.points[0]
            is_dot = mark.steps and mark.stroke == "none" and view.height and view.x <= x <= view.right
            x = view.x if abs(x - view.x) <= _SIGN_PX and not is_dot else x
            y = y if view.height else view.y
            time_s, level = line.locate((x, y))
            # A mark at the very end of a system stays on that system.
            time_s -= _INSTANT_S if view.width and abs(x - view.right) < 1e-6 else 0.0
            if (piece := self._piece_at(time_s))[0] - _INSTANT_S <= time_s <= piece[1] + _INSTANT_S:
                page_x, page_y = self._turned(self.point(time_s, level), -1)
                yield mark.placed(page_x - x, page_y - y)
            return
        from_s, until_s = line.times(box)
        first = bisect_right(self._latest_ends_s, from_s + ROUNDING_S)
        last = bisect_left(self._starts_s, max(until_s - _INSTANT_S, from_s + 2 * ROUNDING_S))
        fits = [
            Fit(line.view({"time": begin_s, "duration": end_s - begin_s}), target)
            for begin_s, end_s, target in self.pieces[first:last]
        ]
        strokes = outlines(mark)
        for paint, filled in ((mark.fill, True), (mark.stroke, False)):
            runs: list[list[Point]] = []
            for fit in fits if paint != "none" else ():
                slab = Box(fit.source.x, -_FAR_PX, fit.source.width, 2 * _FAR_PX).grown(ROUNDING_S * line.px_per_s)
                for run in (list(fit.points(each)) for each in strokes_in(strokes, slab, filled=filled) if each):
                    if runs and not filled and math.dist(runs[-1][-1], run[0]) < 0.5:
                        runs[-1] += run[1:]
                    else:
                        runs.append(run)
            yield from joined(mark, runs, filled=filled)

    def _piece_at(self, time_s: float) -> Stretch:
        time_s += ROUNDING_S
        last = max(bisect_right(self._starts_s, time_s) - 1, 0)
        first = min(bisect_right(self._latest_ends_s, time_s), last)
        holding = (self.pieces[n] for n in range(last, first - 1, -1) if self.pieces[n][1] > time_s)
        return next(holding, self.pieces[last])

    def _locate(self, point: Point, near_s: float | None) -> tuple[float, float]:
        x, y = self._turned(point, -1)

        def distance(piece: Stretch) -> tuple[float, ...]:
            from_s, until_s, box = piece
            across, down = max(box.x - x - 1e-6, x - box.right + 1e-6, 0), max(box.y - y, y - box.bottom, 0)
            # Vertical distance counts first, so that a point beyond a system's end does not go to a longer system.
            return round(down, 3), across, 0 if near_s is None else max(from_s - near_s, near_s - until_s, 0)

        from_s, until_s, box = min(self.pieces, key=distance)
        time_s = from_s + max((x - box.x) / (box.width or 1), 0.0) * (until_s - from_s)
        return min(time_s, max(until_s - _INSTANT_S, from_s)), (box.bottom - y) / (box.height or 1)

    def _turned(self, point: Point, way: int = 1) -> Point:
        return turned(point, way * self.turning.rotation, self.turning.centre)


def staff_of(
    placement: Placement,
    seconds_at: Callable[[float], float],
    date_at: Callable[[float], float],
    tapped_s: float | None,
) -> Clef:
    track, pieces = placement.track(placement.values.use_map), list[Stretch]()
    for segment, dates in track.map:
        for piece in _even_stretches(dates, track.box(segment), seconds_at, _MAX_HALVINGS):
            if pieces and _continues(pieces[-1], piece):
                pieces[-1] = pieces[-1][0], piece[1], pieces[-1][2].union(piece[2])
            elif piece[1] > piece[0]:
                pieces.append(piece)
    if not (width := sum(box.width for _, _, box in pieces)):
        return Layers(placement.view)
    pieces.sort(key=lambda piece: piece[0])
    px_per_s = width / sum(until_s - from_s for from_s, until_s, _ in pieces)
    staff = MappedStaff(
        placement.view,
        pieces[0][0],
        px_per_s,
        "right",
        *PITCHES,
        tuple(pieces),
        placement.view,
        placement.shown,
        seconds_at,
        date_at,
        placement,
        tapped_s,
    )
    corners = [staff._turned((x, y)) for _, _, box in pieces for x in (box.x, box.right) for y in (box.y, box.bottom)]
    return replace(staff, box=Box.around(corners))


def _continues(one: Stretch, other: Stretch) -> bool:
    """Return whether the second stretch continues the first at the same speed, so that the two can be merged."""
    if other[0] != one[1] or other[1] <= other[0] or not touches(one[2], other[2]):
        return False
    return math.isclose(one[2].width / (one[1] - one[0]), other[2].width / (other[1] - other[0]), rel_tol=1e-9)


def _even_stretches(
    dates: Interval, box: Box, seconds_at: Callable[[float], float], halvings: int
) -> Iterator[Stretch]:
    """Yield the stretches of a segment. If the tempo changes in it, it is halved until each part is nearly even."""
    from_s, until_s = seconds_at(float(dates.start)), seconds_at(float(dates.end))
    probes = [(part, seconds_at(float(dates.start) + part * float(dates.size))) for part in (1 / 3, 2 / 3)]
    stray = max(abs((time_s - from_s) / ((until_s - from_s) or 1) - part) for part, time_s in probes)
    if not halvings or stray * box.width <= _MAX_ERROR_PX:
        yield from_s, until_s, box
        return
    middle, half = dates.start + dates.size * Fraction(1, 2), box._replace(width=box.width / 2)
    yield from _even_stretches(Interval(dates.start, middle), half, seconds_at, halvings - 1)
    yield from _even_stretches(Interval(middle, dates.end), half.moved(half.width, 0), seconds_at, halvings - 1)
