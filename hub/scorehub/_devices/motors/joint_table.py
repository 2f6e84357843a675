"""The kinematics of a robot that is described only by the table of joints in its show file."""

from collections.abc import Collection, Iterable, Mapping

from scorehub._devices.motors.body import Body, Wiring
from scorehub._devices.motors.joint import Joint
from scorehub._devices.motors.kinematics import PoseSolver
from scorehub._model.signals.signals import Control
from scorehub._model.signals.timeline import Timeline
from scorehub._util.errors import Finding


class JointTable:
    """Each joint follows the controls, or the angles of limbs, that its `follows` names."""

    def __init__(self, joints: Mapping[str, Joint], rate_hz: float) -> None:
        self._joints, self._rate_hz = joints, rate_hz

    def solver(self, controls: Collection[Control]) -> PoseSolver:
        wiring = Wiring(self._joints, controls)
        return Body(wiring, wiring.sources)

    def check(self, timeline: Timeline) -> Iterable[Finding]:
        # The check needs numpy, which a worker should not have to import.
        from scorehub._devices.motors.checks import findings

        return findings(self._joints, self._rate_hz, timeline)

    def why_unfollowed(self, control: Control) -> str:
        if Wiring(self._joints, [control]).sources:
            return ""
        return 'No joint follows that. Add a joint, or name the control in the "follows" of one.'
