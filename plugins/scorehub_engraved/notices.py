"""Sums up what a piece has that is not performed, for `check` to report."""

import re
from collections.abc import Iterator

from scorehub_engraved import omissions
from scorehub_engraved.dynamics import dynamic_in, swell_in
from scorehub_engraved.markup import folded
from scorehub_engraved.omissions import Notice, Omission
from scorehub_engraved.pedal import pedal_in
from scorehub_engraved.piece import Bar, Piece
from scorehub_engraved.tempo import holds_in, words_in

_IN_WORDS = {
    omissions.TECHNIQUES: re.compile(
        r"\b(?:pizz|pizzicato|con sord\w*|col legno|sul pont\w*|sul tasto|una corda|flatterzunge|flz|muted?"
        r"|stacc|staccato|con ped\w*|ped\w*\.? simile)\b"
    ),
    omissions.GLISSANDOS: re.compile(r"\bgliss(?:ando)?\b"),
    omissions.SWING: re.compile(r"(?<!no )\b(?:swing|swung|shuffle)\b"),
}


def notices_of(piece: Piece, *, expressive: bool) -> Iterator[Notice]:
    """Yield one notice for each kind of omission, with its first bar and the number of bars that have it."""
    found: dict[Omission, list[Bar]] = {}
    for bar in piece.bars:
        for words in (each.words for each in bar.directions if each.kind in ("words", "tempo") and each.words):
            for omission in (omission for omission, pattern in _IN_WORDS.items() if pattern.search(folded(words))):
                bar.omit(omission, words)
        for omission in bar.omitted:
            if expressive or not omission.is_expression:
                found.setdefault(omission, []).append(bar)
    for omission, bars in found.items():
        example = f'"{words[:40]}" in ' if (words := bars[0].omitted[omission]) else ""
        more = f", {len(bars):,} bars in all" if len(bars) > 1 else ""
        yield Notice(omission.kind, f"{omission.fault} ({example}{bars[0].place}{more}). {omission.remedy}")


def expression_of(piece: Piece) -> dict[str, str]:
    """Return the kinds of sign that only the expressive reading performs, each with the first bar that has one."""
    found: dict[str, str] = {}
    for bar in piece.bars:
        kinds = {
            "fermatas": any(holds_in(bar)),
            "tempo words": words_in(piece, bar),
            "articulations": any(note.articulations - {"accent", "tenuto"} for note in bar.notes),
            "ornaments": any(note.ornament for note in bar.notes),
            "tremolos": any(note.tremolo for note in bar.notes),
            "arpeggios": any(note.arpeggio for note in bar.notes),
            "pedal signs": any(pedal_in(each) in ("down", "sostenuto") for each in bar.directions),
            "dynamics in words": any(swell_in(each) or dynamic_in(each) for each in bar.directions),
        }
        found |= {kind: bar.place for kind, is_there in kinds.items() if is_there and kind not in found}
    return found
