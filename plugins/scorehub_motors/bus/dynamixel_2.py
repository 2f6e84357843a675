"""The registers of Dynamixel servos with Protocol 2.0: the X series and the XL-320."""

import math
from collections.abc import Mapping

from scorehub import DeviceError
from scorehub_motors.bus.models import OVERHEATING, OVERLOAD, SENSOR, SHOCK, VOLTAGE, Limits, Model, State
from scorehub_motors.bus.protocols import Block, Register, Reply
from scorehub_motors.bus.servo import Servo, Slot

_ALERT = 0x80

X = Model(
    steps_per_degree=4096 / 360,
    centre_steps=2048,
    max_steps=4095,
    max_degrees=180,
    torque=Register(64, 1),
    goal=Register(116, 4),
    # The low half of Present Position is enough while the servo has torque.
    position=Register(132, 2),
    speed=Register(112, 4),
    speed_unit_degrees_per_s=0.229 * 6,
    max_speed=32767,
    faults={0x01: VOLTAGE, 0x04: OVERHEATING, 0x08: SENSOR, 0x10: SHOCK, 0x20: OVERLOAD},
)
# The X series, and the MX-28, MX-64 and MX-106 with the firmware for Protocol 2.0, which has the same registers.
X_NUMBERS = {*range(1000, 1241, 10), 1001, 1011, 1101, 1111, 1270, 1280, 1310, 30, 311, 321}
_X_SETTINGS, _X_STATE = Register(0, 64), Register(64, 72)
_FIRMWARE, _DRIVE_MODE, _OPERATING_MODE = Register(6, 1), Register(10, 1), Register(11, 1)
_TIMED_PROFILE, _POSITION_MODE = 0x04, 3
# In position mode, the servo ignores a larger offset.
_HOMING_OFFSET, _LARGEST_OFFSET_STEPS = Register(20, 4), 1024
_VELOCITY_LIMIT, _MAX_POSITION, _MIN_POSITION = Register(44, 4), Register(48, 4), Register(52, 4)
_SHUTDOWN, _RETURN_LEVEL, _HARDWARE_ERROR = Register(63, 1), Register(68, 1), Register(70, 1)
_PROFILE_ACCELERATION, _ACCELERATION_UNIT_DEGREES_PER_S2 = Register(108, 4), 214.577 / 10
_WHOLE_POSITION = Register(132, 4)
WATCHDOG, _WATCHDOG_FIRMWARE, _WATCHDOG_TRIPPED = Register(98, 1), 38, 0xFF
# The watchdog counts in units of 20 ms.
WATCHDOG_TICKS = 12

XL320 = Model(
    steps_per_degree=1023 / 300,
    centre_steps=511,
    max_steps=1023,
    max_degrees=150,
    torque=Register(24, 1),
    goal=Register(30, 2),
    position=Register(37, 2),
    speed=Register(32, 2),
    speed_unit_degrees_per_s=0.111 * 6,
    max_speed=1023,
    faults={0x01: OVERLOAD, 0x02: OVERHEATING, 0x04: VOLTAGE},
)
XL320_NUMBER = 350
_XL320_SETTINGS, _XL320_STATE = Register(0, 19), Register(24, 27)
_XL320_MIN_POSITION, _XL320_MAX_POSITION = Register(6, 2), Register(8, 2)
_XL320_MODE, _XL320_JOINT_MODE = Register(11, 1), 2
_XL320_SHUTDOWN, _XL320_SPEED_LOW_BYTE, _XL320_HARDWARE_ERROR = Register(18, 1), Register(32, 1), Register(50, 1)


class _Protocol2Servo(Servo):
    tool = "Dynamixel Wizard"

    def _read_settings(self, register: Register) -> Block:
        """Read from a servo that has just answered a ping."""
        if reply := self.ask(register):
            return self.block(register, reply)
        raise DeviceError(
            f"{self.label} answers a ping, but no read. Set its Status Return Level to 2 with {self.tool}."
        )

    def _wrong_mode(self) -> DeviceError:
        return DeviceError(
            f"{self.label} is not set to position control with a profile by velocity. Set that in {self.tool}."
        )


def _error_bits(registers: Block, hardware_error: Register) -> int:
    # An alert without a cause is kept as a bit that has no meaning of its own.
    return registers.value(hardware_error) or registers.error & _ALERT


class XServo(_Protocol2Servo):
    def __init__(self, slot: Slot) -> None:
        super().__init__(slot, X)
        self.has_watchdog = True
        self._offset_steps = 0

    def inspect(self, greeting: Reply) -> Limits:
        if not (reply := self.ask(_X_SETTINGS)):
            # At return level 0 it answers only a ping. On the X series the level is not in the EEPROM.
            self.write(_RETURN_LEVEL, 1)
        settings = self.block(_X_SETTINGS, reply) if reply else self._read_settings(_X_SETTINGS)
        if settings.value(_OPERATING_MODE) != _POSITION_MODE or settings.value(_DRIVE_MODE) & _TIMED_PROFILE:
            raise self._wrong_mode()
        self.has_watchdog = settings.value(_FIRMWARE) >= _WATCHDOG_FIRMWARE
        if not self.has_watchdog:
            self.warn(f"{self.label} has no watchdog. Update its firmware to {_WATCHDOG_FIRMWARE} or later.")
        offset = settings.value(_HOMING_OFFSET, signed=True)
        if abs(offset) > _LARGEST_OFFSET_STEPS:
            self.warn(
                f"{self.label} ignores its Homing Offset of {offset}, which is more than a quarter of a turn. "
                f"Set it to 0 with {self.tool}, and use zero_degrees."
            )
            offset = 0
        self._offset_steps = offset
        return Limits(
            # A position beyond its own turn, which the offset shifts, would be read a turn away at the next start.
            low_steps=max(settings.value(_MIN_POSITION), offset),
            high_steps=min(settings.value(_MAX_POSITION), X.max_steps + offset),
            max_degrees_per_s=settings.value(_VELOCITY_LIMIT) * X.speed_unit_degrees_per_s or math.inf,
            shutdown_bits=settings.value(_SHUTDOWN),
        )

    def examine(self, attempts: int, error: int = 0) -> State:
        registers = self.read(_X_STATE, attempts)
        steps, has_torque = registers.value(_WHOLE_POSITION, signed=True), bool(registers.value(X.torque))
        if not has_torque:
            # Without torque the servo counts whole turns, and it forgets them when it is powered.
            steps = (steps - self._offset_steps) % (X.max_steps + 1) + self._offset_steps
        acceleration = registers.value(_PROFILE_ACCELERATION) * _ACCELERATION_UNIT_DEGREES_PER_S2
        return State(registers, steps, has_torque, _error_bits(registers, _HARDWARE_ERROR), acceleration or math.inf)

    def markers(self) -> Mapping[Register, int]:
        return {WATCHDOG: WATCHDOG_TICKS} if self.has_watchdog else {}

    def require_running(self, state: State) -> None:
        if self.has_watchdog and state.registers.value(WATCHDOG) == _WATCHDOG_TRIPPED:
            raise DeviceError(f"the watchdog stopped {self.label}. Check the cable, and the computer's load.")


class Xl320Servo(_Protocol2Servo):
    def __init__(self, slot: Slot) -> None:
        super().__init__(slot, XL320)

    def inspect(self, greeting: Reply) -> Limits:
        settings = self._read_settings(_XL320_SETTINGS)
        if settings.value(_XL320_MODE) != _XL320_JOINT_MODE:
            raise self._wrong_mode()
        return Limits(
            low_steps=settings.value(_XL320_MIN_POSITION),
            high_steps=settings.value(_XL320_MAX_POSITION),
            max_degrees_per_s=XL320.max_degrees_per_s,
            shutdown_bits=settings.value(_XL320_SHUTDOWN),
        )

    def examine(self, attempts: int, error: int = 0) -> State:
        registers = self.read(_XL320_STATE, attempts)
        steps, has_torque = registers.value(XL320.position), bool(registers.value(XL320.torque))
        return State(registers, steps, has_torque, _error_bits(registers, _XL320_HARDWARE_ERROR))

    def markers(self) -> Mapping[Register, int]:
        # After a restart, the next goal powers an XL-320 again, with no limit on its speed.
        return {_XL320_SPEED_LOW_BYTE: self.speed & 0xFF}

    def speed_value(self, degrees_per_s: float) -> int:
        value = super().speed_value(degrees_per_s)
        # A low byte of 0 would hide a restart.
        return value + (not value & 0xFF)
