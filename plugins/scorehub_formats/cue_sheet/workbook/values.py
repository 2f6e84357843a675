"""Writes a cell's value as the text that the sheet's CSV would have, but without rounding it."""

import re
from datetime import date, datetime, time, timedelta
from functools import lru_cache

from scorehub_formats.cue_sheet.cells import Number

# A time of more than a day arrives as a date early in 1900, or in 1904 from an old Mac.
_EPOCHS = {1899: datetime(1899, 12, 31), 1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}
_LONG_TIME = re.compile(r"(-?)PT(\d{1,6})H(\d\d?)M(\d\d?(?:\.\d+)?)S")
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]')
_TWO_FIELDS = re.compile(r"(\d+):(\d\d)(?![\d:])")
_MAX_FORMAT_LETTERS = 255


def text_of(value: object, number_format: str, shown: str) -> str:
    """An .xlsx cell has a `number_format`, and an .ods cell has the text that it is `shown` as."""
    code = _plain_format(number_format)
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return _number(value, code, shown)
    if (time_s := _seconds(value, is_typed=bool(shown))) is not None:
        return _clock(time_s, code, shown.lower())
    return str(value)


@lru_cache(maxsize=256)
def _plain_format(code: str) -> str:
    """Return the part of a number format that is for positive numbers, without its literal text and colours."""
    return _LITERALS.sub("", code[:_MAX_FORMAT_LETTERS].lower()).partition(";")[0].strip()


def _number(value: float, code: str, shown: str) -> str:
    if "%" in code or "%" in shown:
        return f"{value * 100:.15g}%"
    # Keep the zeros that the sheet shows, because cue 1.10 is not cue 1.1.
    if digits := re.fullmatch(r"(0+)(?:\.(0+))?", code):
        shown = f"{value:0{len(code)}.{len(digits[2] or '')}f}"
    is_exact = re.fullmatch(r"-?\d+(?:[.,]\d+)?", shown) and float(shown.replace(",", ".")) == value
    return Number(shown if is_exact else f"{value:.15g}")


def _seconds(value: object, *, is_typed: bool) -> float | None:
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    elif isinstance(value, date) and value.year in _EPOCHS:
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        value = moment - _EPOCHS[value.year]
    elif is_typed and isinstance(value, str) and (found := _LONG_TIME.fullmatch(value)):
        return (-1 if found[1] else 1) * (int(found[2]) * 3600 + int(found[3]) * 60 + float(found[4]))
    return value.total_seconds() if isinstance(value, timedelta) else None


def _clock(time_s: float, code: str, shown: str) -> str:
    """Write a time with the fields that the sheet shows, if they hold all of it. Otherwise write h:mm:ss.

    A typed 1:30 is stored as an hour and a half, but is still shown as 1:30, which a cue sheet takes as 90 s.
    """
    sign, (whole_s, micros) = "-" * (time_s < 0), divmod(round(abs(time_s) * 1e6), 10**6)
    hours, minutes, seconds = whole_s // 3600, whole_s // 60 % 60, whole_s % 60
    fraction = f".{micros:06}".rstrip("0").rstrip(".")
    fields = (int(found[1]), int(found[2])) if (found := _TWO_FIELDS.match(shown)) else None
    shows_hours = fields == (hours, minutes) or ("h" in code and "s" not in code)
    if shows_hours and not (seconds or micros):
        text = f"{hours}:{minutes:02}"
    elif (fields or ("s" in code and "h" not in code)) and (not hours or "[m" in code):
        text = f"{whole_s // 60}:{seconds:02}{fraction}"
    else:
        text = f"{hours}:{minutes:02}:{seconds:02}{fraction}"
    # An afternoon is a time of day, and is refused as one.
    is_afternoon = ("am/pm" in code or shown.endswith("pm")) and hours >= 12
    return f"{hours - 12 or 12}{text[text.index(':') :]} PM" if is_afternoon else sign + text
