"""Counts what is wrong in a MIDI file or is left out of its score, so that each kind gets one warning."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from enum import Enum


class Omission(Enum):
    """Each value is a warning. `{where}` stands for the count and the first place."""

    LARGE_VALUE = "values over 127 are read as 127 ({where}). Check them in a sequencer, and export the file again."
    STRAY_BYTES = "stray bytes and system messages are skipped ({where}). Export the file again."
    EARLY_END = "events follow the end of their track, and are played too ({where}). Export the file again."
    BAD_TEMPO = "tempos that are 0 or incomplete are skipped, so the tempo before holds ({where}). Set them again."
    BAD_METRE = "time signatures that are not valid are skipped ({where}). Set them again."
    SYSEX = (
        "system exclusive messages are left out ({where}). "
        "If they choose sounds, effects or levels, set those on the instrument."
    )
    LATE_RESET = (
        "resets of the instrument between notes reset only its tuning ({where}). "
        "Send the controllers and programs again after them."
    )
    UNUSED_TUNING = (
        "tuning messages are for a tuning program that no note is played in, so they are not heard ({where}). "
        "Select the program with RPN 3, or send them to program 0."
    )
    MISSING_TUNING = (
        "notes are in a tuning program that the file does not hold, so they play in equal temperament ({where}). "
        "Put the tuning's dump at the start of the file."
    )
    OTHER_RPN = (
        "registered parameters other than bend range, tuning and MPE zones are left out ({where}). "
        "Set them on the instrument."
    )
    MONO_MODE = "changes to mono mode are left out, so notes that overlap sound together ({where}). Shorten such notes."
    LOOSE_PRESSURE = (
        "key pressure is left out where its key is not down ({where}). Put it inside a note of the same track."
    )
    RELEASE_VELOCITY = (
        "release velocities are left out ({where}). If the instrument responds to them, use a controller instead."
    )
    LYRICS = (
        'lyrics are left out ({where}). To fire each as a cue, set import.lyrics to "cues"; '
        'to do without them, set it to "ignore".'
    )
    SILENT_TRACK = (
        "tracks that have no notes, and only set up a channel that has none either, are left out ({where}). "
        "If one drives a device, give it a note, or a controller change after the file's first note."
    )


#: The names by which the import option `unplayed` accepts what is left out. Damage cannot be accepted.
_KINDS = {
    Omission.SYSEX: "system exclusive",
    Omission.LATE_RESET: "resets",
    Omission.UNUSED_TUNING: "tuning programs",
    Omission.MISSING_TUNING: "tuning programs",
    Omission.OTHER_RPN: "registered parameters",
    Omission.MONO_MODE: "mono mode",
    Omission.LOOSE_PRESSURE: "key pressure",
    Omission.RELEASE_VELOCITY: "release velocities",
    Omission.SILENT_TRACK: "unused tracks",
}
DRUM_SOUNDS = "drum sounds"
KINDS = (*dict.fromkeys(_KINDS.values()), DRUM_SOUNDS)


class Omissions:
    def __init__(self) -> None:
        self._counts: Counter[Omission] = Counter()
        #: The tick and track of the earliest of each kind.
        self._first: dict[Omission, tuple[int, int]] = {}

    def add(self, kind: Omission, track: int, tick: int) -> None:
        self._counts[kind] += 1
        self._first[kind] = min(self._first.get(kind, (tick, track)), (tick, track))

    def warnings(self, place: Callable[[int, int], str], accepted: Collection[str]) -> Iterator[str]:
        for kind in Omission:
            if (count := self._counts[kind]) and _KINDS.get(kind) not in accepted:
                tick, track = self._first[kind]
                warning = kind.value.format(where=f"{count:,}, {'from' if count > 1 else 'in'} {place(track, tick)}")
                yield (
                    f'{warning} To accept this, add "{_KINDS[kind]}" to import.unplayed.' if kind in _KINDS else warning
                )
