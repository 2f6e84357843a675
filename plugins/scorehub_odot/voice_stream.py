"""Builds the voice stream, /staff/<staff>/voice/<v>/<name>/..., in which the 2018 Symbolist reports what is playing."""

import re
from collections.abc import Hashable, Iterator, KeysView
from dataclasses import dataclass
from functools import lru_cache
from heapq import heappop, heappush

from scorehub import Curve, Note, Signal
from scorehub_vector.outlines import Track

Values = tuple[int | float | str, ...]
#: The values of a voice, by address.
Fields = dict[str, Values]

# These characters are reserved in an OSC address, or a receiver might split an address at them.
_RESERVED = re.compile(r"[\s#*,/?\[\]{}\x00-\x1f\x7f\ud800-\udfff]")


@lru_cache(maxsize=4096)
def address_part(text: str) -> str:
    """Return a user's name as one part of an address, so that it cannot become a pattern or another address."""
    return _RESERVED.sub("_", text) or "_"


@dataclass(frozen=True)
class Lookup(Curve):
    """Gives the point that a path has reached, divided by `unit_width_px` and `unit_height_px`."""

    track: Track
    unit_width_px: float = 1.0
    unit_height_px: float = 1.0

    def at(self, phase: float) -> tuple[float, ...]:
        point = self.track.at(phase)
        return point.real / self.unit_width_px, point.imag / self.unit_height_px


@dataclass(slots=True)
class Voice:
    """Holds what the stream reports about a drawn symbol. Its addresses are relative to the symbol's address."""

    name: str
    fields: Fields
    curves: dict[str, Curve]
    #: The time at which the drawing's last symbol ends.
    end_s: float = 0.0


@dataclass(slots=True, eq=False, kw_only=True)
class DrawnNote(Note):
    """Carries a voice for the voice stream. Every other output treats it as an ordinary note."""

    voice: Voice


def is_part_of_a_voice(signal: Signal) -> bool:
    """Return whether a control or cue comes from a drawn symbol, whose voice reports the same values."""
    return signal.symbol_class.startswith("Drawn")


@dataclass(slots=True)
class _Playing:
    number: int
    address: str
    note: Note
    state: int = 1


class VoiceStream:
    """Numbers the voices, and tracks their states from one report to the next."""

    def __init__(self) -> None:
        self._playing: dict[Hashable, _Playing] = {}
        self._ended: list[_Playing] = []
        #: A heap of the free numbers below `_count`.
        self._free: list[int] = []
        self._count = 0

    @property
    def keys(self) -> KeysView[Hashable]:
        return self._playing.keys()

    def play(self, key: Hashable, note: Note) -> None:
        """Begin a voice, or replace the note of a voice that is already playing."""
        if key in self._playing:
            if _address(note, self._playing[key].number) == self._playing[key].address:
                self._playing[key].note = note
                return
            self.end(key)
        number = heappop(self._free) if self._free else self._count
        self._count = max(self._count, number + 1)
        self._playing[key] = _Playing(number, _address(note, number), note)

    def end(self, key: Hashable) -> str:
        """End a voice, and return its address."""
        self._ended.append(self._playing.pop(key))
        return self._ended[-1].address

    def report(self, time_s: float) -> Iterator[tuple[str, Fields]]:
        """Yield each voice's address and fields.

        A number is reused only after its state -1 has been reported, so no report holds the same number twice.
        """
        ended, self._ended = self._ended, []
        for playing in ended:
            heappush(self._free, playing.number)
            yield playing.address, {"/state": (-1,)}
        for playing in self._playing.values():
            state, playing.state = playing.state, 0
            ratio = playing.note.phase_at(time_s)
            own: Fields = {"/state": (state,), "/time/ratio": (ratio,)}
            # The stream's own fields come first, and a user's attribute must not replace them.
            yield playing.address, own | _fields(playing.note, ratio) | own


def _address(note: Note, number: int) -> str:
    name = note.voice.name if isinstance(note, DrawnNote) else note.symbol_class
    return f"/staff/{address_part(note.part)}/voice/{number}/{address_part(name)}"


def _fields(note: Note, ratio: float) -> Fields:
    if isinstance(note, DrawnNote):
        return note.voice.fields | {address: curve.at(ratio) for address, curve in note.voice.curves.items()}
    fields: Fields = {
        "/id": (note.symbol_id,),
        "/time/start": (float(note.start_s),),
        "/time/duration": (float(note.duration_s),),
        "/pitch": (float(note.pitch),),
        "/amp": (float(note.amp),),
    }
    return fields | {f"/{address_part(name)}": curve.at(ratio) for name, curve in note.curves.items()}
