"""Finds the times that a click on a scan, on engraved music or on another wrapped staff stands for."""

from scorehub import Box, Canvas, Clef, Mark
from scorehub_augmented.staff import MappedStaff
from scorehub_editor.editing.scene import lineage
from scorehub_editor.protocol.messages import Point

# A note on ledger lines may lie this far outside the box of its staff.
_MARGIN_PX = 80.0


def times_at(canvas: Canvas, point: Point) -> list[float]:
    """Return a point's times, one for each pass of a repeat. A point that is on no wrapped staff has none."""
    under = canvas.clef(container := canvas.container_at(point))
    if under.is_timed and canvas.definition_of(container).is_stave and not isinstance(under, MappedStaff):
        return _times_in_stretches(under, point) if under.is_wrapped else []
    blocks = dict.fromkeys(outer for stave in canvas.staves() for outer in reversed(lineage(stave)))
    near = [
        clef
        for symbol in blocks
        if isinstance(clef := canvas.clef(symbol), MappedStaff)
        and clef.box.union(canvas.box(symbol)).grown(_MARGIN_PX).meets(Box(*point))
    ]
    # Of two that are equally near, the later one lies on top.
    hits = [hit for clef in reversed(near) if (hit := clef.clicked(point))]
    if not hits and under.is_wrapped and not isinstance(under, MappedStaff):
        return _times_in_stretches(under, point)
    return min(hits, key=lambda hit: hit[0])[1] if hits else []


def _times_in_stretches(clef: Clef, point: Point) -> list[float]:
    times_s = []
    for from_s, until_s, box in clef.stretches():
        x, y = Mark.line([point]).turned(-box.rotation, box.centre).points[0]
        if box.x <= x < box.right and box.y <= y <= box.bottom:
            times_s.append(from_s + (x - box.x) / box.width * (until_s - from_s))
    return times_s
