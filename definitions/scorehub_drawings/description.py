"""Builds a drawn symbol's voice for the voice stream, with the 2018 Symbolist's names and coordinates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from scorehub import Curve, Expression
from scorehub_drawings.attributes import OutlineAttributes, ShapeAttributes, TextAttributes
from scorehub_drawings.geometry import own_size
from scorehub_drawings.items import DrawnItem
from scorehub_odot.voice_stream import Fields, Lookup, Values, Voice, address_part
from scorehub_vector.outlines import Bounds, Track

#: For these types, the 2018 Symbolist's y is the centre and not the top edge.
CENTRED = ("circle", "rectangle", "triangle", "text")

_NOT_USER_FIELDS = frozenset(("id", "class", "container", "unplayed"))
_MAX_FIELD_DEPTH = 8


@dataclass(slots=True)
class Description:
    """Holds a symbol's voice while `describe` builds it."""

    start_s: float
    duration_s: float
    voice: Voice
    #: The symbol's height on its staff, from 0 to 1.
    elevation: Curve
    #: The numbers that expressions assign, by address without the first slash.
    assigned: dict[str, Curve] = field(default_factory=dict)


def describe(item: DrawnItem, staff_id: str, start_s: float, duration_s: float, sound: dict[str, Any]) -> Description:
    """Build a symbol's voice. `sound` holds the pitch, amp and curves of its note, which expressions can read."""
    whole = Description(start_s, duration_s, Voice(item.name, {}, {}), sound["height"])
    fields, curves = _report(item, whole, None)
    fields |= {"/staff": (staff_id,), "/time/start": (start_s,), "/time/duration": (duration_s,)}
    if item.figure.kind != "group":
        # A group keeps its downward y. For every other symbol, y grows upward from the staff.
        fields["/y"] = (0.0 - _y_of(item),)
    curves |= {f"/path/{n}/lookup/xy": Lookup(Track([stroke])) for n, stroke in enumerate(item.figure.strokes)}
    texts, numbers = _evaluated(item, '"expr"', whole, sound, fields, curves)
    whole.voice.fields = (_user_fields(item) if item.figure.kind == "path" else fields) | texts
    whole.voice.curves = curves | numbers
    return whole


def _y_of(item: DrawnItem) -> float:
    box = item.figure.box
    return box.centre.imag if item.figure.kind in CENTRED else box.y


def _report(item: DrawnItem, whole: Description, group: Bounds | None) -> tuple[Fields, dict[str, Curve]]:
    values, box = item.values, item.figure.box
    members = [member for member in item.members if not member.is_unplayed]
    fields: Fields = {
        "/name": (item.name,),
        "/type": (values.kind,),
        "/id": (item.context.symbol.id,),
        "/staff": ("",),
        "/x": (box.x,),
        "/y": (_y_of(item),),
        "/w": (box.width,),
        "/h": (box.height,),
        "/color": tuple(values.color),
    }
    if isinstance(values, OutlineAttributes):
        fields |= {"/fill": (int(values.fill),), "/stroke/thickness": (values.stroke_width,)}
    if isinstance(values, ShapeAttributes | TextAttributes) and (
        isinstance(values, ShapeAttributes) or values.rotation
    ):
        fields["/rotation"] = (values.rotation,)
    if isinstance(values, TextAttributes):
        fields["/text"] = (values.text,)
    if values.kind == "group":
        fields["/numsymbols"] = (len(members),)
    fields = fields | _user_fields(item) | fields
    curves: dict[str, Curve] = {}
    if item.figure.strokes and group is not None:
        curves["/lookup/xy"] = Lookup(Track(item.figure.strokes), group.width or 1.0, group.height or 1.0)
    for number, member in enumerate(members, 1):
        address = f"/subsymbol/{number}/{address_part(member.name)}"
        its_fields, its_curves = _report(member, whole, box)
        place = f'"expr" of its member "{member.context.symbol.id or member.name}"'
        texts, numbers = _evaluated(member, place, whole, {}, its_fields, its_curves)
        fields |= {address + key: value for key, value in (its_fields | texts).items()}
        curves |= {address + key: curve for key, curve in (its_curves | numbers).items()}
    return fields, curves


def _evaluated(
    item: DrawnItem, place: str, whole: Description, sound: dict[str, Any], fields: Fields, curves: dict[str, Curve]
) -> tuple[Fields, dict[str, Curve]]:
    """Evaluate a symbol's bindings and expression, and return the texts and the numbers that they assign."""
    if not (item.values.expr.strip() or item.values.bindings):
        return {}, {}
    plain = {address: values[0] if len(values) == 1 else list(values) for address, values in fields.items()}
    bundle = {address[1:]: value for address, value in (plain | curves).items()} | sound
    span = {"start_s": whole.start_s, "duration_s": whole.duration_s}
    assigned: dict[str, Curve | str] = {}
    for binding in item.values.bindings:
        read = binding.bundle(bundle | _properties(item, whole))
        assigned[binding.parameter] = binding.expression().curves(read, **span)["value"]
    if item.values.expr.strip():
        assigned |= Expression(item.values.expr, place).curves(bundle | assigned, **span)
    numbers = {name: curve for name, curve in assigned.items() if isinstance(curve, Curve)}
    whole.assigned |= numbers
    texts: Fields = {_address(name): (text,) for name, text in assigned.items() if isinstance(text, str)}
    return texts, {_address(name): curve for name, curve in numbers.items()}


def _properties(item: DrawnItem, whole: Description) -> dict[str, Any]:
    """Return the properties that a binding can read. A rotated shape has the size that it had before rotation."""
    values, size = item.values, own_size(item.values, item.figure.box)
    return {
        "width": size.real,
        "height": size.imag,
        "elevation": whole.elevation,
        "rotation": math.degrees(getattr(values, "rotation", 0.0)) % 360,
        "stroke_width": getattr(values, "stroke_width", 0.0),
        **dict(zip(("red", "green", "blue", "opacity"), values.color, strict=True)),
    }


def _address(name: str) -> str:
    return "".join(f"/{address_part(step)}" for step in name.strip("/").split("/"))


def _user_fields(item: DrawnItem) -> Fields:
    """Return the user's own attributes, and the pitch and amp if the score states them."""
    known = type(item.values).model_fields
    fields: Fields = {f"/{key}": (v,) for key in ("pitch", "amp") if (v := getattr(item.values, key)) is not None}
    for key, value in item.context.symbol.attributes.items():
        if (folded := key.strip().casefold()) not in known and folded not in _NOT_USER_FIELDS:
            fields.update(_flattened(key, value, 0))
    return fields


def _flattened(key: str, value: Any, depth: int) -> Iterator[tuple[str, Values]]:
    items = value if isinstance(value, list) else [value]
    if items and all(isinstance(item, int | float | str) for item in items):
        yield _address(key), tuple(items)
    elif isinstance(value, dict | list) and depth < _MAX_FIELD_DEPTH:
        for name, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flattened(f"{key}/{name}", inner, depth + 1)
