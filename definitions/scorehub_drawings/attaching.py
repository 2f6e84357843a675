"""Attaches a symbol to the staff on which an edit has put it, so that it plays as the page shows."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from scorehub import Score, Symbol
from scorehub_drawings.attributes import DrawingAttributes, DrawnAttributes, StaffAttributes, model_of
from scorehub_drawings.geometry import px
from scorehub_drawings.items import item_of
from scorehub_drawings.layout import OFF, StaffLayout, staves_of
from scorehub_drawings.stored import (
    BOX_KEYS,
    Former,
    StoredContext,
    change,
    changed_keys,
    is_unplayed,
    values_in,
    values_of,
)
from scorehub_vector.outlines import Bounds

_SAME_PX = 0.01


def attach_moved(score: Score, former: Former, retimed: Collection[Symbol]) -> list[Symbol]:
    """Move symbols into the staves that they have come to lie on, and return them.

    The `retimed` symbols were given a time, which another staff would change.
    """
    moved: dict[Symbol, list[Symbol]] = {}
    for symbol, before in former.items():
        if not issubclass(model_of(symbol) or object, DrawnAttributes) or symbol in retimed:
            continue
        is_placed = before is None or not changed_keys(symbol, before).isdisjoint(BOX_KEYS)
        if is_placed and (drawing := _drawing_for(symbol, before)):
            moved.setdefault(drawing, []).append(symbol)
    sheets = {drawing: _Sheet(score, drawing, former) for drawing in moved}
    return [symbol for drawing, symbols in moved.items() for symbol in symbols if sheets[drawing].attach(symbol)]


def _drawing_for(symbol: Symbol, before: Mapping[str, Any] | None) -> Symbol | None:
    """Return the drawing that holds a symbol or its staff. For a shape added to the score itself, return the first."""
    if (parent := symbol.parent) is None:
        return None
    if parent.parent is None and before is None and model_of(parent) is None:
        return next((each for each in parent.children if model_of(each) is DrawingAttributes), None)
    outer = parent.parent if model_of(parent) is StaffAttributes else parent
    return outer if model_of(outer) is DrawingAttributes else None


def _moved(box: Bounds, shift: complex) -> Bounds:
    return replace(box, x=box.x + shift.real, y=box.y + shift.imag)


class _Sheet:
    """Holds the staves of one drawing while symbols are attached to them. Positions count from the drawing's corner."""

    def __init__(self, score: Score, drawing: Symbol, former: Former) -> None:
        self._score, self._drawing, self._former = score, drawing, former
        values = values_of(drawing)
        staves = staves_of(values, StoredContext(drawing)) if values else []
        self._staves = {staff.context.symbol: staff for staff, _ in staves}

    def _origin(self, container: Symbol | None) -> complex:
        return self._staves[container].box.origin if container in self._staves else 0j

    def _box(self, symbol: Symbol) -> Bounds | None:
        """Return the box of a shape that plays by its position, or None for any other symbol."""
        values = values_of(symbol)
        if not isinstance(values, DrawnAttributes) or values.is_staff or not values.is_placed or is_unplayed(symbol):
            return None
        return _moved(item_of(values, StoredContext(symbol)).figure.box, self._origin(symbol.parent))

    def _better_staff(self, box: Bounds, own: StaffLayout | None) -> StaffLayout | None:
        """Return the staff that a box lies on, unless it lies as well on its own. The last staff is the topmost."""
        playing = [staff for staff in reversed(self._staves.values()) if not staff.is_unplayed]
        best = min(playing, key=lambda staff: staff.nearness(box), default=None)
        return best if best and best.nearness(box)[0] < (own.nearness(box)[0] if own else OFF) else None

    def attach(self, symbol: Symbol) -> bool:
        """Move a symbol into the staff that it lies on, and return whether that was another one."""
        own = self._staves.get(symbol.parent or symbol)
        if (box := self._box(symbol)) is None or (staff := self._better_staff(box, own)) is None:
            return False
        old = values_in(symbol, before) if (before := self._former[symbol]) is not None else None
        if own and isinstance(old, DrawnAttributes):
            old_box = Bounds(old.x, old.y, old.width or box.width, old.height or box.height)
            # The user may attach a symbol to a distant staff. It then keeps its place on the page, in another parent.
            left = [each for each in self._former if each in self._staves or each is self._drawing]
            if any(abs(old_box.origin + self._origin(each) - box.origin) < _SAME_PX for each in left):
                return False
            if not left and self._better_staff(_moved(old_box, own.box.origin), own) is staff:
                return False
        self._put(symbol, box, staff)
        return True

    def _put(self, symbol: Symbol, box: Bounds, staff: StaffLayout) -> None:
        self._score.move(symbol, staff.context.symbol)
        change(self._score, symbol, {"x": px(box.x - staff.box.x), "y": px(box.y - staff.box.y)})
