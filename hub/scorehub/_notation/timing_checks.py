"""Finds the faults in tempos, beats and landmarks that a single symbol's definition cannot see."""

from collections.abc import Callable, Iterable, Iterator

from scorehub._model.score.beats import IN_BEATS, Beats, fault_in, has_beats
from scorehub._model.score.score import Score
from scorehub._model.score.symbol import Symbol
from scorehub._model.score.tempo_marks import TempoMark, read_mark
from scorehub._model.signals.signals import Landmark
from scorehub._util.errors import Finding, Severity, brief, suggest

_SAME_S = 1e-6
_MAX_REPORTED = 100


def landmark_findings(landmarks: Iterable[Landmark]) -> Iterator[Finding]:
    """Yield findings about names that are used twice, and about loops that overlap without nesting."""
    named: dict[str, Landmark] = {}
    around: list[Landmark] = []
    for landmark in sorted(landmarks, key=lambda each: (each.start_s, -each.end_s)):
        first = named.setdefault(landmark.name, landmark)
        if landmark.name and landmark.start_s - first.start_s > _SAME_S:
            message = (
                f"the name {brief(landmark.name)} is also that of the {first.kind} at {first.start_s:g} s, "
                "which is where locating goes. Rename one."
            )
            yield Finding(message, "warning", landmark.symbol_id, landmark.start_s)
        if landmark.kind != "loop":
            continue
        while around and around[-1].until_s <= landmark.start_s + _SAME_S:
            around.pop()
        if around and landmark.until_s > around[-1].until_s + _SAME_S:
            message = (
                f"this loop begins inside the one from {around[-1].start_s:g} to {around[-1].until_s:g} s, and ends "
                "after it. Put it wholly inside that one, or wholly outside."
            )
            yield Finding(message, "problem", landmark.symbol_id, landmark.start_s)
        else:
            around.append(landmark)


def mark_findings(score: Score, beats: Beats) -> Iterator[Finding]:
    """Yield findings about Tempo and Metre symbols."""
    seen: dict[tuple[str, str, float], TempoMark] = {}
    for symbol in beats.marks:
        if (mark := read_mark(symbol)) is None:
            continue
        time_s = max(symbol.span_s[0], 0.0) if symbol.span_s else 0.0
        if mark.part and mark.part not in score:
            hint = suggest(mark.part, [each.id for each in score if each.id and each.children][:1000])
            yield Finding(f"there is no part {brief(mark.part)}, so nothing follows it. {hint}", "problem", symbol.id)
        kind = "metre" if mark.signature else "tempo"
        if (mark.bpm or mark.signature) and seen.setdefault((mark.part, kind, round(time_s, 6)), mark) != mark:
            message = f'another {kind} is set at the same place. Remove one, or give it a "part" of its own.'
            yield Finding(message, "warning", symbol.id, time_s)


def check_beats(beats: Beats, symbols: Iterable[Symbol], report: Callable[[Symbol, str, Severity], None]) -> None:
    """Report the symbols whose beats are invalid, or disagree with their seconds."""
    members, reported = beats.members, 0
    overruled: list[tuple[Symbol, str]] = []
    for symbol in (each for each in symbols if each in members):
        for key in (key for key in IN_BEATS if key not in members[symbol] and has_beats(symbol._data, key)):
            fault = fault_in(symbol.attributes, key)
            if symbol.attributes.get(key) is not None:
                overruled += [] if fault else [(symbol, key)]
            elif fault and (reported := reported + 1) <= _MAX_REPORTED:
                report(symbol, fault, "problem")
    # In a score that uses no tempo, a "bar" beside a time is only a comment, so it gets no warning.
    if overruled and beats.is_used:
        symbol, key = overruled[0]
        others = f" ({len(overruled):,} in all)" if len(overruled) > 1 else ""
        message = f'its "{key}" disagrees with its beats, and prevails{others}. To follow the tempo, remove "{key}".'
        report(symbol, message, "warning")
