"""Reads what stands beside the notes in MusicXML: tempos, dynamics, words, pedals and the signs for jumps."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from xml.etree.ElementTree import Element

from scorehub_engraved import omissions
from scorehub_engraved.jumps import CODA, SEGNO, directs_order, jump_in
from scorehub_engraved.markup import number, words_of
from scorehub_engraved.musicxml.durations import VALUES, Timed, dotted, exact
from scorehub_engraved.piece import Bar, Direction, Jump
from scorehub_engraved.tempo_words import first_number

#: <sound dynamics="100"> is this MIDI velocity.
_FORTE = 90
_PEDALS = {"start": "down", "change": "down", "resume": "down", "stop": "up", "sostenuto": "sostenuto"}
_SYMBOLS = {"segno": SEGNO, "coda": CODA, "codaSquare": CODA, "daCapo": "D.C.", "dalSegno": "D.S."}
_SYMBOLS |= {"metNoteHalfUp": "\ueca3", "metNoteQuarterUp": "\ueca5", "metNote8thUp": "\ueca7"}
_SYMBOLS |= {"metAugmentationDot": "."}
_JUMP_SIGNS = frozenset(("dacapo", "dalsegno", "tocoda", "fine", "segno", "coda"))


def dynamic_letters(dynamics: Element) -> str:
    return " ".join(words_of(each) if each.tag == "other-dynamics" else each.tag for each in dynamics)


class DirectionReader:
    """Reads the directions of one part, bar after bar."""

    def __init__(self, staves: Sequence[int]) -> None:
        self._staves = staves
        #: The hairpins and the dashed lines that have not ended, by their tag and number.
        self._open: dict[tuple[str, str], Direction] = {}
        self._sostenuto: str | None = None

    def read(self, timed: Timed, bar: Bar, index: int) -> None:
        """Read a <direction>, or a <sound> that stands alone. `index` is that of the bar."""
        element = timed.element
        sound = element if element.tag == "sound" else element.find("sound")
        given = {} if sound is None else sound.attrib
        offset = element.findtext("sound/offset") or element.findtext("offset")
        date = max(timed.date + exact(offset) * timed.division, Fraction(0))
        contents = element.findall("direction-type/*")
        words = " ".join("".join(_words(contents)).split())
        if _read_jumps(given, bar) and directs_order(words) and not jump_in(words):
            words = ""
        text = Direction("words", date, self._staves, words)
        if bpm := number(given.get("tempo")):
            text.kind, text.value = "tempo", bpm
        for each in contents:
            if each.tag == "metronome" and not bpm:
                bar.directions += _metronome(each, text)
            elif each.tag == "dynamics":
                velocity = round(number(given.get("dynamics")) * _FORTE / 100)
                letters = f"{dynamic_letters(each)} {words}"
                bar.directions.append(Direction("dynamic", date, self._staves, letters, max(velocity, 0)))
            elif each.tag == "rehearsal":
                bar.directions.append(Direction("rehearsal", date, words=words_of(each)))
            elif each.tag in ("wedge", "dashes", "bracket"):
                self._line(each, text, bar, index)
            elif each.tag == "pedal":
                bar.directions.append(Direction("pedal", date, self._staves, self._pedal(each)))
        if sound is not None:
            self._playback(sound, date, bar, has_pedal=any(each.tag == "pedal" for each in contents))
        # Bold words above the start of a piece are its tempo, even if they are not known.
        is_bold = any(each.tag == "words" and each.get("font-weight") == "bold" for each in contents)
        if is_bold and not index and not date and self._staves[0] == 1 and element.get("placement") == "above":
            text.kind = "tempo"
        if text.words or text.value:
            bar.directions.append(text)

    def _line(self, line: Element, text: Direction, bar: Bar, index: int) -> None:
        key, kind = (line.tag, line.get("number", "1")), line.get("type")
        if kind == "stop" and (begun := self._open.pop(key, None)):
            begun.until = index, text.date
        elif kind in ("crescendo", "diminuendo"):
            self._open[key] = Direction("hairpin", text.date, self._staves, value=1 if kind == "crescendo" else -1)
            bar.directions.append(self._open[key])
        elif kind == "start":
            # The words of a line may be in the direction before it.
            before = (
                each for each in reversed(bar.directions[-3:]) if each.kind == "words" and each.staves == text.staves
            )
            self._open[key] = text if text.words else next(before, text)

    def _pedal(self, pedal: Element) -> str:
        action, name = _PEDALS.get(pedal.get("type", ""), ""), pedal.get("number", "1")
        if action == "sostenuto":
            self._sostenuto = name
        elif action == "up" and name == self._sostenuto:
            action, self._sostenuto = "sostenuto up", None
        return action

    def _playback(self, sound: Element, date: Fraction, bar: Bar, *, has_pedal: bool) -> None:
        for name, down, up in (("damper-pedal", "down", "up"), ("sostenuto-pedal", "sostenuto", "sostenuto up")):
            if (value := sound.get(name)) and not has_pedal:
                is_down = value == "yes" or number(value) >= 50
                bar.directions.append(Direction("pedal", date, self._staves, down if is_down else up))
        if sound.find("swing/first") is not None:
            bar.omit(omissions.SWING)
        if sound.get("pizzicato") == "yes":
            bar.omit(omissions.TECHNIQUES, "pizz.")
        if "time-only" in sound.attrib and _JUMP_SIGNS.isdisjoint(sound.attrib):
            bar.omit(omissions.REPEAT_WORDS, "time-only")


def _words(contents: list[Element]) -> Iterator[str]:
    for each in contents:
        if each.tag == "words":
            yield f"{each.text or ''} "
        elif each.tag in ("segno", "coda", "symbol"):
            yield _SYMBOLS.get(words_of(each) if each.tag == "symbol" else each.tag, "") + " "


def _read_jumps(sound: dict[str, str], bar: Bar) -> bool:
    """Read the signs that a <sound> gives for the order of playing, and return whether it has any."""
    signs = bar.signs
    given = {name: value for name, value in sound.items() if name in _JUMP_SIGNS and value != "no"}
    if "dacapo" in given or "dalsegno" in given:
        signs.jump = Jump("dalsegno" in given, given.get("dalsegno", ""))
    signs.segno, signs.coda = given.get("segno", signs.segno), given.get("coda", signs.coda)
    signs.to_coda = given.get("tocoda", signs.to_coda)
    signs.fine |= "fine" in given
    signs.opens |= sound.get("forward-repeat") == "yes"
    return bool(given)


def _metronome(mark: Element, text: Direction) -> Iterator[Direction]:
    """Give a metronome mark's tempo to the words beside it, or yield the ratio of a mark that equates two notes."""
    units: list[tuple[Fraction, int]] = []
    for each in mark:
        if each.tag == "beat-unit":
            units.append((VALUES.get(words_of(each), Fraction(1, 4)), 0))
        elif each.tag == "beat-unit-dot" and units:
            units[-1] = units[-1][0], units[-1][1] + 1
    beats = [dotted(*unit) for unit in units]
    if len(beats) == 2:
        yield Direction("tempo ratio", text.date, value=float(beats[1] / beats[0]))
    elif beats:
        tied = sum(VALUES.get(words_of(each), 0) for each in mark.iterfind("beat-unit-tied/beat-unit"))
        text.kind, text.value = "tempo", first_number(mark.findtext("per-minute", "")) * 4 * (beats[0] + tied)
