"""Band-limited waveforms. Each has a table for every third of an octave, with only the partials that fit."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

TABLE_SIZE = 4096
_MAX_PARTIAL = 512
_TABLES_PER_OCTAVE = 3
_TABLES_PER_WAVE = 9 * _TABLES_PER_OCTAVE + 1

Floats = NDArray[np.float64]

# The strength of partial k, where the fundamental has 1.
_SPECTRA: dict[str, Callable[[Floats], Floats]] = {
    "sine": lambda k: 0 * k,
    "soft": lambda k: k**-1.5 * np.exp((1 - k) / 7),
    "triangle": lambda k: np.sin(k * np.pi / 2) / k**2,
    "saw": lambda k: 1 / k,
    "square": lambda k: (k % 2) / k,
    "reed": lambda k: (0.25 + 0.75 * (k % 2)) / k * np.exp((1 - k) / 9),
    "glass": lambda k: 0.25 * (k == 2) + 0.3 * (k == 4) + 0.08 * (k == 7) + 0.05 * (k == 10),
}
WAVE_NUMBERS = {name: number for number, name in enumerate(_SPECTRA)}


@cache
def _tables() -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The overtones of every wave, end to end, and the slope from each sample to the next."""
    partials = np.arange(2.0, _MAX_PARTIAL + 1)
    highest = 2 ** (np.arange(_TABLES_PER_WAVE) / _TABLES_PER_OCTAVE)
    spectra = np.zeros((len(_SPECTRA), _TABLES_PER_WAVE, TABLE_SIZE // 2 + 1), complex)
    for spectrum, strengths in zip(spectra, _SPECTRA.values(), strict=True):
        spectrum[:, 2 : _MAX_PARTIAL + 1] = -0.5j * TABLE_SIZE * strengths(partials) * (partials <= highest[:, None])
    tables = np.fft.irfft(spectra)
    return tables.astype(np.float32).ravel(), (np.roll(tables, -1, axis=-1) - tables).astype(np.float32).ravel()


class Oscillators:
    def __init__(self, block_frames: int) -> None:
        self._samples, self._slopes = _tables()
        self._frames = np.arange(block_frames + 1.0)
        self._sweep = self._frames * (self._frames - 1) / (2 * block_frames)

    def render(
        self, waves: Floats, cycles: Floats, first_rate: Floats, last_rate: Floats
    ) -> tuple[NDArray[np.float32], NDArray[np.float32], Floats]:
        """A block of each voice's fundamental and overtones, and the phase that follows. Rates are cycles a frame."""
        phase = np.multiply.outer(first_rate, self._frames)
        phase += cycles[:, None]
        if (last_rate != first_rate).any():
            phase += np.multiply.outer(last_rate - first_rate, self._sweep)
        phase -= np.floor(phase)
        position = phase[:, :-1].astype(np.float32)
        fundamental = np.sin(position * np.float32(2 * np.pi))
        position *= TABLE_SIZE
        whole = np.minimum(np.floor(position), TABLE_SIZE - 1)
        position -= whole
        fitting = np.log2(0.5 / np.maximum(first_rate, last_rate)) * _TABLES_PER_OCTAVE
        table = waves * _TABLES_PER_WAVE + np.clip(np.floor(fitting), 0, _TABLES_PER_WAVE - 1)
        index = whole.astype(np.intp)
        index += (table * TABLE_SIZE).astype(np.intp)[:, None]
        position *= self._slopes.take(index)
        position += self._samples.take(index)
        return fundamental, position, phase[:, -1]
