"""Measures a model in its zero pose, in the room's axes: forward, left and up."""

import mujoco
import numpy as np

from scorehub._devices.motors.robots.arrays import Flags, Floats
from scorehub._devices.motors.robots.model import RobotModel
from scorehub._devices.motors.robots.settings import Axis, Mount

# For each mount: the room's forward, left and up, in terms of the robot's own.
_TURNS: dict[Mount, list[list[int]]] = {
    "table": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "hung": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "ceiling": [[1, 0, 0], [0, -1, 0], [0, 0, -1]],
    "wall": [[0, 0, 1], [0, 1, 0], [-1, 0, 0]],
}


def axis_vector(axis: Axis) -> Floats:
    vector: Floats = np.eye(3)["xyz".index(axis[1])] * (1.0 if axis[0] == "+" else -1.0)
    return vector


def room_axes(forward: Axis, up: Axis, mount: Mount) -> Floats:
    """Return the matrix that turns a vector of the model into (forward, left, up) of the room."""
    front, top = axis_vector(forward), axis_vector(up)
    return np.array(_TURNS[mount] @ np.array([front, np.cross(top, front), top]))


def moved_bodies(model: mujoco.MjModel) -> Flags:
    """Return, for each body and joint, whether the joint moves the body."""
    moved = np.zeros((model.nbody, model.njnt), bool)
    for body in range(1, model.nbody):
        moved[body] = moved[model.body_parentid[body]] | (model.jnt_bodyid == body)
    return moved


class Skeleton:
    def __init__(self, model: RobotModel, axes: Floats) -> None:
        self.compiled = compiled = mujoco.MjModel.from_xml_string(model.xml)
        data = mujoco.MjData(compiled)
        mujoco.mj_kinematics(compiled, data)
        self.numbers = {compiled.joint(number).name: number for number in range(compiled.njnt)}
        self._anchors: Floats = data.xanchor @ axes.T
        self._axes: Floats = data.xaxis @ axes.T
        self._centres: Floats = data.geom_xpos @ axes.T
        self._moved = moved_bodies(compiled)

    def anchor(self, joint_name: str) -> Floats:
        return np.array(self._anchors[self.numbers[joint_name]])

    def axis(self, joint_name: str) -> Floats:
        return np.array(self._axes[self.numbers[joint_name]])

    def carries(self, inner_name: str, outer_name: str) -> bool:
        """Return whether one joint lies between the base and another."""
        inner, outer = self.numbers[inner_name], self.numbers[outer_name]
        return bool(inner < outer and self._moved[self.compiled.jnt_bodyid[outer], inner])

    def bulk(self, joint_name: str) -> Floats:
        """Return the middle of all the shapes that a joint moves, or its anchor if there are none."""
        geoms = self._moved[self.compiled.geom_bodyid, self.numbers[joint_name]]
        if not geoms.any():
            return self.anchor(joint_name)
        return np.array(np.average(self._centres[geoms], axis=0, weights=self.compiled.geom_rbound[geoms] ** 2))

    def reach_m(self, joint_name: str) -> float:
        """Return the greatest distance, in any pose, from a joint to a point that it moves."""
        number, compiled = self.numbers[joint_name], self.compiled
        longest_m = 0.0
        for geom in np.flatnonzero(self._moved[compiled.geom_bodyid, number]):
            between = [each for each in np.flatnonzero(self._moved[compiled.geom_bodyid[geom]]) if each >= number]
            points = np.vstack([self._anchors[between], self._centres[geom]])
            length_m = np.linalg.norm(np.diff(points, axis=0), axis=1).sum() + compiled.geom_rbound[geom]
            longest_m = max(longest_m, float(length_m))
        return longest_m
