"""Reads the labels that Audacity exports. Each line has a start, an end and a text, and there is no header."""

import re
from collections.abc import Iterator

from scorehub import ScoreError
from scorehub_formats.cue_sheet.cells import Number
from scorehub_formats.cue_sheet.columns import columns_of
from scorehub_formats.cue_sheet.table import MAX_ROWS, Row, Table, row_of

_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
# The end may be missing, as Audacity allows in a file that is typed by hand.
_LABEL = re.compile(rf" *({_NUMBER}) *\t(?: *({_NUMBER}) *(?:\t|$))?(.*)")
_HEADINGS = ["Start (s)", "End (s)", "Label"]


def are_labels(text: str, *, is_txt: bool) -> bool:
    """Return whether a text begins with a label. Under another suffix, it must have Audacity's own decimals."""
    found = _LABEL.match(text[:4096].lstrip("\ufeff\n").partition("\n")[0])
    if not found or found[3].strip().count("\t"):
        return False
    return is_txt or all(re.search(r"[.,]\d{6}$", number or "") for number in (found[1], found[2]))


def table_of_labels(text: str) -> Table:
    if text.count("\n") > MAX_ROWS:
        raise ScoreError(f"the labels are over the limit of {MAX_ROWS:,} lines. Split them into several files.")
    rows = list(_rows(text))
    return Table(lambda: iter(rows), "\t", Row(0, _HEADINGS, len(_HEADINGS)), columns_of(_HEADINGS), [])


def _rows(text: str) -> Iterator[Row]:
    for number, line in enumerate(text.lstrip("\ufeff").split("\n"), 1):
        # A line that begins with a backslash gives the frequencies that were selected, which have no bearing on a cue.
        if not line.strip(" \t\x1a") or line.startswith("\\"):
            continue
        if not (found := _LABEL.fullmatch(line)):
            raise ScoreError(
                f'line {number}: "{line[:40]}" is not a label. Write its start and its end in seconds, and then its '
                "text, with a tab after each number."
            )
        start, end = found[1], found[2] or found[1]
        is_point = float(start.replace(",", ".")) == float(end.replace(",", "."))
        yield row_of(number, [Number(start), "" if is_point else Number(end), found[3]])
