"""The members of a `Performance` that report on its outputs and services, and that mute, arm and stop them."""

import json
from typing import Any, TypedDict

from scorehub._player.alarms import Alarm
from scorehub._player.protocol import Watch
from scorehub._session.controls import TransportControls
from scorehub._session.robot_scenes import RobotScene, scenes_of
from scorehub._util.properties import assignable_property


class OutputStatus(TypedDict):
    type: str
    state: str
    rehearsed: bool
    #: None for an output without motors.
    armed: bool | None
    muted: bool
    soloed: bool
    silenced: bool
    #: How many faults its device has had. A device that was never plugged in has had none.
    faults: int
    trouble: str
    warnings: list[str]


class ServiceStatus(TypedDict):
    type: str
    state: str
    summary: str
    trouble: str
    warnings: list[str]


class OutputControls(TransportControls):
    """Any thread may use these members."""

    @property
    def outputs(self) -> dict[str, OutputStatus]:
        """The status of each output, by name. Reading it waits for no lock."""
        return {
            output.destination.name: {
                "type": output.destination.kind.type_name,
                "state": "not responding" if output.stuck else output.status.state,
                "rehearsed": output.rehearsed,
                "armed": output.status.armed if output in self._player.motors else None,
                "muted": output.destination.name in self._player.muted,
                "soloed": output.destination.name in self._player.soloed,
                "silenced": self._player.is_silenced(output.destination.name),
                "faults": output.status.faults,
                "trouble": output.status.present_trouble,
                "warnings": list(output.warnings),
            }
            for output in self._player.outputs
        }

    @property
    def services(self) -> dict[str, ServiceStatus]:
        """The status of each input and service, by its table and name, as in "inputs.pedal"."""
        return {
            f"{runner.service.table}.{runner.service.name}": {
                "type": runner.service.type_name,
                "state": runner.state,
                "summary": runner.service.summary,
                "trouble": "" if runner.state == "ready" else runner.trouble,
                "warnings": list(runner.warnings),
            }
            for runner in self._player.services
        }

    @assignable_property
    def alarms(self) -> list[Alarm]:
        """The faults of real devices, and refused armings, that have not been acknowledged. The oldest comes first."""
        return [alarm.copy() for alarm in self._player.alarms.standing]

    def acknowledge(self, number: int) -> None:
        """Take the alarm of this number off `alarms`. That changes nothing on the device, and arms nothing."""
        self._player.alarms.acknowledge(number)

    def mute(self, name: str, muted: bool = True) -> None:
        """Silence an output as a stop would, though motors hold. Once unmuted, it goes on from the present position."""
        self._run_command("mute", name, bool(muted))

    def solo(self, name: str, soloed: bool = True) -> None:
        """While any outputs are soloed, the others are silenced."""
        self._run_command("solo", name, bool(soloed))

    def snapshots(self) -> dict[str, list[dict[str, Any]]]:
        """Return each output's snapshots since the last call. Outputs take them only while this keeps being called."""
        taken: dict[str, list[dict[str, Any]]] = {}
        for output in self._player.outputs:
            shown, hidden = (output.simulator, output) if output.rehearsed else (output, output.simulator)
            assert shown is not None
            if hidden is not None:
                hidden.snapshots.clear()
            if shown.status.is_up and not shown.stuck:
                shown.send(Watch())
            taken[output.destination.name] = [
                json.loads(shown.snapshots.popleft()) for _ in range(len(shown.snapshots))
            ]
        return taken

    @assignable_property
    def robot_scenes(self) -> dict[str, RobotScene]:
        """Each robot's shapes and surroundings, by name. It is a new object once a saved show file has been taken."""
        return scenes_of(self._compiled_show.show.robots)

    @property
    def emergency_stops(self) -> int:
        """How many emergency stops there have been."""
        return self._player.emergency_stops

    @property
    def halted(self) -> bool:
        """True from an emergency stop of motors until they are armed again."""
        return self._player.halted

    def arm(self, emergency_stops: int) -> None:
        """Let the motors move. Give `emergency_stops` as it was when the user was asked, so that a later stop wins.

        Motors that cannot be armed raise no error here, because a driver may refuse later too. They raise an alarm.
        """
        # None would switch the guard off.
        with self._hub_session.steering(-1 if emergency_stops is None else emergency_stops):
            self._player.arm()

    def emergency_stop(self) -> None:
        """Stop every output ahead of all that is queued, and disarm the motors."""
        self._hub_session.emergency_stop()
