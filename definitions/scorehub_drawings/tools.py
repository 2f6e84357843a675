"""Defines the editor's tools for drawings."""

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import count
from typing import Any

from pydantic import ValidationError

from scorehub import Box, Canvas, ScoreError, Symbol, SymbolAttributes, Tool, attribute
from scorehub_drawings.bindings import Binding, Property, range_of
from scorehub_drawings.geometry import px
from scorehub_drawings.paper import Drawing
from scorehub_drawings.staves import SHAPES, Direction
from scorehub_drawings.stored import change


class MakeStaff(Tool):
    """Turn the selected shapes into a staff. Symbols that are then put on it play as time runs along it."""

    classes = SHAPES

    class Parameters(SymbolAttributes):
        name: str = attribute("", description="The part that it plays.")
        direction: Direction = attribute("right", description='Which way time runs. "path" follows the outline.')

    def run(self, canvas: Canvas, symbols: Sequence[Symbol], values: Parameters) -> None:
        score, sheet = canvas.score, symbols[0].parent
        while sheet is not None and canvas.definition_of(sheet).name != Drawing.name:
            sheet = sheet.parent
        if sheet is None:
            raise ScoreError(
                "a staff is made of shapes in a Drawing. Add one from the score's palette, and draw there."
            )
        boxes = {symbol: _page_box(canvas, symbol) for symbol in symbols}
        whole, paper = reduce(Box.union, boxes.values()), canvas.view(sheet)
        staff = {
            "id": next(name for number in count(1) if (name := f"staff-{number}") not in score),
            "class": "DrawnStaff",
            **({"name": values.name.strip()} if values.name.strip() else {}),
            "direction": values.direction,
            **dict(zip(("x", "y", "width", "height"), map(px, whole.moved(-paper.x, -paper.y)), strict=False)),
        }
        added = score.add(staff, sheet)
        for index, (symbol, box) in enumerate(boxes.items()):
            score.move(symbol, added, index)
            placed = {"x": px(box.x - whole.x), "y": px(box.y - whole.y)}
            change(score, symbol, placed | {"is_staff": True, "time": None, "duration": None})


def _page_box(canvas: Canvas, symbol: Symbol) -> Box:
    view, own = canvas.view(symbol), canvas.values(symbol)
    if not view.rotation or symbol.parent is None:
        return view
    return Box(own.x, own.y, own.width, own.height).moved(*canvas.view(symbol.parent)[:2])


def _bindings_without(canvas: Canvas, symbol: Symbol, parameter: str) -> list[dict[str, Any]]:
    if (values := canvas.values(symbol)) is None:
        raise ScoreError(f'symbol "{symbol.id}" has a fault. Fix it in the inspector first.')
    kept = [binding for binding in values.bindings if parameter not in ("", binding.parameter)]
    return [binding.model_dump(by_alias=True, exclude_unset=True) for binding in kept]


class Bind(Tool):
    """Play a graphic property as a parameter, in this symbol and in every symbol from the same template."""

    classes = SHAPES

    class Parameters(SymbolAttributes):
        property: Property = attribute("height", description="Elevation is how high it lies on its staff, 0 to 1.")
        parameter: str = attribute(
            description="pitch, amp, or any name for a control.", kind="control", choices=["pitch", "amp"]
        )
        from_low: float | None = attribute(None, description="By default, 0.")
        from_high: float | None = attribute(
            None, description="By default 100 px of size, 10 px of stroke, 360 degrees, or else 1."
        )
        to_low: float = 0.0
        to_high: float = 1.0
        expr: str = attribute(
            "",
            description="In place of the ranges, such as /value ^ 2 / 100.",
            excludes=["from_low", "from_high", "to_low", "to_high"],
        )

    def defaults_for_form(
        self, canvas: Canvas, symbols: Sequence[Symbol], choices: Mapping[str, Any]
    ) -> Mapping[str, Any]:
        low, high = range_of(choices["property"])
        return {"from_low": low, "from_high": high}

    def run(self, canvas: Canvas, symbols: Sequence[Symbol], values: Parameters) -> None:
        low, high = range_of(values.property)
        source = [
            low if values.from_low is None else values.from_low,
            high if values.from_high is None else values.from_high,
        ]
        how = {"expr": values.expr} if values.expr.strip() else {"from": source, "to": [values.to_low, values.to_high]}
        try:
            binding = Binding.model_validate({"property": values.property, "parameter": values.parameter, **how})
        except ValidationError as failure:
            raise ScoreError(
                f"this cannot be bound: {failure.errors()[0]['msg'].removeprefix('Value error, ')}"
            ) from None
        binding.expression()
        written = binding.model_dump(by_alias=True, exclude_unset=True)
        for symbol in symbols:
            change(canvas.score, symbol, {"bindings": [*_bindings_without(canvas, symbol, binding.parameter), written]})


def _bound_parameters(canvas: Canvas, root: Symbol) -> list[str]:
    bound = (canvas.values(symbol) for symbol in root.walk() if symbol.attributes.get("bindings"))
    return sorted({binding.parameter for values in bound for binding in getattr(values, "bindings", ())})


class Unbind(Tool):
    """Remove a binding from this symbol and from every symbol from the same template."""

    classes = SHAPES

    class Parameters(SymbolAttributes):
        parameter: str = attribute("", description="By default, all of them.", choices=_bound_parameters)

    def run(self, canvas: Canvas, symbols: Sequence[Symbol], values: Parameters) -> None:
        kept = {symbol: _bindings_without(canvas, symbol, values.parameter.strip()) for symbol in symbols}
        if all(len(bindings) == len(canvas.values(symbol).bindings) for symbol, bindings in kept.items()):
            raise ScoreError(
                f'nothing is bound to {values.parameter.strip() or "a parameter"} here. See its "bindings".'
            )
        for symbol, bindings in kept.items():
            change(canvas.score, symbol, {"bindings": bindings or None})
