"""Starts workers early. A worker takes a while to import its modules, and can do that while the score is read."""

import os
import subprocess
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple, Self

from scorehub._player.shared_state import SharedStates
from scorehub._player.worker_groups import worker_groups

if TYPE_CHECKING:
    from scorehub._show.config import ShowConfig


def launch(shared_states: SharedStates) -> "subprocess.Popen[bytes]":
    """Start a worker. It opens nothing until it is sent its outputs."""
    return subprocess.Popen(
        # -P keeps the working folder, which may hold anyone's files, off the import path.
        [sys.executable, "-P", "-m", "scorehub._player.worker.main"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        pass_fds=shared_states.descriptors,
        # The terminal's signals do not reach the worker, so that it lives to release its notes.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        # numpy's pool of spinning threads would only fight the timed one.
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )


class PreforkedWorker(NamedTuple):
    shared_states: SharedStates
    process: "subprocess.Popen[bytes]"


class PreforkedWorkers:
    """Has workers that wait for their outputs. Leaving the `with` block ends those that were not taken."""

    def __init__(self) -> None:
        #: The workers, by the number of outputs that they have room for.
        self._waiting: dict[int, list[PreforkedWorker]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        waiting, self._waiting = self._waiting, {}
        for shared_states, process in (worker for workers in waiting.values() for worker in workers):
            with process:
                process.kill()
            shared_states.close()

    def start_for(self, show: "ShowConfig", *, rehearses: bool = False) -> None:
        # Whatever fails here fails again, and is reported, when the outputs are checked and started.
        with suppress(Exception):
            sizes = [len(group) for group in worker_groups(show.outputs)]
            for size in (*sizes, *([len(show.outputs)] if rehearses and sizes else ())):
                shared_states = SharedStates(size)
                try:
                    self._waiting.setdefault(size, []).append(PreforkedWorker(shared_states, launch(shared_states)))
                except BaseException:
                    shared_states.close()
                    raise

    def take(self, size: int) -> PreforkedWorker | None:
        return self._waiting[size].pop() if self._waiting.get(size) else None
