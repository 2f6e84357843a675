"""Defines the base class of the haptic outputs."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

from scorehub import Finding, Moment, Output, OutputOptions, Signal, Timeline
from scorehub_haptics import checks
from scorehub_haptics.guard import CALL_EVERY_S, Guard
from scorehub_haptics.mixer import FOLLOWED, Mixer
from scorehub_haptics.options import HapticOptions
from scorehub_haptics.suit import Suit

REFRESH_S = 0.1

# The message that stops all motors is sent this many times, so that a lost packet leaves no motor running.
COPIES = 3


class HapticOutput(Output):
    """Computes every motor's drive within the safety limits. A subclass sends the values to its device."""

    Options: ClassVar[type[OutputOptions]] = HapticOptions
    #: The device's number for full strength.
    full = 100

    poll_every_s = CALL_EVERY_S
    #: The receiver may miss a touch that is shorter than this.
    shortest_s = 0.0

    def __init__(self, name: str, options: HapticOptions, parts: Sequence[str]) -> None:
        super().__init__(name, options, parts)
        self.suit = Suit(options)
        self.silence = [0] * len(self.suit.motors)
        self._mixer = Mixer(self.suit, options)
        # The limiter is kept across stops and reconnections, because they do not cool a motor.
        self._guard = Guard(options, len(self.silence))
        self._wanted: Sequence[float] = self.silence
        self._sent: list[int] | None = None
        self._refreshed_s = -math.inf
        self._copies = 0

    @abstractmethod
    def transmit(self, steps: list[int], before: list[int] | None) -> None:
        """Give every motor its value, 0 to `full`. `before` holds the device's values, or is None to resend all."""

    @classmethod
    def offered_control_names(cls, options: Any) -> Iterable[str]:
        return FOLLOWED

    def follows(self, curve_name: str) -> bool:
        return curve_name in FOLLOWED

    def check(self, timeline: Timeline) -> Iterable[Finding]:
        return checks.findings(self.name, self.suit, self.options, timeline, self.shortest_s)

    def why_unplayed(self, signal: Signal, curve_name: str) -> str:
        return checks.why_unplayed(self.name, self.suit, self._mixer, signal, curve_name)

    def prepare(self, moment: Moment) -> list[float]:
        return self._mixer.follow(moment)

    def send(self, drives: list[float], /) -> None:
        self._wanted = drives
        self._update()

    def poll(self) -> None:
        if self._sent is not None and (any(self._wanted) or self._copies < COPIES):
            self._update()

    def stop(self) -> None:
        self.forget()
        self._update()

    def forget(self) -> None:
        """Drop the wanted drives and the live notes, and send nothing more until the next moment."""
        self._wanted, self._sent = self.silence, None
        self._mixer.forget_live()
        self._guard.limit(self.silence, self.now_s())

    def snapshot(self) -> Mapping[str, Any]:
        steps = zip(self.suit.motors, self._sent or self.silence, strict=True)
        return {"kind": "suit", "motors": [[m.zone, *m.position, round(step / self.full, 3)] for m, step in steps]}

    def transcribe(self, drives: list[float], /) -> Iterable[str]:
        return ()

    def understudy(self) -> Output:
        simulator = _SimulatedHapticOutput(self.name, self.options, self.parts)
        simulator.full = self.full
        return simulator

    def _update(self) -> None:
        now_s = self.now_s()
        drives = self._guard.limit(self._wanted, now_s)
        if self._guard.cut_off:
            self.warn(f"a motor has run for max_on_s ({self.options.max_on_s:g} s), and is made to rest.")
        steps = [motor.steps(d, self.full) if d else 0 for motor, d in zip(self.suit.motors, drives, strict=True)]
        changed = steps != self._sent
        unsettled = changed or any(steps) or self._copies < COPIES
        refresh = self._sent is None or (unsettled and now_s - self._refreshed_s >= REFRESH_S - 1e-9)
        if changed or refresh:
            self.transmit(steps, None if refresh else self._sent)
            self._sent, self._copies = steps, 1 if changed else self._copies + 1
            if refresh:
                self._refreshed_s = now_s


class _SimulatedHapticOutput(HapticOutput):
    """Stands in for any haptic output, and sends nothing."""

    def transmit(self, steps: list[int], before: list[int] | None) -> None:
        pass
