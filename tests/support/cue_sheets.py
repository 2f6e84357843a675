"""Loads cue sheets, and writes them as spreadsheets."""

import io
import zipfile

from scorehub import SourceFile, Timeline
from scorehub._plugins.load_score import read_score
from scorehub._util.files import give_import_options
from support import PLUGINS, compiled


class Imported:
    def __init__(self, path, text, encoding="utf-8", **options):
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        source = SourceFile(path)
        give_import_options(source, options)
        self.path, self.score = path, read_score(source, PLUGINS)
        compiler = compiled(self.score.root.to_dict())
        self.timeline = Timeline(compiler.signals)
        self.warnings = "\n".join(map(str, [*source.findings, *compiler.findings]))
        self.cues = [(cue.start_s, cue.name) for cue in self.timeline.cues]
        self.notes = [(note.start_s, note.duration_s, note.pitch, note.amp) for note in self.timeline.notes]


def zipped(members, compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", compression) as archive:
        for name, data in members.items():
            archive.writestr(name, data, zipfile.ZIP_STORED if name == "mimetype" else None)
    return file.getvalue()


def xlsx(rows, change=lambda sheet: None):
    """A cell is a value, or a value and its number format. `change` gets openpyxl's sheet before it is saved."""
    import openpyxl

    book = openpyxl.Workbook()
    for row, cells in enumerate(rows, 1):
        for column, cell in enumerate(cells, 1):
            written = book.active.cell(row, column, cell[0] if isinstance(cell, tuple) else cell)
            if isinstance(cell, tuple):
                written.number_format = cell[1]
    change(book.active)
    book.save(file := io.BytesIO())
    return file.getvalue()


def ods_cell(shown, attributes='office:value-type="string"'):
    return f"<table:table-cell {attributes}><text:p>{shown}</text:p></table:table-cell>"


def ods(*rows):
    """A row is a list of cells, which are text or XML, or else it is XML itself."""
    body = "".join(
        row
        if isinstance(row, str)
        else f"<table:table-row>{''.join(c if c.startswith('<') else ods_cell(c) for c in row)}</table:table-row>"
        for row in rows
    )
    names = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    content = (
        f'<office:document-content {names}><office:body><office:spreadsheet><table:table table:name="Cues">{body}'
        "</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    media_type = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": media_type, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})
