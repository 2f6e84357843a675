"""Turns a MIDI file's tempos, time signatures and markers into symbols."""

from collections.abc import Iterator

from scorehub_midi.file.parser import MARKER, TEMPO, TIME_SIGNATURE, MidiData
from scorehub_midi.file.parts import distinct
from scorehub_midi.file.symbols import Data, SymbolMaker
from scorehub_midi.file.texts import Texts
from scorehub_midi.file.ticks import Clock

_DEFAULT_BPM, _MAX_BPM = 120, 10_000


def tempo_symbols(midi: MidiData, clock: Clock, maker: SymbolMaker) -> Iterator[Data]:
    """Yield Tempo and Metre symbols, for the bars and for clock outputs. The notes are already in seconds."""
    if not clock.has_bars:
        return
    # If one tick has several events of the same kind, the last counts.
    found: dict[tuple[int, str], tuple[int, Data]] = {(0, "Tempo"): (1, {"bpm": _DEFAULT_BPM})}
    for event in midi.metas(TEMPO, TIME_SIGNATURE):
        if event.data[0] == TEMPO:
            bpm = min(round(60e6 / int.from_bytes(event.data[1:4]), 9), _MAX_BPM)
            found[event.tick, "Tempo"] = event.track, {"bpm": bpm}
        else:
            found[event.tick, "Metre"] = event.track, {"signature": f"{event.data[1]}/{2 ** event.data[2]}"}
    latest: dict[str, Data] = {}
    for (tick, kind), (track, attributes) in found.items():
        if attributes != latest.get(kind) or kind == "Metre":
            latest[kind] = attributes
            place = {"id": maker.new_id(track, tick, kind.lower()), "class": kind, "time": clock.seconds(tick)}
            yield place | attributes


def marker_symbols(midi: MidiData, clock: Clock, maker: SymbolMaker, texts: Texts) -> Iterator[Data]:
    events = [event for event in midi.metas(MARKER) if texts.of(event)]
    names = distinct([texts.of(event) for event in events], set())
    for event, name in zip(events, names, strict=True):
        symbol_id = maker.new_id(event.track, event.tick, "place")
        yield {"id": symbol_id, "class": "Marker", "time": clock.seconds(event.tick), "name": name}
