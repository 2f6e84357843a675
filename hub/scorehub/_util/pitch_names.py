"""Converts between MIDI note numbers and pitch names such as "C#4". C4 is middle C, which is 60."""

import re
from typing import Any

from scorehub._util.numbers import number

_SEMITONES = {"c": 0, "d": 2, "e": 4, "f": 5, "g": 7, "a": 9, "b": 11}
_QUARTER_SHARP, _QUARTER_FLAT = "\U0001d132", "\U0001d133"
_ACCIDENTALS = {"": 0, "#": 1, "##": 2, "x": 2, "b": -1, "bb": -2, _QUARTER_SHARP: 0.5, _QUARTER_FLAT: -0.5}
# These are the printed accidentals, and the dashes that a word processor puts in place of a minus.
_SIGNS = str.maketrans(
    {"\u266f": "#", "\u266d": "b", "\u266e": None, "\U0001d12a": "x", "\U0001d12b": "bb", "\u2212": "-", "\u2013": "-"}
)
_NAME = re.compile(
    rf"([a-g]) ?({'|'.join(_ACCIDENTALS)})(-1|[0-9])(?: ?([+-]) ?([0-9]{{1,4}}(?:[.,][0-9]+)?) ?(?:c|ct|cents?|\xa2)?)?"
)
_LONGEST_NAME = 60
_WITH_SHARPS = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")
_WITH_FLATS = ("C", "Db", "D", "Eb", "E", "F", "Gb", "G", "Ab", "A", "Bb", "B")
_HIGHEST_NAMED = 131


def _match(text: str) -> re.Match[str] | None:
    return _NAME.fullmatch(" ".join(text.translate(_SIGNS).lower().split())) if len(text) <= _LONGEST_NAME else None


def parse_pitch(value: Any) -> float | None:
    """Return the MIDI note of a number or of a name such as "C#4" or "A4+50". Return None if the value is neither."""
    if (pitch := number(value)) is not None or not isinstance(value, str) or not (name := _match(value)):
        return pitch
    cents = float(name[4] + name[5].replace(",", ".")) if name[4] else 0.0
    return round(12 * (int(name[3]) + 1) + _SEMITONES[name[1]] + _ACCIDENTALS[name[2]] + cents / 100, 6)


def written_like(former: Any, pitch: float) -> float | str:
    """Return a pitch as a name if `former` is a name, with a flat if that has one. Otherwise return the number."""
    if not isinstance(former, str) or not (name := _match(former)) or not 0 <= pitch <= _HIGHEST_NAMED:
        return pitch
    # A quarter tone is written as the note below it, plus 50 cents.
    key = int(pitch + 0.4999999)
    letters = (_WITH_FLATS if name[2].startswith("b") else _WITH_SHARPS)[key % 12]
    cents = round((pitch - key) * 100, 4)
    return f"{letters}{key // 12 - 1}{f'{cents:+g}' if cents else ''}"
