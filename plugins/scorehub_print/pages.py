"""Lays out a score's lines on pages."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from scorehub import Box, Canvas, Clef, Mark, ScorehubError, Symbol
from scorehub_print.gaps import Gaps
from scorehub_print.lines import Band, Line, ancestors, around, mark_boxes
from scorehub_print.paper import PT_PER_MM, PT_PER_PX, Paper
from scorehub_print.pictures import Illustration, merge_overlapping

MAX_LINES = 5000
_GAP_PT = 14.0
_TITLE_PT = 28.0
# A system shrinks by up to this factor before its staves are split over pages.
_MIN_SCALE_FACTOR = 0.6
# A ruler and the symbols that stick out usually add this much to a system's breadth.
_EXTRA_BREADTH_PX = 70.0


class PlacedLine(NamedTuple):
    """Holds a line and its position on a page. A pixel `px` of the line is at `x + scale * px` on the page."""

    line: Line
    x: float
    y: float
    scale: float


@dataclass
class Page:
    """A page is measured in points, with y growing downward."""

    width: float
    height: float
    lines: list[PlacedLine] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)


def title_of(canvas: Canvas) -> str:
    stored = canvas.score.root.attributes
    return " ".join(str(stored.get("title") or stored.get("name") or "").split())[:120]


class Book:
    """Makes the pages of a score one at a time. `warnings` is complete only after the last page."""

    def __init__(self, canvas: Canvas, paper: Paper) -> None:
        self._canvas, self._paper = canvas, paper
        self._faults: dict[str, str] = {}
        self._staves = canvas.staves()
        self._holders = {ancestor for stave in self._staves for ancestor in ancestors(stave)}
        timed = [clef for clef in self._staves.values() if clef.is_timed and not clef.is_wrapped]
        is_page = any(clef.is_wrapped for clef in self._staves.values())
        self._size = paper.size_pt(upright=all(clef.upright for clef in timed) if timed else is_page)
        self._room = Box(0, 0, *self._size).grown(-paper.margin * PT_PER_MM)
        self._title = title_of(canvas)

    @property
    def warnings(self) -> list[str]:
        return [f'symbol "{name}" is drawn as a red stand-in: {fault}' for fault, name in self._faults.items()][:20]

    def pages(self) -> Iterator[Page]:
        page, number = self._page(1), 1
        room, used = self._room_of(1), Box(0, 0)
        for line, scale in self._lines():
            for figure in line.figure.walk():
                if figure.fault:
                    self._faults.setdefault(figure.fault, figure.id)
            scale = min(scale, room.width / line.box.width, self._room_of(1).height / line.box.height)
            width, height = line.box.width * scale, line.box.height * scale
            x, y = room.x, used.bottom + _GAP_PT if page.lines else room.y
            if line.upright:
                # Columns are aligned at the bottom of the page, because they are read upward.
                x, y = used.right + _GAP_PT if page.lines else room.x, room.bottom - height
            if page.lines and (
                x + width > room.right + 0.01
                or y + height > room.bottom + 0.01
                or line.upright != page.lines[-1].line.upright
            ):
                yield page
                page, room = self._page(number := number + 1), self._room_of(number)
                x, y = room.x, room.bottom - height if line.upright else room.y
            used = Box(x, y, width, height)
            page.lines.append(PlacedLine(line, x - line.box.x * scale, y - line.box.y * scale, scale))
        yield page

    def _page(self, number: int) -> Page:
        page, room = Page(*self._size), self._room
        if number == 1 and self._title:
            page.marks.append(Mark.text((room.centre[0], room.y + 14), self._title, size=16, anchor="middle"))
        if number > 1:
            foot = min(room.bottom + 16, page.height - 3)
            page.marks.append(Mark.text((room.centre[0], foot), number, size=9, anchor="middle"))
        return page

    def _room_of(self, number: int) -> Box:
        taken = _TITLE_PT if number == 1 and self._title else 0.0
        return self._room._replace(y=self._room.y + taken, height=self._room.height - taken)

    def _lines(self) -> Iterator[tuple[Line, float]]:
        paper, room, wanted = self._paper, self._room_of(1), self._paper.scale * PT_PER_PX
        parts, plans, count = self._parts(), list[tuple[Iterator[Line], float]](), 0.0
        for part in parts:
            if isinstance(part, Illustration):
                scale = min(wanted * 1.5, room.width / part.box.width)
                plans.append((part.lines(room.height / scale, paper.from_s, paper.until_s), scale))
                continue
            scale = min(wanted, self._breadth_pt(part.clef) / _breadth_px(part.printed_frame, part.clef))
            line_s = part.line_s((room.height if part.clef.upright else room.width) / scale)
            from_s, until_s = part.span_s()
            from_s = from_s if paper.from_s is None else max(from_s, paper.from_s)
            until_s = until_s if paper.until_s is None else min(until_s, paper.until_s)
            if from_s <= until_s:
                count += (until_s - from_s) / line_s
                plans.append((part.lines(from_s, until_s, line_s), scale))
        if count > MAX_LINES:
            raise ScorehubError(
                f"the score would take {count:,.0f} lines, and the limit is {MAX_LINES:,}. "
                "Choose a stretch with --from and --until, or a smaller --scale."
            )
        return ((line, scale) for lines, scale in plans for line in lines)

    def _breadth_pt(self, clef: Clef) -> float:
        return self._room.width if clef.upright else self._room_of(1).height

    def _parts(self) -> list[Band | Illustration]:
        """Return the parts to print, in the score's order: bands of staves, and illustrations such as plots."""
        canvas, groups = self._canvas, list[dict[Symbol, Clef] | Symbol]()
        for stave, clef in self._staves.items():
            untimed = [
                each
                for each in (stave, *ancestors(stave))
                if not canvas.clef(each).is_timed or canvas.clef(each).is_wrapped
            ]
            if untimed:
                groups += [] if untimed[-1] in groups else [untimed[-1]]
                continue
            group = next((g for g in reversed(groups) if isinstance(g, dict) and self._can_join(g, stave)), None)
            if group and self._fit_a_page(group | {stave: clef}):
                group[stave] = clef
            else:
                groups.append({stave: clef})
        apart = {*self._staves, *self._holders}
        parts = [
            group if isinstance(group, Symbol) else Band(canvas, group, apart, self._others(group)) for group in groups
        ]
        pictures = {group for group in groups if isinstance(group, Symbol)}
        loose = [
            child
            for holder in self._holders - self._staves.keys()
            if pictures.isdisjoint((holder, *ancestors(holder)))
            for child in holder.children
            if child not in apart
        ]
        bands = [part for part in parts if isinstance(part, Band)]
        for symbol in loose if bands else ():
            box = around([canvas.box(symbol), *mark_boxes(canvas.draw(None, symbol))])
            min(bands, key=lambda band: _distance(band.frame, box)).loose[symbol] = box
        return merge_overlapping(canvas, parts if bands or (parts and not loose) else [canvas.score.root])

    def _can_join(self, group: dict[Symbol, Clef], stave: Symbol) -> bool:
        """Return whether a staff has the group's time axis, and is stored beside the group or sounds with it."""
        (last, other), clef = next(reversed(group.items())), self._staves[stave]
        axis = 1 if clef.upright else 0
        if (clef.direction, clef.px_per_s) != (other.direction, other.px_per_s):
            return False
        if abs(clef.point(0)[axis] - other.point(0)[axis]) > 0.01:
            return False
        if not clef.upright and self._sound_together(last, stave):
            return True
        if last.parent is not stave.parent and last not in ancestors(stave):
            return False
        frame = around(each.box for each in (*group.values(), clef))
        between = (each.box for symbol, each in self._staves.items() if symbol is not stave and symbol not in group)
        return not any(box.grown(-1).meets(frame) for box in between if not box.grown(-1).meets(other.box))

    def _sound_together(self, *staves: Symbol) -> bool:
        """Return whether staves share a time and, apart from the systems around them, a container."""
        definition_of, clefs = self._canvas.definition_of, [self._staves[stave] for stave in staves]
        homes = {next((each for each in ancestors(s) if not definition_of(each).is_layout), None) for s in staves}
        overlap = max(clef.start_s for clef in clefs) < min(clef.end_s for clef in clefs)
        return overlap and len(homes) == 1 and all(definition_of(stave).is_stave for stave in staves)

    def _fit_a_page(self, staves: dict[Symbol, Clef]) -> bool:
        clef, gaps = next(iter(staves.values())), Gaps(staves.values(), self._others(staves))
        frame = gaps.closed(around(each.box for each in staves.values()))
        return _breadth_px(frame, clef) * self._paper.scale * PT_PER_PX * _MIN_SCALE_FACTOR <= self._breadth_pt(clef)

    def _others(self, staves: dict[Symbol, Clef]) -> list[Box]:
        return [clef.box for symbol, clef in self._staves.items() if symbol not in staves]


def _breadth_px(frame: Box, clef: Clef) -> float:
    return (frame.width if clef.upright else frame.height) + _EXTRA_BREADTH_PX


def _distance(one: Box, other: Box) -> float:
    return max(one.x - other.right, other.x - one.right, 0) + max(one.y - other.bottom, other.y - one.bottom, 0)
