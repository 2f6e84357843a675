"""Copies and pastes symbols. The clipboard is JSON text, so that it also passes between two editors."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pydantic import BaseModel, ConfigDict

from scorehub import Box, Canvas, ScoreError, Symbol
from scorehub_edit_tools.converting import Converter
from scorehub_editor.editing.creating import Namer
from scorehub_editor.editing.passages import has_position, is_in_beats, pitch_of, spans_of, staff_of
from scorehub_editor.editing.scene import frames, lineage
from scorehub_editor.editing.snapping import anchor_of, snapped
from scorehub_editor.editing.view_state import ViewState
from scorehub_editor.protocol.messages import Point

_STEP_PX = 20.0
# The copy of an instant, such as a cue, goes later by the first of these that can be seen as a gap.
_STEPS_S, _LEAST_GAP_PX = (0.01, 0.05, 0.1, 0.5, 1.0, 5.0, 10.0, 60.0), 40.0


class _Item(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    data: dict[str, Any]
    parent: str
    #: The id of the symbol's staff, or else of its parent.
    staff: str = ""
    #: The class of that staff or parent.
    staff_class: str = ""
    #: The symbol's point on the page. None if its time places it, or if it cannot be moved.
    anchor: Point | None = None
    start_s: float | None = None
    #: For a symbol in beats, the beats from the start of all that was copied.
    beats_in: float | None = None
    #: True for a symbol that is part of a note, as a curve may be.
    is_in_note: bool = False
    #: True for a staff, or for a symbol that holds staves.
    is_frame: bool = False


class _Clipping(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    scorehub_symbols: list[_Item]
    #: The time at which a copy goes just after the originals.
    after_s: float = 0.0
    #: The same distance on the page, for symbols that are placed by their positions.
    step: Point = (_STEP_PX, _STEP_PX)


def _after_s(canvas: Canvas, spans_s: dict[Symbol, tuple[float, float]]) -> float:
    """Return the end of a passage. If the passage ends with an instant, return a time a little after that."""
    last = max(spans_s, key=lambda symbol: spans_s[symbol][::-1])
    start_s, end_s = spans_s[last]
    if start_s < end_s:
        return end_s
    if not is_in_beats(last):
        px_per_s = canvas.clef(last.parent or last).px_per_s
        return end_s + next((step_s for step_s in _STEPS_S if step_s * px_per_s >= _LEAST_GAP_PX), _STEPS_S[-1])
    tempo = canvas.score.tempo(last)
    bar, within = tempo.bar_at(beat := tempo.beat_at(end_s))
    is_on_bar_line = last.attributes.get("bar") is not None and within < 1 + 1e-6
    return tempo.seconds_at(tempo.beat_of(bar + 1) if is_on_bar_line else beat + 1)


def copy(view: ViewState) -> str:
    canvas, framed = view.canvas, frames(view.canvas)
    if not (symbols := [symbol for symbol in view.selection if symbol.parent]):
        raise ScoreError("nothing is selected. Click a symbol first.")
    spans_s = {symbol: {} if symbol in framed else spans_of(canvas, [symbol]) for symbol in symbols}
    every = {member: span_s for own in spans_s.values() for member, span_s in own.items()}
    first_s = min((start_s for start_s, _ in every.values()), default=0.0)
    items, below_px = [], 0.0
    for symbol, own in spans_s.items():
        parent = symbol.parent or symbol
        staff = staff_of(canvas, parent) or parent
        item = _Item(data={}, parent=parent.id, staff=staff.id, staff_class=staff.class_name, is_frame=symbol in framed)
        item.is_in_note = pitch_of(canvas, parent) is not None
        if first := min(own, key=own.__getitem__, default=None):
            item.start_s, tempo = own[first][0], canvas.score.tempo(first)
            item.beats_in = tempo.beat_at(item.start_s) - tempo.beat_at(first_s) if is_in_beats(first) else None
        elif symbol in framed:
            if has_position(canvas, symbol) and symbol.attributes.get("x") is not None:
                item.anchor, below_px = canvas.view(symbol)[:2], max(below_px, canvas.box(symbol).height)
        elif canvas.move(symbol, _STEP_PX, _STEP_PX):
            item.anchor = anchor_of(canvas, symbol)
        items.append(item.model_dump() | {"data": symbol.to_dict()})
    step = (0.0, below_px + _STEP_PX) if below_px else (_STEP_PX, _STEP_PX)
    return json.dumps({"scorehub_symbols": items, "after_s": _after_s(canvas, every) if every else 0.0, "step": step})


class _Homes:
    """Chooses the container of each pasted symbol, and converts the symbol for it."""

    def __init__(self, view: ViewState, at: Point | None, *, go_back: bool) -> None:
        self._view, self._canvas, self._go_back = view, view.canvas, go_back
        self._under = None if at is None else view.canvas.container_at(at)
        self._converters: dict[Symbol, Converter] = {}
        self._staves, self._frames = view.canvas.staves(), frames(view.canvas)

    def placed(self, item: _Item) -> tuple[dict[str, Any], Symbol]:
        """Return a symbol's data for its new container, and that container."""
        canvas, context = self._canvas, self._view.context
        former = [canvas.score[name] for name in (item.parent, item.staff) if name in canvas.score]
        former = [each for each in former if self._holder(each).class_name == item.staff_class]
        if item.is_in_note and item.start_s is None:
            return item.data, self._note_for(item, former)
        if self._go_back and former:
            return item.data, former[0]
        if self._is_in_context(item):
            return self._converted(context, item), context
        aimed = self._under or context
        if staff_of(canvas, aimed) and not item.is_frame:
            return self._converted(aimed, item), aimed
        candidates = [*(lineage(aimed) if item.is_frame or aimed.parent else ()), *former, context]
        for home in dict.fromkeys([*candidates, *self._staves, canvas.score.root]):
            if (home in self._frames or home in former) and self._takes(home, item):
                return self._converted(home, item), home
        raise ScoreError("no staff here can hold what was copied. Add a staff of its kind first.")

    def _holder(self, container: Symbol) -> Symbol:
        return staff_of(self._canvas, container) or container

    def _is_in_context(self, item: _Item) -> bool:
        """Return whether a symbol joins the group, bar or pattern that the user has stepped into."""
        context = self._view.context
        if context in self._frames or item.is_frame or self._under not in (None, *lineage(context)):
            return False
        return pitch_of(self._canvas, context) is None and self._takes(context, item)

    def _note_for(self, item: _Item, former: Sequence[Symbol]) -> Symbol:
        """Return the note that takes a part of a note. A second copy in the same note would hide the first."""
        has_original = item.data.get("id") in self._canvas.score and item.anchor is None
        chosen = [] if self._go_back else [*self._view.selection[:1], self._view.context]
        for note in (*chosen, *former):
            definition = self._canvas.definition_of(note)
            fits = note.class_name == item.staff_class or item.data.get("class") in definition.palette
            if fits and not definition.is_container and not (has_original and note in former):
                return note
        raise ScoreError("this symbol is part of a note. Copy it, select another note, and paste it there.")

    def _converted(self, home: Symbol, item: _Item) -> dict[str, Any]:
        if self._holder(home).class_name == item.staff_class:
            return item.data
        if home not in self._converters:
            self._converters[home] = Converter(self._canvas, home)
        return self._converters[home].converted(item.data)

    def _takes(self, home: Symbol, item: _Item) -> bool:
        with suppress(ScoreError):
            return self._converted(home, item) is not None
        return False


def _choose_names(canvas: Canvas, symbol: Symbol) -> None:
    """Let each class choose its new symbol's name, because a marker or a pattern needs a name of its own."""
    for inner in symbol.walk():
        definition, parent = canvas.definition_of(inner), inner.parent
        if parent is None or definition.is_stave or not inner.attributes.get("name") or inner.span_s is None:
            continue
        data = dict(inner.attributes)
        canvas.score.change(inner, {"name": None})
        with suppress(ScoreError):
            data = canvas.create(data, parent, [canvas.clef(parent).point(inner.span_s[0])])
        canvas.score.change(inner, {"name": data["name"]})


def paste(view: ViewState, text: str, at: Point | None, zoom: float, *, in_place: bool = False) -> None:
    """Paste at a point, or else just after the originals. A note keeps its pitch, wherever the pointer is."""
    try:
        # pydantic's own parser refuses some text that a score may hold, such as half an emoji.
        clipping = _Clipping.model_validate(json.loads(text))
    except (ValueError, RecursionError):
        raise ScoreError("the clipboard holds no symbols. Copy some first.") from None
    canvas, items = view.canvas, clipping.scorehub_symbols
    # Symbols that were copied from several staves go back to those staves.
    homes = _Homes(view, at, go_back=in_place or len({item.staff for item in items}) > 1)
    placed = [homes.placed(item) for item in items]
    starts_s = [item.start_s for item in items if item.start_s is not None]
    first_s, to_s, (dx, dy) = min(starts_s, default=0.0), clipping.after_s, clipping.step
    if at is not None and items:
        under = canvas.container_at(at)
        ruler = under if staff_of(canvas, under) and starts_s and canvas.clef(under).is_timed else placed[0][1]
        at = snapped(canvas, ruler, at, zoom) if zoom else at
        to_s, corner = (
            max(canvas.clef(ruler).locate(at)[0], 0.0),
            Box.around([i.anchor for i in items if i.anchor] or [at]),
        )
        dx, dy = at[0] - corner.x, at[1] - corner.y
    namer, ready = Namer(canvas), []
    for item, (data, home) in zip(items, placed, strict=True):
        if item.start_s is not None and item.beats_in is not None:
            tempo = canvas.score.tempo(home)
            data = canvas.shifted(data, home, tempo.seconds_at(tempo.beat_at(to_s) + item.beats_in) - item.start_s)
        elif item.start_s is not None or (starts_s and not item.is_in_note and canvas.clef(home).is_timed):
            data = canvas.shifted(data, home, to_s - first_s)
        elif item.anchor and not (item.is_in_note and home.id != item.parent):
            data = canvas.create(data, home, [(item.anchor[0] + dx, item.anchor[1] + dy)])
        # A symbol that was cut keeps its id, because that may be the name of a cue or a part.
        ready.append((namer.named(data, keep=True), home))
    with canvas.score.edit():
        added = [canvas.score.add(data, home) for data, home in ready]
        for symbol in added:
            _choose_names(canvas, symbol)
    view.select(added)
