"""A symbol as drawn, and its SVG."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from html import escape

from scorehub._drawing.box import Box
from scorehub._drawing.marks import Mark
from scorehub._symbol import Symbol

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_DATA_NAME = re.compile(r"[a-z_][a-z0-9_-]{0,63}")
_MAX_DATA_LETTERS = 200
_PAINTS = {"ink": "currentColor", "paper": "#fff"}
_TEMPLATES = {"M": "M{} {}", "L": "L{} {}", "Q": "Q{} {} {} {}", "C": "C{} {} {} {} {} {}", "Z": "Z"}


def _text(words: str) -> str:
    return escape(_NOT_XML.sub("\ufffd", words))


def _px(value: float) -> str:
    return f"{value:.2f}".rstrip("0").rstrip(".")


def mark_svg(mark: Mark) -> str:
    style = f'fill="{_PAINTS.get(mark.fill, mark.fill)}"'
    if mark.opacity != 1:
        style += f' opacity="{_px(mark.opacity)}"'
    if not mark.steps:
        x, y = map(_px, mark.points[0])
        if mark.rotation:
            style += f' transform="rotate({_px(mark.rotation)} {x} {y})"'
        font = f'font-family="Helvetica, Arial, sans-serif" font-size="{_px(mark.size)}" text-anchor="{mark.anchor}"'
        return f'<text x="{x}" y="{y}" {font} {style}>{_text(mark.words)}</text>'
    if mark.stroke != "none":
        style += f' stroke="{_PAINTS.get(mark.stroke, mark.stroke)}" stroke-width="{_px(mark.width)}"'
        style += f' stroke-dasharray="{_px(mark.dash)}"' if mark.dash > 0 else ""
    outline = "".join([_TEMPLATES[step] for step in mark.steps]).format(*[_px(n) for xy in mark.points for n in xy])
    return f'<path d="{outline}" {style}/>'


def _data_attributes(symbol: Symbol) -> str:
    """Only what is short, since these are for style sheets and scripts to select by."""
    found: dict[str, str] = {}
    for key, value in symbol._data.items():
        if key not in ("id", "class", "contents") and _DATA_NAME.fullmatch(name := key.lower()):
            if isinstance(value, list | dict) and len(value) > _MAX_DATA_LETTERS:
                continue
            text = value if isinstance(value, str) else json.dumps(value)
            if len(text) <= _MAX_DATA_LETTERS:
                found.setdefault(name, text)
    return "".join([f' data-{name}="{_text(text)}"' for name, text in found.items()])


@dataclass(frozen=True, slots=True)
class Figure:
    """A symbol as drawn. While nothing about it changes, its `marks` stay the very same object."""

    #: The symbol's id, or a stand-in where that is missing or shared. `Canvas.symbol` knows both.
    id: str
    symbol: Symbol
    #: Around its marks. That of a stave or system is its frame.
    box: Box
    marks: Sequence[Mark]
    contents: "Sequence[Figure]" = ()
    #: Why it is drawn as a red stand-in.
    fault: str = ""
    #: How many symbols directly inside are in view, but were left out to keep to a limit.
    omitted: int = 0
    _markup: list[str] = field(default_factory=list, repr=False, compare=False)

    def walk(self) -> "Iterator[Figure]":
        yield self
        for figure in self.contents:
            yield from figure.walk()

    def svg(self, *, contents: bool = True) -> str:
        """Its `<g>`, with everything escaped. Without `contents`, that inner group is empty."""
        if not self._markup:
            name = _text("_".join(self.symbol.class_name.split()) or "Unknown")
            title = f"<title>{_text(self.fault)}</title>" if self.fault else ""
            self._markup.append(
                f'<g id="{_text(self.id)}" class="{name} symbol{" faulty" * bool(title)}"'
                f'{_data_attributes(self.symbol)}><g class="{name} display">{title}'
                f'{"".join(map(mark_svg, self.marks))}</g><g class="{name} contents">'
            )
        return "".join([self._markup[0], *(figure.svg() for figure in self.contents if contents), "</g></g>"])
