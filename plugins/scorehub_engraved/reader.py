"""Opens a file of music notation as a score."""

from typing import Any

from scorehub import Score, ScoreError, ScoreReader, SourceFile
from scorehub_engraved import formats
from scorehub_engraved.conductor import conductor_staff
from scorehub_engraved.model import Format, Job
from scorehub_engraved.omissions import KINDS
from scorehub_engraved.running import engrave


def _format_by_content(source: SourceFile) -> Format | None:
    """Detect the format from the bytes. Decoding could warn about the encoding of a file that another reader opens."""
    if formats.is_archive(source.data):
        return "musicxml" if formats.is_compressed_musicxml(source.data) else None
    head = source.data[: formats.HEAD_LETTERS].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return formats.format_of(head.decode("latin-1"))


def _format_of(source: SourceFile) -> Format | None:
    named = formats.SUFFIXES.get(source.path.suffix.lower())
    return _format_by_content(source) or ("musicxml" if named and formats.is_archive(source.data) else named)


class MusicReader(ScoreReader):
    name = "MusicXML, MEI, ABC or GMN"

    def recognises(self, source: SourceFile) -> bool:
        return _format_of(source) is not None

    def priority(self, source: SourceFile) -> int:
        return 0 if _format_by_content(source) else -2

    def read(self, source: SourceFile) -> Score:
        """Return a score that holds the notation itself, so that it needs no other file when it is saved."""
        text, kind = formats.text_of(source), _format_of(source)
        assert kind is not None
        expressive = source.import_option("expressive", True)
        tune = source.import_option("tune", "") if kind == "abc" else ""
        accepted = source.accepted_omissions(KINDS)
        try:
            # Engraving here reports a fault with the file's name. The result is cached, so the symbol reuses it.
            engraving = engrave(Job(text, kind, tune, expressive=expressive))
        except ScoreError as error:
            raise ScoreError(formats.placed(str(source.path), error)) from error
        music: dict[str, Any] = {"id": "music", "class": "Music", "format": kind, "expressive": expressive}
        music |= {name: value for name, value in (("tune", tune), ("unplayed", accepted), ("music", text)) if value}
        staff = conductor_staff(engraving, expressive=expressive)
        return Score({"id": "Score", "class": "RootSymbol", "contents": [music, *staff]})
