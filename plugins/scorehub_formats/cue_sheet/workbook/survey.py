"""Holds what calamine does not tell about a sheet: its size before it is loaded, its formats and its formulas.

calamine makes room for the whole rectangle of a sheet's cells, and ends the process if memory runs out. So each sheet
is measured first.
"""

from dataclasses import dataclass, field

from scorehub import ScoreError
from scorehub_formats.cue_sheet.table import MAX_BYTES, MAX_COLUMNS, MAX_ROWS

MAX_CELLS = 2_000_000

#: A cell's row and column, each from 0.
Place = tuple[int, int]


@dataclass
class Survey:
    name: str
    height: int = 0
    width: int = 0
    characters: int = 0
    #: In .xlsx, the number format of each cell that has one.
    formats: dict[Place, str] = field(default_factory=dict)
    #: In .ods, the text that each number or time is shown as.
    shown: dict[Place, str] = field(default_factory=dict)
    #: The cells whose formula has no stored result.
    uncalculated: set[Place] = field(default_factory=set)
    #: The last row of each merged range, by its first cell.
    merged_until: dict[Place, int] = field(default_factory=dict)
    hidden_rows: list[range] = field(default_factory=list)

    def include(self, last: Place, characters: int) -> None:
        """Count filled cells that reach to a place, and refuse the sheet if it is then over a limit."""
        self.height, self.width = max(self.height, last[0] + 1), max(self.width, last[1] + 1)
        self.characters += characters
        if self.height > MAX_ROWS or self.width > MAX_COLUMNS or self.height * self.width > MAX_CELLS:
            raise ScoreError(
                f'sheet "{self.name}", row {last[0] + 1}: over the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS} columns '
                f"or {MAX_CELLS:,} cells. Delete any stray cells far below or beside the cues, or split the sheet."
            )
        if self.characters > MAX_BYTES:
            raise ScoreError(f'sheet "{self.name}": over the limit of {MAX_BYTES:,} characters. Split it.')
