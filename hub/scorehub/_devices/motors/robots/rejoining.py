"""Leads limbs to their goal when the straight way is blocked: first by sliding along the obstacle, then by a detour."""

from collections.abc import Generator
from typing import TypeVar, cast

import numpy as np

from scorehub._devices.motors.robots.arrays import Flags, Floats
from scorehub._devices.motors.robots.avoidance import Slider
from scorehub._devices.motors.robots.collider import Collider, Nearness
from scorehub._devices.motors.robots.detours import Search, search, way_is_free
from scorehub._devices.motors.robots.motors import Motors

_Result = TypeVar("_Result")

_SLIDES_DEGREES = (4.0, 1.2)
# Work is counted in frames and in poses that are tested, never in time, so that `check` sees what the show will do.
_TESTS_IN_A_FRAME, _TESTS_IN_A_SEARCH = 60, 15_000
_LOOK_EVERY_FRAMES, _PATIENCE_FRAMES = 4, 8
_PROGRESS_M, _AT_CORNER_DEGREES, _NEW_GOAL_DEGREES = 0.003, 0.3, 10.0
# A limb that is this near to its goal is not sent on a detour.
_NEAR_ENOUGH_DEGREES = 3.0
# After the first number of setbacks on the way to one goal, only detours are tried. After the second, none is.
_DOUBTING_SETBACKS, _MOST_SETBACKS, _SAME_GOAL_DEGREES = 4, 10, 1.0


class Setbacks:
    """Counts how often a way to one goal was blocked. A way can seem free, as only some of its poses are tested."""

    def __init__(self) -> None:
        self._goal: Floats | None = None
        self._count = 0

    def count(self, goal: Floats) -> int:
        return self._count if self._goal is not None and np.abs(goal - self._goal).max() < _SAME_GOAL_DEGREES else 0

    def note(self, goal: Floats) -> None:
        self._count = self.count(goal) + 1
        if self._count == 1:
            self._goal = goal


class Rejoining:
    """Gives the next target of the joints in `stuck`, until the straight way to their goal is free."""

    def __init__(self, slider: Slider, collider: Collider, motors: Motors, stuck: Flags, setbacks: Setbacks) -> None:
        self._slider, self._collider, self._motors, self.stuck = slider, collider, motors, stuck
        self._setbacks = setbacks
        self._search: Search | None = None
        self._corners: list[Floats] = []
        #: The goal to which no way was found.
        self._unreachable: Floats | None = None
        #: True if a search has ended without a way. A limb that is nearly there gives up without one.
        self.has_failed = False
        self._least_gap_m = np.inf
        self._frames = self._fruitless_frames = self._tests = 0

    @property
    def has_given_up(self) -> bool:
        return self._unreachable is not None

    @property
    def is_on_detour(self) -> bool:
        return bool(self._corners)

    def note_blocked(self, stuck: Flags) -> None:
        """Note that the robot had to brake. A detour that is blocked is planned again, with the limbs in its way."""
        is_wider = bool((stuck & ~self.stuck).any())
        self.stuck = self.stuck | stuck
        self._fruitless_frames += bool(self._corners)
        if is_wider:
            self._start_again()

    def target(self, pose: Floats, goal: Floats, *, is_still: bool) -> Floats | None:
        """Return the pose to make for, or None if the limbs can go straight to their goal."""
        self._frames += 1
        end = np.where(self.stuck, goal, pose)
        if self._frames % _LOOK_EVERY_FRAMES == 0 and self._may_go_straight(pose, goal, end):
            return None
        if self._unreachable is not None and np.abs(goal - self._unreachable)[self.stuck].max() > _NEW_GOAL_DEGREES:
            self._start_again()
        # A limb also stands still, without being blocked, before a corner that lies outside a joint's range.
        self._fruitless_frames += bool(self._corners) and is_still
        if self._corners and self._fruitless_frames > _PATIENCE_FRAMES:
            self._start_again()
            self._setbacks.note(goal)
            if self._setbacks.count(goal) >= _MOST_SETBACKS:
                self._unreachable, self.has_failed = goal, True
        if self._corners:
            return self._on_detour(pose)
        if self._unreachable is None and self._fruitless_frames <= _PATIENCE_FRAMES:
            return self._slid(pose, end)
        if self._unreachable is None and is_still:
            self._search_on(pose, goal, end)
        return pose

    def _start_again(self) -> None:
        self._search, self._corners, self._unreachable = None, [], None
        self._least_gap_m, self._fruitless_frames, self.has_failed = np.inf, 0, False

    def _may_go_straight(self, pose: Floats, goal: Floats, end: Floats) -> bool:
        is_there = np.abs(end - pose).max() < _AT_CORNER_DEGREES
        if self._setbacks.count(goal) >= (_MOST_SETBACKS if is_there else _DOUBTING_SETBACKS):
            return False
        test = way_is_free(self._collider, self._motors, pose, end)
        return self._collider.nearness(end) < Nearness.TOO_CLOSE and _result(test, 4 * _TESTS_IN_A_FRAME) is True

    def _slid(self, pose: Floats, end: Floats) -> Floats:
        gap_m = float(np.abs(end - pose) @ self._motors.metres_per_degree)
        self._fruitless_frames += 1
        if gap_m < self._least_gap_m - _PROGRESS_M:
            self._least_gap_m, self._fruitless_frames = gap_m, 0
        steps = (self._slider.step(pose, end, degrees) for degrees in _SLIDES_DEGREES)
        if (step := next((step for step in steps if step is not None), None)) is None:
            return pose
        self.stuck = self.stuck | self._motors.whole_groups(step != pose)
        return step

    def _search_on(self, pose: Floats, goal: Floats, end: Floats) -> None:
        if self._search is None:
            if self._collider.nearness(end) > Nearness.NOTICED:
                # A limb that is not stuck stands where these must go, so it takes part.
                self.stuck, end = self.stuck | self._motors.whole_groups(goal != pose), goal
            if np.abs(end - pose).max() < _NEAR_ENOUGH_DEGREES:
                self._unreachable = goal
                return
            # The way that was found last time has turned out to be blocked, so another seed is used.
            seed = max(self._setbacks.count(goal) - 1, 0)
            self._search, self._tests = search(self._collider, self._motors, (pose, end), self.stuck, seed), 0
        self._tests += _TESTS_IN_A_FRAME
        if (corners := _result(self._search, _TESTS_IN_A_FRAME)) is not None:
            self._search, self._corners, self._fruitless_frames = None, corners, 0
        elif self._tests > _TESTS_IN_A_SEARCH:
            self._search, self._unreachable, self.has_failed = None, goal, True

    def _on_detour(self, pose: Floats) -> Floats:
        corner = self._corners[0]
        if np.abs(corner - pose)[self.stuck].max() < _AT_CORNER_DEGREES:
            del self._corners[0]
            self._fruitless_frames = 0
            if not self._corners:
                self._start_again()
        return self._corners[0] if self._corners else corner


def _result(work: Generator[None, None, _Result], most_steps: int) -> _Result | None:
    """Let a generator take some steps. Return its result, or None if it has not finished."""
    try:
        for _ in range(most_steps):
            next(work)
    except StopIteration as end:
        return cast(_Result, end.value)
    return None
