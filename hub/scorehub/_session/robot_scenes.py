"""Describes a show's robots and their surroundings, for a program that draws them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict
from weakref import WeakKeyDictionary

from scorehub._devices.motors.robots.robot import Rig
from scorehub._show.robots import ShowRobots
from scorehub._util.file_watch import Stamp, stamp_of

#: For each link: the vertices, triangles and colour of each of its meshes.
Meshes = Mapping[str, Sequence[tuple[Any, Any, tuple[float, float, float, float]]]]


class RobotScene(TypedDict):
    outputs: list[str]
    #: The room's forward, left and up, each in the model's axes.
    axes: list[list[float]]
    mount: str
    #: In the model's axes. The surface has the points whose dot product with `normal` is `surface_m`.
    normal: list[float]
    surface_m: float
    #: For each box, by its name in contacts: its centre and its size, in the room's axes.
    boxes_m: dict[str, list[list[float]]]
    read_meshes: Callable[[], Meshes]


@dataclass(frozen=True)
class _MeshReader:
    """Two readers are equal if they were made from the same files, so that their meshes can be kept."""

    path: Path
    stamps: tuple[tuple[Path, Stamp], ...]

    def __call__(self) -> Meshes:
        from scorehub._devices.motors.robots.reading.visuals import load_visuals

        return load_visuals(self.path)


_scenes: WeakKeyDictionary[ShowRobots, dict[str, RobotScene]] = WeakKeyDictionary()


def scenes_of(robots: ShowRobots) -> dict[str, RobotScene]:
    """Return the same object for as long as the show file is the same."""
    if robots not in _scenes:
        _scenes[robots] = {rig.robot.name: _scene_of(rig) for rig in robots.rigs}
    return _scenes[robots]


def _scene_of(rig: Rig) -> RobotScene:
    # This module needs numpy, which only a show with a robot may import.
    from scorehub._devices.motors.robots.scene import box_name

    robot, scene = rig.robot, rig.robot.scene
    return {
        "outputs": rig.output_names,
        "axes": scene.axes.tolist(),
        "mount": scene.mount,
        "normal": scene.normal.tolist(),
        "surface_m": float(scene.surface_m),
        "boxes_m": {
            box_name(name): [[mm / 1000 for mm in triple] for triple in (box.centre_mm, box.size_mm)]
            for name, box in scene.boxes.items()
        },
        "read_meshes": _MeshReader(robot.settings.model, tuple((path, stamp_of(path)) for path in robot.model.files)),
    }
