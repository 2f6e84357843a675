"""Evaluates the `expr` attribute of a symbol."""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from scorehub._model.expr.curves import MOVING_TIMES, Span, times, trials_in
from scorehub._model.expr.expression import assignments
from scorehub._model.expr.program import compiled
from scorehub._model.expr.syntax import ExpressionError
from scorehub._model.expr.transforms import (
    NOTE_CURVES,
    NOTE_FIELDS,
    clipped_amp,
    components_for,
    note_values,
    numeric_curves,
    shaped_note,
    with_curve,
)
from scorehub._model.score.symbol import Symbol, respellings, respelt
from scorehub._model.signals.signals import Control, Note, Signal
from scorehub._notation.definition import Definition, SymbolAttributes
from scorehub._notation.pitch_keys import own_pitch_key
from scorehub._util.counting import expect_steps, steps_counted
from scorehub._util.errors import brief
from scorehub._util.validation import complaint

# The score's indexes use the stored values of these attributes, so an expression may not change them.
_FIXED = ("id", "class", "time", "duration")
_MOVING = MOVING_TIMES | {f"/{name}" for name in NOTE_CURVES}


def written_expr(symbol: Symbol) -> object:
    """Return a symbol's `expr`, or None if it is missing or blank."""
    data = symbol._data
    renames = respellings(tuple(data), ("expr",))
    if (text := data.get(next(iter(renames)) if renames else "expr")) is None:
        return None
    return None if isinstance(text, str) and not text.strip() else text


def has_expr(symbol: Symbol, definition: Definition | None) -> bool:
    """Return whether the hub must evaluate a symbol's `expr`. A class that declares the attribute does that itself."""
    return written_expr(symbol) is not None and not (definition and "expr" in definition.Attributes.model_fields)


def _unquoted(data: Any) -> Any:
    if isinstance(data, list):
        return [_unquoted(item) if isinstance(item, str) else item for item in data]
    if isinstance(data, str):
        with suppress(ValueError):
            return number if math.isfinite(number := float(data)) else data
    return data


def _relative_cost(first: Signal, others: Sequence[Signal]) -> float:
    """Return a lower bound on the cost of the other signals, relative to the first. Shorter ones need fewer trials."""
    alike = [other for other in others if getattr(other, "name", None) == getattr(first, "name", None)]
    most = trials_in(first.end_s - first.start_s)
    return sum(min(trials_in(other.end_s - other.start_s), most) for other in alike) / most


class OwnExpression:
    """Applies a symbol's expression in two stages.

    First it changes the attributes that the definition reads (`values`). Then it changes the signals (`perform`).
    """

    def __init__(self, symbol: Symbol, values: SymbolAttributes, *, is_container: bool) -> None:
        text = written_expr(symbol)
        if not isinstance(text, str):
            raise ExpressionError(f'"expr" is {brief(text)}. Write one string, such as "/level = /time/ratio".')
        self._program = program = compiled(text, '"expr"')
        if not program.targets:
            raise program.error(0, "nothing is assigned to an address. Write, for instance, /level = /time/ratio.")
        for address, offset in program.targets.items():
            if address in _FIXED or address.startswith("time/"):
                raise program.error(offset, f"/{address} cannot be changed by an expression. Set it in the score.")
        self._symbol = symbol
        fields = type(values).model_fields
        self._typed = {field.alias or name: getattr(values, name) for name, field in fields.items()}
        self._bundle = {key: _unquoted(data) for key, data in symbol.attributes.items()}
        self._bundle |= {key: data for key, data in self._typed.items() if data is not None}
        self._span = self._written_span(is_container)
        changes = self._steady_attributes()
        #: The original values of the attributes that the expression has changed for the definition.
        self._original = {key: self._bundle.get(key) for key in changes}
        self.values = self._changed(values, changes) if changes else values

    def _written_span(self, is_container: bool) -> Span | None:
        # A container's default duration says nothing about what it holds.
        attributes = self._symbol.attributes
        stored = {key: _unquoted(attributes.get(key)) for key in ("time", "duration")}
        source: dict[str, Any] = stored if is_container else self._bundle
        start_s, duration_s = source.get("time", 0.0) or 0.0, source.get("duration")
        if (
            (is_container or "time" in source)
            and isinstance(start_s, int | float)
            and isinstance(duration_s, int | float)
        ):
            return float(start_s), max(float(duration_s), 0.0)
        return None

    def _steady_attributes(self) -> dict[str, Any]:
        bundle = self._bundle | (times(self._span, self._span) if self._span else {})
        changes = {}
        for key in self._program.targets:
            part = self._program.needed_for(key)
            if key in self._typed and _MOVING.isdisjoint(part.reads) and not part.live:
                # The expression may read one of the symbol's signals, which do not exist yet. Any real fault is raised
                # again in `perform`.
                with suppress(ExpressionError):
                    value = assignments(self._program, part, bundle).get(key, self._typed[key])
                    changes[key] = clipped_amp(value) if key == "amp" and isinstance(value, float) else value
        return changes

    def _changed(self, values: SymbolAttributes, changes: dict[str, Any]) -> SymbolAttributes:
        stored = respelt(self._symbol._data, tuple(self._typed))
        # Use the validated numbers, because those that were out of range have been moved to their limits.
        data = {key: self._typed[key] if type(self._typed.get(key)) is float else stored[key] for key in stored}
        # A pitch that was given under another key, such as "hz", is not stored under its own.
        data |= {key: self._typed[key] for key in values.model_fields_set & {own_pitch_key(type(values))}}
        try:
            return type(values).model_validate({k: v for k, v in (data | changes).items() if v is not None})
        except ValidationError as failure:
            error = failure.errors()[0]
        key = str(error["loc"][0]) if error["loc"] else ""
        raise self._program.error(self._program.targets.get(key, 0), complaint(error, error["loc"]))

    def perform(self, signals: Sequence[Signal], inside: Sequence[Signal], outer: Note | None) -> list[Signal]:
        """Return the symbol's changed and added signals. A symbol without a time may change the curves of `outer`."""
        left = [address for address in self._program.targets if address not in self._original]
        if not left:
            return list(signals)
        outer = None if self._bundle.get("time") is not None else outer
        span = self._span or self._found_span([*signals, *inside], outer)
        controls: defaultdict[Span, dict[str, Any]] = defaultdict(dict)
        for signal in signals:
            if isinstance(signal, Control):
                controls[signal.start_s, signal.duration_s][signal.name] = signal.curve

        def scope(during: Span, own: dict[str, Any]) -> dict[str, Any]:
            return self._bundle | controls[during] | own | self._original

        used: set[str] = set()
        shaped: list[Signal] = []
        for signal in signals:
            steps_before, is_first = steps_counted(), not used
            if isinstance(signal, Note):
                names = [name for name in left if name in (*NOTE_FIELDS, *NOTE_CURVES, *signal.curves)]
                bundle = scope((signal.start_s, signal.duration_s), note_values(signal))
                signal = shaped_note(signal, self._program, names, bundle, span)
                used.update(names)
            elif isinstance(signal, Control) and signal.name in left:
                during = (signal.start_s, signal.duration_s)
                bundle = scope(during, {signal.name: signal.curve})
                curves = numeric_curves(self._program, [signal.name], bundle, span, during, self._symbol.id)
                signal = with_curve(signal, curves.get(signal.name, signal.curve))
                used.add(signal.name)
            shaped.append(signal)
            if is_first and used and len(signals) > len(shaped):
                expect_steps((steps_counted() - steps_before) * _relative_cost(signal, signals[len(shaped) :]))
        note = outer or next((signal for signal in signals if isinstance(signal, Note)), None)
        bundle = scope(span, note_values(note) if note else {})
        if outer:
            names = [name for name in left if name in (*NOTE_CURVES, *outer.curves)]
            outer.curves = shaped_note(outer, self._program, names, bundle, span).curves
            used.update(names)
        return shaped + self._new_controls([name for name in left if name not in used], bundle, span)

    def _found_span(self, signals: Sequence[Signal], outer: Note | None) -> Span:
        if outer:
            return outer.start_s, outer.duration_s
        if signals:
            start_s = min(signal.start_s for signal in signals)
            return start_s, max(signal.end_s for signal in signals) - start_s
        if isinstance(start_s := self._bundle.get("time", ""), int | float):
            return float(start_s), 0.0
        raise self._program.error(0, 'the symbol has no time. Give it a "time" and a "duration", or put it in a note.')

    def _new_controls(self, addresses: Sequence[str], bundle: dict[str, Any], span: Span) -> list[Signal]:
        controls: list[Signal] = []
        for address, curve in numeric_curves(self._program, addresses, bundle, span, span, self._symbol.id).items():
            if address in self._typed:
                message = f'"{address}" is read once, so it cannot move. Assign to a curve or a control instead.'
                raise self._program.error(self._program.targets[address], message)
            controls.append(Control(*span, address.replace("/", "_"), curve, components_for(curve)))
        return controls
