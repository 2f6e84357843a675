"""Works out what a move does to the selection, on its own staves or onto others."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from scorehub import Canvas, Clef, ScoreError, Symbol
from scorehub_edit_tools.converting import Converter
from scorehub_editor.editing.passages import is_in_beats, members_of, pitch_of, spans_of, staff_of, times_of
from scorehub_editor.editing.scene import frames, lineage
from scorehub_editor.editing.snapping import anchor_of, has_grid, snapped
from scorehub_editor.protocol.messages import Point

Changes = dict[Symbol, dict[str, Any]]

# A drag along one axis may stray this far along the other axis without effect.
_STRAY_PX = 3.0
_PITCH_KEYS = ("pitch", "midi", "hz", "ratio", "fundamental")


@dataclass
class Outcome:
    changes: Changes = field(default_factory=dict)
    #: The symbols that go to another staff, each with its new data and that staff.
    transfers: dict[Symbol, tuple[dict[str, Any], Symbol]] = field(default_factory=dict)
    offset: Point = (0.0, 0.0)


def merged(parts: Iterable[Changes]) -> Changes:
    changes: Changes = {}
    for symbol, attributes in (item for part in parts for item in part.items()):
        changes[symbol] = changes.get(symbol, {}) | attributes
    return changes


def changed_data(symbol: Symbol, changes: Changes) -> dict[str, Any]:
    """Return the data that a symbol and its contents would have after some changes."""
    data = {key: value for key, value in {**symbol.attributes, **changes.get(symbol, {})}.items() if value is not None}
    return data | ({"contents": [changed_data(child, changes) for child in symbol.children]} if symbol.children else {})


def _changes_to(symbol: Symbol, data: dict[str, Any]) -> Changes:
    """Return the changes that give a symbol and its contents new data."""
    contents = data.get("contents") or []
    inner = zip(symbol.children, contents if isinstance(contents, list) else [contents], strict=True)
    own = dict.fromkeys(symbol.attributes) | {key: value for key, value in data.items() if key != "contents"}
    return merged([{symbol: own}, *(_changes_to(child, each) for child, each in inner)])


def stopped_at_zero(canvas: Canvas, clef: Clef, symbols: list[Symbol], offset: Point) -> Point:
    """Limit an offset so that no symbol starts before time 0. The symbols keep their distances from each other."""
    spans_s = {symbol: symbol.span_s for symbol in symbols if symbol.span_s} | spans_of(canvas, symbols)
    if clef.is_timed and (times_s := [start_s for start_s, _ in spans_s.values()]):
        x, y = clef.point(0.0)
        if 0 <= min(times_s) < -clef.locate((x + offset[0], y + offset[1]))[0]:
            least = clef.point(-min(times_s))
            return (offset[0], least[1] - y) if clef.upright else (least[0] - x, offset[1])
    return offset


def _is_in_tune(canvas: Canvas, symbol: Symbol) -> bool:
    return (pitch := pitch_of(canvas, symbol)) is not None and pitch % 1 == 0


def lead_of(canvas: Canvas, symbols: list[Symbol], at: Point | None = None) -> Symbol:
    """Return the symbol or the member of a group that is under the pointer, or else the first note on a whole pitch."""
    members = [member for symbol in symbols for member in members_of(canvas, symbol)]
    if at is None or len(members) == 1:
        return next((member for member in members if _is_in_tune(canvas, member)), members[0])

    def distance(member: Symbol) -> tuple[float, float]:
        box = canvas.box(member)
        gap = complex(max(box.x - at[0], 0, at[0] - box.right), max(box.y - at[1], 0, at[1] - box.bottom))
        return max(abs(gap), _STRAY_PX), box.width * box.height

    return min(members, key=distance)


def _snapped_offset(
    canvas: Canvas, symbols: list[Symbol], lead: Symbol, staff: Symbol, offset: Point, zoom: float
) -> Point:
    """Return the offset that puts the lead on the grid. Among several notes, one on a whole pitch sets the height."""
    members = [member for symbol in symbols for member in members_of(canvas, symbol)]
    own_staff = staff_of(canvas, lead.parent)
    in_tune = (
        each for each in (lead, *members) if _is_in_tune(canvas, each) and staff_of(canvas, each.parent) is own_staff
    )
    (x, y), (note_x, note_y) = anchor_of(canvas, lead), anchor_of(canvas, next(in_tune, lead))
    if not (clef := canvas.clef(staff)).is_wrapped:
        x, y = (note_x, y) if clef.upright else (x, note_y)
    rest = snapped(canvas, staff, (x + offset[0], y + offset[1]), zoom, set(members))
    dx, dy = (to - at if abs(way) * zoom > _STRAY_PX else 0.0 for to, at, way in zip(rest, (x, y), offset, strict=True))
    return dx, dy


def _new_staff(canvas: Canvas, symbols: list[Symbol], lead: Symbol, start: Point, end: Point) -> Symbol | None:
    """Return the other staff that the pointer has entered, if there is one."""
    own, under = staff_of(canvas, lead.parent) or lead.parent, canvas.container_at(end)
    if (
        own not in canvas.staves()
        or under in (own, canvas.container_at(start))
        or not frames(canvas).isdisjoint(symbols)
    ):
        return None
    if not canvas.definition_of(under).is_stave:
        return None
    # A note may well be dragged above a staff that lies on a picture.
    return None if under in lineage(own) and not Converter(canvas, under).takes(lead.to_dict()) else under


def _homes(canvas: Canvas, symbols: list[Symbol], lead: Symbol, target: Symbol) -> dict[Symbol, Symbol]:
    """Return each symbol's new staff. Symbols of several staves all move by as many staves as the lead does."""
    staves = [staff for staff in canvas.staves() if canvas.definition_of(staff).is_stave]
    own, homes = staff_of(canvas, lead.parent), {}
    for symbol in symbols:
        if (staff := staff_of(canvas, symbol.parent)) is own:
            homes[symbol] = target
        elif staff is None or own is None:
            raise ScoreError("a part of the selection is not on a staff. Move it by itself.")
        elif 0 <= (index := staves.index(staff) + staves.index(target) - staves.index(own)) < len(staves):
            homes[symbol] = staves[index]
        else:
            raise ScoreError(f'there is no staff for the symbols of "{staff.id}" to move to. Select only one staff\'s.')
    return homes


def _interval_to(canvas: Canvas, lead: Symbol, staff: Symbol, point: Point) -> int:
    """Return the whole semitones from a note's pitch to the pitch that a staff shows at a point."""
    if (pitch := pitch_of(canvas, lead)) is None:
        return 0
    data = dict(lead.attributes)
    if staff.class_name != (staff_of(canvas, lead.parent) or staff).class_name:
        data = Converter(canvas, staff).converted(data)
    definition = canvas.definitions.get(str(data.get("class"))) or canvas.definition_of(lead)
    key = "pitch" if "pitch" in definition.Attributes.model_fields else "midi"
    # A plain middle C is placed there, because the note's own accidental belongs to its old place.
    plain = {name: value for name, value in data.items() if name.strip().lower() not in _PITCH_KEYS} | {key: 60}
    return round(float(canvas.create(plain, staff, [point])[key])) - round(pitch)


def _transferred(canvas: Canvas, symbols: list[Symbol], lead: Symbol, target: Symbol, offset: Point) -> Outcome:
    """Move symbols to other staves. The lead lands where it is dropped, and the others keep their intervals to it."""
    (x, y), clef, homes = anchor_of(canvas, lead), canvas.clef(target), _homes(canvas, symbols, lead, target)
    point, own_clef = (x + offset[0], y + offset[1]), canvas.clef(lead.parent or lead)
    converters = {home: Converter(canvas, home) for home in set(homes.values())}
    spans_s, lead_s = spans_of(canvas, symbols), times_of(canvas, lead)
    by_s = clef.locate(point)[0] - (lead_s[0] if lead_s else own_clef.locate((x, y))[0])
    by_s = max(by_s, -max(min((start_s for start_s, _ in spans_s.values()), default=float("inf")), 0.0))
    semitones = _interval_to(canvas, lead, target, point)
    # Between staves of one kind, a symbol with no pitch also moves across the staff, such as to another column.
    across = (
        (offset[0] - clef.box.x + own_clef.box.x, 0.0)
        if clef.upright
        else (0.0, offset[1] - clef.box.y + own_clef.box.y)
    )
    outcome = Outcome(offset=offset)
    for symbol, home in homes.items():
        members = list(members_of(canvas, symbol))
        is_same_kind = home.class_name == (staff_of(canvas, symbol.parent) or symbol.parent or symbol).class_name
        sideways = (each for each in members if is_same_kind and each in spans_s and pitch_of(canvas, each) is None)
        is_straight = not (clef.is_wrapped or own_clef.is_wrapped) and home is target
        data = changed_data(symbol, merged(canvas.move(member, *across) for member in sideways if is_straight))
        data = data if is_same_kind else converters[home].converted(data)
        if spans_s.keys().isdisjoint(members) or not canvas.clef(home).is_timed:
            own_x, own_y = anchor_of(canvas, symbol)
            data = {"id": symbol.id} | canvas.create(data, home, [(own_x + offset[0], own_y + offset[1])])
        else:
            data = canvas.shifted(data, home, _in_time(canvas, lead, symbol, by_s), semitones)
        outcome.transfers[symbol] = data, home
    return outcome


def _in_time(canvas: Canvas, lead: Symbol, symbol: Symbol, by_s: float) -> float:
    """Return the seconds that a symbol moves when the lead moves `by_s`. Symbols in beats move by the same beats."""
    spans_s = spans_of(canvas, [symbol])
    first = min(spans_s, key=spans_s.__getitem__, default=None)
    if first is None or not (is_in_beats(first) and is_in_beats(lead) and lead.span_s):
        return by_s
    tempo, own, start_s = canvas.score.tempo(lead), canvas.score.tempo(first), spans_s[first][0]
    by_beats = tempo.beat_at(lead.span_s[0] + by_s) - tempo.beat_at(lead.span_s[0])
    return own.seconds_at(own.beat_at(start_s) + by_beats) - start_s


def _followers(canvas: Canvas, others: list[Symbol], lead: Symbol, own: Changes) -> Changes:
    """Return the changes that move symbols on other staves, which have other scales, as far as the lead has moved."""
    pitch, new = pitch_of(canvas, lead), changed_data(lead, own)
    by_s = float(new.get("time") or 0.0) - float(lead.attributes.get("time") or 0.0)
    semitones = 0.0
    if pitch is not None and own.get(lead, {}).keys() - {"time", "duration"}:
        after = canvas.values(canvas.preview(new, lead.parent or lead).symbol)
        semitones = getattr(after, "pitch", getattr(after, "midi", pitch)) - pitch
    return merged(
        _changes_to(s, canvas.shifted(s.to_dict(), s.parent or s, _in_time(canvas, lead, s, by_s), semitones))
        for s in (others if by_s or semitones else ())
    )


def move(
    canvas: Canvas,
    symbols: list[Symbol],
    lead: Symbol,
    offset: Point,
    zoom: float,
    way: tuple[Point, Point] | None = None,
) -> Outcome:
    """Move symbols by an offset. With a `zoom`, the lead snaps. `way` is where the pointer was pressed, and is now."""
    target = way and _new_staff(canvas, symbols, lead, *way)
    staff = staff_of(canvas, lead.parent)
    container = target or lead.parent or lead
    if zoom and has_grid(canvas, container, lead.class_name):
        offset = _snapped_offset(canvas, symbols, lead, target or staff or container, offset, zoom)
    if target:
        return _transferred(canvas, symbols, lead, target, offset)
    offset = stopped_at_zero(canvas, canvas.clef(container), symbols, offset)
    is_timed = times_of(canvas, lead) is not None
    others = [s for s in symbols if is_timed and staff_of(canvas, s.parent) is not staff and spans_of(canvas, [s])]
    changes = merged(canvas.move(symbol, *offset) for symbol in dict.fromkeys(symbols).keys() - set(others))
    if lead.span_s and is_in_beats(lead) and "time" in changes.get(lead, ()):
        tempo = canvas.score.tempo(lead)
        by_beats = tempo.beat_at(changes[lead]["time"]) - tempo.beat_at(lead.span_s[0])
        for symbol, attributes in changes.items():
            if "time" in attributes and is_in_beats(symbol) and symbol.span_s:
                attributes["time"] = round(max(tempo.seconds_at(tempo.beat_at(symbol.span_s[0]) + by_beats), 0.0), 6)
    return Outcome(changes | (_followers(canvas, others, lead, changes) if others else {}), offset=offset)
