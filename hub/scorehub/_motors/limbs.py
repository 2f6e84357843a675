"""From the directions of limbs, as (forward, left, up), to their angles in degrees."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from typing import ClassVar, Self

from scorehub._curves import Vector, ease
from scorehub._motors.gimbal import Gimbal, Range

HANGING: Vector = (0.0, 0.0, -1.0)

_NO_JOINT: Range = (0.0, 0.0)
_LONGEST_EASING_S = 3.0
_LONGEST_FRAME_S = 0.1


class _Easing:
    """Spreads the leaps of an exact angle over what is left of the move, so that it still arrives on time."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None
        self._degrees_per_s = 0.0
        #: Degrees, from when, and until when.
        self._leaps: list[tuple[float, float, float]] = []

    def smooth(self, degrees: float, leapt: bool, time_s: float, arrival_s: float) -> float:
        if self._last is None or time_s < self._last[1]:
            self._degrees_per_s = 0.0
        elif time_s > self._last[1]:
            before, from_s = self._last
            if leapt:
                # Up to here, it carries on as it was going.
                expected = before + self._degrees_per_s * min(time_s - from_s, _LONGEST_FRAME_S)
                until_s = min(max(arrival_s, time_s), from_s + _LONGEST_EASING_S)
                self._leaps = [*self._leaps, (expected - degrees, from_s, until_s)]
            else:
                self._degrees_per_s = (degrees - before) / (time_s - from_s)
        self._last = degrees, time_s
        if not self._leaps:
            return degrees
        self._leaps = [leap for leap in self._leaps if leap[1] <= time_s < leap[2]]
        return degrees + sum(
            size * (1 - ease("minimum_jerk", (time_s - from_s) / (until_s - from_s)))
            for size, from_s, until_s in self._leaps
        )


class Limb(ABC):
    """Its `names` come in pairs: a spin, then the angle that tips away from the spin's axis."""

    names: ClassVar[tuple[str, ...]]

    def __init__(self, ranges: Mapping[str, Range], near_only: Sequence[str], *, mirrored: bool) -> None:
        """`ranges` has the angles that have a joint. `mirrored` is for a limb on the right."""
        self._outward = -1.0 if mirrored else 1.0
        self._gimbals: list[Gimbal] = []
        for spin, tip in zip(self.names[::2], self.names[1::2], strict=True):
            low, high = ranges.get(tip, _NO_JOINT)
            polar_range = (low, high) if tip == "bend" else (90.0 - high, 90.0 - low)
            self._gimbals.append(Gimbal(ranges.get(spin, _NO_JOINT), polar_range, past_pole=tip not in near_only))
        self._easings = [_Easing() for _ in self._gimbals]

    def angles(self, vectors: Sequence[Vector], time_s: float, arrival_s: float, *, afresh: bool) -> list[float]:
        """In the order of `names`. `arrival_s` is when the present move ends."""
        self._point(vectors, afresh)
        angles: list[float] = []
        leapt = False
        for index, gimbal in enumerate(self._gimbals):
            # The elbow's spin is measured from the shoulder's, so it leaps when that does.
            leapt = leapt or gimbal.leapt
            if gimbal.restarted:
                self._easings[index] = _Easing()
            spin = self._easings[index].smooth(gimbal.spin, leapt, time_s, arrival_s)
            angles += (spin, gimbal.polar if index else 90.0 - gimbal.polar)
        return angles

    def copy(self) -> Self:
        twin = copy(self)
        twin._gimbals, twin._easings = [*map(copy, self._gimbals)], [*map(copy, self._easings)]
        return twin

    def leverages(self) -> list[float]:
        """For each angle, how far the limb would be off for each degree that the angle is."""
        return [leverage for gimbal in self._gimbals for leverage in (gimbal.leverage, 1.0)]

    @abstractmethod
    def _point(self, vectors: Sequence[Vector], afresh: bool) -> None: ...


class PanTilt(Limb):
    """Pan is to the left of forward, and tilt above the horizontal."""

    names = ("pan", "tilt")

    def _point(self, vectors: Sequence[Vector], afresh: bool) -> None:
        self._gimbals[0].point(*vectors[0], afresh=afresh)


class Torso(Limb):
    """From upright, pitch leans forward and roll to the left."""

    names = ("pitch", "roll")

    def _point(self, vectors: Sequence[Vector], afresh: bool) -> None:
        forward, left, up = vectors[0]
        self._gimbals[0].point(up, forward, left, afresh=afresh)


class Shoulder(Limb):
    """From hanging, swing goes forward and spread outward. A hip is the same."""

    names: ClassVar[tuple[str, ...]] = ("swing", "spread")

    def _point(self, vectors: Sequence[Vector], afresh: bool) -> None:
        forward, left, up = vectors[0]
        self._gimbals[0].point(-up, forward, left * self._outward, afresh=afresh)


class Arm(Shoulder):
    """Bend is 0 for a straight arm. With no twist a hanging arm bends forward; twist turns the forearm outward."""

    names = ("swing", "spread", "twist", "bend")

    def _point(self, vectors: Sequence[Vector], afresh: bool) -> None:
        super()._point(vectors, afresh)
        shoulder, elbow = self._gimbals
        swing, polar = math.radians(shoulder.spin), math.radians(shoulder.polar)
        forward, left, up = vectors[1]
        outward = left * self._outward
        # The forearm, in the frame that the shoulder's two joints have carried along.
        ahead = forward * math.cos(swing) + up * math.sin(swing)
        hanging = forward * math.sin(swing) - up * math.cos(swing)
        along = hanging * math.sin(polar) + outward * math.cos(polar)
        aside = outward * math.sin(polar) - hanging * math.cos(polar)
        elbow.point(ahead, aside, along, afresh=afresh)
