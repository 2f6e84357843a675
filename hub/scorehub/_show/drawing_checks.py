"""Finds the faults of placed objects that show only when they are drawn, such as a leader's missing map."""

from scorehub._canvas.context import DrawingContext
from scorehub._canvas.layout import Layout
from scorehub._model.score.symbol import place_of
from scorehub._notation.graphics.box import Box
from scorehub._show.compiled_show import CompiledShow
from scorehub._show.config import Report
from scorehub._util.errors import Finding

_MAX_REPORTS = 100


def drawing_reports(compiled_show: CompiledShow) -> list[Report]:
    """Return the faults as problems, since the show can go on. After a compile error, skip this check."""
    if any(finding.severity == "error" for _, finding in compiled_show.reports[: compiled_show.score_report_count]):
        return []
    score, definitions = compiled_show.score, compiled_show.compiler.definitions
    layout = Layout(score, definitions, DrawingContext(score, lambda: definitions, lambda: None, compiled_show))
    file = compiled_show.score_place
    reports: list[Report] = []
    for symbol in score.root.walk():
        if layout.definition_of(symbol).holds_staves and len(reports) < _MAX_REPORTS:
            (node := layout.node(symbol)).marks(Box(0, 0))
            if node.fault:
                message = node.fault if symbol.id else f"{place_of(symbol)}: {node.fault}"
                reports.append((file, Finding(message, "problem", symbol.id)))
    return reports
