"""Identifies the servos that share one half-duplex wire, and writes to several of them at once."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar

from scorehub import DeviceError, MotorOutput, OutputOptions
from scorehub_motors.bus.models import Model
from scorehub_motors.bus.options import BusOptions
from scorehub_motors.bus.protocols import Protocol, Register, Reply
from scorehub_motors.bus.servo import ATTEMPTS, Servo, Slot
from scorehub_motors.bus.wire import RETURN_DELAY_S, Wire

# Several servos are asked at once only while a frame and its answers take no more than this share of the wire.
_BUSY_SHARE = 0.7


class BusServos(MotorOutput):
    """Finds out which servo each joint has, and how many of them can be questioned in one frame."""

    options: BusOptions
    #: The baud rates with which the servos are sold.
    factory_bauds: ClassVar[tuple[int, ...]]

    def __init__(self, name: str, options: OutputOptions, parts: Sequence[str]) -> None:
        super().__init__(name, options, parts)
        self.wire = Wire(self.link, self.protocol, self.now_s)
        #: The servo of each joint. Until it has been identified, it is the one that the options suggest.
        self.servos = {
            name: self.expected_servo(Slot(name, joint, self.options.calibration_of(name), self.wire, self.warn))
            for name, joint in self.options.joints.items()
        }
        self._answered_once: set[str] = set()

    @property
    @abstractmethod
    def protocol(self) -> Protocol: ...

    @abstractmethod
    def expected_servo(self, slot: Slot) -> Servo:
        """Return the servo that the options suggest, without asking it."""

    @abstractmethod
    def greet(self, servo: Servo, attempts: int) -> Reply | None:
        """Ask the servo what it is. Return None if it is silent."""

    @abstractmethod
    def found_servo(self, expected: Servo, greeting: Reply) -> Servo:
        """Return the servo that has answered. Raise `DeviceError` if this output cannot drive its model."""

    @abstractmethod
    def refuse_other_protocol(self, servo: Servo) -> None:
        """Raise `DeviceError` if a servo that seems silent answers in another protocol."""

    def adopts_baud(self) -> bool:
        """Whether to go on at another baud rate than the show's, if the servos are found there."""
        return False

    @property
    def layout(self) -> Model:
        """A model whose torque, goal, position and speed are at the same addresses as those of every servo here."""
        return next(iter(self.servos.values())).model

    def write(self, register: Register, values: Mapping[str, int]) -> None:
        joints = self.options.joints
        data = {joints[name].id: value.to_bytes(register.size_bytes, "little") for name, value in values.items()}
        self.wire.sync_write(register, data)

    def frame_bytes(self) -> int:
        return self._frame_bytes(self._largest_batch() if self.options.replies else 0)

    def wired_as(self, joint_name: str) -> tuple[int | None, float, float]:
        calibration = self.options.calibration_of(joint_name)
        zero_degrees = calibration.zero_degrees
        return self.options.joints[joint_name].id, zero_degrees, zero_degrees + calibration.direction

    def _identify_all(self) -> None:
        for name, expected in self.servos.items():
            greeting = self.greet(expected, ATTEMPTS) or self._search(expected)
            servo = self.found_servo(expected, greeting)
            servo.limits = servo.inspect(greeting)
            self.servos[name] = servo
            self._answered_once.add(name)

    def _search(self, servo: Servo) -> Reply:
        """Look for a silent servo at the factory's baud rates and in the other protocol, to name the real cause."""
        shown_baud, has_answered = self.link.baud, servo.joint_name in self._answered_once
        try:
            for baud in () if has_answered else dict.fromkeys((shown_baud, *self.factory_bauds)):
                if baud != shown_baud and not self._reopen_at(baud):
                    continue
                if baud != shown_baud and (greeting := self.greet(servo, 1)):
                    found = f"{servo.label} answers at {baud} baud, not at {shown_baud}. Set baud = {baud}"
                    if self._answered_once or not self.adopts_baud():
                        raise DeviceError(f"{found}, or change the servo's baud rate with {servo.tool}.")
                    self.warn(f"{found}, so that it is found at once.")
                    shown_baud = baud
                    return greeting
                self.refuse_other_protocol(servo)
        finally:
            self.link.baud = shown_baud
        raise servo.silence()

    def _reopen_at(self, baud: int) -> bool:
        """Return False if the adapter does not have this baud rate."""
        self.link.close()
        self.link.baud = baud
        try:
            self.link.open(self.options.reset_wait_s)
        except DeviceError:
            return False
        return True

    def _narrow(self, servo: Servo) -> None:
        limits = servo.limits
        self.narrow(
            servo.joint_name,
            f"Give the joint these limits, or change those of servo {servo.joint.id} with {servo.tool}.",
            degrees=(servo.degrees(limits.low_steps), servo.degrees(limits.high_steps)),
            max_degrees_per_s=limits.max_degrees_per_s,
            max_degrees_per_s2=servo.max_degrees_per_s2,
        )

    def _frame_bytes(self, batch: int) -> int:
        """Return the size of a frame with a question for this many servos, and of their answers."""
        layout, protocol = self.layout, self.protocol
        rows = {joint.id: bytes(layout.goal.size_bytes) for joint in self.options.joints.values()}
        question = protocol.read(layout.position, range(batch)) if batch else b""
        answers_bytes = batch * (protocol.empty_reply_bytes + layout.position.size_bytes)
        return len(protocol.sync_write(layout.goal, rows)) + len(question) + answers_bytes

    def _largest_batch(self) -> int:
        if not all(servo.model.has_sync_read for servo in self.servos.values()):
            return 1
        batch, room_s = 1, _BUSY_SHARE / self.options.rate_hz
        while batch < len(self.options.joints):
            if self._frame_bytes(batch + 1) / self.link.bytes_per_s + (batch + 1) * RETURN_DELAY_S > room_s:
                break
            batch += 1
        return batch

    def _answers_sync_reads(self) -> bool:
        """Return whether several servos can be asked at once. Old firmware lacks that instruction."""
        ids, batch = [joint.id for joint in self.options.joints.values()], self._largest_batch()
        starts = range(0, len(ids), batch) if batch > 1 else ()
        replies = (self.wire.read(self.layout.position, ids[start : start + batch], 2) for start in starts)
        return all(reply and reply.data for reply in replies)

    def _write_speeds(self, names: Iterable[str]) -> None:
        if register := self.layout.speed:
            self.write(register, {name: self.servos[name].speed for name in names})

    def _write_goals(self, steps: Mapping[str, int]) -> None:
        rows = {self.servos[name].joint.id: self.servos[name].goal_data(goal) for name, goal in steps.items()}
        self.wire.sync_write(self.layout.goal, rows)
