"""Sends a score's signals through all the routes of a show, at first as a whole and then edit by edit."""

from collections.abc import Collection, Iterator, Sequence

from scorehub._devices.clock_output import ClockOutput
from scorehub._model.signals.pairing import Pair, paired_as_one
from scorehub._model.signals.signals import Control, Landmark, Note, Signal
from scorehub._model.signals.timeline import Timeline, index_of
from scorehub._show.config import Report, ShowConfig
from scorehub._show.input_routing import LiveRouting, with_takes
from scorehub._show.routing import Selector
from scorehub._show.schema import Route
from scorehub._util.errors import Finding, ScorehubError, ShowError

_Selected = list[tuple[Signal, Signal]]

CARRIES_NOTHING = "this route carries nothing"


class Router:
    """Decides which signals each output gets. With no `routes`, every output shares the score's own timeline.

    With `chosen_parts`, the other parts reach no output. With `always_routes`, a show without routes is given one
    that leads everywhere. Only a router that `follows_edits` keeps the records that `reroute` needs.
    """

    def __init__(
        self, show: ShowConfig, chosen_parts: Sequence[str], *, always_routes: bool, follows_edits: bool
    ) -> None:
        self._show, self._chosen_parts, self._follows_edits = show, chosen_parts, follows_edits
        routes = show.routes
        if not routes and show.outputs and (always_routes or chosen_parts or show.live_routes):
            routes = {-1: Route(to=[entry.name for entry in show.outputs])}
        self.routes, self.live = with_takes(show, routes), LiveRouting(show)
        #: For each signal of the score: the outputs that it reaches, and the signal that each of them gets.
        self._routed: dict[Signal, list[tuple[str, Signal]]] = {}

    def route(self, timeline: Timeline, *, borrows_score: bool) -> tuple[dict[str, Timeline], list[Report]]:
        """Return each output's timeline, and the faults of the routes."""
        show = self._show
        if not self.routes:
            return {entry.name: timeline for entry in show.outputs}, []
        signals, parts = list(index_of(timeline).signals), timeline.parts
        # Dicts, so that a signal which two routes pass on unchanged is sent once.
        routed: dict[str, dict[Signal, None]] = {entry.name: {} for entry in show.outputs}
        # An output that plays only parts which were not chosen is plugged into another hub.
        elsewhere: set[str] = set()
        reports: list[Report] = []
        for number, route in self.routes.items():
            selector = Selector(route, parts)
            selected = list(selector.select(signals))
            reports += [(show.place(("routes", number, "expr")), finding) for finding in selector.findings]
            is_checked = not (selector.findings or number < 0 or number in show.live_routes)
            if is_checked and (doubt := _why_useless(route, selector, selected, signals, parts)):
                finding = Finding(doubt, "warning" if borrows_score else "problem")
                reports.append((show.place(("routes", number, "from")), finding))
            played = [pair for pair in selected if self._is_played(pair[0])] if self._chosen_parts else selected
            if len(played) < len(selected):
                elsewhere.update(_output_names(route))
            try:
                for name, signal in self._deliver(route, selector, played):
                    routed[name][signal] = None
            except ShowError as error:
                raise ShowError(f"{show.place(('routes', number, 'to'))}: {error}") from error
        here = [name for name, its_signals in routed.items() if its_signals or name not in elsewhere]
        return {name: self.live.timeline(name, routed[name]) for name in here}, [*reports, *self._unreached()]

    def reroute(self, pairs: Sequence[Pair], parts: Collection[str], findings: list[Finding]) -> dict[str, list[Pair]]:
        """Return what the changes of an edit mean for each output. A route that fails adds to `findings`."""
        added = [new for _, new in pairs if new and self._is_played(new) and not isinstance(new, Landmark)]
        for route in self.routes.values():
            selector = Selector(route, parts)
            try:
                list(self._deliver(route, selector, list(selector.select(added))))
            except ScorehubError as error:
                findings.append(Finding(f'the route from "{route.source}": {error}', "error"))
        changes: dict[str, list[Pair]] = {entry.name: [] for entry in self._show.outputs}
        for old, new in pairs:
            before = self._routed.pop(old, []) if old else []
            after = self._routed.get(new, []) if new else []
            for name in dict.fromkeys(name for name, _ in (*before, *after)):
                changes[name] += paired_as_one(*([s for to, s in side if to == name] for side in (before, after)))
        return changes

    def use_show(self, show: ShowConfig) -> None:
        """Change to a show file with the same routes, inputs and names of outputs, whose lines may have moved."""
        self._show, self.live = show, LiveRouting(show)

    def substitute(self, kept: dict[str, dict[Signal, Signal]]) -> None:
        """Record that outputs keep an equal signal that they have already. `kept` maps new to old for each output."""
        for targets in self._routed.values():
            targets[:] = [(name, kept.get(name, {}).get(signal, signal)) for name, signal in targets]

    def _deliver(self, route: Route, selector: Selector, selected: _Selected) -> Iterator[tuple[str, Signal]]:
        """Yield each output's name with each signal that a route brings there, and record both."""
        for name, *renames in (target.split("/") for target in route.to):
            for signal, shaped in selected:
                delivery = name, selector.rename(shaped, renames)
                if self._follows_edits and delivery not in (known := self._routed.setdefault(signal, [])):
                    known.append(delivery)
                yield delivery

    def _is_played(self, signal: Signal) -> bool:
        return not self._chosen_parts or signal.part in self._chosen_parts

    def _unreached(self) -> Iterator[Report]:
        reached = {name for route in self.routes.values() for name in _output_names(route)}
        for entry in self._show.outputs:
            if (name := entry.name) not in reached and not issubclass(entry.kind, ClockOutput):
                message = f'no route leads to "{name}", so it gets nothing. Add one with to = "{name}".'
                yield self._show.place(("outputs", name)), Finding(message, "warning")


def _output_names(route: Route) -> list[str]:
    return [target.split("/")[0] for target in route.to]


def _why_useless(
    route: Route, selector: Selector, selected: _Selected, signals: Sequence[Signal], parts: Sequence[str]
) -> str:
    """Say why a route, or one of its keys, has no effect on this score. Return "" if all of it has."""
    if not selected:
        return f"{CARRIES_NOTHING}: {selector.why_nothing(signals, parts)}"
    if route.reshapes and not any(isinstance(shaped, Control) for _, shaped in selected):
        return "scale, curve and clamp act on controls, and this route carries none. Remove them."
    if route.transpose and not any(isinstance(signal, Note) for signal, _ in selected):
        return "transpose acts on notes, and this route carries none. Remove it."
    return ""
