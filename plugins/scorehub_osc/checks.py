"""Checks a score against an OSC output's options."""

from collections.abc import Callable, Iterator

from scorehub import Control, ControlChange, Event, Finding, Moment, Note, NoteOff, NoteOn, Signal, Timeline
from scorehub_odot.voice_stream import address_part, is_part_of_a_voice
from scorehub_osc.bundles import datagram_bytes, room_beside
from scorehub_osc.messages import TOO_LONG, Messages, UnsendableError
from scorehub_osc.options import OscOptions
from scorehub_osc.voices import Voices

_TEMPLATES = ("note", "note_off", "note_curve", "note_curves", "cue", "control", "controls")


def findings(options: OscOptions, timeline: Timeline, follows: Callable[[str], bool]) -> Iterator[Finding]:
    spelt: dict[str, str] = {}
    for part in timeline.parts:
        if (other := spelt.setdefault(address_part(part), part)) != part:
            yield Finding(f'the parts "{other}" and "{part}" share the address /{address_part(part)}. Rename one.')
    yield from (
        _check_voices(options, timeline) if options.mode == "voices" else _check_events(options, timeline, follows)
    )


def why_unplayed(options: OscOptions, signal: Signal, curve_name: str) -> str:
    if options.mode == "voices":
        is_sent = isinstance(signal, Note) or is_part_of_a_voice(signal)
        return "" if is_sent else 'Mode "voices" sends only notes and drawn symbols. Add a second OSC output.'
    if isinstance(signal, Control):
        key = f"controls.{signal.name}" if signal.name in options.controls else "control"
        template = options.controls.get(signal.name, options.control)
    elif curve_name and curve_name not in options.note_curves:
        return f'Of a note\'s curves, only those in note_curves are sent. Add "{curve_name}" to that option.'
    else:
        key = "note_curve" if curve_name else "note" if isinstance(signal, Note) else "cue"
        template = getattr(options, key)
    return "" if template else f'The option "{key}" is false. Give it a template, or remove it.'


def _check_voices(options: OscOptions, timeline: Timeline) -> Iterator[Finding]:
    for key in (key for key in _TEMPLATES if key in options.model_fields_set):
        yield Finding(f'{key} has no effect with mode = "voices". Move it to a second OSC output.', "warning")
    for note in timeline.notes:
        clock, (voice,) = Voices().of(Moment(note.start_s, 0.0, 1.0, [NoteOn(note, note.duration_s, {})]))
        if max(map(len, voice)) > room_beside(clock, datagram_bytes(options), options.protocol):
            yield Finding(TOO_LONG.format(max(map(len, voice))), "problem", note.symbol_id, note.start_s)


def _check_events(options: OscOptions, timeline: Timeline, follows: Callable[[str], bool]) -> Iterator[Finding]:
    curves = {name for note in timeline.notes for name in note.curves}
    for key, sent in (("controls", {control.name for control in timeline.controls}), ("note_curves", curves)):
        for name in getattr(options, key) if key in options.model_fields_set else ():
            if name not in sent:
                there = ", ".join(sorted(sent)[:12]) or "none"
                yield Finding(f'{key} names "{name}", which is never sent here. There are: {there}.', "warning")
    messages = Messages(options)
    for signal, event in _sample_events(timeline, follows):
        try:
            list(messages.of(event, signal.start_s))
        except UnsendableError as error:
            yield Finding(str(error), "problem", signal.symbol_id, signal.start_s)


def _sample_events(timeline: Timeline, follows: Callable[[str], bool]) -> Iterator[tuple[Signal, Event]]:
    """Yield one sample event for each shape that a message can take."""
    for control in {(control.part, control.name): control for control in timeline.controls}.values():
        yield control, ControlChange(control, control.curve.at(0.0))
    for note in {(note.part, len(note.symbol_id), *note.curves): note for note in timeline.notes}.values():
        values = {name: curve.at(0.0) for name, curve in note.curves.items() if follows(name)}
        yield note, NoteOn(note, note.duration_s, values)
        yield note, NoteOff(note)
    yield from ((cue, cue) for cue in timeline.cues)
