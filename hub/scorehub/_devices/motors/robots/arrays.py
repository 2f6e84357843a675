"""Names the kinds of array that this package uses, and has a few operations on directions."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indexes = NDArray[np.intp]

FORWARD, LEFT, UP = np.eye(3)


def unit(vectors: Floats) -> Floats:
    """Scale a vector, or each of the last axis, to a length of 1. A vector of zeros stays as it is."""
    scaled: Floats = vectors / np.maximum(np.sqrt((vectors * vectors).sum(-1, keepdims=True)), 1e-12)
    return scaled


def degrees_between(one: Floats, other: Floats) -> Floats:
    """Return the angle between unit vectors. It is exact also for very small angles."""
    chords = np.sqrt(((one - other) ** 2).sum(-1))
    angles: Floats = np.arcsin(np.minimum(chords / 2, 1.0)) * (360 / math.pi)
    return angles


def square_to(vector: Floats, axis: Floats) -> Floats:
    """Return the part of a vector that is at a right angle to a unit axis."""
    part: Floats = vector - axis * (vector @ axis)
    return part
