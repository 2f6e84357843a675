"""The timeline: a score's signals, indexed by time."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from operator import attrgetter

from scorehub._intervals import IntervalIndex
from scorehub._signals import Control, Cue, Note, Signal

_start_s = attrgetter("start_s")
_end_s = attrgetter("end_s")


class Timeline:
    """The signals that reach an output. `notes`, `controls` and `cues` are in time order."""

    def __init__(self, signals: Iterable[Signal]) -> None:
        self._signals = list(signals)
        #: The `--speed` at which it is being checked.
        self.speed = 1.0

    @cached_property
    def notes(self) -> Sequence[Note]:
        return sorted((signal for signal in self._signals if isinstance(signal, Note)), key=_start_s)

    @cached_property
    def controls(self) -> Sequence[Control]:
        return sorted((signal for signal in self._signals if isinstance(signal, Control)), key=_start_s)

    @cached_property
    def cues(self) -> Sequence[Cue]:
        return sorted((signal for signal in self._signals if isinstance(signal, Cue)), key=_start_s)

    @cached_property
    def parts(self) -> Sequence[str]:
        """The parts that have signals, in score order."""
        return list(dict.fromkeys(signal.part for signal in self._signals))

    @cached_property
    def end_s(self) -> float:
        """When the last signal ends."""
        return max(0.0, max((signal.end_s for signal in self._signals), default=0.0))

    @cached_property
    def _index(self) -> IntervalIndex[Signal]:
        return IntervalIndex((signal.start_s, signal.end_s, signal) for signal in self._signals)

    @cached_property
    def _lanes(self) -> list[tuple[Control, list[Control]]]:
        """For each part and control name: the first control, and all in order of end."""
        lanes: defaultdict[tuple[str, str], list[Control]] = defaultdict(list)
        for signal in self._signals:
            if isinstance(signal, Control):
                lanes[signal.part, signal.name].append(signal)
        # In the order that playing would end them: one of no duration ends after others that end as it starts.
        return [
            (min(controls, key=_start_s), sorted(controls, key=lambda c: (c.end_s, not c.duration_s)))
            for controls in lanes.values()
        ]

    def _build_indexes(self) -> None:
        _ = self._index, self._lanes

    def _resting_at(self, time_s: float) -> list[Control]:
        """The control that gives each lane its value when none is running: the last to end, or else the first."""
        return [
            by_end[ended - 1] if (ended := bisect_right(by_end, time_s, key=_end_s)) else first
            for first, by_end in self._lanes
        ]
