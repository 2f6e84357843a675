"""Describes a model at zero as a tree of its driven joints, each with the points of the links that it moves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import mujoco
import numpy as np

from scorehub._devices.motors.robots.model import RobotModel
from scorehub._devices.motors.robots.reading.parts import Array, moved, shift, turn


@dataclass(eq=False)
class Bone:
    """A driven joint, with the links that move rigidly with it. The base is a bone with no name."""

    name: str
    anchor: Array
    axis: Array
    radians: tuple[float, float] = (0.0, 0.0)
    parent: "Bone | None" = field(default=None, repr=False)
    children: list["Bone"] = field(default_factory=list, repr=False)
    #: The extreme points of its shapes, and the origins of its links.
    points: Array = field(default_factory=lambda: np.zeros((0, 3)), repr=False)
    #: Whether a joint that is not further along the same chain follows it, as a gripper's second finger does.
    has_twin: bool = False

    def below(self) -> Iterator["Bone"]:
        """Yield this bone and all that it carries."""
        waiting = [self]
        while waiting:
            yield (bone := waiting.pop())
            waiting += reversed(bone.children)

    def from_base(self) -> list["Bone"]:
        """Return the joints from the base to this one."""
        bones, bone = [], self
        while bone.parent:
            bones.append(bone)
            bone = bone.parent
        return bones[::-1]

    @cached_property
    def all_points(self) -> Array:
        return np.vstack([bone.points for bone in self.below()])

    @cached_property
    def reach_m(self) -> float:
        """The length of the longest path from this joint, through later ones, to the end of a link."""
        own = float(np.linalg.norm(self.points - self.anchor, axis=1).max())
        return max([own, *(length(child.anchor - self.anchor) + child.reach_m for child in self.children)])

    @cached_property
    def tip(self) -> Array:
        """The middle of the far end of all that the joint moves."""
        distances = np.linalg.norm(self.all_points - self.anchor, axis=1)
        return middle(self.all_points[distances >= 0.8 * distances.max()])

    @property
    def turns_fully(self) -> bool:
        return self.radians[1] - self.radians[0] > math.radians(355)

    def distance_m(self, point: Array) -> float:
        """Return how far a point is from the joint's axis."""
        return length(np.cross(point - self.anchor, self.axis))

    def turned(self, points: Array, radians: float) -> Array:
        return moved(points, shift(self.anchor) @ turn(self.axis, radians) @ shift(-self.anchor))


def length(vector: Array) -> float:
    return float(np.linalg.norm(vector))


def unit(vector: Array) -> Array:
    return vector / max(length(vector), 1e-9)


def middle(points: Array) -> Array:
    return np.asarray((points.min(axis=0) + points.max(axis=0)) / 2)


def read_skeleton(robot: RobotModel) -> Bone:
    """Return the base."""
    model = mujoco.MjModel.from_xml_string(robot.xml)
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    driven = {joint.name: joint for joint in robot.joints}
    base = Bone("", np.zeros(3), np.zeros(3))
    of_body, bones = [base], {}
    for body in range(1, model.nbody):
        bone = of_body[model.body_parentid[body]]
        for j in np.flatnonzero(model.jnt_bodyid == body):
            if joint := driven.get(model.joint(j).name):
                low, high = map(math.radians, joint.degrees)
                child = Bone(joint.name, data.xanchor[j].copy(), data.xaxis[j].copy(), (low, high), bone)
                child.points = child.anchor[None]
                bone.children.append(child)
                bone = bones[joint.name] = child
        of_body.append(bone)
        shapes = [_extremes(model, data, int(geom)) for geom in np.flatnonzero(model.geom_bodyid == body)]
        bone.points = np.vstack([bone.points, *shapes, data.xpos[body]])
    for mimic in robot.mimics:
        source, follower = bones[mimic.source], of_body[model.joint(mimic.name).bodyid[0]]
        source.has_twin |= follower is source.parent
    return base


def _extremes(model: Any, data: Any, geom: int) -> Array:
    if model.geom_type[geom] == mujoco.mjtGeom.mjGEOM_MESH:
        mesh = model.geom_dataid[geom]
        points = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
    elif model.geom_type[geom] == mujoco.mjtGeom.mjGEOM_BOX:
        points = np.array(list(product((-1, 1), repeat=3))) * model.geom_size[geom]
    else:
        points = np.vstack([np.eye(3), -np.eye(3)]) * model.geom_aabb[geom][3:]
    return np.asarray(points @ data.geom_xmat[geom].reshape(3, 3).T + data.geom_xpos[geom])
