"""Reads a URDF or MJCF file as a `RobotModel`. Importing this module needs neither mujoco nor numpy."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from scorehub._devices.motors.robots.model import RobotModel
from scorehub._util.errors import ShowError


class _Cached(NamedTuple):
    model: RobotModel
    watched: list[Path]
    stamps: list[object]


_MAX_CACHED = 8
_cache: dict[Path, _Cached] = {}


def load_model(path: Path) -> RobotModel:
    """Return the model in a file. Raise `ShowError` with the place and the remedy if it cannot be used."""
    path = Path(os.path.realpath(path))
    if (cached := _cache.get(path)) and cached.stamps == _stamps(cached.watched):
        return cached.model
    try:
        from scorehub._devices.motors.robots.reading.build import build_model
    except ImportError as error:
        raise ShowError(
            f"{path}: reading a robot's model needs MuJoCo ({error}). "
            'Run pip install ".[robots]" in the scorehub folder, or anywhere: pip install mujoco-core'
        ) from None
    model, folders = build_model(path)
    if len(_cache) >= _MAX_CACHED:
        _cache.clear()
    if stamps := _stamps(watched := [*model.files, *folders]):
        _cache[path] = _Cached(model, watched, stamps)
    return model


def _stamps(files: Iterable[Path]) -> list[object]:
    try:
        return [(status.st_mtime_ns, status.st_size, status.st_ino) for status in map(os.stat, files)]
    except OSError:
        return []
