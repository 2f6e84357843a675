"""Defines edits of a whole score, which a client requests with `call`."""

from collections.abc import Mapping
from typing import Any

from scorehub import Definition, Score, ScoreError, parse_pitch
from scorehub_staves.notes import FiveLineStaveEvent
from scorehub_staves.pitches import finite


def _number(value: Any) -> float | None:
    """Return a value as a number, or None. An integer stays an integer, as it does in Symbolist's replies."""
    number = finite(value)
    return value if number is not None and type(value) is int else number


class NodescoreAPI(Definition):
    """Holds methods that a client can call. It is not used as a symbol."""

    callable_methods = ("transpositionTransform",)

    def transpositionTransform(self, score: Score, parameters: Mapping[str, Any]) -> None:
        """Add `args` semitones to every note on the five-line staves."""
        given = parameters.get("args")
        if (semitones := _number(given[0] if isinstance(given, list) and given else given)) is None:
            raise ScoreError('"args" is not a number. Give the semitones to transpose by.')
        for symbol in score:
            if symbol.class_name.strip().casefold() == FiveLineStaveEvent.name.casefold():
                score.change(symbol, _transposed(symbol.attributes, semitones))


def _transposed(attributes: Mapping[str, Any], semitones: float) -> dict[str, float]:
    """Return the new value of each attribute that gives a note's pitch."""
    keys = {key.strip().lower(): key for key in attributes}
    stored = {name: attributes[key] for name, key in keys.items() if attributes[key] is not None}
    given: dict[str, Any] = {name: stored[name] for name in ("midi", "pitch", "hz") if name in stored}
    if "ratio" in stored and ("fundamental" in stored or not given):
        given["fundamental"] = stored.get("fundamental", 69)
    changes = {}
    for name, value in (given or {"midi": FiveLineStaveEvent.Attributes().midi}).items():
        if name == "hz":
            if (hz := finite(str(value).lower().strip().removesuffix("hz"))) is not None:
                changes[keys[name]] = round(hz * 2 ** min(semitones / 12, 100), 6)
        elif (pitch := value if type(value) is int else parse_pitch(value)) is not None and finite(pitch) is not None:
            changes[keys.get(name, name)] = pitch + semitones
    return changes
