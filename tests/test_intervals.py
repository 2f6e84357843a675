import math
import random
from unittest.mock import patch

from hypothesis import given
from hypothesis import strategies as st

from scorehub import _intervals
from scorehub._intervals import IntervalIndex

# Dyadic times fall on the bounds of the shelves, and often coincide.
times = st.one_of(
    st.integers(-16, 64).map(lambda n: n / 8), st.floats(-1e7, 1e7), st.floats(-3, 3), st.floats(-3e-6, 3e-6)
)
intervals = st.tuples(times, st.one_of(st.just(0.0), times.map(abs))).map(lambda pair: (pair[0], sum(pair)))
edits = st.lists(st.tuples(st.integers(0, 25), st.one_of(st.none(), intervals)), max_size=30)


@given(st.lists(intervals, max_size=20), edits, st.lists(times, min_size=2, max_size=6))
def test_every_query_agrees_with_a_plain_scan_through_edits(initial, changes, probes):
    for run in (1, 3, 1024):
        with patch.object(_intervals, "_RUN", run):
            compare_with_a_plain_scan(initial, changes, probes)


def compare_with_a_plain_scan(initial, changes, probes):
    plain = dict(enumerate(initial))
    index = IntervalIndex(plain, [start for start, _ in initial], [end for _, end in initial])
    for item, interval in changes:
        if interval is None:
            index.discard(item)
            plain.pop(item, None)
        else:
            index.add(*interval, item)
            plain[item] = interval
        assert index.last_end_s() == max((end for _, end in plain.values()), default=-math.inf)
    by_start, by_end = (sorted(plain, key=lambda item, side=side: plain[item][side]) for side in (0, 1))
    probes = [*probes, *(edge for interval in plain.values() for edge in interval)]
    for t, other in zip(probes, reversed(probes), strict=True):
        assert index.active_at(t) == [item for item in by_start if plain[item][0] <= t <= plain[item][1]]
        assert index.starting_in(t, other) == [item for item in by_start if t <= plain[item][0] < other]
        assert index.ending_in(t, other) == [item for item in by_end if t <= plain[item][1] < other]


def test_a_query_looks_only_near_its_time_even_under_a_piece_long_symbol(monkeypatch):
    chance = random.Random(1)
    starts = [chance.uniform(0, 2000) for _ in range(20_000)]
    ends = [start + chance.uniform(0, 1) for start in starts]
    index = IntervalIndex(["drone", *range(20_000)], [0, *starts], [2001, *ends])
    visited, starting = [], _intervals._Shelf.starting
    monkeypatch.setattr(
        _intervals._Shelf, "starting", lambda *bounds: (visited.append(e) or e for e in starting(*bounds))
    )
    for time_s in (0.5, 1000, 1023.99, 1999.5):
        visited.clear()
        hits = index.active_at(time_s)
        assert "drone" in hits
        assert len(hits) <= len(visited) <= 1 + sum(time_s - 1 <= start <= time_s for start in starts)


def test_a_copy_keeps_the_serials_and_goes_its_own_way():
    index = IntervalIndex("ab", [0, 1], [2, 3])
    twin = index.copy()
    twin.add(5, 6, "c", replacing="b")
    twin.discard("a")
    assert (twin.serial("c"), twin.active_at(1.5), twin.last_end_s()) == (index.serial("b"), [], 6)
    assert (index.active_at(1.5), index.last_end_s()) == (["a", "b"], 3)
