"""From moments to MIDI messages. It remembers what each channel has been told, and sends only differences."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from scorehub import Control, ControlChange, Moment, Note, NoteChange, NoteOff, NoteOn
from scorehub_midi import targets
from scorehub_midi.options import MidiOptions
from scorehub_midi.targets import BEND, EXPRESSION, PRESSURE, PROGRAM, SUSTAIN, TIMBRE, Message, Target
from scorehub_midi.voices import Channel, Voices, is_playable, nearest_key

MANAGER_BEND_SEMITONES = 2
_RELEASE_VELOCITY = 64
_ALL_SOUND_OFF = 120
_LEVELS = (Target("cc", 7), Target("cc14_", 7), EXPRESSION, Target("cc14_", 11))
_UNKNOWN = -1


class Encoder:
    def __init__(self, options: MidiOptions, parts: Sequence[str]) -> None:
        self._options, self._mpe = options, options.mode == "mpe"
        self._voices = Voices(options, parts)
        self._curve_targets = {"bend": BEND, "level": PRESSURE if self._mpe else EXPRESSION}
        self._curve_targets |= {"pressure": PRESSURE, "timbre": TIMBRE}
        #: What each part's controls ask for, and what the curves of each channel's note ask for.
        self._of_part: defaultdict[Channel, dict[Target, float]] = defaultdict(dict)
        self._of_note: defaultdict[Channel, dict[Target, float]] = defaultdict(dict)
        self._told: dict[Channel, dict[Target, int]] = {}
        #: The last volume and expression of each channel's number, also from before a stop.
        self._levels: dict[tuple[int, Target], int] = {}
        self._running = False
        #: The channels whose sustain pedal is under a player's foot, and so works while the score stands still.
        self._pedalled: set[Channel] = set()
        #: The channels and keys that have been released on a guess.
        self._swept: set[tuple[int, int]] = set()
        self._out: list[tuple[str, Message]] = []
        self.admit(parts)

    def admit(self, parts: Sequence[str]) -> None:
        """Take on the parts that are new. An edit may bring some during the performance."""
        for part in parts:
            if part not in self._voices.homes:
                self._voices.welcome(part)
            if part in self._options.parts and (program := self._options.parts[part].program) is not None:
                self._of_part[self._owner(part)].setdefault(PROGRAM, program)

    @property
    def used_channels(self) -> list[int]:
        return sorted(channel.number for channel in self._told)

    def inherit(self, earlier: "Encoder") -> None:
        """A fade or a curve that an earlier performance left on a channel must not shape the next note there."""
        channels = {channel.number: channel for channel in self._voices.channels}
        for channel, told in earlier._told.items():
            left = [target for target in told if target in (*_LEVELS, PRESSURE, TIMBRE)]
            self._told[channels[channel.number]] = dict.fromkeys(left, _UNKNOWN)
        self._levels = earlier._levels

    def farewell(self) -> list[Message]:
        """Bring faded channels back up, or whatever plays on them next would be silent."""
        messages: list[Message] = []
        for (number, target), value in self._levels.items():
            resting = targets.resting(target) or 0
            if value < resting / 2:
                # The tail of the last note would swell up with it.
                messages += [targets.control_change(number, _ALL_SOUND_OFF, 0)]
            if value < resting:
                messages += targets.messages(number, target, resting)
        return messages

    def encode(self, moment: Moment) -> list[tuple[str, Message]]:
        """The messages, each with the part that it serves."""
        # A pedal left down would keep released notes sounding.
        if moment.cuts or not moment.speed:
            self._set_running(False)
        for event in moment.events:
            match event:
                case NoteOff(note) if not moment.speed and note not in self._voices.sounding:
                    self._sweep(note)
                case NoteOff(note):
                    self._note_off(note)
                case ControlChange(control, value):
                    self._control(control, value[0])
        self._set_running(bool(moment.speed))
        for event in moment.events:
            match event:
                case NoteOn(note, _, values) if is_playable(note.pitch) and note.amp > 0:
                    self._note_on(note, values)
                case NoteChange(note, values) if voice := self._voices.sounding.get(note):
                    self._follow(voice.channel, note, values)
                    self._tell(voice.channel, note.part)
        messages, self._out = self._out, []
        return messages

    def _owner(self, part: str | None) -> Channel:
        """Parts that share a first channel share their controls. In MPE all do, on the manager channel."""
        return self._voices.channels[0] if part is None else self._voices.homes[part]

    def _set_running(self, running: bool) -> None:
        if running != self._running:
            self._running = running
            for channel in [channel for channel, told in self._told.items() if SUSTAIN in told]:
                self._tell(channel, channel.part or next(iter(self._voices.homes)))

    def _control(self, control: Control, value: float) -> None:
        if (target := targets.target_of(control.name)) is None:
            return
        home = self._voices.homes[control.part]
        owner = self._owner(control.part)
        if target == SUSTAIN:
            (self._pedalled.add if control.is_live else self._pedalled.discard)(owner)
            # A live control of no duration has no input behind it.
            value = 0.0 if control.is_live and not control.duration_s else value
        self._of_part[owner][target] = value
        for channel in self._voices.channels:
            if channel is home or (channel.part == control.part and not self._mpe):
                self._tell(channel, control.part)

    def _note_on(self, note: Note, values: Mapping[str, tuple[float, ...]]) -> None:
        if self._mpe:
            self._tell(self._voices.channels[0], note.part)
        voice = self._voices.start(note)
        channel = voice.channel
        if channel.keys.total() == 1:
            self._of_note[channel].clear()
        self._follow(channel, note, values)
        self._tell(channel, note.part)
        if channel.keys[voice.key] > 1:
            # Strike the key again, and leave its release to whichever note ends last.
            self._out.append((note.part, (0x80 | channel.number, voice.key, _RELEASE_VELOCITY)))
        self._out.append((note.part, (0x90 | channel.number, voice.key, max(round(note.amp * 127), 1))))

    def _note_off(self, note: Note) -> None:
        if voice := self._voices.end(note):
            self._out.append((note.part, (0x80 | voice.channel.number, voice.key, _RELEASE_VELOCITY)))

    def _sweep(self, note: Note) -> None:
        """End a note from before a failure or a crash, on every channel where it may be."""
        if not (is_playable(note.pitch) and note.amp > 0):
            return
        key, own = nearest_key(note.pitch), self._options.parts.get(note.part)
        for number in (own and own.channels) or self._options.pool:
            if (number, key) not in self._swept and key not in self._voices.channels[number - 1].keys:
                self._swept.add((number, key))
                self._out.append((note.part, (0x80 | number - 1, key, _RELEASE_VELOCITY)))

    def _follow(self, channel: Channel, note: Note, values: Mapping[str, tuple[float, ...]]) -> None:
        if channel.leader is note:
            self._of_note[channel].update((self._curve_targets[name], value[0]) for name, value in values.items())

    def _wanted(self, channel: Channel) -> dict[Target, int]:
        manager = self._mpe and channel.number == 0
        of_part = self._of_part[self._owner(channel.part)] if manager or not self._mpe else {}
        of_note = self._of_note[channel]
        wanted = of_part | of_note
        if EXPRESSION in of_note:
            wanted[EXPRESSION] *= of_part.get(EXPRESSION, 1.0)
        if BEND in wanted or self._options.mode != "plain":
            wanted[BEND] = channel.detune_semitones + of_part.get(BEND, 0.0) + of_note.get(BEND, 0.0)
        if SUSTAIN in wanted and not self._running and self._owner(channel.part) not in self._pedalled:
            wanted[SUSTAIN] = 0.0
        span = MANAGER_BEND_SEMITONES if manager else self._options.bend_semitones
        return {target: targets.quantise(target, value, span) for target, value in wanted.items()}

    def _tell(self, channel: Channel, part: str) -> None:
        """Bring a channel to the state that its part and its note ask for."""
        wanted, messages = self._wanted(channel), []
        told = self._told.setdefault(channel, {})
        if BEND in wanted and BEND not in told:
            if self._mpe and channel.number == 0:
                messages += targets.parameter(0, "rpn", 6, len(self._options.pool))
            else:
                messages += targets.parameter(channel.number, "rpn", 0, self._options.bend_semitones, 0)
        for target in told:
            if target not in wanted and (value := targets.resting(target)) is not None:
                wanted[target] = value
        # A bank select only takes effect with the program change after it.
        for target in sorted(wanted, key=lambda target: target == PROGRAM):
            if told.get(target) != wanted[target]:
                told[target] = wanted[target]
                if target in _LEVELS:
                    self._levels[channel.number, target] = wanted[target]
                messages += targets.messages(channel.number, target, wanted[target])
        self._out += [(part, message) for message in messages]
