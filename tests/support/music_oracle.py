"""Reads the same music with scorehub and with music21, into forms that can be compared. Times are in quarter notes."""

import warnings
from collections import Counter
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import music21

from scorehub import SourceFile
from scorehub_engraved import formats, with_verovio
from scorehub_engraved.model import Job
from scorehub_engraved.piece import Piece
from scorehub_engraved.ties import chains_of

CORPUS = Path(music21.__file__).parent / "corpus"


class Reading(NamedTuple):
    #: How often each (bar, start in the bar, length, sounding pitch) is written, without grace notes and repeats.
    #: music21 draws the bars of ABC anew, so a tune counts as one bar.
    notes: Counter
    #: The same, with tied notes joined.
    held: Counter
    #: For each part, when its bars begin. scorehub has one list for all parts, and neither has any for ABC.
    bar_starts: set
    #: The indexes of the bars in the order of playing, or None if the repeats cannot be expanded.
    order: list | None


def text_of(name):
    return formats.text_of(SourceFile(CORPUS / name))


def ours(text):
    kind = formats.format_of(text)
    piece = with_verovio.read(Job(text, kind))
    indexes = {bar: index for index, bar in enumerate(piece.bars)}

    def row(bar, note, end):
        place = (0, 4 * (bar.start + note.start)) if kind == "abc" else (indexes[bar], 4 * note.start)
        return *place, 4 * (end - bar.start - note.start), note.pitch

    notes = Counter(row(bar, n, bar.start + n.end) for bar in piece.bars for n in bar.notes if not n.is_grace)
    held = Counter()
    for chain in chains_of(Piece(piece.bars, piece.bars, piece.parts)):
        if main := [each for each in chain.notes if not each.note.is_grace]:
            held[row(main[0].bar, main[0].note, main[-1].end)] += 1
    starts = set() if kind == "abc" else {tuple(4 * bar.start for bar in piece.bars)}
    return Reading(notes, held, starts, [indexes[bar] for bar in piece.order])


def theirs(text):
    kind = formats.format_of(text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        score = music21.converter.parseData(text, format=kind)
        score.toSoundingPitch(inPlace=True)
        parts = [[part] if kind == "abc" else list(part.getElementsByClass("Measure")) for part in score.parts]
        starts = {tuple(Fraction(bar.offset) for bar in bars) for bars in parts if kind != "abc"}
        notes, order = _notes(parts), _order(score.parts[0])
        score.stripTies(inPlace=True, matchByPitch=True)
        return Reading(notes, _notes(parts), starts, order)


def _notes(parts):
    return Counter(
        (index, Fraction(event.offset), Fraction(event.quarterLength), pitch.ps)
        for bars in parts
        for index, bar in enumerate(bars)
        for event in bar.flatten().notes
        if event.quarterLength and not isinstance(event, music21.harmony.Harmony)
        for pitch in event.pitches
    )


def _order(part):
    measures = list(part.getElementsByClass("Measure"))
    for index, measure in enumerate(measures):
        measure.editorial["index"] = index
    try:
        expanded = part.expandRepeats() if measures else part
    except music21.exceptions21.Music21Exception:
        return None
    return [measure.editorial["index"] for measure in expanded.getElementsByClass("Measure")] or None


def ornament_pitches(text, fifths):
    """Return the pitches that music21 plays for the first note of some MusicXML."""
    first = music21.converter.parseData(text, format="musicxml").flatten().notes[0]
    played = music21.expressions.realizeOrnaments(first, keySig=music21.key.KeySignature(fifths))
    return [each.pitch.ps for each in played]
