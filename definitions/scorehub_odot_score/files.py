"""Reads odot score files, as text or as a binary bundle, and writes them as text."""

import re
from collections.abc import Iterator
from pathlib import Path

from scorehub import Score, ScoreError, ScoreReader, ScoreWriter, SourceFile, Symbol
from scorehub_odot import binary, text
from scorehub_odot_score.tree import timing_of, to_native, to_odot, verify_data

_SECTIONS = ("score", "palette", "layout")
_SECTION = re.compile(rf"(?<![^\s{{,])/(?:{'|'.join(_SECTIONS)})(?:\s*+:\s*+\{{|/)", re.IGNORECASE)
_BINARY_SECTION = re.compile(rf"/(?:{'|'.join(_SECTIONS)})[\0/]".encode(), re.IGNORECASE)


class OdotReader(ScoreReader):
    name = "odot"

    def recognises(self, source: SourceFile) -> bool:
        # Do not parse the file, so that a damaged odot score is still recognised and gets this reader's error.
        if binary.is_bundle(source.data):
            return bool(_BINARY_SECTION.search(source.data))
        if source.path.suffix.lower() == ".odot":
            return True
        if b"/" not in source.data[:65536] or b"\0\0\0\0" in source.data[:1024]:
            return False
        try:
            written = source.text
        except ScoreError:
            return False
        return text.is_bundle_text(written) and bool(_SECTION.search(written))

    def priority(self, source: SourceFile) -> int:
        # Other kinds of score are odot bundles too, and may have a section with one of these names.
        return -1

    def read(self, source: SourceFile) -> Score:
        if binary.is_bundle(source.data):
            verify_data(bundle := binary.decode(source.data))
        else:
            bundle = text.parse(source.text)
        data = to_native(bundle, source.path.stem)
        if not data["contents"][0]["contents"]:
            source.warn("there is no /page in /score, so nothing is performed. Check the braces.")
        score = Score(data)
        for warning in _omissions(score):
            source.warn(warning)
        return score


def _omissions(score: Score) -> Iterator[str]:
    """Yield a warning for each kind of timing that is kept, but is not performed."""
    timings = {symbol: _timing(symbol) for symbol in score if symbol.class_name == "OdotSymbol"}
    on_staves = {symbol for symbol in timings if symbol.parent and symbol.parent.class_name == "OdotStave"}
    placed = (symbol for symbol, timing in timings.items() if "start" in timing and symbol not in on_staves)
    # A title has a time too, which only places it.
    if loose := [each for each in placed if any(key.partition("/")[0].lower() == "param" for key in each.attributes)]:
        yield (
            f'symbol "{loose[0].id}" has a /time and a /param but is on no staff, so it is only drawn '
            f"({len(loose):,} in all). Move it into a /stave."
        )
    unended = (symbol for symbol, timing in timings.items() if "duration" in timing and "end" not in timing)
    if unread := [symbol for symbol in unended if symbol in on_staves]:
        yield (
            f'symbol "{unread[0].id}" has a /time/duration, which is not read ({len(unread):,} in all). '
            "Give it a /time/end instead."
        )


def _timing(symbol: Symbol) -> set[str]:
    return {key.lower() for key in timing_of(symbol.attributes)}


class OdotWriter(ScoreWriter):
    name = "odot"
    suffix = ".odot"

    def write(self, score: Score, path: Path) -> None:
        path.write_text(text.write(to_odot(score.root)), encoding="utf-8", errors="replace", newline="\n")
