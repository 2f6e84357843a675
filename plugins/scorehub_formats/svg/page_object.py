"""Defines the objects that are found on the page of an SVG drawing."""

from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import Element

from scorehub_formats.svg.labels import Label
from scorehub_vector.outlines import Bounds


@dataclass(slots=True)
class PageObject:
    """A page object is a visible shape, text or group. `kind` is its type in the 2018 Symbolist."""

    element: Element
    label: Label
    kind: str
    box: Bounds
    attributes: dict[str, Any] = field(default_factory=dict)
    members: "list[PageObject]" = field(default_factory=list)
    #: True for the rectangle that a program draws behind the contents of an artboard or a frame.
    is_background: bool = False
    #: True for the black copy of a shape from which Sketch makes its shadow.
    is_shadow: bool = False


def box_around(objects: list[PageObject]) -> Bounds:
    return Bounds.around(point for each in objects for point in (each.box.origin, each.box.corner))
