"""Works out the speeds with which joints follow their goals. The joints of a limb slow down together."""

import numpy as np

from scorehub._devices.motors.robots.arrays import Flags, Floats
from scorehub._devices.motors.robots.motors import Motors

ARRIVED_DEGREES = 1e-3
# A goal that moves this much faster than the joint can has leapt, and says nothing about where it will be next.
_LEAP = 1.5
# A joint closes a gap with this share of its acceleration. The rest is left for the movement of its goal.
_CLOSING_SHARE = 0.7
_ROUNDING = 1 + 1e-9


def speeds_towards(
    motors: Motors, pose: Floats, speeds: Floats, goals: tuple[Floats, Floats], travelling: Flags, interval_s: float
) -> Floats:
    """Return the speeds for the next frame. `goals` has the goals of the last frame and of this one.

    A goal that keeps the limits is followed exactly. Otherwise all the joints of its limb are slowed by one factor, so
    that the limb keeps its course and only lags.
    """
    (former, goal), most_change = goals, motors.max_per_s2 * interval_s
    wanted = (goal - pose) / interval_s
    is_on_course = former is pose or np.abs(former - pose).max() < 1e-9
    strains = np.maximum(np.abs(wanted) / motors.max_per_s, np.abs(wanted - speeds) / most_change)
    if not is_on_course or np.count_nonzero(strains > _ROUNDING):
        pace = (goal - former) / interval_s
        pace[motors.group_most(np.abs(pace) / motors.max_per_s) > _LEAP] = 0.0
        gap = goal - pace * interval_s - pose
        # This is the time in which a gap is closed at the speed from which the joint can still stop at its end.
        closing = _CLOSING_SHARE * motors.max_per_s2
        times_s = (np.sqrt(interval_s**2 + 2 * np.abs(gap) / closing) + interval_s) / 2
        travel_s = np.abs(gap) * travelling / (motors.travel_share * motors.max_per_s)
        wanted = pace + gap / motors.group_most(np.maximum(times_s, travel_s))
        wanted /= np.maximum(motors.group_most(np.abs(wanted) / motors.max_per_s), 1.0)
        change = wanted - speeds
        wanted = speeds + change / np.maximum(motors.group_most(np.abs(change) / most_change), 1.0)
    return _able_to_stop(motors, pose, speeds, wanted, interval_s)


def speeds_when_braking(motors: Motors, pose: Floats, speeds: Floats, which: Flags, interval_s: float) -> Floats:
    """Return the speeds for the next frame, if some joints come to rest together along the line that they are on."""
    frames = (np.abs(speeds) * which / (motors.max_per_s2 * interval_s)).max()
    return _able_to_stop(motors, pose, speeds, speeds * (1 - 1 / frames if frames > 1 else 0.0), interval_s)


def braking_s(motors: Motors, speeds: Floats) -> float:
    """Return how long the joints take to come to rest together."""
    return float((np.abs(speeds) / motors.max_per_s2).max())


def moved(motors: Motors, pose: Floats, change: Floats) -> Floats:
    """Return a pose after a change. A joint that was found out of range may come in, but goes no further out."""
    after: Floats = np.minimum(np.maximum(pose + change, np.minimum(motors.low, pose)), np.maximum(motors.high, pose))
    return after


def _able_to_stop(motors: Motors, pose: Floats, speeds: Floats, wanted: Floats, interval_s: float) -> Floats:
    """Limit speeds so that each joint can stop within its range, as a `Limiter` does."""
    room = np.where(wanted > 0, motors.high - pose, pose - motors.low)
    sizes = np.abs(wanted)
    if not np.count_nonzero(sizes * (sizes / motors.max_per_s2 + 2 * interval_s) > 2 * room):
        return wanted
    most_change, doubled = motors.max_per_s2 * interval_s, 2 * motors.max_per_s2 * np.maximum(room, 0.0)
    fastest = doubled / (np.sqrt(most_change * most_change + doubled) + most_change)
    limited: Floats = wanted.clip(-fastest, fastest).clip(speeds - most_change, speeds + most_change)
    return limited
