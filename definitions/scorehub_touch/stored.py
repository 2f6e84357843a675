"""Reads patterns directly from a score, to draw the symbols that play them."""

from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from scorehub import Symbol
from scorehub_touch.attributes import (
    MAX_SEARCHED,
    Dots,
    Metronome,
    Pattern,
    Play,
    Pulse,
    Stroke,
    model_of,
    pattern_symbols_around,
)

_MAX_NESTED = 3


def values_of(symbol: Symbol) -> Any:
    """Return a touch symbol's attributes, or None if it is no touch symbol or they are unusable.

    Values out of range are limited, as the compiler does. Nothing is reported, because the compiler reports it.
    """
    stored = {key: value for key, value in symbol.attributes.items() if value is not None}
    data, model = {key.strip().casefold(): value for key, value in stored.items()} | stored, model_of(symbol)
    while model:
        try:
            return model.model_validate(data)
        except ValidationError as failure:
            error = failure.errors()[0]
        bounds = [bound for name, bound in error.get("ctx", {}).items() if name in ("ge", "le")]
        if len(error["loc"]) != 1 or not bounds:
            break
        data[str(error["loc"][0])] = bounds[0]
    return None


def patterns_around(symbol: Symbol | None) -> Iterator[tuple[Pattern, Symbol]]:
    """Yield the usable patterns near a symbol, each with its attributes."""
    return ((values, each) for each in pattern_symbols_around(symbol) if (values := values_of(each)))


def pattern_of(play: Play, symbol: Symbol) -> tuple[Pattern, Symbol] | None:
    name = (play.pattern or "").strip().casefold()
    found = [each for each in patterns_around(symbol) if each[0].name.strip().casefold() == name] if name else []
    begun = [each for each in found if each[0].time <= play.time]
    return max(begun, key=lambda each: each[0].time) if begun else next(iter(found), None)


def pattern_s(pattern: Pattern, symbol: Symbol, depth: int = 0) -> float:
    if pattern.duration:
        return pattern.duration
    ends_s = [pattern.time]
    for member in symbol.children[:MAX_SEARCHED]:
        values = values_of(member)
        if isinstance(values, Play):
            ends_s.append(values.time + (played_s(values, member, depth + 1) or 0.0))
        elif isinstance(values, Metronome):
            ends_s.append(values.time + values.length_s())
        elif isinstance(values, Pulse | Stroke | Dots):
            ends_s.append(values.time + values.duration)
    return max(ends_s) - pattern.time


def played_s(play: Play, symbol: Symbol, depth: int = 0) -> float | None:
    """Return the duration of a TouchPlay, or None if it is unknown, as it is for a file."""
    if play.duration or depth >= _MAX_NESTED or not (found := pattern_of(play, symbol)):
        return play.duration
    return pattern_s(*found, depth) * min(play.repeat, 10**7) or None
