"""Where a run through the score must wait or turn back: at holds, and at the ends of loops."""

from collections.abc import Iterable, Iterator

from scorehub._player.messages import INSTANT_S
from scorehub._signals import Landmark

# The score stands this far short of a gate, so that what starts there is neither sent nor rounded into its past.
SHORT_S = 3 * INSTANT_S

#: A landmark's kind, start and end. It names no symbol, so that it outlasts an edit.
Key = tuple[str, float, float]
#: Those that have had their GO.
Passed = frozenset[Key]


def key_of(gate: Landmark) -> Key:
    return gate.kind, gate.start_s, gate.end_s


def turn_s(gate: Landmark) -> float:
    return gate.until_s if gate.kind == "loop" else gate.start_s


def ahead(landmarks: Iterable[Landmark], from_s: float, passed: Passed) -> Iterator[Landmark]:
    """The gates still to be met from a position. A hold there counts, but a loop that ends there is over."""
    for gate in landmarks:
        reach_s = -INSTANT_S if gate.kind == "hold" else INSTANT_S
        if gate.kind != "marker" and turn_s(gate) >= from_s + reach_s and key_of(gate) not in passed:
            yield gate


def first_of(gates: Iterable[Landmark]) -> Landmark | None:
    """Of several at one place, the innermost loop comes first and a hold last."""
    return min(gates, key=lambda gate: (turn_s(gate), gate.kind == "hold", -gate.start_s), default=None)


def after_turning(loop: Landmark, passed: Passed) -> Passed:
    """What lies inside a loop waits again on every pass."""
    return frozenset(
        (kind, start_s, end_s)
        for kind, start_s, end_s in passed
        if start_s < loop.start_s or end_s > loop.until_s or (kind == "hold" and start_s == loop.start_s)
    )
