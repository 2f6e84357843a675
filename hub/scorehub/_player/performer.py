"""Drives one output: prepares each moment early, sends it on time, and survives the output's failures."""

import logging
import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from scorehub._errors import DeviceError, describe
from scorehub._events import Event, Moment, NoteOff, NoteOn
from scorehub._output import Output
from scorehub._player.backlog import Backlog
from scorehub._player.messages import Amend, Arm, EmergencyStop, Mute, Order, Parts, Role, Stop, Watch
from scorehub._player.monitor import Monitor
from scorehub._player.refit import Refit, rebind
from scorehub._player.sequencer import Sequencer
from scorehub._player.status import Status
from scorehub._signals import Cue, Note

log = logging.getLogger("scorehub")

# How long before its deadline a moment is encoded. From then on it is sent, whatever the transport does.
PREPARE_S = 0.005
# With a deadline this near, nothing else is begun.
IMMINENT_S = 0.0008
_RETRY_DELAYS_S = (0.0, 0.25, 0.5, 1.0, 2.0)
_HEALTHY_AFTER_S = 5.0
_MAX_WARNINGS = 20
# A snapshot waits for a gap of this length. In a stream that has none, it waits this long and then only for onsets.
_GAP_S, _PATIENCE_S = 0.003, 0.1


@dataclass(slots=True)
class _Ready:
    send_s: float
    moment: Moment
    prepared: Any
    #: Onsets are heard to the millisecond; a stream of values is not, so it is not worth spinning for.
    has_onset: bool


class Performer:
    """Call `step` whenever the clock reaches `wake_s`.

    With a `file`, the output writes that and any failure is raised. With `dry`, it encodes but is never opened.
    """

    def __init__(
        self,
        output: Output,
        clock: Callable[[], float],
        *,
        dry: bool = False,
        file: Path | None = None,
        role: Role = "alone",
    ) -> None:
        self.role = role
        self._clock, self._dry, self._file = clock, dry, file
        self._adopt(output)
        self._muted = False
        self._snapshot = ""
        self.status = Status()
        self._sequencer = Sequencer(self._output)
        #: The output that takes over as soon as the present one has come to rest.
        self._successor: Output | None = None
        self._ready: deque[_Ready] = deque()
        #: The notes that the device may be sounding.
        self._held: dict[Note, None] = {}
        self._retry_s = math.inf
        self._poll_s = math.inf
        self._retries = 0
        self._error: Exception | None = None
        self._opened_s = -math.inf
        self._stopped = True

    @property
    def send_s(self) -> float:
        """The deadline of the next prepared moment."""
        return self._ready[0].send_s if self._ready else math.inf

    @property
    def needs_precision(self) -> bool:
        return bool(self._ready) and self._ready[0].has_onset and not self._output.lead_s

    @property
    def settled(self) -> bool:
        """False while its motors are on their way."""
        return self.status.state != "ready" or (not self._ready and self._output._settled)

    @property
    def news(self) -> tuple[object, ...]:
        """What the player must hear of as soon as it changes."""
        return self.status.state, self._output._armed, self._settled_leg()

    def has_settled(self, leg_number: int) -> bool:
        return self._settled_leg() == leg_number

    def wake_s(self) -> float:
        send_s = self.send_s
        other_s = min(self._sequencer.next_due_s() - self.status.early_s - PREPARE_S, self._retry_s, self._poll_s)
        return send_s if max(other_s, self._clock()) > send_s - IMMINENT_S else other_s

    def open(self) -> None:
        returning = self.status.state == "failed"
        self._retry_s = math.inf
        self.status.early_s = self._latency_s + self._output.lead_s
        if self._dry:
            self.status.state = "dry run"
        elif self._guarded(partial(self._output.open_file, self._file) if self._file else self._output.open):
            self.status.state = "ready"
            self.status.early_s, self.status.tail_s = self._latency_s + self._output.lead_s, self._output.tail_s
            self._opened_s = self._clock()
            self._poll_s = self._opened_s + (self._output.poll_every_s or math.inf)
            if returning:
                self._catch_up(keeps_cues=False)

    def accept(self, order: Order | Refit) -> None:
        if isinstance(order, Stop):
            self.stop()
        elif isinstance(order, Refit):
            self._refit(order)
        elif isinstance(order, EmergencyStop):
            if self._successor is not None:
                self._successor._disarm(connected=False)
            self._guarded(partial(self._output._disarm, connected=self.status.state == "ready"))
            self.stop()
        elif isinstance(order, Arm):
            # Otherwise what is rehearsed for want of a device would start to move on being plugged in.
            if self.role != "understudied" or self.status.state == "ready":
                (self._successor or self._output)._arm()
        elif isinstance(order, Mute):
            self._set_muted(muted=order.muted)
        elif isinstance(order, Watch):
            self.monitor.watch(self._clock())
        elif isinstance(order, Parts):
            (self._successor or self._output).parts = order.names
        elif isinstance(order, Amend):
            self._sequencer.amend(order, self._clock() + self.status.early_s + PREPARE_S)
        else:
            self._stopped = False
            self._sequencer.accept(order)
        self._hand_over()

    def step(self) -> None:
        now_s = self._clock()
        if self.send_s <= now_s:
            self.status.worst_late_s = max(self.status.worst_late_s, now_s - self.send_s)
            self._send_next()
        elif self._retry_s <= now_s:
            self.open()
        elif self._sequencer.next_due_s() - self.status.early_s - PREPARE_S <= now_s:
            self._perform(self._take(now_s + self.status.early_s))
        elif self._poll_s <= now_s:
            every_s = self._output.poll_every_s
            self._poll_s = max(self._poll_s + every_s, now_s + every_s / 2)
            self._guarded(self._output.poll)
        self._hand_over()

    def stop(self) -> None:
        """Release every note, then silence the device. Neither depends on the other succeeding."""
        self._stopped = True
        self._perform(self._backlog.sift(self._sequencer.stop(self._clock() + self.status.early_s)))
        self._flush()
        if self.status.state == "ready":
            self._guarded(self._output.stop)

    def wind_down(self) -> None:
        """Stop, if that is still to do. Keep stepping until `settled`, so that motors can slow down, and then close."""
        self._successor = None
        if not self._stopped:
            self.stop()

    def close(self) -> None:
        self.wind_down()
        if self.status.state == "failed" and self._held:
            # One more try, because this is the last chance to release its notes.
            self.open()
        if self.status.state == "ready":
            self._guarded(self._output.close)
        self._retry_s = self._poll_s = math.inf
        self.status.state = "closed"

    def has_time(self, *, overdue: bool) -> bool:
        """Whether a snapshot taken now would delay no deadline or, if `overdue`, at least no onset."""
        free_s = min(self.send_s, self._sequencer.next_due_s() - self.status.early_s) - self._clock()
        if overdue:
            return free_s > 0 and not any(ready.has_onset for ready in self._ready)
        return free_s > _GAP_S and not self._ready

    def look(self, company: "Sequence[Performer]") -> bool:
        """Take a snapshot for the next status, if one is due and all who share the thread have time."""
        now_s = self._clock()
        late_s = now_s - self.monitor.due_s
        if late_s < 0 or not all(other.has_time(overdue=late_s > _PATIENCE_S) for other in company):
            return False
        self._snapshot = self.monitor.take(now_s, self._held)
        return True

    def update_status(self) -> None:
        self.status.snapshot, self._snapshot = self._snapshot, ""
        self.status.reached_s = min(self._clock(), self.send_s, self._sequencer.next_due_s())
        self.status.armed, self.status.settled_leg = self._output._armed, self._settled_leg()
        self.status.tripped = self._output._tripped
        warnings = self.status.warnings
        while self._output._warnings:
            message = self._output._warnings.pop(0)
            if message in warnings or len(warnings) < _MAX_WARNINGS:
                warnings[message] = warnings.get(message, 0) + 1

    def _settled_leg(self) -> int | None:
        return self._sequencer.leg_number if self._output._needs_arming and self.settled else None

    def _adopt(self, output: Output) -> None:
        if self.role == "understudy":
            understudy = output.understudy()
            output, self._dry = (output, True) if understudy in (None, output) else (understudy or output, False)
        self._output, output._clock = output, self._clock
        self._latency_s: float = output.options.latency_ms / 1000
        self._backlog = Backlog(output.options.max_late_ms / 1000)
        self.monitor = Monitor(output)

    def _refit(self, order: Refit) -> None:
        try:
            successor = order.kind(self._output.name, order.options, order.parts)
        except Exception as error:
            self._output.warn(f"it keeps its former options, because the new ones failed ({describe(error)}).")
            return
        self._silence()
        self._successor = successor

    def _hand_over(self) -> None:
        if self._successor is None or not self.settled:
            return
        old, new, self._successor = self._output, self._successor, None
        self._let_go(was_open=self.status.state == "ready")
        self._adopt(new)
        self._output._succeed(old)
        rebind(self._sequencer, self._output)
        self.status.state, self._retries = "opening", 0
        self.open()
        if self.status.state in ("ready", "dry run"):
            self._catch_up(keeps_cues=True)

    def _take(self, present_s: float) -> Moment:
        if self._backlog.is_stale(self._sequencer, present_s):
            self.status.worst_late_s = max(self.status.worst_late_s, present_s - self._sequencer.next_due_s())
            # What was prepared before the stall comes first, and may hold note-offs.
            self._flush()
            moment = self._backlog.skip(self._sequencer, present_s, steady=self._output.steady)
        else:
            moment = self._backlog.sift(self._sequencer.take(present_s))
        if self._backlog.notes or self._backlog.cues:
            self._count_left_out()
        return moment

    def _count_left_out(self) -> None:
        backlog = self._backlog
        if not self._muted:
            self.status.dropped += backlog.notes + len(backlog.cues)
            if backlog.notes and self.status.state != "failed":
                self._output.warn("it fell behind, and left out notes that were too late. Is the computer too busy?")
            for cue in backlog.cues if self.status.state != "failed" else ():
                self._output.warn(f'the cue "{cue.name}" was too late, and was not sent.')
        backlog.notes, backlog.cues = 0, []

    def _perform(self, moment: Moment) -> None:
        if not self._muted and self._successor is None:
            self._prepare(moment)

    def _prepare(self, moment: Moment) -> None:
        if self.status.state == "failed":
            self.status.dropped += len(moment.events)
            return
        send_s = moment.due_s - self.status.early_s
        moment.due_s -= self._latency_s
        try:
            prepared = self._output.prepare(moment)
        except Exception as error:
            # What was prepared before is sound, and may hold note-offs.
            self._flush()
            self.status.dropped += len(moment.events)
            self._fail(error)
        else:
            has_onset = any(isinstance(event, NoteOn | Cue) for event in moment.events)
            self._ready.append(_Ready(send_s, moment, prepared, has_onset))

    def _send_next(self) -> None:
        ready = self._ready.popleft()
        events = ready.moment.events
        try:
            if not self._dry:
                self._output.send(ready.prepared)
        except Exception as error:
            # Some of it may have gone out.
            self._held.update((event.note, None) for event in events if isinstance(event, NoteOn))
            self.status.dropped += len(events)
            self._fail(error)
            return
        self.status.sent += len(events)
        self.monitor.record(ready.moment, ready.prepared)
        for event in events:
            if isinstance(event, NoteOn):
                self._held[event.note] = None
            elif isinstance(event, NoteOff):
                self._held.pop(event.note, None)

    def _flush(self) -> None:
        while self._ready:
            self._send_next()

    def _catch_up(self, *, keeps_cues: bool) -> None:
        """End the notes that the device may have been left with, and give it the present state. No backlog."""
        present_s = self._clock() + self.status.early_s
        cues: list[Event] = []
        if self._backlog.is_stale(self._sequencer, present_s):
            # Opening took a while.
            cues = [event for event in self._take(present_s).events if isinstance(event, Cue)]
            self.status.dropped += 0 if keeps_cues else len(cues)
        moment = self._backlog.sift(self._sequencer.restate(min(present_s, self._sequencer.next_due_s())))
        if keeps_cues:
            moment.events = sorted([*cues, *moment.events], key=lambda e: (isinstance(e, NoteOn), isinstance(e, Cue)))
        self._prepare(Moment(moment.time_s, moment.due_s, 0.0, [NoteOff(note) for note in self._held], cuts=True))
        self._flush()
        if not isinstance(self._error, DeviceError | OSError):
            # If the plugin chokes on these note-offs, offering them again would keep it down for good.
            self._held.clear()
        self._perform(moment)

    def _set_muted(self, *, muted: bool) -> None:
        if muted == self._muted:
            return
        self._muted = muted
        if self._stopped:
            return
        if muted:
            self._silence()
        else:
            moment = self._backlog.sift(self._sequencer.restate(self._clock() + self.status.early_s))
            moment.cuts = True
            self._perform(moment)

    def _silence(self) -> None:
        """End the notes and let motors slow down, while the plan goes on."""
        self._flush()
        moment = self._sequencer.restate(min(self._clock() + self.status.early_s, self._sequencer.next_due_s()))
        self._prepare(Moment(moment.time_s, moment.due_s, 0.0, [NoteOff(note) for note in self._held], cuts=True))
        self._flush()
        if self.status.state == "ready":
            self._guarded(self._output._mute)

    def _let_go(self, *, was_open: bool) -> None:
        self._poll_s = math.inf
        clean_up = (self._output.stop, self._output.close) if was_open else (self._output.close,)
        for action in () if self._dry else clean_up:
            try:
                action()
            except Exception:
                log.debug("output %s failed while closing", self._output.name, exc_info=True)

    def _guarded(self, action: Callable[[], None]) -> bool:
        try:
            action()
        except Exception as error:
            self._fail(error)
            return False
        return True

    def _fail(self, error: Exception) -> None:
        if self._file:
            raise error
        log.debug("output %s failed", self._output.name, exc_info=error)
        self._error, status = error, self.status
        if status.state == "failed" and self._retry_s < math.inf:
            return
        was_open = status.state == "ready"
        if status.state != "failed":
            status.failures += 1
        status.state, status.trouble = "failed", describe(error)
        status.dropped += sum(len(ready.moment.events) for ready in self._ready)
        self._ready.clear()
        if self.role == "understudied":
            # From here on it is shown as rehearsed, so its return must not set it moving.
            self._output._armed = False
        self._let_go(was_open=was_open)
        now_s = self._clock()
        if was_open and now_s - self._opened_s > _HEALTHY_AFTER_S:
            self._retries = 0
        self._retry_s = now_s + _RETRY_DELAYS_S[min(self._retries, len(_RETRY_DELAYS_S) - 1)]
        self._retries += 1
