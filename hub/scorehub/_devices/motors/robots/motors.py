"""Holds the limits of all the joints of a rig as arrays, in the model's degrees."""

import math

import numpy as np

from scorehub._devices.motors.joint import rest_degrees
from scorehub._devices.motors.robots.arrays import Flags, Floats
from scorehub._devices.motors.robots.robot import Rig, model_degrees, model_range

_SHORTEST_REACH_M = 0.03


class Motors:
    """The joints are ordered by group. A group is a limb, or a single joint that is in no limb."""

    def __init__(self, rig: Rig) -> None:
        limbs = [[name for name in limb.joints if name in rig.joints] for limb in rig.robot.limbs]
        groups = [*filter(None, limbs), *([name] for name in rig.joints if not any(name in each for each in limbs))]
        self.names = [name for group in groups for name in group]
        self.index_of = {name: index for index, name in enumerate(self.names)}
        self._groups = np.array([number for number, group in enumerate(groups) for _ in group])
        self._starts = np.flatnonzero(np.diff(self._groups, prepend=-1))
        joints = [rig.joints[name] for name in self.names]
        self.low, self.high = np.array([model_range(joint) for joint in joints]).T.copy()
        self.max_per_s = np.array([joint.max_degrees_per_s / joint.gearing for joint in joints])
        self.max_per_s2 = np.array([joint.max_degrees_per_s2 / joint.gearing for joint in joints])
        self.travel_share = rig.travel_share
        self.rest = self.within_range(np.array([model_degrees(joint, rest_degrees(joint)) for joint in joints]))
        reaches_m = [max(rig.robot.scene.reaches_m[name], _SHORTEST_REACH_M) for name in self.names]
        #: The furthest that one degree of each joint can move any part.
        self.metres_per_degree = np.array(reaches_m) * math.radians(1)
        self._levers = np.array([self.metres_per_degree * (self._groups == number) for number in range(len(groups))])

    def within_range(self, pose: Floats) -> Floats:
        limited: Floats = np.minimum(np.maximum(pose, self.low), self.high)
        return limited

    def group_most(self, values: Floats) -> Floats:
        """Return, for each joint, the greatest of the values in its group."""
        most: Floats = np.maximum.reduceat(values, self._starts)[self._groups]
        return most

    def whole_groups(self, flags: Flags) -> Flags:
        """Return the joints of each group that has any of these joints."""
        joints: Flags = np.logical_or.reduceat(flags, self._starts)[self._groups]
        return joints

    def groups_among(self, flags: Flags) -> list[Flags]:
        return [self._groups == number for number in np.unique(self._groups[flags])]

    def sweep_m(self, change: Floats) -> float:
        """Return the most that two parts can approach in a change of pose, which three groups may bring about."""
        return float(sum(sorted((self._levers @ np.abs(change)).tolist())[-3:]))
