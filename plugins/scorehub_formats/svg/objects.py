"""Turns the nodes of an SVG drawing into labelled objects, measured in the page's pixels."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

from scorehub_formats.svg.copies import check_signals
from scorehub_formats.svg.labels import Label, Labels, tidied
from scorehub_formats.svg.omissions import Omissions
from scorehub_formats.svg.page_object import PageObject, box_around
from scorehub_formats.svg.paints import joined
from scorehub_formats.svg.programs import Program, program_of
from scorehub_vector.outlines import MAX_PX, Bounds, Stroke, strokes_of
from scorehub_vector.steps import Step, steps_in
from scorehub_vector.svg.document import Document
from scorehub_vector.svg.marks import dashes_of, plain_colour
from scorehub_vector.svg.shapes import box_of, outline_of, path_data_of
from scorehub_vector.svg.text import ASCENT_EM, chunks_of
from scorehub_vector.svg.tree import SHAPES, TEXTS, Node, Tree

# No font is read, so the width of a text is estimated from its size.
_LETTER_WIDTH_EM = 0.55
_SAME_PX = 0.01
_NEAR_PX = 1.0
#: Matches the id of the mask with which Figma keeps an outline inside or outside its shape.
_OUTLINE_MASK = re.compile(r"path-\d+-(inside|outside)-\d")

#: The kind, the box and the further attributes of an object.
_Geometry = tuple[str, Bounds, dict[str, Any]]


class SvgPage:
    """Reads the text of an SVG file, and holds its visible objects."""

    def __init__(self, text: str, accepted: Sequence[str] = ()) -> None:
        """`accepted` names the kinds of omission that need no warning."""
        document = Document(text)
        document.check_copies()
        check_signals(document)
        self.program = program_of(text, document.root)
        self.tree = Tree(document, is_strict=True)
        self._labels = Labels(document, self.program)
        self._omissions = Omissions(self.tree, self._labels, accepted)
        self._outline_masks: set[Element] = set()
        self.label = self._labels.of(document.root)
        self._omissions.check_document()
        self._omissions.check(self.tree.root)
        self.objects = self._members(self.tree.root, is_played=not self.label.is_unplayed)

    def _members(self, node: Node, *, is_played: bool) -> list[PageObject]:
        found = (self._object(child, is_played=is_played) for child in node.children)
        return joined(filter(None, found), self.program)

    def _object(self, node: Node, *, is_played: bool) -> PageObject | None:
        element, label, found = node.element, self._labels.of(node.element), None
        if "data-figma-skip-parse" in element.attrib:
            return None
        if is_played := is_played and not label.is_unplayed:
            self._omissions.check(node)
        if element.tag in SHAPES or element.tag in TEXTS:
            try:
                found = self._painted(node, label)
            except (ValueError, ArithmeticError) as error:
                self.tree.report(element, error)
        elif members := self._members(node, is_played=is_played):
            found = self._copy(node, label, members[0]) if element.tag == "use" else self._group(node, label, members)
        if found and is_played:
            self._omissions.check_cut(node, found.box)
        return found

    def _copy(self, use: Node, own: Label, copy: PageObject) -> PageObject:
        if copy.element.tag == "symbol" and len(copy.members) == 1:
            inner = copy.members[0]
            copy = replace(inner, label=Label(copy.label.name, inner.label.settings | copy.label.settings))
        # Sketch keeps the outline of a shape with several paints in <defs>, under an id such as "path-1".
        label = own if self.program is Program.SKETCH and copy.label.is_default else own.over(copy.label)
        is_shadow = self.program is Program.SKETCH and "filter" in use.style
        # The element is replaced, so that the copy of a layer is a layer only if the <use> is marked as one.
        return replace(copy, element=use.element, label=label, is_shadow=is_shadow)

    def _group(self, node: Node, label: Label, members: list[PageObject]) -> PageObject:
        first, is_figma = members[0], self.program is Program.FIGMA
        is_bare = not (first.element.get("id") or first.label.name)
        is_named = label.name and not label.is_artboard
        if len(members) == 1 and first.kind != "group" and is_bare and is_named and self._wraps_one_shape(node):
            return replace(first, element=node.element, label=label.over(first.label))
        box = box_around(members)
        if first.kind == "rectangle" and is_bare and len(members) > 1:
            clip = self._omissions.shown_by(node, "clip-path") if is_figma else None
            # In a file with names, Figma names every object, but not the background of a frame.
            is_frame = label.is_artboard or (is_figma and any(member.element.get("id") for member in members))
            first.is_background = any(
                area and _reach_beyond(area, first.box) <= _NEAR_PX for area in (clip, box if is_frame else None)
            )
        return PageObject(node.element, label, "group", box, {}, members)

    def _wraps_one_shape(self, group: Node) -> bool:
        """Return whether the program has made a group to hold one shape's paints, effect or transform, and its name."""
        if self.program is Program.AFFINITY:
            return "transform" in group.style and all(child.element.tag != "g" for child in group.children)
        has_parts = len(group.element) > 1 or "filter" in group.style or group.element.find("use") is not None
        return has_parts and self.program in (Program.SKETCH, Program.FIGMA)

    def _painted(self, node: Node, label: Label) -> PageObject | None:
        element, document = node.element, self.tree.document
        fill, stroke = (_colour(node, name, document) for name in ("fill", "stroke"))
        fill = None if element.tag == "line" else fill
        # A shape with no paint and no name is a hit area or a leftover.
        if not (fill or stroke or (label.name and not label.is_default) or element.tag == "line"):
            return None
        if (found := _text(node, document) if element.tag in TEXTS else _shape(node)) is None:
            return None
        scale = 1.0 if node.style.get("vector-effect") == "non-scaling-stroke" else node.matrix.scale
        stroke_px = node.stroke_width() * scale if stroke and found[0] != "text" else 0.0
        if found[0] != "text" and (outlined := self._outlined_by_mask(node)):
            # The outline is drawn twice as wide, and the mask hides one half. It may be written as a filled path.
            beyond_px = _reach_beyond(found[1], outlined[1])
            fill, stroke, stroke_px = (fill, stroke, stroke_px / 2) if stroke else (None, fill, beyond_px or 1.0)
            found = outlined
        kind, box, attributes = found
        if not (abs(box.origin) <= MAX_PX / 2 and abs(box.corner) <= MAX_PX / 2):
            raise ValueError(f"it lies past the limit of {MAX_PX / 2:,.0f} px. Move it onto the page.")
        attributes["color"] = fill or stroke or [0.0, 0.0, 0.0, 1.0]
        if kind != "text":
            attributes |= {"fill": fill is not None, "stroke_width": _length(stroke_px)}
            attributes |= {"stroke_color": stroke} if stroke and stroke != attributes["color"] else {}
            dashes = zip(("stroke_dash", "stroke_gap"), dashes_of(node) if stroke else (0, 0), strict=True)
            attributes |= {key: _length(length * scale) for key, length in dashes if length}
        return PageObject(element, label, kind, box, attributes)

    def _outlined_by_mask(self, node: Node) -> _Geometry | None:
        """Return the shape whose outline a node draws, if Figma has written that outline with a mask."""
        mask = self._omissions.linked(node, "mask")
        if mask is None or mask in self._outline_masks or not (side := _OUTLINE_MASK.match(mask.get("id", ""))):
            return None
        self._outline_masks.add(mask)
        # For an outline outside the shape, the mask begins with a white rectangle.
        shapes = self.tree.defined(mask, node.matrix).children[side[1] == "outside" :]
        if not (shapes := [each for each in shapes if each.element.tag in SHAPES]):
            return None
        steps = [(letter, each.matrix.apply(points)) for each in shapes for letter, points in outline_of(each)]
        return _path(steps) if shapes[1:] else _shape(shapes[0])


def _colour(node: Node, name: str, document: Document) -> list[float] | None:
    """Return the colour of the "fill" or the "stroke". A gradient's own opacity is not used, since that is the amp."""
    if (colour := node.colour(name)) is None:
        return None
    return [round(part, 4) for part in (*(plain_colour(node, name, document) or colour)[:3], colour[3])]


def _length(length_px: float) -> float:
    return round(min(abs(length_px), MAX_PX), 4)


def _reach_beyond(outer: Bounds, inner: Bounds) -> float:
    """Return how far one box reaches past another, on the side where that is furthest."""
    before, after = inner.origin - outer.origin, outer.corner - inner.corner
    return max(before.real, before.imag, after.real, after.imag, 0.0)


def _text(node: Node, document: Document) -> _Geometry | None:
    chunks = chunks_of(node, document)
    text = "".join("\0" * chunk.starts_line + chunk.words for chunk in chunks)
    if not (lines := [line for raw in text.split("\0") if (line := tidied(raw))]):
        return None
    first = next(chunk for chunk in chunks if chunk.words.strip())
    node = first.first_node
    width = _LETTER_WIDTH_EM * node.em_px * max(map(len, lines))
    x = first.point.real - {"middle": width / 2, "end": width}.get(node.style.get("text-anchor", ""), 0.0)
    box = Bounds(x, first.point.imag - ASCENT_EM * node.em_px, width, node.em_px * len(lines))
    return "text", Bounds.around(node.matrix.apply(box.corners)), {"text": " ".join(lines)}


def _shape(node: Node) -> _Geometry | None:
    matrix = node.matrix
    if node.element.tag in ("rect", "circle", "ellipse"):
        if (own := box_of(node)) is None:
            return None
        turn = {"rotation": angle} if (angle := round(matrix.radians, 6)) else {}
        if node.element.tag == "rect":
            return "rectangle", Bounds.around(matrix.apply(own.corners)), turn
        (centre,) = matrix.apply([own.centre])
        width = math.hypot(matrix.a * own.width, matrix.c * own.height)
        height = math.hypot(matrix.b * own.width, matrix.d * own.height)
        return "circle", Bounds(centre.real - width / 2, centre.imag - height / 2, width, height), turn
    return _path([(letter, matrix.apply(points)) for letter, points in steps_in(path_data_of(node))])


def _path(steps: Sequence[Step]) -> _Geometry | None:
    strokes = strokes_of(_path_data(steps, 0j))
    if not any(stroke[1:] for stroke in strokes):
        return None
    box = Bounds.around(point for stroke in strokes for point in stroke)
    return _simple_kind(strokes, box) or "path", box, {"d": _path_data(steps, box.origin)}


def _path_data(steps: Sequence[Step], origin: complex) -> str:
    def written(point: complex) -> str:
        return " ".join(f"{round(part, 4) + 0.0:.14g}" for part in (point.real, point.imag))

    return " ".join(" ".join([letter, *(written(point - origin) for point in points)]) for letter, points in steps)


def _simple_kind(strokes: tuple[Stroke, ...], box: Bounds) -> str | None:
    """Return "rectangle", "triangle" or "circle" for a path of that shape. Programs often write those as paths."""
    points = strokes[0]
    if strokes[1:] or abs(points[0] - points[-1]) > _SAME_PX or min(box.width, box.height) <= _SAME_PX:
        return None
    units = [complex((p.real - box.x) / box.width, (p.imag - box.y) / box.height) for p in points]
    corners = {complex(round(unit.real, 2), round(unit.imag, 2)) for unit in units}
    if corners == {0, 1, 1j, 1 + 1j}:
        return "rectangle"
    if corners == {0.5, 1j, 1 + 1j}:
        return "triangle"
    return "circle" if len(corners) > 16 and all(abs(abs(u - (0.5 + 0.5j)) - 0.5) < 0.005 for u in units) else None
