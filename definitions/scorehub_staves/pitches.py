"""Converts between a pitch and its position on a five-line staff."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator, WithJsonSchema

from scorehub import Box, Clef

_NATURALS = (0, 2, 4, 5, 7, 9, 11)
# Black keys have positions between the steps, so that a note can be dragged to them.
_POSITIONS = (0, 0.5, 1, 1.5, 2, 3, 3.5, 4, 4.5, 5, 5.5, 6)
_QUARTER_TONE_WITHIN = 0.125
_MAX_RATIO = 2**20


class Spelling(NamedTuple):
    #: The number of lines and spaces above MIDI note 0, which is a C.
    step: int
    semitones: float
    #: The difference between the written pitch and the true pitch.
    cents: int


def spell(pitch: float, *, flats: bool = False) -> Spelling:
    is_quarter = abs(pitch % 1 - 0.5) <= _QUARTER_TONE_WITHIN
    written = math.floor(pitch) + 0.5 if is_quarter else round(pitch)
    octave, tone = divmod(written, 12)
    near = [(number, tone - natural) for number, natural in enumerate((*_NATURALS, 12))]
    number, semitones = min(near, key=lambda each: (abs(each[1]), each[1] if flats else -each[1]))
    return Spelling(int(octave) * 7 + number, semitones, round((pitch - written) * 100))


def prefers_flats(data: Mapping[str, Any]) -> bool:
    return "flat" in str(data.get("accid", "")).lower()


def is_flat_name(pitch: Any) -> bool:
    return isinstance(pitch, str) and pitch.strip()[1:].lstrip()[:1] in ("b", "B", "\u266d")


def finite(value: Any) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


@dataclass(frozen=True)
class FiveLines(Clef):
    spacing_px: float = 10.0
    middle_step: int = spell(71).step

    def y_of(self, step: float) -> float:
        return self.box.centre[1] - (step - self.middle_step) * self.spacing_px / 2

    def step_at(self, y: float) -> float:
        return self.middle_step + (self.box.centre[1] - y) * 2 / self.spacing_px

    def view(self, data: Mapping[str, Any]) -> Box:
        view = super().view(data)
        if (pitch := finite(data.get("pitch"))) is None:
            return view
        return view._replace(y=self.y_of(spell(pitch, flats=prefers_flats(data)).step))

    def data(self, view: Box, former: Mapping[str, Any]) -> dict[str, Any]:
        """Return the attributes for a new view. A note moves by whole semitones, and keeps its cents."""
        data = super().data(view, former)
        if (pitch := finite(former.get("pitch"))) is not None:
            written = spell(pitch, flats=prefers_flats(former))
            # A quarter tone moves by the same amount as the natural note on its step.
            key = round(pitch - written.semitones) if written.semitones % 1 else round(pitch)
            position = key // 12 * 7 + _POSITIONS[key % 12] + self.step_at(view.centre[1]) - written.step
            octave, within = divmod(round(position, 6), 7)
            # Between two white keys with no black key, this small offset chooses the natural on the pointer's step.
            lean = 1e-3 * written.semitones
            tone = min(range(13), key=lambda tone: abs((*_POSITIONS, 7)[tone] - within + lean))
            data["pitch"] = pitch + int(octave) * 12 + tone - key
        return data

    def snap(self, point: tuple[float, float], zoom: float = 1.0) -> tuple[float, float]:
        return super().snap(point, zoom)[0], self.y_of(round(self.step_at(point[1])))


def ratio_value(text: str) -> float:
    above, _, below = text.partition("/")
    return float(above) / float(below or 1)


def _parse_ratio(value: object) -> str:
    terms = value if isinstance(value, list) else re.split("[/:]", str(value))
    numbers = [finite(term) or 0.0 for term in terms]
    if len(numbers) not in (1, 2) or min(numbers) <= 0:
        raise ValueError('Write a ratio as "7/4", [7, 4] or 1.75.')
    text = "/".join(f"{number:.12g}" for number in numbers)
    if not 1 / _MAX_RATIO <= ratio_value(text) <= _MAX_RATIO:
        raise ValueError("Keep a ratio within 20 octaves.")
    return text


Ratio = Annotated[str, PlainValidator(_parse_ratio), WithJsonSchema({"type": "string"})]
