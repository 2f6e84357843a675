"""The default position and look of a symbol, for definitions that do not give their own."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from scorehub._notation.graphics.box import Box, Point
from scorehub._notation.graphics.clef import Clef
from scorehub._notation.graphics.marks import Mark
from scorehub._notation.graphics.place import Place
from scorehub._util.numbers import number

STAVE_HEIGHT_PX = 100.0
_MIN_HEIGHT_PX = 10.0
_STEPS_PER_CURVE = 24
_TINT = "#3b6fd4"


def places_all(clef: Clef) -> bool:
    """Return whether a clef places symbols by its own rule instead of by time, as a plot does."""
    return not clef.is_timed and type(clef).view is not Clef.view


def lies_by_xy(data: Mapping[str, Any]) -> bool:
    return data.get("time") is None and number(data.get("x")) is not None and number(data.get("y")) is not None


def _origin(place: Place) -> Point:
    """Return the corner of a symbol's container. A group is skipped, because its own place depends on its members."""
    parent = place.parent
    while parent and not parent.is_block and parent.symbol.class_name.strip().casefold() == "group":
        parent = parent.parent
    return (0.0, 0.0) if parent is None else parent.view[:2]


def stave_view(place: Place) -> Box:
    height = number(place.data.get("height"))
    height = STAVE_HEIGHT_PX if height is None else max(height, _MIN_HEIGHT_PX)
    return Box(*place.free(), (place.clef.end_s - place.clef.start_s) * place.clef.px_per_s, height)


def symbol_view(place: Place) -> Box:
    data = place.data
    if places_all(place.clef) or not lies_by_xy(data):
        return place.clef.view(data)
    x, y, width, height = (number(data.get(key)) or 0.0 for key in ("x", "y", "width", "height"))
    return Box(x, y, max(width, 0.0), max(height, 0.0)).moved(*_origin(place))


def symbol_data(view: Box, place: Place, known: Collection[str]) -> dict[str, Any]:
    if lies_by_xy(place.data) and not places_all(place.clef):
        x, y = _origin(place)
        data: dict[str, Any] = {"x": view.x - x, "y": view.y - y, "width": view.width, "height": view.height}
    else:
        data = place.clef.data(view, place.data)
    if "pitch" in data and "midi" in known and "pitch" not in known:
        data["midi"] = data.pop("pitch")
    return {key: value for key, value in data.items() if key in known}


def stave_clef(view: Box, place: Place) -> Clef:
    return Clef(view, place.clef.start_s, place.clef.px_per_s)


def sketched(stroke: Sequence[Point], view: Box, place: Place) -> Box:
    """Return a view that is moved to the start of a stroke, and resized to the stroke's duration."""
    clef, drawn = place.clef, Box.around(stroke)
    if not clef.is_timed or place.data.get("time") is None:
        return drawn if len(stroke) > 1 else view.moved(drawn.x - view.x, drawn.y - view.y)
    x, y = clef.within(view, 0)
    if len(stroke) == 1:
        return view.moved(stroke[0][0] - x, stroke[0][1] - y)
    # The times are asked of the clef, because its time may run along a bent line.
    times_s = [clef.locate(point)[0] for point in stroke]
    length_px = (max(times_s) - min(times_s)) * clef.px_per_s
    view = view._replace(height=length_px) if clef.upright else view._replace(width=length_px)
    x, y = clef.within(view, 0)
    level = clef.locate(stroke[0])[1]
    (from_x, from_y), (to_x, to_y) = clef.point(times_s[0], level), clef.point(min(times_s), level)
    return view.moved(stroke[0][0] + to_x - from_x - x, stroke[0][1] + to_y - from_y - y)


def flattened(points: Sequence[Point]) -> list[Point]:
    """Return points along a path of cubic Bezier curves."""
    stroke = [points[0]]
    for first in range(0, len(points) - 3, 3):
        a, b, c, d = (complex(*point) for point in points[first : first + 4])
        for t in (step / _STEPS_PER_CURVE for step in range(1, _STEPS_PER_CURVE + 1)):
            z = (1 - t) ** 3 * a + 3 * (1 - t) * t * ((1 - t) * b + t * c) + t**3 * d
            stroke.append((z.real, z.imag))
    return stroke


def stave_marks(view: Box, place: Place) -> Iterator[Mark]:
    yield Mark.rectangle(view, fill="ink", stroke="none", opacity=0.04)
    yield Mark.rectangle(view, opacity=0.35)
    yield Mark.text((view.x - 10, view.centre[1] + 4), place.symbol.id, size=12, anchor="end")


def symbol_marks(view: Box, place: Place, label: str) -> Iterator[Mark]:
    clef = place.clef
    start, end = clef.within(view, 0), clef.within(view, 1)
    if view.width if clef.upright else view.height:
        yield Mark.rectangle(view, fill=_TINT, stroke="none", opacity=0.12)
        yield Mark.rectangle(view, stroke=_TINT, opacity=0.7)
        yield Mark.text((view.x + 4, view.y + 12), label, size=9, fill=_TINT)
    else:
        yield Mark.line((start, end), stroke=_TINT, width=3, opacity=0.6)
        yield Mark.ellipse(start, 3.5, fill=_TINT, stroke="none")
        yield Mark.text((start[0] + 5, start[1] - 6), label, size=9, fill=_TINT)


def as_fault(mark: Mark) -> Mark:
    stroke, fill = ("none" if colour == "none" else "#d43b3b" for colour in (mark.stroke, mark.fill))
    return replace(mark, stroke=stroke, fill=fill, dash=3.0)
