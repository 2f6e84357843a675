"""Keeps the tuning of one instrument, and applies system exclusive messages to it.

It knows the MIDI Tuning Standard, the universal master tuning, and the tuning parameters of Roland GS and Yamaha XG.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import log2

_NON_REAL_TIME, _REAL_TIME, _ROLAND, _YAMAHA = 0x7E, 0x7F, 0x41, 0x43
# General MIDI on or off, GS reset, GS mode set, XG on and XG reset. They are listed without their device number.
_RESETS = (
    b"\x7e\x09",
    b"\x41\x42\x12\x40\x00\x7f",
    b"\x41\x42\x12\x00\x00\x7f",
    b"\x43\x4c\x00\x00\x7e",
    b"\x43\x4c\x00\x00\x7f",
)
_NAME_BYTES = 16
_NO_CHANGE = b"\x7f\x7f\x7f"
# GS numbers its parts with the drums first.
_CHANNEL_OF_GS_PART = (9, *range(9), *range(10, 16))
_MIN_HZ = 1.0

#: A tuning program's bank and number.
Program = tuple[int, int]


def is_reset(message: bytes) -> bool:
    return (message[:1] + message[2:]).startswith(_RESETS)


def retunes_sounding_notes(message: bytes) -> bool:
    """Return whether a message acts on notes that already sound. A non-real-time one is only for later notes."""
    return message[:1] != bytes([_NON_REAL_TIME])


def fine_semitones(value: int) -> float:
    """Convert a 14-bit fine tuning, which spans a semitone each way."""
    return (value - 8192) / 8192


@dataclass
class ChannelTuning:
    """Holds a channel's tuning. Its offsets are in semitones, unless the name says otherwise."""

    fine: float = 0.0
    coarse: int = 0
    key_shift: int = 0
    #: The two halves of GS's and XG's detuning, which is in tenths of a hertz.
    detune_nibbles: list[int] = field(default_factory=lambda: [8, 0])
    #: The offset of each pitch class, from C.
    scale: list[float] = field(default_factory=lambda: [0.0] * 12)
    program: Program = (0, 0)


class Tuning:
    def __init__(self) -> None:
        #: The pitch of each retuned key, in each program that the file defines.
        self.programs: dict[Program, dict[int, float]] = {}
        #: Whether the latest message set any tuning, and which program it set, if any.
        self.has_changed = False
        self.changed_program: Program | None = None
        self._reset()

    def transposition(self, channel: int) -> int:
        """Return the whole semitones that a note is moved by when it begins."""
        own = self.channels[channel]
        return self._coarse + own.coarse + own.key_shift

    def offset(self, channel: int, key: int) -> float:
        """Return how far a key is from equal temperament, in semitones, apart from the transposition."""
        own = self.channels[channel]
        pitch = self.programs.get(own.program, {}).get(key, key) + own.scale[key % 12] + own.fine + self._fine
        if detune_hz := (_joined(own.detune_nibbles) - 128) / 10:
            shift = self.transposition(channel) - 69
            pitch = 12 * log2(max(440 * 2 ** ((pitch + shift) / 12) + detune_hz, _MIN_HZ) / 440) - shift
        return pitch - key

    def apply(self, message: bytes) -> bool:
        """Apply a message, which is given without its F0 and F7. Return whether all of it was understood."""
        self.has_changed, self.changed_program = False, None
        if is_reset(message):
            self._reset()
            self.has_changed = True
            return True
        if len(message) < 5 or not message.isascii():
            return False
        if message[0] in (_NON_REAL_TIME, _REAL_TIME):
            is_known = self._universal(message[2], message[3], message[4:])
            self.has_changed = is_known or self.changed_program is not None
            return is_known
        if message[0] == _ROLAND and message[2:5] == b"\x42\x12\x40":
            return self._write(self._set_gs, message[4:-1])
        if message[0] == _YAMAHA and message[1] >> 4 == 1 and message[2] == 0x4C:
            return self._write(self._set_xg, message[3:])
        return False

    def _reset(self) -> None:
        self.channels = [ChannelTuning() for _ in range(16)]
        self._fine, self._coarse = 0.0, 0
        self._master_nibbles = [0, 4, 0, 0]

    def _universal(self, group: int, kind: int, data: bytes) -> bool:
        match group, kind:
            case 4, 3 if len(data) == 2:
                self._fine = fine_semitones(data[1] << 7 | data[0])
            case 4, 4 if len(data) == 2:
                self._coarse = data[1] - 64
            case 8, 1 | 2:
                # These two older messages have no bank.
                return self._tune_program({1: 4, 2: 7}[kind], (0, data[0]), data[1:])
            case 8, 4 | 5 | 6 | 7 if len(data) > 2:
                return self._tune_program(kind, (data[0], data[1]), data[2:])
            case 8, 8 | 9 if scale := _scale(data[3:], is_fine=kind == 9):
                mask = data[0] << 14 | data[1] << 7 | data[2]
                for number, channel in enumerate(self.channels):
                    channel.scale = list(scale) if mask >> number & 1 else channel.scale
            case _:
                return False
        return True

    def _tune_program(self, kind: int, program: Program, data: bytes) -> bool:
        pitches: dict[int, float]
        if kind in (5, 6):
            scale = _scale(data[_NAME_BYTES:], is_fine=kind == 6)
            pitches, is_whole = {key: key + scale[key % 12] for key in range(128) if scale}, bool(scale)
        else:
            if kind == 4:
                entries = [(key, data[_NAME_BYTES + 3 * key :][:3]) for key in range(128)]
            else:
                entries = [(data[at], data[at + 1 : at + 4]) for at in range(1, len(data), 4)]
            whole = [(key, value) for key, value in entries if len(value) == 3]
            pitches = {key: v[0] + (v[1] << 7 | v[2]) / 16384 for key, v in whole if v != _NO_CHANGE}
            is_whole = len(whole) == len(entries)
        if pitches:
            self.programs.setdefault(program, {}).update(pitches)
            self.changed_program = program
        return is_whole

    def _write(self, set_byte: Callable[[int, int, int, int], bool], data: bytes) -> bool:
        """Write the values that follow a three-byte address, each to the next address. Return whether all are known."""
        known = [set_byte(data[0], data[1], data[2] + index, value) for index, value in enumerate(data[3:131])]
        self.has_changed = any(known)
        return self.has_changed and all(known)

    def _set_master(self, index: int, nibble: int) -> None:
        self._master_nibbles[index] = nibble & 15
        self._fine = (_joined(self._master_nibbles) - 1024) / 1000

    def _set_gs(self, _: int, block: int, address: int, value: int) -> bool:
        if block == 0 and address < 4:
            self._set_master(address, value)
        elif block == 0 and address == 5:
            self._coarse = value - 64
        elif block >> 4 == 1:
            channel = self.channels[_CHANNEL_OF_GS_PART[block & 15]]
            if address not in (0x2A, 0x2B):
                return _set_part(channel, address, value, shift_at=0x16, scale_at=0x40)
            # These are the two halves of RPN 1.
            coarse = value if address == 0x2A else round(channel.fine * 8192 + 8192) >> 7
            channel.fine = fine_semitones(coarse << 7 | (value if address == 0x2B else 0))
        else:
            return False
        return True

    def _set_xg(self, area: int, part: int, address: int, value: int) -> bool:
        if (area, part) == (0, 0) and address < 4:
            self._set_master(address, value)
        elif (area, part, address) == (0, 0, 6):
            self._coarse = value - 64
        elif area == 8 and part < 16:
            return _set_part(self.channels[part], address, value, shift_at=0x08, scale_at=0x41)
        else:
            return False
        return True


def _set_part(channel: ChannelTuning, address: int, value: int, *, shift_at: int, scale_at: int) -> bool:
    """Set a part's parameter. In both GS and XG, the two bytes of the detuning follow the key shift."""
    if address == shift_at:
        channel.key_shift = value - 64
    elif 1 <= address - shift_at <= 2:
        channel.detune_nibbles[address - shift_at - 1] = value & 15
    elif 0 <= address - scale_at < 12:
        channel.scale[address - scale_at] = (value - 64) / 100
    else:
        return False
    return True


def _joined(nibbles: list[int]) -> int:
    return sum(nibble << 4 * place for place, nibble in enumerate(reversed(nibbles)))


def _scale(data: bytes, *, is_fine: bool) -> list[float]:
    """Return the twelve offsets of a scale/octave tuning in semitones, or none if the data is too short."""
    if len(data) < (24 if is_fine else 12):
        return []
    if is_fine:
        return [fine_semitones(data[at] << 7 | data[at + 1]) for at in range(0, 24, 2)]
    return [(cents - 64) / 100 for cents in data[:12]]
