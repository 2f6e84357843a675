"""The interface of kinematics, which turn the values of a score's controls into the angles of a robot's motors.

Playing, simulating, rendering and `check` reach the kinematics only through this interface. The angles that a solver
returns are only goals: the limiter decides what is sent.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import Protocol

from scorehub._model.signals.curves import Vector
from scorehub._model.signals.signals import Control
from scorehub._model.signals.timeline import LaneKey, Timeline
from scorehub._util.errors import Finding


class PoseSolver(Protocol):
    """Solves one frame after another for a fixed set of lanes. It may remember earlier frames."""

    @property
    def followed_lanes(self) -> Mapping[str, Collection[LaneKey]]:
        """For each joint that gets a goal, the lanes on which the goal depends."""

    def pose(
        self, values: Mapping[LaneKey, Vector], controls: Mapping[LaneKey, Control], time_s: float, *, afresh: bool
    ) -> dict[str, float]:
        """Return the goal of each of those joints, in degrees of its motor. `afresh` is true after a jump in time."""


class Kinematics(Protocol):
    """Describes how one robot is built."""

    def solver(self, controls: Collection[Control]) -> PoseSolver:
        """Return a solver for the lanes of these controls. It is asked again whenever the set of lanes changes."""

    def check(self, timeline: Timeline) -> Iterable[Finding]:
        """Report what the robot cannot perform."""

    def why_unfollowed(self, control: Control) -> str:
        """Return "" if a control moves the robot. Otherwise return the reason and the remedy."""
