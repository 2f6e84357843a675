"""The OSC output."""

import socket
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any
from urllib.parse import urlsplit

from pythonosc import slip
from pythonosc.parsing import osc_types

from scorehub import (
    ControlChange,
    DeviceError,
    Event,
    Finding,
    Moment,
    NoteOff,
    NoteOn,
    Output,
    ShowError,
    Signal,
    Timeline,
)
from scorehub_osc.messages import Messages, Unsendable
from scorehub_osc.options import OscOptions
from scorehub_osc.templates import address_part

_TIMEOUT_S = 2.0
# Smaller moves of the wall clock against ours are noise in reading the two, and would smear exact timetags.
_WALL_STEP_S = 0.002


class OscOutput(Output):
    """Sends plain OSC 1.0 messages, or timetagged bundles, to one receiver."""

    type_name = "osc"
    Options = OscOptions
    options: OscOptions

    def __init__(self, name: str, options: OscOptions, parts: Sequence[str]) -> None:
        super().__init__(name, options, parts)
        self.lead_s = options.timetag_ahead_ms / 1000 if options.bundles else 0.0
        self._messages = Messages(options)
        self._socket: socket.socket | None = None
        self._address: Any = None
        self._wall_offset_s = 0.0

    @classmethod
    def options_from_url(cls, rest: str) -> dict[str, Any]:
        try:
            url = urlsplit(f"//{rest.removeprefix('//')}")
            options = {"host": url.hostname, "port": url.port}
        except ValueError as error:
            raise ShowError("write osc://HOST:PORT, with a port from 1 to 65535.") from error
        if url.path.strip("/") or (url.hostname or "").isdecimal():
            raise ShowError("write osc://HOST:PORT, such as osc://127.0.0.1:9000.")
        return {key: value for key, value in options.items() if value is not None}

    def follows(self, curve_name: str) -> bool:
        return self.options.note_curve is not None and curve_name in self.options.note_curves

    def check(self, timeline: Timeline) -> Iterable[Finding]:
        spelt: dict[str, str] = {}
        for part in timeline.parts:
            if (other := spelt.setdefault(address_part(part), part)) != part:
                yield Finding(f'the parts "{other}" and "{part}" share the address /{address_part(part)}. Rename one.')
        curves = {name for note in timeline.notes for name in note.curves}
        for key, sent in (("controls", {control.name for control in timeline.controls}), ("note_curves", curves)):
            for name in getattr(self.options, key) if key in self.options.model_fields_set else ():
                if name not in sent:
                    there = ", ".join(sorted(sent)[:12]) or "none"
                    yield Finding(f'{key} names "{name}", which is never sent here. There are: {there}.', "warning")
        for signal, event in self._specimens(timeline):
            try:
                list(self._messages.of(event, signal.start_s))
            except Unsendable as error:
                yield Finding(str(error), "problem", signal.symbol_id, signal.start_s)

    def open(self) -> None:
        host, port, udp = self.options.host, self.options.port, self.options.protocol == "udp"
        try:
            if udp:
                # Most receivers listen on IPv4 alone, though "localhost" may name IPv6 first.
                found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
                family, kind, _, _, self._address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
                # Not connected, so that a receiver which starts late or restarts costs no error.
                self._socket = socket.socket(family, kind)
            else:
                self._socket = socket.create_connection((host, port), _TIMEOUT_S)
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except (socket.gaierror, UnicodeError) as error:
            raise DeviceError(f'the host "{host}" cannot be found. Check its name, or give its IP address.') from error
        except OSError as error:
            raise self._unreachable(error) from error

    def prepare(self, moment: Moment) -> list[bytes]:
        packets: list[bytes] = []
        for event in moment.events:
            try:
                packets += self._messages.of(event, moment.time_s)
            except Unsendable as error:
                self.warn(str(error))
        if self.options.bundles and packets:
            packets = list(_bundles(packets, self._timetag(moment.due_s), self.options.max_datagram_bytes))
        if self.options.protocol == "tcp" and packets:
            return [b"".join(map(slip.encode, packets))]
        return packets

    def send(self, packets: list[bytes], /) -> None:
        assert self._socket is not None
        try:
            for packet in packets:
                if self._address is None:
                    self._socket.sendall(packet)
                else:
                    self._socket.sendto(packet, self._address)
        except OSError as error:
            raise self._unreachable(error) from error

    def close(self) -> None:
        connection, self._socket = self._socket, None
        if connection is not None:
            connection.close()

    def _unreachable(self, error: OSError) -> DeviceError:
        return DeviceError(
            f"{self.options.host}:{self.options.port} cannot be reached ({error.strerror or error}). "
            "Start the receiver, and check the host, the port and the network."
        )

    def _timetag(self, due_s: float) -> bytes:
        before_s, wall_s, after_s = time.perf_counter(), time.time(), time.perf_counter()
        if abs(wall_s - before_s - self._wall_offset_s) > _WALL_STEP_S + (after_s - before_s):
            self._wall_offset_s = wall_s - before_s
        return osc_types.write_date(due_s + self._wall_offset_s)

    def _specimens(self, timeline: Timeline) -> Iterator[tuple[Signal, Event]]:
        """One event of each shape that a message can take."""
        for control in {(control.part, control.name): control for control in timeline.controls}.values():
            yield control, ControlChange(control, control.curve.at(0.0))
        for note in {(note.part, len(note.symbol_id), *note.curves): note for note in timeline.notes}.values():
            values = {name: curve.at(0.0) for name, curve in note.curves.items() if self.follows(name)}
            yield note, NoteOn(note, note.duration_s, values)
            yield note, NoteOff(note)
        yield from ((cue, cue) for cue in timeline.cues)


def _bundles(messages: Iterable[bytes], timetag: bytes, max_bytes: int) -> Iterator[bytes]:
    bundle = header = b"#bundle\0" + timetag
    for message in messages:
        element = osc_types.write_int(len(message)) + message
        if len(bundle) + len(element) > max_bytes and bundle != header:
            yield bundle
            bundle = header
        bundle += element
    yield bundle
