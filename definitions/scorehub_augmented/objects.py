"""Defines the scene, and the objects that show pictures, text and shapes."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, model_validator

from scorehub import Box, Clef, Definition, Mark, Place, ScoreError, SymbolAttributes, attribute
from scorehub_augmented.attributes import Alignment, Colour, ObjectAttributes, lower_case
from scorehub_augmented.base import AugmentedObject, ObjectLayout, layout_of
from scorehub_augmented.cutting import Point
from scorehub_augmented.pictures import read_picture
from scorehub_augmented.placing import Placement
from scorehub_augmented.sheet import OWN_BOX, UNIT_PX, Files, Sheet
from scorehub_augmented.staff import Layers

MAX_LETTERS = 100_000
MAX_CORNERS = 20_000
_LINE_EM, _BASELINE_EM = 1.25, 0.95
_LETTER_EM = {"mono": 0.6, "sans": 0.54, "serif": 0.47}
# Pictures and engraved music are left out of every palette, so that they are offered wherever a staff can stand.
_OBJECTS = ("Text", "Svg", "Rectangle", "Ellipse", "Polygon", "SignalGraph", "Lane")


class Scene(Definition):
    """A page on which objects are placed freely."""

    display_name = "Scene"
    is_container = True
    palette = _OBJECTS

    class Attributes(SymbolAttributes):
        name: str = attribute("", description="By default, its id.")
        x: float | None = attribute(None, unit="px", description="By default it stands under the staves before it.")
        y: float | None = attribute(None, unit="px")
        width: float = attribute(800.0, unit="px", minimum=1, maximum=1e6)
        height: float = attribute(800.0, unit="px", minimum=1, maximum=1e6)
        color: Colour = attribute("none", description="Of its background.")
        show: bool = attribute(True)

    def view(self, values: Attributes, place: Place) -> Box:
        x, y = place.free()
        return Box(
            x if values.x is None else values.x, y if values.y is None else values.y, values.width, values.height
        )

    def data(self, view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        return {"x": view.x, "y": view.y, "width": view.width, "height": view.height}

    def create(self, stroke: Sequence[Point], view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        return {}

    def clef(self, view: Box, values: Attributes, place: Place) -> Clef:
        return Layers(view)

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterable[Mark]:
        if values.show:
            yield Mark.rectangle(view, fill=values.color, stroke="none")
        yield Mark("MLLLZ", Mark.rectangle(view).points, opacity=0.3, dash=4, is_guide=True)

    def icon(self) -> Iterable[Mark]:
        return (
            Mark.rectangle(Box(1, 2, 22, 20)),
            Mark.rectangle(Box(4, 5, 9, 7), fill="ink"),
            Mark.ellipse((16, 16), 3.5),
        )


def _placeholder(words: str) -> Sheet:
    box = Box(0, 0, 300, 120)
    marks = Mark.rectangle(box, opacity=0.5, dash=4), Mark.text((150, 64), words, anchor="middle", opacity=0.7)
    return Sheet(box, marks, warnings=[f"it has nothing to show. {words}."])


class Image(AugmentedObject):
    """A picture, such as a scanned page. Draw boxes on it to give it time."""

    display_name = "Picture"
    example: ClassVar = {"width": 2}

    class Attributes(ObjectAttributes):
        file: str = attribute(
            "",
            description="A PNG, JPEG, GIF, BMP or TIFF in the score's folder.",
            kind="file",
            choices=[".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff"],
        )
        page: int = attribute(1, minimum=1, description="Of a TIFF or GIF that has several.")
        width: float | None = attribute(
            None, unit="units", minimum=0.001, maximum=1000, description="By default, its pixels."
        )

    def sheet(self, values: Attributes, files: Files) -> Sheet:
        if not values.file:
            return _placeholder('Name a picture in "file"')
        picture = read_picture(files(values.file), values.page)
        width = picture.width if values.width is None else values.width * UNIT_PX
        box = Box(0, 0, width, width * picture.height / picture.width)
        return Sheet(box, [Mark.image(box, picture.data)], Box(0, 0, picture.width, picture.height))

    def icon(self) -> Iterable[Mark]:
        hills = [(3, 19), (9, 10), (13, 15), (16, 12), (21, 19)]
        return Mark.rectangle(Box(1, 3, 22, 18)), Mark.polygon(hills, fill="ink"), Mark.ellipse((17, 7.5), 1.6)


class Text(AugmentedObject):
    """Words, which a map reaches by columns and rows."""

    display_name = "Text"
    example: ClassVar = {"text": "text"}

    class Attributes(ObjectAttributes):
        text: str = attribute("")
        file: str = attribute(
            "",
            description="A text file in the score's folder, in place of the text.",
            kind="file",
            choices=[".txt"],
            excludes=["text"],
        )
        size: float = attribute(18.0, unit="px", minimum=1, maximum=2000)
        font: Annotated[Literal["sans", "serif", "mono"], BeforeValidator(lower_case)] | None = attribute(
            None, description="By default mono if it is mapped or stretched, so that columns are even, or else sans."
        )
        bold: bool = attribute(False)
        italic: bool = attribute(False)

    def sheet_key(self, values: Attributes) -> str:
        return f"{super().sheet_key(values)}{_has_columns(values)}"

    def sheet(self, values: Attributes, files: Files) -> Sheet:
        text = files(values.file).text if values.file else values.text
        if values.file and ("\0" in text or text.startswith(("%PDF-", "version https://git-lfs"))):
            # Other kinds are text too, such as a web page, and may be meant to be shown.
            files(values.file).refuse_wrong_kind("text")
        if len(text) > MAX_LETTERS:
            raise ScoreError(f"the text is over the limit of {MAX_LETTERS:,} letters. Split it.")
        font = values.font or ("mono" if _has_columns(values) else "sans")
        rows, size = [row.rstrip() for row in unicodedata.normalize("NFC", text).splitlines()] or [""], values.size
        columns, letter_px = (
            max(1, *map(len, rows)),
            _LETTER_EM[font] * size * (1.06 if values.bold and font != "mono" else 1),
        )
        # Each word is a mark of its own, so that the text can be cut between any two words.
        pattern = r"\S+" if font == "mono" or _has_columns(values) else r"\S.*"
        marks = [
            Mark.text(
                (found.start() * letter_px, (number * _LINE_EM + _BASELINE_EM) * size),
                found[0],
                size=size,
                font=font,
                bold=values.bold,
                italic=values.italic,
            )
            for number, row in enumerate(rows)
            for found in re.finditer(pattern, row)
        ]
        return Sheet(Box(0, 0, columns * letter_px, len(rows) * _LINE_EM * size), marks, Box(0, 0, columns, len(rows)))

    def icon(self) -> Iterable[Mark]:
        return (Mark.text((12, 18), "Aa", size=16, anchor="middle", font="serif"),)


def _has_columns(values: ObjectAttributes) -> bool:
    return bool(values.map or values.maps or "h" in values.stretch)


class Svg(AugmentedObject):
    """A vector drawing. Only its shapes and words are taken, so it can neither run a script nor fetch anything."""

    display_name = "SVG drawing"

    class Attributes(ObjectAttributes):
        file: str = attribute("", description="An SVG file in the score's folder.", kind="file", choices=[".svg"])
        svg: str = attribute("", description="The drawing itself, in place of a file.", excludes=["file"])

    def sheet(self, values: Attributes, files: Files) -> Sheet:
        from scorehub_augmented.vectors import read_svg
        from scorehub_vector.svg.document import decode

        if not values.file and not values.svg:
            return _placeholder('Name a drawing in "file"')
        source = files(values.file) if values.file else None
        if source:
            source.refuse_wrong_kind("an SVG drawing")
        try:
            return read_svg(decode(source) if source else values.svg)
        except ScoreError as error:
            raise ScoreError(f'"{values.file or "svg"}": {error}') from None

    def icon(self) -> Iterable[Mark]:
        return Mark.path("MC", [(3, 19), (6, -2), (18, 26), (21, 5)], width=1.5), Mark.rectangle(Box(1, 2, 22, 20))


class _Outlined(ObjectAttributes):
    outline: Colour = attribute("none")
    outline_width: float = attribute(1.0, unit="px", minimum=0, maximum=1000)


class Sized(AugmentedObject):
    """An object with a width and a height of its own."""

    def resized(self, values: Any, wider: float, higher: float) -> dict[str, Any]:
        return {"width": values.width * wider, "height": values.height * higher}


def sized_box(values: Any) -> Box:
    return Box(0, 0, values.width * UNIT_PX, values.height * UNIT_PX)


class Rectangle(Sized):
    """A filled rectangle. With `sync` and `follow`, it is a cursor."""

    display_name = "Rectangle"

    class Attributes(_Outlined):
        width: float = attribute(0.2, unit="units", minimum=0, maximum=1000)
        height: float = attribute(0.1, unit="units", minimum=0, maximum=1000)

    def sheet(self, values: Attributes, files: Files) -> Sheet:
        mark = Mark.rectangle(box := sized_box(values), fill="ink", stroke=values.outline, width=values.outline_width)
        return Sheet(box, [mark], OWN_BOX, is_uniform=True)

    def icon(self) -> Iterable[Mark]:
        return (Mark.rectangle(Box(2, 6, 20, 12), fill="ink"),)


class Ellipse(Sized):
    """A filled ellipse."""

    display_name = "Ellipse"

    class Attributes(Rectangle.Attributes):
        pass

    def sheet(self, values: Attributes, files: Files) -> Sheet:
        box = sized_box(values)
        mark = Mark.ellipse(box.centre, *box.centre, fill="ink", stroke=values.outline, width=values.outline_width)
        return Sheet(box, [mark], OWN_BOX)

    def icon(self) -> Iterable[Mark]:
        return (Mark.ellipse((12, 12), 10, 7, fill="ink"),)


class Polygon(AugmentedObject):
    """A filled shape with corners, or a line through them."""

    display_name = "Polygon"
    example: ClassVar = {"points": [[-0.05, -0.04], [0.05, -0.04], [0, 0.04]]}

    class Attributes(_Outlined):
        points: list[tuple[float, float]] = attribute(unit="units")
        closed: bool = attribute(True, description="If not, it is a line as thick as outline_width.")

    def sheet(self, values: Attributes, files: Files) -> Sheet:
        if not 2 <= len(values.points) <= MAX_CORNERS or max(abs(n) for point in values.points for n in point) > 1e4:
            raise ScoreError(f'"points" needs 2 to {MAX_CORNERS:,} corners, each [x, y] within 10,000 units.')
        corners, pen = [(x * UNIT_PX, y * UNIT_PX) for x, y in values.points], values.outline_width
        if values.closed:
            mark = Mark.polygon(corners, fill="ink", stroke=values.outline, width=pen)
        else:
            mark = Mark.line(corners, stroke="ink" if values.outline == "none" else values.outline, width=pen)
        return Sheet(mark.box if mark.box.width and mark.box.height else mark.box.grown(pen / 2), [mark], OWN_BOX)

    def icon(self) -> Iterable[Mark]:
        return (Mark.polygon([(12, 2), (22, 10), (18, 21), (6, 21), (2, 10)], fill="ink"),)


class Lane(AugmentedObject):
    """A strip under the systems of its leader, for curves, cues and notes. Its id is their part."""

    display_name = "Lane"
    palette = ()
    fills_leader = True

    class Attributes(ObjectAttributes):
        stretch: Annotated[Literal["h", "hv"], BeforeValidator(lower_case)] = attribute("h")
        align: Alignment = attribute("below")
        height: float = attribute(0.12, unit="units", minimum=0.001, maximum=1000)

        @model_validator(mode="before")
        @classmethod
        def _filling(cls, data: dict[str, Any]) -> dict[str, Any]:
            """Default to "over" if the lane takes the height of its leader's segments, so that it fills them."""
            return {"align": "over"} | data if lower_case(data.get("stretch")) == "hv" else data

    def sheet(self, values: Attributes, files: Files) -> Sheet:
        box = Box(0, 0, UNIT_PX, values.height * UNIT_PX)
        return Sheet(box, [Mark.rectangle(box, fill="ink", stroke="none", opacity=0.07)], OWN_BOX, is_uniform=True)

    def is_staff(self, layout: ObjectLayout, place: Place) -> bool:
        return not layout.moves if isinstance(layout.support, Placement) else super().is_staff(layout, place)

    def entries(self, place: Place) -> Iterator[str]:
        return (entry for entry in super().entries(place) if entry not in AugmentedObject.palette)

    def create(self, stroke: Sequence[Point], view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        """Make the new lane follow the nearest object that has a map, below that object's other lanes."""
        (x, y), others = stroke[0], place.parent.contents() if place.parent else []
        mapped = [each for each in others if (layout := layout_of(each)) and layout.has_map]
        if not mapped:
            return super().create(stroke, view, values, place)
        leader = min(
            mapped, key=lambda each: max(each.view.x - x, x - each.view.right, each.view.y - y, y - each.view.bottom)
        )
        name = leader.values.name or leader.symbol.id
        taken = [layout for each in others if (layout := layout_of(each)) and each.values.sync == name]
        return {"sync": name} | _below_others(layout_of(leader), taken)

    def icon(self) -> Iterable[Mark]:
        lines = [Mark.line([(1, y), (23, y)], width=0.7) for y in (3, 6, 9)]
        return *lines, Mark.line([(1, 21), (9, 14), (16, 19), (23, 15)], width=1.5)


def _below_others(leader: ObjectLayout | None, followers: Sequence[ObjectLayout]) -> dict[str, float]:
    """Return the offset that puts a lane below the stretched followers that lie under the leader's first system."""
    assert leader is not None
    track = leader.placement.track(leader.placement.values.use_map)
    whole = [each.placement for each in followers if each.placement.values.date == "0"]
    bottoms = [each.cuts[0].fit.target.bottom for each in whole if each.cuts]
    if not bottoms or not track.map or not leader.placement.zoom:
        return {}
    depth_px = max(bottoms) - track.box(track.map.relations[0].segment).bottom
    return {"y": round(depth_px / leader.placement.zoom / UNIT_PX, 3)} if depth_px > 1 else {}
