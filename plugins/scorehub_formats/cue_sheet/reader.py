"""Reads a cue sheet as a score. The sheet may be CSV, a spreadsheet's own file, or Audacity's labels."""

import io
from contextlib import suppress

from scorehub import Score, ScoreError, ScoreReader, SourceFile
from scorehub_formats.cue_sheet.table import HEADER_ROWS, MAX_BYTES, Table, find_table

_SUFFIXES = (".csv", ".tsv", ".tab")
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".ods")
_ZIP = b"PK\x03\x04"


class CueSheetReader(ScoreReader):
    name = "CSV cue sheet"

    def recognises(self, source: SourceFile) -> bool:
        """Return whether the file is a cue sheet. An error raised here is shown only if no other reader accepts it."""
        opening = source.data[:256].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        if source.data.startswith(_ZIP):
            return False
        if source.path.suffix.lower() in (*_SUFFIXES, *_WORKBOOK_SUFFIXES):
            return bool(_table_of(source))
        # With no suffix to go by, text that opens with a bracket is structured data rather than a table.
        table = None if opening[:1] in b"{[<" else find_table(source.text)
        return table is not None and len(table.roles) > 1

    def priority(self, source: SourceFile) -> int:
        # A table has no signature, and a line of any other format may look like its header.
        return -1

    def read(self, source: SourceFile) -> Score:
        _check_size(source)
        return _score_of(_table_of(source), source)


class SpreadsheetReader(ScoreReader):
    name = "XLSX or ODS cue sheet"

    def recognises(self, source: SourceFile) -> bool:
        if not source.data.startswith(_ZIP):
            return False
        import zipfile

        with (
            suppress(zipfile.BadZipFile, ValueError, RuntimeError),
            zipfile.ZipFile(io.BytesIO(source.data)) as archive,
        ):
            if "xl/workbook.xml" in archive.namelist():
                return True
        is_ods = b"mimetypeapplication/vnd.oasis.opendocument.spreadsheet" in source.data[:128]
        return is_ods or source.path.suffix.lower() in _WORKBOOK_SUFFIXES

    def read(self, source: SourceFile) -> Score:
        from scorehub_formats.cue_sheet.workbook.sheets import read_table

        _check_size(source)
        name, table = read_table(source)
        try:
            return _score_of(table, source)
        except ScoreError as error:
            raise ScoreError(f'sheet "{name}", {error}') from None


class LabelsReader(ScoreReader):
    name = "Audacity labels"

    def recognises(self, source: SourceFile) -> bool:
        if b"\t" not in source.data[:4096]:
            return False
        from scorehub_formats.cue_sheet.labels import are_labels

        return are_labels(source.text, is_txt=source.path.suffix.lower() == ".txt")

    def priority(self, source: SourceFile) -> int:
        return -1

    def read(self, source: SourceFile) -> Score:
        from scorehub_formats.cue_sheet.labels import table_of_labels

        _check_size(source)
        return _score_of(table_of_labels(source.text), source)


def _check_size(source: SourceFile) -> None:
    if len(source.data) > MAX_BYTES:
        raise ScoreError(f"the file is over the limit of {MAX_BYTES // 2**20} MiB for a cue sheet. Split it.")


def _score_of(table: Table, source: SourceFile) -> Score:
    # Every reader is loaded for every score, so the parser of cells is imported only for a cue sheet.
    from scorehub_formats.cue_sheet.sheet import Data, Sheet

    staves = Sheet(table, source.warn, source.import_option("unplayed", "")).staves()
    root: Data = {"id": "Score", "class": "RootSymbol"}
    if table.preamble:
        root["description"] = "\n".join(table.preamble)
    return Score(root | {"contents": staves})


def _table_of(source: SourceFile) -> Table:
    if table := find_table(source.text):
        return table
    raise ScoreError(
        f"{source.path}: none of the first {HEADER_ROWS} rows is a header with a column for the time. Put one above "
        'the cues, such as "Time,Cue", with commas, semicolons or tabs between the columns.'
    )
