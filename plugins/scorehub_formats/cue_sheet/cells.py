"""Parses numbers, times, pitches and dynamics, as people type them and as spreadsheets save them."""

import math
import re
from collections.abc import Iterable

from scorehub import parse_pitch
from scorehub_formats.cue_sheet.columns import Column
from scorehub_timecode import NTSC_LABELS_PER_S, FrameRate, Label, match_label

MAX_TIME_S = 10_000_000
#: This stands for a spreadsheet's formula that has no stored result.
UNCALCULATED = "=(not calculated)"

_PLAIN = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,3})?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ ,.'\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL_MARK = re.compile(r"[+-]?(?:\d+:)*\d*([.,])\d+ ?[a-z%]*")
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d?(?:[.,]\d+)?)")
_MORNING = re.compile(r"(\d\d?)(:\d\d:\d\d(?:[.,]\d+)?) ?(?:a\.? ?m\.?|vorm\.)")
_WHOLE_MINUTES = re.compile(r"\d+:\d\d:00(?:[.,]0+)?")
_WITH_UNITS = re.compile(
    r"(?:(?P<h>[\d.,]+) ?h(?:ours?|rs?)? ?)?(?:(?P<m>[\d.,]+) ?(?:m(?:in(?:ute)?s?)?(?!s)|['\u2019\u2032]) ?)?"
    r"(?:(?P<s>[\d.,]+) ?(?:s(?:ec(?:ond)?s?)?|''|[\"\u201d\u2033])?|(?P<ms>[\d.,]+) ?ms)?"
)
_FRAME_RATE = re.compile(r"(\d{2,3}(?:[.,]\d{1,3})?) ?fps|(?:fps|frame ?rate):? (\d{2,3}(?:[.,]\d{1,3})?)", re.I)
_UNIT_S = {"h": 3600.0, "m": 60.0, "s": 1.0, "ms": 0.001}
_HEADING_UNIT_S = dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 0.001)
_HEADING_UNIT_S |= dict.fromkeys(("m", "min", "mins", "minutes"), 60.0) | dict.fromkeys(("h", "hours"), 3600.0)
_HEADING_UNIT_S |= dict.fromkeys(("d", "day", "days"), 86400.0)
_UNTIMED_UNITS = ("beat", "bar", "measure", "tick", "frame", "sample")
_VELOCITIES = {"ppp": 16, "pp": 32, "p": 48, "mp": 64, "mf": 80, "f": 96, "ff": 112, "fff": 127}
_LEVELS = {"on": 1.0, "true": 1.0, "full": 1.0, "off": 0.0, "false": 0.0, "out": 0.0}
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u266f": "#", "\u266d": "b", "\u266e": None})
_LONGEST_CELL = 60


class CellError(ValueError):
    """A cell cannot be read. The message continues a sentence that begins with the cell's place and content."""


class Number(str):
    """Marks a cell that a program wrote as a number, so that its point or comma is certainly a decimal mark."""


def _normalised(cell: str) -> str:
    if isinstance(cell, Number):
        return f"{cell}0" if _AMBIGUOUS.fullmatch(cell) else cell
    # A leading apostrophe only marks the cell as text in a spreadsheet.
    return " ".join(cell.translate(_SIGNS).lower().split()).removeprefix("'") if len(cell) <= _LONGEST_CELL else "?"


def looks_like_pitch(cell: str) -> bool:
    text = _normalised(cell)
    return _named_pitch(text) is not None or bool(_PLAIN.fullmatch(text.removesuffix("hz").strip()))


def _named_pitch(text: str) -> float | None:
    return parse_pitch(text) if text[:1].isalpha() else None


def _without_am(text: str) -> str:
    """Remove AM from a time. LibreOffice saves a typed 0:00:05 as 12:00:05 AM."""
    return f"{int(found[1]) % 12}{found[2]}" if (found := _MORNING.fullmatch(text)) else text


def may_be_minutes_and_seconds(cells: Iterable[str]) -> bool:
    """Return whether every h:mm:ss in a column ends in :00, as when a spreadsheet turns 1:30 into 01:30:00."""
    texts = (_without_am(_normalised(cell)) for cell in cells)
    clocks = [text for text in texts if text.count(":") == 2 and text.strip("0:.,")]
    return bool(clocks) and all(map(_WHOLE_MINUTES.fullmatch, clocks))


def are_day_fractions(cells: Iterable[str], most: float) -> bool:
    """Return whether a column's numbers are all tiny and some have many decimals, as a spreadsheet stores times."""
    texts = (text.replace(",", ".") for text in map(_normalised, cells) if _PLAIN.fullmatch(text))
    values = list(map(float, texts))
    return any(round(value, 6) != value for value in values) and max(values) < most


class CellReader:
    """Reads the cells of one sheet. The sheet's other numbers decide whether 1,500 has a decimal comma."""

    def __init__(self, numeric_cells: Iterable[str], separator: str, preamble: str) -> None:
        texts = (text for text in map(_normalised, numeric_cells) if not _AMBIGUOUS.match(text))
        marks = {found[1] for text in texts if (found := _DECIMAL_MARK.fullmatch(text))}
        # Spreadsheets separate cells with semicolons in the countries where a point may group thousands.
        self._decimal_marks = marks or ({"."} if separator != ";" else set())
        self._preamble = preamble

    def number(self, text: str) -> float:
        if ambiguous := _AMBIGUOUS.fullmatch(text):
            if self._decimal_marks != {ambiguous[1]}:
                decimal, whole = text.rstrip("0").rstrip(".,"), text.replace(ambiguous[1], "")
                decimal += "0" * bool(_AMBIGUOUS.fullmatch(decimal))
                raise CellError(f"could have a decimal mark or a thousands separator. Write {decimal} or {whole}.")
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        if not _PLAIN.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
            raise CellError("is not a number. Write one such as 0.5.")
        return value

    def seconds(self, cell: str, column: Column) -> float:
        time_s = self._seconds(_without_am(_normalised(cell)), column)
        if time_s > MAX_TIME_S:
            raise CellError(f"is past the limit of {MAX_TIME_S:,} s. Check its unit.")
        return round(time_s, 6)

    def pitch(self, cell: str, column: Column) -> float:
        text = _normalised(cell)
        if (named := _named_pitch(text)) is not None:
            return named
        if not looks_like_pitch(cell):
            raise CellError("is not a pitch. Write a MIDI number, a name with its octave such as F#4, or 440 Hz.")
        value = self.number(text.removesuffix("hz").strip())
        if text.endswith("hz") or column.unit == "hz" or column.word in ("frequency", "freq", "hz"):
            if value <= 0:
                raise CellError("is not a frequency. Write one above 0.")
            return round(69 + 12 * (math.log2(value) - math.log2(440)), 6)
        if not 0 <= value <= 135:
            raise CellError("is outside the MIDI numbers 0 to 135. If it is a frequency, write Hz after it.")
        return value

    def amp(self, cell: str, column: Column) -> float:
        text = _normalised(cell)
        if text in _VELOCITIES:
            return round(_VELOCITIES[text] / 127, 4)
        value = self.value(cell, column)
        if (column.word in ("velocity", "vel") or column.unit == "0-127") and "%" not in text + column.unit:
            if not (value == 0 or 1 <= value <= 127):
                raise CellError('is not a velocity from 1 to 127. For 0 to 1, head the column "Amp".')
            return round(value / 127, 4)
        if not 0 <= value <= 1:
            raise CellError('is outside 0 to 1. Write a percentage with %, or for 0 to 127 head the column "Velocity".')
        return value

    def value(self, cell: str, column: Column) -> float:
        text = _normalised(cell)
        if text in _LEVELS:
            return _LEVELS[text]
        value = self.number(text.removesuffix("%").strip())
        return round(value / 100, 12) if text.endswith("%") or column.unit == "%" else value

    def _seconds(self, text: str, column: Column) -> float:
        if column.unit.startswith(_UNTIMED_UNITS):
            raise CellError(f"is in {column.unit}, whose length is not known. Give times in seconds.")
        if text.startswith("+"):
            raise CellError("could count from the cue before or from the start. Write the time from the start.")
        if text.startswith("-"):
            raise CellError("is negative. Count times from the start of the show.")
        if label := match_label(text):
            return self._timecode_s(label, column, has_semicolon=";" in text)
        if clock := _CLOCK.fullmatch(text):
            return self._clock_s(clock, column)
        if _PLAIN.fullmatch(text) or _GROUPED.fullmatch(text):
            if column.unit in ("m.ss", "mm.ss", "min.sec"):
                raise CellError("may have lost a zero, as 1.30 does. Write minutes and seconds as 1:30.")
            time_s = self.number(text) * (unit_s := _HEADING_UNIT_S.get(column.unit, 1.0))
            # A spreadsheet keeps times to the millisecond, and its CSV gives a day fraction only nine decimals.
            return round(time_s, 3) if unit_s == _HEADING_UNIT_S["days"] else time_s
        if re.search(r"\d ?([ap]\.? ?|vor|nach)m\b|\d[/.-]\d+[/.-]\d|\d-[a-z]{3}", text):
            raise CellError(
                "is a date or a time of day, which spreadsheets make of some times. "
                "Format the column as text, and write the time from the start, such as 1:30."
            )
        if text and (found := _WITH_UNITS.fullmatch(text)):
            if found["h"] and not found["m"] and text[-1].isdigit():
                raise CellError("could end in minutes or seconds. Write it as h:mm:ss.")
            return sum(self.number(part) * _UNIT_S[unit] for unit, part in found.groupdict().items() if part)
        raise CellError("is not a time. Write seconds (90.5), mm:ss (1:30.5) or h:mm:ss.")

    def _clock_s(self, clock: re.Match[str], column: Column) -> float:
        hours, minutes, seconds = int(clock[1] or 0), int(clock[2]), float(clock[3].replace(",", "."))
        if seconds >= 60 or (clock[1] and minutes >= 60):
            raise CellError("has 60 or more after a colon. Write mm:ss or h:mm:ss.")
        if clock[1] and re.fullmatch(r"mm?:ss:ff", column.unit):
            raise CellError("has frames but no hours. Write hh:mm:ss:ff, and give the rate in the heading.")
        if hours and re.match(r"m(m|in)?:s", column.unit):
            raise CellError(
                f"has hours, but the heading says {column.unit}; spreadsheets turn 1:30 into 01:30:00. "
                "Format the column as text, and type the times again."
            )
        scale = 60 if not clock[1] and re.fullmatch(r"hh?:mm", column.unit) else 1
        return (hours * 3600 + minutes * 60 + seconds) * scale

    def _timecode_s(self, label: Label, column: Column, *, has_semicolon: bool) -> float:
        stated = _FRAME_RATE.findall(column.unit) or _FRAME_RATE.findall(self._preamble)
        rates = {float("".join(groups).replace(",", ".")) for groups in stated}
        if len(rates) != 1:
            raise CellError(
                'is a timecode with frames, and the frame rate is not known. Head the column "Timecode (25 fps)", '
                "with your rate, or write fractions of a second."
            )
        fps = rates.pop()
        labels_per_s = NTSC_LABELS_PER_S.get(fps, fps)
        if label.frames >= labels_per_s:
            raise CellError(
                f"has frame {label.frames}, but there are {labels_per_s:g} in a second. Check the frame rate."
            )
        drop_frame = has_semicolon or bool(re.search(r"(?<![a-z-])(?<!non )(df|drop)\b", column.unit))
        if labels_per_s % 1 and not drop_frame:
            # Time code has no rate such as 12.5 fps, so the frames are read as a part of the second.
            return label.hours * 3600 + label.minutes * 60 + label.seconds + label.frames / fps
        try:
            rate = FrameRate.from_fps(fps, drop_frame=drop_frame)
        except ValueError:
            raise CellError(
                f"is drop-frame, which {fps:g} fps never is. Give the rate as 29.97 or 59.94 fps."
            ) from None
        return rate.to_seconds(rate.frame_number(label))
