"""Finds a robot's pose at rest, and where the surface under it is."""

import math
from collections.abc import Iterator, Sequence

import mujoco
import numpy as np

from scorehub._devices.motors.robots.arrays import Floats
from scorehub._devices.motors.robots.collider import Collider, Nearness
from scorehub._devices.motors.robots.limb_solver import LimbSolver, Motor
from scorehub._devices.motors.robots.limbs import Limb
from scorehub._devices.motors.robots.model import RobotModel
from scorehub._devices.motors.robots.scene import Scene
from scorehub._devices.motors.robots.skeleton import moved_bodies
from scorehub._model.signals.curves import Constant
from scorehub._model.signals.signals import Control

# The surface lies this far below a robot that hangs, or whose arms hang down past its base.
_CLEARANCE_M = 0.1
_REST_SPREADS_DEGREES = (0, 5, 10, 15, 25, 40, 60, 90)
_INSETS = (0.2, 0.35)


def rest_pose(collider: Collider, model: RobotModel, limbs: Sequence[Limb]) -> Floats:
    """Return the first pose that is clear, or else the first with the fewest contacts."""
    tried = []
    for pose in _rest_poses(model, limbs):
        if collider.nearness(pose) <= Nearness.NOTICED:
            return pose
        tried.append(pose)
    return min(tried, key=lambda pose: len({c.pair for c in collider.contacts(pose) if c.distance_m < c.margin_m}))


def _rest_poses(model: RobotModel, limbs: Sequence[Limb]) -> Iterator[Floats]:
    """Yield the poses in which the robot might rest, the best first."""
    motors = {j.name: Motor(*j.degrees, min(max(0.0, j.degrees[0]), j.degrees[1])) for j in model.joints}
    zero = {name: motor.rest for name, motor in motors.items()}
    arms = [limb for limb in limbs if limb.name.endswith("arm")]
    if len(arms) == 2:
        spreads = map(math.radians, _REST_SPREADS_DEGREES)
        attempts = [[(0.0, math.sin(spread), -math.cos(spread))] * 2 for spread in spreads]
    else:
        yield np.array(list(zero.values()))
        attempts = [[(0.0, 0.0, 1.0), (1.0, 0.0, 0.0)], [(1.0, 0.0, 0.0)] * 2, [(0.0, 0.0, -1.0), (1.0, 0.0, 0.0)]]
    for directions in attempts:
        pose = dict(zero)
        for arm in arms:
            side, outward = arm.name.removesuffix("arm"), 1 if arm.name == "left_arm" else -1
            names = (f"{side}upper_arm", f"{side}forearm")
            values = {name: (x, y * outward, z) for name, (x, y, z) in zip(names, directions, strict=True)}
            controls = {name: Control(0.0, 0.0, name, Constant(value)) for name, value in values.items()}
            pose |= LimbSolver(arm, motors, names).degrees(values, controls, 0.0)
        yield np.array([round(degrees, 2) for degrees in pose.values()]).clip(
            *np.array([m[:2] for m in motors.values()]).T
        )
    yield np.array(list(zero.values()))
    # A joint whose zero is at an end of its range may fold a link against another.
    low, high = np.array([joint.degrees for joint in model.joints]).T
    yield from (np.clip(0.0, low + share * (high - low), high - share * (high - low)).round(2) for share in _INSETS)


def default_surface_m(collider: Collider, scene: Scene, rest: Floats) -> float:
    """Return where the surface is if the show file does not say: at the base, unless something hangs lower."""
    collider.place(rest)
    compiled, data = collider.compiled, collider.data
    is_fixed = moved_bodies(compiled)[compiled.geom_bodyid].sum(1) == 0
    lowest_m = {True: math.inf, False: math.inf}
    for geom in np.flatnonzero(compiled.geom_type != mujoco.mjtGeom.mjGEOM_PLANE):
        normal = scene.normal @ data.geom_xmat[geom].reshape(3, 3)
        if (mesh := compiled.geom_dataid[geom]) >= 0:
            below_m = -(compiled.mesh_vert[compiled.mesh_vertadr[mesh] :][: compiled.mesh_vertnum[mesh]] @ normal).min()
        elif compiled.geom_type[geom] == mujoco.mjtGeom.mjGEOM_CYLINDER:
            below_m = compiled.geom_size[geom, :2] @ (math.hypot(*normal[:2]), abs(normal[2]))
        else:
            below_m = min(compiled.geom_aabb[geom, 3:] @ np.abs(normal), compiled.geom_rbound[geom])
        key = bool(is_fixed[geom])
        lowest_m[key] = min(lowest_m[key], float(data.geom_xpos[geom] @ scene.normal - below_m))
    base_m, moving_m = min(lowest_m[True], 0.0) if math.isinf(lowest_m[True]) else lowest_m[True], lowest_m[False]
    if scene.mount == "hung" or moving_m < base_m - _CLEARANCE_M / 10:
        return min(base_m, moving_m) - _CLEARANCE_M
    return base_m


def contacts_at_rest(collider: Collider, rest: Floats, limbs: Sequence[Limb], names: Sequence[str]) -> Iterator[str]:
    """Warn of parts that touch at rest. Those that no limb moves against one another, such as fingers, do no harm."""
    in_limbs = [any(name in limb.joints for limb in limbs) for name in names]
    touching = (each for each in collider.contacts(rest) if each.distance_m <= 0 and (each.joints & in_limbs).any())
    for one, other in dict.fromkeys(contact.pair for contact in touching):
        move = "Move the surface or the box. " * (one.startswith("the ") or other.startswith("the "))
        remedy = f'{move}If they cannot really touch, list them in "may_touch".'
        yield f"{one} and {other} touch in every pose at rest that was tried. {remedy}"
