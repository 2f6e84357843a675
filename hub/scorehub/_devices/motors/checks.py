"""Checks whether a robot can dance a score: what is out of reach, what is too fast, and which speed would fit."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from scorehub._devices.motors.body import FINEST_STEP, STEP_SHARE_OF_GAP, Body, RigLimb, Source, Wiring
from scorehub._devices.motors.gimbal import Range, excess
from scorehub._devices.motors.joint import Joint
from scorehub._devices.motors.limbs import NEAR_POLE_SINE
from scorehub._devices.motors.sampling import (
    MAX_SAMPLES,
    USUAL_STEP_S,
    Floats,
    Stretch,
    batches,
    first_with_too_many_leaps,
    longest_steps_s,
    stretches,
)
from scorehub._devices.motors.vectorized import Trace
from scorehub._model.signals.signals import Control
from scorehub._model.signals.timeline import LaneKey, Timeline
from scorehub._util.errors import Finding
from scorehub._util.limits import FREE_SIGNALS, MAX_SIGNALS, MAX_SPEED, MIN_SPEED

_TOLERANCE_DEGREES = 0.5
# Place High and Place Low are 5 degrees off the vertical, which is not worth another joint.
_JOINTLESS_TOLERANCE_DEGREES = 10.5
# Samples can miss a peak by a little.
_MARGIN = 0.98
_NEAR_POLE_LEVERAGE, _WIDEST_STEP_DEGREES, _CLOSEST_LOOK = 0.3, 4.0, 64
# Besides `MAX_SAMPLES`, each control may be sampled at the highest rate for one second.
_CLOSER_SAMPLES_PER_CONTROL = _CLOSEST_LOOK / USUAL_STEP_S
# Following a leap takes far longer than making a signal. Minutes would pass before the budget stopped it.
_MOST_LEAPS_FOLLOWED = 100_000

Fault = Literal["reach", "leap", "speed", "acceleration", "jointless"]


class _Passage(NamedTuple):
    """Describes how a joint goes through one stretch, in degrees."""

    first: float
    last: float
    least: float
    most: float
    first_per_s: float
    last_per_s: float
    peak_per_s: float
    peak_per_s2: float
    widest_change_per_s: float


@dataclass
class _Trail:
    """Describes how a joint left the previous stretch."""

    degrees: float
    degrees_per_s: float = 0.0
    step_s: float = 0.0
    cause: Control | None = None


class _Survey:
    """Follows joints through the score, and collects their faults and the fastest speed that fits."""

    def __init__(self, wiring: Wiring, speed: float, frame_s: float) -> None:
        self.fastest = math.inf
        #: For each symbol and joint, the worst of each fault, as a size to compare and the figure to show.
        self.faults: dict[tuple[Control, str], dict[Fault, tuple[float, float]]] = {}
        #: The first stretch that was sampled less closely than it should be.
        self.thinned: Stretch | None = None
        #: The first stretch that was not followed at all.
        self.left_out: Stretch | None = None
        self._leaps_left = _MOST_LEAPS_FOLLOWED
        self._closer_samples_left = float(MAX_SAMPLES)
        self._wiring, self._speed, self._frame_s = wiring, speed, frame_s
        self._trails: dict[str, _Trail] = {}
        self._jointless_excess: dict[str, float] = {}

    def follow(self, names: Sequence[str], controls: Sequence[Control], end_s: float, step_s: float) -> None:
        body = Body(self._wiring, names)
        self._closer_samples_left += _CLOSER_SAMPLES_PER_CONTROL * len(controls)
        lanes = {name: [lane for source in self._wiring.sources[name] for lane in source.lanes] for name in names}
        jointless = [
            (f"{limb.name}.{angle}", limb, index, Source(limb, index).lanes)
            for limb in body.limbs
            for index, angle in enumerate(limb.kind.names)
            if angle not in limb.ranges and Source(limb, index).lanes
        ]
        for trace in self._traces(body, self._stretches(controls, end_s, step_s)):
            passages = {name: _passages(trace, trace.paths[name], self._wiring.joints[name].degrees) for name in names}
            for stretch, last in zip(trace.stretches, trace.lasts.tolist(), strict=True):
                for name in names:
                    self._judge(name, _cause(stretch, lanes[name]), stretch, next(passages[name]), trace, last)
                for label, limb, index, its_lanes in jointless:
                    degrees, leverage = trace.angles[limb][index].item(last), trace.leverages[limb][index].item(last)
                    self._judge_jointless(label, _cause(stretch, its_lanes), degrees, leverage)

    def _stretches(self, controls: Sequence[Control], end_s: float, step_s: float) -> Iterator[Stretch]:
        # The start, the end and a few leaps of each control, and of the whole score, do not count against the limit.
        free = (2 + FREE_SIGNALS) * (len(controls) + 1)
        for count, stretch in enumerate(stretches(controls, end_s, step_s), 1):
            if count > free:
                if not self._leaps_left:
                    self.left_out = self.left_out or stretch
                    return
                self._leaps_left -= 1
            yield stretch

    def _traces(self, body: Body, all_stretches: Iterable[Stretch]) -> Iterator[Trace]:
        for batch in batches(all_stretches):
            before = {limb: solver.copy() for limb, solver in body.limbs.items()}
            trace = Trace(body, batch)
            closer = _closer_look(trace)
            if self.thinned is None:
                self.thinned = next((s for s in batch if s.moving and s.step_s > USUAL_STEP_S * 1.001), None)
            if max(closer) <= 1:
                yield trace
                continue
            finer = [replace(s, closer=n) if n > 1 else s for s, n in zip(batch, closer, strict=True)]
            self._closer_samples_left -= sum(stretch.steps for stretch in finer if stretch.closer > 1)
            if self._closer_samples_left < 0:
                self.thinned = self.thinned or next((s for s in finer if s.moving and s.closer > 1), None)
                yield trace
                continue
            body.limbs = before
            yield from (Trace(body, part) for part in batches(finer))

    def _note(self, cause: Control, name: str, fault: Fault, size: float, figure: float) -> None:
        worst = self.faults.setdefault((cause, name), {})
        worst[fault] = max(worst.get(fault, (0.0, 0.0)), (size, figure))

    def _judge_jointless(self, label: str, cause: Control, degrees: float, leverage: float) -> None:
        off = abs(degrees) * leverage
        if off > _JOINTLESS_TOLERANCE_DEGREES and abs(off - self._jointless_excess.get(label, 0.0)) > 1e-6:
            self._note(cause, label, "jointless", off, degrees)
        self._jointless_excess[label] = off

    def _judge(self, name: str, cause: Control, stretch: Stretch, passage: _Passage, trace: Trace, last: int) -> None:
        if not (math.isfinite(passage.least) and math.isfinite(passage.most)):
            raise ValueError(f'symbol "{cause.symbol_id}" has a value that is not finite')
        (low, high), trail = self._wiring.joints[name].degrees, self._trails.get(name)
        leaving_per_s = passage.last_per_s if low <= passage.last <= high else 0.0
        self._trails[name] = _Trail(passage.last, leaving_per_s, stretch.step_s, cause)
        if passage.least < low - 1e-6 or passage.most > high + 1e-6:
            self._judge_reach(name, cause, trace, slice(last - stretch.steps, last + 1), trail)
        # A close look near a pole sees bends that pass between two frames.
        widest_change_per_s = passage.widest_change_per_s if stretch.closer > 1 else math.inf
        self._judge_pace(name, cause, passage.peak_per_s, passage.peak_per_s2, widest_change_per_s)
        if trail is None:
            return
        leap = abs(min(max(passage.first, low), high) - min(max(trail.degrees, low), high))
        if leap > _TOLERANCE_DEGREES:
            self._note(cause, name, "leap", leap, leap)
        elif low < passage.first < high:
            # At a corner the speed changes within one frame. The quicker side is to blame.
            corner_s = self._frame_s if not stretch.moving else max(self._frame_s, min(stretch.step_s, trail.step_s))
            blamed = trail.cause if trail.cause and abs(trail.degrees_per_s) > abs(passage.first_per_s) else cause
            self._judge_pace(name, blamed, 0.0, abs(passage.first_per_s - trail.degrees_per_s) / corner_s)

    def _judge_reach(self, name: str, cause: Control, trace: Trace, span: slice, trail: _Trail | None) -> None:
        allowed, source, path = (
            self._wiring.joints[name].degrees,
            self._wiring.sources[name][0],
            trace.paths[name][span],
        )
        origin = source.origin
        weights = trace.leverages[origin][source.index][span] if isinstance(origin, RigLimb) else np.ones_like(path)
        misses = np.abs(path - path.clip(*allowed)) * weights
        # A symbol that only leaves an impossible pose, or stays in it, is not at fault.
        inherited = excess(trail.degrees, allowed) * weights[0] if trail else 0.0
        worst = int(misses.argmax())
        if misses[worst] <= inherited + _TOLERANCE_DEGREES:
            worst = -1
            if trail and abs(path[-1] - trail.degrees) < 1e-6:
                return
        if misses[worst] > _TOLERANCE_DEGREES:
            self._note(cause, name, "reach", misses.item(worst), path.item(worst))

    def _judge_pace(
        self, name: str, cause: Control, per_s: float, per_s2: float, widest_change_per_s: float = math.inf
    ) -> None:
        """Judge a speed and an acceleration, in degrees.

        However sharp a bend is, the speed cannot change more from one frame to the next than `widest_change_per_s`.
        """
        joint, speed = self._wiring.joints[name], self._speed
        if per_s:
            self._limit(name, cause, "speed", joint.max_degrees_per_s / per_s, per_s * speed)
        if per_s2:
            allowed, in_one_frame = joint.max_degrees_per_s2, widest_change_per_s / self._frame_s
            fits = max(math.sqrt(allowed / per_s2), allowed / in_one_frame)
            self._limit(name, cause, "acceleration", fits, min(per_s2 * speed**2, in_one_frame * speed))

    def _limit(self, name: str, cause: Control, fault: Fault, fastest: float, needed: float) -> None:
        self.fastest = min(self.fastest, fastest)
        if self._speed > fastest * 1.001:
            self._note(cause, name, fault, needed, needed)


def _closer_look(trace: Trace) -> list[int]:
    """For each stretch, return how many times more samples are needed to see a fast spin near a pole."""
    times = np.zeros(len(trace.stretches))
    for limb, angles in trace.angles.items():
        for spin, leverage in zip(angles[::2], trace.leverages[limb][::2], strict=True):
            turns = trace.steps(spin) * (leverage < _NEAR_POLE_LEVERAGE)
            times = np.fmax(times, trace.peaks(turns) / _WIDEST_STEP_DEGREES)
        # The check must also sample as closely as playing does.
        moved = sum(np.linalg.norm(trace.steps(v), axis=0) / np.linalg.norm(v, axis=0) for v in trace.vectors[limb])
        gap = np.minimum.reduce(trace.leverages[limb][::2])
        strides = moved * (gap - moved < NEAR_POLE_SINE) / np.maximum(gap * STEP_SHARE_OF_GAP, FINEST_STEP)
        times = np.fmax(times, trace.peaks(strides))
    return [math.ceil(min(each, _CLOSEST_LOOK)) for each in times.tolist()]


def _passages(trace: Trace, path: Floats, allowed: Range) -> Iterator[_Passage]:
    firsts, lasts, (low, high) = trace.firsts, trace.lasts, allowed
    steps_s = np.array([stretch.step_s for stretch in trace.stretches])
    least, most = np.minimum.reduceat(path, firsts), np.maximum.reduceat(path, firsts)
    steps = trace.steps(path)
    leaving = steps[lasts - 1] / steps_s
    changes = trace.steps(steps)
    changes[lasts - 1] = 0.0
    widest = np.maximum.reduceat(steps, firsts) - np.minimum.reduceat(steps, firsts)
    if (strays := (least < low - 1e-6) | (most > high + 1e-6)).any():
        # Outside its range the joint does not move, so its speed there does not count.
        inside = ((low <= path) & (path <= high)) | ~strays.repeat(trace.counts)
        steps[:-1] *= inside[:-1] & inside[1:]
        changes[:-2] *= inside[:-2] & inside[1:-1] & inside[2:]
    peaks = trace.peaks(steps) / steps_s, trace.peaks(changes) / steps_s**2, widest / steps_s
    columns = path[firsts], path[lasts], least, most, steps[firsts] / steps_s, leaving, *peaks
    return map(_Passage._make, np.array(columns).T.tolist())


def _cause(stretch: Stretch, lanes: Sequence[LaneKey]) -> Control:
    """Return the control that a joint is following: the last of its lanes that moves, or else the last to change."""
    moving = [stretch.moving[lane] for lane in lanes if lane in stretch.moving]
    if moving:
        return moving[-1]
    # A shoulder has no lane of its own where only the forearm has signs.
    controls = [stretch.controls[lane] for lane in reversed(lanes)] or list(stretch.controls.values())
    return max(controls, key=lambda control: control.end_s if control.start_s <= stretch.from_s else -math.inf)


def _groups(wiring: Wiring) -> list[tuple[set[LaneKey], list[str]]]:
    """Group the joints that share a lane. Each group is followed by itself, so that a still limb costs nothing."""
    groups: list[tuple[set[LaneKey], list[str]]] = []
    for name, sources in wiring.sources.items():
        origins = [source.origin for source in sources]
        lanes = {lane for o in origins for lane in (o.lanes if isinstance(o, RigLimb) else (o,)) if lane}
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


def verdict(fastest: float, exceptions: Sequence[str]) -> str:
    but = f", apart from {' and '.join(exceptions)}" if exceptions else ""
    if fastest * _MARGIN < MIN_SPEED:
        return f"even --speed {MIN_SPEED:g} is too fast for the motors."
    speed = min(fastest * _MARGIN, MAX_SPEED)
    digits = 2 if speed < 10 else 0
    digits += speed < 0.1
    return f"the fastest speed at which the piece fits is --speed {math.floor(speed * 10**digits) / 10**digits:g}{but}."


def _wiring_findings(wiring: Wiring) -> Iterator[Finding]:
    for name, text in wiring.absent:
        hint = f'Did you mean "{match}"?' if (match := wiring.meant_by(text)) else 'If that is wrong, set "follows".'
        result = "" if name in wiring.sources else ", so it stays where it is"
        message = f'joint "{name}" follows "{text}", which this score does not send it{result}. {hint}'
        # If no joint follows anything, the one problem below says so for all of them.
        if match or wiring.sources:
            yield Finding(message, "warning" if match else "note")
    if not wiring.sources:
        idle = [name for _, name in wiring.controls]
        there = f"It gets: {', '.join(idle[:12])}." if idle else "It gets no controls at all."
        yield Finding(f'no joint has anything to follow. {there} Check the routes, and each joint\'s "follows".')


def _gaps(survey: _Survey) -> Iterator[Finding]:
    """Warn of the places where the score was too long to be checked as usual."""
    outcome = "A fault may have been missed, but the joints keep their limits. To check it all, shorten the score."
    if stretch := survey.thinned:
        message = f"there is too much movement to check closely, so it was tried only every {stretch.step_s:.2g} s."
        yield Finding(
            f"{message} {outcome}", "warning", _cause(stretch, list(stretch.controls)).symbol_id, stretch.from_s
        )
    if stretch := survey.left_out:
        message = f"{_MOST_LEAPS_FOLLOWED:,} leaps have been checked, and from here on this control was not."
        yield Finding(
            f"{message} {outcome}", "warning", _cause(stretch, list(stretch.controls)).symbol_id, stretch.from_s
        )


def unusable_control(controls: Sequence[Control]) -> Finding | None:
    """Return the error of the first control that no joint can follow, if there is one."""
    sizes: dict[LaneKey, int] = {}
    for control in controls:
        if (size := len(control.curve.at(0.0))) != sizes.setdefault((control.part, control.name), size):
            message = f'"{control.name}" has {size} values here, but not at its start. Give it as many throughout.'
            return Finding(message, "error", control.symbol_id, control.start_s)
    if leaping := first_with_too_many_leaps(controls):
        message = (
            f"each leap that a joint follows counts as a signal, and here they go over the limit of {MAX_SIGNALS:,} "
            "signals. Shorten the symbol, lower its rate, or give it a smooth shape."
        )
        return Finding(message, "error", leaping.symbol_id, leaping.start_s)
    return None


def findings(joints: Mapping[str, Joint], rate_hz: float, timeline: Timeline) -> Iterator[Finding]:
    wiring = Wiring(joints, timeline.controls)
    groups = _groups(wiring)
    followed = {lane for lanes, _ in groups for lane in lanes}
    yield from _wiring_findings(wiring)
    if fault := unusable_control([c for c in timeline.controls if (c.part, c.name) in followed]):
        yield fault
        return
    survey = _Survey(wiring, timeline.speed, 1 / rate_hz)
    grouped = [[c for c in timeline.controls if (c.part, c.name) in lanes] for lanes, _ in groups]
    for (_, names), controls, step_s in zip(groups, grouped, longest_steps_s(grouped), strict=True):
        # A value that is not finite is reported with its symbol.
        with np.errstate(all="ignore"):
            survey.follow(names, controls, timeline.end_s, step_s)
    yield from _gaps(survey)
    for (cause, name), faults in sorted(survey.faults.items(), key=lambda item: item[0][0].start_s):
        if "jointless" in faults:
            message = f'{faults["jointless"][1]:.0f} degrees of "{name}" are needed, and no joint follows that.'
            yield Finding(message, "warning", cause.symbol_id, cause.start_s)
        else:
            for message in _describe(name, joints[name], faults):
                yield Finding(message, "problem", cause.symbol_id, cause.start_s)
    if groups:
        kinds = {fault for faults in survey.faults.values() for fault in faults}
        exceptions = [text for fault, text in (("reach", "what is out of reach"), ("leap", "leaps")) if fault in kinds]
        yield Finding(verdict(survey.fastest, exceptions), "note")
