"""Translates the types of the `set` message into classes and attributes, and back again for `get`."""

import cmath
import math
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

from scorehub_augmented.objects import Rectangle
from scorehub_inscore.draft import Item
from scorehub_inscore.messages import Arguments, MessageError, expect, number, one_text, quoted

MAX_POINTS = 5000
MAX_SIZE = 1000
TEXT_PX = 13

#: For each type that takes one string: its class, and the attribute that holds the string.
_STRINGS = {
    "txt": ("Text", "text"),
    "txtf": ("Text", "file"),
    "img": ("Image", "file"),
    "svg": ("Svg", "svg"),
    "svgf": ("Svg", "file"),
    "gmn": ("Music", "music"),
    "gmnf": ("Music", "file"),
    "musicxml": ("Music", "music"),
    "musicxmlf": ("Music", "file"),
}
_BOXES = {"rect": "Rectangle", "ellipse": "Ellipse"}
_SIDES = ("width", "height")
_SUFFIXES = {
    "txtf": (".txt", ".text"),
    "img": (".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff"),
    "svgf": (".svg",),
    "gmnf": (".gmn",),
    "musicxmlf": (".xml", ".musicxml", ".mxl", ".mei", ".abc"),
}
GRAPHS = ("graph", "fastgraph")
TYPES = (*_STRINGS, *_BOXES, "polygon", "line", *GRAPHS, "file")

#: The attributes that may hold an object's data. `set` replaces them all.
DATA_KEYS = ("text", "file", "svg", "music", "format", "points", "closed", "signal", "control", "composite", "values")
#: The attributes that are removed when an object's class changes, because their meaning depends on the class.
CLASS_KEYS = ("width", "height", "size", "frames", "thickness", "map", "maps", "use_map", "expressive")


def attributes_for(kind: str, arguments: Arguments, stored_name: Callable[[str], str]) -> dict[str, Any]:
    """Return the attributes for a `set` message of any type except a graph."""
    if kind == "file":
        kind = _type_of_file(one_text(arguments, "a file's name"))
    if kind in _BOXES:
        width, height = map(_size, expect(arguments, 2, "a width and a height"))
        if min(width, height) < 0:
            raise MessageError("a size is negative. Give 0 or more; the scene is 2 wide.")
        return {"class": _BOXES[kind], "width": width, "height": height}
    if kind == "polygon":
        if len(arguments) % 2 or not 2 <= len(arguments) // 2 <= MAX_POINTS:
            raise MessageError(f"give an x and a y for each of 2 to {MAX_POINTS:,} points.")
        numbers = [_size(each) for each in arguments]
        return {"class": "Polygon", "points": [numbers[n : n + 2] for n in range(0, len(numbers), 2)]}
    if kind == "line":
        return {"class": "Polygon", "points": [[0.0, 0.0], _end_of_line(arguments)], "closed": False}
    class_name, key = _STRINGS[kind]
    if kind == "txt" and arguments:
        arguments = [" ".join(each if isinstance(each, str) else quoted(each) for each in arguments)]
    text = one_text(arguments, "a file's name" if key == "file" else f"the {key}")
    # As in INScore, MusicXML may be given as GMN.
    is_guido = kind == "gmn" and not text.lstrip().startswith("<")
    # INScore only shows GMN, so its silence is no fault in a scene.
    music = {"expressive": None, "unplayed": ["sound"]} if is_guido or kind == "gmnf" else {"expressive": True}
    return (music if class_name == "Music" else {}) | {
        "class": class_name,
        key: stored_name(text) if key == "file" else text,
        "format": "gmn" if is_guido else None,
    }


def described(item: Item) -> list[Any]:
    """Return the arguments of the `set` that would make an object. For a class that INScore lacks, return its name."""
    data, class_name = item.attributes, item.class_name
    for kind, name in _BOXES.items():
        if name == class_name:
            return [kind, *(item.number(key, Rectangle.Attributes.model_fields[key].default) for key in _SIDES)]
    if class_name == "Polygon" and isinstance(points := data.get("points"), list):
        pairs = [point for point in points if isinstance(point, list)]
        numbers = [float(each) for point in pairs for each in point if isinstance(each, int | float)]
        if data.get("closed") is False and len(numbers) == 4:
            return ["line", "xy", numbers[2] - numbers[0], numbers[3] - numbers[1]]
        return ["polygon", *numbers]
    if class_name == "SignalGraph":
        return ["graph", str(data.get("composite") or data.get("signal") or data.get("control") or "")]
    for kind, (name, key) in _STRINGS.items():
        if name == class_name and key in data:
            text = str(data[key])
            is_guido = text.lower().endswith(".gmn") if key == "file" else not text.lstrip().startswith("<")
            if name != "Music" or kind.startswith("gmn") == is_guido:
                return [kind, text]
    return [class_name]


def _size(value: object) -> float:
    if abs(size := number(value)) > MAX_SIZE:
        raise MessageError(f"{size:g} is over the limit of {MAX_SIZE:,}. The scene is 2 wide.")
    return size


def _end_of_line(arguments: Arguments) -> list[float]:
    match arguments:
        case ["xy", x, y]:
            return [_size(x), _size(y)]
        case ["wa", length, degrees]:
            end = cmath.rect(_size(length), math.radians(number(degrees)))
            return [round(end.real, 9), round(end.imag, 9)]
    raise MessageError("give xy and a point, or wa with a width and an angle.")


def _type_of_file(name: str) -> str:
    suffix = PurePosixPath(name).suffix.lower()
    for kind, suffixes in _SUFFIXES.items():
        if suffix in suffixes:
            return kind
    known = " ".join(each for suffixes in _SUFFIXES.values() for each in suffixes)
    raise MessageError(f"files that end in {quoted(suffix)} are not supported. These are: {known}")
