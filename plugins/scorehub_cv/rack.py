"""Turns moments into a track of voltages for each channel. Every voltage output uses this model."""

import math
from collections.abc import Callable

from scorehub import ControlChange, Cue, Moment, Note, NoteChange, NoteOff, NoteOn
from scorehub_cv.options import part_key
from scorehub_cv.patch import Patch, channel_named
from scorehub_cv.tracks import INSTANT_S, Pulser, Track
from scorehub_cv.voices import NEUTRAL, STOP_S, Part, curve_on_clock


class Rack:
    """A rack plans the voltages of all the channels of one output.

    Give it each moment at least `Patch.gap_s` before it is due, and call `advance` before reading the tracks. A moment
    that arrives later is performed late, but nothing of it is lost.
    """

    def __init__(self, patch: Patch, warn: Callable[[str], None]) -> None:
        self.patch, self._options, self._warn = patch, patch.options, warn
        self.tracks = {number: Track(jack.rest_volts) for number, jack in patch.jacks.items()}
        #: The position in the score, as a function of the show's clock.
        self._position = Track(0.0)
        self._parts = {name: Part(part, patch, self.tracks, self._position, warn) for name, part in patch.parts.items()}
        self._pulsers = {
            number: Pulser(self.tracks[number], patch.jacks[number].settings.gate_volts, self._gap_s(role), warn)
            for number, role, _ in self._options.uses({})
        }
        controls = [track for part in self._parts.values() for track in part.controls.values()]
        self._all_tracks = [self._position, *self.tracks.values(), *controls]
        #: The tracks have been read up to `_now_s`, and cannot be changed before it.
        self._now_s = self._latest_s = -math.inf
        self._anchor = Moment(0.0, 0.0, 0.0, ())
        self._has_jumped = True
        self._next_pulse = 0

    def perform(self, moment: Moment) -> None:
        at_s = self._latest_s = max(moment.due_s, self._now_s, self._latest_s)
        self.run_clock(moment.due_s)
        if moment.cuts:
            for part in self._parts.values():
                part.cut(at_s, keep_live=True)
            if moment.speed:
                self._forget_controls(at_s)
        self._follow_transport(moment, at_s)
        changes: dict[str, tuple[list[Note], list[Note]]] = {}
        cued: set[int] = set()
        for event in moment.events:
            match event:
                case NoteOff(note):
                    changes.setdefault(note.part, ([], []))[0].append(note)
                case NoteOn(note) if note.amp > 0:
                    changes.setdefault(note.part, ([], []))[1].append(note)
                case NoteChange(note) if note.part in self._parts:
                    for voice in self._parts[note.part].voices:
                        if voice.note is note:
                            voice.refresh_curves(at_s)
                case ControlChange():
                    self._control(event, moment, at_s)
                case Cue(name=name) if name in self._options.cues:
                    cued.add(self._options.cues[name])
        for number in cued:
            self._pulsers[number].pulse(at_s, self.patch.trigger_s, self._now_s)
        for name, (ended, begun) in changes.items():
            if name in self._parts:
                self._parts[name].perform(ended, begun, at_s, self._now_s)
            elif begun and self._options.parts is None:
                self._warn(
                    f'the notes of "{name}" have no channel. Give them some, as in '
                    f"{part_key(name)} = {{ pitch = 1, gate = 2 }}, and start the show again."
                )

    def advance(self, until_s: float) -> None:
        """Make the tracks final up to a time, and forget what has been read."""
        self.run_clock(until_s)
        for track in self._all_tracks:
            track.forget(self._now_s - 2 * INSTANT_S)
        self._now_s = max(self._now_s, until_s)

    def stop(self) -> float:
        """Close gates and bring controls to rest, and return when that ends. Pitches hold, for notes that ring."""
        at_s = self._latest_s = max(self._now_s, self._latest_s)
        self._anchor, self._has_jumped = Moment(self._position.at(at_s), at_s, 0.0, ()), True
        for part in self._parts.values():
            part.cut(at_s)
            for voice in part.voices:
                voice.stop(at_s)
        for number, jack in self.patch.jacks.items():
            track = self.tracks[number]
            if jack.role in ("control", ""):
                track.ramp(at_s, STOP_S, jack.rest_volts)
            elif jack.is_pulse and track.pieces[-1].start_s > at_s + STOP_S:
                track.hold(at_s + STOP_S, 0.0)
        return at_s + STOP_S

    def _forget_controls(self, at_s: float) -> None:
        """Reset all controls. A jump sends them again, except those that an edit has removed."""
        for number, jack in self.patch.jacks.items():
            if jack.role in ("control", ""):
                self.tracks[number].hold(at_s, jack.rest_volts)
        for part in self._parts.values():
            for name, value in NEUTRAL.items():
                part.controls[name].hold(at_s, value)

    def _gap_s(self, role: str) -> float:
        # A clock is low for half its period, however fast it runs.
        return min(self.patch.gap_s, 0.001) if role == "clock" else self.patch.gap_s

    def _follow_transport(self, moment: Moment, at_s: float) -> None:
        anchor = self._anchor
        expected_s = anchor.time_s + (moment.due_s - anchor.due_s) * anchor.speed
        # A pause also cuts notes, but it does not move the position.
        jumped = abs(moment.time_s - expected_s) > INSTANT_S
        self._has_jumped |= moment.cuts and jumped
        if jumped or moment.speed != anchor.speed:
            self._anchor = moment
            self._position.follow(at_s, lambda at_s: moment.time_s + (at_s - moment.due_s) * moment.speed)
        if self._has_jumped and moment.speed:
            self._has_jumped = False
            if clock := self._options.clock:
                self._next_pulse = math.ceil((moment.time_s - INSTANT_S) / clock.period_s)
            if self._options.reset:
                # The reset comes before the clock pulse, so that a sequencer is back at its first step by then.
                reset_s = max(at_s - self.patch.settle_s, self._now_s)
                self._pulsers[self._options.reset].pulse(reset_s, self.patch.trigger_s, self._now_s)

    def run_clock(self, until_s: float) -> None:
        """Plan the clock's pulses up to a time."""
        clock, anchor = self._options.clock, self._anchor
        if clock is None or not anchor.speed:
            return
        width_s = min(self.patch.trigger_s, clock.period_s / anchor.speed / 2)
        # Pulses are counted from the start of the score, so that errors do not add up.
        while (
            at_s := anchor.due_s + (self._next_pulse * clock.period_s - anchor.time_s) / anchor.speed
        ) < until_s - INSTANT_S:
            self._pulsers[clock.channel].pulse(max(at_s, self._now_s - INSTANT_S), width_s, self._now_s)
            self._next_pulse += 1

    def _control(self, change: ControlChange, moment: Moment, at_s: float) -> None:
        control, number = change.control, channel_named(change.control.name)
        part = self._parts.get(control.part)
        if number in self.tracks and self.patch.jacks[number].role in ("control", ""):
            track = self.tracks[number]
        elif part and control.name in part.controls:
            track = part.controls[control.name]
            for voice in part.voices:
                voice.refresh_curves(at_s)
        else:
            if number is not None:
                self._warn(f"channel {number} was not set up for a control, so it gets none. Start the show again.")
            return
        if control.curve.moves and moment.time_s < control.end_s:
            track.follow(at_s, curve_on_clock(control, control.curve, self._position, at_s, change.value[0]))
        else:
            track.hold(at_s, change.value[0])
