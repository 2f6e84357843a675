"""The base class of augmented objects. A subclass gives a `Sheet`, and is then placed, mapped and synchronized."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterable, Mapping, Sequence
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
from scorehub_augmented.boxes import TimedBox, boxes_on
from scorehub_augmented.cutting import Point
from scorehub_augmented.leaders import check_sync, leader_of, name_of
from scorehub_augmented.live import Live
from scorehub_augmented.mapping import TimeMap, written
from scorehub_augmented.placing import Ground, Placement
from scorehub_augmented.sheet import UNIT_PX, Files, Pace, Sheet, Steady
from scorehub_augmented.staff import ROUNDING_S, Layers, staff_of

_KEPT_SHEETS = 16
# How long the score goes on after a last box whose end is still to be tapped.
_TAPPING_S = 60.0
_LONGEST_S = 1e7
_DATE_STEP = 10**9
# A dragged follower comes to rest on a multiple of this.
_DRAG_STEP = Fraction(1, 32)
_HELD = ("Curve", "Cue", "BasicSymbol", "TextSymbol")


class Timing(NamedTuple):
    """An object's own dates against the score's seconds."""

    pace: Pace
    #: The beat of the pace at which its date 0 falls, and the second of the score at which the pace begins.
    first_beat: float = 0.0
    from_s: float = 0.0

    def seconds_at(self, date: float) -> float:
        return self.from_s + self.pace.seconds_at(self.first_beat + 4 * date)

    def date_at(self, time_s: float) -> float:
        return (self.pace.beat_at(time_s - self.from_s) - self.first_beat) / 4


def seconds_of(values: ObjectAttributes, sheet: Sheet, date: Fraction | float) -> float:
    """When a date of an object that has a pace of its own is played."""
    pace = Steady(values.bpm) if values.bpm else sheet.pace or Steady()
    return Timing(pace, 0.0, values.time).seconds_at(float(date))


class Situation(NamedTuple):
    placement: Placement
    timing: Timing
    #: What it follows, or else what it stands on.
    support: Placement | Ground
    #: Whether it changes with no edit.
    moves: bool
    has_map: bool


def situation_of(place: Place) -> Situation | None:
    """None for what is no object, or cannot be drawn."""
    _ = place.view
    found: Situation | None = place.memo.get("situation") if isinstance(place.values, ObjectAttributes) else None
    return found


class _Made(NamedTuple):
    sheet: Sheet | ScoreError
    contents: dict[str, bytes]

    def is_current(self, files: Files) -> bool:
        return all(files(name).data == data for name, data in self.contents.items())


class AugmentedObject(Definition):
    is_container = is_stave = holds_staves = True
    palette: ClassVar[tuple[str, ...]] = (MAP_BOX,)
    Attributes: ClassVar[type[ObjectAttributes]] = ObjectAttributes

    def __init__(self) -> None:
        self._sheets: OrderedDict[str, _Made] = OrderedDict()

    def sheet(self, values: Any, files: Files) -> Sheet:
        """Its drawing, from its class's own attributes and its files. Raise `ScoreError` to refuse it."""
        raise NotImplementedError

    def sheet_key(self, values: Any) -> str:
        """All that `sheet` reads of the attributes."""
        return repr([value for name, value in vars(values).items() if name not in ObjectAttributes.shown_last])

    def sheet_of(self, values: Any, files: Files, memo: dict[str, Any] | None = None) -> Sheet:
        """The same object while the attributes and files are the same, for performing as for drawing."""
        key, memo = self.sheet_key(values), {} if memo is None else memo
        made = memo.get("sheets", {}).get((self, key)) or self._sheets.get(key)
        if made is None or not made.is_current(files):
            made = self._make(values, files)
        self._sheets[key], memo["sheets"] = made, {(self, key): made}
        self._sheets.move_to_end(key)
        if len(self._sheets) > _KEPT_SHEETS:
            self._sheets.popitem(last=False)
        if isinstance(made.sheet, ScoreError):
            raise ScoreError(str(made.sheet))
        return made.sheet

    def _make(self, values: Any, files: Files) -> _Made:
        contents: dict[str, bytes] = {}

        def noted(name: str) -> SourceFile:
            contents[name] = b""
            contents[name] = (source := files(name)).data
            return source

        try:
            return _Made(self.sheet(values, noted), contents)
        except ScoreError as error:
            return _Made(error, contents)

    def signals(self, values: Any, context: Context) -> Iterable[Signal]:
        """None that reaches an output. The score lasts as long as a user's map, and `check` hears of faults here."""
        symbol = context.symbol
        check_sync(symbol)
        sheet = self.sheet_of(values, context.source)
        for warning in sheet.warnings:
            context.warn(warning)
        boxes = boxes_on(symbol)
        users = _with_boxes(stored_maps(values), boxes)
        placing.map_named({"": TimeMap(), **sheet.maps, **users}, values.use_map)
        if values.sync and leader_of(symbol) is None:
            names = [name_of(each) for each in (symbol.parent.children if symbol.parent else ()) if each is not symbol]
            context.warn(
                f'its leader "{values.sync[:40]}" is not there, so it stands alone. {suggest(values.sync, names)}'
            )
        elif not values.sync and values.use_map in users:
            is_open = values.use_map in boxes and boxes[values.use_map][-1].values.length is None
            yield from ending(values, sheet, users[values.use_map], context, _TAPPING_S * is_open)

    def settle(self, score: Any, former: Mapping[Symbol, Mapping[str, Any] | None]) -> None:
        for symbol, was in former.items():
            if was is None or any(was.get(key) != symbol.attributes.get(key) for key in ("sync", "name", "id")):
                check_sync(symbol)

    def span_s(self, values: Any) -> tuple[float, float] | None:
        return None

    def view(self, values: Any, place: Place) -> Box:
        memo = place.memo
        memo.pop("situation", None)
        leader = _leader(place)
        sheet = self.sheet_of(values, place.source, memo)
        running = Live.within(place.live).running_date(place.symbol, values)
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
                _own_timing(values, sheet, lambda: place.tempo),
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
        situation = memo["situation"] = Situation(memo["placement"], timing, support, moves, has_map)
        return situation.placement.view

    def length_of(self, values: Any, support: Placement | Ground, date: Fraction) -> Fraction:
        """How long it lasts if it has no map."""
        return Fraction(values.length or 1)

    def draw(self, view: Box, values: Any, place: Place) -> Iterable[Mark]:
        placement = _situation(place).placement
        marks = placement.sheet.marks
        is_heavy = len(marks) > placing.MANY_MARKS or any(mark.picture for mark in marks[:1])
        return placement.marks(place.visible if is_heavy else None)

    def clef(self, view: Box, values: Any, place: Place) -> Clef:
        situation = situation_of(place)
        if situation is None or not self.is_staff(situation, place):
            return Layers(view._replace(rotation=0.0))
        return _staff_at(place, situation)

    def is_staff(self, situation: Situation, place: Place) -> bool:
        """Whether it has a playhead, and symbols can be put on it."""
        if situation.moves:
            return False
        lasts = place.values.length is not None and isinstance(situation.support, Ground)
        return situation.has_map or lasts or any(child.span_s for child in place.symbol.children)

    def entries(self, place: Place) -> Iterable[str]:
        situation = situation_of(place)
        return MAP_BOX, *(_HELD if situation and self.is_staff(situation, place) else ())

    def data(self, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        if (situation := situation_of(place)) is None:
            return {}
        placement, support = situation.placement, situation.support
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
        if isinstance(support, Placement) and not situation.moves and view[2:] == was[2:]:
            return data | _redated(values, situation, support, (dx, dy))
        return data

    def resized(self, values: Any, wider: float, higher: float) -> dict[str, Any]:
        """By default it keeps its shape."""
        return {"scale": values.scale * max(wider, higher, key=lambda factor: abs(factor - 1))}

    def create(self, stroke: Sequence[Point], view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        if place.parent is None or not isinstance(place.clef, Layers):
            return {}
        drawn = Box.around(stroke)
        if drawn.width < 1 or drawn.height < 1:
            drawn = view.moved(drawn.centre[0] - view.centre[0], drawn.centre[1] - view.centre[1])
        return {key: value for key, value in self.data(drawn, values, place).items() if value != getattr(values, key)}


def _staff_at(place: Place, situation: Situation) -> Clef:
    memo, key = place.memo, (situation.placement, situation.timing)
    if memo.get("staff key") != key:
        memo["staff"] = staff_of(situation.placement, situation.timing.seconds_at, situation.timing.date_at)
        memo["staff key"] = key
    staff: Clef = memo["staff"]
    return staff


def _leader(place: Place) -> Situation | None:
    memo, wanted = place.memo, place.values.sync
    symbol = memo.get("leader")
    # Looking among a thousand siblings after every edit would take long.
    if symbol is None or symbol.parent is not place.symbol.parent or name_of(symbol) != wanted:
        symbol = memo["leader"] = leader_of(place.symbol)
    if symbol is None:
        return None
    if memo.get("is waiting"):
        check_sync(place.symbol)
    other, memo["is waiting"] = place.find(symbol), True
    try:
        leader = situation_of(other)
    finally:
        memo["is waiting"] = False
    if leader is None:
        raise ScoreError(f'its leader "{wanted[:40]}" is no object that can be drawn. Mend it, or name another.')
    return leader


def _situation(place: Place) -> Situation:
    situation = situation_of(place)
    assert situation is not None
    return situation


def ending(
    values: ObjectAttributes, sheet: Sheet, times: TimeMap, context: Context, more_s: float = 0.0
) -> Iterable[Signal]:
    """A marker where a map ends, or a page that makes no sound would be over before its cursor had moved."""
    if times.dates:
        end_s = _own_timing(values, sheet, lambda: context.tempo).seconds_at(float(times.dates.end)) + more_s
        if end_s > _LONGEST_S:
            raise ScoreError(f"its map ends after {end_s:,.0f} s. Check its dates, which are in whole notes.")
        yield from [Landmark(end_s, f"end of {context.symbol.id}".removesuffix(" of "))] if end_s > 0 else []


def _with_boxes(maps: Mapping[str, TimeMap], boxes: Mapping[str, list[TimedBox]]) -> dict[str, TimeMap]:
    try:
        more = {name: [relation for box in each for relation in box.relations()] for name, each in boxes.items()}
        return {**maps, **{name: TimeMap([*maps.get(name, ()), *relations]) for name, relations in more.items()}}
    except ValueError as error:
        raise ScoreError(str(error)) from None


def _own_timing(values: ObjectAttributes, sheet: Sheet, tempo: Callable[[], Pace]) -> Timing:
    if pace := Steady(values.bpm) if values.bpm else sheet.pace:
        return Timing(pace, 0.0, values.time)
    return Timing(tempo(), tempo().beat_at(values.time))


def _ground(place: Place) -> tuple[Ground, bool]:
    """And whether that moves."""
    parent = place.parent
    if parent is not None and (outer := situation_of(parent)):
        view = outer.placement.view
        return Ground(view.centre, outer.placement.zoom, view.rotation, outer.placement.shown), outer.moves
    if parent is not None and isinstance(place.clef, Layers):
        zoom = min(parent.view.width, parent.view.height) / 2 / UNIT_PX
        return Ground(parent.view.centre, zoom, shown=getattr(parent.values, "show", True)), False
    return Ground(place.free() if place.is_block else place.clef.box[:2], is_stacked=True), False


def _redated(values: ObjectAttributes, situation: Situation, leader: Placement, offset: Point) -> dict[str, Any]:
    """A follower that is dragged along its leader takes the date of where it lands."""
    track, date = placing.leaders_track(values, leader), Fraction(values.date)
    if offset == (0, 0) or (relation := track.map.at(date)) is None:
        return {"date": written(date)}
    start, phase = track.box(relation.segment), float((date - relation.dates.start) / relation.dates.size)
    x, y = start.x + phase * start.width + offset[0], start.centre[1] + offset[1]

    def remoteness(box: Box) -> tuple[float, float]:
        return max(box.y - y, y - box.bottom, 0), max(box.x - x, x - box.right, 0)

    segment, dates = min(
        track.map, key=lambda each: (remoteness(track.box(each.segment)), abs(each.dates.start - date))
    )
    box = track.box(segment)
    passed = round(float(dates.size / _DRAG_STEP) * max((x - box.x) / (box.width or 1), 0)) * _DRAG_STEP
    date = dates.start + min(passed, max(dates.size - _DRAG_STEP, Fraction(0)))
    down = 0.0 if "v" in values.stretch or box.y != start.y else offset[1] / ((leader.zoom or 1) * UNIT_PX)
    return {"date": written(date), "x": values.x, "y": values.y + down}
