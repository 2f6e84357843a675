"""Computes keys, and the intervals between the steps of a scale."""

from collections.abc import Callable

STEPS = {"c": 0, "d": 2, "e": 4, "f": 5, "g": 7, "a": 9, "b": 11}
SHARPS = "fcgdaeb"
_LETTERS = "cdefgab"


def key_of(fifths: int) -> dict[str, float]:
    return dict.fromkeys(SHARPS[:fifths], 1.0) if fifths >= 0 else dict.fromkeys(SHARPS[fifths:], -1.0)


def intervals_from(step: str, octave: int, alter: float, alter_of: Callable[[str, int], float]) -> dict[int, float]:
    """Return the semitones from a note to the step above it and the two below, which ornaments use.

    `alter_of` gives the accidental that is in force for a step and an octave.
    """
    intervals = {}
    for steps in (1, -1, -2):
        octaves, index = divmod(_LETTERS.index(step) + steps, 7)
        other = _LETTERS[index]
        intervals[steps] = 12 * octaves + STEPS[other] + alter_of(other, octave + octaves) - STEPS[step] - alter
    return intervals


def altered_interval(step: str, alter: float, steps: int, accidental: float) -> float:
    """Return the semitones from a note to a neighbour that has an accidental of its own on the ornament's sign."""
    return intervals_from(step, 4, alter, lambda *_: accidental)[steps]
