"""Engraves MusicXML, MEI and ABC with verovio. MusicXML is read apart from it, and verovio only draws it."""

import copy
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

import verovio

from scorehub import ScoreError
from scorehub_engraved import markup
from scorehub_engraved.abc.writing import translate
from scorehub_engraved.drawing import Glyph, PageMarks
from scorehub_engraved.length import check_time
from scorehub_engraved.markup import ID, is_grace
from scorehub_engraved.mei import reading as mei_reading
from scorehub_engraved.mei.bars import Hints, Times, staff_numbers
from scorehub_engraved.model import STAFF_SPACE_PX, TITLES, Engraving, Job
from scorehub_engraved.musicxml import reading as musicxml_reading
from scorehub_engraved.musicxml.preparing import prepare
from scorehub_engraved.musicxml.spacing import respace
from scorehub_engraved.notices import expression_of, notices_of
from scorehub_engraved.omissions import Notice
from scorehub_engraved.piece import Piece
from scorehub_engraved.placing import Layout
from scorehub_engraved.sheet import assemble
from scorehub_engraved.sounds import sounds_of
from scorehub_engraved.tempo import tempos_of
from scorehub_engraved.timing import timing_of
from scorehub_vector.steps import valid_steps_in
from scorehub_vector.svg.document import Document
from scorehub_vector.svg.geometry import Matrix

# A staff space is 18 units of verovio's options, and 180 of its drawing.
_PX_PER_UNIT = STAFF_SPACE_PX / 180
_OPTIONS = {
    "adjustPageHeight": True,
    "condense": "none",
    "expandNever": True,
    "font": "Leipzig",
    "footer": "none",
    "minLastJustification": 0.5,
    "pageHeight": 20000,
    "smuflTextFont": "none",
    "svgFormatRaw": True,
    "xmlIdSeed": 1,
}
# These elements are removed, because verovio would copy them into the drawing, or they refer to other files.
_UNSAFE_TAGS = frozenset(("svg", "graphic", "facsimile", "include", "image", "credit-image"))
_SIGNS_IN_TEXT = {"♭": "\ue260", "♮": "\ue261", "♯": "\ue262", "♩": "\ueca5", "♪": "\ueca7"}
# This replaces verovio's style sheet, whose selectors the SVG reader does not support.
_CSS = """
    .ending, .fing, .reh, .tempo { font-weight: bold }
    .dir, .dynam, .mNum { font-style: italic }
    .placeholder { display: none }
"""


class _VerovioFont:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._letters = self._advances(folder / "text" / "Times.xml")
        self._signs = {name: self._advances(folder / f"{name}.xml") for name in ("Leipzig", "Bravura")}
        self._glyph = cache(self._load)

    @staticmethod
    def _advances(path: Path) -> dict[str, float]:
        root = markup.parse(path.read_text(encoding="utf-8"))
        em = markup.number(root.get("units-per-em"), 1000)
        return {chr(int(g.get("c", "0"), 16)): markup.number(g.get("h-a-x", g.get("w"))) / em for g in root}

    def glyph(self, letter: str, family: str) -> Glyph | None:
        # The font centres an accidental on a staff line. In text it is enlarged and raised to match the letters.
        size, lift = (1.25, 0.25) if letter in "♭♮♯" else (1.0, 0.0)
        letter = _SIGNS_IN_TEXT.get(letter, letter)
        return self._glyph(letter, size, lift) if "\ue000" <= letter <= "\uf8ff" else None

    def _load(self, letter: str, size: float, lift: float) -> Glyph:
        for name, advances in self._signs.items():
            if letter in advances:
                root = markup.parse((self._folder / name / f"{ord(letter):04X}.xml").read_text(encoding="utf-8"))
                path = " ".join(each.get("d", "") for each in root.iter("path"))
                matrix = Matrix(a=size / 1000, d=-size / 1000, f=-lift)
                return Glyph(valid_steps_in(path), matrix, size * advances[letter] + 0.02)
        return Glyph((), Matrix(), 0.2)

    def width(self, words: str) -> float:
        return sum(self._letters.get(letter, 0.5) for letter in words)


def read(job: Job) -> Piece:
    """Return a piece as it is written, without drawing it."""
    root, hints, _ = _parsed(job)
    if job.format == "musicxml":
        return musicxml_reading.read(root)
    _load(toolkit := verovio.toolkit(), root, job)
    return _read_mei(toolkit, markup.parse(toolkit.getMEI()), hints)


def _read_mei(toolkit: Any, mei: Element, hints: Hints) -> Piece:
    return mei_reading.read(mei, _times(toolkit, copy.deepcopy(mei)), hints)


def engrave(job: Job) -> Engraving:
    root, hints, notices = _parsed(job)
    toolkit, piece = verovio.toolkit(), None
    if job.format == "musicxml":
        piece = musicxml_reading.read(root)
        prepare(root, piece.bars)
    errors = _load(toolkit, root, job)
    mei = markup.parse(toolkit.getMEI())
    if piece and respace(mei, piece.bars):
        _load(toolkit, mei, job)
    pages = [toolkit.renderToSVG(page + 1) for page in range(toolkit.getPageCount())]
    font = _VerovioFont(Path(toolkit.getResourcePath()))
    piece = piece or _read_mei(toolkit, mei, hints)
    numbers = staff_numbers(mei)
    layout = Layout(piece, {staff.get(ID): numbers.get(staff.get("n", ""), 0) for staff in mei.iter("staff")})
    for document in map(Document, pages):
        layout.add_page(document.root, PageMarks(document, font, _PX_PER_UNIT, _CSS))
    steps = layout.steps()
    tempos = {expressive: tempos_of(piece, expressive=expressive) for expressive in (False, True)}
    pace = tempos[job.expressive]
    for bar, date in piece.played():
        check_time(pace.seconds_at(float(4 * (date + bar.length))), bar.place)
    warnings = [f"verovio says: {error}. Compare the picture with the original." for error in errors[:3]]
    return replace(
        assemble(layout.systems, steps, job.gap_px, pace, parts=piece.parts, warnings=warnings),
        sounds=sounds_of(piece, pace, expressive=job.expressive),
        tempos=tempos,
        timing=list(timing_of(piece)),
        notices=[*notices, *notices_of(piece, expressive=job.expressive)],
        expression=expression_of(piece),
    )


def _parsed(job: Job) -> tuple[Element, Hints, list[Notice]]:
    root, hints, notices = (
        translate(job.text, job.tune) if job.format == "abc" else (markup.parse(job.text), Hints(), [])
    )
    for parent in root.iter():
        parent[:] = [child for child in parent if child.tag not in _UNSAFE_TAGS]
    if job.format == "mei" and root.tag != "mei":
        raise ScoreError(f"this XML is a <{root.tag[:40]}>, not MEI. Give a whole document, which begins with <mei>.")
    if (top := root.find(".//staffDef")) is not None:
        # A tempo applies to all staves, but verovio draws it only if it names a staff.
        for tempo in root.iterfind(".//measure/tempo"):
            tempo.attrib.setdefault("staff", top.get("n", "1"))
    return root, hints, notices


def _load(toolkit: Any, root: Element, job: Job) -> list[str]:
    """Have verovio lay the music out, and return the errors that it prints."""
    with _captured_errors() as errors:
        width = round(job.width_px / _PX_PER_UNIT / 10) + 100
        toolkit.setOptions({**_OPTIONS, "inputFrom": "mei" if root.tag == "mei" else "musicxml", "pageWidth": width})
        is_read = toolkit.loadData(tostring(root, encoding="unicode"))
    if not is_read or not toolkit.getPageCount():
        reason = f" ({errors[0]})" if errors else ""
        raise ScoreError(f"verovio finds no music in this {TITLES[job.format]}{reason}. Export the score again.")
    return errors


@contextmanager
def _captured_errors() -> Iterator[list[str]]:
    """Collect the errors that verovio prints inside the `with` block."""
    found: list[str] = []
    with tempfile.TemporaryFile() as log:
        former = os.dup(2)
        os.dup2(log.fileno(), 2)
        try:
            yield found
        finally:
            os.dup2(former, 2)
            log.seek(0)
            lines = re.findall(r"\[Error\] *(.{1,200})", log.read(2**20).decode(errors="replace"))
            found += dict.fromkeys(line.strip(" .\r") for line in lines)


def _times(toolkit: Any, root: Element) -> Times:
    """Return where each note is written, without grace notes, because verovio would shift other notes for those."""
    for parent in root.iter():
        parent[:] = [child for child in parent if not is_grace(child) and child.tag != "arpeg"]
    toolkit.setOptions({"inputFrom": "mei", "breaks": "none"})
    toolkit.loadData(tostring(root, encoding="unicode"))
    starts, ends, date = {}, {}, Fraction(0)
    for entry in toolkit.renderToTimemap({"includeMeasures": True, "includeRests": True, "useFractions": True}):
        date = Fraction(*entry["qfrac"]) / 4
        for name in (*entry.get("on", ()), *entry.get("restsOn", ()), entry.get("measureOn")):
            starts[name] = date
        for name in (*entry.get("off", ()), *entry.get("restsOff", ())):
            ends[name] = date
    starts.pop(None, None)
    for chord in root.iter("chord"):
        if dates := [starts[name] for note in chord.iter("note") if (name := note.get(ID)) in starts]:
            starts[chord.get(ID)] = min(dates)
            ends[chord.get(ID)] = max(ends.get(note.get(ID), min(dates)) for note in chord.iter("note"))
    return Times(starts, ends, date)
