"""Converts a MIDI file's ticks to seconds and bars."""

from bisect import bisect_right
from math import ceil
from operator import itemgetter

from scorehub import ScoreError
from scorehub_midi.file.parser import TEMPO, TIME_SIGNATURE, MidiData
from scorehub_timecode import STANDARD_RATES

# The header gives 29.97 frames a second as 29.
_FRAMES_PER_S = {int(rate.frames_per_s): rate.frames_per_s for rate in STANDARD_RATES}
_DEFAULT_BEAT_S = 0.5
_MAX_TIME_S = 10_000_000
_tick = itemgetter(0)


class Clock:
    def __init__(self, midi: MidiData) -> None:
        #: Each tempo is its first tick, the time at that tick, and the length of a tick.
        self._tempos: list[tuple[int, float, float]] = []
        #: Each meter is its first tick, the number of the bar that begins there, and the ticks in a bar.
        self._meters: list[tuple[int, int, float]] = []
        frame_code, ticks_per_frame = 256 - (midi.division >> 8), midi.division & 0xFF
        if frame_code in _FRAMES_PER_S and ticks_per_frame:
            self._tempos.append((0, 0.0, 1 / (_FRAMES_PER_S[frame_code] * ticks_per_frame)))
        elif 0 < midi.division < 0x8000:
            self._follow_beats(midi)
        else:
            raise ScoreError(f"the header's time division (0x{midi.division:04X}) is not valid. Export it again.")

    @property
    def has_bars(self) -> bool:
        return bool(self._meters)

    def seconds(self, tick: int) -> float:
        since, then_s, tick_s = self._tempos[bisect_right(self._tempos, tick, key=_tick) - 1]
        time_s = then_s + (tick - since) * tick_s
        if time_s > _MAX_TIME_S:
            raise ScoreError(f"tick {tick} is past the limit of {_MAX_TIME_S:,} s. Remove the stray event there.")
        return round(time_s, 6)

    def place(self, track: int, tick: int) -> str:
        """Return the track and bar, as a sequencer shows them. A file that is timed in frames has no bars."""
        if not self._meters:
            return f"track{track}"
        since, bar, bar_ticks = self._meters[bisect_right(self._meters, tick, key=_tick) - 1]
        return f"track{track}-bar{bar + int((tick - since) / bar_ticks)}"

    def _follow_beats(self, midi: MidiData) -> None:
        self._tempos.append((0, 0.0, _DEFAULT_BEAT_S / midi.division))
        self._meters.append((0, 1, 4 * midi.division))
        for event in midi.metas(TEMPO, TIME_SIGNATURE):
            if event.data[0] == TEMPO:
                beat_us = int.from_bytes(event.data[1:4])
                since, then_s, tick_s = self._tempos[-1]
                self._tempos.append((event.tick, then_s + (event.tick - since) * tick_s, beat_us / 1e6 / midi.division))
            else:
                since, bar, bar_ticks = self._meters[-1]
                new_bar_ticks = 4 * midi.division * event.data[1] / 2 ** event.data[2]
                self._meters.append((event.tick, bar + ceil((event.tick - since) / bar_ticks), new_bar_ticks))
