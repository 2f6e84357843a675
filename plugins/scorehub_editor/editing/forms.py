"""Describes the inspector's fields and the menus' tools for the page, and reads a tool's parameters from its form."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from scorehub import Canvas, Symbol, Tool
from scorehub_editor.editing.names import class_label, words
from scorehub_editor.editing.typed_values import Fault, faults_of, refusal, value_for
from scorehub_editor.protocol import messages

UNPLAYED = "unplayed"
#: The field that shows `unplayed` where that is a list of names.
OWN_DATA = "unplayed attributes"

_MAX_COMPARED = 200
_KEYS = {"Group": "Mod+G", "Ungroup": "Mod+Shift+G"}
_PLAIN_FIELD = messages.FormField(
    name="",
    type="text",
    default=None,
    required=False,
    unit="",
    minimum=None,
    maximum=None,
    choices=(),
    description="",
    free_text=True,
    kind="",
    excludes=(),
)
_ID_FIELD = _PLAIN_FIELD | {"name": "id", "description": "A staff's id names its part."}
_BEAT_FIELD = _PLAIN_FIELD | {"name": "beat", "type": "number", "default": 1, "value": None}
_UNPLAYED_FIELD = _PLAIN_FIELD | {
    "name": UNPLAYED,
    "type": "boolean",
    "default": False,
    "description": "It is drawn, but neither it nor its contents are performed or warned of.",
}
_OWN_DATA_FIELD = _PLAIN_FIELD | {
    "name": OWN_DATA,
    "description": "Attributes here and inside that are your own data, so that the check does not warn of them. "
    "Separate the names with commas.",
}


def stored_keys(symbol: Symbol, name: str) -> list[str]:
    """Return the keys under which a symbol stores an attribute. As in playing, another letter case will do."""
    stored = symbol.attributes
    return [name] if name in stored else [key for key in stored if key.strip().casefold() == name.casefold()][:1]


def stored_value(symbol: Symbol, name: str) -> Any:
    return next((symbol.attributes[key] for key in stored_keys(symbol, name)), None)


def means_true(unplayed: Any) -> bool:
    """Return whether a value of `unplayed` makes a symbol unplayed. As in playing, 1 and "true" count too."""
    return str(unplayed).strip().lower() in ("true", "1", "1.0")


def describe_tool(canvas: Canvas, tool: Tool) -> messages.Tool:
    return {
        "name": tool.name,
        "label": words(tool.name),
        "hint": " ".join((type(tool).__doc__ or "").split()),
        "section": type(tool).__module__,
        "keys": [_KEYS[tool.name]] if tool.name in _KEYS else [tool.key.upper()] if tool.key else [],
        "fields": canvas.fields(tool),
    }


def tool_parameters(canvas: Canvas, name: str, typed: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values of what was entered in a tool's form. Raises `ScoreError` for a field that is faulty."""
    parameters = dict(typed)
    if not typed or (tool := next((each for each in canvas.tools() if each.name == name), None)) is None:
        return parameters

    def faults(key: str, value: Any) -> list[Fault]:
        return [fault for fault in faults_of(tool.Parameters, parameters | {key: value}) if fault.path[:1] == (key,)]

    for field in canvas.fields(tool):
        if (key := field["name"]) in typed:
            parameters[key] = value_for(field, typed[key], partial(faults, key))
            if found := faults(key, parameters[key]):
                raise refusal(key, found[0])
    return parameters


def _holds_templates(field: messages.FormField) -> bool:
    """Return whether a field is a palette with templates, which the template tools edit."""
    value = field.get("value")
    return (
        field["name"] == "palette"
        and isinstance(value, list)
        and any(isinstance(each, dict) and "template" in each for each in value)
    )


def _drawn_size(canvas: Canvas, symbol: Symbol) -> dict[str, float]:
    """Return the duration and height that a staff or a system is drawn with, where it does not store them."""
    definition = canvas.definition_of(symbol)
    is_frame = definition.is_stave or any(canvas.definition_of(each).is_stave for each in symbol.children[:1])
    if not (is_frame and definition.is_layout and (clef := canvas.clef(symbol)).is_timed) or clef.is_wrapped:
        return {}
    size = {"duration": clef.end_s - clef.start_s} | ({} if clef.upright else {"height": canvas.view(symbol).height})
    return {name: round(value, 3) for name, value in size.items() if stored_value(symbol, name) is None}


def inspector_fields(canvas: Canvas, symbol: Symbol) -> list[messages.FormField]:
    """Return the fields of a symbol's attributes, after the check box that makes it unplayed."""
    fields: list[messages.FormField] = [f for f in canvas.fields(symbol) if f["name"].strip().casefold() != UNPLAYED]
    defaults = _drawn_size(canvas, symbol)
    fields = [
        field | {"default": defaults[field["name"]]} if field["name"] in defaults else field
        for field in fields
        if not _holds_templates(field)
    ]
    names = [field["name"] for field in fields]
    if "bar" in names and "beat" not in names:
        fields.insert(names.index("bar") + 1, _BEAT_FIELD)
    unplayed = stored_value(symbol, UNPLAYED)
    if isinstance(unplayed, list | str) and not means_true(unplayed):
        listed = ", ".join(map(str, unplayed)) if isinstance(unplayed, list) else unplayed
        fields.append(_OWN_DATA_FIELD | {"value": listed})
    # The check box comes first, so that it is in view however long the form is.
    return [_UNPLAYED_FIELD | {"value": means_true(unplayed)}, *fields]


def shared_fields(canvas: Canvas, symbols: Sequence[Symbol]) -> messages.InspectorForm:
    """Return a form of the fields that all the symbols have. A field whose values differ is `mixed`."""
    classes = {symbol.class_name: symbol for symbol in symbols}
    compared = dict.fromkeys([*symbols[:_MAX_COMPARED], *classes.values()])
    # Listing choices takes time, so only one symbol of each class and set of keys is described.
    described = {(symbol.class_name, *symbol.attributes): symbol for symbol in reversed(compared)}
    forms = [{field["name"]: field for field in inspector_fields(canvas, symbol)} for symbol in described.values()]
    first = forms[list(described.values()).index(symbols[0])]
    fields: list[messages.InspectorField] = []
    for name, field in first.items():
        if all(name in form for form in forms):
            values = [_compared_value(symbol, name) for symbol in compared]
            is_mixed = any(value != values[0] for value in values)
            fields.append({**field, "mixed": is_mixed, "value": None if is_mixed else field["value"]})
    subject = canvas.id_of(symbols[0]), len(symbols)
    if len(symbols) > 1:
        return {"title": f"{len(symbols):,} symbols", "subject": subject, "fields": fields}
    id_field: messages.InspectorField = {**_ID_FIELD, "value": symbols[0].id, "mixed": False}
    return {"title": class_label(canvas, symbols[0].class_name), "subject": subject, "fields": [id_field, *fields]}


def _compared_value(symbol: Symbol, name: str) -> Any:
    value = stored_value(symbol, UNPLAYED if name == OWN_DATA else name)
    return means_true(value) if name == UNPLAYED else value
