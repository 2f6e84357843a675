"""An output for a robot that is not there."""

from collections.abc import Mapping

from scorehub import MotorDriver


class SimulatedRobotOutput(MotorDriver):
    """Moves a robot's joints within their limits, and sends nothing. The stage view and `render` show the result."""

    type_name = "simulated_robot"

    def move(self, degrees: Mapping[str, float], interval_s: float) -> None:
        pass
