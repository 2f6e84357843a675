"""A production: a score joined to a rig, ready to check, play or render."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from scorehub._compile import Compiler
from scorehub._errors import DeviceError, Finding, ScoreError, ShowError, describe
from scorehub._files import SourceFile
from scorehub._loading import read_score
from scorehub._memory import collector_paused
from scorehub._output import Output, OutputOptions
from scorehub._plugins import Plugins
from scorehub._show.reading import Show, is_show_file
from scorehub._show.routing import Selector
from scorehub._signals import Control, Note, Signal
from scorehub._timeline import Timeline

# A finding, and the file, line or output that it concerns.
Report = tuple[str, Finding]


@dataclass(frozen=True)
class Destination:
    """An output as the show describes it, with the signals that are routed there."""

    name: str
    kind: type[Output]
    options: OutputOptions
    timeline: Timeline

    def build(self) -> Output:
        return self.kind(self.name, self.options, self.timeline.parts)

    def check(self) -> list[Report]:
        try:
            findings = list(self.build().check(self.timeline))
        except ShowError as error:
            findings = [Finding(str(error), "error")]
        except Exception as error:
            findings = [Finding(f"its plugin failed while checking ({describe(error)}). Mend the plugin.")]
        return [(f'output "{self.name}"', finding) for finding in findings]


def _open_source(path: Path) -> SourceFile:
    """A folder stands for the show file in it."""
    return SourceFile(path / "show.toml" if path.is_dir() else path)


def _plugins_for(source: SourceFile) -> Plugins:
    """Only a show file brings code with it. A score is never more than data."""
    return Plugins(source.path.parent / "plugins" if is_show_file(source) else None)


def plugins_of(show_path: Path | None) -> Plugins:
    return Plugins() if show_path is None else _plugins_for(_open_source(show_path))


class Production:
    """Reads FILE, which is a show or a score, with the command line's `--to`, `--set` and `--score`."""

    def __init__(
        self,
        path: Path,
        urls: Sequence[str] = (),
        assignments: Sequence[str] = (),
        score_path: Path | None = None,
        default_url: str = "",
    ) -> None:
        source = _open_source(path)
        show_source = source if is_show_file(source) else None
        self.show_path = show_source.path if show_source else None
        self.plugins = _plugins_for(source)
        if default_url and not (urls or show_source):
            urls = [default_url]
        self.show = Show(show_source, self.plugins, urls, assignments)
        if score_path is not None:
            source = SourceFile(score_path)
        elif show_source:
            source = self._score_of_show()
        self.score_path = source.path
        self.title = (score_path is None and self.show.title) or source.path.stem
        self.compiler = Compiler(self.plugins.definitions)
        with collector_paused():
            self.score = read_score(source, self.plugins)
            self.compiler.compile(self.score)
        self.timeline = Timeline(self.compiler.signals)
        self.reports: list[Report] = [(str(self.show_path), f) for f in (show_source.findings if show_source else ())]
        self.reports += [(str(source.path), finding) for finding in (*source.findings, *self.compiler.findings)]
        routed = self._route(borrowed_score=score_path is not None) if self.show.routes else {}
        self.destinations = [
            Destination(entry.name, entry.kind, entry.options, routed.get(entry.name, self.timeline))
            for entry in self.show.outputs
        ]

    def check(self, destinations: Sequence[Destination] | None = None) -> list[Report]:
        """All that is wrong with the score, and with sending it to these outputs (by default, to all)."""
        chosen = self.destinations if destinations is None else destinations
        return self.reports + [report for destination in chosen for report in destination.check()]

    def require_devices(self, missing: Mapping[str, str]) -> None:
        """Raise, given the outputs that did not open and the reason for each."""
        if missing:
            lines = [f'{self.show.place(("outputs", name))}: output "{name}": {why}' for name, why in missing.items()]
            raise DeviceError("\nerror: ".join(lines))

    def _score_of_show(self) -> SourceFile:
        if self.show.score_path is None:
            raise ShowError(f'{self.show_path}: the show names no score. Add score = "FILE", or give --score FILE.')
        try:
            return SourceFile(self.show.score_path)
        except ScoreError as error:
            raise ShowError(f"{self.show.place(('score',))}: {error}") from error

    def _route(self, *, borrowed_score: bool) -> dict[str, Timeline]:
        signals, parts = self.compiler.signals, self.timeline.parts
        # Dicts, so that a signal which two routes pass on unchanged is sent once.
        routed: dict[str, dict[Signal, None]] = {entry.name: {} for entry in self.show.outputs}
        for number, route in enumerate(self.show.routes):
            selector = Selector(route, parts)
            pairs = list(selector.select(signals))
            doubt = ""
            if not pairs:
                doubt = f"this route carries nothing: {selector.why_nothing(signals, parts)}"
            elif route.reshapes and not any(isinstance(signal, Control) for _, signal in pairs):
                doubt = "scale, curve and clamp act on controls, and this route carries none. Remove them."
            elif route.transpose and not any(isinstance(signal, Note) for signal, _ in pairs):
                doubt = "transpose acts on notes, and this route carries none. Remove it."
            if doubt:
                finding = Finding(doubt, "warning" if borrowed_score else "problem")
                self.reports.append((self.show.place(("routes", number, "from")), finding))
            for target in route.to:
                name, *renames = target.split("/")
                try:
                    routed[name].update((selector.rename(signal, renames), None) for _, signal in pairs)
                except ShowError as error:
                    raise ShowError(f"{self.show.place(('routes', number, 'to'))}: {error}") from error
        named = {target.split("/")[0] for route in self.show.routes for target in route.to}
        for name in (name for name in routed if name not in named):
            finding = Finding(f'no route leads to "{name}", so it gets nothing. Add one with to = "{name}".', "warning")
            self.reports.append((self.show.place(("outputs", name)), finding))
        return {name: Timeline(chosen) for name, chosen in routed.items()}
