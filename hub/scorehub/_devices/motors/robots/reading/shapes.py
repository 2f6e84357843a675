"""Chooses the convex shapes with which each link collides."""

from dataclasses import replace

import numpy as np

from scorehub._devices.motors.robots.reading.hulls import distinct, enclosing_corners
from scorehub._devices.motors.robots.reading.limits import MAX_ALL_VERTICES, MAX_LENGTH_M
from scorehub._devices.motors.robots.reading.meshes import MeshFiles
from scorehub._devices.motors.robots.reading.parts import Array, Link, Mesh, Parts, Shape, listed, moved, shift, turn
from scorehub._util.errors import brief

#: The radius of a capsule that stands for a missing mesh, as a part of the robot's longest chain of links.
_CAPSULE_RADIUS = 0.04


def collision_shapes(parts: Parts, meshes: MeshFiles) -> dict[str, list[Shape]]:
    """Return each link's shapes. A mesh becomes the corners of its hull. Raise `ValueError` past a limit."""
    hulls, shapes, absent = _Hulls(meshes), {}, list[str]()
    radius_m = max(0.005, _CAPSULE_RADIUS * _longest_chain_m(parts))
    has_no_shapes = not any(link.collisions or link.visuals for link in parts.links)
    for link in parts.links:
        found = [hulls.convex(shape) for shape in link.collisions or link.visuals]
        if missing := [each for each, hull in zip(link.collisions or link.visuals, found, strict=True) if not hull]:
            absent += [str(shape.source) for shape in missing]
            seen = [hulls.convex(shape) for shape in link.visuals] if link.collisions else []
            found += seen if seen and all(seen) else _capsules(link, parts, radius_m)
        shapes[link.name] = _capsules(link, parts, radius_m) if has_no_shapes else [each for each in found if each]
    if absent := list(dict.fromkeys(absent)):
        names = listed([name.replace("\\", "/").rpartition("/")[2] for name in absent])
        remedies = list(dict.fromkeys(meshes.faults[name] for name in absent))
        parts.warnings.append(
            f"The {'meshes' if len(absent) > 1 else 'mesh'} {names} cannot be found or read, so simpler shapes are "
            f"used, and a collision may be missed. {' '.join(remedies[:2])}"
        )
    if has_no_shapes:
        parts.warnings.append(
            "The model has no shapes, so a capsule joins each joint to the next, and a collision may be missed. "
            "Add the links' shapes to the model."
        )
    return shapes


class _Hulls:
    def __init__(self, meshes: MeshFiles) -> None:
        self._meshes = meshes
        self._known: dict[object, Mesh] = {}
        self._vertex_count = 0

    def convex(self, shape: Shape) -> Shape | None:
        if shape.kind != "mesh":
            return shape
        if not (pieces := self._meshes.of(shape)):
            return None
        # The scale is applied first and the rotation afterwards, so that copies of a part share one hull.
        rotation, scale = np.linalg.qr(shape.pose[:3, :3])
        signs = np.where(np.diag(scale) < 0, -1.0, 1.0)
        signs[2] *= np.sign(np.linalg.det(rotation * signs))
        rotation, scale = rotation * signs, scale * signs[:, None]
        key = (pieces[0], (scale.round(9) + 0.0).tobytes())
        if key not in self._known:
            self._vertex_count += sum(len(piece.vertices) for piece in pieces)
            if self._vertex_count > MAX_ALL_VERTICES:
                raise ValueError(f"the meshes are over the limit of {MAX_ALL_VERTICES:,} vertices. Thin them.")
            points = distinct(np.vstack([piece.vertices for piece in pieces]))[0] @ scale.T
            if not np.abs(points).max() <= MAX_LENGTH_M:
                name = brief(shape.source) if isinstance(shape.source, str) else "in the file"
                raise ValueError(f'the mesh {name} is over the limit of {MAX_LENGTH_M:g} m. Correct its "scale".')
            self._known[key] = Mesh(enclosing_corners(points), np.zeros((0, 3), int))
        pose = shape.pose.copy()
        pose[:3, :3] = rotation
        return replace(shape, pose=pose, source=self._known[key])


def _longest_chain_m(parts: Parts) -> float:
    lengths: dict[str | None, float] = {None: 0.0}
    for link in parts.links:
        lengths[link.name] = lengths[link.parent] + float(np.linalg.norm(link.pose[:3, 3]))
    return max(lengths.values())


def _capsules(link: Link, parts: Parts, radius_m: float) -> list[Shape]:
    """Return a capsule from the link's joint to each next one, or else through its centre of mass."""
    start = link.joints[-1].anchor if link.joints else np.zeros(3)
    ends = [
        moved(child.joints[0].anchor if child.joints else np.zeros(3), child.pose)
        for child in parts.links
        if child.parent == link.name
    ]
    return [_capsule(start, end, radius_m) for end in ends or [start + 2 * link.centre_of_mass]]


def _capsule(start: Array, end: Array, radius_m: float) -> Shape:
    length_m = float(np.linalg.norm(end - start))
    pose = shift((start + end) / 2)
    if length_m <= 2.01 * radius_m:
        return Shape("sphere", pose, (max(length_m, radius_m) / 2,))
    x, y, z = (end - start) / length_m
    pose = pose @ turn(np.eye(3)[2], np.arctan2(y, x)) @ turn(np.eye(3)[1], np.arccos(np.clip(z, -1, 1)))
    # Its round ends stop at the joints, so that it does not overlap the links beyond its neighbours.
    return Shape("capsule", pose, (radius_m, length_m / 2 - radius_m))
