"""Reads the boxes that a user draws on an object. Each box adds a relation to one of the object's maps."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from pydantic import ValidationError

from scorehub import Box, Symbol, SymbolAttributes, attribute
from scorehub_augmented.attributes import Date, Length
from scorehub_augmented.choices import maps_of_parent
from scorehub_augmented.mapping import MAX_RELATIONS, Interval, Relation
from scorehub_augmented.placing import segment_of

CLASS_NAME = "MapBox"
# This is cached, because an edit of one box reads all the other boxes again.
_segment_of = lru_cache(MAX_RELATIONS)(segment_of)


class BoxAttributes(SymbolAttributes):
    date: Date | None = attribute(None, unit="whole notes", description="By default, where the box before it ends.")
    length: Length | None = attribute(
        None, unit="whole notes", description="By default until the next box's date, or else as the box before."
    )
    again: list[Date] = attribute([], description="The dates at which it is repeated.")
    map: str = attribute("", description="The name of the map that it belongs to.", choices=maps_of_parent)
    x: float = attribute(0.0, minimum=-1e8, maximum=1e8, description="In the object's own space, such as pixels.")
    y: float = attribute(0.0, minimum=-1e8, maximum=1e8)
    width: float = attribute(100.0, minimum=0, maximum=1e8)
    height: float = attribute(50.0, minimum=0, maximum=1e8)


class TimedBox(NamedTuple):
    symbol: Symbol
    values: BoxAttributes
    dates: Interval

    def relations(self) -> Iterator[Relation]:
        segment = _segment_of(Box(self.values.x, self.values.y, self.values.width, self.values.height))
        yield Relation(segment, self.dates)
        for start in map(Fraction, self.values.again):
            yield Relation(segment, Interval(start, start + self.dates.size))


def boxes_on(owner: Symbol) -> dict[str, list[TimedBox]]:
    """Return each map's boxes, in the order of drawing. A faulty box is left out here, and reports its own fault."""
    read: dict[str, list[tuple[Symbol, BoxAttributes]]] = {}
    for symbol in owner.children:
        if symbol.class_name.strip().casefold() == CLASS_NAME.casefold():
            stored = {key.strip().lower(): value for key, value in symbol.attributes.items() if value is not None}
            with suppress(ValidationError):
                values = BoxAttributes.model_validate(stored)
                read.setdefault(values.map, []).append((symbol, values))
    return {name: list(_timed(boxes)) for name, boxes in read.items()}


def _timed(boxes: list[tuple[Symbol, BoxAttributes]]) -> Iterator[TimedBox]:
    end, length = Fraction(0), Fraction(1)
    for (symbol, values), next_date in zip(boxes, [*(values.date for _, values in boxes[1:]), None], strict=True):
        start = end if values.date is None else Fraction(values.date)
        if values.length is not None:
            length = Fraction(values.length)
        elif next_date is not None and Fraction(next_date) > start:
            length = Fraction(next_date) - start
        end = start + length
        yield TimedBox(symbol, values, Interval(start, end))


def first_untapped(boxes: list[TimedBox]) -> int | None:
    """Return the index of the first box whose date is only a guess, because no date or length says where it begins."""
    for number, box in enumerate(boxes):
        if box.values.date is None:
            has_length = any(each.values.length for each in boxes[max(number - 1, 0) : number + 1])
            return None if has_length else number
    return None


def last_tapped(boxes: list[TimedBox]) -> TimedBox | None:
    """Return the box that the next tap ends, or the first box before any tap. Return None if no tap is missing."""
    if (number := first_untapped(boxes)) is not None:
        return boxes[max(number - 1, 0)]
    return boxes[-1] if boxes and boxes[-1].values.date is not None and not boxes[-1].values.length else None
