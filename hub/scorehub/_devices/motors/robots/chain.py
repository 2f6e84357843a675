"""Solves the inverse kinematics of a chain of hinges whose segments should point in given directions.

Only directions matter, so the lengths of the links play no part. Angles are in radians. Every function takes many
poses at once, because numpy needs hardly longer for twenty than for one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scorehub._devices.motors.robots.arrays import Floats, Indexes, degrees_between, unit

# A vector times this, as a 3 by 3 matrix, gives the matrix of the cross product with that vector.
_CROSS = np.array([[0, 0, 0, 0, 0, -1, 0, 1, 0], [0, 0, 1, 0, 0, 0, -1, 0, 0], [0, -1, 0, 1, 0, 0, 0, 0, 0]], float)
_IDENTITY = np.eye(3)
_LONGEST_STEP = 0.6
_TABLE_POSES, _SEEDS = 1500, 12
_MOST_ITERATIONS, _CONVERGED, _FLAWLESS = 24, 2e-4, 0.1
# In the choice between poses, one degree of error counts as much as a turn of about 120 degrees.
_ERROR_COST, _IGNORED_DEGREES = 4.0, 0.2
# A direction that can be reached must be reached, so a miss of more than the first counts as the second more.
_EXACT_DEGREES, _INEXACT_DEGREES = 0.5, 10.0
_POSTURE_COST, _WRONG_WAY_COST = 0.3, 30.0


@dataclass(frozen=True)
class Hinges:
    """The fixed geometry of a chain, in its zero pose."""

    #: One row for each hinge, from the base outward.
    axes: Floats
    #: The direction of each segment, and the index of the last hinge that turns it.
    vectors: Floats
    lasts: Indexes
    #: The hinges' angles are `joints @ coupling + offsets`. This is None if each hinge is a joint of its own.
    coupling: Floats | None = None
    offsets: Floats | float = 0.0
    #: A part of the first segment that its last hinge does not turn, because the shoulder lies beside that axis.
    bracket: Floats | None = None

    @property
    def turns(self) -> Floats:
        """For each segment and joint: 1 if the joint turns the segment, and otherwise 0."""
        turns = (np.arange(len(self.axes)) <= self.lasts[:, None]).astype(float)
        return turns if self.coupling is None else np.sign(turns @ np.abs(self.coupling.T))

    @cached_property
    def _terms(self) -> tuple[Floats, Floats, Floats]:
        crosses = (self.axes @ _CROSS).reshape(-1, 3, 3)
        turned = (np.arange(len(self.axes)) <= self.lasts[:, None])[:, None, :]
        return crosses, crosses @ crosses, -turned.astype(float)

    def rotations(self, poses: Floats) -> Floats:
        """Return, for each pose, the rotation of what lies beyond each hinge."""
        crosses, squares, _ = self._terms
        angles = (poses if self.coupling is None else poses @ self.coupling + self.offsets)[:, :, None, None]
        rotations: Floats = _IDENTITY + np.sin(angles) * crosses + (1 - np.cos(angles)) * squares
        for index in range(1, len(crosses)):
            rotations[:, index] = rotations[:, index - 1] @ rotations[:, index]
        return rotations

    def directions(self, poses: Floats) -> Floats:
        return self._segments(self.rotations(poses))[0]

    def with_jacobian(self, poses: Floats) -> tuple[Floats, Floats]:
        """Return the segments' directions, and how each of their components changes with each joint."""
        rotations = self.rotations(poses)
        directions, turned = self._segments(rotations)
        axes = (rotations @ self.axes[:, :, None])[..., 0].transpose(0, 2, 1)
        jacobian = (directions @ _CROSS).reshape(len(poses), -1, 3, 3) @ axes[:, None] * self._terms[2]
        if self.bracket is not None:
            jacobian[:, 0, :, self.lasts[0]] = np.cross(axes[:, :, self.lasts[0]], turned)
        return directions, jacobian if self.coupling is None else jacobian @ self.coupling.T

    def _segments(self, rotations: Floats) -> tuple[Floats, Floats]:
        """Return the segments' directions, and the part of the first one that its last hinge turns."""
        directions = (rotations[:, self.lasts] @ self.vectors[:, :, None])[..., 0]
        if self.bracket is None:
            return directions, directions[:, 0]
        turned = directions[:, 0] - rotations[:, self.lasts[0]] @ self.bracket
        directions[:, 0] = unit(turned + rotations[:, self.lasts[0] - 1] @ self.bracket)
        return directions, turned


class Chain:
    """Finds poses within the joints' ranges.

    A segment with a greater weight goes first where not all can be reached. Where the directions leave a joint free, it
    takes its angle from a `posture`, the more firmly the greater its stiffness.
    """

    def __init__(
        self,
        hinges: Hinges,
        ranges: tuple[Floats, Floats],
        weights: Sequence[float],
        stiffness: Floats,
        bending: Floats,
    ) -> None:
        """`bending` is 1 or -1 for a joint that should bend only to that side of its posture, and otherwise 0."""
        self.hinges, (self.low, self.high) = hinges, ranges
        self.weights, self.stiffness, self._bending = np.array(weights), stiffness, bending
        self._identity = np.eye(len(self.low))
        self._dampings = hinges.turns.repeat(3, 0) / 2
        self._posture_matrix = np.diag(stiffness)
        # A fixed seed gives every process the same poses.
        self._table = np.random.default_rng(0).uniform(self.low, self.high, (_TABLE_POSES, len(self.low)))
        self._table_directions = (hinges.directions(self._table) * np.sqrt(self.weights)[:, None]).reshape(
            _TABLE_POSES, -1
        )

    def linearized(self, poses: Floats, targets: Floats, posture: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each pose's Gauss-Newton matrix, its direction of descent, and a damping for each joint.

        The damping grows with the errors of the segments that the joint turns, which keeps an impossible target stable.
        """
        directions, jacobian = self.hinges.with_jacobian(poses)
        count, size = poses.shape
        errors = ((targets - directions) * self.weights[:, None]).reshape(count, 1, -1)
        jacobian = (jacobian * self.weights[:, None, None]).reshape(count, -1, size)
        matrices = jacobian.transpose(0, 2, 1) @ jacobian + self._posture_matrix
        descent = (errors @ jacobian)[:, 0] + self.stiffness * (posture - poses)
        return matrices, descent, (errors * errors)[:, 0] @ self._dampings

    def free(self, poses: Floats, descent: Floats) -> Floats:
        """Return 0 for each joint that presses against an end of its range, and 1 for the others."""
        is_free = ((poses > self.low) | (descent > 0)) & ((poses < self.high) | (descent < 0))
        return (is_free & (self.low < self.high)).astype(float)

    def step(self, poses: Floats, targets: Floats, posture: Floats, damping: float = 1e-6) -> Floats:
        """Take one step of damped least squares from each pose."""
        matrices, descent, dampings = self.linearized(poses, targets, posture)
        free = self.free(poses, descent)
        matrices = matrices * free[:, :, None] * free[:, None, :] + self._identity * (dampings[:, :, None] + damping)
        steps = np.linalg.solve(matrices, (descent * free)[:, :, None])[..., 0]
        steps /= np.maximum(np.abs(steps).max(1, keepdims=True) / _LONGEST_STEP, 1.0)
        return np.minimum(np.maximum(poses + steps, self.low), self.high)

    def refined(self, poses: Floats, targets: Floats, posture: Floats, iterations: int = _MOST_ITERATIONS) -> Floats:
        for _ in range(iterations):
            before, poses = poses, self.step(poses, targets, posture)
            if np.abs(poses - before).max() < _CONVERGED:
                break
        return poses

    def misses_degrees(self, poses: Floats, targets: Floats) -> Floats:
        """Return how far each segment of each pose is from its target. A segment without weight misses nothing."""
        misses: Floats = degrees_between(self.hinges.directions(poses), targets) * (self.weights > 0)
        return misses

    def best_pose(self, targets: Floats, posture: Floats, near: Floats) -> Floats:
        """Return the pose that comes nearest to the targets. Of equally good ones, take a natural one near `near`."""
        poses, flaws = self.candidates(targets, posture, near)
        return np.array(poses[(flaws + ((poses - near) ** 2).sum(1)).argmin()])

    def candidates(self, targets: Floats, posture: Floats, start: Floats) -> tuple[Floats, Floats]:
        """Return poses that come near to the targets, each with a cost for missing them or being unnatural.

        Descending from `start` may end against the end of a range although the targets can be reached another way. So
        unless that succeeds, the search starts from many poses.
        """
        local = self.refined(start[None], targets, posture, 8)
        if (flaws := self._flaws(local, targets, posture))[0] < _FLAWLESS:
            return local, flaws
        likeness = self._table_directions @ (targets * np.sqrt(self.weights)[:, None]).ravel()
        seeds = np.vstack([local, posture.clip(self.low, self.high), self._table[_largest(likeness, _SEEDS)]])
        poses = self.refined(seeds, targets, posture)
        return poses, self._flaws(poses, targets, posture) + _POSTURE_COST * ((poses - posture) ** 2).sum(1)

    def _flaws(self, poses: Floats, targets: Floats, posture: Floats) -> Floats:
        """Return a cost for missing the targets, and for bending a joint the wrong way."""
        misses = np.maximum(self.misses_degrees(poses, targets) - _IGNORED_DEGREES, 0.0)
        misses += _INEXACT_DEGREES * (misses > _EXACT_DEGREES)
        wrong_way = np.maximum((posture - poses) * self._bending - 0.02, 0.0).sum(1)
        flaws: Floats = _ERROR_COST * misses @ np.sqrt(np.sqrt(self.weights)) + np.minimum(
            _WRONG_WAY_COST * wrong_way, 3
        )
        return flaws


def _largest(values: Floats, count: int) -> Indexes:
    return np.argpartition(values, -count)[-count:]
