"""Defines the symbols that are only drawn: text and snap points."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

from scorehub import Box, Definition, Mark, Place, Symbol, SymbolAttributes, attribute
from scorehub_staves.pitches import finite

_Point = tuple[float, float]


def _container_of(place: Place) -> Place | None:
    """Return the place that a text is measured from. That is never a group, whose own place depends on its members."""
    parent = place.parent
    while parent and not parent.is_block and parent.symbol.class_name.strip().casefold() == "group":
        parent = parent.parent
    return parent


class TextSymbol(Definition):
    """Shows text on the page."""

    display_name = "Text"
    example: ClassVar = {"text": "Text"}

    class Attributes(SymbolAttributes):
        text: str = ""
        x: float = attribute(55.0, unit="px", description="From the corner of what holds it, or from its time.")
        y: float = attribute(0.1, unit="px")
        size: float = attribute(13.0, unit="px", minimum=1, maximum=1000)

    def __init__(self) -> None:
        self._unplaced: WeakKeyDictionary[Place, dict[Symbol, _Point]] = WeakKeyDictionary()

    def view(self, values: Attributes, place: Place) -> Box:
        lines = values.text.splitlines() or [""]
        width, height = Mark.text((0, 0), max(lines, key=len), size=values.size).box.width, len(lines) * values.size
        x, y = self._origin(place)
        given = values.model_fields_set
        free = (values.x, values.y) if {"x", "y"} <= given else self._free(place)
        x, y = x + (values.x if "x" in given else free[0]), y + (values.y if "y" in given else free[1])
        return Box(x, y - values.size, max(width, values.size), height * 1.25)

    def data(self, view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        size = view.height / 1.25 / (len(values.text.splitlines()) or 1)
        x, y = self._origin(place)
        return {"x": view.x - x, "y": view.y + size - y, "size": size}

    def create(self, stroke: Sequence[_Point], view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        x, y = self._origin(place)
        return {"x": stroke[0][0] - x, "y": stroke[0][1] - y}

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        for number, line in enumerate(values.text.splitlines()):
            yield Mark.text((view.x, view.y + values.size * (1 + 1.25 * number)), line, size=values.size)
        if not values.text.strip():
            yield Mark.rectangle(view, opacity=0.3, dash=2)

    def icon(self) -> Iterable[Mark]:
        return (
            Mark.path("MLLLMLML", [(5, 8), (5, 5), (19, 5), (19, 8), (12, 5), (12, 20), (9, 20), (15, 20)], width=1.6),
        )

    def _origin(self, place: Place) -> _Point:
        if (time_s := finite(place.data.get("time"))) is not None and place.clef.is_timed:
            return place.clef.point(time_s, 1)
        return container.view[:2] if (container := _container_of(place)) else (0.0, 0.0)

    def _free(self, place: Place) -> _Point:
        """Return the position of a text that has none, such as a cue sheet's heading: above the next symbol."""
        if (parent := _container_of(place)) is None or place.data.get("time") is not None:
            return 0.0, -4.0
        if parent not in self._unplaced:
            found, x, lines = dict[Symbol, _Point](), self.Attributes().x, 0
            for each in reversed(parent.symbol.children):
                if each.span_s and place.clef.is_timed and not place.clef.upright and not each.children:
                    x, lines = place.clef.point(each.span_s[0])[0] - parent.view.x, 0
                elif each.class_name == place.symbol.class_name:
                    found[each] = (x, (-6.0 if parent.parent else 24.0) - 17 * lines)
                    lines += each.attributes.get("y") is None
            self._unplaced[parent] = found
        return self._unplaced[parent].get(place.symbol, (0.0, -6.0))


class SnapPoint(Definition):
    """Marks a time to align other symbols to."""

    display_name = "Snap point"

    class Attributes(SymbolAttributes):
        time: float = attribute(0.0, unit="s")

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        within = place.clef.within
        yield Mark.line([within(view, 0, 0), within(view, 0, 1)], opacity=0.25, dash=2)
        tip = [within(view, 0, 1, along=along, across=across) for along, across in ((-3, 0), (3, 0), (0, -6))]
        yield Mark.polygon(tip, fill="ink", stroke="none", opacity=0.6)

    def icon(self) -> Iterable[Mark]:
        return Mark.line([(12, 8), (12, 22)], dash=2), Mark.polygon([(8, 2), (16, 2), (12, 9)], fill="ink")
