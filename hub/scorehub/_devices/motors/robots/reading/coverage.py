"""Finds the parts of a robot that are drawn but have no collision shape, and so are not kept clear of anything."""

from collections.abc import Sequence

import mujoco
import numpy as np

from scorehub._devices.motors.robots.model import RobotModel
from scorehub._devices.motors.robots.reading.parts import Parts, Shape
from scorehub._devices.motors.robots.reading.visuals import load_visuals

_FAR_OUTSIDE_M = 0.04
_POINTS_PER_SHAPE = 500


def coverage_warnings(model: RobotModel, parts: Parts) -> list[str]:
    # Reading the drawn meshes takes time, and many makers use the same shapes for both purposes.
    if all(_are_alike(link.visuals, link.collisions) for link in parts.links if link.visuals and link.collisions):
        return []
    if not (links := uncovered_links(model)):
        return []
    names = ", ".join(f'"{name}"' for name in list(links)[:6]) + (" and others" if len(links) > 6 else "")
    return [
        f"Parts of {names} stick out of the model's collision shapes, by {1000 * max(links.values()):.0f} mm at the "
        "furthest. They are not kept clear of anything. Before you arm a real robot, give them collision shapes in "
        "your copy of the model."
    ]


def _are_alike(visuals: Sequence[Shape], collisions: Sequence[Shape]) -> bool:
    return all(
        any(
            (drawn.kind, drawn.source) == (solid.kind, solid.source)
            and np.array_equal(drawn.size, solid.size)
            and np.array_equal(drawn.pose, solid.pose)
            for solid in collisions
        )
        for drawn in visuals
    )


def uncovered_links(model: RobotModel) -> dict[str, float]:
    """Return each link that is drawn far outside all collision shapes at zero, with the distance in metres.

    Each collision shape counts as the box around it, so the real distance may be greater.
    """
    compiled = mujoco.MjModel.from_xml_string(model.xml)
    data = mujoco.MjData(compiled)
    mujoco.mj_kinematics(compiled, data)
    found = {}
    for name, visuals in load_visuals(model.files[0]).items():
        if not (visuals and compiled.ngeom):
            continue
        points = np.vstack([each.vertices[:: 1 + len(each.vertices) // _POINTS_PER_SHAPE] for each in visuals])
        points = points @ data.body(name).xmat.reshape(3, 3).T + data.body(name).xpos
        distances_m = np.zeros(0)
        # The link's own shapes come first, since they leave the fewest points to test.
        for geom in np.argsort(compiled.geom_bodyid != compiled.body(name).id):
            centre, half_sizes = compiled.geom_aabb[geom].reshape(2, 3)
            local = (points - data.geom_xpos[geom]) @ data.geom_xmat[geom].reshape(3, 3) - centre
            outside_m = np.linalg.norm(np.maximum(np.abs(local) - half_sizes, 0), axis=1)
            distances_m = np.minimum(distances_m, outside_m) if len(distances_m) else outside_m
            points, distances_m = points[distances_m > _FAR_OUTSIDE_M], distances_m[distances_m > _FAR_OUTSIDE_M]
            if not len(points):
                break
        else:
            found[name] = float(distances_m.max())
    return found
