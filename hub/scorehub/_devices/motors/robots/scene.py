"""Describes what a robot can hit, and how far apart each pair of parts is kept."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from scorehub._devices.motors.robots.arrays import Floats
from scorehub._devices.motors.robots.settings import BoxSettings, Mount

#: The names of two links or obstacles, in alphabetical order.
Pair = tuple[str, str]

_SURFACES: dict[Mount, str] = {"table": "table", "hung": "floor", "wall": "wall", "ceiling": "ceiling"}


def pair_of(one: str, other: str) -> Pair:
    return (one, other) if one < other else (other, one)


def surface_name(mount: Mount) -> str:
    return f"the {_SURFACES[mount]}"


def box_name(name: str) -> str:
    return f'the box "{name}"'


@dataclass(frozen=True)
class Scene:
    #: Turns a vector of the model into the room's forward, left and up.
    axes: Floats
    mount: Mount
    #: The model's own up, which is at a right angle to the surface, and how far along it the surface lies.
    normal: Floats
    surface_m: float
    boxes: Mapping[str, BoxSettings]
    margin_m: float
    #: For each joint that a motor can drive: the greatest distance to a point that it moves.
    reaches_m: Mapping[str, float]
    #: The pairs that are never tested, such as the two links at a joint.
    ignored: frozenset[Pair] = frozenset()
    #: The pairs that are built closer together than the margin allows, each with a smaller margin.
    margins_m: Mapping[Pair, float] = field(default_factory=dict)
