"""Holds all that is known of a robot once its model has been read. Outputs take it along to their workers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from scorehub._devices.motors.joint import Joint
from scorehub._devices.motors.robots.model import RobotModel
from scorehub._devices.motors.robots.settings import RobotSettings

if TYPE_CHECKING:
    from scorehub._devices.motors.robots.limbs import Limb
    from scorehub._devices.motors.robots.scene import Scene


@dataclass(frozen=True)
class Robot:
    """A model, with its limbs and its surroundings. The first three fields decide the others."""

    name: str
    settings: RobotSettings
    model: RobotModel
    limbs: "tuple[Limb, ...]" = field(compare=False, repr=False)
    scene: "Scene" = field(compare=False, repr=False)
    #: A pose that touches nothing, with the arms of a humanoid hanging down. It is in the model's degrees.
    rest_degrees: Mapping[str, float] = field(compare=False, repr=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)


@dataclass(frozen=True)
class Rig:
    """A robot, with the motors that all the outputs of a show have for it. Any other joint stays at its zero."""

    robot: Robot
    joints: Mapping[str, Joint]
    #: The name of the output that drives each joint.
    owners: Mapping[str, str]
    travel_share: float

    @property
    def output_names(self) -> list[str]:
        return list(dict.fromkeys(self.owners.values()))


def motor_degrees(joint: Joint, degrees: float) -> float:
    """Convert an angle of the model to the angle of its motor."""
    return joint.zero_degrees + joint.direction * joint.gearing * degrees


def model_degrees(joint: Joint, degrees: float) -> float:
    """Convert a motor's angle to the angle of the model."""
    return (degrees - joint.zero_degrees) / (joint.direction * joint.gearing)


def model_range(joint: Joint, degrees: tuple[float, float] | None = None) -> tuple[float, float]:
    """Convert a motor's range, which by default is the joint's own, to the model's degrees."""
    low, high = sorted(model_degrees(joint, end) for end in degrees or joint.degrees)
    return low, high
