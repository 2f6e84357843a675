"""Rewrites a note as another class of note that sounds the same."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from scorehub import Definition
from scorehub_staves.notes import AzimNote, BasicSymbol, BetaCurve, BetaEnv, FiveLineStaveEvent

#: These are the classes that `as_class` takes, and those that it gives.
NOTES, PLAIN_NOTES = (BasicSymbol, AzimNote, BetaEnv, FiveLineStaveEvent), (BasicSymbol, FiveLineStaveEvent)

_KNOWN_KEYS = ("pitch", "midi", "hz", "ratio", "fundamental", "accid", "azim", "a", "b", "expr")
_ENVELOPE_STEPS = 48
_SHORTEST_NOTE_S = 0.05


def as_class(data: Mapping[str, Any], source: Definition, target: Definition) -> dict[str, Any]:
    """Return a note's data for a plain class of note. What only its old class performs becomes curves inside it."""
    note = {(key.strip().lower() if key.strip().lower() in _KNOWN_KEYS else key): data[key] for key in data}
    note = {key: value for key, value in note.items() if value is not None} | {"class": target.name}
    if curves := _curves(note, source):
        contents = note.get("contents") or []
        note["contents"] = [*curves, *(contents if isinstance(contents, list) else [contents])]
    if isinstance(note.get("expr"), str) and isinstance(source, FiveLineStaveEvent):
        note["expr"] = re.sub(r"(?<![\w.])/midi\b", "/pitch", note["expr"])
    own_keys = source.Attributes.model_fields.keys() & {"accid", "azim", "a", "b"}
    dropped = {key for key in own_keys if not re.search(rf"/{key}\b", str(note.get("expr")))}
    return _with_pitch_key({key: value for key, value in note.items() if key not in dropped}, source, target)


def _with_pitch_key(note: dict[str, Any], source: Definition, target: Definition) -> dict[str, Any]:
    """Store the pitch under the new class's key. Keys that were overruled are removed, as they might win there."""
    old, new = ("midi" if isinstance(each, FiveLineStaveEvent) else "pitch" for each in (source, target))
    if note.keys().isdisjoint(("pitch", "midi", "hz", "ratio")):
        return note | {new: source.Attributes.model_fields[old].default}
    is_just = "ratio" in note and "fundamental" in note and not (old == "pitch" and old in note)
    winner = None if is_just else next((key for key in (old, "midi", "pitch") if key in note), None)
    overruled = {"pitch", "midi", *(["fundamental"] if winner else [])} - {winner}
    return {new if key == winner else key: value for key, value in note.items() if key not in overruled}


def _curves(note: Mapping[str, Any], source: Definition) -> list[dict[str, Any]]:
    with suppress(ValidationError):
        values = source.Attributes.model_validate({key: note[key] for key in note if key not in ("pitch", "amp")})
        if isinstance(values, AzimNote.Attributes):
            azimuth = {"class": "Curve", "name": "azimuth", "points": [[0, values.azim]]}
            timing = {key: note[key] for key in ("bar", "beat", "duration_beats") if key in note}
            # One curve belongs to the note, and the other sets the part's control.
            return [azimuth, azimuth | {"time": values.time, "duration": values.duration} | timing]
        if isinstance(values, BetaEnv.Attributes):
            curve, length_s = BetaCurve(values.a, values.b), values.duration or _SHORTEST_NOTE_S
            phases = sorted({*(step / _ENVELOPE_STEPS for step in range(_ENVELOPE_STEPS + 1)), values.peak})
            points = [[min(round(phase * length_s, 6), length_s), round(curve.at(phase)[0], 4)] for phase in phases]
            return [{"class": "Curve", "name": "level", "points": points}]
    return []
