"""Reads the attribute `unplayed`, which says that a symbol or an attribute is not meant to be performed."""

from scorehub._model.score.symbol import Symbol, lineage, respellings

UNPLAYED = "unplayed"


def written_unplayed(symbol: Symbol) -> object:
    """Return a symbol's `unplayed`, in whatever letter case it is written, or None."""
    data = symbol._data
    renames = respellings(tuple(data), (UNPLAYED,))
    return data.get(next(iter(renames)) if renames else UNPLAYED)


def is_unplayed(symbol: Symbol) -> bool:
    """Return whether a symbol itself is marked as unplayed. OSC has no booleans, so 1 and "true" count too."""
    value = written_unplayed(symbol)
    return value is not None and not isinstance(value, list) and str(value).strip().lower() in ("true", "1", "1.0")


def is_inside_unplayed(symbol: Symbol) -> bool:
    """Return whether a symbol, or any symbol around it, is marked as unplayed."""
    return any(map(is_unplayed, lineage(symbol)))


def unplayed_names(symbol: Symbol) -> list[str]:
    """Return the names that a symbol's `unplayed` lists. A single name counts as a list of one."""
    value = written_unplayed(symbol)
    return [
        name.strip().casefold() for name in (value if isinstance(value, list) else [value]) if isinstance(name, str)
    ]


def accepted_names(symbol: Symbol | None) -> set[str]:
    """Return the names that `unplayed` lists on a symbol and on all those around it."""
    return {name for outer in lineage(symbol) for name in unplayed_names(outer)}
