"""Makes verovio space the notes of MusicXML by their durations, where their printed values would place them elsewhere.

Notes that sound together then stand above one another, and the cursor can stand on all of them.
"""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple
from xml.etree.ElementTree import Element

from scorehub_engraved.markup import ID, is_grace, number
from scorehub_engraved.musicxml.durations import dotted
from scorehub_engraved.piece import Bar

_LONG_VALUES = {"breve": 2, "long": 4, "maxima": 8}
#: Verovio's fractions have 32 bits, so a ratio is kept simple.
_FINEST = 1024


class _Event(NamedTuple):
    element: Element
    parent: Element
    #: How long verovio takes it to be.
    length: Fraction


def respace(mei: Element, bars: Sequence[Bar]) -> bool:
    """Correct the MEI that verovio has made of the MusicXML, and return whether anything had to change."""
    by_name, has_changed = {bar.name: bar for bar in bars}, False
    for measure in mei.iter("measure"):
        if bar := by_name.get(measure.get(ID, "")):
            for layer in measure.iter("layer"):
                has_changed |= _respace_layer(layer, bar)
    return has_changed


def _respace_layer(layer: Element, bar: Bar) -> bool:
    events, date, is_right = list(_events(layer, Fraction(1))), Fraction(0), True
    dated: list[tuple[Fraction, _Event]] = []
    for event in events:
        if (onset := _onset(event.element, bar.onsets)) is not None:
            dated.append((onset, event))
            is_right &= onset == date
        date += event.length
    ends = [*(onset for onset, _ in dated[1:]), bar.length]
    if is_right or any(end <= onset for (onset, _), end in zip(dated, ends, strict=True)):
        return False
    for event in events:
        if event.element.tag == "space":
            event.parent.remove(event.element)
    if dated[0][0]:
        layer.insert(0, space := Element("space", dur="4"))
        _stretch(space, 4 * dated[0][0])
    for (onset, event), end in zip(dated, ends, strict=True):
        _stretch(event.element, (end - onset) / event.length)
    return True


def _onset(event: Element, onsets: Mapping[str, Fraction]) -> Fraction | None:
    return next((onsets[name] for each in event.iter() if (name := each.get(ID, "")) in onsets), None)


def _ratio(element: Element) -> Fraction:
    return Fraction(max(round(number(element.get("numbase"))), 1), max(round(number(element.get("num"))), 1))


def _events(parent: Element, ratio: Fraction) -> Iterator[_Event]:
    for element in parent:
        if is_grace(element):
            continue
        if element.tag in ("note", "chord", "rest", "space"):
            name = element.get("dur", "")
            value = Fraction(_LONG_VALUES.get(name, 1), max(round(number(name, 1 if name in _LONG_VALUES else 4)), 1))
            yield _Event(element, parent, dotted(value, round(number(element.get("dots")))) * _ratio(element) * ratio)
        else:
            own = _ratio(element) if element.tag == "tuplet" else Fraction(1, 2 if element.tag == "fTrem" else 1)
            yield from _events(element, ratio * own)


def _stretch(element: Element, factor: Fraction) -> None:
    if ratio := (_ratio(element) * factor).limit_denominator(_FINEST):
        element.attrib |= {"num": str(ratio.denominator), "numbase": str(ratio.numerator)}
