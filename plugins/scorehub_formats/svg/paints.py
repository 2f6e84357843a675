"""Joins the copies that a program writes of one shape, with one for each fill, outline or shadow."""

from collections.abc import Iterable
from dataclasses import replace

from scorehub_formats.svg.page_object import PageObject
from scorehub_formats.svg.programs import Program

_SAME_PX = 0.1
_STROKE_KEYS = ("stroke_width", "stroke_dash", "stroke_gap")


def joined(objects: Iterable[PageObject], program: Program) -> list[PageObject]:
    """Return the objects, with each run of copies of one shape as one object."""
    found: list[PageObject] = []
    for item in objects:
        if found and _is_same_shape(found[-1], item, program):
            found[-1] = _painted_over(found[-1], item)
        else:
            found.append(item)
    return found


def _is_same_shape(under: PageObject, over: PageObject, program: Program) -> bool:
    if any(each.kind in ("group", "text") or each.element.get("id") or each.label.name for each in (under, over)):
        return False
    away_px = max(abs(a - b) for a, b in zip(under.box.corners, over.box.corners, strict=True))
    is_outlined = under.attributes["fill"] and not over.attributes["fill"]
    is_same = under.kind == over.kind and (under.kind != "path" or under.attributes["d"] == over.attributes["d"])
    if program not in (Program.SKETCH, Program.FIGMA):
        return is_outlined and is_same and away_px <= _SAME_PX
    # An outline inside or outside a shape is written as a smaller or a larger shape.
    if is_outlined and away_px <= 0.75 * over.attributes["stroke_width"] + _SAME_PX:
        return True
    return is_same and away_px <= _SAME_PX


def _painted_over(under: PageObject, over: PageObject) -> PageObject:
    if under.is_shadow or over.is_shadow:
        return over if under.is_shadow else under
    filled = over if over.attributes["fill"] or not under.attributes["fill"] else under
    stroked = over if over.attributes["stroke_width"] else under
    attributes = {key: value for key, value in filled.attributes.items() if not key.startswith("stroke_")}
    attributes |= {key: value for key, value in stroked.attributes.items() if key in _STROKE_KEYS}
    colour = stroked.attributes.get("stroke_color", stroked.attributes["color"])
    if attributes["stroke_width"] and colour != attributes["color"]:
        attributes["stroke_color"] = colour
    return replace(under, attributes=attributes)
