"""Refuses music that is too long, before time is spent on expanding it."""

from scorehub import ScoreError
from scorehub_augmented.mapping import MAX_RELATIONS

# These are the hub's limits for a score. They are repeated because an engraver runs in its own process, without one.
MAX_SIGNALS = 1_000_000
MAX_TIME_S = 10_000_000
MAX_JUMPS = 200

_REMEDY = "Repeat less, shorten the rests, or split the music."


def check_notes(count: float, place: str = "") -> None:
    """Refuse too many notes. `count` is the number played up to `place`, with repeats expanded."""
    if count > MAX_SIGNALS:
        raise _too_long(place, f"the music expands to over the limit of {MAX_SIGNALS:,} signals")


def check_moments(count: float, place: str = "") -> None:
    """Refuse too many moments at which a note, a rest or a bar begins. The cursor's map has an entry for each."""
    if count > MAX_RELATIONS:
        raise _too_long(place, f"notes, rests and bars begin at over the limit of {MAX_RELATIONS:,} moments")


def check_jumps(count: int, place: str) -> None:
    if count > MAX_JUMPS:
        raise _too_long(place, f"the music is over the limit of {MAX_JUMPS} D.C.s and D.S.s")


def check_time(time_s: float, place: str) -> None:
    if time_s > MAX_TIME_S:
        raise _too_long(place, f"the music runs past the limit of {MAX_TIME_S:,} s")


def _too_long(place: str, reason: str) -> ScoreError:
    return ScoreError(f"{place}: {reason}. {_REMEDY}" if place else f"{reason}. {_REMEDY}")
