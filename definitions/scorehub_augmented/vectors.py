"""An SVG drawing as marks. Nothing of its markup is passed on, so it can neither run a script nor fetch anything."""

import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import Any, Literal
from xml.etree.ElementTree import Element, ParseError, tostring

import svgelements
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from scorehub import Box, Mark
from scorehub_augmented.cutting import Point, cut

MAX_LETTERS = 8_000_000
MAX_ELEMENTS = 50_000
MAX_DEPTH = 60
_NAMESPACE = "{http://www.w3.org/2000/svg}"
_LEFT_OUT = ("script", "image", "foreignObject", "filter", "mask", "clipPath", "pattern", "marker")
_REFERENCE = re.compile(r"""url\(\s*["']?([^)"']*)["']?\s*\)""")
_STOP_COLOUR = re.compile(r"stop-color\s*:\s*([^;]+)")
_LETTERS = {"Move": "M", "Line": "L", "Close": "Z", "QuadraticBezier": "Q", "CubicBezier": "C"}


def read_svg(text: str) -> tuple[Box, list[Mark], list[str]]:
    """Its page, its marks, and what was left out. Raises ValueError."""
    root = _parsed(text)
    by_id = {element.attrib["id"]: element for element in root.iter() if "id" in element.attrib}
    _count(root, by_id, {}, 0)
    left_out = _simplify(root, by_id)
    try:
        drawing = svgelements.SVG.parse(io.BytesIO(tostring(root)), color="black")
        marks = [mark for element in drawing.elements() for mark in _marks(element)]
        box = Box(0, 0, float(drawing.width), float(drawing.height)) if {"width", "viewBox"} & {*root.attrib} else None
    except Exception as error:
        # svgelements lets out whatever a broken number or path causes.
        raise ValueError(f"a shape in it is broken ({error!r:.80}). Save it again as plain SVG.") from None
    if box is None:
        box = Box.around([c for mark in marks for c in (mark.box[:2], (mark.box.right, mark.box.bottom))] or [(0, 0)])
        box = box.grown(1)
    if not (0 < box.width < 1e7 and 0 < box.height < 1e7):
        raise ValueError(f"its size is {box.width:g} by {box.height:g}. Give it a width and a height.")
    marks = [part for mark in marks for part in (cut(mark, mark.box, box) if mark.steps else [mark])]
    names = ", ".join(f"<{tag}>" for tag in left_out)
    return box, marks, [f"its {names} cannot be drawn, and is left out. To keep the look, export a PNG."] * bool(names)


def _tag(element: Element) -> str:
    return element.tag.removeprefix(_NAMESPACE)


def _parsed(text: str) -> Element:
    if len(text) > MAX_LETTERS:
        raise ValueError(f"it is over the limit of {MAX_LETTERS:,} letters. Export it as a PNG.")
    try:
        root: Element = fromstring(unicodedata.normalize("NFC", text.strip()))
    except ParseError as error:
        line, column = error.position
        raise ValueError(
            f"line {line}, column {column + 1}: this is not valid XML. Save it again as plain SVG."
        ) from None
    except DefusedXmlException:
        raise ValueError("it declares entities, which could expand or fetch. Save it as plain SVG.") from None
    if _tag(root) != "svg":
        raise ValueError(f"it begins with <{_tag(root)[-40:]}>, so it is no SVG. Name a drawing.")
    return root


def _linked(element: Element, by_id: dict[str, Element]) -> Element | None:
    link = element.get("href") or element.get("{http://www.w3.org/1999/xlink}href") or ""
    return by_id.get(link[1:])


def _count(
    element: Element, by_id: dict[str, Element], known: dict[Element, tuple[int, int]], depth: int
) -> tuple[int, int]:
    """How many elements it comes to, and how deep, once every <use> is filled in."""
    if element not in known and depth <= MAX_DEPTH:
        links = [name for key, name in element.attrib.items() if key.endswith("href") and _tag(element) == "use"]
        inner = [*element, *(by_id[name[1:]] for name in links if name[1:] in by_id)]
        counts = [_count(each, by_id, known, depth + 1) for each in inner]
        known[element] = 1 + sum(count for count, _ in counts), 1 + max((deep for _, deep in counts), default=0)
    if depth > MAX_DEPTH or known[element][1] > MAX_DEPTH:
        raise ValueError(f"it is nested over {MAX_DEPTH} deep, or a <use> holds itself. Ungroup it.")
    if known[element][0] > MAX_ELEMENTS:
        raise ValueError(f"it comes to over {MAX_ELEMENTS:,} elements. Export it as a PNG.")
    return known[element]


def _simplify(root: Element, by_id: dict[str, Element]) -> Counter[str]:
    """Take out what marks cannot show, and give each gradient's first colour in its place."""

    def first_colour(found: re.Match[str]) -> str:
        gradient = by_id.get(found[1][1:], Element(""))
        linked = _linked(gradient, by_id)
        stop = next((each for each in (*gradient, *([] if linked is None else linked)) if _tag(each) == "stop"), None)
        if stop is None:
            return "none"
        return styled[1] if (styled := _STOP_COLOUR.search(stop.get("style", ""))) else stop.get("stop-color", "black")

    left_out, definitions = Counter[str](), Element(f"{_NAMESPACE}defs")
    for element in list(root.iter()):
        for key in ("fill", "stroke", "style", "clip-path"):
            if key in element.attrib:
                element.set(key, _REFERENCE.sub(first_colour, element.attrib[key]))
        if _tag(element) == "style":
            element.text = _REFERENCE.sub(first_colour, element.text or "")
        if _tag(element) in ("text", "tspan") and not any({"x", "y"} & {*each.attrib} for each in element):
            # Where one word in another style would begin is not known, so the line is set as a whole.
            element.text, element[:] = "".join(element.itertext()), []
        for child in list(element):
            if _tag(child) in (*_LEFT_OUT, "symbol"):
                element.remove(child)
                definitions.append(child) if _tag(child) == "symbol" else left_out.update([_tag(child)])
    root.insert(0, definitions)
    return left_out


def _paint(colour: Any) -> tuple[str, float]:
    """Black is ink, so that it takes the object's colour and shows on a dark page."""
    if colour is None or colour.value is None or not colour.alpha:
        return "none", 1.0
    return "ink" if colour.hexrgb == "#000000" else colour.hexrgb, colour.alpha / 255


def _marks(element: Any) -> Iterator[Mark]:
    if not isinstance(element, svgelements.Shape | svgelements.Text) or element.values.get("visibility") == "hidden":
        return
    (fill, fill_opacity), (stroke, stroke_opacity) = _paint(element.fill), _paint(element.stroke)
    opacity = float(element.values.get("opacity", 1)) * (stroke_opacity if fill == "none" else fill_opacity)
    if isinstance(element, svgelements.Text):
        if words := " ".join((element.text or "").split()):
            yield _words(element, words, fill, opacity)
        return
    path = abs(svgelements.Path(element))
    path.approximate_arcs_with_cubics()
    steps, points = "", list[Point]()
    for segment in path:
        steps += (letter := _LETTERS[type(segment).__name__])
        names = {"Z": (), "Q": ("control", "end"), "C": ("control1", "control2", "end")}.get(letter, ("end",))
        points += [(float(point.x), float(point.y)) for point in (getattr(segment, name) for name in names)]
    if steps.startswith("M") and (fill, stroke) != ("none", "none"):
        width, even_odd = float(path.implicit_stroke_width or 0), element.values.get("fill-rule") == "evenodd"
        yield Mark(steps, tuple(points), stroke, fill, width, opacity, even_odd=even_odd)


def _words(element: Any, words: str, fill: str, opacity: float) -> Mark:
    matrix, family = element.transform, str(element.values.get("font-family", "")).lower()
    at = matrix.point_in_matrix_space((float(element.x or 0), float(element.y or 0)))
    font: Literal["sans", "serif", "mono"] = "sans"
    if re.search("mono|courier", family):
        font = "mono"
    elif re.search("times|georgia|(?<!sans-)serif", family):
        font = "serif"
    mark = Mark.text(
        (at.x, at.y),
        words,
        size=float(element.font_size or 16) * math.sqrt(abs(matrix.determinant)),
        anchor=element.anchor if element.anchor in ("middle", "end") else "start",
        fill=fill,
        opacity=opacity,
        font=font,
        bold=str(element.font_weight) in ("bold", "bolder", "600", "700", "800", "900"),
        italic=element.font_style in ("italic", "oblique"),
    )
    return mark.turned(math.degrees(math.atan2(matrix.b, matrix.a)), mark.points[0])
