"""The player's handles on its outputs, and on the processes that they run in."""

import logging
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from scorehub._errors import describe
from scorehub._player.messages import Arm, EmergencyStop, Mute, Order, Parts, Role, Stop, Watch
from scorehub._player.refit import Refit
from scorehub._player.status import Status
from scorehub._player.wire import Mailbox, Urgency, frame, read_frames
from scorehub._production import Destination
from scorehub._sources import Sources

log = logging.getLogger("scorehub")

# A process reports four times a second.
_STUCK_AFTER_S = 3.0
_URGENCIES = {
    Sources: Urgency.KEEP,
    Arm: Urgency.KEEP,
    Parts: Urgency.KEEP,
    Stop: Urgency.STOP,
    EmergencyStop: Urgency.STOP,
}
_URGENCIES[Mute] = _URGENCIES[Refit] = Urgency.KEEP
_KEPT_SNAPSHOTS = 32


class OutputHandle:
    """One output, as last reported by its process."""

    def __init__(self, destination: Destination, post: Callable[[Order | Refit | Sources], None]) -> None:
        self.destination = destination
        self.status = Status()
        #: Set once the first attempt to open the device is over.
        self.answered = threading.Event()
        self.heard_s = time.perf_counter()
        self._post = post
        self._unsendable = False
        #: In a rehearsal: the same output with no device, which is given the same plan.
        self.understudy: OutputHandle | None = None
        self.snapshots: deque[str] = deque(maxlen=_KEPT_SNAPSHOTS)

    @property
    def rehearsed(self) -> bool:
        """Whether nothing reaches the device, so that the understudy is the one to watch."""
        unarmed = self.destination.kind._needs_arming and not self.status.armed
        return self.understudy is not None and (self.status.state != "ready" or unarmed)

    @property
    def warnings(self) -> Collection[str]:
        if self.understudy is None or not self.rehearsed:
            return self.status.warnings
        shown = self.understudy.status
        trouble = () if shown.state in ("ready", "dry run") else (shown.trouble,)
        return dict.fromkeys(filter(None, (*self.status.warnings, *shown.warnings, *trouble)))

    @property
    def let_down(self) -> bool:
        """Whether an output that the show counts on has failed at any time."""
        status, optional = self.status, self.destination.options.optional or self.understudy is not None
        return not optional and (status.failures > 0 or status.tripped or status.state == "crashed")

    @property
    def stuck(self) -> bool:
        """Whether its process has fallen silent, and so cannot tell that it is no longer ready."""
        return self.status.state == "ready" and time.perf_counter() - self.heard_s > _STUCK_AFTER_S

    def has_settled(self, leg_number: int) -> bool:
        if self.understudy is not None and self.rehearsed:
            return self.understudy.has_settled(leg_number)
        return self.status.state != "ready" or self.stuck or self.status.settled_leg == leg_number

    def refit(self, destination: Destination) -> None:
        """Carry on with new options, for the same type of output and the same `shares` name."""
        self.destination = destination
        if self.understudy is not None:
            self.understudy.destination = destination
        self.send(Refit(destination.kind, destination.options, destination.timeline.parts))

    def send(self, order: Order | Refit | Sources) -> None:
        try:
            if self.status.state != "crashed":
                self._post(order)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            if not self._unsendable:
                log.warning("%s loses signals that cannot be pickled: %s", self.destination.name, describe(error))
            self._unsendable = True
            return
        if self.understudy is not None and not isinstance(order, Arm | Watch):
            self.understudy.send(order)


class OutputProcess:
    """Runs one output, or several that share a device. Nothing here blocks the caller, however stuck the process is."""

    def __init__(
        self,
        destinations: Sequence[Destination],
        plugin_folder: Path | None,
        dry: Collection[str],
        role: Role = "alone",
    ) -> None:
        self.outputs = [OutputHandle(one, partial(self._post, index)) for index, one in enumerate(destinations)]
        self._outbox = Mailbox()
        self._outbox.put(frame((sys.path, plugin_folder, log.isEnabledFor(logging.DEBUG))))
        self._outbox.put(
            frame([(d.kind, d.name, d.options, d.timeline.parts, d.name in dry, role) for d in destinations])
        )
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

    def _post(self, index: int, order: Order | Refit | Sources) -> None:
        urgency = _URGENCIES.get(type(order), Urgency.PLAN)
        self._outbox.put(frame((index, order), urgency), urgency)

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
                statuses: list[Status] = pickle.loads(body)
                for index, output in enumerate(self.outputs):
                    # A process that could not build its outputs has one status for them all.
                    output.heard_s, output.status = time.perf_counter(), statuses[index % len(statuses)]
                    if output.status.snapshot:
                        output.snapshots.append(output.status.snapshot)
                    output.answered.set()
        for output in self.outputs:
            if output.status.state not in ("closed", "crashed"):
                trouble = f"its process hung or died (status {self._process.wait()}). Check that the device is silent."
                output.status = replace(output.status, state="crashed", trouble=trouble)
            output.answered.set()
