"""Builds the tree of the visible elements of an SVG document, with styles, transforms and `<use>` applied."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from xml.etree.ElementTree import Element

from scorehub import ScoreError
from scorehub_vector.outlines import MAX_PX, Bounds
from scorehub_vector.safe_xml import line_of, refuse
from scorehub_vector.svg.document import Document
from scorehub_vector.svg.geometry import Matrix, length_px, matrix_of, view_box, view_matrix
from scorehub_vector.svg.styles import Style, StyleSheet, fraction, rgba

SHAPES = frozenset(("rect", "circle", "ellipse", "line", "polyline", "polygon", "path"))
TEXTS = frozenset(("text", "flowRoot"))

_GROUPS = frozenset(("g", "a", "switch", "svg"))
_DRAWN = _GROUPS | SHAPES | TEXTS | {"use", "image"}
_TEXT_PARTS = frozenset(("tspan", "textPath", "a", "flowPara", "flowSpan", "flowDiv"))
_NOT_INHERITED = ("display", "vector-effect", "clip-path", "mask", "filter")
#: A browser gives this size to a drawing that has none.
_DEFAULT_PAGE = Bounds(0, 0, 300, 150)


@dataclass(slots=True)
class Node:
    """A node is an element at one place in the drawing. An element has one node for each `<use>` that copies it."""

    element: Element
    #: The transform from the element's own units to the page's pixels.
    matrix: Matrix
    #: The element's properties, with the inherited ones.
    style: Style
    #: The viewport, to which percentages refer.
    view: Bounds
    em_px: float = 16.0
    #: The element's opacity, times that of each group around it.
    opacity: float = 1.0
    #: The members of a group, the parts of a text, or the one copy that a `<use>` makes.
    children: "list[Node]" = field(default_factory=list)

    def length(self, key: str, default: str = "0", element: Element | None = None) -> float:
        """Return a length attribute of the node's element, or of another element. Raises ValueError."""
        text = (self.element if element is None else element).get(key, "").strip()
        whole_px = self.view.height if key == "height" or "y" in key else self.view.width
        return length_px(default if text in ("", "auto") else text, whole_px, self.em_px)

    def colour(self, name: str) -> tuple[float, ...] | None:
        """Return the red, green, blue and alpha of the "fill" or the "stroke", or None if it cannot be seen."""
        paint = self.style.get(name, "black" if name == "fill" else "none").lower()
        if paint in ("none", "transparent"):
            return None
        *rgb, alpha = rgba(self.style.get("color", "black") if paint == "currentcolor" else paint)
        alpha *= fraction(self.style.get(f"{name}-opacity")) * self.opacity
        return (*rgb, alpha) if alpha else None

    def stroke_width(self) -> float:
        """Return the width of the stroke in the element's own units. Raises ValueError."""
        return length_px(self.style.get("stroke-width", "1"), self.view.width, self.em_px)

    def leaves(self) -> "Iterator[Node]":
        """Yield the shapes and the texts in the node, in the order in which they are painted."""
        if self.element.tag in SHAPES or self.element.tag in TEXTS:
            yield self
        else:
            for child in self.children:
                yield from child.leaves()


class Tree:
    """A tree holds the nodes of a document. For an untrusted document, call `Document.check_copies` first.

    A broken element raises `ScoreError` if `is_strict` is true, and is otherwise left out with a warning.
    """

    def __init__(self, document: Document, *, is_strict: bool, scale: float = 1.0, css: str | None = None) -> None:
        """Build the tree. `css` replaces the document's own style sheets."""
        self.document, self._is_strict, root = document, is_strict, document.root
        self._sheet = StyleSheet(css or "\n".join(each.text or "" for each in root.iter("style")))
        #: The lines of the elements that each warning is about.
        self._warned: dict[str, list[int]] = {}
        #: The elements that were left out because they are hidden, without their contents.
        self.hidden: set[Element] = set()
        self.has_unread_css = self._sheet.has_unread
        try:
            #: The page in pixels, if the document gives its size.
            self.page = _page_of(root)
            self.root = self._enter(root, Node(root, Matrix(a=scale, d=scale), {}, self.page or _DEFAULT_PAGE))
            _set_viewport(self.root, self.root.view)
        except ValueError as error:
            refuse(root, str(error))
        self._add_children(self.root)

    @property
    def warnings(self) -> list[str]:
        ordered = sorted(self._warned.items(), key=lambda warning: warning[1][0])
        return [f"line {lines[0]}: {reason} ({len(lines)} in all)." for reason, lines in ordered]

    def warn(self, element: Element, reason: str) -> None:
        self._warned.setdefault(reason, []).append(line_of(element))

    def report(self, element: Element, error: ValueError | ArithmeticError) -> None:
        """Raise or warn about a broken element, according to `is_strict`."""
        if self._is_strict:
            too_extreme = "its numbers are too large or too small to work with. Draw it again."
            refuse(element, str(error) if isinstance(error, ValueError) else too_extreme)
        self.warn(element, "an element with a broken size or transform is left out. Save the drawing as plain SVG")

    def defined(self, element: Element, matrix: Matrix | None = None) -> Node:
        """Return a node for an element that is not drawn itself, such as a mask, with the nodes of its contents."""
        node = Node(element, matrix or Matrix(), {}, self.root.view)
        # It is not played, so a fault in it is no reason to refuse the drawing.
        with suppress(ValueError, ArithmeticError, ScoreError):
            node = self._enter(element, node)
            self._add_children(node)
        return node

    def _enter(self, element: Element, parent: Node) -> Node:
        """Return the element's node, which has no children yet."""
        node = Node(element, parent.matrix, parent.style, parent.view, parent.em_px, parent.opacity)
        if not node.style.keys().isdisjoint(_NOT_INHERITED):
            node.style = {key: value for key, value in node.style.items() if key not in _NOT_INHERITED}
        if not (own := self._sheet.declared(element)):
            return node
        if "transform" in own:
            node.matrix = node.matrix.after(matrix_of(own["transform"]))
            if own.get("transform-origin", "").replace("px", "").strip("0 "):
                self.warn(element, "transform-origin is ignored, which may move an object. Flatten its transform")
        if "font-size" in own and not own["font-size"][0].isalpha():
            node.em_px = length_px(own["font-size"], node.em_px, node.em_px)
        node.opacity *= fraction(own.get("opacity"))
        node.style = {**node.style, **own}
        return node

    def _add_children(self, node: Node) -> None:
        elements = list(node.element)
        if node.element.tag == "switch":
            # Illustrator puts its private data first, and the drawing second.
            elements = [e for e in elements if e.tag != "foreignObject" and "requiredExtensions" not in e.attrib][:1]
        node.children = [child for each in elements if each.tag in _DRAWN and (child := self._node_of(each, node))]

    def _node_of(self, element: Element, parent: Node) -> Node | None:
        try:
            node, tag = self._enter(element, parent), element.tag
            if node.style.get("display") == "none":
                self.hidden.add(element)
                return None
            if tag == "use":
                return self._with_copy(node)
            if tag in ("svg", "symbol"):
                if (port := _viewport_of(node, parent.element)) is None:
                    return None
                _set_viewport(node, port)
            if tag in _GROUPS or tag == "symbol":
                self._add_children(node)
            elif node.style.get("visibility") in ("hidden", "collapse"):
                self.hidden.add(element)
                return None
            elif tag in TEXTS:
                self._add_text_parts(node)
            return node
        except (ValueError, ArithmeticError) as error:
            self.report(element, error)
            return None

    def _with_copy(self, use: Node) -> Node | None:
        if (original := self.document.target_of(use.element)) is None:
            self.warn(use.element, "a <use> of something that is not in this file is left out. Embed the original")
        elif original.tag in _DRAWN or original.tag == "symbol":
            if "x" in use.element.attrib or "y" in use.element.attrib:
                use.matrix = use.matrix.after(Matrix(e=use.length("x"), f=use.length("y")))
            use.children = [copy] if (copy := self._node_of(original, use)) else []
        return use if use.children else None

    def _add_text_parts(self, node: Node) -> None:
        node.children = [self._enter(part, node) for part in node.element if part.tag in _TEXT_PARTS]
        for child in node.children:
            self._add_text_parts(child)


def _page_of(root: Element) -> Bounds | None:
    view = view_box(root.get("viewBox", ""))
    given = [root.get(key, "").strip() for key in ("width", "height")]
    width, height = (0.0 if text in ("", "auto") else length_px(text, 0.0) for text in given)
    if view is not None:
        scale = width / view.width or height / view.height or 1.0
        width, height = width or view.width * scale, height or view.height * scale
    if not max(width, height) <= MAX_PX / 2:
        raise ValueError(f"the page is over the limit of {MAX_PX / 2:,.0f} px. Make it smaller.")
    return Bounds(0, 0, width, height) if width > 0 and height > 0 else None


def _viewport_of(node: Node, parent: Element) -> Bounds | None:
    """Return the viewport of an inner `<svg>` or a `<symbol>`, or None if it is empty. A `<use>` may give its size."""
    width, height = (
        node.length(key, "100%", parent if parent.tag == "use" and key in parent.attrib else None)
        for key in ("width", "height")
    )
    return Bounds(node.length("x"), node.length("y"), width, height) if width > 0 and height > 0 else None


def _set_viewport(node: Node, port: Bounds) -> None:
    node.view = view_box(node.element.get("viewBox", "")) or replace(port, x=0, y=0)
    node.matrix = node.matrix.after(view_matrix(port, node.view, node.element.get("preserveAspectRatio")))
