"""Writes the voices of an ABC tune as an MEI document."""

import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import count, groupby, pairwise
from xml.etree.ElementTree import Element, SubElement

from scorehub import ScoreError
from scorehub_engraved import omissions
from scorehub_engraved.abc.layers import SIGNS, LayerWriter, values_in
from scorehub_engraved.abc.parser import TuneParser
from scorehub_engraved.abc.tunes import choose, tunes_in
from scorehub_engraved.abc.voices import Direction, Measure, Voice
from scorehub_engraved.jumps import directs_order
from scorehub_engraved.length import check_notes
from scorehub_engraved.markup import ID
from scorehub_engraved.mei.bars import Hints
from scorehub_engraved.omissions import FURTHER_TUNES, Notice
from scorehub_engraved.scale import SHARPS

_DYNAMIC = re.compile(r"p{1,4}|f{1,4}|m[pf]|sfz?|fp|sfp|fz|rfz")
_LINE = re.compile(r"(trill|crescendo|diminuendo|<|>)([()])")
#: The MEI element of each decoration that stands beside its note, with its attributes.
_SIGNS: dict[str, tuple[str, dict[str, str]]] = {
    "trill": ("trill", {}),
    "fermata": ("fermata", {}),
    "invertedfermata": ("fermata", {"place": "below"}),
    "turn": ("turn", {}),
    "turnx": ("turn", {"form": "lower"}),
    "invertedturn": ("turn", {"form": "lower"}),
    "invertedturnx": ("turn", {}),
    "roll": ("turn", {"type": "roll"}),
    "mordent": ("mordent", {}),
    "lowermordent": ("mordent", {}),
    "uppermordent": ("mordent", {"form": "upper"}),
    "pralltriller": ("mordent", {"form": "upper"}),
    "slide": ("ornam", {"type": "slide"}),
    "arpeggio": ("arpeg", {}),
    "breath": ("breath", {}),
    "ped": ("pedal", {"dir": "down"}),
    "ped(": ("pedal", {"dir": "down"}),
    "ped-up": ("pedal", {"dir": "up"}),
    "ped)": ("pedal", {"dir": "up"}),
    "segno": ("repeatMark", {"func": "segno", "place": "above"}),
    "coda": ("repeatMark", {"func": "coda", "place": "above"}),
}
# Fingerings, phrase marks and hints for the layout change no sound.
_SILENT = re.compile(
    r"[0-5]|thumb|(?:short|medium|long)phrase|editorial|courtesy|nil|none|invisible|beam\w+|rb\w+|!!|\+\+"
)
_OMITTED = dict.fromkeys(("+", "plus", "snap"), omissions.TECHNIQUES)
_OMITTED |= dict.fromkeys(("~(", "~)", "-(", "-)", "glissando(", "glissando)"), omissions.GLISSANDOS)
_CHORD = re.compile(r"\(?[A-G](?:maj|min|dim|aug|sus|add|alt|/[a-g]|[A-GMmbo\d\W])*")
_WORDS = {"d.c.": "D.C.", "dacapo": "D.C.", "d.s.": "D.S.", "fine": "Fine", "dacoda": "To Coda"}
_WORDS |= {"alcoda": "To Coda", "tocoda": "To Coda", "dalsegno": "D.S."}
_WORDS |= {
    f"{jump.lower()}al{goal}": f"{jump} al {goal.title()}" for jump in ("D.C.", "D.S.") for goal in ("fine", "coda")
}
_LONGEST_LAST_ENDING = 4
_BEAT_SIGNS = {1: "\ueca2", 2: "\ueca3", 4: "\ueca5", 8: "\ueca7", 16: "\ueca9"}


def translate(text: str, wanted: str) -> tuple[Element, Hints, list[Notice]]:
    """Return a tune's MEI document, the hints for playing it, and what is left out."""
    tunes = tunes_in(text)
    parser = TuneParser(tune := choose(tunes, wanted))
    if not parser.voices:
        raise ScoreError("the tune has no notes. Write them below its K: line.")
    writer, notices = _Writer(parser), list(parser.notices())
    if len(tunes) > 1 and not wanted:
        message = (
            f'there are {len(tunes)} tunes, and the first is taken ("{(tune.title or tune.number)[:60]}"). '
            'Choose one by its number or title, with the symbol\'s "tune" or with --set import.tune=2'
        )
        notices.append(Notice(FURTHER_TUNES, message))
    return writer.document(), writer.hints, [*notices, *writer.notices]


class _Writer:
    def __init__(self, parser: TuneParser) -> None:
        self.hints, self._parser = Hints(), parser
        self.notices: list[Notice] = []
        listed = [name for name in re.findall(r"[^\s(){}\[\]|*]+", parser.grouping) if name in parser.voices]
        self._voices = {name: parser.voices[name] for name in (*listed, *parser.voices)}
        self._layers = LayerWriter(self.hints)
        #: The hairpins and long trills that have not ended, by their voice and tag.
        self._lines: dict[tuple[Voice, str], Element] = {}
        self._parts: list[tuple[int, str]] = []
        self._beat, self._full = Fraction(1, 4), Fraction(0)
        first = next(iter(self._voices.values())).measures[0]
        meter = first.changes.get("meterSig", {"count": "0", "unit": "1"})
        full = Fraction(sum(map(int, meter["count"].split("+"))), int(meter["unit"]))
        # An upbeat is not counted.
        self._first_number = int(sum(event.time for event in first.layers[0]) >= full)

    def document(self) -> Element:
        root = Element("mei", meiversion="5.0")
        SubElement(SubElement(SubElement(SubElement(root, "meiHead"), "fileDesc"), "titleStmt"), "title")
        score = SubElement(SubElement(SubElement(SubElement(root, "music"), "body"), "mdiv"), "score")
        self._heading(definition := SubElement(score, "scoreDef"))
        self._staves(definition)
        section, voices = SubElement(score, "section"), list(self._voices.values())
        lengths = {len(voice.measures) for voice in voices}
        # A voice that ends early is still given a staff in every bar.
        check_notes(max(lengths) * len(voices), f"bar {max(lengths)}")
        if len(lengths) > 1:
            message = f"the voices have from {min(lengths)} to {max(lengths)} bars. Check them for a missing bar line"
            self.notices.append(Notice("bar lengths", message))
        columns = [
            [voice.measures[n] if n < len(voice.measures) else None for voice in voices] for n in range(max(lengths))
        ]
        parent = section
        for index, (column, label) in enumerate(zip(columns, _endings(columns), strict=True)):
            if label is not None:
                parent = SubElement(section, "ending", n=label, label=f"{label}.") if label else section
            if index:
                self._changes(parent, column)
            self._measure(parent, index, column)
        self._layers.link([slur for voice in voices for slur in voice.slurs])
        self._layers.mark_ties()
        self._order_parts(len(columns))
        return root

    def _heading(self, definition: Element) -> None:
        lines = [
            (title, "center", "top", "x-large" if not n else "normal") for n, title in enumerate(self._parser.titles)
        ]
        lines = [line for line in (*lines, (self._parser.composer, "right", "bottom", "normal")) if line[0]]
        if lines:
            heading = SubElement(definition, "pgHead", func="first")
            for words, across, down, size in lines:
                SubElement(heading, "rend", halign=across, valign=down, fontsize=size).text = words

    def _staves(self, definition: Element) -> None:
        whole = SubElement(definition, "staffGrp")
        braces = [re.findall(r"[^\s()|*]+", inside) for inside in re.findall(r"\{([^{}]*)\}", self._parser.grouping)]
        numbers = count(1)
        for brace, names in groupby(self._voices, lambda name: next((each for each in braces if name in each), None)):
            voices = [self._voices[name] for name in names]
            group = SubElement(whole, "staffGrp", {"symbol": "brace", "bar.thru": "true"}) if brace else whole
            labels = [voice.name for voice in voices if voice.name]
            if is_one := bool(brace) and len(labels) == 1:
                SubElement(group, "label").text = labels[0]
            for voice in voices:
                staff = SubElement(group, "staffDef", n=str(next(numbers)), lines="5")
                if voice.name and not is_one:
                    SubElement(staff, "label").text = voice.name
                SubElement(staff, "clef", voice.clef)
                self._signatures(staff, voice.measures[0])

    def _signatures(self, parent: Element, measure: Measure) -> None:
        if key := measure.changes.get("keySig"):
            sign = SubElement(parent, "keySig", {"sig": key["sig"]} if len(key) == 1 else {})
            flats = [step for step in reversed(SHARPS) if float(key.get(step, 0)) < 0]
            for step in (*flats, *(step for step in SHARPS if float(key.get(step, 0)) > 0)):
                SubElement(sign, "keyAccid", pname=step, accid=SIGNS[float(key[step])])
        if meter := measure.changes.get("meterSig"):
            SubElement(parent, "meterSig", meter)
            self._beat = Fraction(1, int(meter["unit"]))
            self._full = self._beat * sum(map(int, meter["count"].split("+")))

    def _changes(self, parent: Element, column: list[Measure | None]) -> None:
        changed = {number: measure for number, measure in enumerate(column, 1) if measure and measure.changes}
        if not changed:
            return
        definition, first = SubElement(parent, "scoreDef"), next(iter(changed.values()))
        if len(changed) == len(column) and all(measure.changes == first.changes for measure in changed.values()):
            self._signatures(definition, first)
            return
        group = SubElement(definition, "staffGrp")
        for number, measure in changed.items():
            self._signatures(SubElement(group, "staffDef", n=str(number)), measure)

    def _measure(self, parent: Element, index: int, column: list[Measure | None]) -> None:
        present = [measure for measure in column if measure]
        times, opens = max(measure.times for measure in present), any(measure.opens for measure in present)
        element = SubElement(parent, "measure", {ID: f"bar-{index}", "n": str(index + self._first_number)})
        element.set("right", "rptend" if times else present[0].right)
        if opens:
            element.set("left", "rptstart")
        self.hints.times[f"bar-{index}"] = times
        lengths = [max(sum(event.time for event in layer) for layer in measure.layers) for measure in present]
        if (longest := max(lengths)) > max(min(lengths), self._full):
            self.hints.omitted.append((f"bar-{index}", omissions.LONG_BARS, ""))
        for number, measure in enumerate(column, 1):
            staff = SubElement(element, "staff", n=str(number))
            for layer_number, events in enumerate(measure.layers if measure else [[]], 1):
                self._layers.write(SubElement(staff, "layer", n=str(layer_number)), events, element)
        shown: set[tuple[str, str, float]] = set()
        for number, (voice, measure) in enumerate(zip(self._voices.values(), column, strict=True), 1):
            for direction in measure.directions if measure else ():
                # Every voice has a copy of the tune's tempo and parts, but each is shown only once.
                if (key := (direction.kind, direction.words, direction.count)) in shown:
                    continue
                if direction.kind in ("tempo", "part") and len(column) > 1:
                    shown.add(key)
                if direction.event:
                    place = {"startid": f"#{self._layers.name_of(direction.event)}"}
                else:
                    place = {"tstamp": f"{float(longest / self._beat) + 1:.6g}"}
                self._direction(element, direction, {"staff": str(number), **place}, voice, index)

    def _direction(self, bar: Element, direction: Direction, place: dict[str, str], voice: Voice, index: int) -> None:
        words = direction.words
        if direction.kind == "tempo":
            _tempo(SubElement(bar, "tempo", place), direction)
        elif direction.kind == "part":
            SubElement(SubElement(bar, "reh", place), "rend", rend="box").text = words
            self._parts.append((index, words))
        elif direction.kind == "decoration":
            self._decoration(bar, direction, place, voice, index)
        elif text := words.lstrip("^_<>@").strip():
            is_chord = _CHORD.fullmatch(words) and not directs_order(words)
            side = "below" if words[0] == "_" else "above"
            SubElement(bar, "harm" if is_chord else "dir", place, place=side).text = text

    def _decoration(self, bar: Element, direction: Direction, place: dict[str, str], voice: Voice, index: int) -> None:
        name = direction.words.lower() if len(direction.words) > 1 else direction.words
        if _DYNAMIC.fullmatch(name):
            SubElement(bar, "dynam", place).text = name
        elif line := _LINE.fullmatch(name):
            tag = "trill" if line[1] == "trill" else "hairpin"
            if line[2] == "(":
                form = {"form": "cres" if line[1] in ("crescendo", "<") else "dim"}
                look = {"extender": "true"} if tag == "trill" else form
                self._lines[voice, tag] = SubElement(bar, tag, place | look, n=str(index))
            elif (begun := self._lines.pop((voice, tag), None)) is not None and "startid" in place:
                begun.set("endid", place["startid"])
            elif begun is not None:
                begun.set("tstamp2", f"{index - int(begun.get('n', 0))}m+{place['tstamp']}")
        elif name in _WORDS:
            SubElement(SubElement(bar, "dir", place, place="above"), "rend", halign="right").text = _WORDS[name]
        elif name in _SIGNS:
            sign = SubElement(bar, _SIGNS[name][0], place | _SIGNS[name][1])
            if name == "slide":
                SubElement(sign, "rend", {"glyph.auth": "smufl"}).text = "\ue5b0"
        elif not (direction.event and self._layers.articulate(direction.event, name)) and not _SILENT.fullmatch(name):
            self.hints.omitted.append((f"bar-{index}", _OMITTED.get(name, omissions.DECORATIONS), direction.words))

    def _order_parts(self, length: int) -> None:
        starts = sorted(dict(self._parts).items())
        spans = {name: range(start, end) for (start, name), (end, _) in pairwise([*starts, (length, "")])}
        if missing := sorted(set(self._parser.order) - set(spans)):
            message = (
                f"the order of parts names {missing[0]}, which is not marked, so the tune plays straight through. "
                f"Put P:{missing[0]} where that part begins"
            )
            self.notices.append(Notice("repeats", message))
        elif self._parser.order:
            self.hints.sections = [range(starts[0][0]), *(spans[name] for name in self._parser.order)]
            for name in spans.keys() - set(self._parser.order):
                self.hints.omitted += [(f"bar-{n}", omissions.UNLISTED_PART, name) for n in spans[name]]


def _tempo(element: Element, direction: Direction) -> None:
    element.text = f"{direction.words} "
    if direction.count:
        element.set("midi.bpm", f"{direction.count * direction.beat * 4:.10g}")
        (value, dots), *more = values_in(direction.beat)
        count = direction.count
        if more or value.denominator not in _BEAT_SIGNS or value > 1:
            value, dots, count = Fraction(1, 4), 0, count * direction.beat * 4
        sign = SubElement(element, "rend", {"glyph.auth": "smufl"})
        sign.text, sign.tail = _BEAT_SIGNS[value.denominator] + " \uecb7" * dots, f" = {count:g}"


def _endings(columns: list[list[Measure | None]]) -> Iterator[str | None]:
    """Yield for each bar the label of an ending that begins there, "" where an ending has ended, or None.

    An ending lasts one bar, unless a repeat sign, another ending or a nearby double bar follows it.
    """
    bars = [[measure for measure in column if measure] for column in columns]
    labels = [next((measure.ending for measure in bar if measure.ending), "") for bar in bars]
    end = -1
    for index, label in enumerate(labels):
        yield label or ("" if index == end else None)
        if label:
            end = index + 1
            for later in range(index, len(bars)):
                if later > index and (labels[later] or any(measure.opens for measure in bars[later])):
                    end = later if labels[later] else end
                    break
                if closing := {measure.right for measure in bars[later]} & {"rptend", "dbl", "end"}:
                    end = later + 1 if "rptend" in closing or later - index < _LONGEST_LAST_ENDING else end
                    break
