"""Pairs each drawn symbol with its computed geometry."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from scorehub import Symbol, SymbolAttributes
from scorehub_drawings.attributes import DrawnAttributes, GroupAttributes, PathAttributes, PlacedAttributes
from scorehub_drawings.stored import StoredContext, is_unplayed, values_of
from scorehub_vector.outlines import Bounds, ShapeGeometry, strokes_of


class ContextLike(Protocol):
    """Lists the members of `Context` that drawings use, so that a `StoredContext` can replace it."""

    symbol: Symbol

    def contents(self) -> "Sequence[tuple[SymbolAttributes, ContextLike]]": ...

    def warn(self, message: str) -> None: ...


@dataclass(frozen=True, slots=True)
class DrawnItem:
    """An item is a drawn symbol together with its geometry and, for a group, its members."""

    values: DrawnAttributes
    context: ContextLike
    figure: ShapeGeometry
    members: "list[DrawnItem]"
    is_unplayed: bool = False

    @property
    def name(self) -> str:
        return self.values.name or self.values.kind

    def leaves(self, origin: complex = 0j) -> Iterator[ShapeGeometry]:
        """Yield the symbol's figure, or for a group the figures of all its members, in the coordinates of its box."""
        box = self.figure.box
        if self.figure.kind != "group":
            yield replace(self.figure, box=replace(box, x=box.x + origin.real, y=box.y + origin.imag))
        for member in self.members:
            if self.values.is_staff or not member.is_unplayed:
                yield from member.leaves(origin + box.origin)


def box_of(values: PlacedAttributes, reached: list[complex]) -> Bounds:
    """Return a symbol's box. A missing width or height is taken from the furthest of the `reached` points."""
    corner = Bounds.around([0j, *reached]).corner
    width_px = corner.real if values.width is None else values.width
    return Bounds(values.x, values.y, width_px, corner.imag if values.height is None else values.height)


def contents_of(context: ContextLike) -> list[tuple[SymbolAttributes, ContextLike, bool]]:
    """Return the values and context of each child, and whether it is unplayed. Such a child still takes up room."""
    played = {inner.symbol: (values, inner) for values, inner in context.contents()}
    found: list[tuple[SymbolAttributes, ContextLike, bool]] = []
    for child in context.symbol.children:
        if child in played:
            found.append((*played[child], False))
        elif is_unplayed(child) and (values := values_of(child)):
            found.append((values, StoredContext(child), True))
    return found


def items_in(context: ContextLike) -> list[DrawnItem]:
    return [
        item_of(values, inner, is_unplayed=unplayed)
        for values, inner, unplayed in contents_of(context)
        if isinstance(values, DrawnAttributes)
    ]


def item_of(values: DrawnAttributes, context: ContextLike, *, is_unplayed: bool = False) -> DrawnItem:
    members = items_in(context) if isinstance(values, GroupAttributes) else []
    strokes = strokes_of(values.d) if isinstance(values, PathAttributes) else ()
    reached = [member.figure.box.corner for member in members] + [point for stroke in strokes for point in stroke]
    is_unplayed = is_unplayed or (bool(members) and all(member.is_unplayed for member in members))
    return DrawnItem(
        values, context, ShapeGeometry(values.kind, box_of(values, reached), strokes), members, is_unplayed
    )
