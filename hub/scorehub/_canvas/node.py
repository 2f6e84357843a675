"""A node is a symbol with its layout on the page."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from scorehub._model.score.symbol import Symbol, rank_of
from scorehub._model.score.tempo_map import TempoMap
from scorehub._notation.definition import EVENT, GROUP, SymbolAttributes
from scorehub._notation.graphics import defaults
from scorehub._notation.graphics.box import Box, Point
from scorehub._notation.graphics.clef import Clef
from scorehub._notation.graphics.marks import Mark
from scorehub._notation.pitch_keys import PITCH_KEYS, own_pitch_key, stored_pitch
from scorehub._util.errors import ScoreError, describe
from scorehub._util.files import SourceFile
from scorehub._util.pitch_names import parse_pitch

if TYPE_CHECKING:
    from scorehub._canvas.layout import Layout

T = TypeVar("T")

EVERYWHERE = Box(-1e13, -1e13, 2e13, 2e13)
#: The end of a wrapped symbol is looked up this much earlier, because the exact end may be the start of the next
#: system.
END_PX = 0.005
_GAP_PX = 20.0
_UPRIGHT_GAP_PX = 80.0


class _DependsOnOther(BaseException):
    """Aborts a view that was requested only to learn whether it takes room. Definitions must not catch it."""


class Node:
    """Implements `Place` for one symbol. If its definition raises, only this symbol is drawn as a red placeholder."""

    def __init__(self, layout: "Layout", symbol: Symbol, parent: "Node | None", earlier: "Node | None" = None) -> None:
        self.layout, self.symbol, self.parent, self._earlier = layout, symbol, parent, earlier
        self.stored, self.fault = symbol._data, ""
        self.definition = layout.definition_of(symbol)
        self.is_block = layout.is_block(symbol)
        #: The last system among the blocks before this one.
        self._system: Node | None = earlier and (earlier if earlier._is_system else earlier._system)
        self.values: Any = SymbolAttributes()
        #: True if the marks depend on which part of the page is visible.
        self.is_partial = False
        #: True if the symbol has asked for another symbol's place.
        self.is_anchored = self._is_probed = False
        self.markup: list[str] = []
        self._marks: list[Mark] | None = None
        self._drawn_for = EVERYWHERE
        try:
            self.values = layout.values_of(symbol, self.definition)
        except Exception as error:
            self._fail(error)

    @property
    def clef(self) -> Clef:
        if self.parent is None:
            return self.layout.page_clef()
        return (self._system and self._clef_of_system) or self.parent.inner.straight

    @property
    def _is_system(self) -> bool:
        return self.definition.is_layout and not self.definition.is_stave

    @cached_property
    def _clef_of_system(self) -> Clef | None:
        """The time axis of the system above a staff that lies directly in the root, if it differs from the page's."""
        root, is_staff = self.parent, self.definition.is_stave and not self.definition.holds_staves
        if root is None or root.parent is not None or self._system is None or not is_staff:
            return None
        page, axis = root.inner, self._system.inner
        is_same = (axis.point(0)[0], axis.px_per_s) == (page.point(0)[0], page.px_per_s)
        if is_same or not axis.is_timed or axis.direction != "right" or (self.span_s or (0.0,))[0] < axis.start_s:
            return None
        end_s = max(axis.end_s, (root.span_s or (0.0, 0.0))[1])
        box = page.box._replace(x=axis.box.x, width=(end_s - axis.start_s) * axis.px_per_s)
        return replace(page, box=box, start_s=axis.start_s, px_per_s=axis.px_per_s)

    @property
    def page_clef(self) -> Clef:
        """The clef that maps the node's marks to the page. It differs from `clef` only if it is wrapped."""
        if self.parent is None:
            return self.layout.page_clef()
        clef = self.parent.inner
        return self.parent.page_clef if not self.parent.is_block and self.parent.is_wrapped else clef

    @cached_property
    def is_wrapped(self) -> bool:
        """Whether the symbol is wrapped over systems. A symbol without a time, such as a label, is not."""
        if self.is_block or self.parent is None or not self.page_clef.is_wrapped:
            return False
        return not self.parent.is_block or self.layout.span_of(self.symbol) is not None

    @cached_property
    def data(self) -> Mapping[str, Any]:
        data = self.stored | {key: value for key, value in vars(self.values).items() if value is not None}
        model = self.definition.Attributes
        if "midi" in data and (
            "pitch" not in data or ("midi" in model.model_fields and own_pitch_key(model) != "pitch")
        ):
            data["pitch"] = data["midi"]
        return data

    @property
    def visible(self) -> Box:
        self.is_partial = True
        return EVERYWHERE if self.is_wrapped else self._drawn_for

    @property
    def now_s(self) -> float:
        self.layout.moving[self] = None
        return self.layout.context.now_s

    @property
    def live(self) -> dict[str, Any]:
        return self.layout.context.live

    @cached_property
    def memo(self) -> dict[str, Any]:
        return self.layout.memos.setdefault(self.symbol, {}) if self.layout.holds(self.symbol) else {}

    @property
    def tempo(self) -> TempoMap:
        self.layout.dependents.add(self.symbol)
        return self.layout.score.tempo(self.symbol if self.layout.holds(self.symbol) else None)

    def source(self, name: str) -> SourceFile:
        return self.layout.context.source(name)

    def control(self, name: str) -> Callable[[float], tuple[float, ...]]:
        self.layout.dependents.add(self.symbol)
        return self.layout.context.control(name)

    def find(self, symbol: Symbol | str) -> "Node":
        self.is_anchored = True
        if self._is_probed:
            raise _DependsOnOther
        self.layout.dependents.add(self.symbol)
        return self.layout.node(self.layout.score._symbol_tree.resolve(symbol))

    def forget(self) -> None:
        """Clear all cached results, because the current time has changed."""
        for name in ("view", "inner", "signature", "_marks_box", "frame", "is_wrapped"):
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
        return pitches_in(self.symbol)

    def contents(self) -> "list[Any]":
        blocks = self.blocks if self.is_block and "view" in vars(self) else {}
        return [blocks.get(child) or Node(self.layout, child, self) for child in self.symbol.children]

    def free(self, *, upright: bool = False) -> Point:
        earlier, frame = self._stacked_before(), self.clef.box
        if earlier is None:
            # Symbols that are on no staff are drawn where the first staff would be, so that staff moves down.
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
        """The clef of the node's contents."""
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
        # Store the nodes before any is placed, because one may ask for the place of a later one.
        vars(self)["blocks"] = nodes
        for node in nodes.values():
            # Place them in order here. Otherwise the last of a thousand staves would place the others by recursion.
            _ = node.takes_room and node.lowest
        return nodes

    @property
    def takes_room(self) -> bool:
        """Whether the block takes room in the stack of staves. One that is anchored to another symbol does not.

        The view of an anchored block is left for later, because the other symbol's view may be waiting for this answer.
        """
        if not self.is_anchored and "view" not in vars(self):
            self._is_probed = True
            with suppress(_DependsOnOther):
                _ = self.view
            self._is_probed = False
        return not self.is_anchored

    def _stacked_before(self) -> "Node | None":
        earlier = self._earlier
        while earlier is not None and not earlier.takes_room:
            earlier = earlier._earlier
        return earlier

    @cached_property
    def frame(self) -> Box:
        """The node's view, together with the staves that it holds."""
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
        """Everything that the layout of the node's contents depends on."""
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
            vars(self).pop("_marks_box", None)
        return self._marks

    def box(self, visible: Box | None = None) -> Box:
        if self.is_block:
            return self.frame
        self.marks(visible or self._drawn_for)
        return self._marks_box

    @cached_property
    def _marks_box(self) -> Box:
        view = self.page_view
        corners = [view[:2], (view.right, view.bottom)] if not view.rotation else [view.centre]
        for mark in self._marks or ():
            corners += mark.points if mark.steps else ((box := mark.box)[:2], (box.right, box.bottom))
        return Box.around(corners)

    @property
    def page_view(self) -> Box:
        """The node's view on the page. For a wrapped symbol, it is the part in the system where the symbol starts."""
        if not self.is_wrapped:
            return self.view
        view = self.view
        start = Box.around([self.to_page(view[:2]), self.to_page((view.x, view.bottom))])
        end_x, end_y = self.to_page((max(view.right - END_PX, view.x), view.y))
        return start._replace(width=end_x - start.x) if end_x > start.x and abs(end_y - start.y) < 1 else start

    def to_page(self, point: Point) -> Point:
        return self.page_clef.point(*self.clef.locate(point)) if self.is_wrapped else point

    def from_page(self, point: Point, near: Point | None = None) -> Point:
        """Convert a page point to the node's clef.

        `near` is a point on that clef, which chooses the pass of a repeat.
        """
        if not self.is_wrapped:
            return point
        return self.page_clef.straightened(point, near and self.clef.locate(near)[0])

    def covers(self, point: Point) -> bool:
        """Return whether a point is in the block. An anchored block covers only its stretches, not the gaps between."""
        if not self.frame.meets(at := Box(*point)):
            return False
        if not self.is_anchored:
            return True
        return self.inner.is_timed and any(box.meets(at) for _, _, box in self.inner.stretches())

    def reach(self) -> Box:
        """Return the bounding box of the node and its contents."""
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
            reason = f"the definition {self.definition.name} failed to draw ({reason}). Fix the symbol or the plugin."
        self.fault = self.fault or reason
        if type(self.values) is SymbolAttributes:
            self.definition = GROUP if self.is_block else EVENT


def pitches_in(container: Symbol) -> tuple[float, float] | None:
    every = [symbol._data for symbol in container.walk()]
    # Most notes repeat a few plain pitches, so each of those is read only once.
    plain = {str(data["pitch"]) for data in every if "pitch" in data}
    others = [stored_pitch(data) for data in every if "pitch" not in data and not data.keys().isdisjoint(PITCH_KEYS)]
    pitches = [pitch for pitch in (*map(parse_pitch, plain), *others) if pitch is not None]
    return (min(pitches), max(pitches)) if pitches else None
