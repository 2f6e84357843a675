"""Keeps a symbol's box and its outline in agreement, when an edit changes only one of them."""

from collections.abc import Mapping
from typing import Any

from scorehub import Score, Symbol
from scorehub_drawings import geometry
from scorehub_drawings.attributes import (
    DrawnAttributes,
    GroupAttributes,
    PathAttributes,
    ShapeAttributes,
    StaffAttributes,
    TextAttributes,
)
from scorehub_drawings.geometry import box_attributes, moved, path_data, px
from scorehub_drawings.items import DrawnItem, box_of, item_of, items_in
from scorehub_drawings.stored import BOX_KEYS, StoredContext, change, changed_keys, values_in, values_of
from scorehub_vector.outlines import Bounds
from scorehub_vector.steps import steps_in

#: The width of an average letter, as a fraction of the text's height.
LETTER_WIDTH = 0.55

_SIZE_KEYS = ("width", "height")


def reshape(score: Score, symbol: Symbol, before: Mapping[str, Any], *, has_changed_inside: bool) -> None:
    if (changed := changed_keys(symbol, before)) <= {"x", "y", "time", "duration"}:
        return
    values, old = values_of(symbol), values_in(symbol, before)
    is_resized = not changed.isdisjoint(_SIZE_KEYS)
    if isinstance(values, StaffAttributes) and isinstance(old, StaffAttributes) and is_resized:
        for item in items_in(StoredContext(symbol)):
            if item.values.is_staff:
                _scale_member(score, item, *_growth(old, values))
    if not (isinstance(values, DrawnAttributes) and isinstance(old, DrawnAttributes)):
        return
    if isinstance(values, TextAttributes) and "text" in changed and "width" not in changed and not values.rotation:
        change(score, symbol, {"width": px(max(len(values.text), 1) * values.height * LETTER_WIDTH)})
    elif isinstance(values, ShapeAttributes | TextAttributes):
        if changed.isdisjoint(BOX_KEYS) and not changed.isdisjoint(("rotation", "aspect")):
            _turn(score, symbol, old, values)
    elif isinstance(values, PathAttributes) and "d" in changed:
        if changed.isdisjoint(BOX_KEYS):
            _fit_box_to_path(score, symbol, values)
    elif is_resized and not (isinstance(values, GroupAttributes) and has_changed_inside):
        was = item_of(old, StoredContext(symbol))
        scale_contents(score, was, *_growth(was.figure.box, values))


def _growth(old: Any, new: Any) -> tuple[float, float]:
    """Return how many times wider and higher something has become."""
    sizes = [(getattr(old, key), getattr(new, key)) for key in _SIZE_KEYS]
    wider, higher = (now / was if was and now is not None else 1.0 for was, now in sizes)
    return wider, higher


def scale_contents(score: Score, item: DrawnItem, wider: float, higher: float) -> None:
    """Scale a path's points, or a group's members, from the corner of the symbol's box."""
    if isinstance(item.values, PathAttributes):
        steps = moved(steps_in(item.values.d), lambda point: complex(point.real * wider, point.imag * higher))
        change(score, item.context.symbol, {"d": path_data(steps)})
    for member in item.members:
        _scale_member(score, member, wider, higher)


def _scale_member(score: Score, item: DrawnItem, wider: float, higher: float) -> None:
    box = item.figure.box
    scaled = Bounds(box.x * wider, box.y * higher, box.width * wider, box.height * higher)
    change(score, item.context.symbol, box_attributes(scaled) | ({} if wider == higher else {"aspect": None}))
    scale_contents(score, item, wider, higher)


def _fit_box_to_path(score: Score, symbol: Symbol, values: PathAttributes) -> None:
    if (values.width is None and values.height is None) or not (steps := steps_in(values.d)):
        return
    box = geometry.extent(steps)
    fitted = box_attributes(Bounds(values.x + box.x, values.y + box.y, box.width, box.height))
    points = {"d": path_data(moved(steps, lambda point: point - box.origin))} if abs(box.origin) > 1e-3 else {}
    change(score, symbol, _keeping_place(values, fitted) | points)


def _turn(score: Score, symbol: Symbol, old: DrawnAttributes, values: ShapeAttributes | TextAttributes) -> None:
    """Fit the box to a new rotation or aspect. The shape keeps its centre and its height."""
    was = box_of(old, [])
    size = geometry.own_size(old, was)
    centre = was.centre - geometry.turned_box(old.kind, size, getattr(old, "rotation", 0.0)).centre
    if values.aspect and values.aspect != getattr(old, "aspect", None):
        size = complex(size.imag * values.aspect, size.imag)
    box = geometry.turned_box(values.kind, size, values.rotation)
    fitted = box_attributes(Bounds(box.x + centre.real, box.y + centre.imag, box.width, box.height))
    aspect = max(size.real, 1e-3) / max(size.imag, 1e-3) if values.rotation else None
    change(score, symbol, _keeping_place(values, fitted) | {"aspect": aspect})


def _keeping_place(values: DrawnAttributes, box: dict[str, Any]) -> dict[str, Any]:
    """Return a box's attributes. A symbol that is placed by its time alone gets only the size."""
    return box if values.is_placed else {key: box[key] for key in _SIZE_KEYS}
