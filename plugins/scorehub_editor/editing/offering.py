"""Lists the entries that the editor's palette offers for a container."""

from contextlib import suppress
from typing import Any

from scorehub import Canvas, ScoreError, Symbol
from scorehub_edit_tools.converting import Converter
from scorehub_edit_tools.templates import templates_of
from scorehub_editor.editing.passages import staff_of


def palette_of(canvas: Canvas, container: Symbol) -> list[dict[str, Any]]:
    """Return a container's palette. A staff also offers the templates whose notes can be converted for it."""
    entries = canvas.palette(container)
    offered = {entry["template"] for entry in entries if isinstance(entry.get("template"), str)}
    others = [template for name, template in templates_of(canvas.score).items() if name not in offered]
    if not (others and canvas.definition_of(container).is_container and staff_of(canvas, container)):
        return entries
    converter, converted = Converter(canvas, container), []
    for template in others:
        with suppress(ScoreError):
            if (data := converter.converted(template)) != template:
                converted.append(data)
    return [*converted, *entries]
