"""Computes a piece's tempo as it is played, from its metronome marks, tempo words and fermatas."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from scorehub_engraved import omissions
from scorehub_engraved.jumps import directs_order
from scorehub_engraved.model import DEFAULT_BPM, Tempos, TempoStep
from scorehub_engraved.piece import Bar, Piece
from scorehub_engraved.tempo_words import Change, change_in

MIN_BPM, MAX_BPM = 1.0, 10_000.0
#: A rit. or accel. with no line lasts to the next tempo within `_REACH_BARS`, or else for `_RAMP_BARS`.
_RAMP_BARS, _REACH_BARS = 2, 4
#: After a rit., the tempo comes back by itself if no other tempo follows within this many bars.
_WAITING_BARS = 8
_QUARTER = Fraction(1, 4)


class _Mark(NamedTuple):
    date: Fraction
    #: None stands for the tempo that `bar` has when it is first played.
    change: Change | None
    bar: Bar
    #: The length of the line that follows the words.
    length: Fraction | None = None
    #: True where a bar begins for the first time. Such a mark changes nothing, and only records the tempo.
    is_first_visit: bool = False


@dataclass
class _State:
    #: The latest tempo, the one that "a tempo" returns to, and the one that "tempo primo" returns to.
    bpm: float = DEFAULT_BPM
    steady: float = DEFAULT_BPM
    first: float | None = None
    #: Whether a rit. or an accel. has moved the tempo away from the steady one.
    is_bent: bool = False


def tempos_of(piece: Piece, *, expressive: bool) -> Tempos:
    length = sum((bar.length for bar in piece.order), Fraction(0))
    marks = list(_played_marks(piece, expressive))
    first = next((mark for mark in marks if mark.change), None)
    # A tempo that is written over the first full bar is meant for the upbeat too.
    is_opening = first and first.change and first.change.kind == "set" and first.date < first.bar.count * first.bar.beat
    if expressive and first and is_opening and first.bar is not piece.order[0]:
        marks.insert(0, first._replace(date=Fraction(0)))
    steps = _steps(marks, length)
    if expressive:
        steps = _with_holds(Tempos(steps), list(_holds(piece)), length)
    # What follows the last bar keeps the tempo that the piece ends with.
    steps = [step for step in steps if step.date < length] or steps[:1]
    return Tempos(_simplified([*steps, TempoStep(length, steps[-1].end_bpm, steps[-1].end_bpm)]))


def words_in(piece: Piece, bar: Bar) -> list[_Mark]:
    """Return the changes that a bar's words make, by their dates in the bar, and note the words that are unknown."""
    numbered = [each.date for each in bar.directions if each.kind == "tempo" and MIN_BPM <= each.value <= MAX_BPM]
    marks: list[_Mark] = []
    unknown: dict[Fraction, str] = {}
    for direction in sorted(bar.directions, key=lambda each: each.date):
        if direction.kind == "tempo ratio":
            change: Change | None = Change("scale", direction.value)
        elif direction.kind in ("words", "tempo") and direction.words:
            change = change_in(direction.words)
        else:
            continue
        # A number beside the words says exactly what they mean. A ramp starts from that number.
        is_numbered = any(abs(date - direction.date) < bar.length / 2 for date in numbered)
        if is_numbered and not (change and change.kind == "ramp"):
            continue
        if change is None or change.kind == "unknown":
            if change or (direction.kind == "tempo" and not directs_order(direction.words)):
                unknown[direction.date] = direction.words
        # Each part may have its own copy of the words, and not quite at the same place.
        elif not any(mark.change == change and direction.date - mark.date <= bar.length / 2 for mark in marks):
            end = piece.end_of(direction)
            marks.append(_Mark(direction.date, change, bar, end and end - bar.start - direction.date))
    for date, words in unknown.items():
        if all(mark.date != date for mark in marks):
            bar.omit(omissions.TEMPO_WORDS, words)
    return marks


def _played_marks(piece: Piece, expressive: bool) -> Iterator[_Mark]:
    written: dict[Bar, list[_Mark]] = {}
    came_from: dict[Bar, Bar | None] = {}
    before = None
    for bar, date in piece.played():
        if bar not in written:
            bpms = {each.date: each.value for each in bar.directions if each.kind == "tempo" and each.value}
            marks = [_Mark(at, Change("set", bpm), bar) for at, bpm in bpms.items() if MIN_BPM <= bpm <= MAX_BPM]
            marks += words_in(piece, bar) if expressive else []
            if before and _counted_beat(before) != _counted_beat(bar):
                same = Change("scale", float(_counted_beat(bar) / _counted_beat(before)))
                marks = [each._replace(change=same) if each.change == Change("same beat") else each for each in marks]
            written[bar] = sorted(marks, key=lambda mark: mark.date)
            came_from[bar] = before
            yield _Mark(date, None, bar, is_first_visit=True)
        elif came_from[bar] is not before:
            yield _Mark(date, None, bar)
        yield from (mark._replace(date=date + mark.date) for mark in written[bar])
        before = bar


def _counted_beat(bar: Bar) -> Fraction:
    return bar.beat * (3 if bar.count > 3 and bar.count % 3 == 0 else 1)


def _steps(marks: list[_Mark], length: Fraction) -> list[TempoStep]:
    state, steps = _State(), {Fraction(0): (DEFAULT_BPM, DEFAULT_BPM)}
    at_first: dict[Bar, _State] = {}
    changes = [mark for mark in marks if not mark.is_first_visit]
    dates = [mark.date for mark in changes]
    for mark in marks:
        if mark.is_first_visit:
            at_first[mark.bar] = replace(state)
        elif mark.change is None:
            state = replace(at_first[mark.bar], first=state.first)
            steps[mark.date] = state.bpm, state.bpm
        elif mark.change.kind in ("ramp", "hold back"):
            index = bisect_right(dates, mark.date)
            following = changes[index] if index < len(changes) else _Mark(length, None, mark.bar)
            steps |= _bent(state, mark, mark.change, following)
        else:
            _apply(state, mark.change)
            if not mark.date:
                state.first = state.bpm
            steps[mark.date] = state.bpm, state.bpm
    return [TempoStep(date, *bpms) for date, bpms in sorted(steps.items())]


def _apply(state: _State, change: Change) -> None:
    if change.kind == "scale":
        state.steady = state.steady if state.is_bent else state.bpm
        state.bpm = _limited(state.steady * change.value)
    elif change.kind == "set":
        state.bpm = state.steady = _limited(change.value)
    elif change.kind == "first":
        state.bpm = state.steady = state.first or DEFAULT_BPM
    elif change.kind == "resume":
        state.bpm = state.steady
    state.is_bent = False


def _bent(state: _State, mark: _Mark, change: Change, following: _Mark) -> dict[Fraction, tuple[float, float]]:
    """Return the steps of a rit., an accel. or a ritenuto. `following` is the next change, or the end of the piece."""
    room, full = following.date - mark.date, mark.bar.count * mark.bar.beat or Fraction(1)
    if room <= 0:
        return {}
    length = room if room <= _REACH_BARS * full else _RAMP_BARS * full
    length = min(mark.length, room) if mark.length and mark.length > 0 else length
    start, goal = state.bpm, _limited(state.bpm * change.value)
    state.steady, state.is_bent = state.steady if state.is_bent else start, True
    new = following.change.value if following.change and following.change.kind == "set" else start
    # A ramp leads to the next tempo if that lies in its direction, and is near enough to be its goal.
    if change.kind == "ramp" and length == room and (new - start) * (goal - start) > 0 and 0.5 <= new / start <= 2:
        goal = _limited(new)
    state.bpm = goal
    if change.value < 1 and room > max(_WAITING_BARS * full, length):
        state.bpm, state.is_bent = state.steady, False
    return {mark.date: (start if change.kind == "ramp" else goal, goal), mark.date + length: (state.bpm, state.bpm)}


def _limited(bpm: float) -> float:
    return min(max(bpm, MIN_BPM), MAX_BPM)


class _Hold(NamedTuple):
    start: Fraction
    end: Fraction
    #: How many times as long the stretch lasts.
    factor: float


def _holds(piece: Piece) -> Iterator[_Hold]:
    written = {bar: list(holds_in(bar)) for bar in piece.bars}
    for bar, date in piece.played():
        yield from (_Hold(date + start, date + end, factor) for start, end, factor in written[bar])


def holds_in(bar: Bar) -> Iterator[_Hold]:
    """Yield the stretches of a bar that its fermatas and caesuras lengthen. All parts wait together."""
    spans = {(each.date, min(each.date + each.length, bar.length)) for each in bar.directions if each.kind == "fermata"}
    spans |= {(note.start, min(note.end, bar.length)) for note in bar.notes if "caesura" in note.articulations}
    if not spans:
        return
    onsets = sorted({Fraction(0), *bar.onsets.values()})
    struck = sorted({Fraction(0), *(note.start for note in bar.notes)})
    # A fermata on a bar line holds what comes last before it.
    spans = {
        (start, end) if end > start else (onsets[bisect_left(onsets, end) - 1], end) for start, end in spans if end
    }
    taken: list[tuple[Fraction, Fraction]] = []
    # Fermatas that overlap are one pause, and the shortest note says where it is.
    for start, end in sorted(spans, key=lambda span: (span[1] - span[0], span)):
        if all(end <= other_start or other_end <= start for other_start, other_end in taken):
            taken.append((start, end))
    for start, end in sorted(taken):
        # A part that still moves under the fermata keeps its tempo until its last note.
        last = max(start, struck[bisect_left(struck, end) - 1])
        extra = max(end - last, min(end - start, _QUARTER))
        yield _Hold(last, end, float(1 + extra / (end - last)))


def _with_holds(tempos: Tempos, holds: list[_Hold], length: Fraction) -> list[TempoStep]:
    dates, starts = [step.date for step in tempos.steps], [hold.start for hold in holds]
    edges = sorted({*dates, *starts, *(hold.end for hold in holds)})
    steps = []
    for start, end in pairwise([*edges, max(length, edges[-1]) + 1]):
        index, held = bisect_right(dates, start) - 1, bisect_right(starts, start) - 1
        is_whole = index + 1 == len(dates) or dates[index + 1] == end
        end_bpm = tempos.steps[index].end_bpm if is_whole else tempos.bpm_at(float(4 * end))
        factor = holds[held].factor if held >= 0 and start < holds[held].end else 1.0
        bpms = (_limited(round(bpm / factor, 6)) for bpm in (tempos.bpm_at(float(4 * start)), end_bpm))
        steps.append(TempoStep(start, *bpms))
    return steps


def _simplified(steps: list[TempoStep]) -> list[TempoStep]:
    """Leave out each step that changes nothing."""
    kept = steps[:1]
    for step in steps[1:]:
        if not kept[-1].bpm == kept[-1].end_bpm == step.bpm == step.end_bpm:
            kept.append(step)
    return kept
