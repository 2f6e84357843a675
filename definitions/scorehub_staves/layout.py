"""Symbols that arrange or annotate a score, and perform nothing themselves."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from scorehub import Box, Clef, Definition, Mark, Place, Query, Symbol, SymbolAttributes, attribute


class _Stretch(SymbolAttributes):
    time: float = attribute(0.0, unit="s")
    duration: float = attribute(1.0, unit="s")


class _Table(Definition):
    """A container whose formatted lookup has fixed columns, with a row for each symbol inside."""

    columns: tuple[str, ...]

    def formatted_lookup(self, symbol: Symbol, query: Query) -> Any:
        if not symbol.children and symbol.to_dict().get("contents") is None:
            return super().formatted_lookup(symbol, query)
        rows = [row for child in symbol.children if isinstance(row := query.formatted(child), Mapping)]
        return {symbol.id: {name: [row.get(name, ...) for row in rows] for name in self.columns}}


class RootSymbol(Definition):
    """The whole score."""

    is_container = True
    palette = ("SystemContainer", "PartStave", "FiveLineStave", "CartesianPlot", "TextSymbol")

    def formatted_lookup(self, symbol: Symbol, query: Query) -> Any:
        return symbol.to_dict()

    def view(self, values: Any, place: Place) -> Box:
        return Box(0, 0) if place.parent is None else Box(*place.free())

    def clef(self, view: Box, values: Any, place: Place) -> Clef:
        return place.clef if place.parent is None else replace(place.clef, box=place.clef.box._replace(y=view.y))

    def draw(self, view: Box, values: Any, place: Place) -> Iterable[Mark]:
        return ()


class SystemContainer(Definition):
    """Staves that share a time axis."""

    is_container = is_layout = True
    palette = ("PartStave", "FiveLineStave", "TextSymbol")

    class Attributes(_Stretch):
        height: float = attribute(100.0, unit="px")
        x: float = attribute(100.0, unit="px")
        y: float = attribute(100.0, unit="px")
        x_offset: float = attribute(40.0, unit="px")

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        return ()


class PartStave(Definition):
    """A part whose pitches are drawn on a continuous scale."""

    is_container = is_stave = is_layout = True
    palette = (
        "AzimNote",
        "BasicSymbol",
        "ColorPitch",
        "BetaEnv",
        "BasicSymbolOverridePreview",
        "Curve",
        "Cue",
        "Measure",
    )

    class Attributes(_Stretch):
        height: float = attribute(100.0, unit="px")


class FiveLineStave(_Table):
    """A part on a treble staff."""

    is_container = is_stave = is_layout = True
    palette = ("FiveLineStaveEvent", "Curve", "Cue")
    columns = ("time", "duration", "midi")

    class Attributes(_Stretch):
        height: float = attribute(100.0, unit="px")
        lineSpacing: float = attribute(10.0, unit="px")


class Measure(_Table):
    """A bar within a stave."""

    is_container = is_layout = True
    palette = ("AzimNote", "BasicSymbol", "ColorPitch", "BetaEnv")
    columns = ("time", "duration", "pitch")

    class Attributes(_Stretch):
        barlineType: str = "barline"


class TextSymbol(Definition):
    """Words on the page."""

    class Attributes(SymbolAttributes):
        text: str = ""
        x: float = attribute(55.0, unit="px")
        y: float = attribute(0.1, unit="px")


class SnapPoint(Definition):
    """A mark to align other symbols to."""

    class Attributes(SymbolAttributes):
        time: float = attribute(0.0, unit="s")
