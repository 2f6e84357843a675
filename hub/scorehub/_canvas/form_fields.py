"""Describes a model of attributes as the fields of a form, and validates what the form returns."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, NotRequired, TypedDict

from pydantic import BaseModel, ValidationError

from scorehub._model.score.symbol import respelt
from scorehub._notation.definition import SymbolAttributes
from scorehub._notation.form_hints import FormHints, hints_of, parts_of
from scorehub._util.errors import ScoreError, suggest
from scorehub._util.validation import complaint

_SIMPLE = {"number": "number", "integer": "integer", "boolean": "boolean", "string": "text"}
_HEX_COLOUR = re.compile(r"#[0-9a-fA-F]{6}")

#: Returns the words to offer for an attribute with these hints.
_Offered = Callable[[FormHints], Iterable[str]]


class FormField(TypedDict):
    name: str
    #: One of number, integer, boolean, text, choice and json.
    type: str
    value: NotRequired[Any]
    default: Any
    required: bool
    unit: str
    minimum: float | None
    maximum: float | None
    choices: Sequence[Any]
    description: str
    #: True if a value that is not among the `choices` may be typed.
    free_text: bool
    #: The `kind` that was given to `attribute`, such as "colour".
    kind: str
    #: The fields that are cleared when this one is set.
    excludes: Sequence[str]
    #: For a list of models, the fields of each item. These fields have no value.
    items: NotRequired["list[FormField]"]


_UNDECLARED = FormField(
    name="",
    type="json",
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


class _Described(NamedTuple):
    field: FormField
    hints: FormHints
    #: For a list of models that a form fills in, the model.
    item_model: type[BaseModel] | None


@lru_cache(maxsize=256)
def _described(model: type[BaseModel], *, outermost: bool) -> list[_Described]:
    schema = model.model_json_schema()
    shared = schema.get("$defs", {})

    def resolved(part: Mapping[str, Any]) -> Mapping[str, Any]:
        return shared[part["$ref"].rpartition("/")[2]] if "$ref" in part else part

    def options_of(part: Mapping[str, Any]) -> list[Mapping[str, Any]]:
        part = resolved(part)
        return [inner for each in part["anyOf"] for inner in options_of(each)] if "anyOf" in part else [part]

    schema = dict(resolved(schema))
    declared = {field.alias or name: field for name, field in model.model_fields.items()}
    hints = {name: hints_of(field) for name, field in declared.items()}
    described: list[_Described] = []
    for name, own in schema.get("properties", {}).items():
        kinds = [option for option in options_of(own) if option.get("type") != "null"]
        choices = [word for kind in kinds for word in kind.get("enum", [kind["const"]] if "const" in kind else ())]
        types = {_SIMPLE.get(str(kind.get("type")), "json") for kind in kinds}
        first, own_hints = kinds[0] if kinds else {}, hints.get(name, FormHints())
        field: FormField = {
            "name": name,
            "type": "choice" if choices else "text" if "text" in types else _widest(types),
            "default": own.get("default"),
            "required": name in schema.get("required", ()),
            "unit": own.get("unit", ""),
            "minimum": first.get("minimum", own.get("ge")),
            "maximum": first.get("maximum", own.get("le")),
            "choices": choices,
            "description": own.get("description", ""),
            "free_text": not choices or not all("enum" in kind or "const" in kind for kind in kinds),
            "kind": own_hints.kind,
            "excludes": [other for other in hints if other in own_hints.excludes or name in hints[other].excludes],
        }
        # A list that starts empty is filled in the form, item by item. Other lists, such as a path's points, are edited
        # by their handles.
        is_filled_in = outermost and own.get("default") == [] and "$ref" in first.get("items", {}) and name in declared
        inside = parts_of(declared[name]) if is_filled_in else ()
        item_model = next((each for each in inside if isinstance(each, type(BaseModel))), None)
        described.append(_Described(field, own_hints, item_model))
    return described


def _widest(types: set[str]) -> str:
    """Return the one type of field in which a value of any of these types can be typed."""
    return next(iter(types)) if len(types) == 1 else "number" if types == {"number", "integer"} else "json"


def _declared_fields(model: type[BaseModel], offered: _Offered, *, outermost: bool) -> Iterator[FormField]:
    for described, hints, item_model in _described(model, outermost=outermost):
        field = described.copy()
        if hints.kind or hints.choices:
            field["choices"] = list(dict.fromkeys([*field["choices"], *offered(hints)]))
        if item_model:
            field["items"] = list(_declared_fields(item_model, offered, outermost=False))
        yield field


def fields_of(
    model: type[SymbolAttributes], stored: Mapping[str, Any], offered: _Offered = lambda _: ()
) -> list[FormField]:
    """Return the fields of the declared attributes, followed by those of any other stored attributes."""
    fields = list(_declared_fields(model, offered, outermost=True))
    names = tuple(field["name"] for field in fields)
    stored = respelt(stored, names)
    for field in fields:
        field["value"] = stored.get(field["name"])
    for name, value in stored.items():
        if name not in ("id", "class", "contents", "container", *names):
            form = {bool: "boolean", int: "number", float: "number", str: "text"}.get(type(value), "json")
            kind = "colour" if form == "text" and _HEX_COLOUR.fullmatch(value) else ""
            fields.append(_UNDECLARED | {"name": name, "type": form, "value": value, "kind": kind})
    return fields


def within_range(model: type[SymbolAttributes], name: str, value: Any) -> Any:
    if isinstance(value, int | float) and not isinstance(value, bool) and name in model.model_fields:
        for bound in model.model_fields[name].metadata:
            value = min(max(value, getattr(bound, "ge", value)), getattr(bound, "le", value))
    return value


def validated(model: type[SymbolAttributes], parameters: Mapping[str, Any], place: str) -> SymbolAttributes:
    """Validate the parameters from a form. A field that is left empty gets its default."""
    known = [field.alias or name for name, field in model.model_fields.items()]
    for name in parameters.keys() - known:
        raise ScoreError(f'{place}: there is no parameter "{name}". {suggest(name, known)}')
    try:
        return model.model_validate({name: value for name, value in parameters.items() if value is not None})
    except ValidationError as failure:
        error = failure.errors()[0]
        raise ScoreError(f"{place}: {complaint(error, error['loc'])}") from None
