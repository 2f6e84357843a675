"""Plans a chain's path through a whole move, so that it is smooth also near a singular pose.

Following the targets frame by frame would whip a joint round there, or end against the end of its range. So the pose
at the end of the move is chosen first. The poses on the way then keep as close to the targets as the motors allow.
"""

import math
from bisect import bisect_right
from functools import cache

import numpy as np

from scorehub._devices.motors.robots.arrays import Floats, degrees_between
from scorehub._devices.motors.robots.chain import Chain

#: A move is divided into this many equal steps.
STEPS = 16
_PHASES = np.linspace(0.0, 1.0, STEPS + 1)
_MINIMUM_JERK = (_PHASES**3 * (10 - 15 * _PHASES + 6 * _PHASES**2))[:, None]
# The weights of smoothness that are tried in turn. The first changes no direction by more than a fraction of a degree.
_SMOOTHINGS = (1e-4, 1e-3, 1e-2, 1e-1, 1.0, 30.0)
_MOST_ITERATIONS, _CONVERGED, _LONGEST_STEP = 8, 2e-3, 0.4
_SHARE_OF_LIMITS = 0.9
_SAME_BRANCH, _GUESS_DEGREES = 0.5, 25.0
# In the choice of a last pose, straying by ten degrees on the way counts as much as a turn of about 80.
_STRAY_COST = 0.2


@cache
def _slope_matrix() -> Floats:
    """Return the matrix that gives a cubic spline's slopes from its knots, followed by the slopes at its two ends."""
    left, right = np.eye(STEPS + 1), np.zeros((STEPS + 1, STEPS + 3))
    for index in range(1, STEPS):
        left[index, index - 1 : index + 2] = 1, 4, 1
        right[index, index - 1 : index + 2] = -3, 0, 3
    right[0, -2] = right[-1, -1] = 1
    return np.array(np.linalg.solve(left, right))


@cache
def _bends(size: int, *, has_start: bool, has_end: bool) -> tuple[Floats, Floats]:
    """Return the matrix that gives the second differences of the knots, and its square for the inner knots.

    An end whose speed is given has a row of its own.
    """
    rows = np.zeros((STEPS + 1, STEPS + 1))
    for index in range(1, STEPS):
        rows[index, index - 1 : index + 2] = 1, -2, 1
    rows[0, :2], rows[-1, -2:] = np.array([-2, 2]) * has_start, np.array([2, -2]) * has_end
    return rows, np.kron((rows.T @ rows)[1:-1, 1:-1], np.eye(size)).astype(float)


class Trajectory:
    """A cubic spline through evenly spaced poses. Before its start and after its end, it stands still."""

    def __init__(
        self, span_s: tuple[float, float], knots: Floats, first_per_s: Floats | None, last_per_s: Floats | None
    ) -> None:
        (self.start_s, self.end_s), self.knots = span_s, knots
        self._step_s = (self.end_s - self.start_s) / STEPS
        first = (4 * knots[1] - 3 * knots[0] - knots[2]) / 2 if first_per_s is None else first_per_s * self._step_s
        last = (3 * knots[-1] - 4 * knots[-2] + knots[-3]) / 2 if last_per_s is None else last_per_s * self._step_s
        slopes, rises = _slope_matrix() @ np.vstack([knots, first, last]), np.diff(knots, axis=0)
        before, after = slopes[:-1], slopes[1:]
        self._terms = np.stack([knots[:-1], before, 3 * rises - 2 * before - after, before + after - 2 * rises], 1)
        #: The targets and the posture for which the last pose was chosen.
        self.last_aim: tuple[Floats, Floats] | None = None
        self._starts_s = (self.start_s + _PHASES[:-1] * (self.end_s - self.start_s)).tolist()

    def pose_at(self, time_s: float) -> Floats:
        index, u = self._place(time_s)
        pose: Floats = np.dot((1.0, u, u * u, u * u * u), self._terms[index])
        return pose

    def speeds_at(self, time_s: float) -> Floats:
        index, u = self._place(time_s)
        return np.array(np.dot((0.0, 1.0, 2 * u, 3 * u * u), self._terms[index]) / self._step_s)

    def ends_on(self, targets: Floats, posture: Floats) -> bool:
        """Return whether the last pose was chosen for these targets and this posture."""
        aim = self.last_aim
        return aim is not None and np.abs(aim[0] - targets).max() + np.abs(aim[1] - posture).max() < 1e-6

    def _place(self, time_s: float) -> tuple[int, float]:
        index = max(bisect_right(self._starts_s, time_s) - 1, 0)
        return index, min(max((time_s - self._starts_s[index]) / self._step_s, 0.0), 1.0)


def plan(
    chain: Chain,
    span_s: tuple[float, float],
    targets: Floats,
    postures: Floats,
    start: tuple[Floats, Floats | None],
    limits: tuple[Floats, Floats],
    *,
    ends_at_rest: bool,
) -> Trajectory:
    """Return the path for the targets and postures at each step.

    `start` has the pose and, if they are known, the speeds. `limits` has each joint's top speed and acceleration.
    """
    (first, first_per_s), step_s = start, (span_s[1] - span_s[0]) / STEPS
    knots = _first_guess(chain, targets, postures, first)
    rows, square = _bends(len(first), has_start=first_per_s is not None, has_end=ends_at_rest)
    wanted_bends = np.zeros_like(knots)
    if first_per_s is not None:
        wanted_bends[0] = 2 * step_s * first_per_s

    def strain(path: Floats) -> float:
        """Return how many times too fast a path is for the joint that it strains most."""
        speeds = np.abs(np.diff(path, axis=0)).max(0) / step_s / limits[0]
        accelerations = np.abs(rows @ path - wanted_bends).max(0) / step_s**2 / limits[1]
        return max(float(speeds.max()), math.sqrt(accelerations.max()))

    # If even the most direct path is too fast, smoothing cannot help, and `check` reports the speed.
    allowed = max(_SHARE_OF_LIMITS, 1.05 * strain(first + _MINIMUM_JERK * (knots[-1] - first)))
    for smoothing in _SMOOTHINGS:
        for _ in range(_MOST_ITERATIONS):
            descent = smoothing * (rows.T @ (wanted_bends - rows @ knots))[1:-1]
            if _improve(chain, knots[1:-1], targets[1:-1], postures[1:-1], smoothing * square, descent) < _CONVERGED:
                break
        if strain(knots) <= allowed:
            break
    path = Trajectory(span_s, knots, first_per_s, np.zeros_like(first) if ends_at_rest else None)
    path.last_aim = targets[-1], postures[-1]
    return path


def _first_guess(chain: Chain, targets: Floats, postures: Floats, first: Floats) -> Floats:
    """Follow the targets step by step. If that does not end well, go straight to the last pose that suits best."""
    moved_degrees = np.cumsum([0.0, *degrees_between(targets[:-1], targets[1:]).max(1)])
    indexes = [0, *(np.flatnonzero(np.diff(moved_degrees[:-1] // _GUESS_DEGREES)) + 1).tolist(), STEPS]
    followed = [first[None]]
    for index in indexes[1:]:
        followed.append(chain.step(followed[-1], targets[index], postures[index], damping=1e-4))
    # The second term keeps the steps in order where the targets stand still.
    progress = moved_degrees + _MINIMUM_JERK[:, 0]
    knots = np.array([np.interp(progress, progress[indexes], joint) for joint in np.vstack(followed).T]).T
    lasts, flaws = chain.candidates(targets[-1], postures[-1], knots[-1])
    lasts = lasts[:, None]
    is_followed = np.abs(lasts - knots[-1]).max(2, keepdims=True) < _SAME_BRANCH
    bases = np.where(is_followed, knots, first)
    paths = (bases + _MINIMUM_JERK * (lasts - bases[:, -1:])).clip(chain.low, chain.high)
    if len(paths) > 1:
        directions = chain.hinges.directions(paths[:, ::2].reshape(-1, len(first)))
        strays = degrees_between(directions.reshape(len(paths), *targets[::2].shape), targets[::2]).max(1)
        flaws = flaws + ((lasts[:, 0] - first) ** 2).sum(1) + _STRAY_COST * strays @ chain.weights
    return np.array(paths[flaws.argmin()])


def _improve(chain: Chain, poses: Floats, targets: Floats, postures: Floats, matrix: Floats, descent: Floats) -> float:
    """Take one Gauss-Newton step for all poses together, in place. Return the largest change."""
    (count, size), every = poses.shape, np.arange(len(poses))
    blocks, own_descent, dampings = chain.linearized(poses, targets, postures)
    descent = descent + own_descent
    matrix.reshape(count, size, count, size)[every, :, every, :] += blocks
    free = chain.free(poses, descent).ravel()
    matrix = matrix * free * free[:, None]
    matrix.flat[:: count * size + 1] += dampings.ravel() + 1e-7
    steps = np.linalg.solve(matrix, descent.ravel() * free).reshape(count, size)
    largest = float(np.abs(steps).max())
    poses[:] = np.minimum(np.maximum(poses + steps / max(largest / _LONGEST_STEP, 1.0), chain.low), chain.high)
    return largest
