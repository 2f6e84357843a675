"""Lays a piece's notes out in the order of playing, and joins those that are tied."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from scorehub_engraved.piece import Bar, Piece, WrittenNote

_GRACE = Fraction(1, 32)


class PlayedNote(NamedTuple):
    """Holds a written note with the dates at which it is played."""

    note: WrittenNote
    bar: Bar
    start: Fraction
    end: Fraction


class Chain(NamedTuple):
    """A chain is a note that is struck, and the notes that are tied to it."""

    part: str
    notes: list[PlayedNote]


def chains_of(piece: Piece) -> list[Chain]:
    chains: list[Chain] = []
    # The chains that may still go on, by part and pitch. Two voices may hold the same pitch.
    recent: dict[tuple[str, float], list[Chain]] = {}
    for part, played, is_after_jump in _played_notes(piece):
        key, earliest = (part, played.note.pitch), played.start - played.bar.length
        candidates = recent[key] = [chain for chain in recent.get(key, ())[-4:] if chain.notes[-1].end >= earliest]
        chain = _tied_to(played, candidates, is_after_jump)
        if chain := chain or (_tied_with_accidental(played, part, recent) if is_after_jump else None):
            chain.notes.append(played)
        elif played.end > played.start:
            chains.append(Chain(part, [played]))
            candidates.append(chains[-1])
    return chains


def _tied_to(played: PlayedNote, candidates: list[Chain], is_after_jump: bool) -> Chain | None:
    note = played.note
    if not (note.ends_tie or is_after_jump):
        return None
    # The notes of a broken chord are tied over the gap to the chord that they make.
    for chain in reversed(candidates):
        if chain.notes[-1].note is note.tied_from:
            return chain
    for chain in reversed(candidates):
        last = chain.notes[-1]
        # Where the music jumps, only one half of a tie may be written: before a repeat sign, or in a second ending.
        is_half_tie = is_after_jump and note.ends_tie and note.tied_from is None
        if last.start < played.start <= last.end and (last.note.starts_tie or is_half_tie):
            return chain
    return None


def _tied_with_accidental(played: PlayedNote, part: str, recent: dict[tuple[str, float], list[Chain]]) -> Chain | None:
    """Return the chain whose tie carries its accidental across a jump, to a note that has none of its own."""
    if (natural := played.note.natural) is None or played.note.has_accidental:
        return None
    for chain in (chain for alter in range(-2, 3) for chain in recent.get((part, natural + alter), ())):
        last = chain.notes[-1]
        if last.note.starts_tie and last.note.natural == natural and last.end == played.start:
            return chain
    return None


def _played_notes(piece: Piece) -> Iterator[tuple[str, PlayedNote, bool]]:
    """Yield each note with its part, and whether it is the first after a jump or in an ending."""
    part_of = {staff: name for name, staves in piece.parts.items() for staff in staves}
    onsets: dict[str, tuple[Fraction, Fraction]] = {}
    written_date = Fraction(0)
    for bar, date in piece.played():
        has_jumped, written_date = bar.start != written_date or bool(bar.signs.passes), bar.end
        for note in bar.notes:
            if (part := part_of.get(note.staff)) is None:
                continue
            beat = date + note.start
            earlier, last = onsets.get(part, (Fraction(0), Fraction(0)))
            earlier = last if beat > last else earlier
            onsets[part] = earlier, beat
            yield (
                part,
                PlayedNote(note, bar, *_span(note, beat, date + note.end, earlier)),
                has_jumped and not note.start,
            )


def _span(note: WrittenNote, start: Fraction, end: Fraction, earlier: Fraction) -> tuple[Fraction, Fraction]:
    """Return a note's start and end. Grace notes come before the beat, in at most half the time since the last note."""
    if not note.graces:
        return start, end
    if start > earlier:
        each = min(_GRACE, (start - earlier) / 2 / note.graces)
        first = start - each * note.graces
    else:
        each, first = min(_GRACE, (end - start) / 2 / note.graces), start
    return first + each * note.place, first + each * (note.place + 1) if note.is_grace else end
