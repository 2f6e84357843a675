"""Remembers the drawing that one page has been sent, so that it is sent only the differences."""

from collections.abc import Iterable
from typing import NamedTuple, cast

from scorehub import Box, Canvas, Clef, Figure, Symbol
from scorehub_augmented.staff import MappedStaff
from scorehub_editor.protocol import messages
from scorehub_editor.protocol.messages import Axis, DrawnSymbol, Role, SceneChanges

#: With more symbols than this in view, only some are drawn, since they would be too small to tell apart.
MAX_DRAWN = 2500
_TRACK_STEPS = 100
_HEAD_REACH_PX = 400.0


def corners(box: Box) -> messages.Box:
    return round(box.x, 2), round(box.y, 2), round(box.width, 2), round(box.height, 2)


def lineage(symbol: Symbol | None) -> list[Symbol]:
    """Return a symbol and its ancestors, from the symbol to the root."""
    return [] if symbol is None else [symbol, *lineage(symbol.parent)]


def frames(canvas: Canvas) -> set[Symbol]:
    """Return the staves, the systems and the root."""
    return {canvas.score.root, *(outer for stave in canvas.staves() for outer in lineage(stave))}


def is_open(canvas: Canvas, symbol: Symbol) -> bool:
    """Return whether a symbol's children can be picked without stepping into it, as in a bar but not in a group."""
    definition = canvas.definitions.get(symbol.class_name)
    return definition is not None and definition.is_container and definition.is_layout and not definition.is_group


def _axis(stave_id: str, clef: Clef) -> Axis:
    """Return a staff's axis. A page draws the playhead and the ruler from it, without asking again."""
    along, length_s = int(clef.upright), clef.end_s - clef.start_s
    origin = clef.point(clef.start_s)[along]
    axis: Axis = {
        "id": stave_id,
        "box": corners(clef.box),
        "startS": clef.start_s,
        "endS": clef.end_s,
        "upright": clef.upright,
        "origin": origin,
        "pxPerS": round(clef.point(clef.start_s + 1)[along] - origin, 6) or clef.px_per_s,
    }
    if clef.is_wrapped:
        axis["stretches"] = [
            [from_s, until_s, *corners(box), box.rotation] for from_s, until_s, box in clef.stretches()
        ]
        if isinstance(clef, MappedStaff) and clef.tapped_s is not None:
            axis["tappedS"] = clef.tapped_s
    elif type(clef).point is not Clef.point:
        # This axis may bend, so the playhead's place is listed step by step.
        times_s = [clef.start_s + length_s * step / _TRACK_STEPS for step in range(_TRACK_STEPS + 1)]
        axis["track"] = [[round(n, 1) for n in (*clef.point(time_s, 0), *clef.point(time_s, 1))] for time_s in times_s]
    return axis


class _Sent(NamedTuple):
    svg: str
    box: Box
    role: Role
    parent: str | None


class Scene:
    def __init__(self) -> None:
        self.drawn: dict[str, _Sent] = {}
        self._orders: dict[str | None, list[str]] = {}
        self._page: SceneChanges = {}

    def moved(self, figures: Iterable[Figure]) -> SceneChanges:
        """Return the changes of the figures that move with the performance, without drawing the rest."""
        put: list[DrawnSymbol] = []
        for figure in (inner for outer in figures for inner in outer.walk() if inner.id in self.drawn):
            sent = self.drawn[figure.id]
            now = self.drawn[figure.id] = sent._replace(svg=figure.svg(contents=False), box=figure.box)
            if now != sent:
                put.append({"id": figure.id, "svg": now.svg, "box": corners(now.box), "role": now.role})
        return {"put": put} if put else {}

    def changes(self, canvas: Canvas, visible: Box) -> SceneChanges:
        """Draw the visible area, and return how it differs from what the page has."""
        root, framed = canvas.draw(visible, limit=MAX_DRAWN), frames(canvas)
        before, orders = self.drawn, self._orders
        self.drawn, self._orders = {}, {}
        put: list[DrawnSymbol] = []

        def visit(figures: list[Figure], parent: str | None) -> None:
            order = self._orders[parent] = [figure.id for figure in figures]
            stayed = set(order).intersection(former := orders.get(parent, []))
            shuffled = [each for each in order if each in stayed] != [each for each in former if each in stayed]
            for after, figure in zip([None, *order], figures, strict=False):
                symbol = figure.symbol
                role: Role = "frame" if symbol in framed else "open" if is_open(canvas, symbol) else "symbol"
                now = self.drawn[figure.id] = _Sent(figure.svg(contents=False), figure.box, role, parent)
                moves = shuffled or figure.id not in stayed
                if moves or now != before[figure.id]:
                    entry: DrawnSymbol = {"id": figure.id, "svg": now.svg, "box": corners(now.box), "role": role}
                    put.append({**entry, "parent": parent, "after": after} if moves else entry)
                if figure.contents:
                    visit(list(figure.contents), figure.id)

        visit([root], None)
        page: SceneChanges = {
            "bounds": corners(canvas.bounds),
            "axes": [
                _axis(canvas.id_of(stave), clef)
                for stave, clef in canvas.staves().items()
                if clef.is_timed and clef.end_s > clef.start_s
            ],
            "thinned": any(figure.omitted for figure in root.walk()),
        }
        changes = {key: value for key, value in page.items() if value != self._page.get(key)}
        self._page = page
        dropped = [each for each in before if each not in self.drawn]
        drawing: SceneChanges = {"put": put, "drop": dropped, "afresh": not before}
        return cast(SceneChanges, changes | {key: value for key, value in drawing.items() if value})


def box_with_head(canvas: Canvas, symbol: Symbol) -> Box:
    """Return a symbol's box. That of a staff or a system takes in the names and clefs before its start."""
    box = canvas.box(symbol)
    if symbol in frames(canvas) and (clef := canvas.clef(symbol)).is_timed and not clef.is_wrapped:
        start = Box.around([clef.point(clef.start_s, 0), clef.point(clef.start_s, 1)]).grown(_HEAD_REACH_PX)
        for figure in canvas.draw(start, symbol, limit=1).walk():
            for mark in figure.marks if figure.symbol is symbol or figure.symbol.parent is symbol else ():
                box = box.union(mark.box) if mark.box.meets(start) else box
    return box
