"""Joining scores end to end."""

from collections.abc import Sequence
from typing import Any

from scorehub._compile import Compiler
from scorehub._score import Score
from scorehub._symbol import Symbol
from scorehub._timeline import Timeline


class _Chain:
    def __init__(self, reader: Compiler) -> None:
        self.root: dict[str, Any] = {"id": "Score", "class": "RootSymbol", "contents": []}
        self._reader = reader
        self._containers = {("Score", "RootSymbol"): self.root}
        self._ids = {"Score"}

    def add(self, symbol: Symbol, parent: dict[str, Any], offset_s: float, number: int) -> None:
        definition = self._reader.definition_of(symbol)
        data = dict(symbol.attributes)
        if definition is None or not definition.is_container:
            values = self._reader.values_of(symbol, definition) if definition else None
            # A symbol may have its time by default, and then needs one written.
            time_s = symbol.span_s[0] if symbol.span_s else getattr(values, "time", None)
            if offset_s and isinstance(time_s, int | float):
                data["time"] = round(time_s + offset_s, 9)
        elif (
            symbol.id
            and not self._is_timed_by_parent(symbol)
            and (known := self._containers.setdefault((symbol.id, definition.name), data)) is not data
        ):
            # Its id names a part, and the part goes on.
            if symbol.span_s and "duration" in known:
                known["duration"] = round(symbol.span_s[1] + offset_s - float(known.get("time") or 0), 9)
            for child in symbol.children:
                self.add(child, known, offset_s, number)
            return
        if symbol.id and symbol.id in self._ids:
            data["id"] = f"{symbol.id}#{number}"
        self._ids.add(symbol.id)
        if "container" in data:
            data["container"] = parent.get("id", "")
        parent.setdefault("contents", []).append(data)
        for child in symbol.children:
            self.add(child, data, offset_s, number)

    def _is_timed_by_parent(self, symbol: Symbol) -> bool:
        """A staff in a drawing takes its time from the drawing, so it cannot be joined to another's."""
        outer = self._reader.definition_of(symbol.parent) if symbol.parent else None
        return outer is not None and not outer.is_container


def chain(compiled: Sequence[tuple[Score, Compiler]], gap_s: float, reader: Compiler) -> Score:
    """Each score begins `gap_s` after the last signal of the one before. `reader` is a compiler to spare."""
    joined, offset_s = _Chain(reader), 0.0
    for number, (score, compiler) in enumerate(compiled, 1):
        joined.add(score.root, joined.root, offset_s, number)
        offset_s += Timeline(compiler.signals).end_s + gap_s
    return Score(joined.root)
