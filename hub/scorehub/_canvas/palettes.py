"""Lists the symbols that an editor offers to put into a container, and makes their icons."""

from collections.abc import Sequence
from typing import Any

from scorehub._canvas.figure import Figure
from scorehub._canvas.layout import Layout
from scorehub._model.score.symbol import Symbol
from scorehub._notation.definition import Definition
from scorehub._notation.graphics.box import Box
from scorehub._notation.graphics.marks import Mark

_MIN_ICON_PX = 24.0


def listed(symbol: Symbol, key: str) -> list[Any]:
    """Return an attribute as a list. A single value counts as a list of one, because OSC cannot tell them apart."""
    value = symbol.attributes.get(key)
    return value if isinstance(value, list) else [] if value is None else [value]


def entries(layout: Layout, container: Symbol) -> list[dict[str, Any]]:
    while layout.definition_of(container).is_group and container.parent is not None:
        container = container.parent
    definitions, own = layout.definitions, layout.definition_of(container)
    named = {name for definition in definitions.values() for name in definition.palette}
    # A class that no palette names, such as a user's own, is offered wherever it could be placed.
    unlisted = [each for name, each in definitions.items() if name not in named and each.Attributes.model_fields]
    if own.is_stave and layout.node(container).inner.is_timed:
        extra = [each.name for each in unlisted if not each.is_container and type(each).clef is Definition.clef]
    elif layout.may_hold_blocks(container):
        extra = [each.name for each in unlisted if each.is_stave or (container.parent is None and _is_page(each))]
    else:
        extra = []
    found: list[dict[str, Any]] = []
    # The score's templates are offered below, wherever they fit.
    written = [entry for entry in listed(container, "palette") if container.parent or not _is_template(entry)]
    for entry in (*written, *own.entries(layout.node(container)), *extra):
        if isinstance(entry, str) and entry in definitions and definitions[entry].Attributes.model_fields:
            entry = {"class": entry}
        if isinstance(entry, dict) and "class" in entry and entry not in found:
            found.append(entry)
    # A staff may hold a class that it does not offer, and so also a template of that class.
    offered = {*(str(entry["class"]) for entry in found), *(own.palette if own.is_stave else ())}
    templates = filter(_is_template, listed(layout.score.root, "palette"))
    return [*(entry for entry in templates if _fits(layout, entry, offered)), *found]


def _is_template(entry: Any) -> bool:
    return isinstance(entry, dict) and "template" in entry and "class" in entry


def _fits(layout: Layout, entry: Any, offered: set[str]) -> bool:
    """Return whether an entry suits the offered classes. A group fits if all its members do."""
    if not isinstance(entry, dict):
        return False
    definition, contents = layout.definition_of(Symbol(entry, None)), entry.get("contents")
    if definition.is_group and contents and isinstance(contents, list):
        return all(_fits(layout, member, offered) for member in contents)
    return getattr(definition, "name", None) in offered


def badge(class_name: str) -> list[Mark]:
    """Return an icon with two letters, for a class that has no look of its own."""
    capitals = "".join(filter(str.isupper, class_name))
    letters = capitals[:2] if len(capitals) > 1 else class_name[:2]
    return [Mark.rectangle(Box(0, 0, 22, 18), opacity=0.5), Mark.text((11, 13), letters, anchor="middle")]


def icon_marks(figure: Figure) -> list[Mark]:
    """Return a figure's marks without its text, which would be too small to read, unless it has only text."""
    marks = [mark for each in figure.walk() for mark in each.marks]
    return [mark for mark in marks if mark.steps] or marks


def icon_box(marks: Sequence[Mark]) -> Box:
    box = marks[0].box if marks else Box(0, 0)
    for mark in marks:
        box = box.union(mark.box)
    side = max(box.width * 1.15, box.height * 1.15, _MIN_ICON_PX)
    return Box(*box.centre).grown(side / 2)


def _is_page(definition: Definition) -> bool:
    return bool(definition.palette) and not definition.is_layout
