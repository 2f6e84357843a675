"""Finds the time that a user means by a click on a mapped object."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from scorehub import Box
from scorehub_augmented.cutting import Point, outlines
from scorehub_augmented.mapping import Interval
from scorehub_augmented.placing import Placement

# A click may be this far above or below a system, or as far as the system is high, and this far beyond its end.
_REACH_PX, _BEYOND_END_PX = 60.0, 20.0
# On a scan, a click this soon after a box begins means its beginning, so that the bar's first note is played.
_BOX_START_PX = 12.0
# These two are in the sheet's pixels. A stem is nearer than this to its note's centre, and a bar line is farther.
_STEM_REACH_PX, _SHORTEST_BAR_LINE_PX = 8.0, 12.0
_SAME_PX = 0.05


class Hit(NamedTuple):
    #: How far the click is from the map.
    distance_px: float
    #: The dates of the place, in whole notes. There is one for each pass of a repeat.
    dates: list[float]


def hit_at(placement: Placement, point: Point) -> Hit | None:
    """Return the mapped place nearest to a point, or None if the point belongs to no system."""
    track, (x, y) = placement.track(placement.values.use_map), placement.from_page(point)
    places = [(box, dates) for segment, dates in track.map if (box := track.box(segment)).width]
    if not places or not placement.shown:
        return None

    def gaps_px(box: Box) -> tuple[float, float]:
        return max(box.x - x, x - box.right + _SAME_PX, 0), max(box.y - y, y - box.bottom, 0)

    box = min((box for box, _ in places), key=lambda box: math.hypot(*gaps_px(box)))
    across_px, down_px = gaps_px(box)
    system = [(other, dates) for other, dates in places if other.y <= box.centre[1] <= other.bottom]
    later = [other for other, _ in system if other.x > x]
    following = min(later, key=lambda other: other.x, default=None)
    if down_px > max(box.height, _REACH_PX) or (following is None and across_px > _BEYOND_END_PX):
        return None
    is_engraved = placement.sheet.maps.get(placement.values.use_map) is track.map
    if following and (across_px or (is_engraved and _means_next_note(placement, box, following.x, x))):
        x = following.x
    elif is_engraved or x - box.x < min(_BOX_START_PX, box.width / 2):
        x = box.x
    else:
        x = min(x, box.right - 2 * _SAME_PX)
    dates = _dates_at(system, x)
    return Hit(math.hypot(across_px, down_px), dates) if dates else None


def _dates_at(system: Sequence[tuple[Box, Interval]], x: float) -> list[float]:
    """Return the dates at an x. Where one box begins there, another that only overlaps it is not a second pass."""
    starts = [float(dates.start) for box, dates in system if abs(box.x - x) < _SAME_PX]
    inside = [(box, dates) for box, dates in system if box.x + _SAME_PX <= x < box.right - _BOX_START_PX * bool(starts)]
    return sorted({*starts, *(float(d.start) + (x - box.x) / box.width * float(d.size) for box, d in inside)})


def _means_next_note(placement: Placement, step: Box, next_x: float, x: float) -> bool:
    """Return whether a click between two notes means the second. A bar line between them decides, or else nearness."""
    scale = placement.view.width / (placement.sheet.box.width or 1)
    left, right = step.x + _STEM_REACH_PX * scale, next_x - _STEM_REACH_PX * scale
    strokes = (stroke for mark in placement.marks(step) if mark.fill == "none" for stroke in outlines(mark))
    bar_lines = [
        x0
        for stroke in strokes
        for (x0, y0), (x1, y1) in pairwise(stroke)
        if abs(x1 - x0) < _SAME_PX and left < x0 < right
        if min(max(y0, y1), step.bottom) - max(min(y0, y1), step.y) >= _SHORTEST_BAR_LINE_PX * scale
    ]
    return x >= min(bar_lines, default=(step.x + next_x) / 2) - scale
