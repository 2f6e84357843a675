"""Groups a MIDI file's notes into parts, and names the parts."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from scorehub_midi.file.channels import Channel, PlayedNote
from scorehub_midi.file.omissions import Omission
from scorehub_midi.file.parser import INSTRUMENT_NAME, TRACK_NAME, MidiData, MidiEvent
from scorehub_midi.file.playback import Playback
from scorehub_midi.file.texts import Texts
from scorehub_midi.targets import EXPRESSION, PRESSURE, TIMBRE

NOTE_CURVES = {EXPRESSION: "level", PRESSURE: "pressure", TIMBRE: "timbre"}


@dataclass
class Part:
    track: int
    #: The channel whose controllers are the part's.
    home: Channel
    notes: list[PlayedNote] = field(default_factory=list)
    name: str = ""

    @cached_property
    def is_spread(self) -> bool:
        """Whether the notes have channels of their own. A channel's expression then belongs to a note, not the part."""
        return any(note.channel is not self.home for note in self.notes)


def parts_of(midi: MidiData, playback: Playback, texts: Texts) -> list[Part]:
    notes_on: defaultdict[tuple[int, Channel], list[PlayedNote]] = defaultdict(list)
    for note in playback.notes:
        notes_on[note.track, note.channel].append(note)
    order = {note: number for number, note in enumerate(playback.notes)}
    sounding = {channel.manager or channel for _, channel in notes_on}
    titles: defaultdict[int, list[MidiEvent]] = defaultdict(list)
    for event in (*midi.metas(TRACK_NAME), *midi.metas(INSTRUMENT_NAME)):
        titles[event.track].append(event)
    parts: list[Part] = []
    # The drums of all tracks form one part, so that one line in a show keeps them on their channel for any file.
    kits: dict[Channel, Part] = {}
    for track, channels in sorted(playback.channels_of.items()):
        of_track: dict[Channel, Part] = {}
        first = next(iter(channels))
        for channel in sorted(channels, key=lambda channel: (channel.port, channel.number)):
            notes, home = notes_on[track, channel], channel.manager or channel
            if midi.file_type == 1 and home is channel and notes and _is_borrowed(notes, first):
                home = first
            if home in kits:
                kits[home].notes += notes
            elif notes or (home not in sounding and _is_automated(home, playback)):
                of_track.setdefault(home, Part(track, home)).notes += notes
                sounding.add(home)
        for part in of_track.values():
            # A name is decoded only if it is used, so that no warning is about a name that nobody sees.
            names = filter(None, map(texts.of, titles[track]))
            part.name = _name(part, names, midi.file_type, alone=len(of_track) == 1)
            parts.append(part)
            if part.home.is_drums:
                kits[part.home] = part
    for part in parts:
        part.notes.sort(key=order.__getitem__)
    for track, channels in playback.channels_of.items():
        if not any((channel.manager or channel) in sounding for channel in channels):
            midi.omissions.add(Omission.SILENT_TRACK, track, playback.first_ticks[track])
    return parts


def _is_automated(channel: Channel, playback: Playback) -> bool:
    """Return whether a channel's controllers change after the first note of the file.

    A channel without notes may drive a mixer or a lighting desk, but many files only set up all 16 channels.
    """
    music_tick = playback.notes[0].start if playback.notes else -1
    return any(history.ticks[-1] > music_tick for history in channel.histories.values())


def _is_borrowed(notes: list[PlayedNote], home: Channel) -> bool:
    """Return whether the notes' channel is only another voice of the instrument on `home`."""
    channel = notes[0].channel
    if channel.is_drums or home.is_drums or home.manager:
        return False
    settings = [target for target in channel.histories | home.histories if target.kind in ("cc", "program")]
    pairs = [(channel.history(target), home.history(target)) for target in settings if target not in NOTE_CURVES]
    alike = sum(all(ours.at(note.start) == theirs.at(note.start) for ours, theirs in pairs) for note in notes)
    return 2 * alike > len(notes)


def _name(part: Part, titles: Iterator[str], file_type: int, *, alone: bool) -> str:
    if part.home.is_drums:
        return "drums"
    title = "" if file_type == 0 and not alone else next(titles, "")
    # Remove the characters that a route cannot have in a part's name.
    title = " ".join(re.sub(r"[/*?\x00-\x1f]", " ", title).split())[:100]
    if file_type == 0 and not title:
        return f"channel{part.home.number + 1}"
    title = title or f"track{part.track}"
    return title if alone else f"{title}-channel{part.home.number + 1}"


def distinct(names: list[str], taken: set[str]) -> Iterator[str]:
    """Yield the names, adding a number to any that is already in use."""
    uses: Counter[str] = Counter()
    for name in names:
        unique = name
        while unique in taken:
            uses[name] += 1
            unique = f"{name}-{uses[name] + 1}"
        taken.add(unique)
        yield unique
