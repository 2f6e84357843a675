"""Works out, from a model's geometry, how the joints of each limb stand for the dancer's directions and turns."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from scorehub._devices.motors.robots.arrays import FORWARD, LEFT, UP, Floats, degrees_between, square_to, unit
from scorehub._devices.motors.robots.chain import Hinges
from scorehub._devices.motors.robots.model import RobotModel
from scorehub._devices.motors.robots.settings import LimbName, LimbSettings
from scorehub._devices.motors.robots.skeleton import Skeleton
from scorehub._util.errors import ShowError

# A joint turns a segment about itself if its axis is this close to the segment.
_ALIGNED = math.cos(math.radians(35))
_SNAP_DEGREES = 12.0
_SHORTEST_M = 1e-4
# As a share of its segment, a bracket this small changes a direction by at most half a degree.
_SMALL_BRACKET = 0.004


@dataclass(frozen=True)
class Stage:
    """A stage is a run of joints that is solved together: an arm up to its elbow, the rest of it, or another limb."""

    joints: tuple[str, ...]
    hinges: Hinges
    #: The name of the control that gives each segment's direction.
    controls: tuple[str, ...]


@dataclass
class Limb:
    name: LimbName
    joints: tuple[str, ...]
    #: Each stage begins where the one before it ends.
    stages: list[Stage] = field(default_factory=list)
    #: For each control of a rotation: the joint that performs it where the directions leave it free, with its sign.
    rotations: dict[str, tuple[str, float]] = field(default_factory=dict)
    #: For each control of a flexion or a turn: the joints to which it is added, each with its factor.
    additions: dict[str, dict[str, float]] = field(default_factory=dict)
    #: The elbow or knee, with the angle in degrees at which it is straight and the sign of the side that it bends to.
    bend: tuple[str, float, float] | None = None


class LimbBuilder:
    def __init__(self, skeleton: Skeleton, model: RobotModel) -> None:
        self._skeleton, self._mimics = skeleton, model.mimics
        self._ranges = {joint.name: joint.degrees for joint in model.joints}

    def build(self, limbs: Mapping[LimbName, LimbSettings]) -> tuple[Limb, ...]:
        """Return the limbs. Raise `ShowError` for one whose joints cannot be what the show file says."""
        built = []
        for name, settings in limbs.items():
            limb = Limb(name, tuple(settings.joints))
            for inner, outer in zip(limb.joints, limb.joints[1:], strict=False):
                if not self._skeleton.carries(inner, outer):
                    raise ShowError(
                        f'in {name}, "{inner}" does not move "{outer}". List the joints from the torso out.'
                    )
            if name == "body":
                self._body(limb, takes_turns=not any(each.endswith("leg") for each in limbs))
            elif name == "head":
                self._head(limb)
            elif name.endswith("arm"):
                self._arm(limb, settings.elbow, settings.wrist)
            else:
                self._leg(limb, settings.knee, settings.ankle)
            built.append(limb)
        return tuple(built)

    def _body(self, limb: Limb, *, takes_turns: bool) -> None:
        # A lean is relative to the way that the dancer faces, so the turning joint takes no part in it.
        turning = self._aligned(limb.joints, UP)
        if leaning := [name for name in limb.joints if name != turning]:
            self._add_stage(limb, leaning, {"body": (UP, leaning[-1])})
        if turning:
            # With legs, the waist alone cannot show that the whole dancer turns.
            for control in ("body_rotation", *(["turn"] if takes_turns else [])):
                limb.additions[control] = {turning: self._sign(turning, UP)}
        self._add_flexion(limb, "body_flexion", LEFT)

    def _head(self, limb: Limb) -> None:
        self._add_stage(limb, limb.joints, {"head": (FORWARD, limb.joints[-1])})
        self._add_rotation(limb, "head_rotation", limb.joints, FORWARD)
        self._add_flexion(limb, "head_flexion", LEFT)

    def _arm(self, limb: Limb, elbow: str, wrist: str) -> None:
        side, skeleton = limb.name.removesuffix("arm"), self._skeleton
        shoulder, beyond = self._split(limb, elbow)
        upper, bracket = self._upper_segment(limb, shoulder, elbow)
        segments = {f"{side}upper_arm": (upper, shoulder[-1])}
        self._add_rotation(limb, f"{side}upper_arm_rotation", shoulder[1:][-1:], upper)
        if not elbow:
            self._add_stage(limb, shoulder, segments, bracket)
            return
        forearm = self._lower_segment(limb, elbow, wrist, upper)
        self._add_stage(limb, [*shoulder, elbow], segments | {f"{side}forearm": (forearm, elbow)}, bracket)
        bend = self._set_bend(limb, elbow, upper, forearm, FORWARD)
        limb.additions |= {f"{side}{name}_flexion": {elbow: bend} for name in ("upper_arm", "forearm")}
        if not beyond:
            return
        hand = forearm
        if wrist:
            # A model may end at the wrist, with no hand.
            with suppress(ShowError):
                hand = self._along(limb, skeleton.bulk(beyond[-1]) - skeleton.anchor(wrist), wrist)
            # The shapes of a gripper may lie to one side, but it points along the joint that turns it.
            if abs(alignment := skeleton.axis(beyond[-1]) @ hand) > _ALIGNED:
                hand = skeleton.axis(beyond[-1]) * math.copysign(1, alignment)
            is_parallel = skeleton.axis(wrist) @ skeleton.axis(elbow)
            limb.additions[f"{side}hand_flexion"] = {wrist: bend * math.copysign(1, is_parallel)}
        self._add_stage(limb, beyond, {f"{side}hand": (hand, beyond[-1])} if wrist else {})
        self._add_rotation(limb, f"{side}forearm_rotation", beyond, forearm)
        self._add_rotation(limb, f"{side}hand_rotation", beyond[::-1], hand)

    def _leg(self, limb: Limb, knee: str, ankle: str) -> None:
        hip, _ = self._split(limb, knee)
        thigh, bracket = self._upper_segment(limb, hip, knee)
        self._add_stage(limb, hip, {limb.name: (thigh, hip[-1])}, bracket)
        self._add_rotation(limb, f"{limb.name}_rotation", hip[::-1], thigh)
        if not knee:
            return
        bend = self._set_bend(limb, knee, thigh, self._lower_segment(limb, knee, ankle, thigh), -FORWARD)
        # The hip and the ankle each give way by half, so that the leg as a whole keeps its direction.
        axis = self._skeleton.axis(knee) * bend
        others = [self._aligned(names, axis) for names in (hip, self._split(limb, knee)[1])]
        factors = {knee: bend} | {name: -self._sign(name, axis) / 2 for name in others if name}
        limb.additions[f"{limb.name}_flexion"] = factors
        limb.additions[limb.name.replace("leg", "support_level")] = factors

    def _split(self, limb: Limb, middle: str) -> tuple[Sequence[str], Sequence[str]]:
        """Return the joints before and after an elbow or knee."""
        index = limb.joints.index(middle) if middle else len(limb.joints)
        if not index:
            raise ShowError(f'in {limb.name}, "{middle}" is the first joint, so it cannot bend the limb. Name another.')
        return limb.joints[:index], limb.joints[index + 1 :]

    def _upper_segment(self, limb: Limb, joints: Sequence[str], middle: str) -> tuple[Floats, Floats | None]:
        """Return the direction from the shoulder or hip, which is the last joint that swings the segment.

        The second result is the part of that direction which does not twist with the segment, if it matters.
        """
        skeleton = self._skeleton
        end = skeleton.anchor(middle) if middle else skeleton.bulk(joints[-1])
        last, axis = skeleton.anchor(joints[-1]), skeleton.axis(joints[-1])
        if not joints[1:] or abs(unit(end - (root := skeleton.anchor(joints[-2]))) @ axis) <= _ALIGNED:
            return self._along(limb, end - last, middle or joints[-1]), None
        hinge = middle or joints[-2]
        bracket = square_to(square_to(last - root, axis), skeleton.axis(hinge)) / np.linalg.norm(end - root)
        return self._along(limb, end - root, hinge), bracket if np.linalg.norm(bracket) > _SMALL_BRACKET else None

    def _lower_segment(self, limb: Limb, middle: str, last: str, upper: Floats) -> Floats:
        skeleton = self._skeleton
        end = skeleton.anchor(last) if last else skeleton.bulk(middle)
        lower = self._along(limb, end - skeleton.anchor(middle), middle)
        # The middle of some shapes is only an estimate, and makers draw a limb straight or at a right angle.
        across = np.cross(skeleton.axis(middle), upper)
        likely = [] if last else [upper, across, -across]
        return next((each for each in likely if degrees_between(lower, each) < _SNAP_DEGREES), lower)

    def _along(self, limb: Limb, vector: Floats, joint_name: str) -> Floats:
        """Return a segment's direction. Where along its axis a model puts a joint says nothing, so that is left out."""
        if np.linalg.norm(across := square_to(vector, self._skeleton.axis(joint_name))) < _SHORTEST_M:
            raise ShowError(f'in {limb.name}, no part of the limb swings about "{joint_name}". Name another joint.')
        return unit(across)

    def _set_bend(self, limb: Limb, name: str, upper: Floats, lower: Floats, towards: Floats) -> float:
        """Record where an elbow or knee is straight. Return the sign of the side to which it bends."""
        axis, (low, high) = self._skeleton.axis(name), self._ranges[name]
        straight = math.degrees(math.atan2(axis @ np.cross(lower, upper), lower @ upper))
        straight = min((straight + turn for turn in (0, 360, -360)), key=lambda each: abs(each - (low + high) / 2))
        room = (high - straight) - (straight - low)
        sign = math.copysign(1, room if abs(room) > 30 else np.cross(axis, upper) @ towards)
        limb.bend = name, min(max(straight, low), high), sign
        return sign

    def _aligned(self, names: Sequence[str], vector: Floats) -> str:
        return next((name for name in names if abs(self._skeleton.axis(name) @ vector) > _ALIGNED), "")

    def _sign(self, name: str, vector: Floats) -> float:
        return math.copysign(1, self._skeleton.axis(name) @ vector)

    def _add_rotation(self, limb: Limb, control: str, names: Sequence[str], segment: Floats) -> None:
        # A positive rotation of a hanging limb is anticlockwise from above, so its axis points back along the limb.
        if name := self._aligned(names, segment):
            limb.rotations[control] = name, self._sign(name, -segment)

    def _add_flexion(self, limb: Limb, control: str, axis: Floats) -> None:
        if name := self._aligned(limb.joints[::-1], axis):
            limb.additions[control] = {name: self._sign(name, axis)}

    def _add_stage(
        self,
        limb: Limb,
        names: Sequence[str],
        segments: Mapping[str, tuple[Floats, str]],
        bracket: Floats | None = None,
    ) -> None:
        """`segments` has each segment's direction in the zero pose, and the last joint that turns it."""
        skeleton = self._skeleton
        mimics = {m.name: m for m in self._mimics if m.source in names and skeleton.carries(m.name, names[-1])}
        hinges = sorted([*names, *mimics], key=skeleton.numbers.__getitem__)
        coupling = np.array([[float(hinge == name) for hinge in hinges] for name in names])
        for hinge, mimic in mimics.items():
            coupling[names.index(mimic.source), hinges.index(hinge)] = mimic.multiplier
        geometry = Hinges(
            np.array([skeleton.axis(name) for name in hinges]),
            np.array([vector for vector, _ in segments.values()]).reshape(-1, 3),
            np.array([hinges.index(last) for _, last in segments.values()], np.intp),
            coupling if mimics else None,
            np.array([mimics[name].offset if name in mimics else 0.0 for name in hinges]),
            bracket,
        )
        limb.stages.append(Stage(tuple(names), geometry, tuple(segments)))
