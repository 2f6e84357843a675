"""Collects the notes and bars of one voice while an ABC tune is parsed."""

import re
from dataclasses import dataclass, field
from fractions import Fraction

from scorehub_engraved.jumps import jump_in
from scorehub_engraved.scale import STEPS, intervals_from, key_of

_FINE = re.compile(r"[\W_]*fine\W*", re.IGNORECASE)


@dataclass(eq=False)
class Head:
    step: str
    octave: int
    #: The accidental as it is written, in semitones.
    sign: float | None
    pitch: float
    #: The accidental that is in force for it, and the semitones to the notes near it, for ornaments.
    alter: float
    intervals: dict[int, float]
    #: Under a clef with an 8, MEI gives a note the octave in which it sounds. This is the difference.
    shown_octaves: int = 0
    is_tied: bool = False
    tied_from: "Head | None" = None


@dataclass(eq=False)
class Tuplet:
    count: int
    in_time_of: int
    left: int


@dataclass(eq=False)
class Event:
    """An event is a note, a chord or a rest. `kind` is MEI's name for a rest, or else "note", "grace" or "clef"."""

    kind: str
    length: Fraction = Fraction(0)
    heads: list[Head] = field(default_factory=list)
    tuplet: Tuplet | None = None
    #: Whether the event follows the previous one with no space, and so shares its beam.
    is_joined: bool = False
    attributes: dict[str, str] = field(default_factory=dict)
    #: For each verse, a syllable, and MEI's letter for its place in a longer word.
    syllables: dict[int, tuple[str, str]] = field(default_factory=dict)

    @property
    def time(self) -> Fraction:
        if self.kind == "grace":
            return Fraction(0)
        return self.length * self.tuplet.in_time_of / self.tuplet.count if self.tuplet else self.length


@dataclass
class Direction:
    """A direction is a "decoration", "text", "tempo" or "part". With no event, it stands at the end of its bar."""

    kind: str
    words: str
    beat: Fraction = Fraction(1, 4)
    count: float = 0.0
    event: Event | None = None


@dataclass(eq=False)
class Measure:
    layers: list[list[Event]] = field(default_factory=lambda: [[]])
    directions: list[Direction] = field(default_factory=list)
    opens: bool = False
    #: MEI's name for the closing bar line.
    right: str = "invis"
    times: int = 0
    ending: str = ""
    #: The key and metre that begin in this bar, as MEI attributes.
    changes: dict[str, dict[str, str]] = field(default_factory=dict)

    @property
    def is_empty(self) -> bool:
        return not any(event.kind not in ("clef", "grace") for layer in self.layers for event in layer)


@dataclass(eq=False)
class Voice:
    name: str = ""
    clef: dict[str, str] = field(default_factory=lambda: {"shape": "G", "line": "2"})
    unit: Fraction = Fraction(0)
    bar_length: Fraction = Fraction(1)
    is_compound: bool = False
    key: dict[str, float] = field(default_factory=dict)
    #: The semitones from written to sounding pitch, by their source: "clef", "transpose" or "midi".
    shifts: dict[str, int] = field(default_factory=dict)
    octaves: int = 0
    measures: list[Measure] = field(default_factory=lambda: [Measure()])
    waiting: list[Direction] = field(default_factory=list)
    slurs: list[tuple[Event, Event]] = field(default_factory=list)
    open_slurs: list[Event | None] = field(default_factory=list)
    tuplet: Tuplet | None = None
    #: The factor for the next note's length, after a > or <.
    broken: Fraction = Fraction(1)
    last: Event | None = None
    #: The notes since the last lyrics, each with the number of its bar.
    without_lyrics: list[tuple[int, Event]] = field(default_factory=list)
    verse: int = 0
    _changes: dict[str, dict[str, str]] = field(default_factory=dict)
    _carried: dict[tuple[str, int | None], float] = field(default_factory=dict)

    def set_key(self, fifths: int, extras: dict[str, float]) -> None:
        self.key, self._carried = key_of(fifths) | extras, {}
        sign = {"sig": f"{abs(fifths)}{'s' if fifths > 0 else 'f'}" if fifths else "0"}
        self.change("keySig", sign | {step: str(alter) for step, alter in self.key.items() if alter and extras})

    def change(self, tag: str, attributes: dict[str, str]) -> None:
        """Change the key or metre. A change inside a bar is drawn at the next bar, so the voices stay aligned."""
        (self.measures[-1].changes if self.measures[-1].is_empty else self._changes)[tag] = attributes

    def head(self, sign: float | None, step: str, octave: int, reach: str) -> Head:
        """Return a note head with its pitch.

        `reach` says where an accidental applies until the bar line: "pitch" (all octaves), "octave" or "not".
        """
        octave += self.octaves
        if not 0 <= octave <= 9:
            raise ValueError("this note is out of range. Remove some of its commas or apostrophes.")
        place = (step, octave if reach == "octave" else None)
        if sign is not None and reach != "not":
            self._carried[place] = sign
        alter = self._carried.get(place, self.key.get(step, 0.0)) if sign is None else sign

        def alter_of(letter: str, its_octave: int) -> float:
            return self._carried.get((letter, its_octave if reach == "octave" else None), self.key.get(letter, 0.0))

        pitch = 12 * (octave + 1) + STEPS[step] + alter + sum(self.shifts.values())
        head = Head(step, octave, sign, pitch, alter, intervals_from(step, octave, alter, alter_of))
        head.shown_octaves = self.shifts.get("clef", 0) // 12
        for before in self.last.heads if self.last else ():
            if before.is_tied and (before.step, before.octave) == (step, octave):
                if sign is None:
                    head.pitch, head.alter, head.intervals = before.pitch, before.alter, before.intervals
                head.tied_from = before if head.pitch == before.pitch else None
        return head

    def add(self, event: Event) -> None:
        measure = self.measures[-1]
        measure.layers[-1].append(event)
        if event.kind in ("grace", "clef"):
            return
        event.length, self.broken = event.length * self.broken, Fraction(1)
        if self.tuplet and self.tuplet.left:
            event.tuplet = self.tuplet
            self.tuplet.left -= 1
        for direction in self.waiting:
            direction.event = event
        measure.directions += self.waiting
        self.waiting, self.last = [], event
        self.open_slurs = [start or event for start in self.open_slurs]
        if event.heads:
            self.without_lyrics = [] if self.verse else self.without_lyrics
            self.without_lyrics.append((len(self.measures), event))
            self.verse = 0

    def close_bar(self, right: str, times: int = 0) -> None:
        """End the current bar. Two bar lines with no notes between them, as around a line break, count as one."""
        self._carried = {}
        if not self.measures[-1].is_empty:
            # A tempo or a part belongs to what follows.
            self.measures[-1].directions += [each for each in self.waiting if each.kind in ("decoration", "text")]
            self.waiting = [each for each in self.waiting if each.kind in ("tempo", "part")]
            self.measures.append(Measure(changes=self._changes))
            self._changes = {}
        if len(self.measures) > 1:
            closed = self.measures[-2]
            if not closed.times and (right != "single" or closed.right == "invis"):
                closed.right, closed.times = right, times

    def end_line(self) -> None:
        """Give a "D.C." or a "Fine" that follows a line's last bar line to the bar before it."""
        if len(self.measures) > 1 and self.measures[-1].is_empty:
            closing = [
                each for each in self.waiting if jump_in(each.words.lstrip("^_<>@")) or _FINE.fullmatch(each.words)
            ]
            self.measures[-2].directions += closing
            self.waiting = [each for each in self.waiting if each not in closing]

    def add_lyrics(self, tokens: list[str]) -> None:
        """Give a line of lyrics to the latest notes. Each token is a syllable, "-", "_", "*" or "|"."""
        self.verse += 1
        index, after_syllable, in_word = 0, False, False
        for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
            if token == "|":
                bar = (
                    self.without_lyrics[min(index, len(self.without_lyrics)) - 1][0]
                    if index and self.without_lyrics
                    else 0
                )
                index = max(index, sum(number <= bar for number, _ in self.without_lyrics))
            elif token not in ("-", "_", "*") and index < len(self.without_lyrics):
                position = ("m" if in_word else "i") if following == "-" else "t" * in_word
                self.without_lyrics[index][1].syllables[self.verse], in_word = (token, position), following == "-"
            index += token != "|" and not (token == "-" and after_syllable)
            after_syllable = token not in ("-", "_", "*", "|")
