"""Drives Dynamixel servos, with Protocol 2.0 or 1.0."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from scorehub import DeviceError
from scorehub_motors.bus import dynamixel_1, dynamixel_2
from scorehub_motors.bus.dynamixel_1 import Protocol1Servo
from scorehub_motors.bus.dynamixel_2 import WATCHDOG, WATCHDOG_TICKS, Xl320Servo, XServo
from scorehub_motors.bus.feetech_servos import is_feetech
from scorehub_motors.bus.options import BusOptions, CalibrationFile
from scorehub_motors.bus.output import BusOutput
from scorehub_motors.bus.poppy import read_poppy
from scorehub_motors.bus.protocols import Protocol, Protocol1, Protocol2, Register, Reply
from scorehub_motors.bus.servo import Servo, Slot
from scorehub_motors.bus.wire import Wire

_MODEL_NUMBER = Register(0, 2)
_PROTOCOLS = {1: Protocol1(), 2: Protocol2()}
_MODELS = {"x": dynamixel_2.X, "xl320": dynamixel_2.XL320}


class DynamixelOptions(BusOptions):
    baud: int = Field(default=57_600, ge=9600, le=4_500_000)
    protocol: int = Field(default=2, ge=1, le=2, description="1 for the AX, RX and MX series, which may be mixed.")
    model: Literal["x", "xl320"] = Field(default="x", description="The X series, or the XL-320 with its own registers.")
    controller: str | None = Field(default=None, description="The bus to drive, if the calibration file has several.")

    @classmethod
    def read_calibration(cls, data: Any, table: Mapping[str, Any]) -> CalibrationFile:
        return read_poppy(data, table.get("controller"))

    @model_validator(mode="before")
    @classmethod
    def _baud_of_protocol_1(cls, table: Any) -> Any:
        # An AX is sold at this rate, and most robots with Protocol 1.0 use it.
        return {"baud": 1_000_000} | table if isinstance(table, dict) and table.get("protocol") in (1, "1") else table

    @model_validator(mode="after")
    def _fits_protocol(self) -> Self:
        if self.controller is not None and self.calibration is None:
            raise ValueError('"controller" names a bus in a Poppy configuration file. Add "calibration", or remove it.')
        for name in self.joints:
            self.require_range_within(name, dynamixel_1.MX if self.protocol == 1 else _MODELS[self.model])
        if self.protocol == 2:
            return self
        if "model" in self.model_fields_set:
            raise ValueError('With protocol = 1 each servo is asked for its model. Remove "model".')
        if len(self.joints) > dynamixel_1.MAX_SERVOS:
            raise ValueError(f"One packet holds {dynamixel_1.MAX_SERVOS} servos. Put the others on a second port.")
        if not (self.replies or all(self.calibration_of(name).servo_type for name in self.joints)):
            raise ValueError(
                "An AX and an MX have different steps, so each servo must be asked what it is. Remove "
                '"replies = false", or give their types in a "calibration" file.'
            )
        return self


class DynamixelOutput(BusOutput):
    """Dynamixel servos of the X series, the XL-320, or the AX, RX and MX series."""

    type_name = "dynamixel"
    Options = DynamixelOptions
    options: DynamixelOptions
    factory_bauds = (57_600, 1_000_000)
    _watchdogs_are_set = False

    @property
    def protocol(self) -> Protocol:
        return _PROTOCOLS[self.options.protocol]

    def expected_servo(self, slot: Slot) -> Servo:
        if self.options.protocol == 1:
            return Protocol1Servo(slot, slot.calibration.servo_type or "MX-28")
        return XServo(slot) if self.options.model == "x" else Xl320Servo(slot)

    def greet(self, servo: Servo, attempts: int) -> Reply | None:
        if self.options.protocol == 2:
            return self.wire.ping(servo.joint.id, attempts)
        return _greet_in_protocol_1(self.wire, servo, attempts)

    def adopts_baud(self) -> bool:
        # The XL-320 is sold with another baud rate than this output's default.
        return self.options.model == "xl320" and "baud" not in self.options.model_fields_set

    def refuse_other_protocol(self, servo: Servo) -> None:
        other = 3 - self.options.protocol
        wire, baud = Wire(self.link, _PROTOCOLS[other], self.now_s), self.link.baud
        if reply := wire.ping(servo.joint.id, 1) if other == 2 else _greet_in_protocol_1(wire, servo, 1):
            if other == 1:
                _require_protocol_1_type(servo, reply)
            raise DeviceError(
                f"{servo.label} answers only in Protocol {other}.0, and this output speaks {self.options.protocol}.0. "
                f"Set protocol = {other} and baud = {baud}. The servos on one port must all have the same protocol."
            )

    def found_servo(self, expected: Servo, greeting: Reply) -> Servo:
        number = expected.block(_MODEL_NUMBER, greeting).value(_MODEL_NUMBER)
        if self.options.protocol == 1:
            return Protocol1Servo(expected.slot, _require_protocol_1_type(expected, greeting))
        if number != dynamixel_2.XL320_NUMBER and number not in dynamixel_2.X_NUMBERS:
            raise _unknown_model(expected, number)
        found = "xl320" if number == dynamixel_2.XL320_NUMBER else "x"
        if found != self.options.model:
            raise DeviceError(f'{expected.label} has other registers than this model. Set model = "{found}".')
        return self.expected_servo(expected.slot)

    def power(self, degrees: Mapping[str, float]) -> None:
        # A watchdog that has tripped keeps goals locked until it is cleared.
        self._set_watchdogs(0)
        super().power(degrees)
        self._set_watchdogs(WATCHDOG_TICKS)

    def leave(self) -> None:
        if self._watchdogs_are_set:
            # The next program would find the goals locked.
            self._set_watchdogs(0)

    def _set_watchdogs(self, ticks: int) -> None:
        self._watchdogs_are_set = bool(ticks)
        names = [name for name, servo in self.servos.items() if isinstance(servo, XServo) and servo.has_watchdog]
        self.write(WATCHDOG, dict.fromkeys(names, ticks))


def _greet_in_protocol_1(wire: Wire, servo: Servo, attempts: int) -> Reply | None:
    """Read the servo's settings, because the answer to a ping does not have its model number."""
    ids = [servo.joint.id]
    reply = wire.read(dynamixel_1.SETTINGS, ids, attempts)
    if reply or not wire.ping(servo.joint.id, 1):
        return reply
    # The servo may have started between the read and the ping.
    if reply := wire.read(dynamixel_1.SETTINGS, ids, 1):
        return reply
    raise DeviceError(
        f"{servo.label} answers a ping in Protocol 1.0, but no read. Set its Status Return Level to 2 with "
        f"{servo.tool}."
    )


def _require_protocol_1_type(servo: Servo, reply: Reply) -> str:
    """Return the type of a servo that has answered in Protocol 1.0, if it is one that this output drives."""
    number = servo.block(dynamixel_1.SETTINGS, reply).value(_MODEL_NUMBER)
    if servo_type := dynamixel_1.type_in(reply):
        return servo_type
    if number in dynamixel_2.X_NUMBERS:
        raise DeviceError(
            f"{servo.label} has the registers of the X series, but is set to Protocol 1.0. Set its Protocol Type to 2 "
            f"with {servo.tool}, and give this output protocol = 2."
        )
    if is_feetech(reply):
        raise DeviceError(f'{servo.label} is a Feetech servo. Set type = "feetech" and baud = {servo.wire.baud}.')
    raise _unknown_model(servo, number)


def _unknown_model(servo: Servo, number: int) -> DeviceError:
    return DeviceError(
        f"{servo.label} has the model number {number}, whose registers this output does not know. Use a servo of the "
        "X, AX, RX or MX series, or an XL-320."
    )
