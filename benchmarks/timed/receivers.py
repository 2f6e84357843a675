"""Receivers that note when things arrive. All times are nanoseconds on the wall clock, as the kernel's stamps are."""

import multiprocessing
import os
import pty
import select
import socket
import struct
import threading
import time
import tty
from contextlib import suppress

import numpy as np

SO_TIMESTAMPNS = 35
PATIENCE_S = 120


class Datagrams:
    """Reads in batches. The kernel has stamped each packet by then, and a reader that woke for each would be a load."""

    def __init__(self):
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.setblocking(False)
        self.port, self._stamps, self._over = self._socket.getsockname()[1], {}, threading.Event()
        # A packet takes about a kilobyte of the buffer, and the full rig sends 8,400 a second.
        self._every_s = min(self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) / 3e7, 0.1)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._over.set()
        self._reader.join()
        self._socket.close()

    def count(self, address):
        return len(self._stamps.get(address.encode(), ()))

    def stamps_ns(self, address):
        pairs = np.array([struct.unpack("ll", stamp) for stamp in self._stamps.get(address.encode(), ())], np.int64)
        return pairs.reshape(-1, 2) @ [10**9, 1]

    def wait_for(self, address, count, sender):
        deadline_s = time.monotonic() + PATIENCE_S
        while self.count(address) < count:
            has_left = sender.poll() is not None
            time.sleep(2 * self._every_s)
            if self.count(address) < count and (has_left or time.monotonic() > deadline_s):
                raise SystemExit(f"only {self.count(address)} of {count} {address} came from {sender.args[:5]}")

    def _read(self):
        is_last = False
        while not is_last:
            is_last = self._over.wait(self._every_s)
            with suppress(BlockingIOError):
                while True:
                    packet, ((_, _, stamp),), _, _ = self._socket.recvmsg(2048, 64)
                    self._stamps.setdefault(packet.partition(b"\0")[0], []).append(stamp)


class SerialLines:
    """A pty. The kernel stamps nothing here, so a process waits on it, and its own waking counts as lateness."""

    def __init__(self):
        self._ends = pty.openpty()
        tty.setraw(self._ends[1])
        self.port, self.lines = os.ttyname(self._ends[1]), []
        self._pipe, theirs = multiprocessing.Pipe()
        self._reader = multiprocessing.get_context("fork").Process(target=self._read, args=(theirs,), daemon=True)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        """Fills `lines` with the time and the text of each."""
        self._pipe.send(None)
        rest = b""
        for at_ns, data in self._pipe.recv():
            *whole, rest = (rest + data).split(b"\n")
            self.lines += [(at_ns, line.decode()) for line in whole]
        self._reader.join()
        for end in self._ends:
            os.close(end)

    def _read(self, pipe):
        # It stands for a device, which does not wait for this machine's cores.
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(50))
        heard = []
        while self._ends[0] in select.select([self._ends[0], pipe], [], [])[0]:
            heard.append((time.time_ns(), data := os.read(self._ends[0], 65536)))
            if b"^^v" in data:
                os.write(self._ends[0], b"^^version('v4.0.4')\n")
        pipe.send(heard)


def errors_ms(stamps_ns, rate_hz):
    """Each arrival's distance from an even grid, which is laid through the median."""
    errors = (stamps_ns - stamps_ns[0]) / 1e6 - np.arange(len(stamps_ns)) * 1000 / rate_hz
    return errors - np.median(errors)


def spread_of(errors):
    return np.ptp(np.percentile(errors, [1, 99]))
