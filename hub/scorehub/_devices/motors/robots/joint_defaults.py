"""Completes the joints of an output with the ranges and speeds of their robot's model."""

from collections.abc import Mapping
from typing import Any

from scorehub._devices.motors.robots.model import ModelJoint
from scorehub._devices.motors.robots.robot import Robot
from scorehub._util.errors import suggest
from scorehub._util.numbers import number


def with_model_limits(tables: Mapping[str, Any], robot: Robot) -> dict[str, Any]:
    """Return the joints' tables with what they leave out. With no tables, return one for each joint of the model."""
    known = {joint.name: joint for joint in robot.model.joints}
    for name in (name for name in tables if name not in known):
        raise ValueError(f'The model of "{robot.name}" has no joint "{name}" to drive. {suggest(name, known)}')
    return {
        name: _completed(table, known[name], robot.rest_degrees[name]) if isinstance(table, Mapping) else table
        for name, table in (tables or {name: {} for name in known}).items()
    }


def _completed(table: Mapping[str, Any], joint: ModelJoint, rest_degrees: float) -> dict[str, Any]:
    """A value that is no number is left as it is, for the joint's own validation to report."""
    zero, gearing = number(table.get("zero_degrees")) or 0.0, abs(number(table.get("gearing")) or 1.0)
    gain = gearing * (number(table.get("direction")) or 1.0)
    low, high = sorted(zero + gain * end for end in joint.degrees)
    completed = {
        "max_degrees_per_s": joint.max_degrees_per_s * gearing,
        "max_degrees_per_s2": joint.max_degrees_per_s2 * gearing,
        "degrees": (low, high),
        **table,
    }
    ends = [number(end) for end in given] if isinstance(given := completed["degrees"], list | tuple) else []
    if len(ends) != 2 or ends[0] is None or ends[1] is None or ends[0] >= ends[1]:
        return completed
    if ends[0] >= high or ends[1] <= low:
        raise ValueError(f'The model lets "{joint.name}" move from {low:.1f} to {high:.1f}. Put "degrees" within that.')
    low, high = max(low, ends[0]), min(high, ends[1])
    if "pulse_us" in table:
        # By default the pulses are those at the ends of the range as it is written.
        completed.setdefault("pulse_degrees", given)
    return {"rest_degrees": min(max(zero + gain * rest_degrees, low), high), **completed, "degrees": (low, high)}
