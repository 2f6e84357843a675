"""Chooses the name of a new curve, LFO or envelope, so that an output is likely to perform it."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from scorehub import Place, Symbol

#: The synth and MIDI outputs perform this control without any setting.
USUAL_NAME = "level"

_CLASSES = ("Curve", "LFO", "Envelope")
# These choose a sound, so a value that moves from 0 to 1 is of no use to them.
_SWITCHES = ("program", "bank")
# The search runs for each preview under the pointer.
_MAX_SEARCHED = 5000


def starting_name(place: Place, example: Mapping[str, Any], time_s: float | None) -> dict[str, str]:
    """Return the `name` of the nearest control on the staff, for a symbol that is new from its class's example.

    With no time, the symbol shapes a note, and takes its name from the curves of the staff's notes. The result is empty
    if the example's name should stay.
    """
    own, staff = place.symbol.attributes, place.parent
    while staff is not None and not staff.is_block:
        staff = staff.parent
    if staff is None or {key: value for key, value in own.items() if key not in ("class", "id")} != example:
        return {}
    neighbours = [
        each for each in _controls_on(staff.symbol) if (each.attributes.get("time") is None) == (time_s is None)
    ]
    if not neighbours or any(each.attributes["name"] == USUAL_NAME for each in neighbours):
        return {}
    nearest = min(neighbours, key=lambda each: abs((each.span_s or (0.0, 0.0))[0] - (time_s or 0.0)))
    return {"name": nearest.attributes["name"]}


def _controls_on(staff: Symbol) -> Iterator[Symbol]:
    for symbol in islice(staff.walk(), _MAX_SEARCHED):
        if symbol.class_name in _CLASSES and not (data := symbol.attributes).get("unplayed"):
            name = data.get("name")
            if name and isinstance(name, str) and name not in _SWITCHES and not _is_vector(data):
                yield symbol


def _is_vector(data: Mapping[str, Any]) -> bool:
    match data.get("points"):
        case [[_, [_, _, *_], *_] | {"value": [_, _, *_]}, *_]:
            return True
    return False
