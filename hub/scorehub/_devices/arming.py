"""Describes the outputs that move nothing until the user arms them, and what the player may ask of their motors."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from scorehub._devices.output import Output

STAY_STILL = "The motors stay still until they are armed again."


class DriverFault(NamedTuple):
    """A fault that a driver has reported. It raises an alarm, but the output stays open."""

    reason: str
    has_disarmed: bool


class Armable(Protocol):
    """The motors of one output, as the player sees them."""

    is_armed: bool
    #: The faults that the player has not reported yet. The player empties the list.
    new_faults: list[DriverFault]
    #: The reason of a fault with which the motors go on. It stands until the joints are next measured.
    standing_fault: str

    @property
    def is_settled(self) -> bool:
        """Whether the motors have come to rest where they should be."""

    @property
    def solving_s(self) -> float:
        """How long before its deadline a moment must be prepared, if the usual time is too short."""

    def get_ready(self) -> None:
        """Do the slow part of setting up, which an output that is only checked does without."""

    def arm(self) -> None:
        """Allow the motors to move."""

    def emergency_stop(self, *, connected: bool) -> None:
        """Disarm without slowing down. If the device is `connected`, also cancel the motion that it has been sent."""

    def hold(self) -> None:
        """Slow down and keep the torque on, even if a stop would release the motors."""

    def travel(self) -> None:
        """Go gently to the next goals, because they are unrelated to the last ones."""

    def lose_controls(self) -> None:
        """Note that the plan has no controls for this output, so no moment will bring goals."""

    def saved_state(self) -> Mapping[str, Any]:
        """Return what the next output of this name must know, after a change of options or a crash."""

    def restore(self, saved_state: Mapping[str, Any]) -> None:
        """Continue from the saved state of an earlier output."""


class ArmableOutput(Output):
    """An output that drives motors. The player reaches them through `motors_of`, which plugins do not have."""

    _armable: Armable


def needs_arming(output: Output | type[Output]) -> bool:
    """Return whether an output, or every output of a class, drives motors."""
    return issubclass(output if isinstance(output, type) else type(output), ArmableOutput)


def motors_of(output: Output) -> Armable | None:
    return output._armable if isinstance(output, ArmableOutput) else None
