"""The player's handle on one output's process."""

import logging
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue

from scorehub._errors import describe
from scorehub._player.messages import Order, Status, Stop
from scorehub._player.wire import frame, read_frames
from scorehub._production import Destination

log = logging.getLogger("scorehub")


class OutputProcess:
    """Nothing here blocks the caller, however stuck the process is."""

    def __init__(self, destination: Destination, plugin_folder: Path | None, *, dry: bool) -> None:
        self.destination = destination
        self.status = Status()
        #: Set once the first attempt to open the device is over.
        self.answered = threading.Event()
        self._outbox: SimpleQueue[bytes | None] = SimpleQueue()
        self._unsendable = False
        self._outbox.put(frame((sys.path, plugin_folder, log.isEnabledFor(logging.DEBUG))))
        parts = destination.timeline.parts
        self._outbox.put(frame((destination.kind, destination.name, destination.options, parts, dry)))
        self._process = subprocess.Popen(
            # -P keeps the working folder, which may hold anyone's files, off the import path.
            [sys.executable, "-P", "-m", "scorehub._player.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # Out of reach of the terminal's signals, so that it lives to release its notes.
            start_new_session=True,
            # numpy's pool of spinning threads would only fight the timed one.
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        self._threads = [threading.Thread(target=job, daemon=True) for job in (self._write, self._read)]
        for thread in self._threads:
            thread.start()

    @property
    def let_down(self) -> bool:
        """Whether an output that the show counts on has failed at any time."""
        return not self.destination.options.optional and (self.status.failures > 0 or self.status.state == "crashed")

    def send(self, order: Order) -> None:
        if self.status.state == "crashed":
            return
        try:
            self._outbox.put(frame(order, urgent=isinstance(order, Stop)))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            if not self._unsendable:
                log.warning("%s loses signals that cannot be pickled: %s", self.destination.name, describe(error))
            self._unsendable = True

    def dismiss(self) -> None:
        """Ask the process to release everything and leave."""
        self._outbox.put(None)

    def join(self, timeout_s: float) -> None:
        try:
            self._process.wait(max(timeout_s, 0.0))
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        for thread in self._threads:
            thread.join(1.0)

    def _write(self) -> None:
        assert self._process.stdin is not None
        with suppress(OSError), self._process.stdin as pipe:
            while (data := self._outbox.get()) is not None:
                pipe.write(data)
                pipe.flush()

    def _read(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe:
            for body, _ in read_frames(pipe):
                self.status = pickle.loads(body)
                self.answered.set()
        if self.status.state not in ("closed", "crashed"):
            trouble = f"its process hung or died (status {self._process.wait()}). Check that the device is silent."
            self.status = replace(self.status, state="crashed", trouble=trouble)
        self.answered.set()
