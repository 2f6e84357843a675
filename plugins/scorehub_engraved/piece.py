"""Holds a piece as it is written, whatever format it came from. Dates and lengths are exact, in whole notes."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, NamedTuple

from scorehub_engraved.length import check_notes
from scorehub_engraved.omissions import Omission

_ASCII_SIGNS = str.maketrans({"♭": "b", "♯": "#", "\ue260": "b", "\ue262": "#"})

Figure = Literal["trill", "upper mordent", "lower mordent", "turn", "inverted turn", "roll", "slide"]
Articulation = Literal["accent", "staccato", "staccatissimo", "tenuto", "breath", "caesura"]


class Ornament(NamedTuple):
    figure: Figure
    #: The semitones from the main note to the notes near it, by their steps in the scale: 1, -1 and -2.
    intervals: Mapping[int, float]
    #: A long mordent alternates twice.
    is_long: bool = False
    #: A delayed turn comes at the end of its note.
    is_delayed: bool = False
    starts_above: bool = False


class Tremolo(NamedTuple):
    #: The length of each stroke, or None for as fast as a trill.
    stroke: Fraction | None
    #: Of two notes that alternate, the first is 0 and the second is 1. A note that is only repeated has None.
    turn: int | None = None


class Arpeggio(NamedTuple):
    #: The notes of a part that begin together and have the same group are spread as one chord.
    group: str
    is_downward: bool = False


@dataclass(eq=False, slots=True)
class WrittenNote:
    """Holds a note that sounds. Its dates count from its bar's start. A grace note has the dates of its main note."""

    staff: int
    start: Fraction
    end: Fraction
    pitch: float
    #: The number of grace notes before the main note, and this note's index among them. The main note comes last.
    graces: int = 0
    place: int = 0
    starts_tie: bool = False
    ends_tie: bool = False
    tied_from: "WrittenNote | None" = None
    #: In MEI and ABC, the pitch of its line or space, and whether it has an accidental. A tie carries one over.
    natural: float | None = None
    has_accidental: bool = False
    articulations: frozenset[Articulation] = frozenset()
    ornament: Ornament | None = None
    tremolo: Tremolo | None = None
    arpeggio: Arpeggio | None = None

    @property
    def is_grace(self) -> bool:
        return self.place < self.graces


@dataclass(eq=False)
class Direction:
    """A direction is a sign or some words beside the notes. Its date counts from its bar's start.

    | kind | has |
    | words | any text. The signs for a segno and a coda are given as words too. |
    | tempo | quarter notes a minute in `value`, or 0 if it has only `words` |
    | tempo ratio | the factor of a metric modulation in `value` |
    | dynamic | its letters in `words`, and perhaps a MIDI velocity in `value` |
    | hairpin | 1 or -1 in `value`, and `until` |
    | pedal | "down", "up", "sostenuto" or "sostenuto up" in `words`. A change of pedal is "down". |
    | fermata | the `length` of its note or rest, or 0 on a bar line |
    | rehearsal | its name in `words` |
    """

    kind: Literal["words", "tempo", "tempo ratio", "dynamic", "hairpin", "pedal", "fermata", "rehearsal"]
    date: Fraction
    #: The staves that it is written for. With none, it is for all.
    staves: Sequence[int] = ()
    words: str = ""
    value: float = 0.0
    length: Fraction = Fraction(0)
    #: Where its line ends: the index of a bar, and the date in that bar.
    until: tuple[int, Fraction] | None = None


@dataclass
class Jump:
    """A jump is a D.C. or a D.S., at the end of its bar."""

    to_segno: bool
    #: The name of its segno, or the heading that its words name, as in "Menuetto D.C.".
    target: str = ""
    goal: Literal["", "fine", "coda", "segno"] = ""
    #: Whether repeats are taken after it. None leaves that to each repeat sign.
    with_repeats: bool | None = None


@dataclass
class Signs:
    """Holds what one bar says about the order of playing."""

    opens: bool = False
    #: With a closing repeat sign, how often the passage is played.
    times: int = 0
    #: Whether that repeat is also taken after a D.C. or a D.S.
    repeats_after_jump: bool = False
    #: A repeat with no opening sign goes back no further than the start of a section.
    begins_section: bool = False
    begins_movement: bool = False
    #: Where an ending's bracket begins: the passes on which it is played, and how many bars it covers.
    passes: frozenset[int] = frozenset()
    bracket_bars: int = 1
    jump: Jump | None = None
    #: These two mark the bar's start. Each has a name, which may be "".
    segno: str | None = None
    coda: str | None = None
    #: These two act at the bar's end. `to_coda` has the name of its coda.
    to_coda: str | None = None
    fine: bool = False


@dataclass(eq=False)
class Bar:
    #: The id of its element in the engraver's drawing.
    name: str
    number: str
    #: Its written dates in the piece. A written date ignores repeats.
    start: Fraction = Fraction(0)
    end: Fraction = Fraction(0)
    #: The metre, as the number of beats in a full bar and the length of a beat. The count is 0 in free time.
    count: int = 0
    beat: Fraction = Fraction(1, 4)
    signs: Signs = field(default_factory=Signs)
    notes: list[WrittenNote] = field(default_factory=list)
    directions: list[Direction] = field(default_factory=list)
    #: The date in the bar of each drawn note and rest, by id. Grace notes are left out.
    onsets: dict[str, Fraction] = field(default_factory=dict)
    #: What is written here and not performed, each with its words if it has any.
    omitted: dict[Omission, str] = field(default_factory=dict)

    @property
    def length(self) -> Fraction:
        return self.end - self.start

    @property
    def place(self) -> str:
        """The bar's name in a message."""
        return f"bar {self.number[:20]}" if self.number else "a bar with no number"

    def omit(self, omission: Omission, words: str = "") -> None:
        self.omitted.setdefault(omission, words)


class Piece:
    def __init__(self, bars: list[Bar], order: Iterable[Bar], parts: Mapping[str, Sequence[int]]) -> None:
        """Take the bars as they are written and as they are played. Raises `ScoreError` if they are too many."""
        self.bars = bars
        #: The staves of each part, numbered from 1 at the top.
        self.parts = parts
        self.order: list[Bar] = []
        count = 0
        for bar in order:
            check_notes(count := count + (len(bar.notes) or 1), bar.place)
            self.order.append(bar)
        for bar in bars:
            bar.notes.sort(key=lambda note: (note.start, note.place - note.graces))

    def played(self) -> Iterator[tuple[Bar, Fraction]]:
        """Yield each bar in the order of playing, with the date at which it is played."""
        date = Fraction(0)
        for bar in self.order:
            yield bar, date
            date += bar.length

    def end_of(self, direction: Direction) -> Fraction | None:
        """Return the written date at which a direction's line ends."""
        if direction.until is None:
            return None
        bar = self.bars[min(direction.until[0], len(self.bars) - 1)]
        return min(bar.start + direction.until[1], bar.end)


def part_name(label: str) -> str:
    """Return an instrument's name in a form that a route can select."""
    label = unicodedata.normalize("NFC", label).translate(_ASCII_SIGNS)
    return " ".join(re.sub(r"[/*?\x00-\x1f]", " ", label).split())[:100]


def named_parts(instruments: Sequence[tuple[str, Sequence[str]]]) -> dict[str, Sequence[str]]:
    """Return the staves of each instrument, by a name that no other has."""
    counts, uses, parts = Counter(label for label, _ in instruments), Counter[str](), dict[str, Sequence[str]]()
    for label, staves in instruments:
        uses[label] += 1
        name = f"{label} {uses[label]}" if counts[label] > 1 else label
        if not label:
            name = f"staff{staves[0]}" if len(instruments) > 1 else ""
        parts[f"{name}-{staves[0]}" if name in parts else name] = staves
    return parts
