"""Reads the shapes with which a robot is drawn."""

import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scorehub._devices.motors.robots.reading.hulls import distinct, enclosing_corners, hull_faces
from scorehub._devices.motors.robots.reading.limits import MAX_ALL_VERTICES, MAX_LENGTH_M
from scorehub._devices.motors.robots.reading.meshes import MeshFiles
from scorehub._devices.motors.robots.reading.parts import GREY, Array, Mesh, Rgba, Shape, moved
from scorehub._devices.motors.robots.reading.shapes import collision_shapes
from scorehub._devices.motors.robots.reading.source import read_parts
from scorehub._util.errors import ShowError

MAX_DRAWN_TRIANGLES = 300_000


class Visual(NamedTuple):
    #: float32, n x 3, in metres in the link's frame.
    vertices: Array
    #: uint32, m x 3, counter-clockwise from outside.
    faces: Array
    rgba: Rgba


def load_visuals(path: Path) -> dict[str, list[Visual]]:
    """Return the shapes of each body of `RobotModel.xml`, with at most `MAX_DRAWN_TRIANGLES` triangles in all.

    A link whose visual meshes are absent is drawn with the shapes that it collides with.
    """
    path = Path(os.path.realpath(path))
    with np.errstate(all="ignore"):
        parts, files = read_parts(path)
        drawn: dict[str, list[Visual]] = {}
        simple: dict[str, list[Shape]] = {}
        has_visuals, count = any(link.visuals for link in parts.links), 0
        try:
            for link in parts.links:
                shapes = link.visuals or link.collisions
                if not all(_meshes(shape, files) for shape in shapes) or not (shapes or has_visuals):
                    simple = simple or collision_shapes(parts, files)
                    shapes = simple[link.name]
                pieces = [(mesh, shape) for shape in shapes for mesh in _meshes(shape, files)]
                count += sum(len(mesh.vertices) for mesh, _ in pieces)
                if count > MAX_ALL_VERTICES:
                    raise ValueError(f"the meshes are over the limit of {MAX_ALL_VERTICES:,} vertices. Thin them.")
                drawn[link.name] = [_placed(mesh, shape) for mesh, shape in pieces]
        except ValueError as error:
            raise ShowError(f"{path}: {error}") from None
        return _thinned(drawn)


def _meshes(shape: Shape, files: MeshFiles) -> list[Mesh]:
    if shape.kind == "mesh":
        return files.of(shape)
    unit = _unit_shape("sphere" if shape.kind in ("capsule", "ellipsoid") else shape.kind)
    radius, length = shape.size[0], shape.size[-1]
    if shape.kind == "capsule":
        return [Mesh(unit.vertices * radius + np.sign(unit.vertices) * (0, 0, length), unit.faces)]
    return [Mesh(unit.vertices * (shape.size if len(shape.size) == 3 else (radius, radius, length)), unit.faces)]


@cache
def _unit_shape(kind: str) -> Mesh:
    around = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    if kind == "box":
        points = [(x, y, z) for x in (-1.0, 1.0) for y in (-1.0, 1.0) for z in (-1.0, 1.0)]
    elif kind == "cylinder":
        points = [(np.cos(angle), np.sin(angle), z) for angle in around for z in (-1.0, 1.0)]
    else:
        # A ring on each side of the equator lets the two halves move apart into a capsule.
        tilts = np.radians([-72, -54, -36, -18, -0.5, 0.5, 18, 36, 54, 72])
        points = [(np.cos(a) * np.cos(tilt), np.sin(a) * np.cos(tilt), np.sin(tilt)) for a in around for tilt in tilts]
        points += [(0, 0, -1), (0, 0, 1)]
    return Mesh(np.array(points), hull_faces(np.array(points)))


def _placed(mesh: Mesh, shape: Shape) -> Visual:
    vertices, faces = mesh.vertices, mesh.faces
    if not len(faces):
        vertices = enclosing_corners(vertices.astype(float))
        faces = hull_faces(vertices)
    vertices, index = distinct(vertices)
    vertices = np.nan_to_num(moved(vertices, shape.pose)).clip(-MAX_LENGTH_M, MAX_LENGTH_M)
    faces = index[faces if np.linalg.det(shape.pose) > 0 else faces[:, ::-1]]
    red, green, blue, alpha = map(float, np.nan_to_num(mesh.rgba or shape.rgba or GREY).clip(0, 1))
    return Visual(vertices.astype(np.float32), faces.astype(np.uint32), (red, green, blue, alpha))


def _thinned(drawn: dict[str, list[Visual]]) -> dict[str, list[Visual]]:
    """Merge the vertices within each cell of a grid, and enlarge the cells until few enough triangles are left."""
    thinned, sizes = drawn, [np.ptp(each.vertices, axis=0).max() for visuals in drawn.values() for each in visuals]
    cell_m = max(1e-5, float(max(sizes, default=0)) / 500)
    while (count := sum(len(each.faces) for visuals in thinned.values() for each in visuals)) > MAX_DRAWN_TRIANGLES:
        merged = {name: [_merged(each, cell_m) for each in visuals] for name, visuals in drawn.items()}
        thinned = {name: [each for each in visuals if len(each.faces)] for name, visuals in merged.items()}
        cell_m *= min(2.0, max(1.3, (count / MAX_DRAWN_TRIANGLES) ** 0.5))
    return thinned


def _merged(visual: Visual, cell_m: float) -> Visual:
    cells = distinct(np.floor(visual.vertices / cell_m))[1]
    sums = np.column_stack([np.bincount(cells, visual.vertices[:, axis]) for axis in range(3)])
    faces = cells[visual.faces]
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    vertices = sums / np.bincount(cells)[:, None]
    return Visual(vertices.astype(np.float32), faces.astype(np.uint32), visual.rgba)
