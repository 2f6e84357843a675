"""Runs the synth's signal path: voices, reverberation, the fade at a stop, and the limiter."""

from functools import cache

import numpy as np

from scorehub import ControlChange, Moment, NoteOff, NoteOn
from scorehub_synth.effects import Limiter, Reverb, Samples
from scorehub_synth.options import CONTROLS, SynthOptions
from scorehub_synth.panning import Panner
from scorehub_synth.voices import VoiceBank

_HUSH_S = 0.01


class Engine:
    def __init__(self, options: SynthOptions, sample_rate_hz: int, pitch_range: tuple[float, float]) -> None:
        block_frames, channel_count = options.block_frames, len(options.speakers_degrees)
        panner = Panner(options.speakers_degrees, options.xy_radius)
        self._options, self._pitch_range = options, pitch_range
        self._voices = VoiceBank(sample_rate_hz, block_frames, options.voices, panner)
        self._reverb = Reverb(sample_rate_hz, channel_count, options.reverb, options.reverb_s)
        self._limiter = Limiter(sample_rate_hz, block_frames, channel_count)
        self._instrument_of = cache(options.instrument_of)
        self._speed = 0.0
        self._hush_frames = round(_HUSH_S * sample_rate_hz)
        self._frames_to_silence: int | None = None

    def perform(self, moment: Moment, frame: int) -> None:
        if moment.cuts and moment.speed:
            # A jump sends every control again, except those that an edit has removed.
            self._voices.forget_controls()
        for event in moment.events:
            match event:
                case NoteOff(note):
                    self._voices.release(note, frame)
                case NoteOn(note) if self._pitch_range[0] <= note.pitch <= self._pitch_range[1]:
                    self._voices.start(note, self._instrument_of(note.part), frame, moment.time_s, moment.speed)
                case ControlChange(control, value) if control.name in CONTROLS:
                    self._voices.set_control(control.part, control.name, value, frame)
        if moment.speed != self._speed:
            self._speed = moment.speed
            self._voices.set_speed(frame, moment.time_s, moment.speed)

    def hush(self) -> None:
        if self._frames_to_silence is None:
            self._frames_to_silence = self._hush_frames

    def render(self, first_frame: int) -> Samples:
        block = self._voices.render(first_frame)
        if not np.isfinite(block).all():
            # A plugin's curve gave NaN or infinity, which would stay in the reverberation or the limiter forever.
            np.nan_to_num(block, copy=False, posinf=0, neginf=0)
        block *= 10 ** (self._options.gain_db / 20)
        if self._options.reverb:
            self._reverb.add_to(block)
        if self._frames_to_silence is not None:
            block *= np.clip((self._frames_to_silence - np.arange(len(block))) / self._hush_frames, 0, 1)[:, None]
            self._frames_to_silence -= len(block)
            if self._frames_to_silence <= 0:
                self._frames_to_silence = None
                self._voices.clear()
                self._reverb.clear()
        return self._limiter.process(block)
