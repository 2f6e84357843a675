"""Finds the definition of a symbol, and validates the symbol's attributes against it."""

from collections.abc import Callable, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from scorehub._model.score.symbol import Symbol, respellings, respelt
from scorehub._notation.definition import UNDEFINED, Definition, SymbolAttributes
from scorehub._notation.pitch_keys import other_pitch_keys, own_pitch_key, sole_pitch_reader, with_pitch
from scorehub._notation.unplayed import UNPLAYED
from scorehub._util.errors import Severity
from scorehub._util.validation import complaint

_BOUND_OF_ERROR = {"greater_than_equal": "ge", "less_than_equal": "le"}

#: A definition, and the function that turns a symbol's data into the definition's `Attributes`. The third item
#: is true if that function takes the pitch from a key that the class does not declare.
Shortcut = tuple[Definition, Callable[[dict[str, Any]], SymbolAttributes], bool]


class AttributeReader:
    """Reads symbols' attributes, and calls `report` for each fault that it finds."""

    def __init__(self, definitions: Mapping[str, Definition], report: Callable[[Symbol, str, Severity], None]) -> None:
        self._definitions, self._report = definitions, report
        #: The definition of each class that has been asked for, or None if the class is unknown.
        self.by_class: dict[str, Definition | None] = {}
        self._fields: dict[Definition, tuple[str, ...]] = {}

    def definition_of(self, symbol: Symbol) -> Definition | None:
        """Return the definition of a symbol's class in any letter case, or None if the class is unknown."""
        if (name := symbol.class_name) not in self.by_class:
            if (definition := self._definitions.get(name)) is None:
                folded = {known.casefold(): known for known in self._definitions}
                definition = self._definitions.get(folded.get(name.strip().casefold(), name))
            self.by_class[name] = definition
        return self.by_class[name]

    def values_of(self, symbol: Symbol, definition: Definition) -> SymbolAttributes | None:
        """Return a symbol's typed attributes, with defaults. If they are unusable, report why and return None."""
        model, data = definition.Attributes, symbol._data
        if definition not in self._fields:
            self._fields[definition] = tuple(field.alias or name for name, field in model.model_fields.items())
        known = self._fields[definition]
        if respellings(tuple(data), known):
            data = respelt(data, known)
        if other_pitch_keys(model, tuple(data)):
            data = with_pitch(model, data, symbol)
        try:
            return model.model_validate(data)
        except ValidationError:
            return self._repaired(symbol, model, {key: value for key, value in data.items() if value is not None})

    def is_container(self, symbol: Symbol) -> bool:
        return (self.definition_of(symbol) or UNDEFINED).is_container

    def shortcut_for(self, symbol: Symbol) -> Shortcut | None:
        """Return a quick way to read all symbols that have this one's class and attribute names, if there is one."""
        definition, keys = self.definition_of(symbol), tuple(symbol.attributes)
        if definition not in self._fields or definition.is_stave or type(definition).signals is Definition.signals:
            return None
        if "expr" in keys or UNPLAYED in keys or respellings(keys, ("expr", UNPLAYED, *self._fields[definition])):
            return None
        model = definition.Attributes
        owner = next(base for base in model.__mro__ if "model_validate" in vars(base))
        is_standard = owner is BaseModel and model.__pydantic_complete__
        validate = model.__pydantic_validator__.validate_python if is_standard else model.model_validate
        if not other_pitch_keys(model, keys):
            return definition, validate, False
        if (read_pitch := sole_pitch_reader(model, keys)) is None:
            return None
        own_key = own_pitch_key(model)

        def validate_with_pitch(data: dict[str, Any]) -> SymbolAttributes:
            if (pitch := read_pitch(data)) is None:
                raise ValueError("not a pitch")
            values: SymbolAttributes = validate(data | {own_key: pitch})
            return values

        return definition, validate_with_pitch, True

    def _repaired(self, symbol: Symbol, model: type[SymbolAttributes], data: dict[str, Any]) -> SymbolAttributes | None:
        """Validate the data again without its nulls, and with each value that is out of range moved to its limit."""
        try:
            return model.model_validate(data)
        except ValidationError as failure:
            error = failure.errors()[0]
        key = str(error["loc"][0]) if len(error["loc"]) == 1 else ""
        bound = error.get("ctx", {}).get(_BOUND_OF_ERROR.get(error["type"], ""))
        if not key or bound is None or data.get(key) == bound:
            self._report(symbol, complaint(error, error["loc"]), "error")
            return None
        self._report(symbol, f"{complaint(error, error['loc'])} It is played as {bound:g}.", "problem")
        return self._repaired(symbol, model, data | {key: bound})
