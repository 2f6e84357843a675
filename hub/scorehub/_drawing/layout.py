"""Where every symbol lies. Staves and systems are laid out after each edit; other symbols only once they are seen."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

from scorehub._compile import Compiler
from scorehub._definition import Definition, SymbolAttributes
from scorehub._drawing import defaults
from scorehub._drawing.box import Box, Point
from scorehub._drawing.clef import Clef, number
from scorehub._drawing.marks import Mark
from scorehub._drawing.spans import Ranges
from scorehub._drawing.surroundings import Surroundings
from scorehub._errors import ScoreError, describe
from scorehub._files import SourceFile
from scorehub._memory import collector_paused
from scorehub._score import Edit, Score
from scorehub._siblings import rank_of
from scorehub._symbol import Symbol
from scorehub._tempo import TempoMap

T = TypeVar("T")

EVERYWHERE = Box(-1e13, -1e13, 2e13, 2e13)
#: How far a symbol's marks may reach beyond its times, or its stave, and still be found.
REACH_PX = 300.0
_GAP_PX = 20.0
_UPRIGHT_GAP_PX = 80.0
_FIRST_STAVE = Box(180.0, 60.0, 0.0, defaults.STAVE_HEIGHT_PX)
_LEAST_LENGTH_S = 8.0
_FEW = 500
_MAX_NODES = 30_000


class _Group(Definition):
    is_container = True


_EVENT, _GROUP = Definition(), _Group()


class Node:
    """A symbol in its place. Whatever its definition raises makes it a red stand-in, and harms no other."""

    def __init__(self, layout: "Layout", symbol: Symbol, parent: "Node | None", earlier: "Node | None" = None) -> None:
        self.layout, self.symbol, self.parent, self._earlier = layout, symbol, parent, earlier
        self.stored, self.fault = symbol._data, ""
        self.definition = layout.definition_of(symbol)
        self.is_block = layout.is_block(symbol)
        self.values: Any = SymbolAttributes()
        #: Whether its marks depend on what is in view.
        self.is_partial = False
        #: Whether it has asked for another symbol's place.
        self.is_tied = False
        self.markup: list[str] = []
        self._marks: list[Mark] | None = None
        self._drawn_for = EVERYWHERE
        try:
            self.values = layout.values_of(symbol, self.definition)
        except Exception as error:
            self._fail(error)

    @property
    def clef(self) -> Clef:
        return self.layout.page_clef() if self.parent is None else self.parent.inner.straight

    @property
    def page_clef(self) -> Clef:
        """The clef that brings its marks to the page. Only if that is wrapped is it not the one that it sees."""
        if self.parent is None:
            return self.layout.page_clef()
        clef = self.parent.inner
        return self.parent.page_clef if not self.parent.is_block and self.parent.is_wrapped else clef

    @cached_property
    def is_wrapped(self) -> bool:
        """What has no time, such as a label, stays where it is put."""
        if self.is_block or self.parent is None or not self.page_clef.is_wrapped:
            return False
        return not self.parent.is_block or self.layout.span_of(self.symbol) is not None

    @cached_property
    def data(self) -> Mapping[str, Any]:
        data = self.stored | {key: value for key, value in vars(self.values).items() if value is not None}
        if "midi" in data and ("pitch" not in data or "midi" in self.definition.Attributes.model_fields):
            data["pitch"] = data["midi"]
        return data

    @property
    def visible(self) -> Box:
        self.is_partial = True
        return EVERYWHERE if self.is_wrapped else self._drawn_for

    @property
    def now_s(self) -> float:
        self.layout.moving[self] = None
        return self.layout.surroundings.now_s

    @property
    def live(self) -> dict[str, Any]:
        return self.layout.surroundings.live

    @cached_property
    def memo(self) -> dict[str, Any]:
        return self.layout.memos.setdefault(self.symbol, {}) if self.layout.holds(self.symbol) else {}

    @property
    def tempo(self) -> TempoMap:
        self.layout.dependents.add(self.symbol)
        return self.layout.score.tempo(self.symbol if self.layout.holds(self.symbol) else None)

    def source(self, name: str) -> SourceFile:
        return self.layout.surroundings.source(name)

    def control(self, name: str) -> Callable[[float], tuple[float, ...]]:
        self.layout.dependents.add(self.symbol)
        return self.layout.surroundings.control(name)

    def find(self, symbol: Symbol | str) -> "Node":
        self.is_tied = True
        self.layout.dependents.add(self.symbol)
        return self.layout.node(self.layout.score._resolve(symbol))

    def forget(self) -> None:
        """All that it has worked out, since the moment has changed."""
        for name in ("view", "inner", "signature", "_inked", "frame", "is_wrapped"):
            vars(self).pop(name, None)
        self._marks = None
        with suppress(Exception):
            self.values, self.fault = self.layout.values_of(self.symbol, self.definition), ""

    @property
    def span_s(self) -> tuple[float, float] | None:
        return self.layout.span_inside(self.symbol)

    @property
    def pitches(self) -> tuple[float, float] | None:
        if self.is_block and self.layout.holds(self.symbol):
            return self.layout.index(self.symbol).pitches
        return _pitches_in(self.symbol)

    def contents(self) -> "list[Any]":
        blocks = self.blocks if self.is_block and "view" in vars(self) else {}
        return [blocks.get(child) or Node(self.layout, child, self) for child in self.symbol.children]

    def free(self, *, upright: bool = False) -> Point:
        earlier, frame = self._stacked_before(), self.clef.box
        if earlier is None:
            # Symbols that lie on no stave have the first one's place.
            crowded = self.parent is not None and self.layout.index(self.parent.symbol).times.whole() is not None
            return frame.x, frame.y + (defaults.STAVE_HEIGHT_PX + _GAP_PX) * crowded
        if upright and earlier.inner.upright:
            return earlier.frame.right + _UPRIGHT_GAP_PX, earlier.view.y
        return frame.x, earlier.lowest + _GAP_PX

    @cached_property
    def view(self) -> Box:
        def checked() -> Box:
            view = Box(*map(float, self.definition.view(self.values, self)))
            if not sum(map(abs, view)) < EVERYWHERE.right:
                raise ScoreError("it lies too far away to be drawn. Check its numbers.")
            return view

        return self._guarded(checked, lambda: self._plain_view())

    @cached_property
    def inner(self) -> Clef:
        """The clef of its contents."""
        if self.definition.is_group and not self.is_block:
            return self.clef

        def checked() -> Clef:
            clef = self.definition.clef(view, self.values, self)
            if not 0 < clef.px_per_s < EVERYWHERE.right:
                raise ValueError("a clef's px_per_s must be above 0")
            return clef

        view = self.view
        return self._guarded(checked, lambda: defaults.stave_clef(view, self) if self.is_block else self.clef)

    @cached_property
    def blocks(self) -> "dict[Symbol, Node]":
        nodes: dict[Symbol, Node] = {}
        earlier = None
        for symbol in sorted(self.layout.index(self.symbol).blocks, key=rank_of) if self.is_block else ():
            earlier = nodes[symbol] = Node(self.layout, symbol, self, earlier)
        # Known before any is placed, since one may ask for a later one's place.
        vars(self)["blocks"] = nodes
        for node in nodes.values():
            # Now, or the last of a thousand staves would ask for the others by recursion.
            _ = node.takes_room and node.lowest
        return nodes

    @property
    def takes_room(self) -> bool:
        # Its view tells whether it is tied, but must not be asked for while it waits for another's.
        return not self.is_tied and bool(self.view) and not self.is_tied

    def _stacked_before(self) -> "Node | None":
        earlier = self._earlier
        while earlier is not None and not earlier.takes_room:
            earlier = earlier._earlier
        return earlier

    @cached_property
    def frame(self) -> Box:
        """Its view, with the staves that it holds."""
        frame = self.view._replace(rotation=0.0)
        for block in self.blocks.values():
            frame = frame.union(block.frame) if block.takes_room else frame
        return frame

    @cached_property
    def lowest(self) -> float:
        earlier = self._stacked_before()
        return max(self.frame.bottom, earlier.lowest) if earlier else self.frame.bottom

    @cached_property
    def signature(self) -> object:
        """All that the places of its contents depend on."""
        return self.stored, self.view, self.inner, self.parent and self.parent.signature

    def marks(self, visible: Box = EVERYWHERE) -> list[Mark]:
        if self._marks is None or (self.is_partial and visible != self._drawn_for):
            view, self._drawn_for, self.markup = self.view, visible, []
            marks: list[Mark] = [] if self.fault else self._guarded(lambda: self._draw(view), list)
            if self.fault:
                marks = [defaults.as_fault(mark) for mark in defaults.symbol_marks(view, self, self.symbol.class_name)]
            self._marks = [mark.turned(view.rotation, view.centre) for mark in marks] if view.rotation else marks
            if self.is_wrapped:
                self._marks = self.page_clef.wrapped(self._marks, view)
            vars(self).pop("_inked", None)
        return self._marks

    def box(self, visible: Box | None = None) -> Box:
        if self.is_block:
            return self.frame
        self.marks(visible or self._drawn_for)
        return self._inked

    @cached_property
    def _inked(self) -> Box:
        view = self.page_view
        corners = [view[:2], (view.right, view.bottom)] if not view.rotation else [view.centre]
        for mark in self._marks or ():
            corners += mark.points if mark.steps else ((box := mark.box)[:2], (box.right, box.bottom))
        return Box.around(corners)

    @property
    def page_view(self) -> Box:
        """Its view; of a wrapped symbol, the part that lies where it starts."""
        if not self.is_wrapped:
            return self.view
        view = self.view
        start = Box.around([self.to_page(view[:2]), self.to_page((view.x, view.bottom))])
        end_x, end_y = self.to_page((max(view.right - 1e-6, view.x), view.y))
        return start._replace(width=end_x - start.x) if end_x > start.x and abs(end_y - start.y) < 1 else start

    def to_page(self, point: Point) -> Point:
        return self.page_clef.point(*self.clef.locate(point)) if self.is_wrapped else point

    def from_page(self, point: Point, near: Point | None = None) -> Point:
        """`near` is on its own clef, and chooses among the passes of a repeat."""
        if not self.is_wrapped:
            return point
        return self.page_clef.straightened(point, near and self.clef.locate(near)[0])

    def reach(self) -> Box:
        """Around it and all that it holds."""
        box = self.box(EVERYWHERE)
        for child in self.contents():
            box = box.union(child.reach())
        return box

    def _draw(self, view: Box) -> list[Mark]:
        marks = list(self.definition.draw(view, self.values, self))
        if not all(type(mark) is Mark for mark in marks):
            raise TypeError("draw() must yield only Marks")
        return marks

    def _plain_view(self) -> Box:
        with suppress(Exception):
            view = defaults.stave_view(self) if self.is_block else defaults.symbol_view(self)
            if sum(map(abs, view)) < EVERYWHERE.right:
                return view
        return Box(*self.clef.box[:2])

    def _guarded(self, attempt: Callable[[], T], fallback: Callable[[], T]) -> T:
        try:
            return attempt()
        except Exception as error:
            self._fail(error)
            return fallback()

    def _fail(self, error: Exception) -> None:
        reason = describe(error)
        if not isinstance(error, ScoreError):
            reason = f"the definition {self.definition.name} failed to draw ({reason}). Mend the symbol or the plugin."
        self.fault = self.fault or reason
        if type(self.values) is SymbolAttributes:
            self.definition = _GROUP if self.is_block else _EVENT


class Index:
    """The contents of one stave or system: further staves, symbols with times, and the rest."""

    @collector_paused()
    def __init__(self, layout: "Layout", container: Symbol) -> None:
        self._layout, self._container = layout, container
        self.blocks: set[Symbol] = set()
        self.loose: set[Symbol] = set()
        timed, rows = [], []
        may_hold_blocks = layout.may_hold_blocks(container)
        for child in container.children:
            if may_hold_blocks and layout.is_block(child):
                self.blocks.add(child)
            elif span_s := layout.span_of(child):
                timed.append(child)
                rows.append(span_s)
            else:
                self.loose.add(child)
        self.times = Ranges(1, timed, rows)
        self._boxes: Ranges | None = None
        self._boxes_for: object = None
        self.unboxed: set[Symbol] = set()

    @cached_property
    def pitches(self) -> tuple[float, float] | None:
        return _pitches_in(self._container)

    def discard(self, symbol: Symbol) -> None:
        vars(self).pop("pitches", None)
        for symbols in (self.blocks, self.loose, self.unboxed, self.times, self._boxes):
            if symbols is not None:
                symbols.discard(symbol)

    def add(self, symbol: Symbol) -> None:
        if self._layout.is_block(symbol):
            self.blocks.add(symbol)
            return
        self.unboxed.add(symbol)
        if span_s := self._layout.span_of(symbol):
            self.times.put(symbol, span_s)
        else:
            self.loose.add(symbol)

    @collector_paused()
    def boxes(self, node: Node) -> Ranges:
        """Of the symbols that cannot be found by their times."""

        def row(symbol: Symbol) -> tuple[float, ...]:
            is_plain = type(self._layout.definition_of(symbol)).view is Definition.view and not symbol._children
            if is_plain and not is_few and defaults.places_all(node.inner):
                with suppress(Exception):
                    box = node.inner.view(symbol._data)
                    return box.x, box.y, box.right, box.bottom
            child = Node(self._layout, symbol, node)
            box = child.reach() if symbol.children or child.view.rotation or is_few else child.view
            return box.x, box.y, box.right, box.bottom

        is_few = len(self.loose if node.inner.is_timed else node.symbol.children) < _FEW
        if self._boxes is None or self._boxes_for != node.signature:
            symbols = [s for s in (self.loose if node.inner.is_timed else node.symbol.children) if s not in self.blocks]
            self._boxes, self._boxes_for = Ranges(2, symbols, [row(symbol) for symbol in symbols]), node.signature
        else:
            for symbol in self.unboxed & self.loose if node.inner.is_timed else self.unboxed:
                self._boxes.put(symbol, row(symbol))
        self.unboxed.clear()
        return self._boxes


class Layout:
    def __init__(self, score: Score, definitions: Mapping[str, Definition], surroundings: Surroundings) -> None:
        self.score, self.definitions, self.surroundings = score, definitions, surroundings
        #: The nodes that have asked for the moment, and the symbols that rest on more than their own containers.
        self.moving: dict[Node, None] = {}
        self.dependents: set[Symbol] = set()
        self.memos: dict[Symbol, dict[str, Any]] = {}
        self._reader = Compiler(definitions)
        self._indexes: dict[Symbol, Index] = {}
        #: For each symbol directly in a block: the block's signature, and the nodes of it and of what it holds.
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
            papers = [root, *(self.index(root).blocks if self.is_block(root) else ())]
            ends_s = [span_s[1] for paper in papers if (span_s := paper.span_s)]
            width = (max(math.floor(last_s) + 1, _LEAST_LENGTH_S, *ends_s) - start_s) * px_per_s
            self._page_clef = Clef(_FIRST_STAVE._replace(width=width), start_s, px_per_s)
        return self._page_clef

    def definition_of(self, symbol: Symbol) -> Definition:
        known = self._reader.definition_of(symbol)
        return known or (_GROUP if symbol._children and symbol._data.get("time") is None else _EVENT)

    def values_of(self, symbol: Symbol, definition: Definition) -> SymbolAttributes:
        self._reader.findings.clear()
        if (values := self._reader.values_of(symbol, definition)) is None:
            raise ScoreError(self._reader.findings[-1].message)
        return values

    def is_block(self, symbol: Symbol) -> bool:
        """Whether it takes a place of its own on the page, as staves and systems do."""
        definition = self.definition_of(symbol)
        if not definition.is_container and type(definition).clef is Definition.clef:
            return False
        return symbol._parent is None or self.may_hold_blocks(symbol._parent)

    def may_hold_blocks(self, symbol: Symbol) -> bool:
        definition = self.definition_of(symbol)
        return (not definition.is_stave or getattr(definition, "holds_staves", False)) and self.is_block(symbol)

    def index(self, container: Symbol) -> Index:
        if container not in self._indexes:
            self._indexes[container] = Index(self, container)
        return self._indexes[container]

    def span_of(self, symbol: Symbol) -> tuple[float, float] | None:
        """Its times, with those of all that it holds."""
        data, definition = symbol._data, self.definition_of(symbol)
        time_s, duration_s = data.get("time"), data.get("duration")
        span_s: tuple[float, float] | None = None
        if type(time_s) in (int, float) and type(duration_s) in (int, float) and definition not in self._has_own_span:
            span_s = data["time"], data["time"] + max(data["duration"], 0)
        else:
            with suppress(Exception):
                span_s = symbol.span_s
                first_s, last_s = map(number, definition.span_s(self.values_of(symbol, definition)) or span_s or ())
                span_s = span_s if first_s is None or last_s is None else (first_s, last_s)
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
        """False for a preview, and for a symbol that has been removed."""
        while (parent := symbol._parent) is not None and symbol._rank is not PREVIEW_RANK:
            symbol = parent
        return symbol is self.score.root

    def node(self, symbol: Symbol) -> Node:
        return self.root if symbol._parent is None else self.child(self.node(symbol._parent), symbol)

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
        """The symbols directly in a block that may show in a rectangle, in no order."""
        index, clef, wide = self.index(block.symbol), block.inner, visible.grown(REACH_PX)
        found = index.boxes(block).meeting((wide.x, wide.y, wide.right, wide.bottom))
        frame = clef.box
        alongside = frame._replace(y=wide.y) if clef.upright else frame._replace(x=wide.x)
        if clef.is_timed and (frame if clef.is_wrapped else alongside).meets(wide):
            found += index.times.meeting(clef.times(wide))
        return found

    def advance(self) -> list[Node]:
        """Have what depends on the moment worked out again."""
        for block in self.all_blocks() if self._root is None else ():
            _ = block.view
        moving, self.moving = list(self.moving), {}
        for node in moving:
            node.forget()
        return [node for node in moving if self.holds(node.symbol) and self.node(node.symbol) is node]

    def refresh(self) -> None:
        """Lay out again the staves, and whatever rests on more than its own containers."""
        self._root = self._page_clef = None
        for symbol in (*self.dependents, *(node.symbol for node in self.moving)):
            while symbol._parent is not None:
                self._nodes.pop(symbol, None)
                if (index := self._indexes.get(symbol._parent)) and symbol in index.loose:
                    index.unboxed.add(symbol)
                symbol = symbol._parent
        self.moving, self.dependents = {}, set()

    def follow(self, edit: Edit) -> None:
        self.refresh()
        for removed in edit.removed:
            for symbol in removed.walk():
                self._indexes.pop(symbol, None)
                self._nodes.pop(symbol, None)
                self.memos.pop(symbol, None)
        stale: dict[Symbol, None] = {}
        for symbol, (former_parent, former_data) in edit._before.items():
            if former_parent in self._indexes:
                self._indexes[former_parent].discard(symbol)
            if former_parent is not symbol._parent or (former_data or {}).get("class") != symbol._data.get("class"):
                for inner in symbol.walk():
                    self._indexes.pop(inner, None)
            for each in (symbol, former_parent):
                while each is not None and each not in stale:
                    stale[each], each = None, each._parent
        for symbol in stale:
            self._nodes.pop(symbol, None)
            if (own := self._indexes.get(symbol)) and len(own.loose) < _FEW:
                # With no time of their own, they may have taken their places from their neighbours.
                for loose in own.loose:
                    self._nodes.pop(loose, None)
                own.unboxed |= own.loose
            if symbol._parent is not None and (index := self._indexes.get(symbol._parent)):
                index.discard(symbol)
                index.add(symbol)


#: Marks a symbol that names a parent without being among its children.
PREVIEW_RANK = -(2**200)


def _pitches_in(container: Symbol) -> tuple[float, float] | None:
    stored = {str(data.get("pitch", data.get("midi"))) for data in (symbol._data for symbol in container.walk())}
    pitches = [pitch for text in stored if (pitch := number(text)) is not None]
    return (min(pitches), max(pitches)) if pitches else None


def _covering(spans_s: Iterable[tuple[float, float] | None]) -> tuple[float, float] | None:
    known = [span_s for span_s in spans_s if span_s]
    return (min(first_s for first_s, _ in known), max(last_s for _, last_s in known)) if known else None
