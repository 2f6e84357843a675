"""The base class of outputs that send the time to other machines."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

from scorehub._devices.output import Output, OutputOptions
from scorehub._model.score.tempo_map import TempoMap
from scorehub._model.signals.events import Moment
from scorehub._model.signals.signals import Signal
from scorehub._util.errors import describe

_SAME_PLACE_S = 1e-4
# A stop has no command latency, so outputs disagree by up to this much about where it happened.
_STOP_DOUBT_S = 0.25


class ClockOutput(Output):
    """Gets no signals and needs no route. It is given a moment at each change of the transport, and at each pulse."""

    def __init__(self, name: str, options: OutputOptions, parts: Sequence[str]) -> None:
        super().__init__(name, options, parts)
        #: The score's tempo map, from the first moment on. It follows edits.
        self.tempo = TempoMap()
        self._last: Moment | None = None
        self._has_stopped = False

    @abstractmethod
    def pulse_after(self, time_s: float, speed: float) -> float:
        """Return the position of the next pulse. It is called even while muted, so it must change nothing."""

    @abstractmethod
    def encode(self, moment: Moment, jumped_from_s: float | None) -> Any:
        """Encode a moment, as `prepare` does. After a jump, `jumped_from_s` is the position that the score has left."""

    def why_unplayed(self, signal: Signal, curve_name: str) -> str:
        return "A clock sends only the score's time. Add another kind of output."

    def prepare(self, moment: Moment) -> Any:
        jumped_from_s = self._jumped_from_s(moment)
        self._last, self._has_stopped = moment, False
        return self.encode(moment, jumped_from_s)

    def stop(self) -> None:
        self._has_stopped = True

    def _jumped_from_s(self, moment: Moment) -> float | None:
        if (last := self._last) is None:
            return moment.time_s
        left_s = last.time_s + (moment.due_s - last.due_s) * last.speed
        back_s = left_s - moment.time_s
        if not moment.speed and moment.time_s == last.time_s:
            # This is a stop. A stop has the position of the moment before it.
            return None
        after_a_stop = self._has_stopped and moment.time_s > 0
        doubt_s = _STOP_DOUBT_S * max(moment.speed, 1.0) if after_a_stop else _SAME_PLACE_S
        return left_s if moment.cuts and not -_SAME_PLACE_S <= back_s <= doubt_s else None


def next_pulse_s(output: ClockOutput, time_s: float, speed: float) -> float:
    """Ask a clock output for its next pulse. A faulty plugin loses its pulses, and cannot hold up the worker."""
    try:
        if (pulse_s := output.pulse_after(time_s, speed) if speed else math.inf) > time_s:
            return pulse_s
        output.warn("its pulse_after gave no later position. Fix the plugin.")
    except Exception as error:
        output.warn(f"its pulse_after failed ({describe(error)}). Fix the plugin.")
    return math.inf
