"""Compiling again only what an edit has touched, and telling which signals that changed."""

import pickle
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from scorehub._compile import Compiler
from scorehub._definition import Definition
from scorehub._errors import Finding, suggest
from scorehub._score import Edit
from scorehub._signals import Control, Signal
from scorehub._symbol import Symbol

# An old signal and the one that takes its place. None for either means that it is added or removed.
Pair = tuple[Signal | None, Signal | None]


class Recompiler(Compiler):
    """A *unit* is compiled whole: the outermost symbol that performs anything, since it may read all that it holds."""

    def __init__(self, definitions: Mapping[str, Definition], folders: Sequence[Path] = ()) -> None:
        super().__init__(definitions, folders)
        self._made: dict[Symbol, list[Signal]] = {}
        #: What each symbol outside the units hands on to its children, such as the part.
        self._handed_on: dict[Symbol | None, tuple[tuple[Any, ...], dict[str, Any]]] = {}
        self._in_unit = False

    def follow(self, edit: Edit) -> list[Pair]:
        """The signals that differ after an edit. `findings` then has only what is wrong with those symbols."""
        tops = dict.fromkeys(self._tops(edit))
        roots = [top for top in tops if not any(ancestor in tops for ancestor in _ancestors(top))]
        old: list[Signal] = []
        for symbol in (member for top in (*edit.removed, *roots) for member in top.walk()):
            old += self._made.pop(symbol, ())
            self._handed_on.pop(symbol, None)
        self.signals, self.findings, known = [], [], len(self._unknown)
        for root in roots:
            arguments, options = self._handed_on[root.parent]
            self._visit(root, *arguments, **options)
        self._read_early.clear()
        for name in list(self._unknown)[known:] if len(self._unknown) > known else ():
            message = f'the class "{name}" is unknown, so it is silent. {suggest(name, self._definitions)}'
            self.findings.append(Finding(message, "warning"))
        pairs = paired(old, self.signals)
        # The outputs know the old objects, so those stay wherever nothing has changed.
        kept = {new: was for was, new in pairs if was and new and _same(was, new)}
        for symbol in (member for root in roots if kept for member in root.walk() if member in self._made):
            self._made[symbol] = [kept.get(signal, signal) for signal in self._made[symbol]]
        return [(was, new) for was, new in pairs if new not in kept]

    def _visit(self, symbol: Symbol, *arguments: Any, **options: Any) -> None:
        if self._in_unit:
            super()._visit(symbol, *arguments, **options)
            return
        if symbol.parent not in self._handed_on:
            self._handed_on[symbol.parent] = (arguments, options)
        self._in_unit, first = self._performs(symbol), len(self.signals)
        try:
            super()._visit(symbol, *arguments, **options)
            if self._in_unit:
                self._made[symbol] = self.signals[first:]
        finally:
            self._in_unit = False

    def _performs(self, symbol: Symbol) -> bool:
        definition = self.definition_of(symbol)
        return "expr" in symbol._data or (definition is not None and type(definition).signals is not Definition.signals)

    def _unit_around(self, symbol: Symbol) -> Symbol | None:
        units = [each for each in (symbol, *_ancestors(symbol)) if self._performs(each)]
        return units[-1] if units else None

    def _tops(self, edit: Edit) -> Iterator[Symbol]:
        """The symbols to compile again, each with its contents."""
        removed = set(edit.removed)
        for symbol in (*edit.changed, *edit.removed):
            former = edit._before[symbol][0]
            left = former is not None and former is not symbol.parent
            if (
                former
                and left
                and removed.isdisjoint((former, *_ancestors(former)))
                and (unit := self._unit_around(former))
            ):
                yield unit
        for symbol in (*edit.added, *edit.changed):
            if unit := self._unit_around(symbol):
                symbol = unit
            elif self._is_only_laid_out(symbol, *edit._before[symbol]):
                continue
            while symbol.parent is not None and symbol.parent not in self._handed_on:
                symbol = symbol.parent
            yield symbol

    def _is_only_laid_out(self, symbol: Symbol, parent: Symbol | None, data: dict[str, Any] | None) -> bool:
        definition = self.definition_of(symbol)
        if data is None or parent is not symbol.parent or definition is None or not definition.is_layout:
            return False
        return symbol not in self._made and all(data.get(key) == symbol._data.get(key) for key in ("id", "class"))


def _ancestors(symbol: Symbol) -> Iterator[Symbol]:
    while (parent := symbol.parent) is not None:
        yield (symbol := parent)


def _role(signal: Signal) -> Hashable:
    return type(signal), signal.symbol_id, signal.part, signal.name if isinstance(signal, Control) else ""


def paired(old: Sequence[Signal], new: Sequence[Signal]) -> list[Pair]:
    """Match signals of one symbol and kind: first those that start together, then the rest in order."""
    if not (old and new):
        return [*((signal, None) for signal in old), *((None, signal) for signal in new)]
    matches: dict[Signal, Signal] = {}
    _match(old, new, lambda signal: (_role(signal), signal.start_s), matches)
    taken = set(matches.values())
    _match([s for s in old if s not in taken], [s for s in new if s not in matches], _role, matches)
    taken = set(matches.values())
    return [*((signal, None) for signal in old if signal not in taken), *((matches.get(s), s) for s in new)]


def _match(
    old: Iterable[Signal], new: Iterable[Signal], key: Callable[[Signal], Hashable], matches: dict[Signal, Signal]
) -> None:
    waiting: defaultdict[Hashable, deque[Signal]] = defaultdict(deque)
    for signal in old:
        waiting[key(signal)].append(signal)
    for signal in new:
        if candidates := waiting.get(key(signal)):
            matches[signal] = candidates.popleft()


def _same(one: Signal, other: Signal) -> bool:
    """Curves cannot be compared, but their pickles can. A false "no" only costs an amendment."""
    values = [(getattr(one, field.name), getattr(other, field.name)) for field in fields(one)]
    try:
        return all(a == b or (not isinstance(a, str | float) and pickle.dumps(a) == pickle.dumps(b)) for a, b in values)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError):
        return False
