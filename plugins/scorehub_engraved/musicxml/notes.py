"""Reads the notes of a MusicXML part, with their pitches, ties, articulations and ornaments."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple
from xml.etree.ElementTree import Element

from scorehub import ScoreError
from scorehub_engraved import omissions
from scorehub_engraved.markup import number, words_of
from scorehub_engraved.musicxml.directions import dynamic_letters
from scorehub_engraved.musicxml.durations import VALUES, Timed, tuplet_ratio
from scorehub_engraved.piece import Arpeggio, Articulation, Bar, Direction, Figure, Ornament, Tremolo, WrittenNote
from scorehub_engraved.scale import STEPS, altered_interval, intervals_from, key_of

_ARTICULATIONS: Mapping[str, tuple[Articulation, ...]] = {
    "accent": ("accent",),
    "strong-accent": ("accent",),
    "staccato": ("staccato",),
    "staccatissimo": ("staccatissimo",),
    "spiccato": ("staccatissimo",),
    "tenuto": ("tenuto",),
    "detached-legato": ("staccato", "tenuto"),
    "breath-mark": ("breath",),
    "caesura": ("caesura",),
}
_FIGURES: Mapping[str, Figure] = {
    "trill-mark": "trill",
    "shake": "trill",
    "mordent": "lower mordent",
    "inverted-mordent": "upper mordent",
    "turn": "turn",
    "delayed-turn": "turn",
    "vertical-turn": "turn",
    "haydn": "turn",
    "inverted-turn": "inverted turn",
    "delayed-inverted-turn": "inverted turn",
    "inverted-vertical-turn": "inverted turn",
    "schleifer": "slide",
}
_OMITTED = dict.fromkeys(("glissando", "slide", "bend", "scoop", "plop", "doit", "falloff"), omissions.GLISSANDOS)
_OMITTED |= dict.fromkeys(("harmonic", "snap-pizzicato", "stopped"), omissions.TECHNIQUES)
_OMITTED |= {"other-ornament": omissions.ORNAMENTS}
_ACCIDENTALS = {"natural": 0.0, "sharp": 1, "flat": -1, "double-sharp": 2, "sharp-sharp": 2, "flat-flat": -2}
_ACCIDENTALS |= {"quarter-sharp": 0.5, "quarter-flat": -0.5}


class _Spelling(NamedTuple):
    step: str
    octave: int
    alter: float


class _Head(NamedTuple):
    element: Element
    note: WrittenNote
    spelling: _Spelling | None
    #: The key that is in force for it.
    key: Mapping[str, float]


@dataclass
class _Chord:
    """A chord is what one voice begins at once. It has no heads if it is a rest."""

    timed: Timed
    heads: list[_Head] = field(default_factory=list)
    #: Everything in the <notations> of its notes, each with its note.
    marks: list[tuple[Element, Element]] = field(default_factory=list)


class NoteReader:
    """Reads the notes of one part, bar after bar."""

    def __init__(self, staves: Sequence[int], drums: Mapping[str | None, float]) -> None:
        self._staves, self._drums = staves, drums
        #: For each staff, the semitones from a written note to each note that sounds.
        self._shifts: dict[int, tuple[float, ...]] = {}
        self._keys: dict[int, Mapping[str, float]] = {}
        self._open_ties: dict[float, list[tuple[str, WrittenNote]]] = {}
        #: The notes that each voice played last.
        self._latest: dict[str, list[WrittenNote]] = {}
        #: The voices in which the wavy line of a trill goes on.
        self._trilling: set[str] = set()

    def read(self, elements: Sequence[Timed], bar: Bar) -> list[WrittenNote]:
        voices: dict[str, list[_Chord]] = {}
        chord = None
        for timed in elements:
            element = timed.element
            if element.tag == "attributes":
                self._read_attributes(element)
            elif element.tag == "note":
                if chord is None or element.find("chord") is None:
                    voices.setdefault(element.findtext("voice", "1").strip(), []).append(chord := _Chord(timed))
                chord.heads += self._heads(timed, bar)
                chord.marks += [(mark, element) for each in element.findall("notations") for mark in each.iter()]
        heads = [head for chords in voices.values() for chord in chords for head in chord.heads]
        for voice, chords in voices.items():
            _place_graces(chords)
            for chord in chords:
                if chord.marks or voice in self._trilling:
                    self._mark(chord, voice, bar, heads)
        in_time = [(voice, chord) for voice, chords in voices.items() for chord in chords]
        for voice, chord in sorted(in_time, key=lambda pair: (pair[1].timed.date, bool(pair[1].timed.length))):
            for note in (head.note for head in chord.heads):
                if note.starts_tie or note.ends_tie or self._open_ties.get(note.pitch):
                    self._tie(note, voice)
            self._latest[voice] = [head.note for head in chord.heads]
        return [head.note for head in heads]

    def staves_of(self, name: str | None) -> Sequence[int]:
        """Return the staff that has this number in the part, or all the part's staves for None."""
        if name is None:
            return self._staves
        return [self._staves[min(max(round(number(name, 1)), 1), len(self._staves)) - 1]]

    def _read_attributes(self, attributes: Element) -> None:
        for shift in attributes.findall("transpose"):
            semitones = number(shift.findtext("chromatic")) + 12 * number(shift.findtext("octave-change"))
            doubled = [semitones + (12 if each.get("above") == "yes" else -12) for each in shift.findall("double")]
            self._shifts |= dict.fromkeys(self.staves_of(shift.get("number")), (semitones, *doubled[:1]))
        for key in attributes.findall("key"):
            listed = zip(key.findall("key-step"), key.findall("key-alter"), strict=False)
            alters = key_of(round(number(key.findtext("fifths"))))
            alters |= {words_of(step).lower(): number(alter.text) for step, alter in listed}
            self._keys |= dict.fromkeys(self.staves_of(key.get("number")), alters)

    def _heads(self, timed: Timed, bar: Bar) -> Iterator[_Head]:
        element = timed.element
        if element.find("cue") is not None or element.find("rest") is not None:
            return
        (staff,) = self.staves_of(element.findtext("staff", "1"))
        if "time-only" in element.attrib:
            bar.omit(omissions.REPEAT_WORDS, "time-only")
        ties = {each.get("type") for each in (*element.findall("tie"), *element.findall("notations/tied"))}
        note = WrittenNote(staff, timed.date, timed.date + timed.length, 0.0)
        note.starts_tie, note.ends_tie = "start" in ties, "stop" in ties
        if (drum := self._drum(element)) is not None:
            note.pitch = drum
            yield _Head(element, note, None, {})
            return
        spelling = _spelling(element, bar)
        for index, shift in enumerate(self._shifts.get(staff, (0.0,))):
            note = replace(note) if index else note
            note.pitch = 12 * (spelling.octave + 1) + STEPS[spelling.step] + spelling.alter + shift
            yield _Head(element, note, spelling, self._keys.get(staff, {}))

    def _drum(self, note: Element) -> float | None:
        if note.find("unpitched") is None:
            return None
        if (instrument := note.find("instrument")) is not None:
            return self._drums.get(instrument.get("id"))
        return next(iter(self._drums.values())) if len(self._drums) == 1 else None

    def _tie(self, note: WrittenNote, voice: str) -> None:
        waiting = self._open_ties.setdefault(note.pitch, [])
        own = [each for each in waiting if each[0] == voice]
        if found := own or (waiting if note.ends_tie else []):
            waiting.remove(latest := found[-1])
            # Some programs write only where a tie begins.
            if note.ends_tie or latest[1] in self._latest.get(voice, ()):
                note.tied_from, note.ends_tie = latest[1], True
        if note.starts_tie:
            waiting[:] = [*waiting[-7:], (voice, note)]

    def _mark(self, chord: _Chord, voice: str, bar: Bar, others: Sequence[_Head]) -> None:
        """Read a chord's notations. Most are written on one of its notes, and meant for all."""
        _, date, length, _ = chord.timed
        articulations = frozenset(name for mark, _ in chord.marks for name in _ARTICULATIONS.get(mark.tag, ()))
        tremolo = arpeggio = None
        for mark, note in chord.marks:
            if mark.tag == "fermata" and length:
                bar.directions.append(Direction("fermata", date, length=length))
            elif mark.tag == "dynamics":
                bar.directions.append(Direction("dynamic", date, self._staves, dynamic_letters(mark)))
            elif mark.tag == "tremolo":
                tremolo = _tremolo(mark, note)
            elif mark.tag == "arpeggiate":
                group = mark.get("number") or f"staff {note.findtext('staff', '1')}"
                arpeggio = Arpeggio(group, mark.get("direction") == "down")
            elif mark.tag in _OMITTED and mark.get("type") != "stop":
                bar.omit(_OMITTED[mark.tag])
        for head in chord.heads:
            head.note.articulations, head.note.arpeggio = articulations, arpeggio
            head.note.tremolo = None if head.note.is_grace else tremolo
        self._ornament(chord, voice, others)

    def _ornament(self, chord: _Chord, voice: str, others: Sequence[_Head]) -> None:
        signs = {note: mark for mark, note in reversed(chord.marks) if mark.tag in _FIGURES}
        lines = [mark.get("type") for mark, _ in chord.marks if mark.tag == "wavy-line"]
        if not chord.timed.length:
            return
        if not signs and ("start" in lines or voice in self._trilling):
            signs = {chord.timed.element: Element("trill-mark")}
        if "stop" in lines or not chord.heads:
            self._trilling.discard(voice)
        elif "start" in lines:
            self._trilling.add(voice)
        for element, sign in signs.items():
            heads = [head for head in chord.heads if head.element is element]
            # A chord's only ornament is written on its first note, and is meant for its highest.
            if len(signs) == 1 and element is chord.timed.element and chord.heads:
                highest = max(chord.heads, key=lambda head: head.note.pitch).element
                heads = [head for head in chord.heads if head.element is highest]
            for head in heads:
                if _is_written_out(head, others):
                    continue
                if head.spelling:
                    accidentals = [
                        mark for mark, note in chord.marks if mark.tag == "accidental-mark" and note is element
                    ]
                    head.note.ornament = _ornament(sign, accidentals, head, head.spelling, others)
                elif _FIGURES[sign.tag] == "trill":
                    # On a drum, a trill is a roll.
                    head.note.tremolo = Tremolo(None)


def _is_written_out(head: _Head, others: Sequence[_Head]) -> bool:
    """Return whether invisible notes on the staff already play a note's ornament."""
    note = head.note
    hidden = (each.note for each in others if each.element.get("print-object") == "no" and each is not head)
    return sum(each.staff == note.staff and note.start <= each.start < each.end <= note.end for each in hidden) > 2


def _spelling(note: Element, bar: Bar) -> _Spelling:
    step, octave = note.findtext("pitch/step"), note.findtext("pitch/octave")
    if (unpitched := note.find("unpitched")) is not None:
        step, octave = unpitched.findtext("display-step", "B"), unpitched.findtext("display-octave", "4")
    if (step := (step or "").strip().lower()) not in STEPS or not 0 <= number(octave, -1) <= 9:
        raise ScoreError(f"{bar.place}: a note has no pitch. Give it a <step> from A to G and an <octave> from 0 to 9.")
    return _Spelling(step, round(number(octave)), number(note.findtext("pitch/alter")))


def _place_graces(chords: Sequence[_Chord]) -> None:
    """Give the grace notes of a voice the dates of their main note, and their places before it."""
    graces: list[_Chord] = []
    for chord, following in zip(chords, [*chords[1:], None], strict=True):
        is_grace = chord.timed.element.find("grace") is not None
        if is_grace and chord.heads:
            graces.append(chord)
        if graces and (not is_grace or following is None or following.timed.date != chord.timed.date):
            for place, each in enumerate([*graces, *([] if is_grace else [chord])]):
                for note in (head.note for head in each.heads):
                    note.graces, note.place = len(graces), place
                    note.end = note.start + chord.timed.length if note.is_grace else note.end
            graces = []


def _tremolo(mark: Element, note: Element) -> Tremolo:
    kind, strokes = mark.get("type", "single"), min(round(number(mark.text, 3)), 8)
    turn = {"start": 0, "stop": 1}.get(kind)
    if kind == "unmeasured" or strokes < 1:
        return Tremolo(None, turn)
    # Each stroke halves the value, as a flag or a beam does. The two notes of a pair are also marked as a tuplet of 2.
    value = min(VALUES.get(note.findtext("type", "").strip(), Fraction(1, 4)), Fraction(1, 4))
    ratio = tuplet_ratio(note)
    return Tremolo(value / 2**strokes * (ratio * 2 if turn is not None and ratio <= 0.5 else ratio), turn)


def _ornament(
    sign: Element, accidentals: list[Element], head: _Head, spelling: _Spelling, others: Sequence[_Head]
) -> Ornament:
    earlier = (each for each in others if each.note.staff == head.note.staff and each.note.start <= head.note.start)
    in_time = sorted(earlier, key=lambda each: each.note.start)
    carried = {each.spelling[:2]: each.spelling.alter for each in in_time if each.spelling}
    intervals = intervals_from(*spelling, lambda step, octave: carried.get((step, octave), head.key.get(step, 0.0)))
    figure = _FIGURES[sign.tag]
    if size := {"whole": 2, "half": 1}.get(sign.get("trill-step", "")):
        intervals |= {-1: -size} if figure == "lower mordent" else {1: size}
    for index, mark in enumerate(accidentals):
        if (alter := _ACCIDENTALS.get(words_of(mark))) is not None:
            is_lower = "turn" in figure and mark.get("placement", "below" if index else "above") == "below"
            steps = -1 if is_lower or figure in ("lower mordent", "slide") else 1
            intervals[steps] = altered_interval(spelling.step, spelling.alter, steps, alter)
    is_long, is_delayed = sign.get("long") == "yes", sign.tag.startswith("delayed")
    return Ornament(figure, intervals, is_long, is_delayed, starts_above=sign.get("start-note") == "upper")
