"""Defines the symbols that control the transport: markers, holds and loops."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, count, product
from string import ascii_uppercase
from typing import Any, ClassVar

from scorehub import Box, Context, Landmark, Mark, Place, ScoreError, Signal, SymbolAttributes, attribute
from scorehub_timing.drawing import AcrossStave, Point, label, line_across

_MARKER, _HOLD, _LOOP = "#3b6fd4", "#c2571a", "#1f8a70"
_SHORTEST_LOOP_S = 0.01
_NAMED = ("Marker", "Hold", "Loop")


class _Landmark(AcrossStave):
    #: True if a new symbol is named with a rehearsal letter.
    is_lettered: ClassVar[bool] = False

    def create(self, stroke: Sequence[Point], view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        """Place a new symbol, with a name that is unused in the score, so that it can be located to."""
        data, name = super().create(stroke, view, values, place), values.name.strip()
        if not name and not self.is_lettered:
            return data
        top = place.symbol
        while top.parent is not None:
            top = top.parent
        taken = {str(each.attributes.get("name")).strip() for each in top.walk() if each.class_name in _NAMED}
        names: Iterable[str] = (f"{re.sub(r' [0-9]+$', '', name)} {number}" for number in count(2))
        if not name or (self.is_lettered and re.fullmatch("[A-Z]{1,2}", name)):
            names = ("".join(word) for length in count(1) for word in product(ascii_uppercase, repeat=length))
        return {**data, "name": next(word for word in chain([name], names) if word and word not in taken)}


class Marker(_Landmark):
    """Names a time that the transport can locate to."""

    display_name = "Marker"
    is_lettered = True
    example: ClassVar = {"time": 0}

    class Attributes(SymbolAttributes):
        time: float = attribute(0.0, unit="s")
        name: str = attribute("", description="By default, the symbol's id.", kind="marker")

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        if not (name := values.name.strip() or context.symbol.id):
            raise ScoreError('a marker needs a name. Give it a "name".')
        yield Landmark(values.time, name)

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        yield Mark.line(line_across(view, place), stroke=_MARKER, opacity=0.6)
        x, y = place.clef.within(view, 0, 1)
        words = label((x + 4, y + 13), values.name.strip() or place.symbol.id, size=11, fill=_MARKER)
        frame = Mark.rectangle(Box(x, y + 1, max(words.box.width, 8) + 9, 16), stroke=_MARKER, fill="paper", width=1.2)
        yield replace(frame, is_label=True)
        yield words

    def icon(self) -> Iterable[Mark]:
        letter = Mark.path("MLLML", [(8, 17), (12, 7), (16, 17), (9.5, 14), (14.5, 14)], stroke=_MARKER, width=1.4)
        return Mark.rectangle(Box(3, 3, 18, 18), stroke=_MARKER, width=1.2), letter


def _fermata(foot: Point) -> Iterator[Mark]:
    x, y = foot
    arch = [(x - 9, y), (x - 8, y - 13), (x + 8, y - 13), (x + 9, y), (x + 7, y - 10), (x - 7, y - 10), (x - 9, y)]
    yield Mark.path("MCCZ", arch, fill=_HOLD, stroke=_HOLD, width=0.6)
    yield Mark.ellipse((x, y - 2), 1.8, fill=_HOLD, stroke="none")


class Hold(_Landmark):
    """The score waits here for GO."""

    display_name = "Hold"
    example: ClassVar = {"time": 0}

    class Attributes(SymbolAttributes):
        time: float = attribute(0.0, unit="s")
        name: str = attribute("", description="What to wait for. It can be located to, as a marker can.", kind="marker")

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        yield Landmark(values.time, values.name.strip(), kind="hold")

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        yield Mark.line(line_across(view, place), stroke=_HOLD, width=2)
        # Draw the fermata before the line, so that it does not cover a marker or a loop that begins at this time.
        x, y = place.clef.within(view, 0, 0)
        yield from _fermata((x - 13, y - 4))
        if values.name.strip():
            yield label((x - 26, y - 4), values.name, size=10, fill=_HOLD, anchor="end")

    def icon(self) -> Iterable[Mark]:
        return _fermata((12, 17))


class Loop(_Landmark):
    """Repeats until GO, and then plays to the end of that repeat."""

    display_name = "Loop"
    example: ClassVar = {"time": 0, "duration": 2}

    class Attributes(SymbolAttributes):
        time: float = attribute(0.0, unit="s")
        duration: float = attribute(0.0, unit="s")
        name: str = attribute("", description="It can be located to, as a marker can.", kind="marker")

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        if values.duration < _SHORTEST_LOOP_S:
            raise ScoreError(
                f'the loop lasts {values.duration:g} s. Give it a "duration" of at least {_SHORTEST_LOOP_S:g}, '
                'or "duration_beats". To wait in silence, use a Hold.'
            )
        if values.time < 0:
            raise ScoreError("the loop begins before time 0. Move it later.")
        # Round the end like other times, so that a symbol that begins exactly at the end is outside the loop.
        yield Landmark(values.time, values.name.strip(), kind="loop", until_s=round(values.time + values.duration, 9))

    def length_s(self, values: Attributes) -> float:
        return values.duration

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        within = place.clef.within
        yield Mark.line([within(view, 0, 0), within(view, 1, 0)], stroke=_LOOP, width=2.5, opacity=0.7)
        for phase, inward in ((0, 1), (1, -1)):
            yield Mark.line(line_across(view, place, phase), stroke=_LOOP, width=2.5)
            yield Mark.line(line_across(view, place, phase, 4 * inward), stroke=_LOOP, width=0.8)
            for across in (-5, 5):
                yield Mark.ellipse(within(view, phase, along=9 * inward, across=across), 2, fill=_LOOP, stroke="none")
        words = f"{values.name.strip()}, until GO" if values.name.strip() else "until GO"
        yield label(within(view, 0, 0, along=9, across=5), words, size=10, fill=_LOOP)

    def icon(self) -> Iterable[Mark]:
        bars = (Mark.line([(x, 4), (x, 20)], stroke=_LOOP, width=2.5) for x in (2, 22))
        return *bars, *(Mark.ellipse((x, y), 1.6, fill=_LOOP, stroke="none") for x in (7, 17) for y in (9, 15))
