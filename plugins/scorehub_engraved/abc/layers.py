"""Writes the notes of an ABC bar as MEI, with their beams, tuplets, ties and lyrics."""

import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cache
from itertools import count, groupby
from xml.etree.ElementTree import Element, SubElement

from scorehub_engraved.abc.voices import Event, Head
from scorehub_engraved.markup import ID
from scorehub_engraved.mei.bars import Hints, Pitch

SIGNS = {2.0: "x", 1.0: "s", 0.0: "n", -1.0: "f", -2.0: "ff", 0.5: "1qs", -0.5: "1qf", 1.5: "3qs", -1.5: "3qf"}
_ARTICULATIONS = {"staccato": "stacc", "accent": "acc", ">": "acc", "emphasis": "acc", "tenuto": "ten", "^": "marc"}
_ARTICULATIONS |= {"marcato": "marc", "wedge": "stacciss", "upbow": "upbow", "downbow": "dnbow", "open": "open"}
_ARTICULATIONS |= {"staccatissimo": "stacciss", "spiccato": "spicc"}
_SLASHES = {"/": "1slash", "//": "2slash", "///": "3slash"}
_PAIR = re.compile(r"trem([1-4])")
_SHORTEST = Fraction(1, 2048)


@cache
def values_in(length: Fraction) -> list[tuple[Fraction, int]]:
    """Return the note values that add up to a length, each with its number of dots."""
    values, value = [], Fraction(2)
    while length > 0 and value >= _SHORTEST:
        if value > length:
            value /= 2
            continue
        dots = next(dots for dots in (2, 1, 0) if value * (2 - Fraction(1, 2**dots)) <= length)
        length -= value * (2 - Fraction(1, 2**dots))
        values.append((value, dots))
    return values


def _ratio(event: Event) -> Fraction:
    """Return the tuplet ratio that turns a length such as 1/3 into one that note values can show."""
    odd = event.length.denominator // (event.length.denominator & -event.length.denominator)
    return Fraction(odd, 2 ** (odd.bit_length() - 1))


class LayerWriter:
    def __init__(self, hints: Hints) -> None:
        self._hints, self._numbers = hints, count()
        #: The first element of each event, and its bar.
        self._elements: dict[Event, tuple[Element, Element]] = {}
        #: The last note of each head, and its bar.
        self._notes: dict[Head, tuple[str, Element]] = {}

    def name_of(self, event: Event) -> str:
        return self._elements[event][0].get(ID, "")

    def articulate(self, event: Event, decoration: str) -> bool:
        """Put an articulation or a tremolo on a note, and return whether the decoration is one."""
        element, bar = self._elements[event]
        if pair := _PAIR.fullmatch(decoration):
            return _join_pair(element, bar, int(pair[1]))
        if event.heads and decoration in _ARTICULATIONS:
            SubElement(element, "artic", artic=_ARTICULATIONS[decoration])
        elif event.heads and decoration in _SLASHES:
            element.set("stem.mod", _SLASHES[decoration])
        return decoration in _ARTICULATIONS or decoration in _SLASHES

    def mark_ties(self) -> None:
        """Note every tie, even one that reaches no note of its pitch, since one may follow when the music jumps."""
        self._hints.tied.update(name for head, (name, _) in self._notes.items() if head.is_tied)

    def link(self, slurs: Iterable[tuple[Event, Event]]) -> None:
        for first, last in slurs:
            ends = {"startid": f"#{self.name_of(first)}", "endid": f"#{self.name_of(last)}"}
            SubElement(self._elements[first][1], "slur", ends)

    def write(self, layer: Element, events: list[Event], bar: Element) -> None:
        tuplet = None
        # A grace note or a clef stays inside the tuplet of the note that it precedes.
        owners = {event: (tuplet := event.tuplet if event.time else tuplet) for event in reversed(events)}
        for (tuplet, ratio), run in groupby(events, lambda event: (owners[event], _ratio(event) if event.time else 1)):
            parent = layer
            if tuplet or ratio != 1:
                above, below = (tuplet.count, tuplet.in_time_of) if tuplet else (1, 1)
                sizes = {"num": str(above * ratio.numerator), "numbase": str(below * ratio.denominator)}
                parent = SubElement(layer, "tuplet", sizes)
            for beamed in _beams(list(run)):
                holder = SubElement(parent, "beam") if sum(bool(each.time) for each in beamed) > 1 else parent
                for is_grace, group in groupby(beamed, lambda event: event.kind == "grace"):
                    alike = list(group)
                    inner = SubElement(holder, "beam") if is_grace and len(alike) > 1 else holder
                    for event in alike:
                        self._event(inner, event, bar, Fraction(1, 16 if len(alike) > 1 else 8))

    def _event(self, parent: Element, event: Event, bar: Element, grace_length: Fraction) -> None:
        if event.kind in ("clef", "mRest"):
            self._elements[event] = self._element(parent, event.kind, event.attributes), bar
            return
        is_grace = event.kind == "grace"
        for index, (value, dots) in enumerate(values_in(grace_length if is_grace else event.length * _ratio(event))):
            attributes = {"dur": "breve" if value == 2 else str(value.denominator), **event.attributes}
            attributes |= ({"dots": str(dots)} if dots else {}) | ({"grace": "unacc"} if is_grace else {})
            if is_grace and "stem.mod" not in attributes:
                attributes["grace"] = "acc"
            tag = "chord" if len(event.heads) > 1 else "note" if event.heads else event.kind
            element = self._element(parent, tag, attributes)
            self._elements.setdefault(event, (element, bar))
            for head in event.heads:
                note = self._element(element, "note", {}) if tag == "chord" else element
                self._note(note, head, bar, head if index else None if is_grace else head.tied_from)
            if not index:
                self._lyrics(element, event)

    def _element(self, parent: Element, tag: str, attributes: dict[str, str]) -> Element:
        return SubElement(parent, tag, {ID: f"event-{next(self._numbers)}", **attributes})

    def _note(self, note: Element, head: Head, bar: Element, tied_from: Head | None) -> None:
        name = note.get(ID, "")
        note.attrib |= {"pname": head.step, "oct": str(head.octave + head.shown_octaves)}
        if head.sign is not None and tied_from is not head:
            note.set("accid", SIGNS[head.sign])
        if tied_from in self._notes:
            before, its_bar = self._notes[tied_from]
            SubElement(its_bar, "tie", startid=f"#{before}", endid=f"#{name}")
        self._notes[head] = name, bar
        self._hints.pitches[name] = Pitch(head.pitch, head.intervals, head.step, head.alter)

    def _lyrics(self, element: Element, event: Event) -> None:
        for verse, (words, position) in event.syllables.items():
            syllable = SubElement(SubElement(element, "verse", n=str(verse)), "syl")
            syllable.text = words
            syllable.attrib |= ({"wordpos": position} if position else {}) | (
                {"con": "d"} if position in ("i", "m") else {}
            )


def _join_pair(second: Element, bar: Element, beams: int) -> bool:
    """Make a tremolo of a note and the one before it, if they are equally long. MEI gives each the length of both."""
    parent = next(each for each in bar.iter() if second in list(each))
    index = list(parent).index(second)
    first = parent[max(index - 1, 0)]
    are_alike = all(first.get(name) == second.get(name) for name in ("dur", "dots", "grace"))
    if first is second or not are_alike or not {first.tag, second.tag} <= {"note", "chord"} or parent.tag == "fTrem":
        return False
    value = second.get("dur", "")
    first.attrib["dur"] = second.attrib["dur"] = {"breve": "long", "1": "breve"}.get(value) or str(int(value) // 2)
    parent[index - 1 : index + 1] = [tremolo := Element("fTrem", beams=str(beams), unitdur=str(4 * 2**beams))]
    tremolo.extend((first, second))
    if parent.tag == "beam" and len(parent) == 1:
        holder = next(each for each in bar.iter() if parent in list(each))
        holder[list(holder).index(parent)] = tremolo
    return True


def _beams(events: list[Event]) -> Iterator[list[Event]]:
    """Yield the groups of events that share a beam. Grace notes are inside a beam only between two of its notes."""
    beam, graces = list[Event](), list[Event]()
    for event in events:
        if event.kind == "grace":
            graces.append(event)
            continue
        fits = event.kind == "note" and event.length * _ratio(event) < Fraction(1, 4)
        if beam and fits and event.is_joined:
            beam += [*graces, event]
        else:
            yield from (beam, graces, [] if fits else [event])
            beam = [event] if fits else []
        graces = []
    yield from (beam, graces)
