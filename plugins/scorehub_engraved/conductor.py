"""Makes the conductor staff of a piece, and keeps its tempos in step with the symbol's switch `expressive`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any

from scorehub import Score, Symbol, TempoMap
from scorehub_engraved.markup import number
from scorehub_engraved.model import Engraving, Tempos
from scorehub_engraved.timing import tempo_symbols

_STAFF_PX = 600
_SAME_S = 1e-3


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


def has_other_reading(tempo: TempoMap, engraving: Engraving, *, expressive: bool) -> bool:
    """Return whether a score's tempo is that of the reading that is not played, and differs from the one that is."""
    if not engraving.tempos or not (dates := engraving.maps[""].dates):
        return False
    beats = [
        float(4 * date) for each in engraving.tempos.values() for date in (*(s.date for s in each.steps), dates.end)
    ]

    def agrees(own: Tempos) -> bool:
        return all(abs(tempo.seconds_at(beat) - own.seconds_at(beat)) < _SAME_S for beat in beats)

    return agrees(engraving.tempos[not expressive]) and not agrees(engraving.tempos[expressive])


def switch_tempos(score: Score, music: Symbol, engraving: Engraving, *, expressive: bool) -> None:
    """Give a piece's conductor staff the tempos of this reading. A staff whose tempos were edited is left alone."""
    if not engraving.tempos:
        return
    old, new = (list(tempo_symbols(engraving.tempos[each])) for each in (not expressive, expressive))
    found = (each for staff in _staves_near(music) if _are_same(each := _tempos_on(staff), old))
    if old == new or not (symbols := next(found, None)) or (staff := symbols[0].parent) is None:
        return
    shared = {key: value for key, value in symbols[0].attributes.items() if key == "part"}
    first_beat = number(str(symbols[0].attributes.get("beat")))
    taken = {symbol.id for symbol in score} - {symbol.id for symbol in symbols}
    names = (name for n in count(1) if (name := f"tempo{n}") not in taken)
    for symbol in symbols:
        score.remove(symbol)
    for data, name in zip(new, names, strict=False):
        score.add({"id": name, **data, **shared, "beat": first_beat + data["beat"]}, staff)
    if staff.parent and staff.parent.attributes.get("duration") == _size(engraving, not expressive)["duration"]:
        score.change(staff.parent, _size(engraving, expressive))


def _staves_near(music: Symbol) -> Iterator[Symbol]:
    """Yield the containers beside a piece, first those that follow it, since a score may have several pieces."""
    siblings = list(music.parent.children if music.parent else ())
    index = siblings.index(music) if siblings else 0
    for sibling in (*siblings[index + 1 :], *siblings[:index]):
        yield from (symbol for symbol in sibling.walk() if symbol.children)


def _tempos_on(staff: Symbol) -> list[Symbol]:
    tempos = [symbol for symbol in staff.children if symbol.class_name == "Tempo"]
    return sorted(tempos, key=lambda symbol: number(str(symbol.attributes.get("beat"))))


def _are_same(symbols: Sequence[Symbol], expected: Sequence[Mapping[str, Any]]) -> bool:
    if len(symbols) != len(expected):
        return False
    first_beat = number(str(symbols[0].attributes.get("beat")))
    return all(
        math.isclose(
            number(str(symbol.attributes.get(key))), data.get(key, 0) + first_beat * (key == "beat"), abs_tol=1e-4
        )
        for symbol, data in zip(symbols, expected, strict=True)
        for key in ("beat", "bpm", "end_bpm", "duration_beats")
    )
