"""The base class of the drivers that send frames to a server, and are told by it where the joints are."""

import math
import time
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import Field

from scorehub import DeviceError, Joint, MotorDriver, MotorDriverOptions
from scorehub_motors.bus.tracking import Tracker
from scorehub_motors.contact import Contact
from scorehub_motors.network.link import Link, Server
from scorehub_net.addresses import host_and_port

# A joint's position may be this old before the joints wait, and this old before the output has failed.
_STALE_S, _LOST_S = 0.3, 2.0
# A robot's reports may be this much later than a servo's on a wire.
_REPORT_DELAY_S = 0.15
# The robot is given this long to carry out a frame.
_SETTLING_S = 0.2
_WAIT_STEP_S = 0.01


class NetworkJoint(Joint):
    tolerance_degrees: float = Field(
        default=10, ge=1, le=360, description="How far the joint may stay from its goal before the output is disarmed."
    )


class NetworkOptions(MotorDriverOptions):
    host: str = Field(default="127.0.0.1", pattern=r"^[\w.:-]+$", description="The robot, or its computer.")
    port: int = Field(ge=1, le=65535)
    joints: Mapping[str, NetworkJoint] = Field(min_length=1, max_length=256)


class NetworkDriver(MotorDriver):
    """Lets the joints wait while the link is behind or the robot is silent, and disarms a robot that does not follow.

    A subclass passes the robot's positions to `note_measured`, and those that it sends to `note_sent`.
    """

    options: NetworkOptions
    #: The link that carries the frames. It is None while the output is closed.
    link: Link | None = None
    #: When each joint was last sent a new angle.
    _changed_s: Mapping[str, float] = {}

    @property
    @abstractmethod
    def server(self) -> Server: ...

    @abstractmethod
    def read(self) -> None:
        """Deal with all that has arrived, without waiting."""

    @abstractmethod
    def why_unmeasured(self, joint_names: list[str]) -> str:
        """Return the error for joints whose positions do not arrive, with its remedy."""

    @abstractmethod
    def remedy_for_not_following(self) -> str: ...

    @classmethod
    def options_from_url(cls, rest: str) -> dict[str, Any]:
        return host_and_port(cls.type_name, rest)

    @property
    def is_powered(self) -> bool:
        """Whether the robot is following this output, and so may be sent a pose to hold."""
        return bool(self._trackers)

    def connect(self, path: str) -> Link:
        """Open the link that carries the frames, and forget all that an earlier link has reported."""
        self.measured: dict[str, float] = {}
        self.sent: Mapping[str, float] = {}
        self._measured_s = dict.fromkeys(self.options.joints, -math.inf)
        self._judged_s, self._changed_s = dict(self._measured_s), {}
        self._trackers: dict[str, Tracker] = {}
        self._contact = Contact(self.now_s)
        self.link = Link(self.server, path)
        return self.link

    def wait_until(self, condition: Callable[[], object], timeout_s: float) -> bool:
        """Read until a condition holds, and return whether it did in time. Only `open` may wait like this."""
        for _ in range(round(timeout_s / _WAIT_STEP_S)):
            self.read()
            if condition():
                return True
            time.sleep(_WAIT_STEP_S)
        return False

    def wait_for_positions(self, timeout_s: float) -> None:
        if not self.wait_until(lambda: len(self.measured) == len(self._measured_s), timeout_s):
            raise DeviceError(self.why_unmeasured([name for name in self._measured_s if name not in self.measured]))

    def note_measured(self, degrees: Mapping[str, float]) -> None:
        self.measured.update(degrees)
        self._measured_s.update(dict.fromkeys(degrees, self.now_s()))

    def note_sent(self, degrees: Mapping[str, float]) -> None:
        now_s = self.now_s()
        changed = [name for name, before in self.sent.items() if degrees[name] != before]
        self.sent, self._changed_s = degrees, {**self._changed_s, **dict.fromkeys(changed, now_s)}
        for name, tracker in self._trackers.items():
            tracker.sent(now_s, degrees[name])

    def is_stale(self, joint_name: str) -> bool:
        return self.now_s() - self._measured_s[joint_name] > _STALE_S

    def listen(self) -> None:
        self.read()
        self._keep_in_touch()
        now_s = self.now_s()
        if lost := [name for name, heard_s in self._measured_s.items() if now_s - heard_s > _LOST_S]:
            raise DeviceError(self.why_unmeasured(lost))
        if not self._contact.overdue:
            self._judge_following()

    def can_move(self) -> bool:
        self._keep_in_touch()
        return not self._contact.overdue and self.now_s() - min(self._measured_s.values()) <= _STALE_S

    def measure(self) -> Mapping[str, float]:
        return dict(self.measured)

    def engage(self, degrees: Mapping[str, float]) -> None:
        delay_s = _REPORT_DELAY_S + self.options.latency_ms / 1000
        self._trackers = {
            name: Tracker(joint.tolerance_degrees, delay_s, joint.max_degrees_per_s, self.poll_every_s)
            for name, joint in self.options.joints.items()
        }
        self.sent = {}
        self.note_sent(degrees)

    def joint_is_moving(self, joint_name: str) -> bool:
        return self.now_s() - self._changed_s.get(joint_name, -math.inf) < _SETTLING_S

    def release(self) -> None:
        self.stop_tracking()

    def stop_tracking(self) -> None:
        self._trackers = {}

    def close(self) -> None:
        link, self.link = self.link, None
        if link is not None:
            link.close()
        super().close()

    def _keep_in_touch(self) -> None:
        """A socket accepts data long after the server has stopped reading, so pings show whether it keeps up."""
        assert self.link is not None
        if self._contact.waiting and self.link.is_ping_answered:
            self._contact.answered()
        if self._contact.lost:
            raise DeviceError(f"{self.server} has stopped answering. Check the network. {self.server.remedy}")
        if self._contact.time_to_ask and not self._contact.waiting:
            self._contact.asked()
            self.link.ping()

    def _judge_following(self) -> None:
        for name, tracker in self._trackers.items():
            if (heard_s := self._measured_s[name]) == self._judged_s[name]:
                continue
            self._judged_s[name] = heard_s
            if tracker.measured(self.measured[name], heard_s, heard_s) == "blocked":
                self.disarm(
                    f'the robot does not follow: joint "{name}" is at {round(self.measured[name])} degrees while it '
                    f"is sent to {round(tracker.goal_degrees)}. {self.remedy_for_not_following()} If the joint only "
                    f"lags, raise its tolerance_degrees above {self.options.joints[name].tolerance_degrees:g}."
                )
                self.halt()
                return
