"""Keeping a copy of unsaved work, which outlives the server however it ends."""

import logging
import tempfile
import threading
import time
from contextlib import AbstractContextManager, suppress
from itertools import count
from pathlib import Path

from scorehub import Performance, Score, ScorehubError, replacing
from scorehub_server.snapshot import Snapshot

log = logging.getLogger("scorehub")

_EVERY_S = 1.0
# Copying a large score takes at most this share of the time.
_SHARE = 0.05
_QUICK_SYMBOLS = 5000


class _Overtaken(Exception):
    """An edit came while the copy was being written."""


class Recovery:
    """Writes from a thread of its own, so that requests do not wait. `lock` is held by whoever edits the score."""

    def __init__(self, performance: Performance, lock: AbstractContextManager[object]) -> None:
        self._performance, self._lock = performance, lock
        self._path: Path | None = None
        self._copied: int | None = None
        self._is_busy = False
        self._over = threading.Event()
        if (earlier := self._folders[0] / f"{self._stem}.json").exists():
            log.warning("%s holds edits that an earlier run did not save. Open it or delete it.", earlier)
        self._thread = threading.Thread(target=self._keep_up, daemon=True)
        self._thread.start()

    @property
    def _stem(self) -> str:
        """Not kept, since the score may be saved under another name."""
        return f"{(self._performance.path or Path('score')).stem}.unsaved"

    @property
    def _folders(self) -> tuple[Path, Path]:
        return (self._performance.path or Path("score")).absolute().parent, Path(tempfile.gettempdir())

    def finish(self) -> None:
        """Call this once edits have ceased."""
        self._over.set()
        self._thread.join()
        self._copied, self._is_busy = None, False
        self._update()
        if self._path is not None:
            log.warning("the score was not saved, so its edits are in %s", self._path)

    def _keep_up(self) -> None:
        wait_s, warned, score, seen = _EVERY_S, False, self._performance.score, -1
        while not self._over.wait(wait_s):
            self._is_busy, seen = score.revision != seen, score.revision
            began_s = time.monotonic()
            try:
                self._update()
            except ScorehubError as error:
                if not warned:
                    log.warning("unsaved edits have no copy: %s", error)
                warned = True
            wait_s = max(_EVERY_S, (time.monotonic() - began_s) / _SHARE)

    def _update(self) -> None:
        with self._lock:
            unsaved, revision = self._performance.unsaved, self._performance.score.revision
        if not unsaved:
            self._discard()
        elif revision != self._copied or not (self._path and self._path.exists()):
            with suppress(_Overtaken):
                self._copy(revision)

    def _copy(self, revision: int) -> None:
        for folder in (folders := self._folders):
            path = self._path
            if not (path and path.parent == folder and path.name.startswith(self._stem)):
                path = self._free_name(folder)
            try:
                self._write(path, revision)
            except ScorehubError:
                if folder is folders[-1]:
                    raise
            else:
                if path != self._path:
                    self._discard()
                self._path, self._copied = path, revision
                return

    def _write(self, path: Path, revision: int) -> None:
        score = self._performance.score
        with self._lock:
            # A patch may never stop editing, so what is written must be out of its reach.
            snapshot = score.root.to_dict() if len(score) <= _QUICK_SYMBOLS else None
        if snapshot is None and self._is_busy:
            # This takes longer than writing the score itself, but cannot be overtaken.
            snapshot = Snapshot(score, self._lock).to_dict()
        if snapshot is not None:
            Score(snapshot).save(path)
            return
        with replacing(path) as scratch:
            try:
                score.save(scratch)
            except (RuntimeError, LookupError):
                # A dict or list changed while it was being read.
                raise _Overtaken from None
            with self._lock:
                if score.revision != revision:
                    raise _Overtaken

    def _free_name(self, folder: Path) -> Path:
        names = (f"{self._stem}{f'-{number}' if number > 1 else ''}.json" for number in count(1))
        return next(folder / name for name in names if not (folder / name).exists())

    def _discard(self) -> None:
        if self._path is not None:
            with suppress(OSError):
                self._path.unlink()
            self._path = self._copied = None
