"""Surveys the sheets of an .ods file. calamine loads them all at once, so they share the limits."""

from collections.abc import Mapping
from itertools import product

from scorehub import ScoreError
from scorehub_formats.cue_sheet.table import MAX_BYTES
from scorehub_formats.cue_sheet.workbook.archive import DAMAGED, Attributes, scan
from scorehub_formats.cue_sheet.workbook.survey import MAX_CELLS, Survey

_CELL_TAGS = ("table-cell", "covered-table-cell")
_VALUE_KEYS = ("value-type", "value", "string-value", "date-value", "time-value", "boolean-value")


class OdsSurveyor:
    def __init__(self, members: Mapping[str, bytes]) -> None:
        self._surveys: dict[str, Survey] = {}
        self._sheet = Survey("")
        self._row = self._column = self._length = self._comment_depth = 0
        self._row_count = 1
        self._cell: Attributes = {}
        self._shown: list[str] = []
        self._total_cells = self._total_characters = 0
        scan(members.get("content.xml", b""), self._start, self._end, self._text)

    def survey(self, name: str) -> Survey:
        if name not in self._surveys:
            raise ScoreError(DAMAGED)
        return self._surveys[name]

    def _start(self, tag: str, attributes: Attributes) -> None:
        if tag == "table":
            self._sheet = self._surveys[attributes.get("name", "")] = Survey(attributes.get("name", ""))
            self._row = 0
        elif tag == "table-row":
            self._row_count, self._column = _count(attributes, "number-rows-repeated"), 0
            if attributes.get("visibility") in ("collapse", "filter"):
                self._sheet.hidden_rows.append(range(self._row, self._row + self._row_count))
        elif tag in _CELL_TAGS:
            self._cell, self._shown, self._length = attributes, [], len(attributes.get("string-value", ""))
        elif tag == "annotation":
            self._comment_depth += 1
        else:
            # An <s> stands for any number of spaces, and other tags for at most one character.
            self._length += _count(attributes, "c") if tag == "s" else 1

    def _text(self, text: str) -> None:
        if not self._comment_depth:
            self._shown.append(text)
            self._length += len(text)

    def _end(self, tag: str) -> None:
        if tag == "table-row":
            self._row += self._row_count
        elif tag == "annotation":
            self._comment_depth -= 1
        elif tag in _CELL_TAGS:
            columns = range(self._column, self._column + _count(self._cell, "number-columns-repeated"))
            self._column = columns.stop
            has_value = any(key in self._cell for key in _VALUE_KEYS)
            if has_value or "formula" in self._cell:
                self._add(range(self._row, self._row + self._row_count), columns, has_value=has_value)

    def _add(self, rows: range, columns: range, *, has_value: bool) -> None:
        sheet, characters = self._sheet, self._length * self._row_count * (columns.stop - columns.start)
        self._total_cells -= sheet.height * sheet.width
        sheet.include((rows.stop - 1, columns.stop - 1), characters)
        self._total_cells += sheet.height * sheet.width
        self._total_characters += characters
        if self._total_cells > MAX_CELLS or self._total_characters > MAX_BYTES:
            raise ScoreError(
                f"its sheets together are over the limit of {MAX_CELLS:,} cells or {MAX_BYTES:,} characters. "
                "Copy the cues to a new spreadsheet."
            )
        # LibreOffice stores a result of empty text as an empty paragraph, with no type.
        if not has_value and not self._length:
            sheet.uncalculated.update(product(rows, columns))
        elif self._cell.get("value-type") != "string":
            sheet.shown |= dict.fromkeys(product(rows, columns), "".join(self._shown).strip())
        if (span := _count(self._cell, "number-rows-spanned")) > 1:
            sheet.merged_until |= {(rows.start, column): rows.start + span - 1 for column in columns}


def _count(attributes: Attributes, key: str) -> int:
    return max(int(attributes.get(key, 1)), 1)
