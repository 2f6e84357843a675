"""Symbols that perform a note."""

from collections.abc import Iterable
from math import exp, log
from typing import Any

from scorehub import (
    Box,
    Constant,
    Context,
    Control,
    Curve,
    Definition,
    Mark,
    Note,
    Place,
    Query,
    Signal,
    Symbol,
    SymbolAttributes,
    attribute,
)


class _Sounding(SymbolAttributes):
    time: float = attribute(0.0, unit="s")
    duration: float = attribute(0.1, unit="s", minimum=0)
    amp: float = attribute(0.8, minimum=0, maximum=1)


class _Pitched(_Sounding):
    pitch: float = attribute(55.0, unit="MIDI note")


def _row(symbol: Symbol, *names: str) -> dict[str, Any]:
    stored = symbol.attributes
    return {name: stored.get(name, ...) for name in names}


class BasicSymbol(Definition):
    """A plain note."""

    Attributes = _Pitched
    palette = ("Curve",)

    def signals(self, values: _Pitched, context: Context) -> Iterable[Signal]:
        return (Note(values.time, values.duration, values.pitch, values.amp),)

    def draw(self, view: Box, values: _Pitched, place: Place) -> Iterable[Mark]:
        start, end = place.clef.within(view, 0), place.clef.within(view, 1)
        yield Mark.line([start, end], width=2, opacity=0.45)
        yield Mark.ellipse(start, 3, fill="ink", stroke="none")


class BasicSymbolOverridePreview(BasicSymbol):
    """A plain note."""


class ColorPitch(BasicSymbol):
    """A plain note, coloured by its pitch."""


class AzimNote(Definition):
    """A note with a direction, which also sets its part's `azimuth` control."""

    palette = ("Curve",)

    class Attributes(_Pitched):
        azim: float = attribute(3.14, unit="rad", description="0 is behind, pi/2 right, pi in front.")

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        azimuth = Constant(values.azim)
        yield Control(values.time, values.duration, "azimuth", azimuth)
        yield Note(values.time, values.duration, values.pitch, values.amp, {"azimuth": azimuth})


class BetaCurve(Curve):
    """u^(a-1) (1-u)^(b-1), scaled to a peak of 1."""

    def __init__(self, a: float, b: float) -> None:
        self._rise, self._fall = a - 1, b - 1
        # Below 1, an exponent makes its end infinite. Real scores have those, so stop half a percent short of it.
        self._first = 0.005 if a < 1 else 1e-300
        self._last = 0.995 if b < 1 else 1 - 1e-16
        peaks = [self._first, self._last]
        if a > 1 and b > 1:
            peaks.append(min(self._rise / (self._rise + self._fall), self._last))
        # Logarithms, because exponents of 50 and more are common.
        self._log_peak = max(self._rise * log(u) + self._fall * log(1 - u) for u in peaks)

    def at(self, phase: float) -> tuple[float, ...]:
        # No calls to min and max: the synth comes here 100,000 times a second in a dense score.
        u = self._first if phase < self._first else self._last if phase > self._last else phase
        level = exp(self._rise * log(u) + self._fall * log(1 - u) - self._log_peak)
        return (0.0 if level < 1e-12 else level if level < 1 else 1.0,)

    def bounds(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return (0.0,), (1.0,)


class BetaEnv(Definition):
    """A note whose level follows a beta distribution."""

    class Attributes(_Sounding):
        pitch: float = attribute(60.0, unit="MIDI note")
        a: float = attribute(2.0, minimum=-1e6, maximum=1e6, description="Higher makes the peak later.")
        b: float = attribute(2.0, minimum=-1e6, maximum=1e6, description="Higher makes the peak earlier.")

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        yield Note(values.time, values.duration, values.pitch, values.amp, {"level": BetaCurve(values.a, values.b)})

    def formatted_lookup(self, symbol: Symbol, query: Query) -> Any:
        return _row(symbol, "pitch", "duration", "time", "a", "b")


class FiveLineStaveEvent(Definition):
    """A note on a five-line stave."""

    palette = ("PathSymbol", "Curve")

    class Attributes(_Sounding):
        midi: float = attribute(55.0, unit="MIDI note")
        accid: str | list[str] = attribute("natural", description="Only drawn; `midi` alone gives the pitch.")

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        return (Note(values.time, values.duration, values.midi, values.amp),)

    def formatted_lookup(self, symbol: Symbol, query: Query) -> Any:
        return _row(symbol, "time", "duration", "midi")
