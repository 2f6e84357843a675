"""Defines the attributes of the touch symbols, and makes the touches of pulses, dots, strokes and metronomes."""

import math
from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from scorehub import Breakpoints, Constant, Curve, ScoreError, Shape, Symbol, SymbolAttributes, attribute
from scorehub_touch.body import PLACES, ZONES, PlaceName, Spot, Zone
from scorehub_touch.touches import Crossing, Glide, Still, Touch

if TYPE_CHECKING:
    from scorehub import Canvas

MAX_TIME_S = 10_000_000
MAX_SEARCHED = 1000

_FULL = Constant(1)
# The distance from one zone to another, where the width of a zone is 1.
_BETWEEN_ZONES = 0.5
_MAX_TURNS = 100


class Timed(SymbolAttributes):
    time: float = attribute(0.0, unit="s")


class _Placed(SymbolAttributes):
    zone: Zone | None = attribute(None, description="By default, vest_front.")
    place: PlaceName | None = attribute(
        None, description="A name for a zone, x and y together.", excludes=["zone", "x", "y"]
    )
    x: float | None = attribute(None, description="0 is the wearer's left, 1 the right; by default 0.5.")
    y: float | None = attribute(None, description="0 is the top, 1 the bottom; by default 0.5.")

    def spot(self, zone: str = "vest_front") -> Spot:
        if self.place:
            return PLACES[self.place]
        zone = self.zone or zone
        ring = ZONES[zone].ring
        x, y = (0.0 if ring else 0.5) if self.x is None else self.x, 0.5 if self.y is None else self.y
        for name, value, low, high in (("x", x, *((-_MAX_TURNS, _MAX_TURNS) if ring else (0, 1))), ("y", y, 0, 1)):
            if not low <= value <= high:
                raise ScoreError(f'"{name}" is {value:g}, which is outside {zone}. Give a value from {low} to {high}.')
        return Spot(zone, x, y)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.place and (self.zone, self.x, self.y) != (None, None, None):
            raise ValueError('"place" stands for a zone, x and y. Give either it or them.')
        return self


class _Enveloped(Timed):
    duration: float = attribute(0.1, unit="s", minimum=0.001)
    amp: float = attribute(0.8, minimum=0, maximum=1)
    attack: float = attribute(0.0, unit="s", minimum=0, description="The time it takes to grow.")
    release: float = attribute(0.0, unit="s", minimum=0, description="The time it takes to fade, within the duration.")
    shape: Shape = attribute("linear", description="Of the attack and the release.")

    def envelope(self) -> Curve:
        if not (self.attack or self.release):
            return _FULL
        length_s = max(self.duration, self.attack + self.release)
        peak = self.attack / length_s
        phases = [0, peak, max(1 - self.release / length_s, peak), 1]
        return Breakpoints(phases, [0, 1, 1, 0 if self.release else 1], [self.shape] * 4)


def _spread() -> Any:
    return attribute(0.0, minimum=0, maximum=1, description="0 is a point, 1 the whole zone.")


class Pulse(_Placed, _Enveloped):
    spread: float = _spread()

    def touches(self) -> Iterator[Touch]:
        zone, x, y = self.spot()
        figure = Still(ZONES[zone].levels(x, y, self.spread), self.envelope())
        yield Touch(zone, self.time, self.time + self.duration, figure, self.amp)


class Dots(_Enveloped):
    zone: Zone = "vest_front"
    amp: float = attribute(1.0, minimum=0, maximum=1)
    levels: list[Annotated[float, Field(ge=0, le=1)]] = attribute(description="One for each point of the zone's grid.")

    def touches(self) -> Iterator[Touch]:
        if len(self.levels) != (size := ZONES[self.zone].size):
            raise ScoreError(f'"levels" has {len(self.levels)} values, and {self.zone} takes {size}. Give one a point.')
        figure = Still([(index, level) for index, level in enumerate(self.levels) if level], self.envelope())
        yield Touch(self.zone, self.time, self.time + self.duration, figure, self.amp)


class Waypoint(_Placed):
    at: float | None = attribute(None, unit="s", minimum=0, description="From the start of the stroke.")
    amp: float = attribute(1.0, minimum=0, maximum=1, description="A factor on the stroke's.")

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, data: Any) -> Any:
        match data:
            case str():
                return {"place": data}
            case [x, y]:
                return {"x": x, "y": y}
            case [zone, x, y]:
                return {"zone": zone, "x": x, "y": y}
            case dict():
                tidied = {str(key).strip().lower(): value for key, value in data.items() if value is not None}
                if unknown := [key for key in tidied if key not in cls.model_fields]:
                    raise ValueError(f'A point has no "{unknown[0]}". Choose from: {", ".join(cls.model_fields)}.')
                return tidied
        raise ValueError('Write a point as [x, y], as [zone, x, y], or as a place such as "chest".')


class Stroke(_Enveloped):
    duration: float = attribute(1.0, unit="s", minimum=0.001)
    zone: Zone = attribute("vest_front", description="Until a point names another.")
    points: list[Waypoint]
    spread: float = _spread()

    def spots(self) -> list[Spot]:
        spots: list[Spot] = []
        for number, point in enumerate(self.points, 1):
            try:
                spots.append(point.spot(spots[-1].zone if spots else self.zone))
            except ScoreError as error:
                raise ScoreError(f"point {number}: {error}") from None
        return spots

    def touches(self) -> Iterator[Touch]:
        if len(self.points) < 2:
            raise ScoreError('"points" needs at least two. For a touch that stays in one place, use a TouchPulse.')
        spots = self.spots()
        stops = list(zip(spots, (point.amp for point in self.points), self._phases(spots), strict=True))
        # The stroke waits at its first point until that point's time, and stays at its last point until the end.
        stops = [(*stops[0][:2], 0.0), *stops, (*stops[-1][:2], 1.0)]
        envelope = self.envelope()
        for (here, from_amp, from_phase), (there, to_amp, to_phase) in pairwise(stops):
            if to_phase <= from_phase:
                continue
            start_s, end_s = (self.time + phase * self.duration for phase in (from_phase, to_phase))
            segments: list[tuple[Spot, Spot, Crossing]] = [(here, there, "")]
            if here.zone != there.zone:
                segments = [(here, here, "leaving"), (there, there, "arriving")]
            for a, b, crossing in segments:
                ends = (a.x, a.y, from_amp, from_phase), (b.x, b.y, to_amp, to_phase)
                figure = Glide(ZONES[a.zone], *ends, self.spread, envelope, crossing)
                yield Touch(a.zone, start_s, end_s, figure, self.amp)

    def _phases(self, spots: list[Spot]) -> list[float]:
        """Return the phase of each point. Between the points that have a time, the stroke moves at a constant speed."""
        lengths = [
            ZONES[a.zone].distance(a.x, a.y, b.x, b.y) if a.zone == b.zone else _BETWEEN_ZONES
            for a, b in pairwise(spots)
        ]
        along = [0.0, *accumulate(lengths)]
        timed = {0: 0.0, len(spots) - 1: self.duration}
        timed |= {index: point.at for index, point in enumerate(self.points) if point.at is not None}
        if max(timed.values()) > self.duration + 1e-9:
            raise ScoreError(
                f'a point is at {max(timed.values()):g} s, and the stroke lasts {self.duration:g} s. Raise "duration".'
            )
        times_s = [timed[0]]
        for first, last in pairwise(sorted(timed)):
            if timed[last] < timed[first]:
                raise ScoreError(f'point {last + 1} is "at" an earlier time than point {first + 1}. Put them in order.')
            length = along[last] - along[first]
            for index in range(first + 1, last + 1):
                share = (along[index] - along[first]) / length if length else (index - first) / (last - first)
                times_s.append(timed[first] + share * (timed[last] - timed[first]))
        return [min(time_s / self.duration, 1.0) for time_s in times_s]


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


class Metronome(_Placed, Timed):
    tempo: float = attribute(60.0, unit="beats a minute", minimum=1, maximum=600)
    end_tempo: float | None = attribute(None, unit="beats a minute", minimum=1, maximum=600)
    beats: int = attribute(4, minimum=1, maximum=1000, description="In a bar.")
    bars: int | None = attribute(
        None, minimum=0, description="By default, what fits in the duration, or else 1.", excludes=["duration"]
    )
    duration: float | None = attribute(None, unit="s", minimum=0)
    count_in: int = attribute(0, unit="beats", minimum=0, maximum=1000, description="They come before the time.")
    accents: Annotated[list[int], BeforeValidator(_listed)] = attribute([1], description="Beats of the bar, from 1.")
    amp: float = attribute(0.6, minimum=0, maximum=1)
    accent_amp: float = attribute(1.0, minimum=0, maximum=1)
    pulse: float = attribute(0.1, unit="s", minimum=0.001, description="How long a beat is felt.")
    spread: float = _spread()

    def touches(self) -> Iterator[Touch]:
        zone, x, y = self.spot()
        figure, accents = Still(ZONES[zone].levels(x, y, self.spread), _FULL), set(self.accents)
        if stray := [beat for beat in self.accents if not 1 <= beat <= self.beats]:
            raise ScoreError(f'"accents" has beat {stray[0]}, and a bar has {self.beats}. Count beats from 1.')
        beat_s = 60 / self.tempo
        if self.count_in and self.time < (needed_s := self.count_in * beat_s) - 1e-9:
            raise ScoreError(
                f'the count-in comes before "time", and would begin before the score. Set "time" to at least '
                f'{needed_s:g}, or lower "count_in".'
            )
        # Each beat of the count-in is a double tap, so that it feels different from the music.
        tap_s = min(self.pulse, beat_s / 5)
        for beat in range(-self.count_in, 0):
            for offset_s in (0, 1.7 * tap_s):
                start_s = self.time + beat * beat_s + offset_s
                yield Touch(zone, start_s, start_s + tap_s, figure, self.amp)
        for beat, (start_s, next_s) in enumerate(pairwise(self._beats_s())):
            accented = beat % self.beats + 1 in accents
            length_s = min(self.pulse, (next_s - start_s) / 3) * (2 if accented else 1)
            yield Touch(zone, start_s, start_s + length_s, figure, self.accent_amp if accented else self.amp)

    def length_s(self) -> float:
        """Return the duration without the count-in."""
        if self.bars is None and self.duration is not None:
            return self.duration
        beats = self.beats * (1 if self.bars is None else min(self.bars, 10**7))
        return beats * 120 / (self.tempo + (self.end_tempo or self.tempo))

    def touch_count(self) -> int:
        return 2 * self.count_in + math.ceil(self._beat_count())

    def _beat_count(self) -> float:
        if self.bars is None and self.duration is not None:
            return self.duration * ((self.tempo / 60 + (self.end_tempo or self.tempo) / 60) / 2)
        return self.beats * (1 if self.bars is None else min(self.bars, 2**53))

    def _beats_s(self) -> Iterator[float]:
        """Yield the time of every beat, and of one more after the last. The tempo changes linearly with time."""
        first_hz, last_hz = self.tempo / 60, (self.end_tempo or self.tempo) / 60
        count = self._beat_count()
        for beat in range(math.ceil(count - 1e-9) + 1 if count else 0):
            reached = min(beat, count)
            hz = math.sqrt(first_hz**2 + (last_hz**2 - first_hz**2) * reached / count)
            yield self.time + 2 * reached / (first_hz + hz) + (beat - reached) / last_hz


class Pattern(Timed):
    name: str = attribute(description="What a TouchPlay calls it by.")
    duration: float | None = attribute(
        None, unit="s", minimum=0.001, description="By default, until its last touch ends."
    )


def pattern_symbols_around(symbol: Symbol | None) -> Iterator[Symbol]:
    """Yield the patterns among the first children of a symbol and of its ancestors.

    The search is limited, because searching the whole score for each drawn symbol would be slow.
    """
    while symbol is not None:
        yield from (child for child in symbol.children[:MAX_SEARCHED] if model_of(child) is Pattern)
        symbol = symbol.parent


def _pattern_names(canvas: "Canvas", symbol: Symbol) -> Iterator[str]:
    """Yield the names of the patterns around a symbol, and then of those on the other staves."""
    for holder in (symbol, *canvas.staves()):
        yield from (values.name for pattern in pattern_symbols_around(holder) if (values := canvas.values(pattern)))


class Play(Timed):
    pattern: str | None = attribute(None, description="The name of a TouchPattern.", choices=_pattern_names)
    file: str | None = attribute(
        None, description="A .tact file in the score's folder.", kind="file", choices=[".tact"], excludes=["pattern"]
    )
    repeat: int = attribute(1, minimum=1, description="How many times it is played.")
    duration: float | None = attribute(None, unit="s", minimum=0.001, description="Stretches all the repeats to fit.")
    amp: float = attribute(1.0, minimum=0, maximum=1)
    mirror: bool = attribute(False, description="Swaps left and right.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.pattern) == bool(self.file):
            raise ValueError('give either "pattern", the name of a TouchPattern, or "file", a .tact file.')
        return self


Simple = Pulse | Dots | Stroke | Metronome

CLASS_NAMES: dict[type[Simple | Pattern | Play], str] = {
    model: f"Touch{model.__name__}" for model in (Pulse, Dots, Stroke, Metronome, Pattern, Play)
}
MODELS = {name.casefold(): model for model, name in CLASS_NAMES.items()}


def model_of(symbol: Symbol) -> type[Simple | Pattern | Play] | None:
    return MODELS.get(symbol.class_name.strip().casefold())
