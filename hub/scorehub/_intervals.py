"""An interval index whose queries cost the same in a short score and a long one.

Intervals are shelved by length, each shelf taking those up to four times as long as the one before, and each shelf is
in order of start. What is running at a time started within its shelf's reach before it, so a query looks at one short
range of each shelf, and a piece-long interval costs no more than a brief one. The numbers lie in arrays, because in a
large score the time would otherwise go on fetching scattered objects from memory.
"""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterable, Sequence
from copy import copy, deepcopy
from itertools import count, groupby, repeat
from operator import sub
from typing import Generic, TypeVar

_LENGTHS_S = [4.0**power for power in range(-3, 16)]
# A shelf is cut into runs of about this many, so that an insertion moves few.
_RUN = 1024

T = TypeVar("T", bound=Hashable)


class _Shelf:
    """Serials in order of start, and then of serial."""

    def __init__(self, number: int, starts_s: Sequence[float], serials: Sequence[int]) -> None:
        #: All its intervals are shorter.
        self.reach_s = _LENGTHS_S[number] if number < len(_LENGTHS_S) else math.inf
        cuts = range(0, len(serials), _RUN)
        self.runs = [(array("d", starts_s[cut : cut + _RUN]), array("q", serials[cut : cut + _RUN])) for cut in cuts]
        # Between each two runs: no more than anything in the later one, and more than anything in the earlier.
        self._fences = array("d", starts_s[_RUN::_RUN]), array("q", serials[_RUN::_RUN])

    def starting(self, from_s: float, to_s: float) -> "array[int]":
        """Both ends included."""
        fences_s = self._fences[0]
        number = bisect_left(fences_s, from_s)
        starts_s, serials = self.runs[number]
        found = serials[bisect_left(starts_s, from_s) : bisect_right(starts_s, to_s)]
        while number < len(fences_s) and fences_s[number] <= to_s:
            number += 1
            starts_s, serials = self.runs[number]
            found += serials[: bisect_right(starts_s, to_s)]
        return found

    def add(self, start_s: float, serial: int) -> None:
        number = _place_after(self._fences, start_s, serial)
        starts_s, serials = run = self.runs[number]
        _insert(run, _place_after(run, start_s, serial), start_s, serial)
        if len(serials) > 2 * _RUN:
            self.runs[number : number + 1] = (starts_s[:_RUN], serials[:_RUN]), (starts_s[_RUN:], serials[_RUN:])
            _insert(self._fences, number, starts_s[_RUN], serials[_RUN])

    def remove(self, start_s: float, serial: int) -> None:
        number = _place_after(self._fences, start_s, serial)
        starts_s, serials = run = self.runs[number]
        place = _place_after(run, start_s, serial) - 1
        del starts_s[place], serials[place]
        if not serials:
            del self.runs[number]
            for column in self._fences if self.runs else ():
                del column[max(number - 1, 0)]


_Columns = tuple["array[float]", "array[int]"]


def _place_after(columns: _Columns, start_s: float, serial: int) -> int:
    starts_s, serials = columns
    return bisect_right(serials, serial, bisect_left(starts_s, start_s), bisect_right(starts_s, start_s))


def _insert(columns: _Columns, place: int, start_s: float, serial: int) -> None:
    columns[0].insert(place, start_s)
    columns[1].insert(place, serial)


class IntervalIndex(Generic[T]):
    """Items with closed intervals. Results are in time order, and ties in the order of insertion."""

    def __init__(self, items: Iterable[T] = (), starts_s: Sequence[float] = (), ends_s: Sequence[float] = ()) -> None:
        # These three go by serial.
        self._items: list[T | None] = list(items)
        self._starts_s, self._ends_s = array("d", starts_s), array("d", ends_s)
        self._serials: dict[T | None, int] = dict(zip(self._items, count()))
        #: None when it must be looked for again.
        self._last_end_s: float | None = None
        numbers = list(map(bisect_right, repeat(_LENGTHS_S), map(sub, ends_s, starts_s)))
        order = sorted(self._serials.values(), key=starts_s.__getitem__)
        order.sort(key=numbers.__getitem__)
        self._shelves: dict[int, _Shelf] = {}
        for number, group in groupby(order, numbers.__getitem__):
            serials = list(group)
            self._shelves[number] = _Shelf(number, [starts_s[serial] for serial in serials], serials)

    def copy(self) -> "IntervalIndex[T]":
        """With the same serials."""
        twin = copy(self)
        twin._items, twin._serials, twin._shelves = self._items[:], dict(self._serials), deepcopy(self._shelves)
        twin._starts_s, twin._ends_s = self._starts_s[:], self._ends_s[:]
        return twin

    def add(self, start_s: float, end_s: float, item: T, replacing: T | None = None) -> None:
        """Insert an item, or give a known one a new interval. It takes the serial of one that it replaces."""
        former = item if replacing is None else replacing
        if (serial := self._serials.get(former)) is None:
            serial = len(self._items)
            self._items.append(item)
            self._starts_s.append(start_s)
            self._ends_s.append(end_s)
        else:
            self.discard(former)
            self._items[serial], self._starts_s[serial], self._ends_s[serial] = item, start_s, end_s
        self._serials[item] = serial
        if (number := bisect_right(_LENGTHS_S, end_s - start_s)) in self._shelves:
            self._shelves[number].add(start_s, serial)
        else:
            self._shelves[number] = _Shelf(number, [start_s], [serial])
        if self._last_end_s is not None and end_s > self._last_end_s:
            self._last_end_s = end_s

    def discard(self, item: T) -> None:
        if (serial := self._serials.pop(item, None)) is None:
            return
        start_s, end_s, self._items[serial] = self._starts_s[serial], self._ends_s[serial], None
        number = bisect_right(_LENGTHS_S, end_s - start_s)
        self._shelves[number].remove(start_s, serial)
        if not self._shelves[number].runs:
            del self._shelves[number]
        if end_s == self._last_end_s:
            self._last_end_s = None

    def serial(self, item: T) -> int:
        return self._serials[item]

    def last_end_s(self) -> float:
        if self._last_end_s is None:
            last_start_s = max((shelf.runs[-1][0][-1] for shelf in self._shelves.values()), default=0.0)
            last = self._meeting(last_start_s, last_start_s)
            self._last_end_s = max(map(self._ends_s.__getitem__, last), default=-math.inf)
        return self._last_end_s

    def active_at(self, time_s: float) -> list[T]:
        """Items with start <= time <= end."""
        return self._in_order(self._meeting(time_s, time_s), self._starts_s) if math.isfinite(time_s) else []

    def starting_in(self, from_s: float, until_s: float) -> list[T]:
        """Items with from <= start < until."""
        serials: list[int] = []
        to_s = math.nextafter(until_s, -math.inf)
        for shelf in self._shelves.values() if from_s < until_s else ():
            serials += shelf.starting(from_s, to_s)
        return self._in_order(serials, self._starts_s)

    def ending_in(self, from_s: float, until_s: float) -> list[T]:
        """Items with from <= end < until."""
        ends_s = self._ends_s
        return self._in_order([each for each in self._meeting(from_s, until_s) if ends_s[each] < until_s], ends_s)

    def _meeting(self, from_s: float, to_s: float) -> list[int]:
        ends_s = self._ends_s
        return [
            serial
            for shelf in self._shelves.values()
            for serial in shelf.starting(from_s - shelf.reach_s, to_s)
            if ends_s[serial] >= from_s
        ]

    def _in_order(self, serials: list[int], times_s: "array[float]") -> list[T]:
        serials.sort()
        serials.sort(key=times_s.__getitem__)
        items = self._items
        return [items[serial] for serial in serials]  # type: ignore[misc]
