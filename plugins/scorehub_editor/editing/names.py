"""Names classes, symbols and palette entries in the words that the page shows."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from scorehub import Canvas, Symbol

Entry = Mapping[str, Any]

_COMPOUND_NAME = re.compile(r"\b[A-Z][a-z0-9]+(?:[A-Z][a-z0-9]*)+\b")
_MAX_VALUES = 3


def words(name: str) -> str:
    """Return a name from the code as words: AddStave becomes "Add staff"."""
    spaced = re.sub(r"(?<=[a-z0-9])([A-Z])(?=[a-z]|$)", lambda found: f" {found[1].lower()}", name).replace("_", " ")
    spaced = re.sub(r"(?<= )stave\b", "staff", spaced)
    return spaced[:1].upper() + spaced[1:]


def class_label(canvas: Canvas, class_name: str) -> str:
    """Return a class's `display_name`, or else the words of its name."""
    # A plugin that is older than `display_name` may use that member for something else.
    given = getattr(canvas.definitions.get(class_name), "display_name", "")
    return given if given and isinstance(given, str) else words(class_name) or "Symbol"


def symbol_label(canvas: Canvas, symbol: Symbol) -> str:
    """Return what a symbol is called: a staff or a system by its id, if someone chose that, and others by class."""
    definition = canvas.definition_of(symbol)
    is_generated = (
        not symbol.id or "_u_" in symbol.id or re.fullmatch(rf"{re.escape(symbol.class_name)}-\d+", symbol.id)
    )
    is_known_by_id = definition.is_container and not definition.is_group and not is_generated
    return symbol.id if is_known_by_id else class_label(canvas, symbol.class_name)


def id_stem(canvas: Canvas, class_name: str) -> str:
    """Return the beginning of a new symbol's id, such as "note". A staff's id names its part."""
    if (definition := canvas.definitions.get(class_name)) is None:
        return "symbol"
    return "part" if definition.is_stave else "-".join(re.findall(r"\w+", class_label(canvas, class_name).lower()))


def hint_of(canvas: Canvas, class_name: str) -> str:
    """Return the first line of a class's docstring, with the classes that it mentions in the page's words."""
    definition = canvas.definitions.get(class_name)
    line = ((definition and type(definition).__doc__) or "").partition("\n")[0]
    return _COMPOUND_NAME.sub(
        lambda found: f'"{class_label(canvas, found[0])}"' if found[0] in canvas.definitions else found[0], line
    )


def entry_labels(canvas: Canvas, palette: Sequence[Entry]) -> list[str]:
    """Return a different label for each entry of a palette."""
    labels = [_entry_label(canvas, entry, palette) for entry in palette]
    uses = Counter(labels)
    labels = [
        f"{label} ({'template' if 'template' in entry else words(str(entry['class'])).lower()})"
        if uses[label] > 1 and ("template" in entry or not _has_template(palette, label))
        else label
        for label, entry in zip(labels, palette, strict=True)
    ]
    # Only entries that have no name, and differ in no short value, are left to be numbered.
    seen: Counter[str] = Counter()
    numbered = []
    for label in labels:
        seen[label] += 1
        numbered.append(label if seen[label] == 1 else f"{label} {seen[label]}")
    return numbered


def _has_template(palette: Sequence[Entry], name: str) -> bool:
    return any(entry.get("template") == name for entry in palette)


def _entry_label(canvas: Canvas, entry: Entry, palette: Sequence[Entry]) -> str:
    """Return an entry's own name, or else that of its class with the values that set it apart from its like."""
    if name := entry.get("template") or entry.get("display_name"):
        return str(name)
    alike = [other for other in palette if other["class"] == entry["class"] and "template" not in other]
    distinct = [
        value.replace("_", " ") if isinstance(value, str) else f"{key.replace('_', ' ')} {value:g}"
        for key, value in entry.items()
        if isinstance(value, str | int | float) and len(str(value)) < 24
        if any(other.get(key) != value for other in alike)
    ]
    label = class_label(canvas, str(entry["class"]))
    return f"{label}: {', '.join(distinct[:_MAX_VALUES])}" if distinct else label
