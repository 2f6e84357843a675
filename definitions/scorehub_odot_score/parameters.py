"""Turns the parameters of an odot symbol into controls, cues and notes."""

from collections.abc import Iterator, Mapping
from typing import Any

from scorehub import Breakpoints, Constant, Control, Cue, Curve, Expression, Note, ScoreError, Signal, parse_pitch
from scorehub_odot_score.prototypes import GET, Instance

_RESERVED_NAMES = ("note", "note_off", "cue")
_DEFAULT_AMP = 0.8


def span_of(instance: Instance) -> tuple[float, float]:
    start_s, end_s = instance.drawn["time/start"], instance.drawn["time/end"]
    if not (isinstance(start_s, int | float) and isinstance(end_s, int | float) and start_s <= end_s):
        raise ScoreError(f"its /time runs from {str(start_s)[:20]} to {str(end_s)[:20]}. Give it two rising numbers.")
    return float(start_s), round(float(end_s - start_s), 12)


def _name_of(address: str) -> str | None:
    """Return a parameter's name, or None if the address is not a parameter.

    /param./pitch is `pitch`, and /subsymbol./stem./param./length is `stem_length`.
    """
    steps, members = address.split("/"), []
    while len(steps) > 2 and steps[0] == "subsymbol":
        members.append(steps[1])
        del steps[:2]
    if len(steps) < 2 or steps[0] != "param":
        return None
    name = "_".join(members + steps[1:])
    return f"param_{name}" if name in _RESERVED_NAMES else name


def stored_parameters(fields: Mapping[str, Any]) -> dict[str, Curve | str]:
    parameters: dict[str, Curve | str] = {}
    for address, value in fields.items():
        if "param/" in address and value not in (None, [], "") and (name := _name_of(address)):
            items = value if isinstance(value, list) else [value]
            numeric = all(isinstance(item, int | float) for item in items)
            parameters[name] = Constant(items) if numeric else " ".join(map(str, items))
    return parameters


def script_parameters(instance: Instance, start_s: float, duration_s: float) -> dict[str, Curve | str]:
    if (script := instance.prototype.script(GET)) is None:
        return {}
    time = Breakpoints([0, 1], [start_s, start_s + duration_s])
    curves = script.curves(instance.drawn, instance.outer, time, start_s=start_s, duration_s=duration_s)
    return {name: curve for address, curve in curves.items() if (name := _name_of(address))}


def controls_and_cues(
    parameters: Mapping[str, Curve | str], start_s: float, duration_s: float, part: str
) -> Iterator[Signal]:
    for name, value in parameters.items():
        if isinstance(value, str):
            yield Cue(start_s, f"{name}={value}", part=part)
        else:
            size = len(value.at(0.0))
            yield Control(start_s, duration_s, name, value, ("x", "y", "z")[:size] if size in (2, 3) else (), part=part)


def notes_of(parameters: Mapping[str, Curve | str], start_s: float, duration_s: float, part: str) -> Iterator[Note]:
    """Yield one note for each pitch, so that a synth can play the score."""
    pitch, amp = parameters.get("pitch"), parameters.get("amp")
    if isinstance(pitch, str):
        named = [each for word in pitch.split() if (each := parse_pitch(word)) is not None]
        pitch = Constant(named) if named and len(named) == len(pitch.split()) else None
    if not isinstance(pitch, Curve):
        return
    amp = amp if isinstance(amp, Curve) else Constant(_DEFAULT_AMP)
    peak = min(max(*amp.bounds()[1], 0.0), 1.0)
    text = "/bend = /pitch[[/n]] - /first" * pitch.moves
    if amp.moves and peak:
        text += " /level = clip(max(/amp), 0, /peak) / /peak"
    for number, first in enumerate(pitch.at(0.0)):
        bundle = {"pitch": pitch, "amp": amp, "n": number, "first": first, "peak": peak}
        curves = Expression(text, "its note").curves(bundle, start_s=start_s, duration_s=duration_s) if text else {}
        shapes = {name: curve for name, curve in curves.items() if isinstance(curve, Curve)}
        yield Note(start_s, duration_s, first, peak, shapes, part=part)
