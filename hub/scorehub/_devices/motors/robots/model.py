"""Holds what scorehub keeps of a robot's model file. It is plain data, so it can be sent to a worker and compared."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class ModelJoint:
    """A hinge that a motor can drive. Its angles count from the model's own zero."""

    name: str
    degrees: tuple[float, float]
    max_degrees_per_s: float
    max_degrees_per_s2: float


@dataclass(frozen=True)
class Mimic:
    """A joint that follows another one. Its position is `offset + multiplier * source`, in radians or metres."""

    name: str
    source: str
    multiplier: float
    offset: float


@dataclass(frozen=True)
class RobotModel:
    #: The robot alone, as MJCF that names no file. Its base is fixed at the origin, and every link is a named body.
    #: Its geoms are the convex shapes that collide, and it excludes the pairs of bodies that the maker excludes.
    #: Each joint is a hinge or a slide. Those that are neither in `joints` nor in `mimics` stay at their zero.
    xml: str = field(repr=False)
    #: In the model's order.
    joints: tuple[ModelJoint, ...]
    mimics: tuple[Mimic, ...] = ()
    #: Sentences for the user, such as about a missing mesh. Each gives a remedy.
    warnings: tuple[str, ...] = ()
    #: The model's file, and all that it names.
    files: tuple[Path, ...] = field(default=(), repr=False)
