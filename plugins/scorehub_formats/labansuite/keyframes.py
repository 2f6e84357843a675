"""Converts the keyframes of a gesture JSON file or a text script to the signs of a Laban staff."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from scorehub import ScoreError
from scorehub_formats.labansuite.words import (
    LIMBS,
    MAX_TIME_S,
    MAX_TURN_DEGREES,
    LimbNames,
    Pose,
    fields_of,
    folded,
    quoted,
    read_number,
    read_pose,
)

KEYS = frozenset(("starttime", "duration", "rotation", *(folded(limb.keyframe_key) for limb in LIMBS)))

# This is the usual time between keyframes in Microsoft's library.
_ASSUMED_STEP_MS = 1000.0
_TURN_SIGNS = {"toleft": 1, "toright": -1}


@dataclass(slots=True)
class Keyframe:
    name: str
    #: The keyframe's place in the file, for messages.
    where: str
    time_ms: float | None
    poses: dict[LimbNames, Pose]
    turn_degrees: float | None


def read_keyframe(name: str, where: str, data: Mapping[str, Any]) -> Keyframe:
    fields = fields_of(data)
    poses = {}
    for limb in LIMBS:
        if (value := fields.get(folded(limb.keyframe_key))) is not None:
            place = f'{where}, "{limb.keyframe_key}"'
            poses[limb] = read_pose(*_pair(value, 'a direction and a level, such as "Forward" and "Low"', place), place)
    return Keyframe(name, where, _time_ms(fields.get("starttime"), where), poses, _turn(fields.get("rotation"), where))


def _pair(value: object, wanted: str, where: str) -> tuple[object, object]:
    if not isinstance(value, list) or len(value) != 2:
        raise ScoreError(f"{where}: found {quoted(value)}. Give two items: {wanted}.")
    return value[0], value[1]


def _time_ms(value: object, where: str) -> float | None:
    if isinstance(value, list) and len(value) < 2:
        value = value[0] if value else None
    if value is None or not str(value).strip():
        return None
    return read_number(value, "milliseconds", MAX_TIME_S * 1000, f'{where}, "start time"')


def _turn(value: object, where: str) -> float | None:
    if value is None:
        return None
    where = f'{where}, "rotation"'
    side, amount = _pair(value, '"ToLeft" or "ToRight", and degrees', where)
    if folded(side) not in _TURN_SIGNS:
        raise ScoreError(f'{where}: {quoted(side)} is not a side. Write "ToLeft" or "ToRight".')
    return _TURN_SIGNS[folded(side)] * read_number(amount, "degrees", MAX_TURN_DEGREES, where) or 0.0


def _trusted(frames: Sequence[Keyframe]) -> dict[int, float]:
    """Return the longest increasing sequence of times, by keyframe index, so that a wrong time affects one keyframe."""
    # Search backward. chains[n] is the sequence of n + 1 times that starts latest, as (index, time, rest of the chain).
    chains: list[tuple[int, float, Any]] = []
    for index in reversed(range(len(frames))):
        time_ms = frames[index].time_ms
        if time_ms is not None and (time_ms > 0 or time_ms == index == 0):
            length = bisect_left(chains, -time_ms, key=lambda chain: -chain[1])
            chains[length : length + 1] = [(index, time_ms, chains[length - 1] if length else None)]
    trusted = {}
    chain = chains[-1] if chains else None
    while chain is not None:
        trusted[chain[0]] = chain[1]
        chain = chain[2]
    return trusted


def _in_order(frames: Sequence[Keyframe]) -> Sequence[Keyframe]:
    """Return the keyframes in file order, or by the numbers in their names if that puts more times in order.

    The numbers help after a tool has sorted the keys as text, which puts 10 before 2.
    """
    numbers = [re.search(r"\d{1,9}", frame.name) for frame in frames]
    numbered = sorted((int(number[0]), index) for index, number in enumerate(numbers) if number)
    by_number = [frames[index] for _, index in numbered]
    return by_number if len(by_number) == len(frames) and len(_trusted(by_number)) > len(_trusted(frames)) else frames


def _times_ms(frames: Sequence[Keyframe], warn: Callable[[str], None]) -> list[float]:
    trusted = _trusted(frames)
    anchors = sorted(({0: 0.0} | trusted).items())
    last, last_ms = anchors[-1]
    anchors.append((len(frames), last_ms + (len(frames) - last) * _ASSUMED_STEP_MS))
    times_ms = [
        from_ms + (until_ms - from_ms) * step / (after - before)
        for (before, from_ms), (after, until_ms) in pairwise(anchors)
        for step in range(after - before)
    ]
    estimated = [index for index in range(len(frames)) if index not in trusted]
    if estimated:
        frame = frames[estimated[0]]
        others = ", ".join(f"{frames[index].name[:40]} at {times_ms[index]:.10g} ms" for index in estimated[1:10])
        fault = "is missing" if frame.time_ms is None else f"of {frame.time_ms:.10g} ms is out of order"
        more = f" Others are estimated too ({len(estimated):,} in all): {others}." if others else ""
        reached = f"so it is reached at {times_ms[estimated[0]]:.10g} ms"
        warn(f'{frame.where}: the "start time" {fault}, {reached}. Write its time.{more}')
    return times_ms


def symbols_of(gesture: str, frames: Sequence[Keyframe], warn: Callable[[str], None]) -> Iterator[dict[str, Any]]:
    """Yield the signs of a gesture. The first keyframe is the starting pose, and each later one is a move."""
    frames = _in_order(frames)
    times_ms = _times_ms(frames, warn)
    turn_degrees = None
    for frame, from_ms, until_ms in zip(frames, [times_ms[0], *times_ms], times_ms, strict=False):
        span = {"time": from_ms / 1000, "duration": (until_ms - from_ms) / 1000}
        for limb, pose in frame.poses.items():
            symbol_id = f"{gesture}/{frame.name}/{limb.keyframe_key}"
            yield {"id": symbol_id, "class": "LabanDirection", "column": limb.column, **span, **pose._asdict()}
        if frame.turn_degrees not in (None, turn_degrees):
            turn_degrees = frame.turn_degrees
            symbol_id = f"{gesture}/{frame.name}/rotation"
            yield {"id": symbol_id, "class": "LabanTurn", "column": "support", **span, "to": turn_degrees}
