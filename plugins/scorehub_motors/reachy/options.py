"""The options of Reachy Mini. Its joints are always the same six, and the show file gives only what differs."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, field_validator, model_validator

from scorehub import suggest
from scorehub_motors.network.driver import NetworkJoint, NetworkOptions

#: The maker's limits, to either side of zero. The head's yaw counts from the body's, so this limits their difference.
LIMIT_DEGREES = {
    "head_yaw": 65,
    "head_pitch": 40,
    "head_roll": 40,
    "body_yaw": 160,
    "left_antenna": 180,
    "right_antenna": 180,
}

# The maker states no speeds, so these are our own.
_HEAD = {"max_degrees_per_s": 180, "max_degrees_per_s2": 1500, "tolerance_degrees": 15}
# People bend the antennas by hand, which is no reason to stop.
_ANTENNA = {"max_degrees_per_s": 360, "max_degrees_per_s2": 3000, "tolerance_degrees": 360}


def _antenna(side: str, outward: int) -> dict[str, Any]:
    """An antenna rises with that side's hand: from 150 degrees outward to 10, since it shakes when it is upright."""
    follows = [f"{side}_upper_arm.up", f"{side}_forearm.up"]
    return {**_ANTENNA, "follows": follows, "zero_degrees": 80 * outward, "direction": -outward, "gearing": 35}


_DEFAULTS: dict[str, dict[str, Any]] = {
    "head_yaw": {**_HEAD, "follows": ["head.pan"]},
    # High and Low are 45 degrees. This makes them 30, which the neck reaches also when it is turned to a diagonal.
    "head_pitch": {**_HEAD, "follows": ["head.tilt"], "direction": -1, "gearing": 2 / 3},
    "head_roll": {**_HEAD, "follows": ["head_rotation"], "direction": -1},
    "body_yaw": {**_HEAD, "follows": ["turn", "body_rotation"], "max_degrees_per_s2": 900},
    "left_antenna": _antenna("left", 1),
    "right_antenna": _antenna("right", -1),
}


class ReachyOptions(NetworkOptions):
    port: int = Field(default=8000, ge=1, le=65535)
    rate_hz: float = Field(default=50, ge=10, le=100, description="How often the joints are sent.")
    joints: Mapping[str, NetworkJoint] = Field(default={}, description="The keys that differ from the defaults.")

    @model_validator(mode="before")
    @classmethod
    def _add_defaults(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        if table.get("robot"):
            raise ValueError('Reachy Mini takes no model, because its daemon moves the neck. Remove "robot".')
        if not isinstance(given := table.get("joints", {}), Mapping):
            return table
        joints = dict(given)
        for name, limit in LIMIT_DEGREES.items():
            if isinstance(own := joints.pop(name, {}), Mapping):
                own = {"degrees": (-limit, limit), **_DEFAULTS[name], **own}
            joints[name] = own
        for name in (name for name in joints if name not in LIMIT_DEGREES):
            raise ValueError(f'Reachy Mini has no joint "{name}". {suggest(str(name), LIMIT_DEGREES)}')
        return {**table, "joints": joints}

    @field_validator("joints")
    @classmethod
    def _keep_the_makers_limits(cls, joints: Mapping[str, NetworkJoint]) -> Mapping[str, NetworkJoint]:
        for name, joint in joints.items():
            if max(map(abs, joint.degrees)) > (limit := LIMIT_DEGREES[name]):
                raise ValueError(f'Reachy Mini lets "{name}" move from {-limit} to {limit}. Put "degrees" within that.')
        return joints
