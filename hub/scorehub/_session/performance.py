"""The public way to query, edit and play a score. Scripts, the server and the editor all use it."""

import os
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from scorehub._devices.request_handler import RequestHandler
from scorehub._model.score.score import Score, require_no_edit
from scorehub._notation.compiler import Compiler
from scorehub._notation.lookup import Lookups
from scorehub._plugins.load_score import read_score
from scorehub._session.options import SessionOptions
from scorehub._session.output_controls import OutputControls
from scorehub._session.session import Session
from scorehub._show.score_file import Obstacle
from scorehub._util.errors import Finding, ScorehubError, brief, suggest
from scorehub._util.files import SourceFile, give_import_options
from scorehub._util.gc_pause import collector_paused
from scorehub._util.properties import assignable_property

if TYPE_CHECKING:
    from scorehub._canvas.canvas import Canvas

_File = str | os.PathLike[str]


class UnknownMethodError(ScorehubError, LookupError):
    """This is also a LookupError, so that a server can distinguish it from a method that refuses."""


class Performance(OutputControls):
    """A performance is a score on a rig whose devices are open. Each edit of `score` is performed, and can be undone.

    A thread holds `editing` while it edits or queries the score. Any thread may use the transport without it.
    """

    @collector_paused()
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
        """`source` is a `Score`, a score file or a show. The next four are `--to`, `--score`, `--set` and `--arm`.

        With `rehearse`, an output whose device is missing or not armed goes through its logic with nothing sent.
        `parts` is `--part`. With `watch`, saving the score or the show file takes effect.
        """
        given = score if isinstance(score, Score) else source if isinstance(source, Score) else None
        files = () if isinstance(score, Score) else [score] if isinstance(score, str | os.PathLike) else score
        options = SessionOptions(
            file=None if isinstance(source, Score) else Path(source),
            urls=[to] if isinstance(to, str) else to,
            assignments=assignments,
            score_paths=[Path(file) for file in files],
            parts=[parts] if isinstance(parts, str) else parts,
            score=given,
            arm=arm,
            rehearse=rehearse,
            watch=watch,
        )
        self._open(Session(options))
        self._hub_session.arm_if_agreed()

    def _open(self, session: Session) -> None:
        super().__init__(session)
        session.open(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release every note, and let go of the devices. The score can still be used."""
        self._hub_session.close()

    @assignable_property
    def editing(self) -> "threading.RLock":
        """The lock that a thread holds while it edits or queries the score or the canvas."""
        return self._hub_session.editing

    @property
    def score(self) -> Score:
        return self._hub_session.score

    @assignable_property
    def canvas(self) -> "Canvas":
        """The score as a drawing, with the show's definitions."""
        return self._hub_session.canvas

    @property
    def path(self) -> Path | None:
        """The file that the score came from; of several, the first."""
        return next(iter(self._compiled_show.score_paths), None)

    @assignable_property
    def show_title(self) -> str:
        """The show file's `title`. It is empty if there is none, or if another score is played on the show's rig."""
        return "" if self._compiled_show.borrows_score else self._compiled_show.show.title

    @property
    def folder(self) -> Path:
        """The show's folder; with no show file the score's, and with neither the working folder."""
        return (file.parent if (file := self._compiled_show.show_path or self.path) else Path()).absolute()

    @property
    def unsaved(self) -> bool:
        """Whether the score has been edited since it was opened or saved, and not brought back by undo or redo."""
        return self._hub_session.score_file.unsaved

    @property
    def save_obstacle(self) -> Obstacle:
        """Why `save()` would refuse: there is no one file, it is in another format, or someone else has changed it."""
        return self._hub_session.score_file.obstacle

    def save(self, path: _File | None = None) -> list[str]:
        """Write the score to its file. A `path` becomes that file, and replaces nothing but a native score.

        Files that symbols name are copied into its folder. The result has a sentence for each, which is logged too.
        """
        require_no_edit(self.score)
        score_file = self._hub_session.score_file
        copied = score_file.save() if path is None else score_file.save_as(Path(path))
        for line in copied:
            self._player.announce(line)
        return copied

    def read_import(self, path: _File, *, on_warning: Callable[[str], object] | None = None) -> list[dict[str, Any]]:
        """Read a file with the show's plugins and import options, and return its symbols' data for `score.add`.

        Adding them all, in one edit, changes the timing of nothing in the score or in the file. The warnings, such as
        what the reader left out, are logged and given to `on_warning`.
        """
        from scorehub._notation.importing import Import

        show, source = self._compiled_show, SourceFile(path)
        give_import_options(source, show.show.import_options)
        compiler = Compiler(show.plugins.definitions, [source.path.parent, *show.folders])
        imported = Import(read_score(source, show.plugins), compiler, self.score, source.warn)
        imported.keep_tempo_apart(show.compiler)
        imported.report_holds(self.landmarks, self.end_s)
        for finding in source.findings:
            self._player.announce(f"{source.path.name}: {finding}")
            if on_warning:
                on_warning(str(finding))
        return imported.contents

    def require_writable(self, path: _File) -> None:
        """Raise `ScorehubError` for a file that the show or score reads, a show file or a read-only file."""
        self._compiled_show.guard.require_writable(Path(path))

    def undo(self) -> bool:
        """Take back the last edit. Return False if there is none."""
        self._hub_session.require_open()
        return self._hub_session.history.undo()

    def redo(self) -> bool:
        self._hub_session.require_open()
        return self._hub_session.history.redo()

    def lookup(self, symbol_id: str, /, **parameters: Any) -> Any:
        """Return a symbol's answer to Symbolist's `lookup`, as in `lookup("oboe", time=1.5)`, or None for a miss."""
        self._hub_session.require_open()
        return self._hub_session.lookups.lookup(self.score[symbol_id], parameters)

    @property
    def lookups(self) -> Lookups:
        """The steps of `lookup`, for a server that prepares its answers. A new object when definitions are reloaded."""
        return self._hub_session.lookups

    def formatted_lookup(self, symbol_id: str, /, **parameters: Any) -> Any:
        """Return a symbol's answer to Symbolist's `getFormattedLookup`: all that it holds, as columns."""
        self._hub_session.require_open()
        return self._hub_session.lookups.formatted(self.score[symbol_id], parameters)

    def call(self, class_name: str, method: str, /, **parameters: Any) -> Any:
        """Run one of a definition's `callable_methods`, as one edit."""
        definitions = self._compiled_show.plugins.definitions
        offered = [f"{name}.{each}" for name, kind in definitions.items() for each in kind.callable_methods]
        if class_name not in definitions or method not in set(definitions[class_name].callable_methods):
            wanted = f"{class_name}.{method}"
            raise UnknownMethodError(f"{brief(wanted)} cannot be called. {suggest(wanted, offered)}")
        with self.score.edit():
            return getattr(definitions[class_name], method)(self.score, parameters)

    @cached_property
    def request_handlers(self) -> Mapping[str, RequestHandler]:
        """The plugins' handlers for a server, by key."""
        return self._compiled_show.plugins.request_handlers(self)

    @property
    def findings(self) -> Sequence[tuple[str, Finding]]:
        """The findings of `check` with their places. Soon after an edit changes them, this is a new object."""
        return self._hub_session.findings.current()

    @assignable_property
    def checked_speed(self) -> float:
        """The speed at which `findings` were checked. After a change of `speed` it is the old one for a moment."""
        return self._hub_session.findings.checked_speed

    @assignable_property
    def is_check_pending(self) -> bool:
        """Whether `findings` are still those from before the latest edit or change of speed. Read this first."""
        return self._hub_session.findings.is_checking

    def attend(self, before_closing: Callable[[], None] = lambda: None, until: Callable[[], bool] = bool) -> None:
        """Show the panel and obey the keys of `play`, until the user leaves or `until()` is true. Then close."""
        from scorehub._session.terminal.loop import attend

        attend(self._hub_session, before_closing, until)


class Playback(Performance):
    """A playback is the performance of `play` or `demo`. These commands make the session, to give it more options."""

    def __init__(self, session: Session) -> None:
        self._open(session)
