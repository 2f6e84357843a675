"""Defines the TriggerPattern symbol."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar

from scorehub import Box, Context, Definition, Mark, Note, Place, ScoreError, Signal, SymbolAttributes, attribute
from scorehub_automation.modular import glyphs
from scorehub_automation.modular.glyphs import GATE_COLOUR, STEP_PX, Point

_MAX_EUCLIDEAN_STEPS = 1024
_MAX_HANDLES = 64
_EUCLIDEAN = re.compile(r"e?\(?([0-9]{1,9})[/,]([0-9]{1,9})\)?", re.IGNORECASE)
# Word processors replace three dots with an ellipsis character, so that character means three rests.
_SPELLINGS = str.maketrans({"1": "x", "0": ".", "-": ".", "_": ".", "\u2026": "...", "|": None})


def _steps(pattern: str) -> str:
    """Return the pattern with one character for each step: "x", "X" or "."."""
    text = "".join(pattern.split())
    if euclidean := _EUCLIDEAN.fullmatch(text):
        hits, count = map(int, euclidean.groups())
        if not hits <= count <= _MAX_EUCLIDEAN_STEPS or not count:
            raise ScoreError(
                f'"pattern" asks for {hits} hits in {count} steps. Give 1 to {_MAX_EUCLIDEAN_STEPS} steps, '
                "and no more hits than steps."
            )
        return "".join("x" if step * hits % count < hits else "." for step in range(count))
    steps = text.translate(_SPELLINGS)
    stray = re.search(r"[^xX.]", steps)
    if stray or not steps:
        found = f'has "{stray[0]}" at step {stray.start() + 1}' if stray else "is empty"
        raise ScoreError(f'"pattern" {found}. Write x for a hit, X for an accent and . for a rest, or 3/8.')
    return steps


class TriggerPattern(Definition):
    """A rhythm on a grid of steps is played as short notes."""

    display_name = "Trigger pattern"
    example: ClassVar[Mapping[str, Any]] = {"pattern": "X..x..x."}

    class Attributes(SymbolAttributes):
        time: float = attribute(0.0, unit="s")
        duration: float | None = attribute(None, unit="s", minimum=0, description="It repeats to fill this.")
        pattern: str = attribute("x", description="x is a hit, X an accent, . a rest; 3/8 spreads 3 hits over 8 steps.")
        bpm: float = attribute(120.0, unit="beats a minute", minimum=1, maximum=1000)
        steps_per_beat: float = attribute(4.0, minimum=0.01, maximum=96)
        rotate: int = attribute(0, unit="steps", description="Moves every hit later, round the pattern.")
        swing: float = attribute(0.0, unit="steps", minimum=0, maximum=0.75, description="Delays every second step.")
        length: float = attribute(0.5, unit="steps", minimum=0.01, maximum=1, description="Of each note.")
        pitch: float = attribute(60.0, unit="MIDI note")
        amp: float = attribute(0.7, minimum=0, maximum=1)
        accent: float = attribute(1.0, minimum=0, maximum=1, description="The amp of an X.")

        @property
        def step_s(self) -> float:
            return 60 / (self.bpm * self.steps_per_beat)

        def steps(self) -> str:
            return _steps(self.pattern)

        def hits(self) -> tuple[list[tuple[int, str]], int, float]:
            """Return the (step, character) of each hit in one repeat, the steps in a repeat, and the steps played."""
            steps = self.steps()
            turned = (steps * 2)[-self.rotate % len(steps) :][: len(steps)]
            span = len(steps) if self.duration is None else self.duration / self.step_s
            return [(step, mark) for step, mark in enumerate(turned) if mark != "."], len(steps), span

    def count_signals(self, values: Attributes, context: Context) -> float:
        hits, length, span = values.hits()
        rounds, rest = divmod(span, length)
        return rounds * len(hits) + sum(step < rest for step, _ in hits)

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        (hits, length, span), step_s = values.hits(), values.step_s
        # Loop over hits and skip rests, so that the work is bounded by the notes that the budget counted.
        for first in range(0, math.ceil(span) if hits else 0, length):
            for offset, mark in hits:
                step = first + offset
                delay = values.swing * (step % 2)
                if (left := span - step - delay) > 1e-6:
                    duration_s = min(values.length, 1 - delay, left) * step_s
                    amp = values.accent if mark == "X" else values.amp
                    yield Note(values.time + (step + delay) * step_s, duration_s, values.pitch, amp)

    def span_s(self, values: Attributes) -> tuple[float, float]:
        once_s = len(values.steps()) * values.step_s
        return values.time, values.time + (once_s if values.duration is None else values.duration)

    def view(self, values: Attributes, place: Place) -> Box:
        start_s, end_s = self.span_s(values)
        return place.clef.view({"time": start_s, "duration": end_s - start_s, "pitch": values.pitch})

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterator[Mark]:
        return glyphs.pattern_marks(view, values, place)

    def handles(self, view: Box, values: Attributes, place: Place) -> Mapping[str, Point]:
        steps, step_px = values.steps(), values.step_s * place.clef.px_per_s
        marks = (steps[(step - values.rotate) % len(steps)] for step in range(min(len(steps), _MAX_HANDLES)))
        return {
            f"step {step + 1}": place.clef.within(view, 0, along=(step + 0.25) * step_px, across=STEP_PX[mark])
            for step, mark in enumerate(marks)
        }

    def drag(self, handle: str, point: Point, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        """Change one step. Dragging up makes a hit, dragging further makes an accent, and dragging down a rest."""
        steps, (x, y) = list(values.steps()), place.clef.within(view, 0)
        across_px = point[0] - x if place.clef.upright else y - point[1]
        index = (int(handle.split()[1]) - 1 - values.rotate) % len(steps)
        former, steps[index] = steps[index], min(STEP_PX, key=lambda mark: abs(STEP_PX[mark] - across_px))
        return {} if steps[index] == former else {"pattern": "".join(steps)}

    def icon(self) -> Iterator[Mark]:
        yield Mark.line([(0, 16), (24, 16)], stroke=GATE_COLOUR)
        for x, height in ((0, 16), (9, 9), (18, 9)):
            yield Mark.rectangle(Box(x, 16 - height, 4, height), fill=GATE_COLOUR, stroke="none")
