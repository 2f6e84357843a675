"""Defines the base class of the three DMX outputs."""

import time
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar

from scorehub import Control, ControlChange, Cue, Finding, Moment, Output, OutputOptions, Signal, Timeline
from scorehub_dmx import checks
from scorehub_dmx.options import DmxOptions, patch_of
from scorehub_dmx.pacing import COPIES, Frame, Pacer
from scorehub_dmx.patch import Look, slots_of
from scorehub_dmx.snapshot import lights
from scorehub_dmx.universe import Universe

_POLL_EVERY_S = 0.001


class DmxOutput(Output):
    """Receives moments one frame early, and sends frames from `poll`. A subclass connects to the device."""

    Options: ClassVar[type[OutputOptions]] = DmxOptions

    poll_every_s = _POLL_EVERY_S

    def __init__(self, name: str, options: DmxOptions, parts: Sequence[str]) -> None:
        super().__init__(name, options, parts)
        self.universe = Universe(options)
        self.pacer = Pacer()
        self.look_ahead(self.pacer.gap_s)
        self._stopped = True
        #: This is None until the score has played, so that a show that fails to start leaves the lights alone.
        self._look_at_stop: Look | None = None
        self._can_send = False

    @abstractmethod
    def connect(self) -> None:
        """Get ready to transmit, or raise `DeviceError`."""

    @abstractmethod
    def transmit(self, frame: Frame) -> None:
        """Send one frame, or raise `DeviceError`."""

    def end_stream(self, frame: Frame) -> None:
        """Tell receivers that this frame was the last."""

    @abstractmethod
    def disconnect(self) -> None:
        """Close the connection, which may not be open."""

    def look_ahead(self, gap_s: float) -> None:
        self.lead_s = gap_s + 2 * _POLL_EVERY_S
        # The score's last value may wait for the next frame, and must then stay until the frame after that.
        self.tail_s = 2 * self.lead_s

    @classmethod
    def offered_control_names(cls, options: Any) -> Iterable[str]:
        fixtures = patch_of(options.fixtures).fixtures.values()
        return [f"{fixture.name}.{channel}" for fixture in fixtures for channel in fixture.names()]

    def follows(self, curve_name: str) -> bool:
        return False

    def check(self, timeline: Timeline) -> Iterable[Finding]:
        return checks.findings(self.universe, timeline)

    def why_unplayed(self, signal: Signal, curve_name: str) -> str:
        if isinstance(signal, Control):
            return checks.why_unreached(self.universe, signal)
        if isinstance(signal, Cue):
            return "Lights follow only controls, and a cue is only a name. Add a control, such as a fixture's dimmer."
        example = f'from = "{signal.part}/note.amp" and to = "{self.name}/1"'
        return f"Lights follow only controls. A route can make one of notes, as with {example}."

    def open(self) -> None:
        self.pacer = Pacer()
        self.connect()
        self._can_send = True

    def prepare(self, moment: Moment) -> Frame | None:
        changes = any(isinstance(event, ControlChange) for event in moment.events)
        starts = self._stopped and bool(moment.speed or changes)
        if starts:
            self._stopped = False
        is_step = self.universe.follow(moment) or starts or moment.cuts
        look = self._look_at_stop if self._stopped else self.universe.look()
        return None if look is None else Frame(moment.due_s, look, slots_of(look), is_step)

    def send(self, frame: Frame | None, /) -> None:
        if frame is not None:
            self.pacer.add(frame)

    def poll(self) -> None:
        now_s = self.now_s()
        # Each frame is sent by the poll that is nearest to its time.
        self.pacer.advance(now_s + _POLL_EVERY_S / 2)
        if self._can_send and (frame := self.pacer.take(now_s)):
            with self.blocking_on_error():
                self.transmit(frame)

    def stop(self) -> None:
        now_s = self.now_s()
        if not self._stopped:
            self._stopped = True
            self.pacer.advance(now_s)
            showing = self.pacer.present.look if self.pacer.present else self.universe.look()
            self._look_at_stop = self.universe.look_at_stop(showing)
        if (look := self._look_at_stop) is not None:
            self.pacer.replace(Frame(now_s, look, slots_of(look), is_step=True))
            self.poll()

    def panic(self) -> None:
        """Send the levels that `at_stop` gives. With "hold" there are no earlier levels, so nothing is sent."""
        if self.options.at_stop != "hold":
            self._stopped = False
            self.stop()

    def close(self) -> None:
        try:
            if self._can_send and (frame := self.pacer.present):
                # No poll will follow, so the remaining copies of the last frame are sent here.
                wait_s = max(self.pacer.sent_s + self.pacer.gap_s - self.now_s(), 0.0)
                for _ in range(COPIES - self.pacer.copies):
                    time.sleep(wait_s)
                    self.transmit(frame)
                    wait_s = self.pacer.gap_s
                self.end_stream(frame)
        finally:
            self._can_send = False
            self.disconnect()

    def snapshot(self) -> Mapping[str, Any]:
        return lights(self.universe.patch, self.pacer.present)

    def transcribe(self, frame: Frame | None, /) -> Iterable[str]:
        return ()

    def understudy(self) -> Output:
        return _SimulatedDmxOutput(self.name, self.options, self.parts)

    @contextmanager
    def blocking_on_error(self) -> Iterator[None]:
        """Stop all sending if the block fails.

        A failed output is stopped, closed and reopened. That stop must not black out the stage for a brief fault.
        """
        try:
            yield
        except Exception:
            self._can_send = False
            raise


class _SimulatedDmxOutput(DmxOutput):
    """Stands in for any DMX output, and sends nothing."""

    poll_every_s = 0.01

    def connect(self) -> None:
        pass

    def transmit(self, frame: Frame) -> None:
        pass

    def disconnect(self) -> None:
        pass
