"""Decides which joints of a model a motor can drive, and how far and how fast."""

import math

import numpy as np

from scorehub._devices.motors.robots.model import Mimic, ModelJoint
from scorehub._devices.motors.robots.reading.parts import Joint, Link, Parts, listed, moved, shift, turn

CAUTIOUS_DEGREES = (-90.0, 90.0)
CAUTIOUS_DEGREES_PER_S = 180.0
CAUTIOUS_DEGREES_PER_S2 = 1800.0
#: Exporters write 0, 100 or 1e8 where the maker gave no speed.
_SENSIBLE_RADIANS_PER_S = (0.02, 50.0)
_MAX_RADIANS = 4 * math.pi + 0.01
_MIN_RANGE_RADIANS = math.radians(0.2)


def settle_joints(parts: Parts) -> tuple[tuple[ModelJoint, ...], tuple[Mimic, ...]]:
    """Return the driven joints and their followers, and pose each link for all joints at zero."""
    joints = {joint.name: joint for link in parts.links for joint in link.joints}
    followers = {mimic.name: mimic for mimic in parts.mimics if mimic.name in joints}
    looped = _in_loops(parts)
    hinges = [each for each in joints.values() if each.kind == "hinge" and each.name not in {*followers, *looped}]
    if looped:
        parts.warnings.append(
            f"The joints {listed(looped)} are part of a closed loop, so they cannot be driven and will stay still. "
            "To move them, use the robot's own controller, or a model without the loop."
        )
    # An exporter writes a range of 0 to 0 for every joint if the maker gave none.
    if all(joint.range == (0, 0) for joint in hinges if not joint.is_continuous):
        for joint in hinges:
            joint.range = None
    if unknown := [joint.name for joint in hinges if not joint.is_continuous and not _has_range(joint)]:
        parts.warnings.append(
            f"The model gives no usable range for {listed(unknown)}, so 90 degrees each way is assumed. "
            "Write the real limits in the model, in radians."
        )
    driven = {joint.name: _driven(joint) for joint in hinges if not _is_locked(joint)}
    mimics = [mimic for name in followers if (mimic := _to_first_source(name, followers)).source in driven]
    moving = {*driven, *(mimic.name for mimic in mimics)}
    for link in parts.links:
        _move_to_zero(link, moving)
    return tuple(driven.values()), tuple(mimics)


def _has_range(joint: Joint) -> bool:
    return joint.range is not None and max(map(abs, joint.range)) <= _MAX_RADIANS


def _is_locked(joint: Joint) -> bool:
    return joint.range is not None and _has_range(joint) and joint.range[1] - joint.range[0] < _MIN_RANGE_RADIANS


def _driven(joint: Joint) -> ModelJoint:
    low, high = (-180.0, 180.0) if joint.is_continuous else CAUTIOUS_DEGREES
    if joint.range and _has_range(joint):
        low, high = map(math.degrees, joint.range)
    elif joint.range:
        # One end may still be a real stop.
        stops = [math.degrees(end) for end in joint.range]
        middle = min(max(0.0, stops[0]), stops[1]) if min(map(abs, joint.range)) <= _MAX_RADIANS else None
        if middle is not None:
            low, high = max(middle + low, stops[0]), min(middle + high, stops[1])
    is_sensible = _SENSIBLE_RADIANS_PER_S[0] <= joint.speed_per_s <= _SENSIBLE_RADIANS_PER_S[1]
    speed = math.degrees(joint.speed_per_s) if is_sensible else CAUTIOUS_DEGREES_PER_S
    # No model states an acceleration. A slow joint is a heavy one, so it too takes a tenth of a second to speed up.
    return ModelJoint(joint.name, (low, high), speed, min(CAUTIOUS_DEGREES_PER_S2, 10 * speed))


def _in_loops(parts: Parts) -> list[str]:
    links = {link.name: link for link in parts.links}

    def above(name: str | None) -> set[str]:
        names = set()
        while name is not None:
            names.add(name)
            name = links[name].parent
        return names

    looped = {name for first, second in set(parts.loops) for name in above(first) ^ above(second)}
    return [joint.name for link in parts.links if link.name in looped for joint in link.joints]


def _to_first_source(name: str, followers: dict[str, Mimic]) -> Mimic:
    """Return how a joint follows the one at the start of its chain of followers."""
    mimic = followers[name]
    for _ in followers:
        if (step := followers.get(mimic.source)) is None:
            break
        offset = mimic.offset + mimic.multiplier * step.offset
        mimic = Mimic(name, step.source, mimic.multiplier * step.multiplier, offset)
    return mimic


def _move_to_zero(link: Link, moving: set[str]) -> None:
    """Make the link's pose the one that it has at zero. A joint that stays still gets its zero where it stays."""
    after = np.eye(4)
    for joint in reversed(link.joints):
        position = 0.0 if joint.name in moving else joint.reference
        if joint.name not in moving and joint.range and _has_range(joint):
            position = min(max(position, joint.range[0]), joint.range[1])
        change = position - joint.reference
        if joint.kind == "hinge":
            motion = shift(joint.anchor) @ turn(joint.axis, change) @ shift(-joint.anchor)
        else:
            motion = shift(joint.axis * change)
        joint.axis, joint.anchor = after[:3, :3].T @ joint.axis, moved(joint.anchor, np.linalg.inv(after))
        after = motion @ after
    link.pose = link.pose @ after
