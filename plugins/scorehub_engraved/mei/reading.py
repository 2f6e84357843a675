"""Reads an MEI document: its instruments, its directions, and the order in which its bars are played."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from fractions import Fraction
from xml.etree.ElementTree import Element

from scorehub_engraved import omissions
from scorehub_engraved.jumps import CODA, SEGNO
from scorehub_engraved.markup import number, words_of
from scorehub_engraved.mei.bars import Hints, Measure, Measures, Times, id_in
from scorehub_engraved.mei.notes import NoteReader
from scorehub_engraved.piece import Bar, Direction, Piece, named_parts, part_name
from scorehub_engraved.repeats import unrolled
from scorehub_engraved.tempo_words import metronome_in

_LONG_VALUES = {"breve": 0.5, "long": 0.25}
_REPEAT_MARKS = {"segno": SEGNO, "coda": CODA, "dacapo": "D.C.", "dalsegno": "D.S.", "fine": "Fine"}
_OMITTED = dict.fromkeys(("beatRpt", "halfmRpt", "mRpt2", "multiRpt"), omissions.REPEAT_SIGNS)
_OMITTED |= {"gliss": omissions.GLISSANDOS, "bend": omissions.GLISSANDOS}


def read(root: Element, times: Times, hints: Hints) -> Piece:
    measures = Measures(root, times, hints)
    NoteReader(measures).read()
    bars = [measure.bar for measure in measures.all]
    for index, (element, bar, definitions, _) in enumerate(measures.all):
        bar.directions += [
            Direction("tempo", Fraction(0), value=bpm) for each in definitions if (bpm := _bpm(each, bar))
        ]
        for each in element.iter():
            if each.tag in _OMITTED:
                bar.omit(_OMITTED[each.tag])
            elif each.tag == "harm":
                bar.omit(omissions.CHORD_SYMBOLS if each.find("fb") is None else omissions.FIGURED_BASS)
            elif direction := _direction(each, bar, measures):
                bar.directions.append(direction)
                if "endid" in each.attrib or "tstamp2" in each.attrib:
                    end = measures.end_of(each, index)
                    last = max(bisect_right(bars, end, key=lambda later: later.start) - 1, 0)
                    direction.until = last, end - bars[last].start
    by_name = {bar.name: bar for bar in bars}
    for name, omission, words in hints.omitted:
        by_name.get(name, bars[0]).omit(omission, words)
    order = (bar for score, own in measures.movements for bar in _played(score, own, hints))
    return Piece(bars, order, _parts(measures))


def _direction(element: Element, bar: Bar, measures: Measures) -> Direction | None:
    if element.tag not in ("dir", "repeatMark", "tempo", "dynam", "hairpin", "pedal", "fermata", "reh"):
        return None
    date = min(max(measures.date_of(element, bar) - bar.start, Fraction(0)), bar.length)
    found = Direction("words", date, measures.staves_of(element), words_of(element))
    if element.tag == "repeatMark":
        found.words = found.words or _REPEAT_MARKS.get(element.get("func", "").lower(), "")
    elif element.tag == "tempo":
        found.kind, found.value = "tempo", _bpm(element, bar)
    elif element.tag == "dynam":
        found.kind, found.value = "dynamic", number(element.get("val"))
    elif element.tag == "hairpin":
        found.kind, found.value = "hairpin", 1 if element.get("form") == "cres" else -1
    elif element.tag == "reh":
        found.kind = "rehearsal"
    elif element.tag == "fermata":
        found.kind, found.length = "fermata", _held_length(element, found, bar, measures.times)
    elif element.tag == "pedal" and element.get("func") in ("soft", "silent"):
        bar.omit(omissions.TECHNIQUES, "una corda")
    elif element.tag == "pedal":
        down, up = ("sostenuto", "sostenuto up") if element.get("func") == "sostenuto" else ("down", "up")
        found.kind, found.words = "pedal", up if element.get("dir") == "up" else down
    return found


def _held_length(fermata: Element, direction: Direction, bar: Bar, times: Times) -> Fraction:
    """Return the length of the note or rest under a fermata, which is 0 on a bar line."""
    if (end := times.ends.get(id_in(fermata, "startid"))) is not None:
        return max(end - bar.start - direction.date, Fraction(0))
    own = [note.end for note in bar.notes if note.start == direction.date and note.staff in direction.staves]
    return (
        min(own or [date for date in (*bar.onsets.values(), bar.length) if date > direction.date] or [bar.length])
        - direction.date
    )


def _bpm(element: Element, bar: Bar) -> float:
    """Return the tempo that an element sets, in quarter notes a minute, or 0 if it sets none."""
    if bpm := number(element.get("midi.bpm")):
        return bpm
    if microseconds := number(element.get("midi.mspb")):
        return 60e6 / microseconds
    if count := number(element.get("mm")):
        unit = number(element.get("mm.unit"), _LONG_VALUES.get(element.get("mm.unit", ""), 0)) or float(1 / bar.beat)
        return count * 4 / unit * (2 - math.pow(0.5, min(number(element.get("mm.dots")), 4)))
    return metronome_in(words_of(element)) if element.tag == "tempo" else 0.0


def _played(score: Element, measures: list[Measure], hints: Hints) -> Iterator[Bar]:
    expansion = score.find(".//expansion")
    names = [] if expansion is None else expansion.get("plist", "").replace("#", " ").split()
    held: dict[str, list[Bar]] = {}
    for measure in measures if names else ():
        for holder in dict.fromkeys(measure.holders):
            held.setdefault(holder, []).append(measure.bar)
    if not held.keys().isdisjoint(names):
        yield from (bar for name in names for bar in held.get(name, ()))
        return
    for section in hints.sections or [range(len(measures))]:
        yield from unrolled([measure.bar for measure in measures[section.start : section.stop]])


def _parts(measures: Measures) -> dict[str, list[int]]:
    groups = (each for measure in measures.all for outer in measure.definitions for each in outer.findall("staffGrp"))
    instruments, seen = list[tuple[str, list[str]]](), set[str]()
    for label, staves in (instrument for group in groups for instrument in _instruments(group)):
        if new := [staff for staff in staves if staff not in seen]:
            instruments.append((label, new))
            seen.update(new)
    return {name: [measures.numbers[staff] for staff in staves] for name, staves in named_parts(instruments).items()}


def _label(element: Element) -> str:
    return part_name(words_of(element.find("label")) or element.get("label", ""))


def _instruments(group: Element) -> Iterator[tuple[str, list[str]]]:
    staves, name = list(group.iter("staffDef")), _label(group)
    is_braced = "brace" in (each.get("symbol") for each in (group, *group.findall("grpSym")))
    inner = [each for each in group.iter() if each is not group and each.tag in ("staffDef", "staffGrp")]
    if (name or is_braced) and not any(map(_label, inner)):
        yield name, [staff.get("n", "") for staff in staves]
        return
    for element in group:
        if element.tag == "staffGrp":
            yield from _instruments(element)
        elif element.tag == "staffDef":
            own = _label(element)
            yield f"{name} {own}".strip() if len(own) < 3 else own, [element.get("n", "")]
