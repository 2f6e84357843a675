"""Defines the options that every voltage output has."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from scorehub import OutputOptions, Settings

MAX_CHANNEL = 256
NOTE_ROLES = ("pitch", "gate", "trigger", "velocity", "envelope")

_SCALES = {"1v/oct": "1V/oct", "v/oct": "1V/oct", "1.2v/oct": "1.2V/oct", "hz/v": "Hz/V", "hz/volt": "Hz/V"}


def _parse_scale(text: object) -> object:
    return _SCALES.get(str(text).lower().replace(" ", "").replace(",", ".").replace("octave", "oct"), text)


def lowered(text: object) -> object:
    return text.strip().lower() if isinstance(text, str) else text


def _rising(volts: tuple[float, float]) -> tuple[float, float]:
    if volts[0] >= volts[1]:
        raise ValueError("Write it as [lowest, highest].")
    return volts


def _not_a_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("Give the number of a channel.")
    return value


def _as_list(value: object) -> object:
    return value if isinstance(value, list) else [value]


Number = Annotated[int, Field(ge=1, le=MAX_CHANNEL), BeforeValidator(_not_a_bool)]
Numbers = Annotated[list[Number], BeforeValidator(_as_list, json_schema_input_type=int | list[int])]
Volts = Annotated[float, Field(ge=-15, le=15)]
Range = Annotated[tuple[Volts, Volts], AfterValidator(_rising)]
Scale = Annotated[Literal["1V/oct", "1.2V/oct", "Hz/V"], BeforeValidator(_parse_scale)]


class VoltageChannel(Settings):
    """These settings describe what a channel is patched to. On the output, they are the default for all channels."""

    range_volts: Range | None = Field(default=None, description="Never left. By default, all that the device gives.")
    rest_volts: Volts | None = Field(default=None, description="Before the start, and for a control after a stop.")
    gate_volts: float = Field(default=5, gt=0, le=15, description="The height of gates, triggers and clocks.")
    scale: Scale = "1V/oct"
    reference_pitch: float = Field(default=60, ge=-60, le=180, description="The pitch at 0 V; with Hz/V, at 1 V.")


class VoltagePart(Settings):
    """These settings give the channels for a part's notes. A list of channels gives one voice for each."""

    pitch: Numbers = Field(default=[])
    gate: Numbers = Field(default=[])
    trigger: Numbers = Field(default=[])
    velocity: Numbers = Field(default=[])
    envelope: Numbers = Field(default=[])
    priority: Annotated[Literal["last", "low", "high"], BeforeValidator(lowered)] = Field(
        default="last", description="Which notes sound when there are more than voices."
    )
    legato: bool = Field(default=False, description="A note that overlaps the one it replaces does not retrigger.")
    glide_s: float = Field(default=0, ge=0, le=30)
    peak_volts: Volts = Field(default=5, description="The velocity and the envelope's peak at an amp of 1.")
    attack_s: float = Field(default=0.005, ge=0, le=60)
    decay_s: float = Field(default=0.2, ge=0, le=60)
    sustain: float = Field(default=0.7, ge=0, le=1)
    release_s: float = Field(default=0.2, ge=0, le=60)

    @property
    def roles(self) -> dict[str, list[int]]:
        return {role: numbers for role in NOTE_ROLES if (numbers := getattr(self, role))}

    @property
    def voice_count(self) -> int:
        return max(map(len, self.roles.values()))

    @model_validator(mode="after")
    def _makes_whole_voices(self) -> Self:
        if not self.roles:
            raise ValueError(f"Give a channel for at least one of: {', '.join(NOTE_ROLES)}.")
        if len(set(map(len, self.roles.values()))) > 1:
            counts = ", ".join(f"{role} has {len(numbers)}" for role, numbers in self.roles.items())
            raise ValueError(f"Each role needs one channel for each voice, but {counts}.")
        return self


class VoltageClock(Settings):
    channel: Number
    bpm: float = Field(ge=1, le=1000)
    pulses_per_beat: float = Field(default=4, gt=0, le=96)

    @property
    def period_s(self) -> float:
        return 60 / (self.bpm * self.pulses_per_beat)


class VoltageOptions(VoltageChannel, OutputOptions):
    parts: dict[str, VoltagePart] | None = Field(
        default=None, description="By default, each part with notes takes the next pair: pitch, then gate."
    )
    cues: dict[str, Number] = Field(default={}, description="The channel that gives a trigger for each cue.")
    clock: VoltageClock | None = None
    reset: Number | None = Field(default=None, description="The channel that gives a trigger at a start, seek or loop.")
    channels: Mapping[Number, VoltageChannel] = {}
    trigger_ms: float = Field(default=5, ge=1, le=1000)
    retrigger_ms: float = Field(default=3, ge=0.1, le=50, description="The least time that a gate is low.")
    settle_ms: float = Field(default=1, ge=0, le=50, description="How long before its gate a pitch is set.")
    hold_s: float = Field(default=1, ge=0, le=60, description="How long the last pitches are held after the end.")
    calibration: Path = Field(default=Path("cv-calibration.json"), description="Written by `scorehub calibrate`.")

    #: The parts that have notes, and the channels that get controls. `check` finds them in the score, and stores them
    #: here because only the options are passed on to the output in the worker.
    _usage: tuple[list[str], list[int]] | None = PrivateAttr(default=None)

    def channel(self, number: int) -> Any:
        """Return these options with one channel's own settings applied."""
        own = self.channels.get(number)
        return self.model_copy(update={key: getattr(own, key) for key in own.model_fields_set}) if own else self

    def uses(self, parts: Mapping[str, VoltagePart]) -> Iterator[tuple[int, str, str]]:
        """Yield the number, role and option key of each channel that is in use."""
        for name, part in parts.items():
            for role, numbers in part.roles.items():
                yield from ((number, role, f"parts.{name}.{role}") for number in numbers)
        # Several cues may fire one trigger.
        for number, name in {number: name for name, number in self.cues.items()}.items():
            yield number, "trigger", f"cues.{name}"
        if self.clock:
            yield self.clock.channel, "clock", "clock.channel"
        if self.reset:
            yield self.reset, "reset", "reset"

    @model_validator(mode="after")
    def _one_role_each(self) -> Self:
        keys: dict[int, str] = {}
        for number, _, key in self.uses(self.parts or {}):
            if number in keys:
                raise ValueError(f"channel {number} is used twice, by {keys[number]} and {key}. Change one of them.")
            keys[number] = key
        return self


def part_key(name: str) -> str:
    """Return the key of a part's options as it is written in a show file, which quotes a name such as "Violin I"."""
    return f"parts.{name if re.fullmatch(r'[A-Za-z0-9_-]+', name) else json.dumps(name, ensure_ascii=False)}"
