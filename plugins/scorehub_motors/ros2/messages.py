"""Writes and reads the messages of the rosbridge protocol, version 2."""

import math
from collections.abc import Mapping
from typing import Any

from scorehub_motors.network.link import is_number

Message = dict[str, Any]


def advertise(topic: str) -> Message:
    # A trajectory replaces the one before it, so no older one is worth keeping.
    return {"op": "advertise", "topic": topic, "type": "trajectory_msgs/msg/JointTrajectory", "queue_size": 1}


def subscribe(topic: str) -> Message:
    # Several nodes may each publish some of the joints, so a throttle could starve the slower ones.
    return {"op": "subscribe", "topic": topic, "type": "sensor_msgs/msg/JointState"}


def ask_for_subscribers(topic: str) -> Message:
    return {"op": "call_service", "id": "subscribers", "service": "/rosapi/subscribers", "args": {"topic": topic}}


def trajectory(topic: str, degrees: Mapping[str, float], duration_s: float) -> Message:
    """Return a trajectory that starts on arrival, and goes to one point and stays there.

    Without velocities the controller goes in a straight line, which cannot overshoot a limit. That also suits a robot
    that reports no velocities. The stamp is zero, so the two computers' clocks need not agree.
    """
    sec, nanosec = divmod(round(duration_s * 1e9), 10**9)
    point = {
        "positions": [math.radians(each) for each in degrees.values()],
        "time_from_start": {"sec": sec, "nanosec": nanosec},
    }
    header = {"stamp": {"sec": 0, "nanosec": 0}, "frame_id": ""}
    return {"op": "publish", "topic": topic, "msg": {"header": header, "joint_names": [*degrees], "points": [point]}}


def joint_degrees(joint_state: object) -> dict[str, float]:
    """Return the angles in a JointState. Its positions may be missing, and rosbridge writes NaN as null."""
    match joint_state:
        case {"name": list(names), "position": list(positions)} if len(names) == len(positions):
            pairs = zip(names, positions, strict=True)
            return {name: math.degrees(each) for name, each in pairs if isinstance(name, str) and is_number(each)}
    return {}
