"""Finds what a cue sheet seems to ask for but would not get: cells that are not performed, and misread times."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from scorehub_formats.cue_sheet.columns import Column

_QUANTITY = re.compile(r"[-+]?\d[\d.,:]* ?(?:%|s|ms|db)?", re.IGNORECASE)
# Lighting desks and cue players act on these columns.
_INSTRUCTIONS = re.compile("(auto)?(follow|continue)(on|time)?|(pre|post)?wait|delay|hang|loop|repeats?|fadeout|link")
# The numbers in these columns only say where something is.
_REFERENCES = re.compile(
    "|(script)?(page|pg|p|line|act|scene|sc|bar|measure|beat|row|item|index|id|seite|takt|szene|akt)?(no|nr|num|number)?"
    "|year|date|version|rev(ision)?|notes?|remarks?|comments?"
)
_LENGTH_ROLES = ("duration", "end", "fade")
_TIMED_KINDS = ("loop", "tempo")
# On a lighting desk's sheet, these headings mean the length of the fade.
_VAGUE_TIME_WORDS = (
    "time",
    "cuetime",
    "seconds",
    "secs",
    "sec",
    "t",
    "timing",
    "in",
    "zeit",
    "temps",
    "tiempo",
    "tijd",
)
_MOST_NAMED = 5


class CueTime(NamedTuple):
    row: int
    time_s: float


def rows_named(numbers: Sequence[int]) -> str:
    more = f" and {len(numbers) - 10} more" if len(numbers) > 10 else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:10]))}{more}"


class UnperformedCells:
    """Collects the cells that are only kept, and warns of those that look as if they were meant to be performed."""

    def __init__(self) -> None:
        self._cells: defaultdict[Column, list[tuple[int, str]]] = defaultdict(list)

    def add(self, column: Column, row: int, cell: str) -> None:
        self._cells[column].append((row, cell))

    def warnings(self, already_named: Iterable[Column]) -> Iterator[str]:
        named = set(already_named)
        rows = {column: _meant_rows(column, cells) for column, cells in self._cells.items() if column not in named}
        lengths = {column: found for column, found in rows.items() if found and column.role in _LENGTH_ROLES}
        others = {column: found for column, found in rows.items() if found and column not in lengths}
        if lengths:
            yield (
                f"a cue is one instant, and only a control fades, so these are not performed: {_listed(lengths)}. "
                f"Add a row for what should happen at the end. {_acceptance(lengths)}"
            )
        if others:
            yield (
                f"these cells are kept, but not performed: {_listed(others)}. Give each event a row with its own time, "
                f'and a number that is to be sent a "Control" and a "Value". {_acceptance(others)}'
            )


def _meant_rows(column: Column, cells: list[tuple[int, str]]) -> list[int]:
    """Return the rows in which a column's cell looks like an instruction rather than a remark."""
    if column.role == "kind":
        return [row for row, cell in cells if cell.lower() in _TIMED_KINDS]
    if column.role in ("shape", "control") or _INSTRUCTIONS.fullmatch(column.word):
        return [row for row, cell in cells if cell.lower() not in ("0", "no", "false", "off")]
    if column.role in ("name", "part", "time") or _REFERENCES.fullmatch(column.word):
        return []
    numbers = [(row, cell) for row, cell in cells if _QUANTITY.fullmatch(cell) or column.role == "amp"]
    if column.role in _LENGTH_ROLES:
        return [row for row, cell in numbers if re.search("[1-9]", cell)]
    return [row for row, _ in numbers] if 2 * len(numbers) > len(cells) else []


def _listed(rows: dict[Column, list[int]]) -> str:
    counted = [
        f'"{column.label}" ({f"{len(found):,} rows, from " if found[1:] else ""}row {found[0]})'
        for column, found in rows.items()
    ]
    return ", ".join(counted[:_MOST_NAMED]) + (f" and {len(rows) - _MOST_NAMED} more" if counted[_MOST_NAMED:] else "")


def _acceptance(columns: Iterable[Column]) -> str:
    names = ", ".join(column.word or column.label for column in list(columns)[:_MOST_NAMED])
    return f'If they are only for people to read, set import.unplayed to "{names}".'


def fade_time_warning(column: Column, cues_by_part: Iterable[Sequence[CueTime]]) -> str | None:
    """Return a warning if the times of one part's cues do not advance. Two cues are too few to tell."""
    if column.word not in _VAGUE_TIME_WORDS:
        return None
    parts = [cues for cues in cues_by_part if len(cues) > 2]
    backward = sorted(cue.row for cues in parts for before, cue in pairwise(cues) if cue.time_s < before.time_s)
    if backward:
        fault = f"{rows_named(backward)}: the times run backwards"
    elif parts and all(len({cue.time_s for cue in cues}) == 1 and cues[0].time_s for cues in parts):
        fault = f"{rows_named([cue.row for cue in parts[0]])}: the times are all the same"
    else:
        return None
    return (
        f'{fault}, so "{column.label}" may hold fade times. Each cue fires that long after the start of the show. '
        'If they are fade times, add a column "Start" with the time of each cue; if not, head this one "Start".'
    )
