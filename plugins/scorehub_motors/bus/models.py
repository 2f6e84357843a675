"""Describes the kinds of bus servo, and the limits and state that are read from each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from scorehub_motors.bus.protocols import Block, Register

# A servo that holds the end of its travel may be found this far past it.
_OVERSHOOT_STEPS = 64


class Fault(NamedTuple):
    cause: str
    remedy: str


VOLTAGE = Fault("a wrong voltage", "Check its power supply.")
OVERHEATING = Fault("overheating", "Let it cool for 20 minutes.")
OVERLOAD = Fault("overload", "Free the joint, or lighten its load.")
CURRENT = Fault("too much current", OVERLOAD.remedy)
SHOCK = Fault("an electrical fault or too little power", "Check its power supply and its cable.")
SENSOR = Fault("a fault of its position sensor", "Replace the servo if this happens again.")
UNKNOWN = Fault("a hardware error", "Check its load, its temperature and its power supply.")


@dataclass(frozen=True)
class Model:
    steps_per_degree: float
    centre_steps: int
    max_steps: int
    max_degrees: float
    torque: Register
    goal: Register
    #: This has two bytes, so that its reply is short and differs in length from the reply of a status register.
    position: Register
    #: None if the speed is written with each goal. Its values are 1 to `max_speed`, since 0 would mean no limit.
    speed: Register | None
    speed_unit_degrees_per_s: float
    max_speed: int
    #: The meaning of each bit of its hardware error.
    faults: Mapping[int, Fault]
    has_sync_read: bool = True
    #: True if its sensor is a potentiometer that gives no true position beyond the ends of its travel.
    has_dead_zone: bool = False

    @property
    def max_degrees_per_s(self) -> float:
        return self.max_speed * self.speed_unit_degrees_per_s

    def is_in_first_turn(self, steps: int) -> bool:
        return -_OVERSHOOT_STEPS <= steps <= self.max_steps + _OVERSHOOT_STEPS


@dataclass(frozen=True)
class Limits:
    """The limits that are set on one servo."""

    low_steps: int
    high_steps: int
    max_degrees_per_s: float = math.inf
    #: The bits of the hardware errors at which it shuts down.
    shutdown_bits: int = 0

    def nearest(self, steps: int) -> int:
        return min(max(steps, self.low_steps), self.high_steps)


@dataclass(frozen=True)
class State:
    """The present state of one servo."""

    registers: Block
    steps: int
    has_torque: bool
    error_bits: int
    max_degrees_per_s2: float = math.inf
