"""Dynamixel servos, by Protocol 2.0."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Literal, Self

from pydantic import Field, model_validator

from scorehub import DeviceError
from scorehub_motors.bus import BusOptions, BusOutput, Model, Register, Reply

_HEADER = b"\xff\xff\xfd\x00"
_STATUS = 0x55
_ALERT = 0x80
_LONGEST_REPLY_BYTES = 64

_MODELS = {
    "x": Model(4096 / 360, 2048, 4095, 180, torque=Register(64, 1), goal=Register(116, 4), position=Register(132, 4)),
    "xl320": Model(1023 / 300, 511, 1023, 150, torque=Register(24, 1), goal=Register(30, 2), position=Register(37, 2)),
}
# The register, its unit in degrees a second, and its highest value. 0 would mean no limit.
_SPEEDS = {"x": (Register(112, 4), 0.229 * 6, 32767), "xl320": (Register(32, 2), 0.111 * 6, 1023)}
_XL320_NUMBER = 350
_XL320_SPEED_LOW_BYTE = Register(32, 1)
_XL320_MODE, _XL320_JOINT_MODE = Register(11, 1), 2
_MODES, _TIMED_PROFILE, _POSITION_MODE = Register(10, 2), 0x04, 3
_WATCHDOG, _WATCHDOG_FIRMWARE, _WATCHDOG_TRIPPED = Register(98, 1), 38, 0xFF
# In units of 20 ms.
_WATCHDOG_TICKS = 12
_ERRORS = {
    1: "a failure",
    2: "an unknown instruction",
    3: "a CRC error",
    4: "a value out of range",
    5: "a wrong length",
    6: "a value past its limit",
    7: "a locked register",
}


def _crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = (crc << 1 ^ 0x8005 if crc & 0x8000 else crc << 1) & 0xFFFF
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc16(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = (crc << 8 & 0xFFFF) ^ _CRC_TABLE[crc >> 8 ^ byte]
    return crc


class DynamixelOptions(BusOptions):
    baud: int = Field(default=57_600, ge=9600, le=4_500_000)
    model: Literal["x", "xl320"] = Field(default="x", description="The X series, or the XL-320 with its own registers.")

    @model_validator(mode="after")
    def _within_travel(self) -> Self:
        self.require_ranges_within(_MODELS[self.model])
        return self


class DynamixelOutput(BusOutput):
    """Dynamixel servos of the X series, or the XL-320."""

    type_name = "dynamixel"
    Options = DynamixelOptions
    options: DynamixelOptions
    number_bytes = 2

    _watching = False

    @property
    def model(self) -> Model:
        return _MODELS[self.options.model]

    def packet(self, servo_id: int, instruction: int, parameters: bytes) -> bytes:
        body = (bytes([instruction]) + parameters).replace(b"\xff\xff\xfd", b"\xff\xff\xfd\xfd")
        packet = _HEADER + bytes([servo_id]) + (len(body) + 2).to_bytes(2, "little") + body
        return packet + crc16(packet).to_bytes(2, "little")

    def split(self, received: bytes) -> tuple[list[Reply], bytes]:
        replies: list[Reply] = []
        while (start := received.find(_HEADER)) >= 0:
            received = received[start:]
            end = 7 + int.from_bytes(received[5:7], "little")
            if len(received) < 7 or len(received) < end <= _LONGEST_REPLY_BYTES:
                return replies, received
            packet = received[:end]
            if len(packet) >= 11 and packet[7] == _STATUS and crc16(packet[:-2]).to_bytes(2, "little") == packet[-2:]:
                body = packet[7:-2].replace(b"\xff\xff\xfd\xfd", b"\xff\xff\xfd")
                replies.append(Reply(packet[4], body[1], body[2:]))
            received = received[len(_HEADER) :]
        return replies, received[-3:]

    def complaint(self, error: int) -> str:
        if error & _ALERT:
            return "a hardware alert (overload, heat or voltage). Remove the cause, and switch its power off and on."
        return f"{_ERRORS.get(error, f'error {error}')}. Check the cable, and the model."

    def open(self) -> None:
        self._watched = list(self.options.joints) if self.options.model == "x" else []
        super().open()

    def inspect(self, name: str, greeting: Reply) -> None:
        found = "xl320" if int.from_bytes(greeting.data[:2], "little") == _XL320_NUMBER else "x"
        if found != self.options.model:
            raise DeviceError(f'{self.label(name)} has other registers than this model. Set model = "{found}".')
        if found == "xl320":
            drivable = self.read(name, _XL320_MODE).data[0] == _XL320_JOINT_MODE
        else:
            drive_mode, operating_mode = self.read(name, _MODES).data
            drivable = operating_mode == _POSITION_MODE and not drive_mode & _TIMED_PROFILE
        if not drivable:
            raise DeviceError(
                f"{self.label(name)} is not set to position control with a profile by velocity. "
                "Set that in Dynamixel Wizard."
            )
        if found == "x" and greeting.data[2:3] < bytes([_WATCHDOG_FIRMWARE]):
            self._watched.remove(name)
            self.warn(f"{self.label(name)} has no watchdog. Update its firmware to {_WATCHDOG_FIRMWARE} or later.")

    def questions(self) -> list[Register]:
        return [*super().questions(), *([_WATCHDOG] if self.options.model == "x" else [_XL320_SPEED_LOW_BYTE])]

    def take_answer(self, name: str, register: Register, reply: Reply) -> None:
        if register == _WATCHDOG and name in self._watched and reply.data[0] == _WATCHDOG_TRIPPED:
            raise DeviceError(f"the watchdog stopped {self.label(name)}. Check the cable, and the computer's load.")
        # After a brown-out, the next goal powers an XL-320 again, with no limit on its speed.
        if register == _XL320_SPEED_LOW_BYTE and not reply.error and reply.data[0] != self._speeds()[name] & 0xFF:
            raise DeviceError(f"{self.label(name)} has restarted. Check its power supply.")
        super().take_answer(name, register, reply)

    def engage(self, degrees: Mapping[str, float]) -> None:
        # A watchdog that has tripped keeps goals locked until it is cleared.
        self._set_watchdogs(0)
        self.set_all(_SPEEDS[self.options.model][0], self._speeds())
        super().engage(degrees)
        self._set_watchdogs(_WATCHDOG_TICKS)

    def close(self) -> None:
        if self._watching:
            # The next program would find the goals locked.
            with suppress(DeviceError):
                self._set_watchdogs(0)
            self._watching = False
        super().close()

    def position_steps(self, data: bytes) -> int:
        # Without torque the X series counts whole turns, and forgets them when it is powered.
        return super().position_steps(data) % (self.model.max_steps + 1)

    def _speeds(self) -> dict[str, int]:
        _, unit, most = _SPEEDS[self.options.model]
        return {name: min(math.ceil(j.max_degrees_per_s / unit), most) for name, j in self.options.joints.items()}

    def _set_watchdogs(self, ticks: int) -> None:
        self._watching = bool(ticks)
        self.set_all(_WATCHDOG, dict.fromkeys(self._watched, ticks))
