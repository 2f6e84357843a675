"""Reads the bars of an MEI tree, with the dates that verovio gives, their repeat signs and their metres."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element

from scorehub_engraved.endings import passes_in
from scorehub_engraved.markup import ID, number
from scorehub_engraved.omissions import Omission
from scorehub_engraved.piece import Bar


class Times(NamedTuple):
    """Holds the written dates of the elements, by id. A written date ignores repeats."""

    starts: Mapping[str, Fraction]
    ends: Mapping[str, Fraction]
    length: Fraction


class Pitch(NamedTuple):
    sounding: float
    #: The semitones to the notes near it, as an `Ornament` has them.
    intervals: Mapping[int, float]
    step: str = "c"
    alter: float = 0.0


@dataclass
class Hints:
    """Hints are facts about an ABC tune that its MEI does not hold. Notes and bars are named by their ids."""

    pitches: dict[str, Pitch] = field(default_factory=dict)
    #: The notes that begin a tie.
    tied: set[str] = field(default_factory=set)
    #: How often each closing repeat is played.
    times: dict[str, int] = field(default_factory=dict)
    #: The bars, by number from 0, in the order of the tune's parts.
    sections: list[range] = field(default_factory=list)
    omitted: list[tuple[str, Omission, str]] = field(default_factory=list)


class Measure(NamedTuple):
    element: Element
    bar: Bar
    #: The definitions of score and staves since the measure before.
    definitions: list[Element]
    #: The ids of the sections and endings that contain it.
    holders: tuple[str, ...]


def id_in(element: Element, attribute: str) -> str:
    return element.get(attribute, "").strip().removeprefix("#")


def staff_numbers(root: Element) -> dict[str, int]:
    """Number the staves from the top, whatever numbers the file gives them."""
    names = (each.get("n", "") for each in root.iterfind("music//score//staffDef"))
    return {name: number for number, name in enumerate(dict.fromkeys(names), 1)}


class Measures:
    def __init__(self, root: Element, times: Times, hints: Hints) -> None:
        self.times, self.hints, self.numbers = times, hints, staff_numbers(root)
        self._beat, self._count = Fraction(1, 4), 0
        self._definitions: list[Element] = []
        self.movements = [(score, list(self._measures_in(score, ()))) for score in root.iterfind("music//score")]
        self.all = [measure for _, measures in self.movements for measure in measures]
        for measure, following in pairwise(self.all):
            measure.bar.end = following.bar.start
        for _, measures in self.movements:
            self._read_signs(measures)
        #: The staff of everything that is on one, by id.
        self.staff_of = {
            each.get(ID, ""): staff.get("n", "")
            for measure in self.all
            for staff in measure.element.iter("staff")
            for each in staff.iter()
        }

    def date_of(self, element: Element, bar: Bar) -> Fraction:
        """Return the written date at which a direction begins."""
        if (date := self.times.starts.get(id_in(element, "startid"))) is not None:
            return date
        return _date_in(bar, element.get("tstamp", ""))

    def end_of(self, element: Element, index: int) -> Fraction:
        """Return the written date at which a line, such as a hairpin, ends. `index` is the bar in which it begins."""
        if (date := self.times.starts.get(id_in(element, "endid"))) is not None:
            return date
        bars, _, tstamp = element.get("tstamp2", "").rpartition("m+")
        return _date_in(self.all[min(index + max(round(number(bars)), 0), len(self.all) - 1)].bar, tstamp)

    def staves_of(self, element: Element) -> list[int]:
        """Return the numbers of the staves that a direction is written for."""
        names = element.get("staff", self.staff_of.get(id_in(element, "startid"), "")).split()
        return [self.numbers.get(name, 0) for name in names]

    def _measures_in(self, parent: Element, holders: tuple[str, ...]) -> Iterator[Measure]:
        endings = 0
        for element in parent:
            name = element.get(ID, "")
            if element.tag in ("scoreDef", "staffDef"):
                self._definitions.append(element)
                self._read_meter(element)
            elif element.tag != "measure":
                inside = list(self._measures_in(element, (*holders, name)))
                if element.tag == "ending" and inside:
                    endings += 1
                    own = passes_in(element.get("n", "")) or passes_in(element.get("label", ""))
                    inside[0].bar.signs.passes = own or frozenset([endings])
                    inside[0].bar.signs.bracket_bars = len(inside)
                yield from inside
            elif name in self.times.starts:
                bar = Bar(
                    name, element.get("n", ""), self.times.starts[name], self.times.length, self._count, self._beat
                )
                endings, definitions, self._definitions = 0, self._definitions, []
                yield Measure(element, bar, definitions, holders)

    def _read_meter(self, definition: Element) -> None:
        for element in definition.iter():
            prefix = "" if element.tag == "meterSig" else "meter."
            unit = number(element.get(f"{prefix}unit"), {"common": 4, "cut": 2}.get(element.get(f"{prefix}sym", ""), 0))
            if unit >= 1:
                counts = re.findall(r"\d{1,3}", element.get(f"{prefix}count", f"{unit:.0f}"))
                self._beat, self._count = Fraction(1, round(unit)), sum(map(int, counts))
                return

    def _read_signs(self, measures: list[Measure]) -> None:
        for index, (element, bar, _, _) in enumerate(measures):
            before, after = measures[max(index - 1, 0)].bar, measures[min(index + 1, len(measures) - 1)].bar
            left, right = element.get("left"), element.get("right")
            bar.signs.opens |= left in ("rptstart", "rptboth")
            if left in ("rptend", "rptboth") and before is not bar:
                before.signs.times = before.signs.times or 2
            if right in ("rptend", "rptboth"):
                bar.signs.times = self.hints.times.get(bar.name) or 2
            if after is not bar:
                after.signs.opens = right in ("rptstart", "rptboth")
                # With no opening sign, ABC also repeats from the last double bar.
                after.signs.begins_section = right == "end" or (right == "dbl" and bool(self.hints.pitches))


def _date_in(bar: Bar, tstamp: str) -> Fraction:
    beats = Fraction(max(number(tstamp, 1) - 1, 0)).limit_denominator(96)
    return min(bar.start + beats * bar.beat, bar.end)
