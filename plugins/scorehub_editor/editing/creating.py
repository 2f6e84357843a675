"""Creates symbols from the palette, from a drawn line, or from typed text."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import count
from typing import Any

from scorehub import Canvas, ScoreError, ScorehubError, Symbol
from scorehub_edit_tools.converting import Converter
from scorehub_edit_tools.selection import name_of_cue
from scorehub_editor.editing import new_staves
from scorehub_editor.editing.names import id_stem, symbol_label
from scorehub_editor.editing.offering import palette_of
from scorehub_editor.editing.passages import staff_of
from scorehub_editor.editing.scene import frames, lineage
from scorehub_editor.editing.snapping import has_grid, snapped, snapped_line
from scorehub_editor.editing.view_state import ViewState
from scorehub_editor.protocol.messages import Point
from scorehub_editor.protocol.requests import Create, Preview

Entry = dict[str, Any]

_MAX_SUMMARISED = 6


def summary(data: Mapping[str, Any]) -> str:
    """Return a symbol's short attributes as a label, which the page shows beside the pointer."""
    pairs = [
        f"{name} {round(value, 3) if isinstance(value, float) else value}"
        for name, value in data.items()
        if name not in ("class", "id", "container") and isinstance(value, int | float | str) and len(str(value)) < 24
    ]
    return " · ".join(pairs[:_MAX_SUMMARISED])


class Namer:
    """Gives new symbols short ids, because a staff's id is also the name of its part."""

    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self._numbers: dict[str, Iterator[int]] = {}
        self._given: set[str] = set()

    def named(self, data: Mapping[str, Any], *, keep: bool = False) -> dict[str, Any]:
        """Return the data with new ids. With `keep`, an id that is not in use stays."""
        score, stem = self._canvas.score, id_stem(self._canvas, str(data.get("class")))
        numbers = self._numbers.setdefault(stem, count(1 if stem == "part" else len(score)))
        name = str(data.get("id") or "") if keep else ""
        while not name or name in score or name in self._given:
            name = f"{stem}-{next(numbers)}"
        self._given.add(name)
        named = {"id": name} | {key: value for key, value in data.items() if key not in ("id", "container")}
        if keep and name != data.get("id"):
            named |= name_of_cue(data)
        if contents := data.get("contents"):
            named["contents"] = [
                self.named(c, keep=keep) for c in (contents if isinstance(contents, list) else [contents])
            ]
        return named


def _follows_a_line(canvas: Canvas, entry: Entry, container: Symbol, at: Point) -> bool:
    """Return whether an entry takes its shape from a drawn line. Two lines with the same ends are compared."""
    lines = [[(at[0] + x, at[1] + y) for x, y in ((0, 0), middle, (40, -40))] for middle in ((6, -34), (34, -6))]
    with suppress(ScorehubError):
        return canvas.create(entry, container, lines[0]) != canvas.create(entry, container, lines[1])
    return False


def _takes_words(canvas: Canvas, entry: Entry) -> bool:
    definition = canvas.definitions.get(entry["class"])
    return definition is not None and "text" in definition.Attributes.model_fields


def _is_on_other_staff(canvas: Canvas, context: Symbol, under: Symbol) -> bool:
    """Return whether the pointer is on a staff beside the one being written in, and not in or around that one."""
    own = staff_of(canvas, context)
    is_apart = under not in lineage(own) and own not in lineage(under)
    return own is not None and is_apart and canvas.definition_of(under).is_stave


def _choose(view: ViewState, mode: str, choice: int, at: Point) -> tuple[Entry, Symbol]:
    """Return the entry to create and its container: the staff under the pointer if it fits, or else the context."""
    canvas, context = view.canvas, view.context
    chosen, under = palette_of(canvas, context)[choice : choice + 1], canvas.container_at(at)
    homes = [under, context] if context in frames(canvas) else [context, under]
    if mode == "place":
        if not chosen:
            raise ScoreError(f"{symbol_label(canvas, context)} has nothing in its palette. Press Esc to leave it.")
        # A shape that is added to the drawing around the staff would look the same, but be silent.
        staves = canvas.staves()
        in_reach = homes[0] is under and under in staves and (context in staves or context in lineage(under))
        if _is_on_other_staff(canvas, context, under):
            return chosen[0], under
        return chosen[0], under if in_reach and Converter(canvas, under).takes(chosen[0]) else context
    for home in dict.fromkeys([*homes, *lineage(under)]):
        for entry in sorted(canvas.palette(home), key=lambda entry: entry not in chosen):
            if _takes_words(canvas, entry) if mode == "text" else _follows_a_line(canvas, entry, home, at):
                return entry, home
    raise ScoreError(f"nothing here can hold {'text' if mode == 'text' else 'a drawn line'}. Try on a staff.")


def _pitches_in(data: Mapping[str, Any]) -> Iterator[float]:
    yield from (value for key in ("pitch", "midi") if isinstance(value := data.get(key), int | float))
    contents = data.get("contents")
    for member in contents if isinstance(contents, list) else ():
        yield from _pitches_in(member)


def _is_far_off(canvas: Canvas, entry: Entry, data: Mapping[str, Any], home: Symbol, at: Point) -> bool:
    """Return whether a click beside a staff has given a note a pitch that is beyond MIDI's range."""
    if entry["class"] not in canvas.definitions or canvas.container_at(at) is staff_of(canvas, home):
        return False
    return any(not 0 <= pitch <= 127 for pitch in _pitches_in(data))


def create(view: ViewState, fields: Create) -> Preview:
    """Add a symbol where the user clicked or drew, or return a preview of it."""
    mode, stroke = fields["mode"], fields["stroke"]
    if not stroke:
        raise ScoreError("a new symbol needs a place. Click on the page.")
    canvas, (entry, home) = view.canvas, _choose(view, mode, fields["choice"], stroke[0])
    is_in_context = mode == "place" and home is view.context
    if is_in_context and (slot := new_staves.slot_for(canvas, entry["class"], home, stroke[0])):
        return _create_staff(view, entry, slot, stroke[0], final=fields["final"])
    is_line = mode == "line" or (
        mode == "place" and len(stroke) > 2 and _follows_a_line(canvas, entry, home, stroke[0])
    )
    snap = fields["snap"] and has_grid(canvas, home, entry["class"])
    if mode == "place" and not is_line:
        ends = [snapped(canvas, home, point, fields["zoom"]) if snap else point for point in (stroke[0], stroke[-1])]
        stroke = list(dict.fromkeys(ends))
    if mode == "text":
        entry = {**canvas.definitions[entry["class"]].example, **entry, "text": fields.get("text", "")}
    converter = Converter(canvas, home) if mode == "place" and home is not view.context else None
    if converter:
        # This refuses a symbol that the staff cannot hold, before its class is asked to place it there.
        converter.converted(entry)
    data = canvas.create(entry, home, stroke, bezier=mode == "bezier")
    # A drawn shape has a position instead of a time, and stays as it was drawn.
    if is_line and snap and data.get("time") is not None and "x" not in data:
        data = canvas.create(entry, home, snapped_line(canvas, home, stroke, data["time"], fields["zoom"]))
    data = converter.converted(data) if converter else data
    if _is_far_off(canvas, entry, data, home, stroke[0]):
        raise ScoreError(f"this is too far from {symbol_label(canvas, home)} for a note. Click on the staff.")
    if not fields["final"]:
        return {"svg": canvas.preview(data, home).svg(), "label": summary(data)}
    view.select([canvas.score.add(Namer(canvas).named(data), home)])
    return {}


def _create_staff(view: ViewState, entry: Entry, slot: new_staves.Slot, at: Point, *, final: bool) -> Preview:
    canvas = view.canvas
    data = canvas.create(entry, slot.container, [at]) | new_staves.scale_of(slot, entry["class"])
    if not final:
        figure, (x, y) = canvas.preview(data, slot.container), new_staves.corner_of(canvas, slot)
        sides = ("Right of", "Left of") if canvas.clef(slot.neighbour).upright else ("Below", "Above")
        return {
            "svg": f'<g transform="translate({x - figure.box.x:.2f} {y - figure.box.y:.2f})">{figure.svg()}</g>',
            "label": f"{sides[slot.is_before]} {symbol_label(canvas, slot.neighbour)}",
        }
    position = slot.position
    with canvas.score.edit():
        staff = canvas.score.add(Namer(canvas).named(data), slot.container)
        canvas.score.move(staff, slot.container, position)
    view.select([staff])
    return {}
