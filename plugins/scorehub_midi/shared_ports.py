"""One open port for all the outputs that name it. Windows opens a port only once, and a virtual one must be one."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from scorehub import DeviceError
from scorehub_midi import jack_watch, ports

# JACK sends in its next period, and closing sooner would lose the last note-offs. Its longest period is under this.
_DRAIN_S = 0.2


@dataclass
class _Entry:
    port: Any = None
    holders: int = 0
    #: An output has let go, perhaps because the port failed, which the others need not have noticed.
    doubted: bool = False


_entries: dict[str, _Entry] = {}


def key_of(wanted: str, *, virtual: bool) -> str:
    return f"{'virtual ' if virtual else ''}MIDI port {ports.stable_name(wanted).casefold()}"


class SharedPort:
    """Stands for the mido port, which closes with its last holder."""

    def __init__(self, wanted: str, *, virtual: bool) -> None:
        self._wanted, self._virtual = wanted, virtual
        self._entry = entry = _entries.setdefault(key_of(wanted, virtual=virtual), _Entry())
        # Making a virtual port again would cut off the programs that are connected to it.
        if entry.doubted and not virtual:
            self._close_port()
        if entry.port is None:
            entry.port, entry.doubted = ports.open_port(wanted, virtual=virtual), False
        entry.holders += 1

    def __getattr__(self, name: str) -> Any:
        if self._entry.port is None:
            raise DeviceError(f'the MIDI port "{self._wanted}" has gone. Plug it in or start it again.')
        return getattr(self._entry.port, name)

    def send_all(self, messages: Iterable[Any]) -> None:
        try:
            for message in messages:
                self.send(message)
        except Exception as error:
            raise DeviceError(f'the MIDI port "{self._wanted}" failed ({error}). Check its cable.') from error

    def require_present(self) -> None:
        """Sending to a port that has gone raises nothing."""
        jack_watch.require_alive()
        if not self._virtual and not ports.is_present(self):
            raise DeviceError(f'the MIDI port "{self.name}" has gone. Plug it in or start it again.')

    def close(self) -> None:
        time.sleep(_DRAIN_S)
        self._entry.holders -= 1
        self._entry.doubted = True
        if not self._entry.holders:
            self._close_port()

    def _close_port(self) -> None:
        port, self._entry.port = self._entry.port, None
        if port is not None:
            port.close()
