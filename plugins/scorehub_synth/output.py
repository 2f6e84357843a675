"""Defines the synth output."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from heapq import heappop, heappush
from typing import TYPE_CHECKING

from scorehub import AudioOutput, Control, Finding, Moment, Note, Signal, Timeline, suggest
from scorehub_synth.options import CONTROLS, SynthOptions

if TYPE_CHECKING:
    from scorehub_synth.effects import Samples


def _pitch_range(sample_rate_hz: int) -> tuple[float, float]:
    """Return the playable pitches, which reach 20 kHz or as near as the sample rate allows."""
    return 0.0, min(135.0, math.floor(69 + 12 * math.log2(0.48 * sample_rate_hz / 440)))


class SynthOutput(AudioOutput):
    """A polyphonic synthesizer that pans over any number of speakers."""

    type_name = "synth"
    Options = SynthOptions
    options: SynthOptions

    def __init__(self, name: str, options: SynthOptions, parts: Sequence[str]) -> None:
        super().__init__(name, options, parts)
        self.channel_count = len(options.speakers_degrees)
        self.delay_frames = options.block_frames
        release_s = max((options.instrument_of(part).release_s for part in parts), default=0.0)
        self.tail_s = release_s + (options.reverb_s if options.reverb else 0.0)

    @classmethod
    def offered_control_names(cls, options: SynthOptions) -> Iterable[str]:
        return CONTROLS

    def follows(self, curve_name: str) -> bool:
        # The synth reads the curves itself, far more often than they would be sent.
        return False

    def why_unplayed(self, signal: Signal, curve_name: str) -> str:
        if isinstance(signal, Note):
            is_played = curve_name in ("", "bend", *CONTROLS)
            return "" if is_played else f"Of a note's curves, the synth plays bend, {', '.join(CONTROLS)}. Rename it."
        if isinstance(signal, Control) and signal.name in CONTROLS:
            return ""
        return f"The synth plays only notes and a part's {', '.join(CONTROLS)}. Route this to another kind of output."

    def check(self, timeline: Timeline) -> Iterable[Finding]:
        for part in self.options.parts:
            if part not in timeline.parts:
                yield Finding(f'no part "{part}" comes here. {suggest(part, timeline.parts)}', "warning")
        yield from self._check_notes(timeline)
        with_notes = {note.part for note in timeline.notes}
        idle = [each for each in timeline.controls if each.name in CONTROLS and each.part not in with_notes]
        for control in {(each.part, each.name): each for each in reversed(idle)}.values():
            message = (
                f'"{control.name}" acts on notes, and the part "{control.part}" has none here. Move it to a staff that '
                f'has, or route it there with to = "{self.name}/PART/{control.name}".'
            )
            yield Finding(message, "warning", control.symbol_id, control.start_s)

    def open(self) -> None:
        # The first start loads code and builds tables. Do it before the stream runs, or it would cause a dropout.
        self.start(self.options.sample_rate_hz or 48_000, self.options.block_frames)
        super().open()

    def start(self, sample_rate_hz: int, block_frames: int) -> None:
        # numpy is slow to import, and only the process that makes the sound needs it.
        from scorehub_synth.engine import Engine

        self._engine = Engine(self.options, sample_rate_hz, _pitch_range(sample_rate_hz))

    def perform(self, moment: Moment, frame: int) -> None:
        self._engine.perform(moment, frame)

    def render(self, first_frame: int) -> Samples:
        return self._engine.render(first_frame)

    def hush(self) -> None:
        self._engine.hush()

    def _check_notes(self, timeline: Timeline) -> Iterator[Finding]:
        low, high = _pitch_range(self.options.sample_rate_hz or 44_100)
        ends_s: list[float] = []
        most, busiest = 0, None
        for note in timeline.notes:
            if not low <= note.pitch <= high:
                message = (
                    f"pitch {note.pitch:.4g} is outside the synth's {low:g} to {high:g}, so it is silent. Transpose it."
                )
                yield Finding(message, "problem", note.symbol_id, note.start_s)
                continue
            while ends_s and ends_s[0] <= note.start_s + 1e-6:
                heappop(ends_s)
            heappush(ends_s, note.end_s)
            if len(ends_s) > most:
                most, busiest = len(ends_s), note
        if busiest and most > self.options.voices:
            message = (
                f"{most} notes sound at once on {self.options.voices} voices, so the oldest are cut. Raise voices."
            )
            yield Finding(message, "problem", busiest.symbol_id, busiest.start_s)
