"""Reads one part of a MusicXML score into bars of its own, whatever the other parts have."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple
from xml.etree.ElementTree import Element

from scorehub_engraved import omissions
from scorehub_engraved.endings import passes_in
from scorehub_engraved.jumps import CODA, SEGNO
from scorehub_engraved.length import check_notes
from scorehub_engraved.markup import number, words_of
from scorehub_engraved.musicxml.directions import DirectionReader
from scorehub_engraved.musicxml.durations import PartClock, Timed
from scorehub_engraved.musicxml.notes import NoteReader
from scorehub_engraved.piece import Bar, Direction


class PartBar(NamedTuple):
    """Holds one part's bar, whose dates in the piece are not known yet."""

    bar: Bar
    #: How long its notes, rests and gaps last.
    length: Fraction
    #: How long its notes and its visible rests last. It is 0 for a rest that only means "the whole bar".
    visible_length: Fraction


def read_part(part: Element, staves: Sequence[int], drums: Mapping[str | None, float]) -> list[PartBar]:
    clock, notes, directions = PartClock(part), NoteReader(staves, drums), DirectionReader(staves)
    measures, bars, metre = part.findall("measure"), list[PartBar](), (0, Fraction(1, 4))
    # For each staff, how many bars back its repeat sign reaches. It is 0 under slashes and beat repeats.
    repeated: dict[int, int] = {}
    count = 0
    for index, measure in enumerate(measures):
        bar, elements = Bar(measure.get("id", ""), measure.get("number", "")), list(clock.timed(measure))
        metre = bar.count, bar.beat = _metre(measure) or metre
        for timed in elements:
            tag = timed.element.tag
            if tag in ("direction", "sound"):
                directions.read(timed, bar, index)
            elif tag == "note" and timed.length:
                bar.onsets[timed.element.get("id", "")] = timed.date
            elif tag in ("harmony", "figured-bass") and timed.element.findtext("kind") != "none":
                bar.omit(omissions.CHORD_SYMBOLS if tag == "harmony" else omissions.FIGURED_BASS)
        bar.notes = notes.read(elements, bar)
        for style in measure.iterfind("attributes/measure-style"):
            _read_style(style, notes.staves_of(style.get("number")), repeated)
        bars.append(PartBar(bar, *_lengths(elements, bar)))
        bars[-1] = _with_repeated_notes(bars, repeated)
        check_notes(count := count + len(bar.notes), bar.place)
    _read_bar_lines(measures, bars)
    return bars


def _metre(measure: Element) -> tuple[int, Fraction] | None:
    if (time := measure.find("attributes/time")) is None:
        return None
    pairs = [
        (sum(map(int, re.findall(r"\d{1,3}", (beats.text or "")[:100]))), round(number(unit.text)))
        for beats, unit in zip(time.findall("beats")[:20], time.findall("beat-type"), strict=False)
        if 1 <= number(unit.text) <= 1024
    ]
    unit = max((unit for _, unit in pairs), default=4)
    return round(sum(count * unit / own for count, own in pairs)), Fraction(1, unit)


def _lengths(elements: Sequence[Timed], bar: Bar) -> tuple[Fraction, Fraction]:
    length = visible = Fraction(0)
    full = bar.count * bar.beat
    for element, date, own, _ in elements:
        # A chord moves on by its first note, so a longer one in it does not make the bar too long.
        if not own or (element.find("chord") is not None and 0 < full < date + own):
            continue
        rest = element.find("rest")
        # A whole rest at the start of a bar means the whole bar, in any metre, and programs differ on its duration.
        is_whole = element.findtext("type", "whole") == "whole" and element.find("dot") is None
        if (
            rest is not None
            and not date
            and (rest.get("measure") == "yes" or (is_whole and own >= min(full, Fraction(1))))
        ):
            length = max(length, full if full and (own > full or own == 1) else own)
            continue
        length = max(length, date + own)
        if element.tag == "note" and (rest is None or element.get("print-object") != "no"):
            visible = max(visible, date + own)
    return length, visible


def _read_style(style: Element, staves: Sequence[int], repeated: dict[int, int]) -> None:
    for sign in style:
        for staff in staves if sign.tag in ("measure-repeat", "beat-repeat", "slash") else ():
            if sign.get("type") == "stop":
                repeated.pop(staff, None)
            else:
                repeated[staff] = max(round(number(sign.text, 1)), 1) if sign.tag == "measure-repeat" else 0


def _with_repeated_notes(bars: list[PartBar], repeated: Mapping[int, int]) -> PartBar:
    """Fill the latest bar's repeat signs with the notes that they stand for, unless the file has done so."""
    latest = bars[-1]
    for staff, distance in repeated.items():
        if any(note.staff == staff for note in latest.bar.notes):
            continue
        if 0 < distance < len(bars):
            source = bars[-1 - distance]
            latest.bar.notes += [replace(note, tied_from=None) for note in source.bar.notes if note.staff == staff]
            latest = latest._replace(length=max(latest.length, source.length))
        else:
            latest.bar.omit(omissions.REPEAT_SIGNS)
    return latest


def _read_bar_lines(measures: Sequence[Element], bars: Sequence[PartBar]) -> None:
    bracket: int | None = None
    count = 0
    for index, measure in enumerate(measures):
        signs = bars[index].bar.signs
        for line in measure.findall("barline"):
            _read_bar_line(line, bars, index)
            if (ending := line.find("ending")) is None:
                continue
            if ending.get("type") == "start":
                count = count + 1 if index and bars[index - 1].bar.signs.times else 1
                # The printed label is what a musician follows.
                passes = passes_in(words_of(ending)) or passes_in(ending.get("number", ""))
                signs.passes, bracket = passes or frozenset([count]), index
            elif bracket is not None:
                last = index - (line.get("location") == "left")
                bars[bracket].bar.signs.bracket_bars, bracket = max(last - bracket + 1, 1), None


def _read_bar_line(line: Element, bars: Sequence[PartBar], index: int) -> None:
    bar, place = bars[index].bar, line.get("location", "right")
    before = bars[index - 1].bar if place == "left" and index else bar
    after = bar if place != "right" else bars[index + 1].bar if index + 1 < len(bars) else Bar("", "")
    for repeat in line.findall("repeat"):
        if repeat.get("direction") == "backward":
            before.signs.times = max(round(number(repeat.get("times"), 2)), 1)
            before.signs.repeats_after_jump = repeat.get("after-jump") == "yes"
        else:
            # Hand-written files leave out the location of an opening sign, and mean the left.
            (after if "location" in line.attrib else bar).signs.opens = True
        if place == "middle":
            bar.omit(omissions.INSIDE_BAR)
    if place == "right" and line.findtext("bar-style") == "light-heavy" and line.find("repeat") is None:
        after.signs.begins_section = True
    date = bars[index].length if place == "right" else Fraction(0)
    for tag, sign in (("segno", SEGNO), ("coda", CODA)):
        if line.find(tag) is not None or tag in line.attrib:
            bar.directions.append(Direction("words", date, words=sign))
    if line.find("fermata") is not None and place != "middle":
        before.directions.append(Direction("fermata", bars[index - (before is not bar)].length))
