"""Reads a Standard MIDI File as a score."""

from collections.abc import Iterator
from operator import itemgetter

from scorehub import Score, ScoreError, ScoreReader, SourceFile
from scorehub_midi.file.omissions import DRUM_SOUNDS, KINDS, Omission
from scorehub_midi.file.parser import CUE_POINT, LYRIC, MARKER, TEXT, MidiData, MidiEvent, is_midi, parse
from scorehub_midi.file.parts import Part, distinct, parts_of
from scorehub_midi.file.playback import Playback
from scorehub_midi.file.symbols import Data, SymbolMaker
from scorehub_midi.file.texts import Texts
from scorehub_midi.file.ticks import Clock
from scorehub_midi.file.timing import marker_symbols, tempo_symbols
from scorehub_midi.targets import BEND

_SUFFIXES = (".mid", ".midi", ".smf", ".kar", ".rmi")


class MidiReader(ScoreReader):
    name = "MIDI file"

    def recognises(self, source: SourceFile) -> bool:
        return is_midi(source.data) or source.path.suffix.lower() in _SUFFIXES

    def priority(self, source: SourceFile) -> int:
        return 0 if is_midi(source.data) else -2

    def read(self, source: SourceFile) -> Score:
        midi = parse(source.data, source.warn)
        texts = Texts(midi, source.import_option("encoding", "").strip())
        clock, playback = Clock(midi), Playback(midi)
        maker, parts = SymbolMaker(clock), parts_of(midi, playback, texts)
        staves: list[Data] = [
            {"track": part.track, "channel": part.home.number + 1, "contents": maker.contents(part)} for part in parts
        ]
        cues = [maker.cue(event, "marker", texts.of(event)) for event in midi.metas(MARKER, CUE_POINT)]
        # Karaoke files mark a new line or verse with a slash.
        lyrics = ((event, texts.of(event).lstrip("/\\")) for event in _wanted_lyrics(midi, source))
        staves.append({"contents": [maker.cue(event, "lyric", words) for event, words in lyrics if words]})
        if cues or any(stave["contents"] for stave in staves):
            cues += [*tempo_symbols(midi, clock, maker), *marker_symbols(midi, clock, maker, texts)]
        staves.append({"contents": sorted(cues, key=itemgetter("time"))})
        taken = {"Score", *(symbol["id"] for stave in staves for symbol in stave["contents"])}
        names = list(distinct([*(part.name for part in parts), "lyrics", "markers"], taken))
        for part, name in zip(parts, names, strict=False):
            part.name = name
        accepted = source.accepted_omissions(KINDS)
        omitted = midi.omissions.warnings(clock.place, accepted)
        for warning in (texts.warning(), *omitted, *_warnings(clock, playback, parts, accepted)):
            if warning:
                source.warn(warning)
        contents = [
            {"id": name, "class": "PartStave", **stave}
            for name, stave in zip(names, staves, strict=True)
            if stave["contents"]
        ]
        if not contents:
            source.warn("it has no notes, controllers or markers. Export it again with its tracks selected.")
        return Score({"id": "Score", "class": "RootSymbol", "contents": contents})


def _wanted_lyrics(midi: MidiData, source: SourceFile) -> list[MidiEvent]:
    """Return the lyrics that are to be cues. Unless the user has chosen, count them as left out."""
    choice = source.import_option("lyrics", "").strip().lower()
    if choice not in ("", "cues", "ignore"):
        raise ScoreError(f'import.lyrics is "{choice[:40]}". Set it to "cues" or "ignore".')
    events = [event for event in midi.metas(LYRIC) if event.data[1:].strip(b"\0 \r\n")]
    # A .kar file has its words in text events, after headings that begin with @.
    if not events and any(event.data.startswith((b"@K", b"@T"), 1) for event in midi.metas(TEXT)):
        events = [event for event in midi.metas(TEXT) if not event.data.startswith(b"@", 1)]
    for event in () if choice else events:
        midi.omissions.add(Omission.LYRICS, event.track, event.tick)
    return events if choice == "cues" else []


def _warnings(clock: Clock, playback: Playback, parts: list[Part], accepted: list[str]) -> Iterator[str]:
    if unended := [note for note in playback.unended if not note.channel.is_drums]:
        first = min(unended, key=lambda note: note.start)
        yield (
            f"key {first.key} in {clock.place(first.track, first.start)} is never released ({len(unended)} in all), "
            "so it ends with its track. Give it an end in the sequencer."
        )
    if DRUM_SOUNDS not in accepted and (drums := [part.name for part in parts if part.home.is_drums and part.notes]):
        lines = " and ".join(f"parts.{name}.channels = 10" for name in drums)
        yield (
            f"channel 10 holds drums, which play as pitches. To keep them drums, give a MIDI output {lines}. "
            f'Then, or if pitches will do, add "{DRUM_SOUNDS}" to import.unplayed.'
        )
    if unranged := [part.name for part in parts if _lacks_bend_range(part)]:
        others = f" (as do {len(unranged) - 1:,} more parts)" if unranged[1:] else ""
        yield (
            f'"{unranged[0]}" bends notes on channels of their own, but gives no bend range{others}, so it is 2 '
            "semitones. If it is MPE, export it with its zone set-up, or send RPN 0 on each channel."
        )


def _lacks_bend_range(part: Part) -> bool:
    bent = {note.channel for note in part.notes if BEND in note.channel.histories}
    return len(bent) > 2 and any(each.bend_range is None and any(each.history(BEND).values) for each in bent)
