"""Drives one joint_trajectory_controller of a ROS 2 robot."""

import re
from collections.abc import Iterable, Mapping

from pydantic import Field, field_validator

from scorehub import DeviceError, suggest
from scorehub_motors.network.driver import NetworkDriver, NetworkOptions
from scorehub_motors.network.link import Server
from scorehub_motors.ros2 import messages

_START = 'Run "ros2 launch rosbridge_server rosbridge_websocket_launch.xml" there, and check the host and the port.'
# ROS needs some time to connect a new subscription to its publishers, and rosapi to answer.
_FIRST_STATES_S, _ROSAPI_S = 3.0, 0.5
# Each point is due this many frames after it arrives, so that a late frame does not stop the robot.
_FRAMES_AHEAD = 2
_HALTING_S = 0.1
_MOST_NAMES_KEPT, _MOST_NAMES_SHOWN = 512, 8


def _listed(names: list[str]) -> str:
    shown = ", ".join(f'"{name[:80]}"' for name in names[:_MOST_NAMES_SHOWN])
    return shown if len(names) <= _MOST_NAMES_SHOWN else f"{shown} and {len(names) - _MOST_NAMES_SHOWN} more"


class Ros2Options(NetworkOptions):
    port: int = Field(default=9090, ge=1, le=65535)
    topic: str = Field(
        default="/joint_trajectory_controller/joint_trajectory", description="The controller's trajectory topic."
    )
    states_topic: str = Field(default="/joint_states", description="The topic that has the joints' positions.")

    @field_validator("topic", "states_topic")
    @classmethod
    def _is_a_topic(cls, name: str) -> str:
        name = f"/{name.strip().removeprefix('/')}"
        if not re.fullmatch(r"(/[A-Za-z_][A-Za-z0-9_]*)+", name):
            raise ValueError('Write the topic as "ros2 topic list" shows it, such as "/arm/joint_trajectory".')
        return name

    @field_validator("at_stop", "at_emergency_stop")
    @classmethod
    def _holds(cls, action: str) -> str:
        if action != "hold":
            raise ValueError('A trajectory cannot switch the torque off. Use "hold".')
        return action


class Ros2Output(NetworkDriver):
    """A ROS 2 robot, as joint trajectories through rosbridge."""

    type_name = "ros2"
    Options = Ros2Options
    options: Ros2Options

    @property
    def server(self) -> Server:
        return Server("rosbridge", self.options.host, self.options.port, _START)

    def claims(self) -> Iterable[str]:
        return [f'the topic "{self.options.topic}" of {self.server}']

    def open(self) -> None:
        self._reported_names: dict[str, None] = {}
        self._has_rosapi_answered = False
        link = self.connect("/")
        link.send(messages.advertise(self.options.topic))
        link.send(messages.subscribe(self.options.states_topic))
        self.wait_for_positions(_FIRST_STATES_S)
        # rosbridge publishes nothing for this client while it waits for a service, so rosapi is asked only here.
        link.send(messages.ask_for_subscribers(self.options.topic))
        self.wait_until(lambda: self._has_rosapi_answered, _ROSAPI_S)

    def read(self) -> None:
        assert self.link is not None
        for message in self.link.received():
            match message:
                case {"op": "publish", "topic": self.options.states_topic, "msg": state}:
                    self._take_positions(messages.joint_degrees(state))
                case {"op": "service_response"}:
                    self._has_rosapi_answered = True
                    if message.get("values") == {"subscribers": []}:
                        self.warn(f"no controller is listening. {self._controller_remedy}")
                case {"op": "status", "level": "error", "msg": str(text)}:
                    raise DeviceError(f'{self.server} reports: {text[:300]}. Check "topic" and "states_topic".')
                case {"op": "status", "level": "warning", "msg": str(text)}:
                    self.warn(f"{self.server} warns: {text[:300]}")

    def move(self, degrees: Mapping[str, float], interval_s: float) -> None:
        self.note_sent(degrees)
        # A controller may start each trajectory from the measured pose, so repeating one would shake a robot at rest.
        if any(map(self.joint_is_moving, degrees)):
            self._publish(degrees, _FRAMES_AHEAD * self.poll_every_s)

    def halt(self) -> None:
        if self.link is None or not self.is_powered:
            return
        self.stop_tracking()
        self.link.discard()
        # The controller refuses an empty trajectory, so it is sent the pose that the robot has.
        self._publish({n: sent if self.is_stale(n) else self.measured[n] for n, sent in self.sent.items()}, _HALTING_S)

    def why_unmeasured(self, joint_names: list[str]) -> str:
        topic, reported = self.options.states_topic, list(self._reported_names)
        if joint_names[0] in self.measured:
            return (
                f'the positions of {_listed(joint_names)} have stopped coming on "{topic}". '
                "Check that the robot's driver and its joint_state_broadcaster are running."
            )
        if not reported:
            return (
                f'no positions come on "{topic}" from {self.server}, so it is not known where the robot is. Start its '
                'joint_state_broadcaster, or set "states_topic". The terminal of rosbridge may show an error.'
            )
        return (
            f'"{topic}" has no position for {_listed(joint_names)}. {suggest(joint_names[0], reported)} '
            'List in "joints" only those that the controller has, by their names in ROS.'
        )

    def remedy_for_not_following(self) -> str:
        return (
            f"{self._controller_remedy} The controller must have exactly this output's joints. Its terminal and "
            "that of rosbridge show why they refuse a message."
        )

    @property
    def _controller_remedy(self) -> str:
        return f'Check with "ros2 control list_controllers" that the controller of "{self.options.topic}" is active.'

    def _take_positions(self, degrees: Mapping[str, float]) -> None:
        if len(self._reported_names) < _MOST_NAMES_KEPT:
            self._reported_names.update(dict.fromkeys(degrees))
        self.note_measured({name: degrees[name] for name in self.options.joints if name in degrees})

    def _publish(self, degrees: Mapping[str, float], duration_s: float) -> None:
        assert self.link is not None
        self.link.send(messages.trajectory(self.options.topic, degrees, duration_s))
