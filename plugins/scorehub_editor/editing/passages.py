"""Finds the times, the pitches and the staves of selected symbols, also inside groups."""

from collections.abc import Iterable, Iterator
from typing import Any

from scorehub import Canvas, Symbol
from scorehub_editor.editing.scene import lineage


def members_of(canvas: Canvas, symbol: Symbol) -> Iterator[Symbol]:
    """Yield a symbol or, for a group that has no position of its own, all the symbols in it."""
    definition = canvas.definition_of(symbol)
    if definition.is_group and definition.is_container and symbol.children:
        for child in symbol.children:
            yield from members_of(canvas, child)
    else:
        yield symbol


def staff_of(canvas: Canvas, container: Symbol | None) -> Symbol | None:
    """Return a staff itself, or the staff of a bar or a group. Return None for any other symbol, such as a note."""
    for outer in lineage(container):
        definition = canvas.definition_of(outer)
        if definition.is_stave or not (definition.is_container or definition.is_group):
            return outer if definition.is_stave else None
    return None


def has_position(canvas: Canvas, symbol: Symbol) -> bool:
    """Return whether a symbol's class places it by an `x` in pixels."""
    field = canvas.definition_of(symbol).Attributes.model_fields.get("x")
    return field is not None and field.json_schema_extra == {"unit": "px"}


def times_of(canvas: Canvas, symbol: Symbol) -> tuple[float, float] | None:
    """Return the start and end of a symbol that is placed by its time, or None for any other symbol."""
    definition, parent = canvas.definition_of(symbol), symbol.parent
    if parent is None or definition.is_stave or not (clef := canvas.clef(parent)).is_timed:
        return None
    if "time" not in definition.Attributes.model_fields or (values := canvas.values(symbol)) is None:
        return symbol.span_s
    is_in_note = not canvas.definition_of(parent).is_container and values.time is None
    if is_in_note or has_position(canvas, symbol) or (definition.is_container and not staff_of(canvas, parent)):
        return None
    start_s, end_s = definition.span_s(values) or (0.0, 0.0)
    if start_s == end_s and getattr(values, "duration", None) is None and not clef.is_wrapped:
        # Some classes work their length out, as a metronome does from its bars.
        end_s = max(round(clef.times(canvas.view(symbol))[1], 6), start_s)
    return start_s, end_s


def spans_of(canvas: Canvas, symbols: Iterable[Symbol]) -> dict[Symbol, tuple[float, float]]:
    """Return the start and end of each of the symbols, or of their members, that is placed by its time."""
    members = (member for symbol in symbols for member in members_of(canvas, symbol))
    return {member: span_s for member in members if (span_s := times_of(canvas, member))}


def pitch_of(canvas: Canvas, symbol: Symbol) -> float | None:
    """Return the pitch at which a note is drawn, or None for any other symbol."""
    values: Any = None if has_position(canvas, symbol) else canvas.values(symbol)
    pitch = getattr(values, "pitch", getattr(values, "midi", None))
    return pitch if isinstance(pitch, int | float) else None


def is_in_beats(symbol: Symbol) -> bool:
    return any(symbol.attributes.get(key) is not None for key in ("bar", "beat"))


def remove_with_empty_groups(canvas: Canvas, symbols: Iterable[Symbol]) -> None:
    """Remove symbols, and each group that this leaves with no members."""
    for symbol in symbols:
        for outer in lineage(symbol):
            if outer is not symbol and (outer.children or not canvas.definition_of(outer).is_group or not outer.parent):
                break
            canvas.score.remove(outer)
