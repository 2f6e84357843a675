"""Defines bindings, which play a graphic property of a drawn symbol as a named parameter."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from scorehub import Expression, ExpressionError, SymbolAttributes, attribute, suggest
from scorehub_drawings.assignments import RESERVED_NAMES

Property = Annotated[
    Literal["width", "height", "elevation", "rotation", "stroke_width", "opacity", "red", "green", "blue"],
    BeforeValidator(lambda text: re.sub(r"[\s-]", "_", str(text).strip().lower())),
]

_RANGES = {"width": (0.0, 100.0), "height": (0.0, 100.0), "rotation": (0.0, 360.0), "stroke_width": (0.0, 10.0)}

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,59}")
_BY_RANGE = "scale(clip(/value, min(/from), max(/from)), /from[[0]], /from[[1]], /to[[0]], /to[[1]])"


def range_of(name: str) -> tuple[float, float]:
    """Return the default range of a property."""
    return _RANGES.get(name, (0.0, 1.0))


class Binding(SymbolAttributes):
    """A binding links one graphic property to the parameter that it controls."""

    property: Property = attribute("height", description="Elevation is how high it lies on its staff, from 0 to 1.")
    parameter: str = attribute(
        description="pitch, amp, or any name for a control.", kind="control", choices=["pitch", "amp"]
    )
    from_: tuple[float, float] | None = Field(None, alias="from", description="The property's range.")
    to: tuple[float, float] = attribute((0.0, 1.0), description="The parameter's range.")
    expr: str = attribute("", description="In place of the ranges. The property is /value.", excludes=["from", "to"])

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        tidied = {str(key).strip().lower(): value for key, value in data.items() if value is not None}
        if unknown := [key for key in tidied if key not in known]:
            raise ValueError(f'a binding has no "{unknown[0][:60]}". {suggest(unknown[0], known)}')
        return tidied

    @field_validator("parameter")
    @classmethod
    def _is_name(cls, written: str) -> str:
        if not _NAME.fullmatch(name := written.strip().removeprefix("/")) or name in RESERVED_NAMES:
            taken = ", ".join(RESERVED_NAMES)
            raise ValueError(f'Name it with letters, digits and _, such as "cutoff", other than {taken}.')
        return name

    @model_validator(mode="after")
    def _has_range(self) -> Self:
        if self.from_ and self.from_[0] == self.from_[1]:
            raise ValueError('"from" begins and ends at one value. Give it two.')
        return self

    def expression(self) -> Expression:
        """Return an expression that assigns the parameter's value to /value. Raise `ExpressionError` if invalid."""
        place = f'the binding of {self.property} to "{self.parameter}"'
        text = self.expr.strip() or _BY_RANGE
        try:
            return Expression(f"/value = {text}", place)
        except ExpressionError:
            Expression(text, place)
            raise

    def bundle(self, properties: Mapping[str, Any]) -> dict[str, Any]:
        """Return the values that the binding's expression can read."""
        own_range = self.from_ or range_of(self.property)
        return {**properties, "value": properties[self.property], "from": list(own_range), "to": list(self.to)}
