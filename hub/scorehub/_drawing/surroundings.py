"""What a drawing may show beyond the score: its files, its signals, and the moment of the performance."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from scorehub._compile import Compiler
from scorehub._curves import Vector
from scorehub._definition import Definition
from scorehub._errors import ScoreError, suggest
from scorehub._files import SourceFile
from scorehub._score import Score
from scorehub._signals import Control
from scorehub._timeline import Timeline


class Compiled(Protocol):
    """A production, which has done the compiling already."""

    @property
    def compiler(self) -> Compiler: ...

    @property
    def timeline(self) -> Timeline: ...


def _stamp(path: Path) -> object:
    with suppress(OSError):
        status = path.stat()
        return status.st_mtime_ns, status.st_size
    return None


class Surroundings:
    def __init__(
        self,
        score: Score,
        definitions: Callable[[], Mapping[str, Definition]],
        folder: Callable[[], Path | None],
        compiled: Compiled | None,
    ) -> None:
        self._score, self._definitions, self._folder, self._compiled = score, definitions, folder, compiled
        self.now_s = 0.0
        self.live: dict[str, Any] = {}
        self._sources: dict[str, tuple[object, SourceFile]] = {}
        self._own: tuple[int, Timeline] | None = None

    @property
    def folders(self) -> Sequence[Path]:
        """Those in which performing looks for a file, so that drawing finds the same one."""
        return self._compiled.compiler._folders if self._compiled else [self._folder() or Path()]

    def source(self, name: str) -> SourceFile:
        stamp, source = self._sources.get(name, (None, None))
        if source is None or stamp != (self.folders, _stamp(source.path)):
            source = Compiler({}, self.folders).source(name)
            self._sources[name] = (self.folders, _stamp(source.path)), source
        return source

    def control(self, name: str) -> Callable[[float], Vector]:
        timeline = self._timeline()
        lanes = {f"{part}/{control}": (part, control) for part, control in timeline._lanes}
        whole, _, component = (name, "", "") if name in lanes else name.rpartition(".")
        if whole not in lanes:
            raise ScoreError(f'there is no control "{name}". {suggest(name, lanes)}')
        key = lanes[whole]
        components = timeline._lanes[key][0][0].components
        if component and component not in components:
            raise ScoreError(f'"{whole}" has no component "{component}". {suggest(component, components)}')

        def value_at(time_s: float) -> Vector:
            active = timeline._index.active_at(time_s)
            running = [each for each in active if isinstance(each, Control) and (each.part, each.name) == key]
            control = running[-1] if running else timeline._resting_in(key, time_s)
            vector = control.value_at(time_s) if control else ()
            return vector[components.index(component) :][:1] if component else vector

        return value_at

    def _timeline(self) -> Timeline:
        if self._compiled:
            return self._compiled.timeline
        if self._own is None or self._own[0] != self._score.revision:
            compiler = Compiler(self._definitions(), self.folders)
            compiler.compile(self._score)
            self._own = self._score.revision, Timeline(compiler.signals)
        return self._own[1]
