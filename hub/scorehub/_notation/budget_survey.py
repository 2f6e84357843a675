"""Counts a score's signals before they are made, so that a score that is far too large is refused quickly."""

from contextlib import suppress
from typing import TYPE_CHECKING

from scorehub._model.score.score import Score
from scorehub._model.score.symbol import Symbol
from scorehub._notation.budget import Budget, OverBudget, bounded, free_signals, over_budget
from scorehub._notation.definition import DEFAULT_PART, UNDEFINED, Context, Definition
from scorehub._notation.symbol_expr import OwnExpression, has_expr
from scorehub._notation.unplayed import is_inside_unplayed
from scorehub._util.limits import FREE_SIGNALS, MAX_SIGNALS

if TYPE_CHECKING:
    from scorehub._notation.compiler import Compiler


def survey(score: Score, budget: Budget, estimator: "Compiler") -> tuple[Symbol, OverBudget] | None:
    """Return the largest symbol and an error, if the symbols that are not yet charged cannot fit into the budget."""
    estimator.budget.is_estimate = True
    total, largest, largest_count = budget.spent, score.root, 0.0
    for symbol in score:
        definition = estimator.definition_of(symbol) or UNDEFINED
        if budget.is_charged(symbol) or not (definition._counts_signals or has_expr(symbol, definition)):
            continue
        if is_inside_unplayed(symbol):
            continue
        if (count := _estimate(symbol, definition, estimator)) > FREE_SIGNALS:
            total += max(count - free_signals(symbol, is_container=definition.is_container), 0)
        if count > largest_count:
            largest, largest_count = symbol, count
        if total > 2 * MAX_SIGNALS:
            # Counting takes time too, and the answer is already known.
            break
    return (largest, over_budget(largest_count, total)) if total > MAX_SIGNALS else None


def _estimate(symbol: Symbol, definition: Definition, estimator: "Compiler") -> float:
    """Return the number of signals that a symbol declares, plus the cost of its expression alone."""
    count, own = 0.0, None
    with estimator.budget.one_pass():
        with suppress(Exception):
            if (values := estimator.values_of(symbol, definition)) is None:
                return 0.0
            if has_expr(symbol, definition):
                own = OwnExpression(symbol, values, is_container=definition.is_container)
            context = Context(symbol, DEFAULT_PART, None, estimator)
            count = bounded(definition.count_signals(own.values if own else values, context))
            if own:
                own.perform((), (), None)
        return count + estimator.budget.tally()
