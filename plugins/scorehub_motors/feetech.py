"""Feetech STS servos."""

import math
import struct
from typing import Self

from pydantic import Field, model_validator

from scorehub import DeviceError
from scorehub_motors.bus import BusJoint, BusOptions, BusOutput, Model, Register, Reply

_HEADER = b"\xff\xff"
# The goal is written together with a time and a speed.
_STS = Model(4096 / 360, 2048, 4095, 180, torque=Register(40, 1), goal=Register(42, 6), position=Register(56, 2))
_MODE = Register(33, 1)
_SIGN = 0x8000
_MAX_ROWS = 35
_LONGEST_REPLY_BYTES = 16
_ERRORS = {
    0x01: "a wrong voltage",
    0x02: "a sensor fault",
    0x04: "overheating",
    0x08: "too much current",
    0x20: "overload",
}


def _checksum(body: bytes) -> bytes:
    return bytes([~sum(body) & 0xFF])


class FeetechOptions(BusOptions):
    baud: int = Field(default=1_000_000, ge=4800, le=1_000_000)

    @model_validator(mode="after")
    def _within_travel(self) -> Self:
        self.require_ranges_within(_STS)
        if len(self.joints) > _MAX_ROWS:
            raise ValueError(f"One packet holds {_MAX_ROWS} servos. Put the others on a second port.")
        return self


class FeetechOutput(BusOutput):
    """Feetech STS servos, such as the STS3215."""

    type_name = "feetech"
    Options = FeetechOptions
    number_bytes = 1

    @property
    def model(self) -> Model:
        return _STS

    def packet(self, servo_id: int, instruction: int, parameters: bytes) -> bytes:
        body = bytes((servo_id, len(parameters) + 2, instruction)) + parameters
        return _HEADER + body + _checksum(body)

    def split(self, received: bytes) -> tuple[list[Reply], bytes]:
        replies: list[Reply] = []
        while (start := received.find(_HEADER)) >= 0:
            received = received[start:]
            if len(received) < 4 or len(received) < (end := 4 + received[3]) <= _LONGEST_REPLY_BYTES:
                return replies, received
            sound = 6 <= end <= _LONGEST_REPLY_BYTES and _checksum(received[2 : end - 1]) == received[end - 1 : end]
            if sound:
                replies.append(Reply(received[2], received[4], received[5 : end - 1]))
            received = received[end if sound else 1 :]
        return replies, received[-1:]

    def complaint(self, error: int) -> str:
        texts = [text for bit, text in _ERRORS.items() if error & bit] or [f"error {error}"]
        return f"{' and '.join(texts)}. Check its power supply and its load."

    def inspect(self, name: str, greeting: Reply) -> None:
        if self.read(name, _MODE).data[0]:
            raise DeviceError(f"{self.label(name)} is not in position mode. Set its mode to 0 with Feetech's tool.")

    def goal_data(self, joint: BusJoint, steps: int) -> bytes:
        steps_per_s = min(math.ceil(joint.max_degrees_per_s * _STS.steps_per_degree), _SIGN - 1)
        return struct.pack("<3H", steps, 0, steps_per_s)

    def position_steps(self, data: bytes) -> int:
        word = int.from_bytes(data, "little")
        return _SIGN - word if word & _SIGN else word
