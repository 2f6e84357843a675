"""Opens a session's services and emergency port, and changes them and the outputs when the show file is saved."""

import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from scorehub._devices.arming import needs_arming
from scorehub._devices.motors.driver import SimulatedRobot
from scorehub._model.signals.pairing import Pair
from scorehub._model.signals.timeline import index_of
from scorehub._player.live import NO_ANSWER, OPEN_TIMEOUT_S, TICK_S
from scorehub._player.service_runner import ServiceRunner, close_all
from scorehub._player.supervisor.handle import OutputHandle
from scorehub._session.terminal.arming import emergency_port
from scorehub._show.compiled_show import CompiledShow, Destination
from scorehub._show.config import Report
from scorehub._util.errors import DeviceError, ShowError

if TYPE_CHECKING:
    from scorehub import Performance
    from scorehub._session.inputs.connection import InputConnection
    from scorehub._session.session import Session

# A device may be busy at first, because another output has yet to let go of it.
_SECOND_CHANCE_S = 1.0

_KEEPS_TRYING = "It keeps trying; if the show file is wrong, fix it and save it again."
_GOES_BACK = "It goes back to its former options until the show file is saved again."
_RECONFIGURED = "has new settings, so its motors stay still until armed again."
_FRESH = "has started afresh, so its motors stay still until armed. Put joints that cannot be measured at rest_degrees."


class DeviceManager:
    def __init__(self, session: "Session", performance: "Performance") -> None:
        self._session, self._performance = session, performance
        self._compiled_show, self._player = session.compiled_show, session.player
        #: The inputs that are open. Each adds and removes itself.
        self.inputs: set[InputConnection] = set()
        self._emergency_port = ExitStack()
        self._emergency_settings: object = None

    def close(self) -> None:
        self._emergency_port.close()

    def listen_for_emergency(self, compiled_show: CompiledShow) -> None:
        """Listen if the show moves motors or asks for it. An old port is closed only once the new one is open."""
        show, session = compiled_show.show, self._session
        moves_motors = any(map(session.moves_motors, compiled_show.destinations))
        # A dry run of a show with motors, or a hub for its other parts, leaves the port to the hub that moves them.
        is_asked = show.has_emergency_table and not any(needs_arming(entry.kind) for entry in show.outputs)
        if not (moves_motors or is_asked) or show.emergency_stop == self._emergency_settings:
            return
        stack = ExitStack()
        try:
            stack.enter_context(emergency_port(show, self._player.emergency_stop, has_motors=moves_motors))
        except ShowError as error:
            if moves_motors:
                raise
            # Several hubs on one computer may share the show file.
            self._player.announce(f"{error} The show has no motors, so it goes on without that port.")
            return
        self._emergency_port.close()
        self._emergency_port, self._emergency_settings = stack, show.emergency_stop

    def open_services(self) -> None:
        for runner in self._match_services():
            if trouble := self._trouble_of(runner):
                raise DeviceError(trouble)

    def change_to(self, trial: CompiledShow, reports: Sequence[Report]) -> tuple[list[str], list[str]]:
        """Change to a show that has passed its check. Return warnings of disarmed motors, and errors of devices."""
        session, compiled_show, player = self._session, self._compiled_show, self._player
        motors, before = player.motors, {output.destination.name: output.destination for output in player.outputs}
        working = {output.destination.name: output.destination for output in player.outputs if output.status.is_up}
        with session.editing:
            changes = compiled_show.reconfigure(trial.show)
            compiled_show.destinations = [destination for destination, _ in changes]
            disarmed = player.reconfigure(compiled_show.destinations)
            for destination, pairs in changes:
                session.live_edits.in_portions(pairs, partial(self._swap, destination))
            compiled_show.score_report_count, compiled_show.reports = trial.score_report_count, trial.reports
            session.restart_findings(reports)
        # Services change last, so that no GO or emergency stop goes unheard while devices are opening.
        started = self._match_services()
        warnings = [
            f"{output.label} {_RECONFIGURED if output in motors else _FRESH}"
            for output in player.motors
            if output.destination.name in disarmed
            # The stage view shows a simulated robot whether it is armed or not.
            and not (output.destination.kind is SimulatedRobot and session.options.rehearse)
        ]
        errors = self._fall_back(self._failing(before), working)
        return warnings, errors + [f"{why} {_KEEPS_TRYING}" for why in map(self._trouble_of, started) if why]

    def _swap(self, destination: Destination, pairs: Sequence[Pair]) -> None:
        self._session.live_edits.send({destination.name: index_of(destination.timeline).swap(pairs)})

    def _failing(self, before: Mapping[str, Destination]) -> list[OutputHandle]:
        """Return the new and changed outputs that do not open, and without which the show would not have started."""
        changed = [
            output
            for output in self._player.outputs
            if not (output.destination.options.optional or self._player.rehearses)
            and ((old := before.get(output.destination.name)) is None or old.options != output.destination.options)
        ]
        for output in changed:
            output.answered.wait(OPEN_TIMEOUT_S)
        deadline_s = time.monotonic() + _SECOND_CHANCE_S
        while not all(output.status.is_up for output in changed) and time.monotonic() < deadline_s:
            time.sleep(TICK_S)
        return [output for output in changed if not (output.status.is_up or self._session.is_closing)]

    def _fall_back(self, failing: Sequence[OutputHandle], working: Mapping[str, Destination]) -> list[str]:
        """Give outputs back the options with which they worked. Return an error message for each output."""
        compiled_show, errors, former = self._compiled_show, [], {}
        for output in failing:
            name, kind = output.destination.name, output.destination.kind
            # Motors do not go back, because whoever arms them relies on the limits that are in the file.
            if name in working and working[name].kind is kind and not needs_arming(kind):
                former[name] = working[name].options
            why, outcome = output.status.trouble or NO_ANSWER, _GOES_BACK if name in former else _KEEPS_TRYING
            errors.append(f"{compiled_show.show.place(('outputs', name))}: {output.label}: {why} {outcome}")
        if former:
            with self._session.editing:
                compiled_show.destinations = [
                    replace(each, options=former.get(each.name, each.options)) for each in compiled_show.destinations
                ]
                self._player.reconfigure(compiled_show.destinations)
        return errors

    def _match_services(self) -> list[ServiceRunner]:
        """Close the services that the show file has removed or changed. Start the missing ones, and return those."""
        player, entries, allowed = self._player, self._compiled_show.show.services, self._session.options.services
        staying = {(entry.kind, entry.name): entry.options for entry in entries}
        leaving = [r for r in player.services if staying.get((type(r.service), r.service.name)) != r.service.options]
        close_all(leaving)
        player.services = [runner for runner in player.services if runner not in leaving]
        for connection in self.inputs.copy():
            connection.reroute(self._compiled_show.show)
        running = {(type(runner.service), runner.service.name) for runner in player.services}
        wanted = [e for e in entries if allowed == "all" or (allowed == "without devices" and not e.kind.opens_device)]
        services = [entry.build() for entry in wanted if (entry.kind, entry.name) not in running]
        with player.lock:
            services = [] if self._session.is_closing else services
            started = [ServiceRunner(service, partial(service.open, self._performance)) for service in services]
            player.services = [*player.services, *started]
        return started

    def _trouble_of(self, runner: ServiceRunner) -> str:
        """Wait for a service. Return why it is not open, or "" if it is open or the show can do without it."""
        service = runner.service
        runner.answered.wait(OPEN_TIMEOUT_S)
        if runner.state == "ready" or service.options.optional or self._player.rehearses:
            return ""
        place = self._compiled_show.show.place((service.table, service.name))
        return f"{place}: {runner.label}: {runner.trouble or NO_ANSWER}"
