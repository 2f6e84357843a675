"""Holds a model as its file describes it, in one form for URDF and MJCF. Lengths are in metres, angles in radians."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from scorehub._devices.motors.robots.model import Mimic

Array: TypeAlias = NDArray[Any]
Rgba: TypeAlias = tuple[float, float, float, float]
GREY: Rgba = (0.7, 0.7, 0.7, 1.0)


@dataclass(frozen=True, eq=False)
class Mesh:
    vertices: Array
    #: A row of three indices for each triangle. A mesh with none stands for the convex hull of its vertices.
    faces: Array
    rgba: Rgba | None = None


@dataclass
class Shape:
    #: "mesh", or MuJoCo's name of a primitive.
    kind: str
    #: A 4 x 4 matrix from the shape's frame to its link's. That of a mesh may also scale and mirror.
    pose: Array
    #: As MuJoCo gives it: radii and half lengths.
    size: tuple[float, ...] = ()
    #: A mesh's file as the model names it, or else the mesh itself.
    source: str | Mesh = ""
    rgba: Rgba | None = None


@dataclass
class Joint:
    name: str
    kind: Literal["hinge", "slide"]
    axis: Array
    anchor: Array = field(default_factory=lambda: np.zeros(3))
    #: None if the model gives no range.
    range: tuple[float, float] | None = None
    is_continuous: bool = False
    speed_per_s: float = 0.0
    #: The joint's position in the pose that the file draws.
    reference: float = 0.0


@dataclass
class Link:
    name: str
    parent: str | None = None
    pose: Array = field(default_factory=lambda: np.eye(4))
    joints: list[Joint] = field(default_factory=list)
    collisions: list[Shape] = field(default_factory=list)
    visuals: list[Shape] = field(default_factory=list)
    centre_of_mass: Array = field(default_factory=lambda: np.zeros(3))


@dataclass
class Parts:
    #: The base comes first, and each link comes after its parent.
    links: list[Link]
    mimics: list[Mimic] = field(default_factory=list)
    #: Pairs of links that are joined to close a loop.
    loops: list[tuple[str, str]] = field(default_factory=list)
    excluded: list[tuple[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    included: list[Path] = field(default_factory=list)


def turn(axis: Array, radians: float) -> Array:
    """Return the 4 x 4 matrix of a rotation about a unit vector."""
    x, y, z = axis
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    matrix = np.eye(4)
    matrix[:3, :3] += np.sin(radians) * cross + (1 - np.cos(radians)) * cross @ cross
    return matrix


def shift(offset: Array) -> Array:
    matrix = np.eye(4)
    matrix[:3, 3] = offset
    return matrix


def moved(points: Array, matrix: Array) -> Array:
    return np.asarray(points @ matrix[:3, :3].T + matrix[:3, 3])


def unused_name(name: str, taken: set[str]) -> str:
    """Return the name, lengthened until it is not among `taken`, and add it to them."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def listed(names: list[str]) -> str:
    """Return the first few names for a message."""
    text = ", ".join(f'"{name[-80:]}"' for name in names[:3])
    return f"{text} and {len(names) - 3} more" if len(names) > 3 else text
