"""Draws LFOs, envelopes and trigger patterns as the shapes that they play."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from scorehub import Box, Curve, Mark, Place
from scorehub_automation.modular.waves import WaveCurve

Point = tuple[float, float]

CV_COLOUR, GATE_COLOUR = "#0f8b8d", "#b45309"
_MARGIN = 0.06
_MIN_CYCLE_PX = 3.0
_MAX_POINTS = 6000
#: The height of a step's handle for a rest, a hit and an accent.
STEP_PX = {".": 0.0, "x": 9.0, "X": 16.0}


def shaped_note(values: Any, place: Place) -> Place | None:
    """Return the place of the note that the symbol shapes, or None if it makes a control of its own."""
    parent = place.parent
    return parent if values.time is None and parent and not parent.is_block and "pitch" in parent.data else None


def _range(values: Any, place: Place) -> tuple[float, float]:
    ends = (values.low, values.high) if shaped_note(values, place) else (0.0, 1.0, values.low, values.high)
    return min(ends), max(ends)


def level_of(value: float, values: Any, place: Place) -> float:
    least, most = _range(values, place)
    return _MARGIN + (1 - 2 * _MARGIN) * (value - least) / ((most - least) or 1)


def value_at(level: float, values: Any, place: Place) -> float:
    least, most = _range(values, place)
    return least + (most - least) * min(max((level - _MARGIN) / (1 - 2 * _MARGIN), 0), 1)


def curve_marks(curve: Curve, phases: Iterable[float], view: Box, values: Any, place: Place) -> Iterator[Mark]:
    within, ordered = place.clef.within, sorted(phases)
    points = [within(view, phase, level_of(curve.at(phase)[0], values, place)) for phase in ordered]
    if shaped_note(values, place):
        yield Mark.line(points, stroke=CV_COLOUR)
        return
    floor = [within(view, phase, 0) for phase in (ordered[-1], ordered[0])]
    yield Mark.polygon([*points, *floor], fill=CV_COLOUR, stroke="none", opacity=0.1)
    yield Mark.line(points, stroke=CV_COLOUR, width=1.5)


def name_marks(view: Box, values: Any, place: Place, detail: str = "") -> Iterator[Mark]:
    if not shaped_note(values, place):
        corner = place.clef.within(view, 0, 1, along=3, across=-10)
        yield replace(Mark.text(corner, f"{values.name[:40]}{detail}", size=9, fill=CV_COLOUR), is_label=True)


def visible_phases(view: Box, place: Place) -> tuple[float, float]:
    """Return the first and last phase of the part of a symbol that is visible."""
    seen = place.visible
    phases = [place.clef.fractions(view, corner)[0] for corner in ((seen.x, seen.y), (seen.right, seen.bottom))]
    return min(max(min(phases), 0.0), 1.0), max(min(max(phases), 1.0), 0.0)


def length_px(view: Box, place: Place) -> float:
    return view.height if place.clef.upright else view.width


def length_s(view: Box, place: Place) -> float:
    return length_px(view, place) / place.clef.px_per_s


def wave_marks(view: Box, values: Any, place: Place) -> Iterator[Mark]:
    """Yield an LFO's wave, or a filled band if its cycles are too close together to draw."""
    width_px = length_px(view, place)
    cycles = values.rate * width_px / place.clef.px_per_s
    first, last = visible_phases(view, place) if cycles > 50 else (0.0, 1.0)
    count = math.ceil(min((last - first) * width_px * 2, (last - first) * cycles * 32)) + 1
    if width_px < cycles * _MIN_CYCLE_PX or count > _MAX_POINTS:
        corners = [(0, values.low), (1, values.high)]
        band = Box.around(place.clef.within(view, at, level_of(value, values, place)) for at, value in corners)
        yield Mark.rectangle(band, fill=CV_COLOUR, stroke=CV_COLOUR, opacity=0.4)
    else:
        wave = (values.low, values.high, values.width, values.seed)
        part = WaveCurve(values.wave, values.phase + first * cycles, (last - first) * cycles, *wave)
        jumps = [first + (last - first) * jump + side for jump in part.jumps() for side in (-1e-4 / cycles, 0)]
        phases = [*(first + (last - first) * step / count for step in range(count + 1)), *jumps]
        yield from curve_marks(WaveCurve(values.wave, values.phase, cycles, *wave), phases, view, values, place)


def pattern_marks(view: Box, values: Any, place: Place) -> Iterator[Mark]:
    """Yield a trigger pattern: a block for each hit, and a small tick for each rest."""
    within, steps, step_px = place.clef.within, values.steps(), values.step_s * place.clef.px_per_s
    count = length_px(view, place) / step_px
    first, last = visible_phases(view, place) if count > 200 else (0.0, 1.0)
    yield Mark.line([within(view, 0), within(view, 1)], stroke=GATE_COLOUR, opacity=0.6)
    yield Mark.line([within(view, 0, across=-5), within(view, 0)], stroke=GATE_COLOUR)
    gates: list[Point] = []
    rests: list[Point] = []
    for step in range(math.floor(first * count), math.ceil(last * count - 1e-6))[:_MAX_POINTS]:
        mark, delay = steps[(step - values.rotate) % len(steps)], values.swing * (step % 2)
        begin_px = (step + delay) * step_px
        if mark == ".":
            rests += [within(view, 0, along=begin_px), within(view, 0, along=begin_px, across=2.5)]
        elif (left := count - step - delay) > 1e-6:
            end_px = begin_px + min(values.length, 1 - delay, left) * step_px
            corners = ((begin_px, 0.0), (begin_px, STEP_PX[mark]), (end_px, STEP_PX[mark]), (end_px, 0.0))
            gates += [within(view, 0, along=along, across=across) for along, across in corners]
    if rests:
        yield Mark.path("ML" * (len(rests) // 2), rests, stroke=GATE_COLOUR, opacity=0.6)
    if gates:
        yield Mark.path("MLLLZ" * (len(gates) // 4), gates, fill=GATE_COLOUR, stroke="none", opacity=0.85)
