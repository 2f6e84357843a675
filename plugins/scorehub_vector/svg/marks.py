"""Turns SVG nodes into marks. A mark holds no markup, so it can neither run a script nor fetch anything."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Literal

from scorehub import Mark
from scorehub_vector.outlines import MAX_PX
from scorehub_vector.steps import Step, numbers_in
from scorehub_vector.svg.document import Document
from scorehub_vector.svg.geometry import Matrix
from scorehub_vector.svg.shapes import outline_of
from scorehub_vector.svg.styles import declarations
from scorehub_vector.svg.tree import Node

_URL = re.compile(r"""url\(\s*["']?([^)"'\s]*)""")
_ANCHORS: dict[str, Literal["middle", "end"]] = {"middle": "middle", "end": "end"}


def shape_mark(node: Node, document: Document) -> Mark | None:
    """Return the mark for a shape, or None if nothing of it can be seen. Raises ValueError."""
    steps, style = outline_of(node), node.style
    scale = 1.0 if style.get("vector-effect") == "non-scaling-stroke" else node.matrix.scale
    stroke, stroke_opacity = paint_of(node, "stroke", document)
    width = 0.0 if stroke == "none" else node.stroke_width() * scale
    stroke = stroke if width > 0 else "none"
    is_line = len(steps) == 2 and steps[1][0] == "L"
    fill, fill_opacity = ("none", 1.0) if is_line else paint_of(node, "fill", document)
    if len(steps) < 2 or fill == stroke == "none":
        return None
    opacity = stroke_opacity if fill == "none" else fill_opacity
    dash, gap = (length * scale for length in dashes_of(node))
    even_odd = style.get("fill-rule") == "evenodd"
    return Mark(*flattened(steps, node.matrix), stroke, fill, width, opacity, dash, even_odd=even_odd, dash_gap=gap)


def dashes_of(node: Node) -> tuple[float, float]:
    """Return the lengths of the first dash and gap. The gap is 0 if it is as long as the dash, and both if solid."""
    dash, gap, *_ = (*numbers_in(node.style.get("stroke-dasharray", ""))[:2] * 2, 0.0, 0.0)
    if not (0 < gap <= MAX_PX and 0 <= dash <= MAX_PX):
        return 0.0, 0.0
    if dash < (dot := min(node.stroke_width(), gap / 2)) / 10:
        # A dotted line has dashes of no length, with round ends. Marks have square ends.
        dash, gap = dot, gap + dash - dot
    return dash, 0.0 if gap == dash else gap


def flattened(steps: Sequence[Step], matrix: Matrix) -> tuple[str, tuple[tuple[float, float], ...]]:
    """Return the letters and the transformed points of an outline, in the form that `Mark` takes."""
    points = matrix.apply([point for _, points in steps for point in points])
    return "".join([letter for letter, _ in steps]), tuple([(point.real, point.imag) for point in points])


def text_mark(node: Node, point: complex, words: str, anchor: str, document: Document) -> Mark:
    """Return a mark with the words in the node's style. `point` is in the node's own units."""
    style, (at,) = node.style, node.matrix.apply([point])
    family = style.get("font-family", "").lower()
    is_serif = re.search("times|georgia|(?<!sans-)serif", family)
    fill, opacity = paint_of(node, "fill", document)
    mark = Mark.text(
        (at.real, at.imag),
        words,
        size=node.em_px * node.matrix.scale,
        anchor=_ANCHORS.get(anchor, "start"),
        fill=fill,
        opacity=opacity,
        font="mono" if re.search("mono|courier", family) else "serif" if is_serif else "sans",
        bold=style.get("font-weight") in ("bold", "bolder", "600", "700", "800", "900"),
        italic=style.get("font-style") in ("italic", "oblique"),
    )
    return replace(mark, rotation=math.degrees(node.matrix.radians))


def paint_of(node: Node, name: str, document: Document) -> tuple[str, float]:
    """Return the colour and the opacity of the "fill" or the "stroke". A gradient gives its first colour."""
    colour = plain_colour(node, name, document)
    return ("none", 1.0) if colour is None else (_colour_name(colour[:3]), colour[3])


def plain_colour(node: Node, name: str, document: Document) -> tuple[float, ...] | None:
    """Return what `Node.colour` does, but the first colour of a gradient, and None for a pattern."""
    if url := _URL.match(node.style.get(name, "")):
        node = replace(node, style={**node.style, name: _first_colour(url[1], document)})
    return node.colour(name)


@lru_cache(maxsize=1024)
def _colour_name(rgb: tuple[float, ...]) -> str:
    # As ink and paper, black and white follow the object's colour and stay visible on a dark page.
    digits = "#" + bytes(round(part * 255) for part in rgb).hex()
    return {"#000000": "ink", "#ffffff": "paper"}.get(digits, digits)


def _first_colour(link: str, document: Document) -> str:
    gradient = document.find(link)
    # A gradient may take its stops from another gradient.
    for owner in () if gradient is None else (gradient, document.target_of(gradient)):
        if owner is not None and (stop := owner.find("stop")) is not None:
            return declarations(stop.get("style", "")).get("stop-color", "") or stop.get("stop-color", "black")
    return "none"
