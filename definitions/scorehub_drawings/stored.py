"""Reads and changes the attributes of drawn symbols directly in a score, without the compiler."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from scorehub import Score, Symbol, SymbolAttributes
from scorehub_drawings.attributes import model_of

#: The symbols that an edit has touched, with their old attributes. A new symbol has None.
Former = Mapping[Symbol, Mapping[str, Any] | None]

BOX_KEYS = ("x", "y", "width", "height")


def values_of(symbol: Symbol) -> SymbolAttributes | None:
    """Return a drawn symbol's attributes, or None if it is no drawn symbol or they are unusable.

    Values out of range are limited, as the compiler does. Nothing is reported, because the compiler reports it.
    """
    return values_in(symbol, symbol.attributes)


def values_in(symbol: Symbol, attributes: Mapping[str, Any]) -> SymbolAttributes | None:
    """Return what `values_of` would return if the symbol had these attributes."""
    if (model := model_of(symbol)) is None:
        return None
    stored = {key: value for key, value in attributes.items() if value is not None}
    data = {key.strip().casefold(): value for key, value in stored.items()} | stored
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        for error in failure.errors():
            bounds = error.get("ctx", {})
            if len(error["loc"]) == 1 and (bound := bounds.get("ge", bounds.get("le"))) is not None:
                data[str(error["loc"][0])] = bound
    with suppress(ValidationError):
        return model.model_validate(data)
    return None


def is_unplayed(symbol: Symbol) -> bool:
    """Return whether a symbol is marked as unplayed, in any of the spellings that the compiler takes."""
    written = (value for key, value in symbol.attributes.items() if key.strip().casefold() == "unplayed")
    return any(str(value).strip().lower() in ("true", "1", "1.0") for value in written)


def changed_keys(symbol: Symbol, before: Mapping[str, Any]) -> set[str]:
    """Return the names, in lower case, of the attributes that an edit has changed."""
    now = symbol.attributes
    return {key.strip().casefold() for key in (*now, *before) if key != "contents" and now.get(key) != before.get(key)}


def change(score: Score, symbol: Symbol, attributes: Mapping[str, Any]) -> None:
    """Change a symbol's attributes, and keep the letter case that each key has in the file."""
    spellings = {key.strip().casefold(): key for key in symbol.attributes}
    stored = {
        spellings.get(key, key): value for key, value in attributes.items() if value is not None or key in spellings
    }
    score.change(symbol, {key: value for key, value in stored.items() if symbol.attributes.get(key) != value})


class StoredContext:
    """Replaces a `Context` where there is a score but no compiler."""

    def __init__(self, symbol: Symbol) -> None:
        self.symbol = symbol

    def contents(self) -> "list[tuple[SymbolAttributes, StoredContext]]":
        """Return the children that are played, as a `Context` does."""
        played = (child for child in self.symbol.children if not is_unplayed(child))
        return [(values, StoredContext(child)) for child in played if (values := values_of(child))]

    def warn(self, message: str) -> None:
        """Ignore the warning, because the compiler has already reported it."""
