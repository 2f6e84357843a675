"""Parses the XML of model and mesh files within stated limits, and keeps each element's place for messages."""

import math
import re
from pathlib import Path
from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from scorehub._devices.motors.robots.reading.limits import MAX_DEPTH, MAX_ELEMENTS, MAX_NAME_LENGTH
from scorehub._util.errors import ScoreError, ShowError, brief
from scorehub._util.files import SourceFile


class Node(Element):
    """An XML element that knows where it was written."""

    path = Path()
    line = 0


def fail(element: Element, message: str) -> NoReturn:
    place = f"{element.path}, line {element.line}: " if isinstance(element, Node) else ""
    raise ShowError(place + message)


def read_file(path: Path, max_bytes: int) -> SourceFile:
    try:
        # Reading a pipe would never finish.
        if path.exists() and not path.is_file():
            raise ShowError(f"{path}: this is no ordinary file. Name the robot's URDF or MJCF file.")
        if path.exists() and path.stat().st_size > max_bytes:
            raise ShowError(f"{path}: the file is over the limit of {max_bytes // 2**20} MiB. Use a simpler one.")
        return SourceFile(path)
    except ScoreError as error:
        raise ShowError(str(error)) from None
    except OSError as error:
        raise ShowError(f"{path}: cannot be read ({error.strerror}). Name a file you may read.") from None


def is_lfs_pointer(data: bytes) -> bool:
    return data.startswith(b"version https://git-lfs")


def parse_xml(source: SourceFile) -> Element:
    """Return the root of an XML file. Prefixes stay part of the names, since many models do not declare theirs."""
    path, builder, parser = source.path, TreeBuilder(element_factory=Node), expat.ParserCreate("utf-8")
    if is_lfs_pointer(source.data):
        raise ShowError(f"{path}: this is a Git LFS pointer, and not the file itself. Run `git lfs pull` there.")
    try:
        text = source.text
    except ScoreError:
        raise ShowError(f"{path}: this is not a text file. Name the robot's URDF or MJCF file.") from None
    depth = count = 0

    def refuse(message: str) -> NoReturn:
        raise ShowError(f"{path}, line {parser.CurrentLineNumber}: {message}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        depth, count = depth + 1, count + 1
        if depth > MAX_DEPTH:
            refuse(f"the nesting is too deep; the limit is {MAX_DEPTH} levels. Flatten it.")
        if count > MAX_ELEMENTS:
            refuse(f"the file is over the limit of {MAX_ELEMENTS:,} elements. Use a simpler one.")
        if any(len(attributes.get(key, "")) > MAX_NAME_LENGTH for key in ("name", "file", "filename", "sep")):
            refuse(f"a name is over the limit of {MAX_NAME_LENGTH:,} characters. Shorten it.")
        node = builder.start(tag, attributes)
        assert isinstance(node, Node)
        node.path, node.line = path, parser.CurrentLineNumber

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, builder.data
    parser.EntityDeclHandler = lambda *_: refuse("XML entities are not read. Write their text in their place.")
    parser.AttlistDeclHandler = lambda *_: refuse("a DOCTYPE's attributes are not read. Remove the DOCTYPE.")
    try:
        parser.Parse(_without_comments(text).encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        raise ShowError(
            f"{path}, line {error.lineno}: this is not valid XML ({expat.ErrorString(error.code)}). "
            "Correct it there, or get a complete copy of the file."
        ) from None
    return builder.close()


def _without_comments(text: str) -> str:
    """Remove what the readers of ROS and MuJoCo allow and XML does not: "--" in a comment, and a late declaration."""
    text = re.sub(r"<!--.*?(?:-->|\Z)", lambda found: "\n" * found[0].count("\n"), text, flags=re.DOTALL)
    return re.sub(r"<\?xml\s[^<>]{0,200}>", lambda found: "\n" * found[0].count("\n"), text, count=1)


def numbers(element: Element | None, key: str, default: tuple[float, ...], limit: float = math.inf) -> list[float]:
    """Return an attribute that holds as many numbers as `default` does."""
    if element is None or not (text := element.get(key, "").strip()):
        return list(default)
    try:
        values = [float(word) for word in text.split()]
    except ValueError:
        values = []
    if len(values) != len(default) or not all(abs(value) <= limit for value in values):
        wanted = "a number" if len(default) == 1 else f"{len(default)} numbers with spaces between them"
        size = f", and no larger than {limit:g}" if limit < math.inf else ""
        fail(element, f'"{key}" of <{element.tag}> is {brief(text)}. Write {wanted}, with a decimal point{size}.')
    return values
