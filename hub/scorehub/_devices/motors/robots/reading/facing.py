"""Finds which of a model's axes points up and which forward.

Each sign in the geometry casts a vote. Names and the usual axes of ROS, +x forward and +z up, cast smaller ones.
"""

import re
from typing import NamedTuple, cast

import numpy as np

from scorehub._devices.motors.robots.reading.chains import Chain
from scorehub._devices.motors.robots.reading.parts import Array
from scorehub._devices.motors.robots.reading.skeleton import Bone, middle, unit
from scorehub._devices.motors.robots.settings import Axis

_X, _Y, _Z = np.eye(3)


class Pair(NamedTuple):
    """Two limbs that mirror each other."""

    first: Chain
    second: Chain

    @property
    def centre(self) -> Array:
        return np.asarray((self.first.shoulder + self.second.shoulder) / 2)

    @property
    def direction(self) -> Array:
        """Where the limbs point at zero. It has length 1 if they are straight and parallel."""
        return np.asarray(((self.first.tip + self.second.tip) / 2 - self.centre) / max(self.first.reach_m, 1e-9))


def nearest_axis(vector: Array, square_to: Array | None = None) -> Array:
    """Return the signed axis that is nearest to a vector, among those at right angles to `square_to`."""
    axes = [axis for axis in (_Z, _X, _Y, -_Z, -_X, -_Y) if square_to is None or abs(axis @ square_to) < 0.5]
    return np.asarray(max(axes, key=lambda axis: float(axis @ vector)))


def axis_name(axis: Array) -> Axis:
    return cast(Axis, ("+" if axis.sum() > 0 else "-") + "xyz"[int(np.abs(axis).argmax())])


def up_of_torso(arms: Pair, base: Bone, trunk: Array, across: Array) -> Array:
    """Return the direction from the base to the shoulders. The model's origin is most often at its foot."""
    reach_m = arms.first.reach_m
    rise = (3 * arms.centre - base.anchor - middle(base.points) - middle(trunk)) / reach_m
    return nearest_axis(rise + 0.3 * _Z, across)


def up_of_arm(chain: Chain, base: Bone) -> Array:
    """Return the direction from the base to the shoulder. The first joint of most arms turns about it."""
    rise = unit(2 * chain.shoulder - base.anchor - middle(base.points))
    along = float(chain.root.axis @ rise)
    # The arm of a tall torso starts to one side, and its first axis may point any way.
    axis_vote = 1.2 * np.sign(along) * chain.root.axis if abs(along) > 0.6 else 0
    return nearest_axis(rise + axis_vote + 0.3 * _Z)


def forward_of_arm(chain: Chain | None, up: Array) -> Array:
    """Return the direction in which an arm reaches, at zero and in the middle of its ranges."""
    votes = 0.1 * _X + 0.01 * _Y
    if chain:
        tips = [chain.tip, _tip_in_mid_range(chain.bones[1:], chain.tip)]
        pan = 0 if chain.root.turns_fully else sum(chain.root.radians) / 2
        votes = votes + sum(chain.root.turned(tip, pan) - chain.root.anchor for tip in tips) / chain.reach_m
    return nearest_axis(votes, up)


def forward_of_pairs(
    arms: Pair | None, legs: Pair | None, trunk: list[Bone], across: Array, up: Array, walking: tuple[Pair, ...] = ()
) -> Array:
    """Return the forward axis. `trunk` has the joints outside the pairs, whose first chains lie along `across`."""
    forward = np.cross(across, up)
    votes = 0.3 * float(forward @ _X)
    # A waist and a neck bend further forward than back.
    bending = [bone for bone in trunk if not bone.turns_fully and (middle(bone.all_points) - bone.anchor) @ up > 0]
    votes += 1.5 * _vote(sum(np.cross(bone.axis, up) @ forward * sum(bone.radians) / 2 for bone in bending), 0.6)
    for pair in filter(None, (arms, legs, *walking)):
        votes += 0.75 * (_side(pair.first) - _side(pair.second))
    for arm in arms or ():
        # Hands work in front of the body, and an elbow bends the other way from a knee.
        votes += _vote((_mean_tip(arm) - arm.shoulder) @ forward / arm.reach_m, 0.15) - _knee_vote(arm, forward)
        votes += _vote((arm.tip - arm.shoulder) @ forward / arm.reach_m, 1)
    for leg in legs or ():
        votes += _knee_vote(leg, forward) + _swing_vote(leg, forward, up)
        if leg.wrist:
            # Toes are longer than heels.
            foot = (leg.wrist.all_points - leg.wrist.anchor) @ forward
            votes += _vote((foot.max() + foot.min()) / max(np.ptp(foot), 0.1 * leg.reach_m), 0.2)
    for leg in (leg for pair in walking for leg in pair):
        # The knees of most four-legged robots point backward.
        votes -= _knee_vote(leg, forward) / 2
    return forward if votes >= 0 else -forward


def _vote(value: float, certain: float) -> float:
    return float(np.clip(value / certain, -1, 1)) / 2


def _knee_vote(leg: Chain, forward: Array) -> float:
    """Return a vote for `forward` if the knee bends the foot away from it."""
    if leg.elbow is None:
        return 0.0
    foot = leg.wrist.anchor if leg.wrist else leg.tip
    bent = leg.elbow.turned(foot, sum(leg.elbow.radians) / 2)
    thigh, shin = unit(leg.elbow.anchor - leg.shoulder), unit(bent - leg.elbow.anchor)
    return _vote((thigh * (shin @ thigh) - shin) @ forward, 0.4)


def _swing_vote(limb: Chain, forward: Array, up: Array) -> float:
    """Return a vote for `forward` if the hip swings the leg further that way than back."""
    if limb.elbow is None or abs(unit(limb.elbow.anchor - limb.shoulder) @ forward) > 0.6:
        return 0.0
    for bone in limb.bones[: limb.bones.index(limb.elbow)]:
        if abs(swing := np.cross(bone.axis, -up) @ forward) > 0.8:
            return _vote(float(swing) * sum(bone.radians) / 2, 0.4)
    return 0.0


def _side(chain: Chain) -> float:
    """Return 1 if the joints are named as left ones, -1 if as right ones, and else 0."""
    names = " ".join(re.sub(r"(?<=[A-Za-z])(?=[A-Z][a-z])|[_\W\d]", " ", bone.name) for bone in chain.bones).lower()
    left, right = (bool(re.search(rf"{word}|\b[fhr]?{word[0]}[fh]?\b", names)) for word in ("left", "right"))
    return left - right


def _tip_in_mid_range(bones: list[Bone], tip: Array) -> Array:
    for bone in reversed(bones):
        tip = bone.turned(tip, 0 if bone.turns_fully else sum(bone.radians) / 2)
    return tip


def _mean_tip(chain: Chain) -> Array:
    """Return the mean position of the tip over all poses within the ranges."""
    tip = chain.tip
    for bone in reversed(chain.bones):
        low, high = bone.radians
        tip = np.mean([bone.turned(tip, low + (high - low) * (step + 0.5) / 12) for step in range(12)], axis=0)
    return tip
