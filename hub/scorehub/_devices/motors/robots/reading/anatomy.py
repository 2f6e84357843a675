"""Finds the torso, arms, head and legs of a model from its geometry, and which way it faces."""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np

from scorehub._devices.motors.robots.model import RobotModel
from scorehub._devices.motors.robots.reading.chains import MAX_LIMB_JOINTS, Chain, follow
from scorehub._devices.motors.robots.reading.facing import (
    Pair,
    axis_name,
    forward_of_arm,
    forward_of_pairs,
    nearest_axis,
    up_of_arm,
    up_of_torso,
)
from scorehub._devices.motors.robots.reading.parts import Array
from scorehub._devices.motors.robots.reading.skeleton import Bone, length, middle, read_skeleton, unit
from scorehub._devices.motors.robots.settings import Axis, LimbName, LimbSettings

_LEG_WORDS = re.compile(r"leg|hip|knee|ankle|thigh|calf|foot", re.IGNORECASE)
_ARM_WORDS = re.compile(r"arm|shoulder|elbow|wrist|hand", re.IGNORECASE)


@dataclass(frozen=True)
class Anatomy:
    forward: Axis
    up: Axis
    limbs: dict[LimbName, LimbSettings]


def find_anatomy(model: RobotModel) -> Anatomy:
    """Return what is found. A single arm is the right arm, and the front legs of an animal are its arms."""
    found = _find(model)
    return Anatomy(found.forward, found.up, dict(found.limbs))


@lru_cache(maxsize=8)
def _find(model: RobotModel) -> Anatomy:
    base = read_skeleton(model)
    pairs = _pairs(base)
    return _with_pairs(base, pairs) if pairs else _without_pairs(base)


def _pairs(base: Bone) -> list[Pair]:
    """Return the pairs of long chains that start on one link and are alike, the longest first."""
    size_m = max(length(np.ptp(base.all_points, axis=0)), 1e-6)
    pairs: list[Pair] = []
    waiting = [base]
    while waiting:
        bone = waiting.pop()
        # One motor may turn both hips. Its joint then belongs to neither leg.
        roots = [root for child in bone.children for root in (child.children if child.has_twin else [child])]
        chains = [follow(root) for root in roots if root.reach_m > 0.17 * size_m]
        chains = [chain for chain in chains if len(chain.bones) >= 2][:12]
        candidates = (_without_collarbones(a, b) for a, b in combinations(chains, 2))
        alike = [pair for pair in candidates if _are_alike(*pair)]
        taken: set[Bone] = set()
        for pair in sorted(alike, key=_unlikeness):
            if taken.isdisjoint(chain.root for chain in pair):
                taken |= {chain.root for chain in pair}
                pairs.append(pair)
        waiting += [child for child in bone.children if child not in taken]
    # Fingers are far shorter than the chain that carries them.
    longest_m = max((child.reach_m for child in base.children), default=0)
    pairs = [pair for pair in pairs if pair.first.root.reach_m > 0.27 * longest_m]
    return sorted(pairs, key=lambda pair: -pair.first.root.reach_m)


def _without_collarbones(a: Chain, b: Chain) -> Pair:
    """Leave out first joints that lie together in the middle of the chest and swing the shoulders."""
    if min(len(a.bones), len(b.bones)) > 3:
        shoulders = a.bones[1].anchor - b.bones[1].anchor
        if (
            length(a.root.anchor - b.root.anchor) < 0.15 * length(shoulders)
            and abs(a.root.axis @ unit(shoulders)) < 0.5
        ):
            return Pair(Chain(a.bones[1:]), Chain(b.bones[1:]))
    return Pair(a, b)


def _are_alike(a: Chain, b: Chain) -> bool:
    shared = min(len(a.bones), len(b.bones), 4)
    steps = [np.linalg.norm(np.diff([bone.anchor for bone in c.bones[:shared]], axis=0), axis=1) for c in (a, b)]
    reach_m = max(a.root.reach_m, b.root.reach_m)
    return bool(
        abs(len(a.bones) - len(b.bones)) <= 2
        and min(a.root.reach_m, b.root.reach_m) > 0.7 * reach_m
        and np.abs(steps[0] - steps[1]).sum() < 0.08 * reach_m
        and length(a.shoulder - b.shoulder) > 0.02 * reach_m
    )


def _unlikeness(pair: Pair) -> float:
    """Return how far two chains are from being mirror images. Of four equal legs, those side by side come first."""
    apart = pair.first.shoulder - pair.second.shoulder
    across, error_m = nearest_axis(apart), 0.0
    for a, b in zip(pair.first.bones, pair.second.bones, strict=False):
        error_m += length(a.anchor - 2 * across * ((a.anchor - pair.centre) @ across) - b.anchor)
    return (error_m + 0.3 * length(apart)) / pair.first.root.reach_m


def _with_pairs(base: Bone, pairs: list[Pair]) -> Anatomy:
    across = nearest_axis(pairs[0].first.shoulder - pairs[0].second.shoulder)
    pairs = [pair for pair in pairs if abs(unit(pair.first.shoulder - pair.second.shoulder) @ across) > 0.7]
    pairs = [pair if (pair.first.shoulder - pair.second.shoulder) @ across > 0 else Pair(*pair[::-1]) for pair in pairs]
    if not pairs:
        return _without_pairs(base)
    in_limbs = {bone for pair in pairs for chain in pair for bone in chain.root.below()}
    middle_bones = [bone for bone in base.below() if bone not in in_limbs]
    trunk = np.vstack([bone.points for bone in middle_bones])
    arms: Pair | None
    legs: Pair | None
    if len(pairs) == 1:
        is_legs = _are_legs(pairs[0], trunk)
        arms, legs = (None, pairs[0]) if is_legs else (pairs[0], None)
        up = nearest_axis(-pairs[0].direction, across) if is_legs else up_of_torso(pairs[0], base, trunk, across)
        forward = forward_of_pairs(arms, legs, middle_bones, across, up)
    else:
        first, second = max(combinations(pairs[:4], 2), key=lambda two: length(two[0].centre - two[1].centre))
        spine = nearest_axis(first.centre - second.centre, across)
        if _walks_on_all(first, second, spine):
            up = np.cross(spine, across)
            sag = (first.direction + second.direction) @ up
            up = up * (-np.sign(sag) if abs(sag) > 0.2 else np.sign(up.sum()))
            forward = forward_of_pairs(None, None, [], across, up, walking=(first, second))
            arms, legs = (first, second) if forward @ spine > 0 else (second, first)
        else:
            is_first = _leg_likeness(first, second) > _leg_likeness(second, first)
            arms, legs, up = (second, first, -spine) if is_first else (first, second, spine)
            forward = forward_of_pairs(arms, legs, middle_bones, across, up)
    limbs: dict[LimbName, LimbSettings] = {}
    others = [follow(child) for child in base.children if in_limbs.isdisjoint(child.below())]
    if legs and (carried := next((chain for chain in others if chain.wrist and len(chain.bones) >= 5), None)):
        limbs["right_arm"] = _arm(carried)
    elif arms:
        waist = [bone for bone in arms.first.root.from_base() if bone in arms.second.root.from_base()]
        limbs |= _body_and_head(base, waist, arms.first, in_limbs, up, legs)
        left, right = arms if np.cross(up, forward) @ across > 0 else arms[::-1]
        limbs |= {"left_arm": _arm(left), "right_arm": _arm(right)}
    if legs:
        left, right = legs if np.cross(up, forward) @ across > 0 else legs[::-1]
        limbs |= {"left_leg": _leg(left), "right_leg": _leg(right)}
    return Anatomy(axis_name(forward), axis_name(up), limbs)


def _named_as_legs(pair: Pair) -> float:
    names = " ".join(bone.name for bone in pair.first.bones)
    return bool(_LEG_WORDS.search(names)) - bool(_ARM_WORDS.search(names))


def _are_legs(pair: Pair, trunk: Array) -> bool:
    """Say whether a robot's only pair is legs: close together, and reaching away from all the rest of it."""
    reach_m = pair.first.reach_m
    down = nearest_axis(pair.direction)
    beyond = ((trunk - pair.centre) @ down).max() / reach_m
    width = length(pair.first.tip - pair.second.tip) / reach_m
    depth = np.ptp(trunk @ np.cross(down, unit(pair.first.shoulder - pair.second.shoulder))) / reach_m
    is_straight = pair.direction @ down > 0.6
    votes = (1 if beyond < 0.35 and width < 0.75 and depth < 1 and is_straight else -1) + (0.0 if down[2] < 0 else -0.5)
    return bool(votes + 1.2 * _named_as_legs(pair) > 0)


def _walks_on_all(first: Pair, second: Pair, spine: Array) -> bool:
    """Say whether two pairs are the legs of an animal. An upright robot has a pair that points along its spine."""
    is_equal = len(first.first.bones) == len(second.first.bones) and _are_alike(first.first, second.first)
    is_upright = max(first.direction @ spine, -second.direction @ spine) > 0.75
    return not is_upright and (is_equal or abs(spine[2]) < 0.5)


def _leg_likeness(pair: Pair, other: Pair) -> float:
    away = unit(pair.centre - other.centre)
    width_m = length(pair.first.shoulder - pair.second.shoulder)
    size_m = pair.first.reach_m + other.first.reach_m
    return float(pair.direction @ away + 2 * (pair.first.reach_m - width_m) / size_m + 0.5 * _named_as_legs(pair))


def _without_pairs(base: Bone) -> Anatomy:
    chains = [follow(child) for child in base.children]
    # An arm may stand on a torso that divides into the arm and a head.
    chains += [follow(child) for chain in chains if chain.elbow is None for child in chain.bones[-1].children]
    arms = [chain for chain in chains if chain.elbow]
    if not chains:
        return Anatomy("+x", "+z", {})
    chain = max(arms or chains, key=lambda chain: chain.root.reach_m)
    up = up_of_arm(chain, base)
    limbs: dict[LimbName, LimbSettings]
    if arms:
        limbs = _body_and_head(base, chain.root.from_base()[:-1], chain, set(chain.root.below()), up, None)
        limbs["right_arm"] = _arm(chain)
    else:
        limbs = {"head" if len(chain.bones) > 1 else "body": LimbSettings(joints=_names(chain.bones))}
    return Anatomy(axis_name(forward_of_arm(chain if arms else None, up)), axis_name(up), limbs)


def _body_and_head(
    base: Bone, spine: list[Bone], arm: Chain, in_limbs: set[Bone], up: Array, legs: Pair | None
) -> dict[LimbName, LimbSettings]:
    limbs: dict[LimbName, LimbSettings] = {}
    # A joint that also carries the legs turns the whole robot, and does not bend it.
    if waist := [bone for bone in spine if not legs or bone not in legs.first.root.from_base()]:
        limbs["body"] = LimbSettings(joints=_names(waist[-MAX_LIMB_JOINTS:]))
    necks = [
        child
        for bone in (base, *spine)
        for child in bone.children
        if child not in spine
        and in_limbs.isdisjoint(child.below())
        and (middle(child.all_points) - arm.shoulder) @ up > 0
        and not (child.turns_fully and not child.children)
        and (child.children or child.reach_m > 0.08 * arm.reach_m)
    ]
    if necks:
        neck = max(necks, key=lambda bone: (min(2, len(follow(bone).bones)), bone.reach_m))
        limbs["head"] = LimbSettings(joints=_names(follow(neck).bones[:4]))
    return limbs


def _names(bones: list[Bone]) -> list[str]:
    return [bone.name for bone in bones]


def _name(bone: Bone | None) -> str:
    return bone.name if bone else ""


def _arm(chain: Chain) -> LimbSettings:
    return LimbSettings(joints=_names(chain.bones), elbow=_name(chain.elbow), wrist=_name(chain.wrist))


def _leg(chain: Chain) -> LimbSettings:
    chain = follow(chain.root, is_leg=True)
    return LimbSettings(joints=_names(chain.bones), knee=_name(chain.elbow), ankle=_name(chain.wrist))
