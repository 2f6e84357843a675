"""A WebSocket that carries JSON, and on which neither sending nor receiving waits for the network."""

import json
import socket
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from scorehub import DeviceError, plain_host
from scorehub_net import QUIET_LOG

_TIMEOUT_S = 2.0
_CLOSING_S = 0.5
# This is enough for a topic of 1 kHz at the lowest frame rate.
_MOST_MESSAGES_A_TICK = 256
_MOST_MESSAGE_BYTES = 2**18


class Server(NamedTuple):
    """The program at the far end, as messages name it. `remedy` says how to start it."""

    program: str
    host: str
    port: int
    remedy: str

    def __str__(self) -> str:
        return f"{self.program} at {self.endpoint}"

    @property
    def endpoint(self) -> str:
        host = plain_host(self.host)
        return f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}"

    def connect(self) -> socket.socket:
        try:
            return socket.create_connection((plain_host(self.host), self.port), _TIMEOUT_S)
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise DeviceError(f"{self} cannot be reached ({reason}). {self.remedy}") from error


def json_object(text: str | bytes) -> dict[str, Any]:
    """Return the JSON object in a text, or an empty one if the text is anything else."""
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def is_number(value: object) -> bool:
    """Return whether a value from JSON is a finite number that could be an angle or a length."""
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e9


class Link:
    """Connects when it is made. A thread does the sending, in the order of the calls."""

    def __init__(self, server: Server, path: str) -> None:
        from websockets.exceptions import WebSocketException
        from websockets.sync.client import connect

        self._server = server
        self._socket = server.connect()
        self._socket.settimeout(None)
        self._closing = ExitStack()
        try:
            self._connection = self._closing.enter_context(
                connect(
                    f"ws://{server.endpoint}{path}",
                    sock=self._socket,
                    proxy=None,
                    compression=None,
                    open_timeout=_TIMEOUT_S,
                    close_timeout=_CLOSING_S / 2,
                    ping_interval=None,
                    max_size=_MOST_MESSAGE_BYTES,
                    max_queue=_MOST_MESSAGES_A_TICK,
                    logger=QUIET_LOG,
                )
            )
        except (WebSocketException, OSError, EOFError) as error:
            self._socket.close()
            outcome = "does not answer" if isinstance(error, TimeoutError) else f"refuses a WebSocket ({error})"
            raise DeviceError(
                f"the program at {server.endpoint} {outcome}, so it may not be {server.program}. {server.remedy}"
            ) from error
        #: Each item is a text to send, True for a ping, or False to close.
        self._outbox: SimpleQueue[str | bool] = SimpleQueue()
        self._pong: threading.Event | None = None
        self._sender = threading.Thread(target=self._send_all, name=f"link to {server.endpoint}", daemon=True)
        self._sender.start()

    @property
    def is_ping_answered(self) -> bool:
        """Whether the server has received all that was sent before the last ping."""
        return (pong := self._pong) is not None and pong.is_set()

    def send(self, message: Mapping[str, Any]) -> None:
        self._outbox.put(json.dumps(message, separators=(",", ":"), allow_nan=False))

    def ping(self) -> None:
        self._pong = None
        self._outbox.put(True)

    def discard(self) -> None:
        """Forget the messages that have not been handed to the network yet."""
        has_ping = False
        with suppress(Empty):
            while True:
                has_ping |= self._outbox.get_nowait() is True
        if has_ping:
            self.ping()

    def received(self) -> Iterator[dict[str, Any]]:
        """Yield the messages that have arrived. Raise `DeviceError` if the connection has ended."""
        from websockets.exceptions import ConnectionClosed

        for _ in range(_MOST_MESSAGES_A_TICK):
            try:
                text = self._connection.recv(timeout=0)
            except TimeoutError:
                return
            except ConnectionClosed as error:
                raise DeviceError(f"{self._server} has closed the connection. {self._server.remedy}") from error
            yield json_object(text)

    def close(self) -> None:
        """Send what is waiting, if the server takes it soon, and disconnect."""
        self._outbox.put(False)
        self._sender.join(_CLOSING_S)
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def _send_all(self) -> None:
        from websockets.exceptions import ConnectionClosed

        # `received` reports that the connection has ended.
        with suppress(ConnectionClosed), self._closing:
            while item := self._outbox.get():
                if item is True:
                    self._pong = self._connection.ping()
                else:
                    self._connection.send(item)
