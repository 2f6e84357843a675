"""Adds points to a path, and removes them."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from scorehub_vector.outlines import Bounds
from scorehub_vector.steps import Step

#: A segment is a line or a Bezier curve: its start, its handles and its end.
_Segment = tuple[complex, ...]

_SAMPLES = 32
_SAME_PX = 1e-3


def _step(segment: _Segment) -> Step:
    return "LQC"[len(segment) - 2], segment[1:]


def _segments(steps: Sequence[Step]) -> Iterator[tuple[int, _Segment]]:
    """Yield each step that draws something, with its index. A Z is a line back to the start."""
    start = pen = 0j
    for index, (letter, points) in enumerate(steps):
        if letter == "M":
            start = pen = points[0]
        elif points or abs(pen - start) > _SAME_PX:
            yield index, (segment := (pen, *(points or (start,))))
            pen = segment[-1]


def _split(segment: _Segment, ratio: float) -> tuple[_Segment, _Segment]:
    """Return two segments that together have the same shape, by De Casteljau's algorithm."""
    rows = [segment]
    while len(rows[-1]) > 1:
        rows.append(tuple(a + (b - a) * ratio for a, b in pairwise(rows[-1])))
    return tuple(row[0] for row in rows), tuple(row[-1] for row in reversed(rows))


def _nearest(segment: _Segment, point: complex) -> tuple[float, float]:
    """Return the distance from a point to a segment, and how far along the segment the nearest spot is."""
    low, high = 0.0, 1.0
    for _ in range(3):
        step = (high - low) / _SAMPLES
        ratios = (low + step * number for number in range(_SAMPLES + 1))
        best = min((abs(_split(segment, ratio)[1][0] - point), ratio) for ratio in ratios)
        low, high = max(best[1] - step, 0.0), min(best[1] + step, 1.0)
    return best


def with_point(steps: Sequence[Step], point: complex) -> list[Step]:
    """Return a path of the same shape, with one more point at the spot nearest to `point`."""
    near = sorted((Bounds.around(segment).distance_to(point), index, segment) for index, segment in _segments(steps))
    if not near:
        return [*steps, ("L" if steps else "M", (point,))]
    best = (math.inf, 0.0, *near[0][1:])
    # A segment lies within the box of its handles, so most segments of a long path need no closer look.
    for least_px, index, segment in near:
        if least_px < best[0] and (found := _nearest(segment, point))[0] < best[0]:
            best = (*found, index, segment)
    _, ratio, index, segment = best
    first, second = _split(segment, ratio)
    if min(abs(first[-1] - end) for end in (segment[0], segment[-1])) < _SAME_PX:
        return list(steps)
    return [
        *steps[:index],
        _step(first),
        steps[index] if steps[index][0] == "Z" else _step(second),
        *steps[index + 1 :],
    ]


def straightened(steps: Sequence[Step], index: int) -> list[Step]:
    """Return a path in which one step has lost its Bezier handles."""
    return [
        ("L", points[-1:]) if n == index and points[1:] else (letter, points)
        for n, (letter, points) in enumerate(steps)
    ]


def _cubic(segment: _Segment) -> _Segment:
    if len(segment) == 4:
        return segment
    start, end = segment[0], segment[-1]
    handle = segment[1] if len(segment) == 3 else (start + end) / 2
    return start, start + (handle - start) * 2 / 3, end + (handle - end) * 2 / 3, end


def _joined(first: _Segment, second: _Segment) -> _Segment:
    """Return one segment in place of two. Two halves of a split curve give that curve again."""
    if len(first) == len(second) == 2:
        return first[0], second[-1]
    (start, leaving, before, middle), (_, after, arriving, end) = _cubic(first), _cubic(second)
    reach = abs(middle - before), abs(after - middle)
    # The limits keep a very short handle from making another one very long.
    ratio = min(max(reach[0] / sum(reach), 0.1), 0.9) if min(reach) > _SAME_PX else 0.5
    return start, start + (leaving - start) / ratio, end + (arriving - end) / (1 - ratio), end


def without_point(steps: Sequence[Step], index: int) -> list[Step]:
    """Return a path without the point at which a step ends. Raises ValueError if too few points would be left."""
    moves = [n for n, (letter, _) in enumerate(steps) if letter == "M"]
    first, after = max(n for n in moves if n <= index), min((n for n in moves if n > index), default=len(steps))
    own = dict(_segments(steps[first:after]))
    segments, number = list(own.values()), sum(n <= index - first for n in own)
    is_closed = bool(segments) and abs(segments[0][0] - segments[-1][-1]) < _SAME_PX
    if 0 < number < len(segments):
        segments[number - 1 : number + 1] = [_joined(segments[number - 1], segments[number])]
    elif is_closed:
        segments = [*segments[1:-1], _joined(segments[-1], segments[0])]
    else:
        segments = segments[:-1] if number else segments[1:]
    if len(segments) < 1 + is_closed:
        if len(moves) == 1:
            raise ValueError("a path needs two points. To remove the whole path, delete it.")
        return [*steps[:first], *steps[after:]]
    kept: list[Step] = [("M", segments[0][:1]), *map(_step, segments)]
    if steps[after - 1][0] == "Z":
        kept = [*(kept[:-1] if kept[-1][0] == "L" else kept), ("Z", ())]
    return [*steps[:first], *kept, *steps[after:]]
