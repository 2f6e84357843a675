"""Keeps one page's view state: the visible area, the context and the selection."""

from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from functools import reduce
from typing import Any

from scorehub import Box, Canvas, Definition, Figure, ScorehubError, Symbol
from scorehub_editor.editing.forms import shared_fields
from scorehub_editor.editing.names import entry_labels, hint_of, symbol_label
from scorehub_editor.editing.offering import palette_of
from scorehub_editor.editing.scene import MAX_DRAWN, Scene, corners, frames, is_open, lineage
from scorehub_editor.protocol.messages import Messages, PaletteEntry, Selection
from scorehub_editor.web.clients import Client

#: A larger selection can be moved and changed, but has no frame to resize it by.
MAX_FRAMED = 300


def _becomes_frame(canvas: Canvas, class_name: str, context: Symbol) -> bool:
    """Return whether a new symbol of a class is a staff, a system or a page. A bar on a staff is not."""
    new, around = canvas.definitions.get(class_name), canvas.definition_of(context)
    if new is None or new.is_group or (around.is_stave and not around.holds_staves):
        return False
    return new.is_container or type(new).clef is not Definition.clef


class ViewState:
    def __init__(self, client: Client, canvas: Canvas) -> None:
        self.client, self.canvas = client, canvas
        self.visible: Box | None = None
        self._context = [canvas.score.root]
        self._selection: dict[Symbol, None] = {}
        self._scene = Scene()
        self._sent: dict[str, Messages] = {}
        self._palette_for: object = None
        self._pruned = -1

    def holds(self, symbol: Symbol) -> bool:
        while symbol.parent is not None:
            symbol = symbol.parent
        return symbol is self.canvas.score.root

    @property
    def context(self) -> Symbol:
        """The symbol that the user is writing in or, if that has been removed, its nearest remaining ancestor."""
        return next(symbol for symbol in self._context if self.holds(symbol))

    @context.setter
    def context(self, symbol: Symbol) -> None:
        self._context = lineage(symbol)

    @property
    def selection(self) -> list[Symbol]:
        if self._pruned != self.canvas.score.revision:
            self.select(self._selection)
        return list(self._selection)

    def select(self, symbols: Iterable[Symbol]) -> None:
        """Set the selection. A symbol inside another is left out, or it would be moved or copied twice."""
        chosen = dict.fromkeys(filter(self.holds, symbols))
        inside = {parent: any(outer in chosen for outer in lineage(parent)) for parent in {s.parent for s in chosen}}
        self._selection = {symbol: None for symbol in chosen if not inside[symbol.parent]}
        self._pruned = self.canvas.score.revision

    def enclosed(self, box: Box) -> Iterator[Symbol]:
        """Return the symbols that are picked by sweeping the pointer over a rectangle."""
        through = frames(self.canvas).union(lineage(self.context))

        def visit(figure: Figure) -> Iterator[Symbol]:
            if figure.symbol not in through:
                if figure.marks and all(m.is_guide for m in figure.marks) and figure.symbol.parent is not self.context:
                    return
                is_inside = box.union(figure.box) == box.union(box)
                # A shape that serves as a staff surrounds its symbols, so it is picked only if it is swept whole.
                if figure.symbol.attributes.get("is_staff") and not is_inside:
                    return
                if not is_open(self.canvas, figure.symbol):
                    if any(inner.box.meets(box) for inner in figure.walk()):
                        yield figure.symbol
                    return
                if is_inside:
                    yield figure.symbol
            for inner in figure.contents:
                yield from visit(inner)

        return visit(self.canvas.draw(box))

    def redraw(self) -> None:
        """Draw again after a reload of the definitions.

        A definition that loads may still fail to draw, which `check` cannot find.
        """
        self._palette_for = None
        figures = () if self.visible is None else self.canvas.draw(self.visible, limit=MAX_DRAWN).walk()
        if fault := next((figure.fault for figure in figures if figure.fault), ""):
            self.client.notify(fault, "error")

    def refresh(self) -> None:
        """Send whatever the page does not have yet."""
        drawn_before = self._scene.drawn
        if self.visible is not None and (changes := self._scene.changes(self.canvas, self.visible)):
            self.client.send({"scene": changes})
        canvas, context = self.canvas, self.context
        path = reversed(lineage(context))
        self._send({"context": [{"id": canvas.id_of(each), "label": symbol_label(canvas, each)} for each in path]})
        if (wanted := (context, entries := palette_of(canvas, context))) != self._palette_for:
            self._palette_for = wanted
            self._send({"palette": list(map(self._offer, entries, entry_labels(canvas, entries)))})
        selection = self.selection
        if drawn_before and selection:
            self._show_if_new_staff(selection[0], drawn_before)
        self._send({"selection": self._outline(selection)})
        subjects = selection or [context]
        self._send({"fields": shared_fields(canvas, subjects)})
        self._send({"suited": [tool.name for tool in canvas.tools({s.class_name: s for s in subjects}.values())]})

    def show_moved(self, figures: list[Figure]) -> None:
        # A page that lags behind gets the latest state once it has caught up.
        if not self.client.is_behind and (changes := self._scene.moved(figures)):
            self.client.send({"scene": changes})

    def _send(self, message: Messages) -> None:
        """Send one message, unless the page has it already."""
        (name,) = message
        if message != self._sent.get(name):
            self._sent[name] = message
            self.client.send(message, latest=True)

    def _show_if_new_staff(self, symbol: Symbol, drawn_before: Container[str]) -> None:
        """Have the page scroll to a staff that its user has just added, whether by palette, tool or paste."""
        sent = self._scene.drawn.get(symbol_id := self.canvas.id_of(symbol))
        if sent and sent.role == "frame" and symbol_id not in drawn_before:
            clef = self.canvas.clef(symbol)
            start = clef.point(clef.start_s) if clef.is_timed and not clef.is_wrapped else sent.box[:2]
            self.client.send({"new_staff": {"box": corners(sent.box), "start": start}})

    def _offer(self, entry: dict[str, Any], label: str) -> PaletteEntry:
        icon, class_name = "", str(entry["class"])
        with suppress(ScorehubError):
            icon = self.canvas.icon(entry, self.context)
        return {
            "label": label,
            "className": class_name,
            "hint": hint_of(self.canvas, class_name),
            "icon": icon,
            "isStaff": _becomes_frame(self.canvas, class_name, self.context),
        }

    def _outline(self, selection: list[Symbol]) -> Selection:
        canvas = self.canvas
        ids = [each for each in map(canvas.id_of, selection) if each in self._scene.drawn]
        outline: Selection = {"count": len(selection), "ids": ids, "edges": "", "handles": {}}
        if not 0 < len(selection) <= MAX_FRAMED:
            return outline
        outline["box"] = corners(reduce(Box.union, map(canvas.box, selection)))
        # A faulty definition leaves a symbol without grips, but the symbol can still be fixed in the inspector.
        with suppress(ScorehubError):
            first, box = selection[0], canvas.box(selection[0])
            trials = {
                "n": Box(box.x, box.y - 9, box.width, box.height + 9),
                "s": box._replace(height=box.height + 9),
                "w": Box(box.x - 9, box.y, box.width + 9, box.height),
                "e": box._replace(width=box.width + 9),
            }
            outline["edges"] = "".join(edge for edge, trial in trials.items() if canvas.resize(first, trial))
            outline["moves"] = bool(canvas.move(first, 40, 40))
            outline["rotates"] = bool(canvas.rotate(first, 15))
            outline["handles"] = canvas.handles(first) if len(selection) == 1 else {}
        return outline
