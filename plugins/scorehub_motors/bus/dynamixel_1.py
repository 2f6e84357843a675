"""The registers of Dynamixel servos with Protocol 1.0: the AX, RX and MX series."""

import math
import struct
from collections.abc import Mapping
from dataclasses import replace

from scorehub import DeviceError
from scorehub_motors.bus.models import OVERHEATING, OVERLOAD, VOLTAGE, Limits, Model, State
from scorehub_motors.bus.protocols import Block, Register, Reply
from scorehub_motors.bus.servo import Servo, Slot

_AX = Model(
    steps_per_degree=1023 / 300,
    centre_steps=512,
    max_steps=1023,
    max_degrees=150,
    torque=Register(24, 1),
    # The goal is written together with the speed. After a restart, a goal alone would be followed at full speed.
    goal=Register(30, 4),
    position=Register(36, 2),
    speed=None,
    speed_unit_degrees_per_s=0.111 * 6,
    max_speed=1023,
    faults={0x01: VOLTAGE, 0x04: OVERHEATING, 0x20: OVERLOAD},
    has_sync_read=False,
    has_dead_zone=True,
)
MX = replace(
    _AX,
    steps_per_degree=4096 / 360,
    centre_steps=2048,
    max_steps=4095,
    max_degrees=180,
    speed_unit_degrees_per_s=0.114 * 6,
    has_dead_zone=False,
)
#: The name of each model number.
TYPES = {
    12: "AX-12",
    300: "AX-12W",
    18: "AX-18",
    10: "RX-10",
    24: "RX-24",
    28: "RX-28",
    64: "RX-64",
    360: "MX-12",
    29: "MX-28",
    310: "MX-64",
    320: "MX-106",
}
#: A servo receives at most 143 bytes, which is a packet with this many goals.
MAX_SERVOS = 27

SETTINGS = Register(0, 23)
_MODEL_NUMBER, _ID, _CW_LIMIT, _CCW_LIMIT = Register(0, 2), Register(3, 1), Register(6, 2), Register(8, 2)
_MAX_TORQUE, _SHUTDOWN, _TURN_OFFSET, _DIVIDER = Register(14, 2), Register(18, 1), Register(20, 2), Register(22, 1)
_AX_STATE, _MX_STATE = Register(24, 14), Register(24, 50)
_TORQUE_LIMIT, _TORQUE_LIMIT_LOW_BYTE = Register(34, 2), Register(34, 1)
_TORQUE_CONTROL, _TYPES_WITH_TORQUE_CONTROL = Register(70, 1), ("MX-64", "MX-106")
_ACCELERATION, _ACCELERATION_UNIT_DEGREES_PER_S2 = Register(73, 1), 8.583
# A servo never sets this bit of its error byte. Here it stands for a Torque Limit of 0, which is how it shuts down.
_NO_TORQUE_LIMIT = 0x80


def model_of(servo_type: str) -> Model:
    if servo_type == "MX-12":
        return replace(MX, speed_unit_degrees_per_s=0.916 * 6)
    return MX if servo_type.startswith("MX") else _AX


def type_in(reply: Reply) -> str | None:
    """Return the type of the servo whose registers from address 0 are in this reply, if it is of these series."""
    settings = Block(0, reply.data, reply.error)
    return TYPES.get(settings.value(_MODEL_NUMBER)) if settings.value(_ID) == reply.servo_id else None


class Protocol1Servo(Servo):
    tool = "Dynamixel Wizard"

    def __init__(self, slot: Slot, servo_type: str) -> None:
        super().__init__(slot, model_of(servo_type))
        self._type, self._is_mx = servo_type, servo_type.startswith("MX")
        self._max_torque = self._torque_limit = 0

    def inspect(self, greeting: Reply) -> Limits:
        if (named := self.calibration.servo_type) and model_of(named).max_steps != self.model.max_steps:
            raise DeviceError(
                f"{self.label} is an {self._type}, and the calibration file has an {named} with that id. Use this "
                "robot's own file, or correct the motor's type and id in it."
            )
        settings = self.block(SETTINGS, greeting)
        low, high = settings.value(_CW_LIMIT), settings.value(_CCW_LIMIT)
        remedy = f"Set it to joint mode with {self.tool}: give it a CW Angle Limit below its CCW Angle Limit."
        if self._is_mx and low == high == MX.max_steps:
            if settings.value(_TURN_OFFSET) or settings.value(_DIVIDER) != 1:
                raise DeviceError(f"{self.label} is in multi-turn mode, with an offset or a divider. {remedy}")
            low = 0
        elif low >= high:
            trouble = "is in wheel mode" if low == high == 0 else f"has the angle limits {low} and {high}"
            raise DeviceError(f"{self.label} {trouble}. {remedy}")
        self._max_torque = settings.value(_MAX_TORQUE)
        if not self._max_torque:
            raise DeviceError(f"{self.label} has a Max Torque of 0, so it cannot move. Raise it with {self.tool}.")
        return Limits(low, high, self.model.max_degrees_per_s, settings.value(_SHUTDOWN) | _NO_TORQUE_LIMIT)

    def set_up(self) -> None:
        """Lower Torque Limit by 0.1%, so that both a restart and a shutdown change its low byte."""
        limit = found = self.read(_TORQUE_LIMIT).value(_TORQUE_LIMIT)
        while limit > 1 and limit & 0xFF in (0, self._max_torque & 0xFF):
            limit -= 1
        if limit != found:
            self.write(_TORQUE_LIMIT, limit)
        self._torque_limit = limit

    def examine(self, attempts: int, error: int = 0) -> State:
        registers = self.read(_MX_STATE if self._is_mx else _AX_STATE, attempts)
        registers = registers._replace(error=registers.error | error)
        # The other bits of the error byte are about one packet, and not about the servo.
        error_bits = registers.error & sum(self.model.faults)
        if not registers.value(_TORQUE_LIMIT):
            error_bits |= _NO_TORQUE_LIMIT
        has_torque = bool(registers.value(self.model.torque) and registers.value(_TORQUE_LIMIT))
        acceleration = registers.value(_ACCELERATION) * _ACCELERATION_UNIT_DEGREES_PER_S2 if self._is_mx else 0
        steps = registers.value(self.model.position, signed=True)
        return State(registers, steps, has_torque, error_bits, acceleration or math.inf)

    def why_unfit(self, state: State) -> str:
        if self._type in _TYPES_WITH_TORQUE_CONTROL and state.registers.value(_TORQUE_CONTROL):
            return self.sentence("is in torque control mode, and ignores goals. Switch its power off and on.")
        if self._is_mx and not self.model.is_in_first_turn(state.steps):
            return self.sentence(
                f"counts several turns, and is at step {state.steps}, outside the first. Switch its power off and on, "
                f"or set it to joint mode with {self.tool}."
            )
        return super().why_unfit(state)

    def markers(self) -> Mapping[Register, int]:
        return {_TORQUE_LIMIT_LOW_BYTE: self._torque_limit & 0xFF}

    def goal_data(self, steps: int) -> bytes:
        return struct.pack("<2H", steps, self.speed)
