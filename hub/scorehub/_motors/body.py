"""The body: which controls each joint follows, and the angle that they ask of its motor."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from scorehub._curves import Vector
from scorehub._errors import ShowError, nearest
from scorehub._motors.gimbal import Range
from scorehub._motors.limbs import HANGING, Arm, Limb, PanTilt, Shoulder, Torso
from scorehub._motors.options import Joint
from scorehub._signals import Control

# A part and a control name.
Lane = tuple[str, str]

_KIND_OF_ANGLE: dict[str, type[Limb]] = {name: kind for kind in (Arm, Shoulder, PanTilt, Torso) for name in kind.names}


@dataclass(eq=False)
class Segments:
    """One limb of the rig, with the lanes that point it. An arm may lack one of its two."""

    name: str
    kind: type[Limb]
    lanes: tuple[Lane | None, ...]
    ranges: dict[str, Range] = field(default_factory=dict)
    near_only: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Source:
    """One number that a joint follows: an angle of a limb, or a component of a lane."""

    origin: Segments | Lane
    index: int

    @property
    def lanes(self) -> tuple[Lane, ...]:
        if not isinstance(self.origin, Segments):
            return (self.origin,)
        # The shoulder's angles do not depend on the forearm.
        return tuple(lane for lane in self.origin.lanes[: self.index // 2 + 1] if lane)


class Wiring:
    """The joints' `follows`, matched with the controls that there are. Raises `ShowError` for one that cannot work."""

    def __init__(self, joints: Mapping[str, Joint], controls: Iterable[Control]) -> None:
        self.joints = joints
        self.controls: dict[Lane, Control] = {}
        for control in controls:
            self.controls.setdefault((control.part, control.name), control)
        #: Only the joints that have something to follow.
        self.sources: dict[str, list[Source]] = {}
        #: What a joint would follow, if the score had it.
        self.absent: list[tuple[str, str]] = []
        self._limbs: dict[tuple[type[Limb], tuple[Lane | None, ...]], Segments] = {}
        for name, joint in joints.items():
            for text in joint.follows or [name]:
                try:
                    source = self._resolve(text.strip(), joint)
                except ShowError as error:
                    raise ShowError(f'joint "{name}" follows "{text}", but {error}') from None
                if source is None:
                    self.absent.append((name, text))
                else:
                    self.sources.setdefault(name, []).append(source)

    def meant_by(self, text: str) -> str | None:
        """What an absent `follows` may be a misspelling of."""
        stem, dot, angle = text.rpartition("/")[2].partition(".")
        names = {name for _, name in self.controls}
        names |= {name.removesuffix("upper_arm") + "arm" for name in names if name.endswith("upper_arm")}
        # The other side's limb is no misspelling.
        other_side = "right" if "left" in stem else "left" if "right" in stem else None
        match = nearest(stem, sorted(name for name in names if not (other_side and other_side in name)))
        return f"{match}{dot}{angle}" if match and match != stem else None

    def _lane(self, text: str) -> Lane | None:
        lanes = [lane for lane in self.controls if text in (lane[1], "/".join(lane))]
        if len(lanes) > 1:
            parts = ", ".join(part for part, _ in lanes)
            raise ShowError(
                f'several parts have "{text}" ({parts}). Route only one here, or write "{lanes[0][0]}/" first.'
            )
        return lanes[0] if lanes else None

    def _size(self, lane: Lane) -> int:
        return len(self.controls[lane].curve.at(0.0))

    def _resolve(self, text: str, joint: Joint) -> Source | None:
        if lane := self._lane(text):
            if self._size(lane) > 1:
                raise ShowError(f'that is a vector. Name an angle or a component, as in "{text}.pan" or "{text}.1".')
            return Source(lane, 0)
        stem, _, ending = text.rpartition(".")
        lane = self._lane(stem)
        if lane:
            numbers = [str(index + 1) for index in range(self._size(lane))]
            for names in (self.controls[lane].components[: len(numbers)], numbers):
                if ending in names:
                    return Source(lane, names.index(ending))
        kind = _KIND_OF_ANGLE.get(ending)
        lanes: tuple[Lane | None, ...] = (lane,)
        if not lane and stem.endswith("arm") and not stem.endswith(("upper_arm", "forearm")):
            lanes = tuple(self._lane(stem.removesuffix("arm") + segment) for segment in ("upper_arm", "forearm"))
            kind = Arm if ending in Arm.names else None
        elif kind is Arm:
            kind = None
        if not any(lanes):
            return None
        if kind is None:
            angles = Arm.names if len(lanes) > 1 else (*PanTilt.names, *Shoulder.names, *Torso.names)
            components = self.controls[lane].components if lane else ()
            raise ShowError(f'"{stem}" has no "{ending}". Choose from: {", ".join((*angles, *components))}.')
        if any(lane and self._size(lane) != 3 for lane in lanes):
            raise ShowError(f'"{stem}" is not a direction (forward, left, up). Follow it as it is, or a component.')
        limb = self._limbs.setdefault((kind, lanes), Segments(stem, kind, lanes))
        gain = joint.direction * joint.gearing
        low, high = sorted((end - joint.zero_degrees) / gain for end in joint.degrees)
        known = limb.ranges.get(ending, (-math.inf, math.inf))
        limb.ranges[ending] = max(low, known[0]), min(high, known[1])
        if not joint.past_pole:
            limb.near_only.append(ending)
        return Source(limb, kind.names.index(ending))


class Body:
    """Follows some of a wiring's joints through time. It remembers, so that their angles stay continuous."""

    def __init__(self, wiring: Wiring, names: Iterable[str]) -> None:
        self._joints = [(name, wiring.joints[name], wiring.sources[name]) for name in names]
        origins = dict.fromkeys(source.origin for _, _, sources in self._joints for source in sources)
        self.limbs = {
            limb: limb.kind(limb.ranges, limb.near_only, mirrored="right" in limb.name.rpartition("/")[2].lower())
            for limb in origins
            if isinstance(limb, Segments)
        }
        #: The limbs' angles in the last pose.
        self.angles: dict[Segments, list[float]] = {}

    def pose(
        self, values: Mapping[Lane, Vector], controls: Mapping[Lane, Control], time_s: float, *, afresh: bool = False
    ) -> dict[str, float]:
        """The wanted angle of each motor, before any limit. `afresh` is for after a jump in time."""
        for limb, solver in self.limbs.items():
            first, *second = (values[lane] if lane else None for lane in limb.lanes)
            # With no upper arm in the score it hangs, and with no forearm the arm is straight.
            vectors = [first or HANGING, *(vector or first or HANGING for vector in second)]
            arrival_s = time_s
            for lane in limb.lanes:
                if lane and (control := controls[lane]).start_s < time_s and control.curve.moves:
                    arrival_s = max(arrival_s, control.end_s)
            self.angles[limb] = solver.angles(vectors, time_s, arrival_s, afresh=afresh)
        pose = {}
        for name, joint, sources in self._joints:
            total = 0.0
            for source in sources:
                origin = source.origin
                total += (self.angles[origin] if isinstance(origin, Segments) else values[origin])[source.index]
            pose[name] = joint.zero_degrees + joint.direction * joint.gearing * total
        return pose
