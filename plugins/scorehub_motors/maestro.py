"""The Pololu Maestro."""

import math
import time
from collections.abc import Mapping
from typing import Literal

from pydantic import Field, field_validator

from scorehub import DeviceError, MotorOptions, MotorOutput
from scorehub_motors.contact import Contact
from scorehub_motors.joints import ServoJoint, one_each, seven_bit

SET_TARGET, SET_SPEED, GET_POSITION, GET_ERRORS = 0x84, 0x87, 0x90, 0xA1

_STEPS_PER_US = 4
_SPEED_PERIOD_S = 0.01
_REPLY_S = 0.25
_SILENT = "the Maestro has stopped answering. Check its cable and power."
_ERRORS = (
    "a serial signal error",
    "a serial overrun",
    "a full serial buffer",
    "a CRC error",
    "a protocol error",
    "a serial timeout",
    "a script stack error",
    "a script call stack error",
    "a script program counter error",
)


def crc7(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc ^ 0x91 if crc & 1 else crc) >> 1
    return crc


class MaestroJoint(ServoJoint):
    channel: int = Field(ge=0, le=23)


class MaestroOptions(MotorOptions):
    joints: Mapping[str, MaestroJoint] = Field(min_length=1)
    protocol: Literal["compact", "pololu"] = Field(
        default="compact", description="pololu is for a chain of boards, or one that detects the baud rate."
    )
    device_number: int = Field(default=12, ge=0, le=127, description="For the pololu protocol.")
    crc: bool = Field(default=False, description="Set it if Enable CRC is set on the board.")

    @field_validator("joints")
    @classmethod
    def _one_channel_each(cls, joints: Mapping[str, MaestroJoint]) -> Mapping[str, MaestroJoint]:
        return one_each(joints, "channel")


class MaestroOutput(MotorOutput):
    """Hobby servos on a Pololu Maestro."""

    type_name = "maestro"
    usb_ids = ("1ffb:0089", "1ffb:008a", "1ffb:008b", "1ffb:008c")
    Options = MaestroOptions
    options: MaestroOptions

    _answers = False
    _received = b""

    def command(self, code: int, data: bytes = b"") -> bytes:
        compact = self.options.protocol == "compact"
        packet = (bytes([code]) if compact else bytes((0xAA, self.options.device_number, code & 0x7F))) + data
        return packet + bytes([crc7(packet)]) if self.options.crc else packet

    def frame_bytes(self) -> int:
        return len(self.options.joints) * len(self.command(SET_TARGET, bytes(3))) + len(self.command(GET_ERRORS))

    def open(self) -> None:
        super().open()
        self._contact = Contact(self.now_s)

    def can_move(self) -> bool:
        return not self._contact.overdue and super().can_move()

    def measure(self) -> Mapping[str, float]:
        self._contact.answered()
        # Reading the errors clears those from before our time.
        answers = self._ask(self.command(GET_ERRORS)) is not None
        if self._answers and not answers:
            raise DeviceError(_SILENT)
        self._answers = answers
        if not self._answers:
            self.warn(
                "the Maestro does not answer, so its positions and errors are unknown. Unless only its RX line is "
                "wired, use its Command Port, and set its serial mode to USB Dual Port in Maestro Control Center."
            )
            return {}
        joints = self.options.joints.items()
        pulses = {name: self._ask(self.command(GET_POSITION, bytes([joint.channel]))) for name, joint in joints}
        # A channel that is off reports 0.
        return {name: joint.degrees_of(pulse / _STEPS_PER_US) for name, joint in joints if (pulse := pulses[name])}

    def wired_as(self, joint_name: str) -> tuple[int | None, float, float]:
        joint = self.options.joints[joint_name]
        return joint.channel, joint.zero_us, joint.zero_us + joint.us_per_degree

    def engage(self, degrees: Mapping[str, float]) -> None:
        for joint in self.options.joints.values():
            steps = math.ceil(joint.max_degrees_per_s * abs(joint.us_per_degree) * _STEPS_PER_US * _SPEED_PERIOD_S)
            self.link.write(self.command(SET_SPEED, bytes([joint.channel]) + seven_bit(min(steps, 0x3FFF))))

    def move(self, degrees: Mapping[str, float], interval_s: float) -> None:
        # One command for each, because the Micro Maestro lacks the one for several.
        frame = b"".join(
            self._target(joint, joint.pulse(degrees[name], _STEPS_PER_US))
            for name, joint in self.options.joints.items()
        )
        if self._answers and self._contact.time_to_ask and not self._contact.waiting:
            self._contact.asked()
            frame += self.command(GET_ERRORS)
        self.link.send(frame)

    def release(self) -> None:
        self.link.write(b"".join(self._target(joint, 0) for joint in self.options.joints.values()))

    def listen(self) -> None:
        self._received += self.link.read()
        while len(self._received) >= 2:
            bits, self._received = int.from_bytes(self._received[:2], "little"), self._received[2:]
            self._contact.answered()
            if self._answers and (errors := [text for bit, text in enumerate(_ERRORS) if bits >> bit & 1]):
                # It may have sent its servos home, so they are measured afresh, as after any failure.
                self._received = b""
                raise DeviceError(
                    f"the Maestro reports {' and '.join(errors)}. Check the cable, and that baud, crc and protocol "
                    "match its serial settings."
                )
        if self._contact.lost:
            raise DeviceError(_SILENT)

    def _target(self, joint: MaestroJoint, steps: int) -> bytes:
        return self.command(SET_TARGET, bytes([joint.channel]) + seven_bit(steps))

    def _ask(self, question: bytes) -> int | None:
        # Replies are not framed, so a late one would be taken for this one.
        self.link.read()
        self._received = reply = b""
        self.link.write(question)
        deadline_s = time.perf_counter() + _REPLY_S
        while len(reply) < 2 and (left_s := deadline_s - time.perf_counter()) > 0:
            reply += self.link.read(left_s)
        return int.from_bytes(reply[:2], "little") if len(reply) >= 2 else None
