"""Excuses the routes and options that are idle only because their symbols are marked as unplayed."""

from collections.abc import Sequence
from typing import Any

from scorehub._model.score.score import Score
from scorehub._model.score.symbol import Symbol
from scorehub._notation.compiler import Compiler
from scorehub._notation.unplayed import UNPLAYED, is_unplayed
from scorehub._show.config import Report, ShowConfig
from scorehub._show.router import CARRIES_NOTHING
from scorehub._show.routing import Selector
from scorehub._util.errors import Finding

_IS_IDLE, _OPTIONS_ARE_IDLE = "this route is idle", "the options of a part are idle"
# An output begins like this when its options name a part that it does not get.
_NO_PART = 'no part "'


def has_empty_route(reports: Sequence[Report]) -> bool:
    """Return whether a report says that a route or an option is idle, with or without an excuse."""
    return any(
        finding.message.startswith((CARRIES_NOTHING, _IS_IDLE, _NO_PART, _OPTIONS_ARE_IDLE)) for _, finding in reports
    )


def excuse_unplayed(reports: Sequence[Report], show: ShowConfig, score: Score, compiler: Compiler) -> list[Report]:
    """Return the reports, with a note in place of each about such a route. `compiler` is the score's own."""
    empty = [report for report in reports if report[1].message.startswith((CARRIES_NOTHING, _NO_PART))]
    if not empty or (data := _as_if_played(score.root)) is None:
        return list(reports)
    trial = Compiler(compiler.definitions, compiler.folders)
    trial.compile(Score(data))
    parts = {signal.part for signal in trial.signals}
    notes: dict[Report, Report] = {}
    for part in parts:
        note = Finding(f'{_OPTIONS_ARE_IDLE}, because "{part}" is unplayed.', "note")
        notes |= {report: (report[0], note) for report in empty if report[1].message.startswith(f'{_NO_PART}{part}"')}
    for number, route in show.routes.items():
        # Several routes may be written on one line.
        place, part = show.place(("routes", number, "from")), f'"{route.source.rsplit("/", 1)[0]}"'
        own = [report for report in empty if report[0] == place and part in report[1].message]
        if own and any(Selector(route, parts).select(trial.signals)):
            note = Finding(f'{_IS_IDLE}, because all that it takes from "{route.source}" is unplayed.', "note")
            notes |= dict.fromkeys(own, (place, note))
    return [notes.get(report, report) for report in reports]


def _as_if_played(symbol: Symbol, *, is_inside: bool = False) -> dict[str, Any] | None:
    """Return the data of only the unplayed symbols and those around them, without their marks. None means none."""
    is_inside = is_inside or is_unplayed(symbol)
    contents = [data for child in symbol.children if (data := _as_if_played(child, is_inside=is_inside))]
    if not (is_inside or contents):
        return None
    kept = {key: value for key, value in list(symbol.attributes.items()) if key.strip().casefold() != UNPLAYED}
    return kept | {"contents": contents}
