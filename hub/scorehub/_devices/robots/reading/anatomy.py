"""Finds the torso, arms, head and legs of a model from its geometry, and which way it faces."""

from dataclasses import dataclass

from scorehub._devices.robots.model import RobotModel
from scorehub._devices.robots.settings import Axis, LimbName, LimbSettings


@dataclass(frozen=True)
class Anatomy:
    forward: Axis
    up: Axis
    limbs: dict[LimbName, LimbSettings]


def find_anatomy(model: RobotModel) -> Anatomy:
    raise NotImplementedError
