"""The kinematics of a robot that has a model."""

from collections.abc import Collection, Iterable

from scorehub._devices.motors.body import Wiring
from scorehub._devices.motors.kinematics import PoseSolver
from scorehub._devices.motors.robots.checks import findings
from scorehub._devices.motors.robots.robot import Rig
from scorehub._devices.motors.robots.solver import ModelSolver, limb_controls, table_joints
from scorehub._model.signals.signals import Control
from scorehub._model.signals.timeline import Timeline
from scorehub._util.errors import Finding


class ModelKinematics:
    """Every output of a robot gets the same controls, and works out the goals of all the robot's joints."""

    def __init__(self, rig: Rig, output_name: str, rate_hz: float) -> None:
        self.rig, self._output_name, self._rate_hz = rig, output_name, rate_hz
        self._solver: ModelSolver | None = None
        #: The joints of the limbs that have nothing to follow, and how many solvers have been made.
        self.idle_joints: frozenset[str] = frozenset()
        self.solver_count = 0

    def solver(self, controls: Collection[Control]) -> PoseSolver:
        self._solver = ModelSolver(self.rig, controls, self._solver)
        self.idle_joints, self.solver_count = frozenset(self._solver.resting), self.solver_count + 1
        return self._solver

    def check(self, timeline: Timeline) -> Iterable[Finding]:
        # The whole robot is checked once, with its first output.
        return findings(self.rig, self._rate_hz, timeline) if self._output_name == self.rig.output_names[0] else ()

    def why_unfollowed(self, control: Control) -> str:
        rig = self.rig
        moves_limb = any(name == control.name for limb in rig.robot.limbs for name, _ in limb_controls(rig, limb))
        if moves_limb or Wiring(table_joints(rig), [control]).sources:
            return ""
        limbs = ", ".join(limb.name for limb in rig.robot.limbs) or "none"
        return f'No joint of the robot performs that. Its limbs are: {limbs}. A joint can name a control in "follows".'
