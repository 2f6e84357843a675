"""Defines the tools that add and remove staves, and move symbols onto a staff."""

import math
from collections.abc import Sequence
from typing import Any

from scorehub import Box, Canvas, ScoreError, Symbol, SymbolAttributes, Tool, attribute, suggest
from scorehub_edit_tools.converting import Converter
from scorehub_edit_tools.selection import (
    copy_of,
    free_id,
    is_part_of_staff,
    is_structural,
    outermost,
    stave_of,
    with_stored_keys,
)

_GAP_PX = 30.0
#: These attributes name a part. They are not copied, because a new staff is a new part.
_PART_KEYS = ("part",)


def _all_staves(canvas: Canvas) -> list[Symbol]:
    return [symbol for symbol in canvas.staves() if canvas.definition_of(symbol).is_stave]


def _distance(box: Box, point: tuple[float, float]) -> float:
    return math.hypot(max(box.x - point[0], 0, point[0] - box.right), max(box.y - point[1], 0, point[1] - box.bottom))


class AttachToStaff(Tool):
    """Move symbols to a staff and its part. Drawn shapes keep their positions, and notes keep their times."""

    class Parameters(SymbolAttributes):
        staff: str = attribute(
            "", description="Its id. By default, the selected staff, or else the nearest other.", kind="staff"
        )

    def run(self, canvas: Canvas, symbols: Sequence[Symbol], values: Parameters) -> None:
        staves, name = _all_staves(canvas), values.staff.strip()
        named = [stave for stave in staves if (stave.id == name if name else stave in symbols)]
        if name and not named:
            raise ScoreError(
                f'there is no staff "{values.staff[:60]}". {suggest(values.staff, (s.id for s in staves))}'
            )
        targets, converters = {}, {stave: Converter(canvas, stave) for stave in named or staves}
        for symbol in outermost([symbol for symbol in symbols if not is_structural(canvas, symbol)]):
            data, own = symbol.to_dict(), stave_of(canvas, symbol)
            fit = [stave for stave, converter in converters.items() if stave is not own and converter.takes(data)]
            if not fit:
                raise ScoreError(f'symbol "{symbol.id}": no other staff here can hold it. Add one that can.')
            centre = canvas.view(symbol).centre
            targets[symbol] = min(fit, key=lambda stave: _distance(canvas.view(stave), centre))
        if not targets:
            raise ScoreError("there is nothing to attach. Select symbols as well as their new staff.")
        changes = {s: canvas.attach(s, target) if _lies_by_position(canvas, s) else {} for s, target in targets.items()}
        for symbol, target in targets.items():
            if (data := converters[target].converted(symbol.to_dict())) != symbol.to_dict():
                canvas.score.remove(symbol)
                canvas.score.add(data, target)
            else:
                canvas.score.move(symbol, target)
                canvas.apply(changes[symbol])


def _lies_by_position(canvas: Canvas, symbol: Symbol) -> bool:
    return {"x", "y"} <= {field["name"] for field in canvas.fields(symbol) if field["unit"] == "px"}


class AddStave(Tool):
    """Add an empty staff like this one, below it."""

    class Parameters(SymbolAttributes):
        name: str = attribute("", description="Its id, which names its part.")

    def run(self, canvas: Canvas, symbols: Sequence[Symbol], values: Parameters) -> None:
        inside = (symbol for symbol in reversed(_all_staves(canvas)) if symbol in set(symbols[0].walk()))
        model, score = stave_of(canvas, symbols[0]) or next(inside, None), canvas.score
        if model is None or model.parent is None:
            raise ScoreError("there is no staff here to copy. Place the first one from the palette.")
        data = {key: value for key, value in copy_of(model).items() if key not in ("contents", *_PART_KEYS)}
        if _lies_by_position(canvas, model):
            views = [canvas.view(stave) for stave in _all_staves(canvas) if stave.parent is model.parent]
            below = canvas.move(model, 0, max(view.bottom for view in views) + _GAP_PX - canvas.view(model).y)
            # A new drawn staff continues the same part, unless it is given a name.
            data |= below.get(model, {}) | (
                with_stored_keys(model, {"name": values.name.strip()}) if values.name.strip() else {}
            )
        data["contents"] = [copy_of(child) for child in model.children if is_part_of_staff(child)]
        index = model.parent.children.index(model) + 1
        added = score.add({"id": values.name.strip() or free_id(score, "part")} | data, model.parent)
        score.move(added, model.parent, index)


class RemoveStave(Tool):
    """Remove this staff and everything that is written on it."""

    def run(self, canvas: Canvas, symbols: Sequence[Symbol], values: Any) -> None:
        if not (staves := [stave for symbol in symbols if (stave := stave_of(canvas, symbol))]):
            raise ScoreError("there is no staff here. Select one, or a symbol on it.")
        for stave in outermost(staves):
            canvas.score.remove(stave)
