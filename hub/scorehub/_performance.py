"""The public way to query, edit and play a score. Scripts, the server and the editor all use it."""

import json
import logging
import os
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

from scorehub._cli.arming import confirmed, emergency_port
from scorehub._drawing.canvas import Canvas
from scorehub._errors import Finding, ScorehubError, ShowError, brief, suggest
from scorehub._findings import LiveFindings
from scorehub._history import History
from scorehub._limits import MAX_SPEED, MAX_TIME_S, MIN_LOOP_S, MIN_SPEED
from scorehub._live_production import LiveProduction, Obstacle
from scorehub._lookup import Lookups
from scorehub._memory import collector_paused
from scorehub._player.live import LivePlayer
from scorehub._player.messages import Mute, Parts, Watch
from scorehub._production import Report
from scorehub._recompile import Pair
from scorehub._requests import RequestHandler
from scorehub._score import Edit, Score

log = logging.getLogger("scorehub")

_TICK_S = 0.05
_SHOWN_FINDINGS = 10
_SIGNALS_AT_ONCE = 250

_File = str | os.PathLike[str]


class UnknownMethodError(ScorehubError, LookupError):
    """Also a LookupError, so that a server can tell it from a method that refuses."""


def _within(value: object, name: str, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        raise ScorehubError(f"{name} is {brief(value)}. Give a number from {least:g} to {most:,.0f}.")
    return float(value)


def _tell(reports: Iterable[Report]) -> None:
    told = [(place, finding) for place, finding in reports if finding.severity != "note"]
    for place, finding in told[:_SHOWN_FINDINGS]:
        log.warning("%s: %s", place, finding)
    if len(told) > _SHOWN_FINDINGS:
        log.warning("and %d more; `scorehub check` lists them.", len(told) - _SHOWN_FINDINGS)


class Performance:
    """A score on a rig whose devices are open. Every edit of `score` is performed, and can be undone.

    One thread at a time may edit or query it. The transport may be used from any.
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
    ) -> None:
        """`source` is a `Score`, a score file or a show. The rest are `--to`, `--score`, `--set` and `--arm`.

        With `rehearse`, an output whose device is missing or not armed goes through its logic with nothing sent.
        """
        given = score if isinstance(score, Score) else source if isinstance(source, Score) else None
        files = () if isinstance(score, Score) else [score] if isinstance(score, str | os.PathLike) else score
        production = self._production = LiveProduction(
            None if isinstance(source, Score) else Path(source),
            [to] if isinstance(to, str) else to,
            assignments,
            [Path(file) for file in files],
            given,
        )
        reports = self._check()
        motors = [destination.name for destination in production.destinations if destination.kind._needs_arming]
        armed = confirmed(motors) if motors and arm == "ask" else arm is True
        if motors and not armed and not rehearse:
            log.warning("the motors stay still. %s", "Press a to arm them." if arm else "To move them, give arm=True.")
        self._history = History(self.score)
        self._lookups = Lookups(self.score, production.compiler)
        self._saved_revision = self.score.revision
        self._part_counts = [len(destination.timeline._parts) for destination in production.destinations]
        self._closed = threading.Event()
        self._attended = False
        self._loop_range: tuple[float, float] | None = None
        self._muted: frozenset[str] = frozenset()
        self._soloed: frozenset[str] = frozenset()
        with ExitStack() as stack:
            end_s, folder = production.timeline.end_s, production.plugins.folder
            player = self._player = stack.enter_context(
                LivePlayer(production.destinations, end_s, folder, runs_on=True, rehearses=rehearse)
            )
            self._findings = LiveFindings(production, reports, player.lock)
            stack.callback(self._findings.close)
            if motors:
                stack.enter_context(emergency_port(production.show, player.emergency_stop))
            with collector_paused():
                # Build the indexes while the processes start, rather than in the middle of the show.
                self.score.active_at(0.0)
                self._lookups.prepare()
            production.require_devices(player.open())
            # An emergency stop may have come while the devices were opening.
            if armed and not player.halted:
                player.arm()
            stack.callback(self.score.watch(self._follow))
            self._closing = stack.pop_all()
        threading.Thread(target=self._keep_time, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release every note, and let go of the devices. The score can still be used."""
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
    def state(self) -> str:
        """One of stopped, waiting (for motors), playing and paused."""
        return "stopped" if self._closed.is_set() else self._player.conductor.state

    @property
    def position_s(self) -> float:
        with self._player.lock:
            conductor, now_s = self._player.conductor, self._player.now_s()
            # A command takes a moment to act, and the answer to it should show where it leads.
            return conductor.position_s(max(now_s, conductor.changed_s))

    @property
    def end_s(self) -> float:
        """When the last signal ends."""
        return self._production.timeline.end_s

    @property
    def speed(self) -> float:
        return self._player.conductor.speed

    @speed.setter
    def speed(self, speed: float) -> None:
        self._command(self._player.conductor.set_speed, _within(speed, "the speed", MIN_SPEED, MAX_SPEED))

    @property
    def looping(self) -> bool:
        return self._player.conductor.looping

    @looping.setter
    def looping(self, looping: bool) -> None:
        self._set_loop(self._loop_range, looping=bool(looping))

    @property
    def loop_range(self) -> tuple[float, float] | None:
        """The stretch that `looping` repeats, in seconds. None for the whole score."""
        return self._loop_range

    @loop_range.setter
    def loop_range(self, stretch_s: tuple[float, float] | None) -> None:
        if stretch_s is not None:
            if not isinstance(stretch_s, tuple | list) or len(stretch_s) != 2:
                raise ScorehubError(f"the loop is {brief(stretch_s)}. Give its start and end, in seconds.")
            from_s = _within(stretch_s[0], "the loop's start", 0, MAX_TIME_S)
            stretch_s = from_s, _within(stretch_s[1], "the loop's end", from_s + MIN_LOOP_S, MAX_TIME_S)
        self._set_loop(stretch_s, looping=self.looping)

    @property
    def outputs(self) -> dict[str, dict[str, Any]]:
        """How each output is doing, by name. It waits for no lock."""
        return {
            output.destination.name: {
                "type": output.destination.kind.type_name,
                "state": "not responding" if output.stuck else output.status.state,
                "rehearsed": output.rehearsed,
                "armed": output.status.armed if output in self._player.motors else None,
                "muted": output.destination.name in self._muted,
                "soloed": output.destination.name in self._soloed,
                "silenced": self._is_silenced(output.destination.name),
                "trouble": "" if output.status.state == "ready" else output.status.trouble,
                "warnings": list(output.warnings),
            }
            for output in self._player.outputs
        }

    def mute(self, name: str, muted: bool = True) -> None:
        """Silence an output as a stop would, though motors hold. Unmuted, it takes up where the score has got to."""
        with self._player.lock:
            self._require_output(name)
            self._muted = self._muted | {name} if muted else self._muted - {name}
            self._mix()

    def solo(self, name: str, soloed: bool = True) -> None:
        """While any outputs are soloed, the others are silenced."""
        with self._player.lock:
            self._require_output(name)
            self._soloed = self._soloed | {name} if soloed else self._soloed - {name}
            self._mix()

    def snapshots(self) -> dict[str, list[dict[str, Any]]]:
        """What each output has shown of itself since the last call. They do so only while this keeps being called."""
        taken: dict[str, list[dict[str, Any]]] = {}
        for output in self._player.outputs:
            shown, hidden = (output.understudy, output) if output.rehearsed else (output, output.understudy)
            assert shown is not None
            if hidden is not None:
                hidden.snapshots.clear()
            if shown.status.state in ("ready", "dry run") and not shown.stuck:
                shown.send(Watch())
            taken[output.destination.name] = [
                json.loads(shown.snapshots.popleft()) for _ in range(len(shown.snapshots))
            ]
        return taken

    @property
    def findings(self) -> Sequence[tuple[str, Finding]]:
        """What `check` finds, each with its place. It soon follows an edit, and is a new object when it differs."""
        return self._findings.current()

    @property
    def emergency_stops(self) -> int:
        """How many there have been."""
        return self._player.emergency_stops

    @property
    def halted(self) -> bool:
        """True from an emergency stop of motors until they are armed again."""
        return self._player.halted

    def arm(self, emergency_stops: int) -> None:
        """Let the motors move. Give `emergency_stops` as it was when the user was asked: a later stop prevails."""
        with self._player.lock:
            self._require_open()
            self._player.tick()
            if emergency_stops != self.emergency_stops:
                raise ScorehubError(
                    "there has been an emergency stop since. Make sure that all is clear, and arm again."
                )
            self._player.arm()

    def play(self) -> None:
        """Start or go on, and return at once. The position runs past the end, where symbols may yet be added."""
        self._command(self._player.conductor.play)

    def pause(self) -> None:
        self._command(self._player.conductor.pause)

    def seek(self, time_s: float) -> None:
        """Go to a position, and keep playing only if already playing."""
        self._command(self._player.conductor.seek, _within(time_s, "the time", 0, MAX_TIME_S))

    def stop(self) -> None:
        """Release everything at once, and go back to the start."""
        self._command(lambda _: self._player.conductor.stop())

    def emergency_stop(self) -> None:
        """Stop every output ahead of all that is queued, and disarm the motors."""
        if self._player.motors or self._player.rehearses:
            self._player.emergency_stop()
        else:
            self._command(lambda now_s: self._player.conductor.stop(self._player.conductor.position_s(now_s)))

    def wait(self) -> None:
        """While it plays, wait until the score is over and has rung out, and then stop."""
        while self.state in ("playing", "waiting"):
            with self._player.lock:
                if self._player.finished():
                    self.stop()
                    return
            time.sleep(_TICK_S)

    def attend(self, before_closing: Callable[[], None] = lambda: None, until: Callable[[], bool] = bool) -> None:
        """For a command: give the terminal the panel and keys of `play` until the user leaves or `until()`; close."""
        from scorehub._cli.session import attend

        def close() -> None:
            try:
                self.stop()
                before_closing()
            finally:
                self.close()

        self._attended = True
        attend(self._player, self._production.title, close, until)

    def _check(self) -> list[Report]:
        """A faulty symbol is silent until an edit mends it, but a faulty rig cannot be mended from here."""
        reports = self._production.check()
        for place, finding in reports[len(self._production.reports) :]:
            if finding.severity == "error":
                raise ShowError(f"{place}: {finding}")
        _tell(reports)
        return reports

    def _set_loop(self, stretch_s: tuple[float, float] | None, *, looping: bool) -> None:
        self._command(lambda now_s: self._player.conductor.set_loop(now_s, stretch_s, looping=looping))
        self._loop_range = stretch_s

    def _require_output(self, name: str) -> None:
        self._require_open()
        if name not in (names := list(self.outputs)):
            raise ScorehubError(f"there is no output {brief(name)}. {suggest(str(name), names)}")

    def _is_silenced(self, name: str) -> bool:
        return name in self._muted or bool(self._soloed and name not in self._soloed)

    def _mix(self) -> None:
        for output in self._player.outputs:
            output.send(Mute(self._is_silenced(output.destination.name)))

    def _require_open(self) -> None:
        if self._closed.is_set():
            raise ScorehubError("the performance is closed. Make a new one of its score.")

    def _command(self, command: Callable[..., None], *arguments: object) -> None:
        with self._player.lock:
            self._require_open()
            # First, so that an emergency stop which came before this command cannot undo it.
            self._player.tick()
            command(self._player.now_s(), *arguments)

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

    def _keep_time(self) -> None:
        told: set[tuple[str, str]] = set()
        while not self._closed.wait(_TICK_S):
            with self._player.lock:
                if not self._closed.is_set():
                    self._player.tick()
            # The terminal's panel reports these itself.
            for output in () if self._attended else self._player.outputs:
                for trouble in filter(None, (output.status.trouble, *output.status.warnings)):
                    if (news := (output.destination.name, trouble)) not in told:
                        told.add(news)
                        log.warning('output "%s": %s', *news)
