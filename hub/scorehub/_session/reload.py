"""Loads a saved score or show file into a running session, and leaves alone whatever has not changed."""

import logging
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from scorehub._model.score.score import Score
from scorehub._session.inputs.recorder import enter
from scorehub._session.saved_score import SavedScoreLoader
from scorehub._show.config import Report, ShowConfig
from scorehub._show.incremental import IncrementalShow
from scorehub._show.input_options import InputOptions
from scorehub._util.errors import Finding, ScorehubError, describe
from scorehub._util.file_watch import PendingSave, Stamp, stamps_of, watch
from scorehub._util.files import SourceFile

if TYPE_CHECKING:
    from scorehub._session.session import Session

log = logging.getLogger("scorehub")

_UNSAVED = "There are unsaved edits here. Save them under another name, or open the file again."


class Reloader:
    def __init__(self, session: "Session") -> None:
        self._session, self._compiled_show, self._player = session, session.compiled_show, session.player
        #: The scores that the saved show file names. If it was refused, they may yet appear or be fixed.
        self._named: Sequence[Path] = ()
        self._tried: dict[Path, Stamp] = {}
        #: For each input that records: the ids of the symbols that the score's file has on that input's staff.
        self._filed: dict[str, set[str]] = {}
        self._note_filed(self._compiled_show.score, self._compiled_show.show)
        self._loader = SavedScoreLoader(self._compiled_show, self._player, session.live_edits)
        self._pending = PendingSave(self._has_changed)

    def watch(self) -> None:
        """Watch on a thread of its own, until the session is closed."""
        self._player.transport.pending_saves.append(self._pending)
        threading.Thread(target=watch, args=(self._paths, self._on_save, self._session.closed), daemon=True).start()

    def _paths(self) -> list[Path]:
        return [*self._compiled_show.stamps, *self._named]

    def _on_save(self) -> None:
        with self._pending.reading():
            self._reload()

    def _has_changed(self) -> bool:
        stamps = self._compiled_show.stamps
        return any(now not in (stamps[path], self._tried.get(path), None) for path, now in stamps_of(stamps).items())

    def _reload(self) -> None:
        compiled_show = self._compiled_show
        self._named = self._scores_of_saved_show()
        with self._session.editing:
            # The stamps are read before the files, so that a second save during the reading is noticed too.
            seen, stamps = stamps_of(self._paths()), compiled_show.stamps
            saved = [path for path, stamp in stamps.items() if seen[path] not in (stamp, None)]
        is_new, self._tried = seen != self._tried, seen
        if not saved:
            self._session.findings.set_refusal(None)
        elif is_new:
            try:
                if not self._load(saved, seen, stamps):
                    self._tried = {}
                    self._reload()
            except Exception as error:
                log.debug("reloading failed", exc_info=error)
                self._refuse(saved, describe(error))

    def _scores_of_saved_show(self) -> list[Path]:
        compiled_show = self._compiled_show
        if compiled_show.show_file and not compiled_show.borrows_score:
            # `_load` reports any fault of the file.
            with suppress(Exception):
                show = ShowConfig(
                    SourceFile(compiled_show.show_file), compiled_show.plugins, (), compiled_show.assignments
                )
                return [path.absolute() for path in show.score_paths]
        return []

    def _refuse(self, saved: Sequence[Path], why: str) -> None:
        verb = "are" if saved[1:] else "is"
        self._report_error(f"{_names(saved)} {verb} not taken, and the show goes on as it was. {why}")

    def _report_error(self, message: str) -> None:
        self._session.findings.set_refusal((self._compiled_show.title, Finding(message, "error")))
        self._player.announce(message, logging.ERROR)

    def _load(self, saved: list[Path], seen: dict[Path, Stamp], stamps: dict[Path, Stamp]) -> bool:
        """Load the saved files. Return False if the score was edited or saved here meanwhile, to have another try."""
        session, compiled_show = self._session, self._compiled_show
        with session.editing:
            keeps_score = session.score_file.unsaved or not compiled_show.score_paths
            if keeps_score and compiled_show.show_file not in saved:
                raise ScorehubError(_UNSAVED)
            kept = Score(compiled_show.score.root.to_dict()) if keeps_score else None
        if keeps_score and self._named and self._named != [path.absolute() for path in compiled_show.show.score_paths]:
            raise ScorehubError("It names another score, and this one has unsaved edits. Save those, then it again.")
        # This is the slow part, so no lock is held.
        trial = compiled_show.read_again(kept)
        trial.stamps = {path: seen.get(path, stamp) for path, stamp in trial.stamps.items()}
        reports = trial.check(speed=self._player.transport.speed)
        self._refuse_errors(trial, reports, own_score=not keeps_score)
        with session.editing:
            if session.closed.is_set():
                return True
            if not keeps_score and (session.score_file.unsaved or compiled_show.stamps is not stamps):
                return False
            known = {finding for _, finding in self._session.findings.known()}
            session.devices.listen_for_emergency(trial)
            former_paths = compiled_show.score_paths
            compiled_show.use_files_of(trial, with_score=not keeps_score)
            if compiled_show.score_paths is not former_paths:
                session.score_file.forget_earlier_files()
            displaced: list[str] = []
            if not keeps_score:
                self._keep_takes(trial)
                displaced = self._loader.load(trial)
                session.score_file.mark_saved()
                session.findings.read_again(compiled_show.reader_reports, trial.reader_reports)
                compiled_show.reader_reports = trial.reader_reports
        warnings, errors = session.devices.change_to(trial, reports) if compiled_show.show_file in saved else ([], [])
        self._session.findings.set_refusal(None)
        with suppress(ScorehubError), session.steering() as now_s:
            self._player.transport.restate(now_s)
        news = [f"{place}: {found}" for place, found in reports if found not in known and found.severity != "note"]
        left_out = [path for path in saved if keeps_score and path != compiled_show.show_file]
        taken = _names([path for path in saved if path not in left_out])
        self._player.announce(f"{taken}: the {'other ' if errors else ''}changes are taken.", logging.INFO)
        for warning in (*news[:3], *displaced, *warnings):
            self._player.announce(warning)
        for error in errors:
            self._report_error(error)
        if left_out:
            self._refuse(left_out, _UNSAVED)
        return True

    def _keep_takes(self, trial: IncrementalShow) -> None:
        """Add the recorded takes to the saved score. `play` cannot save them, so loading would otherwise lose them."""
        score = self._compiled_show.score
        takes = {
            name: [each.to_dict() for each in score[name].children if not (each.id in filed or each.id in trial.score)]
            for name, filed in self._filed.items()
            if name in score
        }
        self._note_filed(trial.score, trial.show)
        for name, symbols in takes.items():
            if symbols:
                enter(trial.score, name, symbols)

    def _note_filed(self, score: Score, show: ShowConfig) -> None:
        recording = [e.name for e in show.services if isinstance(e.options, InputOptions) and e.options.record]
        for name in () if self._session.options.is_editable else (*self._filed, *recording):
            self._filed[name] = {each.id for each in score[name].children} if name in score else set()

    def _refuse_errors(self, trial: IncrementalShow, reports: list[Report], *, own_score: bool) -> None:
        """Raise for a new error. A symbol that was faulty before is no reason to refuse the save."""
        known = {finding for _, finding in self._session.findings.known()}
        for place, finding in reports if own_score else reports[trial.score_report_count :]:
            if finding.severity == "error" and finding not in known:
                raise ScorehubError(f"{place}: {finding}")


def _names(paths: Sequence[Path]) -> str:
    return " and ".join(path.name for path in paths)
