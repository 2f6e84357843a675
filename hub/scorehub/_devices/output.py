"""The base classes of outputs and of their options."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from scorehub._model.signals.events import Moment
from scorehub._model.signals.signals import Signal
from scorehub._model.signals.timeline import Timeline
from scorehub._util.errors import Finding, ShowError


class Settings(BaseModel):
    """A table in a show file, as a pydantic model. An unknown key is an error; a `Path` is relative to the file."""

    model_config = ConfigDict(
        extra="forbid",
        validate_default=True,
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @field_validator("*")
    @classmethod
    def _beside_show_file(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, list) and value and isinstance(value[0], Path):
            return [cls._beside_show_file(path, info) for path in value]
        if isinstance(value, Path) and info.context:
            # A show made on Windows must open elsewhere too.
            return info.context["folder"] / Path(str(value).replace("\\", "/")).expanduser()
        return value


class OutputOptions(Settings):
    """The options that every output has."""

    latency_ms: float = Field(
        default=0, ge=0, le=10_000, description="The device's own delay. It is sent to this much early."
    )
    rate_hz: float = Field(default=100, ge=1, le=2000, description="How often moving controls and curves are sent.")
    max_late_ms: float = Field(
        default=250, ge=10, le=3_600_000, description="Once it is this far behind, it leaves out the notes it missed."
    )
    optional: bool = Field(
        default=False, description="Start the show even if the device is missing, and keep trying it."
    )


@dataclass(frozen=True)
class Device:
    """A device that is plugged in, with the options that select it."""

    description: str
    options: dict[str, str | int | float | bool] = field(default_factory=dict)


class Output(ABC):
    """Sends signals to one kind of destination. Each output of a show runs in its own process, and may block or fail.

    Only `send` is required. The constructor and `check` must not touch the device.
    """

    #: The `type` in a show file, and the scheme of a `--to` URL.
    type_name: ClassVar[str]
    Options: ClassVar[type[OutputOptions]] = OutputOptions
    #: The kind of file that `open_file` writes, such as ".wav".
    file_suffix: ClassVar[str] = ""
    #: The options that name files which the output writes. `check` refuses a file that the show or score reads.
    written_options: ClassVar[tuple[str, ...]] = ()
    #: True to be given every control on every tick of `rate_hz` and only then, rather than its changes.
    steady: ClassVar[bool] = False
    #: How long the output may block, once open, before its process is ended and started again.
    hung_after_s: ClassVar[float] = 6.0

    #: How long before `Moment.due_s` to call `send`, for a device that keeps time itself. Read after `open`.
    lead_s: float = 0.0
    #: How long the device rings on after the last note-off. Read after `open`.
    tail_s: float = 0.0
    #: How often to call `poll`; 0 for never. Read after `open`.
    poll_every_s: float = 0.0

    def __init__(self, name: str, options: OutputOptions, parts: Sequence[str]) -> None:
        self.name = name
        self.options: Any = options
        #: The parts that are routed here, in score order.
        self.parts = parts
        self._warnings: list[str] = []
        self._clock: Callable[[], float] = time.perf_counter

    @classmethod
    def options_from_url(cls, rest: str) -> dict[str, Any]:
        """Return the options for `--to TYPE:rest`."""
        if rest:
            raise ShowError(f'this output takes nothing after the colon. Write "{cls.type_name}:", and use --set.')
        return {}

    @classmethod
    def devices(cls) -> Iterable[Device]:
        """List what is plugged in, for `scorehub devices`. Raise `DeviceError` to say why that cannot be found out."""
        return ()

    @classmethod
    def shares(cls, options: Any) -> str:
        """Return a name for a device that cannot be opened twice. Outputs with the same name run in one process."""
        return ""

    @classmethod
    def offered_control_names(cls, options: Any) -> Iterable[str]:
        """Return the names of the controls that this output acts on, for an editor to offer. It must be quick."""
        return ()

    def now_s(self) -> float:
        """Return the time on the clock of `Moment.due_s`. In a render, this is not the real clock."""
        return self._clock()

    def check(self, timeline: Timeline) -> Iterable[Finding]:
        """Report whatever in the timeline this output could not perform."""
        return ()

    def why_unplayed(self, signal: Signal, curve_name: str) -> str:
        """Return "" if the output performs signals like this one. Otherwise say what it performs, and give the remedy.

        With a `curve_name`, the question is about that curve of a note. `check` asks once for the notes of each part,
        and for each name of a curve, control or cue. It warns of what no output performs.
        """
        return ""

    def claims(self) -> Iterable[str]:
        """Name what the output cannot share, as in 'the port "COM3"'. `check` refuses two outputs with one claim."""
        return ()

    def follows(self, curve_name: str) -> bool:
        """Return whether the output wants the values of notes' curves that have this name."""
        return True

    def warn(self, message: str) -> None:
        """Warn the user of a problem that does not stop the output. Repeats are counted, not shown."""
        self._warnings.append(message)

    def open(self) -> None:  # noqa: B027
        """Connect, or raise `DeviceError`. After a failure, `close` and `open` are called again."""

    def open_file(self, path: Path) -> None:
        """Perform into a file instead of a device. `close` completes it."""
        raise NotImplementedError(f"{type(self).__name__} sets file_suffix but has no open_file")

    def prepare(self, moment: Moment) -> Any:
        """Encode a moment a few milliseconds early. Do no I/O here: a dry run calls it without `open`."""
        return moment

    @abstractmethod
    def send(self, prepared: Any, /) -> None:
        """Send what `prepare` returned, which by default is the `Moment`. It is called at the deadline."""

    def poll(self) -> None:  # noqa: B027
        """Read replies or keep the device alive. Called every `poll_every_s` while open, playing or not."""

    def stop(self) -> None:  # noqa: B027
        """Make the device silent and safe. Every note has already had its note-off. Playing may start again."""

    def panic(self) -> None:
        """Silence the device without knowing what it was sent. It is called by `scorehub panic`, and after a crash."""
        self.stop()

    def close(self) -> None:  # noqa: B027
        """Disconnect from the device. It may be called when the output is not open."""

    def snapshot(self) -> Mapping[str, Any] | None:
        """Return the device's present values, after all limits, for the stage view.

        The result must be small, fit for JSON, and have a "kind". It is called only while someone watches, up to 30
        times a second, and never just before a deadline.
        """
        return None

    def transcribe(self, prepared: Any, /) -> Iterable[str] | None:
        """Return a line of text for each message that `send` was given. With None, the monitor shows the events."""
        return None

    def understudy(self) -> "Output | None":
        """Return a simulator: a new output with the same logic and limits, which touches no device even when opened.

        A rehearsal shows the simulator while the device is missing. With None, this output is rehearsed as in a dry
        run.
        """
        return None

    @property
    def _hub_has_device(self) -> bool:
        """Whether a device is known to be plugged in, even if `open` then fails."""
        return False


def take_warnings(output: Output) -> Iterator[str]:
    """Yield and remove the warnings that an output has given since the last call. Another thread may add more."""
    while output._warnings:
        yield output._warnings.pop(0)
