"""From the directions of limbs, as (forward, left, up), to their angles in degrees."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from typing import ClassVar, Self

from scorehub._curves import Vector
from scorehub._motors.gimbal import Gimbal, Range

HANGING: Vector = (0.0, 0.0, -1.0)

_NO_JOINT: Range = (0.0, 0.0)
_LONGEST_EASING_S = 3.0
_LONGEST_FRAME_S = 0.1
# Nearer to a pole than this, the exact spin may whip round.
_NEAR_POLE_SINE = math.sin(math.radians(15))


class _Easing:
    """Holds back the part of a spin that is too sudden, and makes it up smoothly by the end of the move."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None
        self._passed_per_s, self._share = 0.0, 1.0
        #: How far it is from the exact angle, with that distance's speed and acceleration, and when it must be nil.
        self._lag, self._until_s = (0.0, 0.0, 0.0), 0.0

    def smooth(self, degrees: float, leapt: bool, share: float, time_s: float, arrival_s: float) -> float:
        """`share` is how much of an unbroken turn to pass on at once."""
        if self._last is None or time_s < self._last[1]:
            self._passed_per_s, self._lag = 0.0, (0.0, 0.0, 0.0)
        elif time_s > self._last[1]:
            before, from_s = self._last
            if leapt:
                passed = self._passed_per_s * min(time_s - from_s, _LONGEST_FRAME_S)
            else:
                passed = (degrees - before) * (share + self._share) / 2
                self._passed_per_s = passed / (time_s - from_s)
            if held := degrees - before - passed:
                self._lag = (self._lag[0] - held, *self._lag[1:])
                self._until_s = min(arrival_s, from_s + _LONGEST_EASING_S)
            if self._lag[0]:
                self._lag = _towards_nil(self._lag, time_s - from_s, self._until_s - from_s)
        self._last, self._share = (degrees, time_s), share
        return degrees + self._lag[0]


def _towards_nil(state: tuple[float, float, float], step_s: float, left_s: float) -> tuple[float, float, float]:
    """One step along the minimum-jerk path from a position, speed and acceleration to rest at 0."""
    if step_s >= left_s - 1e-9:
        return 0.0, 0.0, 0.0
    x, v, a, u = state[0], state[1] * left_s, state[2] * left_s**2 / 2, step_s / left_s
    c3, c4, c5 = -10 * x - 6 * v - 3 * a, 15 * x + 8 * v + 3 * a, -6 * x - 3 * v - a
    return (
        x + u * (v + u * (a + u * (c3 + u * (c4 + u * c5)))),
        (v + u * (2 * a + u * (3 * c3 + u * (4 * c4 + u * 5 * c5)))) / left_s,
        (2 * a + u * (6 * c3 + u * (12 * c4 + u * 20 * c5))) / left_s**2,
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
        leapt, share = False, 1.0
        for index, gimbal in enumerate(self._gimbals):
            # The elbow's spin is measured from the shoulder's, so it is sudden when that is.
            leapt = leapt or gimbal.leapt
            if gimbal.leverage < _NEAR_POLE_SINE:
                nearness = (gimbal.leverage / _NEAR_POLE_SINE) ** 2
                share *= nearness * (2 - nearness)
            if gimbal.restarted:
                self._easings[index] = _Easing()
            spin = self._easings[index].smooth(gimbal.spin, leapt, share, time_s, arrival_s)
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
