"""Detects the format of music, and gets its text out of a file."""

import codecs
import io
import re
import zipfile
import zlib
from contextlib import suppress
from html import unescape

from scorehub import ScoreError, SourceFile
from scorehub_engraved.model import Format

MAX_BYTES = 32 * 2**20
MAX_ARCHIVE_FILES = 1000
SUFFIXES: dict[str, Format] = {".musicxml": "musicxml", ".mxl": "musicxml", ".mei": "mei", ".abc": "abc", ".gmn": "gmn"}
HEAD_LETTERS = 65536

_ZIP = b"PK\x03\x04"
_CONTAINER = "META-INF/container.xml"
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_ROOT = re.compile(r"<(?![?!])(?:[\w.-]{1,40}:)?([\w.-]+)")
_ROOTS: dict[str, Format] = {"score-partwise": "musicxml", "score-timewise": "musicxml", "mei": "mei"}
_DECLARED = re.compile(
    rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]+)|(?s:.*?)(?:%%|I:)abc-charset[ \t]+([\w.-]+)"""
)
_ABC_KEY, _ABC_OTHER = re.compile(r"^[ \t]*K:", re.MULTILINE), re.compile(r"^[ \t]*(?:[XTML]:|%abc)", re.MULTILINE)
_GMN_COMMENT = re.compile(r"%[^\n]*|\(\*.*?(?:\*\)|\Z)", re.DOTALL)
# The text after the bracket distinguishes GMN from JSON, and from a table's heading in TOML.
_GMN = re.compile(
    r"\s*(?:\$\w+\s*=|(?:\{\s*)?\[\s*(?:\{\s*)?(?:\\[a-zA-Z]|\|"
    r"|(?:[a-h_]|do|re|mi|fa|sol|la|si|ti|empty)(?:[#&\d/*.,\s-]|\]\s*\}?\s*\Z)))"
)


def format_of(text: str) -> Format | None:
    head = text[:HEAD_LETTERS].lstrip("\ufeff \t\r\n")
    if head.startswith("<"):
        root = _ROOT.search(_COMMENT.sub("", head))
        return _ROOTS.get(root[1]) if root else None
    if _GMN.match(_GMN_COMMENT.sub(" ", head)):
        return "gmn"
    head = head.replace("\r", "\n")
    return "abc" if _ABC_KEY.search(head) and _ABC_OTHER.search(head) else None


def is_archive(data: bytes) -> bool:
    return data.startswith(_ZIP)


def is_compressed_musicxml(data: bytes) -> bool:
    """Return whether the data is an .mxl archive. E-books have the same container file, so they are excluded first."""
    if not is_archive(data) or b"epub" in data[:100]:
        return False
    return b"vnd.recordare.musicxml" in data[:200] or _CONTAINER.encode() in data[-HEAD_LETTERS:]


def text_of(source: SourceFile) -> str:
    """Return the music in a file, unpacked and decoded."""
    source.refuse_wrong_kind("MusicXML, MEI, ABC or GMN")
    check_size(len(source.data))
    if is_archive(source.data):
        return _unpacked(source.data)
    return _as_declared(source.data) or source.text


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ScoreError(f"the music is over the limit of {MAX_BYTES // 2**20} MiB. Split it into movements.")


def placed(name: str, error: ScoreError) -> str:
    """Return the error's message, with the name of the file or attribute before it."""
    return f"{name}{',' if str(error).startswith('line ') else ':'} {error}"


def _as_declared(data: bytes) -> str | None:
    """Decode data in its declared encoding. Return None for valid UTF-8, since editors leave old declarations."""
    with suppress(UnicodeDecodeError):
        data.decode()
        return None
    with suppress(LookupError, ValueError):
        if declared := _DECLARED.match(data[:4096]):
            name = codecs.lookup((declared[1] or declared[2]).decode()).name
            if not name.startswith("utf"):
                return _with_newlines(data.decode("cp1252" if name == "iso8859-1" else name))
    return None


def _with_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _unpacked(data: bytes) -> str:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
            if len(names) > MAX_ARCHIVE_FILES:
                raise ScoreError(f"the archive is over the limit of {MAX_ARCHIVE_FILES} files. Export the score alone.")
            listing = _member(archive, _CONTAINER) if _CONTAINER in names else ""
            named = [unescape(path) for path in re.findall(r"""full-path\s*=\s*["']([^"']+)""", listing)]
            likely = [
                name
                for name in names
                if name.lower().endswith((".xml", ".musicxml")) and not name.startswith(("META-INF/", "__MACOSX/"))
            ]
            first = next((name for name in (*named, *likely) if name in names), None)
            if first is None or format_of(text := _member(archive, first)) != "musicxml":
                raise ScoreError("the archive holds no MusicXML. Export the score as MusicXML (.mxl or .musicxml).")
            return text
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        raise ScoreError("the archive is damaged, incomplete or locked. Export the score again.") from error


def _member(archive: zipfile.ZipFile, name: str) -> str:
    entry = archive.getinfo(name)
    check_size(entry.file_size)
    # With other compression methods, zipfile unpacks everything, whatever size is asked for.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ScoreError("the archive is packed in a way that .mxl does not allow. Unpack it, and open the score.")
    with archive.open(entry) as file:
        data = file.read(MAX_BYTES)
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return _as_declared(data) or _with_newlines(data.decode("utf-16" if is_wide else "utf-8-sig", "replace"))
