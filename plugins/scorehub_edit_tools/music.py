"""Defines the tools that change times and pitches. They find attributes by their units, so they suit any class."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from scorehub import Box, Canvas, ScoreError, Symbol, SymbolAttributes, Tool, attribute
from scorehub_edit_tools.selection import (
    Changes,
    clef_around,
    copy_of,
    events,
    free_id,
    is_structural,
    merged,
    outermost,
    with_stored_keys,
)

#: When a symbol is stretched, a value in each of these units is multiplied by the factor to this power.
_STRETCH_POWERS = {"s": 1, "Hz": -1, "beats a minute": -1}
_MAX_ADDED = 100_000
_FAR_S = 1e9


def _rounded(value: float) -> float:
    return int(rounded) if (rounded := round(float(value), 6)).is_integer() else rounded


def _numbers(canvas: Canvas, symbol: Symbol) -> Iterator[tuple[Mapping[str, Any], Any]]:
    """Yield each numeric field of the symbol that has a unit, with its value or default."""
    values = canvas.values(symbol)
    for field in canvas.fields(symbol) if values is not None else ():
        if field["type"] == "number" and field["unit"]:
            yield field, getattr(values, field["name"], None)


def _span_s(canvas: Canvas, symbol: Symbol) -> tuple[float, float] | None:
    """Return a symbol's start and end as drawn, because its duration may be missing. Return None if it has no time."""
    clef, view, stored_s = clef_around(canvas, symbol), canvas.view(symbol), symbol.span_s
    if not clef.is_timed:
        return None
    # Use the stored times for an instant, because it may be drawn with a length, as a starting pose is.
    if stored_s and getattr(canvas.values(symbol), "duration", None) == 0:
        return stored_s
    box = canvas.box(symbol) if view.rotation else view
    return clef.locate(clef.within(box, 0))[0], clef.locate(clef.within(box, 1))[0]


def _retimed(canvas: Canvas, symbol: Symbol, new_time: Callable[[float], float]) -> Changes:
    """Return the changes that move a symbol and its contents to new times. `new_time` shifts and scales a time."""
    members = [_retimed(canvas, child, new_time) for child in symbol.children]
    if canvas.definition_of(symbol).is_group or (span_s := _span_s(canvas, symbol)) is None:
        return merged(members)
    clef, box, factor = clef_around(canvas, symbol), canvas.box(symbol), new_time(1) - new_time(0)
    shifts = [complex(*clef.point(new_time(time_s))) - complex(*clef.point(time_s)) for time_s in span_s]
    # On a staff that follows an outline, time has no single direction, so the symbol is moved but not resized.
    if span_s[0] == span_s[1] or clef.times(box.grown(1000))[0] < clef.start_s - _FAR_S:
        own = canvas.move(symbol, shifts[0].real, shifts[0].imag).get(symbol, {})
    else:
        near, far = shifts if clef.direction in ("right", "down") else shifts[::-1]
        size = far - near
        wanted = Box(box.x + near.real, box.y + near.imag, box.width + size.real, box.height + size.imag)
        own = canvas.resize(symbol, wanted).get(symbol, {})
    scaled = {
        field["name"]: _limited(value * factor ** _STRETCH_POWERS[field["unit"]], field)
        for field, value in _numbers(canvas, symbol)
        if value and field["unit"] in _STRETCH_POWERS and field["name"] not in ("time", "duration")
    }
    return merged([{symbol: with_stored_keys(symbol, scaled) | own}, *members])


def _limited(value: float, field: Mapping[str, Any]) -> float:
    least, most = (value if field[key] is None else field[key] for key in ("minimum", "maximum"))
    return _rounded(max(min(value, most), least) if field["minimum"] is not None else min(value, most))


class Stretch(Tool):
    """Make a passage longer or shorter, from its start. Tempos, rates and envelopes stretch with it."""

    class Parameters(SymbolAttributes):
        factor: float = attribute(2.0, minimum=0.001, maximum=1000, description="2 is twice as long.")

    def run(self, canvas: Canvas, symbols: Sequence[Symbol], values: Parameters) -> None:
        spans_s = {symbol: span_s for symbol in events(canvas, symbols) if (span_s := _span_s(canvas, symbol))}
        if not spans_s:
            raise ScoreError("nothing here lies at a time. Select symbols on a stave.")
        origin_s = min(start_s for start_s, _ in spans_s.values())

        def new_time(time_s: float) -> float:
            return origin_s + (time_s - origin_s) * values.factor

        canvas.apply(merged([_retimed(canvas, symbol, new_time) for symbol in spans_s]))


class Subdivide(Tool):
    """Replace each symbol by equal, shorter copies that fill its time."""

    class Parameters(SymbolAttributes):
        parts: int = attribute(2, minimum=2, maximum=1000)

    def run(self, canvas: Canvas, symbols: Sequence[Symbol], values: Parameters) -> None:
        chosen = [symbol for symbol in outermost(symbols) if not is_structural(canvas, symbol)]
        spans_s = {s: span_s for s in chosen if (span_s := _span_s(canvas, s)) and span_s[0] < span_s[1]}
        if not spans_s:
            raise ScoreError("nothing here lasts a time. Select symbols that have a duration.")
        if len(spans_s) * values.parts > _MAX_ADDED:
            raise ScoreError(f"that would make over {_MAX_ADDED:,} symbols. Select fewer, or ask for fewer parts.")
        pieces = {symbol: list(_pieces(canvas, symbol, *span_s, values.parts)) for symbol, span_s in spans_s.items()}
        for symbol, (first, *others) in pieces.items():
            for number, changes in enumerate(others, 2):
                name = free_id(canvas.score, symbol.id or symbol.class_name, number)
                canvas.score.add({"id": name} | copy_of(symbol, changes), symbol.parent)
            canvas.apply(first)


def _pieces(canvas: Canvas, symbol: Symbol, start_s: float, end_s: float, parts: int) -> Iterator[Changes]:
    for number in range(parts):

        def new_time(time_s: float, number: int = number) -> float:
            return start_s + (time_s - start_s + number * (end_s - start_s)) / parts

        yield _retimed(canvas, symbol, new_time)


class Transpose(Tool):
    """Raise or lower every pitch."""

    class Parameters(SymbolAttributes):
        semitones: float = attribute(
            12.0, unit="semitones", minimum=-128, maximum=128, description="May be fractional."
        )

    def run(self, canvas: Canvas, symbols: Sequence[Symbol], values: Parameters) -> None:
        changes = merged([_transposed(canvas, symbol, values.semitones) for symbol in events(canvas, symbols)])
        if not changes and values.semitones:
            raise ScoreError("nothing here has a pitch. Select notes, or their stave.")
        canvas.apply(changes)


def _transposed(canvas: Canvas, symbol: Symbol, semitones: float) -> Changes:
    pitches = {field["name"]: value for field, value in _numbers(canvas, symbol) if field["unit"] == "MIDI note"}
    clef = clef_around(canvas, symbol)
    known = {name: pitch for name, pitch in pitches.items() if pitch is not None}
    if pitches and not known:
        # A symbol with no stored pitch takes its pitch from its position, so move the symbol.
        if not clef.is_timed:
            return {}
        time_s, level = clef.locate(canvas.view(symbol).centre)
        rise = semitones / ((clef.high_pitch - clef.low_pitch) or 1)
        (x, y), (to_x, to_y) = clef.point(time_s, level), clef.point(time_s, level + rise)
        return canvas.move(symbol, to_x - x, to_y - y)
    values = canvas.values(symbol)
    if known and not known.keys() & values.model_fields_set:
        # If no pitch attribute is stored, the default may not be the pitch that sounds, as for a note with only a
        # ratio.
        first = next(iter(known))
        known[first] = known[first] if (sounding := getattr(values, "pitch", None)) is None else sounding
    elif "fundamental" in known and "midi" not in values.model_fields_set:
        # The ratio gives the pitch, and a second pitch beside it would disagree.
        known.pop("midi", None)
    own = (
        {symbol: with_stored_keys(symbol, {name: _rounded(pitch + semitones) for name, pitch in known.items()})}
        if known
        else {}
    )
    is_whole = pitches and canvas.definition_of(symbol).is_group
    return merged([own, *(() if is_whole else (_transposed(canvas, child, semitones) for child in symbol.children))])
