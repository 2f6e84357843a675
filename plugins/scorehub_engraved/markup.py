"""Parses MusicXML, MEI and the engravers' font files, and reads words and numbers from their elements."""

import unicodedata
from xml.etree.ElementTree import Element

from scorehub_vector.safe_xml import parse_xml

ID = "{http://www.w3.org/XML/1998/namespace}id"


def parse(text: str) -> Element:
    """Return the root element, with every namespace removed except that of `xml:id`. Raises `ScoreError`."""
    root = parse_xml(text)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        for name in [name for name in element.attrib if name[0] == "{" and name != ID]:
            element.set(name.rpartition("}")[2], element.attrib.pop(name))
    return root


def words_of(element: Element | None) -> str:
    return "" if element is None else " ".join(" ".join(element.itertext()).split())


def is_grace(element: Element) -> bool:
    return element.tag == "graceGrp" or (element.tag in ("note", "chord") and "grace" in element.attrib)


def number(text: str | None, default: float = 0.0) -> float:
    try:
        value = float(text or "")
    except ValueError:
        return default
    return value if abs(value) < 1e9 else default


def folded(words: str) -> str:
    """Return the start of some words in lower case, without accents and with single spaces, for comparing."""
    letters = unicodedata.normalize("NFKD", words[:200].casefold().replace("\u2019", "'"))
    return " ".join("".join(letter for letter in letters if not unicodedata.combining(letter)).split())
