"""Finds the table in a file: its separator, its header and its rows."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import NamedTuple

from scorehub import ScoreError
from scorehub_formats.cue_sheet.columns import Column, columns_of, with_units

MAX_BYTES = 32 * 2**20
MAX_ROWS = 200_000
MAX_COLUMNS = 256
HEADER_ROWS = 100

_HEAD_CHARACTERS = 2**18
_SEPARATOR_LINE = re.compile(r'"?sep=([^\n"])"?[,;\t ]*\n', re.IGNORECASE)
_PADDING = " \t\n\xa0\u202f\u200b\ufeff\x1a"


class Row(NamedTuple):
    #: Rows are numbered as in a spreadsheet, where a cell with line breaks is still in one row.
    number: int
    #: Empty cells at the end are left out. This is None if the row's quotes are broken.
    cells: list[str] | None
    width: int = 0


@dataclass(frozen=True)
class Table:
    #: Gives all the rows of the file, from the first.
    rows: Callable[[], Iterator[Row]]
    separator: str
    header: Row
    columns: list[Column]
    #: The rows above the header that are not empty.
    above: list[Row]
    #: The number of the row that gives units under the header, if one does.
    units_row: int = 0
    #: The last row of each cell that is merged downward, by its first row's number and its column's index.
    merged_until: Mapping[tuple[int, int], int] = field(default_factory=dict)
    hidden_rows: frozenset[int] = frozenset()

    @property
    def preamble(self) -> list[str]:
        return [" ".join(filter(None, row.cells or ())) for row in self.above]

    @property
    def roles(self) -> set[str]:
        return {column.role for column in self.columns} - {""}

    def has_times(self) -> bool:
        """Return whether any row has something that begins like a time or a formula in a column for the time."""
        indexes = [column.index for column in self.columns if column.role == "time"]
        below = (row.cells or [] for row in islice(self.rows(), self.header.number, None))
        return any(re.match(r"[\d=]", cells[index]) for cells in below for index in indexes if index < len(cells))

    def body(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's number and cells. Empty rows, and repeats of the header on later pages, are skipped."""
        headings = [column.heading.casefold() for column in self.columns]
        for number, cells, _ in islice(self.rows(), self.units_row or self.header.number, None):
            if cells is None:
                raise ScoreError(
                    f"row {number}: a quoted cell is not closed properly, or is over 131,072 characters. "
                    'Put the whole cell in quotes, and write a quote inside it twice ("").'
                )
            if len(cells) > MAX_COLUMNS:
                raise ScoreError(f"row {number}: over the limit of {MAX_COLUMNS} columns. Remove some.")
            if len(cells) > self.header.width and not cells[0].startswith("#"):
                raise ScoreError(
                    f"row {number}: it has {len(cells)} cells, but the header has {self.header.width}. Put quotes "
                    f"round any cell with {self.separator!r} in it, such as a decimal comma, or add a heading."
                )
            if cells and [" ".join(cell.casefold().split()) for cell in cells] != headings:
                yield number, cells


def row_of(number: int, cells: list[str]) -> Row:
    # A cell that needs no cleaning is kept as it is, so that a `Number` stays one.
    cells = [cell if (clean := _cleaned(cell)) == cell else clean for cell in cells]
    width = len(cells)
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells, width)


def _cleaned(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.strip(_PADDING))


def _rows(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    for number in range(1, MAX_ROWS + 2):
        try:
            yield row_of(number, next(reader))
        except StopIteration:
            return
        except csv.Error:
            yield Row(number, None)
    raise ScoreError(f"the sheet is over the limit of {MAX_ROWS:,} rows. Split it into several.")


def find_table(text: str) -> Table | None:
    """Return the table, or None. Its header is the row with a time and the most known headings, by any separator."""
    separators, text = ",;\t|", text.lstrip("\ufeff")
    if declared := _SEPARATOR_LINE.match(text):
        separators, text = declared[1], text[declared.end() :]
    head = text[:_HEAD_CHARACTERS]
    table = _best([table for each in separators for table in _candidates(partial(_rows, head, each), each)])
    return table and replace(table, rows=partial(_rows, text, table.separator))


def table_in(rows: Callable[[], Iterator[Row]]) -> Table | None:
    """Return the table in rows that are already divided into cells, or None."""
    return _best(list(_candidates(rows, "")))


def _best(tables: list[Table]) -> Table | None:
    if not tables:
        return None
    table = max(tables, key=lambda table: (len(table.roles), len(table.columns)))
    below = next(islice(table.rows(), table.header.number, None), None)
    if below and below.cells and (columns := with_units(table.columns, below.cells)):
        return replace(table, columns=columns, units_row=below.number)
    return table


def _candidates(rows: Callable[[], Iterator[Row]], separator: str) -> Iterator[Table]:
    above: list[Row] = []
    found: Table | None = None
    for row in islice(rows(), HEADER_ROWS):
        if not row.cells:
            continue
        columns = columns_of(row.cells[:MAX_COLUMNS])
        if found and len(found.roles) > 1 and not any(column.role == "time" for column in columns):
            # The data has begun. Stop, or a fuller header further down would turn these rows into the preamble.
            return
        if any(column.role == "time" for column in columns):
            found = Table(rows, separator, row, columns, list(above))
            yield found
        above.append(row)
