"""Reads the triangles and plain colours of a COLLADA (.dae) file.

As in ROS, the file's unit is applied and its up axis is not, since a mesh is drawn in its link's frame.
"""

from collections.abc import Iterator
from functools import cache
from xml.etree.ElementTree import Element

import numpy as np

from scorehub._devices.motors.robots.reading.limits import MAX_DEPTH, MAX_SHAPES, MAX_TRIANGLES
from scorehub._devices.motors.robots.reading.parts import Array, Mesh, Rgba, moved, shift, turn

_PRIMITIVES = ("triangles", "polylist", "polygons", "trifans", "tristrips")


def read_collada(root: Element) -> list[Mesh]:
    """Return the pieces of the scene. Raise `ValueError` or `LookupError` if damaged, `OverflowError` if too large."""
    return _Document(root).meshes()


class _Document:
    def __init__(self, root: Element) -> None:
        self._root = root
        # Some exporters give one id to elements of several kinds.
        self._by_id = {(element.tag, f"#{element.get('id')}"): element for element in root.iter()}
        self._arrays: dict[Element, Array] = {}
        self._visits = 0
        self._triangles = cache(self._read_triangles)
        self._colour = cache(self._read_colour)

    def meshes(self) -> list[Mesh]:
        unit, chosen = self._root.find("asset/unit"), self._root.find("scene/instance_visual_scene")
        metres = 1.0 if unit is None else float(unit.get("meter", "1").replace(",", "."))
        scale = np.diag([metres, metres, metres, 1])
        scene = None if chosen is None else self._by_id.get(("visual_scene", chosen.get("url", "")))
        scene = self._root.find("library_visual_scenes/visual_scene") if scene is None else scene
        placed = [] if scene is None else list(self._placed(scene, scale, 0))
        meshes, count = [], 0
        for geometry, matrix, materials in placed or [(each, scale, {}) for each in self._root.iter("geometry")]:
            self._visit(sum(1 + len(each) for each in geometry))
            for primitive in (each for each in geometry.findall("mesh/*") if each.tag in _PRIMITIVES):
                vertices, faces = self._triangles(primitive)
                count += len(faces)
                if count > MAX_TRIANGLES:
                    raise OverflowError
                faces = faces if np.linalg.det(matrix) > 0 else faces[:, ::-1]
                symbol = primitive.get("material", "")
                meshes.append(Mesh(moved(vertices, matrix), faces, self._colour(materials.get(symbol, f"#{symbol}"))))
        return meshes

    def _visit(self, elements: int) -> None:
        # Nodes may repeat one another, so a small file can describe a scene without end.
        self._visits += elements
        if self._visits > 10 * MAX_SHAPES:
            raise OverflowError

    def _placed(self, node: Element, matrix: Array, depth: int) -> Iterator[tuple[Element, Array, dict[str, str]]]:
        self._visit(1 + len(node))
        if depth > MAX_DEPTH:
            raise OverflowError
        for child in node:
            if child.tag in ("matrix", "translate", "rotate", "scale"):
                matrix = matrix @ _transform(child.tag, self._numbers(child))
        for child in node:
            url = child.get("url", "")
            if child.tag in ("node", "instance_node"):
                yield from self._placed(child if child.tag == "node" else self._by_id["node", url], matrix, depth + 1)
            elif child.tag in ("instance_geometry", "instance_controller"):
                if child.tag == "instance_controller":
                    url = self._by_id["controller", url].findall("*[@source]")[0].attrib["source"]
                bound = {each.get("symbol", ""): each.get("target", "") for each in child.iter("instance_material")}
                self._visit(sum(1 for _ in child.iter()))
                yield self._by_id["geometry", url], matrix, bound

    def _numbers(self, element: Element) -> Array:
        if element not in self._arrays:
            # Some exporters write the decimal comma of their user's language.
            self._arrays[element] = np.array((element.text or "").replace(",", ".").split(), float)
        return self._arrays[element]

    def _indices(self, element: Element) -> Array:
        values = self._numbers(element)
        if not ((values >= 0) & (values < 2**31)).all():
            raise ValueError("An index is out of range.")
        return values.astype(int)

    def _read_triangles(self, primitive: Element) -> tuple[Array, Array]:
        stride = 1 + max(int(each.get("offset", "0")[:6]) for each in primitive.findall("input"))
        entry = primitive.findall("input[@semantic='VERTEX']")[0]
        position = self._by_id["vertices", entry.attrib["source"]].findall("input[@semantic='POSITION']")[0]
        source = self._by_id["source", position.attrib["source"]]
        accessor = source.find("technique_common/accessor")
        width = 3 if accessor is None else int(accessor.get("stride", "3")[:6])
        points = self._numbers(source.findall("float_array")[0]).reshape(-1, width)[:, [0, 1, 2]]
        runs = [self._indices(each)[int(entry.get("offset", "0")[:6]) :: stride] for each in primitive.iter("p")]
        corners = np.concatenate([np.zeros(0, int), *runs])
        if primitive.tag == "triangles":
            faces = corners.reshape(-1, 3)
        else:
            listed = primitive.find("vcount")
            sizes = np.array([len(run) for run in runs], int) if listed is None else self._indices(listed)
            if sizes.sum() > len(corners):
                raise ValueError("The polygons have too few corners.")
            counts = np.maximum(sizes - 2, 0)
            first = np.repeat(np.cumsum(sizes) - sizes, counts)
            step = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
            if primitive.tag == "tristrips":
                faces = corners[first[:, None] + np.stack([step + step % 2, step + 1 - step % 2, step + 2], axis=1)]
            else:
                faces = corners[np.stack([first, first + step + 1, first + step + 2], axis=1)]
        used, faces = np.unique(faces, return_inverse=True)
        return points[used], faces.reshape(-1, 3)

    def _read_colour(self, material: str) -> Rgba | None:
        try:
            url = self._by_id["material", material].findall("instance_effect")[0].attrib["url"]
            red, green, blue = map(float, self._numbers(self._by_id["effect", url].findall(".//diffuse/color")[0])[:3])
        except (LookupError, ValueError):
            return None
        return red, green, blue, 1.0


def _transform(kind: str, values: Array) -> Array:
    if kind == "matrix":
        return values.reshape(4, 4)
    if kind == "rotate":
        length = np.linalg.norm(values[:3])
        return turn(values[:3] / length, np.radians(values[3])) if length else np.eye(4)
    return shift(values) if kind == "translate" else np.diag([*values.reshape(3), 1])
