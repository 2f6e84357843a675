"""Turns what is typed into a form into the value of an attribute or a tool's parameter.

A page sends text as it was typed. The text may have several readings, and the first that the class accepts is kept.
"""

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from pydantic import ValidationError

from scorehub import ScoreError, SymbolAttributes
from scorehub_editor.protocol.messages import FormField

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,6}):([0-5]\d(?:[.,]\d{0,9})?)", re.ASCII)
_HEX_COLOUR = re.compile(r"#([0-9a-f]{3}|[0-9a-f]{6})", re.IGNORECASE)
_NOT_A_NUMBER = ("float_parsing", "int_parsing")
_NOT_A_LIST = ("list_type", "tuple_type")

Path = tuple[int | str, ...]


class Fault(NamedTuple):
    #: The attribute, and the item and field inside it. It is empty for a fault of several attributes together.
    path: Path
    message: str
    #: The name of pydantic's error.
    kind: str


#: Returns the faults that a value would have.
Judge = Callable[[Any], list[Fault]]


def faults_of(model: type[SymbolAttributes], data: Mapping[str, Any]) -> list[Fault]:
    try:
        model.model_validate({key: value for key, value in data.items() if value is not None})
    except ValidationError as failure:
        return [
            Fault(error["loc"], f'"{error["input"][:40]}" is not a number', error["type"])
            if error["type"] in _NOT_A_NUMBER and isinstance(error["input"], str)
            else Fault(error["loc"], error["msg"].removeprefix("Value error, "), error["type"])
            for error in failure.errors()
        ]
    return []


def refusal(name: str, fault: Fault) -> ScoreError:
    steps = [f"item {step + 1}" if isinstance(step, int) else step for step in fault.path if "[" not in str(step)]
    message = "this cannot be empty" if fault.kind == "missing" else fault.message.removeprefix("Input ")
    return ScoreError(f"{', '.join(steps) or name}: {message.rstrip('.')}.")


def value_for(field: FormField, typed: Any, judge: Judge) -> Any:
    """Return the first reading that has no fault. If all have one, return the reading whose fault helps most."""
    if field.get("items") and isinstance(typed, list) and all(isinstance(row, dict) for row in typed):
        return _rows(field, typed, judge)
    refused = []
    for reading in _readings(field, typed):
        if not (faults := judge(reading)):
            return reading
        refused.append((faults[0].kind in (*_NOT_A_LIST, "model_type"), reading))
    if not refused:
        raise ScoreError(f"{field['name']}: this is not JSON. Write a list as [0, 1], and text in double quotes.")
    return min(refused, key=lambda each: each[0])[1]


def _rows(field: FormField, typed: list[dict[str, Any]], judge: Judge) -> list[dict[str, Any]]:
    """Read each field of each item in a list of small forms."""
    rows = []
    for typed_row in typed:
        row = dict(typed_row)
        for item in field["items"]:
            if isinstance(text := row.get(key := item["name"]), str):
                row[key] = value_for(item, text, _judge_of_item(judge, row, key))
        rows.append({key: value for key, value in row.items() if value is not None})
    return rows


def _judge_of_item(judge: Judge, row: Mapping[str, Any], key: str) -> Judge:
    return lambda value: [fault for fault in judge([{**row, key: value}]) if fault.path[2:3] == (key,)]


def _readings(field: FormField, typed: Any) -> Iterator[Any]:
    """Yield what the input could mean, likeliest first."""
    if not isinstance(typed, str):
        yield typed
        if field["type"] == "json" and not isinstance(typed, list | None):
            yield [typed]
        return
    if not (text := typed.strip()):
        yield None
        return
    number = _number(text)
    if field["type"] in ("number", "integer"):
        if number is None and field["unit"] == "s":
            number = _seconds(text)
        # A class may take a word for a number, as it does a pitch name.
        yield text if number is None else number
    elif field["type"] == "json":
        yield from _as_json(field, text, number)
    else:
        was = field["default"] if field.get("value") is None else field["value"]
        if number is not None and (field["type"] == "choice" or type(was) in (int, float)):
            yield number
        if text[0] in "[{" and not isinstance(was, str):
            yield from _parsed(text)
        yield typed
        if text[0] in "[{":
            yield from _parsed(text)


def _as_json(field: FormField, text: str, number: float | None) -> Iterator[Any]:
    if field["kind"] == "colour" and (found := _HEX_COLOUR.fullmatch(text)):
        digits, former = found[1] if len(found[1]) == 6 else "".join(2 * each for each in found[1]), field.get("value")
        opacity = former[3:] if isinstance(former, list) else []
        yield [*(round(byte / 255, 4) for byte in bytes.fromhex(digits)), *opacity]
    as_one, as_list = _parsed(text), _parsed(f"[{text}]")
    if not re.search(r'[][{}"]', text):
        words = filter(None, map(str.strip, re.split(r"[,;]" if re.search("[,;]", text) else r"\s", text)))
        as_one = as_one or ([] if as_list else [text if number is None else number])
        as_list = as_list or [[word if (value := _number(word)) is None else value for word in words]]
    # A list stays a list, also if only one item is left in it.
    stays_list = isinstance(field.get("value"), list) and not (as_one and isinstance(as_one[0], list))
    yield from [*as_list, *as_one] if stays_list else [*as_one, *as_list]


def _number(text: str) -> float | None:
    """Return the number in a text. A decimal comma is as good as a point."""
    if not _NUMBER.fullmatch(text := text.replace("\u2212", "-")):
        return None
    number = float(text.replace(",", "."))
    return None if not math.isfinite(number) else int(number) if number.is_integer() and abs(number) < 2**53 else number


def _seconds(text: str) -> float | None:
    """Return the seconds in a text such as "1:05.5", which is how the page shows times, or "2 s" or "500 ms"."""
    if clock := _CLOCK.fullmatch(text):
        seconds = (int(clock[1] or 0) * 60 + int(clock[2])) * 60 + float(clock[3].replace(",", "."))
        return _number(f"{seconds:.9f}")
    for unit, per_s in (("ms", 1000), ("s", 1)):
        if (count := _number(text.removesuffix(unit).rstrip())) is not None:
            return _number(f"{count / per_s:.9f}")
    return None


def _parsed(text: str) -> list[Any]:
    """Return a list that holds the value of a JSON text, or nothing if it is not JSON."""
    with suppress(ValueError, RecursionError):
        # Python reads NaN and numbers that overflow, but no score can hold them.
        json.dumps(value := json.loads(text), allow_nan=False)
        return [value]
    return []
