"""Finds written poses that a robot reaches without touching anything, and a way through some of them."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from scorehub._devices.motors.robots.arrays import Flags, Floats
from scorehub._devices.motors.robots.collider import Collider, Nearness
from scorehub._devices.motors.robots.limb_solver import LimbSolver, Motor
from scorehub._devices.motors.robots.limbs import Limb
from scorehub._devices.motors.robots.robot import Rig, model_range
from scorehub._model.signals.curves import Constant, Vector
from scorehub._model.signals.signals import Control

#: Forward, left and up, each of which is -1, 0 or 1.
Direction = tuple[int, int, int]
#: Each column of one limb, with its direction.
Pose = tuple[tuple[str, Direction], ...]

_DIRECTIONS: list[Direction] = [(x, y, z) for x in (1, 0, -1) for y in (0, 1, -1) for z in (-1, 0, 1) if x or y or z]
# `check` says nothing of the first miss, and only warns of the second.
_MISSES_DEGREES = (0.8, 9.0)
_POSES_A_LIMB, _FEWEST_POSES = 5, 3
_WIDEST_TURN_DEGREES, _WIDEST_BEND_DEGREES, _WIDEST_JOINT_MOVE_DEGREES = 62.0, 95.0, 100.0
_PATH_STEP_DEGREES = 5.0


class Step(NamedTuple):
    """The poses to which some limbs move together."""

    poses: list[Pose]
    #: How long the slowest joint would need at its top speed.
    least_s: float


def unit_vector(direction: Direction) -> Vector:
    """Return the vector of the sign for a direction."""
    forward, left, up = direction
    if not (forward or left):
        return math.sin(math.radians(5)), 0.0, up * math.cos(math.radians(5))
    level = math.radians(45 * up)
    scale = math.cos(level) / math.hypot(forward, left)
    return forward * scale, left * scale, math.sin(level)


def _degrees_between(one: Direction, other: Direction) -> float:
    return math.degrees(2 * math.asin(min(math.dist(unit_vector(one), unit_vector(other)) / 2, 1.0)))


class PoseFinder:
    """Tries single poses, which is far quicker than checking a dance that does not suit the robot."""

    def __init__(self, rig: Rig) -> None:
        robot, self._names = rig.robot, list(rig.joints)
        self._limbs = [limb for limb in robot.limbs if limb.name.endswith(("arm", "head"))]
        self._motors = {name: Motor(0.0, 0.0, 0.0) for limb in robot.limbs for name in limb.joints}
        for name, joint in rig.joints.items():
            low, high = model_range(joint)
            rest = min(max(robot.rest_degrees[name], low), high)
            self._motors[name] = Motor(low, high, rest, joint.max_degrees_per_s / joint.gearing)
        self._rest = np.array([self._motors[name].rest for name in self._names])
        self._top_speeds = np.array([self._motors[name].max_per_s for name in self._names])
        self._collider = Collider(robot.model, robot.scene, self._names)
        self._misses_degrees: dict[Pose, float] = {}

    def arms_can_take(self, poses: Sequence[Mapping[str, Vector]]) -> bool:
        """Return whether the arms reach each of these poses in turn, and touch nothing there."""
        angles, arms = self._rest, [limb for limb in self._limbs if limb.name != "head"]
        for values in poses:
            for limb in arms:
                angles, miss_degrees = self._solve(limb, values, angles)
                if miss_degrees > 1:
                    return False
            if not self._is_clear(angles, np.isin(self._names, [joint for arm in arms for joint in arm.joints])):
                return False
        return True

    def steps(self, avoided: Collection[Pose]) -> list[Step]:
        """Return a starting pose and a few steps from it. A limb that reaches no pose takes no part."""
        rows, walks = [self._rest] * _POSES_A_LIMB, list[list[Pose]]()
        for limb in self._limbs:
            best: tuple[list[Pose], list[Floats]] = [], rows
            # A still head is better than one that misses its directions.
            for miss_degrees in _MISSES_DEGREES[: 1 if limb.name == "head" else None]:
                if len(set(best[0])) < _FEWEST_POSES:
                    best = max(best, self._walk(limb, rows, miss_degrees, avoided), key=lambda walk: len(set(walk[0])))
            walks.append(best[0])
            rows = best[1]
        least_s = [0.0, *(np.abs(np.diff(rows, axis=0)) / self._top_speeds).max(1).tolist()]
        count = max(map(len, walks), default=0)
        return [Step([walk[index] for walk in walks if walk[index:]], least_s[index]) for index in range(count)]

    def _walk(
        self, limb: Limb, rows: list[Floats], miss_degrees: float, avoided: Collection[Pose]
    ) -> tuple[list[Pose], list[Floats]]:
        """Add one limb's poses to `rows`, which has the angles of the whole robot after each step."""
        own, rows, walk = np.isin(self._names, limb.joints), list(rows), list[Pose]()
        choices = [pose for pose in _poses(limb) if pose not in avoided]
        for index in range(len(rows)):
            before = rows[max(index - 1, 0)]
            for pose in _in_order(choices, walk):
                if self._misses_degrees.get(pose, 0.0) > miss_degrees or not self._may_reach(limb, pose[0]):
                    continue
                solved, miss = self._solve(limb, {column: unit_vector(each) for column, each in pose}, before)
                self._misses_degrees[pose] = miss
                if miss > miss_degrees or (walk and np.abs(solved - before).max() > _WIDEST_JOINT_MOVE_DEGREES):
                    continue
                later = [np.where(own, solved, row) for row in rows[index:]]
                count = 2 + int(np.abs(later[0] - before).max() / _PATH_STEP_DEGREES) if walk else 0
                if all(self._is_clear(row, own) for row in (*later, *np.linspace(before, later[0], count))):
                    walk.append(pose)
                    rows[index:] = later
                    break
            else:
                break
        return walk, rows

    def _may_reach(self, limb: Limb, sign: tuple[str, Direction]) -> bool:
        """Try the first part of a limb alone, which rules out many poses at once."""
        if (sign,) not in self._misses_degrees:
            self._misses_degrees[sign,] = self._solve(limb, {sign[0]: unit_vector(sign[1])}, self._rest)[1]
        return self._misses_degrees[sign,] <= 2 * _MISSES_DEGREES[-1]

    def _solve(self, limb: Limb, values: Mapping[str, Vector], angles: Floats) -> tuple[Floats, float]:
        """Return the robot's angles with one limb in a pose, and by how many degrees that limb misses it."""
        values = {name: values[name] for name in limb.stages[0].controls if name in values}
        solver, degrees = LimbSolver(limb, self._motors, list(values)), dict(zip(self._names, angles, strict=True))
        solver.continue_from(degrees)
        degrees |= solver.degrees(values, {n: Control(0.0, 0.0, n, Constant(v)) for n, v in values.items()}, 0.0)
        return np.array([degrees[n] for n in self._names]), max(solver.misses_degrees(values).values(), default=0.0)

    def _is_clear(self, angles: Floats, moving: Flags) -> bool:
        """Parts that the moving joints cannot separate, such as closed fingers, may touch."""
        return self._collider.nearness(angles) <= Nearness.NOTICED or not (
            (self._collider.joints_inside_margin(angles) & moving).any()
        )


def _poses(limb: Limb) -> Iterator[Pose]:
    """Yield the poses of a limb, the plainest first. Two arms get them in mirrored order."""
    columns = limb.stages[0].controls
    if limb.name == "head":
        yield from (((columns[0], direction),) for direction in sorted(_DIRECTIONS[:9], key=lambda d: abs(d[2])))
        return
    outward = 1 if limb.name == "left_arm" else -1
    directions = [(forward, left * outward, up) for forward, left, up in _DIRECTIONS if forward >= 0]
    directions.sort(key=lambda direction: direction[1] == -outward)
    for chosen in product(directions, repeat=len(columns)):
        if _degrees_between(chosen[0], chosen[-1]) <= _WIDEST_BEND_DEGREES:
            yield tuple(zip(columns, chosen, strict=True))


def _in_order(choices: Sequence[Pose], walk: Sequence[Pose]) -> list[Pose]:
    """Return the poses that may come next. Those with the most new directions are first."""
    if not walk:
        # A straight limb is the likeliest to be in reach.
        return sorted(choices, key=lambda pose: pose[0][1] != pose[-1][1])
    used = {sign for pose in walk for sign in pose}
    near = [
        pose
        for pose in choices
        if pose != walk[-1]
        and all(_degrees_between(a[1], b[1]) <= _WIDEST_TURN_DEGREES for a, b in zip(pose, walk[-1], strict=True))
    ]
    return sorted(near, key=lambda pose: (walk.count(pose), len(used.intersection(pose))))
