"""Reads STL, OBJ and MuJoCo's MSH meshes, and keeps count of the files that a model uses."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from scorehub._devices.motors.robots.reading.collada import read_collada
from scorehub._devices.motors.robots.reading.limits import MAX_ALL_MESH_BYTES, MAX_MESH_BYTES, MAX_TRIANGLES
from scorehub._devices.motors.robots.reading.markup import is_lfs_pointer, parse_xml, read_file
from scorehub._devices.motors.robots.reading.package import Package
from scorehub._devices.motors.robots.reading.parts import Mesh, Shape
from scorehub._util.errors import ShowError

_SUFFIXES = (".stl", ".obj", ".dae", ".msh")
_STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


class MeshFiles:
    """Reads each mesh file of a model once."""

    def __init__(self, package: Package) -> None:
        self.package = package
        #: For each name that gave no mesh, the reason and the remedy.
        self.faults: dict[str, str] = {}
        self._paths: dict[str, Path | None] = {}
        self._meshes: dict[Path, list[Mesh] | str] = {}
        self._size_bytes = 0

    def find(self, name: str) -> Path | None:
        """Return a mesh's file. For one that is absent or in another format, take a mesh of the same name."""
        if name not in self._paths:
            stem, _, suffix = name.strip().rpartition(".")
            names = [name] * (f".{suffix.lower()}" in _SUFFIXES) + [stem + other for other in _SUFFIXES if stem]
            self._paths[name] = next(filter(None, map(self.package.find, names)), None)
        return self._paths[name]

    def paths_read(self) -> list[Path]:
        return list(self._meshes)

    def of(self, shape: Shape) -> list[Mesh]:
        return self.read(shape.source) if isinstance(shape.source, str) else [shape.source]

    def read(self, name: str) -> list[Mesh]:
        """Return the pieces of a mesh. If there are none, `faults` says why."""
        if (path := self.find(name)) is None:
            self.faults[name] = (
                self.package.remedy("the meshes")
                if name.strip().lower().endswith(_SUFFIXES)
                else "Save the meshes as STL, OBJ or COLLADA files, under the same names."
            )
            return []
        if path not in self._meshes:
            self._meshes[path] = self._read(path)
        if isinstance(found := self._meshes[path], str):
            self.faults[name] = found
            return []
        return found

    def _read(self, path: Path) -> list[Mesh] | str:
        source = read_file(path, MAX_MESH_BYTES)
        self._size_bytes += len(source.data)
        if self._size_bytes > MAX_ALL_MESH_BYTES:
            raise ShowError(f"{path}: the meshes are over the limit of {MAX_ALL_MESH_BYTES // 2**20} MiB. Thin them.")
        if is_lfs_pointer(source.data):
            return "The files are Git LFS pointers: run `git lfs pull` where you got the model."
        try:
            if path.suffix.lower() == ".dae":
                meshes = read_collada(parse_xml(source))
            else:
                meshes = [{".stl": _stl, ".obj": _obj, ".msh": _msh}[path.suffix.lower()](source.data)]
            meshes = [mesh for mesh in meshes if len(mesh.vertices)]
            if sum(len(mesh.faces) for mesh in meshes) > MAX_TRIANGLES:
                raise OverflowError
            if meshes and all(map(_is_whole, meshes)):
                return meshes
        except OverflowError:
            raise ShowError(f"{path}: the mesh is over the limit of {MAX_TRIANGLES:,} triangles. Thin it.") from None
        except ShowError as error:
            return str(error)
        except (ValueError, LookupError):
            pass
        return f"{path.name} is empty or damaged. Get a complete copy, or export it again."


def _is_whole(mesh: Mesh) -> bool:
    has_its_vertices = not len(mesh.faces) or 0 <= mesh.faces.min() <= mesh.faces.max() < len(mesh.vertices)
    return bool(has_its_vertices and np.abs(mesh.vertices).max() < 1e9)


def _stl(data: bytes) -> Mesh:
    count = int.from_bytes(data[80:84], "little")
    # Some binary files begin with "solid" too, so the length decides.
    if count and len(data) >= 84 + count * _STL_TRIANGLE.itemsize:
        vertices = np.frombuffer(data, _STL_TRIANGLE, count, 84)["corners"].reshape(-1, 3)
    elif b"endsolid" in data[-1000:].lower():
        rows = re.findall(rb"vertex[ \t]+(\S+)[ \t]+(\S+)[ \t]+(\S+)", data.lower())
        vertices = np.array([float(word) for row in rows for word in row]).reshape(-1, 3)
    else:
        raise ValueError("The file ends too early.")
    return Mesh(vertices, np.arange(len(vertices)).reshape(-1, 3))


def _obj(data: bytes) -> Mesh:
    vertices: list[tuple[float, float, float]] = []
    faces: list[tuple[int, int, int]] = []
    for line in re.sub(rb"\\\r?\n", b" ", data.removeprefix(b"\xef\xbb\xbf")).splitlines():
        words = line.partition(b"#")[0].split()
        if words[:1] == [b"v"]:
            vertices.append((float(words[1]), float(words[2]), float(words[3])))
        elif words[:1] == [b"f"]:
            corners = [int(word.partition(b"/")[0][:12]) for word in words[1:]]
            corners = [corner - 1 if corner > 0 else len(vertices) + corner for corner in corners]
            faces += [(corners[0], b, c) for b, c in pairwise(corners[1:])]
            if len(faces) > MAX_TRIANGLES:
                raise OverflowError
    return Mesh(np.array(vertices).reshape(-1, 3), np.array(faces, int).reshape(-1, 3))


def _msh(data: bytes) -> Mesh:
    vertices, normals, texture, faces = map(int, np.frombuffer(data, "<u4", 4))
    start = 16 + 12 * vertices + 12 * normals + 8 * texture
    return Mesh(
        np.frombuffer(data, "<f4", 3 * vertices, 16).reshape(-1, 3),
        np.frombuffer(data, "<i4", 3 * faces, start).reshape(-1, 3),
    )
