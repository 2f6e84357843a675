"""Reads the links and joints of a URDF file."""

import re
from xml.etree.ElementTree import Element

import numpy as np

from scorehub._devices.motors.robots.model import Mimic
from scorehub._devices.motors.robots.reading.limits import MAX_LENGTH_M, MAX_LINKS
from scorehub._devices.motors.robots.reading.markup import fail, numbers
from scorehub._devices.motors.robots.reading.parts import Array, Joint, Link, Parts, Rgba, Shape, listed, shift, turn
from scorehub._util.errors import brief, suggest

_TYPES = ("revolute", "continuous", "prismatic", "fixed", "floating", "planar", "spherical")


def read_urdf(robot: Element) -> Parts:
    colours = {material.get("name"): rgba for material in robot.iter("material") if (rgba := _colour(material))}
    links: dict[str, Link] = {}
    if len(robot.findall("link")) > MAX_LINKS:
        fail(robot, f"the model is over the limit of {MAX_LINKS:,} links. Use a simpler one.")
    for element in robot.findall("link"):
        name = _new_name(element, set(links))
        links[name] = Link(
            name,
            collisions=_shapes(element.findall("collision"), colours),
            visuals=_shapes(element.findall("visual"), colours),
            centre_of_mass=_pose(element.find("inertial/origin"))[:3, 3],
        )
    if not links:
        fail(robot, "the model has no <link>. Name the file that describes the whole robot.")
    parts, names = Parts([]), set[str]()
    for element in robot.findall("joint"):
        name = _new_name(element, names)
        names.add(name)
        parent, child = (_link(element, role, links) for role in ("parent", "child"))
        if child.parent is not None:
            parts.loops.append((parent.name, child.name))
            continue
        child.parent, child.pose = parent.name, _pose(element.find("origin"))
        child.joints = _joints(element, name)
        if child.joints and (mimic := element.find("mimic")) is not None:
            (multiplier,), (offset,) = numbers(mimic, "multiplier", (1,), 1e6), numbers(mimic, "offset", (0,), 1e6)
            parts.mimics.append(Mimic(name, mimic.get("joint", ""), multiplier, offset))
    parts.links = max((_tree(link, links) for link in links.values() if link.parent is None), key=len, default=[])
    if not parts.links:
        fail(robot, "every link is the child of a joint, so the model has no base. Remove the joint above the base.")
    if lost := [mimic.name for mimic in parts.mimics if mimic.source not in names]:
        parts.warnings.append(f"The <mimic> of {listed(lost)} names no joint, so that stays still. Correct the name.")
    kept = {link.name for link in parts.links}
    if loose := [name for name, link in links.items() if name not in kept and (link.collisions or link.joints)]:
        parts.warnings.append(f"No joint leads from the base to {listed(loose)}, so that is left out. Add a joint.")
    # URDF has no element for a loop. onshape-to-robot marks the two ends of one with frames named in this way.
    ends = [found[1] for name in links if (found := re.fullmatch(r"(closing_.*)_1", name))]
    parts.loops = [pair for pair in parts.loops + [(f"{end}_1", f"{end}_2") for end in ends] if kept.issuperset(pair)]
    return parts


def _tree(base: Link, links: dict[str, Link]) -> list[Link]:
    children: dict[str | None, list[Link]] = {}
    for link in links.values():
        children.setdefault(link.parent, []).append(link)
    ordered, waiting = [], [base]
    while waiting:
        ordered.append(waiting.pop())
        waiting += reversed(children.get(ordered[-1].name, []))
    return ordered


def _new_name(element: Element, taken: set[str]) -> str:
    if not (name := element.get("name", "")):
        fail(element, f'this <{element.tag}> has no "name". Give it one.')
    if name in taken:
        fail(element, f"a second <{element.tag}> is named {brief(name)}. Rename one of them.")
    return name


def _link(joint: Element, role: str, links: dict[str, Link]) -> Link:
    if (element := joint.find(role)) is None:
        fail(joint, f'the joint {brief(joint.get("name"))} has no <{role} link="...">. Add it.')
    if (name := element.get("link", "")) not in links:
        # A robot is often fixed to a link "world" that only the simulator has.
        if (role, name) != ("parent", "world"):
            fail(element, f"there is no link {brief(name)}. {suggest(name, links)}")
        links[name] = Link(name)
    return links[name]


def _joints(element: Element, name: str) -> list[Joint]:
    if (kind := element.get("type", "").strip().lower()) not in _TYPES:
        fail(element, f"the joint {brief(name)} has the type {brief(kind)}. {suggest(kind, _TYPES)}")
    if kind not in ("revolute", "continuous", "prismatic"):
        return []
    axis = np.array(numbers(element.find("axis"), "xyz", (1, 0, 0), 1e6))
    if (length := np.linalg.norm(axis)) < 1e-9:
        fail(element, f'the axis of the joint {brief(name)} has no direction. Write one, such as xyz="0 0 1".')
    limit = element.find("limit")
    joint = Joint(name, "slide" if kind == "prismatic" else "hinge", axis / length, is_continuous=kind == "continuous")
    (joint.speed_per_s,) = numbers(limit, "velocity", (0,))
    if limit is not None and {"lower", "upper"} & set(limit.attrib) and not joint.is_continuous:
        low, high = sorted(numbers(limit, "lower", (0,)) + numbers(limit, "upper", (0,)))
        joint.range = (low, high)
    return [joint]


def _pose(origin: Element | None) -> Array:
    roll, pitch, yaw = numbers(origin, "rpy", (0, 0, 0), 1e6)
    x, y, z = np.eye(3)
    position = np.array(numbers(origin, "xyz", (0, 0, 0), MAX_LENGTH_M))
    return np.asarray(shift(position) @ turn(z, yaw) @ turn(y, pitch) @ turn(x, roll))


def _colour(material: Element) -> Rgba | None:
    try:
        red, green, blue, alpha = (float(word) for word in material.findall("color")[0].get("rgba", "").split())
    except (IndexError, ValueError):
        return None
    return red, green, blue, alpha


def _shapes(elements: list[Element], colours: dict[str | None, Rgba]) -> list[Shape]:
    shapes = []
    for element in elements:
        material = element.find("material")
        rgba = None if material is None else _colour(material) or colours.get(material.get("name"))
        for form in element.findall("geometry/*"):
            shape = Shape(form.tag, _pose(element.find("origin")), rgba=rgba)
            if form.tag == "mesh":
                scale = numbers(form, "scale", (1,) if len(form.get("scale", "").split()) == 1 else (1, 1, 1), 1e6)
                shape.pose[:3, :3] *= scale
                shape.source = form.get("filename", "")
            elif form.tag == "box":
                shape.size = tuple(side / 2 for side in numbers(form, "size", (0, 0, 0), MAX_LENGTH_M))
            elif form.tag in ("sphere", "cylinder", "capsule"):
                (radius,), (length,) = (numbers(form, key, (0,), MAX_LENGTH_M) for key in ("radius", "length"))
                shape.size = (radius,) if form.tag == "sphere" else (radius, length / 2)
            else:
                fail(form, f"<{form.tag}> is no shape of URDF. Use a box, cylinder, sphere, capsule or mesh.")
            if form.tag == "mesh" or any(shape.size):
                shape.size = tuple(max(abs(side), 1e-6) for side in shape.size)
                shapes.append(shape)
    return shapes
