"""The Curve and Cue symbols."""

from collections.abc import Iterable
from typing import Any

from pydantic import field_validator, model_validator

from scorehub import (
    Breakpoints,
    Context,
    Control,
    Cue,
    Definition,
    ScoreError,
    Shape,
    Signal,
    SymbolAttributes,
    attribute,
)


class Breakpoint(SymbolAttributes):
    at: float = attribute(unit="s", minimum=0, description="From the start of the curve.")
    value: list[float]
    shape: Shape | None = attribute(None, description="Of the way to the next point.")

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return data
        if not isinstance(data, list) or len(data) not in (2, 3):
            raise ValueError("Write a point as [seconds, value] or [seconds, value, shape], and a vector as [x, y].")
        return dict(zip(("at", "value", "shape"), data, strict=False))

    @field_validator("value", mode="before")
    @classmethod
    def _from_scalar(cls, value: Any) -> Any:
        return value if isinstance(value, list) else [value]


class CurveSymbol(Definition):
    """A named scalar or vector that moves through points. In a note, with no time of its own, it shapes that."""

    name = "Curve"

    class Attributes(SymbolAttributes):
        name: str = attribute("value", description="The control, or the note's curve.")
        time: float | None = attribute(None, unit="s")
        duration: float | None = attribute(None, unit="s", minimum=0, description="By default, until the last point.")
        points: list[Breakpoint]
        shape: Shape = attribute("linear", description="For points that have none.")
        components: list[str] = attribute([], description="Names for a vector's values; by default x, y and z.")

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        if not values.points:
            raise ScoreError('"points" is empty. Give at least one, as [seconds, value].')
        note = context.note if values.time is None else None
        last_s = values.points[-1].at
        duration_s = note.duration_s if note else last_s if values.duration is None else values.duration
        if last_s > duration_s + 1e-9:
            context.warn(f"the points run for {last_s:g} s but are cut off after {duration_s:g} s.")
        try:
            curve = Breakpoints(
                [point.at / (duration_s or last_s or 1) for point in values.points],
                [point.value for point in values.points],
                [point.shape or values.shape for point in values.points],
            )
        except ValueError as error:
            raise ScoreError(f'"points": {error}') from error
        size = len(values.points[0].value)
        if values.components and len(values.components) != size:
            raise ScoreError(f'"components" names {len(values.components)} values, but points have {size}. Match them.')
        if note:
            note.curves = {**note.curves, values.name: curve}
        else:
            components = tuple(values.components) or (("x", "y", "z")[:size] if size in (2, 3) else ())
            yield Control(values.time or 0.0, duration_s, values.name, curve, components)


class CueSymbol(Definition):
    """Something that happens at an instant."""

    name = "Cue"

    class Attributes(SymbolAttributes):
        time: float = attribute(0.0, unit="s")
        name: str = attribute("", description="By default, the symbol's id.")

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        yield Cue(values.time, values.name or context.symbol.id)
