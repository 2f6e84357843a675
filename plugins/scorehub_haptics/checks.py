"""Checks a score against a suit."""

import difflib
import math
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from scorehub import (
    Control,
    ControlChange,
    Event,
    Finding,
    Moment,
    Note,
    NoteChange,
    NoteOff,
    NoteOn,
    Signal,
    Timeline,
    suggest,
)
from scorehub_haptics.guard import Guard
from scorehub_haptics.layout import NOWHERE
from scorehub_haptics.mixer import FOLLOWED, Mixer, kind_of
from scorehub_haptics.options import HapticOptions
from scorehub_haptics.suit import Suit
from scorehub_haptics.zones import GRIDS, RING, folded

_LIMB = re.compile(r"(left|right)_(upper_arm|forearm|hand|leg)|head|body")

# The limits are tested at each signal's ends and a few instants between, so the cost follows the number of signals.
_STEP_S = 0.05
_MAX_STEPS = 32
_MAX_SAMPLES = 30_000


def findings(name: str, suit: Suit, options: HapticOptions, timeline: Timeline, shortest_s: float) -> Iterator[Finding]:
    mixer = Mixer(suit, options)
    felt: list[Note | Control] = [*timeline.notes]
    felt += [control for control in timeline.controls if kind_of(control) in ("touch", "limb")]
    yield from _check_zones(suit, options, mixer, felt)
    yield from _check_controls(name, timeline)
    yield from _check_renames([s for s in felt if isinstance(s, Note) or kind_of(s) == "limb"], mixer.home)
    yield from _check_notes(options, timeline)
    wearers = list(dict.fromkeys(c.part for c in timeline.controls if kind_of(c) == "touch"))
    if len(wearers) > 1:
        parts = ", ".join(f'"{part}"' for part in wearers[:10])
        yield Finding(f"this suit feels the parts {parts} together. Routes give each wearer their own.", "note")
    yield from _check_limits(suit, options, timeline, mixer, shortest_s)


def why_unplayed(output_name: str, suit: Suit, mixer: Mixer, signal: Signal, curve_name: str) -> str:
    if isinstance(signal, Note):
        if curve_name not in ("", *FOLLOWED):
            return f"Of a note's curves, only {' and '.join(FOLLOWED)} are felt."
        return _why_unfelt(suit, mixer.zone_of(signal), mixer.home)
    if isinstance(signal, Control) and (kind := kind_of(signal)) != "other":
        return "" if kind == "shaping" else _why_unfelt(suit, mixer.zone_of(signal), mixer.home)
    return f'A suit plays touches, notes and limbs. To feel a control, route it with to = "{output_name}/vest_front".'


def _why_unfelt(suit: Suit, zone: str, home: str) -> str:
    """Return why nothing in a zone is felt, or "" if the zone has motors or a stand-in."""
    if zone in suit.zones:
        return ""
    if zone in suit.stand_ins:
        return f"the suit has no motors in {zone}; it is left out." if suit.stand_ins[zone] == NOWHERE else ""
    return (
        f"the suit has no motors in {zone}, so that is not felt. It has {', '.join(suit.zones)}. Write "
        f'stand_ins.{zone} = "{home}" to feel it there, or "{NOWHERE}" to do without.'
    )


def _check_zones(suit: Suit, options: HapticOptions, mixer: Mixer, felt: Sequence[Note | Control]) -> Iterator[Finding]:
    firsts: dict[str, Note | Control] = {}
    for signal in felt:
        zone = mixer.zone_of(signal)
        # Prefer a signal with a duration to the instant of silence with which a zone begins.
        if zone not in firsts or not firsts[zone].duration_s:
            firsts[zone] = signal
    for zone, first in firsts.items():
        if zone in suit.zones:
            continue
        reason = _why_unfelt(suit, zone, mixer.home)
        if zone not in suit.stand_ins:
            yield Finding(reason, "problem", first.symbol_id, first.start_s)
        else:
            stand_in = suit.stand_ins[zone]
            stand_in = "the vest" if zone == RING and stand_in.startswith("vest") else stand_in
            message = reason or f"the suit has no motors in {zone}; {stand_in} stands in for it."
            yield Finding(message, "note" if zone in options.stand_ins else "warning")


def _misspelt_zone(name: str) -> str | None:
    """Return the zone that a name is a misspelling of, or None."""
    return None if name in GRIDS else next(iter(difflib.get_close_matches(folded(name[:100]), GRIDS, 1, 0.85)), None)


def _check_renames(felt: Sequence[Note | Control], home: str) -> Iterator[Finding]:
    directions = {signal.name for signal in felt if isinstance(signal, Control)}
    for name in sorted(directions | {signal.part for signal in felt}):
        if zone := _misspelt_zone(name):
            yield Finding(
                f'there is no zone "{name}", so what is routed there is felt in {home}. Did you mean "{zone}"?'
            )
        elif name in directions and name not in GRIDS and not _LIMB.fullmatch(name):
            yield Finding(f'there is no zone or limb "{name}", so it is felt in {home}. {suggest(folded(name), GRIDS)}')


def _check_controls(name: str, timeline: Timeline) -> Iterator[Finding]:
    reported: set[tuple[str, str]] = set()
    with_notes = {note.part for note in timeline.notes}
    for control in timeline.controls:
        if (lane := (control.part, control.name)) in reported or (kind := kind_of(control)) == "limb":
            continue
        size, place = len(control.curve.at(0.0)), (control.symbol_id, control.start_s)
        if kind == "shaping":
            reported.add(lane)
            if control.part not in with_notes:
                remedy = f'Route it to a part that has, or make it a touch with to = "{name}/vest_front".'
                message = f'"{control.name}" acts on notes, and the part "{control.part}" has none here. {remedy}'
                yield Finding(message, "warning", *place)
        elif kind == "other":
            reported.add(lane)
            # A whole part is routed with all its other controls, so only a likely mistake is reported.
            if _misspelt_zone(control.name) or size > 3:
                remedy = f'{suggest(folded(control.name), GRIDS)} A route can rename it: to = "{name}/vest_front".'
                yield Finding(f'there is no zone "{control.name}", so this is not felt. {remedy}', "problem", *place)
        elif size not in (1, points := math.prod(GRIDS[control.name])):
            reported.add(lane)
            remedy = f"It takes {points} or 1. Route a single component or, to move a zone, use stand_ins."
            yield Finding(f"{control.name} is given {size} levels, so it is not felt. {remedy}", "problem", *place)
        elif not 0 <= min((bounds := control.curve.bounds())[0]) <= max(bounds[1]) <= 1:
            reported.add(lane)
            span = f"{min(bounds[0]):g} to {max(bounds[1]):g}"
            message = f"{control.name} runs from {span}, and is held within 0 to 1. Give its route a scale."
            yield Finding(message, "problem", *place)


def _check_notes(options: HapticOptions, timeline: Timeline) -> Iterator[Finding]:
    lowest, highest = sorted(options.pitches)
    if outside := [note for note in timeline.notes if not lowest <= note.pitch <= highest]:
        pitches = [note.pitch for note in timeline.notes]
        yield Finding(
            f"notes outside pitches ({len(outside)} in all) are felt at the ends of the zone. To tell them apart, "
            f"write pitches = [{math.floor(min(pitches))}, {math.floor(max(pitches)) + 1}].",
            "warning",
            outside[0].symbol_id,
            outside[0].start_s,
        )


def _check_limits(
    suit: Suit, options: HapticOptions, timeline: Timeline, mixer: Mixer, shortest_s: float
) -> Iterator[Finding]:
    guard = Guard(options, len(suit.motors))
    found: dict[str, Finding] = {}
    drives, cause, began = [0.0] * len(suit.motors), "", (0.0, "")
    for count, (moment, symbol_id, started_s) in enumerate(_moments(timeline)):
        if count == _MAX_SAMPLES:
            found["rest"] = Finding(f"the caps were tried up to {moment.time_s:.0f} s. They hold all the same.", "note")
            break
        before, drives = drives, mixer.follow(moment)
        # Test the previous drives first, in case they have lasted too long.
        for given, culprit in ((before, cause), (drives, symbol_id)):
            guard.limit(given, moment.due_s)
            if guard.cut_off and "tired" not in found:
                message = (
                    f"by now motor {suit.motors[guard.cut_off[0]].name} has run for max_on_s "
                    f"({options.max_on_s:g} s), so it rests for {options.rest_s:g} s. Leave a break, or raise max_on_s."
                )
                found["tired"] = Finding(message, "warning", culprit, moment.time_s)
        if guard.crowded_count and "crowd" not in found:
            message = (
                f"{guard.crowded_count} motors are called for, and max_motors_on lets only the strongest "
                f"{options.max_motors_on} run. Thin the touches, or raise it if the power supply allows."
            )
            found["crowd"] = Finding(message, "warning", symbol_id, moment.time_s)
        if any(drives) and not any(before):
            # A touch that fades in began before this instant.
            began = (max(began[0], started_s), symbol_id)
        elif not any(drives):
            if any(before) and (lasted_s := (moment.time_s - began[0]) / timeline.speed) < shortest_s - 1e-6:
                message = (
                    f"a touch lasts {lasted_s * 1000:.0f} ms, and this receiver may miss those under "
                    f"{shortest_s * 1000:.0f} ms. Lengthen it."
                )
                found.setdefault("brief", Finding(message, "warning", began[1], began[0]))
            began = (moment.time_s, symbol_id)
        cause = symbol_id
    yield from found.values()


def _moments(timeline: Timeline) -> Iterator[tuple[Moment, str, float]]:
    """Yield a sparse performance of the score. Each moment has the id and start of the latest symbol to start."""
    signals: list[Note | Control] = [*timeline.notes, *(c for c in timeline.controls if kind_of(c) != "other")]
    signals.sort(key=lambda signal: signal.start_s)
    edges = sorted({round(time_s, 6) for signal in signals for time_s in (signal.start_s, signal.end_s)})
    first_of_lane = {(c.part, c.name): c for c in reversed(signals) if isinstance(c, Control)}
    events: list[Event] = [ControlChange(control, control.curve.at(0.0)) for control in first_of_lane.values()]
    running: list[Note | Control] = []
    taken, symbol_id, started_s = 0, "", 0.0
    for edge_s, next_s in pairwise([*sorted({0.0, *edges}), timeline.end_s]):
        ended = [signal for signal in running if signal.end_s <= edge_s + 1e-6]
        while taken < len(signals) and (signal := signals[taken]).start_s <= edge_s + 1e-6:
            taken, symbol_id, started_s = taken + 1, signal.symbol_id, signal.start_s
            (running if signal.end_s > edge_s + 1e-6 else ended).append(signal)
            events += [NoteOn(signal, signal.duration_s, {})] if isinstance(signal, Note) else []
        # If very many signals run at once, the oldest make no difference to the limits.
        ended += running[:-64]
        running = [signal for signal in running[-64:] if signal.end_s > edge_s + 1e-6]
        events += [NoteOff(s) if isinstance(s, Note) else ControlChange(s, s.curve.at(1.0)) for s in ended]
        steps = min(max(math.ceil((next_s - edge_s) / _STEP_S), 2), _MAX_STEPS) if running else 1
        for time_s in (edge_s + (next_s - edge_s) * step / steps for step in range(steps)):
            events += [_state(signal, time_s) for signal in running]
            yield Moment(time_s, time_s / timeline.speed, timeline.speed * (time_s >= 0), events), symbol_id, started_s
            events = []


def _state(signal: Note | Control, time_s: float) -> Event:
    if isinstance(signal, Control):
        return ControlChange(signal, signal.value_at(time_s))
    phase = signal.phase_at(time_s)
    return NoteChange(signal, {name: signal.curves[name].at(phase) for name in FOLLOWED if name in signal.curves})
