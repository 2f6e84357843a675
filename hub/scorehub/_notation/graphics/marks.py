"""Marks are the shapes that definitions draw. A mark holds only numbers, colours and plain text, never markup."""

import base64
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from itertools import pairwise
from typing import Literal, TypedDict, Unpack

from scorehub._notation.graphics.box import Box, Point, turned
from scorehub._util.errors import brief

_COLOUR = re.compile(r"#[0-9a-fA-F]{3}|#[0-9a-fA-F]{6}|ink|paper|none")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_PAINTS = {"ink": "currentColor", "paper": "#fff"}
_FAMILIES = {
    "sans": "Helvetica, Arial, sans-serif",
    "serif": "Times, 'Times New Roman', serif",
    "mono": "Courier, 'Courier New', monospace",
}
_PICTURE_TYPES = {b"\x89PN": "png", b"\xff\xd8\xff": "jpeg"}
_TEMPLATES = {"M": "M{} {}", "L": "L{} {}", "Q": "Q{} {} {} {}", "C": "C{} {} {} {} {} {}", "Z": "Z"}
_POINTS_OF_STEP = {"M": 1, "L": 1, "Q": 2, "C": 3, "Z": 0}
# The length of the Bezier handles that make a quarter of a circle with radius 1.
_KAPPA = 0.5522847
_LETTER_WIDTH = 0.56
_MAX_HATCH_LINES = 5000
_FARTHEST_PX = 1e15


def escaped(words: str) -> str:
    return escape(_NOT_XML.sub("\ufffd", words))


def _px(value: float) -> str:
    return f"{value:.2f}".rstrip("0").rstrip(".")


class Style(TypedDict, total=False):
    stroke: str
    fill: str
    width: float
    opacity: float
    dash: float
    dash_gap: float


@dataclass(frozen=True, slots=True)
class Mark:
    """A mark is an outline, a line of text or a picture. Make one with a class method.

    Outlines take `stroke` and `fill` ("ink", "paper", "none" or "#rrggbb"), `width`, `opacity` and `dash` (a length).
    """

    #: A letter for each step of an outline, as in SVG. The steps take their `points` in turn. Empty for text.
    steps: str
    points: tuple[Point, ...]
    stroke: str = "ink"
    fill: str = "none"
    width: float = 1.0
    opacity: float = 1.0
    dash: float = 0.0
    words: str = ""
    size: float = 0.0
    anchor: Literal["start", "middle", "end"] = "start"
    rotation: float = 0.0
    font: Literal["sans", "serif", "mono"] = "sans"
    bold: bool = False
    italic: bool = False
    #: A PNG or JPEG file, whose corners are the points, clockwise from its top left.
    picture: bytes = field(default=b"", repr=False)
    #: True if an area that the outline encloses twice is a hole.
    even_odd: bool = False
    #: True for an editing aid, which only the editor shows.
    is_guide: bool = False
    #: The space between two dashes. With 0, it is as long as a dash.
    dash_gap: float = 0.0
    #: True for a part of the symbol's label, which the canvas moves across the staff if it would cover another label.
    is_label: bool = False
    #: The SVG is cached, because engraved music returns the same thousands of marks after every edit.
    _svg: str = field(default="", init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        for colour in (self.stroke, self.fill):
            if not _COLOUR.fullmatch(colour):
                raise ValueError(f'{brief(colour)} is not a colour. Use "ink", "paper", "none" or "#rrggbb".')
        if self.anchor not in ("start", "middle", "end"):
            raise ValueError(f'{brief(self.anchor)} is not an anchor. Use "start", "middle" or "end".')
        if self.font not in _FAMILIES:
            raise ValueError(f'{brief(self.font)} is not a font. Use "sans", "serif" or "mono".')
        if self.picture and (self.picture[:3] not in _PICTURE_TYPES or self.steps != "MLLLZ"):
            raise ValueError("a picture must be a PNG or JPEG file, with four corners")
        if len(self.points) != (sum(_POINTS_OF_STEP[step] for step in self.steps) if self.steps else 1):
            raise ValueError("a mark has no points, or the wrong number for its steps")
        total = self.width + self.opacity + self.dash + self.dash_gap + self.size + self.rotation
        if not abs(total) + sum(abs(x) + abs(y) for x, y in self.points) < _FARTHEST_PX:
            raise ValueError("a mark lies infinitely far away")

    @classmethod
    def line(cls, points: Iterable[Point], **style: Unpack[Style]) -> "Mark":
        """Return straight lines through the points."""
        corners = tuple(points)
        return cls("M" + "L" * (len(corners) - 1), corners, **style)

    @classmethod
    def polygon(cls, points: Iterable[Point], **style: Unpack[Style]) -> "Mark":
        corners = tuple(points)
        return cls("M" + "L" * (len(corners) - 1) + "Z", corners, **style)

    @classmethod
    def rectangle(cls, box: Box, **style: Unpack[Style]) -> "Mark":
        return cls("MLLLZ", ((box.x, box.y), (box.right, box.y), (box.right, box.bottom), (box.x, box.bottom)), **style)

    @classmethod
    def ellipse(cls, centre: Point, radius: float, y_radius: float | None = None, **style: Unpack[Style]) -> "Mark":
        (x, y), a, b = centre, radius, radius if y_radius is None else y_radius
        p, q = a * _KAPPA, b * _KAPPA
        lower = ((x + a, y + q), (x + p, y + b), (x, y + b), (x - p, y + b), (x - a, y + q), (x - a, y))
        upper = ((x - a, y - q), (x - p, y - b), (x, y - b), (x + p, y - b), (x + a, y - q), (x + a, y))
        return cls("MCCCCZ", ((x + a, y), *lower, *upper), **style)

    @classmethod
    def path(cls, steps: str, points: Iterable[Point], **style: Unpack[Style]) -> "Mark":
        """Return a path, as in `path("MQZ", [start, handle, end])`.

        M moves, L draws a line, Q and C draw curves with one and two handles, and Z closes the path.
        """
        if not steps.startswith("M") or not _POINTS_OF_STEP.keys() >= set(steps):
            raise ValueError(f"{brief(steps)} is not a path. Begin with M, and go on with M, L, Q, C and Z.")
        return cls(steps, tuple(points), **style)

    @classmethod
    def hatching(cls, polygon: Sequence[Point], spacing: float = 4.0, **style: Unpack[Style]) -> "Mark":
        """Return diagonal lines that rise to the right and fill a polygon."""
        sums = [x + y for x, y in polygon]
        gap = max(spacing * math.sqrt(2), (max(sums) - min(sums)) / _MAX_HATCH_LINES)
        ends: list[Point] = []
        for number in range(math.ceil((max(sums) - min(sums)) / gap)):
            level = min(sums) + (number + 0.5) * gap
            crossings = [
                ax + (bx - ax) * (level - ax - ay) / (bx + by - ax - ay)
                for (ax, ay), (bx, by) in pairwise([*polygon, polygon[0]])
                if (ax + ay < level) != (bx + by < level)
            ]
            ends += [(x, level - x) for x in sorted(crossings)]
        return cls("ML" * (len(ends) // 2) or "M", tuple(ends or polygon[:1]), **style)

    @classmethod
    def text(
        cls,
        point: Point,
        words: object,
        *,
        size: float = 11.0,
        anchor: Literal["start", "middle", "end"] = "start",
        fill: str = "ink",
        opacity: float = 1.0,
        font: Literal["sans", "serif", "mono"] = "sans",
        bold: bool = False,
        italic: bool = False,
    ) -> "Mark":
        """Return one line of text, whose baseline passes through the point."""
        return cls("", (point,), "none", fill, 1.0, opacity, 0.0, str(words), size, anchor, 0.0, font, bold, italic)

    @classmethod
    def image(cls, box: Box, picture: bytes, *, opacity: float = 1.0) -> "Mark":
        """Return a picture from the bytes of a PNG or JPEG file, stretched to fill a box."""
        return cls("MLLLZ", cls.rectangle(box).points, "none", opacity=opacity, picture=picture)

    def placed(self, x: float, y: float, scale: float = 1.0) -> "Mark":
        """Return a copy that is scaled about the origin and then moved. Use it for a sign that is drawn often."""
        points = tuple([(x + px * scale, y + py * scale) for px, py in self.points])
        width, size, dash, dash_gap = self.width * scale, self.size * scale, self.dash * scale, self.dash_gap * scale
        return replace(self, points=points, width=width, size=size, dash=dash, dash_gap=dash_gap)

    def turned(self, degrees: float, centre: Point) -> "Mark":
        """Return a copy that is rotated clockwise."""
        points = tuple([turned(point, degrees, centre) for point in self.points])
        return replace(self, points=points, rotation=self.rotation + degrees)

    @property
    def box(self) -> Box:
        """The bounding box of the mark's points. For text it is an estimate."""
        if self.steps:
            return Box.around(self.points)
        (x, y), width = self.points[0], len(self.words) * self.size * _LETTER_WIDTH
        left = x - {"start": 0.0, "middle": width / 2, "end": width}[self.anchor]
        corners = [(cx, cy) for cx in (left, left + width) for cy in (y - 0.8 * self.size, y + 0.2 * self.size)]
        return Box.around(turned(corner, self.rotation, (x, y)) for corner in corners)

    def svg(self) -> str:
        """Return the mark's SVG element, with ink as `currentColor`."""
        if not self._svg:
            element = self._image() if self.picture else self._element()
            object.__setattr__(
                self, "_svg", f'<g class="guide" display="none">{element}</g>' if self.is_guide else element
            )
        return self._svg

    def _image(self) -> str:
        (x, y), (right_x, right_y), _, (down_x, down_y) = self.points
        matrix = " ".join(map(_px, (right_x - x, right_y - y, down_x - x, down_y - y, x, y)))
        return (
            f'<image width="1" height="1" preserveAspectRatio="none" transform="matrix({matrix})" '
            f'opacity="{_px(self.opacity)}" '
            f'href="data:image/{_PICTURE_TYPES[self.picture[:3]]};base64,{base64.b64encode(self.picture).decode()}"/>'
        )

    def _element(self) -> str:
        style = f'fill="{_PAINTS.get(self.fill, self.fill)}"'
        if self.opacity != 1:
            style += f' opacity="{_px(self.opacity)}"'
        if not self.steps:
            x, y = map(_px, self.points[0])
            if self.rotation:
                style += f' transform="rotate({_px(self.rotation)} {x} {y})"'
            font = f'font-family="{_FAMILIES[self.font]}" font-size="{_px(self.size)}" text-anchor="{self.anchor}"'
            font += ' font-weight="bold"' * self.bold + ' font-style="italic"' * self.italic
            return f'<text x="{x}" y="{y}" {font} {style}>{escaped(self.words)}</text>'
        if self.stroke != "none":
            style += f' stroke="{_PAINTS.get(self.stroke, self.stroke)}" stroke-width="{_px(self.width)}"'
            if self.dash > 0:
                gap = f" {_px(self.dash_gap)}" if self.dash_gap > 0 else ""
                style += f' stroke-dasharray="{_px(self.dash)}{gap}"'
        style += ' fill-rule="evenodd"' * self.even_odd
        outline = "".join([_TEMPLATES[step] for step in self.steps]).format(*[_px(n) for xy in self.points for n in xy])
        return f'<path d="{outline}" {style}/>'
