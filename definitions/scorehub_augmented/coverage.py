"""Warns of symbols and followers that lie outside a map, and so are not shown where they belong."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from scorehub import Context, Signal, Symbol
from scorehub_augmented.attributes import ObjectAttributes
from scorehub_augmented.boxes import BoxAttributes
from scorehub_augmented.leaders import leader_of, name_of
from scorehub_augmented.mapping import Interval, TimeMap
from scorehub_augmented.sheet import Sheet, Timing, own_timing
from scorehub_augmented.staff import PITCHES, ROUNDING_S

_MAX_WARNINGS = 20


class Written(NamedTuple):
    """Holds the time and the pitch of a symbol that is written on an object."""

    time_s: float
    pitch: float | None
    context: Context


@dataclass
class MappedObject:
    """Holds what the check needs to know about one object. It is made when the object is compiled."""

    values: ObjectAttributes
    sheet: Sheet
    maps: Mapping[str, TimeMap]
    written: list[Written]
    #: True for an object that lasts until its leader ends, unless it has a length or a map.
    fills_leader: bool
    _dates: dict[str, list[Interval]] = field(default_factory=dict)

    def dates(self, name: str) -> list[Interval] | None:
        """Return the unbroken intervals of dates in one of the maps, or None if there is no such map."""
        if name not in self.maps:
            return None if name else [Interval(Fraction(0), Fraction(self.values.length or 1))]
        if name not in self._dates:
            merged = self._dates[name] = []
            for _, (start, end) in self.maps[name]:
                if merged and start <= merged[-1].end:
                    merged[-1] = Interval(merged[-1].start, max(end, merged[-1].end))
                else:
                    merged.append(Interval(start, end))
        return self._dates[name]


def written_on(context: Context) -> list[Written]:
    """Return the timed symbols on an object, also those in groups."""
    if not any(child.span_s or child.children for child in context.symbol.children):
        return []
    found: list[Written] = []
    for values, inner in context.contents():
        if isinstance(values, ObjectAttributes | BoxAttributes):
            continue
        if inner.symbol.span_s is None:
            found += written_on(inner)
        else:
            pitches = (getattr(values, key, None) for key in ("pitch", "midi"))
            pitch = next((each for each in pitches if isinstance(each, int | float)), None)
            found.append(Written(inner.symbol.span_s[0], pitch, inner))
    return found


def check_coverage(members: list[tuple[Any, Context]]) -> Iterable[Signal]:
    """Check all objects together, so that an edit of a leader also updates the warnings about its followers."""
    coverage = _Coverage(members)
    for symbol in coverage.objects:
        coverage.check_follower(symbol)
        coverage.check_contents(symbol)
    return ()


class _Coverage:
    def __init__(self, members: list[tuple[MappedObject, Context]]) -> None:
        self.objects = {context.symbol: each for each, context in members}
        self._contexts = {context.symbol: context for _, context in members}
        self._leaders: dict[tuple[Symbol | None, str], Symbol | None] = {}
        self._shown: dict[tuple[Symbol, str], list[Interval] | None] = {}

    def check_follower(self, symbol: Symbol) -> None:
        values, leader = self.objects[symbol].values, self._leader(symbol)
        # If the leader has no place either, the warning about the leader is enough.
        if leader is None or not values.show or not (track := self._track(symbol)):
            return
        date, last = Fraction(values.date), track[-1].end
        if values.follow:
            timing = self._timing(leader)
            has_place = timing is None or date + Fraction(timing.date_at(0)) < last
        elif values.tempo:
            has_place = date < last if values.tempo > 0 else date >= track[0].start
        else:
            has_place = self._dates_shown(symbol, values.use_map) != []
        if not has_place:
            self._contexts[symbol].warn(
                f'it is never shown, because its date {date} is outside the map of its leader "{values.sync[:40]}", '
                f'which covers the dates {_spans([(float(a), float(b)) for a, b in track])}. Change its "date", or '
                "extend that map."
            )

    def check_contents(self, symbol: Symbol) -> None:
        mapped = self.objects[symbol]
        if not mapped.written or not mapped.values.show:
            return
        dates, timing = self._dates_shown(symbol, mapped.values.use_map), self._timing(symbol)
        if not dates or timing is None:
            return
        spans_s = [(timing.seconds_at(float(start)), timing.seconds_at(float(end))) for start, end in dates]
        faults = list(self._faults(symbol, spans_s))
        for context, message in faults[:_MAX_WARNINGS]:
            context.warn(message)
        if rest := faults[_MAX_WARNINGS:]:
            self._contexts[symbol].warn(f"{len(rest):,} more symbols on it lie outside its map. Extend the map.")

    def _faults(self, symbol: Symbol, spans_s: list[tuple[float, float]]) -> Iterator[tuple[Context, str]]:
        mapped, name = self.objects[symbol], f'"{name_of(symbol)[:40]}"'
        if self._leader(symbol):
            remedy = f'Move it, or extend {name} or the map of its leader "{mapped.values.sync[:40]}".'
        elif mapped.values.use_map in mapped.maps:
            remedy = "Move it into a box or to another staff, or add a box for that time."
        else:
            remedy = f'Draw boxes on {name}, or give it a longer "length".'
        for time_s, pitch, context in mapped.written:
            before = bisect_right(spans_s, time_s + ROUNDING_S, key=lambda span_s: span_s[0]) - 1
            if before < 0 or time_s > spans_s[before][1] + ROUNDING_S:
                yield (
                    context,
                    f"it begins at {time_s:g} s, but the map of {name} covers only {_spans(spans_s)} s. It is "
                    f"performed, but its start is not shown. {remedy}",
                )
            elif pitch is not None and not PITCHES[0] <= pitch <= PITCHES[1]:
                yield (
                    context,
                    f"its pitch {pitch:g} lies {'above' if pitch > PITCHES[1] else 'below'} the boxes of {name}, which "
                    f"reach from C2 ({PITCHES[0]:g}) to C7 ({PITCHES[1]:g}). It is performed, but drawn outside its "
                    "box. Change the pitch, or move it to another staff.",
                )

    def _leader(self, symbol: Symbol) -> Symbol | None:
        if not (name := self.objects[symbol].values.sync):
            return None
        if (key := (symbol.parent, name)) not in self._leaders:
            self._leaders[key] = leader_of(symbol)
        return self._leaders[key]

    def _track(self, follower: Symbol) -> list[Interval] | None:
        """Return the dates at which a follower can stand on its leader, or None if they are not known."""
        if (leader := self._leader(follower)) not in self.objects:
            return None
        assert leader is not None
        return self._dates_shown(leader, self.objects[follower].values.sync_map or self.objects[leader].values.use_map)

    def _dates_shown(self, symbol: Symbol, name: str) -> list[Interval] | None:
        """Return the dates of one of an object's maps that have a place on the page, or None if they are not known."""
        if (symbol, name) not in self._shown:
            # An edit can close a circle of leaders without recompiling all of them.
            self._shown[symbol, name] = None
            self._shown[symbol, name] = self._find_dates_shown(symbol, name)
        return self._shown[symbol, name]

    def _find_dates_shown(self, symbol: Symbol, name: str) -> list[Interval] | None:
        mapped = self.objects[symbol]
        values, own = mapped.values, mapped.dates(name)
        if own is None or self._leader(symbol) is None or values.follow or values.tempo:
            return own
        if (track := self._track(symbol)) is None:
            return None
        date = Fraction(values.date)
        if "h" not in values.stretch:
            return own if any(start <= date < end for start, end in track) else []
        shifted = [Interval(start - date, end - date) for start, end in track]
        if mapped.fills_leader and shifted and name not in mapped.maps and not values.length:
            own = [Interval(Fraction(0), max(shifted[-1].end, Fraction(0)))]
        return list(_shared(own, shifted))

    def _timing(self, symbol: Symbol) -> Timing | None:
        """Return how an object's dates become seconds, or None if it moves or its leader is not usable."""
        offset, seen = 0.0, set[Symbol]()
        while symbol in self.objects and symbol not in seen:
            seen.add(symbol)
            mapped = self.objects[symbol]
            if (leader := self._leader(symbol)) is None:
                timing = self._own_timing(symbol)
                return timing._replace(first_beat=timing.first_beat + 4 * offset)
            if mapped.values.follow or mapped.values.tempo:
                break
            symbol, offset = leader, offset + float(Fraction(mapped.values.date))
        return None

    def _own_timing(self, symbol: Symbol) -> Timing:
        return own_timing(self.objects[symbol].values, self.objects[symbol].sheet, lambda: self._contexts[symbol].tempo)


def _shared(one: list[Interval], other: list[Interval]) -> Iterator[Interval]:
    """Yield the overlaps of two sorted lists of separate intervals."""
    for interval in one:
        for number in range(bisect_right(other, interval.start, key=lambda each: each.end), len(other)):
            if (overlap := interval.overlap(other[number])) is None:
                break
            yield overlap


def _spans(spans: list[tuple[float, float]]) -> str:
    """Return spans as words, such as "0 to 4 and 8 to 12"."""
    words = [f"{round(start, 3):g} to {round(end, 3):g}" for start, end in (spans[0], spans[-1])]
    if len(spans) > 2:
        return f"parts of {round(spans[0][0], 3):g} to {round(spans[-1][1], 3):g}"
    return " and ".join(words[: len(spans)])
