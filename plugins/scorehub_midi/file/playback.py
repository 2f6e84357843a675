"""Plays a file as a MIDI instrument would, to find how each note sounds and each channel's values over time."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from scorehub import ScoreError
from scorehub_midi.file.channels import NO_PARAMETER, SOSTENUTO, SUSTAIN, Channel, History, PlayedNote
from scorehub_midi.file.omissions import Omission
from scorehub_midi.file.parser import META, SYSEX, MidiData, MidiEvent
from scorehub_midi.file.tuning import Program, Tuning, fine_semitones, is_reset, retunes_sounding_notes
from scorehub_midi.targets import BEND_CENTRE, EXPRESSION, PRESSURE, PROGRAM, Target

MAX_RETUNINGS = 1_000_000

_BEND_RANGE, _FINE_TUNING, _COARSE_TUNING, _TUNING_PROGRAM, _TUNING_BANK = (Target("rpn", n) for n in range(5))
_MPE_ZONE = Target("rpn", 6)
_DEFAULTS = {_BEND_RANGE: 2 << 7, _FINE_TUNING: 8192, _COARSE_TUNING: 8192}
# These parameters use only the coarse half of their value, so an increment steps that.
_COARSE_ONLY = (_COARSE_TUNING, _TUNING_PROGRAM, _TUNING_BANK)
_ALL_SOUND_OFF, _RESET, _ALL_NOTES_OFF, _MONO_MODE = 120, 121, 123, 126
# Programs write one of these where no release velocity was played.
_PLAIN_RELEASES = (0, 64, 127)


def _is_strike(event: MidiEvent) -> bool:
    return event.status >> 4 == 0x9 and event.data[1] > 0


class Playback:
    """Plays all the events of a file, and collects its notes and channels.

    A channel belongs to a port and not to a track, so one track's pedal or bend acts on another track's notes.
    """

    def __init__(self, midi: MidiData) -> None:
        self.notes: list[PlayedNote] = []
        self.unended: list[PlayedNote] = []
        #: The channels that each track addresses, in order of first use.
        self.channels_of: defaultdict[int, dict[Channel, None]] = defaultdict(dict)
        #: The tick of each track's first channel message.
        self.first_ticks: dict[int, int] = {}
        self._omissions = midi.omissions
        self._channels: defaultdict[int, dict[int, Channel]] = defaultdict(dict)
        self._tunings: defaultdict[int, Tuning] = defaultdict(Tuning)
        self._retuning_count = 0
        #: The messages that change each tuning program, and the notes that are played in it, by port and program.
        self._tuned: defaultdict[tuple[int, Program], list[MidiEvent]] = defaultdict(list)
        self._selected: defaultdict[tuple[int, Program], list[MidiEvent]] = defaultdict(list)
        self._releases: list[MidiEvent] = []
        #: The number of note-ons minus note-offs, by track, channel and key.
        self._surplus: Counter[tuple[int, int, int]] = Counter()
        events = [event for event in midi.events if event.status != META]
        resets = [event for event in events if event.status == SYSEX and is_reset(event.data)]
        if resets:
            # Tracks have no order within a tick, so a reset must not undo what another track sets at that tick.
            events.sort(key=lambda event: (event.tick, not (event.status == SYSEX and is_reset(event.data))))
        for event in events:
            if event.status < 0xA0:
                self._surplus[event.track, event.status & 15, event.data[0]] += 1 if _is_strike(event) else -1
        for event in events:
            if event.status == SYSEX:
                self._exclusive(event)
            else:
                self._apply(event)
        self._note_omissions(resets)
        last_tick = max(midi.end_ticks.values())
        for channel in (channel for port in self._channels.values() for channel in port.values()):
            for key in list(channel.ringing):
                channel.damp(key, last_tick)
            for note in (note for notes in channel.down.values() for note in notes):
                note.key_up = note.end = midi.end_ticks[note.track]
                self.unended.append(note)

    def _channel(self, port: int, number: int) -> Channel:
        if number not in self._channels[port]:
            self._channels[port][number] = Channel(port, number)
        return self._channels[port][number]

    def _omit(self, kind: Omission, *events: MidiEvent) -> None:
        for event in events:
            self._omissions.add(kind, event.track, event.tick)

    def _note_omissions(self, resets: list[MidiEvent]) -> None:
        """Count the omissions that show only when the whole file has been played."""
        if self.notes:
            first, last = self.notes[0].start, self.notes[-1].start
            self._omit(Omission.LATE_RESET, *(event for event in resets if first < event.tick <= last))
        if len({event.data[1] for event in self._releases}) > 1:
            self._omit(Omission.RELEASE_VELOCITY, *self._releases)
        for (port, program), events in self._tuned.items():
            if program != (0, 0) and (port, program) not in self._selected:
                self._omit(Omission.UNUSED_TUNING, *events)
        for (port, program), events in self._selected.items():
            if program != (0, 0) and program not in self._tunings[port].programs:
                self._omit(Omission.MISSING_TUNING, *events)

    def _exclusive(self, event: MidiEvent) -> None:
        tuning, channels = self._tunings[event.port], self._channels[event.port].values()
        if not tuning.apply(event.data):
            self._omit(Omission.SYSEX, event)
        if tuning.has_changed:
            self._retune(event, channels, is_heard=retunes_sounding_notes(event.data))
        if tuning.changed_program:
            self._tuned[event.port, tuning.changed_program].append(event)

    def _retune(self, event: MidiEvent, channels: Iterable[Channel], *, is_heard: bool) -> None:
        """Pass a change of tuning to the notes that begin at its tick and, if it `is_heard`, to those that sound."""
        tuning = self._tunings[event.port]
        notes = [note for channel in channels if not channel.is_drums for note in channel.sounding()]
        self._retuning_count += len(notes)
        if self._retuning_count > MAX_RETUNINGS:
            raise ScoreError(
                f"track {event.track}: over the limit of {MAX_RETUNINGS:,} retunings of notes that sound. "
                "Thin the tuning messages, or split the file."
            )
        for note in notes:
            old, note.latest_offset = note.latest_offset, tuning.offset(note.channel.number, note.key)
            if note.start == event.tick:
                self._tune(note)
            elif is_heard and note.latest_offset != old:
                note.tuning = note.tuning or History(0)
                note.tuning.set(event.tick, note.tuning.at(event.tick) + note.latest_offset - old)

    def _tune(self, note: PlayedNote) -> None:
        """Give a note that begins its tuning. A drum's key chooses a sound, so it is not tuned."""
        if not note.channel.is_drums and (tuning := self._tunings.get(note.channel.port)):
            note.latest_offset = tuning.offset(note.channel.number, note.key)
            semitones = tuning.transposition(note.channel.number) + note.latest_offset
            note.tuning = History(semitones) if semitones else None

    def _apply(self, event: MidiEvent) -> None:
        channel, tick, data = self._channel(event.port, event.status & 15), event.tick, event.data
        self.channels_of[event.track][channel] = None
        self.first_ticks.setdefault(event.track, tick)
        match event.status >> 4:
            case 0x8 | 0x9:
                self._key(channel, event)
            case 0xA if notes := channel.down.get((event.track, data[0])):
                notes[-1].aftertouch = notes[-1].aftertouch or History(0)
                notes[-1].aftertouch.set(tick, data[1])
            case 0xA if data[1]:
                self._omit(Omission.LOOSE_PRESSURE, event)
            case 0xB:
                self._controller(channel, event, data[0], data[1])
            case 0xC:
                channel.set(PROGRAM, tick, data[0])
            case 0xD:
                channel.set(PRESSURE, tick, data[0])
            case 0xE:
                channel.bend(tick, data[1] << 7 | data[0])

    def _key(self, channel: Channel, event: MidiEvent) -> None:
        key, strike = event.data[0], _is_strike(event)
        down = channel.down[event.track, key]
        # If note-offs are missing, a new strike ends the last note. Otherwise each note would get the next one's end.
        if down and (not strike or self._surplus[event.track, channel.number, key] > 0):
            if not strike and event.data[1] not in (*_PLAIN_RELEASES, down[0].velocity):
                self._releases.append(event)
            channel.release(down.popleft(), event.tick)
        if strike:
            channel.damp(key, event.tick)
            down.append(PlayedNote(event.track, channel, key, event.data[1], event.tick))
            self.notes.append(down[-1])
            self._tune(down[-1])
            if tuning := self._tunings.get(channel.port):
                self._selected[channel.port, tuning.channels[channel.number].program].append(event)
        elif not down:
            del channel.down[event.track, key]

    def _controller(self, channel: Channel, event: MidiEvent, number: int, value: int) -> None:
        tick = event.tick
        if number in (SUSTAIN, SOSTENUTO):
            for each in (channel, *channel.members):
                each.pedal(number, tick, down=value >= 64)
        elif 98 <= number <= 101:
            old = channel.selected.number
            selected = value << 7 | old & 127 if number % 2 else old & ~127 | value
            channel.selected = Target("rpn" if number >= 100 else "nrpn", selected)
        elif number in (6, 38, 96, 97):
            old = channel.parameters.get(channel.selected, _DEFAULTS.get(channel.selected, 0))
            step = 128 if channel.selected in _COARSE_ONLY else 1
            entered = {6: value << 7, 38: old & ~127 | value, 96: min(old + step, 16383), 97: max(old - step, 0)}
            self._parameter(channel, event, entered[number])
        elif number == _RESET:
            self._reset(channel, event)
        elif number == _ALL_SOUND_OFF or number >= _ALL_NOTES_OFF:
            if number == _MONO_MODE:
                self._omit(Omission.MONO_MODE, event)
            for each in (channel, *channel.members):
                while each.down:
                    for note in each.down.popitem()[1]:
                        each.release(note, tick)
                for key in list(each.ringing) if number == _ALL_SOUND_OFF else ():
                    each.damp(key, tick)
        elif number < _ALL_SOUND_OFF:
            channel.set(Target("cc", number), tick, value)
            # A coarse half resets its fine one, except in a bank select.
            if 0 < number < 32 and (fine := Target("cc", number + 32)) in channel.histories:
                channel.set(fine, tick, 0)

    def _reset(self, channel: Channel, event: MidiEvent) -> None:
        """Apply Reset All Controllers, which leaves volume, pan, the program and the bend range alone."""
        tick, channel.selected = event.tick, Target("rpn", NO_PARAMETER)
        channel.bend(tick, BEND_CENTRE)
        for number in (SUSTAIN, SOSTENUTO):
            self._controller(channel, event, number, 0)
        for target in (Target("cc", 1), Target("cc", 65), Target("cc", 67), EXPRESSION, PRESSURE):
            if target in channel.histories:
                channel.set(target, tick, channel.histories[target].initial)

    def _parameter(self, channel: Channel, event: MidiEvent, value: int) -> None:
        tick, target = event.tick, channel.selected
        channel.parameters[target] = value
        if target == _BEND_RANGE:
            for each in channel.manager.members if channel.manager else [channel]:
                each.bend_range = (value >> 7) + (value & 127) / 100
                each.bend(tick, each.wheel)
        elif target == _MPE_ZONE and channel.number in (0, 15) and value >> 7:
            # Ignore the message that removes a zone, because sequencers send it after the last note.
            numbers = (abs(channel.number - distance) for distance in range(1, min(value >> 7, 15) + 1))
            channel.members = [self._channel(channel.port, number) for number in numbers]
            channel.manager, channel.bend_range = None, 2
            for member in channel.members:
                member.manager, member.bend_range = channel, 48
        elif target == _FINE_TUNING or target in _COARSE_ONLY:
            self._set_tuning(channel, value)
            self._retune(event, [channel], is_heard=target == _FINE_TUNING)
        elif target.kind == "nrpn" and target.number != NO_PARAMETER:
            channel.set(target, tick, value)
        elif target.number != NO_PARAMETER and target != _MPE_ZONE and event.data[0] != 38:
            self._omit(Omission.OTHER_RPN, event)

    def _set_tuning(self, channel: Channel, value: int) -> None:
        own = self._tunings[channel.port].channels[channel.number]
        if channel.selected == _FINE_TUNING:
            own.fine = fine_semitones(value)
        elif channel.selected == _COARSE_TUNING:
            own.coarse = (value >> 7) - 64
        else:
            bank, number = own.program
            own.program = (value >> 7, number) if channel.selected == _TUNING_BANK else (bank, value >> 7)
