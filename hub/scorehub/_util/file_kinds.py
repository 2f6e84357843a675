"""Recognises the kinds of file that people mistake for a score, so that an error can say what a file is."""

import codecs
import io
import re
import zipfile
import zlib
from contextlib import suppress
from typing import NamedTuple

_HEAD_BYTES = 4096
_ZIP, _GZIP, _COMPOUND = b"PK\x03\x04", b"\x1f\x8b\x08", b"\xd0\xcf\x11\xe0"
_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_CONTROLS = bytes({*range(32)} - {*b"\t\n\r\f\x1a\x1b"})
_MOST_CONTROLS = 0.03

_RECORDING = "A score holds notes and cues, and no recording. Export MIDI from its project, or list its cues as CSV."
_NOTATION = "Export it from that program as MusicXML or MIDI."
_SEQUENCER = "Export its tracks from that program as MIDI."
_PAGES = "To show its pages, export them as PNG. To perform it, export MusicXML, MIDI or CSV from its source."
_PICTURE = "Export it as PNG or JPEG."
_DOCUMENT = "Copy its table of cues into a spreadsheet, and save that as .xlsx or CSV."
_SHEET = "Save or export it as .xlsx or CSV."
_PATCH = "Open it in that program, and send it a score with --to osc://HOST:PORT."
_UNPACK = "Unpack it, and name the score inside."
_OTHER = "Name a score, such as a .json, MIDI, MusicXML, SVG or CSV file."


class FileKind(NamedTuple):
    name: str
    #: What to do to get a score.
    remedy: str
    #: A regular expression for the start of what `_fingerprint` returns.
    signature: bytes
    #: The suffixes that name the kind, if the content says no more than that the file is binary or an archive.
    suffixes: str = ""
    #: False for archives and other binary data, which a reader may still know.
    is_specific: bool = True
    #: True if the file only stands in for the real one, so that the remedy holds whatever kind was wanted.
    is_stand_in: bool = False


# The first kind that fits is taken.
_KINDS = (
    FileKind("a WAV sound file", _RECORDING, rb"(RIFF|RIFX|RF64|BW64)....WAVE"),
    FileKind("an AIFF sound file", _RECORDING, rb"FORM....AIF[FC]"),
    FileKind("a FLAC sound file", _RECORDING, rb"fLaC[\0\x80]"),
    FileKind("an MP3 or AAC sound file", _RECORDING, rb"ID3[\x02-\x04]\0|\xff[\xe2\xe3\xf1-\xf3\xf9-\xfb]", ".mp3"),
    FileKind("an Ogg sound or video file", _RECORDING, rb"OggS\0"),
    FileKind("a CAF sound file", _RECORDING, rb"caff\0"),
    FileKind("a HEIC, AVIF or WebP picture", _PICTURE, rb"\0...ftyp(hei[cx]|mif1|avif)|RIFF....WEBP"),
    FileKind("an MP4 or QuickTime sound or video file", _RECORDING, rb"\0...(ftyp|moov|mdat|wide)", ".mov"),
    FileKind("a video file", _RECORDING, rb"\x1a\x45\xdf\xa3|RIFF....AVI "),
    FileKind("a SoundFont", "Load it into a synthesizer, and play to that with --to midi:.", rb"RIFF....sfbk"),
    FileKind("a PDF document", _PAGES, rb"\s*%PDF-\d"),
    FileKind("a Word document", _DOCUMENT, rb"PK.*\nword/document|\xd0\xcf.*WordDocument|\{\\rtf"),
    FileKind("an OpenDocument text", _DOCUMENT, rb"PK.{,80}opendocument\.text"),
    FileKind("an Office file with a password", "Save it with no password.", rb"\xd0\xcf.*EncryptedPackage"),
    FileKind("an old or binary Excel workbook", _SHEET, rb"\xd0\xcf.*Workbook|PK.*\nxl/workbook\.bin", ".xls"),
    FileKind("a Numbers, Pages or Keynote document", _SHEET, rb"PK.*\nIndex/Document\.iwa", ".numbers"),
    FileKind("a MuseScore file", _NOTATION, rb"PK.*\.mscx\n|\s*(<\?xml[^<]*)?<museScore\b", ".mscz"),
    FileKind("a Sibelius score", _NOTATION, rb"\x0fSIBELIUS", ".sib"),
    FileKind("a Finale score", _NOTATION, rb"ENIGMA (BINARY|TRANSP)|PK.*\nNotationMetadata\.xml", ".mus .musx"),
    FileKind("a Dorico project", _NOTATION, rb"PK.*\n(score\.dtn|scoreinfo\.xml)\n", ".dorico"),
    FileKind("a Guitar Pro file", _NOTATION, rb".FICHIER GUITARE? PRO|BCF[SZ].{,3}\0|PK.*/score\.gpif", ".gp .gpx"),
    FileKind(
        "a LilyPond file",
        "Add \\midi { } to its \\score, run LilyPond, and name the MIDI file.",
        rb'(.*\n)?[ \t]*\\(version\s*"\d|score\s*\{|relative\b)',
    ),
    FileKind("a Max patch", _PATCH, rb'\s*\{\s*"patcher"\s*:|ampf.\0|\s*-+begin_max5_patcher'),
    FileKind("a Pure Data patch", _PATCH, rb"#N (canvas|struct) "),
    FileKind("an Ableton Live set", _SEQUENCER, rb".{,100}<Ableton\b", ".als"),
    FileKind("a REAPER project", _SEQUENCER, rb"<REAPER_PROJECT\b"),
    FileKind(
        "an Audacity project",
        "Export its labels from Audacity as a text file, and name that.",
        rb"SQLite format 3.{53}AUDY|<\?xml.{,500}<project\b[^>]*audacity",
        ".aup3",
    ),
    FileKind(
        "a QLab workspace",
        "List its cues and their times in a spreadsheet, and save that as .xlsx or CSV.",
        rb"bplist.*QLab",
        ".qlab3 .qlab4 .qlab5 .cues",
    ),
    FileKind(
        "a web page",
        "If it came from a download link, download the file itself, and not the page about it.",
        rb"(?i)\s*(<\?xml[^<]*)?(<!--.*?-->\s*)?<(!doctype html|html[\s>])",
        is_stand_in=True,
    ),
    FileKind(
        "a Git LFS pointer",
        "Run `git lfs pull` to get the file that it stands for.",
        rb"version https://git-lfs\.",
        is_stand_in=True,
    ),
    FileKind(
        "a macOS alias or ._ file",
        "Name the file that it belongs to.",
        rb"book\0{4}mark|\0\x05\x16\x07",
        is_stand_in=True,
    ),
    FileKind("a program", _OTHER, rb"\x7fELF|MZ.{,30}\0|[\xce\xcf]\xfa\xed\xfe|\xca\xfe\xba\xbe"),
    FileKind("a zip archive", _UNPACK, rb"PK(\x03\x04|\x05\x06)", is_specific=False),
    FileKind("a compressed archive", _UNPACK, rb"\x1f\x8b|7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh.1AY", is_specific=False),
)
_BINARY = FileKind("binary data of an unknown kind", _OTHER, b"", is_specific=False)


def kind_of(data: bytes, suffix: str) -> FileKind | None:
    """Return a file's kind by its content, or else by its suffix. Return None for any other text."""
    fingerprint = _fingerprint(data)
    found = next((kind for kind in _KINDS if re.match(kind.signature, fingerprint, re.DOTALL)), None)
    found = found or (_BINARY if _is_binary(data[:_HEAD_BYTES]) else None)
    if found and not found.is_specific:
        # A score under a misleading suffix is binary too, so a suffix must not overrule a reader.
        named = (kind._replace(is_specific=False) for kind in _KINDS if suffix.lower() in kind.suffixes.split())
        return next(named, found)
    return found


def _fingerprint(data: bytes) -> bytes:
    """Return the start of a file. For a container, add the names or the first bytes of what is inside."""
    head = data[:_HEAD_BYTES]
    if data.startswith(_ZIP):
        with suppress(zipfile.BadZipFile, ValueError, RuntimeError), zipfile.ZipFile(io.BytesIO(data)) as archive:
            # The first bytes hold the media type of an OpenDocument file.
            return b"\n".join([head[:100], *(name.encode(errors="replace") for name in archive.namelist()), b""])
    elif data.startswith(_GZIP):
        with suppress(zlib.error):
            return _GZIP + zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(head, _HEAD_BYTES)
    elif data.startswith(_COMPOUND):
        # The names of its streams are in UTF-16, and may be anywhere.
        names = (b"EncryptedPackage", b"WordDocument", b"Workbook")
        return b" ".join([_COMPOUND, *(name for name in names if name.decode().encode("utf-16-le") in data)])
    elif data.startswith(_MARKS[:2]):
        return head.decode("utf-16", "ignore").encode()
    return head.removeprefix(codecs.BOM_UTF8)


def _is_binary(head: bytes) -> bool:
    if head.startswith(_MARKS):
        return False
    # UTF-16 with no mark has zeros in most of its odd bytes, or in most of its even ones, and its text in the others.
    for high, low in ((head[1::2], head[::2]), (head[::2], head[1::2])):
        if 2 * high.count(0) > len(high):
            head = low
            break
    return len(head) - len(head.translate(None, _CONTROLS)) > max(_MOST_CONTROLS * len(head), 1)
