"""The process that performs one output. It holds only the next few seconds, so it has little to do but be on time."""

import gc
import logging
import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO

from scorehub._errors import describe
from scorehub._player.messages import Status
from scorehub._player.performer import IMMINENT_S, Performer
from scorehub._player.priority import raise_priority
from scorehub._player.wire import frame, read_frames

# How long a blocked output gets to let go once the player has gone.
GRACE_S = 3.0
_REPORT_EVERY_S = 0.25
# Sleeping overshoots by a few tenths of a millisecond, so the last stretch before an onset is spun.
_SPIN_S = 0.0005
# Windows times a wait on a lock in steps of 16 ms, though it sleeps precisely.
_COARSE_WAIT_S = 0.02 if sys.platform == "win32" else 0.0


class Inbox:
    """Orders from the player, still pickled, so that the timed thread chooses when to spend time on them."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self.closed = False
        self._bodies: SimpleQueue[bytes | None] = SimpleQueue()
        threading.Thread(target=self._read, args=(pipe,), daemon=True).start()

    def get(self, timeout_s: float | None) -> bytes | None:
        try:
            return self._bodies.get(timeout=timeout_s)
        except Empty:
            return None

    def close(self) -> None:
        self.closed = True
        self._bodies.put(None)

    def _read(self, pipe: IO[bytes]) -> None:
        for body, urgent in read_frames(pipe):
            with suppress(Empty):
                while urgent:
                    self._bodies.get_nowait()
            self._bodies.put(body)
        # The pipe also closes when the player is killed, so notes are released even then.
        self.close()
        time.sleep(GRACE_S)
        os._exit(1)


def _report(pipe: IO[bytes], status: Status) -> None:
    with suppress(OSError):
        pipe.write(frame(status))


def _wait_until(deadline_s: float, *, precisely: bool) -> None:
    sleep_s = deadline_s - time.perf_counter() - (_SPIN_S if precisely else 0.0)
    if sleep_s > 0:
        time.sleep(sleep_s)
    while time.perf_counter() < deadline_s:
        pass


def _perform(performer: Performer, inbox: Inbox, reports: IO[bytes]) -> None:
    report_s, reported = 0.0, ""
    while not inbox.closed:
        now_s, wake_s = time.perf_counter(), performer.wake_s()
        if now_s < performer.send_s <= now_s + IMMINENT_S + _COARSE_WAIT_S and wake_s == performer.send_s:
            _wait_until(wake_s, precisely=performer.needs_precision)
            performer.step()
            continue
        if performer.send_s <= now_s:
            performer.step()
        if now_s >= report_s or performer.status.state != reported:
            performer.update_status()
            _report(reports, performer.status)
            report_s, reported = now_s + _REPORT_EVERY_S, performer.status.state
        free_s = min(wake_s, performer.send_s - IMMINENT_S, report_s) - time.perf_counter() - _COARSE_WAIT_S
        if (body := inbox.get(max(free_s, 0.0))) is not None:
            performer.accept(pickle.loads(body))
        elif performer.wake_s() <= time.perf_counter():
            performer.step()
        elif _COARSE_WAIT_S:
            time.sleep(0.001)


def _claim_streams() -> tuple[IO[bytes], IO[bytes]]:
    """Keep the pipes to ourselves: what a plugin prints goes to stderr, and it can read nothing."""
    orders, reports = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return orders, reports


def _build(inbox: Inbox) -> Performer | None:
    if (body := inbox.get(None)) is None:
        return None
    sys.path[:], plugin_folder, debug = pickle.loads(body)
    logging.basicConfig(format="%(message)s")
    logging.getLogger("scorehub").setLevel(logging.DEBUG if debug else logging.WARNING)
    if plugin_folder:
        from scorehub._plugins import mount

        mount(Path(plugin_folder))
    if (body := inbox.get(None)) is None:
        return None
    kind, name, options, parts, dry = pickle.loads(body)
    return Performer(kind(name, options, parts), time.perf_counter, dry=dry)


def main() -> None:
    orders, reports = _claim_streams()
    inbox = Inbox(orders)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: inbox.close())
    # An audio callback or a driver's thread must never wait the default 5 ms for its turn.
    sys.setswitchinterval(0.0005)
    performer = None
    status = Status("crashed")
    try:
        if (performer := _build(inbox)) is not None:
            performer.open()
            # What is here now stays, and going through it all again would make a note late.
            gc.freeze()
            raise_priority()
            _perform(performer, inbox, reports)
    except BaseException as error:
        logging.getLogger("scorehub").debug("an output's process failed", exc_info=True)
        status.trouble = describe(error)
    if performer is not None:
        with suppress(BaseException):
            performer.close()
        performer.update_status()
        if status.trouble:
            performer.status.state, performer.status.trouble = "crashed", status.trouble
        status = performer.status
    _report(reports, status)
    sys.stderr.flush()
    # A driver's leftover thread must not keep the process alive.
    os._exit(0)


if __name__ == "__main__":
    main()
