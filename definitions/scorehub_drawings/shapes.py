"""Defines the symbols that are drawn on a staff: shapes, text, paths and groups. The staff gives them their times."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

from scorehub import Box, Context, Mark, Place, ScoreError, Signal
from scorehub_drawings import geometry, glyphs
from scorehub_drawings.attributes import (
    CircleAttributes,
    DrawnAttributes,
    GroupAttributes,
    PathAttributes,
    PlacedAttributes,
    RectangleAttributes,
    ShapeAttributes,
    TextAttributes,
    TriangleAttributes,
)
from scorehub_drawings.checks import warn_outside_drawings
from scorehub_drawings.paper import Point, SettlingDefinition
from scorehub_drawings.reshaping import LETTER_WIDTH
from scorehub_drawings.staves import CLASSES, SHAPES
from scorehub_vector import outlines
from scorehub_vector.points import straightened, with_point, without_point
from scorehub_vector.steps import Step

_DRAWN_CLASSES = {name.casefold() for name in (*CLASSES.values(), "Drawing")}
_MIN_STROKE_PX = 4.0
_ASCENT = 0.8


class _DrawnSymbol(SettlingDefinition):
    """Places a drawn symbol by its box, and plays the signals that its staff has prepared."""

    def signals(self, values: DrawnAttributes, context: Context) -> Iterable[Signal]:
        if values._make_signals is not None:
            # `_make_signals` refers back to the values. That cycle would keep the whole drawing in memory longer.
            make_signals, values._make_signals = values._make_signals, None
            return make_signals()
        parent = context.symbol.parent
        is_title = isinstance(values, TextAttributes) and parent is not None and parent.parent is None
        if parent is not None and parent.class_name.strip().casefold() not in _DRAWN_CLASSES and not is_title:
            context.join(warn_outside_drawings, values)
        return ()

    def view(self, values: Any, place: Place) -> Box:
        box = glyphs.page_box(values, place)
        return Box(box.x, box.y, box.width, box.height)

    def data(self, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        """Return the attributes for a new view. `settle` updates the stored time and duration afterwards."""
        if glyphs.is_unplaced(values, place) and view == place.view:
            return {}
        return self._attributes(view, values, place)

    def create(self, stroke: Sequence[Point], view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        """Place a new symbol. A click gives its start, and a stroke gives the diagonal of its box."""
        drawn = Box.around(stroke)
        if max(drawn.width, drawn.height) >= _MIN_STROKE_PX:
            wide, high = (size >= _MIN_STROKE_PX for size in (drawn.width, drawn.height))
            width, height = drawn.width if wide else view.width, drawn.height if high else view.height
            (x, y), rotation = drawn.centre, view.rotation
            return self._attributes(Box(x - width / 2, y - height / 2, width, height, rotation), values, place)
        x, y = place.clef.within(view, 0) if place.clef.is_timed else view[:2]
        return self._attributes(view.moved(stroke[0][0] - x, stroke[0][1] - y), values, place)

    def _attributes(self, view: Box, values: Any, place: Place) -> dict[str, Any]:
        return glyphs.stored_box(outlines.Bounds(*view[:4]), place)


class _RotatableSymbol(_DrawnSymbol):
    """Places a shape that can be rotated. Its view is the unrotated shape, but its stored box encloses the result."""

    def view(self, values: Any, place: Place) -> Box:
        box = glyphs.page_box(values, place)
        size = geometry.own_size(values, box)
        corner = box.centre - geometry.turned_box(values.kind, size, values.rotation).centre - size / 2
        return Box(corner.real, corner.imag, size.real, size.imag, math.degrees(values.rotation))

    def _attributes(self, view: Box, values: Any, place: Place) -> dict[str, Any]:
        rotation_rad, (x, y) = math.radians(math.remainder(view.rotation, 360)), view.centre
        box = geometry.turned_box(values.kind, complex(view.width, view.height), rotation_rad)
        attributes = glyphs.stored_box(outlines.Bounds(box.x + x, box.y + y, box.width, box.height), place)
        if not (rotation_rad or values.rotation):
            return attributes | {"rotation": None, "aspect": None}
        aspect = max(view.width, 1e-3) / max(view.height, 1e-3)
        return attributes | {"rotation": rotation_rad, "aspect": aspect if rotation_rad else None}

    def data(self, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        data = dict(super().data(view, values, place))
        # A move alone must not change `aspect`. If the file gave none, it is first stored by a resize or a rotation.
        return data | {"aspect": values.aspect} if data and view[2:] == place.view[2:] else data


class DrawnCircle(_RotatableSymbol):
    """Draws a circle or an ellipse."""

    display_name = "Circle"
    Attributes = CircleAttributes
    example: ClassVar[Mapping[str, Any]] = {"fill": True, "width": 16, "height": 16}

    def draw(self, view: Box, values: ShapeAttributes, place: Place) -> Iterator[Mark]:
        yield from glyphs.painted(Mark.ellipse(view.centre, view.width / 2, view.height / 2), values)


class DrawnRectangle(_RotatableSymbol):
    """Draws a rectangle. Grouped around a path, the rectangle is the room in which the path moves."""

    display_name = "Rectangle"
    Attributes = RectangleAttributes
    example: ClassVar[Mapping[str, Any]] = {"width": 30, "height": 20}

    def draw(self, view: Box, values: ShapeAttributes, place: Place) -> Iterator[Mark]:
        yield from glyphs.painted(Mark.rectangle(view), values)


class DrawnTriangle(_RotatableSymbol):
    """Draws a triangle with its point at the top."""

    display_name = "Triangle"
    Attributes = TriangleAttributes

    def draw(self, view: Box, values: ShapeAttributes, place: Place) -> Iterator[Mark]:
        corners = [(view.centre[0], view.y), (view.right, view.bottom), (view.x, view.bottom)]
        yield from glyphs.painted(Mark.polygon(corners), values)


class DrawnText(_RotatableSymbol):
    """Draws text, which is played as a cue."""

    display_name = "Text"
    Attributes = TextAttributes
    example: ClassVar[Mapping[str, Any]] = {"text": "text", "height": 16}

    def create(self, stroke: Sequence[Point], view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        if "width" not in values.model_fields_set:
            view = view._replace(width=max(len(values.text), 1) * view.height * LETTER_WIDTH)
        return super().create(stroke, view, values, place)

    def draw(self, view: Box, values: TextAttributes, place: Place) -> Iterator[Mark]:
        colour, opacity = glyphs.paint(values.color)
        # The text shrinks to fit its box, but stays large enough to read.
        size = min(view.height, max(view.width / (max(len(values.text), 1) * LETTER_WIDTH), 11))
        baseline = view.centre[1] + (_ASCENT - 0.5) * size
        yield Mark.text((view.x, baseline), values.text, size=size, fill=colour, opacity=max(opacity, 0.15))

    def icon(self) -> Iterator[Mark]:
        yield Mark.text((0, 0), "T", size=22)


class DrawnPath(_DrawnSymbol):
    """Draws lines and curves, freehand or with Bezier handles. On a staff, an open path is a glissando."""

    display_name = "Path"
    Attributes = PathAttributes

    def draw(self, view: Box, values: PathAttributes, place: Place) -> Iterator[Mark]:
        if steps := glyphs.page_steps(values, place):
            points = [(point.real, point.imag) for _, own in steps for point in own]
            yield from glyphs.painted(Mark.path("".join(letter for letter, _ in steps), points), values)

    def _attributes(self, view: Box, values: Any, place: Place) -> dict[str, Any]:
        """Return the attributes for a view. A new size or angle changes the path's points, because they are played."""
        old, new = glyphs.page_box(values, place), outlines.Bounds(*view[:4])
        if not view.rotation and math.dist(view[2:4], (old.width, old.height)) < 1e-6:
            return glyphs.stored_box(new, place) | {"d": values.d}
        steps = geometry.moved(glyphs.page_steps(values, place), geometry.fitting(old, new))
        if not view.rotation:
            return glyphs.path_attributes(steps, place, new)
        return glyphs.path_attributes(
            geometry.moved(steps, geometry.turning(new.centre, math.radians(view.rotation))), place
        )

    def create(self, stroke: Sequence[Point], view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        """Place a new path. With no `d` it follows the stroke; otherwise its two ends move to the stroke's ends."""
        drawn, points = Box.around(stroke), [complex(*point) for point in stroke]
        steps = glyphs.page_steps(values, place)
        if max(drawn.width, drawn.height) < _MIN_STROKE_PX or not steps:
            return super().create(stroke[:1], view, values, place)
        if "d" not in values.model_fields_set:
            return glyphs.path_attributes(geometry.smoothed(points), place)
        if steps[-1][0] == "Z":
            return super().create(stroke, view, values, place)
        first, old, new = steps[0][1][0], steps[-1][1][-1] - steps[0][1][0], points[-1] - points[0]
        if old.real and old.imag:
            wider, higher = new.real / old.real, new.imag / old.imag
            steps = geometry.moved(steps, lambda p: complex((p - first).real * wider, (p - first).imag * higher))
        else:
            steps = geometry.moved(steps, lambda point: (point - first) * (new / old if old else 1))
        return glyphs.path_attributes(geometry.moved(steps, lambda point: point + points[0]), place)

    def create_bezier(self, points: Sequence[Point], view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        start, *rest = (complex(*point) for point in points)
        curves: list[Step] = [("C", tuple(rest[first : first + 3])) for first in range(0, len(rest), 3)]
        closing: list[Step] = [("Z", ())] if rest[-1] == start else []
        return glyphs.path_attributes([("M", (start,)), *curves, *closing], place)

    def handles(self, view: Box, values: PathAttributes, place: Place) -> Mapping[str, Point]:
        steps = glyphs.page_steps(values, place)
        points = {name: steps[number][1][index] for name, (number, index) in glyphs.path_handles(steps).items()}
        return {name: (point.real, point.imag) for name, point in points.items()}

    def drag(self, handle: str, point: Point, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        """Move a point or a Bezier handle. A point takes its neighbouring handles with it."""
        steps = glyphs.page_steps(values, place)
        number, index = glyphs.path_handles(steps)[handle]
        shift, taken = complex(*point) - steps[number][1][index], {(number, index)}
        if handle.startswith("point"):
            letters = [letter for letter, _ in steps] + [""]
            taken |= {(n, bend) for n, bend in ((number, 1), (number + 1, 0)) if letters[n] == "C"}
        shifted = [
            (letter, tuple(own + shift * ((n, i) in taken) for i, own in enumerate(points)))
            for n, (letter, points) in enumerate(steps)
        ]
        return glyphs.path_attributes(shifted, place) if abs(shift) > 1e-6 else {}

    def toggle_point(self, handle: str | None, point: Point, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        """Add a point on the line, or remove one. Removing a Bezier handle makes its step straight."""
        steps = glyphs.page_steps(values, place)
        if handle is None:
            added = with_point(steps, complex(*point))
            return glyphs.path_attributes(added, place, glyphs.page_box(values, place)) if added != steps else {}
        remove = without_point if handle.startswith("point") else straightened
        try:
            return glyphs.path_attributes(remove(steps, glyphs.path_handles(steps)[handle][0]), place)
        except ValueError as error:
            raise ScoreError(str(error)) from None


class DrawnGroup(_DrawnSymbol):
    """Plays several drawn symbols as one note."""

    display_name = "Group of shapes"
    Attributes = GroupAttributes
    palette = SHAPES
    is_group = True

    def create(self, stroke: Sequence[Point], view: Box, values: PlacedAttributes, place: Place) -> Mapping[str, Any]:
        return super().create(stroke[:1], view, values, place)

    def draw(self, view: Box, values: DrawnAttributes, place: Place) -> Iterator[Mark]:
        if not place.symbol.children:
            yield Mark.rectangle(view.grown(8), opacity=0.4, dash=3)


DEFINITIONS = (DrawnCircle, DrawnRectangle, DrawnTriangle, DrawnText, DrawnPath, DrawnGroup)
