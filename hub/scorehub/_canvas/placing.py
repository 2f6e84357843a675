"""Places symbols that are not yet in the score. A passage keeps its rhythm and its intervals on any staff."""

from collections.abc import Iterator, Sequence
from typing import Any

from scorehub._canvas import dragging
from scorehub._canvas.dragging import Changes
from scorehub._canvas.node import Node
from scorehub._model.score.beats import Beats, tidy_beats
from scorehub._model.score.symbol import Symbol, is_musical, replace_data
from scorehub._model.score.tempo_map import TempoMap
from scorehub._model.score.tempo_marks import is_mark, read_mark
from scorehub._notation.graphics.box import Point
from scorehub._notation.pitch_keys import own_pitch_key
from scorehub._util.numbers import number


def _members(node: Node) -> Iterator[Node]:
    """Yield a symbol or, for a group that has no position of its own, all the symbols in it."""
    if node.definition.is_group and not node.is_block and not dragging.data_at(node, node.view):
        for child in node.contents():
            yield from _members(child)
    else:
        yield node


def _with_contents(node: Node) -> Iterator[Node]:
    yield node
    for child in node.contents() if node.definition.is_container else ():
        yield from _with_contents(child)


def _pitch_of(node: Node) -> float | None:
    """Return the pitch of a note. A shape has none, unless it stores one."""
    key = own_pitch_key(node.definition.Attributes)
    return number(getattr(node.values, "pitch", None) if hasattr(node.values, "pitch") else vars(node.values).get(key))


def _moved_in_time(node: Node, by_s: float) -> Changes:
    time_s = number(node.data.get("time"))
    (x, y), (later_x, later_y) = node.clef.point(time_s or 0.0), node.clef.point((time_s or 0.0) + 1)
    dx, dy = later_x - x, later_y - y
    declared = node.definition.Attributes.model_fields
    keys = dragging.changes_for(node, node.view.moved(dx, dy), carry=False).get(node.symbol, {}).keys()
    if ("time" in keys and keys <= {"time", "duration"}) or (time_s is not None and "time" not in declared):
        return dragging.changes_of(node, {"time": (time_s or 0.0) + by_s}, carry=True)
    to_x, to_y = node.clef.point((time_s or 0.0) + by_s)
    return dragging.changes_for(node, node.view.moved(to_x - x, to_y - y), carry=True)


def _transposed(node: Node, semitones: float) -> Changes:
    if (pitch := _pitch_of(node)) is None or not (key := own_pitch_key(node.definition.Attributes)):
        return {}
    # A note whose ratio gives its pitch is transposed by its fundamental.
    own = {name: value for name in (key, "fundamental") if (value := getattr(node.values, name, None)) is not None}
    if pitch != own.get(key):
        given = node.values.model_fields_set
        own = {"fundamental": 69.0} | {name: value for name, value in own.items() if name in given}
    return dragging.changes_of(node, {name: value + semitones for name, value in own.items()})


def shifted(node: Node, by_s: float, semitones: float) -> Changes:
    """Return the changes that make a symbol and its contents later and higher."""
    parts = []
    for member in _members(node):
        if by_s and member.clef.is_timed and not member.is_block:
            parts.append(_moved_in_time(member, by_s))
        if semitones:
            parts += [_transposed(inner, semitones) for inner in _with_contents(member)]
    changes: Changes = {}
    for symbol, attributes in (item for part in parts for item in part.items()):
        changes[symbol] = changes.get(symbol, {}) | attributes
    return changes


def _created(node: Node, stroke: Sequence[Point]) -> dict[str, Any]:
    return dict(dragging.ask(node, lambda: node.definition.create(stroke, node.view, node.values, node)))


def group_at(node: Node, point: Point) -> Changes:
    """Return the changes that start a group at a point. Its first note lands where a single note would."""
    clef, members = node.clef, list(_members(node))
    timed = [member for member in members if "time" in dragging.data_at(member, member.view)] if clef.is_timed else []
    if not timed:
        (x, y), (from_x, from_y) = point, clef.within(node.view, 0)
        return dragging.changes_for(node, node.view.moved(x - from_x, y - from_y), carry=True)
    timed.sort(key=lambda member: number(member.data.get("time")) or 0.0)
    by_s = max(clef.locate(point)[0], 0.0) - (number(timed[0].data.get("time")) or 0.0)
    notes = (inner for member in timed for inner in _with_contents(member) if _pitch_of(inner) is not None)
    if (lead := next(notes, None)) is not None:
        before, made = dragging.data_at(lead, lead.view), _created(lead, [point])
        key = next((key for key in ("pitch", "midi", "fundamental") if key in before and key in made), "")
        return shifted(node, by_s, round(made[key] - before[key]) if key else 0)
    # With no note to follow, the middle of the group goes to the point, such as to other columns.
    changes = shifted(node, by_s, 0)
    x, y = clef.within(node.view, 0)
    across = (point[0] - x, 0.0) if clef.upright else (0.0, point[1] - y)
    for member in timed:
        own = dragging.changes_for(member, member.view.moved(*across), carry=False).get(member.symbol, {})
        changes[member.symbol] = own | changes.get(member.symbol, {})
    return changes


def give_seconds(beats: Beats, top: Symbol) -> None:
    """Give a time and a duration to the symbols of a preview that have only beats."""
    for symbol in top.walk():
        if is_musical(symbol._data):
            beats.prepare_new(symbol)


def _stored_beat(symbol: Symbol, tempo: TempoMap) -> float:
    bar, beat = number(symbol._data.get("bar")), number(symbol._data.get("beat"))
    return beat or 0.0 if bar is None else tempo.beat_of(int(bar), beat or 1.0)


def _at_beat(symbol: Symbol, tempo: TempoMap, beat: float) -> dict[str, Any]:
    """Return the attributes that put a symbol at a beat, counted in bars if the symbol is."""
    if symbol._data.get("bar") is None:
        return {"beat": tidy_beats(beat)}
    bar, within = tempo.bar_at(tidy_beats(beat))
    if is_mark(symbol) and (mark := read_mark(symbol)) and mark.signature:
        return {"bar": min((bar, bar + 1), key=lambda each: abs(tempo.beat_of(each) - beat))}
    return {"bar": bar} | ({"beat": tidy_beats(within)} if tidy_beats(within) != 1 or "beat" in symbol._data else {})


def changed_data(beats: Beats, top: Symbol, changes: Changes) -> dict[str, Any]:
    """Make changes in a preview, and return its data.

    The symbols in beats all move by the same number of beats as the first of them. They are returned without seconds,
    so that they follow the tempo of their new place.
    """
    derived = {symbol: beats.prepare_new(symbol)[0] for symbol in top.walk() if is_musical(symbol._data)}
    moved = [symbol for symbol, keys in derived.items() if "time" in keys and "time" in changes.get(symbol, ())]
    tempo = beats.map_for(top)
    if first := min(moved, key=lambda symbol: _stored_beat(symbol, tempo), default=None):
        by_beats = tempo.beat_at(changes[first]["time"]) - _stored_beat(first, tempo)
        for symbol in moved:
            changes[symbol] |= _at_beat(symbol, tempo, _stored_beat(symbol, tempo) + by_beats) | {"time": None}
    for symbol, keys in derived.items():
        if "duration" in keys and "duration" not in changes.get(symbol, ()):
            changes[symbol] = changes.get(symbol, {}) | {"duration": None}
    for symbol, attributes in changes.items():
        replace_data(symbol, {key: value for key, value in (symbol._data | attributes).items() if value is not None})
    return top.to_dict()
