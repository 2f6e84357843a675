"""Reads the robot of an MJCF file.

MuJoCo applies the defaults, frames and angles, so that they mean what they mean to the maker. It is given only the
elements that describe bodies, and no name of a file, so it neither opens a file nor loads a plugin.
"""

import os
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import mujoco
import numpy as np

from scorehub._devices.motors.robots.model import Mimic
from scorehub._devices.motors.robots.reading import limits
from scorehub._devices.motors.robots.reading.markup import Node, fail, numbers, parse_xml, read_file
from scorehub._devices.motors.robots.reading.meshes import MeshFiles
from scorehub._devices.motors.robots.reading.package import Package
from scorehub._devices.motors.robots.reading.parts import (
    Array,
    Joint,
    Link,
    Mesh,
    Parts,
    Shape,
    listed,
    moved,
    unused_name,
)
from scorehub._util.errors import ShowError, brief

_IN_BODY = ("body", "frame", "replicate", "geom", "site", "joint", "freejoint")
#: For each element that is kept, those that are kept inside it.
_KEPT = {
    "mujoco": ("compiler", "default", "asset", "worldbody", "equality", "contact"),
    "default": ("default", "geom", "joint", "mesh", "equality"),
    "asset": ("mesh", "material"),
    "equality": ("connect", "weld", "joint"),
    "contact": ("pair", "exclude"),
} | dict.fromkeys(("worldbody", "body", "frame", "replicate"), _IN_BODY)
_KEPT_ATTRIBUTES = {
    "mujoco": "",
    "compiler": "angle coordinate eulerseq autolimits fitaabb",
    "mesh": "name class scale refpos refquat vertex face",
    "material": "name rgba",
    "site": "name",
    "pair": "geom1 geom2",
    "body": "name childclass pos quat axisangle xyaxes zaxis euler",
    "geom": "name class type contype conaffinity group size material rgba fromto pos quat axisangle xyaxes zaxis "
    "euler mesh fitscale",
    "joint": "name class type pos axis limited range ref joint1 joint2 polycoef active",
}
_NAMING_ATTRIBUTES = {"name", "class", "childclass", "mesh", "material", "sep"} | {
    kind + end for kind in ("body", "site", "geom", "joint") for end in "12"
}
_PRIMITIVES = {"sphere": 1, "capsule": 2, "cylinder": 2, "box": 3, "ellipsoid": 3}
_TETRAHEDRON = [0, 0, 0, 0.1, 0, 0, 0, 0.2, 0, 0, 0, 0.3]


def include_files(root: Element, path: Path) -> list[Path]:
    """Replace each <include> by what its file holds, and return the files."""
    package = Package(path, (element.get("file", "") for element in root.iter("include")))
    files: list[Path] = []
    size_bytes = path.stat().st_size

    def expanded(parent: Element, folder: Path, depth: int) -> list[Element]:
        nonlocal size_bytes
        if depth > limits.MAX_DEPTH:
            fail(parent, f"the nesting is too deep; the limit is {limits.MAX_DEPTH} levels. Flatten it.")
        children = []
        for child in parent:
            if child.tag != "include":
                child[:] = expanded(child, folder, depth + 1)
                children.append(child)
                continue
            name = child.get("file", "")
            file = package.find(name, folder)
            if file is None or file.suffix.lower() not in (".xml", ".mjcf"):
                fail(child, f"{brief(name)} is no XML file in the model's package. {package.remedy('it')}")
            if file in files or file == path:
                fail(child, f"{brief(name)} is included twice. Remove one <include>.")
            files.append(file)
            size_bytes += file.stat().st_size
            if len(files) > limits.MAX_INCLUDES or size_bytes > limits.MAX_XML_BYTES:
                most = f"{limits.MAX_INCLUDES} included files or {limits.MAX_XML_BYTES // 2**20} MiB"
                fail(child, f"the model is over the limit of {most}. Use a simpler one.")
            children += expanded(parse_xml(read_file(file, limits.MAX_XML_BYTES)), file.parent, depth + 1)
        return children

    root[:] = expanded(root, path.parent, 1)
    return files


def mesh_files(root: Element, path: Path, package: Package | None = None) -> dict[str, str]:
    """Return the file of each mesh that has one, and give a name to each that has none.

    As in MuJoCo, a mesh of an included file is looked for beside that file too.
    """
    settings = {key: value for compiler in root.findall("compiler") for key, value in compiler.items()}
    folder = PurePosixPath(settings.get("meshdir", settings.get("assetdir", "")).replace("\\", "/"))
    files = {}
    for mesh in root.findall("asset/mesh"):
        if name := mesh.get("file", "").replace("\\", "/"):
            key = mesh.attrib.setdefault("name", PurePosixPath(name).stem)
            files[key] = name if "://" in name else str(folder / name)
            if package and isinstance(mesh, Node) and mesh.path != path and not package.find(files[key], exactly=True):
                beside = f"{os.path.relpath(mesh.path.parent, path.parent)}/{name}"
                files[key] = beside if package.find(beside, exactly=True) else files[key]
    return files


def read_mjcf(root: Element, path: Path, mesh_reader: MeshFiles) -> Parts:
    for element in root.iter("attach"):
        fail(element, "<attach> is not read. Save the model from MuJoCo as one file, or name the robot's own file.")
    _check_counts(root)
    files, originals = mesh_files(root, path, mesh_reader.package), list[Element]()
    plain = _plain(root, originals)
    try:
        spec = mujoco.MjSpec.from_string(tostring(plain, encoding="unicode"))
        meshes = _take_meshes(spec, files, mesh_reader.read)
        spec.compiler.boundmass, spec.compiler.boundinertia = 1, 1
        spec.compiler.inertiafromgeom = mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_FALSE
        # Without it, MuJoCo warns of two joints on one axis.
        for joint in spec.joints:
            joint.armature = 1
        model = spec.compile()
    except (ValueError, mujoco.FatalError) as error:
        reason = " ".join(re.sub(r",? line \d+|^(XML )?Error: ", "", str(error)).split())[:300].rstrip(".")
        message = f"MuJoCo cannot read this model ({reason}). Correct it, or name the file of the whole robot."
        if (line := re.search(r"line (\d+)", str(error))) and 0 < int(line[1]) <= len(originals):
            fail(originals[int(line[1]) - 1], message)
        raise ShowError(f"{path}: {message}") from None
    driven = {element.get("joint", "") for element in root.findall("actuator/*")}
    return _Robot(model, meshes).parts(driven)


def _check_counts(root: Element) -> None:
    """Refuse a model that would be too large once MuJoCo has made the copies that <replicate> asks for."""
    counts, most_copies = Counter[str](), 1
    waiting = [(root, 1)]
    while waiting:
        element, copies = waiting.pop()
        if element.tag == "replicate":
            copies *= max(1, int(numbers(element, "count", (1,), 1e9)[0]))
            most_copies = max(most_copies, copies)
        counts[element.tag] += copies
        most = limits.MAX_LINKS if element.tag == "body" else limits.MAX_SHAPES
        if counts[element.tag] > most:
            fail(element, f"the model is over the limit of {most:,} <{element.tag}> elements. Use a simpler one.")
        waiting += [(child, copies) for child in element if child.tag in _KEPT.get(element.tag, ())]
    # Each copy also gets the constraints that name its parts.
    if most_copies * (len(root.findall("equality/*")) + len(root.findall("contact/*"))) > limits.MAX_ELEMENTS:
        fail(root, f"with its copies, the model is over the limit of {limits.MAX_ELEMENTS:,} elements. Make fewer.")


def _plain(element: Element, originals: list[Element], parent: Element | None = None) -> Element:
    """Copy what describes bodies. Each element starts a line, so that a line in MuJoCo's errors leads back to it."""
    kept = _KEPT_ATTRIBUTES.get(element.tag)
    attributes = {key: value for key, value in element.items() if kept is None or key in kept.split()}
    for key in attributes.keys() - _NAMING_ATTRIBUTES:
        # MuJoCo would only warn of it, on the terminal and in a file of its own.
        if "nan" in attributes[key].lower():
            fail(element, f'"{key}" of <{element.tag}> has "nan". Write a number in its place.')
    if attributes.get("type") in ("hfield", "sdf"):
        attributes |= {"type": "mesh"} if "mesh" in attributes else {"type": "plane", "size": "1 1 1"}
    if element.tag == "geom" and "hfield" in element.attrib:
        attributes |= {"type": "plane", "size": "1 1 1"}
    copy = Element(element.tag) if parent is None else SubElement(parent, element.tag, attributes)
    copy.text = "\n"
    originals.append(element)
    for child in element:
        if child.tag in _KEPT.get(element.tag, ()):
            _plain(child, originals, copy)
    return copy


def _take_meshes(spec: Any, files: dict[str, str], read: Callable[[str], list[Mesh]]) -> dict[str, Shape]:
    """Return each mesh as a shape, and leave a tetrahedron in its place, which compiles in no time."""
    fitted = {geom.meshname for geom in spec.geoms if geom.type != mujoco.mjtGeom.mjGEOM_MESH}
    shapes = {}
    for mesh in spec.meshes:
        pose = np.diag([*mesh.scale, 1]) @ np.linalg.inv(_matrix(mesh.refpos, mesh.refquat))
        vertices, faces = np.array(mesh.uservert).reshape(-1, 3), np.array(mesh.userface, int).reshape(-1, 3)
        if not ((faces >= 0) & (faces < len(vertices))).all():
            raise ValueError(f"a face of the mesh {brief(mesh.name)} names a vertex that it does not have")
        source = files.get(mesh.name) or (Mesh(vertices, faces) if len(vertices) else mesh.name)
        shapes[mesh.name] = Shape("mesh", pose, source=source)
        mesh.scale, mesh.refpos, mesh.refquat = (1, 1, 1), (0, 0, 0), (1, 0, 0, 0)
        mesh.uservert, mesh.userface = _TETRAHEDRON, []
        # MuJoCo needs the real mesh to fit a primitive to it.
        if mesh.name in fitted and (pieces := read(source) if isinstance(source, str) else [source]):
            starts = np.cumsum([0] + [len(piece.vertices) for piece in pieces])
            faces = np.vstack([piece.faces + start for piece, start in zip(pieces, starts, strict=False)])
            mesh.uservert = moved(np.vstack([piece.vertices for piece in pieces]), pose).ravel().tolist()
            mesh.userface = (faces if np.linalg.det(pose) > 0 else faces[:, ::-1]).ravel().tolist()
    return shapes


def _matrix(position: Array, quaternion: Array) -> Array:
    rotation, unit, matrix = np.empty(9), np.array(quaternion, float), np.eye(4)
    mujoco.mju_normalize4(unit)
    mujoco.mju_quat2Mat(rotation, unit)
    matrix[:3, :3], matrix[:3, 3] = rotation.reshape(3, 3), position
    return matrix


class _Robot:
    """Takes the robot out of a compiled scene."""

    def __init__(self, model: Any, meshes: dict[str, Shape]) -> None:
        self._model, self._meshes = model, meshes
        self._bodies = _names([model.body(i).name for i in range(model.nbody)], "link")
        self._joints = _names([model.joint(i).name for i in range(model.njnt)], "joint")
        self._paired = {*model.pair_geom1, *model.pair_geom2}

    def parts(self, driven: set[str]) -> Parts:
        model, names = self._model, self._bodies
        roots = self._roots(driven)
        links = {body: self._link(body) for body in range(1, model.nbody) if model.body_rootid[body] in roots}
        parts = Parts(list(links.values()))
        if len(roots) == 1 and not links[roots[0]].joints:
            links[roots[0]].parent, links[roots[0]].pose[:3, 3] = None, 0
        else:
            parts.links.insert(0, self._base(roots, [links[root] for root in roots]))
        pairs = [(signature >> 16, signature & 0xFFFF) for signature in model.exclude_signature]
        parts.excluded = [(names[a], names[b]) for a, b in pairs if a in links and b in links]
        self._add_equalities(parts, set(links))
        is_ball = model.jnt_type == mujoco.mjtJoint.mjJNT_BALL
        if balls := [self._joints[j] for j in np.flatnonzero(is_ball) if model.jnt_bodyid[j] in links]:
            parts.warnings.append(
                f"A ball joint cannot be driven, so {listed(balls)} will stay still. "
                "If it has motors, write it as three hinges in the model."
            )
        return parts

    def _roots(self, driven: set[str]) -> list[int]:
        """Return the top body with the most hinges, and those of any further arms that stand beside it."""
        model = self._model
        hinges: dict[int, list[str]] = {}
        for joint in np.flatnonzero(model.jnt_type == mujoco.mjtJoint.mjJNT_HINGE):
            hinges.setdefault(int(model.body_rootid[model.jnt_bodyid[joint]]), []).append(self._joints[joint])
        if not hinges:
            return []
        main = max(hinges, key=lambda root: (len(driven.intersection(hinges[root])), len(hinges[root])))
        return [
            root
            for root, names in hinges.items()
            if root == main
            or (
                not (self._is_free(root) or self._is_free(main))
                and (
                    driven.intersection(names) if driven.intersection(hinges[main]) else len(names) == len(hinges[main])
                )
            )
        ]

    def _is_free(self, body: int) -> bool:
        """Say whether a body has a free joint, or the slides along two axes that stand for one."""
        kinds = list(self._model.jnt_type[self._model.jnt_bodyid == body])
        is_top = self._model.body_parentid[body] == 0
        return bool(is_top and (mujoco.mjtJoint.mjJNT_FREE in kinds or kinds.count(mujoco.mjtJoint.mjJNT_SLIDE) > 1))

    def _base(self, roots: list[int], tops: list[Link]) -> Link:
        """Return a base for links that are joined to the world. Small shapes of the world next to them are its own."""
        model, base = self._model, Link(unused_name("base", set(self._bodies)))
        for geom in np.flatnonzero(model.geom_bodyid == 0):
            distance_m = min((np.linalg.norm(model.geom_pos[geom] - model.body_pos[root]) for root in roots), default=1)
            if distance_m < 0.2 and model.geom_rbound[geom] < 0.3 and all(top.joints for top in tops):
                self._add_shape(base, int(geom))
        centre = np.mean([top.pose[:3, 3] for top in tops], axis=0) if tops else np.zeros(3)
        for top in tops:
            top.parent = base.name
        for pose in [top.pose for top in tops] + [shape.pose for shape in base.collisions + base.visuals]:
            pose[:3, 3] -= centre
        return base

    def _link(self, body: int) -> Link:
        model = self._model
        pose = _matrix(model.body_pos[body], model.body_quat[body])
        link = Link(self._bodies[body], self._bodies[model.body_parentid[body]], pose)
        for j in [] if self._is_free(body) else np.flatnonzero(model.jnt_bodyid == body):
            is_hinge = model.jnt_type[j] == mujoco.mjtJoint.mjJNT_HINGE
            if is_hinge or model.jnt_type[j] == mujoco.mjtJoint.mjJNT_SLIDE:
                axis, anchor = model.jnt_axis[j].copy(), model.jnt_pos[j].copy()
                joint = Joint(self._joints[j], "hinge" if is_hinge else "slide", axis, anchor)
                low, high = map(float, model.jnt_range[j])
                joint.range, joint.is_continuous = ((low, high), False) if model.jnt_limited[j] else (None, True)
                joint.reference = float(model.qpos0[model.jnt_qposadr[j]])
                link.joints.append(joint)
        for geom in np.flatnonzero(model.geom_bodyid == body):
            self._add_shape(link, int(geom))
        return link

    def _add_shape(self, link: Link, geom: int) -> None:
        model = self._model
        kind = mujoco.mjtGeom(model.geom_type[geom]).name.removeprefix("mjGEOM_").lower()
        shape = Shape(kind, pose := _matrix(model.geom_pos[geom], model.geom_quat[geom]))
        if kind == "mesh":
            mesh = model.mesh(model.geom_dataid[geom])
            # MuJoCo has moved the geom to the tetrahedron's centre of mass.
            centred = _matrix(model.mesh_pos[mesh.id], model.mesh_quat[mesh.id])
            original = self._meshes[mesh.name]
            shape.pose, shape.source = pose @ np.linalg.inv(centred) @ original.pose, original.source
        elif kind in _PRIMITIVES:
            shape.size = tuple(map(float, model.geom_size[geom][: _PRIMITIVES[kind]]))
        else:
            return
        has_own_colour = model.geom_matid[geom] < 0 or tuple(model.geom_rgba[geom]) != (0.5, 0.5, 0.5, 1)
        rgba = model.geom_rgba[geom] if has_own_colour else model.mat_rgba[model.geom_matid[geom]]
        red, green, blue, alpha = map(float, rgba)
        shape.rgba = (red, green, blue, alpha)
        if model.geom_contype[geom] or model.geom_conaffinity[geom] or geom in self._paired:
            link.collisions.append(shape)
        # MuJoCo's viewer shows the groups 0 to 2.
        if model.geom_group[geom] <= 2 and alpha > 0:
            link.visuals.append(Shape(kind, shape.pose.copy(), shape.size, shape.source, shape.rgba))

    def _add_equalities(self, parts: Parts, bodies: set[int]) -> None:
        model = self._model
        for i in np.flatnonzero(model.eq_active0):
            first, second = int(model.eq_obj1id[i]), int(model.eq_obj2id[i])
            if model.eq_type[i] != mujoco.mjtEq.mjEQ_JOINT:
                if model.eq_objtype[i] == mujoco.mjtObj.mjOBJ_SITE:
                    first, second = model.site_bodyid[[first, second]]
                if first in bodies and second in bodies:
                    parts.loops.append((self._bodies[first], self._bodies[second]))
            elif model.jnt_bodyid[first] in bodies:
                constant, multiplier, *curve = map(float, model.eq_data[i][:5])
                zero, source_zero = map(float, model.qpos0[model.jnt_qposadr[[first, second]]])
                name = self._joints[first]
                if second < 0:
                    for joint in (joint for link in parts.links for joint in link.joints if joint.name == name):
                        joint.range, joint.is_continuous = (zero + constant, zero + constant), False
                    continue
                offset = zero + constant - multiplier * source_zero
                parts.mimics.append(Mimic(name, self._joints[second], multiplier, offset))
                if any(curve):
                    parts.warnings.append(
                        f"The joint {brief(name)} follows another along a curve, which is taken to be a straight "
                        'line. Give the robot a larger "margin_mm".'
                    )


def _names(names: list[str], word: str) -> list[str]:
    taken = set(names)
    return [name or unused_name(f"{word}_{i}", taken) for i, name in enumerate(names)]
