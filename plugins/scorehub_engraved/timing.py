"""Turns a piece's tempos, metres and rehearsal marks into the data of symbols."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from scorehub_engraved.model import Tempos
from scorehub_engraved.piece import Piece


def tempo_symbols(tempos: Tempos) -> Iterator[dict[str, Any]]:
    reached = None
    for step, following in zip(tempos.steps, [*tempos.steps[1:], None], strict=True):
        data = {"class": "Tempo", "beat": float(4 * step.date), "bpm": step.bpm}
        if following and step.end_bpm != step.bpm:
            yield data | {"end_bpm": step.end_bpm, "duration_beats": float(4 * (following.date - step.date))}
        elif step.bpm != reached:
            yield data
        reached = step.end_bpm


def timing_of(piece: Piece) -> Iterator[dict[str, Any]]:
    """Yield the metres and the rehearsal marks."""
    signature, since, names = "", Fraction(0), set[str]()
    for bar, date in piece.played():
        own = _signature(bar.count, bar.beat, bar.length)
        # After an upbeat the same metre begins anew.
        if own and (own != signature or (date - since) % Fraction(own)):
            signature, since = own, date
            yield {"class": "Metre", "beat": float(4 * date), "signature": own}
        for mark in bar.directions:
            if mark.kind == "rehearsal" and (name := mark.words[:100]) and name not in names:
                names.add(name)
                yield {"class": "Marker", "beat": float(4 * (date + mark.date)), "name": name}


def _signature(count: int, beat: Fraction, length: Fraction) -> str:
    """Return a bar's metre, or "" if it has none. A bar that is too long gets its own, so that it counts as one."""
    if not count or not length or 64 % beat.denominator:
        return ""
    while length > count * beat:
        if length % beat and beat > Fraction(1, 64):
            count, beat = 2 * count, beat / 2
        else:
            count = -(-length // beat)
    return f"{count}/{beat.denominator}" if count < 1000 else ""
