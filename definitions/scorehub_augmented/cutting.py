"""Cuts marks to a rectangle, and fits them into another rectangle."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from scorehub import Box, Mark
from scorehub_augmented.pictures import cropped

Point = tuple[float, float]

_POINTS_OF_STEP = {"M": 1, "L": 1, "Q": 2, "C": 3, "Z": 0}
_STEPS_PER_CURVE = 12
_TOLERANCE_PX = 1e-6


class Fit(NamedTuple):
    """A fit moves and scales one rectangle onto another."""

    source: Box
    target: Box

    @property
    def across(self) -> float:
        return self.target.width / self.source.width if self.source.width else 1.0

    @property
    def down(self) -> float:
        return self.target.height / self.source.height if self.source.height else 1.0

    @property
    def back(self) -> "Fit":
        return Fit(self.target, self.source)

    def points(self, points: Sequence[Point]) -> tuple[Point, ...]:
        across, down = self.across, self.down
        dx, dy = self.target.x - self.source.x * across, self.target.y - self.source.y * down
        return tuple([(dx + x * across, dy + y * down) for x, y in points])

    def box(self, box: Box) -> Box:
        return Box(*self.points([box[:2]])[0], box.width * self.across, box.height * self.down)

    def mark(self, mark: Mark) -> Mark:
        """Return the fitted mark. Line widths and letters are scaled, but not distorted."""
        scale = min(self.across, self.down) if mark.steps else self.down
        points = self.points(mark.points)
        dash, gap = mark.dash * scale, mark.dash_gap * scale
        return replace(mark, points=points, width=mark.width * scale, dash=dash, dash_gap=gap, size=mark.size * scale)


def intersection(one: Box, other: Box) -> Box | None:
    x, y = max(one.x, other.x), max(one.y, other.y)
    width, height = min(one.right, other.right) - x, min(one.bottom, other.bottom) - y
    return Box(x, y, width, height) if width > _TOLERANCE_PX and height > _TOLERANCE_PX else None


def outlines(mark: Mark) -> list[list[Point]]:
    """Return each stroke of a mark as a polyline. A closed stroke ends at its first point."""
    strokes: list[list[Point]] = []
    points = iter(mark.points)
    for step in mark.steps:
        taken = [next(points) for _ in range(_POINTS_OF_STEP[step])]
        if step == "M":
            strokes.append(taken)
        elif step in "LZ":
            strokes[-1].append(taken[0] if taken else strokes[-1][0])
        else:
            strokes[-1] += _bezier([complex(*point) for point in (strokes[-1][-1], *taken)])
    return strokes


def _bezier(controls: list[complex]) -> Iterator[Point]:
    for number in range(1, _STEPS_PER_CURVE + 1):
        level = controls
        while len(level) > 1:
            level = [a + (b - a) * number / _STEPS_PER_CURVE for a, b in pairwise(level)]
        yield level[0].real, level[0].imag


def joined(mark: Mark, strokes: Sequence[Sequence[Point]], *, filled: bool) -> list[Mark]:
    """Return the strokes as one mark, with the fill of `mark` if `filled` is true, and otherwise with its stroke."""
    if not (strokes := [stroke for stroke in strokes if len(stroke) > 1 + filled]):
        return []
    steps = "".join("M" + "L" * (len(stroke) - 1) + "Z" * filled for stroke in strokes)
    points = tuple(point for stroke in strokes for point in stroke)
    return [
        replace(
            mark,
            steps=steps,
            points=points,
            stroke="none" if filled else mark.stroke,
            fill=mark.fill if filled else "none",
        )
    ]


def _inside(stroke: Sequence[Point], axis: int, edge: float, way: int) -> list[list[Point]]:
    """Return the parts of a stroke that lie on one side of a horizontal or vertical line."""
    runs: list[list[Point]] = [[stroke[0]]] if stroke and (stroke[0][axis] - edge) * way >= 0 else []
    for a, b in pairwise(stroke):
        had, has = (a[axis] - edge) * way >= 0, (b[axis] - edge) * way >= 0
        if had != has:
            part = (edge - a[axis]) / (b[axis] - a[axis])
            crossing = a[0] + (b[0] - a[0]) * part, a[1] + (b[1] - a[1]) * part
            runs.append([crossing]) if has else runs[-1].append(crossing)
        if has:
            runs[-1].append(b)
    return runs


def strokes_in(strokes: list[list[Point]], box: Box, *, filled: bool) -> list[list[Point]]:
    """Return the parts of the strokes inside a box. A filled outline is closed along the edges that cut it."""
    for axis, edge, way in ((0, box.x, 1), (0, box.right, -1), (1, box.y, 1), (1, box.bottom, -1)):
        if filled:
            strokes = [[p for run in _inside([*s, *s[:1]], axis, edge, way) for p in run] for s in strokes]
        else:
            strokes = [run for stroke in strokes for run in _inside(stroke, axis, edge, way)]
    return strokes


def cut(mark: Mark, around: Box, window: Box) -> list[Mark]:
    """Return the parts of a mark that lie in a window. `around` is the mark's box.

    Text is never cut. It belongs to the window in which it begins.
    """
    if not mark.steps:
        x, y = mark.points[0]
        return (
            [mark]
            if window.x - _TOLERANCE_PX <= x < window.right - _TOLERANCE_PX and window.y < y <= window.bottom
            else []
        )
    padded = window.grown(_TOLERANCE_PX)
    if not padded.meets(around):
        return []
    if min(around.x - padded.x, around.y - padded.y, padded.right - around.right, padded.bottom - around.bottom) >= 0:
        return [mark]
    if mark.picture:
        if (part := intersection(around, window)) is None:
            return []
        picture, kept = cropped(mark.picture, Fit(around, Box(0, 0, 1, 1)).box(part))
        return [Mark.image(Fit(Box(0, 0, 1, 1), around).box(kept), picture, opacity=mark.opacity)]
    strokes, parts = outlines(mark), []
    for paint, filled in ((mark.fill, True), (mark.stroke, False)):
        if paint != "none":
            parts += joined(mark, strokes_in(strokes, padded, filled=filled), filled=filled)
    return parts
