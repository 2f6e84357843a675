"""Engraves GMN with Guido's engine."""

import json
import os
import re
import subprocess
import sys
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from scorehub import ScoreError
from scorehub_engraved import markup
from scorehub_engraved.drawing import Glyph, PageMarks
from scorehub_engraved.endings import passes_in
from scorehub_engraved.guido_length import check_length
from scorehub_engraved.length import check_moments
from scorehub_engraved.model import DEFAULT_BPM, STAFF_SPACE_PX, Engraving, Job, Tempos, TempoStep
from scorehub_engraved.omissions import SOUND, Notice
from scorehub_engraved.parent_death import die_with
from scorehub_engraved.running import too_slow
from scorehub_engraved.sheet import Step, System, assemble
from scorehub_vector.steps import valid_steps_in
from scorehub_vector.svg.document import Document
from scorehub_vector.svg.geometry import Matrix

_PX_PER_UNIT = STAFF_SPACE_PX / 50
_HALF_HEAD_PX = 30 * _PX_PER_UNIT
_STRING = r'"(?:[^"\\]|\\.)*"'
_TOKEN = re.compile(rf"%[^\n]*|\(\*.*?\*\)|{_STRING}|\\(\w+)(?::\d+)?\s*(<(?:{_STRING}|[^\">])*>)?|[\[\]()]", re.DOTALL)
_TEMPO = re.compile(r"([1-9]\d{0,3})/([1-9]\d{0,3})(\.?)\]?\s*=\s*(\d+(?:\.\d+)?)(?![\d/])")
# The engine copies text into its SVG without escaping. Markup characters are replaced first, and restored afterwards.
_MARKUP, _SUBSTITUTES = "<>&", "\ufe64\ufe65\ufe60"
_HIDE, _SHOW = str.maketrans(_MARKUP, _SUBSTITUTES), str.maketrans(_SUBSTITUTES, _MARKUP)
_SILENCE = Notice(SOUND, "GMN is shown, but has no sound. To hear the piece, give it as MusicXML, MEI or ABC")
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]|&#(?:[0-8]|1[124-9]|2\d|3[01]);")


class _Tag(NamedTuple):
    name: str
    parameters: str
    #: The tag's voice up to the tag, as a complete piece of GMN. The length of that piece is the tag's date.
    opening: str


class _GuidoFont:
    def __init__(self, root: Element) -> None:
        self._glyphs = {glyph.get("unicode"): glyph for glyph in root.iter("glyph")}
        self._em = markup.number(next(root.iter("font-face"), root).get("units-per-em"), 1024)
        self._glyph = cache(self._load)

    def glyph(self, letter: str, family: str) -> Glyph | None:
        return self._glyph(letter) if family.lower().startswith("guido") else None

    def _load(self, letter: str) -> Glyph:
        if (glyph := self._glyphs.get(letter)) is None:
            return Glyph((), Matrix(), 0.0)
        advance_em = markup.number(glyph.get("horiz-adv-x"), self._em / 2) / self._em
        return Glyph(valid_steps_in(glyph.get("d", "")), Matrix(a=1 / self._em, d=-1 / self._em), advance_em)

    def width(self, words: str) -> float:
        return 0.45 * len(words)


def engrave(job: Job, guido: tuple[str, ...], limit_s: float) -> Engraving:
    text = _TOKEN.sub(_without_markup, job.text.lstrip("\ufeff").replace("\xa0", " "))
    check_length(text)
    tags = list(_tags(text))
    request = {"text": text, "width": job.width_px / _PX_PER_UNIT, "openings": [tag.opening for tag in tags]}
    answer = _run_engine(request, guido, limit_s)
    if error := answer.get("error"):
        # The engine reports the column after the fault.
        raise ScoreError(
            f"line {error['line']}, column {max(error['col'] - 1, 1)}: this is not GMN ({error['msg']}). "
            "Check the notes, brackets and quotes just before."
        )
    dated = [
        (tag, max(map(Fraction, ends), default=Fraction(0)))
        for tag, ends in zip(tags, answer["openings"], strict=True)
        if ends is not None
    ]
    systems, written = _laid_out(answer["pages"])
    passages = list(_passages(answer["times"], dated, max((step.end for step in written), default=Fraction(0))))
    engraving = assemble(systems, list(_played(written, passages)), job.gap_px, _pace(dated, passages), parts={})
    return replace(engraving, notices=[_SILENCE])


def _without_markup(token: re.Match[str]) -> str:
    return re.sub(_STRING, lambda words: words[0].translate(_HIDE), token[0]) if token[1] else token[0]


def _run_engine(request: dict[str, Any], guido: tuple[str, ...], limit_s: float) -> dict[str, Any]:
    node, engine = guido
    command = [node, str(Path(__file__).with_name("guido.cjs")), engine]
    die_with_worker = partial(die_with, os.getpid()) if sys.platform == "linux" else None
    try:
        text = json.dumps(request).encode()
        done = subprocess.run(command, input=text, capture_output=True, timeout=limit_s, preexec_fn=die_with_worker)
        answer: dict[str, Any] = json.loads(done.stdout.rpartition(b"\n")[2])
    except subprocess.TimeoutExpired:
        raise ScoreError(too_slow(limit_s)) from None
    except ValueError:
        raise ScoreError(
            "Guido's engine crashed on this GMN. Leave tags out to find the one that it cannot take."
        ) from None
    return answer


def _tags(text: str) -> Iterator[_Tag]:
    """Yield the tags for tempos and endings, which the engine draws but leaves out of its time map."""
    variables, voice, ranges, last = None, 0, list[str](), ""
    for token in _TOKEN.finditer(text):
        name, parameters = token[1] or "", token[2] or ""
        if token[0] == "[":
            variables = text[: text.rfind(";", 0, token.start()) + 1] if variables is None else variables
            variables = variables if variables.lstrip().startswith(("$", "%", "(*")) and "$" in variables else ""
            voice, ranges = token.start(), []
        elif token[0] == "(":
            ranges.append(last)
        if name in ("tempo", "volta", "voltaBegin", "voltaEnd") or (token[0] == ")" and ranges[-1:] == ["volta"]):
            opening = f"{variables or ''}\n{text[voice : token.start()]}\n{')' * len(ranges)}]"
            yield _Tag(name.removesuffix("Begin") or "voltaEnd", parameters, opening)
        if token[0] == ")" and ranges:
            ranges.pop()
        last = name


def _laid_out(pages: list[dict[str, Any]]) -> tuple[list[System], list[Step]]:
    """Return the systems, and the steps with their written dates."""
    systems, steps, font = list[System](), list[Step](), None
    for page in pages:
        document = Document(_NOT_XML.sub("", page["svg"]))
        root = document.root
        font = font or _GuidoFont(root)
        # The engine scales its drawing but not its maps, so that scaling is removed.
        fitted = next((group for group in root.iter("g") if group.get("transform", "").startswith("scale")), root)
        fitted.attrib.pop("transform", None)
        rows: dict[tuple[float, float], System] = {}
        for entry in page["system"]:
            left, right, top, bottom = _edges(entry)
            system = rows.setdefault((top, bottom), System([]))
            start, end = _dates(entry["time"])
            if end > start:
                steps.append(Step(system, left + _HALF_HEAD_PX, right, start, end))
        if not rows:
            continue
        for number, entries in enumerate(page["staves"], 1):
            for _, _, top, bottom in map(_edges, entries):
                _nearest(rows, (top + bottom) / 2).staves.setdefault(number, (top, bottom))
        for mark in PageMarks(document, font, _PX_PER_UNIT).marks:
            box = mark.box
            _nearest(rows, box.y + box.height / 2).marks.append(replace(mark, words=mark.words.translate(_SHOW)))
        systems += [rows[key] for key in sorted(rows)]
    return systems, sorted(steps, key=lambda step: step.start)


def _edges(entry: dict[str, Any]) -> list[float]:
    return [entry["graph"][edge] * _PX_PER_UNIT for edge in ("left", "right", "top", "bottom")]


def _dates(span: dict[str, str]) -> tuple[Fraction, Fraction]:
    return Fraction(span["start"]), Fraction(span["end"])


def _nearest(rows: dict[tuple[float, float], System], y: float) -> System:
    return rows[min(rows, key=lambda row: max(row[0] - y, y - row[1]))]


def _passages(
    times: list[dict[str, Any]], tags: list[tuple[_Tag, Fraction]], length: Fraction
) -> Iterator[tuple[Fraction, Fraction]]:
    """Yield the spans of written dates that are played without a jump, in the order of playing."""
    endings = [
        (start, next((date for later, date in tags[index:] if later.name == "voltaEnd"), start))
        for index, (tag, start) in enumerate(tags)
        if tag.name == "volta" and passes_in("".join(re.findall(_STRING, tag.parameters)[:1])) == {1}
    ]
    spans = [_dates(entry["score"]) for entry in times]
    # The engine follows the first voice, which may end before the others.
    if (last := max((end for _, end in spans), default=Fraction(0))) < length and (not spans or spans[-1][1] == last):
        spans.append((last, length))
    visits, passage = Counter[Fraction](), None
    for start, end in spans:
        visits[start] += end > start
        if end <= start or (visits[start] > 1 and any(first <= start < until for first, until in endings)):
            continue
        if passage and passage[1] != start:
            yield passage
        passage = (passage[0] if passage and passage[1] == start else start, end)
    if passage:
        yield passage


def _played(written: list[Step], passages: list[tuple[Fraction, Fraction]]) -> Iterator[Step]:
    starts, date, count = [step.start for step in written], Fraction(0), 0
    for first, last in passages:
        steps = [step for step in written[max(bisect_right(starts, first) - 1, 0) :] if step.start < last]
        check_moments(count := count + len(steps))
        for step, following in zip(steps, [*steps[1:], None], strict=False):
            right = following.left if following and following.system is step.system else step.right
            start, end = max(step.start, first), min(step.end, last)
            if end > start:
                yield Step(step.system, step.left, max(right, step.left + 1), date + start - first, date + end - first)
        date += last - first


def _pace(tags: list[tuple[_Tag, Fraction]], passages: list[tuple[Fraction, Fraction]]) -> Tempos | None:
    written = {}
    for tag, start in tags:
        if tag.name == "tempo" and (marks := _TEMPO.findall(tag.parameters)):
            above, below, dot, count = marks[-1]
            if 1 <= (bpm := 4 * float(count) * int(above) / int(below) * (1.5 if dot else 1)) <= 10_000:
                written[start] = bpm
    if not written:
        return None
    written.setdefault(Fraction(0), DEFAULT_BPM)
    changes, date = {}, Fraction(0)
    for first, last in passages:
        changes[date] = written[max(start for start in written if start <= first)]
        changes |= {date + start - first: bpm for start, bpm in written.items() if first < start < last}
        date += last - first
    return Tempos([TempoStep(date, bpm, bpm) for date, bpm in sorted(({Fraction(0): DEFAULT_BPM} | changes).items())])
