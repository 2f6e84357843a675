"""Reads the gesture JSON format, gestureBot's list format, and the text script of Microsoft's editor."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from scorehub import Score, ScoreError, ScoreReader, SourceFile
from scorehub_formats.labansuite.keyframes import KEYS, read_keyframe, symbols_of
from scorehub_formats.labansuite.words import LIMBS, MAX_TIME_S, fields_of, folded, quoted, read_number, read_pose

_LIST_KEYS = frozenset(("time", *(limb.list_key for limb in LIMBS)))
_MOVE_KEYS = frozenset(("dur", "dir", "lvl"))
# Only these keys identify a gesture, because other formats also have a "head", a "duration" or a "rotation".
_IDENTIFYING_KEYS = KEYS - {"head", "duration", "rotation", "starttime"}
_POSITION = re.compile(r"position\d+")
_SCRIPT_LINE = re.compile(
    r"^[ \t]*((right|left)[ _]?(elbow|wrist)|head)[ \t]*:[a-z \t]+:", re.IGNORECASE | re.MULTILINE
)
_SCRIPT_HEADING = re.compile(r"#\s*(\d+)")


def _score(gesture: str, symbols: Iterable[dict[str, Any]]) -> Score:
    contents = list(symbols)
    if not contents:
        raise ScoreError("the gesture gives no limb a direction. Add one, or restore a complete copy.")
    end_s = round(max(symbol["time"] + symbol["duration"] for symbol in contents), 9)
    staff = {"id": "dancer", "class": "LabanStaff", "time": 0, "duration": end_s, "contents": contents}
    return Score({"id": "Score", "class": "RootSymbol", "name": gesture, "contents": [staff]})


def _json_opening_with(bracket: str, source: SourceFile) -> Any:
    return source.json if re.match(rf"\s*\{bracket}", source.text) else None


def _warn_of_unknown(
    source: SourceFile, tables: Iterable[tuple[str, Mapping[str, Any]]], known: frozenset[str]
) -> None:
    first_places: dict[str, str] = {}
    for where, table in tables:
        # Of two spellings of one key, only the later is read.
        read = {folded(key): key for key in table if folded(key) in known}.values()
        for key in table:
            if key not in read:
                first_places.setdefault(key, where)
    if first_places:
        (key, where), *others = first_places.items()
        more = f", nor are {quoted([key for key, _ in others])} ({len(first_places):,} keys in all)" if others else ""
        source.warn(f"{where}: {quoted(key)} is not performed, here or later{more}. Check its spelling, or remove it.")


def _distinct(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Add a number to each repeated name, so that a keyframe that was pasted and not renamed is kept."""
    seen: Counter[str] = Counter()
    table = {}
    for name, value in pairs:
        seen[name] += 1
        table[name if seen[name] == 1 else f"{name} ({seen[name]})"] = value
    return table


def _is_gesture(data: object) -> bool:
    return isinstance(data, dict) and any(
        _POSITION.fullmatch(folded(name))
        or (isinstance(frame, dict) and not _IDENTIFYING_KEYS.isdisjoint(fields_of(frame)))
        for name, frame in data.items()
    )


def _keyframe_score(source: SourceFile, gesture: str, frames: Sequence[tuple[str, str, Mapping[str, Any]]]) -> Score:
    """Return the score for some keyframes. Each frame is (name, place for messages, fields)."""
    keyframes = [read_keyframe(*frame) for frame in frames]
    _warn_of_unknown(source, ((where, fields) for _, where, fields in frames), KEYS)
    return _score(gesture, symbols_of(gesture, keyframes, source.warn))


class KeyframeReader(ScoreReader):
    name = "gesture"

    def recognises(self, source: SourceFile) -> bool:
        data = _json_opening_with("{", source)
        if data is None or "class" in fields_of(data):
            return False
        return _is_gesture(data) or any(map(_is_gesture, data.values()))

    def read(self, source: SourceFile) -> Score:
        data = json.loads(source.text, object_pairs_hook=_distinct)
        gestures = {name: value for name, value in data.items() if _is_gesture(value)}
        if len(gestures) > 1:
            raise ScoreError(
                f"there are {len(gestures)} gestures here: {quoted(list(gestures))}. "
                "Give each a file of its own; a show can chain them."
            )
        if gestures:
            _warn_of_unknown(source, [("beside the gesture", data)], frozenset(map(folded, gestures)))
        ((gesture, frames),) = (gestures or {source.path.stem: data}).items()
        for name, frame in frames.items():
            if not isinstance(frame, dict):
                raise ScoreError(
                    f"{name}: {quoted(frame)} is not a keyframe. "
                    'Write an object such as {"start time": ["500"], "head": ["Forward", "Low"]}, or remove it.'
                )
        return _keyframe_score(source, gesture, [(name, name, frame) for name, frame in frames.items()])


class ScriptReader(ScoreReader):
    name = "gesture script"

    def recognises(self, source: SourceFile) -> bool:
        return _SCRIPT_LINE.search(source.text, 0, 4096) is not None

    def read(self, source: SourceFile) -> Score:
        frames: list[tuple[str, tuple[str, dict[str, list[str]]]]] = []
        fields: dict[str, list[str]] | None = None
        seen: set[str] = set()
        for number, line in enumerate(map(str.strip, source.text.split("\n")), 1):
            key, *items = (item.strip() for item in line.split(":"))
            if heading := _SCRIPT_HEADING.fullmatch(line):
                fields, seen = {}, set()
                frames.append((f"#{heading[1]}", (f"keyframe #{heading[1]} (from line {number})", fields)))
            elif not line or line.startswith("#") or (fields is None and folded(key) not in KEYS):
                continue
            elif fields is None or folded(key) in seen:
                raise ScoreError(f'line {number}: {quoted(key)} begins a keyframe. Put a line such as "#1" before it.')
            elif not items:
                raise ScoreError(f'line {number}: {quoted(line)} has no colon. Write it like "Head:Forward:Normal".')
            else:
                fields[key] = items
                seen.add(folded(key))
        if not frames:
            raise ScoreError('there is no keyframe. Begin each with a line such as "#0".')
        return _keyframe_score(source, source.path.stem, [(name, *frame) for name, frame in _distinct(frames).items()])


class ListReader(ScoreReader):
    name = "gesturebot"

    def recognises(self, source: SourceFile) -> bool:
        items = (fields_of(item) for item in _json_opening_with("[", source) or () if isinstance(item, dict))
        return any(
            isinstance(move := item.get(limb.list_key), dict) and not {"dir", "lvl"}.isdisjoint(fields_of(move))
            for item in items
            for limb in LIMBS
        )

    def read(self, source: SourceFile) -> Score:
        listed = json.loads(source.text, object_pairs_hook=_distinct)
        items = {f"item {number}": item for number, item in enumerate(listed, 1)}
        symbols = [symbol for name, item in items.items() for symbol in _moves_of(source.path.stem, name, item)]
        _warn_of_unknown(source, items.items(), _LIST_KEYS)
        moves = (
            (f'{name}, "{key}"', move)
            for name, item in items.items()
            for key, move in item.items()
            if folded(key) in _LIST_KEYS and isinstance(move, dict)
        )
        _warn_of_unknown(source, moves, _MOVE_KEYS)
        return _score(source.path.stem, symbols)


def _seconds(value: object, where: str) -> float:
    seconds = read_number(value, "seconds", MAX_TIME_S, where)
    if seconds < 0:
        raise ScoreError(f"{where}: {seconds:g} is negative. Write 0 or more seconds.")
    return seconds


def _moves_of(gesture: str, name: str, item: object) -> Iterator[dict[str, Any]]:
    example = '{"dur": 1, "dir": "forward", "lvl": "low"}'
    if not isinstance(item, dict):
        raise ScoreError(f'{name}: found {quoted(item)}. Write an object such as {{"time": 0, "head": {example}}}.')
    fields = fields_of(item)
    for limb in LIMBS:
        if limb.list_key not in fields:
            continue
        where = f'{name}, "{limb.list_key}"'
        if not isinstance(fields[limb.list_key], dict):
            raise ScoreError(f"{where}: found {quoted(fields[limb.list_key])}. Write an object such as {example}.")
        move = fields_of(fields[limb.list_key])
        yield {
            "id": f"{gesture}/{name}/{limb.list_key}",
            "class": "LabanDirection",
            "column": limb.column,
            "time": _seconds(fields.get("time"), f'{name}, "time"'),
            "duration": _seconds(move.get("dur"), f'{where}, "dur"'),
            **read_pose(move.get("dir"), move.get("lvl"), where)._asdict(),
        }
