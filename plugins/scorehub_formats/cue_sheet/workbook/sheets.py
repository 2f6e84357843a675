"""Chooses the sheet that holds the cues, and returns its table."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from scorehub import ScoreError, SourceFile, suggest
from scorehub_formats.cue_sheet.cells import UNCALCULATED
from scorehub_formats.cue_sheet.table import HEADER_ROWS, Row, Table, row_of, table_in
from scorehub_formats.cue_sheet.workbook.archive import DAMAGED, repack, unpack
from scorehub_formats.cue_sheet.workbook.ods import OdsSurveyor
from scorehub_formats.cue_sheet.workbook.survey import MAX_CELLS, Survey
from scorehub_formats.cue_sheet.workbook.values import text_of
from scorehub_formats.cue_sheet.workbook.xlsx import XlsxSurveyor

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_MOST_NAMED = 5
_ODS_MEMBERS = ("mimetype", "META-INF/manifest.xml", "content.xml")


def read_table(source: SourceFile) -> tuple[str, Table]:
    """Return the name and the table of the sheet that the option `sheet` names, or else of the first with cues."""
    wanted = source.import_option("sheet", "").strip()
    book = _Book(source.data)
    if wanted:
        name = _sheet_named(wanted, list(book.is_visible))
        tables = {name: table} if (table := book.table(name)) else {}
        where = f'the sheet "{name}"'
    else:
        tables, where = _tables_with_cues(book, source), "any visible sheet"
    if not tables:
        hidden = [name for name, is_visible in book.is_visible.items() if not is_visible and not wanted]
        raise ScoreError(
            f"none of the first {HEADER_ROWS} rows of {where} is a header with a column for the time. Put one above "
            f'the cues, such as "Time" and "Cue".'
            + (f" To read a hidden sheet ({_listed(hidden)}), name it in import.sheet." if hidden else "")
        )
    (name, table), *others = tables.items()
    if others:
        source.warn(
            f'only the sheet "{name}" is read, but other sheets have times too ({_listed([n for n, _ in others])}). '
            "Set import.sheet to the name of the one that you want."
        )
    return name, table


def _tables_with_cues(book: "_Book", source: SourceFile) -> dict[str, Table]:
    tables: dict[str, Table] = {}
    unread: dict[str, ScoreError] = {}
    for name in (name for name, is_visible in book.is_visible.items() if is_visible):
        try:
            if table := book.table(name):
                tables[name] = table
        except ScoreError as error:
            unread[name] = error
    if unread and not tables:
        raise next(iter(unread.values()))
    if unread:
        source.warn(
            f"some sheets are too large or are damaged, and are left out ({_listed(list(unread))}). "
            "Set import.sheet to the name of the one that you want."
        )
    # A title page or an empty form may have the word "Time" on it too.
    return {name: table for name, table in tables.items() if table.has_times()} or dict(list(tables.items())[:1])


def _sheet_named(wanted: str, names: list[str]) -> str:
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    if name := (by_number | {name.strip().casefold(): name for name in names}).get(wanted.casefold()):
        return name
    raise ScoreError(f'import.sheet is "{wanted[:40]}", but there is no such sheet. {suggest(wanted, names)}')


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(f'"{name}"' for name in names[:_MOST_NAMED]) + more


class _Book:
    def __init__(self, data: bytes) -> None:
        try:
            import python_calamine as calamine
        except ImportError:
            raise ScoreError(
                'spreadsheets need python-calamine. Run pip install ".[spreadsheets]" in the scorehub folder, or '
                "anywhere: pip install python-calamine. Or save the sheet as CSV."
            ) from None
        members = unpack(data)
        if is_ods := "content.xml" in members:
            # calamine must not find another workbook in the archive than the one that is measured.
            members = {name: data for name, data in members.items() if name in _ODS_MEMBERS}
        self._surveyor = OdsSurveyor(members) if is_ods else XlsxSurveyor(members)
        self._cell_count = 0
        with _reporting_damage():
            self._book: CalamineWorkbook = calamine.CalamineWorkbook.from_filelike(repack(members))
        self.is_visible = {
            sheet.name: sheet.visible == calamine.SheetVisibleEnum.Visible
            for sheet in self._book.sheets_metadata
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet
        }

    def table(self, name: str) -> Table | None:
        if self._cell_count > MAX_CELLS:
            raise ScoreError(f"its sheets together are over the limit of {MAX_CELLS:,} cells. Set import.sheet.")
        survey = self._surveyor.survey(name)
        self._cell_count += survey.height * survey.width
        rows = list(self._rows(survey))
        if (table := table_in(lambda: iter(rows))) is None:
            return None
        hidden = [row.number for span in survey.hidden_rows for row in rows[span.start : span.stop] if row.cells]
        merged = {(row + 1, column): last + 1 for (row, column), last in survey.merged_until.items() if last > row}
        return replace(table, merged_until=merged, hidden_rows=frozenset(hidden))

    def _rows(self, survey: Survey) -> Iterator[Row]:
        from python_calamine import CellError

        with _reporting_damage():
            sheet = self._book.get_sheet_by_name(survey.name, load_merged_cells=False)
            grid = sheet.to_python(skip_empty_area=False, preserve_errors=True) if survey.height else []
        for row in range(survey.height):
            cells = [""] * survey.width
            for column, value in enumerate(grid[row][: survey.width] if row < len(grid) else ()):
                if isinstance(value, CellError):
                    cells[column] = value.value
                elif value != "":
                    place = row, column
                    cells[column] = text_of(value, survey.formats.get(place, ""), survey.shown.get(place, ""))
            for column in range(survey.width) if survey.uncalculated else ():
                if (row, column) in survey.uncalculated:
                    cells[column] = UNCALCULATED
            yield row_of(row + 1, cells)


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    # A panic in calamine's Rust code is not an `Exception`.
    except BaseException as error:
        raise ScoreError(DAMAGED) from error
