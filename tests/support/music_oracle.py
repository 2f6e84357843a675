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
    #: How often each (start, length, sounding pitch) is written, without grace notes and repeats.
    notes: Counter
    #: The same, with tied notes joined.
    held: Counter
    #: The indexes of the bars in the order of playing, or None if the repeats cannot be expanded.
    order: list | None


def text_of(name):
    return formats.text_of(SourceFile(CORPUS / name))


def ours(text):
    piece = with_verovio.read(Job(text, formats.format_of(text)))
    indexes = {bar: index for index, bar in enumerate(piece.bars)}
    written = [(bar, note) for bar in piece.bars for note in bar.notes if not note.is_grace]
    notes = Counter((4 * (bar.start + note.start), 4 * (note.end - note.start), note.pitch) for bar, note in written)
    held = Counter()
    for chain in chains_of(Piece(piece.bars, piece.bars, piece.parts)):
        if main := [each for each in chain.notes if not each.note.is_grace]:
            start = main[0].bar.start + main[0].note.start
            held[4 * start, 4 * (main[-1].end - start), main[0].note.pitch] += 1
    return Reading(notes, held, [indexes[bar] for bar in piece.order])


def theirs(text):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        score = music21.converter.parseData(text, format=formats.format_of(text))
        score.toSoundingPitch(inPlace=True)
        notes, order = _notes(score), _order(score.parts[0])
        score.stripTies(inPlace=True, matchByPitch=True)
        return Reading(notes, _notes(score), order)


def _notes(score):
    return Counter(
        (Fraction(event.offset), Fraction(event.quarterLength), pitch.ps)
        for part in score.parts
        for event in part.flatten().notes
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
