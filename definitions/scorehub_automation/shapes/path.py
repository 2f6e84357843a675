"""Defines the PathSymbol, a drawn path that is followed at a constant speed."""

import cmath
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from scorehub import (
    Box,
    Context,
    Control,
    Definition,
    Mark,
    Place,
    Query,
    ScoreError,
    Signal,
    Symbol,
    SymbolAttributes,
    attribute,
)
from scorehub_automation.graph import note_of
from scorehub_automation.shapes.points import Bend, Point, Trajectory, bends_of, by_arc_length, corner_count
from scorehub_vector.points import straightened, with_point, without_point
from scorehub_vector.steps import Step

_POINTS_PER_SIGNAL = 10

_TRAIL = "#0f766e"
# Points of a stroke are kept at least this far apart, which removes the shaking of the hand.
_STROKE_STEP_PX = 14.0

_Xy = tuple[float, float]


class PathSymbol(Definition):
    """Moves the `xy` control along a path, in the path's pixels, for the duration of the note that holds it."""

    display_name = "Spatial path"

    class Attributes(SymbolAttributes):
        time: float | None = attribute(None, unit="s", description="Only outside a note.")
        duration: float = attribute(1.0, unit="s", minimum=0, description="Only outside a note.")
        points: list[Point] = attribute(
            [
                Point(x=0, y=0, moveTo=True),
                Point(x=25, y=0, curve=Bend(x1=12.5, y1=-25)),
                Point(x=50, y=0, curve=Bend(x1=37.5, y1=25)),
            ],
            unit="px",
        )

        @cached_property
        def trajectory(self) -> Trajectory:
            return Trajectory(self.points)

    def count_signals(self, values: Attributes, context: Context) -> float:
        return 1 + corner_count(values.points) / _POINTS_PER_SIGNAL

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        if not values.points:
            context.warn("the path has no points, so it is silent.")
        elif note := context.note:
            curve = by_arc_length(values.points)
            note.curves = {**note.curves, "xy": curve}
            yield Control(note.start_s, note.duration_s, "xy", curve, ("x", "y"))
        elif values.time is not None:
            yield Control(values.time, values.duration, "xy", by_arc_length(values.points), ("x", "y"))
        else:
            context.warn('the path is silent. Put it inside a note, or give it a "time" and a "duration".')

    def lookup(self, symbol: Symbol, query: Query) -> Any:
        phase = query.phase_in(symbol) if query.phase is None else query.phase
        if phase is None or (values := query.values(symbol)) is None or not values.points:
            return None
        return {"id": symbol.id, "trajectory_pt": values.trajectory.at(phase)}

    def formatted_lookup(self, symbol: Symbol, query: Query) -> Any:
        return None

    def view(self, values: Attributes, place: Place) -> Box:
        origin = _origin(values, place)
        return _extent(values.points).moved(origin.real, origin.imag)

    def data(self, view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        was, origin = self.view(values, place), _origin(values, place)
        is_moved = math.isclose(view.width, was.width, abs_tol=1e-6) and math.isclose(
            view.height, was.height, abs_tol=1e-6
        )
        if values.time is not None and not note_of(place) and is_moved and not view.rotation:
            # The points are positions in the room, so moving the symbol in time must not change them.
            start = origin + complex(view.x - was.x, view.y - was.y)
            return {"time": place.clef.locate((start.real, start.imag))[0]}
        turn = cmath.rect(1, math.radians(view.rotation))
        wider, taller = view.width / was.width if was.width else 1, view.height / was.height if was.height else 1

        def moved(point: complex) -> complex:
            offset = point + origin - complex(*was.centre)
            return complex(offset.real * wider, offset.imag * taller) * turn + complex(*view.centre) - origin

        return {"points": [_stored(point, moved) for point in values.points]}

    def create(self, stroke: Sequence[_Xy], view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        data: dict[str, Any] = {}
        if not note_of(place) and place.clef.is_timed and place.parent and place.parent.parent:
            data["time"] = max(place.clef.locate(stroke[0])[0], 0.0)
        origin = _origin(values.model_copy(update=data), place)
        corners = [complex(*xy) - origin for xy in stroke]
        if len(corners) > 1:
            return data | {"points": [_stored(point) for point in _smoothed(corners)]}
        shift = corners[0] - complex(values.points[0].x, values.points[0].y) if values.points else 0
        return data | {"points": [_stored(point, lambda z: z + shift) for point in values.points]}

    def create_bezier(self, points: Sequence[_Xy], view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        data = dict(self.create(points[:1], view, values, place))
        origin = _origin(values.model_copy(update={"time": data.get("time", values.time)}), place)
        start, *rest = (complex(*xy) - origin for xy in points)
        path = [Point(x=start.real, y=start.imag, moveTo=True)]
        for one, two, end in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
            bend = Bend(type="cubic", x1=one.real, y1=one.imag, x2=two.real, y2=two.imag)
            path.append(Point(x=end.real, y=end.imag, curve=bend))
        return data | {"points": [_stored(point) for point in path]}

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        origin, steps = _origin(values, place), _steps(values.points)
        corners = [((point + origin).real, (point + origin).imag) for _, points in steps for point in points]
        if not corners:
            yield Mark.ellipse(view[:2], 4, stroke=_TRAIL, dash=2)
            return
        yield Mark.path("".join(letter for letter, _ in steps), corners, stroke=_TRAIL, width=1.4)
        yield Mark.ellipse(corners[0], 1.8, fill=_TRAIL, stroke="none")
        if len(corners) > 1 and (way := complex(*corners[-1]) - complex(*corners[-2])):
            tip = [complex(*corners[-1]) + way / abs(way) * barb for barb in (2, -5 + 2.8j, -5 - 2.8j)]
            yield Mark.polygon([(z.real, z.imag) for z in tip], fill=_TRAIL, stroke="none")
        if values.time is not None and not note_of(place):
            ends = [place.clef.point(values.time), place.clef.point(values.time + values.duration)]
            yield Mark.line(ends, stroke=_TRAIL, opacity=0.5, dash=3)

    def handles(self, view: Box, values: Attributes, place: Place) -> Mapping[str, _Xy]:
        origin, found = _origin(values, place), {}
        for number, point in enumerate(values.points, 1):
            for kind, (x, y) in zip(("point", "bend1", "bend2"), [(point.x, point.y), *bends_of(point)], strict=False):
                found[f"{kind} {number}"] = (x + origin.real, y + origin.imag)
        if values.time is not None and not note_of(place):
            found["end"] = place.clef.point(values.time + values.duration)
        return found

    def drag(self, handle: str, point: _Xy, view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        if handle == "end":
            return {"duration": place.clef.locate(point)[0] - (values.time or 0.0)}
        (kind, number), target = handle.split(), complex(*point) - _origin(values, place)
        points = [_stored(each) for each in values.points]
        chosen, suffix = points[int(number) - 1], kind.removeprefix("point").removeprefix("bend")
        (chosen["curve"] if suffix else chosen).update({f"x{suffix}": target.real, f"y{suffix}": target.imag})
        return {"points": points}

    def toggle_point(
        self, handle: str | None, point: _Xy, view: Box, values: Attributes, place: Place
    ) -> Mapping[str, Any]:
        """Add a point on the line, or remove one. Removing a Bezier handle makes its step straight."""
        if handle == "end":
            return {}
        steps = _steps(values.points)
        if handle is None:
            changed = with_point(steps, complex(*point) - _origin(values, place))
        else:
            remove = without_point if handle.startswith("point") else straightened
            try:
                changed = remove(steps, int(handle.split()[1]) - 1)
            except ValueError as error:
                raise ScoreError(str(error)) from None
        return {"points": [_stored(_point_of(step)) for step in changed]} if changed != steps else {}

    def icon(self) -> Iterable[Mark]:
        wave = [(1, 18), (6, -6), (14, 30), (22, 6)]
        return Mark.path("MC", wave, stroke=_TRAIL, width=1.6), Mark.ellipse(wave[0], 2, fill=_TRAIL, stroke="none")


def _origin(values: PathSymbol.Attributes, place: Place) -> complex:
    """Return the origin of the path's points: its note's head, or else its time, or else its parent's corner."""
    if note := note_of(place):
        return complex(*place.clef.within(note.view, 0))
    if values.time is not None:
        return complex(*place.clef.point(values.time))
    return complex(*place.parent.view[:2]) if place.parent else 0j


def _steps(points: Sequence[Point]) -> list[Step]:
    steps: list[Step] = []
    for point in points:
        is_move = point.moveTo or not steps
        bends = [] if is_move else [complex(*xy) for xy in bends_of(point)]
        steps.append(("M" if is_move else "LQC"[len(bends)], (*bends, complex(point.x, point.y))))
    return steps


def _point_of(step: Step) -> Point:
    letter, (*bends, end) = step
    handles = {f"{axis}{n}": part for n, z in enumerate(bends, 1) for axis, part in (("x", z.real), ("y", z.imag))}
    curve = Bend.model_validate(handles | {"type": "cubic" if letter == "C" else "quadratic"}) if bends else None
    return Point(x=end.real, y=end.imag, moveTo=letter == "M", curve=curve)


def _extent(points: Sequence[Point]) -> Box:
    return Box.around([xy for point in points for xy in ((point.x, point.y), *bends_of(point))] or [(0, 0)])


def _stored(point: Point, moved: Callable[[complex], complex] = complex) -> dict[str, Any]:
    end = moved(complex(point.x, point.y))
    data: dict[str, Any] = {"x": end.real, "y": end.imag} | ({"moveTo": True} if point.moveTo else {})
    if bends := [moved(complex(*xy)) for xy in bends_of(point)]:
        data["curve"] = {"type": "cubic" if len(bends) == 2 else "quadratic"}
        for number, bend in enumerate(bends, 1):
            data["curve"] |= {f"x{number}": bend.real, f"y{number}": bend.imag}
    return data


def _smoothed(stroke: Sequence[complex]) -> Iterator[Point]:
    """Yield a Catmull-Rom spline through some of a stroke's points."""
    kept = [stroke[0]]
    for corner in stroke[1:-1]:
        if min(abs(corner - kept[-1]), 2 * abs(corner - stroke[-1])) >= _STROKE_STEP_PX:
            kept.append(corner)
    kept.append(stroke[-1])
    yield Point(x=kept[0].real, y=kept[0].imag, moveTo=True)
    for before, start, end, after in zip([kept[0], *kept], kept, kept[1:], [*kept[2:], kept[-1]], strict=False):
        one, two = start + (end - before) / 6, end - (after - start) / 6
        yield Point(
            x=end.real, y=end.imag, curve=Bend(type="cubic", x1=one.real, y1=one.imag, x2=two.real, y2=two.imag)
        )
