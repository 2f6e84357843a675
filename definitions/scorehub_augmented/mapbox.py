"""Defines the MapBox symbol, which a user draws on an object in the editor."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from scorehub import Box, Definition, Mark, Place, ScoreError
from scorehub_augmented.base import layout_of
from scorehub_augmented.boxes import BoxAttributes, boxes_on
from scorehub_augmented.cutting import Fit, Point
from scorehub_augmented.placing import Placement

_TIMED, _UNTIMED = "#0d9488", "#c2410c"
# A new box that begins this near the end of the last box is joined to it.
_SNAP_PX = 12.0


def _owner(place: Place) -> Placement:
    layout = layout_of(place.parent) if place.parent else None
    if layout is None:
        raise ScoreError("a MapBox belongs on an object that can be drawn, such as an Image. Move it into one.")
    return layout.placement


def _onto_page(owner: Placement) -> Fit:
    return Fit(owner.space, owner.view._replace(rotation=0.0))


def _centred(box: Box, centre: Point) -> Box:
    return box.moved(centre[0] - box.centre[0], centre[1] - box.centre[1])


@lru_cache(maxsize=4096)
def _guides(view: Box, colour: str, label: str) -> tuple[Mark, ...]:
    """Return a box's marks. They are cached, because every edit on a page draws all its boxes again."""
    marks = [Mark.rectangle(view, fill=colour, stroke="none", opacity=0.07), Mark.rectangle(view, stroke=colour)]
    if label:
        marks.append(Mark.text((view.x + 3, view.bottom - 4), label, size=9, fill=colour))
    return tuple(replace(mark, is_guide=True) for mark in marks)


class MapBox(Definition):
    """A bar or a system of a picture. Draw them in playing order, and then give them times or tap them in."""

    display_name = "Map box"
    Attributes = BoxAttributes

    def view(self, values: BoxAttributes, place: Place) -> Box:
        owner = _owner(place)
        box = _onto_page(owner).box(Box(values.x, values.y, values.width, values.height))
        return _centred(box, owner.to_page(box.centre))._replace(rotation=owner.view.rotation)

    def data(self, view: Box, values: BoxAttributes, place: Place) -> Mapping[str, Any]:
        owner = _owner(place)
        box = _onto_page(owner).back.box(_centred(view, owner.from_page(view.centre)))
        return dict(zip(("x", "y", "width", "height"), box, strict=False))

    def create(self, stroke: Sequence[Point], view: Box, values: BoxAttributes, place: Place) -> Mapping[str, Any]:
        """Return a new box's attributes. A click later in the same system makes a box from the last box to there."""
        owner = _owner(place)
        drawn = Box.around(map(owner.from_page, stroke))
        earlier = boxes_on(place.parent.symbol).get(values.map) if place.parent else None
        own = earlier[-1].values if earlier else None
        last = own and _onto_page(owner).box(Box(own.x, own.y, own.width, own.height))
        is_click = max(drawn.width, drawn.height) < _SNAP_PX
        if last and last.y <= drawn.centre[1] <= last.bottom and drawn.right > last.right + 1:
            if is_click or abs(drawn.x - last.right) < _SNAP_PX:
                drawn = Box(last.right, last.y, drawn.right - last.right, last.height)
        elif is_click:
            size = last or view
            drawn = Box(drawn.x, drawn.y - size.height / 2, size.width, size.height)
        box = Box(**self.data(_centred(drawn, owner.to_page(drawn.centre)), values, place))
        # Edges are rounded to whole pixels, but more finely in a small space, such as one from -1 to 1.
        digits = 0 if owner.space.width > 200 else 3
        x, y, right, bottom = (round(edge, digits) for edge in (box.x, box.y, box.right, box.bottom))
        return {"x": x, "y": y, "width": right - x, "height": bottom - y}

    def draw(self, view: Box, values: BoxAttributes, place: Place) -> Iterable[Mark]:
        assert place.parent is not None
        memo = place.parent.memo
        if memo.get("numbered for") is not (owner := _owner(place)):
            boxes = boxes_on(place.parent.symbol).values()
            memo["numbered"] = {box.symbol: (n, box.dates) for each in boxes for n, box in enumerate(each, 1)}
            memo["numbered for"] = owner
        number, dates = memo["numbered"].get(place.symbol, (0, None))
        date = dates and (dates.start if dates.start.denominator <= 64 else f"{float(dates.start):.2f}")
        return _guides(view, _UNTIMED if values.date is None else _TIMED, f"{number} at {date}" if dates else "")

    def icon(self) -> Iterable[Mark]:
        return Mark.rectangle(Box(1, 5, 11, 14), stroke=_TIMED), Mark.rectangle(Box(12, 5, 11, 14), stroke=_UNTIMED)
