"""The guard moves all the joints of a robot within their limits, and never into a pose that collides.

It accepts a frame only if the robot could still brake from there, along a straight line in its joints' angles, without
coming too close to anything. Otherwise it brakes along the line that it accepted last. Every pose is also tested itself
before it is given out.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from scorehub._devices.motors.robots import tracking
from scorehub._devices.motors.robots.arrays import Flags, Floats
from scorehub._devices.motors.robots.avoidance import SafeGoal, Slider, joints_in_contact
from scorehub._devices.motors.robots.collider import Collider, Nearness
from scorehub._devices.motors.robots.motors import Motors
from scorehub._devices.motors.robots.rejoining import Rejoining, Setbacks
from scorehub._devices.motors.robots.robot import Rig

# A braking line is tested at poses between which no part moves further than this. Near a part, they are closer.
_SPACING_M, _NEAR_SPACING_M = 0.04, 0.008
_LEAP_SPACING_M, _COVERED_FRAMES = 0.02, 2
_STILL_PER_S, _SAME_DEGREES = 1e-6, 1e-7
_SAME_INTERVAL_S = 1e-7
_MOST_SETTLING_STEPS = 300
# A limb that gives way to a live input has no steady goal, so it counts as having arrived when it is this near.
_NEARLY_THERE_DEGREES = 3.0


class _Frame(NamedTuple):
    """A frame that has been worked out, and not yet taken."""

    interval_s: float
    pose: Floats
    speeds: Floats
    #: The joints that had to brake because something is in their way.
    blocked: Flags | None = None
    #: True if even braking would have touched something.
    is_dead_stop: bool = False


class Guard:
    """Call `aim` and then `step` for each frame. Poses are arrays of the model's degrees, in the order of `motors`."""

    def __init__(self, rig: Rig) -> None:
        self.motors = motors = Motors(rig)
        self.collider = Collider(rig.robot.model, rig.robot.scene, motors.names)
        self._slider = Slider(self.collider, motors)
        self.pose, self.speeds = motors.rest, np.zeros_like(motors.rest)
        #: The pose that the score asks for, and the nearest to it that keeps the margin.
        self.written = self.pose
        self.goal = SafeGoal(self._slider, self.collider, motors, self.pose)
        self.rejoining: Rejoining | None = None
        self._setbacks = Setbacks()
        #: How often the robot has stopped more suddenly than its joints allow, so as not to touch something.
        self.dead_stops = 0
        self._every = np.ones(len(self.pose), bool)
        #: The joints that have no goal, and so stay where they are.
        self._held, self._holds_any = self._every, True
        self._roles: object = None
        self._travelling, self._travels_any = self._every, True
        self._target = self._former_target = self.pose
        self._next: _Frame | None = None
        self._is_placed_anew = True
        #: Whether `aim` has been called for the next frame.
        self.is_aimed = False
        outputs = list(rig.owners.values())
        self._shares = [np.array([rig.owners[n] == output for n in motors.names]) for output in dict.fromkeys(outputs)]

    @property
    def is_at_rest(self) -> bool:
        """Whether the robot stands at its goal, or as near to it as it will come."""
        if self.speeds.any() or not self.goal.has_settled or self._is_placed_anew:
            return False
        if self.rejoining is not None:
            return self.rejoining.has_given_up
        return bool(np.abs(self.goal.pose - self.pose).max() < tracking.ARRIVED_DEGREES)

    def has_travelled(self, live_joints: Collection[str]) -> bool:
        """Return whether the limbs have arrived, but for those that follow a live input and may never come to rest."""
        if self.rejoining is not None and self.rejoining.has_given_up:
            return True
        is_live = self.motors.whole_groups(np.array([name in live_joints for name in self.motors.names]))
        lags = np.abs(self.goal.pose - self.pose)[self._travelling & ~is_live]
        return not lags.size or bool(self.goal.is_avoiding and lags.max() < _NEARLY_THERE_DEGREES)

    def lag_s(self, joint_name: str) -> float:
        """Return how long a joint would need at top speed to reach its goal. Travel and going round are not lag."""
        index = self.motors.index_of[joint_name]
        if self._travelling[index] or self.rejoining is not None:
            return 0.0
        return float(abs(self.goal.pose[index] - self.pose[index]) / self.motors.max_per_s[index])

    def place(self, degrees: Mapping[str, float]) -> None:
        """Note that some joints stand still at these angles. The others stop too, as their way may not be free."""
        self.pose, self.speeds = self.pose.copy(), np.zeros_like(self.pose)
        for name, value in degrees.items():
            self.pose[self.motors.index_of[name]] = value
        self._is_placed_anew = True
        self.travel()

    def halt(self) -> None:
        """Note that the joints have stopped where they are, because no frames were sent."""
        self.speeds = np.zeros_like(self.pose)
        self.travel()

    def place_at_goal(self) -> None:
        """Put the robot at once where it would come to rest, after `aim`. A render begins like this."""
        for _ in range(_MOST_SETTLING_STEPS):
            if self.goal.has_settled:
                break
            self.goal.follow(self.written)
        self.pose = self._target = self._former_target = self.goal.pose
        self._next, self._travelling, self._travels_any = None, ~self._every, False

    def travel(self) -> None:
        """Go gently to the next goal, because it is unrelated to the last one."""
        self._travelling, self._travels_any, self._next, self.rejoining = self._every, True, None, None
        self._target = self._former_target = self.pose
        self.goal.restart(self.pose)
        self._setbacks = Setbacks()
        self.is_aimed = False

    def aim(self, goals: Mapping[str, float], idle: Collection[str]) -> None:
        """Take the written angles for the next frame. The joints in `idle` are only resting, and give way first."""
        if self._is_placed_anew or self.collider.is_tolerating:
            self.collider.tolerate(self.pose, is_new=self._is_placed_anew)
            self._is_placed_anew = False
        motors, self._next, self.is_aimed = self.motors, None, True
        written = np.array([*map(goals.get, motors.names)], float)
        if (roles := ((has_goal := np.isfinite(written)).tobytes(), idle)) != self._roles:
            held = ~has_goal
            self._roles, self._held, self._holds_any = roles, held, bool(held.any())
            self._slider.set_roles(np.array([name in idle for name in motors.names]), held)
        written = motors.within_range(written)
        former_written = self.written
        self.written = np.where(self._held, self.pose, written) if self._holds_any else written
        was_avoiding = self.goal.is_avoiding
        self.goal.follow(self.written)
        self._target = self.goal.pose
        if was_avoiding:
            # A goal that slides along something stops without warning, so a limb that ran ahead would overshoot it.
            sliding = motors.whole_groups(self._former_target != former_written)
            self._former_target = np.where(sliding, self._target, self._former_target)
        if self.rejoining is not None:
            self._rejoin(self.rejoining)

    def foresee(self, interval_s: float) -> None:
        """Work out the next frame ahead of its time, so that `step` has next to nothing to do."""
        self._next = self._frame(interval_s)

    def step(self, interval_s: float) -> Floats:
        """Return the pose for a frame that comes `interval_s` after the last."""
        frame, self._next, self.is_aimed = self._next, None, False
        if frame is None or abs(frame.interval_s - interval_s) > _SAME_INTERVAL_S:
            frame = self._frame(interval_s)
        self.pose, self.speeds, self._former_target = frame.pose, frame.speeds, self._target
        self.dead_stops += frame.is_dead_stop
        if self._travels_any:
            lags = self.motors.group_most(np.abs(self.goal.pose - self.pose) * ~self._held)
            self._travelling = self._travelling & (lags > tracking.ARRIVED_DEGREES)
            self._travels_any = bool(self._travelling.any())
        if frame.blocked is not None and (stuck := frame.blocked & ~self._held).any():
            if self.rejoining is None:
                self._setbacks.note(self.goal.pose)
                self.rejoining = Rejoining(self._slider, self.collider, self.motors, stuck, self._setbacks)
            self.rejoining.note_blocked(stuck)
        return self.pose

    def _rejoin(self, rejoining: Rejoining) -> None:
        rejoining.stuck = rejoining.stuck & ~self._held
        is_still = not self.speeds[rejoining.stuck].any()
        target = rejoining.target(self.pose, self.goal.pose, is_still=is_still) if rejoining.stuck.any() else None
        if target is None:
            self.rejoining = None
        else:
            self._target = np.where(rejoining.stuck, target, self._target)
        if rejoining.is_on_detour:
            self._travelling, self._travels_any = self._travelling | rejoining.stuck, True
        # These targets do not move steadily, so nothing is predicted from the last one.
        self._former_target = np.where(rejoining.stuck, self._target, self._former_target)

    def _frame(self, interval_s: float) -> _Frame:
        motors, pose, speeds, goals = self.motors, self.pose, self.speeds, (self._former_target, self._target)
        wanted = tracking.speeds_towards(motors, pose, speeds, goals, self._travelling, interval_s)
        if self._holds_any and speeds[self._held].any():
            wanted = np.where(
                self._held, tracking.speeds_when_braking(motors, pose, speeds, self._held, interval_s), wanted
            )
        wanted[np.abs(wanted) < _STILL_PER_S] = 0.0
        if not np.count_nonzero(wanted):
            return _Frame(interval_s, pose, wanted)
        after, blocked = self._after(wanted, interval_s), None
        while (obstructed := self._obstruction(after, wanted, interval_s)) is not None:
            # First only the limbs that are in the way brake, so that the others can dance on.
            stuck = joints_in_contact(self.collider, motors, obstructed)
            if blocked is not None and not (stuck & ~blocked).any():
                return self._braking_frame(blocked, interval_s)
            blocked = stuck if blocked is None else blocked | stuck
            wanted = np.where(blocked, tracking.speeds_when_braking(motors, pose, speeds, blocked, interval_s), wanted)
            after = self._after(wanted, interval_s)
        return _Frame(interval_s, after, wanted, blocked)

    def _braking_frame(self, blocked: Flags, interval_s: float) -> _Frame:
        speeds = tracking.speeds_when_braking(self.motors, self.pose, self.speeds, self._every, interval_s)
        after = self._after(speeds, interval_s)
        if any(self.collider.nearness(pose) == Nearness.TOUCHING for pose in self._poses_on_the_wire(after)):
            return _Frame(interval_s, self.pose, np.zeros_like(speeds), blocked, is_dead_stop=bool(speeds.any()))
        return _Frame(interval_s, after, speeds, blocked)

    def _after(self, speeds: Floats, interval_s: float) -> Floats:
        change = speeds * interval_s
        # The target has been tested already, and the result is remembered only for exactly the same numbers.
        if (miss := self._target - self.pose - change) @ miss < _SAME_DEGREES**2:
            return self._target
        return tracking.moved(self.motors, self.pose, change)

    def _poses_on_the_wire(self, after: Floats) -> list[Floats]:
        """Return a frame's pose, and those in which only one output has sent it yet, or all but one."""
        if len(self._shares) == 1:
            return [after]
        shares = [*self._shares, *(~share for share in self._shares if self._shares[2:])]
        return [after, *(np.where(share, after, self.pose) for share in shares)]

    def _obstruction(self, after: Floats, speeds: Floats, interval_s: float) -> Floats | None:
        """Return a pose that is too close to something, in a frame or while braking from it. Return None if none is."""
        collider, nearest = self.collider, Nearness.CLEAR
        for pose in self._poses_on_the_wire(after):
            if (nearest := max(nearest, collider.nearness(pose))) >= Nearness.TOO_CLOSE:
                return pose
        # Braking takes whole frames, so it ends within one frame's movement before this time's.
        ahead_s = max(tracking.braking_s(self.motors, speeds) / 2 - interval_s * 3 / 8, 0.0)
        # A long frame could leap over something thin. With more braking, the last frame's line has covered this one.
        may_leap = ahead_s < _COVERED_FRAMES * interval_s and self.motors.sweep_m(self.pose - after) > _SPACING_M
        if may_leap and (leapt := self._too_close_on(after, self.pose - after, nearest, _LEAP_SPACING_M)) is not None:
            return leapt
        return self._too_close_on(after, speeds * ahead_s, nearest, _SPACING_M)

    def _too_close_on(self, start: Floats, way: Floats, nearest: Nearness, spacing_m: float) -> Floats | None:
        """Return a pose on a straight way that is too close to something. `nearest` is the nearness at its start."""
        sweep_m, done_m = self.motors.sweep_m(way), 0.0
        if not nearest and sweep_m < _NEAR_SPACING_M:
            # Nothing is within this distance, or it would have been noticed.
            return None
        while done_m < sweep_m:
            done_m = min(done_m + (_NEAR_SPACING_M if nearest else spacing_m), sweep_m)
            pose = tracking.moved(self.motors, start, way * (done_m / sweep_m))
            if (nearest := self.collider.nearness(pose)) >= Nearness.TOO_CLOSE:
                return pose
        return None
