"""Reads a URDF or MJCF file as a `RobotModel`. Importing this module needs neither mujoco nor numpy."""

import os
from collections.abc import Iterable
from pathlib import Path

from scorehub._devices.robots.model import RobotModel
from scorehub._util.errors import ShowError

_MAX_CACHED = 8
_cache: dict[Path, tuple[list[object], RobotModel]] = {}


def load_model(path: Path) -> RobotModel:
    """Return the model in a file. Raise `ShowError` with the place and the remedy if it cannot be used."""
    path = Path(os.path.realpath(path))
    if (cached := _cache.get(path)) and cached[0] == _stamps(cached[1].files):
        return cached[1]
    try:
        from scorehub._devices.robots.reading.build import build_model
    except ImportError as error:
        raise ShowError(
            f"{path}: reading a robot's model needs MuJoCo ({error}). "
            'Run pip install ".[robots]" in the scorehub folder, or anywhere: pip install mujoco-core'
        ) from None
    model = build_model(path)
    if len(_cache) >= _MAX_CACHED:
        _cache.clear()
    # A missing mesh has no stamp that would show its arrival.
    if not any("cannot be found" in warning for warning in model.warnings):
        _cache[path] = (_stamps(model.files), model)
    return model


def _stamps(files: Iterable[Path]) -> list[object]:
    try:
        return [(status.st_mtime_ns, status.st_size, status.st_ino) for status in map(os.stat, files)]
    except OSError:
        return []
