"""Reads the notes of MEI, with their ties, articulations, tremolos, ornaments and arpeggios."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from xml.etree.ElementTree import Element

from scorehub_engraved import omissions
from scorehub_engraved.length import check_notes
from scorehub_engraved.markup import ID, is_grace, number
from scorehub_engraved.mei.bars import Measures, id_in
from scorehub_engraved.mei.pitches import SEMITONES, sounding_pitches
from scorehub_engraved.piece import Arpeggio, Articulation, Bar, Direction, Figure, Ornament, Tremolo, WrittenNote
from scorehub_engraved.scale import altered_interval

_ARTICULATIONS: Mapping[str, Articulation] = {
    "acc": "accent",
    "marc": "accent",
    "stacc": "staccato",
    "stacciss": "staccatissimo",
    "spicc": "staccatissimo",
    "ten": "tenuto",
}
_EVENTS = ("note", "chord", "rest", "mRest")
_BENDS = frozenset(("scoop", "plop", "doit", "fall", "longfall", "bend", "rip", "smear"))


def _events(parent: Element, *, grace: bool = False) -> Iterator[tuple[Element, bool]]:
    for element in parent:
        if element.tag in _EVENTS:
            yield element, grace or is_grace(element)
        else:
            yield from _events(element, grace=grace or is_grace(element))


def _ties(measures: Measures) -> tuple[set[str], dict[str, str]]:
    """Return the ids of the notes that begin a tie, and for each note that ends a tie, the id of the note before."""
    elements = [measure.element for measure in measures.all]
    ties = [(id_in(tie, "startid"), id_in(tie, "endid")) for element in elements for tie in element.iter("tie")]
    onward, back = {start for start, _ in ties} | measures.hints.tied, {end: start for start, end in ties}
    waiting: dict[tuple[str | None, ...], str] = {}
    for staff in (staff for element in elements for staff in element.iter("staff")):
        for event, _ in _events(staff):
            for note in event.iter("note"):
                name, key = note.get(ID, ""), (staff.get("n"), note.get("pname"), note.get("oct"))
                kinds = note.get("tie", event.get("tie", ""))
                if "m" in kinds or "t" in kinds or (event is not note and event.get(ID) in back):
                    back[name] = waiting.pop(key, "")
                if "i" in kinds or "m" in kinds or event.get(ID) in onward:
                    onward.add(name)
                    waiting[key] = name
    return onward, back


class NoteReader:
    def __init__(self, measures: Measures) -> None:
        self._measures, self._times = measures, measures.times
        self._onward, self._back = _ties(measures)
        self._pitches = measures.hints.pitches or sounding_pitches(measures, self._back)
        #: The notes of each note and chord, by id, each with its own id.
        self._notes: dict[str, list[tuple[str, WrittenNote]]] = {}

    def read(self) -> None:
        """Put the notes into the bars."""
        before, count = list[WrittenNote](), 0
        for element, bar, _, _ in self._measures.all:
            for staff in element.iter("staff"):
                own = self._measures.numbers.get(staff.get("n", ""), 0)
                if staff.find(".//mRpt") is not None:
                    bar.notes += [replace(note, tied_from=None) for note in before if note.staff == own]
                for layer in staff.iter("layer"):
                    self._read_layer(layer, own, bar)
            for sign in element:
                if sign.tag in ("trill", "mordent", "turn", "arpeg", "breath", "caesura", "ornam"):
                    self._read_sign(sign, bar)
            before = bar.notes
            check_notes(count := count + len(before), bar.place)
        for name, source in self._back.items():
            for (_, note), (_, earlier) in zip(self._notes.get(name, ()), self._notes.get(source, ()), strict=False):
                note.tied_from = earlier if earlier.pitch == note.pitch else note.tied_from
        for index, (element, bar, _, _) in enumerate(self._measures.all):
            for trill in element.findall("trill"):
                self._extend(trill, bar, index)

    def _read_layer(self, layer: Element, staff: int, bar: Bar) -> None:
        graces, date = list[Element](), Fraction(0)
        for event, grace in _events(layer):
            if grace:
                graces.append(event)
            elif (name := event.get(ID, "")) in self._times.ends:
                start, date = self._times.starts[name] - bar.start, self._times.ends[name] - bar.start
                bar.onsets |= {each.get(ID, ""): start for each in event.iter() if each.tag in ("note", "rest")}
                for place, each in enumerate([*graces, event]):
                    self._add(each, WrittenNote(staff, start, date, 0.0, len(graces), place), bar)
                if "fermata" in event.attrib:
                    bar.directions.append(Direction("fermata", start, length=date - start))
                graces = []
        for place, each in enumerate(graces):
            self._add(each, WrittenNote(staff, date, date, 0.0, len(graces), place), bar)
        for element in layer.iter():
            if element.tag in ("bTrem", "fTrem"):
                self._read_tremolo(element)

    def _add(self, event: Element, model: WrittenNote, bar: Bar) -> None:
        marks = {word for each in event.iter() for word in each.get("artic", "").split()}
        model.articulations = frozenset(_ARTICULATIONS[word] for word in marks if word in _ARTICULATIONS)
        if marks & _BENDS:
            bar.omit(omissions.GLISSANDOS)
        if not model.is_grace and event.get("stem.mod", "").endswith(("slash", "z")):
            model.tremolo = Tremolo(self._stroke(event, event, model.end - model.start))
        for element in event.iter("note"):
            if (name := element.get(ID, "")) in self._pitches:
                note = replace(model, pitch=self._pitches[name].sounding)
                note.natural = note.pitch - self._pitches[name].alter
                note.has_accidental = any(key.startswith("accid") for each in element.iter() for key in each.attrib)
                note.starts_tie, note.ends_tie = name in self._onward, name in self._back
                note.end = note.end if note.is_grace else self._times.ends.get(name, bar.start + note.end) - bar.start
                bar.notes.append(note)
                for holder in {name, event.get(ID, "")}:
                    self._notes.setdefault(holder, []).append((name, note))

    def _read_tremolo(self, tremolo: Element) -> None:
        events = [event for event, grace in _events(tremolo) if not grace]
        is_pair = tremolo.tag == "fTrem" and len(events) == 2
        for turn, event in enumerate(events):
            for _, note in self._notes.get(event.get(ID, ""), ()):
                length = (note.end - note.start) * (1 + is_pair)
                note.tremolo = Tremolo(self._stroke(tremolo, event, length), turn if is_pair else None)

    @staticmethod
    def _stroke(tremolo: Element, event: Element, length: Fraction) -> Fraction | None:
        """Return the length of each stroke of a tremolo that lasts for `length`, or None if it is not measured."""
        value = Fraction(1, max(round(number(event.get("dur"))), 1))
        slashes = min(round(number(tremolo.get("beams") or event.get("stem.mod", "")[:1])), 8)
        if (unit := round(number(tremolo.get("unitdur")))) > 0:
            stroke = Fraction(1, unit)
        elif slashes > 0:
            stroke = (Fraction(1, 4) if "beams" in tremolo.attrib else min(value, Fraction(1, 4))) / 2**slashes
        else:
            return None
        if (count := round(number(tremolo.get("num")))) > 1:
            return length / count or None
        # In a tuplet the strokes are shortened as the note is.
        printed = value * (2 - Fraction(1, 2 ** min(max(round(number(event.get("dots"))), 0), 4)))
        return None if tremolo.get("form") == "unmeas" else stroke * min(length / printed, Fraction(1)) or None

    def _targets(self, sign: Element, bar: Bar) -> list[tuple[str, WrittenNote]]:
        """Return the notes that a sign names, or else those of its staves that sound at its date."""
        names = [id_in(sign, "startid"), *sign.get("plist", "").replace("#", " ").split()]
        if any(names):
            return [found for name in names if name for found in self._notes.get(name, ())]
        date, staves = self._measures.date_of(sign, bar) - bar.start, self._measures.staves_of(sign)
        if sign.tag in ("breath", "caesura"):
            date -= Fraction(1, 1024)
        return [pair for pair in self._notes_in(bar) if pair[1].start <= date < pair[1].end and pair[1].staff in staves]

    def _notes_in(self, bar: Bar) -> Iterator[tuple[str, WrittenNote]]:
        return (found for name in bar.onsets for found in self._notes.get(name, ()))

    def _read_sign(self, sign: Element, bar: Bar) -> None:
        targets = self._targets(sign, bar)
        if sign.tag == "arpeg":
            for _, note in targets if sign.get("order") != "nonarp" else ():
                note.arpeggio = Arpeggio(sign.get(ID, ""), sign.get("order") == "down")
        elif sign.tag in ("breath", "caesura"):
            for _, note in targets:
                note.articulations |= {"breath"} if sign.tag == "breath" else {"caesura"}
        elif sign.tag == "ornam" and sign.get("type") != "slide":
            bar.omit(omissions.ORNAMENTS)
        elif targets:
            name, note = max(targets, key=lambda pair: pair[1].pitch)
            is_later = "startid" not in sign.attrib and self._measures.date_of(sign, bar) > bar.start + note.start
            note.ornament = self._ornament(sign, name, is_delayed=is_later or sign.get("delayed") == "true")

    def _ornament(self, sign: Element, name: str, *, is_delayed: bool = False) -> Ornament:
        figure: Figure = "trill" if sign.tag == "trill" else "slide"
        if sign.tag == "mordent":
            figure = "upper mordent" if sign.get("form") == "upper" else "lower mordent"
        elif sign.tag == "turn":
            figure = (
                "roll" if sign.get("type") == "roll" else "inverted turn" if sign.get("form") == "lower" else "turn"
            )
        _, intervals, step, alter = self._pitches[name]
        for steps, attribute in ((1, "accidupper"), (-1, "accidlower")):
            if (accidental := SEMITONES.get(sign.get(attribute, ""))) is not None:
                intervals = {**intervals, steps: altered_interval(step, alter, steps, accidental)}
        return Ornament(figure, intervals, sign.get("long") == "true", is_delayed and sign.tag == "turn")

    def _extend(self, trill: Element, bar: Bar, index: int) -> None:
        """Put a trill on the further notes that its line covers."""
        if "endid" not in trill.attrib and "tstamp2" not in trill.attrib:
            return
        start, end = self._measures.date_of(trill, bar), self._measures.end_of(trill, index)
        staves = self._measures.staves_of(trill)
        for later in (self._measures.all[n].bar for n in range(index, len(self._measures.all))):
            if later.start > end:
                break
            highest: dict[Fraction, tuple[float, str, WrittenNote]] = {}
            for name, note in self._notes_in(later):
                date = later.start + note.start
                is_covered = start < date < end or (date == end > start and "endid" in trill.attrib)
                if is_covered and note.staff in staves and note.pitch >= highest.get(date, (note.pitch,))[0]:
                    highest[date] = note.pitch, name, note
            for _, name, note in highest.values():
                note.ornament = note.ornament or (None if note.ends_tie else self._ornament(Element("trill"), name))
