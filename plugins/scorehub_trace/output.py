"""The trace output."""

import errno
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from pydantic import Field

from scorehub import ControlChange, Cue, DeviceError, Finding, Moment, NoteOn, Output, OutputOptions, Timeline

_encode = json.JSONEncoder(ensure_ascii=False).encode
_NOT_A_TRACE = '{} exists and is not a trace, so it stays as it is. Change "path".'
_FIRST_BYTES = b'{"t": '


class TraceOutput(Output):
    """Writes one signal a line, in time order, with every control sampled on every tick."""

    type_name = "trace"
    file_suffix = ".jsonl"
    written_options = ("path",)
    steady = True

    class Options(OutputOptions):
        path: Path = Field(default=Path("trace.jsonl"), description="A live show adds its lines to this file.")

    options: Options
    _file: TextIO | None = None
    _is_live = False

    @classmethod
    def options_from_url(cls, rest: str) -> dict[str, Any]:
        return {"path": str(Path(rest).absolute())} if rest else {}

    def check(self, timeline: Timeline) -> Iterable[Finding]:
        # A render has a file of its own, and a path that cannot be read is reported when the output opens.
        with suppress(OSError):
            if "path" in self.options.model_fields_set and _is_other_file(self.options.path):
                yield Finding(_NOT_A_TRACE.format(self.options.path))

    def open(self) -> None:
        self._is_live = True
        path = self.options.path
        with self._explaining_failure():
            if _is_other_file(path):
                raise DeviceError(_NOT_A_TRACE.format(path))
            self.open_file(path)

    def open_file(self, path: Path) -> None:
        self._file = path.open("a", encoding="utf-8", errors="backslashreplace", newline="\n")

    def prepare(self, moment: Moment) -> str:
        time_s = round(moment.time_s, 9)
        return "".join(f"{_encode({'t': time_s, **line})}\n" for line in _lines(moment))

    def send(self, text: str, /) -> None:
        assert self._file is not None
        if text:
            with self._explaining_failure():
                self._file.write(text)
                self._file.flush()

    def transcribe(self, text: str, /) -> Iterable[str]:
        return text.splitlines()

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with self._explaining_failure():
                file.close()

    @contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # A render explains the failure itself, with the name that the user gave.
            if not self._is_live:
                raise
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                why = f': the disk is full ({error.strerror}). Make room, or change "path".'
            else:
                why = f' ({error.strerror}). Change "path".'
            raise DeviceError(f"{self.options.path} cannot be written{why}") from error


def _is_other_file(path: Path) -> bool:
    """Return whether a file exists that is no trace. An empty file is a trace, as is one that a full disk cut short."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return not _FIRST_BYTES.startswith(file.read(len(_FIRST_BYTES)))


def _lines(moment: Moment) -> Iterator[dict[str, Any]]:
    for event in moment.events:
        match event:
            case NoteOn(note, duration_s):
                yield {
                    "part": note.part,
                    "kind": "note",
                    "id": note.symbol_id,
                    "pitch": float(note.pitch),
                    "amp": float(note.amp),
                    "duration": round(float(duration_s), 9),
                    **({"curves": list(note.curves)} if note.curves else {}),
                }
            case ControlChange(control, value):
                shown = value[0] if len(value) == 1 else value
                yield {"part": control.part, "kind": "control", "name": control.name, "value": shown}
            case Cue():
                yield {"part": event.part, "kind": "cue", "id": event.symbol_id, "name": event.name}
