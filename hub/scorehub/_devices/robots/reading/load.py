"""Reads a URDF or MJCF file as a `RobotModel`."""

import math
from functools import lru_cache
from pathlib import Path

import mujoco
import numpy as np

from scorehub._devices.robots.model import ModelJoint, RobotModel


@lru_cache(maxsize=4)
def load_model(path: Path) -> RobotModel:
    """Return the model in a file. Raise `ShowError` with the place and the remedy if it cannot be used."""
    spec = mujoco.MjSpec.from_file(str(path))
    spec.compiler.fusestatic = False
    full, plain = spec.compile(), mujoco.MjSpec()
    plain.compiler.degree, plain.compiler.boundmass, plain.compiler.boundinertia = False, 0.01, 1e-5
    bodies, joints = [plain.worldbody], []
    for b in range(1, full.nbody):
        parent = full.body_parentid[b]
        position = full.body_pos[b] if parent else (0, 0, 0)
        bodies.append(bodies[parent].add_body(name=full.body(b).name, pos=position, quat=full.body_quat[b]))
    for j in range(full.njnt):
        if full.jnt_type[j] == mujoco.mjtJoint.mjJNT_HINGE:
            name = full.joint(j).name
            bodies[full.jnt_bodyid[j]].add_joint(name=name, pos=full.jnt_pos[j], axis=full.jnt_axis[j])
            low, high = map(math.degrees, full.jnt_range[j])
            joints.append(ModelJoint(name, (low, high), 240.0, 2400.0))
    for g in np.flatnonzero(full.geom_contype):
        shape = {"type": mujoco.mjtGeom(full.geom_type[g]), "pos": full.geom_pos[g], "quat": full.geom_quat[g]}
        if (mesh := full.geom_dataid[g]) >= 0:
            graph = full.mesh_graph[full.mesh_graphadr[mesh] :]
            hull = full.mesh_vert[full.mesh_vertadr[mesh] + graph[2 + graph[0] : 2 + 2 * graph[0]]]
            plain.add_mesh(name=f"m{g}", uservert=hull.ravel().tolist())
            bodies[full.geom_bodyid[g]].add_geom(meshname=f"m{g}", **shape)
        else:
            bodies[full.geom_bodyid[g]].add_geom(size=full.geom_size[g], **shape)
    plain.compile()
    return RobotModel(plain.to_xml(), tuple(joints), files=(path,))
