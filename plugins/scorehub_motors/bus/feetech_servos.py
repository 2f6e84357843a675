"""The registers of Feetech servos: the STS and SMS series, and the SCS series."""

import math
import struct
from collections.abc import Mapping
from dataclasses import replace

from scorehub import DeviceError
from scorehub_motors.bus.models import CURRENT, OVERHEATING, OVERLOAD, SENSOR, VOLTAGE, Limits, Model, State
from scorehub_motors.bus.options import StoredSettings
from scorehub_motors.bus.protocols import Block, Register, Reply
from scorehub_motors.bus.servo import Servo, Slot

_SIGN, _OFFSET_SIGN = 0x8000, 0x800

STS = Model(
    steps_per_degree=4096 / 360,
    centre_steps=2048,
    max_steps=4095,
    max_degrees=180,
    torque=Register(40, 1),
    # The goal is written together with a time and a speed.
    goal=Register(42, 6),
    position=Register(56, 2),
    speed=None,
    speed_unit_degrees_per_s=360 / 4096,
    max_speed=_SIGN - 1,
    faults={0x01: VOLTAGE, 0x02: SENSOR, 0x04: OVERHEATING, 0x08: CURRENT, 0x20: OVERLOAD},
)
SETTINGS = Register(0, 34)
_ID, _MIN_POSITION, _MAX_POSITION, _SHUTDOWN = Register(5, 1), Register(9, 2), Register(11, 2), Register(19, 1)

_STS_STATE, _HOMING_OFFSET, _MODE = Register(40, 46), Register(31, 2), Register(33, 1)
_PHASE, _COUNTS_TURNS = Register(18, 1), 0x10
_ACCELERATION, _STS_LOCK, _MAX_ACCELERATION = Register(41, 1), Register(55, 1), Register(85, 1)
_FULL_ACCELERATION, _ACCELERATION_UNIT_DEGREES_PER_S2 = 254, 100 * 360 / 4096

_SCS_STATE, _SCS_LOCK = Register(20, 38), Register(48, 1)
_LED_ALARMS, _UNUSED_ALARM = Register(20, 1), 0x40
# An SCS goes no slower than 50 steps a second, so an emergency stop could not end a longer way in from past a limit.
_LONGEST_LEAD_IN_STEPS = 20


def scs_model(full_scale_degrees: float) -> Model:
    """Return the model of an SCS servo whose 1,024 steps cover this angle."""
    return replace(
        STS,
        steps_per_degree=1024 / full_scale_degrees,
        centre_steps=512,
        max_steps=1023,
        max_degrees=full_scale_degrees / 2,
        speed_unit_degrees_per_s=full_scale_degrees / 1024,
        max_speed=1000,
        has_sync_read=False,
        has_dead_zone=True,
    )


def is_feetech(reply: Reply) -> bool:
    """Return whether these registers from address 0 are a Feetech servo's. A Dynamixel has its id elsewhere."""
    return Block(0, reply.data, reply.error).value(_ID) == reply.servo_id


class _FeetechServo(Servo):
    tool = "Feetech's FD program"

    def _require_calibrated(self, found: StoredSettings) -> None:
        if (wanted := self.calibration.stored) in (None, found):
            return
        assert wanted
        differences = " and ".join(
            f"{key} {ours} (the file has {theirs})"
            for key, ours, theirs in zip(found._fields, found, wanted, strict=True)
            if ours != theirs
        )
        raise DeviceError(
            f"{self.label} has {differences}, so the calibration file is for another arm or is out of date, and the "
            "angles would be wrong. Name this arm's latest file, or run lerobot-calibrate again."
        )

    def _read_state(self, register: Register, attempts: int, error: int) -> Block:
        registers = self.read(register, attempts)
        # The next goal may already have cleared the error.
        return registers._replace(error=registers.error | error)


class StsServo(_FeetechServo):
    def __init__(self, slot: Slot) -> None:
        super().__init__(slot, STS)
        #: If the servo counts turns by mistake, the Phase with which it would not.
        self._better_phase: int | None = None
        self._set_acceleration = 0

    def inspect(self, greeting: Reply) -> Limits:
        settings = self.block(SETTINGS, greeting)
        if settings.value(_MODE):
            raise DeviceError(f"{self.label} is not in position mode. Set its mode to 0 with {self.tool}.")
        low, high, phase = (settings.value(register) for register in (_MIN_POSITION, _MAX_POSITION, _PHASE))
        self._require_calibrated(StoredSettings(_signed(settings.value(_HOMING_OFFSET), _OFFSET_SIGN), low, high))
        # Two limits of 0 set a servo up for several turns, and then its count of them matters.
        has_limits = bool(low or high)
        if has_limits and phase & _COUNTS_TURNS:
            self._better_phase = phase & ~_COUNTS_TURNS
        high = min(high, STS.max_steps) if has_limits else STS.max_steps
        return Limits(low, high, shutdown_bits=settings.value(_SHUTDOWN))

    def set_up(self) -> None:
        self.write(_ACCELERATION, _FULL_ACCELERATION)
        # While the lock is set, a setting holds only until the power goes. Another program may have left it open.
        self.write(_STS_LOCK, 1)
        registers = self.read(_STS_STATE)
        self._set_acceleration = registers.value(_ACCELERATION)
        if registers.value(_STS_LOCK) != 1:
            return
        if 0 < registers.value(_MAX_ACCELERATION) < _FULL_ACCELERATION:
            self.write(_MAX_ACCELERATION, _FULL_ACCELERATION)
        # A powered servo might leap if its position changed by a turn.
        if self._better_phase is not None and not registers.value(STS.torque):
            self.write(_PHASE, self._better_phase)

    def examine(self, attempts: int, error: int = 0) -> State:
        registers = self._read_state(_STS_STATE, attempts, error)
        units = min(registers.value(register) or math.inf for register in (_ACCELERATION, _MAX_ACCELERATION))
        steps, has_torque = _signed(registers.value(STS.position)), bool(registers.value(STS.torque))
        return State(registers, steps, has_torque, registers.error, units * _ACCELERATION_UNIT_DEGREES_PER_S2)

    def why_unfit(self, state: State) -> str:
        if STS.is_in_first_turn(state.steps):
            return ""
        return self.sentence(
            f"counts several turns, and is at step {state.steps}, outside the first. Switch its power off and on, or "
            f"clear bit 4 of its Phase with {self.tool}."
        )

    def markers(self) -> Mapping[Register, int]:
        # After a restart, the next goal powers the servo again.
        return {_ACCELERATION: self._set_acceleration}

    def goal_data(self, steps: int) -> bytes:
        return struct.pack("<3H", steps, 0, self.speed)

    def position_steps(self, data: bytes) -> int:
        return _signed(int.from_bytes(data, "little"))


class ScsServo(_FeetechServo):
    """Its numbers of two bytes have the high byte first."""

    def __init__(self, slot: Slot, full_scale_degrees: float) -> None:
        super().__init__(slot, scs_model(full_scale_degrees))
        self._set_alarms = 0

    def inspect(self, greeting: Reply) -> Limits:
        settings = self.block(SETTINGS, greeting)
        low, high = (settings.value(register, byte_order="big") for register in (_MIN_POSITION, _MAX_POSITION))
        if low >= high:
            trouble = "is in motor mode" if low == high == 0 else f"has the angle limits {low} and {high}"
            raise DeviceError(f"{self.label} {trouble}. Give it a minimum below its maximum with {self.tool}.")
        self._require_calibrated(StoredSettings(0, low, high))
        return Limits(low, min(high, self.model.max_steps), self.model.max_degrees_per_s, settings.value(_SHUTDOWN))

    def set_up(self) -> None:
        """Set an unused bit that a restart will clear. Every goal overwrites the registers that are not settings."""
        # While the lock is set, a setting holds only until the power goes.
        self.write(_SCS_LOCK, 1)
        registers = self.read(_SCS_STATE)
        if registers.value(_SCS_LOCK) == 1:
            self.write(_LED_ALARMS, registers.value(_LED_ALARMS) | _UNUSED_ALARM)
        self._set_alarms = self.read(_LED_ALARMS).value(_LED_ALARMS)

    def examine(self, attempts: int, error: int = 0) -> State:
        registers = self._read_state(_SCS_STATE, attempts, error)
        steps = registers.value(self.model.position, byte_order="big")
        # With a torque switch of 2 the servo only brakes.
        return State(registers, steps, registers.value(self.model.torque) == 1, registers.error)

    def why_unfit(self, state: State) -> str:
        if reason := super().why_unfit(state):
            return reason
        if abs(state.steps - self.limits.nearest(state.steps)) <= _LONGEST_LEAD_IN_STEPS:
            return ""
        return self.sentence("is outside its own angle limits. Turn the joint towards its middle by hand.")

    def markers(self) -> Mapping[Register, int]:
        return {_LED_ALARMS: self._set_alarms}

    def goal_data(self, steps: int) -> bytes:
        return struct.pack(">3H", steps, 0, self.speed)

    def position_steps(self, data: bytes) -> int:
        return int.from_bytes(data, "big")


def _signed(word: int, sign_bit: int = _SIGN) -> int:
    """Decode a number that Feetech writes as a sign and a magnitude."""
    return sign_bit - word if word & sign_bit else word
