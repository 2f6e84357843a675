"""Turns the controls of one limb into the angles of its joints, frame by frame."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from scorehub._devices.motors.robots.arrays import Floats, degrees_between, unit
from scorehub._devices.motors.robots.chain import Chain
from scorehub._devices.motors.robots.limbs import Limb, Stage
from scorehub._devices.motors.robots.trajectory import STEPS, Trajectory, plan
from scorehub._model.signals.control_values import sample
from scorehub._model.signals.curves import Vector
from scorehub._model.signals.signals import Control
from scorehub._util.errors import ShowError

# Where an arm cannot reach both directions, the upper arm goes first.
_WEIGHTS = (1.0, 0.15)
# How firmly a joint keeps to its posture: one that the directions need, one that turns a segment about itself, and
# one that no direction needs.
_LOOSE, _TWISTING, _FIRM = 1e-7, 1e-5, 1e-3
_LONGEST_MOVE_S, _SHORTEST_MOVE_S = 8.0, 0.06
# Frames that are further apart than this, in the score's time, are unrelated.
_LONGEST_FRAME_S = 0.5
_LEAP_DEGREES, _ROUGH_DEGREES = 1.0, 0.5
# How far the knees bend in a low support.
_LOW_SUPPORT_DEGREES = 50.0


class Motor(NamedTuple):
    """What a joint can do, in the model's degrees. A joint that the solver may not move has a range of one angle."""

    low: float
    high: float
    rest: float
    max_per_s: float = 1.0
    max_per_s2: float = 1.0


def wrong_size(name: str, size: int) -> ShowError:
    needed = "a direction (forward, left, up)" if size > 1 else "one number"
    return ShowError(f'"{name}" moves a limb, so it must be {needed}. Rename it, or change its values.')


class _StageSolver:
    """Has what one stage needs for the controls that the score gives it. Its angles are in radians."""

    def __init__(self, limb: Limb, stage: Stage, motors: Mapping[str, Motor], given: Sequence[str]) -> None:
        self.stage, names = stage, stage.joints
        self.low, self.high, self.posture, *limits = np.radians([motors[name] for name in names]).T
        self.limits = limits[0], limits[1]
        self.rest_directions = stage.hinges.directions(self.posture[None])[0]
        #: The number of segments that are solved. One that is not given, before one that is, stays as it is at rest.
        self.solved = max((index + 1 for index, name in enumerate(stage.controls) if name in given), default=0)
        self.rotations = {
            control: sign * math.radians(1) * np.array([name == joint for name in names])
            for control, (joint, sign) in limb.rotations.items()
            if joint in names and control in given
        }
        bending = np.zeros(len(names))
        if limb.bend and limb.bend[0] in names and self.solved:
            index = names.index(limb.bend[0])
            self.posture[index], bending[index] = math.radians(limb.bend[1]), limb.bend[2]
        self.chain: Chain | None = None
        if self.solved:
            twisting = [joint for joint, _ in limb.rotations.values()]
            stiffness = np.array([_TWISTING if name in twisting else _LOOSE for name in names])
            if self.solved < len(stage.controls):
                stiffness[[name in twisting or name == names[-1] for name in names]] = _FIRM
            weights = [weight * (index < self.solved) for index, weight in enumerate(_WEIGHTS[: len(stage.controls)])]
            self.chain = Chain(stage.hinges, (self.low, self.high), weights, stiffness, bending)
        self.pose: Floats = self.posture.clip(self.low, self.high)
        self.path: Trajectory | None = None

    def targets(self, values: Mapping[str, Floats], frames: Floats | None, count: int) -> Floats:
        """Return the segments' directions for each row of `values`, as seen from where the stage begins."""
        targets = np.repeat(self.rest_directions[None], count, 0)
        for index, name in enumerate(self.stage.controls):
            if name in values:
                targets[:, index] = values[name] if frames is None else (values[name][:, None] @ frames)[:, 0]
        return targets

    def postures(self, values: Mapping[str, Floats], count: int) -> Floats:
        postures = np.repeat(self.posture[None], count, 0)
        for name, vector in self.rotations.items():
            postures += values[name] * vector
        return postures


class LimbSolver:
    """Plans each move when it begins, so that most frames only read the plan. Live values are solved as they come."""

    def __init__(self, limb: Limb, motors: Mapping[str, Motor], given: Sequence[str]) -> None:
        """`given` has the names of the controls that the score has."""
        self.limb, self._motors = limb, motors
        self._stages = [_StageSolver(limb, stage, motors, given) for stage in limb.stages]
        #: The controls that take part in a plan.
        self._names = [n for s in self._stages for n in (*s.stage.controls, *s.rotations) if n in given]
        self._sizes = {name: 1 if name in limb.rotations else 3 for name in self._names}
        self._additions = {name: factors for name, factors in limb.additions.items() if name in given}
        self._others = {name: motors[name].rest for name in limb.joints}
        if limb.bend and limb.name.endswith("leg") and given:
            self._others[limb.bend[0]] = limb.bend[1]
        self._controls: list[Control] = []
        self._last_values: list[Vector] = []
        self._span_s = math.inf, -math.inf
        self._time_s = -math.inf
        #: The angles of the last frame, before any flexion or turn was added.
        self.last_degrees: dict[str, float] = {}

    def continue_from(self, degrees: Mapping[str, float]) -> None:
        """Prefer poses near this one."""
        for stage in self._stages:
            known = [degrees.get(name, self._motors[name].rest) for name in stage.stage.joints]
            stage.pose = np.radians(known).clip(stage.low, stage.high)

    def degrees(self, values: Mapping[str, Vector], controls: Mapping[str, Control], time_s: float) -> dict[str, float]:
        """Return each joint's angle. It may lie outside the range: by a flexion, a turn, or a little on a spline."""
        present = [controls[name] for name in self._names]
        if present != self._controls or not self._span_s[0] <= time_s <= self._span_s[1] or not self.last_degrees:
            self._replan(values, present, time_s)
            self.last_degrees = {}
        self._time_s = time_s
        is_new = not self.last_degrees
        if is_new:
            self.last_degrees = dict(self._others)
        for stage in self._stages:
            if stage.path is not None:
                stage.pose = stage.path.pose_at(time_s)
            if stage.path is not None or is_new:
                self.last_degrees.update(zip(stage.stage.joints, map(math.degrees, stage.pose.tolist()), strict=True))
        if not self._additions:
            return self.last_degrees
        degrees = dict(self.last_degrees)
        for control, factors in self._additions.items():
            value = values[control][0]
            amount = max(-value, 0.0) * _LOW_SUPPORT_DEGREES if control.endswith("level") else value
            for name, factor in factors.items():
                degrees[name] += amount * factor
        return degrees

    def misses_degrees(self, values: Mapping[str, Vector]) -> dict[str, float]:
        """Return by how much the last pose misses each direction and rotation."""
        arrays, frames, misses = (
            self._as_arrays({name: [values[name]] for name in self._names}),
            None,
            dict[str, float](),
        )
        for stage in self._stages:
            if stage.chain:
                found = stage.chain.misses_degrees(stage.pose[None], stage.targets(arrays, frames, 1))[0]
                misses |= {n: float(miss) for n, miss in zip(stage.stage.controls, found, strict=True) if n in arrays}
            for name, vector in stage.rotations.items():
                # A rotation of 0 is where a limb starts, and asks for nothing.
                off = np.abs(stage.postures(arrays, 1)[0] - stage.pose)[vector != 0].max()
                misses[name] = math.degrees(off) if values[name][0] else 0.0
            frames = stage.stage.hinges.rotations(stage.pose[None])[:, -1]
        return misses

    def _replan(self, values: Mapping[str, Vector], controls: list[Control], time_s: float) -> None:
        # A live input may take over a control with another number of values.
        for name, size in self._sizes.items():
            if len(values[name]) != size:
                raise wrong_size(name, size)
        start_s = min(max([self._time_s, *(c.start_s for c in controls if c.start_s <= time_s)]), time_s)
        is_next_frame = self._time_s <= time_s <= start_s + _LONGEST_FRAME_S
        goes_on = is_next_frame and self._joins(controls, start_s)
        start_s = start_s if goes_on else time_s
        self._controls = controls
        coming_s = min((control.start_s for control in controls if control.start_s > time_s), default=math.inf)
        ends_s = [each.end_s for each in controls if each.curve.moves and each.start_s <= time_s < each.end_s]
        is_live = any(control.is_live or control.curve._live for control in controls)
        end_s = min([coming_s, start_s + _LONGEST_MOVE_S, *ends_s])
        while ends_s and not is_live and end_s - start_s >= _SHORTEST_MOVE_S and end_s > time_s:
            if (arrays := self._sampled(start_s, end_s)) is not None:
                self._plan(arrays, (start_s, end_s), goes_on=goes_on)
                self._last_values = []
                return
            end_s = start_s + (end_s - start_s) / 3
        self._solve_now([values[name] for name in self._names])
        self._span_s = time_s, time_s if ends_s else math.nextafter(coming_s, 0.0)
        if is_live:
            self._span_s = math.inf, -math.inf

    def _joins(self, controls: Sequence[Control], time_s: float) -> bool:
        """Return whether new controls begin where the former ones are at that time."""
        if len(controls) != len(self._controls) or not self.last_degrees:
            return False
        for old, new in zip(self._controls, controls, strict=True):
            if old is not new:
                before, after = (sample(each, each.curve, time_s, lambda _: None) for each in (old, new))
                if not before or not after or len(before) != len(after):
                    return False
                if math.dist(before, after) > (math.radians(_LEAP_DEGREES) if len(after) > 1 else _LEAP_DEGREES):
                    return False
        return True

    def _sampled(self, start_s: float, end_s: float) -> dict[str, Floats] | None:
        """Return the controls' values at each step of a plan, or None if they vary too much between the steps."""
        times_s = [*np.linspace(start_s, end_s, STEPS + 1).tolist()]
        # These lie between the steps, at uneven places, so that no regular movement can hide from them.
        probes = [(index, 0.3 + 0.03 * index) for index in range(1, STEPS - 1, 3)]
        times_s += [start_s + (end_s - start_s) * (index + share) / STEPS for index, share in probes]
        rows = {}
        for name, control in zip(self._names, self._controls, strict=True):
            # A curve that fails is reported by the player.
            found = [sample(control, control.curve, time_s, lambda _: None) for time_s in times_s]
            if not all(value and len(value) == len(found[0] or ()) for value in found):
                return None
            rows[name] = [value for value in found if value]
        arrays = self._as_arrays(rows)
        for array in arrays.values():
            expected = np.array([_cubic_weights(share) @ array[index - 1 : index + 3] for index, share in probes])
            scale = 180 / math.pi if array.shape[1] > 1 else 1.0
            if np.abs(expected - array[STEPS + 1 :]).max() * scale > _ROUGH_DEGREES:
                return None
        return {name: array[: STEPS + 1] for name, array in arrays.items()}

    def _as_arrays(self, rows: Mapping[str, Sequence[Vector]]) -> dict[str, Floats]:
        arrays = {name: np.array(values, float) for name, values in rows.items()}
        return {name: unit(array) if array.shape[1] > 1 else array for name, array in arrays.items()}

    def _plan(self, values: Mapping[str, Floats], span_s: tuple[float, float], *, goes_on: bool) -> None:
        frames = None
        for stage in self._stages:
            targets, postures = stage.targets(values, frames, STEPS + 1), stage.postures(values, STEPS + 1)
            if stage.chain is None:
                knots = postures.clip(stage.low, stage.high)
                stage.pose, stage.path = knots[0], Trajectory(span_s, knots, None, None) if stage.rotations else None
            else:
                speeds: Floats | None = None
                if not goes_on:
                    stage.pose = stage.chain.best_pose(targets[0], postures[0], stage.pose)
                elif stage.path is not None and span_s[0] <= stage.path.end_s + 1e-6:
                    stage.pose, speeds = stage.path.pose_at(span_s[0]), stage.path.speeds_at(span_s[0])
                elif stage.path is not None:
                    stage.pose = stage.path.knots[-1]
                if speeds is None and _is_slow(targets[:3], targets):
                    speeds = np.zeros_like(stage.pose)
                start, at_rest = (stage.pose, speeds), _is_slow(targets[:-4:-1], targets)
                stage.path = plan(stage.chain, span_s, targets, postures, start, stage.limits, ends_at_rest=at_rest)
                knots = stage.path.knots
            frames = stage.stage.hinges.rotations(knots)[:, -1] if self._stages[-1].chain else None
        self._span_s = span_s

    def _solve_now(self, values: list[Vector]) -> None:
        if values == self._last_values and self.last_degrees:
            return
        self._last_values, frames = values, None
        arrays = self._as_arrays({name: [value] for name, value in zip(self._names, values, strict=True)})
        for stage in self._stages:
            targets, posture = stage.targets(arrays, frames, 1)[0], stage.postures(arrays, 1)[0]
            # The end of a plan is the best pose already, and another search could choose a different one.
            path, stage.path = stage.path, None
            if stage.chain is None:
                stage.pose = posture.clip(stage.low, stage.high)
            elif path is not None and path.ends_on(targets, posture):
                stage.pose = path.knots[-1]
            else:
                stage.pose = stage.chain.best_pose(targets, posture, stage.pose)
            frames = stage.stage.hinges.rotations(stage.pose[None])[:, -1]


def _cubic_weights(u: float) -> Floats:
    """Return the weights that interpolate between the middle two of four evenly spaced values."""
    return (
        np.array([-u * (u - 1) * (u - 2), 3 * (u * u - 1) * (u - 2), -3 * u * (u + 1) * (u - 2), u * (u * u - 1)]) / 6
    )


def _is_slow(three: Floats, targets: Floats) -> bool:
    """Return whether the targets have next to no speed at one end of a move. `three` lead inward from that end."""
    first, second = degrees_between(three[:-1], three[1:]).max(1)
    fastest = degrees_between(targets[:-1], targets[1:]).max()
    return bool(1.5 * first - 0.5 * second <= 0.02 * fastest)
