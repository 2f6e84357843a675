"""Sends the pages the performance's findings, and the faults that show only when an object is drawn."""

from collections import Counter
from typing import NamedTuple

from scorehub import Box, Canvas, Finding
from scorehub_editor.editing.scene import frames
from scorehub_editor.editor import Editor
from scorehub_editor.protocol import messages

_MAX_LISTED = 500
_SEVERITIES = ("error", "problem", "warning", "note")
_REPORT_EVERY_S, _DRAW_EVERY_S = 1 / 30, 0.5


def _drawing_faults(canvas: Canvas) -> tuple[Finding, ...]:
    """Return the faults of placed objects, such as a leader's missing map, as `check` does.

    Objects are drawn wherever the view is.
    """
    if not any(canvas.definition_of(each).holds_staves for each in frames(canvas)):
        return ()
    figures = (figure for figure in canvas.draw(Box(0, 0), limit=1).walk() if figure.fault)
    return tuple(Finding(f.fault, "problem", f.id) for f in figures if canvas.definition_of(f.symbol).holds_staves)


class _Drawn(NamedTuple):
    canvas: Canvas
    revision: int
    refreshes: int
    faults: tuple[Finding, ...]


class Findings:
    def __init__(self, editor: Editor) -> None:
        self._editor = editor
        self._drawn: _Drawn | None = None
        self._reported: tuple[object, object] = None, None
        editor.on_join.append(lambda _: self._forget())
        editor.on_open.append(self.redraw)
        editor.every(_REPORT_EVERY_S, self._report)
        editor.every_in_turn(_DRAW_EVERY_S, self._draw)

    def redraw(self) -> None:
        """Look for drawing faults again, because the definitions or the score have been replaced."""
        self._drawn = None

    def _forget(self) -> None:
        self._reported = None, None
        self._draw()

    def _draw(self) -> None:
        canvas = self._editor.performance.canvas
        basis = canvas, canvas.score.revision, canvas.refreshes
        if self._drawn is None or self._drawn[:3] != basis:
            self._drawn = _Drawn(*basis, _drawing_faults(canvas))

    def _report(self) -> None:
        # The findings are read last, so that those from before an edit are never given as those after it. Drawing waits
        # for the editing lock, so a drawing of this revision also shows that the edit has been compiled.
        performance, latest = self._editor.performance, self._drawn
        is_drawn = latest and latest.canvas.score is performance.score and latest.revision == performance.score.revision
        is_pending = not is_drawn or performance.is_check_pending
        speed, reports, drawn = performance.checked_speed, performance.findings, latest.faults if latest else ()
        if reports is self._reported[0] and (drawn, speed, is_pending) == self._reported[1]:
            return
        self._reported = reports, (drawn, speed, is_pending)
        # A symbol with an error cannot be drawn either, and that need not be reported twice.
        refused = {finding.symbol_id for _, finding in reports if finding.severity == "error"}
        reports = [*reports, *(("", finding) for finding in drawn if finding.symbol_id not in refused)]
        ranked = sorted(reports, key=lambda pair: (_SEVERITIES.index(pair[1].severity), pair[1].time_s or 0.0))
        listed: list[messages.Finding] = [
            {"place": place, "id": f.symbol_id, "time": f.time_s, "severity": f.severity, "message": f.message}
            for place, f in ranked[:_MAX_LISTED]
        ]
        counts = Counter(finding.severity for _, finding in ranked)
        found: messages.FindingList = {
            "findings": listed,
            "more": len(ranked) - len(listed),
            "counts": {"error": counts["error"], "problem": counts["problem"], "warning": counts["warning"]},
            "pending": is_pending,
            "speed": speed,
        }
        self._editor.broadcast({"stage.findings": found}, latest=True)
