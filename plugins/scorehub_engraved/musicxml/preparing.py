"""Changes MusicXML, once it has been read, so that verovio draws all of it."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from xml.etree.ElementTree import Element, SubElement

from scorehub_engraved.markup import number
from scorehub_engraved.musicxml.durations import VALUES, dotted, implied_division, printed_length
from scorehub_engraved.musicxml.reading import staff_count
from scorehub_engraved.piece import Bar

_LONG_REST = "attributes/measure-style/multiple-rest"


def prepare(root: Element, bars: Sequence[Bar]) -> None:
    parts = [part for part in root.findall("part") if part.find("measure") is not None]
    for part in parts:
        _complete(part, bars)
        for measure in part:
            _bracket_tuplets(measure)
            _show_ties(measure)
            _show_repeated_notes(measure)
    for repeat in root.iter("repeat"):
        # Verovio would write out every pass, although it is told not to play them.
        repeat.attrib.pop("times", None)
    _show_long_rests(parts, bars)


def _complete(part: Element, bars: Sequence[Bar]) -> None:
    """Give a part the divisions, durations, staves and bars that it leaves out."""
    if (attributes := part[0].find("attributes")) is None:
        part[0].insert(0, attributes := Element("attributes"))
    if number(attributes.findtext("divisions")) <= 0:
        attributes[:] = [Element("divisions"), *(each for each in attributes if each.tag != "divisions")]
        attributes[0].text = str(max(round(1 / (4 * implied_division(part))), 1))
    if (count := staff_count(part)) > number(attributes.findtext("staves"), 1):
        staves = attributes.find("staves")
        (SubElement(attributes, "staves") if staves is None else staves).text = str(count)
    divisions = 1
    for element in (element for measure in part for element in measure):
        if (given := element.find("divisions")) is not None:
            # Verovio counts in whole numbers, and divides by this one.
            divisions = max(round(number(given.text)), 1) if number(given.text) > 0 else divisions
            given.text = str(divisions)
        is_untimed = element.tag == "note" and element.find("duration") is None and element.find("grace") is None
        if is_untimed and (length := printed_length(element)):
            SubElement(element, "duration").text = str(max(round(4 * length * divisions), 1))
    part.extend(Element("measure", id=bar.name) for bar in bars[len(part) :])
    # Verovio matches the bars of the parts by their numbers.
    for measure, bar in zip(part, bars, strict=False):
        measure.set("number", bar.number)


def _show_long_rests(parts: Sequence[Element], bars: Sequence[Bar]) -> None:
    """Keep a long rest only where all parts have it and nothing else is in it, since verovio drops its bars."""
    free = 0
    for index in range(max(map(len, parts))):
        column = [part[index] for part in parts if index < len(part)]
        counts = {round(number(measure.findtext(_LONG_REST))) for measure in column}
        inside = [part[later] for part in parts for later in range(index, min(index + max(counts), len(part)))]
        is_plain = all(each.find("note/pitch") is None and each.find("note/unpitched") is None for each in inside)
        is_plain &= not any(
            measure.find(path) is not None
            for measure in inside
            if measure not in column
            for path in ("barline", "direction", "attributes/time", "attributes/key", "attributes/clef")
        )
        if len(counts) == 1 and is_plain and free <= index <= len(bars) - max(counts):
            free = max(free, index + max(counts))
            continue
        for style in (style for measure in column for style in measure.iterfind("attributes/measure-style")):
            style[:] = [each for each in style if each.tag != "multiple-rest"]


def _show_repeated_notes(measure: Element) -> None:
    """Remove repeat signs from a bar that also has notes, because verovio would drop those notes."""
    if measure.find("note/pitch") is not None or measure.find("note/unpitched") is not None:
        for style in measure.iterfind("attributes/measure-style"):
            style[:] = [each for each in style if each.tag not in ("measure-repeat", "beat-repeat")]


def _show_ties(measure: Element) -> None:
    """Add <tied> to a note that has only <tie>. Verovio reads only <tied>, and some programs leave it out."""
    for note in measure.findall("note[tie]"):
        if note.find("notations/tied") is None:
            notations = _notations(note)
            for tie in note.findall("tie"):
                SubElement(notations, "tied", type=tie.get("type", ""))


def _notations(note: Element) -> Element:
    return SubElement(note, "notations") if (found := note.find("notations")) is None else found


def _bracket_tuplets(measure: Element) -> None:
    """Mark the tuplets that are not marked, as is common in long runs. Verovio spaces only marked tuplets as such."""
    for run in _unmarked_tuplets(measure):
        for note, kind in ((run[0], "start"), (run[-1], "stop")):
            SubElement(_notations(note), "tuplet", {"type": kind, "bracket": "no", "show-number": "none"})


def _unmarked_tuplets(measure: Element) -> Iterator[list[Element]]:
    run, length, depth = list[Element](), Fraction(0), 0
    for note in measure:
        if note.tag not in ("note", "backup") or note.find("chord") is not None or note.find("grace") is not None:
            continue
        marks = [mark.get("type") for mark in note.iterfind("notations/tuplet")]
        actual = round(number(note.findtext("time-modification/actual-notes")))
        is_unmarked = actual > 0 and not marks and not depth
        depth = max(depth + marks.count("start") - marks.count("stop"), 0)
        if is_unmarked:
            run.append(note)
            length += dotted(VALUES.get(note.findtext("type", ""), Fraction(1)), len(note.findall("dot"))) / actual
        if run and (not is_unmarked or length.denominator.bit_count() == 1):
            yield run
            run, length = [], Fraction(0)
    if run:
        yield run
