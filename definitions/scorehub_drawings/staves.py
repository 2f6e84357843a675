"""Converts positions on a staff to times. Playing uses these rules, and file readers store their results."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeVar

from scorehub_vector.outlines import Bounds, ShapeGeometry, Track, strokes_of

Direction = Literal["right", "left", "up", "down", "path"]
Item = TypeVar("Item")

PX_PER_S = 100.0
#: The symbol class for each type of the 2018 Symbolist.
CLASSES = {
    "circle": "DrawnCircle",
    "rectangle": "DrawnRectangle",
    "triangle": "DrawnTriangle",
    "text": "DrawnText",
    "path": "DrawnPath",
    "group": "DrawnGroup",
    "staff": "DrawnStaff",
}
SHAPES = tuple(name for kind, name in CLASSES.items() if kind != "staff")
KINDS = {class_name: kind for kind, class_name in CLASSES.items()}

# A staff thinner than this is treated as a line with symbols on both sides, and not as a box that holds them.
_THINNEST_BOX_PX = 80.0
_AROUND_LINE_PX = 360.0


class Axis:
    """Maps positions to times along one staff. Positions are measured from the staff's top left corner."""

    def __init__(
        self, box: Bounds, direction: Direction, px_per_s: float, graphic: Sequence[ShapeGeometry] = ()
    ) -> None:
        """Set up the axis. `graphic` holds the figures that draw the staff; a "path" axis follows the longest."""
        self.px_per_s = px_per_s
        self._direction, self._box = direction, box
        self.track: Track | None = None
        across_px = 0.0
        if direction == "path":
            figures = graphic or [ShapeGeometry("rectangle", replace(box, x=0, y=0))]
            self.track = max((figure.outline() for figure in figures), key=lambda track: track.length_px)
            length_px = self.track.length_px
        else:
            length_px, across_px = (box.height, box.width) if direction in ("up", "down") else (box.width, box.height)
        self.duration_s = length_px / px_per_s
        self.across_px = across_px if across_px >= _THINNEST_BOX_PX else _AROUND_LINE_PX

    def locate(self, point: complex) -> tuple[float, float]:
        """Return a point's seconds from the start of the staff, and its height: 0 at one edge and 1 at the other."""
        box = self._box
        if self.track is not None:
            along_px, aside_px, _ = self.track.nearest(point)
        elif self._direction in ("right", "left"):
            along_px = point.real if self._direction == "right" else box.width - point.real
            aside_px = box.height / 2 - point.imag
        else:
            along_px = point.imag if self._direction == "down" else box.height - point.imag
            aside_px = point.real - box.width / 2
        return along_px / self.px_per_s, 0.5 + aside_px / self.across_px

    def point(self, time_s: float, height: float) -> complex:
        """Return the point for a time and a height on a "path" staff, as the inverse of `locate`."""
        assert self.track is not None
        ratio = min(max(time_s / (self.duration_s or 1), 0.0), 1.0)
        heading = self.track.at(ratio + 1e-9) - self.track.at(ratio - 1e-9)
        return self.track.at(ratio) - 1j * heading / (abs(heading) or 1) * (height - 0.5) * self.across_px

    def span_s(self, figure: ShapeGeometry) -> tuple[float, float]:
        """Return a symbol's start, measured from the start of the staff, and its duration."""
        box = figure.box
        if self.track is None:
            first_s, last_s = sorted(self.locate(point)[0] for point in (box.origin, box.corner))
        elif figure.is_line:
            ends = (figure.strokes[0][0], figure.strokes[-1][-1])
            first_s, last_s = sorted(self.locate(box.origin + point)[0] for point in ends)
        else:
            along_px, _, heading = self.track.nearest(box.centre)
            sides_px = (abs(box.width * heading.real), abs(box.height * heading.imag))
            size_px = math.hypot(*sides_px) if figure.kind == "circle" else sum(sides_px)
            first_s = max(along_px - size_px / 2, 0.0) / self.px_per_s
            last_s = first_s + size_px / self.px_per_s
        return first_s, last_s - first_s


def _clusters(items: Iterable[Item], extent: Callable[[Item], tuple[float, float]]) -> Iterator[list[Item]]:
    """Yield groups of items whose extents overlap, in order."""
    cluster: list[Item] = []
    reach = -math.inf
    for item in sorted(items, key=lambda item: extent(item)[0]):
        low, high = extent(item)
        if cluster and low >= reach:
            yield cluster
            cluster = []
        cluster.append(item)
        reach = max(reach, high)
    yield cluster


def starts_s(staves: Sequence[tuple[Bounds, float, float | None]]) -> list[float]:
    """Return each staff's start time, from its (box, duration, own start).

    Staves with no start of their own play one after another in reading order.
    """
    boxes = {number: box for number, (box, _, start_s) in enumerate(staves) if start_s is None}
    starts = [start_s or 0.0 for _, _, start_s in staves]
    now_s = 0.0
    # A staff counts as at least one pixel high, so that two thin lines side by side form one row.
    for row in _clusters(boxes, lambda n: (boxes[n].y, boxes[n].y + max(boxes[n].height, 1.0))):
        for column in _clusters(row, lambda n: (boxes[n].x, boxes[n].corner.real)):
            for number in sorted(column, key=lambda n: boxes[n].y):
                starts[number] = now_s
                now_s += staves[number][1]
    return starts


def _box_of(data: Mapping[str, Any], origin: complex = 0j) -> Bounds:
    return Bounds(data["x"] + origin.real, data["y"] + origin.imag, data["width"], data["height"])


def figure_of(data: Mapping[str, Any], origin: complex = 0j) -> ShapeGeometry:
    """Return the figure of a symbol's data from a file reader. The data must have x, y, width and height."""
    return ShapeGeometry(KINDS[data["class"]], _box_of(data, origin), strokes_of(data.get("d", "")))


def leaves_of(data: Mapping[str, Any], origin: complex = 0j) -> Iterator[ShapeGeometry]:
    """Yield the figure of a symbol's data from a file reader, or for a group the figures of all its members."""
    if data["class"] != CLASSES["group"]:
        yield figure_of(data, origin)
    for member in data.get("contents", ()):
        yield from leaves_of(member, _box_of(data, origin).origin)


def axis_of(staff: Mapping[str, Any]) -> Axis:
    """Return the time axis of a staff's data from a file reader."""
    graphic = [leaf for child in staff["contents"] if child.get("is_staff") for leaf in leaves_of(child)]
    return Axis(_box_of(staff), staff.get("direction", "right"), staff.get("px_per_s", PX_PER_S), graphic)


def room_of(figures: Sequence[ShapeGeometry]) -> tuple[ShapeGeometry, ShapeGeometry] | None:
    """Return the frame and the path of frame notation, or None if the figures are not frame notation.

    The frame is the largest rectangle or circle. The path is the longest path inside it. In a rectangle with no path,
    the largest circle is the path.
    """
    frames = [figure for figure in figures if figure.kind in ("rectangle", "circle")]
    frame = max(frames, key=lambda figure: figure.box.width * figure.box.height, default=None)
    if frame is None or not frame.box.width * frame.box.height:
        return None
    # A path may cross the walls a little. The line that shows the duration may begin inside, but must not count.
    slack_px = 0.25 * min(frame.box.width, frame.box.height)
    inside = [
        figure
        for figure in figures
        if (figure.strokes or figure.kind == "circle")
        and figure is not frame
        and not frame.box.distance_to(figure.box.centre)
        and max(frame.box.distance_to(figure.box.origin), frame.box.distance_to(figure.box.corner)) <= slack_px
    ]
    ways = [figure for figure in inside if figure.strokes] or (inside if frame.kind == "rectangle" else [])
    return (frame, max(ways, key=lambda figure: figure.outline().length_px)) if ways else None


def drawing_of(symbols: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the root of a score for a file reader's symbols. Make their ids unique, and store their times."""
    staves = [symbol for symbol in symbols if symbol["class"] == CLASSES["staff"]]
    axes = [axis_of(staff) for staff in staves]
    begins_s = starts_s([(_box_of(s), axis.duration_s, s.get("start")) for s, axis in zip(staves, axes, strict=True)])
    for staff, axis, begin_s in zip(staves, axes, begins_s, strict=True):
        staff |= {"time": round(begin_s, 9), "duration": round(axis.duration_s, 9)}
        for symbol in (child for child in staff["contents"] if not child.get("is_staff")):
            start_s, duration_s = axis.span_s(figure_of(symbol))
            symbol.update(time=round(begin_s + start_s, 9), duration=round(duration_s, 9))
    drawing = {"id": "Drawing", "class": "Drawing", "contents": symbols}
    _make_ids_unique(symbols, {"Score": 1, "Drawing": 1})
    return {"id": "Score", "class": "RootSymbol", "contents": [drawing]}


def _make_ids_unique(symbols: list[dict[str, Any]], counts: dict[str, int]) -> None:
    """Add a number to each repeated id. Outer symbols keep their ids first, because users look those up."""
    while symbols:
        for symbol in symbols:
            wanted = symbol["id"]
            while symbol["id"] in counts:
                counts[wanted] += 1
                symbol["id"] = f"{wanted}#{counts[wanted]}"
            counts[symbol["id"]] = 1
        symbols = [member for symbol in symbols for member in symbol.get("contents", ())]
