"""Closes the gap between two staves that print together, where something that prints elsewhere lies between them."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from scorehub import Box, Clef, Mark

_KEPT_PX = 20.0


class Gaps:
    """Holds the horizontal strips of the canvas that are left out of a band of staves."""

    def __init__(self, staves: Iterable[Clef], others: Collection[Box]) -> None:
        self._strips: list[tuple[float, float]] = []
        bottom: float | None = None
        for box in sorted((clef.box for clef in staves if not clef.upright), key=lambda box: box.y):
            if bottom is not None and any(bottom + _KEPT_PX < other.centre[1] < box.y for other in others):
                self._strips.append((bottom + _KEPT_PX, box.y))
            bottom = box.bottom if bottom is None else max(bottom, box.bottom)

    def __bool__(self) -> bool:
        return bool(self._strips)

    def rise_px(self, y: float) -> float:
        """Return how far up something moves that lies at a height of the canvas."""
        return sum(min(y, bottom) - top for top, bottom in self._strips if y > top)

    def closed(self, box: Box) -> Box:
        """Return a box without the strips that cross it."""
        top, bottom = box.y - self.rise_px(box.y), box.bottom - self.rise_px(box.bottom)
        return box._replace(y=top, height=bottom - top)

    def shortened(self, mark: Mark) -> Mark:
        """Return a mark, such as a system's bracket, without the strips that cross it."""
        return replace(mark, points=tuple((x, y - self.rise_px(y)) for x, y in mark.points))
