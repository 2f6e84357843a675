"""A session is one running show: a compiled show, its player, and all that steers, edits and reloads them."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from typing import TYPE_CHECKING

from scorehub._devices.arming import needs_arming
from scorehub._devices.motors.driver import SimulatedRobot
from scorehub._model.score.edit import Edit, is_replay
from scorehub._model.score.undo import History
from scorehub._model.signals.pairing import Pair
from scorehub._model.signals.timeline import index_of
from scorehub._notation.lookup import LiveLookups
from scorehub._notation.settling import settle_edit
from scorehub._player.live import TICK_S, LivePlayer
from scorehub._player.service_runner import close_all
from scorehub._player.supervisor.handle import OutputHandle
from scorehub._player.supervisor.prefork import PreforkedWorkers
from scorehub._session.asset_watch import AssetWatcher
from scorehub._session.background_check import LiveFindings
from scorehub._session.device_manager import DeviceManager
from scorehub._session.live_edits import LiveEdits
from scorehub._session.options import SessionOptions, log_findings
from scorehub._session.reload import Reloader
from scorehub._session.terminal.arming import confirmed
from scorehub._show.compiled_show import Destination
from scorehub._show.config import Report
from scorehub._show.incremental import IncrementalShow
from scorehub._show.score_file import ScoreFile
from scorehub._util.errors import ScorehubError
from scorehub._util.gc_pause import collector_paused

if TYPE_CHECKING:
    from scorehub import Performance
    from scorehub._canvas.canvas import Canvas

log = logging.getLogger("scorehub")

_ATTENDED_TICK_S = 0.5


class Session:
    """Making a session reads and checks the show, and starts the outputs' workers. `open` then does the rest."""

    def __init__(self, options: SessionOptions) -> None:
        self.options = options
        with PreforkedWorkers() as workers:
            self.compiled_show = compiled_show = IncrementalShow(
                options.file,
                options.urls,
                options.assignments,
                options.score_paths,
                options.default_url,
                options.score,
                options.parts,
                on_show=partial(workers.start_for, rehearses=options.rehearse),
            )
            reports = options.check(compiled_show)
            #: Whether the user has agreed to arm the motors at the start.
            self.may_arm = self._ask_to_arm()
            self.player = LivePlayer(
                compiled_show.destinations,
                compiled_show.timeline.end_s,
                compiled_show.plugins.folder,
                options.is_dry,
                runs_on=options.is_editable,
                rehearses=options.rehearse,
                log_path=options.log_path,
                preforked=workers,
            )
        #: Held by whichever thread edits or queries the score or the canvas.
        self.editing = threading.RLock()
        #: Set under the player's lock as soon as closing begins. No service starts after that.
        self.is_closing = False
        self.closed = threading.Event()
        #: A play or GO that waits until the motors have accepted their arming.
        self.postponed_start: Callable[[float], object] | None = None
        self._being_armed: list[OutputHandle] = []
        self.score = compiled_show.score
        # A canvas takes this over, but the server and scripts edit without one.
        self.score._symbol_tree.follow_up = partial(
            settle_edit, self.score, lambda symbol: compiled_show.compiler.definition_of(symbol)
        )
        self.history = History(self.score)
        self.score_file = ScoreFile(compiled_show, self.history)
        self.lookups = LiveLookups(self.score, compiled_show.compiler)
        self.live_edits = LiveEdits(compiled_show, self.player)
        self.findings = LiveFindings(compiled_show, reports, self.player.lock, self._checked_speed)
        self._closing = ExitStack()

    def open(self, performance: "Performance") -> None:
        """Wait for the devices, and start the inputs and services, which are given `performance`."""
        compiled_show, player = self.compiled_show, self.player
        self.devices = DeviceManager(self, performance)
        with ExitStack() as stack:
            stack.enter_context(player)
            stack.callback(lambda: self.findings.close())
            stack.callback(self.devices.close)
            self.devices.listen_for_emergency(compiled_show)
            if self.options.is_editable:
                self._prepare_for_edits()
            compiled_show.require_devices(player.open())
            if self.options.obeys_landmarks:
                player.transport.set_landmarks(player.now_s(), compiled_show.timeline.landmarks)
            stack.callback(self.score.watch(self._follow))
            self._closing = stack.pop_all()
        threading.Thread(target=self._keep_time, daemon=True).start()
        try:
            self.devices.open_services()
        except BaseException:
            self.close()
            raise
        if self.options.watch:
            Reloader(self).watch()
            AssetWatcher(self).watch()

    def close(self) -> None:
        player = self.player
        with player.lock:
            self.is_closing = True
            # Stop first, since a service may take a while to close.
            player.transport.stop(player.transport.position_s(player.now_s()))
        close_all(player.services)
        with player.lock:
            if not self.closed.is_set():
                player.brake()
            self.closed.set()
            self._closing.close()

    def require_open(self) -> None:
        if self.closed.is_set():
            raise ScorehubError("the performance is closed. Make a new one of its score.")

    @contextmanager
    def steering(self, emergency_stops: int | None = None) -> Iterator[float]:
        """Hold the player's lock for a command, and give the present time. Any thread may use this.

        `emergency_stops` is how many there had been when the command was given. If another has come since, the
        command is refused, so that it cannot undo that stop.
        """
        player = self.player
        with player.lock:
            self.require_open()
            # The transport learns of an emergency stop in a tick. An earlier stop must not cancel this command.
            player.tick()
            if emergency_stops not in (None, player.emergency_stops):
                raise ScorehubError("there has been an emergency stop since. Check that all is clear, and try again.")
            yield player.now_s()
            if emergency_stops not in (None, player.emergency_stops):
                player.tick()

    def emergency_stop(self) -> None:
        """Stop every output at once, and disarm the motors. The outputs get this without waiting for any lock."""
        player = self.player
        player.emergency_stop()
        # With motors, the caller must not be held up by the lock either. The next tick then stops the transport.
        if not (player.motors or self.options.rehearse):
            with player.lock:
                self.require_open()
                player.tick()

    def moves_motors(self, destination: Destination) -> bool:
        return needs_arming(destination.kind) and not self.options.is_dry(destination)

    def arm_if_agreed(self) -> None:
        """Arm the motors at the start, unless an emergency stop has come while the devices were opening."""
        with self.player.lock:
            self.player.tick()
            if self.may_arm and not self.player.halted:
                self.player.arm()
                required = [output for output in self.player.motors if not output.destination.options.optional]
                # In an editable session the user starts the show, and can see a refusal before that.
                self._being_armed = [] if self.options.is_editable else required

    def postpone(self, start: Callable[[float], object]) -> bool:
        """Return True if a play or GO must wait for the motors to accept their arming. `follow_arming` then runs it."""
        if self._being_armed:
            self.postponed_start = start
        return bool(self._being_armed)

    def follow_arming(self) -> None:
        """Start once the motors are armed, or raise `DeviceError` if one refuses. The caller holds the lock."""
        if self.player.emergency_stops:
            self._being_armed, self.postponed_start = [], None
        # Each report replaces an output's status, so the fields of one status belong together.
        statuses = {output: output.status for output in self._being_armed if output in self.player.motors}
        self.compiled_show.require_devices(
            {
                output.destination.name: f"it was not armed: {status.disarmed_for or status.trouble}"
                for output, status in statuses.items()
                if status.disarmed_for or status.failures
            }
        )
        self._being_armed = [o for o, status in statuses.items() if not status.armed or status.settled_segment is None]
        if self.postponed_start and not self._being_armed:
            start, self.postponed_start = self.postponed_start, None
            start(self.player.now_s())

    @cached_property
    def canvas(self) -> "Canvas":
        from scorehub._canvas.canvas import canvas_for

        canvas = canvas_for(self.score, self.compiled_show.plugins, self._redefine, self.compiled_show)
        canvas.folder = canvas.folder or next((path.parent for path in self.compiled_show.score_paths), None)
        return canvas

    def refresh_canvas(self) -> None:
        """Draw the score again, if anything has asked for its canvas."""
        if "canvas" in vars(self):
            self.canvas.refresh()

    def perform(self, pairs: list[Pair], *, punctual: bool = True) -> None:
        """Route the signals that the compiler has just changed, and send them to the outputs."""

        def apply(some: Sequence[Pair]) -> None:
            swaps = self.compiled_show.reroute(some)
            self.findings.rerouted(some)
            self.live_edits.send(swaps, punctual=punctual)

        compiler = self.compiled_show.compiler
        self.findings.recompiled(compiler)
        self.live_edits.in_portions(pairs, apply)
        if findings := compiler.findings:
            log_findings(("an edit", finding) for finding in findings)

    def restart_findings(self, reports: Sequence[Report]) -> None:
        """Check edits against a new show file, beginning with its `reports`."""
        self.findings.close()
        self.findings = LiveFindings(self.compiled_show, reports, self.player.lock, self._checked_speed)

    def _ask_to_arm(self) -> bool:
        arm = self.options.arm
        motors = [each.name for each in self.compiled_show.destinations if self.moves_motors(each)]
        kinds = {each.kind for each in self.compiled_show.destinations if each.name in motors}
        if kinds == {SimulatedRobot} and not self.options.rehearse:
            return True
        is_agreed = confirmed(motors) if motors and arm == "ask" else arm is True
        if motors and not is_agreed and not self.options.rehearse:
            log.warning("the motors stay still. %s", "Press a to arm them." if arm else "To move them, give arm=True.")
        return is_agreed

    @collector_paused()
    def _prepare_for_edits(self) -> None:
        """Build the indexes while the workers start, rather than in the middle of the show."""
        index_of(self.compiled_show.timeline).build()
        _ = self.compiled_show.plugins.definitions
        # In a rehearsal someone is waiting for the editor's page, and the first query can build these.
        if not self.options.rehearse:
            self.score.active_at(0.0)
            self.lookups.prepare()

    def _checked_speed(self) -> float:
        """Return the speed to check at. It is rounded while another clock leads, or each correction starts a check."""
        speed = self.player.transport.speed
        return round(speed, 1) or speed if self.player.is_led else speed

    def _follow(self, edit: Edit) -> None:
        self.history.record(edit)
        self.lookups.follow(edit)
        self.perform(self.compiled_show.compiler.follow(edit), punctual=not is_replay(edit))

    def _redefine(self) -> None:
        """Compile and perform the score again, after the plugins' definitions have been reloaded."""
        plugins, compiler = self.compiled_show.plugins, self.compiled_show.compiler
        if self.closed.is_set() or (sources := plugins.sources) is None:
            return
        with self.player.lock:
            for output in self.player.outputs:
                output.send(sources)
        pairs = compiler.redefine(plugins.definitions, self.score.root)
        self.lookups = LiveLookups(self.score, compiler)
        self.findings.forget_unknown_classes()
        self.perform(pairs)

    def _keep_time(self) -> None:
        logged: set[tuple[str, str]] = set()
        # The terminal's loop ticks too, and waking up is most of what a paused show costs.
        while not self.closed.wait(TICK_S if self.player.news is None else _ATTENDED_TICK_S):
            with self.player.lock:
                if not self.closed.is_set():
                    self.player.tick()
            # The terminal's panel reports these itself.
            for trouble in self._troubles() if self.player.news is None else ():
                if trouble not in logged:
                    logged.add(trouble)
                    log.warning("%s: %s", *trouble)

    def _troubles(self) -> Iterator[tuple[str, str]]:
        for output in self.player.outputs:
            for trouble in filter(None, (output.status.trouble, *output.status.warnings)):
                yield output.label, trouble
        for runner in self.player.services:
            for trouble in filter(None, (runner.trouble, *runner.warnings)):
                yield runner.label, trouble
