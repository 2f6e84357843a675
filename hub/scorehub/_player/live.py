"""A performance in real time, with a process for each output."""

import gc
import time
from collections.abc import Collection, Sequence
from pathlib import Path
from types import TracebackType
from typing import Self

from scorehub._player.conductor import Conductor, Desk
from scorehub._player.performer import PREPARE_S
from scorehub._player.process import OutputProcess
from scorehub._player.worker import GRACE_S
from scorehub._production import Destination

OPEN_TIMEOUT_S = 30.0
# Time for an order to reach every process.
_DELIVERY_S = 0.035


class LivePlayer:
    """Starts the outputs' processes. Leaving its `with` block releases every note and ends them.

    Its owner calls `tick` a few times a second, and gives commands to `conductor` from the same thread.
    """

    def __init__(
        self, destinations: Sequence[Destination], end_s: float, plugin_folder: Path | None, dry: Collection[str] = ()
    ) -> None:
        self.outputs: list[OutputProcess] = []
        try:
            for destination in destinations:
                self.outputs.append(OutputProcess(destination, plugin_folder, dry=destination.name in dry))
        except BaseException:
            self.close()
            raise
        self.conductor = Conductor([Desk(o.destination.timeline, o.send) for o in self.outputs], end_s, 0.0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, at: TracebackType | None) -> None:
        self.close()

    @staticmethod
    def now_s() -> float:
        """The show's clock: monotonic, and the same in every process."""
        return time.perf_counter()

    def open(self) -> dict[str, str]:
        """Wait for the devices. Returns why each output that is not optional could not be opened."""
        missing: dict[str, str] = {}
        deadline_s = self.now_s() + OPEN_TIMEOUT_S
        for output in self.outputs:
            # Index now, while the processes start, rather than after the clock has begun to run.
            output.destination.timeline._build_indexes()
        gc.freeze()
        for output in self.outputs:
            answered = output.answered.wait(deadline_s - self.now_s())
            if output.status.state not in ("ready", "dry run") and not output.destination.options.optional:
                silence = f"no answer in {OPEN_TIMEOUT_S:g} s. Check the device."
                missing[output.destination.name] = output.status.trouble if answered else silence
        self.tick()
        return missing

    def tick(self) -> None:
        early_s = max((output.status.early_s for output in self.outputs), default=0.0)
        self.conductor.notice_s = max(self.conductor.notice_s, early_s + PREPARE_S + _DELIVERY_S)
        self.conductor.feed(self.now_s())

    def finished(self) -> bool:
        """Whether the score is over, has rung out, and even a slow output has been given all of it."""
        finish_s = self.conductor.finish_s()
        waited_s = self.now_s() - finish_s - max((output.status.tail_s for output in self.outputs), default=0.0)
        behind = any(o.status.state in ("ready", "dry run") and o.status.reached_s <= finish_s for o in self.outputs)
        return waited_s > (GRACE_S if behind else 0.0)

    def close(self) -> None:
        # All are told first and awaited after, so that one which hangs cannot delay the others' release.
        for output in self.outputs:
            output.dismiss()
        deadline_s = self.now_s() + GRACE_S + 0.5
        for output in self.outputs:
            output.join(deadline_s - self.now_s())
