"""From the bytes of MIDI clock to readings in beats."""

import statistics
from collections import deque
from collections.abc import Callable

PULSE, START, CONTINUE, STOP, SONG_POSITION = 0xF8, 0xFA, 0xFB, 0xFC, 0xF2
PULSES_PER_BEAT, PULSES_PER_STEP = 24, 6

# A gap of this many pulses, and at least this long, is a dropout. As many must follow it before counting goes on.
_GAP_PULSES, _GAP_S = 4, 0.1
_KEPT_PULSES = 8 * PULSES_PER_BEAT
_LEAST_PULSES = 8


class ClockReader:
    """A pulse says nothing of where it is, so those that a dropout swallows are reckoned from the tempo before it."""

    def __init__(self, report: Callable[..., None], warn: Callable[[str], None]) -> None:
        self._report, self._warn = report, warn
        self.runs = False
        #: The number of the pulse to come. None until a start or a song position tells.
        self.next: int | None = None
        self._times_s: deque[float] = deque(maxlen=_KEPT_PULSES)
        self._after_gap_s: list[float] = []

    def take(self, data: bytes, at_s: float) -> None:
        status = data[0]
        if status == PULSE and self.runs:
            self._take_pulse(at_s)
        elif status == START:
            self.runs = True
            self._stand(0, at_s, jumps=True)
        elif status == CONTINUE:
            self.runs = True
            if self.next is None:
                self._warn("it went on without a song position, so it is taken to be at the start.")
                self._stand(0, at_s, jumps=True)
        elif status == STOP and self.runs and self.next is not None:
            self.runs = False
            self.next += len(self._after_gap_s)
            self._forget_pace()
            self._report(max(self.next - 1, 0) / PULSES_PER_BEAT, at_s, speed=0, jumps=False)
        elif status == SONG_POSITION and len(data) == 3:
            pulse = (data[1] | data[2] << 7) * PULSES_PER_STEP
            # Many sequencers round their own place to a sixteenth as they stop or go on.
            if self.next is None or abs(pulse - self.next) > PULSES_PER_STEP:
                self._stand(pulse, at_s, jumps=True)
            elif pulse != self.next:
                self.next = pulse
                self._forget_pace()

    def _stand(self, pulse: int, at_s: float, *, jumps: bool) -> None:
        self.next = pulse
        self._forget_pace()
        self._report(pulse / PULSES_PER_BEAT, at_s, speed=0, jumps=jumps)

    def _forget_pace(self) -> None:
        self._times_s.clear()
        self._after_gap_s.clear()

    def _take_pulse(self, at_s: float) -> None:
        assert self.next is not None
        times_s = self._times_s
        if len(times_s) >= _LEAST_PULSES:
            period_s = (times_s[-1] - times_s[-_LEAST_PULSES]) / (_LEAST_PULSES - 1)
            gap_s = max(_GAP_PULSES * period_s, _GAP_S)
            if self._after_gap_s or at_s - times_s[-1] > gap_s:
                self._after_gap_s.append(at_s)
                # Pulses that were only held up arrive in a heap, and then none is missing.
                if at_s - self._after_gap_s[0] < gap_s:
                    return
                self.next += len(self._after_gap_s) - 1 + self._lost(period_s)
                self._forget_pace()
        times_s.append(at_s)
        self._report(self.next / PULSES_PER_BEAT, at_s, jumps=False)
        self.next += 1

    def _lost(self, recent_period_s: float) -> int:
        if len(self._after_gap_s) < _GAP_PULSES:
            # The tempo has dropped.
            return 0
        before_s = list(self._times_s)
        # The longest run of pulses at one tempo tells that tempo best.
        while True:
            numbers = range(-len(before_s), 0)
            period_s, due_s = statistics.linear_regression(numbers, before_s)
            strays_s = max(abs(due_s + n * period_s - at_s) for n, at_s in zip(numbers, before_s, strict=True))
            if strays_s < 0.75 * recent_period_s or len(before_s) < 2 * _LEAST_PULSES:
                break
            before_s = before_s[len(before_s) // 2 :]
        if period_s <= 0:
            return 0
        behind = [(at_s - due_s) / period_s - number for number, at_s in enumerate(self._after_gap_s)]
        lost = max(round(statistics.fmean(behind[-_GAP_PULSES:])), 0)
        if lost:
            self._warn("pulses were lost, so its place is reckoned from its tempo until the next song position.")
        return lost
