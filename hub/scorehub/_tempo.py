"""Tempo maps: beats and bars against seconds."""


class TempoMap:
    """A beat is a quarter note, and beat 0 is at 0 s."""

    def __init__(self, bpm: float = 60.0) -> None:
        self._bpm = bpm

    def seconds_at(self, beat: float) -> float:
        return beat * 60 / self._bpm

    def beat_at(self, time_s: float) -> float:
        return time_s * self._bpm / 60

    def bpm_at(self, time_s: float) -> float:
        return self._bpm
