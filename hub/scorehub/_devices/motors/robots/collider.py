"""Asks MuJoCo how near the parts of a robot are to one another and to their surroundings, in a given pose."""

import math
from collections.abc import Sequence
from enum import IntEnum
from itertools import product
from typing import NamedTuple

import mujoco
import numpy as np

from scorehub._devices.motors.robots.arrays import Flags, Floats
from scorehub._devices.motors.robots.model import RobotModel
from scorehub._devices.motors.robots.scene import Pair, Scene, box_name, pair_of, surface_name
from scorehub._devices.motors.robots.skeleton import moved_bodies

# Parts are noticed this far beyond the margin. More would be slower, because each pair that is noticed is measured.
_NOTICE_M = 0.006
# On the way between two poses that keep the margin, parts may come as close as this share of it.
_LEAST_SHARE = 0.6
_NEAR_M = 0.002
_EVERY_KIND = 2**31 - 1
_REMEMBERED_POSES = 64
_ROUNDING_M = 1e-4
_CROSS_TERMS = np.cross(np.eye(3)[:, None], np.eye(3)).reshape(9, 3)


class Nearness(IntEnum):
    """How near the nearest two parts are."""

    CLEAR = 0
    NOTICED = 1
    INSIDE_MARGIN = 2
    TOO_CLOSE = 3
    TOUCHING = 4


class Contact(NamedTuple):
    """Two parts that are near one another or overlap."""

    pair: Pair
    #: It is negative where they overlap.
    distance_m: float
    margin_m: float
    #: In the model's axes.
    position_m: Floats
    #: How the distance changes with each joint, in metres a degree, and which joints lie between the two parts.
    gradient: Floats
    joints: Flags


#: The index of a contact, its parts, their distance, and their margin if they are built close together.
_Measured = tuple[int, Pair, float, float | None]


def compile_scene(model: RobotModel, scene: Scene, notice_m: float) -> mujoco.MjModel:
    """Return the robot with its surroundings, set to find all parts that are within `notice_m` of one another."""
    spec, turn = mujoco.MjSpec.from_string(model.xml), np.empty(4)
    solid = {"contype": _EVERY_KIND, "conaffinity": _EVERY_KIND}
    mujoco.mju_quatZ2Vec(turn, scene.normal)
    surface = spec.worldbody.add_body(name=surface_name(scene.mount), pos=scene.normal * scene.surface_m, quat=turn)
    surface.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0, 0, 1), **solid)
    mujoco.mju_mat2Quat(turn, scene.axes.T.ravel())
    for name, box in scene.boxes.items():
        body = spec.worldbody.add_body(name=box_name(name), pos=np.array(box.centre_mm) @ scene.axes / 1000, quat=turn)
        body.add_geom(type=mujoco.mjtGeom.mjGEOM_BOX, size=np.array(box.size_mm) / 2000, **solid)
    for number, geom in enumerate(spec.geoms):
        # MuJoCo adds the margins of the two shapes.
        geom.name, geom.margin, geom.gap = str(number), notice_m / 2, 0.0
    for one, other in sorted(scene.ignored | scene.margins_m.keys()):
        spec.add_exclude(bodyname1=one, bodyname2=other)
    # Links that are built close together would always be noticed, so their shapes are listed with less notice.
    for pair in sorted(scene.margins_m.keys() - scene.ignored):
        for first, second in product(*(spec.body(name).geoms for name in pair)):
            if first.contype & second.conaffinity or first.conaffinity & second.contype:
                spec.add_pair(geomname1=first.name, geomname2=second.name, margin=scene.margins_m[pair] + _NEAR_M)
    # One point for each pair of shapes is enough.
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_MULTICCD
    return spec.compile()


class Collider:
    """Tests poses. A pose has the degrees of the joints in `names`, and every other joint is at its zero."""

    def __init__(self, model: RobotModel, scene: Scene, names: Sequence[str], notice_m: float = 0.0) -> None:
        self.compiled = compiled = compile_scene(model, scene, notice_m or scene.margin_m + _NOTICE_M)
        self.data, self._scene = mujoco.MjData(compiled), scene
        self._coupling, self._offsets = np.zeros((len(names), compiled.njnt)), np.zeros(compiled.njnt)
        for index, name in enumerate(names):
            self._coupling[index, compiled.joint(name).id] = math.radians(1)
        for mimic in model.mimics:
            number, source = compiled.joint(mimic.name).id, compiled.joint(mimic.source).id
            self._coupling[:, number] = self._coupling[:, source] * mimic.multiplier
            self._offsets[number] = mimic.offset + self._offsets[source] * mimic.multiplier
        self._offsets += compiled.qpos0
        self._drives = np.abs(self._coupling.T)
        self._slides = compiled.jnt_type == mujoco.mjtJoint.mjJNT_SLIDE
        self._moved = moved_bodies(compiled)[compiled.geom_bodyid].astype(float)
        self._links = [compiled.body(body).name for body in range(1, compiled.nbody - 1 - len(scene.boxes))]
        self._parts = [compiled.body(body).name for body in compiled.geom_bodyid]
        #: For each pair of shapes that has been noticed: its parts, and their margin unless they are built close.
        self._pairs: dict[tuple[int, int], tuple[Pair, float | None]] = {}
        #: The pairs that were found inside their margin, each with the distance below which it may not go.
        self._tolerated_m: dict[Pair, float] = {}
        self._known: dict[bytes, Nearness] = {}
        #: The pose whose contacts are in `data`, and those contacts.
        self._placed: bytes | None = None
        self._last_measured: list[_Measured] = []

    @property
    def is_tolerating(self) -> bool:
        return bool(self._tolerated_m)

    def place(self, pose: Floats) -> None:
        """Work out where each link is, in `data`."""
        self._placed = None
        np.add(pose @ self._coupling, self._offsets, out=self.data.qpos)
        mujoco.mj_kinematics(self.compiled, self.data)

    def link_poses(self, pose: Floats) -> dict[str, list[float]]:
        """Return each link's position in metres and its quaternion, which begins with w."""
        self.place(pose)
        rows = np.hstack([self.data.xpos, self.data.xquat])[1 : 1 + len(self._links)].round(4).tolist()
        return dict(zip(self._links, rows, strict=True))

    def nearness(self, pose: Floats) -> Nearness:
        if (nearness := self._known.get(key := pose.tobytes())) is None:
            if len(self._known) > _REMEMBERED_POSES:
                self._known.clear()
            nearness = Nearness.CLEAR
            for _, pair, distance_m, own_margin_m in self._measured(pose):
                if own_margin_m is not None and distance_m >= own_margin_m:
                    continue
                if distance_m < (margin_m := self._margin_m(pair, own_margin_m)):
                    level = Nearness.TOO_CLOSE if distance_m < _LEAST_SHARE * margin_m else Nearness.INSIDE_MARGIN
                    nearness = max(nearness, Nearness.TOUCHING if distance_m <= 0 else level)
                elif own_margin_m is None:
                    nearness = max(nearness, Nearness.NOTICED)
            self._known[key] = nearness
        return nearness

    def distances_m(self, pose: Floats) -> dict[Pair, float]:
        """Return the least distance of each pair that is noticed."""
        distances_m: dict[Pair, float] = {}
        for _, pair, distance_m, _ in self._measured(pose):
            distances_m[pair] = min(distance_m, distances_m.get(pair, math.inf))
        return distances_m

    def joints_inside_margin(self, pose: Floats) -> Flags:
        """Return the joints that lie between any two parts which are inside their margin."""
        measured = self._measured(pose)
        if not (indexes := [index for index, pair, m, own in measured if m < self._margin_m(pair, own)]):
            return np.zeros(len(pose), bool)
        one, other = self.data.contact.geom[indexes].T
        joints: Flags = np.abs(self._moved[one] - self._moved[other]).sum(0) @ self._drives > 0
        return joints

    def contacts(self, pose: Floats) -> list[Contact]:
        """Return the pairs of shapes that are inside their margin, or not far outside it."""
        measured = [(i, pair, m, self._margin_m(pair, own)) for i, pair, m, own in self._measured(pose)]
        if not (measured := [each for each in measured if each[2] < each[3] + max(each[3], _NEAR_M)]):
            return []
        data = self.data
        points, normals = data.contact.pos, data.contact.frame[:, :3]
        sides = self._moved[data.contact.geom[:, 1]] - self._moved[data.contact.geom[:, 0]]
        turning = _cross(points, normals) @ data.xaxis.T + normals @ _cross(data.xanchor, data.xaxis).T
        gradients = (np.where(self._slides, normals @ data.xaxis.T, turning) * sides) @ self._coupling.T
        between, positions = np.abs(sides) @ self._drives > 0, np.array(points)
        return [
            Contact(pair, distance_m, margin_m, positions[index], gradients[index], between[index])
            for index, pair, distance_m, margin_m in measured
        ]

    def tolerate(self, pose: Floats, *, is_new: bool) -> None:
        """Accept a pose in which the robot really stands, and let parts that are too close there come no closer.

        Unless the pose `is_new`, such as a measured one, nothing is accepted that was not accepted before.
        """
        former, self._tolerated_m = self._tolerated_m, {}
        for pair, distance_m in self.distances_m(pose).items():
            if distance_m < self._scene.margins_m.get(pair, self._scene.margin_m) and (is_new or pair in former):
                least_m = distance_m - _ROUNDING_M if distance_m <= 0 else distance_m * 0.99
                self._tolerated_m[pair] = least_m if is_new else max(least_m, former[pair])
        self._known.clear()

    def _margin_m(self, pair: Pair, own_margin_m: float | None) -> float:
        return self._tolerated_m.get(pair, self._scene.margin_m if own_margin_m is None else own_margin_m)

    def _measured(self, pose: Floats) -> list[_Measured]:
        """Return the pairs of shapes that are noticed, each with its index in `data.contact`."""
        if (key := pose.tobytes()) != self._placed:
            self.place(pose)
            mujoco.mj_collision(self.compiled, self.data)
            self._placed, self._last_measured = key, self._read_contacts() if self.data.ncon else []
        return self._last_measured

    def _read_contacts(self) -> list[_Measured]:
        measured, contacts = [], self.data.contact
        for index, ((one, other), distance_m) in enumerate(
            zip(contacts.geom.tolist(), contacts.dist.tolist(), strict=True)
        ):
            if (known := self._pairs.get((one, other))) is None:
                pair = pair_of(self._parts[one], self._parts[other])
                known = self._pairs[one, other] = pair, self._scene.margins_m.get(pair)
            measured.append((index, known[0], distance_m, known[1]))
        return measured


def _cross(one: Floats, other: Floats) -> Floats:
    """Return the cross products of rows. This is several times quicker than numpy's own function."""
    product: Floats = (one[:, :, None] * other[:, None, :]).reshape(-1, 9) @ _CROSS_TERMS
    return product
