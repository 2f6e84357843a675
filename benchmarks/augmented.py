"""What a moving cursor and an edit cost on large augmented scores.

Run: python benchmarks/augmented.py
"""

import statistics
import time
from collections.abc import Callable
from typing import Any

from scorehub import Box, Canvas, Score

_VIEW = Box(0, 0, 1600, 1200)
_CURSOR = {"id": "cursor", "class": "Rectangle", "sync": "page", "follow": True, "stretch": "v", "width": 0.01}
_CUE = {"id": "cue", "class": "Cue", "time": 1}


def _engraved(bars: int) -> list[dict[str, Any]]:
    curve = {"class": "Curve", "time": 0, "points": [[2 * bar, bar % 2] for bar in range(bars)]}
    return [
        {"id": "page", "class": "Music", "music": "X:1\nM:4/4\nL:1/8\nK:C\n" + "CDEF GABc | " * bars, "gap": 60},
        {
            "id": "lane",
            "class": "Lane",
            "sync": "page",
            "sync_map": "below",
            "stretch": "hv",
            "contents": [curve, _CUE],
        },
    ]


def _boxed(count: int) -> list[dict[str, Any]]:
    boxes = [
        {"class": "MapBox", "x": n % 20 / 10 - 1, "y": n // 20 / 15 - 1, "width": 0.1, "height": 0.05}
        for n in range(count)
    ]
    return [{"id": "page", "class": "Rectangle", "width": 2, "height": 2, "contents": [*boxes, _CUE]}]


def _followed(count: int) -> list[dict[str, Any]]:
    labels = [{"class": "Text", "text": str(n), "sync": "page", "date": f"{n}/16"} for n in range(count)]
    return [*labels, {"id": "page", "class": "Rectangle", "width": 2, "length": 100, "contents": [_CUE]}]


def _median_ms(action: Callable[[int], object], times: int) -> float:
    taken_ms = []
    for number in range(times):
        began_s = time.perf_counter()
        action(number)
        taken_ms.append(1000 * (time.perf_counter() - began_s))
    return statistics.median(taken_ms)


def _measure(title: str, objects: list[dict[str, Any]]) -> None:
    canvas = Canvas(Score({"id": "Score", "class": "RootSymbol", "contents": [*objects, _CURSOR]}))

    def draw(_: int) -> object:
        return canvas.draw(_VIEW).svg(), canvas.bounds

    def edit(number: int) -> None:
        canvas.score.change("cue", {"time": 2 + number})
        draw(number)

    first_ms, edit_ms = _median_ms(draw, 1), _median_ms(edit, 5)
    tick_ms = _median_ms(lambda number: [figure.svg() for figure in canvas.advance(number / 3)], 30)
    print(f"{title}: first drawing {first_ms:.0f} ms, an edit {edit_ms:.1f} ms, a move of the cursor {tick_ms:.2f} ms")


if __name__ == "__main__":
    _measure("400 engraved bars and a lane", _engraved(400))
    _measure("400 map boxes", _boxed(400))
    _measure("500 followers", _followed(500))
