"""Defines the signs on a Laban staff. The staff makes their signals, because each move depends on its neighbours."""

import difflib
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, GetCoreSchemaHandler, GetJsonSchemaHandler, model_validator
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, core_schema

from scorehub import (
    Box,
    Context,
    Definition,
    Mark,
    Place,
    ScoreError,
    Shape,
    Signal,
    Symbol,
    SymbolAttributes,
    attribute,
)
from scorehub_laban import glyphs
from scorehub_laban.columns import CELL_PX, POSE_GAP_PX, POSE_PX, LabanClef, Point
from scorehub_laban.directions import AZIMUTH_DEGREES, LIMBS, SUPPORT_LEVELS, SUPPORT_SIDES

_MAX_TURN_DEGREES = 36_000
_COMPASS_PX = 22.0
_LEVEL_STEP_PX = 16.0
_FLEXION_PX_PER_DEGREE = 0.3
_ICON = Box(0, 0, 14, 24)


class _OneOf:
    """Restricts a text attribute to a list of words, which may be written in any letter case and with any separator."""

    def __init__(self, words: Iterable[str], synonyms: Mapping[str, str] | None = None) -> None:
        self._words = list(words)
        spellings = {word: word for word in self._words} | dict(synonyms or {})
        self._meanings = {spelling.replace("_", ""): word for spelling, word in spellings.items()}

    def _parse(self, value: object) -> str:
        letters = re.sub(r"[\s_-]", "", str(value)).lower()
        if letters in self._meanings:
            return self._meanings[letters]
        close = difflib.get_close_matches(letters[:100], self._meanings, n=1, cutoff=0.8)
        hint = f'Did you mean "{self._meanings[close[0]]}"? ' if close else ""
        raise ValueError(f"{hint}Choose from: {', '.join(self._words)}.")

    def __get_pydantic_core_schema__(self, source: object, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self._parse)

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        return {"enum": self._words}


def _without_jump(shape: str | float) -> str | float:
    if shape == "step" or (isinstance(shape, float) and shape < 1):
        raise ValueError('That would make a limb leap. Use another shape, such as "linear", or an exponent from 1 up.')
    return shape


class _StepNotOffered:
    """Leaves "step" out of a form's list of shapes, because it would be refused."""

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        shapes = [name for option in handler(schema)["anyOf"] for name in option.get("enum", ()) if name != "step"]
        return {"anyOf": [{"enum": shapes}, {"type": "number", "minimum": 1}]}


_DIRECTION_SYNONYMS = {"back": "backward"} | {
    spelling: f"{side}_{way}"
    for side in ("left", "right")
    for word, way in (("forward", "forward"), ("backward", "backward"), ("back", "backward"))
    for spelling in (side + word, word + side)
}

Column = Annotated[str, _OneOf([*LIMBS, *SUPPORT_SIDES])]
Easing = Annotated[Shape, AfterValidator(_without_jump), _StepNotOffered()]


class SignAttributes(SymbolAttributes):
    column: Column
    time: float = attribute(0.0, unit="s", minimum=0)
    duration: float = attribute(0.0, unit="s", minimum=0)


class MoveAttributes(SignAttributes):
    duration: float = attribute(0.0, unit="s", minimum=0, description="0 makes it a starting pose.")
    easing: Easing | None = attribute(None, description="By default, the staff's.")
    flow: bool | None = attribute(None, description="Whether it runs on into the next. By default, if both are short.")


def is_group(symbol: Symbol) -> bool:
    return symbol.class_name.strip().casefold() == "group"


class _Sign(Definition):
    def signals(self, values: SignAttributes, context: Context) -> Iterable[Signal]:
        parent = context.symbol.parent
        while parent is not None and is_group(parent):
            parent = parent.parent
        if parent is None or parent.class_name.strip().casefold() != "labanstaff":
            raise ScoreError(f'a {self.name} is performed by its staff. Put it in the "contents" of a LabanStaff.')
        return ()

    def view(self, values: SignAttributes, place: Place) -> Box:
        if isinstance(place.clef, LabanClef):
            return place.clef.view(place.data)
        return Box(*place.clef.point(values.time), CELL_PX, POSE_PX)

    def data(self, view: Box, values: SignAttributes, place: Place) -> Mapping[str, Any]:
        if isinstance(place.clef, LabanClef):
            return place.clef.data(view, place.data)
        return {"time": place.clef.locate((view.x, view.y))[0]}

    def create(self, stroke: Sequence[Point], view: Box, values: SignAttributes, place: Place) -> Mapping[str, Any]:
        """Place a new sign. A click gives its start, a stroke its duration, and a click under time 0 makes a pose."""
        clef, drawn = place.clef, Box.around(stroke)
        if not isinstance(clef, LabanClef):
            return {"time": clef.locate(stroke[0])[0]}
        column = clef.column_at(stroke[0][0], wide=values.column == "support")
        if drawn.y > clef.box.bottom + POSE_GAP_PX / 2:
            return {"column": column, "time": clef.start_s, "duration": 0.0}
        start_s, end_s = clef.times(drawn)
        start_s = max(start_s, clef.start_s)
        duration_s = end_s - start_s if drawn.height > 4 and end_s > start_s else values.duration
        return {"column": column, "time": start_s, "duration": duration_s}


class LabanDirection(_Sign):
    """A limb moves to a direction and level, or a leg steps there. It arrives when the sign ends."""

    display_name = "Direction"
    example: ClassVar[Mapping[str, Any]] = {"column": "right_forearm", "duration": 1, "direction": "forward"}

    class Attributes(MoveAttributes):
        direction: Annotated[str, _OneOf(AZIMUTH_DEGREES, _DIRECTION_SYNONYMS)]
        level: Annotated[str, _OneOf(SUPPORT_LEVELS, {"normal": "middle"})] = "middle"

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterator[Mark]:
        cells = [(view, values.column.startswith("left"))]
        if values.column == "support":
            half = view._replace(width=view.width / 2)
            cells = [(half, True), (half.moved(half.width, 0), False)]
        for cell, is_left in cells:
            yield from glyphs.direction_marks(
                glyphs.sign_box(cell), values.direction, values.level, left_of_centre=is_left
            )
        if not view.height:
            yield Mark.path("MLML", [(x, view.y - dy) for dy in (0, 2.5) for x in (view.x, view.right)])

    def handles(self, view: Box, values: Attributes, place: Place) -> Mapping[str, Point]:
        reach_px = 0.0 if values.direction == "place" else _COMPASS_PX
        x, y = view.centre
        return {
            "direction": glyphs.toward(view.centre, AZIMUTH_DEGREES[values.direction], reach_px),
            "level": (x + 2 * _COMPASS_PX, y - SUPPORT_LEVELS[values.level] * _LEVEL_STEP_PX),
        }

    def drag(self, handle: str, point: Point, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        if handle == "level":
            steps = (view.centre[1] - point[1]) / _LEVEL_STEP_PX
            return {"level": min(SUPPORT_LEVELS, key=lambda level: abs(SUPPORT_LEVELS[level] - steps))}
        if math.dist(point, view.centre) < _COMPASS_PX / 2:
            return {"direction": "place"}
        degrees = glyphs.bearing(view.centre, point)
        ways = {way: abs(math.remainder(own - degrees, 360)) for way, own in AZIMUTH_DEGREES.items() if way != "place"}
        return {"direction": min(ways, key=ways.__getitem__)}


def _small_sign_centre(view: Box, values: SignAttributes) -> Point:
    return (view.centre[0], view.bottom - min(9, view.height / 2)) if values.duration else view.centre


class LabanHold(_Sign):
    """A limb keeps its direction."""

    display_name = "Hold sign"
    example: ClassVar[Mapping[str, Any]] = {"column": "right_forearm", "duration": 1}

    class Attributes(SignAttributes):
        pass

    def draw(self, view: Box, values: SignAttributes, place: Place) -> Iterator[Mark]:
        x, y = _small_sign_centre(view, values)
        yield Mark.ellipse((x, y), 4, fill="paper", width=1.3)
        yield from glyphs.duration_marks(view, (x, y - 6)) if values.duration else ()

    def icon(self) -> Iterator[Mark]:
        yield Mark.ellipse(_ICON.centre, 5, width=1.5)


class LabanTurn(_Sign):
    """In a support column the whole body turns. In any other column the limb rotates. Positive is to the left."""

    display_name = "Turn"
    example: ClassVar[Mapping[str, Any]] = {"duration": 1, "by": 90}

    class Attributes(MoveAttributes):
        column: Column = "support"
        by: float | None = attribute(
            None, unit="degrees", minimum=-_MAX_TURN_DEGREES, maximum=_MAX_TURN_DEGREES, description="From where it is."
        )
        to: float | None = attribute(
            None,
            unit="degrees",
            minimum=-_MAX_TURN_DEGREES,
            maximum=_MAX_TURN_DEGREES,
            description="From the front.",
            excludes=["by"],
        )

        @model_validator(mode="after")
        def _one_amount(self) -> Self:
            if (self.by is None) == (self.to is None):
                raise ValueError('give a turn either "by" (degrees further to the left) or "to" (from the front).')
            return self

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterator[Mark]:
        yield from glyphs.turn_marks(glyphs.sign_box(view), values.to or values.by or 0.0, from_front=values.by is None)

    def handles(self, view: Box, values: Attributes, place: Place) -> Mapping[str, Point]:
        return {"pin": glyphs.toward(view.centre, values.to or values.by or 0.0, _COMPASS_PX)}

    def drag(self, handle: str, point: Point, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        """Turn the pin the shorter way from its present angle, so that whole turns are kept."""
        key = "to" if values.by is None else "by"
        change = math.remainder(glyphs.bearing(view.centre, point) - getattr(values, key), 360)
        return {key: round((getattr(values, key) + change) / 15) * 15} if abs(change) > 1e-6 else {}


class LabanFlexion(_Sign):
    """A limb bends."""

    display_name = "Flexion"
    example: ClassVar[Mapping[str, Any]] = {"column": "right_forearm", "duration": 1, "degrees": 90}

    class Attributes(MoveAttributes):
        degrees: float = attribute(unit="degrees", minimum=-180, maximum=180, description="0 is straight.")

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterator[Mark]:
        x, y = _small_sign_centre(view, values)
        yield from glyphs.flexion_marks((x, y), values.degrees)
        yield from glyphs.duration_marks(view, (x, y - 9)) if values.duration else ()

    def handles(self, view: Box, values: Attributes, place: Place) -> Mapping[str, Point]:
        x, y = _small_sign_centre(view, values)
        return {"degrees": (x + values.degrees * _FLEXION_PX_PER_DEGREE, y)}

    def drag(self, handle: str, point: Point, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        degrees = (point[0] - view.centre[0]) / _FLEXION_PX_PER_DEGREE
        return {"degrees": round(degrees / 15) * 15} if abs(degrees - values.degrees) > 1e-6 else {}

    def icon(self) -> Iterator[Mark]:
        yield from (mark.placed(0, 0, 1.4) for mark in glyphs.flexion_marks(_ICON.centre, 30) if mark.stroke != "none")
