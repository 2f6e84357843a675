"""Moves and resizes a drawn symbol, or times a staff, when an edit gives it another `time` or `duration`."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from scorehub import Score, ScoreError, Symbol
from scorehub_drawings import geometry
from scorehub_drawings.attributes import (
    DrawingAttributes,
    DrawnAttributes,
    GroupAttributes,
    PathAttributes,
    StaffAttributes,
)
from scorehub_drawings.geometry import box_attributes, px
from scorehub_drawings.items import DrawnItem, item_of
from scorehub_drawings.layout import TIME_TOLERANCE_S, StaffLayout, is_in_drawing, staves_of
from scorehub_drawings.reshaping import scale_contents
from scorehub_drawings.staves import Axis
from scorehub_drawings.stored import BOX_KEYS, Former, StoredContext, change, values_of
from scorehub_vector.outlines import Bounds, ShapeGeometry
from scorehub_vector.steps import steps_in

_SAME_S = 1e-6
# On an outline, a shape's duration depends on the heading where it lies, so its place is found in a few steps.
_STEPS_ON_OUTLINE = 8

_TimedStaff = tuple[StaffLayout, float]


def retime(score: Score, edits: Mapping[Symbol, set[str]], former: Former) -> list[Symbol]:
    """Obey the times and durations that an edit has set, and return the drawn symbols that were given one.

    `edits` has the names of each symbol's changed attributes. If the edit has also changed the position or the
    size, that counts instead.
    """
    timed = {symbol: values_of(symbol) for symbol, keys in edits.items() if keys & {"time", "duration"}}
    for symbol, values in timed.items():
        if isinstance(values, StaffAttributes) and former[symbol] is not None:
            _retime_staff(score, symbol, values, edits[symbol])
    staves: dict[Symbol, _TimedStaff] = {}
    retimed = []
    for symbol, values in timed.items():
        if isinstance(values, DrawnAttributes) and not values.is_staff and (found := _staff_of(symbol)):
            staff, origin = found
            if staff not in staves:
                staves |= _staves_beside(staff)
            if staff in staves and (wanted := _wanted(values, edits[symbol], staves[staff][0].values.direction)):
                _retime_symbol(score, item_of(values, StoredContext(symbol)), wanted, staves, staff, origin)
                retimed.append(symbol)
    return retimed


def _staves_beside(staff: Symbol) -> dict[Symbol, _TimedStaff]:
    top = staff.parent if staff.parent and is_in_drawing(staff) else staff
    values = values_of(top)
    return {each[0].context.symbol: each for each in (staves_of(values, StoredContext(top)) if values else ())}


def _retime_staff(score: Score, symbol: Symbol, values: StaffAttributes, changed: set[str]) -> None:
    if changed & {*BOX_KEYS, "direction"} or (found := _staves_beside(symbol).get(symbol)) is None:
        return
    staff, begin_s = found
    if changed & {"time", "start"} == {"time"} and values.time is not None and abs(values.time - begin_s) > _SAME_S:
        drawing = values_of(symbol.parent) if symbol.parent else None
        earliest_s = drawing.time if isinstance(drawing, DrawingAttributes) else 0.0
        if values.time < earliest_s:
            raise ScoreError(f'the staff "{symbol.id}" cannot begin before {earliest_s:g} s. Give it a later time.')
        change(score, symbol, {"start": round(values.time - earliest_s, 9)})
    if changed & {"duration", "px_per_s"} == {"duration"} and values.duration is not None:
        if not values.duration:
            raise ScoreError(f'the staff "{symbol.id}" cannot last 0 s. Give it a longer duration.')
        change(score, symbol, {"px_per_s": round(staff.axis.duration_s * values.px_per_s / values.duration, 9)})


def _staff_of(symbol: Symbol) -> tuple[Symbol, complex] | None:
    """Return a symbol's staff, and the point on it from which the symbol's position counts."""
    origin, parent = 0j, symbol.parent
    while parent and isinstance(values := values_of(parent), GroupAttributes | StaffAttributes):
        if isinstance(values, StaffAttributes):
            return parent, origin
        origin, parent = origin + complex(values.x, values.y), parent.parent
    return None


def _wanted(values: DrawnAttributes, changed: Collection[str], direction: str) -> dict[str, float]:
    """Return the time and the duration that an edit asks for, unless it gives them by the box as well."""
    place, size = {"right": ("x", "width"), "left": ("x", "width"), "path": ("xy", "")}.get(direction, ("y", "height"))
    rivals = {"time": set(place), "duration": {"d", *([size] if size else ["width", "height"])}}
    if isinstance(values, GroupAttributes) and "class" in changed:
        # A new group with no size is as large as its members.
        del rivals["duration"]
    asked = {key: getattr(values, key) for key, keys in rivals.items() if key in changed and keys.isdisjoint(changed)}
    return {key: value for key, value in asked.items() if value is not None}


def _span_s(axis: Axis, figure: ShapeGeometry, origin: complex) -> tuple[float, float]:
    box = figure.box
    return axis.span_s(replace(figure, box=replace(box, x=box.x + origin.real, y=box.y + origin.imag)))


def _retime_symbol(
    score: Score,
    item: DrawnItem,
    wanted: Mapping[str, float],
    staves: Mapping[Symbol, _TimedStaff],
    own: Symbol,
    origin: complex,
) -> None:
    symbol, (staff, begin_s) = item.context.symbol, staves[own]
    start_s, duration_s = _span_s(staff.axis, item.figure, origin)
    time_s, duration_s = wanted.get("time", begin_s + start_s), wanted.get("duration", duration_s)
    if "time" in wanted and item.values.is_placed and symbol.parent is own:
        # A part that has several lines continues on the next one.
        lines = [each for each in staves.values() if _continues(each[0], staff)]
        covering = (each for each in [staves[own], *lines] if 0 <= time_s - each[1] < each[0].axis.duration_s)
        staff, begin_s = next(covering, staves[own])
        if staff.context.symbol is not own:
            score.move(symbol, staff.context.symbol)
    if staff.axis.track is None or not item.values.is_placed:
        box = _on_straight_staff(item, staff, time_s - begin_s, duration_s, origin)
    elif not -TIME_TOLERANCE_S <= time_s - begin_s <= staff.axis.duration_s:
        span = f"{begin_s:g} to {begin_s + staff.axis.duration_s:g} s"
        raise ScoreError(f'symbol "{symbol.id}": its staff lasts from {span}. Give it a time in that range.')
    elif isinstance(item.values, PathAttributes) and item.figure.is_line:
        _stretch_line(score, item, item.values, staff.axis, (time_s - begin_s, time_s - begin_s + duration_s), origin)
        return
    else:
        box = _on_outline(item, staff.axis, time_s - begin_s, duration_s, origin)
    _store_box(score, item, box)


def _continues(staff: StaffLayout, other: StaffLayout) -> bool:
    is_same_part = bool(staff.values.name) and staff.values.name == other.values.name
    return is_same_part and staff.values.direction == other.values.direction and not staff.is_unplayed


def _on_straight_staff(
    item: DrawnItem, staff: StaffLayout, start_s: float, duration_s: float, origin: complex
) -> Bounds:
    """Return the box for a span. The symbol's centre stays at its height, so that it keeps its pitch."""
    box, direction, px_per_s = item.figure.box, staff.values.direction, staff.axis.px_per_s
    is_upright, length_px = direction in ("up", "down"), duration_s * px_per_s
    old_px, breadth_px = (box.height, box.width) if is_upright else (box.width, box.height)
    if getattr(item.values, "rotation", 0.0) and old_px:
        # A turned shape cannot be skewed, so it grows in both directions.
        breadth_px *= length_px / old_px
    along_px = start_s * px_per_s
    if direction in ("left", "up"):
        along_px = staff.axis.duration_s * px_per_s - along_px - length_px
    if is_upright:
        return Bounds(box.centre.real - breadth_px / 2, along_px - origin.imag, breadth_px, length_px)
    return Bounds(along_px - origin.real, box.centre.imag - breadth_px / 2, length_px, breadth_px)


def _on_outline(item: DrawnItem, axis: Axis, start_s: float, duration_s: float, origin: complex) -> Bounds:
    """Return the box for a span, which has the old box's proportions and its distance from the outline."""
    box = item.figure.box
    centre = axis.point(start_s + duration_s / 2, axis.locate(box.centre + origin)[1]) - origin
    size = complex(box.width, box.height) or 1 + 1j
    for _ in range(_STEPS_ON_OUTLINE):
        box = Bounds.around([centre - size / 2, centre + size / 2])
        if not (reached_s := _span_s(axis, replace(item.figure, box=box), origin)[1]):
            break
        size *= duration_s / reached_s
    return box


def _stretch_line(
    score: Score, item: DrawnItem, values: PathAttributes, axis: Axis, span_s: tuple[float, float], origin: complex
) -> None:
    """Move the two ends of an open path to their times on an outline. The rest turns and grows with them."""
    corner, strokes = item.figure.box.origin + origin, item.figure.strokes
    first, last = sorted((corner + strokes[0][0], corner + strokes[-1][-1]), key=axis.locate)
    start, end = (axis.point(time_s, axis.locate(old)[1]) for time_s, old in zip(span_s, (first, last), strict=True))
    turn = (end - start) / (last - first) if last != first else 1
    steps = geometry.moved(steps_in(values.d), lambda point: start + (point + corner - first) * turn - origin)
    box = geometry.extent(steps)
    data = geometry.path_data(geometry.moved(steps, lambda point: point - box.origin))
    change(score, item.context.symbol, box_attributes(box) | {"d": data})


def _store_box(score: Score, item: DrawnItem, box: Bounds) -> None:
    old, new = item.figure.box, box_attributes(box)
    keys = BOX_KEYS if item.values.is_placed else ("width", "height")
    changes: dict[str, Any] = {key: new[key] for key in keys if new[key] != px(getattr(old, key))}
    if changes.keys() & {"width", "height"}:
        scale_contents(
            score, item, box.width / (old.width or box.width or 1), box.height / (old.height or box.height or 1)
        )
    change(score, item.context.symbol, changes)
