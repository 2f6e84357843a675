"""Reads bHaptics Designer's .tact files into touch symbols."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NoReturn

from scorehub import Score, ScoreError, ScoreReader, SourceFile
from scorehub_touch.attributes import MAX_TIME_S
from scorehub_touch.body import ZONES

PART = "wearer"
MAX_BYTES = 16 * 2**20

_ZONE_OF_POSITION = {
    "VestFront": "vest_front",
    "VestBack": "vest_back",
    "Head": "forehead",
    "ForearmL": "forearm_left",
    "ForearmR": "forearm_right",
    "HandL": "hand_left",
    "HandR": "hand_right",
    "FootL": "foot_left",
    "FootR": "foot_right",
    "GloveL": "hand_left",
    "GloveR": "hand_right",
    # These are the first model of sleeves, which had 20 motors each.
    "Left": "forearm_left",
    "Right": "forearm_right",
}
# For each kind of fade, the fractions of a step that the attack and the release take.
_FADES = {"NONE": (0, 0), "FADE_IN": (1, 0), "FADE_OUT": (0, 1), "FADE_IN_OUT": (0.5, 0.5)}
_SHORTEST_MS = 1
_MAX_MS = MAX_TIME_S * 1000 / 4
# The Designer lets a point be dragged a little outside the edge.
_OVERHANG = 0.1

Data = dict[str, Any]


class _Node:
    """Wraps a value of the file with its place, for errors. Keys may be in any case, and numbers may be quoted."""

    def __init__(self, value: Any, place: str, source: SourceFile) -> None:
        self.value, self.place, self.source = value, place, source

    def refuse(self, wanted: str) -> NoReturn:
        shown = f'"{self.value}"' if isinstance(self.value, str) else repr(self.value)
        found = "missing" if self.value is None else shown if len(shown) < 60 else f"{shown[:57]}..."
        raise ScoreError(
            f"{self.source.path}: {self.place or 'the file'} is {found}. It must be {wanted}. "
            "Fix it, or export the pattern again from bHaptics Designer."
        )

    def __getitem__(self, key: str) -> "_Node":
        table = self._table()
        folded = (value for name, value in table.items() if name.strip().lower() == key.lower())
        value = table[key] if key in table else next(folded, None)
        return _Node(value, f"{self.place}.{key}".lstrip("."), self.source)

    def keys(self) -> list[str]:
        return list(self._table())

    def items(self) -> list["_Node"]:
        if not isinstance(self.value, list | None):
            self.refuse("a list")
        return [_Node(item, f"{self.place}[{number}]", self.source) for number, item in enumerate(self.value or (), 1)]

    def number(self, low: float, high: float, default: float | None = None) -> float:
        if self.value is None and default is not None:
            return default
        try:
            number = math.nan if isinstance(self.value, bool) else float(self.value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not low <= number <= high:
            self.refuse(f"a number from {low:,.10g} to {high:,.10g}")
        return number

    def coordinate(self) -> float:
        return min(max(self.number(-_OVERHANG, 1 + _OVERHANG), 0.0), 1.0)

    def choice(self, *choices: str) -> str:
        """Return the value, which must be one of `choices`. The first choice is the default."""
        word = choices[0] if self.value is None else str(self.value).strip().upper()
        if word not in choices:
            self.refuse(f"one of {', '.join(choices)}")
        return word

    def _table(self) -> Data:
        if not isinstance(self.value, dict | None):
            self.refuse("an object")
        return self.value or {}


def _project(source: SourceFile) -> _Node:
    root = _Node(source.json, "", source)
    # Programs that register patterns with bHaptics Player store only the project, with no wrapper.
    return root if root["project"].value is None and root["tracks"].value is not None else root["project"]


def symbols(source: SourceFile) -> list[Data]:
    source.refuse_wrong_kind("a .tact file")
    if len(source.data) > MAX_BYTES:
        raise ScoreError(f"{source.path}: over the limit of 16 MiB for a .tact file. Split the pattern.")
    project = _project(source)
    if project["tracks"].value is None:
        project["tracks"].refuse("a list of tracks")
    layouts = _Layouts(project["layout"]["layouts"])
    made: list[Data] = []
    switched_off: list[str] = []
    too_short: list[str] = []
    end_ms = 0.0
    for track in project["tracks"].items():
        if track["enable"].choice("TRUE", "FALSE", "1", "0") in ("FALSE", "0"):
            switched_off += [track.place] if track["effects"].value else []
            continue
        for effect in track["effects"].items():
            start_ms, length_ms = effect["startTime"].number(0, _MAX_MS), effect["offsetTime"].number(0, _MAX_MS, 0)
            end_ms = max(end_ms, start_ms + length_ms)
            if effect["modes"].value is None:
                effect["modes"].refuse("an object with an entry for each position")
            for position in effect["modes"].keys():  # noqa: SIM118
                made += _of_position(effect["modes"], position, layouts, start_ms, length_ms, too_short)
    made.sort(key=lambda data: (data["time"], data["zone"]))
    if made and switched_off:
        source.warn(
            f"{switched_off[0]} is switched off, and is left out ({len(switched_off):,} in all). "
            "Switch it on in bHaptics Designer, or delete it."
        )
    if too_short:
        source.warn(
            f"{too_short[0]} is a path that takes no time, and is left out ({len(too_short):,} in all). Lengthen it."
        )
    if not made:
        source.warn("there is nothing to feel in it: its tracks are empty or switched off.")
    elif end_ms - (felt_ms := max(data["time"] + data["duration"] for data in made) * 1000) >= _SHORTEST_MS:
        # Keep the silence at the end as a pulse of amp 0, because it sets the timing when the pattern is repeated.
        rest = _timed("TouchPulse", made[-1]["zone"], felt_ms, end_ms, "NONE")
        made.append(rest | {"amp": 0})
    return made


class _Layouts:
    """Reads the positions of the motors from the file."""

    def __init__(self, node: _Node) -> None:
        self._node = node
        self._read: dict[str, dict[float, tuple[float, float]]] = {}

    def of(self, position: str) -> dict[float, tuple[float, float]]:
        if position not in self._read:
            self._read[position] = {
                motor["index"].number(0, 999): (motor["x"].coordinate(), motor["y"].coordinate())
                for motor in self._node[position].items()
            }
        return self._read[position]


def _of_position(
    modes: _Node, position: str, layouts: _Layouts, start_ms: float, length_ms: float, too_short: list[str]
) -> Iterator[Data]:
    """Yield the symbols for one position, and add to `too_short` the place of each path that makes none."""
    mode = modes[position]
    dots, paths = mode["dotMode"]["feedback"].items(), mode["pathMode"]["feedback"].items()
    if mode["mode"].value is None:
        mode["mode"].refuse("DOT_MODE or PATH_MODE")
    is_dots = mode["mode"].choice("DOT_MODE", "PATH_MODE") == "DOT_MODE"
    steps = [step for step in (dots if is_dots else paths) if step["pointList"].items()]
    zone = next((zone for name, zone in _ZONE_OF_POSITION.items() if name.lower() == position.strip().lower()), None)
    for step in steps:
        if zone is None:
            _Node(position, f"a position in {modes.place}", modes.source).refuse(
                f"one of {', '.join(_ZONE_OF_POSITION)}"
            )
        if is_dots:
            yield from _dots(step, zone, layouts.of(position), start_ms)
        elif path := list(_path(step, zone, start_ms, length_ms)):
            yield from path
        else:
            too_short.append(step.place)


def _timed(class_name: str, zone: str, start_ms: float, end_ms: float, fade: str) -> Data:
    duration_s = round((end_ms - start_ms) / 1000, 9)
    ramps = {name: share * duration_s for name, share in zip(("attack", "release"), _FADES[fade], strict=True) if share}
    return {"class": class_name, "time": round(start_ms / 1000, 9), "duration": duration_s, "zone": zone, **ramps}


def _dots(step: _Node, zone: str, layout: dict[float, tuple[float, float]], effect_ms: float) -> Iterator[Data]:
    start_ms = step["startTime"].number(0, _MAX_MS)
    end_ms = step["endTime"].number(start_ms, _MAX_MS)
    size = ZONES[zone].size
    indices = layout.keys() or range(size)
    levels: dict[int, float] = {}
    for point in step["pointList"].items():
        if (index := point["index"].number(0, max(indices))) not in indices:
            point["index"].refuse("the index of one of the layout's motors")
        levels[int(index)] = point["intensity"].number(0, 1)
    timed = _timed("TouchDots", zone, effect_ms + start_ms, effect_ms + end_ms, step["playbackType"].choice(*_FADES))
    if end_ms - start_ms < _SHORTEST_MS:
        return
    if set(indices) == set(range(size)):
        yield timed | {"levels": [levels.get(index, 0) for index in range(size)]}
        return
    # The device's motors do not match the zone's grid, so each dot becomes a pulse at its motor's position.
    for motor, level in levels.items():
        yield timed | {"class": "TouchPulse", "x": layout[motor][0], "y": layout[motor][1], "amp": level}


def _path(step: _Node, zone: str, effect_ms: float, length_ms: float) -> Iterator[Data]:
    nodes, fade = step["pointList"].items(), step["playbackType"].choice(*_FADES)
    points = [{"x": n["x"].coordinate(), "y": n["y"].coordinate(), "amp": n["intensity"].number(0, 1)} for n in nodes]
    # The Designer has already applied "movingPattern" to these times.
    times_ms = [node["time"].number(0, _MAX_MS) for node in nodes]
    for node, (before_ms, time_ms) in zip(nodes[1:], pairwise(times_ms), strict=True):
        if time_ms < before_ms:
            node["time"].refuse(f"no earlier than the point before, at {before_ms:g}")
    start_ms, end_ms = times_ms[0], times_ms[-1] if len(points) > 1 else length_ms
    if end_ms - start_ms < _SHORTEST_MS:
        return
    timed = _timed("TouchStroke", zone, effect_ms + start_ms, effect_ms + end_ms, fade)
    if len(points) == 1:
        yield timed | {"class": "TouchPulse", **points[0]}
        return
    for point, time_ms in zip(points, times_ms, strict=True):
        point["at"] = min(round((time_ms - start_ms) / 1000, 9), timed["duration"])
    yield timed | {"amp": 1, "points": points}


class TactReader(ScoreReader):
    name = "tact"

    def recognises(self, source: SourceFile) -> bool:
        named = source.path.suffix.lower() == ".tact"
        if not named and not source.text.lstrip().startswith("{"):
            return False
        if not isinstance(source.json, dict):
            return named
        root = _Node(source.json, "", source)
        if root["class"].value is not None or root["contents"].value is not None:
            return False
        project = root["project"] if isinstance(root["project"].value, dict) else root
        return named or (project["tracks"].value is not None and project["layout"].value is not None)

    def read(self, source: SourceFile) -> Score:
        contents = [{"id": f"touch-{number}", **data} for number, data in enumerate(symbols(source), 1)]
        end_s = round(max((data["time"] + data["duration"] for data in contents), default=0), 9)
        stave = {"id": PART, "class": "TouchStave", "time": 0, "duration": end_s, "contents": contents}
        return Score({"id": "Score", "class": "RootSymbol", "contents": [stave]})
