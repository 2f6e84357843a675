"""Converts drawn symbols between their stored attributes and their boxes, paths and colours on the page."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from scorehub import Box, Mark, Place
from scorehub_drawings import geometry
from scorehub_drawings.attributes import DrawnAttributes, GroupAttributes, OutlineAttributes, PathAttributes
from scorehub_drawings.items import box_of, items_in
from scorehub_drawings.stored import StoredContext
from scorehub_vector import outlines
from scorehub_vector.steps import Step, steps_in

_MAX_HANDLES = 300


def _origin(place: Place) -> complex:
    """Return the point on the page from which a symbol's `x` and `y` are measured."""
    parent = place.parent
    # A plain Group is skipped, because its own place depends on its members.
    while parent and not parent.is_block and parent.symbol.class_name.strip().casefold() == "group":
        parent = parent.parent
    if parent is None:
        return 0j
    if isinstance(parent.values, GroupAttributes):
        return page_box(parent.values, parent).origin
    return complex(parent.view.x, parent.view.y)


def is_unplaced(values: DrawnAttributes, place: Place) -> bool:
    """Return whether a symbol has a time but no position. Such a symbol lies in the middle of its staff."""
    return not values.is_placed and place.clef.is_timed


def page_box(values: DrawnAttributes, place: Place) -> outlines.Bounds:
    """Return a symbol's stored box in page coordinates."""
    reached: list[complex] = []
    if values.width is None or values.height is None:
        reached = [member.figure.box.corner for member in items_in(StoredContext(place.symbol))]
        reached += [point for stroke in outlines.strokes_of(getattr(values, "d", "")) for point in stroke]
    box, origin = box_of(values, reached), _origin(place)
    if is_unplaced(values, place):
        start = Box(*place.clef.point(values.time or 0.0))
        x, y = place.clef.within(Box(0, 0, box.width, box.height), 0)
        return outlines.Bounds(start.x - x, start.y - y, box.width, box.height)
    return outlines.Bounds(box.x + origin.real, box.y + origin.imag, box.width, box.height)


def stored_box(box: outlines.Bounds, place: Place) -> dict[str, Any]:
    origin = _origin(place)
    return geometry.box_attributes(outlines.Bounds(box.x - origin.real, box.y - origin.imag, box.width, box.height))


def paint(color: Sequence[float]) -> tuple[str, float]:
    red, green, blue, opacity = color
    colour = "#" + "".join(f"{round(part * 255):02x}" for part in (red, green, blue))
    return "ink" if colour == "#000000" else colour, opacity


def painted(outline: Mark, values: OutlineAttributes) -> list[Mark]:
    """Return a shape's marks, in its style. An invisible shape still plays, so it gets a faint dashed outline."""
    (fill, fill_opacity), (stroke, opacity) = paint(values.color), paint(values.stroke_color or values.color)
    marks = [replace(outline, stroke="none", fill=fill, opacity=fill_opacity)] if values.fill and fill_opacity else []
    if values.stroke_width and opacity:
        # A mark has one opacity, so an outline with another needs a mark of its own.
        base = marks.pop() if marks and opacity == fill_opacity else outline
        dash, gap = 0.0 if values.stroke_gap == 0 else values.stroke_dash, values.stroke_gap or 0.0
        marks.append(replace(base, stroke=stroke, width=values.stroke_width, opacity=opacity, dash=dash, dash_gap=gap))
    return marks or [replace(outline, opacity=0.3, dash=3)]


def page_steps(values: PathAttributes, place: Place) -> list[Step]:
    origin = page_box(values, place).origin
    return geometry.moved(steps_in(values.d), lambda point: point + origin)


def path_attributes(steps: Sequence[Step], place: Place, box: outlines.Bounds | None = None) -> dict[str, Any]:
    box = box or geometry.extent(steps)
    return stored_box(box, place) | {"d": geometry.path_data(geometry.moved(steps, lambda point: point - box.origin))}


def path_handles(steps: Sequence[Step]) -> dict[str, tuple[int, int]]:
    """Return, for each handle's name, the index of its step and the index of its point in that step."""
    handles = {}
    for number, (_, points) in enumerate(steps[:_MAX_HANDLES]):
        for index in range(len(points)):
            name = f"point {number + 1}" if index == len(points) - 1 else f"bend {number + 1}{'ab'[index]}"
            handles[name] = (number, index)
    return handles
