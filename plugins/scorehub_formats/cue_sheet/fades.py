"""Joins the rows of one control, so that each fade starts from the value that the fade before it reached."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from scorehub import Breakpoints


@dataclass(frozen=True)
class Change:
    row: int
    #: `join` adds `points` and `duration` to this symbol.
    symbol: dict[str, Any]
    value: float
    fade_s: float
    start_value: float | None


def join(changes: Iterable[Change]) -> Change:
    """Give the changes of one control their points, and return the first in time."""
    ordered = sorted(changes, key=lambda change: change.symbol["time"])
    present = 0.0
    for change, following in zip(ordered, [*ordered[1:], None], strict=True):
        symbol, start = change.symbol, present if change.start_value is None else change.start_value
        duration_s, fade_s, present = max(symbol.get("duration", 0.0), change.fade_s), change.fade_s, change.value
        if following:
            # Cut this row short, or it would take over again when the next row ends.
            duration_s = min(duration_s, round(following.symbol["time"] - symbol["time"], 6))
        if duration_s < fade_s:
            fade = Breakpoints([0, 1], [start, change.value], [symbol.get("shape", "linear")] * 2)
            fade_s, present = duration_s, round(fade.at(duration_s / fade_s)[0], 9)
        symbol["duration"] = duration_s
        symbol["points"] = [[0, start], [fade_s, present]] if fade_s else [[0, present]]
    return ordered[0]


def start_warnings(firsts: list[Change]) -> Iterator[str]:
    """Yield warnings for the controls whose first changes leave their values before in doubt."""
    if fading := [first for first in firsts if first.fade_s and first.start_value is None]:
        yield f"{_without_earlier_value(fading)}, so it fades from 0. To change that, add a row before."
    if late := [first for first in firsts if not first.fade_s and first.symbol["time"] and first.value]:
        yield f"{_without_earlier_value(late)}, so it is {late[0].value:g} from the start. Add a row at 0."


def _without_earlier_value(firsts: list[Change]) -> str:
    count = f" ({len(firsts):,} such controls in all)" if firsts[1:] else ""
    return f'row {firsts[0].row}: "{firsts[0].symbol["name"]}" has no earlier value{count}'
