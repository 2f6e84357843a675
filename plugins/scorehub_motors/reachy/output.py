"""Drives Reachy Mini's head, body and antennas."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Literal

from scorehub import DeviceError, Finding, Timeline
from scorehub_motors.network.driver import NetworkDriver
from scorehub_motors.network.link import Link, Server
from scorehub_motors.reachy import daemon, neck
from scorehub_motors.reachy.options import ReachyOptions

if TYPE_CHECKING:
    from concurrent.futures import Future

_START = 'Switch the robot on, or run "reachy-mini-daemon", and check the host and the port.'
_FIRST_STATE_S, _STATUS_EVERY_S = 2.0, 0.5
# The daemon's control loop has taken up a target after this long.
_TAKING_UP_S = 0.1
_POWERING_S = 3.0
_RISING_M_PER_S = 0.025
_MOST_CORRECTION_DEGREES = 3.0
_AWAKE_M = (0.0, 0.0, 0.0)

# On arming, the present pose becomes the target, the motors are switched on, and the head rises from its sleep.
_Phase = Literal["idle", "aiming", "powering", "rising", "following"]


class ReachyMiniOutput(NetworkDriver):
    """Reachy Mini, through its daemon."""

    type_name = "reachy_mini"
    Options = ReachyOptions
    options: ReachyOptions

    _states: Link | None = None
    _requests: daemon.Requests | None = None
    _status: "Future[None] | None" = None
    _switching: "Future[None] | None" = None
    _phase: _Phase = "idle"

    @property
    def server(self) -> Server:
        return Server("Reachy Mini's daemon", self.options.host, self.options.port, _START)

    def claims(self) -> Iterable[str]:
        return [str(self.server)]

    def check(self, timeline: Timeline) -> Iterable[Finding]:
        findings = list(super().check(timeline))
        if all(finding.severity != "error" for finding in findings):
            findings += neck.findings(self.understudy(), timeline)
        return findings

    def open(self) -> None:
        self._requests = daemon.Requests(self.server)
        self._requests.check_status().result()
        self._status_s = self.now_s()
        self.connect(daemon.TARGETS_PATH)
        self._states = Link(self.server, daemon.STATES_PATH)
        self.wait_for_positions(_FIRST_STATE_S)

    def read(self) -> None:
        assert self.link is not None
        assert self._states is not None
        self._check_requests()
        for message in self.link.received():
            if message.get("status") == "error":
                detail = " ".join(str(message.get("detail")).split())[:300]
                raise DeviceError(f"{self.server} refuses a pose ({detail}). Restart the daemon, or update it.")
        for state in filter(None, map(daemon.state_in, self._states.received())):
            self._state = state
            self.note_measured(state.degrees)
        if self._phase in ("rising", "following") and not self._state.are_motors_on:
            self.disarm("another program has switched the motors off. Stop the robot's apps.")
            self._go_idle()

    def engage(self, degrees: Mapping[str, float]) -> None:
        # A head that was found beyond the usual tilt is led in, and may go no further out.
        self._extra_tilt_degrees = neck.excess_tilt_degrees(degrees)
        pose = neck.reachable(degrees, self._extra_tilt_degrees)
        if abs(pose["head_yaw"] - degrees["head_yaw"]) > _MOST_CORRECTION_DEGREES:
            self.disarm(
                "the head is turned too far for the daemon to hold it there. Turn it towards the front by hand."
            )
            return
        super().engage(pose)
        self._found_at_m, self._risen = self._state.head_m, 0.0
        self._enter("aiming")
        # The daemon may still have an old target, to which the motors would jump.
        self._send(pose, self._found_at_m)

    def can_move(self) -> bool:
        if not super().can_move():
            return False
        if self._phase in ("idle", "following"):
            return True
        self._wake_up()
        return False

    def move(self, degrees: Mapping[str, float], interval_s: float) -> None:
        self._extra_tilt_degrees = min(self._extra_tilt_degrees, neck.excess_tilt_degrees(degrees))
        self._send(neck.reachable(degrees, self._extra_tilt_degrees), _AWAKE_M)

    def joint_is_moving(self, joint_name: str) -> bool:
        is_waking = self._phase not in ("idle", "following")
        return is_waking or self._switching is not None or super().joint_is_moving(joint_name)

    def halt(self) -> None:
        # The daemon queues no motion, so it holds the last pose that reached it.
        if self.link is not None:
            self.link.discard()
        self._go_idle()

    def release(self) -> None:
        self._go_idle()
        self._switch_motors(on=False)

    def close(self) -> None:
        if self._status is not None:
            self._status.cancel()
        if self._requests is not None:
            self._requests.close()
        if self._switching is not None and (error := self._switching.exception()):
            self.warn(str(error))
        if self._states is not None:
            self._states.close()
        self._states = self._requests = self._status = self._switching = None
        self._go_idle()
        super().close()

    def why_unmeasured(self, joint_names: list[str]) -> str:
        return f"{self.server} does not report the robot's pose. Check the robot's power, and restart the daemon."

    def remedy_for_not_following(self) -> str:
        return "Free the head and the body, and stop the robot's apps and its face tracking."

    def _enter(self, phase: _Phase) -> None:
        self._phase, self._phase_s = phase, self.now_s()

    def _go_idle(self) -> None:
        self._phase = "idle"
        self.stop_tracking()

    def _send(self, degrees: Mapping[str, float], head_m: daemon.Position) -> None:
        assert self.link is not None
        self.link.send(daemon.target(degrees, head_m))
        self.note_sent(degrees)

    def _switch_motors(self, *, on: bool) -> None:
        assert self._requests is not None
        self._switching = self._requests.switch_motors(on=on)

    def _check_requests(self) -> None:
        """Raise the error of a request that has failed, and ask for the daemon's status when it is time."""
        assert self._requests is not None
        if (switching := self._switching) is not None and switching.done():
            self._switching = None
            switching.result()
        if self._status is None and self.now_s() - self._status_s >= _STATUS_EVERY_S:
            self._status, self._status_s = self._requests.check_status(), self.now_s()
        elif (status := self._status) is not None and status.done():
            self._status = None
            status.result()

    def _wake_up(self) -> None:
        elapsed_s = self.now_s() - self._phase_s
        if self._phase == "aiming" and elapsed_s >= _TAKING_UP_S:
            self._switch_motors(on=True)
            self._enter("powering")
        elif self._phase == "powering" and self._switching is None and self._state.are_motors_on:
            self._enter("rising")
        elif self._phase == "powering" and elapsed_s > _POWERING_S:
            raise DeviceError(f"{self.server} has not switched the motors on. Stop the robot's apps, and restart it.")
        elif self._phase == "rising":
            # After a stall the head goes on from where it is.
            step_s = min(elapsed_s, 2 * self.poll_every_s)
            duration_s = max(math.hypot(*self._found_at_m) / _RISING_M_PER_S, self.poll_every_s)
            self._risen = min(self._risen + step_s / duration_s, 1.0)
            left = (1 + math.cos(math.pi * self._risen)) / 2
            self._send(self.sent, tuple(left * each for each in self._found_at_m))
            self._enter("rising" if self._risen < 1 else "following")
