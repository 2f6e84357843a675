"""Data placed by two of its parameters rather than by time."""

from collections.abc import Iterable
from typing import Any

from scorehub import Constant, Context, Control, Definition, Query, Signal, Symbol, SymbolAttributes, attribute


class CartesianPlot(Definition):
    """A part whose points are placed by two of their attributes."""

    is_container = is_stave = is_layout = True
    palette = ("DataPoint",)

    class Attributes(SymbolAttributes):
        x_param: str = "centroid"
        y_param: str = "spread"
        x: float = attribute(100.0, unit="px")
        y: float = attribute(100.0, unit="px")
        width: float = attribute(800.0, unit="px")
        height: float = attribute(600.0, unit="px")

    def lookup(self, symbol: Symbol, query: Query) -> Any:
        return query.event(symbol)

    def formatted_lookup(self, symbol: Symbol, query: Query) -> Any:
        return symbol.to_dict()


class DataPoint(Definition):
    """A point in a plot. Given a time, it sets the controls `centroid`, `spread` and `amplitude`."""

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
