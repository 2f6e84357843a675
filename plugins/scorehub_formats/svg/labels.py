"""Reads the names that users give to layers and objects, and the settings that they write into those names."""

import math
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any
from xml.etree.ElementTree import Element

from scorehub_formats.svg.programs import SERIF, Program
from scorehub_vector.svg.document import Document

_INKSCAPE = "{http://www.inkscape.org/namespaces/inkscape}"
_TAGS = "g|svg|path|rect|circle|ellipse|line|polyline|polygon|text|tspan|use|symbol|flowRoot|XMLID_|SVGID_"
#: Matches the id that a drawing program generates for an object that has no name.
_GENERATED_NAME = re.compile(rf"(?:{_TAGS})\d[\d_-]*|<\w[\w ]*>|_+")
_COPY_NUMBERS = r"(?:[ _\u2013-]++(?:Copy|\d++)|\d++)*+"
#: Matches the names that Sketch and Figma give to a new object, which they write like any other name.
_DEFAULT_NAME = re.compile(
    r"(?:Rectangle|Oval|Ellipse|Line|Arrow|Path|path|Vector|Shape|Triangle|Polygon|Star|Group|Fill|Stroke"
    rf"|Mask(?: group)?|Combined-Shape|Union|Subtract|Intersect|Exclude|Clip path group){_COPY_NUMBERS}"
)
_ARTBOARD = re.compile(rf"Artboard{_COPY_NUMBERS}|Page-\d+")
_FRAME = re.compile(rf"(?:Frame|Section){_COPY_NUMBERS}")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{2,4})_")
#: Matches the number that Illustrator adds when several objects have the same name.
_SERIAL = re.compile(r"(?:_\d+_|_\d{20,})$")
#: Matches the number that Figma adds when several objects have the same name.
_FIGMA_SERIAL = re.compile(r"_\d+$")
#: Matches a hyphen that Sketch has written for the space before a setting, or for the spaces around its "=".
_SKETCH_SPACE = re.compile(r"-(?=[A-Za-z]\w*+-?=)|-(?==)|(?<=-=)-")
_SETTING = re.compile(r"""(?<![^\s;,])([A-Za-z][\w/]*+)\s*+=\s*+(?:"([^"]*+)"|([^\s;]++))[\s;,]*+""")
_UNPLAYED = re.compile(r"(?:^|[\s_,;-])[(\[]?unplayed[)\]]?(?=$|[\s_,;-])(?!\s*+=)", re.IGNORECASE)
_DECIMAL = re.compile(r"[-+]?(?:\d++[.,]?+\d*+|[.,]\d++)(?:[eE][-+]?\d++)?")
_STAFF = re.compile(r"sta(?:ff|ve)(?![a-z])", re.IGNORECASE)
_DIRECTION = re.compile(r"(?<![a-z])(right|left|up|down|path)(?![a-z])", re.IGNORECASE)
_KNOWN_SETTINGS = (
    *("pitch", "amp", "expr", "direction", "px_per_s", "start", "duration", "low_pitch", "high_pitch", "unplayed"),
)
_HYPHENATED = re.compile(r"(?<![a-z])(?:low-pitch|high-pitch|px-per-s)(?=[\s-]?=)", re.IGNORECASE)
_LOST_SETTING = re.compile(r"(?<![a-z])(?:pitch|amp|px.per.s|duration)[ _:-]+\d|=", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Label:
    name: str
    settings: dict[str, Any]
    #: True if the program has made the name up, as with "Rectangle 5". Such a name says nothing about the object.
    is_default: bool = False
    #: True for the name that a program gives to a new page, artboard or frame.
    is_artboard: bool = False

    @property
    def is_given(self) -> bool:
        """Whether the user has named the object, or given it settings."""
        return bool(self.settings or (self.name and not self.is_default))

    @property
    def is_unplayed(self) -> bool:
        return self.settings.get("unplayed") is True

    @property
    def marks_staff(self) -> bool:
        return not self.is_default and _STAFF.match(self.name) is not None

    @property
    def has_broken_setting(self) -> bool:
        """Whether the name holds something that looks like a setting, but was not read as one."""
        return not self.is_default and _LOST_SETTING.search(self.name) is not None

    @property
    def direction(self) -> dict[str, str]:
        """The direction that the name gives, as in "staff up"."""
        return {"direction": found[1].lower()} if (found := _DIRECTION.search(self.name)) else {}

    def over(self, inner: "Label") -> "Label":
        """Return the label for an object that has two. This one counts first."""
        named = self if self.name and not (self.is_default and inner.is_given) else inner
        return replace(named, settings=inner.settings | self.settings)


def _unescaped(xml_id: str) -> str:
    """Decode an id. Illustrator writes a space as "_", and escapes "_" and forbidden characters, as in "_x5F_"."""
    pieces = _ESCAPE.split(xml_id)
    pieces[-1] = _SERIAL.sub("", pieces[-1])
    text = "".join(chr(int(piece, 16)) if n % 2 else piece.replace("_", " ") for n, piece in enumerate(pieces))
    # A character above U+FFFF is written as two escapes.
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def tidied(text: str) -> str:
    """Return the text as it would be typed in a show file: with single spaces, and accents joined to their letters."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def _value(key: str, text: str) -> float | str | bool:
    text = text.strip().rstrip(",")
    if key == "unplayed" and text.lower() in ("", "true", "yes", "1", "false", "no", "0"):
        return text.lower() in ("", "true", "yes", "1")
    number = float(text.replace(",", ".")) if _DECIMAL.fullmatch(text) else math.inf
    return number if math.isfinite(number) else text


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFC", text)))


def is_marked_layer(element: Element) -> bool:
    """Return whether Inkscape has marked the element as a layer."""
    return element.get(f"{_INKSCAPE}groupmode") == "layer"


class Labels:
    """Reads the labels in one document."""

    def __init__(self, document: Document, program: Program) -> None:
        self._document, self._program = document, program
        self._outermost = set(document.root)

    def of(self, element: Element) -> Label:
        attributes, writes_defaults = element.attrib, self._program in (Program.SKETCH, Program.FIGMA)
        text = attributes.get(f"{_INKSCAPE}label") or attributes.get("data-name") or attributes.get(f"{SERIF}id")
        text = text or self._from_id(attributes.get("id", "")) or self._from_title(element)
        data = {key[5:].replace("-", "_"): value for key, value in attributes.items() if key.startswith("data-")}
        written = [(key, value) for key, value in data.items() if key != "name" and not key.startswith("figma_")]
        # These programs name a text after its words, which are not settings.
        if is_default := writes_defaults and element.tag == "text" and self._is_named_by_words(element, text):
            name = tidied(text)
        else:
            text, count = _UNPLAYED.subn("", _HYPHENATED.sub(lambda found: found[0].replace("-", "_"), text))
            text = _SKETCH_SPACE.sub(" ", text) if self._program is Program.SKETCH else text
            written += [(found[1], found[3] or found[2]) for found in _SETTING.finditer(text)]
            written += [("unplayed", "true")] if count else []
            name = tidied(_SETTING.sub("", text)).rstrip(",;")
            is_default = writes_defaults and _DEFAULT_NAME.fullmatch(name) is not None
        keys = (key.lower() if key.lower() in _KNOWN_SETTINGS else key for key, _ in written)
        settings = {key: _value(key, value) for key, (_, value) in zip(keys, written, strict=True)}
        is_artboard = bool(_ARTBOARD.fullmatch(name) or (writes_defaults and _FRAME.fullmatch(name)))
        return Label("" if _GENERATED_NAME.fullmatch(name) else name, settings, is_default, is_artboard)

    def _from_id(self, xml_id: str) -> str:
        if _GENERATED_NAME.fullmatch(xml_id):
            return ""
        if self._program is Program.ILLUSTRATOR or _ESCAPE.search(xml_id):
            return _unescaped(xml_id)
        if self._program is Program.FIGMA:
            if self._document.find(f"#{(first := _FIGMA_SERIAL.sub('', xml_id))}") is not None:
                xml_id = first
            # Figma writes each byte of UTF-8 as a character.
            with suppress(UnicodeError):
                return xml_id.encode("latin-1").decode("utf-8")
        return xml_id

    def _from_title(self, element: Element) -> str:
        """Return the words of an object's <title>. On the drawing, or on an inner group, those only describe it."""
        title = "" if element is self._document.root else tidied(element.findtext("title") or "")
        if element.tag != "g" or _SETTING.search(title) or _UNPLAYED.search(title) or _STAFF.match(title):
            return title
        return title if element in self._outermost and not re.fullmatch(r"Layer \d+", title) else ""

    def _is_named_by_words(self, element: Element, name: str) -> bool:
        return _letters("".join(element.itertext())).startswith(_letters(name))
