"""Rewrites symbols for another kind of staff, or refuses them if the staff could not perform them."""

from collections.abc import Mapping
from typing import Any

from scorehub import Canvas, Definition, ScoreError, Symbol
from scorehub_edit_tools.selection import stave_of
from scorehub_staves.converting import NOTES, PLAIN_NOTES, as_class


class Converter:
    """Converts the data of symbols for one container."""

    def __init__(self, canvas: Canvas, container: Symbol) -> None:
        self._canvas = canvas
        # A bar or a group holds whatever its staff does.
        staff = stave_of(canvas, container) if canvas.definition_of(container).is_container else None
        self._holder = staff or container
        own = canvas.definition_of(self._holder)
        offered = (str(entry["class"]) for entry in canvas.palette(self._holder) if "template" not in entry)
        self._held = dict.fromkeys([*own.palette, *offered])
        self._by_name = {name.casefold(): definition for name, definition in canvas.definitions.items()}

    def takes(self, data: Mapping[str, Any]) -> bool:
        """Return whether the container can hold a symbol, as it is or converted."""
        try:
            self.converted(data)
        except ScoreError:
            return False
        return True

    def converted(self, data: Mapping[str, Any]) -> dict[str, Any]:
        """Return a symbol's data, with each note in the container's own class. Raises `ScoreError` if one cannot be."""
        definition, is_on_staff = self._definition_of(data), self._canvas.definition_of(self._holder).is_stave
        if definition is None:
            # An unknown class is silent wherever it is, and `check` says so.
            return dict(data)
        holds_events = definition.is_container and definition.is_layout and not definition.is_stave and is_on_staff
        if holds_events and (definition.is_group or definition.name in self._held):
            contents = data.get("contents") or []
            members = contents if isinstance(contents, list) else [contents]
            return {**data, "contents": [self.converted(member) for member in members]} if members else dict(data)
        if definition.name in self._held:
            return dict(data)
        notes = (each for name in self._held if type(each := self._canvas.definitions.get(name)) in PLAIN_NOTES)
        if isinstance(definition, NOTES) and (target := next(notes, None)):
            return as_class(data, definition, target)
        holder = self._canvas.definition_of(self._holder)
        label = definition.display_name if isinstance(definition.display_name, str) else ""
        raise ScoreError(
            f'"{self._holder.id or holder.name}" cannot hold a symbol of the kind '
            f'"{label or definition.name}". Choose a staff whose palette has it.'
        )

    def _definition_of(self, data: Mapping[str, Any]) -> Definition | None:
        name = data.get("class")
        return self._by_name.get(str(name[0] if isinstance(name, list) and name else name).strip().casefold())
