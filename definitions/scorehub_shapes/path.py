"""A drawn path, travelled at an even pace."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Literal

from scorehub import Breakpoints, Constant, Context, Control, Curve, Definition, Signal, SymbolAttributes, attribute

# Keeps the position within 0.05% of a Bezier segment's size.
_CHORDS_PER_CURVE = 64


class Bend(SymbolAttributes):
    type: Literal["quadratic", "cubic"] = "quadratic"
    x1: float
    y1: float
    x2: float | None = None
    y2: float | None = None


class Point(SymbolAttributes):
    x: float
    y: float
    moveTo: bool = False
    curve: Bend | None = None


def _bezier(corners: Sequence[complex], u: float) -> complex:
    while len(corners) > 1:
        corners = [a + (b - a) * u for a, b in pairwise(corners)]
    return corners[0]


def _flatten(points: Sequence[Point]) -> Iterator[tuple[complex, float]]:
    """The corners of a polyline that follows the path, each with the distance drawn to reach it."""
    pen: complex | None = None
    for point in points:
        target = complex(point.x, point.y)
        if pen is None or point.moveTo:
            yield target, 0.0
        elif bend := point.curve:
            handles = [complex(bend.x1, bend.y1)]
            if bend.type == "cubic" and bend.x2 is not None and bend.y2 is not None:
                handles.append(complex(bend.x2, bend.y2))
            chords = [_bezier([pen, *handles, target], n / _CHORDS_PER_CURVE) for n in range(_CHORDS_PER_CURVE + 1)]
            yield from ((b, abs(b - a)) for a, b in pairwise(chords))
        else:
            yield target, abs(target - pen)
        pen = target


def by_arc_length(points: Sequence[Point]) -> Curve:
    corners, steps = zip(*_flatten(points), strict=True)
    positions = [(corner.real, corner.imag) for corner in corners]
    distances = list(accumulate(steps))
    if not 0 < distances[-1] < math.inf:
        return Constant(positions[0])
    return Breakpoints([distance / distances[-1] for distance in distances], positions)


class PathSymbol(Definition):
    """Moves the `xy` control along a path, in its own pixels, for as long as the note that holds it."""

    class Attributes(SymbolAttributes):
        time: float | None = attribute(None, unit="s", description="Only outside a note.")
        duration: float = attribute(1.0, unit="s", minimum=0, description="Only outside a note.")
        points: list[Point] = attribute(
            [
                Point(x=0, y=0, moveTo=True),
                Point(x=25, y=0, curve=Bend(x1=12.5, y1=-25)),
                Point(x=50, y=0, curve=Bend(x1=37.5, y1=25)),
            ],
            unit="px",
        )

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        if not values.points:
            context.warn("the path has no points, so it is silent.")
        elif note := context.note:
            curve = by_arc_length(values.points)
            note.curves = {**note.curves, "xy": curve}
            yield Control(note.start_s, note.duration_s, "xy", curve, ("x", "y"))
        elif values.time is not None:
            yield Control(values.time, values.duration, "xy", by_arc_length(values.points), ("x", "y"))
        else:
            context.warn('the path is silent. Put it inside a note, or give it a "time" and a "duration".')
