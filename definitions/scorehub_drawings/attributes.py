"""Defines the attributes of drawings, their staves and the symbols that are drawn on them.

The attributes are separate from the symbol classes, because a staff reads and measures the symbols that it holds.
"""

from collections.abc import Callable, Iterable
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field, PrivateAttr, field_validator

from scorehub import Signal, Symbol, SymbolAttributes, attribute
from scorehub_drawings.bindings import Binding
from scorehub_drawings.staves import PX_PER_S, Direction
from scorehub_vector.outlines import MAX_PX, strokes_of

LATEST_S = 10_000_000.0


def _with_alpha(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) not in (3, 4):
        raise ValueError("Write a colour as [red, green, blue] or [red, green, blue, opacity], each from 0 to 1.")
    return [*value, 1.0][:4]


_Colour = Annotated[list[Annotated[float, Field(ge=0, le=1)]], BeforeValidator(_with_alpha), attribute(kind="colour")]


def _size(default: float | None) -> Any:
    description = "By default, as far as what it holds reaches." if default is None else None
    return attribute(default, unit="px", minimum=0, maximum=MAX_PX, description=description)


class PlacedAttributes(SymbolAttributes):
    """Describes a box. Its top left corner is measured from the corner of the enclosing staff or group."""

    kind: ClassVar[str]

    name: str = ""
    x: float = attribute(0.0, unit="px", minimum=-MAX_PX, maximum=MAX_PX)
    y: float = attribute(0.0, unit="px", minimum=-MAX_PX, maximum=MAX_PX)
    width: float | None = _size(None)
    height: float | None = _size(None)


class DrawnAttributes(PlacedAttributes):
    color: _Colour = attribute([0.0, 0.0, 0.0, 1.0], description="Red, green, blue and opacity.")
    is_staff: bool = attribute(False, description="It is what its staff is drawn as, and is silent.")
    time: float | None = attribute(None, unit="s", description="From its position. Changing it moves the symbol.")
    duration: float | None = attribute(None, unit="s", minimum=0, description="Changing it resizes the symbol.")
    pitch: float | None = attribute(None, unit="MIDI note", description="By default, from its height on the staff.")
    amp: float | None = attribute(None, minimum=0, maximum=1, description="By default, 0.8 times its opacity.")
    # Drawings evaluate `expr` themselves, because it reads and extends the voice. Declaring it stops the hub doing so.
    expr: str = ""
    bindings: list[Binding] = attribute([], description="Graphic properties that play as parameters.")

    #: Makes the symbol's signals. The staff sets it, because only the staff knows the symbol's time.
    _make_signals: Callable[[], Iterable[Signal]] | None = PrivateAttr(None)

    @property
    def is_placed(self) -> bool:
        """Whether the symbol plays by its position. One with a time, and neither x nor y, plays at that time."""
        return self.time is None or not self.model_fields_set.isdisjoint(("x", "y"))


class OutlineAttributes(DrawnAttributes):
    fill: bool = False
    stroke_width: float = attribute(2.0, unit="px", minimum=0)
    stroke_color: _Colour | None = attribute(None, description="Of the outline. By default, the same as color.")
    stroke_dash: float = attribute(
        0.0, unit="px", minimum=0, maximum=MAX_PX, description="A dash's length. 0 is solid."
    )
    stroke_gap: float | None = attribute(
        None, unit="px", minimum=0, maximum=MAX_PX, description="Between dashes. By default, as long as a dash."
    )


class ShapeAttributes(OutlineAttributes):
    width: float = _size(20.0)
    height: float = _size(20.0)
    rotation: float = attribute(0.0, unit="rad", description="Only drawn; the box encloses the turned shape.")
    aspect: float | None = attribute(
        None, minimum=1e-6, maximum=1e6, description="Width over height before turning. By default, from the box."
    )


class CircleAttributes(ShapeAttributes):
    kind = "circle"


class RectangleAttributes(ShapeAttributes):
    kind = "rectangle"


class TriangleAttributes(ShapeAttributes):
    kind = "triangle"


class TextAttributes(DrawnAttributes):
    kind = "text"

    width: float = _size(20.0)
    height: float = _size(20.0)
    text: str = ""
    rotation: float = attribute(0.0, unit="rad", description="Only drawn; the box encloses the turned text.")
    aspect: float | None = attribute(None, minimum=1e-6, maximum=1e6, description="As for a shape.")


class PathAttributes(OutlineAttributes):
    kind = "path"

    d: str = attribute("M 0 0 L 100 0", unit="px", description="SVG path data, from the box's top left corner.")

    @field_validator("d")
    @classmethod
    def _is_path(cls, data: str) -> str:
        strokes_of(data)
        return data


class GroupAttributes(DrawnAttributes):
    kind = "group"


class StaffAttributes(PlacedAttributes):
    kind = "staff"

    name: str = attribute("", description="Staves of one name are one part. By default, the id.")
    direction: Annotated[Direction, BeforeValidator(lambda text: str(text).strip().lower())] = attribute(
        "right", description='Which way time runs. "path" follows the outline that the staff is drawn as.'
    )
    px_per_s: float = attribute(PX_PER_S, unit="px/s", minimum=0.001, maximum=1e6)
    start: float | None = attribute(
        None, unit="s", minimum=0, maximum=LATEST_S, description="Takes the staff out of the reading order."
    )
    time: float | None = attribute(None, unit="s", description="When it begins. Changing it sets start.")
    duration: float | None = attribute(None, unit="s", minimum=0, description="Changing it sets px_per_s.")
    low_pitch: float = attribute(36.0, unit="MIDI note", minimum=-1000, maximum=1000)
    high_pitch: float = attribute(84.0, unit="MIDI note", minimum=-1000, maximum=1000)


class DrawingAttributes(SymbolAttributes):
    time: float = attribute(0.0, unit="s", description="When its first staff begins.")


_MODELS: dict[str, type[SymbolAttributes]] = {
    "drawncircle": CircleAttributes,
    "drawnrectangle": RectangleAttributes,
    "drawntriangle": TriangleAttributes,
    "drawntext": TextAttributes,
    "drawnpath": PathAttributes,
    "drawngroup": GroupAttributes,
    "drawnstaff": StaffAttributes,
    "drawing": DrawingAttributes,
}


def model_of(symbol: Symbol | None) -> type[SymbolAttributes] | None:
    """Return the class of a symbol's attributes, or None if it is not one of the symbols of drawings."""
    return None if symbol is None else _MODELS.get(symbol.class_name.strip().casefold())
