"""Breaks staves that share a time axis into lines."""

import math
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from scorehub import Box, Canvas, Clef, Figure, Mark, Symbol
from scorehub_print.gaps import Gaps

# Symbols may reach this far over the ends of their line, so that a note at the very start keeps its accidental.
_BEFORE_PX, _AFTER_PX = 21.0, 8.0
_REACH_PX = 300.0
_MIN_LABEL_PX = 60.0
# A remainder shorter than this part of a line is added to the last line, which shrinks to fit.
_WIDOW = 0.12
_ROUND_S = (15, 30, 60, 120, 300, 600, 1800, 3600)


@dataclass
class Line:
    """A line is one part of the canvas as it is printed, measured in the canvas's pixels."""

    #: The whole area that the line takes.
    box: Box
    figure: Figure
    #: The part of the figure that shows.
    window: Box
    upright: bool = False
    #: The clefs from before the staves' start, cut to `head_window` and then moved by `head_shift`.
    head: Sequence[Mark] = ()
    head_window: Box = field(default=Box(0, 0))
    head_shift: tuple[float, float] = (0.0, 0.0)
    #: The ruler and the names of the parts, which are never cut.
    ruler: Sequence[Mark] = ()


def around(boxes: Iterable[Box]) -> Box:
    return Box.around(corner for box in boxes for corner in (box[:2], (box.right, box.bottom)))


def ancestors(symbol: Symbol) -> Iterator[Symbol]:
    while (parent := symbol.parent) is not None:
        yield (symbol := parent)


def mark_boxes(figure: Figure) -> Iterator[Box]:
    return (mark.box for each in figure.walk() for mark in each.marks if not mark.is_guide)


def _round_step_s(least_s: float) -> float:
    if 10 < least_s <= _ROUND_S[-1]:
        return next(step_s for step_s in _ROUND_S if step_s >= least_s)
    power = 10.0 ** math.floor(math.log10(least_s))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least_s * (1 - 1e-9))


def _clock(time_s: float) -> str:
    minutes, seconds = divmod(round(abs(time_s), 6), 60)
    text = f"{minutes:.0f}:{seconds:09.6f}".rstrip("0").rstrip(".")
    return f"-{text}" if time_s < 0 else text


class Band:
    """A band is a group of staves that are broken into lines together, with the loose symbols near them.

    A loose symbol, such as a text, is one that lies on no staff.
    """

    def __init__(self, canvas: Canvas, staves: dict[Symbol, Clef], apart: Container[Symbol], others: list[Box]) -> None:
        """Make a band. `apart` has the symbols that must not be drawn as plain contents of their staff.

        `others` has the boxes of the staves that are printed elsewhere.
        """
        self._canvas, self.staves, self._apart, self._others = canvas, staves, apart, others
        self._gaps = Gaps(staves.values(), others)
        self._holders = {ancestor for stave in staves for ancestor in ancestors(stave)}
        self.clef = next(iter(staves.values()))
        self.frame = around(clef.box for clef in staves.values())
        self.printed_frame = self._gaps.closed(self.frame)
        self.loose: dict[Symbol, Box] = {}

    def span_s(self) -> tuple[float, float]:
        clefs = self.staves.values()
        ends_s = [*(clef.end_s for clef in clefs), *(self.clef.times(box)[1] for box in self.loose.values())]
        return min(clef.start_s for clef in clefs), max(ends_s)

    def line_s(self, room_px: float) -> float:
        """Return the time that fits on a line beside the clefs and names, as a round number. It is always above 0."""
        start_s = self.span_s()[0]
        free_px = max(room_px - self._head(start_s)[1] - _AFTER_PX - _BEFORE_PX * self.clef.upright, _MIN_LABEL_PX)
        step_s = _round_step_s(_MIN_LABEL_PX / self.clef.px_per_s)
        return (free_px / self.clef.px_per_s // step_s) * step_s or free_px / self.clef.px_per_s

    def lines(self, from_s: float, until_s: float, line_s: float) -> Iterator[Line]:
        start_s, end_s = self.span_s()
        head, head_px = self._head(start_s)
        count = max(math.ceil((until_s - from_s) / line_s - _WIDOW), 1)
        for begin_s, finish_s in pairwise([*(from_s + number * line_s for number in range(count)), until_s]):
            if rest := self._rest_after(begin_s):
                yield from rest.lines(begin_s, until_s, line_s)
                return
            is_first, is_last = begin_s <= start_s, finish_s >= end_s
            window = self._strip(
                begin_s, finish_s, head_px if is_first else _BEFORE_PX, _AFTER_PX + _BEFORE_PX * is_last
            )
            times_s = (-math.inf if is_first else begin_s, math.inf if is_last else finish_s)
            figure = self._closed(self._pruned(self._canvas.draw(window), *times_s, window))
            own = (each for each in figure.walk() if each.symbol not in self._holders)
            breadth = around([self.printed_frame, *(mark.box for each in own for mark in each.marks)]).grown(6)
            window = self._across(window, breadth)
            ruler = list(self._ruler(begin_s, finish_s, window))
            box = self._across(
                self._strip(begin_s, finish_s, head_px, _AFTER_PX), around([window, *(m.box for m in ruler)])
            )
            if self.clef.direction == "up":
                box = box._replace(y=box.y - _BEFORE_PX, height=box.height + _BEFORE_PX)
                ruler += self._missing_names(figure, window)
            line = Line(box, figure, window, self.clef.upright, ruler=ruler)
            if not is_first:
                (x0, y0), (x1, y1) = self.clef.point(start_s), self.clef.point(begin_s)
                line.head, line.head_shift = [mark for mark in head if mark.steps], (x1 - x0, y1 - y0)
                names = [mark for mark in head if not mark.steps and self.clef.times(mark.box)[1] <= start_s]
                ruler += [
                    name.placed(*line.head_shift) for name in names if self._across(name.box, window).meets(name.box)
                ]
                line.head_window = self._across(self._strip(start_s, start_s, head_px, -_BEFORE_PX), window)
            yield line

    def _rest_after(self, time_s: float) -> "Band | None":
        """Return the band without the systems that have ended by a time, if any has ended and other staves go on."""
        ended = {
            stave: clef.box
            for stave, clef in self.staves.items()
            if clef.end_s <= time_s + 1e-9 and stave.parent and self._canvas.definition_of(stave.parent).is_layout
        }
        if not 0 < len(ended) < len(self.staves):
            return None
        going_on = {stave: clef for stave, clef in self.staves.items() if stave not in ended}
        rest = Band(self._canvas, going_on, self._apart, [*self._others, *ended.values()])
        rest.loose = self.loose
        return rest

    def _missing_names(self, figure: Figure, window: Box) -> Iterator[Mark]:
        """Repeat the name of an upright staff on each column. A name at the staff's top shows only on the last one."""
        for each in figure.walk():
            for mark in each.marks if each.symbol in self.staves else ():
                if mark.words == each.symbol.id and mark.box.bottom < window.y:
                    yield mark.placed(0, window.y - 4 - mark.box.bottom)

    def _head(self, start_s: float) -> tuple[list[Mark], float]:
        """Return the staves' own marks, and how many pixels any mark reaches back before the staves' start."""
        window = self._strip(start_s, start_s, 4 * _REACH_PX, 0)
        figure = self._closed(self._pruned(self._canvas.draw(window), -math.inf, math.inf, window))
        marks = [
            m
            for each in figure.walk()
            if each.symbol in self.staves or each.symbol in self._holders
            for m in each.marks
        ]
        first_s = self.clef.times(around([self.frame, *mark_boxes(figure), *self.loose.values()]))[0]
        return marks, max((start_s - first_s) * self.clef.px_per_s + 6, _BEFORE_PX)

    def _strip(self, from_s: float, until_s: float, before_px: float, after_px: float) -> Box:
        per_s = self.clef.px_per_s
        along = Box.around([self.clef.point(from_s - before_px / per_s), self.clef.point(until_s + after_px / per_s)])
        return self._across(along, around([self.frame, *self.loose.values()]).grown(_REACH_PX))

    def _across(self, along: Box, across: Box) -> Box:
        if self.clef.upright:
            return along._replace(x=across.x, width=across.width)
        return along._replace(y=across.y, height=across.height)

    def _pruned(self, figure: Figure, from_s: float, until_s: float, window: Box) -> Figure:
        contents = []
        for inner in figure.contents:
            if inner.symbol in self.staves or inner.symbol in self._holders:
                contents.append(self._pruned(inner, from_s, until_s, window))
            elif inner.symbol in self.loose or (figure.symbol in self.staves and inner.symbol not in self._apart):
                contents += self._trimmed(inner, from_s, until_s, window)
        return replace(figure, contents=contents)

    def _closed(self, figure: Figure, rise_px: float = 0.0) -> Figure:
        """Move each staff and each loose symbol up over the gaps above it, with all that it holds."""
        if not self._gaps:
            return figure
        if figure.symbol in self.staves or figure.symbol in self.loose:
            rise_px = self._gaps.rise_px(figure.box.y)
        is_holder = figure.symbol in self._holders
        marks = [self._gaps.shortened(mark) if is_holder else mark.placed(0, -rise_px) for mark in figure.marks]
        return replace(figure, marks=marks, contents=[self._closed(inner, rise_px) for inner in figure.contents])

    def _trimmed(self, figure: Figure, from_s: float, until_s: float, window: Box) -> list[Figure]:
        """Cut a symbol to one line. Its head and label stay on its first line, and only longer marks continue."""
        first_s, last_s = self.clef.times(self._canvas.view(figure.symbol))
        contents = [each for inner in figure.contents for each in self._trimmed(inner, from_s, until_s, window)]
        if first_s >= until_s - 1e-9 or (first_s < from_s - 1e-9 and last_s <= from_s + 1e-9):
            return [replace(figure, marks=(), contents=contents)] if contents else []
        marks = figure.marks
        if first_s < from_s - 1e-9:
            marks = [mark for mark in marks if self._continues(mark, from_s, first_s, last_s)]
        elif not self.clef.upright:
            marks = [m if m.steps or m.box.right <= window.right else self._moved_inside(m, window) for m in marks]
        return [replace(figure, marks=marks, contents=contents)]

    def _continues(self, mark: Mark, from_s: float, first_s: float, last_s: float) -> bool:
        begin_s, end_s = self.clef.times(mark.box)
        if not mark.steps:
            return begin_s >= from_s and begin_s > first_s + _BEFORE_PX / self.clef.px_per_s
        return end_s >= min(from_s + _AFTER_PX / self.clef.px_per_s, last_s - 1e-9)

    def _moved_inside(self, text: Mark, window: Box) -> Mark:
        """Move a label back if it would run past the end of its line."""
        return text.placed(window.right - text.box.right, 0) if text.box.x < window.right else text

    def _ruler(self, from_s: float, until_s: float, window: Box) -> Iterator[Mark]:
        """Yield the time ruler, which lies above the staves, or on the left of upright staves."""

        def point(time_s: float, out_px: float) -> tuple[float, float]:
            x, y = self.clef.point(time_s)
            return (window.x - out_px, y) if self.clef.upright else (x, window.y - out_px)

        step_s = _round_step_s(_MIN_LABEL_PX / self.clef.px_per_s)
        parts = 5 if f"{step_s:e}"[0] in "15" else 2
        ticks = [point(from_s, 2), point(until_s, 2)]
        for number in range(math.ceil(from_s / step_s * parts - 1e-6), math.floor(until_s / step_s * parts + 1e-6) + 1):
            time_s = number * step_s / parts
            ticks += point(time_s, 2), point(time_s, 5 if number % parts else 9)
            if number % parts == 0 and self.clef.upright:
                x, y = point(time_s, 12)
                yield Mark.text((x, y + 3.5), _clock(time_s), size=10, anchor="end", opacity=0.7)
            elif number % parts == 0:
                yield Mark.text(point(time_s, 12), _clock(time_s), size=10, anchor="middle", opacity=0.7)
        yield Mark.path("ML" * (len(ticks) // 2), ticks, width=0.7, opacity=0.6)
