"""Reads a MusicXML score. Each part is timed by its own durations, and the parts meet at every bar line."""

import copy
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import fields
from fractions import Fraction
from itertools import accumulate, pairwise
from xml.etree.ElementTree import Element, SubElement

from scorehub import ScoreError
from scorehub_engraved import omissions
from scorehub_engraved.length import check_moments, check_notes
from scorehub_engraved.markup import number, words_of
from scorehub_engraved.musicxml.parts import PartBar, read_part
from scorehub_engraved.piece import Bar, Piece, Signs, named_parts, part_name
from scorehub_engraved.repeats import unrolled

_MAX_STAVES = 100


def read(root: Element) -> Piece:
    """Return the piece. The tree is made partwise, and its notes and measures get the ids that the piece uses."""
    if root.tag == "score-timewise":
        _make_partwise(root)
    if root.tag != "score-partwise":
        raise ScoreError(f"this XML is a <{root.tag[:40]}>, not a MusicXML score. Export the score as MusicXML.")
    drums = {
        each.get("id"): number(each.findtext("midi-unpitched")) - 1
        for each in root.iter("midi-instrument")
        if each.findtext("midi-unpitched")
    }
    for index, note in enumerate(root.iterfind("part/measure/note")):
        note.set("id", f"note-{index}")
    parts, instruments, first = list[list[PartBar]](), list[tuple[str, Sequence[str]]](), 1
    for name, part in _listed_parts(root):
        _write_out_rests(part)
        for index, measure in enumerate(part.findall("measure")):
            measure.set("id", f"bar-{index}")
        staves = range(first, first := first + staff_count(part))
        parts.append(read_part(part, staves, drums))
        instruments.append((name, [str(staff) for staff in staves]))
    if not any(parts):
        raise ScoreError("there are no notes or rests in it. Write some, or name another file.")
    bars = _bars_of(parts)
    named = {name: [int(staff) for staff in staves] for name, staves in named_parts(instruments).items()}
    return Piece(bars, unrolled(bars), named)


def staff_count(part: Element) -> int:
    counts = (round(number(each.text, 1)) for each in part.iterfind("measure/attributes/staves"))
    return min(max([1, *counts]), _MAX_STAVES)


def _make_partwise(root: Element) -> None:
    root.tag, parts = "score-partwise", dict[str, Element]()
    for measure in root.findall("measure"):
        root.remove(measure)
        for part in measure.findall("part"):
            if (name := part.get("id", "")) not in parts:
                parts[name] = SubElement(root, "part", id=name)
            SubElement(parts[name], "measure", measure.attrib).extend(part)


def _listed_parts(root: Element) -> Iterator[tuple[str, Element]]:
    """Yield each part with its name, from the top. A part that the list lacks is added to it, so that it is drawn."""
    if (listing := root.find("part-list")) is None:
        root.insert(0, listing := Element("part-list"))
    names = {each.get("id") for each in listing.findall("score-part")}
    parts: dict[str | None, Element] = {}
    for index, part in enumerate(root.findall("part")):
        if part.get("id") in parts or part.get("id") not in names or part.get("id") is None:
            part.set("id", f"unlisted-{index}")
            SubElement(SubElement(listing, "score-part", id=f"unlisted-{index}"), "part-name")
        parts[part.get("id")] = part
    for listed in listing.findall("score-part"):
        if (found := parts.pop(listed.get("id"), None)) is None or found.find("measure") is None:
            listing.remove(listed)
        else:
            # Finale writes "MusicXML Part" for a part that has no name.
            yield part_name(words_of(listed.find("part-name")).replace("MusicXML Part", "")), found


def _write_out_rests(part: Element) -> None:
    """Add the bars of a long rest where a file leaves them out, as the numbers of its bars show."""
    measures, written = part.findall("measure"), list[Element]()
    for measure, following in zip(measures, [*measures[1:], None], strict=True):
        written.append(measure)
        count = round(number(measure.findtext("attributes/measure-style/multiple-rest")))
        first = round(number(measure.get("number")))
        is_skipped = following is None or number(following.get("number")) == first + count
        if count < 2 or not is_skipped or measure.find("note/pitch") is not None:
            continue
        check_moments(len(written) + count, f"bar {first}")
        written += [Element("measure", number=str(first + later)) for later in range(1, count)]
        for rest in measure.findall("note")[:1]:
            for added in written[1 - count :]:
                added.append(copy.deepcopy(rest))
                added[0].attrib.pop("id")
        for line in [each for each in measure.findall("barline") if each.get("location", "right") == "right"]:
            measure.remove(line)
            written[-1].append(line)
    part[:] = written


def _bars_of(parts: list[list[PartBar]]) -> list[Bar]:
    """Return the bars of the whole score."""
    loose = [part for part in parts if _has_own_bar_lines(part, parts[0])]
    aligned = [part for part in parts if not any(part is each for each in loose)]
    bars, date = list[Bar](), Fraction(0)
    for index in range(count := max(map(len, aligned))):
        column = [part[index] for part in aligned if index < len(part)]
        bars.append(bar := _merged([each.bar for each in column]))
        length = _length(column, bar)
        if index + 1 == count:
            # Programs fill up the last bar with invisible rests.
            length = min(length, max(each.visible_length or each.length for each in column) or length)
        bar.start, bar.end = date, (date := date + length)
        # Verovio fills a gap with invisible rests, so each quarter note counts as a note.
        check_notes(float(4 * date) * len(parts), bar.place)
        if len(column) < len(aligned):
            bar.omit(omissions.MISSING_BARS)
        for direction in bar.directions:
            direction.date = min(direction.date, bar.length)
    for part in loose:
        _add_by_date(part, bars)
    for before, bar in pairwise(bars):
        is_renumbered = bar.number in ("0", "1") and number(before.number) > 1
        bar.signs.begins_movement = is_renumbered and (bar.signs.begins_section or bool(before.signs.jump))
    return bars


def _merged(column: list[Bar]) -> Bar:
    """Return one bar with what all parts have in it. A sign that only one part has counts for all."""
    bar, unmarked = column[0], Signs()
    for other in column[1:]:
        bar.notes += other.notes
        bar.directions += other.directions
        bar.onsets |= other.onsets
        bar.omitted = other.omitted | bar.omitted
        if not bar.count:
            bar.count, bar.beat = other.count, other.beat
        if other.signs != unmarked:
            times = max(bar.signs.times, other.signs.times)
            for name in (each.name for each in fields(Signs)):
                if getattr(bar.signs, name) == getattr(unmarked, name):
                    setattr(bar.signs, name, getattr(other.signs, name))
            bar.signs.times = times
    return bar


def _length(column: list[PartBar], bar: Bar) -> Fraction:
    """Return how long a bar lasts: as long as its longest part, without silence that only pads it."""
    full = max(each.bar.count * each.bar.beat for each in column)
    visible = [each.visible_length for each in column if each.visible_length]
    if not visible:
        longest = max(each.length for each in column)
        return min(longest, full) if longest and full else longest or full or Fraction(1)
    padded = max(each.length for each in column if each.visible_length)
    length = max(*visible, min(padded, full) if full else padded)
    if full and length > full and min(visible) < length:
        sounding = max((note.end for note in bar.notes), default=full)
        # A rest that is too long, as an export may leave one, does not hold up the other parts.
        length = max(sounding, full, min(visible))
        if length > max(full, min(visible)):
            bar.omit(omissions.LONG_BARS)
    return length


def _has_own_bar_lines(part: list[PartBar], top: list[PartBar]) -> bool:
    """Return whether a part is as long as the top one and divides that time into other bars, as in polymetre."""
    return len(part) != len(top) and sum(each.length for each in part) == sum(each.length for each in top)


def _add_by_date(part: list[PartBar], bars: list[Bar]) -> None:
    starts = [bar.start for bar in bars]
    dates = [Fraction(0), *accumulate(each.length for each in part)]

    def place(date: Fraction) -> tuple[int, Fraction]:
        index = bisect_right(starts, date) - 1
        return index, date - starts[index]

    bars[next((n for n, date in enumerate(starts) if dates[n : n + 1] != [date]), len(bars)) - 1].omit(
        omissions.OWN_BAR_LINES
    )
    for (own, _, _), date in zip(part, dates, strict=False):
        bars[place(date)[0]].omitted |= own.omitted
        for note in own.notes:
            index, start = place(date + note.start)
            note.start, note.end = start, start + note.end - note.start
            bars[index].notes.append(note)
        for direction in own.directions:
            index, direction.date = place(date + direction.date)
            direction.until = direction.until and place(dates[direction.until[0]] + direction.until[1])
            bars[index].directions.append(direction)
