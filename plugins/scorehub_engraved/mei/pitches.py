"""Computes the sounding pitch of each MEI note, from keys, accidentals and transposition where the file omits it."""

import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from xml.etree.ElementTree import Element

from scorehub_engraved.markup import ID, number
from scorehub_engraved.mei.bars import Measures, Pitch, Times, id_in
from scorehub_engraved.scale import STEPS, intervals_from, key_of

_ACCIDENTALS = {"n": 0, "s": 1, "f": -1, "ss": 2, "x": 2, "ff": -2, "xs": 3, "sx": 3, "ts": 3, "tf": -3, "ns": 1}
_QUARTERS = {"su": 1.5, "sd": 0.5, "fu": -0.5, "fd": -1.5, "nu": 0.5, "nd": -0.5}
SEMITONES = {**_ACCIDENTALS, "nf": -1, **_QUARTERS, "1qs": 0.5, "3qs": 1.5, "1qf": -0.5, "3qf": -1.5}
_OCTAVE_LINES = {"8": 12, "15": 24, "22": 36}


def _accidental(note: Element, name: str) -> float | None:
    return next((SEMITONES[sign] for each in note.iter() if (sign := each.get(name, "")) in SEMITONES), None)


def _key_in(definition: Element) -> dict[str, float] | None:
    sign = definition if definition.tag == "keySig" else definition.find("keySig")
    if sign is not None and (listed := sign.findall("keyAccid")):
        return {each.get("pname", ""): _accidental(each, "accid") or 0.0 for each in listed}
    text = definition.get("keysig", definition.get("key.sig", "")) if sign is None else sign.get("sig", "")
    found = re.fullmatch(r"([0-7])([sf]?)", text)
    return key_of(int(found[1]) * (-1 if found[2] == "f" else 1)) if found else None


def _octave_lines(measures: Measures) -> Iterator[tuple[str, Fraction, Fraction, int]]:
    for index, (element, bar, _, _) in enumerate(measures.all):
        for line in element.iter("octave"):
            shift = _OCTAVE_LINES.get(line.get("dis", ""), 0) * (-1 if line.get("dis.place") == "below" else 1)
            staff = line.get("staff", measures.staff_of.get(id_in(line, "startid"), ""))
            yield staff, measures.date_of(line, bar), measures.end_of(line, index), shift


def sounding_pitches(measures: Measures, tied_from: Mapping[str, str]) -> dict[str, Pitch]:
    """Return the pitch of each note that sounds, by id."""
    pitches: dict[str, Pitch] = {}
    keys: dict[str, dict[str, float]] = {}
    shifts: dict[str, float] = {}
    lines = list(_octave_lines(measures))
    for measure in measures.all:
        for definition in (each for outer in measure.definitions for each in outer.iter()):
            staff = definition.get("n", "") if definition.tag == "staffDef" else ""
            if definition.tag in ("scoreDef", "staffDef") and (key := _key_in(definition)) is not None:
                keys = {**keys, staff: key} if staff else {"": key}
            if "trans.semi" in definition.attrib:
                shifts[staff] = number(definition.get("trans.semi"))
        for element in measure.element.iter("staff"):
            staff, carried = element.get("n", ""), dict[tuple[str, str], float]()
            for date, note in _in_time(element, measures.times, measure.bar.start):
                if note.tag == "keySig":
                    keys[staff] = _key_in(note) or {}
                    continue
                name, step, octave = note.get(ID, ""), note.get("pname.ges", note.get("pname", "")), note.get("oct", "")
                if (written := _accidental(note, "accid")) is not None:
                    carried[step, octave] = written
                pitch = _spelt(note, step, octave, carried, keys.get(staff, keys.get("", {})))
                if "pnum" in note.attrib:
                    pitches[name] = pitch._replace(sounding=number(note.get("pnum")))
                elif tied_from.get(name) in pitches:
                    pitches[name] = pitches[tied_from[name]]
                elif step in STEPS and note.get("cue") != "true":
                    shift = shifts.get(staff, shifts.get("", 0.0))
                    if "oct.ges" not in note.attrib:
                        shift += sum(size for on, start, end, size in lines if on == staff and start <= date <= end)
                    pitches[name] = pitch._replace(sounding=pitch.sounding + shift)
    return pitches


def _spelt(
    note: Element, step: str, octave: str, carried: Mapping[tuple[str, str], float], key: Mapping[str, float]
) -> Pitch:
    """Return a note's pitch before any transposition, given the accidentals of its bar and its key."""
    if step not in STEPS:
        return Pitch(0.0, {1: 2, -1: -1, -2: -3})

    def alter_of(letter: str, written_octave: int) -> float:
        return carried.get((letter, str(written_octave)), key.get(letter, 0.0))

    if (alter := _accidental(note, "accid.ges")) is None:
        alter = carried.get((step, octave), key.get(step, 0.0))
    sounding = 12 * (number(note.get("oct.ges", octave), 4) + 1) + STEPS[step] + alter
    return Pitch(sounding, intervals_from(step, round(number(octave, 4)), alter, alter_of), step, alter)


def _in_time(staff: Element, times: Times, date: Fraction) -> list[tuple[Fraction, Element]]:
    """Return a staff's notes and key signatures in order of time, because an accidental applies to all voices.

    An element that has no time of its own follows the note before it.
    """
    dated = []
    for layer in staff.iter("layer"):
        following = date
        for element in layer.iter():
            if element.tag in ("note", "keySig"):
                dated.append((times.starts.get(element.get(ID, ""), following), element))
            following = times.ends.get(element.get(ID, ""), following)
    return sorted(dated, key=lambda pair: pair[0])
