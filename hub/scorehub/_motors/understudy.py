"""Motors that exist only as numbers."""

from collections.abc import Mapping

from scorehub._motors.output import MotorOutput


class MotorUnderstudy(MotorOutput):
    """Has limiters of its own and none of the driver's code, so it can neither move a motor nor mislead one."""

    def __init__(self, real: MotorOutput) -> None:
        super().__init__(real.name, real.options, real.parts)
        self._frame_bytes = real.frame_bytes()
        self._armed = True

    def open(self) -> None:
        pass

    def can_move(self) -> bool:
        return True

    def frame_bytes(self) -> int:
        return self._frame_bytes

    def move(self, degrees: Mapping[str, float], interval_s: float) -> None:
        pass

    def _disarm(self, *, connected: bool) -> None:
        """It halts as the motors would, but needs no arming to rehearse again."""
        super()._disarm(connected=connected)
        self._armed = True
