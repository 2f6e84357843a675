"""Snaps a dragged point to another symbol's start or end, or else to its container's grid."""

from collections.abc import Container, Sequence

from scorehub import Canvas, Symbol
from scorehub_editor.editing.passages import staff_of
from scorehub_editor.protocol.messages import Point

_MAGNET_PX = 5.0


def anchor_of(canvas: Canvas, symbol: Symbol) -> Point:
    """Return the point by which a symbol is placed, which is where it starts."""
    view, clef = canvas.view(symbol), canvas.clef(symbol.parent or symbol)
    has_time = symbol.attributes.get("time") is not None or getattr(canvas.values(symbol), "time", None) is not None
    return clef.within(view, 0) if clef.is_timed and (has_time or canvas.definition_of(symbol).is_group) else view[:2]


def has_grid(canvas: Canvas, container: Symbol, class_name: str) -> bool:
    """Return whether a class snaps. On a mapped picture, symbols without a time, such as the map's boxes, do not."""
    definition = canvas.definitions.get(class_name)
    is_timeless = definition is not None and (
        definition.is_container or "time" not in definition.Attributes.model_fields
    )
    return not (is_timeless and canvas.clef(container).is_wrapped)


def _stands_in(canvas: Canvas, symbol: Symbol, container: Symbol) -> bool:
    """Return whether a symbol is in a container, directly or through groups and bars."""
    parent = symbol.parent
    while parent is not None and parent is not container and staff_of(canvas, parent) not in (None, parent):
        parent = parent.parent
    return parent is container


def snapped(canvas: Canvas, container: Symbol, point: Point, zoom: float, moving: Container[Symbol] = ()) -> Point:
    on_grid, clef = canvas.snap(container, point, zoom), canvas.clef(container)
    if not clef.is_timed:
        return on_grid
    time_s, reach_s = clef.locate(point)[0], _MAGNET_PX / zoom / clef.px_per_s
    near = time_s - reach_s, time_s + reach_s
    edges_s = [
        span_s[end]
        for end, found in enumerate((canvas.score.starting_in(*near), canvas.score.ending_in(*near)))
        for symbol in found
        if _stands_in(canvas, symbol, container) and symbol not in moving and (span_s := symbol.span_s)
    ]
    if not edges_s:
        return on_grid
    return clef.point(min(edges_s, key=lambda edge_s: abs(edge_s - time_s)), clef.locate(on_grid)[1])


def snapped_line(
    canvas: Canvas, container: Symbol, stroke: Sequence[Point], start_s: float, zoom: float
) -> list[Point]:
    """Return a drawn line, moved and stretched in time so that its start and its end snap. Its heights are kept."""
    clef = canvas.clef(container)
    first = min(stroke, key=lambda point: abs(clef.locate(point)[0] - start_s))
    last = max(stroke, key=lambda point: clef.locate(point)[0])
    start, end = first[clef.upright], last[clef.upright]
    new_start, new_end = (snapped(canvas, container, point, zoom)[clef.upright] for point in (first, last))
    # A line that is shorter than a step of the grid keeps its length.
    factor = (new_end - new_start) / (end - start) if (new_end - new_start) * (end - start) > 0 else 1.0
    if clef.upright:
        return [(x, new_start + (y - start) * factor) for x, y in stroke]
    return [(new_start + (x - start) * factor, y) for x, y in stroke]
