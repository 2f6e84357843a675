"""Completes an edit of a drawing, so that positions, sizes, staves and stored times agree again."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from scorehub import Score, Symbol
from scorehub_drawings.attaching import attach_moved
from scorehub_drawings.attributes import LATEST_S, DrawingAttributes, DrawnAttributes, GroupAttributes, StaffAttributes
from scorehub_drawings.geometry import box_attributes, px
from scorehub_drawings.items import items_in
from scorehub_drawings.layout import is_in_drawing, staves_of
from scorehub_drawings.reshaping import reshape
from scorehub_drawings.retiming import retime
from scorehub_drawings.stored import Former, StoredContext, change, changed_keys, values_of
from scorehub_vector.outlines import Bounds


def settle(score: Score, former: Former) -> None:
    # What the edit asked for is noted first, because the steps below change more attributes.
    edited = {symbol: changed_keys(symbol, before or {}) for symbol, before in former.items()}
    for symbol, before in former.items():
        if before is not None:
            has_changed_inside = any(member in former for member in symbol.children)
            reshape(score, symbol, before, has_changed_inside=has_changed_inside)
            _share_bindings(score, symbol, before)
    retimed = retime(score, edited, former)
    attached = attach_moved(score, former, retimed)
    around = {
        outer: depth
        for symbol in (*former, *attached)
        for depth, outer in enumerate(reversed(list(_with_ancestors(symbol))))
    }
    for symbol in sorted(around, key=around.__getitem__, reverse=True):
        values = values_of(symbol)
        if isinstance(values, GroupAttributes) and _has_changed_inside(symbol, former):
            _fit_group(score, symbol, values)
        elif isinstance(values, DrawingAttributes) or (
            isinstance(values, StaffAttributes) and not is_in_drawing(symbol)
        ):
            _store_times(score, symbol, values)


def _with_ancestors(symbol: Symbol | None) -> Iterator[Symbol]:
    while symbol is not None:
        yield symbol
        symbol = symbol.parent


def _has_changed_inside(group: Symbol, former: Former) -> bool:
    """Return whether the edit changed a group's members. A group that is only moved or renamed keeps its box."""
    before = former.get(group, {})
    lost_a_member = (
        group in former and before is not None and all(before.get(k) == v for k, v in group.attributes.items())
    )
    return lost_a_member or any(member in former for member in group.walk() if member is not group)


def _fit_group(score: Score, group: Symbol, values: GroupAttributes) -> None:
    if not (members := items_in(StoredContext(group))):
        return
    box = Bounds.around(point for member in members for point in (member.figure.box.origin, member.figure.box.corner))
    for member in members:
        own = {"x": px(member.values.x - box.x), "y": px(member.values.y - box.y), "time": None, "duration": None}
        change(score, member.context.symbol, own)
    fitted = box_attributes(Bounds(values.x + box.x, values.y + box.y, box.width, box.height))
    # A group made only of a staff's graphic is part of that graphic too, so it stays silent.
    change(score, group, fitted | ({"is_staff": True} if all(member.values.is_staff for member in members) else {}))


def _store_times(score: Score, top: Symbol, values: Any) -> None:
    for staff, begin_s in staves_of(values, StoredContext(top)):
        timed = (item for item in staff.items if item.values.is_placed and not item.values.is_staff)
        spans_s = [(item.context.symbol, *staff.span_s(item, begin_s)) for item in timed]
        # A symbol that is too far away for a score to hold its time keeps the old one, and `check` names it.
        spans_s = [span for span in spans_s if max(abs(span[1]), span[2], span[1] + span[2]) <= LATEST_S]
        if staff.values.time is not None or staff.values.duration is not None:
            spans_s.append((staff.context.symbol, begin_s, staff.axis.duration_s))
        for symbol, start_s, duration_s in spans_s:
            if symbol.span_s is None or math.dist(symbol.span_s, (start_s, start_s + duration_s)) > 1e-5:
                change(score, symbol, {"time": round(start_s, 6), "duration": round(duration_s, 6)})


def _share_bindings(score: Score, symbol: Symbol, before: Mapping[str, Any]) -> None:
    """Copy a symbol's changed bindings to its template, and to every other symbol made from that template."""
    name, bindings = symbol.attributes.get("template"), symbol.attributes.get("bindings")
    palette = score.root.attributes.get("palette")
    if name is None or before.get("bindings") == bindings or not isinstance(palette, list):
        return
    own = next((entry for entry in palette if isinstance(entry, dict) and entry.get("template") == name), None)
    if own is None or own.get("bindings") == bindings:
        return
    renewed = {key: value for key, value in (own | {"bindings": bindings}).items() if value is not None}
    score.change(score.root, {"palette": [renewed if entry is own else entry for entry in palette]})
    for other in score:
        if other.attributes.get("template") == name and isinstance(values_of(other), DrawnAttributes):
            change(score, other, {"bindings": bindings})
