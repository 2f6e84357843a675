"""Unpacks a spreadsheet's file within limits, and scans its XML."""

import io
import zipfile
import zlib
from collections.abc import Callable, Mapping
from typing import NoReturn
from xml.parsers import expat

from scorehub import ScoreError

MAX_UNPACKED_BYTES = 32 * 2**20
MAX_MEMBERS = 2000
DAMAGED = "the spreadsheet is damaged, incomplete or has a password. Save it again as .xlsx or .ods, with no password."

Attributes = Mapping[str, str]


def unpack(data: bytes) -> dict[str, bytes]:
    """Return the members that hold cells and formats, by name. Pictures are left out."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if len(archive.infolist()) > MAX_MEMBERS:
                raise ScoreError(f"over the limit of {MAX_MEMBERS:,} files inside. Copy the cues to a new spreadsheet.")
            entries = [each for each in archive.infolist() if each.filename.endswith((".xml", ".rels", "mimetype"))]
            if sum(entry.file_size for entry in entries) > MAX_UNPACKED_BYTES:
                raise ScoreError(
                    f"unpacked, it is over the limit of {MAX_UNPACKED_BYTES // 2**20} MiB for a spreadsheet. "
                    "Copy the cues to a new spreadsheet, or save their sheet as CSV."
                )
            return {entry.filename.replace("\\", "/"): _member(archive, entry) for entry in entries}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        raise ScoreError(DAMAGED) from error


def _member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    # With other compression methods, zipfile unpacks everything, whatever size is asked for.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ScoreError(DAMAGED)
    with archive.open(entry) as file:
        return file.read(entry.file_size)


def repack(members: Mapping[str, bytes]) -> io.BytesIO:
    """Return an archive of members that have been measured, since the original may understate their sizes."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    packed.seek(0)
    return packed


def scan(
    data: bytes,
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] = lambda _: None,
    text: Callable[[str], None] = lambda _: None,
) -> None:
    """Call the functions for each part of some XML, without building a tree. Names lose their prefixes."""

    def on_start(tag: str, attributes: dict[str, str]) -> None:
        start(tag.rpartition(":")[2], {key.rpartition(":")[2]: value for key, value in attributes.items()})

    def refuse_doctype(*_: object) -> NoReturn:
        # No spreadsheet has one, and its entities could expand without limit.
        raise ScoreError(DAMAGED)

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler, parser.CharacterDataHandler = on_start, text
    parser.EndElementHandler = lambda tag: end(tag.rpartition(":")[2])
    try:
        parser.Parse(data.lstrip(), True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise ScoreError(DAMAGED) from error
