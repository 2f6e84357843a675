"""Defines the symbol classes of an odot score.

Each symbol's prototype, which is data in the score, decides how the symbol is played, drawn and dragged.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from pydantic import ConfigDict

from scorehub import (
    Box,
    Clef,
    Context,
    Definition,
    ExpressionError,
    Mark,
    Place,
    Signal,
    SymbolAttributes,
    attribute,
    suggest,
)
from scorehub_odot_score.bundles import Bundle, flat, nested
from scorehub_odot_score.graphics import bound, marks_of, number
from scorehub_odot_score.parameters import controls_and_cues, notes_of, script_parameters, span_of, stored_parameters
from scorehub_odot_score.prototypes import FROM_GUI, FROM_OSC, GET, Instance, Prototype, instance_of

Point = tuple[float, float]

_STAVE_PX = 100.0
_HEADROOM_PX = 16.0
_SLACK_S = 1e-6


class _Open(SymbolAttributes):
    """Allows any attribute, because the scripts of an odot score may read any."""

    model_config = ConfigDict(extra="allow")


class _Timed(_Open):
    time: float | None = attribute(None, unit="s")
    duration: float | None = attribute(None, unit="s", minimum=0)


def _times_s(fields: Bundle) -> tuple[float, float]:
    start_s = number(fields, "time/start") or 0.0
    return start_s, max(number(fields, "time/end") or 0.0, start_s)


def _px_per_s(fields: Bundle) -> float:
    return max(number(fields, "time/timePixScale") or 100.0, 1e-3)


def _prototypes(place: Place, class_name: str, *, staves: bool) -> list[dict[str, Any]]:
    offers = {prototype.name: prototype for prototype in instance_of(place.symbol).offers.values()}
    return [
        {"class": class_name, "name": f"/{name}", "display_name": name}
        for name, prototype in offers.items()
        if (str(prototype.defaults.get("type")).lower() == "stave") == staves
    ]


class _Holder(Definition):
    """Lays out a score, page or system, which takes its size from the staves in it."""

    Attributes: ClassVar[type[SymbolAttributes]] = _Open

    def view(self, values: Any, place: Place) -> Box:
        return Box(*place.free()) if place.parent else Box(*place.clef.box[:2])

    def data(self, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        return {}

    def clef(self, view: Box, values: Any, place: Place) -> Clef:
        return replace(place.clef, box=place.clef.box._replace(x=view.x, y=view.y))

    def draw(self, view: Box, values: Any, place: Place) -> Iterable[Mark]:
        return ()


class OdotScore(_Holder):
    """Holds an odot score, with its layout and its prototypes."""

    display_name = "Score from odot"
    is_container = True

    class Attributes(_Open):
        prototypes: dict[str, Any] = attribute({}, description="The score's /palette.")

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        for prototype in _all_in(instance_of(context.symbol).offers):
            for address in prototype.scripts.keys() - {FROM_OSC.lower(), FROM_GUI.lower(), GET}:
                hint = suggest(f"/{address}", (f"/{known}" for known in (FROM_OSC, FROM_GUI, GET)))
                context.warn(f"the script /{address} of /{prototype.name} is never run. {hint}")
            # Only this script is checked here. The other two run for each symbol that uses them.
            try:
                prototype.script(FROM_GUI)
            except ExpressionError as error:
                context.warn(str(error))
        return ()

    # The class sets no `palette`. Otherwise the editor would offer a new, empty odot score, which has no prototypes.
    def entries(self, place: Place) -> Iterable[str | Mapping[str, Any]]:
        return [{"class": "OdotPage"}]


def _all_in(palette: Mapping[str, Prototype]) -> Iterator[Prototype]:
    for prototype in {prototype.name: prototype for prototype in palette.values()}.values():
        yield prototype
        yield from _all_in(prototype.palette)


class OdotPage(_Holder):
    """Holds one page of an odot score."""

    display_name = "Page"
    is_container = True
    palette = ("OdotSystem", "OdotSymbol")

    def entries(self, place: Place) -> Iterable[str | Mapping[str, Any]]:
        start_s = (place.span_s or (0.0, 0.0))[1]
        system = {"class": "OdotSystem", "time": start_s, "duration": 8}
        return [system, *_prototypes(place, "OdotSymbol", staves=False)]


class OdotSystem(_Holder):
    """Holds staves that share a time axis."""

    display_name = "System"
    is_container = True
    palette = ("OdotStave", "OdotSymbol")
    Attributes = _Timed

    def signals(self, values: _Timed, context: Context) -> Iterable[Signal]:
        # A system plays nothing. Run its script anyway, so that `check` reports an error in it.
        _ = instance_of(context.symbol).drawn
        return ()

    def entries(self, place: Place) -> Iterable[str | Mapping[str, Any]]:
        return [*_prototypes(place, "OdotStave", staves=True), *_prototypes(place, "OdotSymbol", staves=False)]

    def view(self, values: Any, place: Place) -> Box:
        return super().view(values, place)._replace(width=_HEADROOM_PX, height=_HEADROOM_PX)

    def clef(self, view: Box, values: Any, place: Place) -> Clef:
        fields = instance_of(place.symbol).as_parent
        start_s, end_s = _times_s(fields)
        box = Box(view.x, view.bottom, (end_s - start_s) * _px_per_s(fields), _STAVE_PX)
        return Clef(box, start_s, _px_per_s(fields))

    def draw(self, view: Box, values: Any, place: Place) -> Iterator[Mark]:
        start_s, _ = _times_s(instance_of(place.symbol).as_parent)
        yield Mark.text((view.x, view.bottom - 5), f"{start_s:g} s", size=9, opacity=0.6)


class OdotStave(Definition):
    """Holds one staff of an odot score, and plays the parameters that the staff's own /get script sets."""

    display_name = "Staff"
    is_container = is_stave = True
    palette = ("OdotSymbol",)

    class Attributes(_Timed):
        part: str = attribute("", description="By default, the stave's id.")

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        stave = instance_of(context.symbol)
        if not _has_prototype(stave, context):
            return ()
        span = span_of(stave)
        return controls_and_cues(script_parameters(stave, *span), *span, values.part)

    def entries(self, place: Place) -> Iterable[str | Mapping[str, Any]]:
        return _prototypes(place, "OdotSymbol", staves=False)

    def view(self, values: Any, place: Place) -> Box:
        fields, (x, y) = instance_of(place.symbol).drawn, place.free()
        (start_s, end_s), px_per_s = _times_s(fields), _px_per_s(fields)
        width = (end_s - start_s) * px_per_s or bound(fields, "w") or 8 * px_per_s
        return Box(x + (start_s - place.clef.start_s) * px_per_s, y, width, abs(bound(fields, "h") or _STAVE_PX))

    def data(self, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        return {}

    def clef(self, view: Box, values: Any, place: Place) -> Clef:
        fields = instance_of(place.symbol).as_parent
        return Clef(view, _times_s(fields)[0], _px_per_s(fields))

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterator[Mark]:
        stave = instance_of(place.symbol)
        own = list(marks_of(stave.drawn, complex(view.x, view.y)))
        yield Mark.rectangle(view, opacity=0.1 if own else 0.35)
        yield from own
        yield Mark.text((view.x - 10, view.centre[1] + 4), values.part or stave.name, size=12, anchor="end")


def _corner(place: Place) -> Point:
    return (0.0, 0.0) if place.parent is None else place.parent.view[:2]


def _is_timed(place: Place) -> bool:
    return place.parent is not None and place.parent.symbol.class_name == "OdotStave"


def _with_bounds(attributes: Mapping[str, Any], **changes: float) -> Bundle:
    """Return the changes for `Score.change` that set some fields of a symbol's /bounds."""
    own = {key: value for key, value in attributes.items() if key.partition("/")[0].lower() == "bounds"}
    return dict.fromkeys(own) | nested(flat(own) | {f"bounds/{name}": value for name, value in changes.items()})


class OdotSymbol(Definition):
    """Places an instance of a prototype. On a staff, the symbol plays its parameters."""

    display_name = "Symbol"
    Attributes = _Timed

    def count_signals(self, values: _Timed, context: Context) -> float:
        """Count one control for each parameter and one note for each pitch, including those from the prototype."""
        stave = context.symbol.parent
        if stave is None or stave.class_name != "OdotStave":
            return 0
        fields = instance_of(context.symbol).fields
        pitches = fields.get("param/pitch")
        parameters = sum("param/" in address and value not in (None, [], "") for address, value in fields.items())
        return parameters + (len(pitches) if isinstance(pitches, list) else 0) if "time/start" in fields else 0

    def signals(self, values: _Timed, context: Context) -> Iterator[Signal]:
        stave = context.symbol.parent
        if stave is None or stave.class_name != "OdotStave":
            return
        symbol = instance_of(context.symbol)
        if not _has_prototype(symbol, context):
            return
        if "time/start" not in symbol.fields:
            context.warn("it has no time, so it is silent. Give it /time : { /start : 0, /end : 1 }.")
            return
        start_s, duration_s = span_of(symbol)
        if (held := stave.span_s) and held[0] < held[1] and not held[0] - _SLACK_S <= start_s <= held[1] + _SLACK_S:
            context.warn(f"it starts at {start_s:g} s, outside its stave ({held[0]:g} to {held[1]:g} s). Check /time.")
        parameters = stored_parameters(symbol.drawn) | script_parameters(symbol, start_s, duration_s)
        part = str(stave.attributes.get("part") or "")
        yield from controls_and_cues(parameters, start_s, duration_s, part)
        yield from notes_of(parameters, start_s, duration_s, part)

    def view(self, values: Any, place: Place) -> Box:
        fields, (left, top), clef = instance_of(place.symbol).drawn, _corner(place), place.clef
        x, y, width = bound(fields, "x"), bound(fields, "y"), bound(fields, "w")
        if _is_timed(place):
            start_s, end_s = _times_s(fields)
            x = clef.point(start_s)[0] - left if x is None else x
            y = clef.box.height / 2 if y is None else y
            width = (end_s - start_s) * clef.px_per_s or width
        return Box(left + (x or 0.0), top + (y or 0.0), abs(width or 0.0), abs(bound(fields, "h") or 0.0))

    def data(self, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        """Return the attributes for a new view.

        A move is passed to /set/fromGUI as a drag of the corner. Without that script, the time and the stored bounds
        change.
        """
        attributes, (left, top), old = dict(place.symbol.attributes), _corner(place), place.view
        x, y = view.x - left, view.y - top
        if view[:2] != old[:2]:
            instance = instance_of(place.symbol)
            if instance.prototype.script(FROM_GUI):
                mouse = {"x": x, "y": y, "origin": [old.x - left, old.y - top], "state": "drag"}
                attributes |= instance.changes_for(mouse)
            else:
                attributes |= self._moved(instance, view, place)
        if _is_timed(place) and abs(view.width - old.width) > 1e-9:
            attributes["duration"] = view.width / place.clef.px_per_s
            if "bounds/w" in instance_of(place.symbol).own:
                attributes |= _with_bounds(attributes, w=view.width)
        return attributes

    def _moved(self, instance: Instance, view: Box, place: Place) -> Bundle:
        (left, top), attributes = _corner(place), place.symbol.attributes
        corner = {"x": view.x - left, "y": view.y - top}
        if not _is_timed(place):
            return _with_bounds(attributes, **corner)
        # Store a new y only if there is a /get script to read it. Otherwise y comes from /set/fromOSC, and is only
        # drawn.
        free = {"x": "bounds/x" in instance.own, "y": view.y != place.view.y and instance.prototype.script(GET)}
        time_s = _times_s(instance.drawn)[0] + (view.x - place.view.x) / place.clef.px_per_s
        return {"time": time_s} | _with_bounds(attributes, **{key: corner[key] for key in corner if free[key]})

    def create(self, stroke: Sequence[Point], view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        drawn, (left, top), instance = Box.around(stroke), _corner(place), instance_of(place.symbol)
        x, y = drawn.x - left, stroke[0][1] - top
        if not _is_timed(place):
            return _with_bounds(place.symbol.attributes, x=x, y=y)
        y -= view.height / 2
        start_s, end_s = place.clef.times(drawn)
        own_s = values.duration or number(instance.fields, "param/duration") or 1.0
        timing = {"time": start_s, "duration": end_s - start_s or own_s}
        # First give the symbol its time, so that /set/fromOSC places it. Then drag it to the pointer.
        timed = Instance({**place.symbol.attributes, **timing}, instance.parent)
        if timed.prototype.script(FROM_GUI):
            return timing | timed.changes_for({"x": x, "y": y, "origin": [x, y], "state": "drag"}) | timing
        free = {"x": "bounds/x" in timed.own, "y": timed.prototype.script(GET)}
        return timing | _with_bounds(timed.attributes, **{key: at for key, at in (("x", x), ("y", y)) if free[key]})

    def draw(self, view: Box, values: Any, place: Place) -> Iterator[Mark]:
        if _is_timed(place) and view.width:
            yield Mark.line([(view.x, view.y), (view.right, view.y)], opacity=0.25)
        own = list(marks_of(instance_of(place.symbol).drawn, complex(view.x, view.y)))
        yield from own or [Mark.ellipse((view.x, view.y), 3)]


def _has_prototype(instance: Instance, context: Context) -> bool:
    if any(key.partition("/")[0].lower() == "script" for key in instance.own):
        context.warn("its /script is never run. Move it to the prototype.")
    if instance.name and instance.name not in instance.choices:
        hint = suggest(f"/{instance.name}", (f"/{name}" for name in instance.choices))
        context.warn(f"the palette has no /{instance.name[:60]}, so it is silent. {hint}")
        return False
    return True
