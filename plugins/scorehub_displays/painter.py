"""Keeps each page's drawing up to date, on a thread of its own, since drawing may be slow or wait for an edit."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import reduce

from scorehub import Box, Figure, Performance, Symbol
from scorehub_displays import protocol
from scorehub_displays.ink import Ink, Run, figures_of, splices
from scorehub_displays.page import Page
from scorehub_displays.parts import PartIndex, View
from scorehub_displays.titles import in_words
from scorehub_displays.web import MAX_REGIONS, WebServer

log = logging.getLogger("scorehub")

#: With more symbols than this in one region, only some are drawn.
MAX_DRAWN = 4000
_ROUND_S = 0.08
# A changed plugin does not count as an edit, so the score is drawn again this often.
_REDRAW_EVERY_S = 3.0
_REST_AFTER_FAILURE_S = 1.0


@dataclass
class _Region:
    box: Box | None = None
    runs: list[Run] = field(default_factory=list)
    version: int = -1


@dataclass
class _Sent:
    regions: list[_Region] = field(default_factory=lambda: [_Region() for _ in range(MAX_REGIONS)])
    moving: dict[str, list[Run]] = field(default_factory=dict)
    #: When the page may get its next regions. A costly page waits longer, so that it cannot crowd out the others.
    due_s: float = 0.0

    def pictures(self) -> Iterator[tuple[str, bytes]]:
        for runs in (*(region.runs for region in self.regions), *self.moving.values()):
            for run in runs:
                yield from run.pictures


def _around(runs: list[Run]) -> protocol.Box:
    box = reduce(Box.union, (run.box for run in runs))
    return round(box.x, 2), round(box.y, 2), round(box.width, 2), round(box.height, 2)


class Painter:
    def __init__(
        self, performance: Performance, web: WebServer, settings: protocol.Settings, warn: Callable[[str], None]
    ) -> None:
        self._performance, self._web, self._settings, self._warn = performance, web, settings, warn
        self._ink = Ink()
        self._sent: dict[Page, _Sent] = {}
        self._parts: PartIndex | None = None
        self._homes: dict[str, list[str]] = {}
        self._index: protocol.Messages = {}
        self._views: dict[str, tuple[View | None, protocol.Plan | None]] = {}
        self._moving: list[Figure] = []
        self._movers: frozenset[Symbol] = frozenset()
        #: What the drawing depends on. `_version` counts the times that it may have changed.
        self._basis: object = None
        self._version, self._redrawn_s, self._advanced_s = 0, -math.inf, 0.0
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join(2)

    def _run(self) -> None:
        while not self._closed.wait(_ROUND_S):
            self._sent = {page: self._sent.get(page) or _Sent() for page in self._web.pages}
            if self._sent and self._work(self._advance):
                for page, sent in self._sent.items():
                    self._work(self._paint, page, sent)
            self._web.pictures = {name: data for sent in self._sent.values() for name, data in sent.pictures()}

    def _work(self, job: Callable[..., None], *arguments: object) -> bool:
        """Run a job and then rest for as long as it took, so that edits and the outputs' feeders get their turn."""
        if self._closed.is_set():
            return False
        with self._performance.editing:
            began_s = time.monotonic()
            try:
                job(*arguments)
            except Exception as error:
                log.debug("a page failed to draw", exc_info=True)
                self._warn(f"a page could not be drawn ({error!r}), and shows what it had. Check the score.")
                rest_s, done = _REST_AFTER_FAILURE_S, False
            else:
                rest_s, done = min(time.monotonic() - began_s, _ROUND_S), True
        self._closed.wait(rest_s)
        return done

    def _advance(self) -> None:
        performance, now_s = self._performance, time.perf_counter()
        canvas = performance.canvas
        self._moving, self._advanced_s = canvas.advance(performance.position_s), now_s
        self._movers = frozenset(figure.symbol for figure in self._moving)
        basis = canvas, performance.score.revision, self._movers, canvas.refreshes
        if basis == self._basis and now_s - self._redrawn_s < _REDRAW_EVERY_S:
            return
        self._parts, self._views = PartIndex(performance, self._homes), {}
        self._basis, self._version, self._redrawn_s = basis, self._version + 1, now_s
        title = performance.score.root.attributes.get("name") or performance.show_title
        title = title or (in_words(performance.path.stem) if performance.path else "scorehub")
        parts = list(self._parts.listed.items())
        self._index = {"index": {"title": str(title), "parts": parts, "urls": self._web.urls, **self._settings}}

    def _paint(self, page: Page, sent: _Sent) -> None:
        assert isinstance(self._basis, tuple)
        if self._basis[:2] != (self._performance.canvas, self._performance.score.revision):
            # An edit has come in since the last page.
            self._advance()
        page.update(self._index)
        if page.part is None:
            return
        view, plan = self._view(page.part)
        page.update({"plan": plan})
        if view is None:
            return
        # Each message builds on the one before, so none may be replaced while it waits.
        if not page.is_behind("regions") and (began_s := time.monotonic()) >= sent.due_s:
            if regions := list(self._regions(view, page.wanted, sent)):
                self._post(page, sent, {"regions": regions})
            sent.due_s = began_s + 2 * (time.monotonic() - began_s)
        if not page.is_behind("moving") and (moved := self._moved(view, sent)):
            self._post(page, sent, {"moving": {"clockS": self._advanced_s, "figures": moved}})

    def _post(self, page: Page, sent: _Sent, message: protocol.Messages) -> None:
        self._web.pictures = {**self._web.pictures, **dict(sent.pictures())}
        page.send(message)

    def _view(self, name: str) -> tuple[View | None, protocol.Plan | None]:
        if name not in self._views:
            assert self._parts is not None
            view, head = self._parts.view(name), ""
            if view and view.head:
                drawn = figures_of(self._performance.canvas.draw(view.head, limit=1), view.hidden | self._movers)
                runs = (run for figure in drawn if figure.symbol in view.shown for run in self._ink.runs(figure))
                head = "".join(run.svg for run in runs if run.box.meets(view.head))
            self._views[name] = view, (view.plan | {"head": head} if view else None)
        return self._views[name]

    def _regions(self, view: View, wanted: tuple[Box, ...], sent: _Sent) -> Iterator[protocol.RegionChanges]:
        for number, (box, region) in enumerate(zip(wanted, sent.regions, strict=False)):
            if (box, self._version) == (region.box, region.version):
                continue
            drawn = figures_of(self._performance.canvas.draw(box, limit=MAX_DRAWN), view.hidden | self._movers)
            figures = [figure for figure in drawn if figure.symbol not in view.bare]
            seen = {id(figure): [run for run in self._ink.runs(figure) if run.box.meets(box)] for figure in figures}
            runs = [run for some in seen.values() for run in some]
            if (changes := splices(region.runs, runs)) or box != region.box:
                held = (inner for each in figures if each.symbol in view.shown for inner in each.contents)
                own_runs = [run for inner in held for run in seen.get(id(inner), ())]
                ink = _around(own_runs) if own_runs else None
                thinned = any(figure.omitted for figure in figures)
                yield {"number": number, "box": box[:4], "splices": changes, "ink": ink, "thinned": thinned}
            region.box, region.runs, region.version = box, runs, self._version

    def _moved(self, view: View, sent: _Sent) -> dict[str, protocol.MovingFigure | None]:
        """Return the changed figures that move with the transport or a signal, with None for each that has gone."""
        before = sent.moving
        sent.moving = {
            figure.id: runs
            for figure in self._moving
            if view.includes(figure.symbol)
            if (runs := [run for inner in figure.walk() for run in self._ink.runs(inner)])
        }
        return dict.fromkeys(before.keys() - sent.moving.keys()) | {
            name: protocol.MovingFigure(svg="".join(run.svg for run in runs), box=_around(runs))
            for name, runs in sent.moving.items()
            if runs != before.get(name)
        }
