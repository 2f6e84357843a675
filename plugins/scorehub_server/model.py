"""The reply to an edit: the whole model while that fits in a datagram, and after that only what has changed."""

from collections.abc import Iterable
from itertools import count
from typing import Any

from scorehub import Edit, Score, Symbol
from scorehub_odot.binary import Encoded, encode
from scorehub_server.limits import MAX_DATAGRAM_BYTES

# Even a symbol with nothing in it takes this much, so a score of more cannot fit.
_MOST_SYMBOLS = MAX_DATAGRAM_BYTES // 20


class Changes(dict[str, Any]):
    """The fields of the odot reply. Plain OSC sends only the ids."""

    def __init__(self, fields: dict[str, Any], changed_ids: list[str], removed_ids: list[str]) -> None:
        super().__init__(fields)
        self.changed_ids, self.removed_ids = changed_ids, removed_ids


class Model:
    def __init__(self, score: Score) -> None:
        self._score = score
        self._edit = Edit()
        #: Symbolist lists symbols in the order in which they came.
        self._arrivals: dict[Symbol, int] = {}
        self._numbers = count(1)
        #: The size of each symbol without its contents, and the bytes of each that has none.
        self._own: dict[Symbol, int] = {}
        self._whole: dict[Symbol, Encoded] = {}
        #: Known not to fit. Only an edit that does more than add can change that.
        self._overflows = False
        score.watch(self._follow)

    def forget_edit(self) -> None:
        self._edit = Edit()

    def reply(self, named: Iterable[Symbol] = ()) -> Changes:
        """About the last edit, and the symbols that the request named even if it left them as they were."""
        edit, score = self._edit, self._score
        changed = {s.id: s for s in (*named, *edit.changed, *(m for a in edit.added for m in a.walk())) if s.id}
        gone = {member.id: None for symbol in edit.removed for member in symbol.walk()}
        removed_ids = [symbol_id for symbol_id in gone if symbol_id and symbol_id not in score]
        changed = {symbol_id: symbol for symbol_id, symbol in changed.items() if symbol_id in score}
        rest = {"removed": removed_ids} if removed_ids else {}
        model: Any = self._whole_model(rest)
        if model is None:
            model = {symbol_id: dict(symbol.attributes) for symbol_id, symbol in changed.items()}
        return Changes({"model": model, **rest}, list(changed), removed_ids)

    def _follow(self, edit: Edit) -> None:
        self._edit = edit
        for symbol in (member for added in edit.added for member in added.walk()):
            self._arrivals[symbol] = next(self._numbers)
        for symbol in (member for removed in edit.removed for member in removed.walk()):
            self._arrivals.pop(symbol, None)
            self._own.pop(symbol, None)
        for symbol in (*edit.changed, *(member for added in edit.added for member in added.walk())):
            self._own.pop(symbol, None)
        self._whole = {symbol: raw for symbol, raw in self._whole.items() if symbol in self._own}
        if edit.changed or edit.removed:
            self._overflows = False

    def _whole_model(self, rest: dict[str, Any]) -> Encoded | None:
        self._overflows = self._overflows or len(self._score) > _MOST_SYMBOLS or self._surely_overflows()
        if self._overflows:
            self._whole.clear()
            return None
        symbols = sorted(self._score, key=lambda symbol: self._arrivals.get(symbol, 0))
        model = Encoded(encode({symbol.id: self._encoded(symbol) for symbol in symbols if symbol.id}))
        return model if len(encode({"model": model, **rest})) <= MAX_DATAGRAM_BYTES else None

    def _surely_overflows(self) -> bool:
        """A symbol appears under its own id, and again inside each ancestor. This stops at a datagram's worth."""
        total_bytes, stack = 0, [(iter([self._score.root]), 0)]
        while stack and total_bytes <= MAX_DATAGRAM_BYTES:
            siblings, copies = stack[-1]
            if (symbol := next(siblings, None)) is None:
                stack.pop()
                continue
            if symbol not in self._own:
                self._own[symbol] = len(encode(symbol.attributes))
            copies += symbol.id in self._score and self._score[symbol.id] is symbol
            total_bytes += self._own[symbol] * copies
            if symbol.children:
                stack.append((iter(symbol.children), copies))
        return total_bytes > MAX_DATAGRAM_BYTES

    def _encoded(self, symbol: Symbol) -> Encoded:
        if symbol.children:
            contents = [self._encoded(child) for child in symbol.children]
            return Encoded(encode(symbol.to_dict() | {"contents": contents}))
        if symbol not in self._whole:
            fields = symbol.to_dict()
            self._whole[symbol] = Encoded(encode(fields))
        return self._whole[symbol]
