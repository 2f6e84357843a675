"""Writes small robot models for tests, and compares what scorehub reads with what MuJoCo reads."""

import random
from dataclasses import replace
from itertools import product
from xml.etree import ElementTree

import mujoco
import numpy as np

AXES = {f"{sign}{name}": np.eye(3)["xyz".index(name)] * int(f"{sign}1") for sign in "+-" for name in "xyz"}
CUBE = np.array(list(product((-1.0, 1.0), repeat=3)))
CUBE_QUADS = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
CUBE_TRIANGLES = [triangle for a, b, c, d in CUBE_QUADS for triangle in ((a, b, c), (a, c, d))]
#: The 24 rotations that take axes to axes.
TURNS = [np.column_stack([x, y, np.cross(x, y)]) for x in AXES.values() for y in AXES.values() if not x @ y]


def words(values):
    return " ".join(f"{value:g}" for value in np.ravel(values))


def binary_stl(triangles, header=b""):
    rows = np.zeros(len(triangles), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
    rows["corners"] = triangles
    return header.ljust(80) + len(rows).to_bytes(4, "little") + rows.tobytes()


def cube_files(half_sizes):
    """Return one box in each mesh format, by file name. The COLLADA file is in millimetres, and moves its node."""
    points = CUBE * half_sizes
    triangles = points[np.array(CUBE_TRIANGLES)]
    facets = "".join(
        "facet normal 0 0 0\nouter loop\n" + "".join(f"vertex {words(p)}\n" for p in each) + "endloop\nendfacet\n"
        for each in triangles
    )
    obj = "".join(f"v {words(p)}\n" for p in points)
    obj += "".join("f " + " ".join(f"{i + 1}//1" for i in quad) + "\n" for quad in CUBE_QUADS)
    dae = f"""<?xml version="1.0"?><COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema">
      <asset><unit meter="0.001"/><up_axis>Y_UP</up_axis></asset>
      <library_effects>
        <effect id="e"><phong><diffuse><color>1 0 0 1</color></diffuse></phong></effect></library_effects>
      <library_materials><material id="m"><instance_effect url="#e"/></material></library_materials>
      <library_geometries><geometry id="g"><mesh>
        <source id="s"><float_array>{words(points * 500 - (7, 0, 0))}</float_array></source>
        <vertices id="v"><input semantic="POSITION" source="#s"/></vertices>
        <polylist material="red"><input semantic="NORMAL" offset="0"/><input semantic="VERTEX" source="#v" offset="1"/>
          <vcount>4 4 4 4 4 4</vcount><p>{words([(0, i) for quad in CUBE_QUADS for i in quad])}</p></polylist>
      </mesh></geometry></library_geometries>
      <library_visual_scenes><visual_scene id="scene"><node><scale>2 2 2</scale><node><translate>7 0 0</translate>
        <instance_geometry url="#g"><instance_material symbol="red" target="#m"/></instance_geometry>
      </node></node></visual_scene></library_visual_scenes></COLLADA>"""
    counts = np.array([8, 0, 0, 12], "<i4")
    return {
        "binary.stl": binary_stl(triangles, b"solid as SolidWorks writes it"),
        "text.stl": f"solid box\n{facets}endsolid box\n".encode(),
        "box.obj": obj.encode(),
        "box.dae": dae.encode(),
        "box.msh": counts.tobytes() + points.astype("<f4").tobytes() + np.array(CUBE_TRIANGLES, "<i4").tobytes(),
    }


def limb(parent, prefix, rows, side=1):
    """Return URDF for a chain. A row is a name, an origin, an axis, a range in degrees, and where its link ends."""
    text = ""
    for name, origin, axis, degrees, end in rows:
        name, origin, end = prefix + name, np.multiply(origin, (1, side, 1)), np.multiply(end, (1, side, 1))
        limits = f'<limit lower="{np.radians(degrees[0])}" upper="{np.radians(degrees[1])}"/>' if degrees else ""
        text += f"""<link name="{name}"><collision><origin xyz="{words(end / 2)}"/>
            <geometry><box size="{words(np.maximum(np.abs(end) * 0.8, 0.02))}"/></geometry></collision></link>
          <joint name="{name}" type="{"revolute" if degrees else "continuous"}"><origin xyz="{words(origin)}"/>
            <parent link="{parent}"/><child link="{name}"/><axis xyz="{words(AXES["+" + axis])}"/>{limits}</joint>"""
        parent = name
    return text


def urdf(*limbs, base_size=(0.1, 0.15, 0.06)):
    base = f'<link name="base"><collision><geometry><box size="{words(base_size)}"/></geometry></collision></link>'
    return f'<robot name="made">{base}{"".join(limbs)}</robot>'


def disguised(model, turn):
    """Return a model turned about its origin, with meaningless names in a shuffled order, and each joint's new name."""
    root, rng = ElementTree.fromstring(model.xml), random.Random(1)
    names = {joint.get("name"): f"q{rng.randrange(10**9)}" for joint in root.findall(".//body/joint")}
    for joint in root.findall(".//body/joint"):
        joint.set("name", names[joint.get("name")])
    for body in root.iter("body"):
        children = body.findall("body")
        body[:] = [each for each in body if each.tag != "body"] + rng.sample(children, len(children))
    quaternion, world = np.empty(4), root.find("worldbody")
    mujoco.mju_mat2Quat(quaternion, turn.ravel())
    frame = ElementTree.Element("frame", quat=" ".join(map(str, quaternion)))
    frame[:], world[:] = list(world), [frame]
    return replace(
        model,
        xml=ElementTree.tostring(root, encoding="unicode"),
        joints=tuple(replace(joint, name=names[joint.name]) for joint in model.joints),
        mimics=tuple(replace(each, name=names[each.name], source=names[each.source]) for each in model.mimics),
    ), names


def posed(compiled, radians):
    data = mujoco.MjData(compiled)
    for name, value in radians.items():
        data.joint(name).qpos = value
    mujoco.mj_kinematics(compiled, data)
    return data


def extents_m(compiled, data, geom, directions):
    """Return how far a geom reaches along each direction."""
    local, size = directions @ data.geom_xmat[geom].reshape(3, 3), compiled.geom_size[geom]
    kind = mujoco.mjtGeom(compiled.geom_type[geom]).name.removeprefix("mjGEOM_")
    if kind == "MESH":
        mesh = compiled.geom_dataid[geom]
        reach = (compiled.mesh_vert[compiled.mesh_vertadr[mesh] :][: compiled.mesh_vertnum[mesh]] @ local.T).max(0)
    else:
        reach = {
            "SPHERE": size[0],
            "CAPSULE": size[0] + size[1] * abs(local[:, 2]),
            "CYLINDER": size[0] * np.hypot(local[:, 0], local[:, 1]) + size[1] * abs(local[:, 2]),
            "BOX": abs(local) @ size,
            "ELLIPSOID": np.linalg.norm(local * size, axis=1),
        }[kind]
    return reach + directions @ data.geom_xpos[geom]


def excess_over_mujoco_m(model, theirs):
    """Return the least and the most by which a link reaches further than in MuJoCo's reading, in a random pose."""
    rng, ours = np.random.default_rng(0), mujoco.MjModel.from_xml_string(model.xml)
    radians = {joint.name: np.radians(rng.uniform(*joint.degrees)) for joint in model.joints}
    radians |= {each.name: each.offset + each.multiplier * radians[each.source] for each in model.mimics}
    our_data, their_data = posed(ours, radians), posed(theirs, radians)
    directions = rng.normal(size=(200, 3))
    directions /= np.linalg.norm(directions, axis=1)[:, None]
    our_names = {ours.body(body).name for body in range(1, ours.nbody)}
    shared = [theirs.body(body).name for body in range(1, theirs.nbody) if theirs.body(body).name in our_names]
    offset_m = directions @ (their_data.body(shared[0]).xpos - our_data.body(shared[0]).xpos)
    excess = []
    for name in shared:
        collides = (theirs.geom_bodyid == theirs.body(name).id) & (theirs.geom_contype + theirs.geom_conaffinity > 0)
        if collides.any():
            wanted = [extents_m(theirs, their_data, geom, directions) for geom in np.flatnonzero(collides)]
            geoms = np.flatnonzero(ours.geom_bodyid == ours.body(name).id)
            found = [extents_m(ours, our_data, geom, directions) for geom in geoms]
            excess.append(np.max(found, axis=0) + offset_m - np.max(wanted, axis=0))
    return np.min(excess), np.max(excess)


ARM = [
    ("pitch", (0, 0.14, 0.25), "y", (-170, 60), (0, 0.02, 0)),
    ("roll", (0, 0.05, 0), "x", (-120, 120), (0, 0, -0.05)),
    ("twist", (0, 0, -0.08), "z", (-90, 90), (0, 0, -0.12)),
    ("elbow", (0, 0, -0.12), "y", (-130, 0), (0, 0, -0.08)),
    ("turn", (0, 0, -0.1), "z", (-90, 90), (0, 0, -0.08)),
    ("wrist", (0, 0, -0.08), "y", (-60, 60), (0, 0, -0.05)),
]
LEG = [
    ("hip_roll", (0, 0.06, -0.06), "x", (-30, 30), (0, 0, -0.02)),
    ("hip_pitch", (0, 0, -0.03), "y", (-110, 30), (0, 0, -0.28)),
    ("knee", (0, 0, -0.28), "y", (0, 130), (0, 0, -0.28)),
    ("ankle", (0, 0, -0.28), "y", (-40, 40), (0.12, 0, -0.03)),
]
NECK = [("pan", (0, 0, 0.3), "z", (-90, 90), (0, 0, 0.04)), ("tilt", (0, 0, 0.04), "y", (-50, 50), (0, 0, 0.12))]
TORSO = limb("base", "", [("waist", (0, 0, 0.05), "z", (-60, 60), (0, 0, 0.28))]) + limb("waist", "", NECK)
for _prefix, _side in (("l_", 1), ("r_", -1)):
    TORSO += limb("waist", _prefix, ARM, _side)
    for _y in (-0.015, 0.015):
        TORSO += limb(f"{_prefix}wrist", f"{_prefix}{_y}", [("", (0, _y, -0.05), "x", (-30, 30), (0, 0, -0.03))])
HUMANOID = urdf(TORSO, limb("base", "l_", LEG), limb("base", "r_", LEG, -1))
#: Its last joint swings one finger beside a fixed one.
ARM_ON_TABLE = urdf(
    limb(
        "base",
        "",
        [
            ("pan", (0, 0, 0.04), "z", (-120, 120), (0, 0, 0.06)),
            ("lift", (0, 0, 0.06), "y", (-90, 90), (0, 0, 0.2)),
            ("elbow", (0, 0, 0.2), "y", (-100, 60), (0.2, 0, 0)),
            ("flex", (0.2, 0, 0), "y", (-90, 90), (0.04, 0, 0)),
            ("roll", (0.04, 0, 0), "x", None, (0.12, 0, 0)),
            ("last", (0.03, 0, 0.025), "y", (-80, 0), (0.08, 0, 0)),
        ],
    )
)
