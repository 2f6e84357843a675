"""Makes the conductor staff of a piece, and keeps its tempos in step with the symbol's switch `expressive`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, takewhile
from typing import Any

from scorehub import Score, Symbol
from scorehub_engraved.markup import number
from scorehub_engraved.model import Engraving
from scorehub_engraved.timing import tempo_symbols

_STAFF_PX = 600


def conductor_staff(engraving: Engraving, *, expressive: bool) -> list[dict[str, Any]]:
    """Return a short staff with the piece's tempos and bars, for clocks, MIDI files and cues to follow."""
    if not engraving.tempos:
        return []
    timing = [*tempo_symbols(engraving.tempos[expressive]), *engraving.timing]
    symbols = [{"id": f"{data['class'].lower()}{n}", **data} for n, data in enumerate(timing, 1)]
    stave = {"id": "conductor", "class": "PartStave", "height": 50, "contents": symbols}
    size = {"time": 0, **_size(engraving, expressive)}
    return [{"id": "timing", "class": "SystemContainer", "height": 50, **size, "contents": [stave]}]


def _length_s(engraving: Engraving, expressive: bool) -> float:
    dates = engraving.maps[""].dates
    return engraving.tempos[expressive].seconds_at(float(4 * dates.end)) if dates else 0.0


def _size(engraving: Engraving, expressive: bool) -> dict[str, float]:
    length_s = _length_s(engraving, expressive)
    return {"duration": round(length_s, 3), "px_per_s": float(f"{_STAFF_PX / max(length_s, 6):.3g}")}


def stale_tempos(music: Symbol, engraving: Engraving, *, expressive: bool) -> list[list[Symbol]]:
    """Return the runs of tempos on a piece's conductor staff that are exactly those of its other reading."""
    if not engraving.tempos or engraving.tempos[True].steps == engraving.tempos[False].steps:
        return []
    other = list(tempo_symbols(engraving.tempos[not expressive]))
    found = ([symbols for symbols in _tempos_on(staff) if _are_same(symbols, other)] for staff in _staves_near(music))
    return next(filter(None, found), [])


def switch_tempos(score: Score, music: Symbol, engraving: Engraving, *, expressive: bool) -> None:
    """Give a piece's conductor staff the tempos of this reading. A staff whose tempos were edited is left alone."""
    for symbols in stale_tempos(music, engraving, expressive=expressive):
        staff = symbols[0].parent
        assert staff is not None
        _replace(score, staff, symbols, list(tempo_symbols(engraving.tempos[expressive])))
        if staff.parent and staff.parent.attributes.get("duration") == _size(engraving, not expressive)["duration"]:
            score.change(staff.parent, _size(engraving, expressive))


def _replace(score: Score, staff: Symbol, symbols: Sequence[Symbol], tempos: Sequence[Mapping[str, Any]]) -> None:
    shared = {key: value for key, value in symbols[0].attributes.items() if key == "part"}
    first_beat = _value(symbols[0], "beat")
    for symbol in symbols:
        score.remove(symbol)
    names = (name for n in count(1) if (name := f"tempo{n}") not in score)
    for data, name in zip(tempos, names, strict=False):
        score.add({"id": name, **data, **shared, "beat": first_beat + data["beat"]}, staff)


def _staves_near(music: Symbol) -> Iterator[Symbol]:
    """Yield the containers beside a piece. Of several pieces, each has those that follow it."""
    siblings = list(music.parent.children if music.parent else ())
    if sum(each.class_name == music.class_name for each in siblings) > 1:
        later = siblings[siblings.index(music) + 1 :]
        siblings = list(takewhile(lambda each: each.class_name != music.class_name, later))
    return (symbol for sibling in siblings for symbol in sibling.walk() if symbol.children)


def _tempos_on(staff: Symbol) -> list[list[Symbol]]:
    """Return a staff's tempos in order, for each part that they apply to. An import may give each part a copy."""
    by_part: dict[str, list[Symbol]] = {}
    for symbol in sorted(staff.children, key=lambda each: _value(each, "beat")):
        if symbol.class_name == "Tempo":
            by_part.setdefault(str(symbol.attributes.get("part")), []).append(symbol)
    return list(by_part.values())


def _value(symbol: Symbol, key: str) -> float:
    return number(str(symbol.attributes.get(key)))


def _are_same(symbols: Sequence[Symbol], expected: Sequence[Mapping[str, Any]]) -> bool:
    if len(symbols) != len(expected):
        return False
    first_beat = _value(symbols[0], "beat")
    return all(
        math.isclose(_value(symbol, key), data.get(key, 0) + first_beat * (key == "beat"), abs_tol=1e-4)
        for symbol, data in zip(symbols, expected, strict=True)
        for key in ("beat", "bpm", "end_bpm", "duration_beats")
    )
