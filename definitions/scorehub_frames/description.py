"""What the voice stream says of a symbol, in the 2018 Symbolist's words and coordinates."""

from collections.abc import Iterator
from typing import Any

from scorehub_frames.marks import Mark
from scorehub_frames.shapes import DrawnText, Outlined, Shape
from scorehub_odot.voices.outlines import Box, Track
from scorehub_odot.voices.stream import Fields, Lookup, Values, Voice, address_part

#: The types whose y is their centre line, not their top edge.
CENTRED = ("circle", "rectangle", "triangle", "text")

_NOT_ECHOED = frozenset(("id", "class", "container", "expr"))
_MAX_ECHO_DEPTH = 8


def voice_of(mark: Mark, staff_id: str, start_s: float, duration_s: float) -> Voice:
    voice = Voice(mark.name, {}, {})
    if mark.figure.kind == "path":
        for number, stroke in enumerate(mark.figure.strokes):
            voice.lookups[f"/path/{number}/lookup/xy"] = Lookup(Track([stroke]))
        voice.fields |= _echoed(mark)
        return voice
    _describe(mark, "", voice, None)
    voice.fields |= {"/staff": (staff_id,), "/time/start": (start_s,), "/time/duration": (duration_s,)}
    if mark.figure.kind != "group":
        # Only for these does y grow upward from the staff.
        voice.fields["/y"] = (0.0 - mark.figure.box.centre.imag,)
    return voice


def _describe(mark: Mark, address: str, voice: Voice, group: Box | None) -> None:
    values, box = mark.values, mark.figure.box
    fields: Fields = {
        "/name": (mark.name,),
        "/type": (values.kind,),
        "/id": (mark.context.symbol.id,),
        "/staff": ("",),
        "/x": (box.x,),
        "/y": (box.centre.imag if values.kind in CENTRED else box.y,),
        "/w": (box.width,),
        "/h": (box.height,),
        "/color": tuple(values.color),
    }
    if isinstance(values, Outlined):
        fields |= {"/fill": (int(values.fill),), "/stroke/thickness": (values.stroke_width,)}
    if isinstance(values, Shape):
        fields["/rotation"] = (values.rotation,)
    if isinstance(values, DrawnText.Attributes):
        fields["/text"] = (values.text,)
    if values.kind == "group":
        fields["/numsymbols"] = (len(mark.members),)
    voice.fields |= {address + key: value for key, value in (fields | _echoed(mark) | fields).items()}
    if mark.figure.strokes and group is not None:
        lookup = Lookup(Track(mark.figure.strokes), group.width or 1.0, group.height or 1.0)
        voice.lookups[f"{address}/lookup/xy"] = lookup
    for number, member in enumerate(mark.members, 1):
        _describe(member, f"{address}/subsymbol/{number}/{address_part(member.name)}", voice, box)


def _echoed(mark: Mark) -> Fields:
    """The user's own attributes, and a pitch or amp that is written out."""
    known = type(mark.values).model_fields
    fields: Fields = {f"/{key}": (v,) for key in ("pitch", "amp") if (v := getattr(mark.values, key)) is not None}
    for key, value in mark.context.symbol.attributes.items():
        if (folded := key.strip().casefold()) not in known and folded not in _NOT_ECHOED:
            fields.update(_flattened(key, value, 0))
    return fields


def _flattened(key: str, value: Any, depth: int) -> Iterator[tuple[str, Values]]:
    items = value if isinstance(value, list) else [value]
    if items and all(isinstance(item, int | float | str) for item in items):
        yield "".join(f"/{address_part(step)}" for step in key.strip("/").split("/")), tuple(items)
    elif isinstance(value, dict | list) and depth < _MAX_ECHO_DEPTH:
        for name, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flattened(f"{key}/{name}", inner, depth + 1)
