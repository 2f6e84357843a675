"""Computes how loud a part is at each written date."""

import re
from bisect import bisect_right, insort
from collections.abc import Collection
from fractions import Fraction

from scorehub_engraved.markup import folded
from scorehub_engraved.piece import Direction, Piece

_LEVELS = {"pppp": 0.1, "ppp": 0.2, "pp": 0.3, "p": 0.4, "mp": 0.5, "mf": 0.6, "f": 0.75, "ff": 0.9, "fff": 1.0}
_LEVELS |= {"ppppp": 0.05, "ffff": 1.0, "fffff": 1.0}
_UNMARKED, _HAIRPIN, _ACCENT = _LEVELS["mf"], 0.15, 0.15
_SUDDEN = re.compile(r"(sf+z?|rf+z?|fz|f(?=p))(p*)")
_LETTERS = str.maketrans(dict(zip("\ue520\ue521\ue522\ue523\ue524\ue525", "pmfrsz", strict=True)))
_GROWING = re.compile(r"\bcres(?:c|cendo)?\b")
_FADING = re.compile(r"\b(?:dim|dimin|diminuendo|decresc?|decrescendo|morendo|smorz|smorzando|calando|perdendosi)\b")
_IN_WORDS = re.compile(r"(?:(?:sempre|subito|sub\.) )?(p{1,4}|f{1,4}|m[pf]|sfz?|fp|fz)(?: (?:[a-z]{3,}\.?|e)){0,3}")
#: A "cresc." with no line leads to the next dynamic within `_REACH_BARS`, or else lasts for `_SWELL_BARS`.
_SWELL_BARS, _REACH_BARS = 2, 8


def swell_in(direction: Direction) -> int:
    """Return 1 for words such as "cresc.", -1 for words such as "dim.", and otherwise 0."""
    text = folded(direction.words) if direction.kind in ("words", "dynamic") else ""
    return 1 if _GROWING.search(text) else -1 if _FADING.search(text) else 0


def dynamic_in(direction: Direction) -> str:
    """Return the letters of a dynamic that is typed as ordinary words, such as "sempre pp"."""
    found = direction.kind == "words" and _IN_WORDS.fullmatch(direction.words.translate(_LETTERS))
    return found[1] if found else ""


class Loudness:
    def __init__(self, piece: Piece, staves: Collection[int], *, expressive: bool) -> None:
        levels: dict[Fraction, float] = {}
        swells: list[tuple[Fraction, Fraction, float]] = []
        unended: list[tuple[Fraction, Fraction, float]] = []
        self._accents: dict[Fraction, float] = {}
        for bar in piece.bars:
            for direction in bar.directions:
                if direction.staves and not any(staff in staves for staff in direction.staves):
                    continue
                date, end = bar.start + direction.date, piece.end_of(direction)
                if direction.kind == "dynamic":
                    self._read(direction.words, direction.value, date, levels)
                elif expressive and (letters := dynamic_in(direction)):
                    self._read(letters, 0, date, levels)
                change = _HAIRPIN * (
                    direction.value if direction.kind == "hairpin" else expressive * swell_in(direction)
                )
                if change and end is not None and end > date:
                    swells.append((date, end, change))
                elif change and direction.kind != "hairpin":
                    unended.append((date, bar.count * bar.beat or Fraction(1), change))
        marks = sorted(levels)
        for date, full, change in unended:
            ends = [end for end in marks[bisect_right(marks, date) :][:1] if end <= date + _REACH_BARS * full]
            swells.append((date, ends[0] if ends else date + _SWELL_BARS * full, change))
        #: For each date: the level there, and the date and level at which its hairpin ends.
        self._stretches = {date: (level, date, level) for date, level in {Fraction(0): _UNMARKED, **levels}.items()}
        self._dates = sorted(self._stretches)
        for start, end, change in sorted(swells):
            level, index = self._level(start), bisect_right(marks, start)
            # A hairpin leads to the dynamic within a beat of its end, unless that contradicts it, as p after <.
            marked = levels[marks[index]] if index < len(marks) and marks[index] <= end + Fraction(1, 4) else level
            goal = marked if (marked - level) * change > 0 else min(max(level + change, 0.05), 1.0)
            if start not in self._stretches:
                insort(self._dates, start)
            self._stretches[start] = (level, end, goal)

    def amp(self, date: Fraction, *, accented: bool) -> float:
        return round(min(max(self._level(date) + _ACCENT * accented, self._accents.get(date, 0.0)), 1.0), 4)

    def _level(self, date: Fraction) -> float:
        start = self._dates[max(bisect_right(self._dates, date) - 1, 0)]
        level, end, goal = self._stretches[start]
        return goal if date >= end else level + (goal - level) * float((date - start) / (end - start))

    def _read(self, words: str, velocity: float, date: Fraction, levels: dict[Fraction, float]) -> None:
        if velocity:
            levels[date] = min(max(velocity / 127, 0.0), 1.0)
            return
        for word in re.findall("[a-z]+", words.translate(_LETTERS).lower()):
            if word in _LEVELS:
                levels[date] = _LEVELS[word]
            elif sudden := _SUDDEN.fullmatch(word):
                self._accents[date] = _LEVELS["f" if sudden[1] == "f" else "ff"]
                if sudden[2] in _LEVELS:
                    levels[date] = _LEVELS[sudden[2]]
