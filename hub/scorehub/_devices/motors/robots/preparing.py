"""Reads a robot's model, and works out its limbs, the pairs of parts that can collide, and its pose at rest."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import mujoco
import numpy as np

from scorehub._devices.motors.robots.arrays import Floats
from scorehub._devices.motors.robots.collider import Collider, Nearness
from scorehub._devices.motors.robots.limb_solver import LimbSolver, Motor
from scorehub._devices.motors.robots.limbs import Limb, LimbBuilder
from scorehub._devices.motors.robots.model import RobotModel
from scorehub._devices.motors.robots.reading.anatomy import find_anatomy
from scorehub._devices.motors.robots.robot import Robot
from scorehub._devices.motors.robots.scene import Pair, Scene, box_name, pair_of, surface_name
from scorehub._devices.motors.robots.settings import LimbName, LimbSettings, RobotSettings
from scorehub._devices.motors.robots.skeleton import Skeleton, axis_vector, moved_bodies, room_axes
from scorehub._model.signals.curves import Constant
from scorehub._model.signals.signals import Control
from scorehub._util.errors import ShowError, suggest

_RANDOM_POSES = 300
# Links with at most this many joints between them are one assembly, such as a shoulder, if they touch at zero.
_ASSEMBLY_JOINTS = 3
_TOUCHING_M = 0.0005
_NEARLY_ALWAYS = 0.9
# The zero pose itself may be a collision. Then its two links are clear of one another in most other poses.
_SELDOM = 0.3
_SURFACE_POSES = 40
# A pair with one or two joints between its links is surveyed closely enough to know that it can never touch.
_SURVEYED_JOINTS, _NEVER_TOUCHING_M = 2, 0.0015
# The links on both sides of two joints are often built to pass one another closely, so this is their margin.
_SLIDING_M = 0.0008
# The surface lies this far below a robot that hangs, or whose arms hang down past its base.
_CLEARANCE_M = 0.1
_REST_SPREADS_DEGREES = (0, 5, 10, 15, 25, 40, 60, 90)
_INSETS = (0.2, 0.35)
_MOST_WARNINGS = 5
_FAR_AWAY_M = -1000.0

_prepared: list[Robot] = []
_MOST_REMEMBERED = 4


def prepare(name: str, settings: RobotSettings, model: RobotModel) -> Robot:
    """Return the robot, or raise `ShowError`. The result is remembered, because each save of a show file asks again."""
    for robot in _prepared:
        if (robot.name, robot.settings, robot.model) == (name, settings, model):
            return robot
    robot = _prepare(name, settings, model)
    _prepared[:] = [*_prepared[1 - _MOST_REMEMBERED :], robot]
    return robot


def _prepare(name: str, settings: RobotSettings, model: RobotModel) -> Robot:
    forward, up, limbs = settings.forward, settings.up, settings.limbs
    if forward is None or up is None or limbs is None:
        found = find_anatomy(model)
        forward, up, limbs = forward or found.forward, up or found.up, found.limbs if limbs is None else limbs
    if forward[1] == up[1]:
        raise ShowError(f'"forward" is {forward} and "up" is {up}, which is the same line. Change one of them.')
    _require_known_joints(limbs, model)
    mount = settings.mount or ("hung" if any(limb.endswith("leg") for limb in limbs) else "table")
    axes, names = room_axes(forward, up, mount), [joint.name for joint in model.joints]
    skeleton = Skeleton(model, axes)
    built = LimbBuilder(skeleton, model).build(limbs)
    reaches_m = {joint: skeleton.reach_m(joint) for joint in names}
    scene = Scene(axes, mount, axis_vector(up), _FAR_AWAY_M, {}, settings.margin_mm / 1000, reaches_m)
    may_touch = _touching_pairs(settings, scene, skeleton)
    scene = _with_pairs(model, scene, may_touch)
    collider = Collider(model, scene, names)
    rest = next((pose for pose in _rest_poses(model, built) if collider.nearness(pose) <= Nearness.NOTICED), None)
    rest = next(_rest_poses(model, built)) if rest is None else rest
    surface_m = _surface_m(collider, scene, rest) if settings.surface_mm is None else settings.surface_mm / 1000
    scene = replace(scene, surface_m=surface_m, boxes=settings.boxes, ignored=scene.ignored | may_touch.keys())
    scene = _with_surroundings(model, scene, built, skeleton)
    collider = Collider(model, scene, names)
    rest = next((pose for pose in _rest_poses(model, built) if collider.nearness(pose) <= Nearness.NOTICED), rest)
    warnings = [*_swapped_sides(built, skeleton), *_contacts_at_rest(collider, rest, built, names)]
    rest_degrees = dict(zip(names, rest.tolist(), strict=True))
    return Robot(name, settings, model, built, scene, rest_degrees, tuple(warnings[:_MOST_WARNINGS]))


def _swapped_sides(limbs: Sequence[Limb], skeleton: Skeleton) -> Iterator[str]:
    lefts_m = {str(limb.name): skeleton.bulk(limb.joints[0])[1] for limb in limbs}
    for left, right in (("left_arm", "right_arm"), ("left_leg", "right_leg")):
        if left in lefts_m and right in lefts_m and lefts_m[left] < lefts_m[right]:
            yield f'its {left} lies to the right of its {right}. Swap the two limbs, or reverse "forward".'


def _contacts_at_rest(collider: Collider, rest: Floats, limbs: Sequence[Limb], names: Sequence[str]) -> Iterator[str]:
    """Warn of parts that touch at rest. Those that no limb moves against one another, such as fingers, do no harm."""
    in_limbs = [any(name in limb.joints for limb in limbs) for name in names]
    touching = (each for each in collider.contacts(rest) if each.distance_m <= 0 and (each.joints & in_limbs).any())
    for one, other in dict.fromkeys(contact.pair for contact in touching):
        move = "Move the surface or the box. " * (one.startswith("the ") or other.startswith("the "))
        remedy = f'{move}If they cannot really touch, list them in "may_touch".'
        yield f"{one} and {other} touch in every pose at rest that was tried. {remedy}"


def _require_known_joints(limbs: Mapping[LimbName, LimbSettings], model: RobotModel) -> None:
    known, limb_of = [joint.name for joint in model.joints], dict[str, str]()
    for limb, settings in limbs.items():
        for name in settings.joints:
            if name not in known:
                raise ShowError(f'in {limb}, the model has no joint "{name}" to drive. {suggest(name, known)}')
            if name in limb_of:
                raise ShowError(f'the joint "{name}" is in {limb_of[name]}, and again in {limb}. List it once.')
            limb_of[name] = limb


def _link_names(compiled: mujoco.MjModel) -> list[str]:
    return [compiled.body(body).name for body in range(1, compiled.nbody)]


def _touching_pairs(settings: RobotSettings, scene: Scene, skeleton: Skeleton) -> dict[Pair, bool]:
    """Return the pairs that the show file lets touch. The value says whether both parts are links."""
    links = _link_names(skeleton.compiled)
    surface = surface_name(scene.mount)
    parts = {link: link for link in links} | {surface.removeprefix("the "): surface}
    parts |= {name: box_name(name) for name in settings.boxes}
    for name in (name for pair in settings.may_touch for name in pair if name not in parts):
        raise ShowError(f'in "may_touch", there is no link or box "{name}". {suggest(name, parts)}')
    return {
        pair_of(parts[one], parts[other]): parts[one] in links and parts[other] in links
        for one, other in settings.may_touch
        if one != other
    }


def _with_pairs(model: RobotModel, scene: Scene, may_touch: Mapping[Pair, bool]) -> Scene:
    """Decide which pairs of links are kept apart, and by how much, from the zero pose and from random ones."""
    names, ranges = [joint.name for joint in model.joints], np.array([joint.degrees for joint in model.joints])
    collider = Collider(model, scene, names, notice_m=scene.margin_m * 4)
    moved, links = moved_bodies(collider.compiled), _link_names(collider.compiled)
    apart = {
        pair_of(one, other): int((moved[first] != moved[second]).sum())
        for (first, one), (second, other) in combinations(enumerate(links, 1), 2)
    }
    at_zero = collider.distances_m(np.zeros(len(names)))
    ignored = {pair for pair, are_links in may_touch.items() if are_links}
    # MuJoCo itself ignores the two links at a joint, unless one is the base.
    ignored |= {pair for pair in at_zero if apart[pair] <= 1}
    doubtful = {pair for pair, m in at_zero.items() if m < _TOUCHING_M or apart[pair] <= _SURVEYED_JOINTS} - ignored
    # The ends of the ranges matter most, so they are drawn more often.
    shares = np.random.default_rng(0).uniform(-0.15, 1.15, (_RANDOM_POSES if doubtful else 0, len(names))).clip(0, 1)
    others = frozenset(pair for pair in apart.keys() - doubtful if surface_name(scene.mount) not in pair)
    surveyor = Collider(model, replace(scene, ignored=others), names, notice_m=2 * _NEVER_TOUCHING_M)
    surveys = [surveyor.distances_m(ranges[:, 0] + share * (ranges[:, 1] - ranges[:, 0])) for share in shares]
    for pair in doubtful:
        distances_m = np.array([survey.get(pair, math.inf) for survey in surveys])
        is_harmless = apart[pair] <= _SURVEYED_JOINTS and distances_m.min() > _NEVER_TOUCHING_M
        is_assembly = at_zero[pair] < _TOUCHING_M and apart[pair] <= _ASSEMBLY_JOINTS
        if is_harmless or (distances_m < _TOUCHING_M).mean() > (_SELDOM if is_assembly else _NEARLY_ALWAYS):
            ignored.add(pair)
    margins_m = {pair: m / 4 for pair, m in at_zero.items() if m >= _TOUCHING_M and apart[pair] <= _ASSEMBLY_JOINTS}
    margins_m |= {pair: min(m, _SLIDING_M) for pair, m in margins_m.items() if apart[pair] <= _SURVEYED_JOINTS}
    return replace(scene, ignored=frozenset(ignored), margins_m=margins_m)


def _with_surroundings(model: RobotModel, scene: Scene, limbs: Sequence[Limb], skeleton: Skeleton) -> Scene:
    """Let a wheel, or a link that only turns on the base, be as near to the surface as it is built."""
    surface, moved = surface_name(scene.mount), moved_bodies(skeleton.compiled)
    in_limbs = [skeleton.numbers[name] for limb in limbs for name in limb.joints]
    links = enumerate(_link_names(skeleton.compiled), 1)
    first_links = [link for body, link in links if moved[body].sum() == 1 or not moved[body, in_limbs].any()]
    names, ranges = [joint.name for joint in model.joints], np.array([joint.degrees for joint in model.joints])
    collider = Collider(model, scene, names, notice_m=scene.margin_m * 2)
    at_zero = collider.distances_m(np.zeros(len(names)))
    near = {pair: at_zero[pair] for link in first_links if (pair := pair_of(link, surface)) in at_zero}
    for pose in np.random.default_rng(0).uniform(*ranges.T, (_SURFACE_POSES if near else 0, len(names))):
        # A link that can press further into the surface than it does at zero is kept from it like any other.
        distances_m = collider.distances_m(pose)
        near = {pair: m for pair, m in near.items() if distances_m.get(pair, m) > min(m, 0.0) - scene.margin_m}
    ignored = {pair for pair, m in near.items() if m < _TOUCHING_M}
    margins_m = {**scene.margins_m, **{pair: m / 2 for pair, m in near.items()}}
    return replace(scene, ignored=scene.ignored | ignored, margins_m=margins_m)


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


def _surface_m(collider: Collider, scene: Scene, rest: Floats) -> float:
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
