"""Parses one ABC tune into voices."""

import copy
import re
from collections.abc import Iterator
from fractions import Fraction

from scorehub import ScoreError
from scorehub_engraved.abc import tunes
from scorehub_engraved.abc.tunes import ACCIDENTAL, ALTERS, FIELD, Tune, plain
from scorehub_engraved.abc.voices import Direction, Event, Head, Tuplet, Voice
from scorehub_engraved.length import check_moments, check_notes
from scorehub_engraved.omissions import DIRECTIVES, Notice

_LENGTH = r"\d{0,3}(?:/\d{1,3}|/{1,6})?"
_PASSES = r"\d{1,2}(?:[,-]\d{1,2})*"
_TOKEN = re.compile(
    "|".join(
        (
            rf"(?P<note>(?P<sign>{ACCIDENTAL})?(?P<step>[A-Ga-g])(?P<octave>[,']*)(?P<length>{_LENGTH}))",
            r"(?P<field>\[[A-Za-z]:[^\]]*\])",
            rf"(?P<bar>(?P<line>\.?:*(?:\[\|\]?|\|+\]?):*|::+|:\]|^:)(?: ?\[?(?P<passes>{_PASSES})\.?)?)",
            rf"(?P<ending>\[{_PASSES}\.?)",
            rf"(?P<rest>[zx]{_LENGTH})|(?P<bars>[ZX]\d{{0,3}})",
            rf"(?P<chord>\[)|(?P<chord_end>\]{_LENGTH})|(?P<grace>\{{/?)|(?P<grace_end>\}})",
            r"(?P<tuplet>\([2-9]\d?(?::\d{0,2}){0,2}|\(1\d(?::\d{0,2}){0,2})|(?P<slur>\.?\([,']?)|(?P<slur_end>\.?\))",
            r"(?P<tie>\.?-)|(?P<broken>>{1,3}|<{1,3})|(?P<overlay>&)",
            r'(?P<text>"(?:[^"\\]|\\.)*")|(?P<decoration>![^!\s|\[\]:]*!|\+[^+\s|]*\+|[.~H-Wh-w])',
            r"(?P<space>\s+)|(?P<nothing>[`\\$!*#;?@]|y\d*)",
        )
    )
)
_SHORTHANDS = {".": "staccato", "~": "roll", "H": "fermata", "L": "accent", "M": "lowermordent", "O": "coda"}
_SHORTHANDS |= {"P": "uppermordent", "S": "segno", "T": "trill", "u": "upbow", "v": "downbow"}
_SHORTHANDS |= {"J": "slide", "R": "roll"}
_SYLLABLE = re.compile(r"(?:\\-|[^\s\-_*|])+|[-_*|]")
_LINES = {"||": "dbl", "|]": "end", "||]": "end", "[|": "dbl", "[|]": "invis", ".|": "dashed"}
_MAX_VOICES, _MAX_LENGTH = 100, 64


def _factor(text: str) -> Fraction:
    above, slashes, below = re.split("(/+)", text) if "/" in text else (text, "", "")
    if 0 in (int(above or 1), int(below or 1)):
        raise ValueError("a length cannot be 0. Write one such as A2 or A/2.")
    return Fraction(int(above or 1), int(below or 2 ** len(slashes)))


class TuneParser:
    def __init__(self, tune: Tune) -> None:
        self.titles: list[str] = []
        self.composer = ""
        self.order = ""
        #: The value of %%score, which says how the staves are braced.
        self.grouping = ""
        self.voices: dict[str, Voice] = {}
        #: The fields and directives that would change the sound, and are not followed, each with its line.
        self._skipped: list[tuple[int, str]] = []
        self._voice = self._template = Voice()
        self._declared: dict[str, str] = {}
        self._tempo, self._reach, self._in_body = "", "pitch", False
        self._shorthands = dict(_SHORTHANDS)
        self._chord: list[tuple[Head, Fraction]] | None = None
        self._grace, self._is_joined, self._count, self._column = "", False, 0, 0
        self._line_number = 0
        self._read(tune.lines)
        for voice in self.voices.values():
            if not voice.measures[-1].is_empty:
                voice.close_bar("invis")
            voice.measures.pop()
            if voice.measures:
                voice.measures[-1].directions += [each for each in voice.waiting if each.kind != "tempo"]
        self.voices = {name: voice for name, voice in self.voices.items() if voice.measures}

    def notices(self) -> Iterator[Notice]:
        for number, words in self._skipped[:1]:
            more = f", {len(self._skipped):,} in all" if len(self._skipped) > 1 else ""
            yield Notice(
                DIRECTIVES,
                f'macros, symbol lines, included files and directives for playback are not followed ("{words[:40]}" '
                f"in line {number}{more}). Write what they stand for into the notes",
            )

    def _read(self, lines: list[tunes.Line]) -> None:
        after_gap = False
        for number, line in lines:
            self._line_number = number
            try:
                if not line:
                    after_gap = self._count > 0
                elif after_gap and "|" not in line and not FIELD.match(line):
                    # An empty line ends a tune, and prose may follow. But music pasted from a page has gaps too.
                    continue
                elif found := FIELD.match(line):
                    self._column = 1
                    self._field(found[1], found[2].strip())
                elif self._in_body:
                    self._music(line)
                elif "|" in line:
                    self._column = 1
                    raise ValueError("the music begins before its key. Put a line such as K:C above it.")
            except ValueError as error:
                raise ScoreError(f"line {number}, column {self._column}: {error}") from error
        if not self._in_body:
            raise ScoreError("the tune has no key. End its heading with a line such as K:C, and write the notes below.")

    def _field(self, letter: str, value: str) -> None:
        voice = self._voice
        if letter == "T" and not self._in_body:
            self.titles.append(plain(value))
        elif letter == "C" and not self._in_body:
            self.composer = plain(value)
        elif letter == "L":
            voice.unit = tunes.unit_in(value)
        elif letter == "M":
            self._meter(value)
        elif letter == "K":
            self._key(value)
        elif letter == "Q" and self._in_body:
            voice.waiting.append(Direction("tempo", *tunes.tempo_in(value, voice.unit)))
        elif letter == "Q":
            # The tempo is checked here, where its line is known. It is read later, because its beat may depend on L:.
            tunes.tempo_in(value, Fraction(1))
            self._tempo = value
        elif letter == "P" and self._in_body:
            voice.waiting.append(Direction("part", plain(value)))
        elif letter == "P":
            self.order = tunes.order_in(value)
        elif letter == "V":
            self._choose_voice(*value.partition(" ")[::2])
        elif letter == "w":
            voice.add_lyrics([plain(token.replace("~", " ").replace("\\-", "-")) for token in _SYLLABLE.findall(value)])
        elif letter == "U" and (found := re.match(r"(\S)\s*=\s*[!+](.*)[!+]", value)):
            self._shorthands[found[1]] = found[2]
        elif letter == "I":
            self._instruction(*value.partition(" ")[::2])
        elif letter in "ms":
            self._skipped.append((self._line_number, f"{letter}:{value}"))

    def _instruction(self, name: str, value: str) -> None:
        if name == "propagate-accidentals":
            self._reach = value.strip()
        elif name in ("score", "staves"):
            self.grouping = value
        elif name == "MIDI" and (found := re.match(r"\s*transpose\s+(-?\d{1,2})", value)):
            self._voice.shifts["midi"] = int(found[1])
        elif name in ("abc-include", "MIDI", "transpose") or name.startswith("MIDI="):
            self._skipped.append((self._line_number, f"%%{name} {value}".strip()))

    def _meter(self, value: str) -> None:
        voice, meter = self._voice, tunes.meter_in(value)
        if meter:
            attributes, voice.bar_length = meter
            beats = voice.bar_length * int(attributes["unit"])
            voice.is_compound = beats > 3 and beats % 3 == 0
            voice.change("meterSig", attributes)

    def _key(self, value: str) -> None:
        if key := tunes.key_in(value):
            self._voice.set_key(*key)
        self._set_properties(self._voice, value)
        if not self._in_body:
            self._in_body, model = True, self._template
            model.unit = model.unit or Fraction(1, 16 if model.bar_length < Fraction(3, 4) else 8)
            if self._tempo:
                model.waiting.append(Direction("tempo", *tunes.tempo_in(self._tempo, model.unit)))
            for name, own in self._declared.items():
                self._choose_voice(name, own)
            self._choose_voice(next(iter(self._declared), "1"), "")

    def _choose_voice(self, name: str, value: str) -> None:
        if not self._in_body:
            self._declared[name] = value
            return
        if name not in self.voices:
            if len(self.voices) >= _MAX_VOICES:
                raise ValueError(f"the tune is over the limit of {_MAX_VOICES} voices. Split it.")
            self.voices[name] = copy.deepcopy(self._template)
        self._voice = voice = self.voices[name]
        given = tunes.properties(value)
        voice.name = plain(given.get("name", given.get("nm", voice.name)).replace("\\n", " "))
        self._set_properties(voice, value)

    def _set_properties(self, voice: Voice, value: str) -> None:
        if clef := tunes.clef_in(value):
            voice.shifts["clef"] = {"above": 12, "below": -12}.get(clef.get("dis.place", ""), 0)
            if voice.last is None:
                voice.clef = clef
            elif clef != next(self._clefs(voice), voice.clef):
                voice.add(Event("clef", attributes=clef))
        for name, number in tunes.properties(value).items():
            if name in ("transpose", "t", "octave") and not re.fullmatch(r"[-+]?\d{1,2}", number):
                raise ValueError(f'{name} is "{number[:20]}". Write a whole number, such as {name}=-2.')
            if name == "octave":
                voice.octaves = int(number)
            elif name in ("transpose", "t"):
                voice.shifts["transpose"] = int(number)
            elif name in ("sound", "shift", "instrument"):
                self._skipped.append((self._line_number, f"{name}={number}"))

    @staticmethod
    def _clefs(voice: Voice) -> Iterator[dict[str, str]]:
        """Yield the voice's clef changes, the latest first."""
        events = (event for measure in reversed(voice.measures) for event in reversed(measure.layers[0]))
        return (event.attributes for event in events if event.kind == "clef")

    def _music(self, line: str) -> None:
        position, self._is_joined = 0, False
        while position < len(line):
            self._column = position + 1
            if not (token := _TOKEN.match(line, position)):
                remedy = "Close the quote." if line[position] == '"' else "Remove it, or put % before a comment."
                raise ValueError(f'"{line[position : position + 12]}" is not ABC. {remedy}')
            self._token(token)
            position = token.end()
        if self._chord is not None or self._grace:
            raise ValueError("a chord or a group of grace notes is still open. Close it with ] or }.")
        self._voice.end_line()

    def _token(self, token: re.Match[str]) -> None:
        voice, kind, text = self._voice, token.lastgroup, token[0]
        if kind == "note":
            octave = 4 + token["step"].islower() + token["octave"].count("'") - token["octave"].count(",")
            head = voice.head(ALTERS.get(token["sign"]), token["step"].lower(), octave, self._reach)
            if self._chord is None:
                self._add("note", _factor(token["length"]), [head])
            else:
                self._chord.append((head, _factor(token["length"])))
        elif kind == "chord":
            self._chord = []
        elif kind == "chord_end":
            notes, self._chord = self._chord, None
            if not notes:
                raise ValueError("this ] closes no chord. Write a chord such as [CEG], or a last bar line as |].")
            self._add("note", notes[0][1] * _factor(text[1:]), [head for head, _ in notes])
        elif kind == "rest":
            self._add("rest" if text[0] == "z" else "space", _factor(text[1:]), [])
        elif kind == "bars":
            for number in range(int(text[1:] or 1)):
                if number:
                    voice.close_bar("single")
                self._add("mRest" if text[0] == "Z" else "space", voice.bar_length / voice.unit, [])
        elif kind == "bar":
            self._bar(token["line"], token["passes"])
        elif kind == "ending":
            self._bar("" if voice.measures[-1].is_empty else "[|]", text[1:].rstrip("."))
        elif kind == "field":
            self._field(text[1], text[3:-1].strip())
        elif kind in ("grace", "grace_end"):
            self._grace = text if kind == "grace" else ""
        elif kind == "space":
            self._is_joined = False
        else:
            self._marking(str(kind), text)

    def _marking(self, kind: str, text: str) -> None:
        voice = self._voice
        if kind == "tie":
            for head in [self._chord[-1][0]] if self._chord else voice.last.heads if voice.last else ():
                head.is_tied = True
        elif kind == "broken" and voice.last:
            short = Fraction(1, 2 ** len(text))
            before, voice.broken = (2 - short, short) if text[0] == ">" else (short, 2 - short)
            voice.last.length *= before
        elif kind == "tuplet":
            count, time, notes = (int(digits or 0) for digits in [*text[1:].split(":"), "", ""][:3])
            usual = {2: 3, 3: 2, 4: 3, 6: 2, 8: 3}.get(count, 3 if voice.is_compound else 2)
            voice.tuplet = Tuplet(count, time or usual, notes or count)
        elif kind == "slur":
            voice.open_slurs.append(None)
        elif kind == "slur_end" and voice.open_slurs:
            if (start := voice.open_slurs.pop()) and voice.last and voice.last is not start:
                voice.slurs.append((start, voice.last))
        elif kind == "overlay":
            voice.measures[-1].layers.append([])
        elif kind == "text":
            voice.waiting.append(Direction("text", plain(text[1:-1])))
        elif kind == "decoration":
            voice.waiting.append(Direction("decoration", self._shorthands.get(text, text[1:-1] or text)))

    def _add(self, kind: str, factor: Fraction, heads: list[Head]) -> None:
        try:
            check_notes(self._count)
            check_moments(len(self._voice.measures))
        except ScoreError as error:
            # The caller adds the line and column to a ValueError.
            raise ValueError(str(error)) from None
        self._count += 1
        event = Event(kind, factor * self._voice.unit, heads, is_joined=self._is_joined)
        if not Fraction(1, 256) <= event.length <= _MAX_LENGTH:
            raise ValueError(f"a length must be from 1/256 to {_MAX_LENGTH} whole notes. Change it, or the L: line.")
        if self._grace and heads:
            event.kind, event.attributes = "grace", {"stem.mod": "1slash"} if "/" in self._grace else {}
        else:
            self._is_joined = True
        self._voice.add(event)

    def _bar(self, line: str, passes: str | None) -> None:
        if self._chord is not None or self._grace:
            raise ValueError("a chord or a group of grace notes is still open. Close it with ] or }.")
        voice, self._is_joined = self._voice, False
        closing, opening = len(line) - len(line.lstrip(":")), line.endswith(":")
        # Colons alone close one repeat and open another. A single colon is the end of a |: split by a line break.
        closing = min(closing - 1, 1) if closing == len(line) > 0 else closing
        if closing:
            voice.close_bar("rptend", closing + 1)
        elif line:
            voice.close_bar("single" if opening else _LINES.get(line, "single"))
        voice.measures[-1].opens |= opening
        voice.measures[-1].ending = passes or voice.measures[-1].ending
