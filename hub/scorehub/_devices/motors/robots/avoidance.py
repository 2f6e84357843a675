"""Finds a pose that keeps the margin, as near as it can to a written pose that does not."""

import numpy as np

from scorehub._devices.motors.robots.arrays import Flags, Floats
from scorehub._devices.motors.robots.collider import Collider, Contact, Nearness
from scorehub._devices.motors.robots.motors import Motors

# Parts are pushed this far beyond their margin, because a push is only estimated.
_CUSHION_M = 0.001
_MOST_PUSHES, _SWEEPS = 5, 8
# A joint that has nothing to follow gives way this much more readily.
_IDLE_SHARE = 0.02
_LONGEST_DEGREES, _SHORTEST_DEGREES = 5.0, 0.1
_LEAST_GAIN = 1e-4


def joints_in_contact(collider: Collider, motors: Motors, pose: Floats) -> Flags:
    """Return the joints of the limbs that are inside their margin in a pose."""
    return motors.whole_groups(collider.joints_inside_margin(pose))


def _lack_m(contact: Contact) -> float:
    """Return how much further apart two parts must move. Those that keep their margin need only come no closer."""
    lack_m = contact.margin_m + _CUSHION_M - contact.distance_m
    return lack_m if contact.distance_m < contact.margin_m else min(lack_m, 0.0)


class Slider:
    """Moves a pose towards another in small steps, and slides along whatever is in the way."""

    def __init__(self, collider: Collider, motors: Motors) -> None:
        self._collider, self._motors = collider, motors
        self._weights = motors.metres_per_degree**2
        self._freedom = 1 / self._weights

    def set_roles(self, idle: Flags, held: Flags) -> None:
        """Name the joints that have nothing to follow, and those that must stay where they are."""
        self._weights = self._motors.metres_per_degree**2 * np.where(idle, _IDLE_SHARE, 1.0)
        self._freedom = ~held / self._weights

    def step(self, start: Floats, wanted: Floats, longest_degrees: float) -> Floats | None:
        """Return a pose near `start` that keeps the margin and is nearer to `wanted`, or None if none is found."""
        change = wanted - start
        trial = start + change / np.maximum(self._motors.group_most(np.abs(change)) / longest_degrees, 1.0)
        pose, contacts = start, list[tuple[Contact, Floats]]()
        for _ in range(_MOST_PUSHES):
            contacts += [(contact, pose) for contact in self._collider.contacts(pose)]
            pose = self._pushed(start, trial, contacts) if contacts else trial
            if np.abs(pose - start).max() > 3 * longest_degrees:
                break
            if self._collider.nearness(pose) <= Nearness.NOTICED:
                return pose if self._cost(pose, wanted) < self._cost(start, wanted) * (1 - _LEAST_GAIN) else None
        return None

    def _cost(self, pose: Floats, wanted: Floats) -> float:
        return float((pose - wanted) ** 2 @ self._weights)

    def _pushed(self, start: Floats, trial: Floats, contacts: list[tuple[Contact, Floats]]) -> Floats:
        """Make the least change after which each contact, taken as flat, keeps its margin (Hildreth's method)."""
        rows = np.array([contact.gradient for contact, _ in contacts])
        needs_m = [_lack_m(contact) for contact, _ in contacts] - (rows * (trial - [pose for _, pose in contacts])).sum(
            1
        )
        freedom, pose = self._freedom, trial
        for _ in range(2):
            products = ((rows * freedom) @ rows.T).tolist()
            forces, needs = [0.0] * len(rows), needs_m.tolist()
            for _ in range(_SWEEPS):
                largest_m = 0.0
                for index, row in enumerate(products):
                    if row[index] > 1e-6 and (lack_m := needs[index] - sum(map(float.__mul__, row, forces))):
                        force = max(forces[index] + lack_m / row[index], 0.0)
                        largest_m, forces[index] = max(largest_m, abs(force - forces[index]) * row[index]), force
                if largest_m < _CUSHION_M / 20:
                    break
            unlimited = trial + np.array(forces) @ rows * freedom
            # A joint that was found out of range comes in step by step.
            pose = unlimited.clip(np.minimum(self._motors.low, start), np.maximum(self._motors.high, start))
            if not (at_end := pose != unlimited).any():
                break
            # The other joints must make up for one that has come to the end of its range.
            needs_m, trial = needs_m - rows @ ((pose - trial) * at_end), np.where(at_end, pose, trial)
            freedom = freedom * ~at_end
        return pose


class SafeGoal:
    """Follows the written poses. While they collide, it stays at the margin on the side from which it came."""

    def __init__(self, slider: Slider, collider: Collider, motors: Motors, pose: Floats) -> None:
        self._slider, self._collider, self._motors = slider, collider, motors
        self.pose = self._wanted = pose
        #: Whether the written pose is inside the margin.
        self.is_avoiding = False
        self._step_degrees = _LONGEST_DEGREES

    @property
    def has_settled(self) -> bool:
        return not self.is_avoiding or self._step_degrees < _SHORTEST_DEGREES

    def restart(self, pose: Floats) -> None:
        """Approach the next written pose from this one, which keeps the margin."""
        self.pose, self._wanted, self._step_degrees = pose, pose, _LONGEST_DEGREES

    def follow(self, wanted: Floats) -> None:
        former, was_avoiding, self._wanted = self._wanted, self.is_avoiding, wanted
        change_degrees = float(np.abs(wanted - former).max()) if was_avoiding else 0.0
        if was_avoiding and self.has_settled and not change_degrees:
            return
        self.is_avoiding = self._collider.nearness(wanted) > Nearness.NOTICED
        if not self.is_avoiding:
            self.pose = wanted
            return
        step_degrees = max(self._step_degrees, change_degrees) if was_avoiding else _LONGEST_DEGREES
        self._step_degrees = min(step_degrees, _LONGEST_DEGREES)
        # The limbs that take no part go on as written.
        start = np.where(joints_in_contact(self._collider, self._motors, wanted), self.pose, wanted)
        if self._collider.nearness(start) <= Nearness.NOTICED:
            self.pose = start
        if (pose := self._slider.step(self.pose, wanted, self._step_degrees)) is None:
            self._step_degrees /= 3
        else:
            self.pose, self._step_degrees = pose, min(self._step_degrees * 1.5, _LONGEST_DEGREES)
