"""The base class of all motor drivers, and the simulator that stands in for a driver in a rehearsal."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, final

from scorehub._devices.arming import ArmableOutput, DriverFault
from scorehub._devices.motors.controller import MotorController
from scorehub._devices.motors.csv_writer import AngleTable
from scorehub._devices.motors.device_limits import Limits
from scorehub._devices.motors.options import MotorDriverOptions, kinematics_of
from scorehub._devices.output import Output, OutputOptions
from scorehub._model.signals.events import Moment
from scorehub._model.signals.signals import Control, Cue, Signal
from scorehub._model.signals.timeline import Timeline
from scorehub._util.errors import Finding

# A moment, and the angles that it asks for if it has any controls.
_Prepared = tuple[Moment, Mapping[str, float] | None]


class MotorDriver(ArmableOutput):
    """Drives motors over any connection. It is given only angles that have passed the limiter, and only while armed.

    A subclass implements `move`, and whichever other methods its device needs. Its `open` must move nothing. If it
    overrides `close`, `stop`, `poll` or `check`, it calls `super`.
    """

    Options: ClassVar[type[OutputOptions]] = MotorDriverOptions
    file_suffix = ".csv"
    steady = True

    def __init__(self, name: str, options: OutputOptions, parts: Sequence[str]) -> None:
        super().__init__(name, options, parts)
        self.poll_every_s = 1 / self.options.rate_hz
        self._armable: MotorController = self._new_motor_controller()

    @abstractmethod
    def move(self, degrees: Mapping[str, float], interval_s: float) -> None:
        """Send every joint's angle. It is called on each tick while engaged, even at rest, which feeds a watchdog."""

    def measure(self) -> Mapping[str, float]:
        """Return the present angles of the joints that the device can measure."""
        return {}

    def wired_as(self, joint_name: str) -> tuple[int | None, float, float]:
        """Return the device's number for a joint, and the device's values for 0 and 1 degree.

        After a change of options, each motor continues from the value that it had.
        """
        return None, 0.0, 1.0

    def engage(self, degrees: Mapping[str, float]) -> None:
        """Power the motors where they are, and set the device's own limits and watchdog."""

    def release(self) -> None:
        """Switch the torque off."""

    def halt(self) -> None:
        """Cancel whatever motion the device has been sent. An emergency stop calls this."""

    def listen(self) -> None:
        """Read the device's replies, without waiting. It is called on each tick, armed or not."""

    def can_move(self) -> bool:
        """Return False to skip a frame. The joints then wait, so that they do not leap when frames are sent again.

        It is called only while armed, and for the first time before `measure`, so it may start homing the device.
        """
        return True

    def joint_is_moving(self, joint_name: str) -> bool:
        """Return, without waiting, whether the device is still carrying out what it was sent for this joint.

        A start, a stop and the end of the command wait until this is false, whether or not the motors are armed.
        """
        return False

    def disarm(self, reason: str) -> None:
        """Report that the device has stopped by itself. The motors stay still until the user arms them again."""
        self._armable.disarm(reason)

    def raise_alarm(self, reason: str) -> None:
        """Report a fault that the user must see, but with which the motors go on. `play` then ends with status 1."""
        self._armable.report_fault(DriverFault(reason, has_disarmed=False))

    def measure_again(self) -> None:
        """Have `measure` and `engage` called before the next frame. The joints then travel gently to their goals."""
        self._armable.is_engaged = False

    def narrow(
        self,
        joint_name: str,
        remedy: str,
        *,
        degrees: tuple[float, float] = (-math.inf, math.inf),
        max_degrees_per_s: float = math.inf,
        max_degrees_per_s2: float = math.inf,
    ) -> None:
        """Give the limits that the device reports for a joint. Call it while the joint stands still, as in `open`.

        The limiter keeps the narrower of these and the show's. Where the device's are narrower, the user is warned,
        and `remedy` is the sentence that says what to do. A later call for the joint replaces an earlier one.
        """
        self._armable.narrow(joint_name, Limits(degrees, max_degrees_per_s, max_degrees_per_s2), remedy)

    def check(self, timeline: Timeline) -> Iterable[Finding]:
        yield from kinematics_of(self.options).check(timeline)

    def why_unplayed(self, signal: Signal, curve_name: str) -> str:
        if isinstance(signal, Cue):
            return "Motors follow only controls, and a cue is only a name. Add a control that a joint follows."
        if not isinstance(signal, Control):
            example = f'from = "{signal.part}/note.pitch" and to = "{self.name}/NAME"'
            return f"Motors follow only controls. A route can make one of notes for a joint to follow: {example}."
        return kinematics_of(self.options).why_unfollowed(signal)

    @classmethod
    def offered_control_names(cls, options: Any) -> Iterable[str]:
        followed = (text for name, joint in options.joints.items() for text in joint.follows or [name])
        # A name with a dot is an angle of a limb or one value of a vector, and no control by itself.
        return [text.strip().rpartition("/")[2] for text in followed if "." not in text]

    def follows(self, curve_name: str) -> bool:
        return False

    def open_file(self, path: Path) -> None:
        self._armable.table = AngleTable(path, self.options.joints)

    def prepare(self, moment: Moment) -> _Prepared:
        return moment, self._armable.goals_at(moment)

    def send(self, prepared: _Prepared, /) -> None:
        self._armable.follow(*prepared)

    def poll(self) -> None:
        if self._armable.table is None:
            super().poll()
        self._armable.poll()

    def stop(self) -> None:
        self._armable.stop()

    def close(self) -> None:
        self._armable.close()
        super().close()

    def snapshot(self) -> Mapping[str, Any]:
        joints = []
        for name, joint in self.options.joints.items():
            limiter = self._armable.limiters[name]
            degrees = limiter.degrees
            wanted = self._armable.goals.get(name, degrees)
            joints.append(
                {
                    "name": name,
                    "degrees": round(degrees, 2),
                    "wanted": round(wanted if math.isfinite(wanted) else degrees, 2),
                    "range": limiter.range_degrees,
                    "follows": joint.follows or [name],
                    "angle": round((degrees - joint.zero_degrees) / (joint.direction * joint.gearing), 2),
                }
            )
        guarded = self._armable.guarded
        return {"kind": "joints", "joints": joints} | ({"robot": guarded.snapshot()} if guarded else {})

    def transcribe(self, prepared: _Prepared, /) -> Iterable[str]:
        # A moment has only the goals. The angles that were sent are in the snapshot.
        return ()

    @final
    def understudy(self) -> Output:
        return SimulatedMotors(self)

    def _new_motor_controller(self) -> MotorController:
        return MotorController(self)


def controller_of(driver: MotorDriver) -> MotorController:
    return driver._armable


@final
class SimulatedRobot(MotorDriver):
    """Moves a robot's joints within their limits, and sends nothing. So it is armed without asking."""

    type_name = "simulated_robot"

    def move(self, degrees: Mapping[str, float], interval_s: float) -> None:
        pass


class SimulatedMotors(MotorDriver):
    """Has its own limiters and none of the real driver's code, so it can neither move a motor nor mislead a driver."""

    def __init__(self, real: MotorDriver) -> None:
        self._wire_s = controller_of(real).wire_s
        super().__init__(real.name, real.options, real.parts)

    def move(self, degrees: Mapping[str, float], interval_s: float) -> None:
        pass

    def _new_motor_controller(self) -> MotorController:
        return _SimulatedController(self, self._wire_s)


class _SimulatedController(MotorController):
    """Is always armed. At an emergency stop it halts as real motors would, but it needs no arming to go on."""

    joins_other_outputs = False

    def __init__(self, driver: MotorDriver, wire_s: float) -> None:
        super().__init__(driver)
        self.wire_s, self.is_armed = wire_s, True

    def emergency_stop(self, *, connected: bool) -> None:
        super().emergency_stop(connected=connected)
        self.is_armed = True
