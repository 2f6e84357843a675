"""Matches each joint's `follows` with the score's controls, and works out the angle that they ask of its motor."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from scorehub._devices.motors.gimbal import Range
from scorehub._devices.motors.joint import Joint
from scorehub._devices.motors.limbs import HANGING, NEAR_POLE_SINE, Arm, Limb, PanTilt, Shoulder, Torso
from scorehub._model.signals.control_values import sample
from scorehub._model.signals.curves import Vector
from scorehub._model.signals.signals import Control
from scorehub._model.signals.timeline import LaneKey
from scorehub._util.errors import ShowError, nearest

# Near a pole a limb steps by at most this share of its distance from it, but need not go below so many radians.
STEP_SHARE_OF_GAP, FINEST_STEP = 0.25, 0.004
# This limits the work of one frame.
_MOST_HALVINGS = 6

_KIND_OF_ANGLE: dict[str, type[Limb]] = {name: kind for kind in (Arm, Shoulder, PanTilt, Torso) for name in kind.names}


@dataclass(eq=False)
class RigLimb:
    """One limb of the rig, with the lanes that give its direction. An arm may lack one of its two lanes."""

    name: str
    kind: type[Limb]
    lanes: tuple[LaneKey | None, ...]
    ranges: dict[str, Range] = field(default_factory=dict)
    near_only: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Source:
    """A source is one number that a joint follows: an angle of a limb, or a component of a lane."""

    origin: RigLimb | LaneKey
    index: int

    @property
    def lanes(self) -> tuple[LaneKey, ...]:
        if not isinstance(self.origin, RigLimb):
            return (self.origin,)
        # The shoulder's angles do not depend on the forearm.
        return tuple(lane for lane in self.origin.lanes[: self.index // 2 + 1] if lane)


class Wiring:
    """Matches the joints' `follows` with the score's controls. Raises `ShowError` for a `follows` that cannot work."""

    def __init__(self, joints: Mapping[str, Joint], controls: Iterable[Control]) -> None:
        self.joints = joints
        self.controls: dict[LaneKey, Control] = {}
        for control in controls:
            self.controls.setdefault((control.part, control.name), control)
        #: Only the joints that have something to follow.
        self.sources: dict[str, list[Source]] = {}
        #: Each joint and `follows` for which the score has no control.
        self.absent: list[tuple[str, str]] = []
        self._limbs: dict[tuple[type[Limb], tuple[LaneKey | None, ...]], RigLimb] = {}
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
        """Return the name that an absent `follows` may be a misspelling of."""
        stem, dot, angle = text.rpartition("/")[2].partition(".")
        names = {name for _, name in self.controls}
        names |= {name.removesuffix("upper_arm") + "arm" for name in names if name.endswith("upper_arm")}
        # The other side's limb is no misspelling.
        other_side = "right" if "left" in stem else "left" if "right" in stem else None
        match = nearest(stem, sorted(name for name in names if not (other_side and other_side in name)))
        # Nor is another limb's rotation or flexion.
        (limb, _, kind), (other_limb, _, other_kind) = stem.rpartition("_"), (match or "").rpartition("_")
        if kind == other_kind in ("rotation", "flexion") and not nearest(limb, [other_limb]):
            return None
        return f"{match}{dot}{angle}" if match and match != stem else None

    def _lane(self, text: str) -> LaneKey | None:
        lanes = [lane for lane in self.controls if text in (lane[1], "/".join(lane))]
        if len(lanes) > 1:
            parts = ", ".join(part for part, _ in lanes)
            raise ShowError(
                f'several parts have "{text}" ({parts}). Route only one here, or write "{lanes[0][0]}/" first.'
            )
        return lanes[0] if lanes else None

    def _size(self, lane: LaneKey) -> int:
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
        lanes: tuple[LaneKey | None, ...] = (lane,)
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
        limb = self._limbs.setdefault((kind, lanes), RigLimb(stem, kind, lanes))
        gain = joint.direction * joint.gearing
        low, high = sorted((end - joint.zero_degrees) / gain for end in joint.degrees)
        known = limb.ranges.get(ending, (-math.inf, math.inf))
        limb.ranges[ending] = max(low, known[0]), min(high, known[1])
        if not joint.past_pole:
            limb.near_only.append(ending)
        return Source(limb, kind.names.index(ending))


class _Frames:
    """Takes a limb from one frame to the next.

    Near a pole, the way that a spin turns depends on what happens between frames. So the score is also read between
    them. The limb then goes the way that `check` has judged, at any speed and wherever the frames fall.
    """

    def __init__(self, lanes: Sequence[LaneKey | None], solver: Limb) -> None:
        self._lanes, self._solver = lanes, solver
        self._controls: list[Control] = []
        self._vectors: list[Vector] = []
        self._time_s = math.inf

    def angles(
        self, values: Mapping[LaneKey, Vector], controls: Mapping[LaneKey, Control], time_s: float, *, afresh: bool
    ) -> list[float]:
        now = [controls[lane] for lane in self._lanes if lane]
        vectors = self._filled(values[lane] for lane in self._lanes if lane)
        both = (*self._controls, *now)
        if not afresh and self._time_s < time_s and not any(c.is_live or c.curve._live for c in both):
            for start_s in sorted({c.start_s for c in now if self._time_s < c.start_s < time_s}):
                self._visit(start_s, now, _MOST_HALVINGS)
            self._approach(time_s, vectors, now, _MOST_HALVINGS)
        angles = self._solve(time_s, vectors, now, afresh=afresh)
        self._controls = now
        return angles

    def _filled(self, present: Iterator[Vector]) -> list[Vector]:
        """Supply the missing vectors.

        With no upper arm in the score the arm hangs, and with no forearm it is straight.
        """
        first = next(present) if self._lanes[0] else HANGING
        return [first, *(next(present) if lane else first for lane in self._lanes[1:])]

    def _approach(self, time_s: float, vectors: list[Vector], now: list[Control], halvings: int) -> None:
        moved = 0.0
        for before, after in zip(self._vectors, vectors, strict=True):
            moved += math.dist(before, after) / (math.hypot(*after) or 1.0)
        gap = min(gimbal.leverage for gimbal in self._solver.gimbals)
        if halvings and gap - moved < NEAR_POLE_SINE and moved > max(gap * STEP_SHARE_OF_GAP, FINEST_STEP):
            self._visit((self._time_s + time_s) / 2, now, halvings - 1)
            self._approach(time_s, vectors, now, halvings - 1)

    def _visit(self, time_s: float, now: list[Control], halvings: int) -> None:
        then = [new if new.start_s < time_s else old for old, new in zip(self._controls, now, strict=True)]
        # A curve that fails is reported by the player, at the frames.
        values = [value for control in then if (value := sample(control, control.curve, time_s, lambda _: None))]
        if len(values) == len(then):
            vectors = self._filled(iter(values))
            self._approach(time_s, vectors, now, halvings)
            self._solve(time_s, vectors, then, afresh=False)

    def _solve(self, time_s: float, vectors: list[Vector], controls: list[Control], *, afresh: bool) -> list[float]:
        arrival_s = time_s
        for control in controls:
            if control.start_s < time_s and control.curve.moves:
                arrival_s = max(arrival_s, control.end_s)
        self._time_s, self._vectors = time_s, vectors
        return self._solver.angles(vectors, time_s, arrival_s, afresh=afresh)


class Body:
    """The `PoseSolver` for some joints of a wiring. It remembers earlier frames, so that the angles stay continuous."""

    def __init__(self, wiring: Wiring, names: Iterable[str]) -> None:
        self.joints = [(name, wiring.joints[name], wiring.sources[name]) for name in names]
        self.followed_lanes = {
            name: {lane for source in sources for lane in source.lanes} for name, _, sources in self.joints
        }
        origins = dict.fromkeys(source.origin for _, _, sources in self.joints for source in sources)
        self.limbs = {
            limb: limb.kind(limb.ranges, limb.near_only, mirrored="right" in limb.name.rpartition("/")[2].lower())
            for limb in origins
            if isinstance(limb, RigLimb)
        }
        self._frames = {limb: _Frames(limb.lanes, solver) for limb, solver in self.limbs.items()}

    def pose(
        self,
        values: Mapping[LaneKey, Vector],
        controls: Mapping[LaneKey, Control],
        time_s: float,
        *,
        afresh: bool = False,
    ) -> dict[str, float]:
        """Return the goal of each motor, before any limit. `afresh` is true after a jump in time."""
        angles = {limb: frames.angles(values, controls, time_s, afresh=afresh) for limb, frames in self._frames.items()}
        pose = {}
        for name, joint, sources in self.joints:
            total = 0.0
            for source in sources:
                origin = source.origin
                total += (angles[origin] if isinstance(origin, RigLimb) else values[origin])[source.index]
            pose[name] = joint.zero_degrees + joint.direction * joint.gearing * total
        return pose
