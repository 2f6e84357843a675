"""Finds the role and unit of each column from its heading."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

# Headings are listed without case, accents, spaces or punctuation. If several fit one role, the first listed wins.
_HEADINGS = {
    "time": "timecode tc smpte ltc start starttime starts begin onset in timein tcin timecodein cuetime showtime "
    "time timestamp at elapsed elapsedtime runningtime seconds secs sec t when position timing "
    "zeit startzeit beginn temps debut tiempo inicio inizio tijd",
    "duration": "duration dur length len hold dauer lange duree duracion durata duur",
    "end": "end endtime ends stop finish until out timeout tcout timecodeout ende fin",
    "fade": "fade fadetime fadein ramp ramptime transition blende fondu",
    "name": "cuename name cuelabel label cue q cuenumber cueno cuenr cuenum cueid qnumber qno marker markername title "
    "event action description cuedescription effect what text stichwort bezeichnung beschreibung nom nombre nome",
    "part": "part department dept track instrument voice stave staff performer player who operator "
    "stimme spur abteilung partie parte",
    "kind": "type kind cuetype typ",
    "pitch": "pitch midinote midipitch midi notenumber notename frequency freq hz note key tonhohe hauteur nota",
    "amp": "amp amplitude velocity vel dynamic dynamics dyn dynamik nuance",
    "control": "control controlname parameter param controller",
    "value": "value val level intensity volume amount wert valeur valor valore",
    "from": "from fromvalue startvalue",
    "shape": "shape curve easing",
}
_MEANINGS = {word: (role, rank) for role, words in _HEADINGS.items() for rank, word in enumerate(words.split())}
_UNIT = re.compile(
    r"[(\[](?P<bracketed>[^()\[\]]*)[)\]]$|(?:[ _/]in)?[ _/]+(?P<bare>s|secs?|seconds|ms|millis(?:econds)?|mins?"
    r"|minutes|days|hz|%|beats|bars|ticks|frames|samples|[hms]{1,2}(?::[hmsf]{1,2})+(?:[.,]\w+)?|[\d.,]+ ?fps)$"
)
_LONGEST_HEADING = 80


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    #: The heading's plain form, without its unit.
    word: str = ""
    unit: str = ""

    @property
    def role(self) -> str:
        return _MEANINGS.get(self.word, ("", 0))[0]

    @property
    def rank(self) -> int:
        return _MEANINGS[self.word][1]

    @property
    def label(self) -> str:
        """The heading, or else the letter that a spreadsheet shows."""
        letters, number = "", self.index + 1
        while number:
            number, letter = divmod(number - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return self.heading or f"column {letters}"


def _column(index: int, cell: str) -> Column:
    heading = " ".join(cell.split())
    if len(heading) > _LONGEST_HEADING:
        return Column(index, heading)
    text, unit = unicodedata.normalize("NFKD", heading.casefold()).rstrip(":*"), ""
    if found := _UNIT.search(text):
        text, unit = text[: found.start()], (found["bracketed"] or found["bare"] or "").strip().removeprefix("in ")
    word = re.sub("[\\s_.#:\u00b0\u0300-\u036f-]", "", text)
    return Column(index, heading, word, unit)


def columns_of(cells: Sequence[str]) -> list[Column]:
    return [_column(index, cell) for index, cell in enumerate(cells)]


def with_units(columns: Sequence[Column], cells: Sequence[str]) -> list[Column] | None:
    """Return the columns with the units from the row below the header, or None if that row does not hold units."""
    units = [cell.casefold().strip("()[] ") for cell in cells] + [""] * len(columns)
    timed = [units[column.index] for column in columns if column.role == "time"]
    if not any(_UNIT.match(f" {unit}") for unit in timed):
        return None
    return [replace(column, unit=units[column.index] or column.unit) for column in columns]
