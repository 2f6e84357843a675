"""Gathers a score's touches while the compiler visits its symbols, because they can only be mixed once all are known.

Touches may stand in any stave, and a pattern anywhere in the score, so no one container sees them all. Instead the
first touch symbol to be visited opens a `_Gathering`, and the last one yields the controls of every wearer.
"""

import threading

from scorehub import Context, Control, Symbol
from scorehub_touch import mixing
from scorehub_touch.attributes import MODELS, Pattern, Play, Simple
from scorehub_touch.patterns import Library, values_of

_compiling = threading.local()


class _Gathering:
    def __init__(self, symbol: Symbol) -> None:
        while symbol.parent is not None:
            symbol = symbol.parent
        #: The touch symbols that are still to come, last first.
        self._coming: list[Symbol] = []
        self._in_patterns: set[Symbol] = set()
        members: dict[Symbol, list[Symbol]] = {}
        self._survey(symbol, None, members)
        # The compiler passes over a symbol that it cannot use.
        while self._coming and values_of(self._coming[-1]) is None:
            self._coming.pop()
        self._coming.reverse()
        self._library = Library(members)
        self._lanes: dict[tuple[str, str], list[mixing.Owned]] = {}

    @property
    def complete(self) -> bool:
        return not self._coming

    def reaches(self, symbol: Symbol) -> bool:
        """Move on to a symbol. False if it is not to come, because this is another compilation."""
        while self._coming:
            if self._coming.pop() is symbol:
                return True
        return False

    def add(self, class_name: str, values: Simple | Pattern | Play, context: Context) -> None:
        if isinstance(values, Pattern):
            self._library.verify(values, context.symbol)
        elif context.symbol in self._in_patterns:
            self._library.verify_member(values, context)
        else:
            for touch in self._library.touches(values, context):
                self._lanes.setdefault((context.part, touch.zone), []).append((touch, class_name, context))

    def controls(self) -> list[Control]:
        return [control for lane, owned in self._lanes.items() for control in mixing.controls(*lane, owned)]

    def _survey(self, symbol: Symbol, pattern: Symbol | None, members: dict[Symbol, list[Symbol]]) -> None:
        if model := MODELS.get(symbol.class_name.strip().casefold()):
            self._coming.append(symbol)
            if model is Pattern:
                pattern, members[symbol] = symbol, []
            elif pattern is not None:
                members[pattern].append(symbol)
                self._in_patterns.add(symbol)
        for child in symbol.children:
            self._survey(child, pattern, members)


def gather(class_name: str, values: Simple | Pattern | Play, context: Context) -> list[Control]:
    gathering: _Gathering | None = getattr(_compiling, "gathering", None)
    if gathering is None or not gathering.reaches(context.symbol):
        gathering = _Gathering(context.symbol)
        gathering.reaches(context.symbol)
    _compiling.gathering = None if gathering.complete else gathering
    gathering.add(class_name, values, context)
    return gathering.controls() if gathering.complete else []
