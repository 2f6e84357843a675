"""Decides which pairs of parts are kept apart, and by how much."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import mujoco
import numpy as np

from scorehub._devices.motors.robots.collider import Collider
from scorehub._devices.motors.robots.limbs import Limb
from scorehub._devices.motors.robots.model import RobotModel
from scorehub._devices.motors.robots.scene import Pair, Scene, box_name, pair_of, surface_name
from scorehub._devices.motors.robots.settings import RobotSettings
from scorehub._devices.motors.robots.skeleton import Skeleton, moved_bodies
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


def touching_pairs(settings: RobotSettings, scene: Scene, skeleton: Skeleton) -> dict[Pair, bool]:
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


def with_pairs(model: RobotModel, scene: Scene, may_touch: Mapping[Pair, bool]) -> Scene:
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


def with_surroundings(model: RobotModel, scene: Scene, limbs: Sequence[Limb], skeleton: Skeleton) -> Scene:
    """Let a wheel, or a link that only turns on the base, be as near to the surface as it is built."""
    surface, moved = surface_name(scene.mount), moved_bodies(skeleton.compiled)
    in_limbs = [skeleton.numbers[name] for limb in limbs for name in limb.joints]
    links = enumerate(_link_names(skeleton.compiled), 1)
    first_links = [link for body, link in links if moved[body].sum() == 1 or not moved[body, in_limbs].any()]
    names, (low, high) = [joint.name for joint in model.joints], np.array([joint.degrees for joint in model.joints]).T
    collider = Collider(model, scene, names, notice_m=scene.margin_m * 2)
    at_zero = collider.distances_m(np.zeros(len(names)))
    near = {pair: at_zero[pair] for link in first_links if (pair := pair_of(link, surface)) in at_zero}
    for pose in np.random.default_rng(0).uniform(low, high, (_SURFACE_POSES if near else 0, len(names))):
        # A link that can press further into the surface than it does at zero is kept from it like any other.
        distances_m = collider.distances_m(pose)
        near = {pair: m for pair, m in near.items() if distances_m.get(pair, m) > min(m, 0.0) - scene.margin_m}
    ignored = {pair for pair, m in near.items() if m < _TOUCHING_M}
    margins_m = {**scene.margins_m, **{pair: m / 2 for pair, m in near.items()}}
    return replace(scene, ignored=scene.ignored | ignored, margins_m=margins_m)


def _link_names(compiled: mujoco.MjModel) -> list[str]:
    return [compiled.body(body).name for body in range(1, compiled.nbody)]
