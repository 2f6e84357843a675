"""Finds when each element of a MusicXML part begins, from its <duration>s."""

from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple
from xml.etree.ElementTree import Element

from scorehub_engraved.markup import number

_NAMES = "maxima long breve whole half quarter eighth 16th 32nd 64th 128th 256th 512th 1024th"
VALUES = {name: Fraction(8, 2**index) for index, name in enumerate(_NAMES.split())}
_ZERO = Fraction(0)
#: Dates are limited to this denominator, so that a file cannot make the arithmetic slow.
_FINEST = 10**9


class Timed(NamedTuple):
    """Holds a child of a measure with its date in the bar. Only a note or a <forward> has a length."""

    element: Element
    date: Fraction
    length: Fraction
    #: The length of one division at this place.
    division: Fraction


@lru_cache(maxsize=1024)
def exact(text: str | None) -> Fraction:
    return Fraction(number(text)).limit_denominator(10**6)


def dotted(value: Fraction, dots: int) -> Fraction:
    return value * (2 - Fraction(1, 2 ** min(dots, 8))) if dots else value


def tuplet_ratio(note: Element) -> Fraction:
    """Return the factor by which a note's tuplets change its length."""
    if (modification := note.find("time-modification")) is None:
        return Fraction(1)
    normal, actual = exact(modification.findtext("normal-notes")), exact(modification.findtext("actual-notes"))
    return normal / actual if normal > 0 and actual > 0 else Fraction(1)


def printed_length(note: Element) -> Fraction | None:
    value = VALUES.get(note.findtext("type", "").strip())
    return value and dotted(value, len(note.findall("dot"))) * tuplet_ratio(note)


def implied_division(part: Element) -> Fraction:
    """Return the length of a division in a part that does not give one, going by its first printed note."""
    for note in part.iterfind("measure/note"):
        if (length := printed_length(note)) and (duration := exact(note.findtext("duration"))) > 0:
            return length / duration
    return Fraction(1, 4)


class PartClock:
    def __init__(self, part: Element) -> None:
        self._division, self._is_given = implied_division(part), False

    def timed(self, measure: Element) -> Iterator[Timed]:
        """Yield the children of the part's next measure."""
        date = chord_date = counted = _ZERO
        # Rounded durations are corrected, so a <backup> needs the date at which the file's own count stood.
        dates = {counted: date}
        for element in measure:
            if element.tag == "attributes" and (divisions := exact(element.findtext("divisions"))) > 0:
                self._division, self._is_given = 1 / (4 * divisions), True
            if element.tag not in ("note", "forward", "backup") or element.find("grace") is not None:
                yield Timed(element, date, _ZERO, self._division)
                continue
            given = max(exact(element.findtext("duration")), _ZERO) * self._division
            if element.tag == "note":
                length = self._length(element, given)
                if element.find("chord") is not None:
                    yield Timed(element, chord_date, length, self._division)
                    continue
                yield Timed(element, date, length, self._division)
                chord_date, date, counted = date, date + length, counted + (given or length)
            else:
                step, before = given if element.tag == "forward" else -given, date
                counted = max(counted + step, _ZERO)
                date = dates.get(counted, max(date + step, _ZERO))
                yield Timed(element, before, max(date - before, _ZERO), self._division)
            if date.denominator > _FINEST or counted.denominator > _FINEST:
                date, counted = date.limit_denominator(_FINEST), counted.limit_denominator(_FINEST)
            dates.setdefault(counted, date)

    def _length(self, note: Element, given: Fraction) -> Fraction:
        is_note_value = given.numerator in (1, 3) and given.denominator.bit_count() == 1
        if self._is_given and is_note_value and note.find("time-modification") is None:
            return given
        if (printed := printed_length(note)) is None:
            return given
        # A program whose divisions cannot count a note, as in a tuplet, rounds its duration, as in 85, 85, 86 for 256.
        is_rounded = bool(printed % self._division) and abs(printed - given) < min(2 * self._division, printed / 4)
        return printed if is_rounded or not given or not self._is_given else given
