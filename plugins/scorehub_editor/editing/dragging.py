"""Drags symbols. During a drag the page gets only previews, so that the drag is one edit and is heard once."""

import math
from functools import reduce

from scorehub import Box, Canvas, Symbol
from scorehub_editor.editing.creating import Namer, summary
from scorehub_editor.editing.moving import Outcome, changed_data, lead_of, merged, move, stopped_at_zero
from scorehub_editor.editing.passages import remove_with_empty_groups
from scorehub_editor.editing.scene import frames
from scorehub_editor.editing.snapping import anchor_of, has_grid, snapped
from scorehub_editor.editing.view_state import ViewState
from scorehub_editor.protocol.messages import Point
from scorehub_editor.protocol.requests import Drag, Nudge, Preview

_MAX_PREVIEWED = 60
_TURN_STEP_DEGREES = 15
_STARTING_EDGES = {"right": "w", "left": "e", "down": "n", "up": "s"}


def _resize(canvas: Canvas, symbols: list[Symbol], edges: str, offset: Point, zoom: float) -> Outcome:
    (dx, dy), old = offset, reduce(Box.union, map(canvas.box, symbols))
    parent = symbols[0].parent
    clef = canvas.clef(parent or symbols[0])
    if zoom and parent is not None and not clef.is_wrapped:
        views = (canvas.box(symbol) if (own := canvas.view(symbol)).rotation else own for symbol in symbols)
        view = reduce(Box.union, views)
        x, y = view.x if "w" in edges else view.right, view.y if "n" in edges else view.bottom
        rest = snapped(canvas, parent, (x + dx, y + dy), zoom, set(symbols))
        dx = dx if clef.is_timed and clef.upright else rest[0] - x
        dy = dy if clef.is_timed and not clef.upright else rest[1] - y
    if not clef.is_wrapped and _STARTING_EDGES[clef.direction] in edges:
        dx, dy = stopped_at_zero(canvas, clef, symbols, (dx, dy))
    left, top = min(old.x + dx * ("w" in edges), old.right - 1), min(old.y + dy * ("n" in edges), old.bottom - 1)
    left, top = left if "w" in edges else old.x, top if "n" in edges else old.y
    width = max(old.right + dx - left, 1) if "e" in edges else old.right - left
    height = max(old.bottom + dy - top, 1) if "s" in edges else old.bottom - top
    across, down = width / old.width if old.width else 1, height / old.height if old.height else 1

    def fitted(box: Box) -> Box:
        x, y = left + (box.x - old.x) * across, top + (box.y - old.y) * down
        return Box(x, y, box.width * across, box.height * down) if len(symbols) > 1 else Box(left, top, width, height)

    return Outcome(merged([canvas.resize(symbol, fitted(canvas.box(symbol))) for symbol in symbols]))


def _rotate(canvas: Canvas, symbols: list[Symbol], start: Point, end: Point, *, in_steps: bool) -> Outcome:
    x, y = reduce(Box.union, map(canvas.box, symbols)).centre
    degrees = math.degrees(math.atan2(end[1] - y, end[0] - x) - math.atan2(start[1] - y, start[0] - x))
    if in_steps:
        now = canvas.view(symbols[0]).rotation
        degrees = round((now + degrees) / _TURN_STEP_DEGREES) * _TURN_STEP_DEGREES - now
    return Outcome(merged([canvas.rotate(symbol, degrees) for symbol in symbols]))


def _preview(canvas: Canvas, symbols: list[Symbol], outcome: Outcome, *, whole: bool) -> Preview:
    """Return a preview. Staves and large selections are too slow to draw, so the page shifts its own drawing."""
    changed = (outcome.changes[inner] for symbol in symbols for inner in symbol.walk() if inner in outcome.changes)
    label = summary(next(changed, {}))
    for data, staff in list(outcome.transfers.values())[:1]:
        label = " · ".join(filter(None, [f"to {staff.id}", summary(data)]))
    if not whole or not frames(canvas).isdisjoint(symbols):
        return {"label": label, "offset": outcome.offset if outcome.changes or outcome.transfers else (0, 0)}
    figures = [
        canvas.preview(*outcome.transfers.get(s) or (changed_data(s, outcome.changes), s.parent or s)) for s in symbols
    ]
    return {"label": label, "svg": "".join(figure.svg() for figure in figures)}


def drag(view: ViewState, fields: Drag) -> Preview:
    """Move, resize, rotate or reshape the selection, or return a preview of that."""
    grip, start, end, snap, final = fields["grip"], fields["start"], fields["end"], fields["snap"], fields["final"]
    canvas, symbols, offset = view.canvas, view.selection, (end[0] - start[0], end[1] - start[1])
    if not symbols:
        return {}
    whole, grid_zoom = len(symbols) <= _MAX_PREVIEWED, fields["zoom"] if snap else 0.0
    match fields["kind"]:
        case "move":
            held = canvas.symbol(grip)
            symbols = sorted(symbols, key=lambda symbol: symbol is not held)
            moved = symbols if whole or final else [held]
            outcome = move(canvas, moved, lead_of(canvas, [held], start), offset, grid_zoom, (start, end))
        case "resize":
            outcome = _resize(canvas, symbols, grip, offset, grid_zoom)
        case "rotate":
            outcome = _rotate(canvas, symbols, start, end, in_steps=snap)
        case "handle":
            x, y = canvas.handles(symbols[0]).get(grip, start)
            outcome = Outcome(canvas.drag(symbols[0], grip, (x + offset[0], y + offset[1])))
    if not final:
        return _preview(canvas, symbols, outcome, whole=whole)
    with canvas.score.edit():
        canvas.apply(outcome.changes)
        remove_with_empty_groups(canvas, outcome.transfers)
        namer = Namer(canvas)
        added = [canvas.score.add(namer.named(data, keep=True), staff) for data, staff in outcome.transfers.values()]
    if added:
        view.select(added)
    return {}


def nudge(view: ViewState, fields: Nudge) -> None:
    """Move the selection to the next point of the grid, or by one pixel."""
    canvas, symbols, zoom = view.canvas, view.selection, fields["zoom"]
    if not symbols:
        return
    lead = lead_of(canvas, symbols)
    (x, y), parent = anchor_of(canvas, lead), lead.parent or lead
    (right, down), distance = fields["direction"], 1 / zoom
    for step in range(1, 1000) if fields["snap"] and has_grid(canvas, parent, lead.class_name) else ():
        rest = canvas.snap(parent, (x + right * step / 4 / zoom, y + down * step / 4 / zoom), zoom)
        if (distance := (rest[0] - x) * right + (rest[1] - y) * down) > 1e-3:
            break
    canvas.apply(move(canvas, symbols, lead, (right * distance, down * distance), 0.0).changes)
