"""Works out where each symbol lies. Staves and systems are laid out after each edit, and others when they are seen.

A *block* is a symbol that has its own area on the page, such as a staff or a system.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

from scorehub._canvas.context import DrawingContext
from scorehub._canvas.node import Node, pitches_in
from scorehub._canvas.range_index import Ranges
from scorehub._model.score.edit import Edit
from scorehub._model.score.score import Score
from scorehub._model.score.symbol import Symbol, lineage, place_of, top_of
from scorehub._notation.attribute_reader import AttributeReader
from scorehub._notation.definition import EVENT, GROUP, Definition, SymbolAttributes
from scorehub._notation.graphics import defaults
from scorehub._notation.graphics.box import Box
from scorehub._notation.graphics.clef import Clef
from scorehub._util.errors import ScoreError, Severity
from scorehub._util.gc_pause import collector_paused
from scorehub._util.numbers import number

#: A symbol is still found if its marks reach this far beyond its times or its staff.
REACH_PX = 300.0
_FIRST_STAVE = Box(180.0, 60.0, 0.0, defaults.STAVE_HEIGHT_PX)
_MIN_LENGTH_S = 8.0
_FEW = 500
_NUMBERS = (float, int)
_MAX_NODES = 30_000


class Index:
    """Indexes the children of one block, in three groups: other blocks, symbols with times, and symbols without."""

    @collector_paused()
    def __init__(self, layout: "Layout", container: Symbol) -> None:
        self._layout, self._container = layout, container
        self.blocks: set[Symbol] = set()
        self.untimed: set[Symbol] = set()
        timed, rows = [], []
        may_hold_blocks = layout.may_hold_blocks(container)
        for child in container.children:
            if may_hold_blocks and layout.is_block(child):
                self.blocks.add(child)
            elif span_s := layout.span_of(child):
                timed.append(child)
                rows.append(span_s)
            else:
                self.untimed.add(child)
        self.times = Ranges(1, timed, rows)
        self._boxes: Ranges | None = None
        self._boxes_for: object = None
        self.needs_box: set[Symbol] = set()

    @cached_property
    def pitches(self) -> tuple[float, float] | None:
        return pitches_in(self._container)

    def discard(self, symbol: Symbol) -> None:
        vars(self).pop("pitches", None)
        for symbols in (self.blocks, self.untimed, self.needs_box, self.times, self._boxes):
            if symbols is not None:
                symbols.discard(symbol)

    def add(self, symbol: Symbol) -> None:
        if self._layout.is_block(symbol):
            self.blocks.add(symbol)
            return
        self.needs_box.add(symbol)
        if span_s := self._layout.span_of(symbol):
            self.times.put(symbol, span_s)
        else:
            self.untimed.add(symbol)

    @collector_paused()
    def boxes(self, node: Node) -> Ranges:
        """Return the boxes of the symbols that cannot be found by their times."""

        def row(symbol: Symbol) -> tuple[float, ...]:
            is_plain = type(self._layout.definition_of(symbol)).view is Definition.view and not symbol._children
            if is_plain and not is_few and defaults.places_all(node.inner):
                with suppress(Exception):
                    box = node.inner.view(symbol._data)
                    return box.x, box.y, box.right, box.bottom
            child = self._layout.child(node, symbol) if is_few else Node(self._layout, symbol, node)
            box = child.reach() if symbol.children or child.view.rotation or is_few else child.view
            return box.x, box.y, box.right, box.bottom

        candidates = self.untimed if node.inner.is_timed else node.symbol.children
        is_few = len(candidates) < _FEW
        if self._boxes is None or self._boxes_for != node.signature:
            symbols = [symbol for symbol in candidates if symbol not in self.blocks]
            self._boxes, self._boxes_for = Ranges(2, symbols, [row(symbol) for symbol in symbols]), node.signature
        else:
            for symbol in self.needs_box & self.untimed if node.inner.is_timed else self.needs_box:
                self._boxes.put(symbol, row(symbol))
        self.needs_box.clear()
        return self._boxes


class Layout:
    def __init__(self, score: Score, definitions: Mapping[str, Definition], context: DrawingContext) -> None:
        self.score, self.definitions, self.context = score, definitions, context
        #: The nodes that have read `now_s`.
        self.moving: dict[Node, None] = {}
        #: The symbols whose layout depends on more than their own containers.
        self.dependents: set[Symbol] = set()
        self._is_placed = False
        self.memos: dict[Symbol, dict[str, Any]] = {}
        self._reader = AttributeReader(definitions, self._keep_fault)
        self._last_fault = ""
        self._indexes: dict[Symbol, Index] = {}
        #: For each child of a block: the block's signature, and the cached nodes of the child and its contents.
        self._nodes: dict[Symbol, tuple[object, dict[Symbol, Node]]] = {}
        self._root: Node | None = None
        self._page_clef: Clef | None = None
        self._has_own_span = {each for each in definitions.values() if type(each).span_s is not Definition.span_s}

    @property
    def root(self) -> Node:
        self._root = self._root or Node(self, self.score.root, None)
        return self._root

    def page_clef(self) -> Clef:
        if self._page_clef is None:
            root = self.score.root
            first_s, last_s = (self.span_inside(root) if self.is_block(root) else self.span_of(root)) or (0.0, 0.0)
            start_s, px_per_s = min(first_s, 0.0), Clef.px_per_s
            containers = [root, *(self.index(root).blocks if self.is_block(root) else ())]
            ends_s = [span_s[1] for container in containers if (span_s := container.span_s)]
            width = (max(math.floor(last_s) + 1, _MIN_LENGTH_S, *ends_s) - start_s) * px_per_s
            self._page_clef = Clef(_FIRST_STAVE._replace(width=width), start_s, px_per_s)
        return self._page_clef

    def definition_of(self, symbol: Symbol) -> Definition:
        known = self._reader.definition_of(symbol)
        return known or (GROUP if symbol.children and symbol.attributes.get("time") is None else EVENT)

    def values_of(self, symbol: Symbol, definition: Definition) -> SymbolAttributes:
        if (values := self._reader.values_of(symbol, definition)) is None:
            raise ScoreError(self._last_fault if symbol.id else f"{place_of(symbol)}: {self._last_fault}")
        return values

    def _keep_fault(self, symbol: Symbol, message: str, severity: Severity) -> None:
        self._last_fault = message

    def is_block(self, symbol: Symbol) -> bool:
        """Return whether a symbol has its own area on the page, as staves and systems do."""
        definition = self.definition_of(symbol)
        if not definition.is_container and type(definition).clef is Definition.clef:
            return False
        if definition.is_group and symbol.parent is not None and self.definition_of(symbol.parent).is_stave:
            # A picture may hold staves, but a group of the notes on it is not one.
            return self.may_hold_blocks(symbol.parent) and any(self.definition_of(s).is_stave for s in symbol.children)
        return symbol.parent is None or self.may_hold_blocks(symbol.parent)

    def may_hold_blocks(self, symbol: Symbol) -> bool:
        definition = self.definition_of(symbol)
        return (not definition.is_stave or definition.holds_staves) and self.is_block(symbol)

    def index(self, container: Symbol) -> Index:
        if container not in self._indexes:
            self._indexes[container] = Index(self, container)
        return self._indexes[container]

    def span_of(self, symbol: Symbol) -> tuple[float, float] | None:
        """Return the first and last time of a symbol together with its contents."""
        data = symbol._data
        # Laying out a score calls this for each symbol, so a known class is looked up directly.
        known = self.definitions.get(name) if type(name := data.get("class")) is str else None
        definition = known or self.definition_of(symbol)
        time_s: Any = data.get("time")
        duration_s: Any = data.get("duration")
        span_s: tuple[float, float] | None = None
        if type(time_s) in _NUMBERS and type(duration_s) in _NUMBERS and definition not in self._has_own_span:
            span_s = time_s, (time_s + duration_s if duration_s > 0 else time_s)
        else:
            with suppress(Exception):
                span_s = symbol.span_s
                first_s, last_s = map(number, definition.span_s(self.values_of(symbol, definition)) or span_s or ())
                span_s = span_s if first_s is None or last_s is None else (first_s, last_s)
        if span_s is None and definition.is_group and definition.is_container:
            return _covering(map(self.span_of, symbol.children))
        if span_s is None or not symbol._children:
            return span_s
        return _covering([span_s, *(inner.span_s for inner in symbol.walk())])

    def span_inside(self, symbol: Symbol) -> tuple[float, float] | None:
        if not self.is_block(symbol) or not self.holds(symbol):
            return _covering(map(self.span_of, symbol.children))
        index = self.index(symbol)
        whole = index.times.whole()
        return _covering([(whole[0], whole[1]) if whole else None, *map(self.span_inside, index.blocks)])

    def holds(self, symbol: Symbol) -> bool:
        """Return whether a symbol is in the score. A preview and a removed symbol are not."""
        return top_of(symbol) is self.score.root

    def node(self, symbol: Symbol) -> Node:
        return self.root if symbol.parent is None else self.child(self.node(symbol.parent), symbol)

    def child(self, parent: Node, symbol: Symbol) -> Node:
        if symbol in parent.blocks:
            return parent.blocks[symbol]
        block, top = parent, symbol
        while not block.is_block and block.parent is not None:
            block, top = block.parent, block.symbol
        known = self._nodes.get(top)
        if known is None or (known[0] is not block.signature and known[0] != block.signature):
            if len(self._nodes) > _MAX_NODES:
                self._nodes.clear()
            known = self._nodes[top] = (block.signature, {})
        if symbol not in known[1]:
            known[1][symbol] = Node(self, symbol, parent)
        return known[1][symbol]

    def all_blocks(self, node: Node | None = None) -> Iterator[Node]:
        if (node := node or self.root).is_block:
            yield node
            for block in node.blocks.values():
                yield from self.all_blocks(block)

    def near(self, block: Node, visible: Box) -> list[Symbol]:
        """Return the children of a block that may be visible in a rectangle, in no particular order."""
        index, clef, wide = self.index(block.symbol), block.inner, visible.grown(REACH_PX)
        found = index.boxes(block).meeting((wide.x, wide.y, wide.right, wide.bottom))
        frame = clef.box
        alongside = frame._replace(y=wide.y) if clef.upright else frame._replace(x=wide.x)
        if clef.is_timed and (frame if clef.is_wrapped else alongside).meets(wide):
            found += index.times.meeting(clef.times(wide))
        return found

    def advance(self) -> list[Node]:
        """Clear the caches of the nodes that depend on the current time, and return those nodes."""
        for block in () if self._is_placed else self.all_blocks():
            _ = block.view
        self._is_placed = True
        moving, self.moving = list(self.moving), {}
        for node in moving:
            node.forget()
        return [node for node in moving if self.holds(node.symbol) and self.node(node.symbol) is node]

    def refresh(self) -> None:
        """Clear the layout of the staves, and of the symbols that depend on more than their own containers."""
        self._root = self._page_clef = None
        for symbol in (*self.dependents, *(node.symbol for node in self.moving)):
            while symbol.parent is not None:
                self._nodes.pop(symbol, None)
                if (index := self._indexes.get(symbol.parent)) and symbol in index.untimed:
                    index.needs_box.add(symbol)
                symbol = symbol.parent
        self.moving, self.dependents, self._is_placed = {}, set(), False

    def follow(self, edit: Edit) -> None:
        self.refresh()
        for removed in edit.removed:
            for symbol in removed.walk():
                self._indexes.pop(symbol, None)
                self._nodes.pop(symbol, None)
                self.memos.pop(symbol, None)
        stale: dict[Symbol, None] = {}
        for symbol, (former_parent, former_data) in edit._transaction.before.items():
            if former_parent in self._indexes:
                self._indexes[former_parent].discard(symbol)
            if former_parent is not symbol.parent or (former_data or {}).get("class") != symbol.attributes.get("class"):
                for inner in symbol.walk():
                    self._indexes.pop(inner, None)
            for each in (symbol, former_parent):
                stale |= dict.fromkeys(lineage(each))
        for symbol in stale:
            self._nodes.pop(symbol, None)
            if (own := self._indexes.get(symbol)) and len(own.untimed) < _FEW:
                # Symbols without a time may have been placed relative to their neighbours.
                for child in own.untimed:
                    self._nodes.pop(child, None)
                own.needs_box |= own.untimed
            if symbol.parent is not None and (index := self._indexes.get(symbol.parent)):
                index.discard(symbol)
                index.add(symbol)


def _covering(spans_s: Iterable[tuple[float, float] | None]) -> tuple[float, float] | None:
    known = [span_s for span_s in spans_s if span_s]
    return (min(first_s for first_s, _ in known), max(last_s for _, last_s in known)) if known else None
