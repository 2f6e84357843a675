"""Finds the words that a form offers for an attribute, from the score, the show file and the score's folder."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scorehub._canvas.context import Compiled
from scorehub._model.score.symbol import Symbol, lineage
from scorehub._model.signals.timeline import index_of
from scorehub._notation.definition import DEFAULT_PART
from scorehub._notation.form_hints import FormHints
from scorehub._notation.signal_checks import RESERVED_CONTROL_NAMES

if TYPE_CHECKING:
    from scorehub._canvas.canvas import Canvas

log = logging.getLogger("scorehub")

_NOTE_CURVES = ("level", "bend", "xy", "azimuth", "pressure", "timbre")
# A form is described again after every edit, so a long list is cut short, and so is the search of a large folder.
_MAX_CHOICES = 300
_MAX_FOLDER_ENTRIES = 2000


class FormChoices:
    """Lists the choices of one symbol's attributes. `compiled` is None for a score that is not being performed."""

    def __init__(self, canvas: "Canvas", symbol: Symbol, compiled: Compiled | None, folders: Sequence[Path]) -> None:
        self._canvas, self._symbol, self._compiled, self._folders = canvas, symbol, compiled, folders

    def __call__(self, hints: FormHints) -> list[str]:
        try:
            return list(dict.fromkeys(map(str, filter(None, islice(self._words(hints), _MAX_CHOICES)))))
        except Exception as error:
            # A plugin's faulty list must not take the form away, because the form is where a symbol is put right.
            log.debug("the choices of an attribute cannot be listed", exc_info=error)
            return []

    def _words(self, hints: FormHints) -> Iterable[str]:
        own = hints.choices(self._canvas, self._symbol) if callable(hints.choices) else hints.choices
        if hints.kind == "file":
            return sorted(_files_in(self._folders[0], tuple(own)))
        finders = {"control": self._controls, "source": self._sources, "marker": self._markers, "staff": self._staves}
        return [*own, *finders[hints.kind]()] if hints.kind in finders else own

    def _staves(self) -> Iterator[str]:
        return (each.id for each in self._canvas.staves() if self._canvas.definition_of(each).is_stave)

    def _inputs(self) -> list[Any]:
        return [each for each in self._compiled.show.services if each.kind.table == "inputs"] if self._compiled else []

    def _sources(self) -> Iterator[str]:
        """Yield the controls of the score and of the inputs, as a route's `from` names them."""
        lanes = index_of(self._compiled.timeline).lanes if self._compiled else {}
        for (part, name), lane in lanes.items():
            yield f"{part}/{name}"
            yield from (f"{part}/{name}.{component}" for component in lane[0][0].components)
        for entry in self._inputs():
            yield from (f"{entry.name}/{name}" for name in getattr(entry.options, "controls", ()))

    def _markers(self) -> list[str]:
        """Return the names that the inputs locate to, and those in the score. A marker is offered only free names."""
        commands = [command for entry in self._inputs() for command in getattr(entry.options, "commands", ())]
        wanted = [each.marker for each in commands if each.marker and each.marker.strip("0123456789:., ")]
        landmarks = self._compiled.timeline.landmarks if self._compiled else ()
        taken = [each.name for each in landmarks if each.symbol_id != self._symbol.id]
        return [name for name in wanted if name not in taken] if len(taken) < len(landmarks) else [*taken, *wanted]

    def _controls(self) -> Iterator[str]:
        """Yield the names under which a control here would be routed, and then those that its outputs take."""
        part, is_in_note = self._part(), self._is_in_note()
        yield from _NOTE_CURVES if is_in_note else ()
        if self._compiled is None:
            return
        show = self._compiled.show
        reached = set() if show.routes else {entry.name for entry in show.outputs}
        for route in show.routes.values():
            pattern, name = route.source.rsplit("/", 1) if "/" in route.source else (route.source, "")
            if route.source == part:
                pattern, name = part, ""
            if part is not None and not fnmatchcase(part, pattern.replace("[", "[[]")):
                continue
            stem, _, rest = name.partition(".")
            if name in ("", "*"):
                reached.update(target.split("/")[0] for target in route.to)
            elif is_in_note:
                yield rest if stem == "note" and rest not in ("pitch", "amp") else ""
            elif stem not in RESERVED_CONTROL_NAMES and not {"*", "?"} & set(name):
                # "xy.x" is either a control of that name, or one value of the control "xy".
                yield from (name, stem)
        for entry in () if is_in_note else show.outputs:
            yield from entry.kind.offered_control_names(entry.options) if entry.name in reached else ()

    def _part(self) -> str | None:
        """Return the symbol's part, as the compiler names it. It is None for the root, which stands for any part."""
        around = [(each, self._canvas.definition_of(each)) for each in lineage(self._symbol.parent)]
        staves = [(kind.holds_staves and s.attributes.get("part")) or s.id for s, kind in around if kind.is_stave]
        containers = [each.id for each, kind in around if kind.is_container]
        return str(next(filter(None, [*staves, *containers]), DEFAULT_PART)) if around else None

    def _is_in_note(self) -> bool:
        """Return whether the symbol shapes the event that holds it, as a curve without a time does."""
        if (parent := self._symbol.parent) is None or self._symbol.attributes.get("time") is not None:
            return False
        definition = self._canvas.definition_of(parent)
        return not (definition.is_container or definition.is_stave)


def _files_in(folder: Path, suffixes: tuple[str, ...]) -> Iterator[str]:
    """Yield the files with these suffixes in a folder and below, nearest first. Hidden files and links are left out."""
    prefixes, budget = [""], _MAX_FOLDER_ENTRIES
    for prefix in prefixes:
        try:
            with os.scandir(folder / prefix) as listing:
                entries = list(islice(listing, budget))
        except OSError:
            continue
        for entry in entries:
            if entry.name.startswith(".") or entry.is_symlink():
                continue
            if entry.is_dir():
                prefixes.append(f"{prefix}{entry.name}/")
            elif entry.name.lower().endswith(suffixes or ""):
                yield prefix + entry.name
        if not (budget := budget - len(entries)):
            return
