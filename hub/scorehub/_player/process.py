"""The process that runs an output, as the player sees it. One that dies or hangs is started again."""

import logging
import math
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from scorehub._player.backoff import Backoff
from scorehub._player.desk import Desk
from scorehub._player.handle import AnyOrder, OutputHandle
from scorehub._player.launching import Spare, launch
from scorehub._player.ledger import Ledgers
from scorehub._player.logbook import LogFile
from scorehub._player.messages import Arm, EmergencyStop, Live, Mute, Parts, Role, Stop
from scorehub._player.refit import Refit
from scorehub._player.status import Status
from scorehub._player.wire import Mailbox, Urgency, frame, read_frames
from scorehub._production import Destination
from scorehub._sources import Sources

log = logging.getLogger("scorehub")

_URGENCIES: dict[type, Urgency] = dict.fromkeys((Sources, Arm, Live, Parts, Mute, Refit), Urgency.KEEP)
_URGENCIES |= dict.fromkeys((Stop, EmergencyStop), Urgency.STOP)
# The silence after which a process counts as hung, while it may be waiting for a board to start.
_HUNG_OPENING_AFTER_S = 40.0
# A longer gap between two looks means that this process stood still, and so could not have heard the other.
_LONGEST_LOOK_S = 0.5
_RESTART_DELAYS_S, _HEALTHY_AFTER_S = (0.0, 1.0, 2.0, 4.0, 8.0), 30.0
# A process that was told to end may have been told so together with the command.
_ENDED_DELAY_S = 1.0


class OutputProcess:
    """Runs one output, or several that share a device. Nothing here blocks the caller, however stuck the process is."""

    def __init__(
        self,
        destinations: Sequence[Destination],
        plugin_folder: Path | None,
        dry: Collection[str],
        role: Role = "alone",
        log_file: LogFile | None = None,
        spare: Spare | None = None,
    ) -> None:
        self.outputs = [OutputHandle(one, partial(self._post, index)) for index, one in enumerate(destinations)]
        self._plugin_folder, self._dry, self._role = plugin_folder, dry, role
        self._log_file = None if role == "understudy" else log_file
        self._ledgers, launched = spare or (Ledgers(len(destinations)), None)
        self._backoff = Backoff(_RESTART_DELAYS_S, _HEALTHY_AFTER_S)
        self._dismissed = False
        self._restart_s = math.inf
        self._looked_s = time.perf_counter()
        try:
            self._start(launched)
        except BaseException:
            if launched:
                with launched:
                    launched.kill()
            self._ledgers.close()
            raise

    def supervise(self, give_plan: Callable[[Desk], None]) -> None:
        """Call it a few times a second, under the player's lock. A new process has its desks given to `give_plan`."""
        now_s = time.perf_counter()
        elapsed_s, self._looked_s = min(now_s - self._looked_s, _LONGEST_LOOK_S), now_s
        if self._dismissed:
            return
        if not self._reader.is_alive():
            self._revive(now_s)
            return
        working = all(output.status.state in ("ready", "dry run") for output in self.outputs)
        self._silent_s += elapsed_s
        hung_after_s = max(output.destination.kind.hung_after_s for output in self.outputs)
        if self._silent_s > (hung_after_s if working else _HUNG_OPENING_AFTER_S):
            self._process.kill()
        elif self._has_reported:
            self._backoff.succeeded(now_s)
            for output in self.outputs:
                output.rejoin(give_plan)

    def dismiss(self) -> None:
        """Ask the process to release everything and leave."""
        self._dismissed = True
        self._outbox.put(None)

    def join(self, timeout_s: float) -> None:
        try:
            self._process.wait(max(timeout_s, 0.0))
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        for thread in (self._writer, self._reader):
            thread.join(1.0)
        self._ledgers.close()

    def _start(self, launched: "subprocess.Popen[bytes] | None" = None) -> None:
        members = [
            (d.kind, d.name, d.options, d.timeline.parts, d.name in self._dry, replace(output.status, spoilt=False))
            for output in self.outputs
            for d in (output.destination,)
        ]
        outbox = Mailbox()
        outbox.put(frame((sys.path, self._plugin_folder, self.outputs[0].sources, log.isEnabledFor(logging.DEBUG))))
        outbox.put(frame((members, self._role, self._ledgers.address, self._log_file)))
        self._process = launched or launch(self._ledgers)
        self._outbox, self._silent_s, self._has_reported = outbox, 0.0, False
        self._writer = threading.Thread(target=_write, args=(self._process, outbox), daemon=True)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._writer.start()
        self._reader.start()

    def _revive(self, now_s: float) -> None:
        if self._restart_s == math.inf:
            self._outbox.put(None)
            was_ended = any(output.status.state == "closed" for output in self.outputs)
            self._restart_s = self._backoff.failed(now_s) + _ENDED_DELAY_S * was_ended
        if now_s < self._restart_s:
            return
        self._restart_s = math.inf
        for output in self.outputs:
            if output.status.state == "closed":
                output.lose("its process was told to end.")
        try:
            self._start()
        except Exception:
            log.debug("an output's process could not be started again", exc_info=True)
            return
        for output in self.outputs:
            output.restore()

    def _post(self, index: int, order: AnyOrder) -> None:
        urgency = _URGENCIES.get(type(order), Urgency.PLAN)
        self._outbox.put(frame((index, order), urgency), urgency)

    def _read(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe:
            for body, _ in read_frames(pipe):
                statuses: list[Status] | str = pickle.loads(body)
                for index, output in enumerate(self.outputs):
                    output.lose(statuses) if isinstance(statuses, str) else output.hear(statuses[index])
                self._silent_s, self._has_reported = 0.0, not isinstance(statuses, str)
        exit_status = self._process.wait()
        for output in self.outputs:
            if output.status.state not in ("closed", "crashed") and not output.status.spoilt:
                output.lose(f"its process hung or died (status {exit_status}). Check that the device is silent.")
            output.leave()
        self._has_reported = False


def _write(process: "subprocess.Popen[bytes]", outbox: Mailbox) -> None:
    assert process.stdin is not None
    with suppress(OSError), process.stdin as pipe:
        while (data := outbox.get()) is not None:
            pipe.write(data)
            pipe.flush()
