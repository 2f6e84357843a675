"""Connects the motors of one output to their robot's guard. One robot's outputs share a guard, and keep in step."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

import numpy as np

from scorehub._devices.motors.robots.arrays import Floats
from scorehub._devices.motors.robots.guard import Guard
from scorehub._devices.motors.robots.robot import Rig, model_degrees, model_range

if TYPE_CHECKING:
    from scorehub._devices.motors.controller import MotorController
    from scorehub._devices.motors.driver import MotorDriver
    from scorehub._devices.motors.robots.kinematics import ModelKinematics

# An output that has not sent the robot's pose for this many frames has stalled, and the whole robot stops.
_STALL_FRAMES = 5
# A start waits this long for the robot's other outputs to be armed.
_PATIENCE_S = 3.0
_MOST_CONTACTS_SHOWN = 12


class _Team:
    """The outputs that drive one robot. The next pose is made only when each of them has sent the last one."""

    def __init__(self, guard: Guard) -> None:
        self.guard = guard
        self.members: WeakValueDictionary[str, GuardedJoints] = WeakValueDictionary()
        #: The names of the outputs that have not sent the guard's pose yet.
        self.behind: set[str] = set()
        self.interval_s = 0.0


_teams: "WeakValueDictionary[int, _Team]" = WeakValueDictionary()


class GuardedJoints:
    """Takes the place of the limiters' steps. The limiters still hold each joint's angle, in the motor's degrees.

    A simulator and a render drive the whole robot by themselves, and show only their own joints.
    """

    def __init__(self, driver: "MotorDriver", controller: "MotorController", kinematics: "ModelKinematics") -> None:
        self._driver, self._controller, self._kinematics = driver, controller, kinematics
        self._rig: Rig = kinematics.rig
        self._team, self._has_joined = _Team(Guard(self._rig)), False
        self._team.members[driver.name] = self
        self._output_names = [driver.name]
        self._limiters = list(controller.limiters.values())
        motors, joints = self._team.guard.motors, self._rig.joints
        self._own = np.array([motors.index_of[name] for name in controller.limiters])
        self._zeros = np.array([joints[name].zero_degrees for name in controller.limiters])
        self._gains = np.array([joints[name].direction * joints[name].gearing for name in controller.limiters])
        self._is_direct = all((j.zero_degrees, j.direction * j.gearing) == (0, 1) for j in joints.values())
        #: The limiters' angles as the guard last set them, and the controller's count of placements at that time.
        self._degrees: list[float] = []
        self._placements = -1
        self._aimed_at: object = None
        self._solver_count = 0
        self._held_frames = 0
        self._has_warned = False

    @property
    def guard(self) -> Guard:
        return self._team.guard

    @property
    def is_settled(self) -> bool:
        goals, live_joints = self._controller.goals, self._controller.goal_finder.live_joints
        if not goals:
            # The other outputs may dance on, as while this one waits to be replaced after a save.
            return not self.guard.speeds[self._own].any()
        if self._held_frames:
            return self._held_frames * self._driver.poll_every_s > _PATIENCE_S
        if self._aimed_at is not goals:
            return False
        return self.guard.is_at_rest or (bool(live_joints) and self.guard.has_travelled(live_joints))

    def lag_s(self, joint_name: str) -> float:
        return self.guard.lag_s(joint_name)

    def join_other_outputs(self) -> None:
        """Share a guard with the other outputs of this robot, which run in this process."""
        if self._has_joined or len(self._rig.output_names) == 1:
            return
        self._has_joined, self._output_names = True, self._rig.output_names
        mates = (team for team in _teams.values() if any(each._rig == self._rig for each in team.members.values()))
        self._team = next(mates, self._team)
        self._team.members[self._driver.name], _teams[id(self._team)] = self, self._team
        self._degrees, self._placements = [], -1
        self.narrow()

    def leave(self) -> None:
        """Leave the robot's other outputs, which then hold still until an output of this name joins them."""
        if self._has_joined and self._team.members.get(self._driver.name) is self:
            del self._team.members[self._driver.name]
        self._has_joined = False

    def narrow(self) -> None:
        """Take over the limiters' limits, which a device may have narrowed."""
        motors = self.guard.motors
        for index, (name, limiter) in zip(self._own, self._controller.limiters.items(), strict=True):
            joint, (degrees, per_s, per_s2) = self._rig.joints[name], limiter.limits
            motors.low[index], motors.high[index] = model_range(joint, degrees)
            motors.max_per_s[index], motors.max_per_s2[index] = per_s / joint.gearing, per_s2 / joint.gearing

    def foresee(self, goals: Mapping[str, float], interval_s: float) -> None:
        """Do the work of a frame before it is due. With several outputs, the first one that is ready does it."""
        if not (self.guard.is_aimed or self._team.behind or self._absent_outputs()):
            self._aim(goals)
            self.guard.foresee(interval_s)

    def place_at_goal(self) -> None:
        self._aim(self._controller.goals)
        self.guard.place_at_goal()
        self._give_out(self.guard.pose)

    def step(self, interval_s: float) -> tuple[dict[str, float], float] | None:
        """Return the motors' angles for a frame and the time that it stands for, or None to leave the frame out."""
        team, name, goals = self._team, self._driver.name, self._controller.goals
        if name in team.behind and self._placements != self._controller.placements:
            # The pose that it has yet to send was made before its joints were measured.
            self._read_limiters()
        if name in team.behind:
            self._aimed_at, self._held_frames = goals, 0
        elif (absent := self._absent_outputs()) or team.behind:
            self._held_frames += 1
            if not absent and self._held_frames <= _STALL_FRAMES:
                return None
            self._hold_for(absent or sorted(team.behind))
            return {name: limiter.degrees for name, limiter in self._controller.limiters.items()}, interval_s
        else:
            if self._read_limiters() or not self.guard.is_aimed or self._aimed_at is not goals:
                self._aim(goals)
            self.guard.step(interval_s)
            team.behind, team.interval_s, self._held_frames = set(self._output_names), interval_s, 0
            self._warn_if_stuck()
        team.behind.discard(name)
        return self._give_out(self.guard.pose), team.interval_s

    def snapshot(self) -> dict[str, Any]:
        """Return where each link is and where the score wants it, in the model's axes, and where that would collide."""
        self._read_limiters()
        guard, contacts = self.guard, []
        if guard.goal.is_avoiding:
            contacts = [each for each in guard.collider.contacts(guard.written) if each.distance_m < each.margin_m]
        deepest = {each.pair: each for each in sorted(contacts, key=lambda each: -each.distance_m)}
        reached, written = map(guard.collider.link_poses, (guard.pose, guard.written))
        return {
            "name": self._rig.robot.name,
            "reached": reached,
            "written": {link: pose for link, pose in written.items() if pose != reached[link]},
            "contacts": [
                {"parts": each.pair, "at": each.position_m.round(4).tolist(), "mm": round(each.distance_m * 1000, 1)}
                for each in sorted(deepest.values(), key=lambda each: each.distance_m)[:_MOST_CONTACTS_SHOWN]
            ],
        }

    def _absent_outputs(self) -> list[str]:
        if not self._output_names[1:]:
            return []
        members = self._team.members
        return [name for name in self._output_names if not (name in members and members[name]._controller.is_engaged)]

    def _hold_for(self, output_names: list[str]) -> None:
        self.guard.halt()
        for limiter in self._limiters:
            limiter.degrees_per_s = 0.0
        if not self._controller.goals:
            # It would stand still anyway, as after a stop that has released the other output.
            self._held_frames = min(self._held_frames, _STALL_FRAMES)
        elif self._held_frames == round(_PATIENCE_S / self._driver.poll_every_s):
            self._driver.warn(
                f'it holds still, because "{output_names[0]}" drives the same robot and is not ready. A move could '
                "hit those joints. Connect and arm that output, or take it out of the show file."
            )

    def _read_limiters(self) -> bool:
        """Pass on to the guard that joints have been measured or have halted. Return whether any have."""
        has_changed = False
        for member in self._team.members.values() if self._has_joined else (self,):
            if member._placements == member._controller.placements:
                continue
            if (degrees := [limiter.degrees for limiter in member._limiters]) == member._degrees:
                self.guard.halt()
            else:
                joints, names = self._rig.joints, member._controller.limiters
                self.guard.place({n: model_degrees(joints[n], each) for n, each in zip(names, degrees, strict=True)})
                self._team.behind.discard(member._driver.name)
            member._degrees, member._placements, has_changed = degrees, member._controller.placements, True
        return has_changed

    def _aim(self, goals: Mapping[str, float]) -> None:
        self._read_limiters()
        self._aimed_at, joints = goals, self._rig.joints
        if self._solver_count != self._kinematics.solver_count:
            # Limbs have gained or lost their signs.
            self._solver_count = self._kinematics.solver_count
            self.guard.travel()
        if self._has_joined:
            # The joints of an output that is muted or stopped have no goals, whatever the other outputs are sent.
            others = {name: each._controller.goals for name, each in self._team.members.items() if each is not self}
            given = others | {self._driver.name: goals}
            source = goals or next(filter(None, others.values()), {})
            goals = {name: degrees for name, degrees in source.items() if given.get(self._rig.owners[name])}
        if not self._is_direct:
            goals = {name: model_degrees(joints[name], degrees) for name, degrees in goals.items()}
        self.guard.aim(goals, self._kinematics.idle_joints)

    def _give_out(self, pose: Floats) -> dict[str, float]:
        degrees, speeds = pose[self._own], self.guard.speeds[self._own]
        if not self._is_direct:
            degrees, speeds = self._zeros + self._gains * degrees, self._gains * speeds
        self._degrees = degrees.tolist()
        for limiter, angle, speed in zip(self._limiters, self._degrees, speeds.tolist(), strict=True):
            limiter.degrees, limiter.degrees_per_s = angle, speed
        return dict(zip(self._controller.limiters, self._degrees, strict=True))

    def _warn_if_stuck(self) -> None:
        rejoining = self.guard.rejoining
        is_stuck = rejoining is not None and rejoining.has_failed
        if is_stuck and not self._has_warned:
            self._driver.warn(
                "a limb has found no way to its pose that keeps clear of everything, so it waits for another pose. "
                "Seek to another place, or move what is in its way."
            )
        self._has_warned = is_stuck
