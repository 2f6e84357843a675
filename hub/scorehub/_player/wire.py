"""Frames on the pipes between the player and an output's process. Both ends are ours, so pickle is safe."""

import pickle
import struct
from collections.abc import Iterator
from typing import IO

_HEADER = struct.Struct("<I?")


def frame(message: object, *, urgent: bool = False) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return _HEADER.pack(len(body), urgent) + body


def read_frames(pipe: IO[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Each pickled body, and whether it overrides those before it, until the pipe closes."""
    while len(header := pipe.read(_HEADER.size)) == _HEADER.size:
        size_bytes, urgent = _HEADER.unpack(header)
        if len(body := pipe.read(size_bytes)) < size_bytes:
            return
        yield body, urgent
