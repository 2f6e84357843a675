"""The sounding notes, kept as arrays so that a block of all of them takes one pass of numpy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scorehub import Note
from scorehub_synth.options import Instrument
from scorehub_synth.panning import Panner
from scorehub_synth.waves import WAVE_NUMBERS, Floats, Oscillators

PLACE_CURVES = ("azimuth", "xy")

# Leaves room for a chord before the limiter has to act.
_VOICE_GAIN = 0.25
# A note with a level curve is left to that curve, but for edges just long enough not to click.
_SHAPED_ATTACK_S, _SHAPED_RELEASE_S = 0.002, 0.008
_STEAL_S = 0.005
# Levels are computed at the ends of this many stretches a block, and are straight between.
_STRETCHES = 4
_NEVER = 1e18
_COLUMNS = (
    *("wave", "cycles", "pitch", "bend", "glide", "glide_frames", "gain", "sustain", "decay_frames", "mellow"),
    *("on_frame", "attack_frames", "off_frame", "release_frames", "stolen_frame"),
)


@dataclass(eq=False, slots=True)
class Voice:
    note: Note
    row: int
    #: The note's phase is `phase` at `frame`, and grows by `phase_per_frame`.
    frame: int
    phase: float
    phase_per_frame: float

    def value(self, curve_name: str, frame: float) -> tuple[float, ...]:
        phase = min(max(self.phase + (frame - self.frame) * self.phase_per_frame, 0.0), 1.0)
        return self.note.curves[curve_name].at(phase)

    def levels(self, frames: Sequence[float]) -> list[float]:
        """As `value`, but for the one curve that is read often enough for the calls to count."""
        at, step = self.note.curves["level"].at, self.phase_per_frame
        origin = self.phase - self.frame * step
        return [at(0.0 if (u := origin + frame * step) < 0 else u if u < 1 else 1.0)[0] for frame in frames]


class VoiceBank:
    def __init__(self, sample_rate_hz: int, block_frames: int, max_voices: int, panner: Panner) -> None:
        self._rate_hz, self._block_frames, self._max_voices, self._panner = (
            sample_rate_hz,
            block_frames,
            max_voices,
            panner,
        )
        self._oscillators = Oscillators(block_frames)
        self._frames = np.arange(block_frames, dtype=np.float32)
        self._knots = np.linspace(0, block_frames, _STRETCHES + 1)
        hats = [np.interp(self._frames, self._knots, corner) for corner in np.eye(_STRETCHES + 1)]
        self._hats = np.array(hats, np.float32)
        self._ramp = (self._frames / block_frames)[:, None]
        # As many again may be fading out after being stolen.
        capacity = 2 * max_voices + 16
        self._state = np.zeros(capacity, [(name, np.float64) for name in _COLUMNS])
        self._levels = np.ones((capacity, _STRETCHES + 1))
        self._gains = np.zeros((capacity, len(panner.everywhere)), np.float32)
        self._targets = np.zeros_like(self._gains)
        self._voices: list[Voice] = []
        #: Oldest first. A voice is in one of the two until it is stolen or has died away.
        self._held: dict[Note, Voice] = {}
        self._released: dict[Voice, None] = {}
        self._part_places: dict[str, Sequence[float]] = {}
        self._part_levels: dict[str, float] = {}
        self._last_pitches: dict[str, float] = {}

    def start(self, note: Note, sound: Instrument, frame: int, time_s: float, speed: float) -> None:
        if len(self._held) + len(self._released) >= self._max_voices:
            self._steal(frame)
        if len(self._voices) == len(self._state):
            # Only a flood within one block comes to this, so the victim has not been heard yet.
            self._drop(max(self._voices, key=self._expendability))
        row, rate_hz, shaped = len(self._voices), self._rate_hz, "level" in note.curves
        voice = self._held[note] = Voice(note, row, frame, note.phase_at(time_s), speed / note.duration_s / rate_hz)
        self._voices.append(voice)
        glide = self._last_pitches.get(note.part, note.pitch) - note.pitch if sound.glide_s else 0.0
        self._last_pitches[note.part] = note.pitch
        bend = voice.value("bend", frame)[0] if "bend" in note.curves else 0.0
        columns = {
            "wave": WAVE_NUMBERS[sound.wave],
            # Wound back to the block's start, so that the wave begins from zero at the onset.
            "cycles": -(frame % self._block_frames) * self._cycles_per_frame(np.array(note.pitch + glide + bend)),
            "pitch": note.pitch,
            "bend": bend,
            "glide": glide,
            "glide_frames": max(sound.glide_s * rate_hz, 1),
            "gain": _VOICE_GAIN * note.amp * 10 ** (sound.gain_db / 20),
            "sustain": 1.0 if shaped else sound.sustain,
            "decay_frames": sound.decay_s * rate_hz,
            "mellow": sound.mellow,
            "on_frame": frame,
            "attack_frames": (_SHAPED_ATTACK_S if shaped else sound.attack_s) * rate_hz,
            "off_frame": _NEVER,
            "release_frames": (_SHAPED_RELEASE_S if shaped else sound.release_s) * rate_hz,
            "stolen_frame": _NEVER,
        }
        self._state[row] = tuple(columns[name] for name in _COLUMNS)
        self._levels[row] = voice.value("level", frame)[0] if shaped else 1.0
        self._aim(voice, frame)
        self._gains[row] = self._targets[row]

    def release(self, note: Note, frame: int) -> None:
        if voice := self._held.pop(note, None):
            state = self._state[voice.row]
            # However short a note is, it gets long enough to be heard.
            state["off_frame"] = max(frame, state["on_frame"] + _SHAPED_ATTACK_S * self._rate_hz)
            self._released[voice] = None

    def set_speed(self, frame: int, time_s: float, speed: float) -> None:
        for note, voice in self._held.items():
            voice.frame, voice.phase = frame, note.phase_at(time_s)
            voice.phase_per_frame = speed / note.duration_s / self._rate_hz

    def set_control(self, part: str, name: str, value: Sequence[float], frame: int) -> None:
        if name == "level":
            self._part_levels[part] = min(max(value[0], 0.0), 16.0)
        else:
            self._part_places[part] = self._panner.gains(name, value)
        for voice in self._voices:
            if voice.note.part == part:
                self._aim(voice, frame)

    def clear(self) -> None:
        for collection in (self._voices, self._held, self._released, self._last_pitches):
            collection.clear()

    def render(self, first_frame: int) -> NDArray[np.float32]:
        count, end_frame = len(self._voices), first_frame + self._block_frames
        if not count:
            return np.zeros((self._block_frames, self._gains.shape[1]), np.float32)
        state = self._state[:count]
        first_rate = self._cycles_per_frame(self._pitches(first_frame))
        self._follow_curves(first_frame)
        last_rate = self._cycles_per_frame(self._pitches(end_frame))
        sound, overtones, state["cycles"] = self._oscillators.render(
            state["wave"], state["cycles"], first_rate, last_rate
        )
        envelope = self._envelope(first_frame)
        brightness = 1 - state["mellow"][:, None] * (1 - np.minimum(envelope, 1))
        # A bend may carry a note past what the sample rate can hold.
        level = envelope * state["gain"][:, None]
        level[:, 0] *= first_rate < 0.5
        level[:, 1:] *= (last_rate < 0.5)[:, None]
        sound *= level.astype(np.float32) @ self._hats
        overtones *= (level * brightness).astype(np.float32) @ self._hats
        sound += overtones
        sound *= self._gate(first_frame)
        before, after = sound.T @ self._gains[:count], sound.T @ self._targets[:count]
        self._gains[:count] = self._targets[:count]
        silent_frame = np.minimum(state["off_frame"] + state["release_frames"], state["stolen_frame"])
        for row in np.flatnonzero(silent_frame <= end_frame)[::-1]:
            self._drop(self._voices[row])
        return np.asarray(before + (after - before) * self._ramp, np.float32)

    def _cycles_per_frame(self, pitches: Floats) -> Floats:
        return 440 / self._rate_hz * np.exp2((np.clip(pitches, -200, 200) - 69) / 12)

    def _pitches(self, frame: int) -> Floats:
        state = self._state[: len(self._voices)]
        to_go = np.clip(1 - (frame - state["on_frame"]) / state["glide_frames"], 0, 1)
        pitches: Floats = state["pitch"] + state["bend"] + state["glide"] * to_go
        return pitches

    def _follow_curves(self, first_frame: int) -> None:
        frames = (first_frame + self._knots[1:]).tolist()
        self._levels[:, 0] = self._levels[:, -1]
        for voice in self._voices:
            for name, curve in voice.note.curves.items():
                if not curve.moves:
                    continue
                if name == "level":
                    self._levels[voice.row, 1:] = voice.levels(frames)
                elif name == "bend":
                    self._state["bend"][voice.row] = voice.value(name, frames[-1])[0]
                elif name in PLACE_CURVES:
                    self._aim(voice, frames[-1])

    def _envelope(self, first_frame: int) -> Floats:
        """Decay, level curve and the fade of a stolen voice, at each knot."""
        state = self._state[: len(self._voices), None]
        frames = first_frame + self._knots
        decayed = np.exp(np.clip((state["on_frame"] - frames) / state["decay_frames"], -30, 0))
        envelope: Floats = state["sustain"] + (1 - state["sustain"]) * decayed
        envelope *= np.clip(self._levels[: len(self._voices)], 0, 16)
        envelope *= np.clip((state["stolen_frame"] - frames) / (_STEAL_S * self._rate_hz), 0, 1)
        return envelope

    def _gate(self, first_frame: int) -> NDArray[np.float32]:
        """Attack and release, for each frame, so that they begin on the exact one."""
        state = self._state[: len(self._voices), None]
        attack = self._frames + (first_frame - state["on_frame"]).astype(np.float32)
        attack /= state["attack_frames"].astype(np.float32)
        release = (state["off_frame"] + state["release_frames"] - first_frame).astype(np.float32) - self._frames
        release /= state["release_frames"].astype(np.float32)
        np.clip(attack, 0, 1, out=attack)
        np.clip(release, 0, 1, out=release)
        gate: NDArray[np.float32] = attack * release * release
        return gate

    def _aim(self, voice: Voice, frame: float) -> None:
        """A note's own place counts before its part's."""
        part = voice.note.part
        name = next((name for name in PLACE_CURVES if name in voice.note.curves), None)
        gains = self._panner.gains(name, voice.value(name, frame)) if name else self._part_places.get(part)
        self._targets[voice.row] = gains or self._panner.everywhere
        self._targets[voice.row] *= self._part_levels.get(part, 1.0)

    def _steal(self, frame: int) -> None:
        voice = next(iter(self._released or self._held.values()))
        self._forget(voice)
        self._state["stolen_frame"][voice.row] = frame + math.ceil(_STEAL_S * self._rate_hz)

    def _expendability(self, voice: Voice) -> tuple[bool, float]:
        state = self._state[voice.row]
        return bool(state["stolen_frame"] < _NEVER), float(state["on_frame"])

    def _forget(self, voice: Voice) -> None:
        self._released.pop(voice, None)
        if self._held.get(voice.note) is voice:
            del self._held[voice.note]

    def _drop(self, voice: Voice) -> None:
        self._forget(voice)
        last = self._voices.pop()
        if last is not voice:
            for array in (self._state, self._levels, self._gains, self._targets):
                array[voice.row] = array[last.row]
            last.row, self._voices[voice.row] = voice.row, last
