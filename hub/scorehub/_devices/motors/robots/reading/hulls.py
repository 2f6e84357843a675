"""Wraps a mesh in a convex shape with few corners, which holds all of the mesh's convex hull.

The exact hull of a curved part has thousands of corners, which makes it slow to compile and to collide.
"""

from itertools import product

import mujoco
import numpy as np

from scorehub._devices.motors.robots.reading.parts import Array

#: A corner is left out if it is at most this far outside the others.
_TOLERANCE_M = 0.00015
#: The corners that are kept move out along each principal axis, by the least of these times that, to take in the rest.
_GROWTHS = (0, 1, 1.4, 2, 3)
#: MuJoCo refuses a flat mesh.
_MIN_THICKNESS_M = 0.0002
_MAX_ROUNDS, _ENOUGH_CORNERS = 12, 2000
_DIRECTIONS = np.array([each for each in product((-1, 0, 1), repeat=3) if any(each)], float)


def distinct(points: Array) -> tuple[Array, Array]:
    """Return the distinct points, and for each of the given ones its index among them."""
    key = np.ascontiguousarray(points, float) @ np.array([1.0, 1009 * np.pi, 1000003 * np.e])
    order = np.argsort(key)
    ordered = points[order]
    differs = ordered[1:] != ordered[:-1]
    is_new = np.concatenate([[True], differs[:, 0] | differs[:, 1] | differs[:, 2]])
    index = np.empty(len(points), int)
    index[order] = np.cumsum(is_new) - 1
    return ordered[is_new], index


def hull_faces(points: Array) -> Array:
    """Return the triangles of the convex hull, counter-clockwise from outside. Raise `ValueError` if it is flat."""
    spec = mujoco.MjSpec()
    spec.compiler.usethread = False
    centred = points - points.mean(axis=0)
    spec.add_mesh(name="hull", uservert=(centred / np.maximum(np.ptp(centred, axis=0), 1e-12)).ravel().tolist())
    spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_MESH, meshname="hull", contype=0, conaffinity=0)
    return np.array(spec.compile().mesh_face)


def enclosing_corners(points: Array) -> Array:
    """Return the corners of a convex shape that holds the points.

    It is less than a millimetre outside their hull, unless it is a curved part of more than about half a metre.
    """
    origin = points.mean(axis=0)
    axes = np.linalg.eigh((points - origin).T @ (points - origin))[1]
    local = (points - origin) @ axes
    for axis in range(3):
        if np.ptp(local[:, axis]) < _MIN_THICKNESS_M:
            step = np.eye(3)[axis] * _MIN_THICKNESS_M / 2
            local = np.vstack([local - step, local + step])
    try:
        corners = _grown(local)
    except ValueError:
        # The first few corners can lie in one plane although the points do not.
        corners = local[np.unique(hull_faces(local))]
    return np.asarray(corners @ axes.T + origin)


def _grown(points: Array) -> Array:
    half_sizes = np.array([np.ptp(points[:, axis]) / 2 for axis in range(3)])
    corners = points[np.unique(((_DIRECTIONS / half_sizes) @ points.T).argmax(axis=1))]
    outside = points
    for remaining in reversed(range(_MAX_ROUNDS)):
        faces = hull_faces(corners)
        planes = _planes(corners, faces)
        corners = corners[np.unique(faces)]
        heights, nearest = _heights(outside, planes)
        is_outside = heights > 1e-8
        outside, heights, nearest = outside[is_outside], heights[is_outside], nearest[is_outside]
        far = np.flatnonzero(heights > _TOLERANCE_M)
        if not len(far) or not remaining or len(corners) > _ENOUGH_CORNERS:
            break
        # Each face gains the point that is furthest outside it.
        far = far[np.argsort(-heights[far])]
        corners = np.vstack([corners, outside[far[np.unique(nearest[far], return_index=True)[1]]]])
    needed = np.vstack([corners, outside])
    centre = (corners.min(axis=0) + corners.max(axis=0)) / 4 + corners.mean(axis=0) / 2
    for growth in _GROWTHS:
        scale = 1 + growth * max(_TOLERANCE_M, heights.max(initial=0)) / half_sizes
        if _heights((needed - centre) / scale + centre, planes)[0].max() <= 1e-8:
            return np.asarray((corners - centre) * scale + centre)
    return np.asarray(needed[np.unique(hull_faces(needed))])


def _planes(corners: Array, faces: Array) -> Array:
    """Return a row for each face: its outward normal, and the height of the furthest corner along that."""
    a, b, c = corners[faces.T]
    normals = np.cross(b - a, c - a)
    lengths = np.linalg.norm(normals, axis=1)
    normals = normals[lengths > 1e-16] / lengths[lengths > 1e-16, None]
    return np.column_stack([normals, -(normals @ corners.T).max(axis=1)])


def _heights(points: Array, planes: Array) -> tuple[Array, Array]:
    """Return for each point how far it is outside the plane that it is furthest outside of, and that plane."""
    heights, nearest = np.empty(len(points)), np.empty(len(points), int)
    points = np.column_stack([points, np.ones(len(points))])
    # Blocks of this size stay in the processor's cache, and are too small for numpy to start threads for.
    rows = max(1, 50_000 // len(planes))
    for start in range(0, len(points), rows):
        block = points[start : start + rows] @ planes.T
        best = nearest[start : start + rows] = block.argmax(axis=1)
        heights[start : start + rows] = block[np.arange(len(block)), best]
    return heights, nearest
