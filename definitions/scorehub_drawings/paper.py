"""Defines the Drawing and DrawnStaff symbols, and the clefs that map their time onto the page."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from scorehub import Box, Clef, Context, Definition, Mark, Place, Query, Signal, Symbol
from scorehub_drawings import layout, settling
from scorehub_drawings.attributes import DrawingAttributes, DrawnAttributes, StaffAttributes
from scorehub_drawings.items import items_in
from scorehub_drawings.path_clef import GRID_PX, PLAYHEAD_PX, PathClef
from scorehub_drawings.staves import SHAPES, Axis, starts_s
from scorehub_drawings.stored import Former, StoredContext, values_of
from scorehub_vector import outlines

Point = tuple[float, float]

_MIN_PAPER_PX = (900.0, 600.0)
_MARGIN_PX = 30.0
_MAX_TICKS = 2000


class SettlingDefinition(Definition):
    """Gives all symbols of drawings the same `settle`, so that one call completes an edit of any of them."""

    def settle(self, score: Any, former: Former) -> None:
        settling.settle(score, former)


def shape_entries() -> list[str | Mapping[str, Any]]:
    line = {"class": "DrawnPath", "display_name": "Straight line", "d": "M 0 0 L 100 0"}
    return [*SHAPES, line, line | {"display_name": "Bezier curve", "d": "M 0 40 C 50 40 50 0 100 0"}]


def _measured(symbol: Symbol, values: StaffAttributes) -> tuple[outlines.Bounds, Axis]:
    """Return a staff's box and time axis."""
    staff = layout.StaffLayout(values, StoredContext(symbol))
    return staff.box, staff.axis


@dataclass(frozen=True)
class _PaperClef(Clef):
    begins_s: Mapping[Symbol, float] = field(default_factory=dict)

    is_timed: ClassVar[bool] = False


class Drawing(SettlingDefinition):
    """Holds staves that play one after another in reading order. Symbols that are on no staff are silent."""

    display_name = "Drawing"
    Attributes = DrawingAttributes
    # A drawing arranges other symbols but is not a container: its time is played, and shifts when scores are joined.
    palette = ("DrawnStaff", *SHAPES)

    def signals(self, values: DrawingAttributes, context: Context) -> Iterable[Signal]:
        layout.assign_signals(values, context)
        return ()

    def lookup(self, symbol: Symbol, query: Query) -> Any:
        return {symbol.id: query.contents(symbol)}

    def entries(self, place: Place) -> Iterable[str | Mapping[str, Any]]:
        return ["DrawnStaff", *shape_entries()]

    def view(self, values: DrawingAttributes, place: Place) -> Box:
        corners = [box.corner for box, _, _ in self._staves(place).values()]
        corners += [item.figure.box.corner for item in items_in(StoredContext(place.symbol))]
        reach = outlines.Bounds.around([0j, *corners]).corner + complex(_MARGIN_PX, _MARGIN_PX)
        x, y = place.free() if place.parent else (0.0, 0.0)
        return Box(x, y, max(reach.real, _MIN_PAPER_PX[0]), max(reach.imag, _MIN_PAPER_PX[1]))

    def data(self, view: Box, values: DrawingAttributes, place: Place) -> Mapping[str, Any]:
        return {}

    def clef(self, view: Box, values: DrawingAttributes, place: Place) -> Clef:
        staves = self._staves(place)
        begins_s = [values.time + begin_s for begin_s in starts_s(list(staves.values()))]
        return _PaperClef(view, values.time, begins_s=dict(zip(staves, begins_s, strict=True)))

    def draw(self, view: Box, values: DrawingAttributes, place: Place) -> Iterator[Mark]:
        yield Mark.rectangle(view, opacity=0.12)

    def icon(self) -> Iterator[Mark]:
        yield Mark.rectangle(Box(0, 0, 24, 20), opacity=0.6)
        yield Mark.path("MC", [(4, 15), (12, 18), (10, 3), (20, 6)], width=1.5)
        yield Mark.ellipse((6, 6), 2, fill="ink")

    def _staves(self, place: Place) -> dict[Symbol, tuple[outlines.Bounds, float, float | None]]:
        staves = {}
        for child in place.symbol.children:
            if isinstance(values := values_of(child), StaffAttributes):
                box, axis = _measured(child, values)
                staves[child] = (box, axis.duration_s, values.start)
        return staves


def _origin(place: Place) -> Point:
    """Return the point from which a staff's position is measured. Outside a drawing, staves stack downward."""
    if place.parent is None:
        return 0.0, 0.0
    return place.clef.box[:2] if isinstance(place.clef, _PaperClef) else place.free()


class DrawnStaff(SettlingDefinition):
    """Gives each symbol on the staff a time and a pitch from its position."""

    display_name = "Drawn staff"
    Attributes = StaffAttributes
    is_container = is_stave = True
    palette = SHAPES
    example: ClassVar[Mapping[str, Any]] = {"width": 800, "height": 200}

    def signals(self, values: StaffAttributes, context: Context) -> Iterable[Signal]:
        if not layout.is_in_drawing(context.symbol):
            layout.assign_signals(values, context)
        return ()

    def entries(self, place: Place) -> Iterable[str | Mapping[str, Any]]:
        return shape_entries()

    def view(self, values: StaffAttributes, place: Place) -> Box:
        box, _ = _measured(place.symbol, values)
        return Box(box.x, box.y, box.width, box.height).moved(*_origin(place))

    def data(self, view: Box, values: StaffAttributes, place: Place) -> Mapping[str, Any]:
        x, y = _origin(place)
        return {"x": view.x - x, "y": view.y - y, "width": view.width, "height": view.height}

    def create(self, stroke: Sequence[Point], view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        if not isinstance(place.clef, _PaperClef):
            return {}
        drawn = Box.around(stroke)
        return self.data(drawn if drawn.width > GRID_PX else view._replace(x=drawn.x, y=drawn.y), values, place)

    def clef(self, view: Box, values: StaffAttributes, place: Place) -> Clef:
        begin_s = values.start or 0.0
        if isinstance(place.clef, _PaperClef):
            begin_s = place.clef.begins_s.get(place.symbol, begin_s)
        _, axis = _measured(place.symbol, values)
        pitches = (values.low_pitch, values.high_pitch)
        if values.direction == "path":
            assert axis.track is not None
            way: dict[str, Any] = {"points": tuple(axis.track.points), "track": axis.track}
            share = PLAYHEAD_PX / axis.across_px
            middle, reach = sum(pitches) / 2, (pitches[1] - pitches[0]) * share / 2
            return PathClef(view, begin_s, values.px_per_s, "right", middle - reach, middle + reach, **way)
        # A thin staff is a line with symbols on both sides, so its range of pitches is wider than its box.
        (x, y), across_px = view.centre, axis.across_px
        if values.direction in ("up", "down"):
            box = view._replace(x=x - across_px / 2, width=across_px)
        else:
            box = view._replace(y=y - across_px / 2, height=across_px)
        return Clef(box, begin_s, values.px_per_s, values.direction, *pitches)

    def draw(self, view: Box, values: StaffAttributes, place: Place) -> Iterator[Mark]:
        first = (values_of(child) for child in place.symbol.children if "time" not in child.attributes)
        if not any(isinstance(each, DrawnAttributes) and each.is_staff for each in first):
            yield Mark.rectangle(view, opacity=0.35)
        yield Mark.text((view.x, view.y - 5), values.name or place.symbol.id, size=11, opacity=0.7)
        clef = self.clef(view, values, place)
        step_s = max(math.ceil(30 / clef.px_per_s), math.ceil((clef.end_s - clef.start_s) / _MAX_TICKS))
        seconds = range(math.ceil(clef.start_s / step_s) * step_s, math.floor(clef.end_s + 1e-9) + 1, step_s)
        across_px = clef.box.width if clef.upright else clef.box.height
        levels = (0.0, 5 / across_px) if type(clef) is Clef and clef.box == view else (0.49, 0.51)
        levels = (0.4, 0.6) if values.direction == "path" else levels
        if ticks := [clef.point(second, level) for second in seconds for level in levels]:
            yield Mark.path("ML" * len(seconds), ticks, opacity=0.35)

    def icon(self) -> Iterator[Mark]:
        yield Mark.rectangle(Box(0, 0, 26, 14))
        yield Mark.path("MLML", [(5, 7), (21, 7), (17, 4), (21, 7)])
        yield Mark.line([(21, 7), (17, 10)])
