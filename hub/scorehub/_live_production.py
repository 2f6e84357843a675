"""A production whose signals and routes follow the edits of its score."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal

from scorehub._compile import Compiler
from scorehub._errors import Finding, ScoreError, ScorehubError
from scorehub._files import SourceFile
from scorehub._production import Production
from scorehub._recompile import Pair, Recompiler, paired
from scorehub._score import Score
from scorehub._show.routing import Selector
from scorehub._signals import Landmark, Signal
from scorehub._timeline import Swap

_NATIVE_FORMAT = "symbolist"

Obstacle = Literal["", "unnamed", "imported", "changed"]


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


class LiveProduction(Production):
    compiler: Recompiler
    compiler_kind = Recompiler

    def __init__(
        self,
        path: Path | None,
        urls: Sequence[str] = (),
        assignments: Sequence[str] = (),
        score_paths: Sequence[Path] = (),
        default_url: str = "",
        score: Score | None = None,
        parts: Sequence[str] = (),
    ) -> None:
        #: What each signal has become at each output.
        self._routed: dict[Signal, list[tuple[str, Signal]]] = {}
        self._is_native = False
        self._stamp: tuple[int, int] | None = None
        super().__init__(path, urls, assignments, score_paths, default_url, score, parts)

    def reroute(self, pairs: Sequence[Pair]) -> list[list[Swap]]:
        """Bring every timeline up to date with what the compiler found changed. Returns each destination's swaps."""
        swaps = self.timeline._swap(pairs)
        if not self.routes:
            return [swaps for _ in self.destinations]
        self._route_more([new for _, new in pairs if new and self._is_played(new) and not isinstance(new, Landmark)])
        routed: dict[str, list[Pair]] = {destination.name: [] for destination in self.destinations}
        for old, new in pairs:
            before = self._routed.pop(old, []) if old else []
            after = self._routed.get(new, []) if new else []
            for name in dict.fromkeys(name for name, _ in (*before, *after) if name in routed):
                routed[name] += paired(*([s for to, s in side if to == name] for side in (before, after)))
        return [destination.timeline._swap(routed[destination.name]) for destination in self.destinations]

    @property
    def save_obstacle(self) -> Obstacle:
        if len(self.score_paths) != 1:
            return "unnamed"
        if not self._is_native:
            return "imported"
        return "" if _stamp(self._file) in (self._stamp, None) else "changed"

    def save(self) -> None:
        """Write the score over the file that it came from, unless that would lose something."""
        match self.save_obstacle:
            case "unnamed":
                cause = "it is several files in a row" if self.score_paths else "it did not come from a file"
                raise ScoreError(f"the score cannot be saved in place, because {cause}. Save it under a new name.")
            case "imported":
                raise ScoreError(
                    f"{self._file} is in another format, and stays as it is. Open what `scorehub convert` makes of it."
                )
            case "changed":
                raise ScoreError(
                    f"{self._file} has been changed by another program, and stays as it is. "
                    "Move it away, and save again."
                )
        self.save_as(self._file, checked=True)

    def save_as(self, path: Path, *, checked: bool = False) -> None:
        """From then on, that is the score's file."""
        if not checked and path.exists() and self._format_of(SourceFile(path)) != _NATIVE_FORMAT:
            raise ScoreError(f"{path} is not a score in the native form, and stays as it is. Choose another name.")
        self.score.save(path)
        self._file, self._stamp, self._is_native = path.absolute(), _stamp(path), True
        if not checked:
            self.score_paths = [path]

    def _compile(self, source: SourceFile) -> tuple[Score, Compiler]:
        # A script may change its working folder before it saves.
        self._file = source.path.absolute()
        self._stamp = _stamp(source.path)
        self._is_native = self._format_of(source) == _NATIVE_FORMAT
        return super()._compile(source)

    def _format_of(self, source: SourceFile) -> str:
        for name, reader in reversed(self.plugins.readers.items()):
            # Reading the score reports a reader's faults.
            with suppress(Exception):
                if reader.recognises(source):
                    return name
        return ""

    def _note_routed(self, signal: Signal, output_name: str, routed: Signal) -> None:
        if (output_name, routed) not in (known := self._routed.setdefault(signal, [])):
            known.append((output_name, routed))

    def _route_more(self, signals: Sequence[Signal]) -> None:
        for route in self.routes.values():
            # The parts only settle whether a source with a slash names one.
            selector = Selector(route, [route.source] if route.source in self.timeline._parts else [])
            try:
                for signal, selected in selector.select(signals):
                    for name, *renames in (target.split("/") for target in route.to):
                        self._note_routed(signal, name, selector.rename(selected, renames))
            except ScorehubError as error:
                self.compiler.findings.append(Finding(f'the route from "{route.source}": {error}', "error"))
