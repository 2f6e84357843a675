"""Works out the seconds of symbols that are placed in beats.

Such a symbol also stores the `time` and `duration` that its beats come to, so that no other code needs to know about
beats. Those are its *derived* keys, and they are left out when the score is saved.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from scorehub._model.score.symbol import Symbol, is_musical, lineage, place_of, rank_of, replace_data
from scorehub._model.score.tempo_map import TempoMap
from scorehub._model.score.tempo_marks import TempoMark, is_mark, map_of, read_mark
from scorehub._util.errors import ScoreError, brief
from scorehub._util.limits import MAX_TIME_S
from scorehub._util.numbers import number

Data = dict[str, Any]
#: A set that holds "time", "duration", both or neither.
Keys = frozenset[str]
SetData = Callable[[Symbol, Data, Keys], None]

#: The attributes in beats that can replace each attribute in seconds.
IN_BEATS = {"time": ("bar", "beat"), "duration": ("duration_beats",)}
NO_KEYS: Keys = frozenset()
_BOTH: Keys = frozenset(IN_BEATS)
_MAX_BEATS = 1e9
_SAME_S = 2e-6
# Dragging rounds seconds to six decimal places. So a beat that is this near to a tick is taken to be on the tick.
_TICKS, _NEAR_TICK = 960, 1e-5


def fault_in(data: Mapping[str, Any], key: str) -> str:
    """Return why the beats that replace "time" or "duration" are unusable, or "" if they are usable."""
    in_bar = data.get("bar") is not None
    for name in IN_BEATS[key]:
        if data.get(name) is None:
            continue
        value = number(data[name])
        if value is None or abs(value) > _MAX_BEATS:
            return f'"{name}" is {brief(data[name])}. Write it as a number, such as 4, up to {_MAX_BEATS:,.0f}.'
        if name == "bar" and not value.is_integer():
            return f'"bar" is {brief(data[name])}. Write a whole number, and the place in the bar as "beat".'
        if name == "beat" and in_bar and value < 1:
            return f'"beat" is {brief(data[name])}. In a bar, count beats from 1.'
        if name == "duration_beats" and value < 0:
            return f'"duration_beats" is {brief(data[name])}. It must be 0 or more.'
    return ""


def has_beats(data: Mapping[str, Any], key: str) -> bool:
    return any(data.get(name) is not None for name in IN_BEATS[key])


def _usable(data: Mapping[str, Any]) -> Keys:
    """Return the keys in seconds for which the data has valid beats."""
    bar, beat, length = data.get("bar", 1), data.get("beat"), data.get("duration_beats")
    # The usual case is tested first, because opening a score in beats calls this for each symbol.
    if type(bar) is int and isinstance(beat, int | float) and isinstance(length, int | float):
        in_range = ("bar" in data) <= beat <= _MAX_BEATS and 0 <= length <= _MAX_BEATS and abs(bar) <= _MAX_BEATS
        if in_range and bool not in (type(beat), type(length)):
            return _BOTH
    return frozenset(key for key in IN_BEATS if has_beats(data, key) and not fault_in(data, key))


def tidy_beats(beats: float) -> float:
    ticks = round(beats * _TICKS) / _TICKS
    beats = round(ticks, 9) if abs(ticks - beats) < _NEAR_TICK else round(beats, 6)
    return int(beats) if beats == int(beats) else beats


def _score_order(symbol: Symbol) -> list[int]:
    return [rank_of(each) for each in lineage(symbol)][::-1]


class Beats:
    """Keeps a score's tempo maps, and the seconds of its symbols that are placed in beats."""

    def __init__(self, by_id: Mapping[str, Symbol]) -> None:
        self._by_id = by_id
        #: Each symbol that has an attribute about beats or tempo, with its derived keys.
        self.members: dict[Symbol, Keys] = {}
        #: The Tempo and Metre symbols.
        self.marks: dict[Symbol, None] = {}
        #: The map of each part that has its own marks, and under "" the score's map. Other threads read this dict, so
        #: it is replaced and never changed.
        self.maps: dict[str, TempoMap] = {"": TempoMap()}
        #: The marks from which each of those maps was built, placed in seconds.
        self.applied: dict[str, list[TempoMark]] = {"": []}
        #: The symbols that the current edit has touched. Each has the keys that the edit set in seconds, which its
        #: beats must follow.
        self.touched: dict[Symbol, Keys] = {}
        self._is_stale = False

    @property
    def is_used(self) -> bool:
        """Whether the score sets a tempo or a metre, or places anything in beats."""
        return bool(self.marks) or any(self.members.values())

    def scope_of(self, symbol: Symbol | None) -> str:
        """Return the id of the nearest part around a symbol that has its own tempo map, or ""."""
        maps = self.maps
        return next((each.id for each in lineage(symbol) if each.id and each.id in maps), "") if len(maps) > 1 else ""

    def map_for(self, where: Symbol | str | None) -> TempoMap:
        maps = self.maps
        if isinstance(where, str):
            if where in maps:
                return maps[where]
            where = self._by_id.get(where)
        if where in self.marks and (mark := read_mark(where)):
            return maps.get(mark.part, maps[""])
        return maps.get(self.scope_of(where), maps[""])

    def load(self, symbols: Iterable[Symbol]) -> None:
        """Work out the seconds of a new score. Where stored seconds disagree with the beats, the beats are ignored."""
        members = self.members
        stored: dict[Symbol, list[str]] = {}
        for symbol in symbols:
            keys = _usable(data := symbol._data)
            if given := [key for key in keys if data.get(key) is not None]:
                stored[symbol], keys = given, keys.difference(given)
            members[symbol] = keys
        self.marks = dict.fromkeys(filter(is_mark, members))
        self._build()
        for symbol, keys in members.items():
            replace_data(symbol, data := self._in_seconds(symbol, symbol._data, keys))
            for key in stored.get(symbol, ()) if stored else ():
                if self._agrees(symbol, data, key):
                    members[symbol] |= {key}
        self._build()

    def prepare_new(self, symbol: Symbol) -> tuple[Keys, Keys]:
        """Give seconds to a symbol that is about to be added. Return its derived keys, and those that it came with."""
        usable = _usable(data := symbol._data)
        given = frozenset(key for key in usable if data.get(key) is not None)
        if given and not self.is_used:
            given = frozenset(key for key in given if self._agrees(symbol, data, key))
            usable = frozenset(key for key in usable if key in given or data.get(key) is None)
        replace_data(symbol, self._in_seconds(symbol, data, usable - given))
        return usable, given

    def prepare_change(self, symbol: Symbol, data: Data, named: Collection[str]) -> tuple[Data, Keys, Keys]:
        """Return a symbol's new data with its seconds, its derived keys, and the derived keys that the change sets.

        `named` are the keys that the change gives. Removing only the seconds also removes the beats behind them.
        """
        old, derived, pinned = symbol.attributes, set(self.members.get(symbol, ())), set()
        for key, names in IN_BEATS.items():
            beats_differ = any(data.get(name) != old.get(name) for name in names)
            seconds_differ = data.get(key) != old.get(key)
            if not has_beats(data, key):
                derived.discard(key)
            elif key in derived and data.get(key) is None and not any(name in named for name in names):
                data = {name: value for name, value in data.items() if name not in names}
                derived.discard(key)
            elif key in derived or data.get(key) is None or not has_beats(old, key):
                if not (fault := fault_in(data, key)):
                    derived.add(key)
                elif key in derived:
                    raise ScoreError(f"{place_of(symbol)}: {fault}")
                is_set = data.get(key) is not None and (seconds_differ or key in self.touched.get(symbol, ()))
                if key in derived and is_set and not beats_differ:
                    pinned.add(key)
        return self._in_seconds(symbol, data, frozenset(derived - pinned)), frozenset(derived), frozenset(pinned)

    def update(self, symbol: Symbol, derived: Keys) -> None:
        """Record that a symbol has been added or changed."""
        if not is_musical(symbol._data):
            if symbol in self.members:
                self.remove(symbol)
            return
        self.members[symbol] = derived
        self.touched.setdefault(symbol, NO_KEYS)
        if is_mark(symbol):
            self.marks[symbol], self._is_stale = None, True
        elif symbol in self.marks:
            del self.marks[symbol]
            self._is_stale = True

    def remove(self, symbol: Symbol) -> Keys:
        """Forget a symbol, and return the derived keys that it had."""
        self._is_stale |= symbol in self.marks
        self.marks.pop(symbol, None)
        self.touched.pop(symbol, None)
        return self.members.pop(symbol, NO_KEYS)

    def update_contents(self, symbol: Symbol) -> None:
        """Record that a symbol has a new parent, id or time. Its contents may then follow another tempo."""
        self._is_stale |= len(self.maps) > 1 and bool(symbol.children)
        for member in symbol.walk() if self.members else ():
            if member in self.members:
                self.update(member, self.members[member])

    def finish_edit(self, set_data: SetData) -> None:
        """Recount the beats where the edit has set seconds. Then work out all other seconds again from their beats."""
        if not (self.touched or self._is_stale):
            return
        former, members = self.maps, self.members
        self._build_if_stale()
        pins = {symbol: pinned & members[symbol] for symbol, pinned in self.touched.items() if pinned}
        for symbol, pinned in pins.items():
            set_data(symbol, self._in_beats(symbol, pinned), members[symbol])
        self.touched = dict.fromkeys(self.touched, NO_KEYS)
        self._build_if_stale()
        for symbol in list(self.touched if self.maps is former else members):
            derived, old = members.get(symbol), symbol._data
            if derived and (data := self._in_seconds(symbol, old, derived)) != old:
                set_data(symbol, data, derived)
        self.touched.clear()
        self._is_stale = False

    def clear_edit(self) -> None:
        """Forget the edit that has ended. If it was rolled back, its seconds are restored, but the maps are stale."""
        self.touched.clear()
        self._build_if_stale()

    def _build_if_stale(self) -> None:
        if self._is_stale:
            self._build()

    def _build(self) -> None:
        by_part: dict[str, list[TempoMark]] = {"": []}
        for symbol in sorted(self.marks, key=_score_order):
            if mark := self._placed(symbol):
                by_part.setdefault(mark.part, []).append(mark)
        maps: dict[str, TempoMap] = {}
        applied: dict[str, list[TempoMark]] = {}
        around = {part: [each.id for each in lineage(self._by_id.get(part))][1:] for part in by_part}
        for part in sorted(by_part, key=lambda part: (bool(part), len(around[part]))):
            outer = next((applied[name] for name in (*around[part], "") if name and name in applied), applied.get(""))
            tempo, applied[part] = map_of(by_part[part], outer or ())
            maps[part] = known if (known := self.maps.get(part)) and vars(known) == vars(tempo) else tempo
        self.maps, self.applied, self._is_stale = self.maps if maps == self.maps else maps, applied, False

    def _placed(self, symbol: Symbol) -> TempoMark | None:
        if (mark := read_mark(symbol)) is None:
            return None
        data, derived = symbol.attributes, self.members[symbol]
        counted = derived - self.touched.get(symbol, NO_KEYS)
        bar = number(data.get("bar"))
        if "time" in counted:
            mark = replace(mark, bar=None if bar is None else int(bar), beat=number(data.get("beat")))
        return replace(
            mark,
            time_s=number(data.get("time")) or 0.0,
            ramp_s=number(data.get("duration")) or 0.0,
            ramp_beats=number(data.get("duration_beats")) if "duration" in counted else None,
            snaps=bar is not None and "time" in derived - counted,
        )

    def _ramp_bpm(self, symbol: Symbol, tempo: TempoMap, start_s: float) -> float | None:
        """Return the mean tempo of a ramp. It is not read from the map, because a later mark may cut the ramp short."""
        if symbol in self.marks and (mark := read_mark(symbol)) and mark.end_bpm:
            return ((mark.bpm or tempo.bpm_at(start_s)) + mark.end_bpm) / 2
        return None

    def _start_s(self, symbol: Symbol, data: Data) -> float:
        stored = (data, *(each._data for each in lineage(symbol.parent)))
        return next((time_s for each in stored if (time_s := number(each.get("time"))) is not None), 0.0)

    def _in_seconds(self, symbol: Symbol, data: Data, keys: Keys) -> Data:
        """Return the data with the seconds in `keys` worked out from its beats."""
        if not keys:
            return data
        tempo, data = self.map_for(symbol), dict(data)
        if "time" not in keys:
            beat = tempo.beat_at(start_s := self._start_s(symbol, data))
        else:
            if data.get("bar") is None:
                beat = float(data["beat"])
            else:
                is_metre = symbol in self.marks and symbol.class_name.strip().casefold() == "metre"
                beat = tempo.beat_of(int(float(data["bar"])), 1 if is_metre else number(data.get("beat")) or 1)
            start_s = data["time"] = round(tempo.seconds_at(beat), 9)
        if "duration" in keys:
            beats, ramp_bpm = float(data["duration_beats"]), self._ramp_bpm(symbol, tempo, start_s)
            end_s = start_s + beats * 60 / ramp_bpm if ramp_bpm else round(tempo.seconds_at(beat + beats), 9)
            data["duration"] = max(round(end_s - start_s, 9), 0.0) if beats else 0.0
        if abs(start_s) > MAX_TIME_S or ("duration" in keys and data["duration"] > MAX_TIME_S):
            raise ScoreError(
                f"{place_of(symbol)}: its beats come to over {MAX_TIME_S:,.0f} s. Correct them, or the tempo."
            )
        return data

    def _agrees(self, symbol: Symbol, data: Data, key: str) -> bool:
        try:
            return bool(abs(self._in_seconds(symbol, data, frozenset([key]))[key] - float(data[key])) < _SAME_S)
        except ScoreError:
            return False

    def _in_beats(self, symbol: Symbol, keys: Keys) -> Data:
        """Return a symbol's data with its beats recounted from the seconds in `keys`. Beats that agree are kept."""
        tempo, data = self.map_for(symbol), dict(symbol._data)
        keys = frozenset(key for key in keys if not self._agrees(symbol, data, key))
        beat = tempo.beat_at(start_s := self._start_s(symbol, data))
        if "time" in keys and data.get("bar") is None:
            data["beat"] = tidy_beats(beat)
        elif "time" in keys:
            data["bar"], within = tempo.bar_at(beat)
            if symbol in self.marks and (mark := read_mark(symbol)) and mark.signature:
                lines = (each.beat or 0.0 for each in self.applied[mark.part] if each.signature == mark.signature)
                data["bar"], within = tempo.bar_at(min(lines, key=lambda line: abs(line - beat)))
            if tidy_beats(within) != 1 or "beat" in data:
                data["beat"] = tidy_beats(within)
        if "duration" in keys:
            duration_s, ramp_bpm = max(float(data["duration"]), 0.0), self._ramp_bpm(symbol, tempo, start_s)
            beats = duration_s * ramp_bpm / 60 if ramp_bpm else tempo.beat_at(start_s + duration_s) - beat
            data["duration_beats"] = tidy_beats(beats)
        return data
