"""Lets any note give its pitch as `pitch`, `midi`, `hz` or `ratio`, whichever of them its class declares."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache, partial
from typing import Any

from pydantic import BaseModel, GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import core_schema

from scorehub._model.score.symbol import Symbol, respellings
from scorehub._notation.unplayed import accepted_names
from scorehub._util.errors import brief
from scorehub._util.numbers import number
from scorehub._util.pitch_names import parse_pitch, written_like

PITCH_UNIT = "MIDI note"
PITCH_KEYS = ("pitch", "midi", "hz", "ratio", "fundamental")

_A4, _A4_HZ = 69, 440
_MAX_RATIO = 2**20
# Two pitches that are this many semitones apart still agree, because frequencies are usually rounded.
_SAME_PITCH = 0.05
_A_PITCH = 'a valid number, or a pitch name with its octave such as "C#4", "Bb3" or "A4+50"'
_REMEDIES = {"hz": "Write a frequency above 0, such as 440.", "ratio": 'Write a ratio as "7/4", [7, 4] or 1.75.'}

#: Returns the pitch that a note's data gives, or None if the value is unusable.
_PitchReader = Callable[[Mapping[str, Any]], float | None]


def _named_pitch(value: Any) -> float:
    if (pitch := parse_pitch(value)) is None:
        raise ValueError("not a pitch")
    return pitch


class TakesPitchNames:
    """Marks a pydantic field of one number that also takes a pitch name. A number is validated without Python code."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        schema = handler(source)
        is_optional = schema["type"] == "nullable"
        if (schema["schema"] if is_optional else schema)["type"] not in ("float", "int"):
            return schema
        number_or_name = core_schema.union_schema(
            [core_schema.float_schema(allow_inf_nan=True), core_schema.no_info_plain_validator_function(_named_pitch)],
            mode="left_to_right",
            custom_error_type="pitch",
            custom_error_message=f"Input should be {_A_PITCH}",
        )
        first = core_schema.nullable_schema(number_or_name) if is_optional else number_or_name
        return core_schema.chain_schema([first, schema])

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return handler(schema["steps"][-1] if schema["type"] == "chain" else schema)


@lru_cache(maxsize=1024)
def pitch_fields(model: type[BaseModel]) -> tuple[str, ...]:
    """Return the names of a class's attributes that hold a pitch."""
    return tuple(name for name, field in model.model_fields.items() if TakesPitchNames in map(type, field.metadata))


@lru_cache(maxsize=1024)
def own_pitch_key(model: type[BaseModel]) -> str:
    """Return "pitch" or "midi", whichever a class keeps its pitch in, or "" if it is not a class of note."""
    return next((key for key in ("pitch", "midi") if key in pitch_fields(model)), "")


@lru_cache(maxsize=4096)
def other_pitch_keys(model: type[BaseModel], keys: tuple[str, ...]) -> dict[str, str]:
    """Map each key that gives a note's pitch, but is not declared by its class, to its spelling among `keys`."""
    # A class that allows any attribute gives these names its own meaning.
    if not own_pitch_key(model) or model.model_config.get("extra") == "allow":
        return {}
    spellings = {key: key for key in keys} | {known: key for key, known in respellings(keys, PITCH_KEYS).items()}
    found = {key: spellings[key] for key in PITCH_KEYS if key in spellings and key not in model.model_fields}
    if "ratio" not in found or "fundamental" in model.model_fields:
        found.pop("fundamental", None)
    # A class with no default pitch, such as a shape, gets one from its position. A ratio alone only labels that.
    if "fundamental" not in found and model.model_fields[own_pitch_key(model)].default is None:
        found.pop("ratio", None)
    return found


def _written(model: type[BaseModel], data: Mapping[str, Any], symbol: Symbol) -> dict[str, Any]:
    """Return the values of a symbol's other pitch keys. Leave out those that its `expr` or an `unplayed` names."""
    expr, unplayed = str(data.get("expr") or ""), accepted_names(symbol)
    return {
        key: data[spelling]
        for key, spelling in other_pitch_keys(model, tuple(data)).items()
        if data[spelling] is not None and key not in unplayed and not (expr and re.search(rf"(?<![\w.])/{key}\b", expr))
    }


def may_be_own_data(symbol: Symbol | None) -> bool:
    """Return whether an `unplayed` on a symbol, or around it, names a pitch key as the user's own data."""
    return not accepted_names(symbol).isdisjoint(PITCH_KEYS)


def _semitones(key: str, value: Any) -> float | None:
    """Return the pitch that a key gives, or the interval of a ratio. Return None if the value is unusable."""
    if key == "hz":
        hz = number(value.lower().strip().removesuffix("hz") if isinstance(value, str) else value)
        return None if hz is None or hz <= 0 else _A4 + 12 * (math.log2(hz) - math.log2(_A4_HZ))
    if key != "ratio":
        return parse_pitch(value)
    terms = [number(term) or 0.0 for term in (value if isinstance(value, list) else re.split("[/:]", str(value)))]
    if len(terms) not in (1, 2) or min(terms) <= 0:
        return None
    ratio = terms[0] / (terms[1] if terms[1:] else 1)
    return 12 * math.log2(ratio) if 1 / _MAX_RATIO <= ratio <= _MAX_RATIO else None


def _in_order(given: Collection[str], own_key: str = "") -> list[str]:
    """Return the keys that can decide a pitch, beginning with the one that does."""
    order = (own_key, *(["ratio"] if "fundamental" in given else []), "midi", "pitch", "hz", "ratio")
    return [key for key in dict.fromkeys(order) if key in given]


def _pitch_from(key: str, given: Mapping[str, Any]) -> float | None:
    semitones = _semitones(key, given[key])
    if key != "ratio" or semitones is None:
        return semitones
    return None if (fundamental := parse_pitch(given.get("fundamental", _A4))) is None else fundamental + semitones


def stored_pitch(data: Mapping[str, Any]) -> float | None:
    """Return the pitch that a symbol's data gives, without regard to its class."""
    given = {key: data[key] for key in PITCH_KEYS if data.get(key) is not None}
    return next((_pitch_from(key, given) for key in _in_order(given, "pitch")), None)


def _sorted_out(
    model: type[BaseModel], data: Mapping[str, Any], symbol: Symbol
) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the keys that give a note's pitch, with their values, and the fault of each other key that does not.

    A fault is only a warning, because the key may be the user's own data.
    """
    own_key, given, faults = own_pitch_key(model), _written(model, data, symbol), {}
    for key, value in given.items():
        if _semitones(key, value) is None:
            remedy = _REMEDIES.get(key, f"It must be {_A_PITCH}.")
            faults[key] = f'"{key}" is {brief(value)}, so it sets no pitch. {remedy}'
    given = {key: value for key, value in given.items() if key not in faults}
    if "fundamental" in faults:
        given.pop("ratio", None)
    own_spelling = next(iter(respellings(tuple(data), (own_key,))), own_key)
    if data.get(own_spelling) is not None:
        given[own_key] = data[own_spelling]
    first, *others = _in_order(given, own_key) or [""]
    if others and (pitch := _pitch_from(first, given)) is not None:
        for key in (key for key in others if not _agrees(pitch, key, given)):
            played = f'"{first}" is played ({pitch:g})'
            faults[key] = f'"{first}" and "{key}" give different pitches, and {played}. Remove one of them.'
    is_ratio_used = "ratio" in given and "ratio" not in faults
    return {k: v for k, v in given.items() if k not in faults and (is_ratio_used or k != "fundamental")}, faults


def with_pitch(model: type[BaseModel], data: dict[str, Any], symbol: Symbol) -> dict[str, Any]:
    """Return a note's data with its pitch under the key that its class declares."""
    own_key, given = own_pitch_key(model), _sorted_out(model, data, symbol)[0]
    first = next(iter(_in_order(given, own_key)), own_key)
    return data if first == own_key else data | {own_key: _pitch_from(first, given)}


@lru_cache(maxsize=4096)
def sole_pitch_reader(model: type[BaseModel], keys: tuple[str, ...]) -> _PitchReader | None:
    """Return a quick way to read the pitch of notes that give it only once, under a key that their class lacks."""
    spellings, own_key = other_pitch_keys(model, keys), own_pitch_key(model)
    if own_key in keys or respellings(keys, (own_key,)) or any(key != each for key, each in spellings.items()):
        return None
    if spellings.keys() == {"ratio", "fundamental"}:
        return partial(_pitch_from, "ratio")
    if len(spellings) != 1:
        return None
    (key,) = spellings
    return lambda data: _pitch_from(key, {key: data[key]})


def pitch_fault(model: type[BaseModel], symbol: Symbol, spelling: str) -> str:
    """Return why one of a note's other pitch keys has no effect, or "" if it agrees with the pitch that is played."""
    if (read := sole_pitch_reader(model, tuple(symbol._data))) and read(symbol._data) is not None:
        return ""
    return _sorted_out(model, symbol._data, symbol)[1].get(spelling.strip().lower(), "")


def _agrees(pitch: float, key: str, given: Mapping[str, Any]) -> bool:
    other = _pitch_from(key, given)
    assert other is not None
    # A ratio with no fundamental only labels the other pitch, and may be measured from any note of the scale.
    apart = pitch - other
    return abs(apart - round(apart) if key == "ratio" and "fundamental" not in given else apart) <= _SAME_PITCH


def _rounded(value: float) -> float:
    return int(rounded) if (rounded := round(float(value), 6)).is_integer() else rounded


def as_written(model: type[BaseModel], symbol: Symbol, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return changes in which a new pitch is written as the symbol writes it: as a name, a frequency or a ratio.

    All the keys that give the pitch move by the same interval. Changes that set one of the other keys are kept.
    """
    result, stored = dict(changes), symbol._data
    if not (fields := pitch_fields(model)):
        return result
    own_key, spellings = own_pitch_key(model), other_pitch_keys(model, tuple(stored))
    own_spelling = next(iter(respellings(tuple(stored), (own_key,))), own_key)
    given, pitch = _sorted_out(model, stored, symbol)[0] if spellings else {}, number(changes.get(own_spelling))
    own = {own_key: given.pop(own_key)} if own_key in given else {}
    if given and pitch is not None and changes.keys().isdisjoint(spellings.values()):
        first = next(iter(_in_order(own | given, own_key)), "")
        if first and (former := _pitch_from(first, own | given)) is not None:
            if first != own_key:
                del result[own_spelling]
            moved = _moved(
                given | ({"fundamental": given.get("fundamental", _A4)} if first == "ratio" else {}), pitch - former
            )
            result |= {spellings.get(key, key): value for key, value in moved.items()}
    for key, value in result.items():
        if key.strip().lower() in (*fields, *given) and isinstance(value, int | float):
            result[key] = written_like(stored.get(key), value)
    return result


def _moved(given: Mapping[str, Any], semitones: float) -> dict[str, float]:
    """Return the new values of pitch keys after a transposition. A ratio stays, and its fundamental moves."""
    pitches = {key: _semitones(key, value) for key, value in given.items() if key != "ratio"}
    return {
        key: _rounded(_A4_HZ * 2 ** min((pitch + semitones - _A4) / 12, 100) if key == "hz" else pitch + semitones)
        for key, pitch in pitches.items()
        if pitch is not None
    }
