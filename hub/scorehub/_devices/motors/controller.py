"""The motor controller arms, starts and stops one robot, and passes every frame through the limiters to its driver."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from scorehub._devices.arming import STAY_STILL, DriverFault
from scorehub._devices.motors.csv_writer import AngleTable
from scorehub._devices.motors.device_limits import Limits, narrower_limits
from scorehub._devices.motors.goals import GoalFinder
from scorehub._devices.motors.joint import rest_degrees
from scorehub._devices.motors.limiter import Limiter
from scorehub._devices.motors.options import MotorDriverOptions, kinematics_of, rig_of
from scorehub._devices.motors.saved_pose import Calibration, carried_over
from scorehub._model.signals.events import Moment

if TYPE_CHECKING:
    from scorehub._devices.motors.driver import MotorDriver
    from scorehub._devices.motors.robots.guarded import GuardedJoints

# A frame that is this punctual is timed by its deadline, so that the clock's jitter does not shake the motors.
_PUNCTUAL_S = 0.002
# In frames: the longest step, the shortest, and the silence after which a motor has surely come to a halt.
_LONGEST_STEP, _SHORTEST_STEP, _STALL = 2, 0.4, 5
# A joint is far behind when it would need this long at its top speed to reach the score's angle.
_FAR_BEHIND_S = 0.5
# The frames of a robot with a model are worked out this long before they are due, or this share of a frame.
_SOLVING_S, _SOLVING_SHARE = 0.015, 0.75


class MotorController:
    """Holds all the state of a `MotorDriver`'s motors, and is the only caller of the driver's `move`.

    To the player, it is the output's `Armable`.
    """

    #: How long the connection takes to carry one frame.
    wire_s = 0.0
    #: False for a simulator and for `jog`, which run without the robot's other outputs.
    joins_other_outputs = True

    def __init__(self, driver: "MotorDriver") -> None:
        self._driver = driver
        self._options: MotorDriverOptions = driver.options
        self.limiters = {key: Limiter(joint, self._options.travel_share) for key, joint in self._options.joints.items()}
        self._kinematics = kinematics_of(self._options)
        self.goal_finder = GoalFinder(self._kinematics)
        #: For a robot with a model, this makes the frames in place of the limiters. `get_ready` sets it.
        self.guarded: GuardedJoints | None = None
        #: How often joints have been placed, as when they are measured or have stalled.
        self.placements = 0
        #: The joints that may have goals. With a model, those are all the robot's.
        self._joints = rig.joints if (rig := rig_of(self._options)) else self._options.joints
        self.goals: Mapping[str, float] = {}
        self.is_armed = self.is_playing = self.is_stopped = False
        #: True once the joints have been measured and powered. Frames are sent only then.
        self.is_engaged = False
        #: False while the joints are only assumed to be at rest_degrees.
        self.knows_pose = False
        #: Whether the driver has ever disarmed the motors.
        self.has_tripped = False
        self.new_faults: list[DriverFault] = []
        self.standing_fault = ""
        #: In a render, the file that takes the place of the device.
        self.table: AngleTable | None = None
        #: The joints that once had a goal from the score, and whose controls an edit has removed.
        self._abandoned: set[str] = set()
        #: The joints that their device makes slower than `check` assumed, until the user is told that one is behind.
        self._slowed: set[str] = set()
        self._owes_release = False
        self._last_frame_s = -math.inf

    def get_ready(self) -> None:
        if rig_of(self._options) and self.guarded is None:
            # This needs numpy and MuJoCo, which other robots do without.
            from scorehub._devices.motors.robots.guarded import GuardedJoints
            from scorehub._devices.motors.robots.kinematics import ModelKinematics

            assert isinstance(self._kinematics, ModelKinematics)
            self.guarded = GuardedJoints(self._driver, self, self._kinematics)
            self.guarded.narrow()

    @property
    def solving_s(self) -> float:
        return min(_SOLVING_S, _SOLVING_SHARE * self._driver.poll_every_s) if self.guarded else 0.0

    def discard_queued(self) -> None:
        """Forget the frames that are still waiting for the connection."""

    @property
    def is_settled(self) -> bool:
        if self.is_playing and self.is_engaged:
            return False
        awaited = self.limiters.keys() - (self.goal_finder.live_joints & self.goals.keys())
        if self.table is None and any(map(self._driver.joint_is_moving, awaited)):
            return False
        if not (self.is_armed or self.table):
            return True
        if not self.is_engaged:
            return self.is_stopped or self.table is not None
        if self._is_releasing:
            return False
        if self.guarded:
            return self.guarded.is_settled
        return all(self.limiters[name].rests_at(self.goals.get(name)) for name in awaited)

    def arm(self) -> None:
        self.is_armed, self.is_stopped, self._owes_release = True, False, False

    def disarm(self, reason: str) -> None:
        """Disarm because the device has stopped by itself."""
        if self.is_armed:
            self.has_tripped = True
            self.report_fault(DriverFault(f"{reason} {STAY_STILL}", has_disarmed=True))
        self.is_armed = self.is_engaged = False

    def report_fault(self, fault: DriverFault) -> None:
        self.new_faults.append(fault)
        self.standing_fault = "" if fault.has_disarmed else fault.reason
        self._driver.warn(fault.reason)

    def emergency_stop(self, *, connected: bool) -> None:
        self.is_armed = self.is_engaged = False
        # If the device is missing, it is released when it returns.
        self._owes_release = self._options.at_emergency_stop == "release"
        if not connected:
            return
        self.discard_queued()
        try:
            self._driver.halt()
        finally:
            if self._owes_release:
                self._release()

    def hold(self) -> None:
        self.goals, self.is_playing = {}, False

    def stop(self) -> None:
        self.goals, self.is_playing, self.is_stopped = {}, False, True

    def travel(self) -> None:
        for limiter in self.limiters.values():
            limiter.travel()
        if self.guarded:
            self.guarded.guard.travel()

    def lose_controls(self) -> None:
        self.goal_finder.forget_lanes()
        if self.goal_finder.scored_joints:
            self._aim({})

    def narrow(self, name: str, device_limits: Limits, remedy: str) -> None:
        joint = self._options.joints[name]
        limits = narrower_limits(name, joint, device_limits, remedy)
        self.limiters[name].set_limits(*limits)
        if self.guarded:
            self.guarded.narrow()
        if limits.is_slower_than(joint):
            self._slowed.add(name)
        else:
            self._slowed.discard(name)
        if differences := limits.differences_from(joint):
            self._driver.warn(f'the device limits joint "{name}" to {" and ".join(differences)}. {remedy}')

    def goals_at(self, moment: Moment) -> Mapping[str, float] | None:
        """Return the goals of a moment that will soon be due, and work out its frame if that takes long."""
        goals = self.goal_finder.goals_at(moment)
        if self.guarded and goals and self.is_engaged and self.is_playing and moment.speed and not moment.cuts:
            interval_s = min(moment.due_s - self._last_frame_s, _LONGEST_STEP * self._frame_s)
            if interval_s >= _SHORTEST_STEP * self._driver.poll_every_s:
                self.guarded.foresee(goals, interval_s)
        return goals

    def follow(self, moment: Moment, goals: Mapping[str, float] | None) -> None:
        """Take the goals of a moment that is due, and send a frame towards them."""
        self.is_playing = bool(moment.speed)
        if moment.cuts:
            self.travel()
        if goals is not None:
            self._aim(goals)
            # After a stall, a frame towards the old goal would end the gentle travel to the present one.
            stale = self._driver.now_s() - moment.due_s > _STALL * self._driver.poll_every_s
            if self.table or not (stale or ((moment.cuts or self.goal_finder.live_joints) and not moment.speed)):
                self._frame(moment.due_s)

    def poll(self) -> None:
        if self.table is None:
            if self._owes_release:
                self._release()
            self._driver.listen()
        # While playing, frames keep to the score's own ticks, unless the score has nothing for these motors.
        if not (self.is_playing and self.goals and self.goal_finder.lanes) and not (self.table and self.is_settled):
            self._frame(self._driver.now_s())

    def close(self) -> None:
        self.is_engaged = False
        if self.guarded:
            self.guarded.leave()
        if self.table is not None:
            self.table.close()

    def saved_state(self) -> Mapping[str, Any]:
        degrees = {name: limiter.degrees for name, limiter in self.limiters.items()}
        calibrations = self._calibrations if self.knows_pose else {}
        return {"degrees": degrees, "calibrations": calibrations, "owes_release": self._owes_release}

    def restore(self, saved_state: Mapping[str, Any]) -> None:
        self._owes_release |= saved_state["owes_release"] and not self.is_armed
        for name, degrees in carried_over(saved_state["degrees"], saved_state["calibrations"], self._calibrations):
            self._place(name, degrees)
            self.knows_pose = True

    @cached_property
    def _calibrations(self) -> dict[str, Calibration]:
        return {name: self._driver.wired_as(name) for name in self.limiters}

    @property
    def _frame_s(self) -> float:
        return max(self._driver.poll_every_s, self.wire_s)

    @property
    def _is_releasing(self) -> bool:
        return self.is_stopped and self._options.at_stop == "release" and self.table is None

    def _aim(self, goals: Mapping[str, float]) -> None:
        """Take the score's goals. A joint whose controls an edit has removed travels to its rest position."""
        abandoned = self.goal_finder.scored_joints - goals.keys()
        if self.guarded and abandoned != self._abandoned:
            self.guarded.guard.travel()
        for name in (abandoned ^ self._abandoned) & self.limiters.keys():
            self.limiters[name].travel()
        if abandoned:
            goals = {**goals, **{name: rest_degrees(self._joints[name]) for name in abandoned}}
        self.goals, self._abandoned, self.is_stopped = goals, abandoned, False

    def _place(self, name: str, degrees: float) -> None:
        self.limiters[name].place(degrees)
        self.placements += 1

    def _engage(self) -> None:
        self.standing_fault = ""
        self.get_ready()
        if self.guarded and self.joins_other_outputs:
            self.guarded.join_other_outputs()
        measured = self._driver.measure()
        for name, limiter in self.limiters.items():
            self._place(name, measured.get(name, limiter.degrees))
        self.knows_pose = True
        self._driver.engage({name: limiter.degrees for name, limiter in self.limiters.items()})
        # The driver may have disarmed meanwhile, for example because its stop switch is pressed.
        self.is_engaged, self._last_frame_s = self.is_armed, self._driver.now_s()

    def _release(self) -> None:
        self.is_engaged = self.knows_pose = False
        for name, joint in self._options.joints.items():
            self._place(name, rest_degrees(joint))
        self._driver.release()
        self._owes_release = False

    def _frame(self, due_s: float) -> None:
        if self.table is not None:
            self._write_row(self.table, due_s)
            return
        driver = self._driver
        if not (self.is_armed and (self.is_engaged or not self.is_stopped) and driver.can_move()):
            return
        if not self.is_engaged:
            self._engage()
            return
        now_s = driver.now_s()
        frame_s = self._frame_s
        if (interval_s := self._interval_s(due_s if -1e-9 <= now_s - due_s < _PUNCTUAL_S else now_s, frame_s)) is None:
            return
        if (frame := self._step(interval_s)) is not None:
            driver.move(*frame)
        if self._slowed and self.is_playing:
            self._warn_of_lag()
        if self._is_releasing and all(limiter.rests_at(None) for limiter in self.limiters.values()):
            self._release()

    def _interval_s(self, time_s: float, frame_s: float) -> float | None:
        """Return how much time a frame stands for, or None if it comes too soon after the last frame."""
        elapsed_s = time_s - self._last_frame_s
        if elapsed_s < _SHORTEST_STEP * self._driver.poll_every_s:
            return None
        self._last_frame_s = time_s
        if elapsed_s <= _STALL * frame_s:
            return min(elapsed_s, _LONGEST_STEP * frame_s)
        for name, limiter in self.limiters.items():
            self._place(name, limiter.degrees)
        return self._driver.poll_every_s

    def _step(self, interval_s: float) -> tuple[dict[str, float], float] | None:
        """Return the angles of the next frame and the time that it stands for, or None to leave the frame out."""
        if self.guarded:
            return self.guarded.step(interval_s)
        return {name: each.step(self.goals.get(name), interval_s) for name, each in self.limiters.items()}, interval_s

    def _warn_of_lag(self) -> None:
        for name in sorted(self._slowed):
            if (self.guarded.lag_s(name) if self.guarded else self.limiters[name].lag_s) > _FAR_BEHIND_S:
                self._slowed.remove(name)
                self._driver.warn(
                    f'joint "{name}" has fallen behind the score, because its device allows less speed or '
                    "acceleration than the show. Raise the device's limits, or lower --speed."
                )

    def _write_row(self, table: AngleTable, due_s: float) -> None:
        if not self.is_engaged and self.guarded:
            self.guarded.place_at_goal()
        elif not self.is_engaged:
            for name, joint in self._options.joints.items():
                first = self.goals.get(name, self.limiters[name].degrees)
                self._place(name, min(max(first, joint.degrees[0]), joint.degrees[1]))
        self.is_engaged = True
        interval_s = self._interval_s(due_s, self._driver.poll_every_s)
        if interval_s is not None and (frame := self._step(interval_s)):
            table.add(due_s, frame[0].values())
