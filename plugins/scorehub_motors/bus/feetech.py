"""Drives Feetech servos of the STS, SMS and SCS series."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, model_validator

from scorehub import DeviceError
from scorehub_motors.bus import dynamixel_1
from scorehub_motors.bus.feetech_servos import SETTINGS, STS, ScsServo, StsServo, is_feetech, scs_model
from scorehub_motors.bus.lerobot import read_lerobot
from scorehub_motors.bus.options import BusJoint, BusOptions, CalibrationFile
from scorehub_motors.bus.output import BusOutput
from scorehub_motors.bus.protocols import Protocol, Protocol1, Protocol2, Register, Reply
from scorehub_motors.bus.servo import Servo, Slot
from scorehub_motors.bus.wire import Wire

_MAX_ROWS = 35
_IS_BIG_ENDIAN, _MODEL_NUMBER = Register(2, 1), Register(3, 2)
# The first byte of a model number is the series, and the second is the model within it.
_SCS_SERIES, _SMS_SERIES, _STS_SERIES = 5, 8, 9
# The later models of series 9 are SCS servos.
_LAST_STS_MODEL = 13
_SCS0009_MODEL, _SCS0009_DEGREES = 4, 300


class FeetechJoint(BusJoint):
    full_scale_degrees: float | None = Field(
        default=None, ge=90, le=360, description="For an SCS servo, the angle that its 1,024 steps cover."
    )


class FeetechOptions(BusOptions):
    baud: int = Field(default=1_000_000, ge=4800, le=1_000_000)
    joints: Mapping[str, FeetechJoint] = Field(min_length=1)

    @classmethod
    def read_calibration(cls, data: Any, table: Mapping[str, Any]) -> CalibrationFile:
        return read_lerobot(data)

    @model_validator(mode="after")
    def _within_travel(self) -> Self:
        for name, joint in self.joints.items():
            if joint.full_scale_degrees and self.calibration_of(name).stored:
                raise ValueError(f'The calibration is read for STS servos. Remove "full_scale_degrees" from "{name}".')
            self.require_range_within(name, scs_model(joint.full_scale_degrees) if joint.full_scale_degrees else STS)
        if len(self.joints) > _MAX_ROWS:
            raise ValueError(f"One packet holds {_MAX_ROWS} servos. Put the others on a second port.")
        return self


class FeetechOutput(BusOutput):
    """Feetech STS and SCS servos, such as the STS3215 and the SCS0009."""

    type_name = "feetech"
    Options = FeetechOptions
    options: FeetechOptions
    factory_bauds = (1_000_000, 115_200, 500_000)

    @property
    def protocol(self) -> Protocol:
        return Protocol1()

    def expected_servo(self, slot: Slot) -> Servo:
        full_scale_degrees = self.options.joints[slot.joint_name].full_scale_degrees
        return ScsServo(slot, full_scale_degrees) if full_scale_degrees else StsServo(slot)

    def greet(self, servo: Servo, attempts: int) -> Reply | None:
        # The echo of a ping would look the same as the answer of a servo with a wrong voltage.
        return servo.ask(SETTINGS, attempts)

    def refuse_other_protocol(self, servo: Servo) -> None:
        if Wire(self.link, Protocol2(), self.now_s).ping(servo.joint.id, 1):
            raise DeviceError(f'{servo.label} is a Dynamixel. Set type = "dynamixel" and baud = {self.link.baud}.')

    def found_servo(self, expected: Servo, greeting: Reply) -> Servo:
        settings, label = expected.block(SETTINGS, greeting), expected.label
        if servo_type := dynamixel_1.type_in(greeting):
            raise DeviceError(f'{label} is a Dynamixel {servo_type}. Set type = "dynamixel" and protocol = 1.')
        number = settings.value(_MODEL_NUMBER)
        model, series = divmod(number, 256)
        is_sts = series == _SMS_SERIES or (series == _STS_SERIES and model <= _LAST_STS_MODEL)
        if is_feetech(greeting) and series == _SCS_SERIES:
            return self._scs_servo(expected, model)
        if not (is_feetech(greeting) and is_sts) or settings.value(_IS_BIG_ENDIAN) == 1:
            raise DeviceError(
                f"{label} has the model number {number}, whose registers this output does not know. Use a Feetech "
                "servo such as the STS3215, SM8512BL, SCS0009 or SCS15."
            )
        if self.options.joints[expected.joint_name].full_scale_degrees:
            raise DeviceError(f'{label} is not of the SCS series. Remove "full_scale_degrees" from that joint.')
        return StsServo(expected.slot)

    def _scs_servo(self, expected: Servo, model: int) -> ScsServo:
        if expected.calibration.stored:
            raise DeviceError(
                f"{expected.label} is of the SCS series, and a calibration file is read for STS servos. Remove "
                '"calibration", and give each joint its "id" and "degrees".'
            )
        full_scale_degrees = self.options.joints[expected.joint_name].full_scale_degrees
        if not full_scale_degrees and model != _SCS0009_MODEL:
            # No SCS is known to cover more, so a wrong guess makes the joint fall short of its range.
            self.warn(
                f"{expected.label} cannot tell which angle its 1,024 steps cover, so {_SCS0009_DEGREES} degrees are "
                'assumed. Give the joint the angle from its data sheet as "full_scale_degrees".'
            )
        return ScsServo(expected.slot, full_scale_degrees or _SCS0009_DEGREES)
