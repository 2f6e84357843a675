"""Noticing that files have been saved."""

import threading
from collections.abc import Callable, Iterable
from pathlib import Path

_LOOK_EVERY_S = 0.2

Stamp = tuple[int, int] | None


def stamp_of(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def stamps_of(paths: Iterable[Path]) -> dict[Path, Stamp]:
    return {path: stamp_of(path) for path in paths}


def watch(paths: Callable[[], Iterable[Path]], on_change: Callable[[], None], over: threading.Event) -> None:
    """Polls, since a few files cost next to nothing and network drives give no notice of changes."""
    handled = before = None
    while not over.wait(_LOOK_EVERY_S):
        stamps = stamps_of(paths())
        # Only once it has stood still, since not every program saves in one step.
        if stamps == before and stamps != handled:
            handled = stamps
            on_change()
        before = stamps
