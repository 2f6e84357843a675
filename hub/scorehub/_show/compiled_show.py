"""A compiled show is a score whose signals are routed to outputs, ready to be checked, played or rendered."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from scorehub._devices.arming import needs_arming
from scorehub._devices.clock_output import ClockOutput
from scorehub._devices.output import Output, OutputOptions
from scorehub._devices.service import Service
from scorehub._model.score.score import Score
from scorehub._model.score.tempo_map import TempoMap
from scorehub._model.signals.signals import Signal
from scorehub._model.signals.timeline import Timeline
from scorehub._notation.compiler import Compiler
from scorehub._notation.concatenate import concatenate
from scorehub._plugins.load_score import read_score
from scorehub._plugins.manager import Plugins
from scorehub._show.accounting import Accounting
from scorehub._show.config import Report, ShowConfig, is_show_file
from scorehub._show.files.overwrite_guard import OverwriteGuard
from scorehub._show.input_routing import at_their_ends, checked_with, reworded
from scorehub._show.loading import open_source, plugins_for, unused_readers
from scorehub._show.router import Router
from scorehub._show.unplayed_routes import excuse_unplayed
from scorehub._util.errors import DeviceError, Finding, ScoreError, ShowError, brief, describe, suggest
from scorehub._util.files import SourceFile, give_import_options, noting_reads
from scorehub._util.gc_pause import collector_paused


@dataclass(frozen=True)
class Destination:
    """A destination is an output as the show file describes it, with the signals that are routed to it."""

    name: str
    kind: type[Output]
    options: OutputOptions
    timeline: Timeline
    #: Returns the score's present tempo map. Only a `ClockOutput` has this.
    tempo: Callable[[], TempoMap] | None = None
    #: Examples of the signals that live inputs may send. The output is checked with these too.
    sample_signals: Sequence[Signal] = ()

    def build(self) -> Output:
        return self.kind(self.name, self.options, self.timeline.parts)

    def build_if_possible(self) -> Output | None:
        """Return the output, or None if it has a fault, which `check` reports."""
        try:
            return self.build()
        except Exception:
            return None

    def check(self, speed: float, owners: dict[str, str]) -> list[Report]:
        self.timeline.speed = speed
        timeline = checked_with(self.timeline, self.sample_signals, moves_motors=needs_arming(self.kind))
        reports = _check(self.build, timeline, f'output "{self.name}"', owners)
        for end in at_their_ends(self.sample_signals) if needs_arming(self.kind) else ():
            found = _check(self.build, end, f'output "{self.name}"', {})
            reports += [report for report in found if report[1].symbol_id and report not in reports]
        return [(place, reworded(finding, self.sample_signals)) for place, finding in reports]


def _check(
    build: Callable[[], Output | Service], timeline: Timeline, place: str, owners: dict[str, str]
) -> list[Report]:
    """Check one output or service. `owners` says who has claimed each resource so far, and gains its claims."""
    try:
        checked = build()
        findings = list(checked.check(timeline))
        for claim in checked.claims():
            if (owner := owners.setdefault(claim, place)) != place:
                findings.append(Finding(f"{claim} is used by {owner} too. Change one of them.", "error"))
    except ShowError as error:
        findings = [Finding(str(error), "error")]
    except Exception as error:
        findings = [Finding(f"its plugin failed while checking ({describe(error)}). Fix the plugin.")]
    return [(place, finding) for finding in findings]


class CompiledShow:
    """Reads FILE, which is a show or a score, with the command line's `--to`, `--set` and `--score`."""

    compiler_kind = Compiler
    follows_edits = False
    #: If any parts are chosen, the other parts reach no output.
    chosen_parts: Sequence[str] = ()
    #: False for a show that was made from signals alone. Such a show has no `guard`.
    _has_files = False
    #: How much of their shared budget the earlier scores in a row have used.
    _budget_spent = 0.0

    def __init__(
        self,
        path: Path | None,
        urls: Sequence[str] = (),
        assignments: Sequence[str] = (),
        score_paths: Sequence[Path] = (),
        default_url: str = "",
        score: Score | None = None,
        parts: Sequence[str] = (),
        plugins: Plugins | None = None,
        on_show: Callable[[ShowConfig], None] = lambda _: None,
        *,
        is_own_score: bool = False,
    ) -> None:
        """A `score` in memory is used in place of any score file, and then `path` may be None.

        `on_show` is called before the score is read. `is_own_score` says that `score` is the one that FILE names.
        """
        self.guard, self._has_files = OverwriteGuard(self), True
        source = open_source(path) if path else None
        #: FILE, whether it is a show or a score.
        self.file = source.path if source else None
        self.guard.opened.update([source.path.absolute()] if source else ())
        show_source = source if source and is_show_file(source) else None
        self.show_path = show_source.path if show_source else None
        self.plugins = plugins or (plugins_for(source) if source else Plugins())
        self.chosen_parts = parts
        self.implied_url = "" if urls or show_source else default_url
        if self.implied_url:
            urls = [self.implied_url]
        with noting_reads(self.guard.opened):
            self.show = ShowConfig(show_source, self.plugins, urls, assignments)
        self.reports: list[Report] = [(str(self.show_path), f) for f in (show_source.findings if show_source else ())]
        #: Those of `reports` that the readers of the scores gave.
        self.reader_reports: list[Report] = []
        if source and not show_source:
            self.reports += [(str(source.path), finding) for finding in unused_readers(source.path)]
        sources = [SourceFile(path) for path in score_paths]
        if source and not sources and score is None:
            sources = self._scores_of_show() if show_source else [source]
        on_show(self.show)
        self.score_paths = [source.path for source in sources]
        #: The folders in which symbols may name files.
        self.folders = [path.parent for path in self.score_paths] or [
            self.show_path.parent if self.show_path else Path()
        ]
        self.title = (not score_paths and self.show.title) or " + ".join(path.stem for path in self.score_paths)
        with collector_paused(), noting_reads(self.guard.opened):
            asked = [give_import_options(source, self.show.import_options) for source in sources]
            compiled = [self._compile(source) for source in sources]
            self.reports += self._unread_import_options(set[str]().union(*asked)) if sources else ()
            if not compiled:
                self.title = self.title or "the score"
                compiled = [self._compile_in_memory(Score() if score is None else score)]
            self.score, self.compiler = compiled[0] if len(compiled) == 1 else self._chain(compiled)
        #: How many of `reports` are about the score. The rest are about the routes.
        self.score_report_count = len(self.reports)
        #: True if the score is not the one that FILE is or names, so that the routes may not fit it.
        self.borrows_score = bool(score_paths) or not (sources or is_own_score)
        self._route_signals()
        self.reports = excuse_unplayed(self.reports, self.show, self.score, self.compiler)

    @property
    def score_place(self) -> str:
        """What a report about the score gives as its place: its file, if it has exactly one."""
        return str(self.score_paths[0]) if len(self.score_paths) == 1 else self.title

    def time_of(self, place: str) -> float:
        """Return the time of a place: a landmark's name in any letter case, seconds, or minutes:seconds."""
        named = {landmark.name: landmark for landmark in reversed(self.timeline.landmarks) if landmark.name}
        folded = {name.casefold(): landmark for name, landmark in named.items()}
        if landmark := named.get(place) or folded.get(place.strip().casefold()):
            return max(landmark.start_s, 0.0)
        if clock := re.fullmatch(r"(?:(\d{1,9}):)?(\d{1,12}(?:[.,]\d*)?|\.\d+)", place.strip()):
            return int(clock[1] or 0) * 60 + float(clock[2].replace(",", "."))
        hint = suggest(place, list(reversed(named))) if named else "Give a time in seconds; the score has no markers."
        raise ScoreError(f"there is no marker {brief(place)}. {hint}")

    def tempo(self, part: str | None = None) -> TempoMap:
        return self.score.tempo(part)

    def _route_signals(self) -> None:
        self.timeline = Timeline(self.compiler.signals)
        for part in self.chosen_parts:
            if part not in (parts := self.timeline.parts):
                raise ShowError(f"--part {part}: the score has no such part. {suggest(part, parts)}")
        self.router = Router(self.show, self.chosen_parts, always_routes=False, follows_edits=self.follows_edits)
        timelines, reports = self.router.route(self.timeline, borrows_score=self.borrows_score)
        self.reports += [*self.show.robots.reports, *reports]
        self.destinations = self._destinations(timelines)

    def _destinations(self, timelines: Mapping[str, Timeline]) -> list[Destination]:
        entries = [entry for entry in self.show.outputs if entry.name in timelines]
        return [
            Destination(
                e.name,
                e.kind,
                e.options,
                timelines[e.name],
                self.tempo if issubclass(e.kind, ClockOutput) else None,
                self.router.live.sample_signals[e.name],
            )
            for e in entries
        ]

    def check(self, destinations: Sequence[Destination] | None = None, speed: float = 1.0) -> list[Report]:
        """Return the faults of the score, and of sending it to these outputs. By default, check the whole rig."""
        chosen = self.destinations if destinations is None else destinations
        owners: dict[str, str] = {}
        of_outputs = [report for destination in chosen for report in destination.check(speed, owners)]
        if self._has_files:
            of_outputs = excuse_unplayed(of_outputs, self.show, self.score, self.compiler)
        reports = self.reports + self._with_unplayed(of_outputs, destinations)
        if destinations is None:
            found = self.router.live.check([destination.timeline for destination in chosen], self.time_of)
            reports += [report for report in found if report not in self.reports]
            reports += self.guard.reports() if self._has_files else ()
        for entry in self.show.services if destinations is None else ():
            reports += _check(entry.build, self.timeline, f'{entry.kind.table[:-1]} "{entry.name}"', owners)
        return reports

    def _with_unplayed(self, of_outputs: Sequence[Report], rendered: Sequence[Destination] | None) -> list[Report]:
        """Add what no output performs. A render may make an output of its own, which gets its signals directly."""
        timeline, routes, destinations = self.timeline, self.router.routes, self.destinations
        if rendered and not any(rendered[0] is known for known in destinations):
            timeline, routes, destinations = rendered[0].timeline, {}, list(rendered)
        accounting = Accounting(self.show, timeline, self.chosen_parts, self.score_place)
        if rendered:
            accounting.accept_cues()
        return accounting.reports(routes, {each.name: each.build_if_possible() for each in destinations}, of_outputs)

    def require_devices(self, missing: Mapping[str, str]) -> None:
        """Raise `DeviceError` if any output is missing. `missing` has the reason for each such output."""
        if missing:
            lines = [f'{self.show.place(("outputs", name))}: output "{name}": {why}' for name, why in missing.items()]
            raise DeviceError("\nerror: ".join(lines))

    def _scores_of_show(self) -> list[SourceFile]:
        if not self.show.score_paths:
            raise ShowError(f'{self.show_path}: the show names no score. Add score = "FILE", or give --score FILE.')
        try:
            return [SourceFile(path) for path in self.show.score_paths]
        except ScoreError as error:
            raise ShowError(f"{self.show.place(('score',))}: {error}") from error

    def _unread_import_options(self, asked: set[str]) -> Iterator[Report]:
        for name in self.show.import_options:
            if name not in asked:
                remedy = suggest(name, sorted(asked)) if asked else "Remove it."
                message = f'the reader of this score has no option "{name}", so it has no effect. {remedy}'
                yield self.show.place(("import", name)), Finding(message, "warning")

    def _compile(self, source: SourceFile) -> tuple[Score, Compiler]:
        score = read_score(source, self.plugins)
        source._forget()
        compiler = self.compiler_kind(self.plugins.definitions_on_demand, [source.path.parent])
        compiler.budget.spent = self._budget_spent
        compiler.compile(score)
        self._budget_spent = compiler.budget.spent
        if self.score_paths[1:] and (finding := compiler.budget_finding):
            raise ScoreError(f"{source.path}: {finding} Scores that play in a row share that limit.")
        self.reader_reports += [(str(source.path), finding) for finding in source.findings]
        self.reports += [(str(source.path), finding) for finding in (*source.findings, *compiler.findings)]
        return score, compiler

    def _compile_in_memory(self, score: Score) -> tuple[Score, Compiler]:
        compiler = self.compiler_kind(self.plugins.definitions_on_demand, self.folders)
        compiler.compile(score)
        self.reports += [(self.title, finding) for finding in compiler.findings]
        return score, compiler

    def _chain(self, compiled: Sequence[tuple[Score, Compiler]]) -> tuple[Score, Compiler]:
        score = concatenate(compiled, self.show.gap_s, Compiler(self.plugins.definitions_on_demand))
        compiler = self.compiler_kind(self.plugins.definitions_on_demand, self.folders)
        compiler.compile(score)
        # The faults of each score have been reported already, with the name of its own file.
        known = {finding.message for _, finding in self.reports}
        self.reports += [(self.title, f) for f in compiler.findings if f.symbol_id and f.message not in known]
        return score, compiler
