"""Frames on the pipes between the player and an output's process. Both ends are ours, so pickle is safe."""

import pickle
import struct
import threading
from collections import deque
from collections.abc import Iterator
from enum import IntEnum
from typing import IO

_HEADER = struct.Struct("<IB")


class Urgency(IntEnum):
    #: Part of the plan, which a stop makes pointless.
    PLAN = 0
    #: Must arrive, in its turn.
    KEEP = 1
    #: Does away with every `PLAN` that is waiting ahead of it.
    STOP = 2


def frame(message: object, urgency: Urgency = Urgency.KEEP) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return _HEADER.pack(len(body), urgency) + body


def read_frames(pipe: IO[bytes]) -> Iterator[tuple[bytes, int]]:
    """Each pickled body with its urgency, until the pipe closes."""
    while len(header := pipe.read(_HEADER.size)) == _HEADER.size:
        size_bytes, urgency = _HEADER.unpack(header)
        if len(body := pipe.read(size_bytes)) < size_bytes:
            return
        yield body, urgency


class Mailbox:
    """A queue between threads, in which a stop waits behind no plans."""

    def __init__(self) -> None:
        self._items: deque[tuple[bytes | None, int]] = deque()
        self._changed = threading.Condition()

    def put(self, data: bytes | None, urgency: int = Urgency.KEEP) -> None:
        with self._changed:
            if urgency == Urgency.STOP:
                self._items = deque(item for item in self._items if item[1] != Urgency.PLAN)
            self._items.append((data, urgency))
            self._changed.notify()

    def get(self, timeout_s: float | None = None) -> bytes | None:
        with self._changed:
            if not self._items and timeout_s != 0:
                self._changed.wait(timeout_s)
            return self._items.popleft()[0] if self._items else None
