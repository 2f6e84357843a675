"""Finds the CSS properties that an element declares, and parses colours."""

import re
from collections import defaultdict
from collections.abc import Mapping
from functools import cache, lru_cache
from xml.etree.ElementTree import Element

from svgelements import Color

Style = Mapping[str, str]

_PROPERTIES = frozenset(
    (
        *("fill", "fill-opacity", "fill-rule", "stroke", "stroke-opacity", "stroke-width", "stroke-dasharray"),
        *("color", "stop-color", "opacity", "visibility", "display", "transform", "transform-origin", "vector-effect"),
        *("font-size", "font-family", "font-weight", "font-style", "text-anchor"),
        *("clip-path", "mask", "filter", "marker", "marker-start", "marker-mid", "marker-end"),
    )
)
_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)", re.DOTALL)
_BRACE = re.compile(r"[{}]")
_SELECTOR = re.compile(r"(\*|[\w-]*+)([.#][\w-]++)?")
#: The parts of the shorthand property `font`, as in "italic bold 12px Times".
_FONT_PARTS = {
    "font-size": re.compile(r"(?<![\d.])[\d.]++(?:px|pt|mm|em|%)"),
    "font-family": re.compile(r"(?<=px |pt |mm |em ).+"),
    "font-weight": re.compile(r"\bbold(?:er)?\b|\b[1-9]00(?= )"),
    "font-style": re.compile(r"\b(?:italic|oblique)\b"),
}


@lru_cache(maxsize=1024)
def declarations(text: str) -> Style:
    """Return the properties that a text such as "fill: red; opacity: 0.5" sets."""
    found: dict[str, str] = {}
    for declaration in text.split(";"):
        name, _, value = (part.strip() for part in declaration.partition(":"))
        if (name := name.lower()) == "font":
            found |= {key: part[0] for key, pattern in _FONT_PARTS.items() if (part := pattern.search(value))}
        elif name in _PROPERTIES:
            found[name] = value.removesuffix("!important").strip()
    return found


class StyleSheet:
    """Holds the CSS rules that select by a tag, a class or an id. Drawing programs write no other kind."""

    def __init__(self, css: str) -> None:
        #: For each selector and property, the rule's position in the text and the value.
        self._rules: defaultdict[str, dict[str, tuple[int, str]]] = defaultdict(dict)
        #: True if a rule that sets a known property was skipped, because of its selector.
        self.has_unread = False
        self._matching = cache(self._match)
        text = _COMMENT.sub("", css)
        depth, begin, selectors = 0, 0, ""
        for brace in _BRACE.finditer(text):
            before, begin = text[begin : brace.start()], brace.end()
            if brace[0] == "{":
                # A rule inside another rule, as in @media, is ignored.
                selectors = "" if depth else before.rpartition(";")[2]
            else:
                for selector in map(str.strip, selectors.split(",")):
                    if selector and _SELECTOR.fullmatch(selector):
                        self._rules[selector] |= {key: (begin, v) for key, v in declarations(before).items()}
                    elif selector and not selector.startswith("@") and ":" not in selector and declarations(before):
                        self.has_unread = True
                selectors = ""
            depth = max(depth + (1 if brace[0] == "{" else -1), 0)
        self._ids = {selector.partition("#")[2] for selector in self._rules}

    def declared(self, element: Element) -> dict[str, str]:
        """Return the properties that the element's attributes and rules set. Inherited ones are not included."""
        own = {key: value.strip() for key, value in element.items() if key in _PROPERTIES}
        if self._rules:
            name = element.get("id", "")
            own |= self._matching(element.tag, element.get("class", ""), name if name in self._ids else "")
        if text := element.get("style"):
            own |= declarations(text)
        return own and {key: value for key, value in own.items() if value not in ("inherit", "")}

    def _match(self, tag: str, class_names: str, name: str) -> Style:
        classes, found = [f".{each}" for each in class_names.split()], dict[str, str]()
        # The lists of selectors are in order of specificity. Within one list, the later rule wins.
        for selectors in (["*"], [tag], classes, [tag + each for each in classes], [f"#{name}"], [f"{tag}#{name}"]):
            matched = [rule for selector in selectors for rule in self._rules.get(selector, {}).items()]
            found |= {key: value for key, (_, value) in sorted(matched, key=lambda rule: rule[1][0])}
        return found


def fraction(text: str | None) -> float:
    """Return an opacity from 0 to 1. A missing or broken one is 1."""
    try:
        value = float(text[:-1]) / 100 if text and text.endswith("%") else float(text or 1)
    except ValueError:
        return 1.0
    return min(value, 1.0) if value > 0 else 0.0


@lru_cache(maxsize=1024)
def rgba(paint: str) -> tuple[float, ...]:
    """Return a colour's four parts, from 0 to 1. A gradient, a pattern or an unknown colour gives black."""
    try:
        colour = Color(paint)
        return tuple(part / 255 for part in (colour.red, colour.green, colour.blue, colour.alpha))
    except (TypeError, ValueError, ArithmeticError):
        return 0.0, 0.0, 0.0, 1.0
