"""Plays a show in real time, with a worker for each output."""

import gc
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import Self

from scorehub._devices.arming import needs_arming
from scorehub._devices.output import Output
from scorehub._model.signals.timeline import index_of
from scorehub._player.alarms import Alarms
from scorehub._player.event_log import LogFile
from scorehub._player.protocol import GRACE_S, Arm, EmergencyStop, Mute, Role, Stop
from scorehub._player.service_runner import ServiceRunner
from scorehub._player.supervisor.handle import OutputHandle
from scorehub._player.supervisor.prefork import PreforkedWorkers
from scorehub._player.supervisor.process import OutputProcess
from scorehub._player.transport.feeder import Feeder
from scorehub._player.transport.transport import Transport
from scorehub._player.worker.runner import PREPARE_S
from scorehub._player.worker_groups import worker_groups
from scorehub._show.compiled_show import Destination

log = logging.getLogger("scorehub")

OPEN_TIMEOUT_S = 30.0
NO_ANSWER = f"no answer in {OPEN_TIMEOUT_S:g} s. Check the device."
TICK_S = 0.05
_LONGEST_BRAKING_S = 60.0
_POLL_S = 0.01
# The time that a message needs to reach every worker.
_DELIVERY_S = 0.035

# A process group is a worker's role, with the name, type and shared device of each of its outputs.
_Group = tuple[Role, tuple[tuple[str, type[Output], str], ...]]


class LivePlayer:
    """Starts the outputs' workers. Leaving its `with` block releases every note and ends the workers.

    Its owner calls `tick` a few times a second, and gives commands to `transport`. If several threads do so, each holds
    `lock`.
    """

    def __init__(
        self,
        destinations: Sequence[Destination],
        end_s: float,
        plugin_folder: Path | None,
        dry: Callable[[Destination], bool] = lambda _: False,
        *,
        runs_on: bool = False,
        rehearses: bool = False,
        log_path: Path | None = None,
        preforked: PreforkedWorkers | None = None,
    ) -> None:
        self._log_file = LogFile.begin(log_path) if log_path else None
        self.rehearses = rehearses
        self._preforked = preforked or PreforkedWorkers()
        self._plugin_folder, self._dry = plugin_folder, dry
        self._processes: list[OutputProcess] = []
        #: The outputs that each worker runs. Only their options can change while the worker lives.
        self._groups: dict[OutputProcess, _Group] = {}
        self._closed = False
        #: Announcements that wait for the terminal. While this is None, they are logged instead.
        self.news: deque[str] | None = None
        try:
            self._start_processes(destinations)
        except BaseException:
            self.close()
            raise
        #: True from an emergency stop until the next `arm`.
        self.halted = False
        #: Rises with every emergency stop, before it acts.
        self.emergency_stops = 0
        self.muted: frozenset[str] = frozenset()
        self.soloed: frozenset[str] = frozenset()
        self.services: list[ServiceRunner] = []
        self.alarms = Alarms()
        self.lock = threading.RLock()
        self._halting = threading.Event()
        self.transport = Transport([], end_s, 0.0, runs_on=runs_on)
        self._attach(destinations)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, at: TracebackType | None) -> None:
        self.close()

    @staticmethod
    def now_s() -> float:
        """Return the time on the show's clock, which is monotonic and the same in every process."""
        return time.perf_counter()

    def open(self) -> dict[str, str]:
        """Wait for the devices. Return the reason for each output that could not be opened and is not optional."""
        missing: dict[str, str] = {}
        deadline_s = self.now_s() + OPEN_TIMEOUT_S
        for output in self.outputs:
            # Index now, while the processes start, rather than after the clock has begun to run.
            index_of(output.destination.timeline).build()
        gc.freeze()
        for output in self.outputs:
            answered = output.answered.wait(deadline_s - self.now_s())
            if output.simulator is not None:
                output.simulator.answered.wait(deadline_s - self.now_s())
            elif not output.status.is_up and not output.destination.options.optional:
                missing[output.destination.name] = output.status.trouble if answered else NO_ANSWER
        self.tick()
        return missing

    def announce(self, text: str, level: int = logging.WARNING) -> None:
        if self.news is None:
            log.log(level, "%s", text)
        else:
            self.news.append(text if level < logging.WARNING else f"{logging.getLevelName(level).lower()}: {text}")

    def reconfigure(self, destinations: Sequence[Destination]) -> list[str]:
        """Change to other outputs, and leave alone those that stay. Return the motors that need arming again.

        Call it without `lock`, because it waits for devices.
        """
        wanted = self._groups_for(destinations)
        leaving = [process for process in self._processes if self._groups[process] not in wanted]
        # An emergency stop cannot reach a worker that has been dismissed, so its motors are stopped first.
        braking = [output for process in leaving for output in process.outputs if output in self.motors]
        with self.lock:
            self.transport.feeders = [
                replace(self._feeder_of(o), send=lambda _: None) if o in braking else self._feeder_of(o)
                for o in self.outputs
            ]
            for output in braking:
                output.send(Stop())
        _await_rest(braking, time.sleep)
        with self.lock:
            self.tick()
            before = {output.destination.name: output for output in self.outputs}
            self._processes = [process for process in self._processes if process not in leaving]
            by_name = {destination.name: destination for destination in destinations}
            reconfigured = set()
            for output in (output for process in self._processes for output in process.outputs):
                destination = by_name[output.destination.name]
                if destination.options != output.destination.options:
                    output.reconfigure(destination)
                    reconfigured.add(destination.name)
                output.destination = destination
            self._attach(destinations)
        # The old workers end first, because the new ones may need the same devices.
        self._end(leaving)
        with self.lock:
            if self._closed:
                return []
            fresh = [output for process in self._start_processes(destinations) for output in process.outputs]
        for output in fresh:
            output.answered.wait(OPEN_TIMEOUT_S)
        with self.lock:
            self._attach(destinations)
            self.mix(self.muted & by_name.keys(), self.soloed & by_name.keys())
            self.tick()
            # A simulator is sent whatever its real output is sent.
            for output in (output for output in fresh if output not in [each.simulator for each in fresh]):
                self.transport.rejoin(self.now_s(), self._feeder_of(output))
        names = [(output.destination.name, output) for output in self.motors]
        return [name for name, output in names if name in reconfigured or output is not before.get(name)]

    def _groups_for(self, destinations: Sequence[Destination]) -> list[_Group]:
        groups = [
            [(each.name, each.kind, each.kind.shares(each.options)) for each in group]
            for group in worker_groups(destinations)
        ]
        if not (self.rehearses and destinations):
            return [("alone", tuple(group)) for group in groups]
        # The simulators have a worker of their own, which opens no device and shares no state with one that does.
        everyone = tuple(member for group in groups for member in group)
        return [*(("simulated", tuple(group)) for group in groups), ("simulator", everyone)]

    def _start_processes(self, destinations: Sequence[Destination]) -> list[OutputProcess]:
        by_name = {destination.name: destination for destination in destinations}
        self._groups, started = {process: self._groups[process] for process in self._processes}, []
        for process_group in self._groups_for(destinations):
            if process_group not in self._groups.values():
                role, group = process_group[0], [by_name[name] for name, _, _ in process_group[1]]
                dry = [each.name for each in group if self._dry(each) and role != "simulator"]
                worker = self._preforked.take(len(group))
                process = OutputProcess(group, self._plugin_folder, dry, role, self._log_file, worker)
                self._groups[process], self._processes = process_group, [*self._processes, process]
                started.append(process)
        return started

    def _attach(self, destinations: Sequence[Destination]) -> None:
        """Give the transport a feeder for each destination that has a worker."""
        handles: dict[tuple[bool, str], OutputHandle] = {
            (self._groups[process][0] == "simulator", output.destination.name): output
            for process in self._processes
            for output in process.outputs
        }
        self.outputs = [handles[False, each.name] for each in destinations if (False, each.name) in handles]
        for output in self.outputs:
            output.simulator = handles.get((True, output.destination.name))
        self.motors = [o for o in self.outputs if needs_arming(o.destination.kind) and not self._dry(o.destination)]
        self.transport.feeders = [self._feeder_of(output) for output in self.outputs]

    def _feeder_of(self, output: OutputHandle) -> Feeder:
        has_settled = output.has_settled if output in self.motors else None
        return Feeder(output.destination.timeline, output.send, has_settled, output.destination.tempo)

    @property
    def is_led(self) -> bool:
        """Whether an external clock decides when to play."""
        return any(runner.service._leads for runner in self.services)

    def is_silenced(self, name: str) -> bool:
        # A solo must not stop the machines that follow this one.
        clocks = {output.destination.name for output in self.outputs if output.destination.tempo}
        return name in self.muted or bool(self.soloed and name not in self.soloed | clocks)

    def mix(self, muted: frozenset[str], soloed: frozenset[str]) -> None:
        self.muted, self.soloed = muted, soloed
        for output in self.outputs:
            output.send(Mute(self.is_silenced(output.destination.name)))

    def arm(self) -> None:
        """Arm the motors. A refusal is announced, and raises an alarm."""
        if self._halting.is_set():
            return
        self.halted = False
        obstacles = {output: why for output in self.motors if (why := self._obstacle_to_arming(output))}
        for output in self.motors:
            # A worker that hangs would arm when it wakes, long after the user made sure that all was clear.
            if output not in obstacles:
                output.send(Arm())
        for output, why in obstacles.items():
            self.announce(f"{output.label} was not armed: {why}")
            # In a rehearsal, one robot may be armed while another was never plugged in.
            if output.status.faults or output.stuck or len(obstacles) == len(self.motors):
                self.alarms.add(output.label, f"it was not armed: {why}")

    def _obstacle_to_arming(self, output: OutputHandle) -> str:
        if output.stuck:
            return "it is not responding. Check the device, and arm again."
        # Outside a rehearsal, a missing device is armed, so that it moves when it returns.
        if output.status.state == "crashed" or (self.rehearses and not output.status.is_ready):
            return output.status.trouble if output.status.state != "opening" else "it is still opening. Arm again."
        return ""

    def emergency_stop(self) -> None:
        """Stop every output at once. Any thread may call this. The transport learns of it at the next tick."""
        self.emergency_stops += 1
        self._halting.set()
        self._halt_outputs()

    def _halt_outputs(self) -> None:
        for output in sorted(self.outputs, key=lambda output: output not in self.motors):
            output.send(EmergencyStop())

    def tick(self) -> None:
        if self._halting.is_set():
            # The stop is sent again from this thread, in case it overtook an `arm` that was under way.
            self._halting.clear()
            self.halted = bool(self.motors)
            self._halt_outputs()
            position_s = self.transport.position_s(self.now_s())
            self.transport.stop(position_s)
        early_s = max((output.status.early_s for each in self._processes for output in each.outputs), default=0.0)
        self.transport.command_latency_s = max(self.transport.command_latency_s, early_s + PREPARE_S + _DELIVERY_S)
        for process in self._processes:
            process.supervise(lambda feeder: self.transport.rejoin(self.now_s(), feeder))
        self.transport.feed(self.now_s())
        self.alarms.look(self.now_s(), self.outputs, self.services)

    def finished(self) -> bool:
        """Return whether the score is over, has rung out and has reached even a slow output, and motors are at rest."""
        finish_s = self.transport.finish_s()
        waited_s = self.now_s() - finish_s - max((output.status.tail_s for output in self.outputs), default=0.0)
        behind = any(o.status.is_up and o.status.reached_s <= finish_s for o in self.outputs)
        is_over = waited_s > (GRACE_S if behind else 0.0) and self.transport.motors_settled()
        return is_over and not self.transport.awaits_save()

    def brake(self, wait: Callable[[float], None] = time.sleep) -> None:
        """Stop, and wait for motors to come to rest while an emergency stop can still reach them."""
        if not self.motors:
            return
        with self.lock:
            self.transport.stop(self.transport.position_s(self.now_s()))
        _await_rest(self.motors, wait)
        with self.lock:
            self.tick()

    def close(self) -> None:
        self._closed = True
        self._end(self._processes)

    def _end(self, processes: Sequence[OutputProcess]) -> None:
        def finish(process: OutputProcess) -> None:
            for text, level in process.finish():
                self.announce(text, level)

        # The workers are ended in parallel, so that one which hangs cannot delay the release of the others.
        for process in processes:
            process.dismiss()
        threads = [threading.Thread(target=finish, args=(process,), daemon=True) for process in processes]
        try:
            for thread in threads:
                thread.start()
        except RuntimeError:
            # Python starts no threads while it shuts down, as when a script closes its performance at exit.
            for thread in threads:
                if thread.ident is None:
                    thread.run()
        for thread in threads:
            if thread.ident is not None:
                thread.join()


def _await_rest(motors: Sequence[OutputHandle], wait: Callable[[float], None]) -> None:
    deadline_s = time.perf_counter() + _LONGEST_BRAKING_S
    while not all(output.has_settled(0) for output in motors) and time.perf_counter() < deadline_s:
        wait(_POLL_S)
