"""Holds the state of a MIDI channel while a file is played: its notes, its pedals, and its values over time."""

from bisect import bisect_left, bisect_right
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

from scorehub_midi import targets
from scorehub_midi.targets import BEND, BEND_CENTRE, Target

NO_PARAMETER = 16383
SUSTAIN, SOSTENUTO = 64, 66
_DRUM_CHANNEL = 9


@dataclass(slots=True)
class History:
    """A history is a value that changes in steps. Of several changes in one tick, the last counts."""

    initial: float
    ticks: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)

    def set(self, tick: int, value: float) -> None:
        if self.ticks and self.ticks[-1] == tick:
            del self.ticks[-1], self.values[-1]
        if not self.values or self.values[-1] != value:
            self.ticks.append(tick)
            self.values.append(value)

    def at(self, tick: int) -> float:
        after = bisect_right(self.ticks, tick)
        return self.values[after - 1] if after else self.initial

    def changes_within(self, start: int, end: int) -> list[int]:
        return self.ticks[bisect_right(self.ticks, start) : bisect_left(self.ticks, end)]


@dataclass(slots=True, eq=False)
class PlayedNote:
    track: int
    channel: "Channel"
    key: int
    velocity: int
    start: int
    key_up: int | None = None
    end: int = 0
    aftertouch: History | None = None
    #: The semitones that tuning adds to the key, or None if it never adds any.
    tuning: History | None = None
    #: What the tuning gives this key now, from which the next change is measured.
    latest_offset: float = 0.0


class Channel:
    def __init__(self, port: int, number: int) -> None:
        self.port, self.number = port, number
        #: Bend is in semitones. The other values are as in the file.
        self.histories: dict[Target, History] = {}
        self.manager: Channel | None = None
        self.members: list[Channel] = []
        #: The bend range is in semitones, and None until the file sets it.
        self.bend_range: float | None = None
        self.wheel = BEND_CENTRE
        self.selected = Target("rpn", NO_PARAMETER)
        self.parameters: dict[Target, int] = {}
        self.pedals: set[int] = set()
        #: The notes whose keys are down, by track and key, oldest first.
        self.down: defaultdict[tuple[int, int], deque[PlayedNote]] = defaultdict(deque)
        #: The notes that only a pedal keeps sounding, by key.
        self.ringing: defaultdict[int, list[PlayedNote]] = defaultdict(list)
        #: The tick at which sostenuto went down.
        self.latch_tick = 0

    @property
    def is_drums(self) -> bool:
        return self.number == _DRUM_CHANNEL and self.manager is None

    def history(self, target: Target) -> History:
        return self.histories.get(target) or History(0 if target == BEND else targets.resting(target) or 0)

    def set(self, target: Target, tick: int, value: float) -> None:
        self.histories.setdefault(target, self.history(target)).set(tick, value)

    def bend(self, tick: int, wheel: int) -> None:
        self.wheel = wheel
        step = (2 if self.bend_range is None else self.bend_range) / BEND_CENTRE
        exact = (wheel + (wheel == 16383) - BEND_CENTRE) * step
        # Use the shortest decimal that encodes to this value, so that a third of a tone does not read as 0.669922.
        short = next((near for digits in range(6) if abs((near := round(exact, digits)) - exact) <= step / 2), exact)
        self.set(BEND, tick, short)

    def release(self, note: PlayedNote, tick: int) -> None:
        note.key_up = note.end = tick
        if self._holds(note):
            self.ringing[note.key].append(note)

    def damp(self, key: int, tick: int) -> None:
        for note in self.ringing.pop(key, ()):
            note.end = tick

    def pedal(self, number: int, tick: int, *, down: bool) -> None:
        if down == (number in self.pedals):
            return
        self.pedals ^= {number}
        if down and number == SOSTENUTO:
            self.latch_tick = tick
        if not down:
            for key in [key for key, notes in self.ringing.items() if not any(map(self._holds, notes))]:
                self.damp(key, tick)

    def _holds(self, note: PlayedNote) -> bool:
        latched = SOSTENUTO in self.pedals and note.start <= self.latch_tick <= (note.key_up or 0)
        return latched or SUSTAIN in self.pedals

    def sounding(self) -> Iterator[PlayedNote]:
        return chain(*self.down.values(), *self.ringing.values())
