"""A connection opens one output, encodes its moments early, sends them on time, and opens it again after a failure."""

import logging
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import repeat
from operator import attrgetter
from pathlib import Path
from typing import Any

from scorehub._devices.arming import STAY_STILL, motors_of
from scorehub._devices.output import Output, take_warnings
from scorehub._devices.serial.handover import handover
from scorehub._model.signals.events import Moment, NoteOff, NoteOn
from scorehub._model.signals.signals import Cue, Note
from scorehub._player.backoff import Backoff
from scorehub._player.event_log import EventLog
from scorehub._player.protocol import Role
from scorehub._player.shared_state import SharedState
from scorehub._player.status import Status
from scorehub._player.worker.monitor import Monitor
from scorehub._util.errors import DeviceError, describe

log = logging.getLogger("scorehub")

# A device may be gone for this long before sending fails. The note-offs of that time may have been lost.
_IN_DOUBT_S, _MOST_IN_DOUBT = 1.0, 256
# This is enough for one warning about each joint of a large robot.
_MAX_WARNINGS = 36
_HAS_ONSET = attrgetter("has_onset")


@dataclass(slots=True)
class _Encoded:
    send_s: float
    moment: Moment
    prepared: Any
    #: An onset is heard to the millisecond. A stream of values is not, so it is not worth a busy wait.
    has_onset: bool
    are_notes_recorded: bool = False


@dataclass(frozen=True)
class Records:
    """The records of an output that outlive its worker."""

    status: Status = field(default_factory=Status)
    shared_state: SharedState = field(default_factory=SharedState)
    event_log: EventLog | None = None


class Connection:
    """With a `file`, the output writes that file, and any failure is raised. With `dry`, it is never opened."""

    def __init__(
        self, output: Output, clock: Callable[[], float], records: Records, *, dry: bool, file: Path | None, role: Role
    ) -> None:
        self.role, self.status = role, records.status
        self._clock, self._dry, self._file, self._event_log = clock, dry, file, records.event_log
        #: The moments that have been encoded and wait for their deadlines.
        self.queue: deque[_Encoded] = deque()
        #: It has the notes that the device may be sounding, and the saved state of motors.
        self.shared_state = records.shared_state
        #: When to try to open the output again, when to poll it, and when it was last sent a moment.
        self.retry_s, self.poll_s, self.sent_s = math.inf, math.inf, -math.inf
        #: True while the device may still be playing what an earlier worker sent it.
        self.owes_panic = self.status.state != "opening"
        #: The notes that were ended last, each with its time.
        self._ended: deque[tuple[float, Note]] = deque(maxlen=_MOST_IN_DOUBT)
        self._saved_state = self.shared_state.saved_state
        self._error: Exception | None = None
        #: True from a fault of a real device until it opens again, so that the retries count as one fault.
        self._is_faulty = False
        self._adopt(output)

    @property
    def send_s(self) -> float:
        """The deadline of the next encoded moment."""
        return self.queue[0].send_s if self.queue else math.inf

    @property
    def needs_precision(self) -> bool:
        """Whether to busy-wait for that deadline. A simulator never does: it would take the real output's CPU."""
        return bool(self.queue) and self.queue[0].has_onset and not self.output.lead_s and self.role != "simulator"

    @property
    def drives_motors(self) -> bool:
        return self.motors is not None and self.motors.is_armed and self.role != "simulator"

    @property
    def is_settled(self) -> bool:
        """Whether all has been sent, and any motors have come to rest."""
        return not self.status.is_ready or (not self.queue and (self.motors is None or self.motors.is_settled))

    def expects_onset(self) -> bool:
        """Return whether any encoded moment needs precision."""
        return not self.output.lead_s and any(map(_HAS_ONSET, self.queue))

    def open(self) -> bool:
        """Try to open the output, and return whether that worked."""
        status, output = self.status, self.output
        returning = status.state in ("failed", "crashed")
        self.retry_s = math.inf
        status.early_s = self._latency_s + output.lead_s
        if self._dry:
            status.state = "dry run"
            return True
        if not self.attempt(partial(output.open_file, self._file) if self._file else output.open):
            return False
        status.state, status.early_s, status.tail_s = "ready", self._latency_s + output.lead_s, output.tail_s
        status.reconnections += returning
        self._is_faulty = False
        self._backoff.succeeded(self._clock())
        self.poll_s = self._clock() + (output.poll_every_s or math.inf)
        self.log_event("ready")
        return True

    def close(self) -> None:
        if self.status.is_ready:
            self.attempt(self.output.close)
        self.retry_s = self.poll_s = math.inf
        self.status.state = "closed"

    def replace_output(self, output: Output) -> None:
        """Close the present output, but keep its serial port open for the new one."""
        with handover.keeping():
            self._shut_down(was_open=self.status.is_ready)
        self._save_motor_state()
        self.update_status()
        self._adopt(output)
        # It is opened at the next step, so that the main process first learns why this one may be silent for a while.
        self.status.state, self.retry_s = "opening", self._clock()

    def poll(self, now_s: float) -> None:
        if self.attempt(self.output.poll):
            every_s = self.output.poll_every_s
            self.poll_s = max(self.poll_s + every_s, now_s + every_s / 2)

    def prepare(self, moment: Moment) -> None:
        """Encode a moment, and queue it for its deadline."""
        if not self.status.is_up:
            self.status.dropped += len(moment.events)
            return
        send_s = moment.due_s - self.status.early_s
        moment.due_s -= self._latency_s
        try:
            prepared = self.output.prepare(moment)
        except Exception as error:
            # The moments that were encoded earlier are still good, and may have note-offs.
            self.flush()
            self.status.dropped += len(moment.events)
            self._fail(error)
        else:
            has_onset = any(map(isinstance, moment.events, repeat((NoteOn, Cue))))
            self.queue.append(_Encoded(send_s, moment, prepared, has_onset))

    def record_next_notes(self) -> None:
        """Record the notes that the next moment starts, before sending it. Some may sound even if sending fails."""
        if (encoded := self.queue[0]).has_onset and not encoded.are_notes_recorded:
            encoded.are_notes_recorded = True
            for event in encoded.moment.events:
                if isinstance(event, NoteOn):
                    self.shared_state.add(event.note)

    def send_next(self) -> None:
        self.record_next_notes()
        encoded = self.queue.popleft()
        events, now_s = encoded.moment.events, self._clock()
        self.sent_s = now_s
        try:
            if not self._dry:
                self.output.send(encoded.prepared)
        except Exception as error:
            self.status.dropped += len(events)
            self._fail(error)
            return
        self.status.sent += len(events)
        self.monitor.record(encoded.moment, encoded.prepared)
        for event in events:
            if isinstance(event, NoteOn):
                self.shared_state.add(event.note)
            elif isinstance(event, NoteOff):
                self.shared_state.discard(event.note)
                self._ended.append((now_s, event.note))
        if events and now_s >= encoded.send_s:
            self.status.count_lateness(now_s - encoded.send_s)
        if self._event_log and (self._dry or self.motors is None):
            self._event_log.sent(now_s, self.output.name, encoded.moment, now_s - encoded.send_s)
        self._save_motor_state()

    def flush(self) -> None:
        """Send every encoded moment at once."""
        while self.queue:
            self.send_next()

    def release_notes(self, at: Moment) -> None:
        """End every note that the device may be sounding."""
        self.prepare(Moment(at.time_s, at.due_s, 0.0, [NoteOff(note) for note in self.shared_state], cuts=True))
        self.flush()

    def release_leftover_notes(self, at: Moment, *, muted: bool) -> None:
        """End the notes that the device was left with when it failed, or when an earlier worker died."""
        had_notes = bool(self.shared_state)
        self.release_notes(at)
        if self.owes_panic and (had_notes or muted):
            self.silence(self.output.panic)
        if not isinstance(self._error, DeviceError | OSError):
            # If the plugin fails on these note-offs, sending them again would make it fail for ever.
            self.shared_state.clear()

    def silence(self, action: Callable[[], None]) -> None:
        """Silence an open device with this method, or with `panic` if it may still play what an earlier worker sent."""
        if self.status.is_ready and self.attempt(self.output.panic if self.owes_panic else action):
            self.owes_panic = False

    def attempt(self, action: Callable[[], None]) -> bool:
        """Call a method of the output. If it raises, close the output, schedule a retry and return False."""
        try:
            action()
        except Exception as error:
            self._fail(error)
            return False
        self._save_motor_state()
        return True

    def update_status(self) -> None:
        """Move the output's new faults and warnings into the status."""
        status = self.status
        if (motors := self.motors) is not None:
            while motors.new_faults:
                fault = motors.new_faults.pop(0)
                status.note_fault(fault.reason)
                status.has_driver_fault = True
                if fault.has_disarmed:
                    status.disarmed_for = fault.reason
            status.armed, status.standing_fault = motors.is_armed, motors.standing_fault
            if status.armed:
                status.disarmed_for = ""
        for message in take_warnings(self.output):
            if message not in status.warnings and len(status.warnings) >= _MAX_WARNINGS:
                message = f"it has more than {_MAX_WARNINGS} kinds of warning, and the others are not shown."
            status.warnings[message] = status.warnings.get(message, 0) + 1

    def log_event(self, kind: str, **fields: Any) -> None:
        if self._event_log:
            self._event_log.note(self._clock(), self.output.name, kind, **fields)

    def _adopt(self, output: Output) -> None:
        if self.role == "simulator":
            simulator = output.understudy()
            output, self._dry = (output, True) if simulator in (None, output) else (simulator or output, False)
        self.output, output._clock = output, self._clock
        self.motors = motors_of(output)
        self.monitor = Monitor(output)
        self._latency_s: float = output.options.latency_ms / 1000
        self._backoff = Backoff()
        if self.motors is not None:
            self.motors.get_ready()
        if self.motors is not None and self._saved_state is not None:
            self.motors.restore(self._saved_state)

    def _shut_down(self, *, was_open: bool) -> None:
        self.poll_s = math.inf
        clean_up = (self.output.stop, self.output.close) if was_open else (self.output.close,)
        for action in () if self._dry else clean_up:
            try:
                action()
            except Exception:
                log.debug("output %s failed while closing", self.output.name, exc_info=True)

    def _save_motor_state(self) -> None:
        if self.motors is not None and (saved_state := self.motors.saved_state()) != self._saved_state:
            if self._saved_state is not None and saved_state["degrees"] != self._saved_state["degrees"]:
                self.log_event("joints", degrees=saved_state["degrees"])
            self._saved_state = self.shared_state.saved_state = saved_state

    def _fail(self, error: Exception) -> None:
        if self._file:
            raise error
        log.debug("output %s failed", self.output.name, exc_info=error)
        self._error, status = error, self.status
        if status.state == "failed" and self.retry_s < math.inf:
            return
        was_open = status.is_ready
        if status.state not in ("failed", "crashed"):
            status.failures += 1
            self.log_event("failed", trouble=describe(error))
        status.state, status.trouble = "failed", describe(error)
        fault = status.trouble
        if self.role == "simulated" and self.motors is not None and self.motors.is_armed:
            # The user is shown the simulator from here on, so the device must not start to move when it returns.
            self.motors.is_armed, fault = False, f"{fault} {STAY_STILL}"
        may_be_absent = self.role == "simulated" or self.output.options.optional
        if not self._is_faulty and (was_open or self.output._hub_has_device or not may_be_absent):
            self._is_faulty = True
            status.note_fault(fault)
        status.needs_restart |= isinstance(error, DeviceError) and error.needs_restart
        if isinstance(error, DeviceError | OSError):
            for ended_s, note in self._ended:
                if ended_s > self._clock() - _IN_DOUBT_S:
                    self.shared_state.add(note)
        self._ended.clear()
        status.dropped += sum(len(encoded.moment.events) for encoded in self.queue)
        self.queue.clear()
        self._shut_down(was_open=was_open)
        self.retry_s = self._backoff.failed(self._clock())
