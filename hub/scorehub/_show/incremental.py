"""Keeps the signals and routes of a compiled show up to date while its score is edited and its files are saved."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from scorehub._model.score.score import Score
from scorehub._model.signals.pairing import Pair, is_same, paired
from scorehub._model.signals.signals import Signal
from scorehub._model.signals.timeline import Swap, fork, index_of
from scorehub._notation.compiler import Compiler
from scorehub._notation.incremental import IncrementalCompiler
from scorehub._plugins.load_score import format_of
from scorehub._plugins.manager import Plugins
from scorehub._show.compiled_show import CompiledShow, Destination
from scorehub._show.config import ShowConfig
from scorehub._show.convert import NATIVE_FORMAT
from scorehub._show.loading import show_file_in
from scorehub._show.router import Router
from scorehub._util.file_watch import Stamp, stamp_of
from scorehub._util.files import SourceFile


class IncrementalShow(CompiledShow):
    compiler: IncrementalCompiler
    compiler_kind = IncrementalCompiler
    follows_edits = True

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
        #: Whether the score's file is in the native form.
        self.is_native = False
        #: The time and size of each file when it was read. The paths are absolute, like `folders`.
        self.stamps: dict[Path, Stamp] = {}
        self.show_file = None if path is None else show_file_in(path).absolute()
        stamp = stamp_of(self.show_file) if self.show_file else None
        super().__init__(
            path, urls, assignments, score_paths, default_url, score, parts, plugins, on_show, is_own_score=is_own_score
        )
        if self.show_file and self.show_path:
            self.stamps[self.show_file] = stamp
        else:
            self.show_file = None
        # A script may change its working folder.
        self.folders = [folder.absolute() for folder in self.folders]
        self._urls, self.assignments = [self.implied_url] if self.implied_url else urls, assignments

    def score_stamps(self) -> dict[Path, Stamp]:
        return {path: stamp for path, stamp in self.stamps.items() if path != self.show_file}

    def read_again(self, score: Score | None) -> "IncrementalShow":
        """Compile the files as they are now, with the same command line. A `score` replaces the score's files."""
        paths = list(self.score_stamps()) if score is None and (self.borrows_score or not self.show_file) else []
        again = IncrementalShow(
            self.show_file,
            self._urls,
            self.assignments,
            paths,
            "",
            score,
            self.chosen_parts,
            self.plugins,
            is_own_score=not self.borrows_score,
        )
        if score is not None:
            # A score in memory does not say which files it came from.
            again.guard.opened |= self.guard.opened | self.stamps.keys()
            again.guard.other_folders = self.folders
        elif self.file:
            again.guard.opened.add(self.file.absolute())
        return again

    def use_files_of(self, other: "IncrementalShow", *, with_score: bool) -> None:
        """Count the files that `read_again` has read as this show's own."""
        self.guard.opened = other.guard.opened
        if not with_score:
            self.stamps = self.stamps | other.stamps
            return
        self.stamps, self.is_native, self.folders = other.stamps, other.is_native, other.folders
        if [path.absolute() for path in self.score_paths] != [path.absolute() for path in other.score_paths]:
            self.score_paths = other.score_paths
        self.compiler.folders, self.compiler.sources = other.compiler.folders, other.compiler.sources

    def reconfigure(self, show: ShowConfig) -> list[tuple[Destination, list[Pair]]]:
        """Change to another show file. Return each destination with the pairs that must be swapped in its timeline.

        An output whose name stays keeps its old timeline, until the caller has swapped those pairs.
        """
        former = {destination.name: destination.timeline for destination in self.destinations}
        is_unchanged = _routing_of(show) == _routing_of(self.show)
        self.show, self.title = show, (not self.borrows_score and show.title) or self.title
        if is_unchanged:
            self.router.use_show(show)
            return [(destination, []) for destination in self._destinations(former)]
        self.router = Router(show, self.chosen_parts, always_routes=bool(self.router.routes), follows_edits=True)
        timelines, reports = self.router.route(self.timeline, borrows_score=self.borrows_score)
        if not self.router.routes:
            return [(destination, []) for destination in self._destinations(timelines)]
        self.reports[self.score_report_count :] = reports
        kept: dict[str, dict[Signal, Signal]] = {}
        changes: list[tuple[Destination, list[Pair]]] = []
        for destination in self._destinations(timelines):
            if (timeline := former.get(destination.name)) is None:
                index_of(destination.timeline).build()
                changes.append((destination, []))
                continue
            pairs = paired(list(index_of(timeline).signals), list(index_of(destination.timeline).signals))
            # The output knows the old objects, so those stay wherever nothing has changed.
            kept[destination.name] = same = {new: old for old, new in pairs if old and new and is_same(old, new)}
            timeline = fork(timeline) if timeline is self.timeline else timeline
            changes.append((replace(destination, timeline=timeline), [pair for pair in pairs if pair[1] not in same]))
        self.router.substitute(kept)
        return changes

    def reroute(self, pairs: Sequence[Pair]) -> dict[str, list[Swap]]:
        """Apply the signals that an edit has changed to every timeline. Return the swaps of each destination."""
        swaps = index_of(self.timeline).swap(pairs)
        if not self.router.routes:
            return {destination.name: swaps for destination in self.destinations}
        changes = self.router.reroute(pairs, index_of(self.timeline).parts, self.compiler.findings)
        return {each.name: index_of(each.timeline).swap(changes[each.name]) for each in self.destinations}

    def _compile(self, source: SourceFile) -> tuple[Score, Compiler]:
        self.stamps[source.path.absolute()] = stamp_of(source.path)
        self.is_native = format_of(source, self.plugins) == NATIVE_FORMAT
        return super()._compile(source)


def _routing_of(show: ShowConfig) -> tuple[object, ...]:
    """Return all the parts of a show file that decide which signals an output gets."""
    return show.routes, show.live_routes, show.services, [entry.name for entry in show.outputs]
