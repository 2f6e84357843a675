"""Powers and moves bus servos, and watches them for faults during the show."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from scorehub import DeviceError, Finding, OutputOptions, Timeline
from scorehub_motors.bus.models import UNKNOWN, VOLTAGE, Fault, State
from scorehub_motors.bus.polling import Answer, Poller
from scorehub_motors.bus.protocols import Register
from scorehub_motors.bus.servo import ATTEMPTS
from scorehub_motors.bus.servos import BusServos
from scorehub_motors.bus.tracking import Tracker

# After a silence of ours that is this long, a servo may have restarted unseen, or its watchdog may have stopped it.
_STALL_S = 0.22
_LAST_LOOK_S, _LAST_LOOK_EVERY_S = 1.0, 0.02


class _LeadIn(NamedTuple):
    """The path of a joint from outside its servo's limits to the nearer limit. The servo accepts no nearer goal."""

    start_s: float
    from_degrees: float
    to_degrees: float
    degrees_per_s: float

    def degrees(self, time_s: float) -> float:
        left = max(abs(self.to_degrees - self.from_degrees) - (time_s - self.start_s) * self.degrees_per_s, 0.0)
        return self.to_degrees + math.copysign(left, self.from_degrees - self.to_degrees)


class BusOutput(BusServos):
    """Identifies each servo before it gives torque, and disarms the robot when one is blocked, shut down or limp."""

    def __init__(self, name: str, options: OutputOptions, parts: Sequence[str]) -> None:
        super().__init__(name, options, parts)
        self._batch = 1
        #: The poller exists while the servos are powered and watched.
        self._poller: Poller | None = None
        self._trackers: dict[str, Tracker] = {}
        self._lead_ins: dict[str, _LeadIn] = {}
        #: The error bytes that each joint has sent without being shut down.
        self._harmless: set[tuple[str, int]] = set()
        self._powered = self._refused = self._interrupted = False

    def check(self, timeline: Timeline) -> Iterable[Finding]:
        yield from super().check(timeline)
        for warning in self.options.calibration_warnings:
            yield Finding(f"in the calibration file, {warning}", "warning")
        if not self.options.replies:
            yield Finding(
                "with replies = false no servo is identified or measured, and one that is blocked or shuts down goes "
                "unnoticed. Make sure of each servo's model, limits and baud rate, and put the robot in its rest pose.",
                "warning",
            )

    def open(self) -> None:
        super().open()
        self.wire.reset()
        self._powered = False
        if not self.options.replies:
            return
        self._identify_all()
        for name, servo in self.servos.items():
            self._narrow(servo)
            state = servo.examine(ATTEMPTS)
            if self._interrupted and (reason := self._shutdown(name, state, powered=True) or self._limp(name, state)):
                self.disarm(reason)
            elif reason := self._shutdown(name, state, powered=False):
                self.warn(reason)
        self._interrupted = False
        self._batch = self._largest_batch() if self._answers_sync_reads() else 1

    def measure(self) -> Mapping[str, float]:
        self._refused, self._harmless = False, set()
        if not self.options.replies:
            return {}
        self._stop_watching()
        # While the robot was disarmed, a servo may have been exchanged or set up differently.
        self._identify_all()
        for servo in self.servos.values():
            servo.set_up()
        states = {name: servo.examine(ATTEMPTS) for name, servo in self.servos.items()}
        for name, state in states.items():
            servo = self.servos[name]
            if reason := self._shutdown(name, state, powered=False) or servo.why_unfit(state):
                self._refused = True
                self.disarm(reason)
                return {}
            servo.max_degrees_per_s2 = state.max_degrees_per_s2
            self._narrow(servo)
            self._warn_of_errors(name, state)
        return {name: self.servos[name].degrees(state.steps) for name, state in states.items()}

    def engage(self, degrees: Mapping[str, float]) -> None:
        if not self._refused:
            self.power(degrees)

    def power(self, degrees: Mapping[str, float]) -> None:
        """Switch the torque on, with each servo's goal where it stands."""
        now_s, self._lead_ins = self.now_s(), {}
        for name, angle in degrees.items():
            servo = self.servos[name]
            speed = servo.top_degrees_per_s
            if not servo.allows(angle):
                speed *= self.options.travel_share
                self._lead_ins[name] = _LeadIn(now_s, angle, servo.degrees(servo.goal_steps(angle)), speed)
            servo.speed = servo.speed_value(speed)
        self._write_speeds(degrees)
        self._trackers = {name: self._new_tracker(name) for name in degrees}
        # The goal comes first, or the servo would leap to an old one.
        self._send_goals(degrees)
        self.write(self.layout.torque, dict.fromkeys(degrees, 1))
        self._powered = True
        if self.options.replies:
            statuses: dict[Register, list[str]] = {self.layout.torque: list(degrees)}
            for name in degrees:
                for register in self.servos[name].markers():
                    statuses.setdefault(register, []).append(name)
            ids = {name: joint.id for name, joint in self.options.joints.items()}
            self._poller = Poller(self.wire, self.now_s, ids, self.layout.position, statuses, self._batch)

    def can_move(self) -> bool:
        if not (poller := self._poller):
            return super().can_move()
        self._take_answers(poller)
        # While an answer is overdue the joints wait, so that a servo which hears again is not far from its goal.
        if poller.overdue or self.wire.servos_are_answering or not super().can_move():
            return False
        if self.now_s() - self.wire.spoke_s > _STALL_S:
            for name in self.options.joints:
                self._investigate(name)
        return self._poller is not None

    def move(self, degrees: Mapping[str, float], interval_s: float) -> None:
        now_s = self.now_s()
        for name, lead_in in self._lead_ins.items():
            servo = self.servos[name]
            if lead_in.degrees(now_s) == lead_in.to_degrees or servo.allows(degrees[name]):
                # The new speed takes the place of this frame's question.
                del self._lead_ins[name]
                servo.speed = servo.speed_value(servo.top_degrees_per_s)
                self._write_speeds([name])
                self._send_goals(degrees)
                return
        self._send_goals(degrees)
        if self._poller:
            self._poller.ask([name for name, tracker in self._trackers.items() if tracker.is_suspect])

    def listen(self) -> None:
        if not self._poller:
            self.wire.replies()
            return
        self._take_answers(self._poller)
        if self._poller and (name := self._poller.lost):
            raise DeviceError(f"{self.servos[name].label} has stopped answering. Check its cable and power.")
        if self._poller and self._poller.overdue:
            self._poller.ask()

    def release(self) -> None:
        self._poller, self._powered = None, False
        self.write(self.layout.torque, dict.fromkeys(self.options.joints, 0))

    def halt(self) -> None:
        """Make each servo's present position its goal, because a servo that is held back would go on pushing."""
        # On some servos a goal switches the torque on.
        if self.options.at_emergency_stop == "release" or not (self.options.replies and self._powered):
            return
        self._stop_watching()
        for name, servo in self.servos.items():
            with suppress(DeviceError):
                self._hold(name, servo.position_steps(servo.read(servo.model.position, 1).data))

    def close(self) -> None:
        if self._poller:
            with suppress(DeviceError):
                self._take_last_look()
            # Only an output that has failed is opened again.
            self._interrupted, self._poller = self._poller is not None, None
        with suppress(DeviceError):
            self.leave()
        super().close()

    def leave(self) -> None:
        """Undo whatever would hinder the next program that uses the servos."""

    def _send_goals(self, degrees: Mapping[str, float]) -> None:
        steps = {name: self.servos[name].goal_steps(angle) for name, angle in degrees.items()}
        self._write_goals(steps)
        now_s = self.now_s()
        for name, tracker in self._trackers.items():
            lead_in = self._lead_ins.get(name)
            tracker.sent(now_s, lead_in.degrees(now_s) if lead_in else self.servos[name].degrees(steps[name]))

    def _hold(self, name: str, steps: int) -> None:
        if (goal := self.servos[name].limits.nearest(steps)) != steps:
            # The servo accepts no goal outside its limits, so the lowest speed is the nearest thing to a stop.
            self.servos[name].speed = 1
            self._write_speeds([name])
        self._write_goals({name: goal})

    def _new_tracker(self, name: str) -> Tracker:
        servo = self.servos[name]
        # A servo with a limited acceleration brakes for each goal, and so trails a goal that moves.
        delay_s = self.options.latency_ms / 1000 + servo.top_degrees_per_s / servo.max_degrees_per_s2
        return Tracker(servo.joint.tolerance_degrees, delay_s, servo.top_degrees_per_s, self.poll_every_s)

    def _stop_watching(self) -> None:
        poller, self._poller = self._poller, None
        if poller:
            poller.clear()

    def _take_answers(self, poller: Poller) -> None:
        doubts = [(answer, self._doubt(answer)) for answer in poller.answers()]
        for answer, blocked in doubts:
            if blocked is not None:
                self._investigate(answer.joint_name, answer.reply.error, blocked)

    def _investigate(self, name: str, error: int = 0, blocked: str = "") -> None:
        """Read a servo's whole state, which holds up a frame. Do nothing if the robot has just been disarmed."""
        if self._poller:
            self._poller.clear()
            self._conclude(name, self.servos[name].examine(ATTEMPTS, error), blocked)

    def _doubt(self, answer: Answer) -> str | None:
        """Return None if all is well. Otherwise the servo must be examined; any text says that it is blocked."""
        name, register, reply = answer.joint_name, answer.register, answer.reply
        if not reply.data:
            self.warn(self.servos[name].refusal(reply))
            return None
        if register == self.layout.position:
            if blocked := self._blocked(name, self.servos[name].position_steps(reply.data), answer.asked_s):
                return blocked
        elif reply.data[0] != self.servos[name].markers().get(register, 1):
            return ""
        is_new_error = reply.error and (name, reply.error) not in self._harmless
        return "" if is_new_error or answer.was_overdue else None

    def _blocked(self, name: str, steps: int, asked_s: float) -> str:
        """Give the tracker a position. Return the reason for disarming, if the joint is blocked."""
        tracker, degrees = self._trackers[name], self.servos[name].degrees(steps)
        if lead_in := self._lead_ins.get(name):
            # It is no fault to be ahead on the way in.
            low, high = sorted((tracker.goal_degrees, lead_in.to_degrees))
            degrees = tracker.goal_degrees if low <= degrees <= high else degrees
        verdict = tracker.measured(degrees, asked_s, self.now_s())
        if verdict == "slow":
            self.warn(f"{self.servos[name].label} cannot keep up. Lower its max_degrees_per_s, or lighten its load.")
        if verdict != "blocked":
            return ""
        return self.servos[name].sentence(
            f"is blocked at {round(degrees)} degrees while it is sent to {round(tracker.goal_degrees)}. Free the "
            "joint. If it only sags or lags under its load, raise its tolerance_degrees above "
            f"{self.options.joints[name].tolerance_degrees:g}.",
        )

    def _conclude(self, name: str, state: State, blocked: str) -> None:
        """Disarm if this powered servo has a fault. One that has shut down also seems blocked, so that comes last."""
        servo, reason = self.servos[name], self._shutdown(name, state, powered=True)
        if not reason:
            servo.require_running(state)
            if any(state.registers.value(register) != value for register, value in servo.markers().items()):
                reason = servo.sentence("has restarted, and was limp meanwhile. Check its power supply and cable.")
        if reason := reason or self._limp(name, state) or blocked:
            self._trip(name, reason)
        else:
            self._warn_of_errors(name, state)

    def _faults(self, name: str, state: State) -> list[Fault]:
        faults = self.servos[name].model.faults
        return [fault for bit, fault in faults.items() if state.error_bits & bit] or [UNKNOWN]

    def _shutdown(self, name: str, state: State, *, powered: bool) -> str:
        """Return the reason for disarming, if the servo has shut down. `powered` says whether it should have torque."""
        faults = self._faults(name, state)
        is_limp = powered and not state.has_torque
        # Most servos are set to work on through a wrong voltage.
        works_on = faults == [VOLTAGE] and not (is_limp or state.error_bits & self.servos[name].limits.shutdown_bits)
        if not state.error_bits or works_on:
            return ""
        causes = " and ".join(fault.cause for fault in faults)
        remedies = " ".join(dict.fromkeys(fault.remedy for fault in faults))
        return self.servos[name].sentence(
            f"has shut down because of {causes}. {remedies} Then switch its power off and on."
        )

    def _limp(self, name: str, state: State) -> str:
        if state.has_torque:
            return ""
        return self.servos[name].sentence("has lost its torque. Check its power supply and cable.")

    def _warn_of_errors(self, name: str, state: State) -> None:
        if state.error_bits and (name, state.registers.error) not in self._harmless:
            self.warn(f"{self.servos[name].label} reports {VOLTAGE.cause}. {VOLTAGE.remedy}")
        self._harmless.add((name, state.registers.error))

    def _trip(self, culprit: str, reason: str) -> None:
        """Disarm, and end every servo's push as an emergency stop does."""
        self.disarm(reason)
        if self.options.at_emergency_stop == "release":
            self.release()
            return
        self._poller, self._powered = None, False
        for name in dict.fromkeys((culprit, *self.options.joints)):
            with suppress(DeviceError):
                state = self.servos[name].examine(1)
                # A goal would power a limp servo again.
                if state.has_torque:
                    self._hold(name, state.steps)

    def _take_last_look(self) -> None:
        """Check the servos before closing. A joint that was blocked in the last move would otherwise go on pushing."""
        assert self._poller
        self._poller.clear()
        unsettled = list(self.options.joints)
        for _ in self.wire.ticks(_LAST_LOOK_S, _LAST_LOOK_EVERY_S):
            for name in unsettled:
                asked_s, state = self.now_s(), self.servos[name].examine(1)
                self._conclude(name, state, self._blocked(name, state.steps, asked_s))
                if not self._poller:
                    return
            if not (unsettled := [name for name in unsettled if self._trackers[name].is_far]):
                return
