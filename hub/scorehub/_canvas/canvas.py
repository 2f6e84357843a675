"""Presents a score as a drawing, so that an editor or an engraver needs to know no class of symbol."""

import copy
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from scorehub._canvas import dragging, labels, palettes, placing
from scorehub._canvas.context import Compiled, DrawingContext
from scorehub._canvas.dragging import Changes
from scorehub._canvas.figure import Figure
from scorehub._canvas.file_references import FileReferences
from scorehub._canvas.form_choices import FormChoices
from scorehub._canvas.form_fields import FormField, fields_of, validated
from scorehub._canvas.layout import REACH_PX, Layout
from scorehub._canvas.node import EVERYWHERE, Node
from scorehub._model.score.edit import Edit, Transaction
from scorehub._model.score.score import Score
from scorehub._model.score.symbol import Symbol, build_preview, rank_of
from scorehub._notation.definition import Definition
from scorehub._notation.graphics.beat_grid import on_beat
from scorehub._notation.graphics.box import Box, Point, turned
from scorehub._notation.graphics.clef import Clef
from scorehub._notation.graphics.marks import Mark
from scorehub._notation.pitch_keys import as_written
from scorehub._notation.settling import settle_edit
from scorehub._notation.tool import Tool
from scorehub._plugins.manager import Plugins
from scorehub._util.errors import ScoreError, ScorehubError, suggest
from scorehub._util.gc_pause import collector_paused
from scorehub._util.protected_files import require_unprotected
from scorehub._util.writing import refusal, replacing

_MARGIN_PX = 60.0
_MAX_ICON_SYMBOLS = 200

_Which = Symbol | str
_Kind = str | Mapping[str, Any]


class Canvas:
    """A canvas is the page that a score is drawn on. It follows the score's edits. Use it from one thread at a time.

    A method that takes a symbol also takes its id. The gestures (`move`, `resize`, `rotate`, `drag` and `attach`)
    change nothing: they return changes, which `apply` makes.
    """

    def __init__(self, score: Score, plugins: str | os.PathLike[str] | None = None) -> None:
        """Make a canvas for a score. `plugins` is the plugin folder of a show."""
        self._start(score, Plugins(None if plugins is None else Path(plugins)), lambda: None)

    def _start(
        self, score: Score, plugins: Plugins, after_reload: Callable[[], None], compiled: Compiled | None = None
    ) -> None:
        self.score, self._plugins, self._after_reload = score, plugins, after_reload
        self._compiled, self._symbol_tree = compiled, score._symbol_tree
        self._drawing_context = DrawingContext(score, lambda: self.definitions, lambda: self.folder, compiled)
        self._layout = Layout(score, plugins.definitions, self._drawing_context)
        #: Data that plugins draw but that is not part of the score, such as a live signal, by the plugin's name.
        self.live: dict[str, Any] = self._drawing_context.live
        #: The number of calls to `refresh`. A refresh is not an edit, so a viewer must watch this as well as the score.
        self.refreshes = 0
        self._made_up_ids: dict[Symbol, str] = {}
        self._by_made_up_id: dict[str, Symbol] = {}
        #: Where tools keep files: the show's folder, or else the score's. None for a score that has no file.
        self.folder: Path | None = None if plugins.wanted_folder is None else plugins.wanted_folder.parent
        score.watch(self._follow)
        self._symbol_tree.follow_up = self._settle

    @property
    def definitions(self) -> Mapping[str, Definition]:
        return self._plugins.definitions

    @property
    def plugin_folder(self) -> Path | None:
        """The folder whose changes call for a `reload`. It need not exist yet."""
        return self._plugins.wanted_folder

    def reload(self) -> list[str]:
        """Reload the show's definitions and tools. Return an error for each broken file, whose old version is kept."""
        errors = self._plugins.reload()
        self._layout = Layout(self.score, self._plugins.definitions, self._drawing_context)
        self._after_reload()
        return errors

    def id_of(self, symbol: Symbol) -> str:
        """Return the id of a symbol's `<g>`. If its own id is missing or shared, the canvas gives it a stable one."""
        if self._symbol_tree.by_id.get(symbol.id) is symbol:
            return symbol.id
        if symbol not in self._made_up_ids:
            made_up_id = self._made_up_ids[symbol] = f"unnamed:{len(self._made_up_ids) + 1}"
            self._by_made_up_id[made_up_id] = symbol
        return self._made_up_ids[symbol]

    def symbol(self, symbol: _Which) -> Symbol:
        """Return the symbol for the id of a `<g>`."""
        if isinstance(symbol, str) and symbol not in self.score:
            symbol = self._by_made_up_id.get(symbol, symbol)
        return self._symbol_tree.resolve(symbol)

    @property
    def bounds(self) -> Box:
        """The box around the whole drawing, with a margin."""
        layout = self._layout
        box = Box(_MARGIN_PX, _MARGIN_PX)
        for block in layout.all_blocks():
            box = box.union(block.frame) if block.parent else box
            for mark in block.marks(Box(*block.inner.point(block.inner.start_s)).grown(REACH_PX)):
                box = box.union(mark.box)
            if whole := layout.index(block.symbol).boxes(block).whole():
                box = box.union(Box.around([(whole[0], whole[1]), (whole[2], whole[3])]))
            if (
                block.inner.is_timed
                and not block.inner.is_wrapped
                and (span_s := layout.index(block.symbol).times.whole())
            ):
                box = box.union(Box.around([block.inner.point(span_s[0], 0), block.inner.point(span_s[1], 1)]))
        return box.union(layout.root.box() if not layout.root.blocks else box).grown(_MARGIN_PX)

    @collector_paused()
    def draw(self, visible: Box | None = None, symbol: _Which | None = None, *, limit: int | None = None) -> Figure:
        """Draw a symbol (by default, the score) within a rectangle (by default, everywhere). Staves are always drawn.

        With a `limit`, about that many symbols are drawn, evenly chosen.
        """
        node, visible = self._layout.root if symbol is None else self._node(symbol), visible or EVERYWHERE
        near = {block: self._layout.near(block, visible) for block in self._layout.all_blocks(node)}
        stride = 1 if limit is None else max(-(-sum(map(len, near.values())) // max(limit, 1)), 1)
        return self._figure(node, visible, near, stride)

    @property
    def now_s(self) -> float:
        """The time of the last `advance`."""
        return self._drawing_context.now_s

    def advance(self, time_s: float | None = None) -> list[Figure]:
        """Move the drawing to a time of the performance, by default the same.

        Return only the figures that follow it.
        """
        self._drawing_context.now_s = self._drawing_context.now_s if time_s is None else time_s
        return [self.draw(None, node.symbol) for node in self._layout.advance()]

    def refresh(self) -> None:
        """Lay the staves out again, because a file or something in `live` has changed what they show."""
        self._layout.refresh()
        self.refreshes += 1

    def definition_of(self, symbol: _Which) -> Definition:
        """Return a symbol's definition. A symbol of an unknown class gets a default one."""
        return self._layout.definition_of(self.symbol(symbol))

    def values(self, symbol: _Which) -> Any:
        """Return a symbol's current `Attributes`, or None if they are unusable."""
        with suppress(ScoreError):
            return self._layout.values_of(self.symbol(symbol), self.definition_of(symbol))
        return None

    def box(self, symbol: _Which) -> Box:
        """Return the bounding box of a symbol's marks."""
        return self._node(symbol).box()

    def view(self, symbol: _Which) -> Box:
        """Return the box in which a symbol's data puts it. For a note, that is the line from its start to its end."""
        return self._node(symbol).page_view

    def handles(self, symbol: _Which) -> dict[str, Point]:
        node = self._node(symbol)
        found = dragging.ask(node, lambda: dict(node.definition.handles(node.view, node.values, node)))
        return {
            name: node.to_page(turned(point, node.view.rotation, node.view.centre)) for name, point in found.items()
        }

    def move(self, symbol: _Which, dx: float, dy: float) -> Changes:
        """Return the attributes to change in each symbol for a move. A gesture that has no effect returns none."""
        node = self._node(symbol)
        return dragging.changes_for(node, dragging.moved(node, dx, dy), carry=True)

    def resize(self, symbol: _Which, box: Box) -> Changes:
        """Return the changes that make a symbol's bounding box equal to `box`."""
        node = self._node(symbol)
        return dragging.changes_for(node, dragging.resized(node, box), carry=False)

    def rotate(self, symbol: _Which, degrees: float) -> Changes:
        """Return the changes that rotate a symbol further clockwise."""
        node = self._node(symbol)
        return dragging.changes_for(node, node.view._replace(rotation=node.view.rotation + degrees), carry=False)

    def drag(self, symbol: _Which, handle: str, point: Point) -> Changes:
        if handle not in (handles := self.handles(symbol)):
            raise ScoreError(f'there is no handle "{handle}". {suggest(handle, handles)}')
        node = self._node(symbol)
        if node.is_wrapped:
            point = node.from_page(point, node.definition.handles(node.view, node.values, node)[handle])
        point = turned(point, -node.view.rotation, node.view.centre)
        data = dragging.ask(node, lambda: node.definition.drag(handle, point, node.view, node.values, node))
        return dragging.changes_of(node, data)

    def toggle_point(self, symbol: _Which, point: Point, handle: str | None = None) -> Changes:
        """Return the changes that add a point to a path or a curve, or that remove the point of a `handle`."""
        if handle is not None and handle not in (handles := self.handles(symbol)):
            raise ScoreError(f'there is no handle "{handle}". {suggest(handle, handles)}')
        node = self._node(symbol)
        point = turned(node.from_page(point, node.view.centre), -node.view.rotation, node.view.centre)
        data = dragging.ask(node, lambda: node.definition.toggle_point(handle, point, node.view, node.values, node))
        return dragging.changes_of(node, data)

    def attach(self, symbol: _Which, container: _Which) -> Changes:
        """Return the changes that keep a symbol in its place on the page when `Score.move` gives it a new container."""
        node = self._node(symbol)
        preview = self._preview_node(node.symbol.to_dict(), self._node(container))
        changes = dragging.changes_for(preview, dragging.reparented(node, preview), carry=True)
        originals = dict(zip(preview.symbol.walk(), node.symbol.walk(), strict=True))
        return {originals[copied]: attributes for copied, attributes in changes.items()}

    def apply(self, changes: Changes) -> None:
        """Make a gesture's changes, as one edit. A new pitch is stored as its note writes it, such as by name."""
        with self.score.edit():
            for symbol, attributes in changes.items():
                model = self.definition_of(symbol).Attributes
                self.score.change(symbol, as_written(model, self.symbol(symbol), attributes))

    def create(
        self, kind: _Kind, container: _Which, stroke: Sequence[Point], *, bezier: bool = False
    ) -> dict[str, Any]:
        """Return the data for `Score.add` of a class or a palette entry, placed at one point or along several."""
        if not stroke:
            raise ScoreError("a new symbol needs a place. Give at least one point.")
        node = self._preview_node(self._example(kind), self._node(container))
        if node.fault:
            raise ScoreError(f"a new {node.symbol.class_name} cannot be made: {node.fault}")
        if bezier and (len(stroke) < 4 or len(stroke) % 3 != 1):
            raise ScoreError("a Bezier path has a start, and then two handles and a point for each curve.")
        stroke = [node.from_page(point, node.from_page(stroke[0])) for point in stroke]
        create = node.definition.create_bezier if bezier else node.definition.create
        made = dragging.ask(node, lambda: create(stroke, node.view, node.values, node))
        is_placed_by_members = node.definition.is_group and not made
        changes = (
            placing.group_at(node, stroke[0]) if is_placed_by_members else dragging.changes_of(node, made, carry=True)
        )
        for symbol in node.symbol.walk():
            changes[symbol] = changes.get(symbol, {}) | {"id": None, "container": None}
        return placing.changed_data(self._symbol_tree.beats, node.symbol, changes)

    def shifted(self, data: Mapping[str, Any], container: _Which, by_s: float, semitones: float = 0) -> dict[str, Any]:
        """Return a symbol's data for `Score.add` to a container, later and higher, together with its contents."""
        node = self._preview_node(data, self._node(container))
        return placing.changed_data(self._symbol_tree.beats, node.symbol, placing.shifted(node, by_s, semitones))

    def preview(self, data: Mapping[str, Any], container: _Which) -> Figure:
        """Draw a symbol as it would look in a container. It is not added, and its figures have no ids."""
        return self._preview_of(self._preview_node(data, self._node(container)))

    def clef(self, container: _Which) -> Clef:
        """Return the clef that places a container's contents. `point` and `locate` convert between time and page."""
        return self._node(container).inner

    def staves(self) -> dict[Symbol, Clef]:
        """Return the innermost staves and systems, in score order. Draw a playhead on each whose clef `is_timed`."""
        layout = self._layout
        return {
            block.symbol: block.inner
            for block in layout.all_blocks()
            if not block.blocks or len(block.blocks) < len(block.symbol.children)
            if not block.blocks or layout.index(block.symbol).times.whole()
        }

    def container_at(self, point: Point) -> Symbol:
        """Return the innermost staff or system at a point, or else the root."""
        hits = [block.symbol for block in self._layout.all_blocks() if block.covers(point)]
        return hits[-1] if hits else self.score.root

    def snap(self, container: _Which, point: Point, zoom: float = 1.0) -> Point:
        """Return the nearest point of a container's grid, which is finer at a higher `zoom`.

        In a score that has a tempo or beats, the grid follows the beats. A wrapped clef has its own grid.
        """
        node = self._node(container)
        on_grid = dragging.ask(node, lambda: node.inner.snap(point, zoom))
        if node.inner.is_timed and not node.inner.is_wrapped and self._symbol_tree.beats.is_used:
            return on_beat(node.inner, self.score.tempo(node.symbol), point, on_grid, zoom)
        return on_grid

    def palette(self, container: _Which) -> list[dict[str, Any]]:
        """Return the entries that a container can hold. Each is a symbol's data, with at least a `class`."""
        return palettes.entries(self._layout, self.symbol(container))

    def icon(self, kind: _Kind, container: _Which) -> str:
        """Return a scalable `<svg>` element that shows a class or a palette entry."""
        node = self._preview_node(self._example(kind), self._node(container))
        marks = []
        with suppress(Exception):
            marks = list(node.definition.icon())
        if node.symbol.children or not marks:
            is_plain = type(node.definition).draw is Definition.draw and not node.symbol.children
            marks = palettes.badge(node.symbol.class_name) if is_plain else palettes.icon_marks(self._preview_of(node))
        marks = marks or palettes.badge(node.symbol.class_name)
        x, y, width, height, _ = palettes.icon_box(marks)
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{x:.2f} {y:.2f} {width:.2f} {height:.2f}">'
            f"{''.join(map(Mark.svg, marks))}</svg>"
        )

    def fields(self, subject: _Which | Tool) -> list[FormField]:
        """Return the form fields for a symbol's attributes or a tool's parameters, ready for JSON."""
        if isinstance(subject, Tool):
            folders = [self.folder] if self.folder else self._drawing_context.folders
            return fields_of(subject.Parameters, {}, FormChoices(self, self.score.root, self._compiled, folders))
        symbol = self.symbol(subject)
        model = self._layout.definition_of(symbol).Attributes
        offered = FormChoices(self, symbol, self._compiled, self._drawing_context.folders)
        return sorted(fields_of(model, symbol.attributes, offered), key=lambda field: field["name"] in model.shown_last)

    def tools(self, symbols: Iterable[_Which] | None = None) -> list[Tool]:
        """Return the tools that suit any of the symbols, or all tools. Those in the score's `tools` come first."""
        chosen = None if symbols is None else [self.symbol(symbol) for symbol in symbols]
        first = [name for name in palettes.listed(self.score.root, "tools") if isinstance(name, str)]
        tools = self._plugins.tools
        ordered = [tools[name] for name in dict.fromkeys([*first, *tools]) if name in tools]
        return [tool for tool in ordered if chosen is None or self._suited(tool, chosen)]

    def run_tool(self, name: str, symbols: Iterable[_Which], parameters: Mapping[str, Any] | None = None) -> None:
        """Run a tool on those of the symbols that it suits, as one edit."""
        if (tool := self._plugins.tools.get(name)) is None:
            raise ScoreError(f'there is no tool "{name}". {suggest(name, self._plugins.tools)}')
        if not (suited := self._suited(tool, [self.symbol(symbol) for symbol in symbols])):
            raise ScoreError(f"{name} has nothing to work on. Select a {' or '.join(tool.classes) or 'symbol'}.")
        values = validated(tool.Parameters, parameters or {}, name)
        try:
            with self.score.edit():
                tool.run(self, suited, values)
        except Exception:
            # The tool may have laid out symbols whose changes have since been rolled back.
            self._layout = Layout(self.score, self._plugins.definitions, self._drawing_context)
            raise

    def engrave(self, path: str | os.PathLike[str], **parameters: Any) -> list[str]:
        """Write the drawing in the format of the file's suffix, such as .svg or .pdf. Return any warnings."""
        file, engravers = Path(path), self._plugins.engravers
        if (engraver := engravers.get(file.suffix.lower())) is None:
            raise ScorehubError(f'{file}: "{file.suffix}" cannot be drawn. End the name with: {", ".join(engravers)}.')
        values = validated(engraver.Parameters, parameters, str(file))
        self._require_writable(file)
        with replacing(file) as scratch:
            return list(engraver.write(self, scratch, values))

    def _suited(self, tool: Tool, symbols: list[Symbol]) -> list[Symbol]:
        return [s for s in symbols if not tool.classes or self._layout.definition_of(s).name in tool.classes]

    def _settle(self, transaction: Transaction) -> None:
        settle_edit(self.score, self._layout.definition_of, transaction)

    def _follow(self, edit: Edit) -> None:
        self._layout.follow(edit)

    def _node(self, symbol: _Which) -> Node:
        return self._layout.node(self.symbol(symbol))

    def _example(self, kind: _Kind) -> dict[str, Any]:
        data = {"class": kind} if isinstance(kind, str) else dict(kind)
        data.pop("display_name", None)
        if isinstance(kind, str) and kind not in self.definitions:
            raise ScoreError(f'there is no class "{kind}". {suggest(kind, self.definitions)}')
        example = self._layout.definition_of(Symbol(data, None)).example if len(data) == 1 else {}
        return copy.deepcopy(data | dict(example))

    def _preview_node(self, data: Mapping[str, Any], parent: Node) -> Node:
        symbol = build_preview(data, parent.symbol)
        placing.give_seconds(self._symbol_tree.beats, symbol)
        return Node(self._layout, symbol, parent, next(reversed(parent.blocks.values()), None))

    def _preview_of(self, node: Node) -> Figure:
        marks = node.marks()
        contents = [self._preview_of(child) for child in node.contents()[:_MAX_ICON_SYMBOLS]]
        return Figure("", node.symbol, node.box(), marks, contents, node.fault)

    def _figure(self, node: Node, visible: Box, near: Mapping[Node, list[Symbol]], stride: int) -> Figure:
        marks, omitted, contents = node.marks(visible), 0, []
        children = node.symbol.children
        if node in near:
            shown = sorted(near[node], key=rank_of)[::stride]
            omitted = len(near[node]) - len(shown)
            children = sorted([*shown, *node.blocks], key=rank_of) if node.blocks else shown
            if node.blocks:
                children.sort(key=lambda each: node.inner.layer(node.blocks[each].data) if each in node.blocks else 0)
        for symbol in children:
            child = self._layout.child(node, symbol)
            figure = self._figure(child, visible, near, stride)
            if child.is_block or figure.contents or figure.box.meets(visible):
                contents.append(figure)
        if node.is_block and node.inner.is_timed:
            contents = labels.spread(contents, node.inner, node.blocks)
        box = node.box(visible)
        figure = Figure(self.id_of(node.symbol), node.symbol, box, marks, contents, node.fault, omitted)
        object.__setattr__(figure, "_markup", node.markup)
        return figure

    def _require_writable(self, path: Path) -> None:
        """Refuse a file that the show or the score reads, and any other protected file."""
        if self._compiled:
            self._compiled.guard.require_writable(path)
            return
        require_unprotected(path)
        finder = FileReferences(self.definitions, self._drawing_context.folders)
        if path.exists() and any(path.samefile(reference.path) for reference in finder.find(self.score)):
            raise ScoreError(refusal(path, "is read by the score"))


def canvas_for(
    score: Score, plugins: Plugins, after_reload: Callable[[], None] = lambda: None, compiled: Compiled | None = None
) -> Canvas:
    """Make a canvas that shares plugins that are already loaded, and the signals and files of a compiled show."""
    canvas = Canvas.__new__(Canvas)
    canvas._start(score, plugins, after_reload, compiled)
    return canvas
