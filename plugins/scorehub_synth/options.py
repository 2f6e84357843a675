"""Defines the synth's options."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from scorehub import AudioOptions, Settings

#: The controls of a part that the synth follows.
CONTROLS = ("level", "xy", "azimuth")

Wave = Literal["soft", "sine", "triangle", "saw", "square", "reed", "glass"]


class Instrument(Settings):
    wave: Annotated[Wave, BeforeValidator(lambda text: str(text).strip().lower())] = "soft"
    attack_s: float = Field(default=0.006, ge=0.002, le=30)
    decay_s: float = Field(
        default=0.6, ge=0.005, le=60, description="The time to fall two thirds of the way to sustain."
    )
    sustain: float = Field(default=0.6, ge=0, le=1)
    release_s: float = Field(default=0.15, ge=0.005, le=30)
    mellow: float = Field(
        default=0.6, ge=0, le=1, description="How much darker a note is when quieter, as on real instruments."
    )
    glide_s: float = Field(default=0, ge=0, le=30, description="Slide from the part's previous pitch for this long.")
    gain_db: float = Field(default=0, ge=-100, le=24)


class SynthOptions(AudioOptions):
    instrument: Instrument = Instrument()
    parts: dict[str, Instrument] = Field(default={}, description="Where a part differs from `instrument`.")
    voices: int = Field(default=128, ge=1, le=1024, description="Beyond this many, the oldest note fades out.")
    gain_db: float = Field(default=0, ge=-100, le=24)
    speakers_degrees: list[float] = Field(
        default=[-30, 30], min_length=1, max_length=64, description="For each channel, clockwise from the front."
    )
    xy_radius: float = Field(
        default=100, gt=0, description="The distance at which an xy position reaches the speakers."
    )
    reverb: float = Field(default=0, ge=0, le=1)
    reverb_s: float = Field(
        default=1.8, ge=0.1, le=20, description="The time that the reverberation takes to fall by 60 dB."
    )

    def instrument_of(self, part: str) -> Instrument:
        own = self.parts.get(part)
        return self.instrument.model_copy(update=own.model_dump(exclude_unset=True)) if own else self.instrument
