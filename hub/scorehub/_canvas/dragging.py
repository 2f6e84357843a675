"""Works out which attributes change when a symbol is moved, resized or rotated."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from scorehub._canvas.form_fields import within_range
from scorehub._canvas.node import END_PX, Node
from scorehub._model.score.symbol import Symbol, place_of, respellings
from scorehub._notation.graphics.box import Box, turned
from scorehub._notation.pitch_keys import as_written
from scorehub._util.errors import ScoreError, ScorehubError, describe
from scorehub._util.numbers import number

T = TypeVar("T")
Changes = dict[Symbol, dict[str, Any]]


def tidy(value: Any) -> Any:
    """Return a value without the rounding noise that arithmetic on pixels leaves."""
    if isinstance(value, float):
        rounded = round(value, 6)
        return int(rounded) if rounded.is_integer() else rounded
    if isinstance(value, list | tuple):
        return [tidy(item) for item in value]
    return {key: tidy(item) for key, item in value.items()} if isinstance(value, Mapping) else value


def ask(node: Node, question: Callable[[], T]) -> T:
    """Call a method of a definition, and turn an unexpected exception into a `ScoreError` that names the symbol."""
    try:
        return question()
    except ScorehubError:
        raise
    except Exception as error:
        raise ScoreError(
            f"{place_of(node.symbol)}: the definition {node.definition.name} failed ({describe(error)}). "
            "Fix the symbol or the plugin."
        ) from error


def data_at(node: Node, view: Box) -> dict[str, Any]:
    return ask(node, lambda: dict(tidy(node.definition.data(view, node.values, node))))


def limited(node: Node, data: Mapping[str, Any]) -> dict[str, Any]:
    result = {key: within_range(node.definition.Attributes, key, value) for key, value in tidy(data).items()}
    # A symbol before time 0 is never performed, so a gesture does not move it there.
    if (number(result.get("time")) or 0) < 0 <= (number(node.data.get("time")) or 0):
        result["time"] = 0
    return result


def changes_for(node: Node, view: Box, *, carry: bool) -> Changes:
    """Return only the attributes that the new view changes, so that a move in time does not round a pitch."""
    before, after = data_at(node, node.view), data_at(node, view)
    own = {key: value for key, value in after.items() if value != before.get(key)}
    if not node.definition.is_group or (own and view[2:] == node.view[2:]):
        return changes_of(node, own, carry=carry)
    changes: Changes = {}
    for member in node.contents():
        changes |= changes_for(member, _member_view(member.view, node.view, view), carry=carry)
    return changes


def _member_view(view: Box, old: Box, new: Box) -> Box:
    """Return a member's new view, when its group's view changes from `old` to `new`."""
    wider, higher = new.width / old.width if old.width else 1.0, new.height / old.height if old.height else 1.0
    (x, y), (old_x, old_y), (new_x, new_y), turn = view.centre, old.centre, new.centre, new.rotation - old.rotation
    x, y = turned((new_x + (x - old_x) * wider, new_y + (y - old_y) * higher), turn, new.centre)
    if 45 < view.rotation % 180 < 135:
        wider, higher = higher, wider
    width, height = view.width * wider, view.height * higher
    return Box(x - width / 2, y - height / 2, width, height, view.rotation + turn)


def changes_of(node: Node, data: Mapping[str, Any], *, carry: bool = False) -> Changes:
    """Return the changes that set `data`. With `carry`, the contents move in time too, as their times are absolute."""
    own = limited(node, data)
    spellings = {known: key for key, known in respellings(tuple(node.stored), tuple(own)).items()}
    own = {key: value for key, value in own.items() if value != node.stored.get(spellings.get(key, key))}
    respelt = {spellings.get(key, key): value for key, value in own.items()}
    changes = {node.symbol: as_written(node.definition.Attributes, node.symbol, respelt)} if own else {}
    old_s, new_s = number(node.data.get("time")), number(own.get("time"))
    if carry and old_s is not None and new_s is not None and new_s != old_s:
        for inner in node.symbol.walk():
            if inner is not node.symbol and (time_s := number(inner.attributes.get("time"))) is not None:
                changes[inner] = {"time": tidy(time_s + new_s - old_s)}
    return changes


def moved(node: Node, dx: float, dy: float) -> Box:
    """Return a symbol's view after its start has moved over the page."""
    if not node.is_wrapped:
        return node.view.moved(dx, dy)
    start = node.clef.within(node.view, 0)
    x, y = node.to_page(start)
    x, y = node.from_page((x + dx, y + dy), start)
    return node.view.moved(x - start[0], y - start[1])


def reparented(node: Node, preview: Node) -> Box:
    """Return the view that keeps a symbol in its place on the page, for its preview in another container."""
    if not node.is_wrapped and not preview.is_wrapped:
        return node.view
    x, y = preview.from_page(node.to_page(node.clef.within(node.view, 0)))
    from_x, from_y = preview.clef.within(preview.view, 0)
    return preview.view.moved(x - from_x, y - from_y)


def _edge_shift(node: Node, x: float, dx: float) -> float:
    """Return how far a wrapped symbol's edge moves on its straight clef. It may continue into the next system."""
    if not dx:
        return 0.0
    edge = x, node.clef.box.centre[1]
    page_x, page_y = node.to_page(edge)
    reached = node.from_page((page_x + dx, page_y), edge)
    return reached[0] - x + page_x + dx - node.to_page(reached)[0]


def _stretched(view: Box, old: Box, new: Box) -> Box:
    """Resize a rotated view. It cannot be skewed, so it fits exactly only in the direction that changes most."""
    wider, higher = new.width / old.width, new.height / old.height
    cos, sin = (abs(part(math.radians(view.rotation))) for part in (math.cos, math.sin))
    width = view.width * math.hypot(wider * cos, higher * sin)
    height = view.height * math.hypot(wider * sin, higher * cos)
    factor, first, second = (wider, cos, sin) if abs(wider - 1) >= abs(higher - 1) else (higher, sin, cos)
    if reach := width * first + height * second:
        fit = factor * (view.width * first + view.height * second) / reach
        width, height = width * fit, height * fit
    x, y = new.x + (view.centre[0] - old.x) * wider, new.y + (view.centre[1] - old.y) * higher
    return Box(x - width / 2, y - height / 2, width, height, view.rotation)


def resized(node: Node, new: Box) -> Box:
    """Return a symbol's view for a new bounding box. Each edge moves as the box's edge does. A line stays a line."""
    view, old, clef = node.view, node.box(), node.clef
    if view.rotation and old.width and old.height and not (node.is_block or node.is_wrapped):
        return _stretched(view, old, new)
    if node.is_wrapped:
        left = _edge_shift(node, view.x, new.x - old.x)
        right = _edge_shift(node, view.right - END_PX, new.right - old.right)
        new = new._replace(x=old.x + left, width=old.width + right - left)
    if view.width or (clef.is_timed and not clef.upright):
        view = view._replace(x=view.x + new.x - old.x, width=max(view.width + new.width - old.width, 0.0))
    if view.height or (clef.is_timed and clef.upright):
        view = view._replace(y=view.y + new.y - old.y, height=max(view.height + new.height - old.height, 0.0))
    return view
