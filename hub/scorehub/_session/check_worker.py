"""Checks an edited score against its rig, in a process of its own so that a slow check delays nothing."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any

from scorehub._model.signals.signals import Signal
from scorehub._notation.compiler import Compiler
from scorehub._player.pipe import frame, read_frames
from scorehub._player.worker.main import _claim_streams
from scorehub._plugins.manager import mount
from scorehub._plugins.source_snapshot import SourceSnapshot
from scorehub._show.compiled_show import CompiledShow
from scorehub._show.config import Report, ShowConfig
from scorehub._util.errors import Finding, ScorehubError

#: A compiled show's `borrows_score`, `chosen_parts`, `score_paths` and `title`.
ScoreFacts = tuple[bool, Sequence[str], list[Path], str]


class _Replica(CompiledShow):
    """A replica is a compiled show whose signals were compiled in the main process."""

    def __init__(self, show: ShowConfig, signals: list[Signal], facts: ScoreFacts) -> None:
        self.show, self.reports, self.compiler = show, [], Compiler({})
        self.compiler.signals = signals
        self.borrows_score, self.chosen_parts, self.score_paths, self.title = facts
        self._route_signals()


def _check(show: ShowConfig, signals: list[Signal], speed: float, facts: ScoreFacts) -> list[Report]:
    try:
        return _Replica(show, signals, facts).check(speed=speed)
    except ScorehubError as error:
        return [("the routes", Finding(str(error), "error"))]


def _read(requests: IO[bytes], bodies: SimpleQueue[bytes]) -> None:
    for body, _ in read_frames(requests):
        bodies.put(body)
    # The pipe also closes when the command is killed, and a check may go on for minutes.
    os._exit(0)


def _messages(requests: IO[bytes]) -> Iterator[Any]:
    bodies: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_read, args=(requests, bodies), daemon=True).start()
    while True:
        if isinstance(message := pickle.loads(bodies.get()), SourceSnapshot):
            message.install()
        else:
            yield message


def main() -> None:
    """Read the search path, then the show, then changes of signals. A number asks for a check at that speed."""
    requests, reports = _claim_streams()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(19)
    messages = _messages(requests)
    with suppress(BrokenPipeError):
        sys.path[:], plugin_folder = next(messages)
        if plugin_folder:
            mount(Path(plugin_folder))
        show, facts = next(messages)
        signals: dict[int, Signal] = {}
        for changes in messages:
            if isinstance(speed := changes, float):
                reports.write(frame(_check(show, list(signals.values()), speed, facts)))
                continue
            for key, added in changes:
                signals.pop(key, None)
                if added is not None:
                    signals[key] = added


if __name__ == "__main__":
    main()
