"""Defines the MIDI output."""

import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import mido

from scorehub import Cue, Device, DeviceError, Finding, Moment, Output, Signal, Timeline
from scorehub_midi import checks, ports
from scorehub_midi.encoder import Encoder
from scorehub_midi.file.writer import MidiFileWriter
from scorehub_midi.options import MidiOptions
from scorehub_midi.shared_ports import SharedPort, key_of
from scorehub_midi.targets import ALIASES
from scorehub_midi.voices import CURVES

_SUSTAIN, _SOSTENUTO, _ALL_SOUND_OFF, _ALL_NOTES_OFF = 64, 66, 120, 123
# The time that one message takes on a MIDI cable.
_MESSAGE_S = 0.001

Prepared = tuple[Moment, list[tuple[str, Any]]]


class MidiOutput(Output):
    """Plays to a MIDI port, or writes a .mid file."""

    type_name = "midi"
    file_suffix = ".mid"
    Options = MidiOptions
    options: MidiOptions
    poll_every_s = 0.1

    def __init__(self, name: str, options: MidiOptions, parts: Sequence[str]) -> None:
        super().__init__(name, options, parts)
        self._encoder = Encoder(options, parts)
        self._known_parts = parts
        self._panicking = False
        self._port: Any = None
        self._file: MidiFileWriter | None = None

    @classmethod
    def options_from_url(cls, rest: str) -> dict[str, Any]:
        return {"port": rest}

    @classmethod
    def devices(cls) -> Iterable[Device]:
        return ports.as_devices(ports.output_names())

    @classmethod
    def shares(cls, options: MidiOptions) -> str:
        return key_of(options.port, virtual=options.virtual)

    @classmethod
    def offered_control_names(cls, options: Any) -> Iterable[str]:
        return *ALIASES, "bend", "pressure", "program", "cc74"

    def follows(self, curve_name: str) -> bool:
        return curve_name in CURVES and self.options.mode != "plain"

    def check(self, timeline: Timeline) -> Iterable[Finding]:
        return checks.findings(self.options, timeline)

    def why_unplayed(self, signal: Signal, curve_name: str) -> str:
        return checks.why_unplayed(signal, curve_name)

    def open(self) -> None:
        self._port = SharedPort(self.options.port, virtual=self.options.virtual)
        # After a failure the device's state is unknown: it may still hold notes, or have lost its settings.
        self.stop()

    def open_file(self, path: Path) -> None:
        self._file = MidiFileWriter(path, self.parts)

    def prepare(self, moment: Moment) -> Prepared:
        if self._known_parts is not self.parts:
            self._known_parts = self.parts
            self._encoder.add_parts(self.parts)
        return moment, [(part, mido.Message.from_bytes(data)) for part, data in self._encoder.encode(moment)]

    def send(self, prepared: Prepared, /) -> None:
        moment, messages = prepared
        if self._file is None:
            self._transmit(message for _, message in messages)
            self._panicking &= not moment.speed
            if self._panicking:
                # There may be two thousand note-offs, which would overflow an interface.
                time.sleep(len(messages) * _MESSAGE_S)
            return
        for part, message in messages:
            self._file.add(moment.due_s, part, message)
        for event in moment.events:
            if isinstance(event, Cue):
                self._file.mark(moment.due_s, event.name)

    def transcribe(self, prepared: Prepared, /) -> Iterable[str]:
        for _, message in prepared[1]:
            fields = message.dict()
            channel = f"channel {fields.pop('channel') + 1} " if "channel" in fields else ""
            values = (f"{key}={value}" for key, value in fields.items() if key not in ("type", "time"))
            yield f"{channel}{message.type} {' '.join(values)}"

    def poll(self) -> None:
        if self._port is not None:
            self._port.require_present()

    def stop(self) -> None:
        earlier, self._encoder = self._encoder, Encoder(self.options, self.parts)
        self._encoder.inherit(earlier)
        if self._port is not None:
            self._transmit(
                mido.Message("control_change", channel=channel, control=control, value=0)
                for channel in self._encoder.used_channels
                for control in (_SUSTAIN, _ALL_NOTES_OFF)
            )

    def panic(self) -> None:
        options = self.options
        # If the options name the channels, leave the others alone: they may belong to another output.
        numbers = {*(options.channels or range(1, 17)), *(n for p in options.parts.values() for n in p.channels or ())}
        self.stop()
        self._panicking = True
        self._transmit(
            mido.Message("control_change", channel=number - 1, control=control, value=0)
            for number in sorted(numbers | ({1} if options.mode == "mpe" else set()))
            for control in (_SUSTAIN, _SOSTENUTO, _ALL_NOTES_OFF, _ALL_SOUND_OFF)
        )

    def close(self) -> None:
        if self._port is not None:
            with suppress(DeviceError):
                self._transmit(map(mido.Message.from_bytes, self._encoder.restore_levels()))
        sink, self._port, self._file = self._file or self._port, None, None
        if sink is not None:
            sink.close()

    def _transmit(self, messages: Iterable[Any]) -> None:
        self._port.send_all(messages)
