"""Draws the touch staff, and the strength of touches over time. `figure` draws their places on the body."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from scorehub import Box, Mark, Place
from scorehub_touch import figure
from scorehub_touch.attributes import Dots, Metronome, Pulse, Stroke
from scorehub_touch.body import ZONES, Spot, opposite
from scorehub_touch.figure import COLOUR, Point

#: A touch of full strength fills this fraction of the staff's breadth. The figure uses the rest.
FULL_STRENGTH = 0.26
# The space before time 0 is the same as other staves keep for a clef.
_HEAD_PX = 52.0
_MAX_BEATS = 4000


@dataclass(frozen=True)
class FigureFrame:
    """Holds the position and scale of a symbol's body figure on the page."""

    x: float
    y: float
    scale: float

    @classmethod
    def of(cls, view: Box, place: Place) -> "FigureFrame":
        if place.clef.upright:
            return cls(view.right - figure.WIDTH, view.bottom - figure.HEIGHT, 1.0)
        scale = max(view.height, 30.0) * (0.92 - FULL_STRENGTH) / figure.HEIGHT
        return cls(view.x, view.y + view.height * 0.04, scale)

    def marks(self, marks: Iterable[Mark]) -> Iterator[Mark]:
        return (mark.placed(self.x, self.y, self.scale) for mark in marks)

    def point(self, spot: Spot) -> Point:
        x, y = figure.point_of(spot)
        return self.x + x * self.scale, self.y + y * self.scale

    def spot(self, point: Point, former: Spot) -> Spot:
        return figure.spot_at(((point[0] - self.x) / self.scale, (point[1] - self.y) / self.scale), former)


def touched(values: object, *, mirror: bool = False) -> tuple[list[Spot], list[Mark]]:
    """Return the spots that a symbol touches, and its marks on the body figure."""

    def seen(spot: Spot) -> Spot:
        return Spot(opposite(spot.zone), 1 - spot.x, spot.y) if mirror else spot

    if isinstance(values, Pulse | Metronome):
        return [spot := seen(values.spot())], list(figure.dot(spot, values.spread))
    if isinstance(values, Stroke) and (spots := [seen(spot) for spot in values.spots()]):
        return (way := figure.passed(spots)), list(figure.trail(way))
    if isinstance(values, Dots):
        zone, levels = values.zone, values.levels
        if mirror and len(levels) == ZONES[zone].size:
            zone, levels = opposite(zone), [levels[ZONES[zone].mirrored(index)] for index in range(len(levels))]
        dots = dict(figure.grid(zone, levels))
        marks = [mark for spot, level in dots.items() for mark in figure.dot(spot, radius=0.8 + 1.4 * level)]
        return list(dots) or [Spot(zone, 0, 0)], marks
    return [], []


def figure_marks(view: Box, place: Place, shown: Sequence[tuple[list[Spot], list[Mark]]]) -> Iterator[Mark]:
    spots = [spot for own, _ in shown for spot in own]
    body = [*figure.body(spot.zone for spot in spots), *figure.labels(spots)]
    return FigureFrame.of(view, place).marks([*body, *(mark for _, marks in shown for mark in marks)])


def label(view: Box, place: Place, words: str) -> Mark:
    frame = FigureFrame.of(view, place)
    return Mark.text((frame.x + figure.WIDTH * frame.scale + 3, frame.y + 9), words, size=9.5, fill=COLOUR)


def staff_marks(view: Box, place: Place) -> Iterator[Mark]:
    paper = Box(view.x - _HEAD_PX, view.y, view.width + _HEAD_PX, view.height)
    yield Mark.rectangle(paper, fill="ink", stroke="none", opacity=0.03)
    yield Mark.rectangle(paper, opacity=0.45, width=0.8)
    full = view.bottom - FULL_STRENGTH * view.height
    yield Mark.line([(view.x - 24, full), (view.right, full)], opacity=0.12, width=0.8)
    yield Mark.text((view.x - 28, full + 3), "full", size=8, anchor="end", opacity=0.6)
    yield Mark.text((paper.x - 14, view.centre[1] + 4), place.symbol.id[:28], size=12, anchor="end")


def envelope_marks(view: Box, values: Pulse | Stroke | Dots, place: Place) -> Iterator[Mark]:
    envelope, clef, peak = values.envelope(), place.clef, values.amp * FULL_STRENGTH
    whole_s = max(values.duration, values.attack + values.release)
    rise, fall = values.attack / whole_s, values.release / whole_s
    phases = sorted({phase for n in range(9) for phase in (rise * n / 8, 1 - fall * n / 8)})
    top = [clef.within(view, phase, peak * envelope.at(phase)[0]) for phase in phases]
    outline = [clef.within(view, 0, 0), *top, clef.within(view, 1, 0)]
    yield Mark.polygon(outline, fill=COLOUR, stroke="none", opacity=0.3)
    yield Mark.line(outline, stroke=COLOUR)


def beat_marks(view: Box, values: Metronome, place: Place) -> Iterator[Mark]:
    """Yield a bar for each visible beat of a metronome. The beats of the count-in are paler."""
    clef = place.clef
    first_s, last_s = clef.times(place.visible)
    beats = (touch for touch in values.touches() if touch.end_s >= first_s)
    for touch in islice(beats, _MAX_BEATS):
        if touch.start_s > last_s:
            break
        box = Box.around([clef.point(touch.start_s, 0), clef.point(touch.end_s, touch.gain * FULL_STRENGTH)])
        yield Mark.rectangle(box, fill=COLOUR, stroke="none", opacity=0.4 if touch.start_s < values.time else 0.85)
    yield Mark.line([clef.within(view, 0, 0), clef.within(view, 1, 0)], stroke=COLOUR)
