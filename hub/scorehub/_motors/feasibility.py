"""Whether a rig can dance a score: what it cannot reach, what not in time, and at which speed all would fit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from scorehub._errors import Finding
from scorehub._limits import MAX_SPEED, MIN_SPEED
from scorehub._motors.body import Body, Lane, Segments, Source, Wiring
from scorehub._motors.gimbal import excess
from scorehub._motors.options import Joint, MotorOptions
from scorehub._motors.sampling import Stretch, stretches
from scorehub._signals import Control
from scorehub._timeline import Timeline

_TOLERANCE_DEGREES = 0.5
# Place High and Place Low are 5 degrees off the vertical, which is not worth another joint.
_JOINTLESS_TOLERANCE_DEGREES = 10.5
# Samples can miss a peak by a little.
_MARGIN = 0.98
_NEAR_POLE_LEVERAGE, _WIDEST_STEP_DEGREES, _CLOSEST_LOOK = 0.3, 4.0, 32

_PerLimb = dict[Segments, list[float]]
Fault = Literal["reach", "leap", "speed", "acceleration", "jointless"]


@dataclass
class _Trail:
    """How a joint left the stretch before."""

    degrees: float
    degrees_per_s: float = 0.0
    step_s: float = 0.0
    cause: Control | None = None


class _Survey:
    def __init__(self, wiring: Wiring, speed: float, frame_s: float) -> None:
        self.fastest = math.inf
        #: For each symbol and joint, the worst of each fault, as a size to compare and the figure to show.
        self.faults: dict[tuple[Control, str], dict[Fault, tuple[float, float]]] = {}
        self._wiring, self._speed, self._frame_s = wiring, speed, frame_s
        self._trails: dict[str, _Trail] = {}
        self._jointless_excess: dict[str, float] = {}

    def follow(self, names: Sequence[str], controls: Sequence[Control], end_s: float) -> None:
        body = Body(self._wiring, names)
        for stretch in stretches(controls, end_s):
            before = {limb: solver.copy() for limb, solver in body.limbs.items()}
            poses, angles, leverages = _trace(body, stretch)
            if (closer := _closer_look(angles, leverages)) > 1:
                body.limbs, stretch = before, replace(stretch, closer=closer)
                poses, angles, leverages = _trace(body, stretch)
            for name in names:
                sources = self._wiring.sources[name]
                origin, index = sources[0].origin, sources[0].index
                weights = [each[origin][index] for each in leverages] if isinstance(origin, Segments) else None
                self._judge(name, stretch, [pose[name] for pose in poses], weights)
            for limb in body.limbs:
                for index, angle in enumerate(limb.kind.names):
                    if angle not in limb.ranges and (lanes := Source(limb, index).lanes):
                        label, degrees = f"{limb.name}.{angle}", angles[-1][limb][index]
                        self._judge_jointless(label, _cause(stretch, lanes), degrees, leverages[-1][limb][index])

    def _note(self, cause: Control, name: str, fault: Fault, size: float, figure: float) -> None:
        worst = self.faults.setdefault((cause, name), {})
        worst[fault] = max(worst.get(fault, (0.0, 0.0)), (size, figure))

    def _judge_jointless(self, label: str, cause: Control, degrees: float, leverage: float) -> None:
        off = abs(degrees) * leverage
        if off > _JOINTLESS_TOLERANCE_DEGREES and abs(off - self._jointless_excess.get(label, 0.0)) > 1e-6:
            self._note(cause, label, "jointless", off, degrees)
        self._jointless_excess[label] = off

    def _judge(self, name: str, stretch: Stretch, path: list[float], weights: list[float] | None) -> None:
        joint, trail = self._wiring.joints[name], self._trails.get(name)
        cause = _cause(stretch, [lane for source in self._wiring.sources[name] for lane in source.lanes])
        if not all(map(math.isfinite, path)):
            raise ValueError(f'symbol "{cause.symbol_id}" has a value that is not finite')
        low, high = joint.degrees
        step_s = (stretch.until_s - stretch.from_s) / stretch.steps
        speeds = [(after - before) / step_s for before, after in pairwise(path)]
        changes = [after - before for before, after in pairwise(speeds)]
        self._trails[name] = _Trail(path[-1], speeds[-1] if low <= path[-1] <= high else 0.0, step_s, cause)
        if min(path) < low - 1e-6 or max(path) > high + 1e-6:
            self._judge_reach(name, cause, path, weights, trail)
            # Where it cannot go, it need not be quick.
            inside = [low <= degrees <= high for degrees in path]
            speeds = [speed if inside[at] and inside[at + 1] else 0.0 for at, speed in enumerate(speeds)]
            changes = [change for at, change in enumerate(changes) if all(inside[at : at + 3])]
        self._judge_pace(name, cause, max(map(abs, speeds)), max(map(abs, changes), default=0.0) / step_s)
        if trail is None:
            return
        leap = abs(min(max(path[0], low), high) - min(max(trail.degrees, low), high))
        if leap > _TOLERANCE_DEGREES:
            self._note(cause, name, "leap", leap, leap)
        elif low < path[0] < high:
            # At a corner the speed changes within one frame. The quicker side is to blame.
            corner_s = self._frame_s if not stretch.moving else max(self._frame_s, min(step_s, trail.step_s))
            blamed = trail.cause if trail.cause and abs(trail.degrees_per_s) > abs(speeds[0]) else cause
            self._judge_pace(name, blamed, 0.0, abs(speeds[0] - trail.degrees_per_s) / corner_s)

    def _judge_reach(
        self, name: str, cause: Control, path: list[float], weights: list[float] | None, trail: _Trail | None
    ) -> None:
        allowed = self._wiring.joints[name].degrees
        misses = [excess(degrees, allowed) * (weights[at] if weights else 1.0) for at, degrees in enumerate(path)]
        # A symbol that only leaves an impossible pose, or stays in it, is not at fault.
        inherited = excess(trail.degrees, allowed) * (weights[0] if weights else 1.0) if trail else 0.0
        worst = misses.index(max(misses))
        if misses[worst] <= inherited + _TOLERANCE_DEGREES:
            worst = -1
            if trail and abs(path[-1] - trail.degrees) < 1e-6:
                return
        if misses[worst] > _TOLERANCE_DEGREES:
            self._note(cause, name, "reach", misses[worst], path[worst])

    def _judge_pace(self, name: str, cause: Control, degrees_per_s: float, degrees_per_s2: float) -> None:
        joint = self._wiring.joints[name]
        for fault, needed, allowed, power in (
            ("speed", degrees_per_s, joint.max_degrees_per_s, 1),
            ("acceleration", degrees_per_s2, joint.max_degrees_per_s2, 2),
        ):
            if needed:
                fits = (allowed / needed) ** (1 / power)
                self.fastest = min(self.fastest, fits)
                if self._speed > fits * 1.001:
                    figure = needed * self._speed**power
                    self._note(cause, name, "speed" if fault == "speed" else "acceleration", figure, figure)


def _trace(body: Body, stretch: Stretch) -> tuple[list[dict[str, float]], list[_PerLimb], list[_PerLimb]]:
    """For each sample: the motors' angles, and the limbs' angles and leverages."""
    poses, angles, leverages = [], [], []
    for time_s, values in stretch.samples():
        poses.append(body.pose(values, stretch.controls, time_s))
        angles.append(body.angles.copy())
        leverages.append({limb: solver.leverages() for limb, solver in body.limbs.items()})
    return poses, angles, leverages


def _closer_look(angles: list[_PerLimb], leverages: list[_PerLimb]) -> int:
    """How many times more samples it takes to see a spin whip round as its limb passes near a pole."""
    widest = 0.0
    for limb in angles[0]:
        for index in range(0, len(limb.kind.names), 2):
            for (before, after), near in zip(pairwise(angles), leverages, strict=False):
                if near[limb][index] < _NEAR_POLE_LEVERAGE:
                    widest = max(widest, abs(after[limb][index] - before[limb][index]))
    return min(math.ceil(widest / _WIDEST_STEP_DEGREES), _CLOSEST_LOOK)


def _cause(stretch: Stretch, lanes: Sequence[Lane]) -> Control:
    """The symbol that a joint is obeying: the last of its lanes that moves, or else the last to have changed."""
    moving = [stretch.moving[lane] for lane in lanes if lane in stretch.moving]
    if moving:
        return moving[-1]
    controls = [stretch.controls[lane] for lane in reversed(lanes)]
    return max(controls, key=lambda control: control.end_s if control.start_s <= stretch.from_s else -math.inf)


def _groups(wiring: Wiring) -> list[tuple[set[Lane], list[str]]]:
    """Joints that share a lane are followed together, and no others, so that a still limb costs nothing."""
    groups: list[tuple[set[Lane], list[str]]] = []
    for name, sources in wiring.sources.items():
        origins = [source.origin for source in sources]
        lanes = {lane for o in origins for lane in (o.lanes if isinstance(o, Segments) else (o,)) if lane}
        touching = [group for group in groups if group[0] & lanes]
        groups = [group for group in groups if not group[0] & lanes]
        groups.append((lanes.union(*(g[0] for g in touching)), [*(n for g in touching for n in g[1]), name]))
    return groups


def _describe(name: str, joint: Joint, faults: dict[Fault, tuple[float, float]]) -> Iterator[str]:
    if "reach" in faults:
        yield (
            f'joint "{name}" cannot reach {faults["reach"][1]:.1f} degrees; it moves from {joint.degrees[0]:g} to '
            f"{joint.degrees[1]:g}, and stops there. Change the symbol or the rig."
        )
    if "leap" in faults:
        degrees = faults["leap"][1]
        yield (
            f'joint "{name}" would have to leap {degrees:.1f} degrees, which takes at least '
            f"{degrees / joint.max_degrees_per_s:.2f} s at {joint.max_degrees_per_s:g} degrees/s. Give the change time."
        )
    needs = [
        f"{math.ceil(round(faults[fault][1], 2))} {unit} ({allowed:g} allowed)"
        for fault, unit, allowed in (
            ("speed", "degrees/s", joint.max_degrees_per_s),
            ("acceleration", "degrees/s^2", joint.max_degrees_per_s2),
        )
        if fault in faults
    ]
    if needs:
        yield f'joint "{name}" needs {" and ".join(needs)}, so it will lag. Lengthen the symbol, or lower --speed.'


def _verdict(fastest: float, exceptions: Sequence[str]) -> str:
    but = f", apart from {' and '.join(exceptions)}" if exceptions else ""
    if fastest * _MARGIN < MIN_SPEED:
        return f"even --speed {MIN_SPEED:g} is too fast for the motors."
    speed = min(fastest * _MARGIN, MAX_SPEED)
    digits = 2 if speed < 10 else 0
    digits += speed < 0.1
    return f"the fastest speed at which the piece fits is --speed {math.floor(speed * 10**digits) / 10**digits:g}{but}."


def _wiring_findings(wiring: Wiring, followed: set[Lane]) -> Iterator[Finding]:
    for name, text in wiring.absent:
        hint = f'Did you mean "{match}"?' if (match := wiring.meant_by(text)) else 'If that is wrong, set "follows".'
        result = "" if name in wiring.sources else ", so it stays where it is"
        message = f'joint "{name}" follows "{text}", which this score does not send it{result}. {hint}'
        yield Finding(message, "warning" if match else "note")
    idle = [name for (part, name) in wiring.controls if (part, name) not in followed]
    if not wiring.sources:
        there = f"It gets: {', '.join(idle[:12])}." if idle else "It gets no controls at all."
        yield Finding(f'no joint has anything to follow. {there} Check the routes, and each joint\'s "follows".')
    elif idle:
        yield Finding(f"no joint follows {', '.join(idle[:12])}{', ...' if len(idle) > 12 else ''}.", "note")


def findings(options: MotorOptions, timeline: Timeline) -> Iterator[Finding]:
    wiring = Wiring(options.joints, timeline.controls)
    groups = _groups(wiring)
    followed = {lane for lanes, _ in groups for lane in lanes}
    yield from _wiring_findings(wiring, followed)
    sizes = {lane: len(wiring.controls[lane].curve.at(0.0)) for lane in followed}
    for control in timeline.controls:
        size = len(control.curve.at(0.0))
        if size != sizes.get((control.part, control.name), size):
            message = f'"{control.name}" has {size} values here, but not at its start. Give it as many throughout.'
            yield Finding(message, "error", control.symbol_id, control.start_s)
            return
    survey = _Survey(wiring, timeline.speed, 1 / options.rate_hz)
    for lanes, names in groups:
        survey.follow(names, [c for c in timeline.controls if (c.part, c.name) in lanes], timeline.end_s)
    for (cause, name), faults in sorted(survey.faults.items(), key=lambda item: item[0][0].start_s):
        if "jointless" in faults:
            message = f'{faults["jointless"][1]:.0f} degrees of "{name}" are needed, and no joint follows that.'
            yield Finding(message, "warning", cause.symbol_id, cause.start_s)
        else:
            for message in _describe(name, options.joints[name], faults):
                yield Finding(message, "problem", cause.symbol_id, cause.start_s)
    if groups:
        kinds = {fault for faults in survey.faults.values() for fault in faults}
        exceptions = [text for fault, text in (("reach", "what is out of reach"), ("leap", "leaps")) if fault in kinds]
        yield Finding(_verdict(survey.fastest, exceptions), "note")
