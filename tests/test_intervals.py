import random

from hypothesis import given
from hypothesis import strategies as st
from sortedcontainers import SortedList

from scorehub._intervals import IntervalIndex

# Dyadic times fall on the index's cell boundaries, and tiny ones within a single tick.
times = st.one_of(
    st.integers(-16, 64).map(lambda n: n / 8), st.floats(-1e7, 1e7), st.floats(-3, 3), st.floats(-3e-6, 3e-6)
)
intervals = st.tuples(times, st.one_of(st.just(0.0), times.map(abs))).map(lambda pair: (pair[0], sum(pair)))
edits = st.lists(st.tuples(st.integers(0, 25), st.one_of(st.none(), intervals)), max_size=30)


@given(st.lists(intervals, max_size=20), edits, st.lists(times, min_size=2, max_size=6))
def test_every_query_agrees_with_a_plain_scan_through_edits(initial, changes, probes):
    plain = dict(enumerate(initial))
    index = IntervalIndex((start, end, item) for item, (start, end) in plain.items())
    for item, interval in changes:
        if interval is None:
            index.discard(item)
            plain.pop(item, None)
        else:
            index.add(*interval, item)
            plain[item] = interval
    by_start, by_end = (sorted(plain, key=lambda item, side=side: plain[item][side]) for side in (0, 1))
    probes = [*probes, *(edge for interval in plain.values() for edge in interval)]
    for t, other in zip(probes, reversed(probes), strict=True):
        assert index.active_at(t) == [item for item in by_start if plain[item][0] <= t <= plain[item][1]]
        assert index.starting_in(t, other) == [item for item in by_start if t <= plain[item][0] < other]
        assert index.ending_in(t, other) == [item for item in by_end if t <= plain[item][1] < other]


def test_a_query_visits_only_its_hits_even_under_a_piece_long_symbol(monkeypatch):
    chance = random.Random(1)
    starts = [chance.uniform(0, 2000) for _ in range(20_000)]
    index = IntervalIndex([(0, 2001, "drone"), *((s, s + chance.uniform(0, 1), n) for n, s in enumerate(starts))])
    visited, irange = [], SortedList.irange
    monkeypatch.setattr(SortedList, "irange", lambda *bounds: (visited.append(e) or e for e in irange(*bounds)))
    for time_s in (0.5, 1000, 1023.99, 1999.5):
        visited.clear()
        hits = index.active_at(time_s)
        assert "drone" in hits
        assert len(visited) == len(hits)
