"""Splits an SVG text into chunks of words. No font is read, so the width of the words is not known here."""

from typing import NamedTuple

from scorehub_vector.steps import valid_steps_in
from scorehub_vector.svg.document import Document
from scorehub_vector.svg.geometry import matrix_of
from scorehub_vector.svg.tree import Node

#: The estimated height of a line above its baseline.
ASCENT_EM = 0.8

_ROLE = "{http://sodipodi.sourceforge.net/DTD/sodipodi-0.dtd}role"


class Chunk(NamedTuple):
    """A chunk is a part of a text that has its own position."""

    #: The node of the element that begins the chunk.
    node: Node
    #: The anchor point on the baseline, in the text's own units.
    point: complex
    starts_line: bool
    #: Each run of words, with the node that gives its style. White space is as in the file.
    runs: list[tuple[str, Node]]

    @property
    def words(self) -> str:
        return "".join(words for words, _ in self.runs)

    @property
    def first_node(self) -> Node:
        """The node that gives the style of the first word."""
        return next((node for words, node in self.runs if words.strip()), self.node)


def chunks_of(text: Node, document: Document) -> list[Chunk]:
    """Return the chunks of a `<text>` or of Inkscape's `<flowRoot>`. Raises ValueError for a broken position."""
    chunks: list[Chunk] = []
    region = text.element.find(".//rect")

    #: How far the last baseline has been shifted since its chunk began, by parts that continue the same words.
    shift = 0j

    def gather(node: Node) -> None:
        nonlocal shift
        element, last = node.element, chunks[-1].point + shift if chunks else 0j
        is_line = not chunks or element.tag == "flowPara" or element.get(_ROLE) == "line"
        nudge = complex(node.length("dx"), node.length("dy"))
        is_placed = is_line or "x" in element.attrib or "y" in element.attrib or element.tag == "textPath"
        if is_placed or (nudge and not chunks[-1].words.strip()):
            point = complex(node.length("x", str(last.real)), node.length("y", str(last.imag)))
            if element.tag == "textPath" and (guide := document.target_of(element)) is not None:
                steps = valid_steps_in(guide.get("d", ""))
                (point,) = matrix_of(guide.get("transform", "")).apply(steps[0][1] if steps else [0j])
            elif region is not None and any(chunk.words.strip() for chunk in chunks):
                point += node.em_px * 1j
            elif region is not None:
                point = complex(node.length("x", "0", region), node.length("y", "0", region) + ASCENT_EM * node.em_px)
            point, shift = point + nudge, 0j
            chunks.append(Chunk(node, point, is_line or point.imag != last.imag, []))
        else:
            shift += nudge.imag * 1j
        parts = {child.element: child for child in node.children}
        chunks[-1].runs.append((element.text or "", node))
        for child in element:
            if child in parts:
                gather(parts[child])
            chunks[-1].runs.append((child.tail or "", node))

    gather(text)
    return chunks
