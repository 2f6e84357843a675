"""Defines the LFO and Envelope symbols."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator

from scorehub import (
    Box,
    Breakpoints,
    Context,
    Control,
    Curve,
    Definition,
    Mark,
    Note,
    Place,
    ScoreError,
    Shape,
    Signal,
    SymbolAttributes,
    attribute,
)
from scorehub_automation.control_names import USUAL_NAME, starting_name
from scorehub_automation.modular import glyphs
from scorehub_automation.modular.glyphs import CV_COLOUR, Point
from scorehub_automation.modular.waves import Wave, WaveCurve

# The player lists all of a signal's jumps when the signal starts. This limit keeps that from delaying events.
_CYCLES_PER_SIGNAL = 2000
# With more cycles, rounding errors would exceed the tolerance that a wave uses to find its jumps.
_MAX_CYCLES = 10_000_000
_IN_NOTE_PX = 8.0


class _ModulatorAttributes(SymbolAttributes):
    name: str = attribute("value", description="The control, or the note's curve.", kind="control")
    time: float | None = attribute(None, unit="s", description="Inside a note, leave it out to shape that note.")
    duration: float = attribute(1.0, unit="s", minimum=0)
    low: float = attribute(0.0, minimum=-1e9, maximum=1e9)
    high: float = attribute(1.0, minimum=-1e9, maximum=1e9)


def _shaped_note(values: _ModulatorAttributes, context: Context) -> Note | None:
    return context.note if values.time is None else None


def _shape(note: Note, name: str, curve: Curve) -> None:
    note.curves = {**note.curves, name: curve}


class _Modulator(Definition):
    """Places an LFO or an envelope on the page.

    The breadth of the staff shows 0 to 1, or a wider range if the symbol needs it. Inside a note, the symbol is a
    narrow band above the note.
    """

    def view(self, values: Any, place: Place) -> Box:
        if note := glyphs.shaped_note(values, place):
            within = place.clef.within
            return Box.around([within(note.view, 0, across=5), within(note.view, 1, across=5 + _IN_NOTE_PX)])
        return place.clef.view({"time": values.time or 0.0, "duration": values.duration})

    def data(self, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        return {} if glyphs.shaped_note(values, place) else place.clef.data(view, {})

    def create(self, stroke: Sequence[Point], view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        if place.parent is not None and not place.parent.is_block and "pitch" in place.parent.data:
            data: Mapping[str, Any] = {"time": None, "duration": None}
        else:
            data = super().create(stroke, view, values, place)
        return {**data, **starting_name(place, self.example, data.get("time"))}

    def handles(self, view: Box, values: Any, place: Place) -> Mapping[str, Point]:
        if glyphs.shaped_note(values, place):
            return {}
        return {
            key: place.clef.within(view, 1, glyphs.level_of(getattr(values, key), values, place))
            for key in ("low", "high")
        }

    def drag(self, handle: str, point: Point, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        return {handle: glyphs.value_at(place.clef.fractions(view, point)[1], values, place)}


class Lfo(_Modulator):
    """A value oscillates between `low` and `high`."""

    name = display_name = "LFO"
    example: ClassVar[Mapping[str, Any]] = {"name": USUAL_NAME, "time": 0, "duration": 2}

    class Attributes(_ModulatorAttributes):
        wave: Annotated[Wave, BeforeValidator(lambda text: str(text).strip().lower())] = attribute("sine")
        rate: float = attribute(1.0, unit="Hz", minimum=0, maximum=100)
        phase: float = attribute(0.0, unit="cycles", minimum=0, maximum=1)
        width: float = attribute(0.5, minimum=0.01, maximum=0.99, description="The share for which a square is high.")
        seed: int = attribute(0, minimum=0, maximum=2**32 - 1, description="Chooses the values of random and drift.")

        def pieces(self) -> int:
            """Return the number of controls that the LFO is split into when it is not shaping a note."""
            if self.wave in ("sine", "triangle", "drift"):
                return 1
            return max(math.ceil(self.rate * self.duration / _CYCLES_PER_SIGNAL), 1)

    def count_signals(self, values: Attributes, context: Context) -> float:
        return 0 if _shaped_note(values, context) or values.rate * values.duration > _MAX_CYCLES else values.pieces()

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        note = _shaped_note(values, context)
        duration_s = note.duration_s if note else values.duration
        cycles = values.rate * duration_s
        limit = 10 * _CYCLES_PER_SIGNAL if note else _MAX_CYCLES
        if cycles > limit:
            raise ScoreError(f"{cycles:,.0f} cycles are over the limit of {limit:,}. Lower the rate, or shorten it.")

        def curve(first: float, count: float) -> Curve:
            return WaveCurve(
                values.wave, values.phase + first, count, values.low, values.high, values.width, values.seed
            )

        if note:
            _shape(note, values.name, curve(0, cycles))
            return
        pieces = values.pieces()
        for piece in range(pieces):
            start_s = (values.time or 0.0) + duration_s * piece / pieces
            yield Control(start_s, duration_s / pieces, values.name, curve(cycles * piece / pieces, cycles / pieces))

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterator[Mark]:
        yield from glyphs.wave_marks(view, values, place)
        yield from glyphs.name_marks(view, values, place, f", {values.rate:.3g} Hz")

    def handles(self, view: Box, values: Any, place: Place) -> Mapping[str, Point]:
        found = dict(super().handles(view, values, place))
        if values.rate and glyphs.length_px(view, place):
            found["rate"] = place.clef.within(view, 0, 0.5, along=place.clef.px_per_s / values.rate)
        return found

    def drag(self, handle: str, point: Point, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        if handle != "rate":
            return super().drag(handle, point, view, values, place)
        return {"rate": 1 / max(place.clef.locate(point)[0] - place.clef.times(view)[0], 0.01)}

    def icon(self) -> Iterator[Mark]:
        yield Mark.line([(x / 2, -8 * math.sin(x * math.tau / 32)) for x in range(49)], stroke=CV_COLOUR, width=1.8)


class Envelope(_Modulator):
    """A value goes from `low` to `high` and back within the duration, by attack, decay, sustain and release."""

    display_name = "Envelope"
    example: ClassVar[Mapping[str, Any]] = {"name": USUAL_NAME, "time": 0, "duration": 1, "attack": 0.1}

    class Attributes(_ModulatorAttributes):
        attack: float = attribute(0.01, unit="s", minimum=0, maximum=1e7)
        decay: float = attribute(0.1, unit="s", minimum=0, maximum=1e7)
        sustain: float = attribute(0.7, minimum=0, maximum=1)
        release: float = attribute(0.2, unit="s", minimum=0, maximum=1e7)
        shape: Shape = attribute("linear", description="Of each stage.")

        def corners(self, duration_s: float) -> tuple[list[float], float]:
            """Return the phases at which the stages meet, and the length in seconds that phase 1 stands for."""
            whole_s = max(self.attack + self.decay + self.release, duration_s) or 1.0
            decayed = min((self.attack + self.decay) / whole_s, 1.0)
            return [0.0, self.attack / whole_s, decayed, max(1 - self.release / whole_s, decayed), 1.0], whole_s

        def heights(self) -> list[float]:
            held = self.low + (self.high - self.low) * self.sustain
            return [self.low, self.high, held, held, self.low]

        def curve(self, duration_s: float) -> Curve:
            return Breakpoints(self.corners(duration_s)[0], self.heights(), [self.shape] * 5)

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        note = _shaped_note(values, context)
        duration_s = note.duration_s if note else values.duration
        stages_s = values.attack + values.decay + values.release
        if stages_s > duration_s + 1e-9:
            context.warn(f"attack, decay and release take {stages_s:g} s, so they are squeezed into {duration_s:g} s.")
        curve = values.curve(duration_s)
        if note:
            _shape(note, values.name, curve)
        else:
            yield Control(values.time or 0.0, duration_s, values.name, curve)

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterator[Mark]:
        duration_s = glyphs.length_s(view, place)
        corners, curve = values.corners(duration_s)[0], values.curve(duration_s)
        steps = 1 if values.shape == "linear" else 16
        phases = {a + (b - a) * n / steps for a, b in pairwise(corners) for n in range(steps + 1)}
        yield from glyphs.curve_marks(
            curve, phases | {max(corner - 1e-6, 0) for corner in corners}, view, values, place
        )
        yield from glyphs.name_marks(view, values, place)

    def handles(self, view: Box, values: Any, place: Place) -> Mapping[str, Point]:
        stages = zip(values.corners(glyphs.length_s(view, place))[0][1:], values.heights()[1:], strict=True)
        points = [place.clef.within(view, phase, glyphs.level_of(value, values, place)) for phase, value in stages]
        names = (
            ("attack", "decay", "release")
            if glyphs.shaped_note(values, place)
            else ("attack", "decay", "release", "low")
        )
        return dict(zip(names, points, strict=False))

    def drag(self, handle: str, point: Point, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        phase, level = place.clef.fractions(view, point)
        whole_s, value = values.corners(glyphs.length_s(view, place))[1], glyphs.value_at(level, values, place)
        if handle == "low":
            return {"low": value}
        wanted_s = {"attack": phase * whole_s, "decay": phase * whole_s - values.attack}.get(
            handle, (1 - phase) * whole_s
        )
        room_s = whole_s - (values.attack + values.decay + values.release - getattr(values, handle))
        changes = {handle: min(max(wanted_s, 0), room_s)}
        if handle == "attack":
            return changes if glyphs.shaped_note(values, place) else changes | {"high": value}
        return changes | ({"sustain": (value - values.low) / span} if (span := values.high - values.low) else {})

    def icon(self) -> Iterator[Mark]:
        yield Mark.line([(0, 18), (5, 0), (10, 8), (18, 8), (24, 18)], stroke=CV_COLOUR, width=1.8)
