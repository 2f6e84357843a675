"""Defines plots, which place symbols by two of their attributes and not by time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from scorehub import (
    Box,
    Clef,
    Constant,
    Context,
    Control,
    Definition,
    Mark,
    Place,
    Query,
    Signal,
    Symbol,
    SymbolAttributes,
    attribute,
)
from scorehub_staves.pitches import finite

_Point = tuple[float, float]

_MIN_SIDE_PX = 20.0
_DIVISIONS = 10
_DOT = "#3b6fd4"
_PARAMETERS = ("centroid", "spread", "amplitude", "time", "duration")


@dataclass(frozen=True)
class _Axes(Clef):
    x_param: str = ""
    y_param: str = ""

    is_timed = False

    def view(self, data: Mapping[str, Any]) -> Box:
        x, y = (finite(data.get(name)) or 0.0 for name in (self.x_param, self.y_param))
        return Box(self.box.x + x * self.box.width, self.box.bottom - y * self.box.height)

    def data(self, view: Box, former: Mapping[str, Any]) -> dict[str, Any]:
        return dict(zip((self.x_param, self.y_param), self.fractions(self.box, view[:2]), strict=True))

    def snap(self, point: _Point, zoom: float = 1.0) -> _Point:
        steps = _DIVISIONS * (10 if zoom * min(self.box.width, self.box.height) >= 800 else 2)
        return self.within(self.box, *(round(part * steps) / steps for part in self.fractions(self.box, point)))


class CartesianPlot(Definition):
    """Holds a part whose points are placed by two of their attributes."""

    display_name = "Plot"
    is_container = is_stave = is_layout = True
    palette = ("DataPoint",)

    class Attributes(SymbolAttributes):
        x_param: str = attribute("centroid", choices=_PARAMETERS)
        y_param: str = attribute("spread", choices=_PARAMETERS)
        x: float = attribute(100.0, unit="px")
        y: float = attribute(100.0, unit="px")
        width: float = attribute(800.0, unit="px")
        height: float = attribute(600.0, unit="px")

    def view(self, values: Attributes, place: Place) -> Box:
        (x, y), given = place.free(), values.model_fields_set
        width, height = max(values.width, _MIN_SIDE_PX), max(values.height, _MIN_SIDE_PX)
        return Box(values.x if "x" in given else x, values.y if "y" in given else y + 16, width, height)

    def data(self, view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        return {"x": view.x, "y": view.y, "width": view.width, "height": view.height}

    def create(self, stroke: Sequence[_Point], view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        size = (view.width, view.height) if "width" in values.model_fields_set else (400, 300)
        return self.data(Box.around(stroke) if len(stroke) > 1 else Box(*stroke[0], *size), values, place)

    def clef(self, view: Box, values: Attributes, place: Place) -> Clef:
        return _Axes(view, x_param=values.x_param, y_param=values.y_param)

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        within, parts = Clef(view).within, [number / _DIVISIONS for number in range(_DIVISIONS + 1)]
        grid = [within(view, *at) for u in parts[1:-1] for at in ((u, 0), (u, 1), (0, u), (1, u))]
        yield Mark.path("ML" * (len(grid) // 2), grid, opacity=0.1)
        yield Mark.rectangle(view, opacity=0.6)
        for u in parts[:: 2 if min(view.width, view.height) > 150 else _DIVISIONS]:
            yield Mark.text(within(view, u, 0, across=-13), f"{u:g}", size=9, anchor="middle", opacity=0.7)
            yield Mark.text(within(view, 0, u, along=-5, across=-3), f"{u:g}", size=9, anchor="end", opacity=0.7)
        yield Mark.text(within(view, 0.5, 0, across=-28), values.x_param, anchor="middle")
        side = within(view, 0, 0.5, along=-28)
        yield Mark.text(side, values.y_param, anchor="middle").turned(-90, side)
        yield Mark.text(within(view, 0, 1, across=7), place.symbol.id.partition("_u_")[0], size=12)

    def icon(self) -> Iterable[Mark]:
        dots = [Mark.ellipse(point, 1.8, fill=_DOT, stroke="none") for point in ((8, 15), (13, 7), (19, 11))]
        return Mark.line([(2, 2), (2, 22), (22, 22)]), *dots

    def lookup(self, symbol: Symbol, query: Query) -> Any:
        return query.event(symbol)

    def formatted_lookup(self, symbol: Symbol, query: Query) -> Any:
        return symbol.to_dict()


class DataPoint(Definition):
    """Marks a point in a plot. If it has a time, it sets the controls `centroid`, `spread` and `amplitude`."""

    display_name = "Point"

    class Attributes(SymbolAttributes):
        time: float | None = attribute(None, unit="s")
        duration: float = attribute(0.0, unit="s", minimum=0)
        centroid: float = 0.0
        spread: float = 0.0
        amplitude: float = 0.0

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        if values.time is not None:
            for name in ("centroid", "spread", "amplitude"):
                yield Control(values.time, values.duration, name, Constant(getattr(values, name)))

    def data(self, view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        return place.clef.data(view, place.data)

    def create(self, stroke: Sequence[_Point], view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        return self.data(Box(*stroke[0]), values, place)

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        radius = 2.5 + 4 * min(max(values.amplitude, 0), 1)
        yield Mark.ellipse(place.clef.within(view, 0), radius, fill=_DOT, stroke="none", opacity=0.8)
