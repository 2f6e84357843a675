"""The base classes of voltage outputs, and the simulator that stands in for them in a rehearsal."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar

from scorehub import Finding, Moment, Output, Signal, Timeline
from scorehub_cv import checks
from scorehub_cv.calibration import CalibrationFile
from scorehub_cv.options import MAX_CHANNEL
from scorehub_cv.patch import Patch, build_patch, default_parts, usage_of
from scorehub_cv.rack import Rack
from scorehub_cv.scope import Scope
from scorehub_cv.tracks import INSTANT_S

_POLL_EVERY_S = 0.001
# Overdue steps are sent at half their normal spacing, but never further apart than this.
_MAX_WAIT_S = 0.005
# Steps this close go out together.
_TOGETHER_S = 0.0002
_WATCHED_FOR_S = 0.5


class VoltageOutput(Output):
    """A voltage output plays notes, controls and cues as voltages. Its options are `VoltageOptions`."""

    #: How many channels the default pairs of pitch and gate may use.
    most_channels: ClassVar[int] = MAX_CHANNEL

    @abstractmethod
    def span_volts(self, number: int) -> tuple[float, float]:
        """Return the lowest and highest voltage of a channel. Raise `ShowError` if the device has no such channel."""

    @property
    def device_name(self) -> str:
        """The name by which the calibration file knows this device."""
        return self.type_name

    @cached_property
    def calibration(self) -> CalibrationFile:
        return CalibrationFile(self.options.calibration, self.name)

    @cached_property
    def patch(self) -> Patch:
        with_notes, controlled = self.options._usage or (self.parts, [])
        parts = default_parts(with_notes, self.most_channels) if self.options.parts is None else self.options.parts
        return build_patch(self.options, parts, controlled, self.span_volts, self.calibration.tables())

    @cached_property
    def scope(self) -> Scope:
        return Scope(self.patch)

    def transcribe(self, prepared: Any, /) -> Iterable[str]:
        return ()

    def understudy(self) -> Output:
        return SimulatedVoltageOutput(self)

    @classmethod
    def offered_control_names(cls, options: Any) -> Iterable[str]:
        taken = {number for number, _, _ in options.uses(options.parts or {})}
        return "bend", "level", *(str(number) for number in options.channels if number not in taken)

    def follows(self, curve_name: str) -> bool:
        return curve_name in ("bend", "level")

    def why_unplayed(self, signal: Signal, curve_name: str) -> str:
        return checks.why_unplayed(self.patch, signal, curve_name)

    def check(self, timeline: Timeline) -> Iterable[Finding]:
        self.options._usage = usage_of(timeline)
        vars(self).pop("patch", None)
        yield from super().check(timeline)
        yield from checks.check(self.patch, timeline)
        yield from self.calibration.findings(self.device_name, named="calibration" in self.options.model_fields_set)


class SteppedOutput(VoltageOutput):
    """The base of crow and the Arduino. It gets moments early, and sends each voltage on time from `poll`."""

    _rack: Rack | None = None
    _watched_s = -math.inf

    @abstractmethod
    def step(self, rack: Rack, at_s: float) -> float:
        """Send the voltages for one instant. Return the time of the next step, unless a track changes sooner."""

    @abstractmethod
    def rest(self, volts: Mapping[int, float]) -> None:
        """Set every channel at once, for a stop."""

    @property
    def tick_s(self) -> float:
        return float(1 / self.options.rate_hz)

    def begin(self) -> None:
        """Start with a new rack. Call this from `open`."""
        self._rack = Rack(self.patch, self.warn)
        #: The scheduled times of the last two steps, when the last was really sent, and when the next is wanted.
        self._before_s = self._reached_s = self._stepped_s = self._again_s = -math.inf
        self._resting, self._late = True, False
        # Look one tick further ahead, so that a device that ramps never ramps across a jump.
        self.lead_s = self.patch.gap_s + self.tick_s + 2 * _POLL_EVERY_S
        self.tail_s, self.poll_every_s = max(self.patch.ring_s, self.options.hold_s), _POLL_EVERY_S

    def send(self, moment: Moment, /) -> None:
        assert self._rack is not None
        if self._resting:
            self._resting, self._reached_s = False, self.now_s()
        # New changes must be planned after the last step, or `play_due` would miss them.
        self._rack.advance(self._reached_s + INSTANT_S)
        self._rack.perform(moment)

    def play_due(self) -> None:
        """Send the next step if it is due. Call this from `poll`. Even late edges are sent one by one, in order."""
        rack, now_s = self._rack, self.now_s()
        self.poll_every_s = _POLL_EVERY_S
        if rack is None or self._resting:
            return
        rack.run_clock(now_s + _TOGETHER_S)
        tracks, jacks = rack.tracks, self.patch.jacks
        edges_s = [tracks[number].next_start_s(self._reached_s) for number in jacks if jacks[number].is_pulse]
        edge_s = min(edges_s, default=math.inf)
        changes_s = [track.next_start_s(self._reached_s) for track in tracks.values()]
        if min([self._again_s, *changes_s]) > now_s + _TOGETHER_S:
            # If an edge comes before the next poll, poll again at that edge.
            self.poll_every_s = min(edge_s - now_s, _POLL_EVERY_S)
            return
        at_s = now_s + _TOGETHER_S
        if edge_s <= at_s:
            # What is due before the edge, such as its pitch, goes first.
            earlier = min(changes_s) < edge_s - _TOGETHER_S
            at_s = edge_s - _TOGETHER_S if earlier else edge_s + _TOGETHER_S
            wait_s = min((edge_s - self._reached_s) / 2, _MAX_WAIT_S)
            if not earlier and self._late and now_s - self._stepped_s < wait_s:
                return
        self._late = now_s - at_s > _POLL_EVERY_S
        self._before_s, self._reached_s, self._stepped_s = self._reached_s, at_s, now_s
        rack.advance(at_s)
        self._again_s = self.step(rack, at_s)
        if now_s - self._watched_s < _WATCHED_FOR_S:
            self._record_for_scope(rack, at_s)

    def snapshot(self) -> Mapping[str, Any]:
        self._watched_s = self.now_s()
        if self._rack is not None:
            self._record_for_scope(self._rack, self._reached_s)
        return self.scope.snapshot()

    def _record_for_scope(self, rack: Rack, at_s: float) -> None:
        self.scope.record([jack.sent(rack.tracks[number].at(at_s)) for number, jack in self.patch.jacks.items()])

    def stop(self) -> None:
        if (rack := self._rack) is None:
            return
        # Notes that were sent ahead are not played, so pitches hold where the device has them.
        held = {
            number: rack.tracks[number].at(self._reached_s) if jack.holds else jack.rest_volts
            for number, jack in self.patch.jacks.items()
        }
        self.begin()
        assert self._rack is not None
        for number, volts in held.items():
            self._rack.tracks[number].hold(-math.inf, volts)
        self.rest({number: self.patch.jacks[number].sent(volts) for number, volts in held.items()})


class SimulatedVoltageOutput(SteppedOutput):
    """Stands in for any voltage output, and plays its rack without a device."""

    def __init__(self, real: VoltageOutput) -> None:
        super().__init__(real.name, real.options, real.parts)
        self._real = real

    def span_volts(self, number: int) -> tuple[float, float]:
        return self._real.span_volts(number)

    def open(self) -> None:
        self.begin()

    def poll(self) -> None:
        self.play_due()

    def step(self, rack: Rack, at_s: float) -> float:
        return at_s + self.tick_s

    def rest(self, volts: Mapping[int, float]) -> None:
        pass
