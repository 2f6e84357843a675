"""Finds the signals of a score that no output performs, because no route carries them or their outputs ignore them."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter

from scorehub._devices.clock_output import ClockOutput
from scorehub._devices.output import Output
from scorehub._model.signals.signals import Control, Cue, Note, Signal
from scorehub._model.signals.timeline import Timeline
from scorehub._show.config import Report, ShowConfig
from scorehub._show.routing import Selector
from scorehub._show.schema import Route
from scorehub._util.errors import Finding, Severity, ShowError, brief, describe

_MOST_WARNINGS = 50
_MOST_NAMES = 8


@dataclass(eq=False)
class _Item:
    """An item is all the signals that routes and outputs treat alike, such as a part's notes or one of its controls."""

    first: Signal
    #: The item's name in a route's `from`, after the part: "note", "note.bend", "cue", or the name of a control.
    name: str
    #: For a curve of notes, the name of that curve.
    curve_name: str = ""
    is_played: bool = False
    is_accepted: bool = False
    #: True if an output's own check has said that it ignores the item.
    is_reported: bool = False
    #: Why each output that gets the item does not perform it.
    reasons: dict[str, str] = field(default_factory=dict)

    @property
    def path(self) -> str:
        return f"{self.first.part}/{self.name}"


def _described(items: Sequence[_Item]) -> str:
    """Return the words for some items of one part, such as 'the notes and the controls "pan" and "level"'."""
    names = {
        "notes' curve": [item.curve_name for item in items if item.curve_name],
        "control": [item.name for item in items if isinstance(item.first, Control)],
        "cue": [item.first.name for item in items if isinstance(item.first, Cue)],
    }
    phrases = ["the notes"] if any(isinstance(item.first, Note) and not item.curve_name for item in items) else []
    for noun, its_names in names.items():
        if quoted := dict.fromkeys(map(brief, its_names)):
            phrases.append(f"the {noun}{'s' if len(quoted) > 1 else ''} {_listed(quoted)}")
    return _listed(phrases)


def _firsts(signals: Sequence[Signal], *keys: str) -> Iterable[Signal]:
    """Return the first signal for each combination of part, class and these attributes."""
    backwards = signals[::-1]
    firsts = dict(zip(map(attrgetter("part", "symbol_class", *keys), backwards), backwards, strict=True))
    return sorted(firsts.values(), key=attrgetter("start_s"))


def _items(timeline: Timeline) -> list[_Item]:
    items = [_Item(note, "note") for note in _firsts(timeline.notes)]
    curved = [note for note in timeline.notes if note.curves]
    for name in dict.fromkeys(name for note in curved for name in note.curves):
        # A drawn note offers its height to routes, but its pitch performs that already.
        notes = [note for note in curved if name in note.curves and (name != "height" or type(note) is Note)]
        items += [_Item(note, f"note.{name}", name) for note in _firsts(notes)]
    # A control may begin with an instant that only sets its resting value, which is a poor example.
    controls = sorted(timeline.controls, key=lambda control: not control.duration_s)
    items += [_Item(each, each.name) for each in _firsts(controls, "name") if isinstance(each, Control)]
    return items + [_Item(cue, "cue") for cue in _firsts(timeline.cues, "name")]


class Accounting:
    """Follows one signal of each item through the routes, and asks each output that it reaches."""

    def __init__(self, show: ShowConfig, timeline: Timeline, chosen_parts: Sequence[str], score_place: str) -> None:
        self._show, self._timeline, self._score_place = show, timeline, score_place
        self._parts = timeline.parts
        self._items = [item for item in _items(timeline) if not chosen_parts or item.first.part in chosen_parts]

    def accept_cues(self) -> None:
        """Give no warning about cues, if there is anything else. Nobody expects them in a sound file, for example."""
        self._items = [item for item in self._items if not isinstance(item.first, Cue)] or self._items

    def reports(
        self, routes: Mapping[int, Route], outputs: Mapping[str, Output | None], of_outputs: Sequence[Report]
    ) -> list[Report]:
        """Return the outputs' own reports, less those that `unplayed` accepts, and then the warnings.

        An output is None if it could not be built, which has been reported already.
        """
        if not (outputs and self._items):
            return list(of_outputs)
        idle: list[tuple[int, str, list[_Item]]] = []
        for number, route in (routes or {-1: Route(to=list(outputs))}).items():
            idle += [(number, name, items) for name, items in self._follow(route, outputs)]
        clocks = {name for name, output in outputs.items() if isinstance(output, ClockOutput)}
        self._share_between_twins()
        reports = list(self._accept())
        kept = list(self._merge_with(of_outputs))
        for number, name, items in idle:
            # Without a route of its own, an output may be there for the transport or for live inputs.
            is_meant = number < 0 and (name in clocks or bool(self._show.live_routes))
            unnamed = [item for item in items if name in item.reasons]
            if unnamed and not is_meant and all(item.is_played for item in items):
                reports.append(self._idle_report(number, name, unnamed))
        idle_names = {name for _, name, _ in idle}
        return [*kept, *self._unplayed_reports(outputs), *reports, *self._notes(outputs.keys() - idle_names)]

    def _taken(self, route: Route) -> Iterator[tuple[_Item, Signal, Selector]]:
        """Yield each item that a route carries, with what its first signal becomes."""
        # The faults of an expression are reported by the router.
        selector = Selector(route.model_copy(update={"expr": ""}), self._parts)
        for item in self._items:
            for _, shaped in selector.select([item.first]):
                # A control that is made from a note carries only one of the note's curves.
                is_other_curve = isinstance(shaped, Control) and item.curve_name not in ("", shaped.name)
                if not is_other_curve:
                    yield item, shaped, selector

    def _follow(self, route: Route, outputs: Mapping[str, Output | None]) -> Iterator[tuple[str, list[_Item]]]:
        """Record what a route delivers. Yield each output that performs none of it, with the items that it got."""
        taken = list(self._taken(route))
        for name, *renames in (target.split("/") for target in route.to):
            if name not in outputs:
                continue
            performs_any = False
            for item, shaped, selector in taken:
                curve_name = item.curve_name if isinstance(shaped, Note) else ""
                if reason := _reason(outputs[name], selector.rename(shaped, renames), curve_name):
                    item.reasons.setdefault(name, reason)
                else:
                    item.is_played = performs_any = True
            if taken and not performs_any:
                yield name, [item for item, _, _ in taken]

    def _share_between_twins(self) -> None:
        """Count a note's curve and a control as one, where a symbol gives its position in both forms."""
        curves = {(item.first.part, item.curve_name): item for item in self._items if item.curve_name}
        twins: dict[tuple[str, str], list[_Item]] = {}
        for item in self._items:
            if (key := (item.first.part, item.curve_name or item.name)) in curves:
                twins.setdefault(key, []).append(item)
        for (part, name), items in twins.items():
            if any(item.is_played for item in items) and not all(item.is_played for item in items):
                notes = {(n.start_s, n.duration_s) for n in self._timeline.notes if n.part == part and name in n.curves}
                controls = [c for c in self._timeline.controls if c.part == part and c.name == name]
                spans = {(control.start_s, control.duration_s) for control in controls}
                has_control = any(item.is_played and not item.curve_name for item in items)
                has_curve = any(item.is_played and item.curve_name for item in items)
                for item in items:
                    is_covered = (has_control and notes <= spans) if item.curve_name else (has_curve and spans <= notes)
                    if is_covered:
                        item.is_played, item.reasons = True, {}

    def _accept(self) -> Iterator[Report]:
        """Mark the items that the show file lists as unplayed, and report an entry that is not true."""
        for index, pattern in enumerate(self._show.unplayed):
            taken = self._taken(Route.model_validate({"from": pattern, "to": ["unplayed"]}))
            # "part/note.bend" names a curve, and not the notes that have it.
            items = [i for i, shaped, _ in taken if i.curve_name or isinstance(shaped, type(i.first))]
            for item in items:
                item.is_accepted = True
            if items and all(item.is_played for item in items):
                message = (
                    f"{brief(pattern)} is listed as unplayed, but it is performed. Remove it from the list, take it "
                    'out of the routes, or mark its symbols with "unplayed": true.'
                )
                yield self._show.place(("unplayed", index)), Finding(message, "warning")

    def _merge_with(self, of_outputs: Sequence[Report]) -> Iterator[Report]:
        """Yield the outputs' reports. One that gives the reason why items are ignored replaces their warning."""
        ignored: dict[tuple[str, str], list[tuple[str, _Item]]] = {}
        for item in self._items:
            for name, reason in item.reasons.items():
                ignored.setdefault((f'output "{name}"', reason), []).append((name, item))
        for place, finding in of_outputs:
            found = ignored.pop((place, finding.message), [])
            if not (found and all(item.is_accepted and not item.is_played for _, item in found)):
                yield place, finding
            for name, item in found:
                del item.reasons[name]
                item.is_reported = True

    def _idle_report(self, number: int, output_name: str, items: Sequence[_Item]) -> Report:
        reason = items[0].reasons[output_name]
        if number < 0:
            message = f"it performs nothing of this score. {reason}"
            return f'output "{output_name}"', Finding(message, "warning")
        message = f'"{output_name}" performs nothing that this route carries ({_listed(_paths(items))}). {reason}'
        return self._show.place(("routes", number, "to")), Finding(message, "warning")

    def _unplayed_reports(self, outputs: Mapping[str, Output | None]) -> Iterator[Report]:
        silent_notes = {item.first.part for item in self._items if item.name == "note" and not item.is_played}
        groups: dict[tuple[str, tuple[tuple[str, str], ...]], list[_Item]] = {}
        for item in self._items:
            is_settled = item.is_played or item.is_accepted or (item.is_reported and not item.reasons)
            if not (is_settled or (item.curve_name and item.first.part in silent_notes)):
                groups.setdefault((item.first.part, tuple(item.reasons.items())), []).append(item)
        # A show in which nothing at all is performed is not ready.
        does_anything = any(item.is_played for item in self._items) or bool(self._show.services)
        does_anything |= any(isinstance(output, ClockOutput) for output in outputs.values())
        severity: Severity = "warning" if does_anything else "problem"
        for items in list(groups.values())[:_MOST_WARNINGS]:
            first = min((item.first for item in items), key=attrgetter("start_s"))
            message = self._message(items, outputs)
            yield self._score_place, Finding(message, severity, first.symbol_id, max(first.start_s, 0.0))
        if (more := len(groups) - _MOST_WARNINGS) > 0:
            yield self._score_place, Finding(f"{more} more parts are not performed in full.", "warning")

    def _message(self, items: Sequence[_Item], outputs: Mapping[str, Output | None]) -> str:
        part, reasons = items[0].first.part, items[0].reasons
        is_whole = all(item in items or item.curve_name for item in self._items if item.first.part == part)
        paths = [part] if is_whole else _paths(items)
        what = f"{_described(items)} of the part {brief(part)}"
        entries = ", ".join(_quoted(path) for path in (paths if len(paths) <= _MOST_NAMES else [part]))
        acceptance = f"If this is meant, put unplayed = [{entries}] at the top of the show file."
        if not self._show.has_rig_in_file:
            # A MIDI file or a cue sheet has no symbols to mark.
            listed = entries.replace("'", "?")
            acceptance = (
                f"If this is meant, list it with --set 'unplayed=[{listed}]', "
                'or mark the symbols with "unplayed": true.'
            )
        if reasons:
            names = _listed(map(brief, reasons))
            ignore = f"the outputs {names} ignore" if len(reasons) > 1 else f"the output {names} ignores"
            return f"{ignore} {what}. {' '.join(dict.fromkeys(reasons.values()))} {acceptance}"
        able = [name for name, output in outputs.items() if not _reason(output, items[0].first, items[0].curve_name)]
        to = f'to = "{able[0]}"' if able else 'a "to" that gives it a name which the output performs'
        return f"no route carries {what}. Add a route with from = {_quoted(paths[0])} and {to}. {acceptance}"

    def _notes(self, output_names: Iterable[str]) -> Iterator[Report]:
        for name in sorted(output_names):
            if ignored := [item for item in self._items if item.is_played and name in item.reasons]:
                yield f'output "{name}"', Finding(f"it leaves {_listed(_paths(ignored))} to other outputs.", "note")


def _reason(output: Output | None, signal: Signal, curve_name: str) -> str:
    if output is None:
        return ""
    try:
        return str(output.why_unplayed(signal, curve_name) or "")
    except ShowError:
        # The output's own check has reported this.
        return ""
    except Exception as error:
        return f"Its plugin failed while checking ({describe(error)}). Fix the plugin."


def _quoted(text: str) -> str:
    """Return a text as it is written in TOML."""
    return json.dumps(text, ensure_ascii=False)


def _paths(items: Iterable[_Item]) -> list[str]:
    return list(dict.fromkeys(item.path for item in items))


def _listed(names: Iterable[str]) -> str:
    *others, last = every = list(names)
    if len(every) > _MOST_NAMES:
        return f"{', '.join(every[: _MOST_NAMES - 1])} and {len(every) - _MOST_NAMES + 1} more"
    return f"{', '.join(others)} and {last}" if others else last
