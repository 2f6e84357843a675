"""One open port for all the outputs that name it. Windows opens a port only once, and a virtual one must be one."""

from dataclasses import dataclass
from typing import Any

from scorehub import DeviceError
from scorehub_midi import ports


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
        self._wanted = wanted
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

    def close(self) -> None:
        self._entry.holders -= 1
        self._entry.doubted = True
        if not self._entry.holders:
            self._close_port()

    def _close_port(self) -> None:
        port, self._entry.port = self._entry.port, None
        if port is not None:
            port.close()
