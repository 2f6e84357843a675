"""The base class for one servo on a bus. A subclass knows the registers of one series."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple

from scorehub import DeviceError
from scorehub_motors.bus.models import Limits, Model, State
from scorehub_motors.bus.options import BusJoint, Calibration
from scorehub_motors.bus.protocols import Block, Register, Reply
from scorehub_motors.bus.wire import Wire

ATTEMPTS = 3


class Slot(NamedTuple):
    """The place of a servo in a show, which stays the same whichever servo is found there."""

    joint_name: str
    joint: BusJoint
    calibration: Calibration
    wire: Wire
    warn: Callable[[str], None]


class Servo(ABC):
    """Reads and writes one servo's registers, and converts between their values and the joint's degrees."""

    #: The maker's program that changes the servo's settings.
    tool: ClassVar[str]

    def __init__(self, slot: Slot, model: Model) -> None:
        self.joint_name, self.joint, self.calibration, self.wire, self.warn = slot
        self.slot, self.model = slot, model
        self.limits = Limits(0, model.max_steps)
        self.max_degrees_per_s2 = math.inf
        #: The value for its speed register.
        self.speed = self.speed_value(self.top_degrees_per_s)
        self._steps_per_degree = model.steps_per_degree * self.calibration.direction
        self._zero_steps = model.centre_steps + self.calibration.zero_degrees * model.steps_per_degree

    @abstractmethod
    def inspect(self, greeting: Reply) -> Limits:
        """Read the servo's settings. Raise `DeviceError` if it cannot be driven."""

    @abstractmethod
    def examine(self, attempts: int, error: int = 0) -> State:
        """Read the servo's state. `error` is an error byte that it has just sent."""

    @abstractmethod
    def markers(self) -> Mapping[Register, int]:
        """Return registers of one byte that arming has set and that a restart would clear, with their values."""

    def set_up(self) -> None:  # noqa: B027
        """Write what an identified servo needs before it is measured. It may have no torque after this."""

    def require_running(self, state: State) -> None:  # noqa: B027
        """Raise `DeviceError` if the servo has stopped in a way that opening it again will cure."""

    def why_unfit(self, state: State) -> str:
        """Return the reason why the servo cannot be powered in this state, if there is one."""
        if not self.model.has_dead_zone or state.has_torque or 0 < state.steps < self.model.max_steps:
            return ""
        return self.sentence(
            "is at the end of its travel or in the dead zone beyond it, where it cannot tell its position. Turn the "
            "joint towards its middle by hand."
        )

    def goal_data(self, steps: int) -> bytes:
        return steps.to_bytes(self.model.goal.size_bytes, "little")

    def position_steps(self, data: bytes) -> int:
        return int.from_bytes(data, "little", signed=True)

    def speed_value(self, degrees_per_s: float) -> int:
        # The small share keeps a limit that came from a register from being rounded up past it.
        value = math.ceil(degrees_per_s / self.model.speed_unit_degrees_per_s * (1 - 1e-9))
        return min(max(value, 1), self.model.max_speed)

    @property
    def top_degrees_per_s(self) -> float:
        return min(self.joint.max_degrees_per_s, self.limits.max_degrees_per_s)

    def degrees(self, steps: int) -> float:
        return (steps - self._zero_steps) / self._steps_per_degree

    def goal_steps(self, degrees: float) -> int:
        """Return a goal within the servo's limits. The servo would ignore any other goal, and would not say so."""
        return self.limits.nearest(self._exact_steps(degrees))

    def allows(self, degrees: float) -> bool:
        return self.goal_steps(degrees) == self._exact_steps(degrees)

    @property
    def label(self) -> str:
        return f'servo {self.joint.id} (joint "{self.joint_name}")'

    def sentence(self, predicate: str) -> str:
        """Return a sentence about the servo, as the reason for disarming."""
        return f"S{self.label[1:]} {predicate}"

    def write(self, register: Register, value: int) -> None:
        self.wire.sync_write(register, {self.joint.id: value.to_bytes(register.size_bytes, "little")})

    def ask(self, register: Register, attempts: int = ATTEMPTS) -> Reply | None:
        return self.wire.read(register, [self.joint.id], attempts)

    def read(self, register: Register, attempts: int = ATTEMPTS) -> Block:
        return self.block(register, self.ask(register, attempts))

    def block(self, register: Register, reply: Reply | None) -> Block:
        """Return the registers in the reply to a read. Raise `DeviceError` if there is none, or if it is a refusal."""
        if reply is None:
            raise self.silence()
        if not reply.data:
            raise DeviceError(self.refusal(reply))
        return Block(register.address, reply.data, reply.error)

    def silence(self) -> DeviceError:
        return DeviceError(f"{self.label} does not answer at {self.wire.baud} baud. Check its power, id and baud rate.")

    def refusal(self, reply: Reply) -> str:
        return f"{self.label} refuses to be read, with error {reply.error:#04x}. Check its cable and its model."

    def _exact_steps(self, degrees: float) -> int:
        return self.joint.steps(degrees, self._steps_per_degree, self._zero_steps)
