"""Checks and draws the Tempo and Metre symbols. The score itself reads them to build its tempo maps."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Annotated, ClassVar

from pydantic import AfterValidator

from scorehub import Box, Context, Mark, Place, ScoreError, Signal, SymbolAttributes, attribute
from scorehub_timing.drawing import AcrossStave, Point, label, line_across

_MIN_BPM, _MAX_BPM = 1, 10_000
_FRACTION = re.compile(r"\s*([1-9]\d{0,2})\s*/\s*(1|2|4|8|16|32|64)\s*")
_PART = "The id of the one stave that follows it. By default, the whole score does."
#: For each unit: whether its note head is hollow, its number of flags, and whether it is dotted.
_NOTES = {
    "1/2": (True, 0, False),
    "3/4": (True, 0, True),
    "1/4": (False, 0, False),
    "3/8": (False, 0, True),
    "1/8": (False, 1, False),
    "3/16": (False, 1, True),
    "1/16": (False, 2, False),
}


def _fraction(text: str) -> str:
    if not (match := _FRACTION.fullmatch(text)):
        raise ValueError('Write it like "3/4" or "3/8", with 1, 2, 4, 8, 16, 32 or 64 below.')
    return f"{match[1]}/{match[2]}"


def _playable(bpm: float) -> float:
    # Refuse a tempo out of range, and do not limit it: a tempo of 0 played as 1 would almost stop the show.
    if not _MIN_BPM <= bpm <= _MAX_BPM:
        raise ValueError(f"Give a tempo from {_MIN_BPM} to {_MAX_BPM:,}. To stand still, use a Hold.")
    return bpm


_Fraction = Annotated[str, AfterValidator(_fraction)]
_Bpm = Annotated[float, AfterValidator(_playable)]


def _note(foot: Point, unit: str) -> Iterator[Mark]:
    (x, y), (hollow, flags, dotted) = foot, _NOTES[unit]
    yield Mark.ellipse((x + 3, y - 2), 3, 2.2, fill="none" if hollow else "ink")
    yield Mark.line([(x + 6, y - 2), (x + 6, y - 12)])
    for flag in range(flags):
        yield Mark.line([(x + 6, y - 12 + 3 * flag), (x + 10, y - 8 + 3 * flag)])
    if dotted:
        yield Mark.ellipse((x + 9.5, y - 2), 1, fill="ink", stroke="none")


class Tempo(AcrossStave):
    """Sets the tempo from here on. With an end_bpm, it changes the tempo evenly over its duration."""

    display_name = "Tempo"
    example: ClassVar = {"time": 0, "bpm": 120}

    class Attributes(SymbolAttributes):
        time: float = attribute(0.0, unit="s")
        bpm: _Bpm | None = attribute(None, unit="beats a minute", description="A ramp may leave it out.")
        end_bpm: _Bpm | None = attribute(None, unit="beats a minute", description="What a ramp leads to.")
        duration: float = attribute(0.0, unit="s", minimum=0, description="Of the ramp.")
        unit: _Fraction = attribute(
            "1/4", description='The note that is counted: "3/8" is a dotted quarter.', choices=list(_NOTES)
        )
        part: str = attribute("", description=_PART, kind="staff")

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        if values.bpm is None and values.end_bpm is None:
            raise ScoreError('it sets no tempo. Give it a "bpm".')
        if values.end_bpm is not None and not values.duration:
            context.warn('the ramp has no length, so the tempo jumps. Give it a "duration" or "duration_beats".')
        if values.end_bpm is None and values.duration:
            context.warn('a tempo lasts until the next, whatever its duration. For a ramp, give it an "end_bpm".')
        return ()

    def length_s(self, values: Attributes) -> float | None:
        return None if values.end_bpm is None else values.duration

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        within = place.clef.within
        x, y = within(view, 0, 1, across=4)
        yield Mark.line([within(view, 0, 1, across=2), within(view, 0, 1, across=-4)], opacity=0.6)
        words = f"= {values.bpm or values.end_bpm or 0:.5g}"
        if values.end_bpm is not None:
            words = f"{words} to {values.end_bpm:.5g}" if values.bpm else f"to {values.end_bpm:.5g}"
            corners = [within(view, phase, 1, across=across) for phase, across in ((0, 1), (1, 1), (1, -4))]
            yield Mark.line(corners, dash=3, opacity=0.8)
        if values.unit in _NOTES:
            yield from (replace(mark, is_label=True) for mark in _note((x, y), values.unit))
            x += 13
        else:
            words = f"{values.unit} {words}"
        yield label((x, y), f"{words} ({values.part})" if values.part else words, size=11)

    def icon(self) -> Iterable[Mark]:
        note = (mark.placed(2, 20, 1.4) for mark in _note((0, 0), "1/4"))
        return *note, Mark.path("MLML", [(15, 11), (23, 11), (15, 15), (23, 15)], width=1.3)


class Metre(AcrossStave):
    """Sets the time signature, and begins a bar."""

    display_name = "Time signature"
    example: ClassVar = {"time": 0, "signature": "3/4"}

    class Attributes(SymbolAttributes):
        time: float = attribute(0.0, unit="s")
        signature: _Fraction = attribute(
            description='Such as "6/8".',
            choices=["2/2", "2/4", "3/4", "4/4", "5/4", "3/8", "6/8", "7/8", "9/8", "12/8"],
        )
        part: str = attribute("", description=_PART, kind="staff")

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        stored = context.symbol.attributes
        if stored.get("bar") is not None and stored.get("beat") not in (None, 1, "1"):
            context.warn('a metre begins with its bar, whatever its "beat". Give the short bar a metre of its own.')
        return ()

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        yield Mark.line(line_across(view, place), opacity=0.3)
        # Draw the signature before the barline, so that it does not cover the bar's first note.
        x, y = place.clef.within(view, 0, along=-22 if place.clef.upright else -9 - 4 * len(values.signature) // 2)
        for number, drop in zip(values.signature.split("/"), (-2, 15), strict=True):
            yield Mark.text((x, y + drop), number, size=18, anchor="middle")
        if values.part:
            yield label((x, y + 26), values.part, size=8, anchor="middle", opacity=0.7)

    def icon(self) -> Iterable[Mark]:
        return Mark.text((12, 11), "3", size=13, anchor="middle"), Mark.text((12, 23), "4", size=13, anchor="middle")
