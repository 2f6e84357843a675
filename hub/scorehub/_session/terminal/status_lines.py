"""Makes the lines that report what happens to outputs and services, and the summary at the end."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from scorehub._devices.arming import STAY_STILL
from scorehub._player.alarms import UNRESPONSIVE_S
from scorehub._player.live import LivePlayer
from scorehub._player.service_runner import ServiceRunner
from scorehub._player.supervisor.handle import OutputHandle


@dataclass
class _Reported:
    failures: int = 0
    faults: int = 0
    down: bool = False
    warnings: set[str] = field(default_factory=set)


class Changes:
    """Reports each change once. Outputs and services may come and go between two calls of `lines`."""

    def __init__(self, player: LivePlayer) -> None:
        self._player = player
        self._outputs: dict[OutputHandle, _Reported] = {}
        self._services: dict[ServiceRunner, tuple[str, tuple[str, ...]]] = {}
        self._looked_s = self._awake_s = player.now_s()

    def lines(self) -> Iterator[str]:
        now_s = self._player.now_s()
        # If this process has stalled itself, the outputs' silence is not their fault.
        if now_s - self._looked_s > UNRESPONSIVE_S / 2:
            self._awake_s = now_s
        self._looked_s = now_s
        self._services = {each: self._services.get(each, ("opening", ())) for each in self._player.services}
        for runner in self._services:
            yield from self._of_service(runner)
        for output in self._player.outputs:
            yield from self._of_output(output, self._outputs.setdefault(output, _Reported()))

    def is_unresponsive(self, output: OutputHandle) -> bool:
        return min(output.silent_s, self._looked_s - self._awake_s) > UNRESPONSIVE_S

    def report(self) -> Iterator[str]:
        """Yield a summary of each output, including those that a saved show file has removed."""
        for output in self._outputs:
            status = output.status
            line = f"  {output.destination.name}: {status.sent} events, {status.dropped} "
            line += f"{'rehearsed' if output.simulator else 'dropped'}, {status.reconnections} reconnection"
            line += "s" * (status.reconnections != 1)
            if status.late_counts:
                median, p99, worst = (f"{status.late_s(share) * 1000:.1f} ms" for share in (0.5, 0.99, 1.0))
                line += f"; late by {median} (median), {p99} (p99), {worst} (worst)"
            yield line
            if status.standing_fault:
                yield f"    It ended with a fault: {status.standing_fault}"

    def _of_service(self, runner: ServiceRunner) -> Iterator[str]:
        state, warnings = self._services[runner]
        self._services[runner] = runner.state, runner.warnings
        if runner.state != state and runner.state == "failed":
            yield f"{runner.label} failed, and will be retried: {runner.trouble}"
        elif runner.state != state and runner.state == "ready" and (state == "failed" or runner.service.summary):
            back = " is back" if state == "failed" else ""
            yield ": ".join(filter(None, (runner.label + back, runner.service.summary)))
        for warning in runner.warnings:
            if warning not in warnings:
                yield f"warning: {runner.label}: {warning}"

    def _of_output(self, output: OutputHandle, reported: _Reported) -> Iterator[str]:
        status, place = output.status, output.label
        is_new_fault, reported.faults = status.faults > reported.faults, status.faults
        is_trip = is_new_fault and status.fault == status.disarmed_for
        if status.failures > reported.failures or (is_new_fault and status.state == "failed" and not is_trip):
            reported.failures, reported.down = status.failures, True
            is_absent = output.rehearsed and not is_new_fault
            fate = "is rehearsed until its device is there" if is_absent else "failed, and will be retried"
            yield f"{place} {'crashed' if status.state == 'crashed' else fate}: {status.trouble}"
        if is_trip:
            # A warning is shown only once, but this must be shown each time.
            # A driver may have warned of the cause on opening, before it refused its first arming for it.
            causes = {each for each in status.warnings if status.fault == f"{each} {STAY_STILL}"}
            is_known = status.faults == 1 and bool(causes & reported.warnings)
            reported.warnings |= {status.fault, *causes}
            yield f"{place} is disarmed: {'see its warning above.' if is_known else status.fault}"
        if self.is_unresponsive(output) and not reported.down:
            reported.down = True
            yield f"{place} is not responding."
        elif reported.down and status.is_ready and output.silent_s < UNRESPONSIVE_S:
            reported.down = False
            unarmed = output in self._player.motors and not status.armed
            yield f"{place} is back.{' Its motors stay still until they are armed.' * unarmed}"
        for warning in status.warnings:
            if warning not in reported.warnings:
                reported.warnings.add(warning)
                yield f"warning: {place}: {warning}"
