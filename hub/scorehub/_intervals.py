"""An interval index whose queries cost O(log n + hits), however long some intervals are.

Think of time as a binary trie over microsecond ticks. An interval belongs to the level of the highest bit in which
its start and end differ: it lies inside one cell of that level and covers the cell's middle. So left of the middle,
every interval of the cell that has started is still running; right of it, every one that has not ended has started.
Either way the hits are one contiguous range of a sorted list, and nothing else is visited.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import count
from typing import Generic, TypeVar

from sortedcontainers import SortedList

from scorehub._limits import MAX_TIME_S
from scorehub._memory import collector_paused

# A power of two keeps the cell boundaries exact. The offset makes every tick positive.
_TICKS_PER_S = 2**20
_OFFSET_TICKS = 2**50

T = TypeVar("T", bound=Hashable)

# (one end, serial, the other end, item): the serial keeps ties in the order of insertion.
Entry = tuple[float, int, float, T]


def _tick(time_s: float) -> int:
    return math.floor(time_s * _TICKS_PER_S) + _OFFSET_TICKS


def _seconds(tick: int) -> float:
    return (tick - _OFFSET_TICKS) / _TICKS_PER_S


def _level(start_s: float, end_s: float) -> int:
    return (_tick(start_s) ^ _tick(end_s)).bit_length()


class IntervalIndex(Generic[T]):
    """Items with closed intervals. Results are in time order, and ties in the order of insertion."""

    @collector_paused()
    def __init__(self, intervals: Iterable[tuple[float, float, T]] = ()) -> None:
        self._serials = count()
        self._entries: dict[T, Entry[T]] = {}
        levels: defaultdict[int, list[Entry[T]]] = defaultdict(list)
        for start_s, end_s, item in intervals:
            entry = self._entries[item] = (start_s, next(self._serials), end_s, item)
            levels[_level(start_s, end_s)].append(entry)
        self._by_start = {level: SortedList(entries) for level, entries in levels.items()}
        self._by_end = {
            level: SortedList([(end_s, serial, start_s, item) for start_s, serial, end_s, item in entries])
            for level, entries in levels.items()
        }

    def copy(self) -> "IntervalIndex[T]":
        """With the same serials."""
        twin: IntervalIndex[T] = IntervalIndex()
        twin._serials, twin._entries = count(next(self._serials)), dict(self._entries)
        twin._by_start = {level: entries.copy() for level, entries in self._by_start.items()}
        twin._by_end = {level: entries.copy() for level, entries in self._by_end.items()}
        return twin

    def add(self, start_s: float, end_s: float, item: T, replacing: T | None = None) -> None:
        """Insert an item, or give a known one a new interval. It takes the serial of one that it replaces."""
        former = item if replacing is None else replacing
        serial = self._entries[former][1] if former in self._entries else next(self._serials)
        self.discard(former)
        level = _level(start_s, end_s)
        if level not in self._by_start:
            self._by_start[level], self._by_end[level] = SortedList(), SortedList()
        entry = self._entries[item] = (start_s, serial, end_s, item)
        self._by_start[level].add(entry)
        self._by_end[level].add((end_s, serial, start_s, item))

    def discard(self, item: T) -> None:
        if item not in self._entries:
            return
        start_s, serial, end_s, _ = entry = self._entries.pop(item)
        level = _level(start_s, end_s)
        self._by_start[level].remove(entry)
        self._by_end[level].remove((end_s, serial, start_s, item))
        if not self._by_start[level]:
            del self._by_start[level], self._by_end[level]

    def serial(self, item: T) -> int:
        return self._entries[item][1]

    def last_end_s(self) -> float:
        return max((by_end[-1][0] for by_end in self._by_end.values()), default=-math.inf)

    def active_at(self, time_s: float) -> list[T]:
        """Items with start <= time <= end."""
        if not abs(time_s) <= 4 * MAX_TIME_S:
            return []
        tick = _tick(time_s)
        hits: list[Entry[T]] = []
        for level, by_start in self._by_start.items():
            first = tick >> level << level
            if level == 0 or tick < first + (1 << (level - 1)):
                started = by_start.irange((_seconds(first),), (time_s, math.inf))  # type: ignore[arg-type]
                # Only on level 0, within this same microsecond, can one have ended already.
                hits += [entry for entry in started if entry[2] >= time_s]
            else:
                running = self._by_end[level].irange((time_s,), (_seconds(first + (1 << level)),))  # type: ignore[arg-type]
                hits += [(start_s, serial, end_s, item) for end_s, serial, start_s, item in running]
        return [entry[3] for entry in sorted(hits)]

    def starting_in(self, from_s: float, until_s: float) -> list[T]:
        """Items with from <= start < until."""
        return _between(self._by_start.values(), from_s, until_s)

    def ending_in(self, from_s: float, until_s: float) -> list[T]:
        """Items with from <= end < until."""
        return _between(self._by_end.values(), from_s, until_s)


def _between(levels: Iterable[SortedList[Entry[T]]], from_s: float, until_s: float) -> list[T]:
    hits = [entry for level in levels for entry in level.irange((from_s,), (until_s,))]  # type: ignore[arg-type]
    return [entry[3] for entry in sorted(hits)]
