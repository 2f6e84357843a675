"""Defines the object that draws a graph of a live signal."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import ClassVar

from scorehub import Box, Mark, Place, ScoreError, attribute
from scorehub_augmented.attributes import ObjectAttributes
from scorehub_augmented.base import ObjectLayout, layout_of
from scorehub_augmented.live import MAX_FRAMES, LiveState
from scorehub_augmented.objects import Sized, sized_box
from scorehub_augmented.sheet import Files, Sheet

# Each component of a vector has its own colour.
_COLOURS = ("ink", "#2563eb", "#db2777", "#0d9488", "#b45309", "#9333ea")


class SignalGraph(Sized):
    """The latest values of a control of the score or of an input, or of a signal that is pushed over OSC."""

    display_name = "Graph"
    example: ClassVar = {"signal": "signal"}

    class Attributes(ObjectAttributes):
        control: str = attribute("", description='As in a route: "dancer/head", or "dancer/head.up".', kind="source")
        signal: str = attribute(
            "", description="The name of a pushed signal, in place of a control.", excludes=["control"]
        )
        values: list[float] = attribute([], description="What it shows until a signal is pushed.")
        window: float = attribute(
            5.0,
            unit="s",
            minimum=0,
            maximum=1e6,
            description="Of a control, up to now. With 0, its map tells the times.",
        )
        frames: int = attribute(200, minimum=2, maximum=MAX_FRAMES, description="How many values it shows.")
        low: float | None = attribute(
            None, description="By default -1 for a signal, and 0 or the lowest for a control."
        )
        high: float | None = attribute(None, description="By default 1, or the highest of a control.")
        thickness: float = attribute(1.5, unit="px", minimum=0, maximum=1000)
        width: float = attribute(0.8, unit="units", minimum=0, maximum=1000)
        height: float = attribute(0.2, unit="units", minimum=0, maximum=1000)

    def sheet(self, values: Attributes, files: Files) -> Sheet:
        if values.low is not None and values.high is not None and values.low >= values.high:
            raise ScoreError(f'"low" is {values.low:g} and "high" is {values.high:g}. Make "high" the larger.')
        ground = Mark.rectangle(box := sized_box(values), fill="ink", stroke="none", opacity=0.05)
        return Sheet(box, [ground], Box(0, -1, values.frames, 2))

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        layout = layout_of(place)
        assert layout is not None
        frames, memo = self._frames(values, place, layout), place.memo
        if memo.get("graph key") != (key := (layout.placement, frames)):
            lines = list(_lines(values, frames)) if layout.placement.shown else []
            memo["graph"] = [
                *super().draw(view, values, place),
                *layout.placement.fitted(lines, [m.box for m in lines]),
            ]
            memo["graph key"] = key
        return list(memo["graph"])

    def _frames(self, values: Attributes, place: Place, layout: ObjectLayout) -> list[tuple[float, Sequence[float]]]:
        """Return the values to draw, each with its x from 0 to 1. The newest is on the right."""
        last = values.frames - 1
        if not values.control:
            _, live = place.now_s, LiveState.within(place.live)
            pushed = (live.values(values.signal) if values.signal in live.names else values.values)[-values.frames :]
            return [(number / last, (value,)) for number, value in enumerate(pushed, values.frames - len(pushed))]
        value_at = place.control(values.control)
        if values.window:
            times_s = [(n / last, place.now_s - values.window * (1 - n / last)) for n in range(values.frames)]
            return [(phase, value) for phase, time_s in times_s if (value := value_at(time_s))]
        firsts: dict[float, float] = {}
        for (across, _y), dates in layout.placement.maps[values.use_map]:
            for frame in (
                range(max(int(across.start), 0), min(int(across.end), values.frames) + 1) if across.size else ()
            ):
                firsts.setdefault(frame / values.frames, float(across.map_value(Fraction(frame), dates)))
        times_s = [(phase, layout.timing.seconds_at(firsts[phase])) for phase in sorted(firsts)]
        return [(phase, value) for phase, time_s in times_s if (value := value_at(time_s))]

    def icon(self) -> Iterable[Mark]:
        wave = [(1, 12), (5, 12), (8, 4), (12, 20), (15, 9), (18, 13), (23, 12)]
        return Mark.line(wave, width=1.5), Mark.rectangle(Box(1, 2, 22, 20), opacity=0.4)


def _lines(values: SignalGraph.Attributes, frames: Sequence[tuple[float, Sequence[float]]]) -> Iterator[Mark]:
    """Yield a line for each component. A value that is out of range is drawn at the edge."""
    box, seen = sized_box(values), [value for _, vector in frames for value in vector] if values.control else [-1.0]
    low = min([0.0, *seen]) if values.low is None else values.low
    high = max([1.0, *seen]) if values.high is None else values.high
    for axis in range(min((len(vector) for _, vector in frames), default=0) if len(frames) > 1 else 0):
        levels = (min(max((vector[axis] - low) / ((high - low) or 1), 0.0), 1.0) for _, vector in frames)
        corners = [
            (phase * box.width, (1 - level) * box.height) for (phase, _), level in zip(frames, levels, strict=True)
        ]
        yield Mark.line(corners, stroke=_COLOURS[axis % len(_COLOURS)], width=values.thickness)
