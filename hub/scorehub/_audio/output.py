"""The base class of outputs that make samples."""

from __future__ import annotations

from abc import abstractmethod
from collections import deque
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from pydantic import Field

from scorehub._audio.sinks import FileSink, StreamSink, output_devices
from scorehub._events import Moment
from scorehub._output import Device, Output, OutputOptions

if TYPE_CHECKING:
    from scorehub._audio.sinks import Samples


class AudioOptions(OutputOptions):
    device: str = Field(default="", description="All or part of its name. By default, the system's own choice.")
    sample_rate_hz: int | None = Field(
        default=None, ge=8000, le=384_000, description="By default the device's, or 48000."
    )
    block_frames: int = Field(default=256, ge=32, le=4096, description="Raise it if the sound breaks up.")
    first_channel: int = Field(default=1, ge=1, le=256, description="The device's channel that gets the first of ours.")


class AudioOutput(Output):
    """Plays to a sound device or writes a WAV file, with every moment placed on its exact frame.

    `perform`, `hush` and `render` are all called from one thread, so a subclass needs no locks.
    """

    Options: ClassVar[type[OutputOptions]] = AudioOptions
    file_suffix = ".wav"

    channel_count: int = 2
    #: How many frames late `render` returns its sound, as when a limiter looks ahead. It is made up for.
    delay_frames: int = 0

    def __init__(self, name: str, options: OutputOptions, parts: Sequence[str]) -> None:
        super().__init__(name, options, parts)
        self._sink: FileSink | StreamSink | None = None
        #: Moments on their way to the audio thread. None asks for silence.
        self._waiting: deque[Moment | None] = deque()

    @abstractmethod
    def start(self, sample_rate_hz: int, block_frames: int) -> None:
        """Set up afresh, with frames counting from 0."""

    @abstractmethod
    def perform(self, moment: Moment, frame: int) -> None:
        """Take a moment, just before rendering the block that holds its frame."""

    @abstractmethod
    def render(self, first_frame: int) -> Samples:
        """The next block, as float32 of shape (block_frames, channel_count)."""

    @abstractmethod
    def hush(self) -> None:
        """Reach silence, or a safe level, within 20 ms and without a click."""

    @classmethod
    def options_from_url(cls, rest: str) -> dict[str, str]:
        return {"device": rest}

    @classmethod
    def devices(cls) -> Iterable[Device]:
        return [Device(f"{name} ({channels} channels)", {"device": name}) for name, channels in output_devices()]

    def open(self) -> None:
        sink = StreamSink(self.options, self.channel_count, self._next_block, self.warn)
        self._start(sink)
        self.lead_s = sink.lead_s

    def open_file(self, path: Path) -> None:
        self._start(FileSink(path, self.options, self.channel_count, self._next_block))

    def send(self, moment: Moment, /) -> None:
        assert self._sink is not None
        self._sink.reach(moment.due_s)
        self._waiting.append(moment)

    def stop(self) -> None:
        self._waiting.append(None)

    def close(self) -> None:
        sink, self._sink = self._sink, None
        if sink is not None:
            sink.close()

    def _start(self, sink: FileSink | StreamSink) -> None:
        self._waiting.clear()
        self._sink = sink
        self.start(sink.sample_rate_hz, self.options.block_frames)
        sink.start(self.delay_frames)

    def _next_block(self, first_frame: int, origin_s: float, sample_rate_hz: int) -> Samples:
        """`origin_s` is when frame 0 is heard."""
        end_frame = first_frame + self.options.block_frames
        if self._waiting and self._waiting[0] is None:
            # Only between blocks, so that a stop cuts nothing that came before it.
            self._waiting.popleft()
            self.hush()
        while self._waiting and (moment := self._waiting[0]) is not None:
            frame = round((moment.due_s - origin_s) * sample_rate_hz)
            if frame >= end_frame:
                break
            self._waiting.popleft()
            self.perform(moment, max(frame, first_frame))
        return self.render(first_frame)
