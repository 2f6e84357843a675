"""Recognises an SVG file, and reads it as a score."""

import re

from scorehub import Score, ScoreReader, SourceFile

_HEAD_BYTES = 65536
_OPENING = re.compile(rb"[\xef\xbb\xbf\xff\xfe\s]*+<.*?(?<=[<:])svg[\s>]|\s*+<svg[\s>]", re.DOTALL)


def _holds_svg(source: SourceFile) -> bool:
    return _OPENING.match(source.data[:_HEAD_BYTES].replace(b"\0", b"")) is not None


class SvgReader(ScoreReader):
    name = "svg"

    def recognises(self, source: SourceFile) -> bool:
        return source.path.suffix.lower() in (".svg", ".svgz") or _holds_svg(source)

    def priority(self, source: SourceFile) -> int:
        # Other formats in XML may hold a drawing, and so may a page that scorehub has printed.
        return -1 if _holds_svg(source) else -2

    def read(self, source: SourceFile) -> Score:
        # svgelements is slow to import.
        from scorehub_formats.svg.layers import score_of
        from scorehub_formats.svg.objects import SvgPage
        from scorehub_formats.svg.omissions import KINDS
        from scorehub_vector.svg.document import decode

        return Score(score_of(SvgPage(decode(source), source.accepted_omissions(KINDS)), source.warn))
