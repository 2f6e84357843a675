"""Chooses where a new staff goes, so that it joins the staves that it will sound with."""

import math
from typing import Any, NamedTuple

from scorehub import Box, Canvas, Symbol
from scorehub_editor.editing.scene import lineage
from scorehub_editor.protocol.messages import Point


class Slot(NamedTuple):
    """A slot is the place directly before or after a staff, in that staff's container."""

    container: Symbol
    neighbour: Symbol
    is_before: bool

    @property
    def position(self) -> int:
        return self.container.children.index(self.neighbour) + (not self.is_before)


def slot_for(canvas: Canvas, class_name: str, context: Symbol, at: Point) -> Slot | None:
    """Return the slot beside the nearest staff whose time axis a new staff can share, or None if there is none."""
    if not _is_stacked(canvas, class_name):
        return None
    staves = [
        (staff, clef)
        for staff, clef in canvas.staves().items()
        if clef.is_timed and context in lineage(staff.parent) and _is_stacked(canvas, staff.class_name)
    ]
    refused = set()
    for staff, clef in sorted(staves, key=lambda each: _distance(each[1].box, at)):
        if (container := staff.parent) is None or (kind := (container, staff.class_name)) in refused:
            continue
        if _would_share_axis(canvas, class_name, staff.class_name, container):
            across = 0 if clef.upright else 1
            return Slot(container, staff, at[across] < clef.box.centre[across])
        refused.add(kind)
    return None


def scale_of(slot: Slot, class_name: str) -> dict[str, Any]:
    """Return the attributes that give a new staff its neighbour's scale, for a class that has a scale of its own."""
    px_per_s = slot.neighbour.attributes.get("px_per_s") if slot.neighbour.class_name == class_name else None
    return {} if px_per_s is None else {"px_per_s": px_per_s}


def corner_of(canvas: Canvas, slot: Slot) -> Point:
    """Return the top left corner of a staff in the slot, without the gap between staves."""
    view = canvas.view(slot.neighbour)
    if slot.is_before:
        return view.x, view.y
    return (view.right, view.y) if canvas.clef(slot.neighbour).upright else (view.x, view.bottom)


def _is_stacked(canvas: Canvas, class_name: str) -> bool:
    """Return whether a class is a staff that is placed by its order in the score, and not by an `x` of its own."""
    definition = canvas.definitions.get(class_name)
    return definition is not None and definition.is_stave and "x" not in definition.Attributes.model_fields


def _would_share_axis(canvas: Canvas, class_name: str, other_class: str, container: Symbol) -> bool:
    """Return whether a container offers a class, and lays it out in the same place and width as another class."""
    if all(entry["class"] != class_name for entry in canvas.palette(container)):
        return False
    one, other = (canvas.preview({"class": name}, container).box for name in (class_name, other_class))
    return math.isclose(one.x, other.x) and math.isclose(one.width, other.width)


def _distance(box: Box, point: Point) -> float:
    return math.hypot(max(box.x - point[0], 0, point[0] - box.right), max(box.y - point[1], 0, point[1] - box.bottom))
