"""Writes out the notes of ornaments, tremolos and arpeggios, and shortens the notes that are detached."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from scorehub_engraved.length import check_notes
from scorehub_engraved.model import Tempos
from scorehub_engraved.piece import Ornament, Tremolo
from scorehub_engraved.ties import Chain, PlayedNote

#: The notes of an ornament have the longest plain note value that lasts no longer than this.
_QUICK_S = 0.1
#: Each figure's notes, as steps of the scale from the main note.
_FIGURES = {
    "upper mordent": (0, 1, 0),
    "lower mordent": (0, -1, 0),
    "turn": (1, 0, -1, 0),
    "inverted turn": (-1, 0, 1, 0),
    "roll": (0, 1, 0, -1, 0),
    "slide": (-2, -1, 0),
}


class Stroke(NamedTuple):
    """A stroke is one note that is struck, with the written note that it comes from."""

    source: PlayedNote
    start: Fraction
    end: Fraction
    pitch: float


def plain_stroke(chain: Chain) -> Stroke:
    first = chain.notes[0]
    return Stroke(first, first.start, max(each.end for each in chain.notes), first.note.pitch)


class Ornamenter:
    def __init__(self, chains: Sequence[Chain], tempos: Tempos) -> None:
        """Prepare to play these notes. Raises `ScoreError` if their trills and tremolos make too many."""
        self._tempos = tempos
        self._delays = dict(self._arpeggios(chains))
        count = float(len(chains))
        for chain in chains:
            for played, ornament in _with_ornaments(chain):
                tremolo = played.note.tremolo
                if tremolo or ornament:
                    stroke = (tremolo and tremolo.stroke) or self._quick(played)
                    is_figure = not tremolo and ornament and ornament.figure != "trill"
                    count += 4 if is_figure else float((played.end - played.start) / stroke)
                    check_notes(count, played.bar.place)

    def strokes(self, chain: Chain) -> list[Stroke]:
        strokes: list[Stroke] = []
        for played, ornament in _with_ornaments(chain):
            if played.note.tremolo:
                strokes += self._tremolo(played, played.note.tremolo)
                continue
            plain = Stroke(played, played.start, played.end, chain.notes[0].note.pitch)
            own = list(self._ornament(played, ornament)) if ornament else [plain]
            if strokes and strokes[-1].pitch == own[0].pitch:
                strokes[-1] = strokes[-1]._replace(end=max(own.pop(0).end, strokes[-1].end))
            strokes += own
        if not strokes:
            return []
        if delay := self._delays.get(id(chain)):
            strokes[0] = strokes[0]._replace(
                start=min(strokes[0].start + delay, (strokes[0].start + strokes[0].end) / 2)
            )
        last = chain.notes[-1]
        if (share := _sounding_share(last)) < 1 and not last.note.tremolo:
            start = max(strokes[-1].start, last.start)
            strokes[-1] = strokes[-1]._replace(end=start + (strokes[-1].end - start) * share)
        return strokes

    def _quick(self, played: PlayedNote) -> Fraction:
        """Return the length of an ornament's notes, which keep about the same speed at any tempo."""
        whole_s = 240 / self._tempos.bpm_at(float(2 * (played.start + played.end)))
        return Fraction(1, 2) ** math.ceil(math.log2(whole_s / _QUICK_S))

    def _ornament(self, played: PlayedNote, ornament: Ornament) -> Iterator[Stroke]:
        length, quick = played.end - played.start, self._quick(played)
        if ornament.figure == "trill":
            # A trill ends on its main note.
            count = max(int(length / quick), 3 + ornament.starts_above)
            count -= (count + ornament.starts_above + 1) % 2
            steps: Sequence[int] = [(n + ornament.starts_above) % 2 for n in range(count)]
            each = min(quick, length / count)
        else:
            steps = _FIGURES[ornament.figure]
            steps = (*steps, *steps[1:]) if ornament.is_long and "mordent" in ornament.figure else steps
            steps = (0, *steps) if ornament.is_delayed and steps[0] else steps
            each = min(quick, length / max(len(steps), 4))
        # The first note of a delayed turn or a roll takes the time that is left, and otherwise the last note does.
        is_late = ornament.is_delayed or ornament.figure == "roll"
        first = played.end - each * len(steps) if is_late else played.start
        for index, step in enumerate(steps):
            start = first + each * index if index else played.start
            end = played.end if index + 1 == len(steps) else first + each * (index + 1)
            yield Stroke(played, start, end, played.note.pitch + ornament.intervals.get(step, 0))

    def _tremolo(self, played: PlayedNote, tremolo: Tremolo) -> Iterator[Stroke]:
        start, length = played.start, played.end - played.start
        if tremolo.turn is not None:
            # Each of the two notes is given half of the time that they share.
            start, length = start - length * tremolo.turn, 2 * length
        count = max(round(length / (tremolo.stroke or self._quick(played))), 2)
        for index in range(count) if tremolo.turn is None else range(tremolo.turn, count, 2):
            if (first := start + length * index / count) >= 0:
                yield Stroke(played, first, first + length / count, played.note.pitch)

    def _arpeggios(self, chains: Sequence[Chain]) -> Iterator[tuple[int, Fraction]]:
        """Yield the `id` of each chain in a spread chord, with how late it begins."""
        chords: dict[tuple[str, Fraction, str], list[Chain]] = {}
        for chain in chains:
            if arpeggio := chain.notes[0].note.arpeggio:
                chords.setdefault((chain.part, chain.notes[0].start, arpeggio.group), []).append(chain)
        for chord in chords.values():
            firsts = [chain.notes[0] for chain in chord]
            is_downward = any(each.note.arpeggio and each.note.arpeggio.is_downward for each in firsts)
            each = min(self._quick(firsts[0]), min(first.end - first.start for first in firsts) / 2 / len(chord))
            chord.sort(key=lambda chain: chain.notes[0].note.pitch, reverse=is_downward)
            yield from ((id(chain), each * index) for index, chain in enumerate(chord))


def _with_ornaments(chain: Chain) -> Iterator[tuple[PlayedNote, Ornament | None]]:
    """Yield the notes of a chain with their ornaments. A trill goes on through the notes that are tied to it."""
    trill = None
    for played in chain.notes:
        ornament = None if played.note.is_grace else played.note.ornament or trill
        trill = ornament._replace(starts_above=True) if ornament and ornament.figure == "trill" else None
        yield played, ornament


def _sounding_share(played: PlayedNote) -> Fraction:
    """Return how much of its length a note sounds."""
    marks = played.note.articulations
    if "staccatissimo" in marks:
        return Fraction(1, 4)
    if "staccato" in marks:
        return Fraction(3, 4) if "tenuto" in marks else Fraction(1, 2)
    if "caesura" in marks:
        return Fraction(1, 2)
    if "breath" in marks and played.end > played.start:
        return max(Fraction(3, 4), 1 - Fraction(1, 8) / (played.end - played.start))
    return Fraction(1)
