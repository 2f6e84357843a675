"""Defines the Cue symbol."""

from collections.abc import Iterable
from dataclasses import replace
from typing import ClassVar

from scorehub import Box, Context, Cue, Definition, Mark, Place, Signal, SymbolAttributes, attribute

_CUE = "#c2410c"


class CueSymbol(Definition):
    """A cue is a named event at one instant."""

    name = display_name = "Cue"
    example: ClassVar = {"name": "cue"}

    class Attributes(SymbolAttributes):
        time: float = attribute(0.0, unit="s")
        name: str = attribute("", description="By default, the symbol's id.")

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        if not (values.name or context.symbol.id):
            context.warn('this cue has neither a "name" nor an "id", so it fires with an empty name. Add a "name".')
        yield Cue(values.time, values.name or context.symbol.id)

    def view(self, values: Attributes, place: Place) -> Box:
        return place.clef.view({"time": values.time})

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        clef = place.clef
        yield Mark.line([clef.within(view, 0, 0), clef.within(view, 0, 1)], stroke=_CUE, opacity=0.7)
        # The height of a flag depends on its time, so that nearby cues seldom have to make way for one another.
        rows = min(max(int((view.width + view.height) // 14), 1), 7)
        drop = 14 * (round(values.time * clef.px_per_s / 10) % rows)
        flag = [clef.within(view, 0, 1, along=dx, across=-drop - dy) for dx, dy in ((0, 1), (8, 6), (0, 11))]
        yield replace(Mark.polygon(flag, fill=_CUE, stroke="none"), is_label=True)
        name = values.name or place.symbol.id
        words = name if len(name) <= 48 else f"{name[:47]}…"
        yield replace(Mark.text((flag[1][0] + 3, flag[1][1] + 3.5), words, size=10, fill=_CUE), is_label=True)

    def icon(self) -> Iterable[Mark]:
        return Mark.line([(7, 2), (7, 22)], stroke=_CUE), Mark.polygon(
            [(7, 2), (19, 7), (7, 12)], fill=_CUE, stroke="none"
        )
