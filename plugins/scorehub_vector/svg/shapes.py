"""Gives the outlines of SVG's shapes, in their own units. Each function raises ValueError for a broken length."""

from collections.abc import Iterable
from contextlib import suppress

from scorehub import Mark
from scorehub_vector.outlines import Bounds
from scorehub_vector.steps import Step, valid_steps_in
from scorehub_vector.svg.tree import SHAPES, Node


def box_of(node: Node) -> Bounds | None:
    """Return the box of a rectangle, a circle or an ellipse, or None if the shape is empty."""
    tag, length = node.element.tag, node.length
    if tag == "rect":
        box = Bounds(length("x"), length("y"), length("width"), length("height"))
    else:
        across, down = (length("r"), length("r")) if tag == "circle" else (length("rx"), length("ry"))
        box = Bounds(length("cx") - across, length("cy") - down, 2 * across, 2 * down)
    return box if min(box.width, box.height) > 0 else None


def path_data_of(node: Node) -> str:
    """Return the path data of a path, a line, a polyline or a polygon."""
    element, length = node.element, node.length
    if element.tag == "line":
        return f"M {length('x1')} {length('y1')} {length('x2')} {length('y2')}"
    if element.tag != "path" and (points := element.get("points", "").strip()):
        return f"M {points}{' Z' if element.tag == 'polygon' else ''}"
    return element.get("d", "")


def outline_of(node: Node) -> tuple[Step, ...]:
    """Return the steps of any shape. A broken path is followed as far as its first error, as a browser does."""
    if node.element.tag not in ("rect", "circle", "ellipse"):
        return valid_steps_in(path_data_of(node))
    if (box := box_of(node)) is None:
        return ()
    if node.element.tag == "rect":
        return _rectangle(node, box)
    ellipse = Mark.ellipse((box.centre.real, box.centre.imag), box.width / 2, box.height / 2)
    start, *points = (complex(*point) for point in ellipse.points)
    return ("M", (start,)), *(("C", tuple(points[n : n + 3])) for n in range(0, len(points), 3)), ("Z", ())


def bounds_of(nodes: Iterable[Node]) -> Bounds | None:
    """Return a box around the points and handles of some shapes, or None if there is text, a fault or nothing."""
    points: list[complex] = []
    with suppress(ValueError, ArithmeticError):
        for node in nodes:
            if node.element.tag not in SHAPES:
                return None
            points += node.matrix.apply(point for _, own in outline_of(node) for point in own)
        return Bounds.around(points) if points else None
    return None


def _rectangle(node: Node, box: Bounds) -> tuple[Step, ...]:
    across, down = node.length("rx"), node.length("ry")
    across, down = min(across or down, box.width / 2), min(down or across, box.height / 2)
    if min(across, down) <= 0:
        start, *others = box.corners
        return ("M", (start,)), *(("L", (corner,)) for corner in others), ("Z", ())
    arc, width, height = f"a {across} {down} 0 0 1", box.width - 2 * across, box.height - 2 * down
    return valid_steps_in(
        f"M {box.x + across} {box.y} h {width} {arc} {across} {down} v {height} {arc} {-across} {down} "
        f"h {-width} {arc} {-across} {-down} v {-height} {arc} {across} {-down} Z"
    )
