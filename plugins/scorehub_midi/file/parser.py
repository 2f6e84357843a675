"""Parses a Standard MIDI File. mido is not used, because it gives up on a damaged file and has no size limits."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from scorehub import ScoreError
from scorehub_midi.file.omissions import Omission, Omissions

MAX_BYTES = 16 * 2**20
MAX_EVENTS = 1_000_000

META, SYSEX = 0xFF, 0xF0
TEXT, TRACK_NAME, INSTRUMENT_NAME, LYRIC, MARKER, CUE_POINT = 0x01, 0x03, 0x04, 0x05, 0x06, 0x07
TEMPO, TIME_SIGNATURE = 0x51, 0x58
_PORT, _END_OF_TRACK, _END_OF_SYSEX = 0x21, 0x2F, 0xF7
_ENDING = b"\xff\x2f\0"
_MACBINARY_BYTES = 128
# These system messages have data bytes. Like the others, they belong on a cable and not in a file.
_SYSTEM_DATA_BYTES = {0xF1: 1, 0xF2: 2, 0xF3: 1}
_MAX_QUANTITY_BYTES = 8
_MAX_POWER_OF_TWO = 6
# These are 120 beats a minute and 4/4, which hold until a sequence sets its own.
_DEFAULT_TIMING = (b"\x51\x07\xa1\x20", b"\x58\x04\x02")

Warn = Callable[[str], None]


class MidiEvent(NamedTuple):
    tick: int
    #: Tracks count from 1, as in sequencers.
    track: int
    port: int
    status: int
    #: The data of a meta event begins with its type. That of a system exclusive message has no F0 or F7.
    data: bytes


@dataclass
class MidiData:
    file_type: int
    division: int
    #: The events are sorted by time, then by track, then by their order in the file.
    events: list[MidiEvent] = field(default_factory=list)
    end_ticks: dict[int, int] = field(default_factory=dict)
    omissions: Omissions = field(default_factory=Omissions)
    #: The number of events that have been read, including those that were skipped.
    read_count: int = 0

    def metas(self, *kinds: int) -> Iterator[MidiEvent]:
        return (event for event in self.events if event.status == META and event.data[0] in kinds)


class _DamageError(Exception):
    """The rest of a track cannot be read."""


def is_midi(data: bytes) -> bool:
    wrapped = data[:4] == b"RIFF" and data[8:12] == b"RMID"
    return wrapped or any(data.startswith(b"MThd\0\0", start) for start in (0, _MACBINARY_BYTES))


def _unwrapped(data: bytes) -> bytes:
    if data[:4] != b"RIFF":
        return data if data[:4] == b"MThd" else data[_MACBINARY_BYTES:]
    at = 12
    while at < len(data):
        size = int.from_bytes(data[at + 4 : at + 8], "little")
        if data[at : at + 4] == b"data":
            return data[at + 8 : at + 8 + size]
        at += 8 + size + size % 2
    return b""


def parse(data: bytes, warn: Warn) -> MidiData:
    if len(data) > MAX_BYTES:
        raise ScoreError(f"the file is over the limit of {MAX_BYTES // 2**20} MiB for MIDI. Split it into several.")
    if not is_midi(data) and (archive := {b"PK": "zip", b"\x1f\x8b": "gzip"}.get(data[:2])):
        raise ScoreError(f"this is a {archive} archive. Unpack it, and open the MIDI file that is inside.")
    data = _unwrapped(data)
    if data[:4] != b"MThd" or len(data) < 14:
        raise ScoreError('there is no whole MIDI header ("MThd") at the start. Export it again as a MIDI file.')
    file_type, declared, division = (int.from_bytes(data[at : at + 2]) for at in (8, 10, 12))
    if file_type > 2:
        raise ScoreError(f"the header gives the MIDI file type as {file_type}. Export it again as type 0 or 1.")
    midi = MidiData(file_type, division)
    damage: list[str] = []
    for track, (body, is_whole) in enumerate(_tracks(data), 1):
        if track > 0xFFFF:
            raise ScoreError("there are more than the 65,535 tracks that a MIDI file can have. Export it again.")
        try:
            _TrackReader(body, track, midi).read(is_whole=is_whole)
        except (_DamageError, IndexError) as error:
            fault = f"is damaged ({error})" if isinstance(error, _DamageError) else "is cut short"
            damage.append(f"track {track} {fault} after tick {midi.end_ticks[track]}, and plays up to there")
    if damage:
        warn(f"{damage[0]}{f' ({len(damage):,} such tracks in all)' if damage[1:] else ''}. Export the file again.")
    if not midi.end_ticks:
        raise ScoreError("the file ends before its first track. Export it again, or restore a complete copy.")
    if len(midi.end_ticks) < declared:
        warn(f"only {len(midi.end_ticks)} of its {declared} tracks are there. Restore a complete copy.")
    midi.events.sort(key=lambda event: event.tick)
    _remove_invalid_timing(midi)
    return midi


def _remove_invalid_timing(midi: MidiData) -> None:
    """Remove the tempos and time signatures that cannot be used. One that another at its tick replaces is no fault."""
    timing = list(midi.metas(TEMPO, TIME_SIGNATURE))
    if invalid := {event for event in timing if not _is_valid_timing(event.data)}:
        for event in {(event.tick, event.data[0]): event for event in timing}.values():
            if event in invalid:
                kind = Omission.BAD_TEMPO if event.data[0] == TEMPO else Omission.BAD_METRE
                midi.omissions.add(kind, event.track, event.tick)
        midi.events = [event for event in midi.events if event not in invalid]


def _is_valid_timing(data: bytes) -> bool:
    if data[0] == TEMPO:
        return len(data) >= 4 and any(data[1:4])
    return len(data) >= 3 and data[1] > 0 and data[2] <= _MAX_POWER_OF_TWO


def _tracks(data: bytes) -> Iterator[tuple[bytes, bool]]:
    """Yield each track's bytes, and whether they are as many as its header says."""
    at = 14
    while (at := data.find(b"MTrk", at)) >= 0:
        start = at + 8
        at = declared_end = start + int.from_bytes(data[at + 4 : start])
        if data[at - 3 : at] != _ENDING and data[at : at + 4] != b"MTrk":
            # Some programs get the length wrong.
            following = data.find(b"MTrk", start)
            at = len(data) if following < 0 else following
        yield data[start:at], at == declared_end


class _TrackReader:
    """Adds a track's events to a `MidiData`."""

    def __init__(self, body: bytes, track: int, midi: MidiData) -> None:
        self._body, self._track, self._midi = body, track, midi
        self._at = self._port = 0
        # The tracks of type 2 are separate sequences, which play one after another.
        self._tick = midi.end_ticks[track] = midi.end_ticks.get(track - 1, 0) if midi.file_type == 2 else 0
        #: The packets of a system exclusive message whose end has not come yet.
        self._packets: list[bytes] = []

    def read(self, *, is_whole: bool) -> None:
        """Raise IndexError if the bytes end too early. A whole track may lack its end-of-track event."""
        body, midi, running = self._body, self._midi, 0
        for data in _DEFAULT_TIMING if self._tick else ():
            self._add(META, data)
        while self._at < len(body) or not is_whole:
            midi.read_count += 1
            if midi.read_count > MAX_EVENTS:
                raise ScoreError(
                    f"track {self._track}: over the limit of {MAX_EVENTS:,} MIDI events. Thin or split the file."
                )
            self._tick += self._quantity()
            status = body[self._at] if body[self._at] >= 0x80 else running
            self._at += body[self._at] >= 0x80 or not running
            if 0x80 <= status < SYSEX:
                running = status
                self._channel_message(status)
            elif status in (SYSEX, _END_OF_SYSEX):
                self._exclusive(status, self._take(self._quantity()))
            elif status != META:
                self._take(_SYSTEM_DATA_BYTES.get(status, 0))
                self._note(Omission.STRAY_BYTES)
            elif not self._meta(self._take(1) + self._take(self._quantity())):
                break
            midi.end_ticks[self._track] = self._tick
        midi.end_ticks[self._track] = self._tick
        self._end_exclusive()

    def _channel_message(self, status: int) -> None:
        data = self._take(1 if 0xC0 <= status < 0xE0 else 2)
        if not data.isascii():
            data = bytes(min(value, 127) for value in data)
            self._note(Omission.LARGE_VALUE)
        if self._packets:
            self._end_exclusive()
        self._add(status, data)

    def _meta(self, data: bytes) -> bool:
        """Take a meta event, and return whether the track goes on."""
        if data[0] == _END_OF_TRACK:
            # Padding may follow the end. Only a second end shows that the first came too early.
            if self._at + len(_ENDING) + 1 >= len(self._body) or not self._body.endswith(_ENDING):
                return False
            self._note(Omission.EARLY_END)
        elif data[0] == _PORT and data[1:]:
            self._port = data[-1]
        else:
            self._add(META, data)
        return True

    def _exclusive(self, status: int, data: bytes) -> None:
        """Take a packet. One that begins with F7 continues a message, or else holds any bytes at all."""
        if status == SYSEX:
            self._end_exclusive()
        self._packets.append(data if self._packets else data.removeprefix(b"\xf0"))
        if data.endswith(b"\xf7"):
            self._end_exclusive()

    def _end_exclusive(self) -> None:
        if self._packets:
            self._add(SYSEX, b"".join(self._packets).removesuffix(b"\xf7"))
            self._packets = []

    def _quantity(self) -> int:
        """Read a variable-length number. The standard allows four bytes, but some programs pad it to more."""
        value = 0
        for place in range(self._at, self._at + _MAX_QUANTITY_BYTES):
            value = value << 7 | (byte := self._body[place]) & 0x7F
            if value >> 28:
                break
            if byte < 0x80:
                self._at = place + 1
                return value
        raise _DamageError("a number is too long")

    def _take(self, size: int) -> bytes:
        self._at += size
        if self._at > len(self._body):
            raise IndexError(self._at)
        return self._body[self._at - size : self._at]

    def _add(self, status: int, data: bytes) -> None:
        self._midi.events.append(MidiEvent(self._tick, self._track, self._port, status, data))

    def _note(self, kind: Omission) -> None:
        self._midi.omissions.add(kind, self._track, self._tick)
