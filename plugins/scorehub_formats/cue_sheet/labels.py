"""Reads the labels that Audacity exports. Each line has a start, an end and a text, and there is no header."""

import re
from collections.abc import Iterator

from scorehub import ScoreError
from scorehub_formats.cue_sheet.cells import Number
from scorehub_formats.cue_sheet.columns import columns_of
from scorehub_formats.cue_sheet.table import MAX_ROWS, Row, Table, find_table, row_of

_NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d{1,3})?"
# The end may be missing, as Audacity allows in a file that is typed by hand.
_LABEL = re.compile(rf" *({_NUMBER}) *\t(?: *({_NUMBER}) *(?:\t|$))?(.*)")
_AS_EXPORTED = re.compile(r"^-?\d+[.,]\d{6}\t-?\d+[.,]\d{6}(?:\t|$)", re.MULTILINE)
_HEADINGS = ["Start (s)", "End (s)", "Label"]


def are_labels(text: str, *, is_txt: bool) -> bool:
    """Return whether a text holds labels. Unless it begins as Audacity's own files do, it must have no header."""
    head = text[:4096].lstrip("\ufeff\n")
    if _AS_EXPORTED.match(head):
        return True
    # A file with a faulty first line is recognised too, so that the error can name that line.
    if not (_AS_EXPORTED.search(head) or (is_txt and _LABEL.match(head))):
        return False
    return (table := find_table(text)) is None or len(table.roles) < 2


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
        cell, _, rest = found[3].partition("\t")
        if not found[2] and cell.strip() and rest.strip():
            raise ScoreError(
                f'line {number}: "{cell[:40]}" is not the end of a label. Write it in seconds, or leave it empty.'
            )
        start, end = found[1], found[2] or found[1]
        is_point = float(start.replace(",", ".")) == float(end.replace(",", "."))
        yield row_of(number, [Number(start.lower()), "" if is_point else Number(end.lower()), found[3]])
