"""From a score to its signals, through the definitions."""

import math
import pickle
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from scorehub._curves import Curve
from scorehub._definition import Context, Definition, SymbolAttributes
from scorehub._errors import Finding, ScoreError, ScorehubError, Severity, describe, nearest
from scorehub._files import SourceFile
from scorehub._limits import MAX_TIME_S
from scorehub._score import Score
from scorehub._signals import Control, Cue, Note, Signal
from scorehub._symbol import Symbol, place_of, respellings, respelt
from scorehub._validation import complaint

# How long a note of no duration sounds.
BRIEF_NOTE_S = 0.05
DEFAULT_PART = "score"
RESERVED_CONTROL_NAMES = ("note", "note_off", "cue")

_BOUND_OF_ERROR = {"greater_than_equal": "ge", "less_than_equal": "le"}
_COMMON_KEYS = frozenset(("id", "class", "contents", "container", "time", "duration"))


@lru_cache(maxsize=4096)
def _misspelt(keys: tuple[str, ...], known: tuple[str, ...]) -> dict[str, str]:
    """Unknown keys that closely resemble a known key that the symbol lacks."""
    missing = [name for name in known if name not in keys]
    unknown = [key for key in keys if key not in known and key not in _COMMON_KEYS and len(key) > 2]
    return {key: match for key in unknown[:50] if (match := nearest(key, missing)) and abs(len(match) - len(key)) < 2}


class Compiler:
    """Reads symbols through their definitions, and gathers `signals` and `findings`."""

    def __init__(self, definitions: Mapping[str, Definition], folders: Sequence[Path] = ()) -> None:
        self.signals: list[Signal] = []
        self.findings: list[Finding] = []
        self._definitions = definitions
        self._folders = folders
        self._sources: dict[str, SourceFile] = {}
        self._folded = {name.casefold(): definition for name, definition in definitions.items()}
        self._fields: dict[Definition, tuple[str, ...]] = {}
        self._unknown: Counter[str] = Counter()
        self._doubted: set[tuple[str, str]] = set()
        self._portable: set[type] = set()
        #: Values that a container asked for, kept until their symbol's own turn so that faults are reported once.
        self._read_early: dict[Symbol, SymbolAttributes | None] = {}

    def compile(self, score: Score) -> None:
        self._visit(score.root, DEFAULT_PART, None, in_stave=False)
        for name, count in self._unknown.items():
            match = nearest(name, self._definitions)
            remedy = f'Did you mean "{match}"? If not, install' if match else "To perform it, install"
            subject = f'the class "{name}" is unknown' if name else 'a symbol has no "class"'
            message = f"{subject}, so it is silent ({count} in all). {remedy} a plugin that defines it."
            self.findings.append(Finding(message, "warning"))
        if duplicates := score.duplicate_ids:
            names = ", ".join(f'"{name}"' for name in duplicates[:5]) + (", ..." if len(duplicates) > 5 else "")
            message = f"several symbols share an id ({names}). All play, but only the last is found by id."
            self.findings.append(Finding(message, "warning"))

    def definition_of(self, symbol: Symbol) -> Definition | None:
        name = symbol.class_name
        return self._definitions.get(name) or self._folded.get(name.strip().casefold())

    def values_of(self, symbol: Symbol, definition: Definition) -> SymbolAttributes | None:
        """A symbol's attributes, typed and with defaults. None, with a finding, if they are unusable."""
        model, data = definition.Attributes, symbol._data
        if definition not in self._fields:
            self._fields[definition] = tuple(field.alias or name for name, field in model.model_fields.items())
        known = self._fields[definition]
        keys = tuple(data)
        if respellings(keys, known):
            data = respelt(data, known)
            keys = tuple(data)
        for key, meant in _misspelt(keys, known).items():
            if (definition.name, key) not in self._doubted:
                self._doubted.add((definition.name, key))
                self._report(symbol, f'{definition.name} ignores "{key}". Did you mean "{meant}"?', "warning")
        try:
            return model.model_validate(data)
        except ValidationError:
            return self._mended(symbol, model, {key: value for key, value in data.items() if value is not None})

    def early_values_of(self, symbol: Symbol) -> SymbolAttributes | None:
        if symbol not in self._read_early and (definition := self.definition_of(symbol)):
            self._read_early[symbol] = self.values_of(symbol, definition)
        return self._read_early.get(symbol)

    def source(self, name: str) -> SourceFile:
        if name not in self._sources:
            # A score may be a stranger's, and must not get at the rest of the disk.
            paths = [(folder / name.replace("\\", "/"), folder.resolve()) for folder in self._folders]
            inside = [path for path, folder in paths if path.resolve().is_relative_to(folder)]
            if not inside:
                raise ScoreError(f'"{name}" is outside the score\'s folder. Copy it there, and name the copy.')
            self._sources[name] = SourceFile(next((path for path in inside if path.exists()), inside[0]))
        return self._sources[name]

    def _mended(self, symbol: Symbol, model: type[SymbolAttributes], data: dict[str, Any]) -> SymbolAttributes | None:
        """Try again without nulls, and with values that are out of range brought to their bounds."""
        try:
            return model.model_validate(data)
        except ValidationError as failure:
            error = failure.errors()[0]
        key = str(error["loc"][0]) if len(error["loc"]) == 1 else ""
        bound = error.get("ctx", {}).get(_BOUND_OF_ERROR.get(error["type"], ""))
        if not key or bound is None or data.get(key) == bound:
            self._report(symbol, complaint(error, error["loc"]), "error")
            return None
        self._report(symbol, f"{complaint(error, error['loc'])} It is played as {bound:g}.", "problem")
        return self._mended(symbol, model, data | {key: bound})

    def _report(self, symbol: Symbol, message: str, severity: Severity) -> None:
        # Finding a nameless symbol's place takes a scan of its siblings, so only the first few get one.
        placed = symbol.id or len(self.findings) > 100
        self.findings.append(Finding(message if placed else f"{place_of(symbol)}: {message}", severity, symbol.id))

    def _visit(self, symbol: Symbol, part: str, note: Note | None, *, in_stave: bool) -> None:
        definition = self.definition_of(symbol)
        if definition is None:
            if symbol.class_name or not symbol.children:
                self._unknown[symbol.class_name] += 1
        elif definition.is_stave:
            part, in_stave = symbol.id or part, True
        if not in_stave and symbol.children and (definition is None or definition.is_container):
            part = symbol.id or part
        if definition is not None:
            for signal in self._signals_of(definition, Context(symbol, part, note, self)):
                self.signals.append(signal)
                if isinstance(signal, Note):
                    note = signal
        for child in symbol.children:
            self._visit(child, part, note, in_stave=in_stave)

    def _signals_of(self, definition: Definition, context: Context) -> list[Signal]:
        symbol = context.symbol
        try:
            values = self._read_early.pop(symbol) if symbol in self._read_early else self.values_of(symbol, definition)
            signals = [] if values is None else list(definition.signals(values, context))
            for signal in signals:
                self._verify(signal)
                if signal.start_s < 0 and signal.end_s <= 0 and not isinstance(signal, Control):
                    context.warn("it lies before time 0, so it is never performed. Move it later.")
                signal.part = signal.part or context.part
                signal.symbol_id = signal.symbol_id or symbol.id
                signal.symbol_class = signal.symbol_class or definition.name
            if context.note is not None:
                self._verify(context.note)
        except ScorehubError as error:
            self._report(symbol, str(error), "error")
        except Exception as error:
            message = f"the definition {definition.name} failed ({describe(error)}). Mend the symbol or the plugin."
            self._report(symbol, message, "error")
        else:
            return signals
        return []

    def _verify(self, signal: Signal) -> None:
        """Hold a definition to what outputs rely on."""
        if isinstance(signal, Note):
            if not (math.isfinite(signal.pitch) and 0 <= signal.amp <= 1):
                raise ValueError(f"a note has pitch {signal.pitch} and amp {signal.amp}; amp must be 0..1")
            signal.duration_s = signal.duration_s or BRIEF_NOTE_S
            for curve in signal.curves.values():
                self._verify_curve(curve)
        elif isinstance(signal, Control):
            if not signal.name or signal.name in RESERVED_CONTROL_NAMES:
                raise ScorehubError(f'a control cannot be named "{signal.name}". Choose another name.')
            self._verify_curve(signal.curve)
        elif not isinstance(signal, Cue):
            raise TypeError(f"{signal!r} is not a Note, Control or Cue")
        if not -MAX_TIME_S <= signal.start_s <= signal.end_s <= 2 * MAX_TIME_S:
            raise ValueError(f"a signal runs from {signal.start_s} s to {signal.end_s} s")

    def _verify_curve(self, curve: Curve) -> None:
        if type(curve) in self._portable:
            return
        if not isinstance(curve, Curve) or not isinstance(curve.at(0.0), tuple):
            raise TypeError("a curve must be a Curve whose at() returns a tuple")
        pickle.dumps(curve)
        self._portable.add(type(curve))
