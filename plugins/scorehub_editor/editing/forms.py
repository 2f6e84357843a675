"""Describes the inspector's fields and the menus' tools for the page, and checks the values that are typed in."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from scorehub import Canvas, ScoreError, Symbol, Tool
from scorehub_editor.editing.names import class_label, words
from scorehub_editor.protocol import messages

_MAX_COMPARED = 200
_KEYS = {"Group": "Mod+G", "Ungroup": "Mod+Shift+G"}
_ID_FIELD = messages.InspectorField(
    mixed=False,
    name="id",
    type="text",
    default=None,
    required=False,
    unit="",
    minimum=None,
    maximum=None,
    choices=(),
    description="A stave's id names its part.",
)


def describe_tool(canvas: Canvas, tool: Tool) -> messages.Tool:
    return {
        "name": tool.name,
        "label": words(tool.name),
        "hint": " ".join((type(tool).__doc__ or "").split()),
        "section": type(tool).__module__,
        "keys": [_KEYS[tool.name]] if tool.name in _KEYS else [tool.key.upper()] if tool.key else [],
        "fields": canvas.fields(tool),
    }


def shared_fields(canvas: Canvas, symbols: Sequence[Symbol]) -> messages.InspectorForm:
    """Return a form of the fields that all the symbols have. A field whose values differ is `mixed`."""
    classes = {symbol.class_name: symbol for symbol in symbols}
    compared = dict.fromkeys([*symbols[:_MAX_COMPARED], *classes.values()])
    first, *others = [{field["name"]: field for field in canvas.fields(symbol)} for symbol in compared]
    fields: list[messages.InspectorField] = [
        {**field, "mixed": True, "value": None}
        if any(o[name]["value"] != field["value"] for o in others)
        else {**field, "mixed": False}
        for name, field in first.items()
        if all(name in other for other in others)
    ]
    subject = canvas.id_of(symbols[0]), len(symbols)
    if len(symbols) > 1:
        return {"title": f"{len(symbols):,} symbols", "subject": subject, "fields": fields}
    title = class_label(canvas, symbols[0].class_name)
    return {"title": title, "subject": subject, "fields": [{**_ID_FIELD, "value": symbols[0].id}, *fields]}


def require_valid(canvas: Canvas, symbol: Symbol, name: str, value: Any) -> None:
    """Refuse a value that would silence the symbol. Faults that it already has in other fields are ignored."""
    if name in ("class", "container") or (name == "id" and not value):
        raise ScoreError(f'"{name}" cannot be {"empty" if name == "id" else "changed here"}.')
    if (definition := canvas.definitions.get(symbol.class_name)) is None:
        return

    def faults(data: Mapping[str, Any]) -> list[tuple[tuple[int | str, ...], str]]:
        try:
            definition.Attributes.model_validate({key: item for key, item in data.items() if item is not None})
        except ValidationError as failure:
            return [(error["loc"], error["msg"].removeprefix("Value error, ")) for error in failure.errors()]
        return []

    known = faults(symbol.attributes)
    for place, message in faults({**symbol.attributes, name: value}):
        if place[:1] == (name,) or (place, message) not in known:
            inner = [f"item {part + 1}" if isinstance(part, int) else part for part in place if "[" not in str(part)]
            raise ScoreError(f"{', '.join(inner) or name}: {message.removeprefix('Input ').rstrip('.')}.")
