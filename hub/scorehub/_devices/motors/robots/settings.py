"""Describes a table `[robots.NAME]` of a show file."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from scorehub._devices.output import Settings
from scorehub._util.validation import ONE_OR_MORE

_FOLDED = BeforeValidator(lambda text: str(text).strip().lower())


def _signed(text: object) -> str:
    word = str(text).strip().lower()
    return f"+{word}" if word in ("x", "y", "z") else word


Axis = Annotated[Literal["+x", "-x", "+y", "-y", "+z", "-z"], BeforeValidator(_signed)]
Mount = Annotated[Literal["table", "wall", "ceiling", "hung"], _FOLDED]
LimbName = Literal["body", "head", "left_arm", "right_arm", "left_leg", "right_leg"]
_Length = Annotated[float, Field(ge=-1e6, le=1e6)]
_Size = Annotated[float, Field(ge=1, le=1e6)]


class LimbSettings(Settings):
    """The joints of the model that stand for one limb of the dancer."""

    joints: Annotated[list[str], ONE_OR_MORE] = Field(
        min_length=1, max_length=12, description="In order, from the torso outward. Fingers are not part of an arm."
    )
    elbow: str = Field(default="", description="Of an arm: the joint between the upper arm and the forearm.")
    wrist: str = Field(default="", description="Of an arm: the first joint that bends the hand.")
    knee: str = Field(default="", description="Of a leg: the joint between the thigh and the lower leg.")
    ankle: str = Field(default="", description="Of a leg: the first joint that bends the foot.")

    @model_validator(mode="after")
    def _names_its_own_joints(self) -> Self:
        for key in ("elbow", "wrist", "knee", "ankle"):
            if (name := getattr(self, key)) and name not in self.joints:
                raise ValueError(
                    f'"{key}" is "{name}", which is not among the "joints" of this limb. Name one of those.'
                )
        return self


class BoxSettings(Settings):
    """A box that the robot must not touch. Its sides face forward, left and up."""

    centre_mm: tuple[_Length, _Length, _Length] = Field(description="Forward, left and up from the model's origin.")
    size_mm: tuple[_Size, _Size, _Size] = Field(description="Its depth, width and height.")


class RobotSettings(Settings):
    """A robot's model, how its joints stand for the dancer's limbs, and what is around it."""

    model: Path = Field(description="A URDF or MJCF file.")
    forward: Axis | None = Field(default=None, description="The model's axis that it faces. By default it is found.")
    up: Axis | None = Field(default=None, description="The model's axis from its base up. By default it is found.")
    limbs: dict[LimbName, LimbSettings] | None = Field(default=None, description="By default they are found.")
    mount: Mount | None = Field(
        default=None, description='What holds its base. By default "hung" for a robot with legs, and else "table".'
    )
    surface_mm: _Length | None = Field(
        default=None,
        description="Where the table, floor, wall or ceiling is, along the model's `up` from its origin. "
        "By default it is at the base, or below all that hangs down at rest.",
    )
    boxes: dict[str, BoxSettings] = Field(default_factory=dict, max_length=64)
    margin_mm: float = Field(default=5, ge=1, le=200, description="How far apart the parts are kept.")
    may_touch: list[tuple[str, str]] = Field(
        default_factory=list, max_length=1000, description="Pairs of links or boxes that are not kept apart."
    )
    optional: bool = Field(
        default=False,
        description='Without the extra `robots`, play by the joints\' "follows", and check no collisions.',
    )
