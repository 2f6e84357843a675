"""The limiter keeps a joint within its range, speed and acceleration. Every angle that is sent has passed it."""

import math

from scorehub._devices.motors.joint import Joint, rest_degrees

_ARRIVED_DEGREES = 1e-3
# After a goal has broken the limits, the limiter does not predict its motion for this long.
_DISTRUST_S = 0.3


class Limiter:
    """Passes a goal through unchanged if it keeps the joint's limits, and follows any other as well as they allow.

    The limiter works out where the joint would come to rest if it braked now, and keeps that place within the range. So
    the joint can always stop in time, whatever the next goal is and however uneven the frames are.
    """

    def __init__(self, joint: Joint, travel_share: float) -> None:
        self._travel_share = travel_share
        self.set_limits(joint.degrees, joint.max_degrees_per_s, joint.max_degrees_per_s2)
        self.degrees = rest_degrees(joint)
        self.degrees_per_s = 0.0
        self._goal: float | None = None
        self._goal_speed = 0.0
        self._distrust_s = 0.0
        self._travelling = True

    @property
    def range_degrees(self) -> tuple[float, float]:
        return self._low, self._high

    @property
    def limits(self) -> tuple[tuple[float, float], float, float]:
        """The range, the top speed and the top acceleration."""
        return self.range_degrees, self._max_speed, self._max_acceleration

    @property
    def lag_s(self) -> float:
        """How long the joint would need at top speed to reach the last goal. Travel to a new place is not lag."""
        return 0.0 if self._goal is None or self._travelling else abs(self._goal - self.degrees) / self._max_speed

    def set_limits(self, degrees: tuple[float, float], max_degrees_per_s: float, max_degrees_per_s2: float) -> None:
        self._low, self._high = degrees
        self._max_speed, self._max_acceleration = max_degrees_per_s, max_degrees_per_s2
        self._travel_speed = self._travel_share * max_degrees_per_s

    def place(self, degrees: float) -> None:
        """Note that the joint stands still at this angle."""
        self.degrees, self.degrees_per_s = degrees, 0.0
        self.travel()

    def travel(self) -> None:
        """Go gently to the next goal, because it is unrelated to the last one."""
        self._goal, self._goal_speed, self._distrust_s, self._travelling = None, 0.0, 0.0, True

    def rests_at(self, goal: float | None) -> bool:
        arrived = goal is None or abs(self._within_range(goal) - self.degrees) < _ARRIVED_DEGREES
        return arrived and not self.degrees_per_s

    def step(self, goal: float | None, interval_s: float) -> float:
        """Return the angle for a frame that comes `interval_s` after the last. With no goal, brake and hold."""
        change = self._max_acceleration * interval_s
        wanted = 0.0 if goal is None or not math.isfinite(goal) else self._speed_towards(goal, interval_s)
        # A joint that was found out of range may stay or come in, but may go no further out.
        slowest = min(self._speed_to_rest_at(self._low, interval_s), 0.0)
        fastest = max(self._speed_to_rest_at(self._high, interval_s), 0.0)
        wanted = min(max(wanted, slowest, -self._max_speed), fastest, self._max_speed)
        speed = min(max(wanted, self.degrees_per_s - change), self.degrees_per_s + change)
        self.degrees_per_s = speed if abs(speed) * interval_s > 1e-9 else 0.0
        before = self.degrees
        self.degrees = min(max(before + speed * interval_s, min(self._low, before)), max(self._high, before))
        return self.degrees

    def _within_range(self, degrees: float) -> float:
        return min(max(degrees, self._low), self._high)

    def _speed_towards(self, goal: float, interval_s: float) -> float:
        goal = self._within_range(goal)
        lag = math.inf if self._goal is None else abs(self._goal - self.degrees)
        pace = 0.0 if self._goal is None else (goal - self._goal) / interval_s
        too_sudden = abs(pace - self._goal_speed) > self._max_acceleration * interval_s * 1.05
        wild = too_sudden or abs(pace) > self._max_speed * 1.05
        self._distrust_s = _DISTRUST_S if wild else self._distrust_s - interval_s
        self._goal, self._goal_speed = goal, pace
        self._travelling = self._travelling and lag > _ARRIVED_DEGREES + abs(pace) * interval_s
        # Running ahead of a goal that can stop faster than the joint would carry it past the pose.
        lead = 0.0 if self._distrust_s > 0 else pace * abs(pace) / (2 * self._max_acceleration)
        speed = self._speed_to_rest_at(goal + lead, interval_s)
        if not self._travelling:
            return speed
        return min(max(speed, min(pace, 0.0) - self._travel_speed), max(pace, 0.0) + self._travel_speed)

    def _speed_to_rest_at(self, degrees: float, interval_s: float) -> float:
        """Return the speed for this frame after which full braking would end at this angle."""
        distance, change = degrees - self.degrees, self._max_acceleration * interval_s
        doubled = 2 * self._max_acceleration * distance
        return doubled / (math.sqrt(change * change + abs(doubled)) + change)
