"""A runner takes one output through its plan. It obeys messages, takes each moment when it is due, and catches up."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from scorehub._devices.arming import motors_of
from scorehub._devices.output import Output
from scorehub._devices.serial.handover import handover
from scorehub._model.signals.events import Event, Moment, NoteOff, NoteOn
from scorehub._model.signals.signals import Cue
from scorehub._player.protocol import Arm, EmergencyStop, Feed, Live, LiveEdit, Message, Mute, Parts, Role, Stop, Watch
from scorehub._player.reconfigure import Panic, Reconfigure
from scorehub._player.worker.connection import Connection, Records
from scorehub._player.worker.late_events import LateEvents
from scorehub._player.worker.sequencer import Sequencer
from scorehub._util.errors import describe

# How long before its deadline a moment is encoded. From then on it will be sent, whatever the transport does.
PREPARE_S = 0.005
# When a deadline is this near, no other work is begun.
IMMINENT_S = 0.0008
# A dense stream never has such a gap, so work that has been put off once is begun in a gap as short as this.
SHORT_GAP_S = 0.0003
# Encoding waits for a send that is this near, because waking up costs more than most steps.
_PUT_OFF_S = 0.002
# A receiver drops datagrams that come faster than it reads.
_PANIC_PACE_S = 0.0001
# A snapshot waits for a gap of the first length. After the second length without one, it avoids only onsets.
_GAP_S, _PATIENCE_S = 0.003, 0.1


def _ahead_s(connection: Connection) -> float:
    """Return how long before its deadline a moment is encoded for this output."""
    return max(PREPARE_S, connection.motors.solving_s if connection.motors else 0.0)


class OutputRunner:
    """Decides what an output is sent, and leaves the sending to its `connection`.

    Call `step` whenever the clock reaches `wake_s`.
    """

    def __init__(
        self,
        output: Output,
        clock: Callable[[], float],
        *,
        dry: bool = False,
        file: Path | None = None,
        role: Role = "alone",
        records: Records | None = None,
    ) -> None:
        self.connection = Connection(output, clock, records or Records(), dry=dry, file=file, role=role)
        self.status = self.connection.status
        self._clock = clock
        self._sequencer = Sequencer(self.connection.output)
        self._late_events = LateEvents(self.connection.output.options.max_late_ms / 1000)
        self._ahead_s = _ahead_s(self.connection)
        self._muted = self._reconfigured = False
        self._stopped = True
        self._snapshot = ""
        #: When to take the next moment. `wake_s` is called often, so it caches this until the plan may have changed.
        self._prepare_s: float | None = None
        #: The output that takes over as soon as the present one has come to rest.
        self._successor: Output | None = None

    @property
    def news(self) -> tuple[object, ...]:
        """The values that are reported to the main process as soon as one of them changes."""
        status, motors = self.status, self.connection.motors
        if motors is None:
            return status.state, status.failures, status.panics
        faults = status.faults + len(motors.new_faults)
        return status.state, status.failures, status.panics, motors.is_armed, faults, self._settled_segment()

    def has_settled(self, segment_number: int) -> bool:
        return self._settled_segment() == segment_number

    def wake_s(self) -> float:
        connection = self.connection
        if self._prepare_s is None:
            self._prepare_s = self._sequencer.next_due_s() - self.status.early_s - self._ahead_s
        send_s, prepare_s = connection.send_s, self._prepare_s
        if connection.sent_s < prepare_s > send_s - _PUT_OFF_S:
            prepare_s = math.inf
        other_s = min(prepare_s, connection.retry_s, connection.poll_s)
        # A device that keeps time itself is sent its moments early, so no send to it is that urgent.
        clear_s = 0.0 if connection.output.lead_s else SHORT_GAP_S if other_s <= connection.sent_s else IMMINENT_S
        return send_s if other_s > send_s - clear_s or self._clock() > send_s - clear_s else other_s

    def open(self) -> None:
        self._prepare_s = None
        reconfigured, self._reconfigured = self._reconfigured, False
        resumes = reconfigured or self.status.state != "opening"
        is_up = self.connection.open()
        if reconfigured:
            handover.close()
            self.status.reconfigurations += 1
        if is_up and resumes:
            self._catch_up(keeps_cues=reconfigured)

    def accept(self, message: Message | Reconfigure | Panic) -> None:
        self._prepare_s = None
        if isinstance(message, Stop):
            self.stop()
        elif isinstance(message, EmergencyStop):
            self._emergency_stop()
        elif isinstance(message, Arm):
            self._arm()
        elif isinstance(message, Mute):
            self._set_muted(muted=message.muted)
        elif isinstance(message, Watch):
            self.connection.monitor.watch(self._clock())
        elif isinstance(message, Parts):
            (self._successor or self.connection.output).parts = message.names
        elif isinstance(message, Reconfigure):
            self._reconfigure(message)
        elif isinstance(message, Panic):
            self._panic(message)
        elif isinstance(message, LiveEdit):
            self._sequencer.apply_edit(message, self._clock() + self.status.early_s + self._ahead_s)
        else:
            if isinstance(message, Feed):
                self._travel_if_late(message)
            self._stopped &= isinstance(message, Live)
            self._sequencer.accept(message)
        self._hand_over()

    def step(self) -> None:
        connection, now_s = self.connection, self._clock()
        if connection.send_s <= now_s:
            connection.send_next()
        elif connection.retry_s <= now_s:
            self.open()
        elif self._sequencer.next_due_s() - self.status.early_s - self._ahead_s <= now_s:
            self._prepare_s = None
            self._perform(self._take(now_s + self.status.early_s))
        elif connection.poll_s <= now_s:
            connection.poll(now_s)
        if connection.motors is not None and self._has_no_controls():
            connection.motors.lose_controls()
        self._hand_over()

    def stop(self) -> None:
        """Release every note, then silence the device. Each is tried even if the other fails."""
        self._stopped, self._prepare_s = True, None
        self._perform(self._late_events.sift(self._sequencer.stop(self._clock() + self.status.early_s)))
        self.connection.flush()
        self.connection.silence(self.connection.output.stop)

    def wind_down(self) -> None:
        """Stop, unless already stopped. The caller then steps until the connection has settled, and calls `close`."""
        self._successor = None
        if not self._stopped or self.connection.owes_panic:
            self.stop()

    def close(self) -> None:
        self.wind_down()
        if self.status.state == "failed" and self.connection.shared_state:
            # This is the last chance to release the device's notes.
            self.open()
        self.connection.close()

    def has_time(self, *, overdue: bool) -> bool:
        """Return whether a little work would delay no deadline. Work that is `overdue` need only delay no onset."""
        queue = self.connection.queue
        free_s = min(self.connection.send_s, self._sequencer.next_due_s() - self.status.early_s) - self._clock()
        if overdue:
            return free_s > 0 and not any(encoded.has_onset for encoded in queue)
        return free_s > _GAP_S and not queue

    def take_snapshot(self, runners: "Sequence[OutputRunner]") -> bool:
        """Take a snapshot for the next status, if one is due and all the runners of this thread have time."""
        monitor, now_s = self.connection.monitor, self._clock()
        late_s = now_s - monitor.due_s
        if late_s < 0 or not all(runner.has_time(overdue=late_s > _PATIENCE_S) for runner in runners):
            return False
        self._snapshot = monitor.take(now_s, self.connection.shared_state)
        return True

    def update_status(self) -> None:
        self.status.snapshot, self._snapshot = self._snapshot, ""
        self.status.reached_s = min(self._clock(), self.connection.send_s, self._sequencer.next_due_s())
        self.status.settled_segment = self._settled_segment()
        self.connection.update_status()

    def _arm(self) -> None:
        # Motors that are simulated because their device is missing must not start to move when it is plugged in.
        may_arm = self.connection.role != "simulated" or self.status.is_ready
        if may_arm and (motors := motors_of(self._successor or self.connection.output)):
            motors.arm()

    def _emergency_stop(self) -> None:
        if self._successor is not None and (next_motors := motors_of(self._successor)):
            next_motors.emergency_stop(connected=False)
        if motors := self.connection.motors:
            self.connection.attempt(partial(motors.emergency_stop, connected=self.status.is_ready))
        self.stop()

    def _has_no_controls(self) -> bool:
        """Return whether the plan being played has no control, as after an edit has removed the last one."""
        is_following = self._sequencer.segment_number and not self._muted and self._successor is None
        return bool(is_following and self._sequencer.has_no_controls and not self.connection.queue)

    def _settled_segment(self) -> int | None:
        return self._sequencer.segment_number if self.connection.motors and self.connection.is_settled else None

    def _perform(self, moment: Moment) -> None:
        if not self._muted and self._successor is None:
            self.connection.prepare(moment)
            # Playing replaces whatever an earlier worker left on the device.
            self.connection.owes_panic &= not (moment.speed and self.status.is_up)

    def _take(self, present_s: float) -> Moment:
        late, connection = self._late_events, self.connection
        if late.is_stale(self._sequencer, present_s):
            if self.status.is_up:
                self.status.count_lateness(present_s - self._sequencer.next_due_s())
            # The moments that were encoded before the stall go first, because they may have note-offs.
            connection.flush()
            moment = late.skip(self._sequencer, present_s, steady=connection.output.steady)
        else:
            moment = late.sift(self._sequencer.take(present_s))
        if (late.notes or late.cues) and not self._muted:
            self.status.dropped += late.notes + len(late.cues)
            connection.log_event("dropped", notes=late.notes, cues=[cue.name for cue in late.cues])
            for warning in late.warnings() if self.status.is_up else ():
                connection.output.warn(warning)
        late.notes, late.cues = 0, []
        return moment

    def _travel_if_late(self, feed: Feed) -> None:
        """If the main process has stalled for longer than it feeds ahead, the score's pose is far from the robot's."""
        motors, is_present = self.connection.motors, feed.segment_number == self._sequencer.segment_number
        if motors and is_present and feed.signals[0][1].start_s < self._sequencer.position_s:
            self.connection.flush()
            motors.travel()

    def _present(self) -> Moment:
        """Return the present state or, if moments are still overdue, the state at the first of them."""
        present_s = min(self._clock() + self.status.early_s, self._sequencer.next_due_s())
        return self._late_events.sift(self._sequencer.restate(present_s))

    def _catch_up(self, *, keeps_cues: bool) -> None:
        """End the notes that the device may have been left with, and send the present state, but no missed notes."""
        present_s = self._clock() + self.status.early_s
        cues: list[Event] = []
        if self._late_events.is_stale(self._sequencer, present_s):
            # Opening the device took a while.
            cues = [event for event in self._take(present_s).events if isinstance(event, Cue)]
            self.status.dropped += 0 if keeps_cues else len(cues)
        moment = self._present()
        if keeps_cues:
            moment.events = sorted([*cues, *moment.events], key=lambda e: (isinstance(e, NoteOn), isinstance(e, Cue)))
        self.connection.release_leftover_notes(moment, muted=self._muted)
        self._perform(moment)

    def _set_muted(self, *, muted: bool) -> None:
        if muted == self._muted:
            return
        self._muted = muted
        if muted and (not self._stopped or self.connection.owes_panic):
            self._silence()
        elif not self._stopped:
            moment = self._present()
            moment.cuts = True
            self._perform(moment)

    def _silence(self) -> None:
        """End the notes and let motors slow down, while the plan goes on."""
        connection = self.connection
        connection.flush()
        connection.release_notes(self._present())
        connection.silence(connection.motors.hold if connection.motors else connection.output.stop)

    def _reconfigure(self, message: Reconfigure) -> None:
        output = self.connection.output
        try:
            successor = message.kind(output.name, message.options, message.parts)
        except Exception as error:
            output.warn(f"it keeps its former options, because the new ones failed ({describe(error)}).")
            self.status.reconfigurations += 1
            return
        self._silence()
        self._successor = successor

    def _hand_over(self) -> None:
        if self._successor is None or not self.connection.is_settled:
            return
        successor, self._successor = self._successor, None
        self.connection.replace_output(successor)
        self._late_events.max_late_s = self.connection.output.options.max_late_ms / 1000
        self._ahead_s = _ahead_s(self.connection)
        self._sequencer.rebind(self.connection.output)
        self._prepare_s, self._reconfigured = None, True

    def _panic(self, message: Panic) -> None:
        connection = self.connection
        if message.notes is None:
            connection.silence(connection.output.panic)
        sent: set[str] = set()
        now_s = self._clock() + self.status.early_s
        for note in message.notes or ():
            connection.prepare(Moment(0.0, now_s, 0.0, [NoteOff(note)]))
            # Many notes end with the same bytes, which need to be sent only once.
            if connection.queue and (encoding := repr(connection.queue[-1].prepared)) not in sent:
                sent.add(encoding)
                connection.flush()
                time.sleep(_PANIC_PACE_S)
            connection.queue.clear()
        self.status.panics += 1
