"""Moves the labels on a staff so that none covers another."""

from bisect import bisect_left
from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

from scorehub._canvas.figure import Figure
from scorehub._model.score.symbol import Symbol
from scorehub._notation.graphics.box import Box, Point
from scorehub._notation.graphics.clef import Clef

_GAP_PX = 1.5
_COLUMN_GAP_PX = 8.0
_MAX_COLUMNS = 8
_MAX_LINES = 32
# Labels that start within this distance of each other count as starting together.
_TOGETHER_PX = 12.0


class _Label(NamedTuple):
    figure: Figure
    #: On an upright staff, x and y are exchanged, so that x is always the direction of time.
    box: Box
    #: Where the symbol starts, in the direction of time. A label may stand before that.
    start: float


def spread(figures: list[Figure], clef: Clef, staves: Container[Symbol]) -> list[Figure]:
    """Return the figures of one staff, with each label in the nearest free place across the staff.

    If labels that start together fill the staff's breadth, the rest go into a further column. Any other label that
    finds no room stays where it is, because it would otherwise be read at a wrong time. The `staves` among the figures
    are left as they are.
    """
    labels = list(_labels_in((each for each in figures if each.symbol not in staves), clef))
    if len(labels) < 2:
        return figures
    lanes = [_turned(box, clef.upright) for _, _, box in clef.stretches()]
    by_start = sorted(figures, key=_left)
    placed: list[Box] = []
    shifts: dict[int, Point] = {}
    overflowed = False
    reach_px = max(label.start - label.box.x for label in labels) + _GAP_PX
    for together in _starting_together(labels, lanes):
        placed = [other for other in placed if other.right > together[0].start - reach_px]
        lane = _lane_of(together[0].box, lanes)
        # In a crowd that goes on, further columns would only push the later labels away from their times.
        has_columns, overflowed = len(together) > 1 and not (overflowed and placed), False
        lines = _level_lines(by_start, together) if has_columns and not clef.upright else []
        for figure, box, _ in together:
            free = _free_place(box, lane, [*placed, *lines], 1) if lines else None
            free = free or _free_place(box, lane, placed, _MAX_COLUMNS if has_columns else 1)
            overflowed = overflowed or free is None or free.x != box.x
            if free is None:
                break
            placed.append(free)
            if free != box:
                dx, dy = free.x - box.x, free.y - box.y
                shifts[id(figure)] = (dy, dx) if clef.upright else (dx, dy)
    return [_shifted(figure, shifts) for figure in figures] if shifts else figures


def _starting_together(labels: list[_Label], lanes: list[Box]) -> list[list[_Label]]:
    groups: list[list[_Label]] = []
    latest: dict[Box, list[_Label]] = {}
    for label in sorted(labels, key=lambda label: label.start):
        lane = _lane_of(label.box, lanes)
        if lane not in latest or label.start - latest[lane][0].start > _TOGETHER_PX:
            latest[lane] = []
            groups.append(latest[lane])
        latest[lane].append(label)
    return groups


def _left(figure: Figure) -> float:
    return figure.box.x


def _level_lines(by_start: list[Figure], together: list[_Label]) -> list[Box]:
    """Return the level beginnings of the notes and curves that start with some labels, and would cross them out."""
    first = bisect_left(by_start, together[0].start - _TOGETHER_PX, key=_left)
    last = bisect_left(by_start, max(label.box.right for label in together), key=_left)
    return [
        Box.around(mark.points[:2])
        for figure in by_start[first : min(last, first + _MAX_LINES)]
        for mark in figure.marks[:_MAX_LINES]
        if mark.steps.startswith("ML") and not mark.is_label and abs(mark.points[0][1] - mark.points[1][1]) < 1
    ]


def _labels_in(figures: Iterable[Figure], clef: Clef) -> Iterator[_Label]:
    for figure in figures:
        if boxes := [mark.box for mark in figure.marks if mark.is_label]:
            box, span_s = _turned(reduce(Box.union, boxes), clef.upright), figure.symbol.span_s
            yield _Label(figure, box, clef.point(span_s[0])[clef.upright] if span_s else box.x)
        if figure.contents:
            yield from _labels_in(figure.contents, clef)


def _turned(box: Box, upright: bool) -> Box:
    return Box(box.y, box.x, box.height, box.width) if upright else box


def _lane_of(box: Box, lanes: list[Box]) -> Box:
    """Return the stretch of the staff that a label is on. A staff has several if it is wrapped over systems."""
    if len(lanes) == 1:
        return lanes[0]
    return min(lanes, key=lambda lane: max(lane.x - box.x, box.x - lane.right, 0) + abs(lane.centre[1] - box.y))


def _free_place(box: Box, lane: Box, taken: list[Box], columns: int) -> Box | None:
    top, bottom = min(lane.y, box.y), max(lane.bottom, box.bottom)
    for _ in range(columns):
        beside = [other for other in taken if other.x < box.right + _GAP_PX and box.x < other.right + _GAP_PX]
        ys = [box.y, *(y for other in beside for y in (other.bottom + _GAP_PX, other.y - _GAP_PX - box.height))]
        for y in sorted(ys, key=lambda y: abs(y - box.y)):
            fits = top <= y and y + box.height <= bottom + 1e-9
            if fits and all(other.bottom <= y or y + box.height <= other.y for other in beside):
                return box._replace(y=y)
        rights = [other.right for other in beside if other.y < bottom and top < other.bottom]
        box = box._replace(x=min(rights, default=box.x) + _COLUMN_GAP_PX)
    return None


def _shifted(figure: Figure, shifts: dict[int, Point]) -> Figure:
    contents = [_shifted(inner, shifts) for inner in figure.contents]
    if (shift := shifts.get(id(figure))) is None:
        is_same = all(new is old for new, old in zip(contents, figure.contents, strict=True))
        return figure if is_same else replace(figure, contents=contents)
    marks = [mark.placed(*shift) if mark.is_label else mark for mark in figure.marks]
    box = reduce(Box.union, (mark.box for mark in marks if mark.is_label), figure.box)
    return replace(figure, marks=marks, box=box, contents=contents)
