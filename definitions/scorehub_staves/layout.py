"""Defines the symbols that arrange a score and make no signals: the root, systems, staves and measures."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator

from scorehub import Box, Clef, Definition, Mark, Place, Query, Symbol, SymbolAttributes, attribute
from scorehub_staves import glyphs
from scorehub_staves.pitches import FiveLines, spell

_Point = tuple[float, float]

_SYMBOLIST_PX_PER_S = 1000.0
# The space before time 0 holds a clef and the first note's accidental.
_HEAD_PX = 52.0
_PX_PER_SEMITONE = 2.5
_USUAL_RANGE = (36, 84)
_MAX_FITTED_NOTES = 5000
_MAX_SEARCHED = 1000
_PAGES = ("Music", "Image")
# Each entry is the clef's sign, the pitch that the sign names, and the pitch of the middle line.
_CLEFS = {"treble": ("G", 67, 71), "bass": ("F", 53, 50), "alto": ("C", 60, 60), "tenor": ("C", 60, 57)}
# Symbolist's scores have this class, which looks and plays like BasicSymbol. A staff holds it, but does not offer it.
_ONLY_FOR_OLD_SCORES = ("BasicSymbolOverridePreview",)


class _TimeSpan(SymbolAttributes):
    time: float = attribute(0.0, unit="s")
    duration: float = attribute(1.0, unit="s")


class _Table(Definition):
    """A table is a container whose formatted lookup has fixed columns, and a row for each symbol inside."""

    columns: tuple[str, ...]

    def formatted_lookup(self, symbol: Symbol, query: Query) -> Any:
        if not symbol.children and symbol.to_dict().get("contents") is None:
            return super().formatted_lookup(symbol, query)
        rows = [row for child in symbol.children if isinstance(row := query.formatted(child), Mapping)]
        return {symbol.id: {name: [row.get(name, ...) for row in rows] for name in self.columns}}


class RootSymbol(Definition):
    """Holds the whole score."""

    display_name = "Score"
    is_container = True
    palette = ("SystemContainer", "PartStave", "FiveLineStave", "CartesianPlot", "TextSymbol")

    def entries(self, place: Place) -> Iterable[str | Mapping[str, Any]]:
        """Offer a lane too in a score with a page of music, because no other staff can follow that page's systems."""
        has_page = any(child.class_name in _PAGES for child in islice(place.symbol.children, _MAX_SEARCHED))
        return (*self.palette, "Lane") if has_page else self.palette

    def formatted_lookup(self, symbol: Symbol, query: Query) -> Any:
        return symbol.to_dict()

    def view(self, values: Any, place: Place) -> Box:
        return Box(0, 0) if place.parent is None else Box(*place.free())

    def clef(self, view: Box, values: Any, place: Place) -> Clef:
        return place.clef if place.parent is None else replace(place.clef, box=place.clef.box._replace(y=view.y))

    def draw(self, view: Box, values: Any, place: Place) -> Iterable[Mark]:
        return ()


@dataclass(frozen=True)
class _SystemClef(Clef):
    #: True if Symbolist placed the system, which is then laid out with Symbolist's scales.
    has_symbolist_scales: bool = False


class SystemContainer(Definition):
    """Holds staves that share a time axis."""

    display_name = "System"
    is_container = is_layout = True
    palette = ("PartStave", "FiveLineStave", "TextSymbol")
    example: ClassVar = {"time": 0, "duration": 10, "px_per_s": 100}

    class Attributes(_TimeSpan):
        height: float = attribute(100.0, unit="px")
        x: float = attribute(100.0, unit="px")
        y: float = attribute(100.0, unit="px")
        x_offset: float = attribute(40.0, unit="px")
        px_per_s: float | None = attribute(
            None, unit="px/s", minimum=0.001, maximum=1e6, description="By default 100, or 1000 if it has an x."
        )

    def view(self, values: Attributes, place: Place) -> Box:
        (start_s, end_s), given = self._span_s(values, place), values.model_fields_set
        x, y = place.free()
        x = values.x if "x" in given else x - values.x_offset / 2
        y = values.y if "y" in given and not _shares_position(place.symbol) else y
        return Box(x, y, (end_s - start_s) * self._px_per_s(values) + values.x_offset, max(values.height, 0))

    def data(self, view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        px_per_s = self._px_per_s(values)
        end_s = self._span_s(values, place)[0] + (view.width - values.x_offset) / px_per_s
        data = {"x": view.x, "y": view.y, "duration": max(end_s - values.time, 0)}
        # A system with an x has another default scale, so store the present scale when the system first gets an x.
        return data | {"px_per_s": px_per_s} if view.x != place.view.x and "x" not in values.model_fields_set else data

    def create(self, stroke: Sequence[_Point], view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        return {"x": stroke[0][0], "y": stroke[0][1]}

    def clef(self, view: Box, values: Attributes, place: Place) -> Clef:
        box = Box(view.x + values.x_offset / 2, view.y, view.width - values.x_offset, view.height)
        has_symbolist_scales = values.px_per_s is None and "x" in values.model_fields_set
        return _SystemClef(
            box, self._span_s(values, place)[0], self._px_per_s(values), has_symbolist_scales=has_symbolist_scales
        )

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        if not place.symbol.children:
            yield Mark.rectangle(view, opacity=0.4, dash=4)
        yield from _bracket(view.x + values.x_offset / 2 - _HEAD_PX - 5, view.y, place.frame.bottom)

    def icon(self) -> Iterable[Mark]:
        lines = [Mark.line([(3, y), (24, y)], width=0.7) for y in (3, 6, 9, 15, 18, 21)]
        return *(mark.placed(0, 0, 0.5) for mark in _bracket(0, 2, 46)), *lines

    def _px_per_s(self, values: Attributes) -> float:
        return values.px_per_s or (_SYMBOLIST_PX_PER_S if "x" in values.model_fields_set else Clef.px_per_s)

    def _span_s(self, values: Attributes, place: Place) -> tuple[float, float]:
        first_s, last_s = place.span_s or (values.time, values.time)
        if "duration" not in values.model_fields_set:
            last_s = math.floor(last_s) + 1
        return min(values.time, first_s), max(values.time + values.duration, values.time, last_s)


def _shares_position(system: Symbol) -> bool:
    """Return whether an earlier system has the same position. This happens when several scores are joined."""
    corner = [system.attributes.get(key) for key in ("class", "x", "y")]
    for sibling in system.parent.children if system.parent else ():
        if sibling is system:
            break
        if [sibling.attributes.get(key) for key in ("class", "x", "y")] == corner:
            return True
    return False


def _bracket(x: float, top: float, bottom: float) -> Iterator[Mark]:
    yield Mark.line([(x, top), (x, bottom)], width=3)
    for y, way in ((top, -1), (bottom, 1)):
        hook = [(x - 1.5, y), (x + 6, y + way), (x + 10, y + 6 * way), (x + 7, y - 2 * way), (x - 1.5, y - 3 * way)]
        yield Mark.path("MQQZ", hook, fill="ink", stroke="none")


def _part_name(view: Box, place: Place) -> Mark:
    name = str(place.data.get("name") or place.symbol.id)
    # A staff made in the editor has a generated id. Show only the readable part before "_u_".
    name = name.partition("_u_")[0]
    return Mark.text((view.x - _HEAD_PX - 14, view.centre[1] + 4), _short(name), size=12, anchor="end")


def _short(text: str, letters: int = 28) -> str:
    return text if len(text) <= letters else f"{text[: letters - 1]}…"


class _Stave(Definition):
    is_container = is_stave = is_layout = True

    def data(self, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        if isinstance(place.clef, _SystemClef):
            return {"height": view.height}
        return {"height": view.height, "duration": max(place.clef.times(view)[1] - values.time, 0)}

    def create(self, stroke: Sequence[_Point], view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        return {}


class PartStave(_Stave):
    """Holds a part whose pitches are drawn on a continuous scale."""

    display_name = "Pitch staff"
    palette = (
        *("BasicSymbol", "AzimNote", "ColorPitch", "BetaEnv", "BasicSymbolOverridePreview"),
        *("Curve", "Cue", "PathSymbol", "Measure", "SnapPoint", "TextSymbol"),
    )

    class Attributes(_TimeSpan):
        height: float = attribute(100.0, unit="px")
        low_pitch: float | None = attribute(
            None, unit="MIDI note", minimum=-1000, maximum=1000, description="By default, to fit the notes."
        )
        high_pitch: float | None = attribute(
            None, unit="MIDI note", minimum=-1000, maximum=1000, description="By default, to fit the notes."
        )

    def entries(self, place: Place) -> Iterable[str | Mapping[str, Any]]:
        return [name for name in self.palette if name not in _ONLY_FOR_OLD_SCORES]

    def view(self, values: Attributes, place: Place) -> Box:
        view = super().view(values, place)
        if "height" in values.model_fields_set or _has_symbolist_scales(place):
            return view
        low, high = self._range(values, place)
        return view._replace(height=min(max((high - low) * _PX_PER_SEMITONE, 60), 400))

    def clef(self, view: Box, values: Attributes, place: Place) -> Clef:
        return Clef(view, place.clef.start_s, place.clef.px_per_s, "right", *self._range(values, place))

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        low, high = self._range(values, place)
        paper = Box(view.x - _HEAD_PX, view.y, view.width + _HEAD_PX, view.height)
        yield Mark.rectangle(paper, fill="ink", stroke="none", opacity=0.03)
        yield Mark.rectangle(paper, opacity=0.45, width=0.8)
        octave_px = 12 * view.height / (high - low)
        for octave in range(math.floor(low / 12) + 1, math.ceil(high / 12)):
            y = view.bottom - (12 * octave - low) / 12 * octave_px
            if octave_px >= 6 or octave == 5:
                yield Mark.line([(view.x - 24, y), (view.right, y)], opacity=0.3 if octave == 5 else 0.12, width=0.8)
            if (octave - 5) % math.ceil(12 / octave_px) == 0 and view.y + 5 < y < view.bottom - 5:
                yield Mark.text((view.x - 28, y + 3), f"C{octave - 1}", size=8, anchor="end", opacity=0.6)
        yield _part_name(view, place)

    def icon(self) -> Iterable[Mark]:
        notes = [Mark.line([(x, y), (x + 6, y)], width=2) for x, y in ((3, 15), (9, 8), (15, 12))]
        return Mark.rectangle(Box(0, 3, 24, 18), width=0.8), *notes

    def _range(self, values: Attributes, place: Place) -> tuple[float, float]:
        low, high = values.low_pitch, values.high_pitch
        if low is None or high is None:
            fitted = (0.0, 127.0) if _has_symbolist_scales(place) else _octaves_of(place)
            low, high = fitted[0] if low is None else low, fitted[1] if high is None else high
        return low, max(high, low + 1)


def _has_symbolist_scales(place: Place) -> bool:
    return isinstance(place.clef, _SystemClef) and place.clef.has_symbolist_scales


def _octaves_of(stave: Place) -> tuple[float, float]:
    """Return a pitch range that fits the notes. It is in whole octaves, so that it seldom changes during editing."""
    if len(stave.symbol.children) > _MAX_FITTED_NOTES:
        return 12, 120
    pitches = (*_USUAL_RANGE, *(stave.pitches or ()))
    low, high = max(min(pitches), 0), min(max(pitches), 132)
    return math.floor(low / 12) * 12, math.ceil(high / 12) * 12


class FiveLineStave(_Stave, _Table):
    """Holds a part that is written on five lines."""

    display_name = "Five-line staff"
    palette = ("FiveLineStaveEvent", "Curve", "Cue", "Measure", "SnapPoint", "TextSymbol")
    columns = ("time", "duration", "midi")

    class Attributes(_TimeSpan):
        height: float = attribute(100.0, unit="px")
        lineSpacing: float = attribute(10.0, unit="px")
        clef: Annotated[
            Literal["treble", "bass", "alto", "tenor"], BeforeValidator(lambda text: str(text).strip().lower())
        ] = "treble"

    def clef(self, view: Box, values: Attributes, place: Place) -> FiveLines:
        spacing_px, middle_step = max(values.lineSpacing, 1.0), spell(_CLEFS[values.clef][2]).step
        return FiveLines(view, place.clef.start_s, place.clef.px_per_s, spacing_px=spacing_px, middle_step=middle_step)

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        lines = self.clef(view, values, place)
        left = view.x - _HEAD_PX * max(lines.spacing_px / 10, 1)
        ys = [lines.y_of(lines.middle_step + step) for step in range(4, -5, -2)]
        yield Mark.path("ML" * 5, [(x, y) for y in ys for x in (left, view.right)], width=0.8, opacity=0.8)
        yield Mark.path("MLML", [(x, y) for x in (left, view.right) for y in (ys[0], ys[-1])])
        sign, pitch, _ = _CLEFS[values.clef]
        for mark in glyphs.clef(sign):
            yield mark.placed(left + 4, lines.y_of(spell(pitch).step), lines.spacing_px)
        yield _part_name(view._replace(x=left + _HEAD_PX), place)

    def icon(self) -> Iterable[Mark]:
        lines = [Mark.line([(0, y), (24, y)], width=0.5) for y in range(5, 19, 3)]
        return *lines, *(mark.placed(3, 14, 3) for mark in glyphs.clef("G"))


def _across(view: Box, place: Place, phase: float, along: float = 0.0) -> list[_Point]:
    """Return the two ends of a barline."""
    if isinstance(clef := place.clef, FiveLines):
        view = view._replace(y=clef.y_of(clef.middle_step + 4), height=4 * clef.spacing_px)
    return [clef.within(view, phase, level, along=along) for level in (0, 1)]


class Measure(_Table):
    """Holds one bar of a staff."""

    display_name = "Bar"
    is_container = is_layout = True
    palette = ("AzimNote", "BasicSymbol", "ColorPitch", "BetaEnv", "FiveLineStaveEvent")
    columns = ("time", "duration", "pitch")

    class Attributes(_TimeSpan):
        barlineType: str = attribute("barline", choices=["barline", "double", "final", "dashed", "none"])

    def entries(self, place: Place) -> Iterable[str | Mapping[str, Any]]:
        """Offer the notes of the staff that the bar is on."""
        staff = FiveLineStave if isinstance(place.clef, FiveLines) else PartStave
        return [name for name in self.palette if name in staff.palette or name not in Measure.palette]

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        kind = values.barlineType.strip().lower()
        yield Mark.line(_across(view, place, 0), opacity=0.2)
        if kind in ("double", "final"):
            yield Mark.line(_across(view, place, 1, -5 if kind == "final" else -3))
        if kind != "none":
            yield Mark.line(_across(view, place, 1), width=3.5 if kind == "final" else 1, dash=3 * (kind == "dashed"))

    def icon(self) -> Iterable[Mark]:
        lines = [Mark.line([(0, y), (24, y)], width=0.5) for y in range(6, 19, 3)]
        return *lines, *(Mark.line([(x, 6), (x, 18)], width=1.5) for x in (3, 21))
