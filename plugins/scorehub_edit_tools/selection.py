"""Holds the helpers that the tools use to examine and change a selection."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count
from typing import Any

from scorehub import Canvas, Clef, Score, Symbol

Changes = dict[Symbol, dict[str, Any]]


def with_ancestors(symbol: Symbol | None) -> Iterator[Symbol]:
    while symbol is not None:
        yield symbol
        symbol = symbol.parent


def outermost(symbols: Sequence[Symbol]) -> list[Symbol]:
    """Return the symbols that are not inside another of the symbols."""
    chosen = dict.fromkeys(symbols)
    return [symbol for symbol in chosen if not any(outer in chosen for outer in with_ancestors(symbol.parent))]


def is_structural(canvas: Canvas, symbol: Symbol) -> bool:
    """Return whether a symbol only gives the score its structure, as a staff, a system or the root does."""
    definition = canvas.definition_of(symbol)
    if symbol.parent is None or definition.is_stave:
        return True
    holds_staves = any(canvas.definition_of(child).is_stave for child in symbol.children)
    return holds_staves or (definition.is_container and stave_of(canvas, symbol) is None)


def events(canvas: Canvas, symbols: Sequence[Symbol]) -> list[Symbol]:
    """Return the symbols, with each staff or system replaced by the symbols that are written on it."""
    found = []
    for symbol in outermost(symbols):
        if is_structural(canvas, symbol):
            found += events(canvas, [child for child in symbol.children if not is_part_of_staff(child)])
        else:
            found.append(symbol)
    return found


def is_part_of_staff(symbol: Symbol) -> bool:
    """Return whether a symbol is part of the graphic that draws its staff."""
    return bool(symbol.attributes.get("is_staff"))


def stave_of(canvas: Canvas, symbol: Symbol) -> Symbol | None:
    return next((outer for outer in with_ancestors(symbol) if canvas.definition_of(outer).is_stave), None)


def clef_around(canvas: Canvas, symbol: Symbol) -> Clef:
    return canvas.clef(symbol.parent or symbol)


def merged(parts: Iterable[Changes]) -> Changes:
    changes: Changes = {}
    for part in parts:
        for symbol, attributes in part.items():
            changes[symbol] = changes.get(symbol, {}) | attributes
    return changes


def with_stored_keys(symbol: Symbol, attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the attributes with each key in the letter case that the symbol already uses."""
    spellings = {key.strip().casefold(): key for key in symbol.attributes}
    return {key if key in symbol.attributes else spellings.get(key, key): value for key, value in attributes.items()}


def name_of_cue(data: Mapping[str, Any]) -> dict[str, str]:
    """Return the `name` that the copy of a cue needs, if the original fires under its id. Otherwise return nothing."""
    is_cue = str(data.get("class")).strip().casefold() == "cue"
    has_name = any(value for key, value in data.items() if key.strip().casefold() == "name")
    return {"name": str(data["id"])} if is_cue and data.get("id") and not has_name else {}


def copy_of(symbol: Symbol, changes: Changes | None = None) -> dict[str, Any]:
    """Return the data of a symbol and its contents, with `changes` applied and with no ids."""
    data = {**symbol.attributes, **(changes or {}).get(symbol, {})}
    data |= name_of_cue(data)
    data = {key: value for key, value in data.items() if value is not None and key not in ("id", "container")}
    return data | ({"contents": [copy_of(child, changes) for child in symbol.children]} if symbol.children else {})


def free_id(score: Score, stem: str, first: int = 1) -> str:
    return next(name for number in count(first) if (name := f"{stem}-{number}") not in score)
