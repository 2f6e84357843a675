"""SMPTE time code: labels, counts of frames, and the bytes of MIDI time code."""

import re
from dataclasses import dataclass
from typing import Annotated, NamedTuple

from pydantic import AfterValidator

QUARTER_FRAME = 0xF1
_FULL_FRAME = re.compile(rb"\xf0\x7f.\x01\x01(....)\xf7", re.DOTALL)
_WRITTEN = re.compile(r"(\d{1,2})[:;.](\d{1,2})[:;.](\d{1,2})(?:[:;.,](\d{1,2}))?")


class Label(NamedTuple):
    hours: int
    minutes: int
    seconds: int
    frames: int

    def __str__(self) -> str:
        return ":".join(f"{number:02}" for number in self)


def label_from(text: str) -> Label:
    if written := _WRITTEN.fullmatch(text.strip()):
        label = Label(*(int(number or 0) for number in written.groups()))
        if RATES[3].has(label):
            return label
    raise ValueError('Write hours:minutes:seconds:frames in quotes, such as "01:00:00:00".')


Offset = Annotated[str, AfterValidator(lambda text: str(label_from(text)))]


@dataclass(frozen=True)
class Rate:
    #: Its number on the wire.
    code: int
    name: str
    labels_per_s: int
    #: The labels left out at the start of each minute, except every tenth.
    dropped: int = 0

    @property
    def frames_per_s(self) -> float:
        return self.labels_per_s / 1.001 if self.dropped else self.labels_per_s

    @property
    def day(self) -> int:
        return self.count(Label(24, 0, 0, 0))

    def has(self, label: Label) -> bool:
        is_dropped = label.minutes % 10 and not label.seconds and label.frames < self.dropped
        limits = (24, 60, 60, self.labels_per_s)
        return not is_dropped and all(number < limit for number, limit in zip(label, limits, strict=True))

    def count(self, label: Label) -> int:
        minutes = label.hours * 60 + label.minutes
        labels = (minutes * 60 + label.seconds) * self.labels_per_s + label.frames
        return labels - self.dropped * (minutes - minutes // 10)

    def label(self, count: int) -> Label:
        full_minute = 60 * self.labels_per_s
        tens, within = divmod(count % self.day, 10 * full_minute - 9 * self.dropped)
        minute = max(within - self.dropped, 0) // (full_minute - self.dropped)
        seconds, frames = divmod(within + minute * (self.dropped - full_minute), self.labels_per_s)
        return Label(*divmod(tens * 10 + minute, 60), seconds, frames)

    def full_frame(self, count: int) -> bytes:
        return b"\xf0\x7f\x7f\x01\x01" + self._fields(count) + b"\xf7"

    def quarter_frame(self, quarter: int) -> bytes:
        """Eight in a row spell the frame at which the first of them was sent."""
        cycle, piece = divmod(quarter, 8)
        field = self._fields(2 * cycle)[3 - piece // 2]
        return bytes((QUARTER_FRAME, piece << 4 | (field >> 4 if piece % 2 else field & 15)))

    def _fields(self, count: int) -> bytes:
        hours, *rest = self.label(count)
        return bytes((self.code << 5 | hours, *rest))


RATES = (Rate(0, "24", 24), Rate(1, "25", 25), Rate(2, "29.97", 30, dropped=2), Rate(3, "30", 30))


def _frame_of(fields: bytes) -> tuple[Rate, int] | None:
    rate, label = RATES[fields[0] >> 5 & 3], Label(fields[0] & 31, fields[1] & 63, fields[2] & 63, fields[3] & 31)
    return (rate, rate.count(label)) if rate.has(label) else None


def read_full_frame(data: bytes) -> tuple[Rate, int] | None:
    return _frame_of(full[1]) if (full := _FULL_FRAME.fullmatch(data)) else None


def read_pieces(nibbles: list[int]) -> tuple[Rate, int] | None:
    return _frame_of(bytes(nibbles[low] | nibbles[low + 1] << 4 for low in (6, 4, 2, 0)))
