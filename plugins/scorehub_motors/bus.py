"""Servos that share one half-duplex wire, and are worked through a table of registers."""

import time
from abc import abstractmethod
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from pydantic import Field, field_validator

from scorehub import DeviceError, Joint, MotorOptions, MotorOutput
from scorehub_motors.contact import Contact
from scorehub_motors.joints import one_each

PING, READ, SYNC_WRITE = 0x01, 0x02, 0x83
BROADCAST = 0xFE

_REPLY_S = 0.1
_ATTEMPTS = 3


class Register(NamedTuple):
    address: int
    size_bytes: int


@dataclass(frozen=True)
class Model:
    steps_per_degree: float
    centre_steps: int
    max_steps: int
    max_degrees: float
    torque: Register
    goal: Register
    position: Register


class Reply(NamedTuple):
    servo_id: int
    error: int
    data: bytes


class BusJoint(Joint):
    """0 degrees is the middle of the servo's travel."""

    id: int = Field(ge=0, le=252)


class BusOptions(MotorOptions):
    joints: Mapping[str, BusJoint] = Field(min_length=1)
    replies: bool = Field(default=True, description="False for wiring that cannot receive. Nothing is measured then.")

    @field_validator("joints")
    @classmethod
    def _one_id_each(cls, joints: Mapping[str, BusJoint]) -> Mapping[str, BusJoint]:
        return one_each(joints, "id")

    def require_ranges_within(self, model: Model) -> None:
        for name, joint in self.joints.items():
            if max(map(abs, joint.degrees)) > model.max_degrees:
                limit = f"{model.max_degrees:g}"
                raise ValueError(f'This servo turns from -{limit} to {limit}. Narrow "degrees" of joint "{name}".')


class BusOutput(MotorOutput):
    """While it moves, it asks one servo after another how it is, without waiting for the answer."""

    options: BusOptions
    #: The size of an address or a length in a packet.
    number_bytes: ClassVar[int]

    _received = b""

    @property
    @abstractmethod
    def model(self) -> Model: ...

    @abstractmethod
    def packet(self, servo_id: int, instruction: int, parameters: bytes) -> bytes: ...

    @abstractmethod
    def split(self, received: bytes) -> tuple[list[Reply], bytes]:
        """The sound replies in these bytes, and what may be the start of another."""

    @abstractmethod
    def inspect(self, name: str, greeting: Reply) -> None:
        """Raise `DeviceError` if a servo that has answered a ping cannot be driven."""

    @abstractmethod
    def complaint(self, error: int) -> str:
        """A reply's error byte in words, with the remedy."""

    def questions(self) -> list[Register]:
        """Registers of one byte to keep an eye on."""
        return [self.model.torque]

    def take_answer(self, name: str, register: Register, reply: Reply) -> None:
        if register == self.model.torque and not reply.error and not reply.data[0]:
            # Failing has it measured and powered afresh, so that it does not leap to its goal.
            raise DeviceError(f"{self.label(name)} has lost its torque. Check its power supply.")

    def goal_data(self, joint: BusJoint, steps: int) -> bytes:
        return steps.to_bytes(self.model.goal.size_bytes, "little")

    def position_steps(self, data: bytes) -> int:
        return int.from_bytes(data, "little", signed=True)

    def label(self, name: str) -> str:
        return f'servo {self.options.joints[name].id} (joint "{name}")'

    def sync_write(self, register: Register, data_by_id: Mapping[int, bytes]) -> bytes:
        rows = b"".join(bytes([servo_id]) + data for servo_id, data in data_by_id.items())
        return self.packet(BROADCAST, SYNC_WRITE, self._span(register) + rows)

    def set_all(self, register: Register, values: int | Mapping[str, int]) -> None:
        joints = self.options.joints
        by_name = dict.fromkeys(joints, values) if isinstance(values, int) else values
        data = {joints[name].id: value.to_bytes(register.size_bytes, "little") for name, value in by_name.items()}
        if data:
            self.link.write(self.sync_write(register, data))

    def read(self, name: str, register: Register, attempts: int = _ATTEMPTS) -> Reply:
        reply = self._exchange(name, READ, self._span(register), attempts)
        if len(reply.data) != register.size_bytes:
            raise DeviceError(f"{self.label(name)} refuses to be read: {self.complaint(reply.error)}")
        return reply

    def frame_bytes(self) -> int:
        goals = self._goals_packet(dict.fromkeys(self.options.joints, 0.0))
        # A reply of one byte is no longer than its question.
        return len(goals) + (
            2 * len(self.packet(0, READ, self._span(self.model.torque))) if self.options.replies else 0
        )

    def open(self) -> None:
        super().open()
        self._received = self._last_question = b""
        self._rota = deque((name, register) for register in self.questions() for name in self.options.joints)
        self._contact, self._powered = Contact(self.now_s), False
        for name in self.options.joints if self.options.replies else ():
            self.inspect(name, self._exchange(name, PING, b"", _ATTEMPTS))

    def measure(self) -> Mapping[str, float]:
        return {name: self._degrees_now(name, _ATTEMPTS) for name in self.options.joints if self.options.replies}

    def wired_as(self, joint_name: str) -> tuple[int | None, float, float]:
        return self.options.joints[joint_name].id, 0.0, 1.0

    def engage(self, degrees: Mapping[str, float]) -> None:
        # The goal comes first, or the servo would leap to an old one.
        self.link.write(self._goals_packet(degrees))
        self.set_all(self.model.torque, 1)
        self._powered = True

    def can_move(self) -> bool:
        return not self._contact.overdue and super().can_move()

    def move(self, degrees: Mapping[str, float], interval_s: float) -> None:
        asks = self.options.replies and self._contact.time_to_ask
        self.link.send(self._goals_packet(degrees) + (self._question() if asks else b""))

    def release(self) -> None:
        self._contact.answered()
        self._powered = False
        self.set_all(self.model.torque, 0)

    def halt(self) -> None:
        """A servo that is held back is still pushing towards its goal, so that becomes where it is."""
        # On some servos a goal switches the torque on.
        if self.options.at_emergency_stop == "release" or not (self.options.replies and self._powered):
            return
        for name in self.options.joints:
            with suppress(DeviceError):
                self.link.write(self._goals_packet({name: self._degrees_now(name, 1)}))

    def listen(self) -> None:
        for reply in self._replies(0.0):
            name, register = self._rota[0]
            if self._contact.waiting and reply.servo_id == self.options.joints[name].id and len(reply.data) == 1:
                self._contact.answered()
                self._rota.rotate(-1)
                self.take_answer(name, register, reply)
        if self._contact.lost:
            raise DeviceError(f"{self.label(self._rota[0][0])} has stopped answering. Check its cable and power.")
        if self._contact.overdue and self._contact.time_to_ask:
            self.link.send(self._question())

    def _question(self) -> bytes:
        name, register = self._rota[0]
        self._contact.asked()
        self._last_question = self.packet(self.options.joints[name].id, READ, self._span(register))
        return self._last_question

    def _span(self, register: Register) -> bytes:
        return b"".join(number.to_bytes(self.number_bytes, "little") for number in register)

    def _degrees_now(self, name: str, attempts: int) -> float:
        steps = self.position_steps(self.read(name, self.model.position, attempts).data)
        if not 0 <= steps <= self.model.max_steps:
            raise DeviceError(f"{self.label(name)} is outside its travel, at step {steps}. Turn it back by hand.")
        return (steps - self.model.centre_steps) / self.model.steps_per_degree

    def _goals_packet(self, degrees: Mapping[str, float]) -> bytes:
        model, rows = self.model, {}
        for name, angle in degrees.items():
            joint = self.options.joints[name]
            steps = joint.steps(angle, model.steps_per_degree, model.centre_steps)
            rows[joint.id] = self.goal_data(joint, min(max(steps, 0), model.max_steps))
        return self.sync_write(model.goal, rows)

    def _replies(self, timeout_s: float) -> Iterator[Reply]:
        # Some adapters hear their own voice.
        received = (self._received + self.link.read(timeout_s)).replace(self._last_question, b"")
        replies, self._received = self.split(received)
        names = {joint.id: name for name, joint in self.options.joints.items()} if replies else {}
        for reply in replies:
            if reply.error and reply.servo_id in names:
                self.warn(f"{self.label(names[reply.servo_id])} reports {self.complaint(reply.error)}")
            yield reply

    def _exchange(self, name: str, instruction: int, parameters: bytes, attempts: int) -> Reply:
        servo_id = self.options.joints[name].id
        if self._contact.waiting:
            # Its answer is on the way, and only one may speak at a time.
            self._contact.answered()
            list(self._replies(self.poll_every_s))
        for _ in range(attempts):
            list(self._replies(0.0))
            self._last_question = self.packet(servo_id, instruction, parameters)
            self.link.write(self._last_question)
            deadline_s = time.perf_counter() + _REPLY_S
            while (left_s := deadline_s - time.perf_counter()) > 0:
                if answers := [reply for reply in self._replies(left_s) if reply.servo_id == servo_id]:
                    return answers[-1]
        raise DeviceError(
            f"{self.label(name)} does not answer at {self.options.baud} baud. Check its power, id and baud rate."
        )
