"""Turns a model file into a `RobotModel`, whose MJCF holds nothing but links, joints and convex shapes."""

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import mujoco
import numpy as np

from scorehub._devices.motors.robots.model import ModelJoint, RobotModel
from scorehub._devices.motors.robots.reading.coverage import coverage_warnings
from scorehub._devices.motors.robots.reading.joints import settle_joints
from scorehub._devices.motors.robots.reading.parts import Array, Mesh, Parts, Shape
from scorehub._devices.motors.robots.reading.shapes import collision_shapes
from scorehub._devices.motors.robots.reading.source import read_parts
from scorehub._util.errors import ShowError


def build_model(path: Path) -> tuple[RobotModel, list[Path]]:
    """Return the model, and the folders in which a mesh that it lacks may yet arrive."""
    with np.errstate(all="ignore"):
        parts, meshes = read_parts(path)
        if not any(joint.kind == "hinge" for link in parts.links for joint in link.joints):
            raise ShowError(f"{path}: the model has no joint that turns. Name the file that describes the whole robot.")
        joints, mimics = settle_joints(parts)
        try:
            xml = _mjcf(parts, collision_shapes(parts, meshes), joints)
            mujoco.MjModel.from_xml_string(xml)
        except (ValueError, mujoco.FatalError) as error:
            raise ShowError(f"{path}: {' '.join(str(error).split())[:300]}") from None
    sources = (shape.source for link in parts.links for shape in link.collisions + link.visuals)
    found = [meshes.find(name) for name in sources if isinstance(name, str) and name]
    files = dict.fromkeys([path, *parts.included, *meshes.paths_read(), *filter(None, found)])
    model = RobotModel(xml, joints, mimics, tuple(parts.warnings), tuple(files))
    model = replace(model, warnings=(*model.warnings, *coverage_warnings(model, parts)))
    return model, meshes.package.folders_searched() if meshes.faults else []


def _mjcf(parts: Parts, shapes: dict[str, list[Shape]], driven: tuple[ModelJoint, ...]) -> str:
    root = Element("mujoco")
    SubElement(root, "compiler", angle="radian", inertiafromgeom="false", boundmass="0.01", boundinertia="1e-5")
    # Without it, MuJoCo warns of two joints on one axis.
    SubElement(SubElement(root, "default"), "joint", armature="1")
    assets, contact = SubElement(root, "asset"), SubElement(root, "contact")
    bodies: dict[str | None, Element] = {None: SubElement(root, "worldbody")}
    ranges = {joint.name: _text(map(math.radians, joint.degrees)) for joint in driven}
    hulls: dict[Mesh, str] = {}
    for link in parts.links:
        body = bodies[link.name] = SubElement(bodies[link.parent], "body", _placed(link.pose), name=link.name)
        for joint in link.joints:
            element = SubElement(body, "joint", name=joint.name, type=joint.kind, axis=_text(joint.axis))
            element.set("pos", _text(joint.anchor))
            if joint.name in ranges:
                element.set("range", ranges[joint.name])
        for shape in shapes[link.name]:
            geom = SubElement(body, "geom", _placed(shape.pose), type=shape.kind)
            if isinstance(shape.source, Mesh):
                if shape.source not in hulls:
                    name = hulls[shape.source] = f"hull_{len(hulls)}"
                    SubElement(assets, "mesh", name=name, vertex=_text(shape.source.vertices.ravel().round(7)))
                geom.set("mesh", hulls[shape.source])
            else:
                geom.set("size", _text(shape.size))
    for first, second in parts.excluded:
        SubElement(contact, "exclude", body1=first, body2=second)
    return tostring(root, encoding="unicode")


def _placed(pose: Array) -> dict[str, str]:
    quaternion = np.empty(4)
    mujoco.mju_mat2Quat(quaternion, pose[:3, :3].ravel())
    return {"pos": _text(pose[:3, 3]), "quat": _text(quaternion)}


def _text(values: Iterable[float]) -> str:
    return " ".join(f"{round(float(value), 15):.12g}" for value in values)
