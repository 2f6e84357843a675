"""The OSC output."""

import math
import select
import socket
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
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
from scorehub_odot.voices.stream import address_part
from scorehub_osc.messages import TOO_LONG, Messages, Unsendable
from scorehub_osc.options import OscOptions
from scorehub_osc.templates import Encoder
from scorehub_osc.transcript import lines_of
from scorehub_osc.voices import Voices

_TIMEOUT_S = 2.0
_MAX_REPLY_BYTES = 65536
# A host tells of a closed UDP port at most once a second, so only a longer quiet means that it has opened.
_ACCEPTED_AFTER_S = 1.2
# Smaller moves of the wall clock against ours are noise in reading the two, and would smear exact timetags.
_WALL_STEP_S = 0.002
# A patch wants a voice's messages in one bundle. This holds a group of several shapes, and macOS allows 9216.
_VOICE_DATAGRAM_BYTES = 8192
_MARK, _IMMEDIATELY = b"#bundle\0", (1).to_bytes(8, "big")
_TEMPLATES = ("note", "note_off", "note_curve", "note_curves", "cue", "control", "controls")


class OscOutput(Output):
    """Sends plain OSC 1.0 messages, or timetagged bundles, to one receiver."""

    type_name = "osc"
    Options = OscOptions
    options: OscOptions
    poll_every_s = 0.1

    def __init__(self, name: str, options: OscOptions, parts: Sequence[str]) -> None:
        super().__init__(name, options, parts)
        self.lead_s = options.timetag_ahead_ms / 1000 if options.bundles else 0.0
        self._messages = Messages(options)
        self._voices = Voices() if options.mode == "voices" else None
        roomy = self._voices and "max_datagram_bytes" not in options.model_fields_set
        self._max_bytes = _VOICE_DATAGRAM_BYTES if roomy else options.max_datagram_bytes
        self._socket: socket.socket | None = None
        self._wall_offset_s = 0.0
        #: Over UDP: the latest of each control, for a receiver that starts late, and when a packet was last refused.
        self._controls: dict[tuple[str, str], ControlChange] = {}
        self._refused_s, self._time_s = math.inf, 0.0

    @property
    def steady(self) -> bool:  # type: ignore[override]
        """The voice stream reports on every tick, as if it were asked the time."""
        return self._voices is not None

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
        return not self._voices and self.options.note_curve is not None and curve_name in self.options.note_curves

    def check(self, timeline: Timeline) -> Iterable[Finding]:
        spelt: dict[str, str] = {}
        for part in timeline.parts:
            if (other := spelt.setdefault(address_part(part), part)) != part:
                yield Finding(f'the parts "{other}" and "{part}" share the address /{address_part(part)}. Rename one.')
        yield from self._check_voices(timeline) if self._voices else self._check_events(timeline)

    def _check_voices(self, timeline: Timeline) -> Iterator[Finding]:
        for key in (key for key in _TEMPLATES if key in self.options.model_fields_set):
            yield Finding(f'{key} has no effect with mode = "voices". Move it to a second OSC output.', "warning")
        if not timeline.notes and timeline.parts:
            yield Finding('no notes or drawn symbols come here, and mode = "voices" sends only those.', "warning")
        for note in timeline.notes:
            clock, (voice,) = Voices().of(Moment(note.start_s, 0.0, 1.0, [NoteOn(note, note.duration_s, {})]))
            if max(map(len, voice)) > self._room_bytes(clock):
                yield Finding(TOO_LONG.format(max(map(len, voice))), "problem", note.symbol_id, note.start_s)

    def _check_events(self, timeline: Timeline) -> Iterator[Finding]:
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
                family, kind, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
                self._socket = socket.socket(family, kind)
                # macOS refuses a datagram that is larger than this buffer, which is 9,216 bytes there.
                if self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF) < self._max_bytes:
                    self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, self._max_bytes)
                # Only a connected socket hears that nothing listens.
                self._socket.connect(address)
            else:
                self._socket = socket.create_connection((host, port), _TIMEOUT_S)
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except (socket.gaierror, UnicodeError) as error:
            raise DeviceError(f'the host "{host}" cannot be found. Check its name, or give its IP address.') from error
        except OSError as error:
            raise self._unreachable(error) from error

    def prepare(self, moment: Moment) -> list[bytes]:
        packets = list(self._voice_bundles(self._voices, moment)) if self._voices else self._event_packets(moment)
        if self.options.protocol == "tcp" and packets:
            return [b"".join(map(slip.encode, packets))]
        return packets

    def _event_packets(self, moment: Moment) -> list[bytes]:
        packets: list[bytes] = []
        self._time_s = moment.time_s
        if moment.cuts and moment.speed:
            self._controls.clear()
        for event in moment.events:
            if isinstance(event, ControlChange):
                self._controls[event.control.part, event.control.name] = event
            try:
                packets += self._messages.of(event, moment.time_s)
            except Unsendable as error:
                self.warn(str(error))
        if self.options.bundles and packets:
            return list(_bundles(_MARK + self._timetag(moment.due_s), map(_element, packets), self._max_bytes))
        return packets

    def _voice_bundles(self, voices: Voices, moment: Moment) -> Iterator[bytes]:
        """Each tells the time, and a voice is split between two only if it is too large for one."""
        clock, reports = voices.of(moment)
        timetag = self._timetag(moment.due_s) if self.options.bundles else _IMMEDIATELY
        header, room_bytes = _MARK + timetag + b"".join(map(_element, clock)), self._room_bytes(clock)
        pieces: list[bytes] = []
        for messages in reports:
            for message in (message for message in messages if len(message) > room_bytes):
                self.warn(TOO_LONG.format(len(message)))
            elements = [_element(message) for message in messages if len(message) <= room_bytes]
            whole = b"".join(elements)
            pieces += [whole] if len(header) + len(whole) <= self._max_bytes else elements
        return _bundles(header, pieces, self._max_bytes)

    def _room_bytes(self, clock: list[bytes]) -> float:
        """The longest message that fits in a bundle beside the time."""
        if self.options.protocol == "tcp":
            return math.inf
        return self._max_bytes - len(_MARK + _IMMEDIATELY) - sum(len(_element(message)) for message in (*clock, b""))

    def send(self, packets: list[bytes], /) -> None:
        assert self._socket is not None
        try:
            for packet in packets:
                if self.options.protocol == "tcp":
                    self._socket.sendall(packet)
                else:
                    self._send_datagram(self._socket, packet)
        except OSError as error:
            raise self._unreachable(error) from error

    def poll(self) -> None:
        """Replies are thrown away, but they tell whether anything is there."""
        if self._socket is None:
            return
        udp = self.options.protocol == "udp"
        try:
            for _ in range(64):
                if not select.select([self._socket], [], [], 0)[0]:
                    break
                if not self._socket.recv(_MAX_REPLY_BYTES) and not udp:
                    raise ConnectionResetError("it has closed the connection")
        except OSError as error:
            if not udp:
                raise self._unreachable(error) from error
            self._note_refusal()
        if self.now_s() - self._refused_s > _ACCEPTED_AFTER_S:
            # If the receiver is still away, this is refused in its turn.
            self._refused_s = math.inf
            self.send(self._event_packets(Moment(self._time_s, self.now_s(), 0.0, list(self._controls.values()))))

    def stop(self) -> None:
        self._controls.clear()

    def panic(self) -> None:
        if self.options.panic is not None:
            packet = Encoder(self.options.panic).encode({})
            self.send([slip.encode(packet) if self.options.protocol == "tcp" else packet])

    def _send_datagram(self, connection: socket.socket, packet: bytes) -> None:
        try:
            connection.send(packet)
        except OSError:
            # It may be the news of an earlier packet. A receiver that starts late or restarts is no failure.
            with suppress(ConnectionError):
                connection.send(packet)
            self._note_refusal()

    def _note_refusal(self) -> None:
        if self._refused_s == math.inf:
            self.warn(
                f"nothing listens on {self.options.host}:{self.options.port}. Start the receiver, or check the port."
            )
        self._refused_s = self.now_s()

    def transcribe(self, packets: list[bytes], /) -> Iterable[str]:
        if self.options.protocol == "tcp":
            packets = [slip.decode(piece) for stream in packets for piece in stream.split(slip.END) if piece]
        return (line for packet in packets for line in lines_of(packet))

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


def _element(message: bytes) -> bytes:
    return len(message).to_bytes(4, "big") + message


def _bundles(header: bytes, elements: Iterable[bytes], max_bytes: int) -> Iterator[bytes]:
    bundle = header
    for element in elements:
        if len(bundle) + len(element) > max_bytes and bundle != header:
            yield bundle
            bundle = header
        bundle += element
    yield bundle
