"""Where samples go: a sound device or a WAV file."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scorehub._audio.clock import AudioClock
from scorehub._errors import DeviceError, describe, suggest
from scorehub._native import quiet_native_errors

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from scorehub._audio.output import AudioOptions

    Samples = NDArray[np.float32]
    NextBlock = Callable[[int, float, int], Samples]

DEFAULT_SAMPLE_RATE_HZ = 48_000
_MAX_WAV_BYTES = 2**32 - 2**16
# How late the timed thread may be without a moment missing its frame.
_SLACK_S = 0.03
_FADE_S = 0.02
_SETTLE_S = 0.3
_STALLED_AFTER_S = 1.0


def _sounddevice() -> Any:
    try:
        with quiet_native_errors():
            import sounddevice
    except Exception as error:
        raise DeviceError(
            f"PortAudio cannot be loaded ({error}). On Debian or Ubuntu: sudo apt install libportaudio2"
        ) from error
    return sounddevice


def _outputs() -> list[dict[str, Any]]:
    return [device for device in _sounddevice().query_devices() if device["max_output_channels"]]


def output_devices() -> list[tuple[str, int]]:
    return [(device["name"], device["max_output_channels"]) for device in _outputs()]


def _find(name: str) -> dict[str, Any]:
    devices = _outputs()
    if not devices:
        raise DeviceError("there is no sound device. Plug one in or start JACK, or use `scorehub render -o FILE.wav`.")
    if not name:
        default = _sounddevice().default.device[1]
        return next((device for device in devices if device["index"] == default), devices[0])
    wanted = name.casefold()
    matches = [device for device in devices if device["name"].casefold() == wanted]
    matches = matches or [device for device in devices if wanted in device["name"].casefold()]
    if not matches:
        hint = suggest(name, (device["name"] for device in devices))
        raise DeviceError(f'there is no sound device "{name}". {hint} `scorehub devices` lists them.')
    # Windows lists one device once for each driver model, sometimes with its name cut short.
    names = sorted({device["name"] for device in matches}, key=len)
    if not all(names[-1].startswith(shorter) for shorter in names):
        raise DeviceError(f'"{name}" fits several sound devices: {", ".join(names)}. Give more of the name.')
    return matches[0]


class StreamSink:
    def __init__(
        self, options: AudioOptions, channel_count: int, next_block: NextBlock, warn: Callable[[str], None]
    ) -> None:
        device = _find(options.device)
        self.sample_rate_hz: int = options.sample_rate_hz or round(device["default_samplerate"])
        self.lead_s = 0.0
        self._name, self._next_block, self._warn = device["name"], next_block, warn
        self._first_channel = options.first_channel - 1
        self._clock = AudioClock(options.block_frames / self.sample_rate_hz)
        self._frame = 0
        self._delay_s = 0.0
        self._called_s = time.perf_counter()
        self._playing = False
        self._failure: Exception | None = None
        channels = self._first_channel + channel_count
        if channels > device["max_output_channels"]:
            raise DeviceError(
                f'"{self._name}" has {device["max_output_channels"]} channels, and {channels} are needed. '
                "Choose another device, or use fewer channels."
            )
        try:
            self._stream = _sounddevice().OutputStream(
                device=device["index"],
                channels=channels,
                samplerate=self.sample_rate_hz,
                blocksize=options.block_frames,
                dtype="float32",
                dither_off=True,
                callback=self._fill,
            )
        except _sounddevice().PortAudioError as error:
            raise DeviceError(
                f'"{self._name}" cannot be opened at {self.sample_rate_hz} Hz ({error}). Close other programs that '
                f"use it, or set sample_rate_hz = {device['default_samplerate']:g}."
            ) from error
        self._latency_s: float = self._stream.latency
        self._block_s = options.block_frames / self.sample_rate_hz

    def start(self, delay_frames: int) -> None:
        self._delay_s = delay_frames / self.sample_rate_hz
        self.lead_s = self._latency_s + self._delay_s + 2 * self._block_s + _SLACK_S
        self._stream.start()
        # The first callbacks come in a burst, and say little about the clock.
        time.sleep(_SETTLE_S)

    def reach(self, due_s: float) -> None:
        self._playing = True
        if self._failure is not None:
            raise DeviceError(f"making sound failed ({describe(self._failure)}).") from self._failure
        if time.perf_counter() - self._called_s > _STALLED_AFTER_S:
            raise DeviceError(f'"{self._name}" has stopped taking sound. Check its cable, or the audio server.')

    def close(self) -> None:
        self._playing = False
        # Let the fade that `stop` began reach the loudspeakers.
        time.sleep(self.lead_s + self._block_s + _FADE_S)
        self._stream.close()

    def _fill(self, samples: Samples, frames: int, times: Any, status: Any) -> None:
        self._called_s = time.perf_counter()
        if status.output_underflow and self._playing:
            self._warn("the sound broke up. Raise block_frames, use fewer voices, or close other programs.")
        ahead_s = times.outputBufferDacTime - times.currentTime
        # Some drivers give no times.
        heard_s = self._called_s + (ahead_s if 0 < ahead_s <= self.lead_s else self._latency_s) + self._delay_s
        origin_s = self._clock.origin_s(heard_s - self._frame / self.sample_rate_hz)
        samples.fill(0)
        if self._failure is None:
            try:
                samples[:, self._first_channel :] = self._next_block(self._frame, origin_s, self.sample_rate_hz)
            except Exception as error:
                self._failure = error
        self._frame += frames


class FileSink:
    def __init__(self, path: Path, options: AudioOptions, channel_count: int, next_block: NextBlock) -> None:
        import soundfile

        self.sample_rate_hz = options.sample_rate_hz or DEFAULT_SAMPLE_RATE_HZ
        self._next_block, self._block_frames = next_block, options.block_frames
        self._max_frames = _MAX_WAV_BYTES // (3 * channel_count)
        self._frame = self._delay_frames = 0
        self._end_s = 0.0
        self._write_error = soundfile.SoundFileError
        # 24-bit, because every editor, and Python's own wave module, opens it.
        self._file = soundfile.SoundFile(path, "w", self.sample_rate_hz, channel_count, "PCM_24", format="WAV")

    def start(self, delay_frames: int) -> None:
        self._delay_frames = delay_frames

    def reach(self, due_s: float) -> None:
        """Write every block that ends before a time."""
        self._end_s = due_s
        end_frame = round(due_s * self.sample_rate_hz)
        if end_frame > self._max_frames:
            limit_s = self._max_frames / self.sample_rate_hz
            raise DeviceError(f"a WAV file holds {limit_s:.0f} s at most. Render in parts, with --from and --until.")
        while self._frame + self._block_frames <= end_frame:
            block = self._next_block(self._frame, 0.0, self.sample_rate_hz)
            try:
                self._file.write(block[max(self._delay_frames - self._frame, 0) :])
            except (self._write_error, AssertionError) as error:
                # soundfile reports a short write with an assertion.
                raise OSError("the disk took no more") from error
            self._frame += self._block_frames

    def close(self) -> None:
        with self._file:
            self.reach(self._end_s + _FADE_S + (self._delay_frames + 2 * self._block_frames) / self.sample_rate_hz)
