"""Taking a saved score or show file into a performance that is under way. What has not changed is not disturbed."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from scorehub._becoming import become
from scorehub._errors import Finding, ScorehubError, describe
from scorehub._files import SourceFile
from scorehub._findings import LiveFindings
from scorehub._inputs.input import Input
from scorehub._inputs.recorder import enter
from scorehub._live_production import LiveProduction
from scorehub._player.services import close_all
from scorehub._production import Report
from scorehub._saves import Stamp, stamps_of
from scorehub._score import Score
from scorehub._show.inputs import InputOptions
from scorehub._show.reading import Show

if TYPE_CHECKING:
    from scorehub import Performance

log = logging.getLogger("scorehub")

_UNSAVED = "There are unsaved edits here. Save them under another name, or open the file again."
_REFITTED = "has new settings, so its motors stay still until armed again."
_FRESH = "has started afresh, so its motors stay still until armed. Put joints that cannot be measured at rest_degrees."


class Reloader:
    def __init__(self, performance: "Performance") -> None:
        self._performance, self._production, self._player = performance, performance._production, performance._player
        #: The scores that the saved show file names. If it was refused, they may yet appear or be mended.
        self._named: Sequence[Path] = ()
        self._tried: dict[Path, Stamp] = {}
        #: For the stave of each input that has recorded: the ids that the score's file has there.
        self._filed: dict[str, set[str]] = {}
        self._note_filed(self._production.score, self._production.show)

    def paths(self) -> list[Path]:
        return [*self._production.stamps, *self._named]

    def reload(self) -> None:
        production = self._production
        self._named = self._scores_of_saved_show()
        with self._performance.editing:
            # Before the reading, so that a second save which comes during it is not taken for the first.
            seen, stamps = stamps_of(self.paths()), production.stamps
            saved = [path for path, stamp in stamps.items() if seen[path] not in (stamp, None)]
        is_news, self._tried = seen != self._tried, seen
        if not saved:
            self._performance._findings.set_refusal(None)
        elif is_news:
            try:
                if not self._take(saved, seen, stamps):
                    self._tried = {}
                    self.reload()
            except Exception as error:
                log.debug("reloading failed", exc_info=error)
                self._refuse(saved, describe(error))

    def _scores_of_saved_show(self) -> list[Path]:
        production = self._production
        if production.show_file and not production.borrows_score:
            # The reading proper says what is wrong with it.
            with suppress(Exception):
                show = Show(SourceFile(production.show_file), production.plugins, (), production._assignments)
                return [path.absolute() for path in show.score_paths]
        return []

    def _refuse(self, saved: Sequence[Path], why: str) -> None:
        message = f"{_names(saved)} {'are' if saved[1:] else 'is'} not taken, and the show goes on as it was. {why}"
        self._performance._findings.set_refusal((self._production.title, Finding(message, "error")))
        self._player.announce(message, logging.ERROR)

    def _take(self, saved: list[Path], seen: dict[Path, Stamp], stamps: dict[Path, Stamp]) -> bool:
        """False if the score was edited or saved here meanwhile, so that all must be read again."""
        performance, production = self._performance, self._production
        with performance.editing:
            keeps_score = performance.unsaved or not production.score_paths
            if keeps_score and production.show_file not in saved:
                raise ScorehubError(_UNSAVED)
            kept = Score(production.score.root.to_dict()) if keeps_score else None
        if keeps_score and self._named and self._named != [path.absolute() for path in production.show.score_paths]:
            raise ScorehubError("It names another score, and this one has unsaved edits. Save those, then it again.")
        # With no lock held: this is the slow part.
        trial = production.read_again(kept)
        trial.stamps = {path: seen.get(path, stamp) for path, stamp in trial.stamps.items()}
        reports = trial.check(speed=self._player.conductor.speed)
        self._refuse_errors(trial, reports, own_score=not keeps_score)
        with performance.editing:
            if performance._closed.is_set():
                return True
            if not keeps_score and (performance.unsaved or production.stamps is not stamps):
                return False
            known = {finding for _, finding in performance._findings.known()}
            performance._listen_for_emergency(trial.show, any(d.kind._needs_arming for d in trial.destinations))
            production.take_files_of(trial, with_score=not keeps_score)
            if not keeps_score:
                self._keep_takes(trial)
                become(production.score, trial.score)
                performance._saved_revision = production.score.revision
        motors = self._player.motors
        disarmed = self._take_show(trial, reports) if production.show_file in saved else []
        performance._findings.set_refusal(None)
        with suppress(ScorehubError):
            performance._command(self._player.conductor.restate)
        news = [report for report in reports if report[1] not in known and report[1].severity != "note"]
        left_out = [path for path in saved if keeps_score and path != production.show_file]
        self._player.announce(
            f"{_names([p for p in saved if p not in left_out])}: the changes are taken.", logging.INFO
        )
        for place, finding in news[:3]:
            self._player.announce(f"{place}: {finding}", logging.WARNING)
        for output in (output for output in self._player.motors if output.destination.name in disarmed):
            self._player.announce(f'output "{output.destination.name}" {_REFITTED if output in motors else _FRESH}')
        if left_out:
            self._refuse(left_out, _UNSAVED)
        return True

    def _keep_takes(self, trial: LiveProduction) -> None:
        """Under `play`, what has been recorded is in no file that could bring it back."""
        score = self._production.score
        takes = {
            name: [each.to_dict() for each in score[name].children if not (each.id in filed or each.id in trial.score)]
            for name, filed in self._filed.items()
            if name in score
        }
        self._note_filed(trial.score, trial.show)
        for name, symbols in takes.items():
            if symbols:
                enter(trial.score, name, symbols)

    def _note_filed(self, score: Score, show: Show) -> None:
        recording = [e.name for e in show.services if isinstance(e.options, InputOptions) and e.options.record]
        for name in () if self._performance._can_save else (*self._filed, *recording):
            self._filed[name] = {each.id for each in score[name].children} if name in score else set()

    def _take_show(self, trial: LiveProduction, reports: Sequence[Report]) -> list[str]:
        """Change to the rig of a show that has passed its check. Returns the motors that need arming again."""
        performance, production, player, show = self._performance, self._production, self._player, trial.show
        with performance.editing:
            changes = production.take_show(show)
            production.destinations = [destination for destination, _ in changes]
            amender = performance._amender
            disarmed = player.recast(production.destinations)
            for destination, pairs in changes:
                amender.in_portions(
                    pairs, lambda some, to=destination: amender.send({to.name: to.timeline._swap(some)})
                )
            performance._findings.close()
            production.score_report_count = trial.score_report_count
            production.reports = trial.reports
            performance._findings = LiveFindings(production, reports, player.lock)
        # Only now, so that no GO or emergency stop goes unheard while devices are opening.
        staying = {(entry.kind, entry.name): entry.options for entry in show.services}
        leaving = [r for r in player.services if staying.get((type(r.service), r.service.name)) != r.service.options]
        close_all(leaving)
        player.services = [runner for runner in player.services if runner not in leaving]
        for runner in player.services:
            if isinstance(runner.service, Input):
                runner.service._reroute()
        running = {(type(runner.service), runner.service.name) for runner in player.services}
        performance._start_services([entry for entry in show.services if (entry.kind, entry.name) not in running])
        return disarmed

    def _refuse_errors(self, trial: LiveProduction, reports: list[Report], *, own_score: bool) -> None:
        """A symbol that was faulty before is no reason to refuse."""
        known = {finding for _, finding in self._performance._findings.known()}
        for place, finding in reports if own_score else reports[trial.score_report_count :]:
            if finding.severity == "error" and finding not in known:
                raise ScorehubError(f"{place}: {finding}")


def _names(paths: Sequence[Path]) -> str:
    return " and ".join(path.name for path in paths)
