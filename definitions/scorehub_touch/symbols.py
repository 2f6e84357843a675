"""Defines the touch symbols. Each is drawn as its strength over time, under a figure that shows the place."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from scorehub import Box, Clef, Context, Definition, Mark, Place, Signal, attribute
from scorehub_touch import figure, glyphs
from scorehub_touch.attributes import Dots, Metronome, Pattern, Play, Pulse, Stroke, Timed
from scorehub_touch.figure import COLOUR, Point
from scorehub_touch.gathering import controls_of
from scorehub_touch.glyphs import FULL_STRENGTH, FigureFrame
from scorehub_touch.stored import pattern_of, pattern_s, patterns_around, played_s, values_of

_TOUCHES = ("TouchPulse", "TouchStroke", "TouchDots", "TouchMetronome", "TouchPlay")
_MAX_SHOWN = 40


class TouchStave(Definition):
    """Holds the part of one wearer."""

    display_name = "Touch staff"
    is_container = is_stave = True
    palette = (*_TOUCHES, "TouchPattern", "Cue")

    class Attributes(Timed):
        duration: float = attribute(1.0, unit="s")
        height: float = attribute(100.0, unit="px")

    def entries(self, place: Place) -> Iterable[str | Mapping[str, Any]]:
        pulses = [
            {"class": "TouchPulse", "display_name": name, **TouchPulse.example, "zone": zone}
            for name, zone in (("Pulse on the back", "vest_back"), ("Pulse at the waist", "waist"))
        ]
        names = dict.fromkeys(values.name for values, _ in patterns_around(place.symbol))
        plays = [
            {"class": "TouchPlay", "display_name": f"Play {name}", "pattern": name} for name in names or ["pattern"]
        ]
        return ["TouchPulse", *pulses, "TouchStroke", "TouchDots", "TouchMetronome", *plays, "TouchPattern", "Cue"]

    def draw(self, view: Box, values: Any, place: Place) -> Iterator[Mark]:
        return glyphs.staff_marks(view, place)

    def icon(self) -> Iterable[Mark]:
        return [*figure.body(["vest_front"]), Mark.rectangle(Box(-14, -3, 62, 68), width=2.5, opacity=0.5)]


class _Touch(Definition):
    def signals(self, values: Any, context: Context) -> Iterable[Signal]:
        context.join(controls_of, values)
        return ()

    def _length_s(self, values: Any, place: Place) -> float:
        return float(values.duration)

    def view(self, values: Any, place: Place) -> Box:
        return place.clef.view({"time": values.time, "duration": self._length_s(values, place)})

    def data(self, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        return place.clef.data(view, {})


class _EnvelopedTouch(_Touch):
    def draw(self, view: Box, values: Pulse | Stroke | Dots, place: Place) -> Iterator[Mark]:
        yield from glyphs.envelope_marks(view, values, place)
        yield from glyphs.figure_marks(view, place, [glyphs.touched(values)])

    def handles(self, view: Box, values: Any, place: Place) -> Mapping[str, Point]:
        within, peak = place.clef.within, values.amp * FULL_STRENGTH
        return {
            "attack": within(view, min(values.attack / values.duration, 1), 0),
            "release": within(view, max(1 - values.release / values.duration, 0), 0),
            "amp": within(view, 0.5, peak),
        }

    def drag(self, handle: str, point: Point, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        phase, level = place.clef.fractions(view, point)
        if handle == "amp":
            return {"amp": level / FULL_STRENGTH}
        return {handle: min(max(phase if handle == "attack" else 1 - phase, 0), 1) * values.duration}


def _placed_at(point: Point, view: Box, values: Pulse | Metronome, place: Place) -> dict[str, Any]:
    spot = FigureFrame.of(view, place).spot(point, former := values.spot())
    is_same = spot.zone == former.zone and math.dist(figure.point_of(spot), figure.point_of(former)) < 0.1
    return {} if is_same else {"place": None, **spot._asdict()}


class TouchPulse(_EnvelopedTouch):
    """Plays a touch in one place, with an envelope."""

    display_name = "Pulse"
    Attributes = Pulse
    example: ClassVar[Mapping[str, Any]] = {"duration": 0.3}

    def handles(self, view: Box, values: Pulse, place: Place) -> Mapping[str, Point]:
        return {**super().handles(view, values, place), "place": FigureFrame.of(view, place).point(values.spot())}

    def drag(self, handle: str, point: Point, view: Box, values: Pulse, place: Place) -> Mapping[str, Any]:
        if handle == "place":
            return _placed_at(point, view, values, place)
        return super().drag(handle, point, view, values, place)


class TouchStroke(_EnvelopedTouch):
    """Plays a touch that travels along a path."""

    display_name = "Stroke"
    Attributes = Stroke
    example: ClassVar[Mapping[str, Any]] = {"duration": 1, "points": [[0, 0], [1, 1]]}

    def data(self, view: Box, values: Stroke, place: Place) -> Mapping[str, Any]:
        data = dict(super().data(view, values, place))
        if any(point.at for point in values.points):
            stretch = max(data["duration"], 0.001) / values.duration
            # Round down, so that the last point stays within the rounded duration.
            data["points"] = [
                point.model_dump(exclude_defaults=True)
                | ({"at": math.floor(point.at * stretch * 1e6 + 1e-3) / 1e6} if point.at else {})
                for point in values.points
            ]
        return data

    def handles(self, view: Box, values: Stroke, place: Place) -> Mapping[str, Point]:
        frame = FigureFrame.of(view, place)
        points = {f"point {number}": frame.point(spot) for number, spot in enumerate(values.spots(), 1)}
        return {**super().handles(view, values, place), **points}

    def drag(self, handle: str, point: Point, view: Box, values: Stroke, place: Place) -> Mapping[str, Any]:
        if not handle.startswith("point"):
            return super().drag(handle, point, view, values, place)
        spots, index = values.spots(), int(handle.split()[1]) - 1
        spots[index] = FigureFrame.of(view, place).spot(point, spots[index])
        points = [each.model_dump(exclude_defaults=True) for each in values.points]
        # Write out the next point too, because it may have inherited its zone from this point.
        for n in range(index, min(index + 2, len(points))):
            if n == index or "place" not in points[n]:
                points[n] = {key: points[n][key] for key in ("at", "amp") if key in points[n]} | spots[n]._asdict()
        return {"points": points}


class TouchDots(_EnvelopedTouch):
    """Plays a touch with its own level for each point of a zone's grid."""

    display_name = "Grid of dots"
    Attributes = Dots
    example: ClassVar[Mapping[str, Any]] = {"duration": 0.3, "levels": [1, 0, 0, 1, *[0] * 12, 1, 0, 0, 1]}


class TouchMetronome(_Touch):
    """Plays a beat as touches, with a count-in and accents."""

    display_name = "Touch metronome"
    Attributes = Metronome

    def span_s(self, values: Metronome) -> tuple[float, float]:
        return values.time - values.count_in * 60 / values.tempo, values.time + values.length_s()

    def _length_s(self, values: Metronome, place: Place) -> float:
        return values.length_s()

    def data(self, view: Box, values: Metronome, place: Place) -> Mapping[str, Any]:
        """Return the attributes for a new view. If the number of bars is set, resizing changes the tempo."""
        data = dict(super().data(view, values, place))
        if values.bars:
            speed_up = values.length_s() / max(data.pop("duration"), 0.001)
            data |= {"tempo": values.tempo * speed_up, "end_tempo": values.end_tempo and values.end_tempo * speed_up}
        return data

    def draw(self, view: Box, values: Metronome, place: Place) -> Iterator[Mark]:
        yield from glyphs.beat_marks(view, values, place)
        yield from glyphs.figure_marks(view, place, [glyphs.touched(values)])
        tempo = f"{values.tempo:.4g}" + (f" to {values.end_tempo:.4g}" if values.end_tempo else "")
        yield glyphs.label(view, place, f"{tempo} bpm, in {values.beats}")

    def handles(self, view: Box, values: Metronome, place: Place) -> Mapping[str, Point]:
        return {"place": FigureFrame.of(view, place).point(values.spot())}

    def drag(self, handle: str, point: Point, view: Box, values: Metronome, place: Place) -> Mapping[str, Any]:
        return _placed_at(point, view, values, place)

    def icon(self) -> Iterator[Mark]:
        for x, height in ((0, 20), (7, 11), (13, 11), (19, 11)):
            yield Mark.rectangle(Box(x, 20 - height, 4 if height > 11 else 3, height), fill=COLOUR, stroke="none")


class TouchPlay(_Touch):
    """Plays a TouchPattern or a .tact file."""

    display_name = "Play a pattern"
    Attributes = Play
    example: ClassVar[Mapping[str, Any]] = {"pattern": "pattern"}

    def _length_s(self, values: Play, place: Place) -> float:
        return played_s(values, place.symbol) or 1.0

    def draw(self, view: Box, values: Play, place: Place) -> Iterator[Mark]:
        within, count = place.clef.within, values.repeat if values.repeat <= _MAX_SHOWN else 1
        dash = 0 if played_s(values, place.symbol) else 3
        for turn in range(count):
            box = Box.around(
                [within(view, turn / count, 0), within(view, (turn + 1) / count, values.amp * FULL_STRENGTH)]
            )
            yield Mark.rectangle(box, fill=COLOUR, stroke="none", opacity=0.12)
            yield Mark.rectangle(box, stroke=COLOUR, dash=dash)
        found = pattern_of(values, place.symbol)
        members = found[1].children[:_MAX_SHOWN] if found else ()
        yield from glyphs.figure_marks(
            view, place, [glyphs.touched(values_of(member), mirror=values.mirror) for member in members]
        )
        words = (values.pattern or values.file or "")[:40] + f" \u00d7{values.repeat}" * (values.repeat > 1)
        yield glyphs.label(view, place, words + ", mirrored" * values.mirror)


@dataclass(frozen=True)
class _PatternClef(Clef):
    # The times in a pattern are not times of the performance, so no playhead is drawn.
    is_timed: ClassVar[bool] = False


class TouchPattern(_Touch):
    """Holds touches under a name. They are played only by a TouchPlay that gives this name."""

    display_name = "Touch pattern"
    Attributes = Pattern
    palette = _TOUCHES
    example: ClassVar[Mapping[str, Any]] = {"name": "pattern", "duration": 1}

    def view(self, values: Pattern, place: Place) -> Box:
        length_s = pattern_s(values, place.symbol) or 1.0
        if not place.is_block:
            return place.clef.view({"time": values.time, "duration": length_s})
        return Box(*place.free(), length_s * place.clef.px_per_s, 100.0)

    def data(self, view: Box, values: Pattern, place: Place) -> Mapping[str, Any]:
        return place.clef.data(view, {}) if not place.is_block else {"duration": view.width / place.clef.px_per_s}

    def create(self, stroke: Sequence[Point], view: Box, values: Pattern, place: Place) -> Mapping[str, Any]:
        taken = {each.name for each, _ in patterns_around(place.symbol)}
        names = (values.name, *(f"{values.name} {number}" for number in range(2, len(taken) + 2)))
        timing = super().create(stroke, view, values, place) if not place.is_block else {}
        return {**timing, "name": next(name for name in names if name not in taken)}

    def clef(self, view: Box, values: Pattern, place: Place) -> Clef:
        return place.clef if not place.is_block else _PatternClef(view, values.time, place.clef.px_per_s)

    def draw(self, view: Box, values: Pattern, place: Place) -> Iterator[Mark]:
        yield Mark.rectangle(view, stroke=COLOUR, dash=3, opacity=0.7)
        if not place.is_block:
            yield Mark.text((view.x, view.y - 4), values.name[:40], size=9.5, fill=COLOUR)
        else:
            yield Mark.text((view.x - 10, view.centre[1] + 4), values.name[:40], size=12, anchor="end", fill=COLOUR)


DEFINITIONS = (TouchStave, TouchPulse, TouchStroke, TouchDots, TouchMetronome, TouchPattern, TouchPlay)
