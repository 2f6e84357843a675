"""Stepper axes on GRBL 1.1, moved by jogging."""

import math
import re
import time
from collections.abc import Callable, Mapping
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator

from scorehub import DeviceError, Joint, MotorOptions, MotorOutput
from scorehub_motors.joints import one_each

_AXES = "XYZABC"
_CANCEL_JOG, _RESET, _ASK_STATUS = b"\x85", b"\x18", b"?"
_STEPS_PER_UNIT = 1000
_ANSWER_S, _ASK_EVERY_S, _CANCEL_S = 2.0, 0.25, 0.1
# A full planner holds an answer back for the length of one move.
_JOG_ANSWER_S = 3.0
_MAX_LINE_BYTES = 80
_POSITION = re.compile(r"\|(MPos|WPos|WCO):(-?[\d.]+(?:,-?[\d.]+)*)")
_MEANINGS = {
    "error:5": "homing is not enabled; set $22=1",
    "error:8": "it is not idle",
    "error:9": "it is locked; home it",
    "error:15": "the move is past its soft limits; narrow the joint's range",
    "error:16": "it cannot read the jog",
    "error:20": "it lacks that axis or command",
    "ALARM:1": "a limit switch was hit",
    "ALARM:2": "a move was past its soft limits",
    "ALARM:3": "it was reset while moving",
    "ALARM:8": "homing could not clear the switch",
    "ALARM:9": "homing found no switch",
}


class GrblJoint(Joint):
    """0 degrees is the machine's own zero."""

    axis: Annotated[Literal["X", "Y", "Z", "A", "B", "C"], BeforeValidator(lambda axis: str(axis).strip().upper())]
    mm_per_degree: float = Field(default=1, ge=0.001, le=1000, description="At 1, a degree is a millimetre.")

    def mm(self, degrees: float) -> float:
        return self.steps(degrees, self.mm_per_degree * _STEPS_PER_UNIT) / _STEPS_PER_UNIT


class GrblOptions(MotorOptions):
    rate_hz: float = Field(default=20, ge=10, le=100)
    reset_wait_s: float = Field(default=2.5, ge=0, le=20)
    joints: Mapping[str, GrblJoint] = Field(min_length=1)
    home: bool = Field(default=False, description="Run the homing cycle on arming.")
    # Whether idle steppers keep their torque is GRBL's own setting, $1.
    at_stop: Literal["hold"] = "hold"
    at_emergency_stop: Literal["hold"] = "hold"

    @field_validator("joints")
    @classmethod
    def _one_axis_each(cls, joints: Mapping[str, GrblJoint]) -> Mapping[str, GrblJoint]:
        one_each(joints, "axis")
        if _longest_jog_bytes(joints) > _MAX_LINE_BYTES:
            raise ValueError(f"GRBL takes lines of {_MAX_LINE_BYTES} characters. Use fewer axes, or smaller ranges.")
        return joints


def _jog(targets_mm: Mapping[str, float], mm_per_min: float) -> bytes:
    words = "".join(f"{axis}{mm:.3f}" for axis, mm in targets_mm.items())
    return f"$J=G53G21{words}F{max(mm_per_min, 0.1):.1f}\n".encode()


def _longest_jog_bytes(joints: Mapping[str, GrblJoint]) -> int:
    widest = {joint.axis: -max(map(abs, joint.degrees)) * joint.mm_per_degree for joint in joints.values()}
    mm_per_s = math.hypot(*(joint.max_degrees_per_s * joint.mm_per_degree for joint in joints.values()))
    return len(_jog(dict[str, float](widest.items()), 60 * mm_per_s))


class GrblOutput(MotorOutput):
    """Stepper axes on GRBL 1.1."""

    type_name = "grbl"
    Options = GrblOptions
    options: GrblOptions

    _has_moved = False

    def frame_bytes(self) -> int:
        return _longest_jog_bytes(self.options.joints)

    def open(self) -> None:
        super().open()
        self._received, self._state = b"", ""
        self._vectors: dict[str, list[float]] = {}
        self._settings: list[str] = []
        self._targets_mm: dict[str, float] = {}
        #: The line that has no answer yet. There is never a second, since a cancel does not reach unread lines.
        self._pending: Literal["", "jog", "home", "settings"] = ""
        self._greeted = self._cancelling = self._homed = False
        self._ask_status()
        self._greeted = True
        self._write_line(b"$$\n", "settings")
        self._wait(lambda: not self._pending, _ANSWER_S)
        if "$13=1" in self._settings:
            raise DeviceError("GRBL reports in inches. Set $13=0.")
        if self._state == "Alarm" and not self.options.home:
            raise DeviceError("GRBL is locked until it is homed. Set home = true, or switch its homing off with $22=0.")
        if self._has_moved:
            remedy = "Arming will home it." if self.options.home else "Put the machine at its zero."
            self.disarm(f"GRBL was reconnected, and may have lost its position. {remedy}")

    def can_move(self) -> bool:
        if self.options.home and not self._homed and not self._pending:
            self._write_line(b"$H\n", "home")
        return not self._pending and super().can_move()

    def measure(self) -> Mapping[str, float]:
        self._ask_status()
        vectors = self._vectors
        if "MPos" not in vectors and not {"WPos", "WCO"} <= vectors.keys():
            raise DeviceError("GRBL does not report its position. It must be version 1.1, with $10=1.")
        machine_mm = vectors.get("MPos") or [a + b for a, b in zip(vectors["WPos"], vectors["WCO"], strict=False)]
        by_axis = dict(zip(_AXES, machine_mm, strict=False))
        for name, joint in self.options.joints.items():
            if joint.axis not in by_axis:
                raise DeviceError(f'joint "{name}": this GRBL has no axis {joint.axis}. It has {", ".join(by_axis)}.')
        return {name: by_axis[joint.axis] / joint.mm_per_degree for name, joint in self.options.joints.items()}

    def engage(self, degrees: Mapping[str, float]) -> None:
        self._targets_mm = self._in_mm(degrees)

    def move(self, degrees: Mapping[str, float], interval_s: float) -> None:
        targets_mm = self._in_mm(degrees)
        if distance_mm := math.dist(targets_mm.values(), self._targets_mm.values()):
            self._targets_mm, self._has_moved = targets_mm, True
            self._write_line(_jog(targets_mm, 60 * distance_mm / interval_s), "jog")

    def halt(self) -> None:
        if self._pending == "home":
            # Nothing else interrupts homing.
            self.link.write(_RESET)
            self._pending = ""
            return
        self.link.write(_CANCEL_JOG)
        self._cancelling = self._pending == "jog"
        self._wait(lambda: not self._cancelling, _CANCEL_S)

    def stop(self) -> None:
        if self._pending == "home":
            self.halt()
        super().stop()

    def listen(self) -> None:
        self._read(0.0)
        if self._pending == "jog" and self.now_s() - self._pending_s > _JOG_ANSWER_S:
            self.link.write(_CANCEL_JOG)
            raise DeviceError("GRBL has stopped answering. Check its cable, and keep that away from the motors' wires.")

    def _in_mm(self, degrees: Mapping[str, float]) -> dict[str, float]:
        return {joint.axis: joint.mm(degrees[name]) for name, joint in self.options.joints.items()}

    def _write_line(self, line: bytes, purpose: Literal["jog", "home", "settings"]) -> None:
        self._pending, self._pending_s = purpose, self.now_s()
        self.link.write(line)

    def _ask_status(self) -> None:
        """Wait until the machine stands still, and has said where."""
        deadline_s = time.perf_counter() + _ANSWER_S
        while time.perf_counter() < deadline_s:
            self._state = ""
            self.link.write(_ASK_STATUS)
            if self._wait(lambda: self._state in ("Idle", "Alarm"), _ASK_EVERY_S):
                return
        if self._state:
            raise DeviceError(f"GRBL is in the state {self._state}. Let it finish, or reset it.")
        raise DeviceError(
            f'nothing on "{self.options.port}" answers as GRBL 1.1 at {self.options.baud} baud. Check both.'
        )

    def _wait(self, done: Callable[[], bool], timeout_s: float) -> bool:
        deadline_s = time.perf_counter() + timeout_s
        while not done() and (left_s := deadline_s - time.perf_counter()) > 0:
            self._read(left_s)
        return done()

    def _read(self, timeout_s: float) -> None:
        *lines, rest = (self._received + self.link.read(timeout_s)).split(b"\n")
        self._received = rest[-256:]
        for line in lines:
            self._take(line.decode("ascii", "replace").strip())

    def _take(self, line: str) -> None:
        if line.startswith("<"):
            self._state = re.split(r"[|:>]", line[1:])[0]
            self._vectors |= {name: [*map(float, numbers.split(","))] for name, numbers in _POSITION.findall(line)}
        elif line.startswith("$"):
            self._settings.append(line)
        elif line == "ok":
            self._homed = self._homed or self._pending == "home"
            self._pending = ""
            if self._cancelling:
                # This jog was read after the cancel.
                self._cancelling = False
                self.link.write(_CANCEL_JOG)
        elif line.startswith(("error", "ALARM", "Grbl")) and self._greeted:
            self._pending, self._cancelling = "", False
            self._homed = self._homed and line.startswith("error")
            self.link.write(_CANCEL_JOG)
            meaning = "it has restarted" if line.startswith("Grbl") else _MEANINGS.get(line, "see GRBL's list of codes")
            self.disarm(f'GRBL says "{line}": {meaning}.')
