"""Tells which drawing program has written an SVG file. Each has its own way to write names, pages and outlines."""

from enum import Enum, auto
from xml.etree.ElementTree import Element

SERIF = "{http://www.serif.com/}"

_HEAD_CHARACTERS = 2000


class Program(Enum):
    ILLUSTRATOR = auto()
    SKETCH = auto()
    AFFINITY = auto()
    FIGMA = auto()
    OTHER = auto()


def is_sketch_page(element: Element) -> bool:
    """Return whether an element is the group that Sketch puts around everything, which switches all paint off."""
    return element.tag == "g" and element.get("stroke") == element.get("fill") == "none"


def program_of(text: str, root: Element) -> Program:
    head, groups = text[:_HEAD_CHARACTERS], root.findall("g")
    if "Adobe Illustrator" in head:
        return Program.ILLUSTRATOR
    if "Generator: Sketch" in head or (len(groups) == 1 and is_sketch_page(groups[0])):
        return Program.SKETCH
    if SERIF.strip("{}") in head:
        return Program.AFFINITY
    # Figma does not sign its files, but always gives the root exactly these attributes.
    if root.get("fill") == "none" and set(root.attrib) == {"width", "height", "viewBox", "fill"}:
        return Program.FIGMA
    return Program.OTHER
