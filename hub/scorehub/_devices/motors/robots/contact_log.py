"""Collects the contacts of a robot's written poses during a check, and words them as findings."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from scorehub._devices.motors.robots.collider import Contact
from scorehub._devices.motors.robots.scene import Pair
from scorehub._model.signals.signals import Control
from scorehub._util.errors import Finding, Severity

_MOST_FINDINGS, _MOST_PAIRS_NAMED = 200, 4
_NOTICEABLE_DEGREES = 1.0
# Contacts of one pair that are less than this far apart are one contact.
_SAME_CONTACT_S = 0.1


@dataclass
class _Touch:
    """One pair of parts, for as long as it is inside its margin."""

    pair: Pair
    from_s: float
    until_s: float
    least_m: float
    #: The signs that the two parts follow where they come closest, the latest first.
    signs: Sequence[Control]
    #: How far the joints that follow the score are kept from their written angles.
    shortfall_degrees: float = 0.0


def _quoted(part: str) -> str:
    """Quote a link's name. The words for a surface or a box stay as they are."""
    return part if part.startswith("the ") else f'"{part}"'


def _both(pair: Pair) -> str:
    return " and ".join(sorted(map(_quoted, pair)))


class ContactLog:
    def __init__(self) -> None:
        self._touches: list[_Touch] = []
        self._latest: dict[Pair, _Touch] = {}

    def note(
        self, span_s: tuple[float, float], contact: Contact, signs: Sequence[Control], shortfall_degrees: float
    ) -> None:
        """Record a contact that lasts for a frame, or for as long as the robot stands still."""
        touch = self._latest.get(contact.pair)
        if touch is None or span_s[0] > touch.until_s + _SAME_CONTACT_S:
            touch = self._latest[contact.pair] = _Touch(contact.pair, *span_s, contact.distance_m, signs)
            self._touches.append(touch)
        if contact.distance_m <= 0 < touch.least_m:
            # The signs that matter are those that bring the parts into contact.
            touch.from_s, touch.signs = span_s[0], signs
        touch.until_s, touch.least_m = span_s[1], min(touch.least_m, contact.distance_m)
        touch.shortfall_degrees = max(touch.shortfall_degrees, shortfall_degrees)

    def findings(self) -> Iterator[Finding]:
        """Yield one finding for each set of signs, with the pairs that those signs bring together."""
        groups: dict[tuple[Control, ...], list[_Touch]] = {}
        for touch in self._touches:
            if touch.least_m <= 0 or touch.shortfall_degrees > _NOTICEABLE_DEGREES:
                groups.setdefault(tuple(touch.signs), []).append(touch)
        overlaps = [touch for touch in self._touches if touch.least_m <= 0]
        worth_naming = [
            touches
            for touches in groups.values()
            if any(touch.least_m <= 0 for touch in touches) or not _during(touches[0], overlaps)
        ]
        yield from map(_finding, worth_naming[:_MOST_FINDINGS])
        if (more := len(worth_naming) - _MOST_FINDINGS) > 0:
            yield Finding(f"there are {more} more contacts. Fix those above first.")


def _during(touch: _Touch, others: Iterable[_Touch]) -> bool:
    return any(other.from_s <= touch.until_s and touch.from_s <= other.until_s for other in others)


def _finding(touches: list[_Touch]) -> Finding:
    deepest, *others = sorted([each for each in touches if each.least_m <= 0] or touches, key=lambda each: each.least_m)
    names = [f'"{name}"' for name in dict.fromkeys(sign.symbol_id for sign in deepest.signs) if name]
    subject = f"with {', '.join(names[1:])}, it" if names[1:] else "it"
    when = f"from {deepest.from_s:.2f} to {deepest.until_s:.2f} s"
    severity: Severity = "problem"
    if deepest.least_m <= 0:
        what = f"{subject} would make {_both(deepest.pair)} collide {when}, by up to {-deepest.least_m * 1000:.0f} mm."
        remedy = "Change the signs, or move what is in the way."
        if not any(part.startswith("the ") for part in deepest.pair):
            remedy = (
                'Change the signs. If only the model\'s shapes touch, and not the real parts, list them in "may_touch".'
            )
    else:
        what = f"{subject} would bring {_both(deepest.pair)} within {deepest.least_m * 1000:.1f} mm {when}."
        severity, remedy = "warning", "Change the signs, or lower margin_mm."
    if pairs := list(dict.fromkeys(touch.pair for touch in others if touch.pair != deepest.pair)):
        more = f"; and {len(pairs) - _MOST_PAIRS_NAMED} more" if pairs[_MOST_PAIRS_NAMED:] else ""
        what += f" So would {'; '.join(map(_both, pairs[:_MOST_PAIRS_NAMED]))}{more}."
    outcome = f"The robot stops short, and then rejoins the dance. {remedy}"
    if max(touch.shortfall_degrees for touch in touches) <= _NOTICEABLE_DEGREES and deepest.least_m <= 0:
        severity, outcome = "note", "Only joints that have nothing to follow give way."
    symbol_id = next((sign.symbol_id for sign in deepest.signs if sign.symbol_id), "")
    return Finding(f"{what} {outcome}", severity, symbol_id, deepest.from_s)
