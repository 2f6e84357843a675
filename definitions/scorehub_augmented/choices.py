"""Lists the names that the inspector offers for an object's maps and its leader."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from scorehub_augmented.leaders import leader_of, name_of

if TYPE_CHECKING:
    from scorehub import Canvas, Symbol


def maps_of(canvas: Canvas, symbol: Symbol | None) -> Iterable[str]:
    """Return the names of an object's maps, or none if the symbol is no usable object."""
    if symbol is None or (values := canvas.values(symbol)) is None:
        return ()
    map_names = getattr(canvas.definition_of(symbol), "map_names", None)
    return map_names(values, symbol) if map_names else ()


def maps_of_parent(canvas: Canvas, symbol: Symbol) -> Iterable[str]:
    return maps_of(canvas, symbol.parent)


def maps_of_leader(canvas: Canvas, symbol: Symbol) -> Iterable[str]:
    return maps_of(canvas, leader_of(symbol))


def possible_leaders(canvas: Canvas, symbol: Symbol) -> Iterable[str]:
    siblings = symbol.parent.children if symbol.parent else ()
    return (name_of(each) for each in siblings if each is not symbol and canvas.definition_of(each).holds_staves)
