"""Keeps the findings of `check` up to date while a score is edited."""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import IO

from scorehub._model.signals.pairing import Pair
from scorehub._model.signals.timeline import index_of
from scorehub._notation.incremental import IncrementalCompiler
from scorehub._player.pipe import frame, read_frames
from scorehub._plugins.source_snapshot import SourceSnapshot
from scorehub._show.config import Report
from scorehub._show.incremental import IncrementalShow
from scorehub._show.unplayed_routes import excuse_unplayed, has_empty_route
from scorehub._util.errors import Finding, describe

# A drag is many edits, and only where it ends is worth checking.
_QUIET_S = 0.2
_SIGNALS_AT_ONCE = 100


class LiveFindings:
    """Faults of symbols are known as soon as they are compiled. Routes and outputs are checked in another process.

    That process starts when `current` is called after a change of the score or the speed. `lock` guards the timeline.
    `speed` returns the speed to check at. `reports` are the findings at the speed that it returns at first.
    """

    def __init__(
        self,
        compiled_show: IncrementalShow,
        reports: Sequence[Report],
        lock: AbstractContextManager[object],
        speed: Callable[[], float],
    ) -> None:
        self._compiled_show, self._lock = compiled_show, lock
        self._speed, self._wanted_speed = speed, speed()
        #: The speed of the last check. It changes only after the findings of the next check are published.
        self.checked_speed = self._wanted_speed
        self._of_score = list(reports[: compiled_show.score_report_count])
        self._of_rig = list(reports[compiled_show.score_report_count :])
        self._refusal: list[Report] = []
        self._all = tuple(reports)
        self._publishing = threading.Lock()
        self._pairs: deque[Pair] = deque()
        self._edited = threading.Event()
        self._thread: threading.Thread | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._sent_sources: SourceSnapshot | None = None
        self._following = self._closed = self._has_answered = False
        #: How many edits there have been, and how many of them the last check covered.
        self._edit_count = self._checked_count = 0
        self._has_given_up = False

    def current(self) -> Sequence[Report]:
        """Return the findings, and start a check if one is needed. The object stays the same until they change."""
        with self._publishing:
            if (speed := self._speed()) != self._wanted_speed:
                self._wanted_speed = speed
                # Only the outputs' findings depend on the speed.
                self.checked_speed = self.checked_speed if self._compiled_show.show.outputs else speed
                self._edited.set()
            if self._thread is None and self._edited.is_set() and self._compiled_show.show.outputs:
                self._thread = threading.Thread(target=self._run, daemon=True)
                self._thread.start()
        return self._all

    @property
    def is_checking(self) -> bool:
        """Whether the routes and outputs have yet to be checked against the latest edit or speed."""
        if self._has_given_up or not self._compiled_show.show.outputs:
            return False
        return self._checked_count != self._edit_count or self.checked_speed != self._speed()

    def known(self) -> Sequence[Report]:
        """Return the findings without starting a check."""
        return self._all

    def set_refusal(self, report: Report | None) -> None:
        """Record why the last save of a file was not loaded, or None if it was."""
        self._refusal = [report] if report else []
        self._publish()

    def recompiled(self, compiler: IncrementalCompiler) -> None:
        """Replace the findings about the symbols that the compiler has just compiled again."""
        findings, symbol_ids, withdrawn = compiler.findings, compiler.revisited, compiler.withdrawn
        if has_empty_route(self._of_rig):
            # An edit of an unplayed symbol changes no signal, but may give or take away a route's excuse.
            self.rerouted(())
        if not (findings or self._of_score or self._all):
            return
        kept = [(at, f) for at, f in self._of_score if f.symbol_id not in symbol_ids and f not in withdrawn]
        known = {finding for _, finding in kept}
        self._of_score = kept + [(self._compiled_show.score_place, found) for found in findings if found not in known]
        self._publish()

    def read_again(self, former: Sequence[Report], reports: Sequence[Report]) -> None:
        """Replace the warnings of the score's reader, after a saved file has been loaded."""
        self._of_score = [*reports, *(report for report in self._of_score if report not in former)]
        self._publish()

    def forget_unknown_classes(self) -> None:
        self._of_score = [report for report in self._of_score if not report[1].message.startswith('the class "')]

    def rerouted(self, pairs: Sequence[Pair]) -> None:
        """Note the signals that have just changed in the timeline. The caller holds the lock."""
        if self._following:
            self._pairs.extend(pairs)
        self._edit_count += 1
        if not self._edited.is_set():
            self._edited.set()

    def close(self) -> None:
        with self._publishing:
            self._closed = True
            if self._process is not None:
                self._process.kill()
        self._edited.set()

    def _publish(self) -> None:
        with self._publishing:
            if (reports := (*self._refusal, *self._of_score, *self._of_rig)) != self._all:
                self._all = reports

    def _run(self) -> None:
        self._follow_in_a_process()
        # A process that has answered at least once is worth starting again.
        while self._has_answered and not self._closed:
            self._has_answered, self._sent_sources = False, None
            self._edited.set()
            self._follow_in_a_process()

    def _follow_in_a_process(self) -> None:
        try:
            with self._publishing:
                if self._closed:
                    return
                process = self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "scorehub._session.check_worker"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                )
            with process:
                assert process.stdin is not None
                assert process.stdout is not None
                self._exchange(process.stdin, process.stdout)
        except Exception as error:
            with self._lock:
                self._following = False
                self._pairs.clear()
            if not (self._closed or self._has_answered):
                message = f"edits are no longer checked against the rig ({describe(error)}). Run `scorehub check`."
                self._of_rig = [(self._compiled_show.title, Finding(message, "warning"))]
                self._publish()
                self._has_given_up = True

    def _exchange(self, requests: IO[bytes], answers: IO[bytes]) -> None:
        compiled_show, frames = self._compiled_show, read_frames(answers)
        requests.write(frame((sys.path, compiled_show.plugins.folder)))
        self._send_sources(requests)
        # This is the show as it was opened, even if its file has changed since.
        facts = compiled_show.borrows_score, compiled_show.chosen_parts, compiled_show.score_paths, compiled_show.title
        requests.write(frame((compiled_show.show, facts)))
        with self._lock:
            self._following, signals = True, list(index_of(compiled_show.timeline).signals)
        for first in range(0, len(signals), _SIGNALS_AT_ONCE):
            self._send(requests, [(None, signal) for signal in signals[first : first + _SIGNALS_AT_ONCE]])
        del signals
        while self._edited.wait() and not self._closed:
            with self._lock:
                self._edited.clear()
                edit_count = self._edit_count
            while self._pairs:
                self._send(requests, [self._pairs.popleft() for _ in range(min(len(self._pairs), _SIGNALS_AT_ONCE))])
            time.sleep(_QUIET_S)
            if self._edited.is_set():
                continue
            requests.write(frame(speed := float(self._wanted_speed)))
            requests.flush()
            if (answer := next(frames, None)) is None:
                raise OSError("the checking process has ended")
            # The other process has only the signals, so it cannot know what is unplayed.
            reports, score = pickle.loads(answer[0]), compiled_show.score
            self._of_rig = excuse_unplayed(reports, compiled_show.show, score, compiled_show.compiler)
            self._has_answered = True
            self._publish()
            self.checked_speed, self._checked_count = speed, edit_count

    def _send_sources(self, requests: IO[bytes]) -> None:
        if (sources := self._compiled_show.plugins.sources) is not self._sent_sources:
            self._sent_sources = sources
            requests.write(frame(sources))

    def _send(self, requests: IO[bytes], pairs: Sequence[Pair]) -> None:
        self._send_sources(requests)
        # This process keeps a signal until its removal has been sent, so no other signal can have its id by then.
        changes = [
            (id(signal), new if signal is new else None) for old, new in pairs for signal in (old, new) if signal
        ]
        requests.write(frame(changes))
        # This lets the editor's threads run first.
        time.sleep(0.001)
