"""Hobby servos on a board that runs StandardFirmata."""

import math
import re
import time
from collections.abc import Mapping

from pydantic import Field, field_validator

from scorehub import DeviceError, MotorOptions
from scorehub_motors.contact import QuestionedOutput
from scorehub_motors.joints import ServoJoint, one_each, seven_bit

_ASK_CAPABILITIES = b"\xf0\x6b\xf7"
# Only a message's first byte has its top bit set, so messages can be found without following the rest.
_CAPABILITIES = re.compile(rb"\xf0\x6c([\x00-\x7f]*)\xf7")
_PIN = re.compile(rb"((?:[\x00-\x7e][\x00-\x7f])*)\x7f")
_NEWS = re.compile(rb"\xf0\x71([\x00-\x7f]*)\xf7|(\xf0\x6e)[\x00-\x7f]*\xf7|\xf9[\x00-\x7f]{2}")
# Any question would do but that for the version, whose answer is how a restart shows.
_ASK_PIN_STATE = b"\xf0\x6d\x02\xf7"
_OUTPUT_MODE, _SERVO_MODE = 1, 4
_ASK_EVERY_S, _ANSWER_S = 1.0, 8.0
_LONGEST_MESSAGE_BYTES = 256
_SILENT = "the board has stopped answering. Check its power and cable."


def servo_config(pin: int, min_us: int, max_us: int) -> bytes:
    return bytes((0xF0, 0x70, pin)) + seven_bit(min_us) + seven_bit(max_us) + b"\xf7"


def analog_value(pin: int, value: int) -> bytes:
    if pin < 16:
        return bytes([0xE0 + pin]) + seven_bit(value)
    return bytes((0xF0, 0x6F, pin)) + seven_bit(value) + b"\xf7"


class FirmataJoint(ServoJoint):
    # Arduino's Servo library takes anything lower for degrees, and cannot be set up for higher.
    possible_pulse_us = (544, 2900)

    pin: int = Field(ge=2, le=127, description="Pins 0 and 1 are the serial link.")


class FirmataOptions(MotorOptions):
    baud: int = Field(default=57_600, ge=300, le=2_000_000)
    reset_wait_s: float = Field(default=2, ge=0, le=20)
    joints: Mapping[str, FirmataJoint] = Field(min_length=1)

    @field_validator("joints")
    @classmethod
    def _one_pin_each(cls, joints: Mapping[str, FirmataJoint]) -> Mapping[str, FirmataJoint]:
        return one_each(joints, "pin")


class FirmataOutput(QuestionedOutput):
    """Hobby servos on a board that runs StandardFirmata."""

    type_name = "firmata"
    Options = FirmataOptions
    options: FirmataOptions

    _received = b""

    def frame_bytes(self) -> int:
        return sum(len(analog_value(joint.pin, 0)) for joint in self.options.joints.values()) + len(_ASK_PIN_STATE)

    def open(self) -> None:
        super().open()
        modes = [pin[::2] for pin in _PIN.findall(self._capabilities())]
        servo_pins = [pin for pin, offered in enumerate(modes) if _SERVO_MODE in offered]
        for name, joint in self.options.joints.items():
            if joint.pin not in servo_pins:
                choices = ", ".join(map(str, servo_pins)) or "none; upload StandardFirmata"
                raise DeviceError(
                    f'joint "{name}": this board drives no servo on pin {joint.pin}. Its pins: {choices}.'
                )

    def wired_as(self, joint_name: str) -> tuple[int | None, float, float]:
        joint = self.options.joints[joint_name]
        return joint.pin, joint.zero_us, joint.zero_us + joint.us_per_degree

    def engage(self, degrees: Mapping[str, float]) -> None:
        for name, joint in self.options.joints.items():
            ends_us = [joint.pulse(end) for end in joint.degrees]
            # The library holds these in a byte each, which overflows for a narrower range.
            config = servo_config(joint.pin, min(*ends_us, 1000), max(*ends_us, 2000))
            # A servo starts out centred, so its value follows at once.
            self.link.write(config + analog_value(joint.pin, joint.pulse(degrees[name])))

    def move(self, degrees: Mapping[str, float], interval_s: float) -> None:
        self.sent, joints = degrees, self.options.joints.items()
        self.link.send(b"".join(analog_value(joint.pin, joint.pulse(degrees[name])) for name, joint in joints))

    def release(self) -> None:
        self.link.write(b"".join(bytes((0xF4, joint.pin, _OUTPUT_MODE)) for joint in self.options.joints.values()))

    def listen(self) -> None:
        self._received += self.link.read()
        answered = False
        while news := _NEWS.search(self._received):
            self._received = self._received[news.end() :]
            if news[2]:
                answered = True
            elif news[1] is None:
                raise DeviceError("the board has restarted. Give the servos a power supply of their own.")
            else:
                self.warn(f"the board says: {news[1][::2].decode('ascii')}")
        self._received = self._received[-_LONGEST_MESSAGE_BYTES:]
        self.keep_in_touch(_ASK_PIN_STATE, _SILENT, answered=answered)

    def _capabilities(self) -> bytes:
        received, asked_s, deadline_s = b"", -math.inf, time.perf_counter() + _ANSWER_S
        # After a reset, StandardFirmata blinks its version for some seconds before it listens.
        while (now_s := time.perf_counter()) < deadline_s:
            if now_s - asked_s > _ASK_EVERY_S:
                self.link.write(_ASK_CAPABILITIES)
                asked_s = now_s
            received += self.link.read(_ASK_EVERY_S / 4)
            if answer := _CAPABILITIES.search(received):
                self._received = b""
                return answer[1]
        raise DeviceError(
            f'nothing on "{self.options.port}" answers as Firmata at {self.options.baud} baud. '
            "Upload StandardFirmata from the Arduino IDE's examples."
        )
