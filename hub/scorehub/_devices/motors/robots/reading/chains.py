"""Follows a limb's joints outward, and finds its elbow and wrist, or its knee and ankle."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scorehub._devices.motors.robots.reading.parts import Array
from scorehub._devices.motors.robots.reading.skeleton import Bone, length, middle, unit

MAX_LIMB_JOINTS = 12
#: A link is long if it makes up this part of its limb.
_LONG = 0.17
_NO_LIMB = re.compile(r"finger|thumb|jaw|claw|knuckle|wheel|caster|antenna|eye|grip(per)?(_joint)?$", re.IGNORECASE)


@dataclass(eq=False)
class Chain:
    bones: list[Bone]

    @property
    def root(self) -> Bone:
        return self.bones[0]

    @property
    def tip(self) -> Array:
        return self.bones[-1].tip

    @cached_property
    def shoulder(self) -> Array:
        """The point about which the first long link turns. In a leg, that is the hip."""
        if len(self.bones) < 2 or abs(self.root.axis @ self.bones[1].axis) > 0.95:
            return self.root.anchor
        first, second = self.bones[:2]
        # This is the point of the second axis that is nearest to the first.
        across = np.cross(first.axis, np.cross(first.axis, second.axis))
        return np.asarray(
            second.anchor + second.axis * ((first.anchor - second.anchor) @ across) / (second.axis @ across)
        )

    @cached_property
    def reach_m(self) -> float:
        """The length from the shoulder to the tip, with the limb straight."""
        points = [self.shoulder, *(bone.anchor for bone in self.bones[2:]), self.tip]
        return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())

    @cached_property
    def elbow(self) -> Bone | None:
        """The joint that ends the first long link. A joint that twists a link has its axis along it, so it is not."""
        for index, bone in enumerate(self.bones[1:], 1):
            upper_m = bone.distance_m(self.shoulder)
            lower_m = max(bone.distance_m(point) for point in [self.tip, *(b.anchor for b in self.bones[index:])])
            if upper_m >= _LONG * self.reach_m and lower_m >= _LONG * self.reach_m:
                return bone
        return None

    @cached_property
    def wrist(self) -> Bone | None:
        """The first joint after the elbow whose axis lies across the forearm."""
        if self.elbow is None:
            return None
        later = self.bones[self.bones.index(self.elbow) + 1 :]
        distances = [_between_axes_m(self.elbow, bone) for bone in later]
        least_m = max(0.6 * max(distances, default=0), 0.12 * self.reach_m)
        return next((bone for bone, distance in zip(later, distances, strict=True) if distance >= least_m), None)


def _between_axes_m(elbow: Bone, bone: Bone) -> float:
    """Return how far a joint's axis passes from the elbow, leaving out any offset along the elbow's own axis."""
    level = elbow.anchor + elbow.axis * ((bone.anchor - elbow.anchor) @ elbow.axis)
    return bone.distance_m(level)


def follow(root: Bone, *, is_leg: bool = False) -> Chain:
    """Return the chain from a joint to where it ends or divides into fingers, without a gripper or a wheel."""
    bones = [root]
    while len(bones) < MAX_LIMB_JOINTS and (children := sorted(bones[-1].children, key=lambda bone: -bone.reach_m)):
        if len(children) > 1 and children[0].reach_m < 2 * children[1].reach_m:
            break
        bones.append(children[0])
    for index, bone in enumerate(bones[1:], 1):
        is_small = bone.reach_m < 0.35 * root.reach_m
        is_gripper = not is_leg and (bone.has_twin or (index > 2 and _is_jaw(bone, root)))
        if is_small and (is_gripper or _NO_LIMB.search(bone.name)):
            return Chain(bones[:index])
    return Chain(bones[:-1] if len(bones) > 1 and _is_wheel(bones[-1], root) else bones)


def _is_jaw(bone: Bone, root: Bone) -> bool:
    """Say whether a joint swings a finger beside another, which is fixed to the link before it or has its own joint."""
    assert bone.parent is not None
    finger = bone.tip - bone.anchor
    if (
        bone.turns_fully
        or len(bone.parent.children) == len(bone.children) == 1
        or bone.distance_m(bone.tip) < 0.7 * length(finger)
    ):
        return False
    beside = np.vstack([bone.parent.points, *(other.all_points for other in bone.parent.children if other is not bone)])
    is_outward = finger @ unit(bone.anchor - bone.parent.anchor) > 0.3 * length(finger)
    return bool(
        is_outward and ((beside - bone.anchor) @ unit(finger)).max() > max(0.75 * length(finger), 0.09 * root.reach_m)
    )


def _is_wheel(bone: Bone, root: Bone) -> bool:
    """Say whether a joint spins a disc that is centred on its axis and stands across the limb."""
    offsets = bone.all_points - bone.anchor
    radius_m = float(np.linalg.norm(np.cross(offsets, bone.axis), axis=1).max())
    is_disc = np.ptp(offsets @ bone.axis) < 1.2 * radius_m and bone.distance_m(middle(bone.all_points)) < 0.1 * radius_m
    return bool(is_disc and bone.radians[1] - bone.radians[0] >= np.pi - 1e-6 and radius_m > 0.09 * root.reach_m)
