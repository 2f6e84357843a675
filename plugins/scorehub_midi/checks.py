"""Finds what the MIDI output cannot play in a score."""

from collections import defaultdict
from collections.abc import Iterator
from heapq import heappop, heappush

from scorehub import Control, Finding, Note, Signal, Timeline, suggest
from scorehub_midi import targets
from scorehub_midi.encoder import MANAGER_BEND_SEMITONES
from scorehub_midi.options import MidiOptions
from scorehub_midi.voices import CURVES, SAME_TUNING_SEMITONES, Channel, Voices, is_playable, nearest_key

_TOLERANCE = 1e-6


def findings(options: MidiOptions, timeline: Timeline) -> Iterator[Finding]:
    voices = Voices(options, timeline.parts)
    for part in options.parts:
        if part not in timeline.parts:
            yield Finding(f'no part "{part}" comes here. {suggest(part, timeline.parts)}', "warning")
    parts_on: defaultdict[Channel, list[str]] = defaultdict(list)
    for part, home in voices.homes.items():
        parts_on[home].append(part)
    for home, parts in parts_on.items():
        if len(parts) > 1 and options.mode != "mpe":
            yield Finding(
                f"{', '.join(parts)} share channel {home.number + 1}, with its program and controls.", "warning"
            )
    yield from _check_notes(options, timeline, voices)
    yield from _check_controls(options, timeline)


def why_unplayed(signal: Signal, curve_name: str) -> str:
    if isinstance(signal, Note):
        # Mode "plain" drops these curves too, and has a warning of its own.
        return "" if curve_name in ("", *CURVES) else f"Of a note's curves, MIDI sends {', '.join(CURVES)}. Rename it."
    if isinstance(signal, Control):
        return "" if targets.target_of(signal.name) else f"To send a control over MIDI, route it to {targets.NAMES}."
    return "A MIDI port gets no cues; only a rendered .mid file has them, as markers. Use another kind of output."


def _check_notes(options: MidiOptions, timeline: Timeline, voices: Voices) -> Iterator[Finding]:
    ends: list[tuple[float, int, Note]] = []
    crowded: list[Note] = []
    flattened: list[Note] = []
    for number, note in enumerate(timeline.notes):
        if not is_playable(note.pitch):
            yield _note_problem(
                note, f"pitch {note.pitch:.4g} is outside MIDI's 0 to 127, so it is silent. Transpose it."
            )
            continue
        while ends and ends[0][0] <= note.start_s + _TOLERANCE:
            voices.end(heappop(ends)[2])
        heappush(ends, (note.end_s, number, note))
        if voices.start(note).crowded:
            crowded.append(note)
        detune = note.pitch - nearest_key(note.pitch)
        if options.mode == "plain":
            if abs(detune) > SAME_TUNING_SEMITONES or any(name in note.curves for name in CURVES):
                flattened.append(note)
        elif "bend" in note.curves:
            reach = max(abs(detune + bound[0]) for bound in note.curves["bend"].bounds())
            if reach > options.bend_semitones + _TOLERANCE:
                limit = options.bend_semitones
                yield _note_problem(
                    note, f"it bends {reach:.3g} semitones, but the range is {limit}. Raise bend_range_semitones."
                )
    if crowded:
        yield _note_problem(
            crowded[0],
            f"the channels run out, here and for {len(crowded) - 1} more notes. They sound, but share another note's "
            "tuning and level. Thin the passage, or route parts to further ports.",
        )
    if flattened:
        notes = f"{len(flattened)} notes" if flattened[1:] else "this note"
        message = f'mode "plain" drops the microtones and curves of {notes}. Try mode = "channels".'
        yield Finding(message, "warning", flattened[0].symbol_id, flattened[0].start_s)


def _check_controls(options: MidiOptions, timeline: Timeline) -> Iterator[Finding]:
    for control in timeline.controls:
        path = f"{control.part}/{control.name}"
        if (target := targets.target_of(control.name)) is None:
            continue
        least, most = control.curve.bounds()
        low, high = targets.limits(target, MANAGER_BEND_SEMITONES if options.mode == "mpe" else options.bend_semitones)
        if len(least) > 1:
            message = f'"{path}" has {len(least)} values, and MIDI takes the first. Route one component.'
        elif least[0] < low - _TOLERANCE or most[0] > high + _TOLERANCE:
            message = (
                f'"{path}" runs from {least[0]:.4g} to {most[0]:.4g}, and is limited to {low:g} to {high:g}. '
                f"Give its route scale = {{ from = [...], to = [{low:g}, {high:g}] }}."
            )
        else:
            continue
        yield Finding(message, "problem", control.symbol_id, control.start_s)


def _note_problem(note: Note, message: str) -> Finding:
    return Finding(message, "problem", note.symbol_id, note.start_s)
