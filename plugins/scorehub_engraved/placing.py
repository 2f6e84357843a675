"""Finds where each bar and note of a piece is in verovio's drawing, and so the way of the cursor."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element

from scorehub_engraved.drawing import PageMarks, around
from scorehub_engraved.length import check_moments
from scorehub_engraved.model import STAFF_SPACE_PX
from scorehub_engraved.piece import Bar, Piece
from scorehub_engraved.sheet import Step, System

_MIN_STEP_PX = 0.02


class _PlacedBar(NamedTuple):
    system: System
    #: Each date in the bar at which a note or rest begins, with its x.
    stops: list[tuple[Fraction, float]]
    right: float


def _groups(parent: Element, *kinds: str) -> Iterator[Element]:
    return (group for group in parent.iter("g") if group.get("class", "").partition(" ")[0] in kinds)


class Layout:
    def __init__(self, piece: Piece, staff_numbers: Mapping[str | None, int]) -> None:
        """`staff_numbers` has the number of each bar's staves, by their ids."""
        self.systems: list[System] = []
        self._piece, self._staff_numbers = piece, staff_numbers
        self._indexes = {bar.name: index for index, bar in enumerate(piece.bars)}
        self._placed: dict[Bar, _PlacedBar] = {}

    def add_page(self, root: Element, drawn: PageMarks) -> None:
        if not self.systems:
            self.systems += [System(drawn.of(heading)) for heading in _groups(root, "pgHead")]
        for group in _groups(root, "system"):
            self.systems.append(system := System(drawn.of(group)))
            for measure in _groups(group, "measure"):
                if (index := self._indexes.get(measure.get("id", ""))) is not None:
                    bar = self._piece.bars[index]
                    if place := self._place(measure, bar, system, drawn):
                        self._placed[bar] = place

    def steps(self) -> list[Step]:
        """Return the cursor's steps, in the order of playing. Raises `ScoreError` if they are too many."""
        self._share_long_rests()
        order, placed, count = self._piece.order, self._placed, 0
        for bar in order:
            check_moments(count := count + (len(placed[bar].stops) if bar in placed else 1), bar.place)
        steps = []
        for (bar, date), following in zip(self._piece.played(), [*order[1:], None], strict=False):
            if not (place := placed.get(bar)):
                continue
            right = place.right
            # The cursor crosses a bar line without a jump, unless the music jumps there too.
            if following in placed and following.start == bar.end and placed[following].system is place.system:
                right = max(placed[following].stops[0][1], right)
            for (start, left), (end, until) in pairwise([*place.stops, (bar.length, right)]):
                steps.append(Step(place.system, left, until, date + start, date + end))
        return steps

    def _share_long_rests(self) -> None:
        """Give each bar of a long rest its share of the one bar that is drawn for all of them."""
        bars = [bar for bar in self._piece.bars if bar.length > 0]
        drawn = [index for index, bar in enumerate(bars) if bar in self._placed]
        for first, stop in pairwise([*drawn, len(bars)]):
            if stop > first + 1:
                self._share(bars[first:stop])

    def _share(self, bars: Sequence[Bar]) -> None:
        system, stops, right = self._placed[bars[0]]
        left = stops[-1][1]
        width = max((right - left) / len(bars), _MIN_STEP_PX)
        for index, bar in enumerate(bars):
            own = [(Fraction(0), left + index * width)] if index else stops
            self._placed[bar] = _PlacedBar(system, own, left + (index + 1) * width)

    def _place(self, measure: Element, bar: Bar, system: System, drawn: PageMarks) -> _PlacedBar | None:
        boxes = []
        for staff in _groups(measure, "staff"):
            # A staff's lines are drawn before all that is on it.
            if lines := drawn.of(staff)[: len(staff.findall("path"))] or drawn.of(staff):
                boxes.append(box := around(lines))
                system.staves.setdefault(self._staff_numbers.get(staff.get("id"), 0), (box.y, box.bottom))
        if not boxes:
            return None
        found: dict[Fraction, tuple[bool, float]] = {}
        for group in _groups(measure, "note", "rest"):
            head = next(_groups(group, "notehead"), group)
            if (date := bar.onsets.get(group.get("id", ""))) is not None and (marks := drawn.of(head)):
                box = around(marks[:1])
                # A note is preferred to a rest, and in a chord the leftmost head is used.
                found[date] = min(found.get(date, (True, 1e12)), (head is group, box.x + box.width / 2))
        left, right = boxes[0].x, boxes[0].right
        if 0 not in found:
            signs = [
                around(marks) for each in _groups(measure, "clef", "keySig", "meterSig") if (marks := drawn.of(each))
            ]
            limit = min([x for _, x in found.values()], default=(left + right) / 2 + STAFF_SPACE_PX * 4)
            found[Fraction(0)] = True, max([left, *(sign.right for sign in signs if sign.right < min(limit, right))])
        stops: list[tuple[Fraction, float]] = []
        for date, (_, x) in sorted(found.items()):
            if 0 <= date < bar.length:
                stops.append((date, max(x, stops[-1][1] + _MIN_STEP_PX) if stops else x))
        return _PlacedBar(system, stops, max(right, stops[-1][1] + _MIN_STEP_PX)) if stops else None
