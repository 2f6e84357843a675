"""The options that every motor driver has."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator

from scorehub._devices.motors.joint import Joint
from scorehub._devices.motors.joint_table import JointTable
from scorehub._devices.motors.kinematics import Kinematics
from scorehub._devices.motors.robots.joint_defaults import with_model_limits
from scorehub._devices.motors.robots.robot import Rig
from scorehub._devices.output import OutputOptions
from scorehub._util.errors import suggest

_ROBOT = "The name of the table under [robots] that has this robot's model."


class MotorDriverOptions(OutputOptions):
    rate_hz: float = Field(default=50, ge=10, le=500, description="How often the joints are sent.")
    robot: str = Field(default="", description=_ROBOT)
    joints: Mapping[str, Joint] = Field(min_length=1, max_length=256)
    travel_share: float = Field(
        default=0.25, ge=0.01, le=1, description="The share of its speed with which a joint travels to a new place."
    )
    at_stop: Literal["hold", "release"] = Field(default="hold", description="A released arm falls.")
    at_emergency_stop: Literal["hold", "release"] = "hold"

    #: With a `robot`: all its motors, and the name of this output among them.
    _hub_rig: tuple[Rig, str] | None = PrivateAttr(default=None)

    @field_validator("joints", mode="before")
    @classmethod
    def _take_limits_from_model(cls, joints: Any, info: ValidationInfo) -> Any:
        if not (name := info.data.get("robot")) or not drives_models(cls):
            return joints
        known = (info.context or {}).get("robots")
        if known is None or name not in known.names:
            hint = suggest(name, known.names) if known and known.names else f'Add [robots.{name}] with its "model".'
            raise ValueError(f'There is no robot "{name}". {hint}')
        robot = known.get(name)
        return joints if robot is None or not isinstance(joints, Mapping) else with_model_limits(joints, robot)

    def _kinematics(self) -> Kinematics:
        """Options that describe a robot in another way override this. It runs in every process, so it must be quick."""
        if self._hub_rig is None:
            return JointTable(self.joints, self.rate_hz)
        # This needs numpy and MuJoCo, which other robots do without.
        from scorehub._devices.motors.robots.kinematics import ModelKinematics

        return ModelKinematics(*self._hub_rig, self.rate_hz)


def drives_models(kind: type[object]) -> bool:
    """Return whether `robot` is the hub's option. A plugin may have one of its own by that name."""
    return issubclass(kind, MotorDriverOptions) and kind.model_fields["robot"].description == _ROBOT


def robot_named_by(options: OutputOptions) -> str:
    return options.robot if isinstance(options, MotorDriverOptions) and drives_models(type(options)) else ""


def attach_rig(options: OutputOptions, rig: Rig, output_name: str) -> None:
    assert isinstance(options, MotorDriverOptions)
    options._hub_rig = rig, output_name


def rig_of(options: OutputOptions) -> Rig | None:
    return options._hub_rig[0] if isinstance(options, MotorDriverOptions) and options._hub_rig else None


def kinematics_of(options: MotorDriverOptions) -> Kinematics:
    """Return the robot's kinematics. They depend only on the options, so a driver and its simulator get the same."""
    return options._kinematics()
