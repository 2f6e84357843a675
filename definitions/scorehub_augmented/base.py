"""Defines the base class of augmented objects, which places, maps and synchronizes the `Sheet` of a subclass."""

import math
from collections import OrderedDict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

from scorehub import (
    Box,
    Clef,
    Context,
    Definition,
    Landmark,
    Mark,
    Place,
    ScoreError,
    Signal,
    SourceFile,
    Symbol,
    suggest,
)
from scorehub_augmented import placing
from scorehub_augmented.attributes import ObjectAttributes, stored_maps
from scorehub_augmented.boxes import CLASS_NAME as MAP_BOX
from scorehub_augmented.boxes import TimedBox, boxes_on, last_tapped
from scorehub_augmented.coverage import MappedObject, check_coverage, written_on
from scorehub_augmented.cutting import Point
from scorehub_augmented.leaders import check_sync, leader_of, name_of
from scorehub_augmented.live import LiveState
from scorehub_augmented.mapping import TimeMap, written
from scorehub_augmented.placing import Ground, Placement
from scorehub_augmented.sheet import UNIT_PX, ConstantTempo, Files, Sheet, Timing, own_timing
from scorehub_augmented.staff import ROUNDING_S, Layers, staff_of

_MAX_CACHED_SHEETS = 16
# The score continues this long after a last box that has no end yet, so that the user can tap its end.
_TAPPING_S = 60.0
_LONGEST_S = 1e7
_DATE_STEP = 10**9
# The date of a dragged follower snaps to a multiple of this.
_DRAG_STEP = Fraction(1, 32)
_STAFF_CONTENTS = ("Curve", "Cue", "BasicSymbol", "TextSymbol")


def seconds_of(values: ObjectAttributes, sheet: Sheet, date: Fraction | float) -> float:
    """Return the score's time for a date of an object that has its own tempo."""
    pace = ConstantTempo(values.bpm) if values.bpm else sheet.pace or ConstantTempo()
    return Timing(pace, 0.0, values.time).seconds_at(float(date))


class ObjectLayout(NamedTuple):
    """Holds where an object lies and how its time runs. `AugmentedObject.view` computes it."""

    placement: Placement
    timing: Timing
    #: The placement of the object's leader, or its ground if it has no leader.
    support: Placement | Ground
    #: Whether the object moves as time passes, without an edit.
    moves: bool
    has_map: bool


def layout_of(place: Place) -> ObjectLayout | None:
    """Return a symbol's layout, or None if the symbol is not an augmented object or cannot be drawn."""
    _ = place.view
    found: ObjectLayout | None = place.memo.get("layout") if isinstance(place.values, ObjectAttributes) else None
    return found


class _CachedSheet(NamedTuple):
    sheet: Sheet | ScoreError
    contents: dict[str, bytes]

    def is_current(self, files: Files) -> bool:
        return all(files(name).data == data for name, data in self.contents.items())


class AugmentedObject(Definition):
    is_container = is_stave = holds_staves = True
    palette: ClassVar[tuple[str, ...]] = (MAP_BOX,)
    Attributes: ClassVar[type[ObjectAttributes]] = ObjectAttributes
    #: True for a follower that lasts until its leader ends, unless it has a length.
    fills_leader: ClassVar[bool] = False

    def __init__(self) -> None:
        self._sheets: OrderedDict[str, _CachedSheet] = OrderedDict()

    def sheet(self, values: Any, files: Files) -> Sheet:
        """Return the object's drawing, made from its class's own attributes and its files. May raise `ScoreError`."""
        raise NotImplementedError

    def sheet_key(self, values: Any) -> str:
        """Return a cache key that covers every attribute that `sheet` reads."""
        return repr([value for name, value in vars(values).items() if name not in ObjectAttributes.shown_last])

    def sheet_of(self, values: Any, files: Files, memo: dict[str, Any] | None = None) -> Sheet:
        """Return the cached sheet, which playing and drawing share. It is remade if an attribute or file changes."""
        key, memo = self.sheet_key(values), {} if memo is None else memo
        cached = memo.get("sheets", {}).get((self, key)) or self._sheets.get(key)
        if cached is None or not cached.is_current(files):
            cached = self._make(values, files)
        self._sheets[key], memo["sheets"] = cached, {(self, key): cached}
        self._sheets.move_to_end(key)
        if len(self._sheets) > _MAX_CACHED_SHEETS:
            self._sheets.popitem(last=False)
        if isinstance(cached.sheet, ScoreError):
            raise ScoreError(str(cached.sheet))
        return cached.sheet

    def map_names(self, values: Any, symbol: Symbol) -> list[str]:
        """Return the names of the stored maps, the drawn ones, and those that the object made when it was drawn."""
        cached = self._sheets.get(self.sheet_key(values))
        own = cached.sheet.maps if cached and isinstance(cached.sheet, Sheet) else ()
        return [*values.maps, *boxes_on(symbol), *own]

    def _make(self, values: Any, files: Files) -> _CachedSheet:
        contents: dict[str, bytes] = {}

        def recording_files(name: str) -> SourceFile:
            contents[name] = b""
            contents[name] = (source := files(name)).data
            return source

        try:
            return _CachedSheet(self.sheet(values, recording_files), contents)
        except ScoreError as error:
            return _CachedSheet(error, contents)

    def signals(self, values: Any, context: Context) -> Iterable[Signal]:
        """Yield a marker at the end of a user's map, and report faults for `check`. No signal reaches an output."""
        symbol = context.symbol
        check_sync(symbol)
        sheet = self.sheet_of(values, context.source)
        for warning in sheet.warnings:
            context.warn(warning)
        boxes = boxes_on(symbol)
        users = _with_boxes(stored_maps(values), boxes)
        placing.map_named({"": TimeMap(), **sheet.maps, **users}, values.use_map)
        mapped = MappedObject(values, sheet, {**sheet.maps, **users}, written_on(context), self.fills_leader)
        context.join(check_coverage, mapped)
        if values.length and not values.sync:
            # Its playhead follows the tempo. Asking for the tempo tells the hub so.
            own_timing(values, sheet, lambda: context.tempo)
        if values.sync and leader_of(symbol) is None:
            names = [name_of(each) for each in (symbol.parent.children if symbol.parent else ()) if each is not symbol]
            context.warn(
                f'its leader "{values.sync[:40]}" is not there, so it stands alone. {suggest(values.sync, names)}'
            )
        elif not values.sync and values.use_map in users:
            is_open = values.use_map in boxes and boxes[values.use_map][-1].values.length is None
            yield from end_marker(values, sheet, users[values.use_map], context, _TAPPING_S * is_open)

    def settle(self, score: Any, former: Mapping[Symbol, Mapping[str, Any] | None]) -> None:
        for symbol, was in former.items():
            if was is None or any(was.get(key) != symbol.attributes.get(key) for key in ("sync", "name", "id")):
                check_sync(symbol)

    def span_s(self, values: Any) -> tuple[float, float] | None:
        return None

    def view(self, values: Any, place: Place) -> Box:
        memo = place.memo
        memo.pop("layout", None)
        leader = _leader(place)
        sheet = self.sheet_of(values, place.source, memo)
        running = LiveState.within(place.live).running_date(place.symbol, values)
        date, moves = Fraction(values.date) if running is None else running, False
        support: Placement | Ground
        if leader:
            support, timing = leader.placement, leader.timing
            if values.follow:
                date += Fraction(math.floor(timing.date_at(place.now_s + ROUNDING_S) * _DATE_STEP + 0.5), _DATE_STEP)
            timing = timing._replace(first_beat=timing.first_beat + 4 * float(date))
            moves = leader.moves or values.follow or running is not None
        else:
            (support, moves), timing, date = (
                _ground(place),
                own_timing(values, sheet, lambda: place.tempo),
                Fraction(0),
            )
        if moves:
            _ = place.now_s
        given, drawn = {**sheet.maps, **stored_maps(values)}, boxes_on(place.symbol)
        key = sheet, values, drawn, support, date
        if memo.get("key") != key:
            maps = _with_boxes(given, drawn)
            maps.setdefault("", placing.whole_map(sheet, self.length_of(values, support, date)))
            if isinstance(support, Ground):
                memo["placement"] = placing.standing(sheet, values, maps, support)
            else:
                memo["placement"] = placing.following(sheet, values, maps, support, date)
            memo["key"] = key
        has_map = values.use_map in given or values.use_map in drawn
        layout = memo["layout"] = ObjectLayout(memo["placement"], timing, support, moves, has_map)
        return layout.placement.view

    def length_of(self, values: Any, support: Placement | Ground, date: Fraction) -> Fraction:
        """Return how long the object lasts, in whole notes, if it has no map."""
        if self.fills_leader and not values.length and isinstance(support, Placement):
            dates = placing.leaders_track(values, support).map.dates
            if dates and dates.end > date:
                return dates.end - date
        return Fraction(values.length or 1)

    def draw(self, view: Box, values: Any, place: Place) -> Iterable[Mark]:
        placement = _required_layout(place).placement
        marks = placement.sheet.marks
        is_heavy = len(marks) > placing.MANY_MARKS or any(mark.picture for mark in marks[:1])
        return placement.marks(place.visible if is_heavy else None)

    def clef(self, view: Box, values: Any, place: Place) -> Clef:
        layout = layout_of(place)
        if layout is None or not self.is_staff(layout, place):
            return Layers(view._replace(rotation=0.0))
        return _staff_at(place, layout)

    def is_staff(self, layout: ObjectLayout, place: Place) -> bool:
        """Return whether the object has a playhead, and symbols can be put on it."""
        if layout.moves:
            return False
        lasts = place.values.length is not None and isinstance(layout.support, Ground)
        return layout.has_map or lasts or any(child.span_s for child in place.symbol.children)

    def entries(self, place: Place) -> Iterable[str]:
        layout = layout_of(place)
        contents = _STAFF_CONTENTS if layout and self.is_staff(layout, place) else ()
        # Engraved music has its own map, so it needs boxes only where the user has drawn some already.
        if layout and contents and place.values.use_map in layout.placement.sheet.maps:
            return (*contents, MAP_BOX) if boxes_on(place.symbol) else contents
        return MAP_BOX, *contents

    def data(self, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        if (layout := layout_of(place)) is None:
            return {}
        placement, support = layout.placement, layout.support
        was, unit_px = placement.view, (support.zoom or 1) * UNIT_PX
        wider, higher = view.width / (was.width or 1), view.height / (was.height or 1)
        data = {"angle": values.angle + view.rotation - was.rotation}
        is_stacked = isinstance(support, Ground) and support.is_stacked
        (x, y), (was_x, was_y) = (view[:2], was[:2]) if is_stacked else (view.centre, was.centre)
        turning = support.rotation if isinstance(support, Ground) else support.view.rotation
        dx, dy = placing.turned((x - was_x, y - was_y), -turning, (0, 0))
        if placement.cuts is not None:
            return {"y": values.y + dy / unit_px} if view[2:] == was[2:] else {}
        data |= self.resized(values, wider, higher) if view[2:4] != was[2:4] else self.resized(values, 1, 1)
        data |= {"x": values.x + dx / unit_px, "y": values.y + dy / unit_px}
        if isinstance(support, Placement) and not layout.moves and view[2:] == was[2:]:
            return data | _dragged_date(values, layout, support, (dx, dy))
        return data

    def resized(self, values: Any, wider: float, higher: float) -> dict[str, Any]:
        """Return the attributes of the resized object. By default it keeps its proportions."""
        return {"scale": values.scale * max(wider, higher, key=lambda factor: abs(factor - 1))}

    def create(self, stroke: Sequence[Point], view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        if place.parent is None or not isinstance(place.clef, Layers):
            return {}
        drawn = Box.around(stroke)
        if drawn.width < 1 or drawn.height < 1:
            drawn = view.moved(drawn.centre[0] - view.centre[0], drawn.centre[1] - view.centre[1])
        return {key: value for key, value in self.data(drawn, values, place).items() if value != getattr(values, key)}


def _staff_at(place: Place, layout: ObjectLayout) -> Clef:
    memo, key = place.memo, (layout.placement, layout.timing)
    if memo.get("staff key") != key:
        tapped = last_tapped(boxes_on(place.symbol).get(place.values.use_map, []))
        tapped_s = tapped and layout.timing.seconds_at(float(tapped.dates.start))
        memo["staff"] = staff_of(layout.placement, layout.timing.seconds_at, layout.timing.date_at, tapped_s)
        memo["staff key"] = key
    staff: Clef = memo["staff"]
    return staff


def _leader(place: Place) -> ObjectLayout | None:
    memo, wanted = place.memo, place.values.sync
    symbol = memo.get("leader")
    # The leader is cached, because searching a thousand siblings after every edit would be slow.
    if symbol is None or symbol.parent is not place.symbol.parent or name_of(symbol) != wanted:
        symbol = memo["leader"] = leader_of(place.symbol)
    if symbol is None:
        return None
    if memo.get("is waiting"):
        check_sync(place.symbol)
    other, memo["is waiting"] = place.find(symbol), True
    try:
        leader = layout_of(other)
    finally:
        memo["is waiting"] = False
    if leader is None:
        raise ScoreError(f'its leader "{wanted[:40]}" is not an object that can be drawn. Fix it, or name another.')
    return leader


def _required_layout(place: Place) -> ObjectLayout:
    layout = layout_of(place)
    assert layout is not None
    return layout


def end_marker(
    values: ObjectAttributes, sheet: Sheet, times: TimeMap, context: Context, more_s: float = 0.0
) -> Iterable[Signal]:
    """Yield a marker at the end of a map. Without it, a silent page would end before its cursor had moved."""
    if times.dates:
        end_s = own_timing(values, sheet, lambda: context.tempo).seconds_at(float(times.dates.end)) + more_s
        if end_s > _LONGEST_S:
            raise ScoreError(f"its map ends after {end_s:,.0f} s. Check its dates, which are in whole notes.")
        yield from [Landmark(end_s, f"end of {context.symbol.id}".removesuffix(" of "))] if end_s > 0 else []


def _with_boxes(maps: Mapping[str, TimeMap], boxes: Mapping[str, list[TimedBox]]) -> dict[str, TimeMap]:
    try:
        more = {name: [relation for box in each for relation in box.relations()] for name, each in boxes.items()}
        return {**maps, **{name: TimeMap([*maps.get(name, ()), *relations]) for name, relations in more.items()}}
    except ValueError as error:
        raise ScoreError(str(error)) from None


def _ground(place: Place) -> tuple[Ground, bool]:
    """Return the ground of an object that has no leader, and whether that ground moves."""
    parent = place.parent
    if parent is not None and (outer := layout_of(parent)):
        view = outer.placement.view
        return Ground(view.centre, outer.placement.zoom, view.rotation, outer.placement.shown), outer.moves
    if parent is not None and isinstance(place.clef, Layers):
        zoom = min(parent.view.width, parent.view.height) / 2 / UNIT_PX
        return Ground(parent.view.centre, zoom, shown=getattr(parent.values, "show", True)), False
    return Ground(place.free() if place.is_block else place.clef.box[:2], is_stacked=True), False


def _dragged_date(values: ObjectAttributes, layout: ObjectLayout, leader: Placement, offset: Point) -> dict[str, Any]:
    """Return the attributes of a follower that is dragged along its leader. It takes the date where it lands."""
    track, date = placing.leaders_track(values, leader), Fraction(values.date)
    if offset == (0, 0) or (relation := track.map.at(date)) is None:
        return {"date": written(date)}
    start, phase = track.box(relation.segment), float((date - relation.dates.start) / relation.dates.size)
    x, y = start.x + phase * start.width + offset[0], start.centre[1] + offset[1]

    def distance(box: Box) -> tuple[float, float]:
        return max(box.y - y, y - box.bottom, 0), max(box.x - x, x - box.right, 0)

    segment, dates = min(track.map, key=lambda each: (distance(track.box(each.segment)), abs(each.dates.start - date)))
    box = track.box(segment)
    passed = round(float(dates.size / _DRAG_STEP) * max((x - box.x) / (box.width or 1), 0)) * _DRAG_STEP
    date = dates.start + min(passed, max(dates.size - _DRAG_STEP, Fraction(0)))
    down = 0.0 if "v" in values.stretch or box.y != start.y else offset[1] / ((leader.zoom or 1) * UNIT_PX)
    return {"date": written(date), "x": values.x, "y": values.y + down}
