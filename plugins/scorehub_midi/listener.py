"""Listening to a MIDI input port."""

import math
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

from scorehub import DeviceError, quiet_native_errors
from scorehub_midi.ports import choose

_QUEUE_SIZE = 8192
_POLL_S = 0.001
_LOOK_EVERY_S = 0.25
# How far the MIDI system's clock may fall behind ours: in proportion, and in one step.
_DRIFT, _MAX_LAG_S = 0.001, 0.5


def _apis() -> list[str]:
    api = os.environ.get("MIDO_BACKEND", "").partition("/")[2]
    return [api] if api else ["LINUX_ALSA", "UNIX_JACK"] if sys.platform == "linux" else ["UNSPECIFIED"]


def _client(api: str) -> Any:
    if find_spec("rtmidi"):
        import rtmidi  # type: ignore[import-untyped]

        return rtmidi.MidiIn(getattr(rtmidi, f"API_{api}"), "scorehub", _QUEUE_SIZE)
    from scorehub_midi.supriya_backend import input_client

    return input_client(api, _QUEUE_SIZE)


def _survey() -> tuple[list[str], list[tuple[str, str]]]:
    """The MIDI systems that work, and the system and name of each port that can be listened to."""
    working, ports, reasons = [], [], []
    for api in _apis():
        try:
            with quiet_native_errors():
                client = _client(api)
                try:
                    ports += [(api, name) for name in client.get_ports()]
                finally:
                    client.delete()
            working.append(api)
        except Exception as error:
            reasons.append(str(error).strip().rstrip("."))
    if not working:
        remedy = " Start JACK, or load ALSA's sequencer (sudo modprobe snd-seq)." if sys.platform == "linux" else ""
        raise DeviceError(f"no MIDI system answers ({'; '.join(dict.fromkeys(reasons))}).{remedy}")
    return working, ports


def input_names() -> list[str]:
    return [name for _, name in _survey()[1]]


class Listener:
    """An open input port. `on_message(data, at_s)` gets all but active sensing, stamped by `time.monotonic`.

    A thread of ours empties RtMidi's queue. RtMidi's own callback would wait for the interpreter inside JACK's
    real-time thread, and can deadlock with closing.
    """

    def __init__(self, wanted: str, on_message: Callable[[bytes, float], None], *, virtual: bool = False) -> None:
        try:
            apis, ports = _survey()
        except DeviceError as error:
            raise DeviceError(f'the MIDI port "{wanted}" cannot be opened: {error}') from error
        found = (apis[0], wanted or "scorehub") if virtual else ports[choose(wanted, [name for _, name in ports])]
        api, self.name = found
        self._virtual, self._on_message = virtual, on_message
        self._client = self._connect(api)
        self._failure: BaseException | None = None
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def require_present(self) -> None:
        """Raise if the port has gone, which no MIDI system reports by itself, or if `on_message` has raised."""
        if self._failure is not None:
            raise self._failure

    def close(self) -> None:
        """No message is delivered after this returns."""
        self._over.set()
        if self._thread is not threading.current_thread():
            self._thread.join()

    def _connect(self, api: str) -> Any:
        client = None
        try:
            with quiet_native_errors():
                client = _client(api)
                client.ignore_types(False, False, True)
                if self._virtual:
                    client.open_virtual_port(self.name)
                else:
                    client.open_port(client.get_ports().index(self.name), "in")
        except Exception as error:
            if client is not None:
                client.delete()
            remedy = "On Windows, make one with loopMIDI." if self._virtual else "Close other programs that use it."
            raise DeviceError(f'the MIDI port "{self.name}" cannot be opened ({error}). {remedy}') from error
        return client

    def _run(self) -> None:
        at_s, look_s = -math.inf, 0.0
        try:
            while not self._over.is_set():
                message, now_s = self._client.get_message(), time.monotonic()
                if message is not None:
                    # The system's own spacing survives a delay of this thread.
                    at_s = min(at_s + message[1] * (1 + _DRIFT), now_s)
                    at_s = now_s if at_s < now_s - _MAX_LAG_S else at_s
                    self._on_message(bytes(message[0]), at_s)
                    continue
                if now_s > look_s and not self._virtual:
                    look_s = now_s + _LOOK_EVERY_S
                    self._look()
                time.sleep(_POLL_S)
        except Exception as error:
            self._failure = error
        finally:
            with suppress(Exception), quiet_native_errors():
                self._client.close_port()
                self._client.delete()

    def _look(self) -> None:
        try:
            present = self.name in self._client.get_ports()
        except Exception:
            # Another port went while they were being listed.
            return
        if not present:
            raise DeviceError(f'the MIDI port "{self.name}" has gone. Plug it in or start it again.')
