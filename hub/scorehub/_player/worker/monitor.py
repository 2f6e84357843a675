"""Collects what an output has been sent, for the stage view. While nobody is watching, it keeps nothing."""

import json
import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from scorehub._devices.output import Output
from scorehub._model.signals.events import ControlChange, Event, Moment, NoteChange, NoteOff, NoteOn
from scorehub._model.signals.signals import Note
from scorehub._util.errors import describe

EVERY_S = 1 / 30
MAX_BYTES = 40_000
_LEASE_S = 1.0
# Each request allows this many bytes. A frozen watcher must not let the pipe fill, because writing would block.
_CREDIT_BYTES = 12_000
_STATUS_BYTES = 500
_MOMENTS, _LINES, _NOTES, _LINE_LENGTH = 32, 24, 64, 160
_CONTROLS, _COMPONENTS, _LATEST = 8, 4, 6


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{round(value, 3) + 0.0:g}" for value in islice(values, 20))


def _line(event: Event) -> str:
    match event:
        case NoteOn(note, duration_s):
            return f"{note.part} note {_numbers((note.pitch, note.amp, duration_s))}"
        case NoteOff(note):
            return f"{note.part} note_off {_numbers((note.pitch,))}"
        case NoteChange(note, values):
            return f"{note.part} {', '.join(f'{name} {_numbers(value)}' for name, value in values.items())}"
        case ControlChange(control, value):
            return f"{control.part} {control.name} {_numbers(value)}"
    return f"{event.part} cue {event.name}"


def _is_stream(moment: Moment) -> bool:
    return all(isinstance(event, ControlChange | NoteChange) for event in moment.events)


class Monitor:
    def __init__(self, output: Output) -> None:
        self._output = output
        #: When the next snapshot is wanted; infinite while nobody watches.
        self.due_s = math.inf
        self._until_s, self._credit_bytes = -math.inf, 0
        # These are kept apart, so that a stream of values cannot crowd out a note or a cue.
        self._edges: deque[tuple[Moment, Any]] = deque(maxlen=_MOMENTS)
        self._streams: deque[tuple[Moment, Any]] = deque(maxlen=_MOMENTS)

    def watch(self, now_s: float) -> None:
        self._until_s, self._credit_bytes = now_s + _LEASE_S, _CREDIT_BYTES
        if self.due_s == math.inf:
            self.due_s = now_s

    def record(self, moment: Moment, prepared: Any) -> None:
        """Note a moment that was sent. This is called just after a deadline, so it only keeps references."""
        if self.due_s < math.inf:
            (self._streams if _is_stream(moment) else self._edges).append((moment, prepared))

    def take(self, now_s: float, held: Iterable[Note]) -> str:
        """Return a snapshot as JSON. A plugin that fails here loses only its picture."""
        try:
            text = json.dumps(self._snapshot(now_s, held), separators=(",", ":"), allow_nan=False)
            if len(text) > MAX_BYTES:
                raise ValueError(f"it has {len(text)} bytes, and the limit is {MAX_BYTES}")
        except Exception as error:
            self._output.warn(f"its snapshot cannot be shown ({describe(error)}). Fix the plugin.")
            text = ""
        self._edges.clear()
        self._streams.clear()
        self._credit_bytes -= len(text) + _STATUS_BYTES
        if now_s < self._until_s and self._credit_bytes > 0:
            self.due_s = max(self.due_s + EVERY_S, now_s + EVERY_S / 2)
        else:
            self.due_s = math.inf
        return text

    def _snapshot(self, now_s: float, held: Iterable[Note]) -> dict[str, Any]:
        own = self._output.snapshot() or {"kind": "messages", "notes": self._notes(held), "controls": self._controls()}
        lines = islice(chain(self._lines(self._edges), self._lines(reversed(self._streams))), _LINES)
        in_order = sorted(lines, key=lambda pair: pair[0].due_s)
        messages = [[round(moment.time_s, 3), line, _is_stream(moment)] for moment, line in in_order]
        return {**own, "clock_s": now_s, "messages": messages}

    def _lines(self, sent: Iterable[tuple[Moment, Any]]) -> Iterator[tuple[Moment, str]]:
        for moment, prepared in sent:
            lines = self._output.transcribe(prepared)
            for line in map(_line, moment.events) if lines is None else lines:
                yield moment, str(line)[:_LINE_LENGTH]

    def _controls(self) -> dict[str, list[float]]:
        """Return the latest values of the first few controls that have changed."""
        latest = sorted((moment for moment, _ in (*self._edges, *self._streams)), key=lambda moment: moment.due_s)
        events = (event for moment in latest[-_LATEST:] for event in islice(moment.events, _NOTES))
        values = {(e.control.part, e.control.name): e.value for e in events if isinstance(e, ControlChange)}
        return {
            f"{part[:40]}/{name[:40]}": [round(float(number), 3) for number in value[:_COMPONENTS]]
            for (part, name), value in islice(values.items(), _CONTROLS)
        }

    def _notes(self, held: Iterable[Note]) -> list[list[object]]:
        """Return the notes that sound, and those that have begun and ended since the last snapshot."""
        struck = (event.note for moment, _ in self._edges for event in moment.events if isinstance(event, NoteOn))
        notes = dict.fromkeys(islice(chain(held, struck), _NOTES))
        return [[note.part[:40], round(note.pitch, 2), round(note.amp, 2), round(note.start_s, 3)] for note in notes]
