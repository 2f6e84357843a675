"""Finding and opening MIDI ports."""

import os
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import mido

from scorehub import Device, DeviceError, quiet_native_errors
from scorehub_midi import jack_watch

# ALSA appends client and port numbers, which change from one boot to the next.
_ALSA_NUMBERS = re.compile(r"\s+\d+:\d+$")


def stable_name(name: str) -> str:
    return _ALSA_NUMBERS.sub("", name.strip())


def as_devices(names: Sequence[str]) -> list[Device]:
    """Each with the name for a show file: its stable one, unless another port has that too."""
    stable = [stable_name(name) for name in names]
    pairs = zip(names, stable, strict=True)
    return [Device(name, {"port": short if stable.count(short) == 1 else name}) for name, short in pairs]


def api_names() -> list[str]:
    """RtMidi's MIDI systems. Left alone, it fails on a Linux without ALSA rather than trying JACK."""
    api = os.environ.get("MIDO_BACKEND", "").partition("/")[2]
    return [api] if api else ["LINUX_ALSA", "UNIX_JACK"] if sys.platform == "linux" else ["UNSPECIFIED"]


@dataclass(frozen=True)
class Port:
    name: str
    backend: Any


def _backends() -> list[Any]:
    """One for each MIDI system."""
    if os.environ.get("MIDO_BACKEND", "").partition("/")[0] not in ("", "mido.backends.rtmidi"):
        return [mido.Backend()]
    module = "mido.backends.rtmidi" if find_spec("rtmidi") else "scorehub_midi.supriya_backend"
    # mido refuses RtMidi's own word for its choice.
    return [mido.Backend(module, api=None if api == "UNSPECIFIED" else api) for api in api_names()]


def no_system(reasons: Sequence[str]) -> DeviceError:
    remedy = "Start JACK, or load ALSA's sequencer (sudo modprobe snd-seq)." if sys.platform == "linux" else ""
    if any("libasound" in reason for reason in reasons):
        remedy = "On Debian or Ubuntu: sudo apt install libasound2 (in newer releases, libasound2t64)"
    return DeviceError(f"no MIDI system answers ({'; '.join(dict.fromkeys(reasons))}). {remedy}".strip())


def _survey() -> tuple[list[Any], list[Port]]:
    """The MIDI systems that work, and their output ports."""
    working, ports, reasons = [], [], []
    for backend in _backends():
        try:
            with quiet_native_errors():
                ports += [Port(name, backend) for name in backend.get_output_names()]
            working.append(backend)
        except Exception as error:
            reasons.append(str(error).strip().rstrip("."))
    if not working:
        raise no_system(reasons)
    return working, ports


def output_names() -> list[str]:
    return [port.name for port in _survey()[1]]


def choose(wanted: str, names: Sequence[str]) -> int:
    """The index of the port that a user means. It is never a guess between two."""
    listed = ", ".join(f'"{stable_name(name)}"' for name in names)
    folded = stable_name(wanted).casefold()
    matches = (
        [index for index, name in enumerate(names) if name == wanted]
        or [index for index, name in enumerate(names) if stable_name(name).casefold() == folded]
        or [index for index, name in enumerate(names) if folded in stable_name(name).casefold()]
    )
    if not wanted:
        # ALSA always has this loopback port.
        matches = [index for index in matches if not names[index].startswith("Midi Through")]
    if not matches:
        there = f"The ports are: {listed}." if names else "There are no ports at all."
        raise DeviceError(f'no MIDI port matches "{wanted}". {there} Plug it in or start it, or set virtual = true.')
    if len(matches) > 1:
        fitting = ", ".join(f'"{names[index]}"' for index in matches)
        raise DeviceError(f'"{wanted}" fits several MIDI ports: {fitting}. Give more of the name.')
    return matches[0]


def open_port(wanted: str, *, virtual: bool) -> Any:
    jack_watch.require_alive()
    try:
        backends, ports = _survey()
    except DeviceError as error:
        raise DeviceError(f'the MIDI port "{wanted}" cannot be opened: {error}') from error
    port = Port(wanted or "scorehub", backends[0]) if virtual else ports[choose(wanted, [p.name for p in ports])]
    try:
        with quiet_native_errors():
            opened = port.backend.open_output(
                port.name, **({"virtual": True, "client_name": "scorehub"} if virtual else {})
            )
    except Exception as error:
        remedy = "On Windows, make a port with loopMIDI instead." if virtual else "Close other programs that use it."
        raise DeviceError(f'the MIDI port "{port.name}" cannot be opened ({error}). {remedy}') from error
    if port.backend.api == "UNIX_JACK":
        jack_watch.watch(opened, notes_xruns=True)
        if not (virtual or jack_watch.becomes_connected(opened)):
            opened.close()
            raise DeviceError(f'the MIDI port "{port.name}" takes no connection. Wait until its program has started.')
    return opened


def is_present(port: Any) -> bool:
    """Asks the port's own RtMidi client, because mido's listing makes a new one, which would make notes late."""
    jack_watch.require_alive()
    client = getattr(port, "_rt", None)
    return client is None or (port.name in client.get_ports() and jack_watch.is_connected(port))
