"""Taking a saved score or show file into a performance that is under way. What has not changed is not disturbed."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from scorehub._becoming import become
from scorehub._errors import Finding, ScorehubError, describe
from scorehub._findings import LiveFindings
from scorehub._inputs.input import Input
from scorehub._live_production import LiveProduction
from scorehub._player.services import close_all
from scorehub._production import Report
from scorehub._saves import stamp_of
from scorehub._score import Score

if TYPE_CHECKING:
    from scorehub import Performance

log = logging.getLogger("scorehub")


class Reloader:
    def __init__(self, performance: "Performance") -> None:
        self._performance, self._production, self._player = performance, performance._production, performance._player

    def reload(self) -> None:
        production = self._production
        with self._performance.editing:
            saved = [path for path, stamp in production.stamps.items() if stamp_of(path) not in (stamp, None)]
        if not saved:
            self._performance._findings.set_refusal(None)
            return
        names = " and ".join(path.name for path in saved)
        try:
            self._take(saved, names)
        except Exception as error:
            log.debug("reloading failed", exc_info=error)
            message = f"{names} is not taken, and the show goes on as it was. {describe(error)}"
            self._performance._findings.set_refusal((production.title, Finding(message, "error")))
            self._player.announce(message, logging.ERROR)

    def _take(self, saved: list[Path], names: str) -> None:
        performance, production = self._performance, self._production
        with performance.editing:
            keeps_score = performance.unsaved or not production.score_paths
            revision, kept = production.score.revision, Score(production.score.root.to_dict()) if keeps_score else None
        if keeps_score and production.show_file not in saved:
            raise ScorehubError("There are unsaved edits here. Save them under another name, or open the file again.")
        # With no lock held: this is the slow part.
        trial = production.read_again(kept)
        reports = trial.check(speed=self._player.conductor.speed)
        self._refuse_errors(trial, reports, own_score=not keeps_score)
        with performance.editing:
            if performance._closed.is_set():
                return
            if not keeps_score and revision != production.score.revision:
                raise ScorehubError("The score was edited here meanwhile. Save it under another name.")
            known = {finding for _, finding in performance._findings.known()}
            performance._listen_for_emergency(trial.show, any(d.kind._needs_arming for d in trial.destinations))
            production.take_files_of(trial, with_score=not keeps_score)
            if not keeps_score:
                become(production.score, trial.score)
                performance._saved_revision = production.score.revision
        disarmed = self._take_show(trial, reports) if production.show_file in saved else []
        performance._findings.set_refusal(None)
        with suppress(ScorehubError):
            performance._command(self._player.conductor.restate)
        news = [report for report in reports if report[1] not in known and report[1].severity != "note"]
        self._player.announce(f"{names}: the changes are taken.", logging.INFO)
        for place, finding in news[:3]:
            self._player.announce(f"{place}: {finding}", logging.WARNING)
        for name in disarmed:
            self._player.announce(f'output "{name}" has new settings, so its motors stay still until armed again.')

    def _take_show(self, trial: LiveProduction, reports: Sequence[Report]) -> list[str]:
        """Change to the rig of a show that has passed its check. Returns the motors that need arming again."""
        performance, production, player, show = self._performance, self._production, self._player, trial.show
        staying = {(entry.kind, entry.name): entry.options for entry in show.services}
        rerouted = list(show.live_routes.values()) != list(production.show.live_routes.values())
        leaving = [
            runner
            for runner in player.services
            if staying.get((type(runner.service), runner.service.name)) != runner.service.options
            or (rerouted and isinstance(runner.service, Input))
        ]
        close_all(leaving)
        player.services = [runner for runner in player.services if runner not in leaving]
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
        running = {(type(runner.service), runner.service.name) for runner in player.services}
        performance._start_services([entry for entry in show.services if (entry.kind, entry.name) not in running])
        return disarmed

    def _refuse_errors(self, trial: LiveProduction, reports: list[Report], *, own_score: bool) -> None:
        """A symbol that was faulty before is no reason to refuse."""
        known = {finding for _, finding in self._performance._findings.known()}
        for place, finding in reports if own_score else reports[trial.score_report_count :]:
            if finding.severity == "error" and finding not in known:
                raise ScorehubError(f"{place}: {finding}")
