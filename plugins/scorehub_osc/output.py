"""Defines the OSC output."""

import math
import select
import socket
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from pythonosc import slip
from pythonosc.parsing import osc_types

from scorehub import ControlChange, DeviceError, Finding, Moment, Output, Signal, Timeline, plain_host, udp_address
from scorehub_net.addresses import host_and_port
from scorehub_odot.binary import MARK
from scorehub_osc import checks
from scorehub_osc.bundles import IMMEDIATELY, bundled, datagram_bytes, element, room_beside
from scorehub_osc.messages import TOO_LONG, Messages, UnsendableError
from scorehub_osc.options import OscOptions
from scorehub_osc.templates import Encoder
from scorehub_osc.transcript import lines_of
from scorehub_osc.voices import Voices

_TIMEOUT_S = 2.0
_MAX_REPLY_BYTES = 65536
# A host reports a closed UDP port at most once a second, so only a longer silence means that the port has opened.
_ACCEPTED_AFTER_S = 1.2
# A smaller change between the wall clock and `perf_counter` is noise in reading them, and would blur timetags.
_WALL_STEP_S = 0.002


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
        self._max_bytes = datagram_bytes(options)
        self._socket: socket.socket | None = None
        self._wall_offset_s = 0.0
        #: True from a failure until the next moment, which ends any notes that are still sounding on the receiver.
        self._after_failure = False
        #: Over UDP: the latest value of each control, for a receiver that starts late, and when a packet was last
        #: refused.
        self._controls: dict[tuple[str, str], ControlChange] = {}
        self._refused_s, self._time_s = math.inf, 0.0

    @property
    def steady(self) -> bool:  # type: ignore[override]
        """True for the voice stream, which sends a report on every tick."""
        return self._voices is not None

    @classmethod
    def options_from_url(cls, rest: str) -> dict[str, Any]:
        return host_and_port(cls.type_name, rest)

    @classmethod
    def offered_control_names(cls, options: Any) -> Iterable[str]:
        return list(options.controls)

    def follows(self, curve_name: str) -> bool:
        return not self._voices and self.options.note_curve is not None and curve_name in self.options.note_curves

    def check(self, timeline: Timeline) -> Iterable[Finding]:
        return checks.findings(self.options, timeline, self.follows)

    def why_unplayed(self, signal: Signal, curve_name: str) -> str:
        return checks.why_unplayed(self.options, signal, curve_name)

    def open(self) -> None:
        host, port, udp = self.options.host, self.options.port, self.options.protocol == "udp"
        try:
            if udp:
                family, address = udp_address(host, port)
                self._socket = socket.socket(family, socket.SOCK_DGRAM)
                # macOS refuses a datagram that is larger than this buffer, which is 9,216 bytes there.
                if self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF) < self._max_bytes:
                    self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, self._max_bytes)
                # Only a connected socket gets an error when nothing listens.
                self._socket.connect(address)
            else:
                self._socket = socket.create_connection((plain_host(host), port), _TIMEOUT_S)
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except (socket.gaierror, UnicodeError) as error:
            raise DeviceError(f'the host "{host}" cannot be found. Check its name, or give its IP address.') from error
        except OSError as error:
            raise self._unreachable(error) from error

    def prepare(self, moment: Moment) -> list[bytes]:
        packets = list(self._voice_bundles(self._voices, moment)) if self._voices else self._event_packets(moment)
        self._after_failure = False
        if self.options.protocol == "tcp" and packets:
            return [b"".join(map(slip.encode, packets))]
        return packets

    def _event_packets(self, moment: Moment) -> list[bytes]:
        packets: list[bytes] = []
        self._time_s = moment.time_s
        if moment.cuts and moment.speed:
            self._controls.clear()
        messages_of = self._messages.of_after_failure if self._after_failure else self._messages.of
        for event in moment.events:
            if isinstance(event, ControlChange):
                self._controls[event.control.part, event.control.name] = event
            try:
                packets += messages_of(event, moment.time_s)
            except UnsendableError as error:
                self.warn(str(error))
        if self.options.bundles and packets:
            return list(bundled(MARK + self._timetag(moment.due_s), map(element, packets), self._max_bytes))
        return packets

    def _voice_bundles(self, voices: Voices, moment: Moment) -> Iterator[bytes]:
        """Return bundles that each begin with the time. A voice is split only if it is too large for one bundle."""
        clock, reports = voices.of(moment, after_failure=self._after_failure)
        timetag = self._timetag(moment.due_s) if self.options.bundles else IMMEDIATELY
        header = MARK + timetag + b"".join(map(element, clock))
        room_bytes = room_beside(clock, self._max_bytes, self.options.protocol)
        pieces: list[bytes] = []
        for messages in reports:
            for message in (message for message in messages if len(message) > room_bytes):
                self.warn(TOO_LONG.format(len(message)))
            elements = [element(message) for message in messages if len(message) <= room_bytes]
            whole = b"".join(elements)
            pieces += [whole] if len(header) + len(whole) <= self._max_bytes else elements
        return bundled(header, pieces, self._max_bytes)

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
        """Read and discard replies, to find out whether the receiver is there."""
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
            self._record_refusal()
        if self.now_s() - self._refused_s > _ACCEPTED_AFTER_S:
            # Send the controls again. If the receiver is still away, these packets are refused too.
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
            # The error may be about an earlier packet. A receiver that starts late or restarts is not a failure.
            with suppress(ConnectionError):
                connection.send(packet)
            self._record_refusal()

    def _record_refusal(self) -> None:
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
        connection, self._socket, self._after_failure = self._socket, None, True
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
