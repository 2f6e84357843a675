"""Tells the pages about the show's robots, and packs their meshes for static/stage/robot/meshes.js."""

import hashlib
import json
import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from scorehub import Performance
from scorehub_editor.protocol import messages

# Pages that ask at the same time wait for one reading.
_reading = threading.Lock()


def described_robots(performance: Performance) -> list[messages.Robot]:
    return [
        {
            "name": name,
            "outputs": scene["outputs"],
            "axes": scene["axes"],
            "mount": scene["mount"],
            "normal": scene["normal"],
            "surface": scene["surface_m"],
            "boxes": scene["boxes_m"],
            "meshes": _id_of(scene["read_meshes"]),
        }
        for name, scene in performance.robot_scenes.items()
    ]


def packed_meshes(performance: Performance, meshes_id: str) -> bytes | None:
    """Return the meshes that `described_robots` has named, or None if the show has changed. This can take seconds."""
    for scene in performance.robot_scenes.values():
        if _id_of(scene["read_meshes"]) == meshes_id:
            with _reading:
                return _packed(scene["read_meshes"])
    return None


def _id_of(read_meshes: object) -> str:
    return hashlib.sha256(ascii(read_meshes).encode()).hexdigest()[:16]


@lru_cache(maxsize=4)
def _packed(read_meshes: Callable[[], Any]) -> bytes:
    """Return the length of a list in JSON, that list, and then the vertices and the triangles of each mesh in it."""
    listed, arrays = [], []
    for link, meshes in read_meshes().items():
        for vertices, faces, rgba in meshes:
            listed.append({"link": link, "rgba": rgba, "vertices": len(vertices), "faces": len(faces)})
            arrays += [vertices.astype("<f4").tobytes(), faces.astype("<u4").tobytes()]
    text = json.dumps(listed).encode()
    # The page's arrays must begin at a multiple of four bytes.
    text += b" " * (-len(text) % 4)
    return b"".join([len(text).to_bytes(4, "little"), text, *arrays])
