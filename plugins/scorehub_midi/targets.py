"""Maps a control's name to its MIDI target, such as a controller or the bend, and encodes values for it."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

Message = tuple[int, ...]

NAMES = "cc0 to cc119, cc14_0 to cc14_31, nrpn0 to nrpn16383, bend, pressure or program"

ALIASES = {
    "modulation": "cc1",
    "volume": "cc7",
    "level": "cc7",
    "pan": "cc10",
    "expression": "cc11",
    "sustain": "cc64",
}
_HIGHEST_NUMBER = {"cc": 119, "cc14_": 31, "nrpn": 16383}
_RESTING_CC = {7: 100, 8: 64, 10: 64, 11: 127, **dict.fromkeys(range(70, 80), 64)}


class Target(NamedTuple):
    kind: str
    number: int = 0


BEND, PRESSURE, PROGRAM = Target("bend"), Target("pressure"), Target("program")
EXPRESSION, SUSTAIN, TIMBRE = Target("cc", 11), Target("cc", 64), Target("cc", 74)
BEND_CENTRE = 8192


@lru_cache(maxsize=4096)
def target_of(name: str) -> Target | None:
    name = ALIASES.get(name.lower(), name.lower())
    if name in ("bend", "pressure", "program"):
        return Target(name)
    found = re.fullmatch(r"(cc14_|cc|nrpn)([0-9]{1,5})", name)
    return Target(found[1], int(found[2])) if found and int(found[2]) <= _HIGHEST_NUMBER[found[1]] else None


def limits(target: Target, bend_semitones: int) -> tuple[float, float]:
    """Return the lowest and highest value that a control may have."""
    return (-bend_semitones, bend_semitones) if target == BEND else (0, 127 if target == PROGRAM else 1)


def quantise(target: Target, value: float, bend_semitones: int) -> int:
    low, high = limits(target, bend_semitones)
    fraction = (min(max(value, low), high) - low) / (high - low)
    if target == BEND:
        return min(round(fraction * 16384), 16383)
    return round(fraction * (16383 if target.kind in ("cc14_", "nrpn") else 127))


def resting(target: Target) -> int | None:
    """Return the default to restore when a channel passes to a part that does not set it. An NRPN has none."""
    if target.kind == "nrpn":
        return None
    coarse = _RESTING_CC.get(target.number, 0)
    return {"cc": coarse, "cc14_": coarse << 7, "bend": BEND_CENTRE}.get(target.kind, 0)


def control_change(channel: int, number: int, value: int) -> Message:
    return 0xB0 | channel, number, value


def parameter(channel: int, kind: Literal["rpn", "nrpn"], number: int, *data: int) -> list[Message]:
    """Select a parameter, set it, and deselect it so that a stray data entry cannot change it."""
    low, high = (100, 101) if kind == "rpn" else (98, 99)
    pairs = [(high, number >> 7), (low, number & 127), *zip((6, 38), data, strict=False), (101, 127), (100, 127)]
    return [control_change(channel, *pair) for pair in pairs]


def messages(channel: int, target: Target, value: int) -> list[Message]:
    """Return the messages that set a target on a channel, which counts from 0."""
    coarse, fine = value >> 7, value & 127
    match target.kind:
        case "cc":
            return [control_change(channel, target.number, value)]
        case "cc14_":
            # The coarse half resets the fine one, so it goes first.
            return [control_change(channel, target.number, coarse), control_change(channel, target.number + 32, fine)]
        case "nrpn":
            return parameter(channel, "nrpn", target.number, coarse, fine)
        case "bend":
            return [(0xE0 | channel, fine, coarse)]
    return [((0xD0 if target == PRESSURE else 0xC0) | channel, value)]
