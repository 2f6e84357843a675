"""Defines the symbols that play a note."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import atan2, cos, exp, log, log2, radians, sin, tau
from typing import Any, ClassVar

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
from scorehub_staves import glyphs
from scorehub_staves.pitches import FiveLines, Ratio, finite, is_flat_name, prefers_flats, ratio_value, spell

_Point = tuple[float, float]

_ARROW_PX = 14.0
_ENVELOPE_PX = 10.0
_MAX_LEDGER_LINES = 20
_IN_TUNE_CENTS = 2
_SAME_PITCH = 0.05


class _Sounding(SymbolAttributes):
    time: float = attribute(0.0, unit="s")
    duration: float = attribute(0.1, unit="s", minimum=0)
    amp: float = attribute(0.8, minimum=0, maximum=1)


class _Pitched(_Sounding):
    pitch: float = attribute(55.0, unit="MIDI note")


def _row(symbol: Symbol, *names: str) -> dict[str, Any]:
    stored = symbol.attributes
    return {name: stored.get(name, ...) for name in names}


def _pitch_as_number(symbol: Symbol, query: Query, key: str) -> dict[str, float]:
    """Return the pitch for a formatted lookup, if the note gives it by name or under another key."""
    stored = symbol.attributes
    if "fundamental" not in stored and finite(stored.get(key)) is not None:
        return {}
    is_given = any(stored.get(name) is not None for name in ("pitch", "midi", "hz", "ratio"))
    return {key: values.pitch} if is_given and (values := query.values(symbol)) is not None else {}


def _note(view: Box, values: _Sounding, place: Place, colour: str = "ink", radius: float = 3.0) -> Iterator[Mark]:
    """Yield a note head and a line for its duration. A louder note has a darker line."""
    start, end = place.clef.within(view, 0), place.clef.within(view, 1)
    yield Mark.line([start, end], stroke=colour, width=2.5, opacity=0.2 + 0.45 * values.amp)
    yield Mark.ellipse(start, radius, fill=colour, stroke="none")


class _NoteSymbol(Definition):
    example: ClassVar = {"duration": 0.5}

    def formatted_lookup(self, symbol: Symbol, query: Query) -> Any:
        return symbol.to_dict() | _pitch_as_number(symbol, query, "pitch")

    def create(self, stroke: Sequence[_Point], view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        """Place a new note on a whole semitone, and on a five-line staff on a pitch with no accidental."""
        if isinstance(place.clef, FiveLines):
            stroke = [(stroke[0][0], place.clef.snap(stroke[0])[1]), *stroke[1:]]
        data = super().create(stroke, view, values, place)
        if values.pitch % 1 == 0:
            return {key: round(value) if key in ("pitch", "midi") else value for key, value in data.items()}
        return data


class BasicSymbol(_NoteSymbol):
    """Plays a plain note."""

    display_name = "Note"
    Attributes = _Pitched
    palette = ("Curve", "PathSymbol")

    def signals(self, values: _Pitched, context: Context) -> Iterable[Signal]:
        return (Note(values.time, values.duration, values.pitch, values.amp),)

    def draw(self, view: Box, values: _Pitched, place: Place) -> Iterable[Mark]:
        return _note(view, values, place)

    def icon(self) -> Iterable[Mark]:
        return Mark.line([(4, 0), (22, 0)], width=2.5, opacity=0.55), Mark.ellipse((4, 0), 3, fill="ink")


class BasicSymbolOverridePreview(BasicSymbol):
    """Plays a plain note, as BasicSymbol does."""

    display_name = "Plain note"


class ColorPitch(BasicSymbol):
    """Plays a plain note, and is coloured by its pitch."""

    display_name = "Coloured note"

    def draw(self, view: Box, values: _Pitched, place: Place) -> Iterable[Mark]:
        red = round(255 * min(max(values.pitch / 127, 0), 1))
        return _note(view, values, place, f"#{red:02x}00ff", 4)

    def icon(self) -> Iterable[Mark]:
        colours = ("#2000ff", "#9000ff", "#f000ff")
        return [Mark.ellipse((8 * n, -6 * n), 3.5, fill=fill, stroke="none") for n, fill in enumerate(colours)]


class AzimNote(_NoteSymbol):
    """Plays a note from a direction, and also sets the part's `azimuth` control."""

    display_name = "Note with direction"
    palette = ("Curve", "PathSymbol")

    class Attributes(_Pitched):
        azim: float = attribute(3.14, unit="rad", description="0 is behind, pi/2 right, pi in front.")

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        azimuth = Constant(values.azim)
        yield Control(values.time, values.duration, "azimuth", azimuth)
        yield Note(values.time, values.duration, values.pitch, values.amp, {"azimuth": azimuth})

    def data(self, view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        azim = (values.azim - radians(view.rotation)) % tau if view.rotation else values.azim
        return {**super().data(view, values, place), "azim": azim}

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        return *_note(view, values, place), *_arrow(place.clef.within(view, 0), values.azim)

    def handles(self, view: Box, values: Attributes, place: Place) -> Mapping[str, _Point]:
        return {"azim": _towards(place.clef.within(view, 0), values.azim, _ARROW_PX)}

    def drag(self, handle: str, point: _Point, view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        x, y = place.clef.within(view, 0)
        return {"azim": atan2(point[0] - x, point[1] - y) % tau}

    def icon(self) -> Iterable[Mark]:
        return Mark.ellipse((0, 0), 3, fill="ink"), *_arrow((0, 0), 2.3)


def _towards(point: _Point, azim: float, distance: float) -> _Point:
    return point[0] + distance * sin(azim), point[1] + distance * cos(azim)


def _arrow(start: _Point, azim: float) -> Iterator[Mark]:
    tip = _towards(start, azim, _ARROW_PX)
    yield Mark.line([start, _towards(start, azim, _ARROW_PX - 3)], width=1.2)
    yield Mark.polygon(
        [tip, _towards(tip, azim + 0.45, -5.5), _towards(tip, azim - 0.45, -5.5)], fill="ink", stroke="none"
    )


class BetaCurve(Curve):
    """Computes u^(a-1) (1-u)^(b-1), scaled to a peak of 1."""

    def __init__(self, a: float, b: float) -> None:
        self._rise, self._fall = a - 1, b - 1
        # If a or b is below 1, the curve is infinite at that end. Real scores do this, so stop 0.5% before the end.
        self._first = 0.005 if a < 1 else 1e-300
        self._last = 0.995 if b < 1 else 1 - 1e-16
        peaks = [self._first, self._last]
        if a > 1 and b > 1:
            peaks.append(min(self._rise / (self._rise + self._fall), self._last))
        # Use logarithms, because exponents of 50 and more are common.
        self._log_peak = max(self._rise * log(u) + self._fall * log(1 - u) for u in peaks)

    def at(self, phase: float) -> tuple[float, ...]:
        # Avoid calls to min and max, because the synth calls this 100,000 times a second in a dense score.
        u = self._first if phase < self._first else self._last if phase > self._last else phase
        level = exp(self._rise * log(u) + self._fall * log(1 - u) - self._log_peak)
        return (0.0 if level < 1e-12 else level if level < 1 else 1.0,)

    def bounds(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return (0.0,), (1.0,)


class BetaEnv(_NoteSymbol):
    """Plays a note whose level follows a beta distribution."""

    display_name = "Swelling note"

    class Attributes(_Sounding):
        pitch: float = attribute(60.0, unit="MIDI note")
        a: float = attribute(2.0, minimum=-1e6, maximum=1e6, description="Higher makes the peak later.")
        b: float = attribute(2.0, minimum=-1e6, maximum=1e6, description="Higher makes the peak earlier.")

        @property
        def peak(self) -> float:
            """Return the phase at which the note is loudest."""
            rise, fall = max(self.a - 1, 0), max(self.b - 1, 0)
            return rise / (rise + fall) if rise + fall else 0.5

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        yield Note(values.time, values.duration, values.pitch, values.amp, {"level": BetaCurve(values.a, values.b)})

    def formatted_lookup(self, symbol: Symbol, query: Query) -> Any:
        return _row(symbol, "pitch", "duration", "time", "a", "b") | _pitch_as_number(symbol, query, "pitch")

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        curve, within = BetaCurve(values.a, values.b), place.clef.within
        count = min(max(round((view.width + view.height) / 2), 12), 100)
        phases = sorted({*(number / count for number in range(count + 1)), values.peak})
        upper = [(phase, _ENVELOPE_PX * curve.at(phase)[0]) for phase in phases]
        outline = [within(view, phase, across=px) for phase, px in (*upper, *((u, -px) for u, px in reversed(upper)))]
        yield Mark.polygon(outline, fill="ink", stroke="none", opacity=0.1 + 0.3 * values.amp)
        yield Mark.polygon(outline, width=0.7)

    def handles(self, view: Box, values: Attributes, place: Place) -> Mapping[str, _Point]:
        return {"peak": place.clef.within(view, values.peak, across=_ENVELOPE_PX)}

    def drag(self, handle: str, point: _Point, view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        """Move the peak, and keep its sharpness."""
        phase = min(max(place.clef.fractions(view, point)[0], 0.0), 1.0)
        sharpness = max(values.a - 1, 0) + max(values.b - 1, 0) or 2.0
        return {"a": 1 + sharpness * phase, "b": 1 + sharpness * (1 - phase)}

    def icon(self) -> Iterable[Mark]:
        return (
            Mark.path("MCCZ", [(0, 0), (6, -14), (12, -2), (24, 0), (12, 2), (6, 14), (0, 0)], fill="ink", opacity=0.6),
        )


class FiveLineStaveEvent(_NoteSymbol):
    """Plays a note that is written on a five-line staff."""

    display_name = "Note"
    palette = ("PathSymbol", "Curve")

    class Attributes(_Sounding):
        midi: float = attribute(55.0, unit="MIDI note")
        accid: str | list[str] = attribute(
            "natural", description='Only drawn: "flat" spells a black key as one.', choices=["natural", "sharp", "flat"]
        )
        ratio: Ratio | None = attribute(
            None, description="Such as 7/4. With a fundamental, it replaces midi.", excludes=["midi"]
        )
        fundamental: float | None = attribute(None, unit="MIDI note", description="The 1/1 of the ratio.")

        @property
        def is_just(self) -> bool:
            """Return whether the ratio sets the pitch. Symbolist stores a ratio beside its `midi`, only to draw it."""
            return self.ratio is not None and (self.fundamental is not None or "midi" not in self.model_fields_set)

        @property
        def interval(self) -> float:
            return 12 * log2(ratio_value(self.ratio or "1"))

        @property
        def pitch(self) -> float:
            if not self.is_just:
                return self.midi
            return (69.0 if self.fundamental is None else self.fundamental) + self.interval

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        if values.ratio and not values.is_just and 0.01 < (values.midi - values.interval) % 1 < 0.99:
            context.warn(f'it plays "midi", and {values.ratio} is only drawn. To play that, give it a "fundamental".')
        elif values.is_just and "midi" in values.model_fields_set and abs(values.midi - values.pitch) > _SAME_PITCH:
            context.warn(
                f'its "ratio" and "fundamental" are played ({values.pitch:g}), but it also gives the pitch '
                f"{values.midi:g}. Remove one of them."
            )
        return (Note(values.time, values.duration, values.pitch, values.amp),)

    def formatted_lookup(self, symbol: Symbol, query: Query) -> Any:
        return _row(symbol, "time", "duration", "midi") | _pitch_as_number(symbol, query, "midi")

    def view(self, values: Attributes, place: Place) -> Box:
        return place.clef.view(_as_drawn(values, place))

    def data(self, view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        data = place.clef.data(view, _as_drawn(values, place))
        pitch = data.pop("pitch", values.pitch)
        if values.is_just:
            data["fundamental"] = pitch - values.interval
        if not values.is_just or ("midi" in values.model_fields_set and abs(values.midi - values.pitch) <= _SAME_PITCH):
            data["midi"] = values.midi + pitch - values.pitch
        return data

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        if not isinstance(lines := place.clef, FiveLines):
            yield from _note(view, values, place)
            return
        x, y, space = view.x, view.y, lines.spacing_px
        step, semitones, cents = spell(values.pitch, flats=prefers_flats(_as_drawn(values, place)))
        yield Mark.line([(x, y), (view.right, y)], width=0.3 * space, opacity=0.2 + 0.45 * values.amp)
        height = step - lines.middle_step
        if ledgers := range(6, min(abs(height), 2 * _MAX_LEDGER_LINES) + 1, 2):
            ys = [lines.y_of(lines.middle_step + (each if height > 0 else -each)) for each in ledgers]
            yield Mark.path("ML" * len(ys), [(x + dx * space, y) for y in ys for dx in (-0.95, 0.95)])
        yield glyphs.head().placed(x, y, space)
        arrow = 0 if abs(cents) <= _IN_TUNE_CENTS else 1 if cents > 0 else -1
        if semitones or arrow:
            yield from (mark.placed(x - 1.45 * space, y, 0.9 * space) for mark in glyphs.accidental(semitones, arrow))
        if label := values.ratio or (f"{cents:+d}" if arrow else ""):
            above = min(y - 1.3 * space, lines.y_of(lines.middle_step + 6))
            yield Mark.text((x + 0.3 * space, above), label, size=0.95 * space, anchor="middle")

    def icon(self) -> Iterable[Mark]:
        lines = [Mark.line([(0, y), (24, y)], width=0.5) for y in (-8, 0, 8)]
        return *lines, Mark.line([(8, -4), (23, -4)], width=2.5, opacity=0.55), glyphs.head().placed(8, -4, 8)


def _as_drawn(values: FiveLineStaveEvent.Attributes, place: Place) -> dict[str, Any]:
    """Return a note's data with the pitch that it plays. A name such as "Db4" is drawn with its flat."""
    data, stored = {**place.data, "pitch": values.pitch}, place.symbol.attributes
    return data | {"accid": "flat"} if is_flat_name(stored.get("midi", stored.get("pitch"))) else data
