"""The public way to query, edit and play a score. Scripts, the server and the editor all use it."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal, Self

from scorehub._drawing.canvas import Canvas
from scorehub._errors import DeviceError, Finding, ScorehubError, ShowError, brief, suggest
from scorehub._findings import LiveFindings
from scorehub._history import History
from scorehub._live_production import LiveProduction, Obstacle
from scorehub._lookup import Lookups
from scorehub._memory import collector_paused
from scorehub._player.live import OPEN_TIMEOUT_S, TICK_S, LivePlayer
from scorehub._player.messages import Parts
from scorehub._player.services import ServiceRunner
from scorehub._production import Report
from scorehub._recompile import Pair
from scorehub._requests import RequestHandler
from scorehub._score import Edit, Score
from scorehub._show.reading import ServiceEntry
from scorehub._terminal.arming import confirmed, emergency_port
from scorehub._transport import Transport

log = logging.getLogger("scorehub")

_SHOWN_FINDINGS = 10
_SERVICES_CLOSING_S = 5.0
_SIGNALS_AT_ONCE = 250

_File = str | os.PathLike[str]


class UnknownMethodError(ScorehubError, LookupError):
    """Also a LookupError, so that a server can tell it from a method that refuses."""


def _tell(reports: Iterable[Report]) -> None:
    told = [(place, finding) for place, finding in reports if finding.severity != "note"]
    for place, finding in told[:_SHOWN_FINDINGS]:
        log.warning("%s: %s", place, finding)
    if len(told) > _SHOWN_FINDINGS:
        log.warning("and %d more; `scorehub check` lists them.", len(told) - _SHOWN_FINDINGS)


def _check(production: LiveProduction) -> list[Report]:
    """A faulty symbol is silent until an edit mends it, but a faulty rig cannot be mended from here."""
    reports = production.check()
    for place, finding in reports[len(production.reports) :]:
        if finding.severity == "error":
            raise ShowError(f"{place}: {finding}")
    _tell(reports)
    return reports


class Performance(Transport):
    """A score on a rig whose devices are open. Every edit of `score` is performed, and can be undone.

    A thread holds `editing` while it edits or queries the score. The transport may be used from any, without it.
    """

    def __init__(
        self,
        source: Score | _File,
        *,
        to: str | Sequence[str] = (),
        score: Score | _File | Sequence[_File] = (),
        assignments: Sequence[str] = (),
        arm: bool | Literal["ask"] = False,
        rehearse: bool = False,
        parts: Sequence[str] = (),
        watch: bool = False,
    ) -> None:
        """`source` is a `Score`, a score file or a show. The next are `--to`, `--score`, `--set` and `--arm`.

        With `rehearse`, an output whose device is missing or not armed goes through its logic with nothing sent.
        `parts` is `--part`. With `watch`, saving the score or the show file takes effect.
        """
        given = score if isinstance(score, Score) else source if isinstance(source, Score) else None
        files = () if isinstance(score, Score) else [score] if isinstance(score, str | os.PathLike) else score
        production = LiveProduction(
            None if isinstance(source, Score) else Path(source),
            [to] if isinstance(to, str) else to,
            assignments,
            [Path(file) for file in files],
            score=given,
            parts=[parts] if isinstance(parts, str) else parts,
        )
        reports = _check(production)
        motors = [destination.name for destination in production.destinations if destination.kind._needs_arming]
        armed = confirmed(motors) if motors and arm == "ask" else arm is True
        if motors and not armed and not rehearse:
            log.warning("the motors stay still. %s", "Press a to arm them." if arm else "To move them, give arm=True.")
        end_s, folder = production.timeline.end_s, production.plugins.folder
        player = LivePlayer(production.destinations, end_s, folder, runs_on=True, rehearses=rehearse)
        self._open(production, reports, player, editable=True, watch=watch)
        # An emergency stop may have come while the devices were opening.
        with player.lock:
            player.tick()
            if armed and not player.halted:
                player.arm()

    @classmethod
    def _of(cls, production: LiveProduction, reports: list[Report], player: LivePlayer) -> Self:
        """For `play`, which does its own checking."""
        performance = cls.__new__(cls)
        performance._open(production, reports, player, editable=False, watch=True)
        return performance

    def _open(
        self, production: LiveProduction, reports: list[Report], player: LivePlayer, *, editable: bool, watch: bool
    ) -> None:
        """Take over a player that has just been made. Unless `editable`, what edits need is built at the first."""
        Transport.__init__(self, production, player)
        #: Held by whichever thread edits or queries the score or the canvas.
        self.editing = threading.RLock()
        self._history = History(self.score)
        self._lookups = Lookups(self.score, production.compiler)
        self._saved_revision = self.score.revision
        self._part_counts = [len(destination.timeline._parts) for destination in production.destinations]
        self._attended = False
        with ExitStack() as stack:
            stack.enter_context(player)
            self._findings = LiveFindings(production, reports, player.lock)
            stack.callback(self._findings.close)
            if player.motors:
                stack.enter_context(emergency_port(production.show, player.emergency_stop))
            if editable:
                with collector_paused():
                    # Build the indexes while the processes start, rather than in the middle of the show.
                    production.timeline._build_indexes()
                    self.score.active_at(0.0)
                    self._lookups.prepare()
            production.require_devices(player.open())
            player.conductor.set_landmarks(player.now_s(), self.landmarks)
            stack.callback(self.score.watch(self._follow))
            self._closing = stack.pop_all()
        threading.Thread(target=self._keep_time, daemon=True).start()
        try:
            self._start_services(production.show.services)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release every note, and let go of the devices. The score can still be used."""
        self._stop_services(self._player.services)
        with self._player.lock:
            if not self._closed.is_set():
                self._player.brake()
            self._closed.set()
            self._closing.close()

    @property
    def score(self) -> Score:
        return self._production.score

    @cached_property
    def canvas(self) -> Canvas:
        """The score as a drawing, with the show's definitions."""
        canvas = Canvas._of(self.score, self._production.plugins, self._redefine)
        canvas.folder = canvas.folder or (self.path and self.path.parent)
        return canvas

    @property
    def path(self) -> Path | None:
        """The file that the score came from; of several, the first."""
        return next(iter(self._production.score_paths), None)

    @property
    def folder(self) -> Path:
        """The show's folder; with no show file the score's, and with neither the working folder."""
        return (file.parent if (file := self._production.show_path or self.path) else Path()).absolute()

    @property
    def unsaved(self) -> bool:
        """Whether the score has been edited since it was opened or saved."""
        return self.score.revision != self._saved_revision

    @property
    def save_obstacle(self) -> Obstacle:
        """Why `save()` would refuse: there is no one file, it is in another format, or someone else has changed it."""
        return self._production.save_obstacle

    def save(self, path: _File | None = None) -> None:
        """Write the score to its file. A `path` becomes that file, and replaces nothing but a native score."""
        self.score._require_no_edit()
        self._production.save() if path is None else self._production.save_as(Path(path))
        self._saved_revision = self.score.revision

    def undo(self) -> bool:
        """Take back the last edit. False if there is none."""
        self._require_open()
        return self._history.undo()

    def redo(self) -> bool:
        self._require_open()
        return self._history.redo()

    def lookup(self, symbol_id: str, /, **parameters: Any) -> Any:
        """A symbol's answer to Symbolist's `lookup`, as in `lookup("oboe", time=1.5)`. None for a miss."""
        self._require_open()
        return self._lookups.lookup(self.score[symbol_id], parameters)

    def formatted_lookup(self, symbol_id: str, /, **parameters: Any) -> Any:
        """A symbol's answer to Symbolist's `getFormattedLookup`: all that it holds, as columns."""
        self._require_open()
        return self._lookups.formatted(self.score[symbol_id], parameters)

    def call(self, class_name: str, method: str, /, **parameters: Any) -> Any:
        """Run one of a definition's `callable_methods`, as one edit."""
        definitions = self._production.plugins.definitions
        offered = [f"{name}.{each}" for name, kind in definitions.items() for each in kind.callable_methods]
        if class_name not in definitions or method not in set(definitions[class_name].callable_methods):
            wanted = f"{class_name}.{method}"
            raise UnknownMethodError(f"{brief(wanted)} cannot be called. {suggest(wanted, offered)}")
        with self.score.edit():
            return getattr(definitions[class_name], method)(self.score, parameters)

    @cached_property
    def request_handlers(self) -> Mapping[str, RequestHandler]:
        """The plugins' handlers for a server, by key."""
        return self._production.plugins.request_handlers(self)

    @property
    def findings(self) -> Sequence[tuple[str, Finding]]:
        """What `check` finds, each with its place. It soon follows an edit, and is a new object when it differs."""
        return self._findings.current()

    def attend(self, before_closing: Callable[[], None] = lambda: None, until: Callable[[], bool] = bool) -> None:
        """For a command: give the terminal the panel and keys of `play` until the user leaves or `until()`; close."""
        from scorehub._terminal.session import attend

        def close() -> None:
            try:
                self.stop()
                before_closing()
            finally:
                self.close()

        self._attended = True
        attend(self._player, self._production.title, close, until)

    def _play_through(self, *, arm: bool, waits: bool) -> None:
        from scorehub._terminal.session import perform

        self._attended = True
        perform(self._player, self._production.title, self.close, arm=arm, waits=waits)

    def _start_services(self, entries: Sequence[ServiceEntry]) -> None:
        services = [entry.build() for entry in entries]
        runners = [ServiceRunner(service, partial(service.open, self)) for service in services]
        self._player.services = [*self._player.services, *runners]
        for runner in runners:
            service = runner.service
            runner.answered.wait(OPEN_TIMEOUT_S)
            if runner.state != "ready" and not (service.options.optional or self._player.rehearses or self._attended):
                why = runner.trouble or f"no answer in {OPEN_TIMEOUT_S:g} s. Check the device."
                raise DeviceError(
                    f"{self._production.show.place((service.table, service.name))}: {runner.label}: {why}"
                )

    def _stop_services(self, runners: Sequence[ServiceRunner]) -> None:
        for runner in runners:
            runner.dismiss()
        deadline_s = time.monotonic() + _SERVICES_CLOSING_S
        for runner in runners:
            runner.join(deadline_s - time.monotonic())

    def _follow(self, edit: Edit) -> None:
        self._history.record(edit)
        self._lookups.follow(edit)
        self._perform(self._production.compiler.follow(edit))

    def _redefine(self) -> None:
        """Perform what the definitions now make of the score."""
        if self._closed.is_set() or (sources := self._production.plugins.sources) is None:
            return
        with self._player.lock:
            for output in self._player.outputs:
                output.send(sources)
        compiler = self._production.compiler
        pairs = compiler.redefine(self._production.plugins.definitions, self.score.root)
        self._lookups = Lookups(self.score, compiler)
        self._findings.forget_unknown_classes()
        self._perform(pairs)

    def _perform(self, pairs: list[Pair]) -> None:
        self._findings.recompiled(self._production.compiler.revisited, self._production.compiler.findings)
        if len(pairs) > _SIGNALS_AT_ONCE:
            position_s = self.position_s
            pairs.sort(key=lambda pair: min(abs(signal.start_s - position_s) for signal in pair if signal))
        # In portions, so that transposing a huge score cannot keep the outputs from being fed.
        for first in range(0, len(pairs), _SIGNALS_AT_ONCE):
            with self._player.lock:
                if first:
                    self._player.tick()
                self._amend(pairs[first : first + _SIGNALS_AT_ONCE])
            if first:
                # Locks are not fair, and the terminal needs this one to read the emergency key.
                time.sleep(0.001)
        if findings := self._production.compiler.findings:
            _tell(("an edit", finding) for finding in findings)

    def _amend(self, pairs: Sequence[Pair]) -> None:
        player, swaps = self._player, self._production.reroute(pairs)
        self._findings.rerouted(pairs)
        for number, output in enumerate(player.outputs):
            if len(parts := output.destination.timeline._parts) != self._part_counts[number]:
                self._part_counts[number] = len(parts)
                output.send(Parts(list(parts)))
        player.conductor.amend(player.now_s(), swaps, self.end_s, punctual=not self._history.replaying)
        player.conductor.set_landmarks(player.now_s(), self.landmarks)

    def _keep_time(self) -> None:
        told: set[tuple[str, str]] = set()
        while not self._closed.wait(TICK_S):
            with self._player.lock:
                if not self._closed.is_set():
                    self._player.tick()
            # The terminal's panel reports these itself.
            for news in () if self._attended else self._troubles():
                if news not in told:
                    told.add(news)
                    log.warning("%s: %s", *news)

    def _troubles(self) -> Iterator[tuple[str, str]]:
        for output in self._player.outputs:
            for trouble in filter(None, (output.status.trouble, *output.status.warnings)):
                yield f'output "{output.destination.name}"', trouble
        for runner in self._player.services:
            for trouble in filter(None, (runner.trouble, *runner.warnings)):
                yield runner.label, trouble
