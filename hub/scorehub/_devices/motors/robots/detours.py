"""Searches for a way round whatever stands between two poses (RRT-Connect). The search can be spread over frames."""

import math
from collections.abc import Generator, Iterator
from itertools import count

import numpy as np

from scorehub._devices.motors.robots.arrays import Flags, Floats
from scorehub._devices.motors.robots.collider import Collider, Nearness
from scorehub._devices.motors.robots.motors import Motors

# A straight way is tested at poses between which no part moves further than this. Near a part, they are closer.
_SPACING_M, _NEAR_SPACING_M = 0.03, 0.008
_LONGEST_EDGE_M = 0.35
_SHORTCUTS = 12

#: A search yields after each pose that it tests.
Search = Generator[None, None, list[Floats]]


def way_is_free(collider: Collider, motors: Motors, start: Floats, end: Floats) -> Generator[None, None, bool]:
    """Test the straight way between two poses, and yield after each pose on it."""
    sweep_m, done_m, spacing_m = motors.sweep_m(end - start), 0.0, _NEAR_SPACING_M
    while done_m < sweep_m:
        done_m = min(done_m + spacing_m, sweep_m)
        nearness = collider.nearness(start + (end - start) * (done_m / sweep_m))
        yield
        if nearness >= Nearness.TOO_CLOSE:
            return False
        spacing_m = _NEAR_SPACING_M if nearness else _SPACING_M
    return True


class _Tree:
    def __init__(self, root: Floats) -> None:
        self._poses, self._parents = root[None], [-1]

    def nearest(self, pose: Floats, scale: Floats) -> tuple[int, Floats]:
        index = int((np.abs(self._poses - pose) @ scale).argmin())
        return index, self._poses[index]

    def add(self, pose: Floats, parent: int) -> None:
        self._poses, self._parents = np.vstack([self._poses, pose]), [*self._parents, parent]

    def way_from_last(self) -> Iterator[Floats]:
        index = len(self._parents) - 1
        while index >= 0:
            yield self._poses[index]
            index = self._parents[index]


class _Searcher:
    def __init__(
        self, collider: Collider, motors: Motors, ends: tuple[Floats, Floats], which: Flags, seed: int
    ) -> None:
        self._collider, self._motors, self._ends = collider, motors, ends
        self._groups = [group & which for group in motors.groups_among(which)]
        # A fixed seed makes `check` find the same way as the show.
        self._random = np.random.default_rng(seed)

    def search(self) -> Search:
        trees = [_Tree(pose) for pose in self._ends]
        for attempt in count():
            growing, other = trees[attempt % 2], trees[1 - attempt % 2]
            reached = yield from self._grow(growing, self._sample(attempt), once=attempt > 8)
            if reached is not None and (yield from self._grow(other, reached, once=False)) is reached:
                break
        way = [*reversed([*trees[0].way_from_last()]), *[*trees[1].way_from_last()][1:]]
        return (yield from self._shortened(way))

    def _sample(self, attempt: int) -> Floats:
        """Return a pose to grow towards. Each limb takes one of the ends, its rest or a random pose, or is near one."""
        motors, random = self._motors, self._random
        pose, anywhere = self._ends[0].copy(), random.uniform(motors.low, motors.high)
        for group in self._groups:
            base = (*self._ends, motors.rest, anywhere)[2 if attempt < 2 else random.integers(4)]
            share = 0.0 if attempt < 4 else random.uniform(0, 0.5)
            # The start may have been measured out of range, and a device may have narrowed the range past the rest.
            pose[group] = motors.within_range(base + (anywhere - base) * share)[group]
        return pose

    def _grow(self, tree: _Tree, target: Floats, *, once: bool) -> Generator[None, None, Floats | None]:
        """Extend a tree towards a pose for as long as the way is free. Return the last pose added, if any."""
        parent, start = tree.nearest(target, self._motors.metres_per_degree)
        edges, added = max(math.ceil(self._motors.sweep_m(target - start) / _LONGEST_EDGE_M), 1), None
        for edge in range(1, min(edges, 2) + 1 if once else edges + 1):
            pose = target if edge == edges else start + (target - start) * edge / edges
            yield
            if self._collider.nearness(pose) > Nearness.NOTICED:
                break
            if not (yield from way_is_free(self._collider, self._motors, start if added is None else added, pose)):
                break
            tree.add(pose, parent)
            parent, added = tree.nearest(pose, self._motors.metres_per_degree)[0], pose
        return added

    def _shortened(self, way: list[Floats]) -> Search:
        """Leave out the start, and the corners that are not needed, because the robot slows down at each."""
        short, index = [], 0
        while index < len(way) - 1:
            later = range(len(way) - 1, index + 1, -1)
            following = index + 1
            for candidate in later[:: max(len(later) // _SHORTCUTS, 1)]:
                if (yield from way_is_free(self._collider, self._motors, way[index], way[candidate])):
                    following = candidate
                    break
            short.append(way[index := following])
        return short


def search(collider: Collider, motors: Motors, ends: tuple[Floats, Floats], which: Flags, seed: int) -> Search:
    """Search for the corners of a free way, all but its start. Only the joints in `which` differ on it."""
    return _Searcher(collider, motors, ends, which, seed).search()
