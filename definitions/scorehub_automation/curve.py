"""Defines the Curve symbol."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

from pydantic import field_validator, model_validator

from scorehub import (
    Box,
    Breakpoints,
    Context,
    Control,
    Definition,
    Mark,
    Place,
    ScoreError,
    Shape,
    Signal,
    SymbolAttributes,
    attribute,
)
from scorehub_automation.control_names import USUAL_NAME, starting_name
from scorehub_automation.graph import Graph, Row, note_of

_Point = tuple[float, float]


class Breakpoint(SymbolAttributes):
    at: float = attribute(unit="s", minimum=0, description="From the start of the curve.")
    value: list[float]
    shape: Shape | None = attribute(None, description="Of the way to the next point.")

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return data
        if not isinstance(data, list) or len(data) not in (2, 3):
            raise ValueError("Write a point as [seconds, value] or [seconds, value, shape], and a vector as [x, y].")
        return dict(zip(("at", "value", "shape"), data, strict=False))

    @field_validator("value", mode="before")
    @classmethod
    def _from_scalar(cls, value: Any) -> Any:
        if value == []:
            raise ValueError("Give a number, or a list of numbers.")
        return value if isinstance(value, list) else [value]


class CurveSymbol(Definition):
    """A named value or vector moves through points. Inside a note, a curve with no time shapes that note."""

    name = display_name = "Curve"
    example: ClassVar = {"name": USUAL_NAME, "time": 0, "points": [[0, 0.2], [1, 0.8]]}

    class Attributes(SymbolAttributes):
        name: str = attribute("value", description="The control, or the note's curve.", kind="control")
        time: float | None = attribute(None, unit="s")
        duration: float | None = attribute(None, unit="s", minimum=0, description="By default, until the last point.")
        points: list[Breakpoint]
        shape: Shape = attribute("linear", description="For points that have none.")
        components: list[str] = attribute([], description="Names for a vector's values; by default x, y and z.")

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        if not values.points:
            raise ScoreError('"points" is empty. Give at least one, as [seconds, value].')
        note = context.note if values.time is None else None
        last_s = values.points[-1].at
        duration_s = note.duration_s if note else last_s if values.duration is None else values.duration
        if last_s > duration_s + 1e-9:
            context.warn(f"the points run for {last_s:g} s but are cut off after {duration_s:g} s.")
        try:
            curve = Breakpoints(
                [point.at / (duration_s or last_s or 1) for point in values.points],
                [point.value for point in values.points],
                [point.shape or values.shape for point in values.points],
            )
        except ValueError as error:
            raise ScoreError(f'"points": {error}') from error
        size = len(values.points[0].value)
        if values.components and len(values.components) != size:
            raise ScoreError(f'"components" names {len(values.components)} values, but points have {size}. Match them.')
        if note:
            note.curves = {**note.curves, values.name: curve}
        else:
            components = tuple(values.components) or (("x", "y", "z")[:size] if size in (2, 3) else ())
            yield Control(values.time or 0.0, duration_s, values.name, curve, components)

    def span_s(self, values: Attributes) -> tuple[float, float]:
        last_s = max((point.at for point in values.points), default=0.0)
        return values.time or 0.0, (values.time or 0.0) + (last_s if values.duration is None else values.duration)

    def view(self, values: Attributes, place: Place) -> Box:
        if values.time is None and (note := note_of(place)):
            return Graph.beside(note.view, values.name, place.clef)
        start_s, end_s = self.span_s(values)
        return place.clef.view({"time": start_s, "duration": end_s - start_s})

    def data(self, view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        """Return the attributes for a new view. Resizing the curve scales the times of its points."""
        if values.time is None and note_of(place):
            return {}
        (start_s, end_s), (was_s, until_s) = place.clef.times(view), self.span_s(values)
        data: dict[str, Any] = {"time": start_s}
        if values.duration is not None or until_s == was_s:
            data["duration"] = end_s - start_s
        if until_s > was_s and end_s > start_s and abs((end_s - start_s) - (until_s - was_s)) > 1e-7:
            factor = (end_s - start_s) / (until_s - was_s)
            data["points"] = [row._replace(at=row.at * factor).stored() for row in _rows(values)]
        return data

    def create(self, stroke: Sequence[_Point], view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        data = self._fitted(stroke, values, place)
        return data | starting_name(place, self.example, data["time"])

    def _fitted(self, stroke: Sequence[_Point], values: Attributes, place: Place) -> dict[str, Any]:
        if note := note_of(place):
            start_s, end_s = place.clef.times(note.view)
            factor = (end_s - start_s) / (values.points[-1].at or 1)
            rows = [row._replace(at=row.at * factor) for row in _rows(values)]
            return {"time": None, "duration": None, "points": [row.stored() for row in rows]}
        times_s = [place.clef.locate(point)[0] for point in stroke]
        start_s, end_s = min(times_s), max(times_s)
        if start_s == end_s:
            return {"time": start_s}
        view = place.clef.view({"time": start_s, "duration": end_s - start_s})
        rows = self._graph(view, values, place).traced(stroke)
        return {"time": start_s, "duration": None, "points": [row.stored() for row in rows]}

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        if not values.points:
            raise ScoreError('"points" is empty. Give at least one, as [seconds, value].')
        return self._graph(view, values, place).marks(place.visible, values.shape)

    def handles(self, view: Box, values: Attributes, place: Place) -> Mapping[str, _Point]:
        graph = self._graph(view, values, place)
        return {
            f"point {number}.{axis}": graph.point(point.at, value)
            for number, point in enumerate(values.points, 1)
            for axis, value in enumerate(point.value, 1)
        }

    def drag(self, handle: str, point: _Point, view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        """Move one point, and keep its time between the times of its neighbours."""
        number, axis = (int(part) - 1 for part in handle.removeprefix("point ").split("."))
        rows, (at_s, value) = _rows(values), self._graph(view, values, place).locate(point)
        at_s = max(at_s, rows[number - 1].at if number else 0.0)
        at_s = min(at_s, rows[number + 1].at) if number + 1 < len(rows) else at_s
        vector = [value if each == axis else old for each, old in enumerate(rows[number].value)]
        rows[number] = rows[number]._replace(at=at_s, value=vector)
        data: dict[str, Any] = {"points": [row.stored() for row in rows]}
        return data | {"duration": at_s} if values.duration is not None and at_s > values.duration + 1e-7 else data

    def toggle_point(
        self, handle: str | None, point: _Point, view: Box, values: Attributes, place: Place
    ) -> Mapping[str, Any]:
        rows = _rows(values)
        if handle is None:
            rows = self._graph(view, values, place).with_point(point, values.shape)
        elif len(rows) <= 2:
            raise ScoreError("a curve needs two points. To remove the whole curve, delete it.")
        else:
            del rows[int(handle.removeprefix("point ").split(".")[0]) - 1]
        return {"points": [row.stored() for row in rows]}

    def icon(self) -> Iterable[Mark]:
        corners = [(2, 19), (10, 5), (22, 14)]
        return Mark.line(corners, width=1.5), *(Mark.ellipse(corner, 1.8, fill="ink") for corner in corners)

    def _graph(self, view: Box, values: Attributes, place: Place) -> Graph:
        return Graph(view, place.clef, values.name, _rows(values), in_note=values.time is None and bool(note_of(place)))


def _rows(values: CurveSymbol.Attributes) -> list[Row]:
    return [Row(point.at, point.value, point.shape) for point in values.points]
