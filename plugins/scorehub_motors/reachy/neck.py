"""Keeps the head to the poses that the neck can reach. Not every combination of the maker's limits is one.

The daemon skips a pose that it cannot reach, and leaps to the next one that it can. For a head that faces more than
180 degrees from the front, it swings the body round the other way.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from itertools import pairwise

from scorehub import Control, ControlChange, Finding, Moment, Output, Timeline
from scorehub_motors.reachy.options import LIMIT_DEGREES

_MOST_FACING_DEGREES = 179.0
# For each yaw, how far the head can tilt in every direction. These are a degree less than the daemon's inverse
# kinematics reach within the ranges of the neck's motors.
_TILT_BY_YAW_DEGREES = ((0, 45.0), (25, 39.0), (45, 31.5), (65, 22.0))
_NECK = ("head_yaw", "head_pitch", "head_roll")
_TOLERANCE_DEGREES = 0.5
_CHECK_STEP_S, _MOST_CHECKS = 0.1, 20_000


def _most_tilt_degrees(yaw_degrees: float) -> float:
    yaw = abs(yaw_degrees)
    for (first_yaw, first), (last_yaw, last) in pairwise(_TILT_BY_YAW_DEGREES):
        if yaw <= last_yaw:
            return first + (last - first) * (yaw - first_yaw) / (last_yaw - first_yaw)
    return _TILT_BY_YAW_DEGREES[-1][1]


def excess_tilt_degrees(pose: Mapping[str, float]) -> float:
    return max(math.hypot(pose["head_pitch"], pose["head_roll"]) - _most_tilt_degrees(pose["head_yaw"]), 0.0)


def reachable(pose: Mapping[str, float], extra_tilt_degrees: float = 0.0) -> dict[str, float]:
    """Return the pose with as much of the head's yaw and tilt as is possible. It changes continuously with the pose."""
    body, yaw, pitch, roll = pose["body_yaw"], pose["head_yaw"], pose["head_pitch"], pose["head_roll"]
    most = _most_tilt_degrees(yaw) + extra_tilt_degrees
    share = most / max(math.hypot(pitch, roll), most)
    pitch, roll = pitch * share, roll * share
    low = max(body - LIMIT_DEGREES["head_yaw"], -_MOST_FACING_DEGREES)
    high = min(body + LIMIT_DEGREES["head_yaw"], _MOST_FACING_DEGREES)
    low, high = max(low, _yaw_seen_as(low, pitch, roll)), min(high, _yaw_seen_as(high, pitch, roll))
    return {**pose, "head_yaw": min(max(yaw, low - body), high - body), "head_pitch": pitch, "head_roll": roll}


def _yaw_seen_as(facing_degrees: float, pitch_degrees: float, roll_degrees: float) -> float:
    """Return the yaw, from the base, of a tilted head that the daemon takes to be facing this way.

    The daemon reads the facing from the first row of the rotation matrix, so a tilt shifts it by up to 20 degrees.
    """
    facing, pitch, roll = map(math.radians, (facing_degrees, pitch_degrees, roll_degrees))
    cosine = math.cos(facing) / math.cos(pitch)
    sine = (math.sin(facing) + cosine * math.sin(pitch) * math.sin(roll)) / math.cos(roll)
    return facing_degrees + math.degrees(math.remainder(math.atan2(sine, cosine) - facing, math.tau))


def findings(simulator: Output, timeline: Timeline) -> Iterator[Finding]:
    """Report the worst moment of each passage in which the head falls short."""
    worst: tuple[float, Finding] | None = None
    for time_s, cause, pose in _poses(simulator, timeline):
        reached = reachable(pose)
        short = math.dist([pose[name] for name in _NECK], [reached[name] for name in _NECK])
        if short > _TOLERANCE_DEGREES and (worst is None or short > worst[0] + 1e-6):
            worst = short, Finding(_complaint(pose, short), "problem", cause.symbol_id, time_s)
        elif short <= _TOLERANCE_DEGREES and worst:
            yield worst[1]
            worst = None
    if worst:
        yield worst[1]


def _complaint(pose: Mapping[str, float], short_degrees: float) -> str:
    if abs(pose["head_yaw"] - reachable(pose)["head_yaw"]) > excess_tilt_degrees(pose):
        return (
            f"the head would face {abs(pose['head_yaw'] + pose['body_yaw']):.0f} degrees from the front, and stops "
            f"{short_degrees:.1f} short. Turn the head or the body less."
        )
    return (
        f"the neck cannot tilt {math.hypot(pose['head_pitch'], pose['head_roll']):.0f} degrees while it is turned by "
        f"{abs(pose['head_yaw']):.0f}, and stops {short_degrees:.1f} short. Change the symbol, or lower the gearing of "
        '"head_pitch" or "head_roll".'
    )


def _poses(simulator: Output, timeline: Timeline) -> Iterator[tuple[float, Control, dict[str, float]]]:
    """Yield times at which the head or the body has moved, each with the last control to start and the pose wanted."""
    joints = simulator.options.joints
    followed = {text.strip().rpartition("/")[2] for n in (*_NECK, "body_yaw") for text in joints[n].follows or [n]}
    stems = {text.rpartition(".")[0] for text in followed}
    # The angles of an arm come from the controls of its two segments.
    followed |= stems | {
        f"{stem[:-3]}{end}" for stem in stems if stem.endswith("arm") for end in ("upper_arm", "forearm")
    }
    lanes: dict[tuple[str, str], list[Control]] = {}
    for control in sorted(timeline.controls, key=lambda control: control.start_s):
        if control.name in followed:
            lanes.setdefault((control.part, control.name), []).append(control)
    for time_s in _times_s([control for lane in lanes.values() for control in lane]):
        now = [lane[max(bisect_right(lane, time_s, key=lambda each: each.start_s) - 1, 0)] for lane in lanes.values()]
        changes = [ControlChange(control, control.value_at(time_s)) for control in now]
        simulator.send(simulator.prepare(Moment(time_s, 0.0, 0.0, changes, cuts=True)))
        shown = (simulator.snapshot() or {})["joints"]
        pose = {each["name"]: min(max(each["wanted"], each["range"][0]), each["range"][1]) for each in shown}
        yield time_s, max(now, key=lambda each: (each.start_s <= time_s, each.curve.moves, each.start_s)), pose


def _times_s(controls: list[Control]) -> list[float]:
    moving = [control for control in controls if control.curve.moves and math.isfinite(control.end_s)]
    step_s = max(_CHECK_STEP_S, sum(control.duration_s for control in moving) / _MOST_CHECKS)
    # A symbol's pose is judged just before its end, while the symbol is still the cause.
    times_s = {control.start_s for control in controls} | {max(each.end_s - 1e-6, each.start_s) for each in moving}
    for control in moving:
        times_s.update(
            n * step_s for n in range(math.ceil(control.start_s / step_s), math.ceil(control.end_s / step_s))
        )
    return sorted(times_s)[:: len(times_s) // _MOST_CHECKS + 1]
