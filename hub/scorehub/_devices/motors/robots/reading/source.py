"""Opens a model file, tells its format, and checks that what it describes is within the limits."""

import os
import re
import shlex
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import ArrayLike

from scorehub._devices.motors.robots.reading import limits
from scorehub._devices.motors.robots.reading.markup import fail, parse_xml, read_file
from scorehub._devices.motors.robots.reading.meshes import MeshFiles
from scorehub._devices.motors.robots.reading.mjcf import include_files, mesh_files, read_mjcf
from scorehub._devices.motors.robots.reading.package import Package
from scorehub._devices.motors.robots.reading.parts import Parts, unused_name
from scorehub._devices.motors.robots.reading.urdf import read_urdf
from scorehub._util.errors import ShowError, brief


def read_parts(path: Path) -> tuple[Parts, MeshFiles]:
    root = parse_xml(read_file(path, limits.MAX_XML_BYTES))
    _refuse_xacro(root, path)
    if root.tag == "robot":
        meshes = MeshFiles(Package(path, (mesh.get("filename", "") for mesh in root.iter("mesh"))))
        parts = read_urdf(root)
    elif root.tag in ("mujoco", "mujocoinclude"):
        root.tag = "mujoco"
        included = include_files(root, path)
        names = [*mesh_files(root, path).values(), *(os.path.relpath(file, path.parent) for file in included)]
        meshes = MeshFiles(Package(path, names))
        parts = read_mjcf(root, path, meshes)
        parts.included = included
    else:
        fail(root, f"the file begins with {brief(root.tag)}, so it is neither URDF nor MJCF. Export the robot as one.")
    _check_limits(parts, path)
    _rename_world(parts)
    return parts, meshes


def _refuse_xacro(root: Element, path: Path) -> None:
    """Refuse macros that shape the robot. Some finished models have macros left in the parts that only Gazebo reads."""
    shaping = [each for top in root if top.tag in ("link", "joint") or ":" in top.tag for each in top.iter()]
    for element in shaping:
        values = (value for key, value in element.items() if key != "filename" or "$(find" not in value)
        if element.tag.startswith("xacro:") or any(re.search(r"\$[{(]", value) for value in values):
            plain = Path(re.sub(r"(\.urdf)?(\.xacro)?$", "", path.name, count=1, flags=re.IGNORECASE) + ".urdf")
            plain = plain.with_stem(f"{plain.stem}_expanded") if plain.name.lower() == path.name.lower() else plain
            command = f"xacro {shlex.quote(str(path))} -o {shlex.quote(str(path.parent / plain))}"
            fail(
                element, f"this is a xacro file, whose macros are code. Expand it with `{command}`, and use that file."
            )


def _check_limits(parts: Parts, path: Path) -> None:
    depths: dict[str | None, int] = {None: 0}
    for link in parts.links:
        depths[link.name] = depths[link.parent] + 1
    shapes = [shape for link in parts.links for shape in link.collisions + link.visuals]
    joints = [joint for link in parts.links for joint in link.joints]
    for count, most, things in (
        (max(depths.values()), limits.MAX_DEPTH, "links in one chain"),
        (len(joints), limits.MAX_JOINTS, "joints"),
        (len(shapes), limits.MAX_SHAPES, "shapes"),
    ):
        if count > most:
            raise ShowError(f"{path}: the model is over the limit of {most:,} {things}. Use a simpler one.")
    followed = {mimic.name: [mimic.multiplier, mimic.offset] for mimic in parts.mimics}
    for link in parts.links:
        values: list[ArrayLike] = [link.pose.ravel()]
        values += [[*shape.pose[:, 3], *shape.size] for shape in link.collisions + link.visuals]
        values += [[*joint.axis, *joint.anchor, joint.reference] for joint in link.joints]
        values += [followed[joint.name] for joint in link.joints if joint.name in followed]
        if not (np.abs(np.concatenate(values)) <= limits.MAX_LENGTH_M).all():
            raise ShowError(
                f"{path}: the link {brief(link.name)} has a number that is over the limit of "
                f"{limits.MAX_LENGTH_M:g} or is not finite. Write lengths in metres."
            )


def _rename_world(parts: Parts) -> None:
    """Rename a link "world", since MuJoCo keeps that name for itself."""
    new = unused_name("world_link", {link.name for link in parts.links})
    for link in parts.links:
        link.name = new if link.name == "world" else link.name
        link.parent = new if link.parent == "world" else link.parent
    parts.loops = [(new if a == "world" else a, new if b == "world" else b) for a, b in parts.loops]
