"""Names what an SVG file holds and its score does not, once for each kind."""

import re
from collections.abc import Collection
from functools import cache
from xml.etree.ElementTree import Element

from scorehub_formats.svg.labels import Labels
from scorehub_vector.outlines import Bounds
from scorehub_vector.svg.shapes import bounds_of
from scorehub_vector.svg.tree import Node, Tree

_OR_UNPLAYED = "or add the word unplayed to its name"
_ANIMATION = "an animation is left out, so its object plays where it is at rest. Remove the animation"
_BY_TAG = {
    "image": f"an image is not played. Draw over it, and then hide it {_OR_UNPLAYED}",
    "foreignObject": f"embedded HTML is left out. Write its words as SVG text, {_OR_UNPLAYED}",
    "textPath": "text along a path is drawn straight, from the path's start. Take it off the path, and put it in place",
    **dict.fromkeys(("animate", "animateMotion", "animateTransform", "animateColor", "set"), _ANIMATION),
}
_MARKER = (
    "arrowheads and other markers are left out, and their lines play without them. Remove them, or draw them as shapes"
)
_BY_PROPERTY = {
    "filter": "a filter, such as a shadow or a blur, is left out, and its object plays without it. Remove the effect",
    **dict.fromkeys(("marker", "marker-start", "marker-mid", "marker-end"), _MARKER),
}
_PAINT = "a gradient or a pattern is drawn in one plain colour, which does not change the sound. Use a plain colour"
_CUT = "a clip path or a mask is ignored, so what it hides plays too. Cut the shapes themselves, or release the clip"
_IMAGE_FILL = f"an image that fills a shape is left out, and the shape plays as a note. Hide it, {_OR_UNPLAYED}"
_HIDDEN = f"a staff or an object with settings is hidden, so it is left out. Show it, {_OR_UNPLAYED}"
_SCRIPT = "a script is not run, so what it would draw is left out. Remove it, or save the finished drawing"
_CSS = "a CSS rule that selects by more than a tag, a class or an id is ignored. Export with presentation attributes"
#: The name by which the option `unplayed` accepts each omission. Others are accepted by their objects' names.
_KIND_OF = {
    _PAINT: "gradients",
    _BY_PROPERTY["filter"]: "filters",
    _MARKER: "markers",
    _CUT: "clips",
    _BY_TAG["textPath"]: "text paths",
    _ANIMATION: "animations",
    _SCRIPT: "scripts",
    _CSS: "css",
}
KINDS = tuple(_KIND_OF.values())

_URL = re.compile(r"""url\(\s*["']?([^)"'\s]*)""")
_NEAR_PX = 1.0


class Omissions:
    """Adds a warning to a tree for each thing that is left out."""

    def __init__(self, tree: Tree, labels: Labels, accepted: Collection[str]) -> None:
        self._tree, self._labels, self._accepted = tree, labels, accepted
        self._extent_of = cache(self._measure)

    def check_document(self) -> None:
        tree = self._tree
        for script in tree.document.root.iter("script"):
            self._warn(script, _SCRIPT)
        if tree.has_unread_css:
            self._warn(next(tree.document.root.iter("style")), _CSS)

    def check(self, node: Node) -> None:
        """Check one visible node, without its children."""
        tree, element = self._tree, node.element
        drawn = {child.element for child in node.children}
        for child in [element] if element.tag == "image" else element:
            if child is not element and child.tag in ("image", "switch"):
                continue
            if child.tag in _BY_TAG:
                if element.tag != "switch" and not self._labels.of(child).is_unplayed:
                    self._warn(child, _BY_TAG[child.tag])
            elif child not in drawn and child in tree.hidden:
                label = self._labels.of(child)
                if (label.marks_staff or label.settings) and not label.is_unplayed:
                    self._warn(child, _HIDDEN)
        for reason in {
            _BY_PROPERTY[key] for key, value in node.style.items() if key in _BY_PROPERTY and value != "none"
        }:
            if reason is not _MARKER or element.tag in ("path", "line", "polyline", "polygon"):
                self._warn(element, reason)
        if not node.children and element.tag != "image":
            paints = [paint for key in ("fill", "stroke") if (paint := self.linked(node, key)) is not None]
            if any(paint.find("image") is not None or paint.find("use") is not None for paint in paints):
                self._warn(element, _IMAGE_FILL)
            elif paints:
                self._warn(element, _PAINT)

    def check_cut(self, node: Node, box: Bounds) -> None:
        """Warn if a clip path or a mask hides some of a box. Programs also put one around a whole artboard."""
        for key in ("clip-path", "mask"):
            shown = self.shown_by(node, key)
            if shown and max(map(shown.distance_to, box.corners)) > _NEAR_PX:
                self._warn(node.element, _CUT)

    def linked(self, node: Node, key: str) -> Element | None:
        """Return the element that a property such as "mask" refers to."""
        return self._tree.document.find(url[1]) if (url := _URL.match(node.style.get(key, ""))) else None

    def shown_by(self, node: Node, key: str) -> Bounds | None:
        """Return the box on the page around a node's "clip-path" or "mask", if it is known."""
        if (element := self.linked(node, key)) is None or (box := self._extent_of(element)) is None:
            return None
        return Bounds.around(node.matrix.apply(box.corners))

    def _warn(self, element: Element, reason: str) -> None:
        if (kind := _KIND_OF.get(reason)) is None:
            self._tree.warn(element, reason)
        elif kind not in self._accepted:
            self._tree.warn(element, f'{reason}, or add "{kind}" to import.unplayed')

    def _measure(self, element: Element) -> Bounds | None:
        if "objectBoundingBox" in (element.get("clipPathUnits"), element.get("maskContentUnits")):
            return None
        return bounds_of(self._tree.defined(element).leaves())
