"""Checks a score against the patch of a voltage output."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import pairwise

from scorehub import Control, Cue, Finding, Note, Signal, Timeline
from scorehub_cv.jacks import Jack, volts_of_pitch
from scorehub_cv.options import VoltagePart, part_key
from scorehub_cv.patch import Patch, channel_named
from scorehub_cv.tracks import INSTANT_S, MIN_HIGH_S

# This is less than a cent, and about as much as calibration takes off the ends of a range.
_TOLERANCE_VOLTS = 0.0005


def check(patch: Patch, timeline: Timeline) -> Iterator[Finding]:
    notes: dict[str, list[Note]] = defaultdict(list)
    for note in timeline.notes:
        notes[note.part].append(note)
    controls: dict[tuple[str, str], list[Control]] = defaultdict(list)
    for control in timeline.controls:
        controls[control.part, control.name].append(control)
    yield from _check_names(patch, timeline, list(notes))
    yield from _check_controls(patch, controls)
    for name, part in patch.parts.items():
        audible = [note for note in notes.get(name, ()) if note.amp > 0]
        yield from _check_notes(
            patch, part, audible, controls.get((name, "bend"), []), controls.get((name, "level"), [])
        )
        yield from _check_voices(name, part, audible)
        if (part.gate or part.trigger) and not part.legato:
            yield from _check_spacing(patch, audible, part.voice_count, timeline.speed)
    for number in set(patch.options.cues.values()):
        cues = [cue for cue in timeline.cues if patch.options.cues.get(cue.name) == number]
        yield from _check_spacing(patch, cues, 1, timeline.speed)
    if (clock := patch.options.clock) and clock.period_s / timeline.speed < 2 * MIN_HIGH_S:
        yield Finding(
            f"the clock gives {timeline.speed / clock.period_s:.0f} pulses a second, and the most is "
            f"{0.5 / MIN_HIGH_S:.0f}. Lower pulses_per_beat."
        )


def why_unplayed(patch: Patch, signal: Signal, curve_name: str) -> str:
    if isinstance(signal, Cue):
        return "" if signal.name in patch.options.cues else 'A cue needs a channel. Give it one in the option "cues".'
    part, name = patch.parts.get(signal.part), signal.name if isinstance(signal, Control) else curve_name
    if part and (not name or (name == "bend" and part.pitch) or (name == "level" and part.envelope)):
        return ""
    if isinstance(signal, Control):
        return "" if channel_named(name) else 'A control needs a channel. Route it to one, as with to = "OUTPUT/3".'
    if part is None:
        line = f"{part_key(signal.part)} = {{ pitch = 1, gate = 2 }}"
        return f"The part has no channels. Add {line}, with channels that are free."
    return (
        "Of a note's curves, bend acts on a pitch channel and level on an envelope channel. "
        f'Add such a channel, or a route with from = "{signal.part}/note.{name}" and to = "OUTPUT/3".'
    )


def _check_names(patch: Patch, timeline: Timeline, with_notes: Sequence[str]) -> Iterator[Finding]:
    for name in (name for name in patch.parts if name not in with_notes):
        yield Finding(
            f'no part "{name}" sends notes here. Those that do: {", ".join(with_notes) or "none"}.', "warning"
        )
    for name in (name for name in with_notes if name not in patch.parts and patch.options.parts is None):
        yield Finding(f'there is no pair of channels left for the part "{name}". Route fewer parts here.')
    cues = dict.fromkeys(cue.name for cue in timeline.cues)
    for name in (name for name in patch.options.cues if name not in cues):
        yield Finding(f'no cue "{name}" comes here. Those that do: {", ".join(list(cues)[:20]) or "none"}.', "warning")
    if patch.options.parts is None and patch.parts:
        pairs = ", ".join(f'"{name}" on {part.pitch[0]} and {part.gate[0]}' for name, part in patch.parts.items())
        yield Finding(f"pitch and gate: {pairs}.", "note")


def _check_controls(patch: Patch, lanes: dict[tuple[str, str], list[Control]]) -> Iterator[Finding]:
    senders: dict[int, str] = {}
    for (part, name), controls in lanes.items():
        if (number := channel_named(name)) is None:
            continue
        if senders.setdefault(number, f"{part}/{name}") != f"{part}/{name}":
            message = (
                f'channel {number} is used twice, by controls of "{senders[number].rpartition("/")[0]}" and "{part}". '
                f'Change one, or let them take turns with to = "OUTPUT/both/{number}" in each route.'
            )
            yield Finding(message, "error", controls[0].symbol_id, controls[0].start_s)
        for control in controls:
            lows, highs = control.curve.bounds()
            if len(lows) > 1:
                component = control.components[0] if control.components else "1"
                message = (
                    f"channel {number} takes one value, and this control has {len(lows)}. "
                    f'Route one of them: end "from" with .{component}'
                )
                yield Finding(message, "error", control.symbol_id, control.start_s)
                break
            remedy = "Scale or clamp it in the route, or widen range_volts."
            yield from _check_range(patch.jacks[number], control, "the control", lows[0], highs[0], remedy)


def _check_range(
    jack: Jack, signal: Note | Control, what: str, one: float, other: float, remedy: str
) -> Iterator[Finding]:
    for volts in (one, other):
        if abs(jack.limited(volts) - volts) > _TOLERANCE_VOLTS:
            message = (
                f"{what} needs {volts:.4g} V, and channel {jack.number} keeps to {jack.low_volts:.4g} to "
                f"{jack.high_volts:.4g} V, so it is held there. {remedy}"
            )
            yield Finding(message, "problem", signal.symbol_id, signal.start_s)
            return


def _curve_range(note: Note, name: str, default: float) -> tuple[float, float]:
    if (curve := note.curves.get(name)) is None:
        return default, default
    lows, highs = curve.bounds()
    return lows[0], highs[0]


class _ControlRange:
    """Finds the least and greatest value of a part's control during each note. Give it the notes in time order."""

    def __init__(self, controls: Sequence[Control], default: float) -> None:
        self._coming = list(reversed(controls))
        self._running: list[tuple[float, float, float, Control]] = []
        self._resting = controls[0].value_at(controls[0].start_s)[0] if controls else default

    def range_during(self, note: Note) -> tuple[float, float]:
        while self._coming and self._coming[-1].start_s < note.end_s:
            control = self._coming.pop()
            lows, highs = control.curve.bounds()
            self._running.append((control.end_s, lows[0], highs[0], control))
        if ended := [entry for entry in self._running if entry[0] <= note.start_s]:
            last = max(reversed(ended), key=lambda entry: entry[0])[3]
            self._resting = last.value_at(last.end_s)[0]
            self._running = [entry for entry in self._running if entry[0] > note.start_s]
        values = []
        for _, low, high, control in self._running:
            if note.start_s <= control.start_s and control.end_s <= note.end_s:
                values += [low, high]
            elif control.start_s < note.end_s:
                values += [control.value_at(note.start_s + note.duration_s * step / 16)[0] for step in range(17)]
        if not any(entry[3].start_s <= note.start_s for entry in self._running):
            values.append(self._resting)
        return min(values), max(values)


def _check_notes(
    patch: Patch, part: VoltagePart, notes: Sequence[Note], bends: Sequence[Control], levels: Sequence[Control]
) -> Iterator[Finding]:
    part_bend, part_level = _ControlRange(bends, 0.0), _ControlRange(levels, 1.0)
    for note in notes:
        found: list[Finding] = []
        bent = zip(_curve_range(note, "bend", 0.0), part_bend.range_during(note), strict=True)
        pitches = [note.pitch + own + shared for own, shared in bent]
        # Any voice may get any note.
        for jack in (patch.jacks[number] for number in part.pitch):
            low, high = (volts_of_pitch(jack.settings, pitch) for pitch in pitches)
            remedy = "Transpose it, or retune the oscillator and set reference_pitch."
            found += _check_range(jack, note, f"pitch {note.pitch:.4g}", low, high, remedy)
        peak, remedy = note.amp * part.peak_volts, "Change peak_volts or range_volts."
        for number in part.velocity:
            found += _check_range(patch.jacks[number], note, "the velocity", peak, peak, remedy)
        for number in part.envelope:
            top = peak * _curve_range(note, "level", 1.0)[1] * part_level.range_during(note)[1]
            found += _check_range(patch.jacks[number], note, "the envelope", top, top, remedy)
        yield from found[:1]


def _check_voices(name: str, part: VoltagePart, notes: Sequence[Note]) -> Iterator[Finding]:
    # If the user has set priority or legato, overlapping notes are intended.
    if {"priority", "legato"} & part.model_fields_set or not (part.pitch or part.gate):
        return
    ends_s: list[float] = []
    most, busiest = part.voice_count, None
    for note in notes:
        while ends_s and ends_s[0] <= note.start_s + INSTANT_S:
            heappop(ends_s)
        heappush(ends_s, note.end_s)
        if len(ends_s) > most:
            most, busiest = len(ends_s), note
    if busiest:
        voices = f"{part.voice_count} voices" if part.voice_count > 1 else "one voice"
        message = (
            f'{most} notes of "{name}" sound at once on {voices}, so the latest are played. '
            f"List more channels in {part_key(name)}, or set its priority."
        )
        yield Finding(message, "warning", busiest.symbol_id, busiest.start_s)


def _check_spacing(patch: Patch, signals: Sequence[Note | Cue], voices: int, speed: float) -> Iterator[Finding]:
    least_s = patch.gap_s + MIN_HIGH_S
    onsets = [*signals[:1], *(b for a, b in pairwise(signals) if b.start_s - a.start_s > INSTANT_S)]
    for earlier, later in zip(onsets, onsets[voices:], strict=False):
        if (apart_s := (later.start_s - earlier.start_s) / speed) < least_s - INSTANT_S:
            message = (
                f"it comes {apart_s * 1000:.2g} ms after the last on its channel, and a pulse with its gap takes "
                f"{least_s * 1000:g} ms, so it is late. Move it, or lower retrigger_ms."
            )
            yield Finding(message, "warning", later.symbol_id, later.start_s)
