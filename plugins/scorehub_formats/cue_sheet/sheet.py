"""Turns the rows of a cue sheet into symbols."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from scorehub import Breakpoints, ScoreError, suggest
from scorehub_formats.cue_sheet.cells import (
    UNCALCULATED,
    CellError,
    CellReader,
    are_day_fractions,
    looks_like_pitch,
    may_be_minutes_and_seconds,
)
from scorehub_formats.cue_sheet.columns import Column, columns_of
from scorehub_formats.cue_sheet.doubts import CueTime, UnperformedCells, fade_time_warning, rows_named
from scorehub_formats.cue_sheet.fades import Change, join, start_warnings
from scorehub_formats.cue_sheet.table import MAX_COLUMNS, Table

Data = dict[str, Any]

#: The doubtful kinds of row, by the names that the option `unplayed` accepts.
_ROW_KINDS = {
    "untimed rows": "with no time to start at, nothing there is performed. Add times.",
    "rows above the header": "above the header, nothing is performed. Move the header to the top.",
    "hidden rows": "hidden rows are performed too. Show them, or delete those that are cut.",
}
_DEFAULT_PART = "cues"
_TIME_ROLES = ("time", "duration", "end", "fade")
_NUMERIC_ROLES = (*_TIME_ROLES, "pitch", "amp", "value", "from")
_EVENT_ROLES = ("name", "pitch", "control", "value", "kind")
_OWN_KEYS = {"id", "class", "contents", "container", "time", "duration", "name", "pitch", "amp", "text", "x", "y"}
_OWN_KEYS |= {"points", "shape", "components", "expr", "unplayed", "bar", "beat", "duration_beats"}
_OWN_KEYS |= {"midi", "hz", "ratio", "fundamental", "template", "palette", "tools"}
_BLANKS = ("", "-", "--", "\u2013", "\u2014", "n/a")
_MOST_FAULTS = 10
_HOUR_S = 3600
# As seconds, a show or a length that is shorter than this would make no sense.
_MOST_DAYS = {"time": 0.25, "end": 0.25, "duration": 0.01, "fade": 0.01}


class _Row:
    """Gives a row's cells by their role. Cells that no symbol uses become attributes."""

    def __init__(self, number: int, cells: list[str], columns: dict[str, Column]) -> None:
        self.number, self.cells, self._columns = number, cells, columns
        self.taken: set[int] = set()

    def __getitem__(self, role: str) -> str:
        return _cell(self.cells, self._columns[role]) if role in self._columns else ""

    def take(self, role: str) -> str:
        if self[role]:
            self.taken.add(self._columns[role].index)
        return self[role]

    def read(self, role: str, reader: Callable[[str, Column], float]) -> float | None:
        try:
            return reader(self[role], self._columns[role]) if self.take(role) else None
        except CellError as error:
            raise self.fault(role, str(error)) from None

    def fault(self, role: str, complaint: str) -> ScoreError:
        cell = " ".join(self[role].split())
        shown = cell if len(cell) <= 40 else f"{cell[:37]}..."
        return ScoreError(f'row {self.number}, column "{self._columns[role].label}": "{shown}" {complaint}')


def _cell(cells: list[str], column: Column) -> str:
    cell = cells[column.index] if column.index < len(cells) else ""
    return "" if cell.lower() in _BLANKS else cell


def _looks_like_event(cells: list[str], time: Column) -> bool:
    return sum(map(bool, cells)) > 1 and re.fullmatch(r"\d+(?::\d\d)*(?:[.,]\d+)?", _cell(cells, time)) is not None


class Sheet:
    def __init__(self, table: Table, warn: Callable[[str], None], unplayed: str = "") -> None:
        """`unplayed` lists, with commas, the columns and the kinds of row that need no warning."""
        self._table, self._warn = table, warn
        self._body = list(table.body())
        names = [name.strip() for name in unplayed.split(",") if name.strip()]
        self._accepted_rows = {name.casefold() for name in names}.intersection(_ROW_KINDS)
        #: The columns that need no warning about being unperformed, because they have one or are meant to be.
        self._settled = self._columns_named([name for name in names if name.casefold() not in _ROW_KINDS])
        self._columns = self._choose_columns()
        self._refuse_uncalculated()
        self._convert_day_fractions()
        #: The row and column of each cell that only continues a merged cell above it.
        self._continued = set(self._fill_merged_cells())
        self._keys = list(self._attribute_keys())
        numeric = [column for role, column in self._columns.items() if role in _NUMERIC_ROLES]
        cells = (_cell(cells, column) for _, cells in self._body for column in numeric)
        self._reader = CellReader(cells, table.separator, "\n".join(table.preamble))
        self._changes: defaultdict[tuple[str, str], list[Change]] = defaultdict(list)
        self._untimed: list[int] = []
        self._times: list[tuple[float, int, str]] = []
        self._cues: defaultdict[str, list[CueTime]] = defaultdict(list)
        self._unperformed = UnperformedCells()

    def staves(self) -> list[Data]:
        parts: defaultdict[str, list[Data]] = defaultdict(list)
        kept: defaultdict[str, dict[str, None]] = defaultdict(dict)
        spellings: dict[str, str] = {}
        faults: list[str] = []
        for number, cells in self._body:
            row = _Row(number, cells, self._columns)
            # Remove the characters that a route cannot have in a part's name.
            part = " ".join(re.sub(r"[/*?]", " ", row.take("part")).split()) or _DEFAULT_PART
            part = spellings.setdefault(part.casefold(), part)
            try:
                symbols = self._symbols(row, part)
            except ScoreError as error:
                faults.append(str(error))
                if len(faults) == _MOST_FAULTS:
                    break
                continue
            extras = self._extras(row)
            symbols[0].update(extras)
            parts[part] += symbols
            is_instant = symbols[0]["class"] in ("Cue", "Marker", "Hold")
            kept[part] |= dict.fromkeys([*extras, *(["duration"] if is_instant and "duration" in symbols[0] else ())])
        if faults:
            raise ScoreError("\n".join(faults))
        self._check_times()
        firsts = [join(changes) for changes in self._changes.values()]
        for warning in (*start_warnings(firsts), *self._warnings()):
            self._warn(warning)
        return [
            {
                "id": name,
                "class": "PartStave",
                **({"unplayed": list(kept[name])} if kept[name] else {}),
                "contents": each,
            }
            for name, each in parts.items()
        ]

    def _extras(self, row: _Row) -> Data:
        """Return the cells that no symbol has used, as attributes."""
        left = [index for index, cell in enumerate(row.cells) if cell and index not in row.taken]
        for column in (self._table.columns[index] for index in left if index < len(self._table.columns)):
            if cell := _cell(row.cells, column):
                self._unperformed.add(column, row.number, cell)
        return {self._keys[index]: str(row.cells[index]) for index in left}

    def _columns_named(self, headings: list[str]) -> set[Column]:
        found: set[Column] = set()
        for wanted in columns_of(headings):
            named = {each for each in self._table.columns if wanted.heading == each.label or wanted.word == each.word}
            if not named:
                remedy = suggest(wanted.heading, [*(column.label for column in self._table.columns), *_ROW_KINDS])
                self._warn(f'import.unplayed names "{wanted.heading[:40]}", but there is no such column. {remedy}')
            found |= named
        return found

    def _refuse_uncalculated(self) -> None:
        columns = self._columns.values()
        found = [
            (number, each) for number, cells in self._body for each in columns if _cell(cells, each) == UNCALCULATED
        ]
        if found:
            raise ScoreError(
                f'row {found[0][0]}, column "{found[0][1].label}": the formula has never been calculated '
                f"({len(found):,} in all). Open the file in a spreadsheet program, recalculate it, and save it."
            )

    def _convert_day_fractions(self) -> None:
        for role, column in self._columns.items():
            if role in _MOST_DAYS and not column.unit and are_day_fractions(self._filled(column), _MOST_DAYS[role]):
                self._columns[role] = replace(column, unit="days")
                self._warn(
                    f'the numbers in "{column.label}" are read as fractions of a day, which is how spreadsheets store '
                    f'times. Format them as times, or settle it with the heading "{column.label} (days)" or '
                    f'"{column.label} (s)".'
                )

    def _fill_merged_cells(self) -> Iterator[tuple[int, int]]:
        """Repeat each merged cell in its later rows, except in those that have nothing of their own to perform."""
        latest: dict[int, tuple[str, int]] = {}
        for number, cells in self._body if self._table.merged_until else ():
            is_event = any(_cell(cells, column) for column in self._columns.values())
            for column in self._columns.values():
                cell, last = latest.get(column.index, ("", 0))
                if until := self._table.merged_until.get((number, column.index)):
                    latest[column.index] = _cell(cells, column), until
                elif is_event and cell and number <= last:
                    cells += [""] * (column.index + 1 - len(cells))
                    cells[column.index] = cell
                    yield number, column.index

    def _choose_columns(self) -> dict[str, Column]:
        chosen: dict[str, Column] = {}
        known = [column for column in self._table.columns if column.role and not self._holds_remarks(column)]
        for column in sorted(known, key=lambda column: (not self._is_usable(column), column.rank)):
            first = chosen.setdefault(column.role, column)
            if first is not column and column.role in _NUMERIC_ROLES and self._is_usable(column):
                self._settled.add(column)
                self._warn(
                    f'row {self._table.header.number}: "{first.label}" and "{column.label}" could both give the '
                    f'{column.role}. "{first.label}" is used; rename one of them to settle it.'
                )
        missing = [role for role in ("pitch", "duration", "control", "value") if role not in chosen]
        for column in (column for column in self._table.columns if column not in self._settled):
            if not column.role and (meant := difflib.get_close_matches(column.word, missing, 1, 0.8)):
                self._settled.add(column)
                self._warn(f'the column "{column.label}" is kept, but not performed. Did you mean "{meant[0]}"?')
        return chosen

    def _filled(self, column: Column) -> Iterator[str]:
        return filter(None, (_cell(cells, column) for _, cells in self._body))

    def _is_usable(self, column: Column) -> bool:
        """Return whether a column has usable cells. A "When" column that holds lines from the play has none."""
        return any(column.role != "time" or cell[0].isdigit() for cell in self._filled(column))

    def _holds_remarks(self, column: Column) -> bool:
        """Return whether a column holds remarks. A "Note" may be a pitch or a remark, and a "Hold" an instruction."""
        if column.word in ("note", "nota", "key", "midi"):
            votes = [looks_like_pitch(cell) or bool(re.fullmatch("[A-H][#b]?", cell)) for cell in self._filled(column)]
        elif column.word in ("transition", "hold", "out", "stop", "until", "from"):
            votes = [cell[0].isdigit() or cell[0] in "-.," for cell in self._filled(column)]
        else:
            return False
        return 2 * sum(votes) < len(votes)

    def _attribute_keys(self) -> Iterator[str]:
        columns, taken = self._table.columns, set(_OWN_KEYS)
        for index in range(MAX_COLUMNS):
            place = Column(index, "").label
            key = (columns[index].heading.lower() if index < len(columns) else "") or place
            key = f"{key} ({place})" if key in taken else key
            taken.add(key)
            yield key

    def _symbols(self, row: _Row, part: str) -> list[Data]:
        row_id, filled = f"row{row.number}", [cell for cell in row.cells if cell]
        comment = re.match(r"#(?![\d#]|[A-Z/0]+[!?]|N/A)|//", row.cells[0])
        heading = filled == [row["time"]] and re.match(r"[^\W\d]|[=*`-]{2}", row["time"])
        total = re.fullmatch(r"(grand )?totals?:?", filled[0].lower()) and filled[0] != row["name"]
        if comment or heading or total or not row["time"]:
            if not (comment or heading) and (total or len(filled) > 1 or any(row[role] for role in _EVENT_ROLES)):
                self._untimed.append(row.number)
            row.taken.update(range(len(row.cells)))
            return [{"id": row_id, "class": "TextSymbol", "text": " | ".join(filled)}]
        time_s = row.read("time", self._reader.seconds) or 0.0
        self._times.append((time_s, row.number, row["time"]))
        symbol = {"id": row_id, "class": "Cue", "time": time_s, **self._duration(row, time_s)}
        kind = self._kind(row)
        if kind in ("cue", "marker", "hold"):
            self._cues[part].append(CueTime(row.number, time_s))
            if symbol.get("duration"):
                role = "end" if row["end"] else "duration"
                self._unperformed.add(self._columns[role], row.number, f"{symbol['duration']:f}")
            return [symbol | {"class": kind.title(), "name": " ".join(row.take("name").split()) or row_id}]
        if kind == "note":
            self._make_note(row, symbol)
        else:
            self._make_control(row, symbol, part)
        name = self._columns.get("name")
        if name and name.word.startswith(("cue", "q")) and row["name"] and name.index not in row.taken:
            cue_name = " ".join(row.take("name").split())
            if (row.number, name.index) in self._continued:
                return [symbol]
            return [symbol, {"id": f"{row_id}-cue", "class": "Cue", "time": time_s, "name": cue_name}]
        if kind == "note" and row["name"]:
            symbol["name"] = str(row.take("name"))
        return [symbol]

    def _kind(self, row: _Row) -> str:
        word = unicodedata.normalize("NFKC", row["kind"]).lower().rstrip(".!")
        if word in ("cue", "note", "control", "marker", "hold"):
            row.take("kind")
            return word
        if row["pitch"] and row["control"]:
            raise ScoreError(f"row {row.number}: it has both a pitch and a control. Give each a row of its own.")
        if row["pitch"]:
            return "note"
        # A lighting sheet's "Level" only describes a cue, but a name with a "Value" can only be a control.
        bare_value = row["value"] and ("control" in self._columns or self._columns["value"].word.startswith("val"))
        if row["control"] or bare_value or (row["value"] and "name" not in self._columns):
            return "control"
        if "pitch" in self._columns and not row["name"] and (row["duration"] or row["amp"]):
            raise ScoreError(f"row {row.number}: the note has no pitch. Give it one, or for a rest remove the row.")
        return "cue"

    def _duration(self, row: _Row, time_s: float) -> Data:
        duration_s, end_s = row.read("duration", self._reader.seconds), row.read("end", self._reader.seconds)
        if end_s is not None:
            if end_s < time_s:
                raise row.fault("end", "is before the row's start. Correct one of them.")
            # Spreadsheets round each cell as they show it.
            if duration_s is not None and abs(end_s - time_s - duration_s) > 0.05:
                raise row.fault("end", "is not the start plus the duration. Correct it, or leave one of them empty.")
            duration_s = round(end_s - time_s, 6)
        return {} if duration_s is None else {"duration": duration_s}

    def _make_note(self, row: _Row, symbol: Data) -> None:
        if not row["pitch"]:
            raise ScoreError(f'row {row.number}: the note has no pitch. Give it one in a "Pitch" column.')
        symbol |= {"class": "BasicSymbol", "pitch": row.read("pitch", self._reader.pitch)}
        if (amp := row.read("amp" if row["amp"] else "value", self._reader.amp)) is not None:
            symbol["amp"] = amp

    def _make_control(self, row: _Row, symbol: Data, part: str) -> None:
        if (value := row.read("value", self._reader.value)) is None:
            raise ScoreError(f'row {row.number}: the control has no value. Give it one in a "Value" column.')
        name = row.take("control") or row.take("name")
        if not name and "control" in self._columns:
            raise row.fault("value", "belongs to no control. Name one in this row.")
        name = " ".join(name.split()) or self._columns["value"].word
        # Ignore case, because spreadsheets capitalise words. As a separate control, "Wash" would never end "wash".
        earlier = self._changes[part, name.casefold()]
        symbol |= {"class": "Curve", "name": earlier[0].symbol["name"] if earlier else name}
        fade_s = row.read("fade", self._reader.seconds) or 0.0
        if shape := row.take("shape").lower().replace(" ", "_").replace(",", "."):
            try:
                Breakpoints([0], [0], [shape])
            except ValueError as error:
                raise row.fault("shape", f"cannot be used. {error}") from None
            if not fade_s and shape != "step":
                raise row.fault("shape", 'has no fade to shape. Give its length in a "Fade" column.')
            symbol["shape"] = shape
        start_value = row.read("from", self._reader.value) if fade_s else None
        earlier.append(Change(row.number, symbol, value, fade_s, start_value))

    def _check_times(self) -> None:
        if not self._times:
            raise ScoreError(f"row {self._table.header.number}: no row under this header has a time. Add one.")
        for role, column in self._columns.items():
            if role in _TIME_ROLES and column.unit[:1] != "h" and may_be_minutes_and_seconds(self._filled(column)):
                number, cell = next(
                    (number, cell)
                    for number, cells in self._body
                    if may_be_minutes_and_seconds([cell := _cell(cells, column)])
                )
                raise ScoreError(
                    f'row {number}, column "{column.label}": "{cell}" could be h:mm:ss or mm:ss, because every such '
                    "time ends in :00, and spreadsheets turn 1:30 into 01:30:00. Format the column as text and type "
                    f'the times again, or if they are right, head it "{column.word.capitalize()} (h:mm:ss)".'
                )

    def _warnings(self) -> Iterator[str]:
        time = self._columns["time"]
        early = [row.number for row in self._table.above if _looks_like_event(row.cells or [], time)]
        hidden = [number for _, number, _ in self._times if number in self._table.hidden_rows]
        for (kind, fault), rows in zip(_ROW_KINDS.items(), (self._untimed, early, hidden), strict=True):
            if rows and kind not in self._accepted_rows:
                yield f'{rows_named(rows)}: {fault} To accept this, add "{kind}" to import.unplayed.'
        if warning := fade_time_warning(time, self._cues.values()):
            yield warning
        yield from self._unperformed.warnings(self._settled)
        first_s, first_row, first_cell = min(self._times)
        if first_s >= _HOUR_S:
            yield (
                f'row {first_row}: the first time is "{first_cell}", so nothing happens for {first_s:g} s. '
                f"Count from the start of the show, or play with --from {first_s:g}."
            )
