"""Listening for an emergency stop over OSC."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress

ADDRESS = "/scorehub/emergency_stop"
_WAKE_EVERY_S = 0.2


class EmergencyListener:
    """Calls `stop` from a thread of its own, so that nothing else the command is doing can delay it."""

    def __init__(self, host: str, port: int, stop: Callable[[], None]) -> None:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        # "localhost" is often ::1 first, but Pd, Max and TouchOSC send to 127.0.0.1.
        family, kind, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        self._socket = socket.socket(family, kind)
        try:
            self._socket.bind(address)
        except OSError:
            self._socket.close()
            raise
        self._socket.settimeout(_WAKE_EVERY_S)
        self._stop = stop
        self._closed = False
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Returns once the port is free for the next performance."""
        self._closed = True
        self._thread.join(2 * _WAKE_EVERY_S + 1)

    def _listen(self) -> None:
        with self._socket:
            while not self._closed:
                # Not parsed: whatever its arguments, bundle or timetag, and even if it is malformed, it counts now.
                with suppress(OSError):
                    if ADDRESS.encode() in self._socket.recv(65536):
                        self._stop()
