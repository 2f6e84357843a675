"""Lets the definitions complete an edit, by updating the attributes that depend on what it changed."""

from collections.abc import Callable, Mapping
from typing import Any

from scorehub._model.score.edit import Transaction
from scorehub._model.score.score import Score
from scorehub._model.score.symbol import Symbol, is_within
from scorehub._notation.definition import Definition


def settle_edit(score: Score, definition_of: Callable[[Symbol], Definition | None], transaction: Transaction) -> None:
    """Call `Definition.settle` for the touched symbols, and for each parent that has lost a child.

    Classes that share one `settle` method are handled in one call.
    """
    touched = {symbol: data for symbol, (_, data) in transaction.before.items()}
    for symbol, (parent, _) in transaction.before.items():
        if parent is not None and parent is not symbol.parent:
            touched.setdefault(parent, parent._data)
    batches: dict[object, tuple[Definition, dict[Symbol, Mapping[str, Any] | None]]] = {}
    for symbol, data in touched.items():
        if (definition := definition_of(symbol)) is None:
            continue
        if (settle := type(definition).settle) is not Definition.settle and is_within(symbol, score.root):
            batches.setdefault(settle, (definition, {}))[1][symbol] = data
    for definition, former in batches.values():
        definition.settle(score, former)
