"""Computes how long the pedals hold a part's notes. The notes themselves are lengthened, so every output follows."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator
from fractions import Fraction
from itertools import pairwise

from scorehub_engraved.markup import folded
from scorehub_engraved.piece import Bar, Direction, Piece

_DOWN, _UP = re.compile(r"ped\.?|\ue650|\U0001d1ae"), re.compile(r"[*\u2731\u273b\ue655\U0001d1af]|senza ped\w*\.?")
#: A pedal that is never released holds to the next pedal sign within this many bars, or else to the end of its bar.
_REACH_BARS = 4

_Span = tuple[Fraction, Fraction]


def pedal_in(direction: Direction) -> str:
    """Return what a direction does to a pedal, also where it is typed as words, or "" if it does nothing."""
    if direction.kind != "words":
        return direction.words if direction.kind == "pedal" else ""
    text = folded(direction.words)
    return "down" if _DOWN.fullmatch(text) else "up" if _UP.fullmatch(text) else ""


class Pedals:
    def __init__(self, piece: Piece, staves: Collection[int]) -> None:
        written = {
            bar: [
                (each.date, action)
                for each in bar.directions
                if (not each.staves or any(staff in staves for staff in each.staves)) and (action := pedal_in(each))
            ]
            for bar in piece.bars
        }
        self._damper = list(_spans(piece, written, "down", "up"))
        self._sostenuto = list(_spans(piece, written, "sostenuto", "sostenuto up"))

    def end_of(self, start: Fraction, end: Fraction) -> Fraction:
        """Return when a note stops sounding whose key is down between these dates."""
        # The sostenuto pedal holds only the notes whose keys are down when it is pressed.
        index = bisect_left(self._sostenuto, start, key=lambda span: span[0])
        if index < len(self._sostenuto) and self._sostenuto[index][0] < end:
            end = max(end, self._sostenuto[index][1])
        index = bisect_right(self._damper, end, key=lambda span: span[1])
        return self._damper[index][1] if index < len(self._damper) and self._damper[index][0] < end else end


def _spans(piece: Piece, written: dict[Bar, list[tuple[Fraction, str]]], down: str, up: str) -> Iterator[_Span]:
    # Each sign has its date, whether it presses the pedal, and the end and the full length of its bar.
    signs = sorted(
        (date + at, action == down, date + bar.length, bar.count * bar.beat or bar.length)
        for bar, date in piece.played()
        for at, action in written[bar]
        if action in (down, up)
    )
    length = sum((bar.length for bar in piece.order), Fraction(0)) if signs else Fraction(0)
    for (start, is_down, bar_end, full), (end, is_unreleased, _, _) in pairwise(
        [*signs, (length, True, length, length)]
    ):
        if is_down and end > start:
            yield start, bar_end if is_unreleased and end - start > _REACH_BARS * full else end
