"""Compiles a score to signals, by calling the definition of each symbol."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from scorehub._model.expr.syntax import ExpressionError
from scorehub._model.score.score import Score
from scorehub._model.score.symbol import Symbol, place_of
from scorehub._model.score.tempo_map import TempoMap
from scorehub._model.signals.signals import Control, Note, Signal
from scorehub._notation.attribute_reader import AttributeReader, Shortcut
from scorehub._notation.budget import Budget, OverBudget, bounded
from scorehub._notation.budget_survey import survey
from scorehub._notation.definition import DEFAULT_PART, UNDEFINED, Context, Definition, Ensemble, SymbolAttributes
from scorehub._notation.pitch_keys import may_be_own_data
from scorehub._notation.signal_checks import SignalChecker, is_plain
from scorehub._notation.symbol_expr import OwnExpression, has_expr, written_expr
from scorehub._notation.timing_checks import check_beats, landmark_findings, mark_findings
from scorehub._notation.unplayed import UNPLAYED, is_unplayed
from scorehub._notation.unread_attributes import UnreadAttributes
from scorehub._util.counting import steps_counted
from scorehub._util.errors import Finding, ScorehubError, Severity, describe, nearest
from scorehub._util.files import SourceFile
from scorehub._util.limits import FREE_SIGNALS, FREE_STEPS
from scorehub._util.safe_paths import named_path

_MAX_SHAPES = 4096
# A score that expands to more signals than this is counted in advance. That takes time, so smaller scores are not.
_SURVEY_ABOVE_SIGNALS = 50_000


class Scope(NamedTuple):
    """A scope is what a symbol passes down to its children."""

    part: str = DEFAULT_PART
    note: Note | None = None
    in_stave: bool = False


@dataclass
class Units:
    """Records which symbols made which signals, so that a part of a score can be compiled again.

    A unit is an outermost symbol that performs anything. It is compiled as a whole, because it may read its contents.
    """

    signals: dict[Symbol, list[Signal]] = field(default_factory=dict)
    #: The scope that each symbol outside the units gives to its children. None stands for the root's parent.
    scopes: dict[Symbol | None, Scope] = field(default_factory=dict)


@dataclass
class EnsembleResults:
    """The ensembles of a score, with the signals and findings that they have made."""

    ensembles: list[Ensemble] = field(default_factory=list)
    signals: list[Signal] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


class _EnsembleStopped(Exception):
    """Stops an ensemble. After a `ScoreError`, the ensemble would continue with its other members."""

    def __init__(self, symbol: Symbol, reason: OverBudget) -> None:
        super().__init__(symbol, reason)
        self.symbol, self.reason = symbol, reason


class Compiler:
    """Reads symbols through their definitions, and collects `signals` and `findings`."""

    def __init__(
        self, definitions: Mapping[str, Definition], folders: Sequence[Path] = (), units: Units | None = None
    ) -> None:
        self.definitions = definitions
        #: The folders in which the files that symbols name are looked for, and those files by name.
        self.folders = folders
        self.sources: dict[str, SourceFile] = {}
        self.signals: list[Signal] = []
        self.findings: list[Finding] = []
        #: The findings about each symbol that has no id, so that they can be withdrawn when it is edited.
        self._findings_without_id: dict[Symbol, list[Finding]] = {}
        #: The ensemble that each symbol has joined, with the symbol's values and context.
        self.joined: dict[Symbol, tuple[Ensemble, Any, Context]] = {}
        self.reader = AttributeReader(definitions, self._report)
        self.definition_of, self.values_of = self.reader.definition_of, self.reader.values_of
        self.budget = Budget(self.reader.is_container)
        #: The single finding about all the symbols that did not fit into the budget in the last pass.
        self.budget_finding: Finding | None = None
        self._units = units
        self._checker = SignalChecker()
        self._ensembles = EnsembleResults()
        #: The score, while it is compiled as a whole. It is None while an edit is compiled.
        self._opening: Score | None = None
        self._is_surveyed = False
        #: The shortcut for each shape, which is a class and its attribute names. None means that there is no shortcut.
        self._shortcuts: dict[tuple[str, ...], Shortcut | None] = {}
        self._unread = UnreadAttributes(self.definition_of)
        #: Searching for unread attributes takes time, so it is done only if a symbol was seen with an undeclared one.
        self._has_undeclared = False
        self._unknown: Counter[str] = Counter()
        self._unknown_with_expr: set[str] = set()
        self._tempo: Callable[[Symbol], TempoMap] = lambda _: TempoMap()
        #: The tempo map that each symbol was given, if it asked for one.
        self._tempos: dict[Symbol, TempoMap] = {}
        #: The values that a container asked for. They are kept until their symbol is visited, to report faults once.
        self._read_early: dict[Symbol, SymbolAttributes | None] = {}

    def compile(self, score: Score) -> None:
        self._tempo, self._opening, self._is_surveyed = score.tempo, score, False
        self.budget_finding = None
        with self.budget.one_pass():
            self._visit_each([score.root], Scope(), self._units)
            self._compile_ensembles(score)
        self._opening, tree = None, score._symbol_tree
        check_beats(tree.beats, tree.beats.members, self._report)
        self.findings += [*mark_findings(score, tree.beats), *landmark_findings(self._checker.landmarks)]
        if self._has_undeclared:
            self._unread.survey(score.root, [score.root])
            self.findings += self._unread.findings
        for name, count in self._unknown.items():
            match = self._class_meant_by(name)
            remedy = f'Did you mean "{match}"? If not, install' if match else "To perform it, install"
            subject = f'the class "{name}" is unknown' if name else 'a symbol has no "class"'
            effect = 'only its "expr" is performed' if name in self._unknown_with_expr else "it is silent"
            message = f"{subject}, so {effect} ({count} in all). {remedy} a plugin that defines it."
            self.findings.append(Finding(message, "warning"))
        if duplicates := list(tree.shadowed):
            names = ", ".join(f'"{name}"' for name in duplicates[:5]) + (", ..." if len(duplicates) > 5 else "")
            message = f"several symbols share an id ({names}). All play, but only the last is found by id."
            self.findings.append(Finding(message, "warning"))

    def _class_meant_by(self, name: str) -> str | None:
        """Return the class that the editor calls by this name, as it calls BasicSymbol "Note", or else the nearest."""
        if not name:
            return None
        called = (key for key, each in self.definitions.items() if str(each.display_name).casefold() == name.casefold())
        return min(called, default=None) or nearest(name, self.definitions)

    def _is_unplayed(self, symbol: Symbol) -> bool:
        """Return whether a symbol is marked as unplayed. A class that declares that attribute decides for itself."""
        if not is_unplayed(symbol):
            return False
        return UNPLAYED not in (self.definition_of(symbol) or UNDEFINED).Attributes.model_fields

    def try_symbols(self, symbols: Sequence[Symbol]) -> None:
        """Run the definitions of some symbols, without their parents, to collect `findings`."""
        for symbol in symbols:
            if definition := self.definition_of(symbol):
                self._signals_of(definition, Context(symbol, DEFAULT_PART, None, self))
        self._compile_ensembles(symbols)

    def performs(self, symbol: Symbol) -> bool:
        """Return whether a symbol decides on signals itself, through its definition, an `expr` or being unplayed."""
        definition = self.definition_of(symbol)
        has_signals = definition is not None and type(definition).signals is not Definition.signals
        return has_signals or written_expr(symbol) is not None or is_unplayed(symbol)

    def early_values_of(self, symbol: Symbol) -> SymbolAttributes | None:
        """Return a symbol's values for its container, before the symbol is visited.

        Return None if they are unusable, or if the symbol is unplayed.
        """
        if (definition := self.definition_of(symbol)) is None or self._is_unplayed(symbol):
            return None
        if symbol not in self._read_early:
            self._read_early[symbol] = self.values_of(symbol, definition)
        values = self._read_early[symbol]
        if values is None or not has_expr(symbol, definition):
            return values
        try:
            own = OwnExpression(symbol, values, is_container=definition.is_container)
            own.perform((), (), None)
        except ExpressionError:
            # The container must leave this symbol out. The fault is reported when the symbol itself is visited.
            return None
        return own.values

    @property
    def tempo_readers(self) -> Collection[Symbol]:
        """The symbols whose definitions have asked for the tempo map."""
        return self._tempos.keys()

    def tempo_of(self, symbol: Symbol) -> TempoMap:
        tempo = self._tempos[symbol] = self._tempo(symbol)
        return tempo

    def source(self, name: str) -> SourceFile:
        if name not in self.sources:
            self.sources[name] = SourceFile(named_path(name, self.folders))
        return self.sources[name]

    def refuse(self, symbol: Symbol, message: str) -> None:
        self._report(symbol, message, "error")

    def warn(self, symbol: Symbol, message: str) -> None:
        self._report(symbol, message, "warning")

    def reserve(self, symbol: Symbol, count: float) -> None:
        try:
            self.budget.reserve(bounded(count))
        except OverBudget as error:
            self.budget.refused[symbol] = None
            if self._opening is not None and self.budget.symbol is None:
                # The score will not be performed, so compiling the other members would waste time.
                raise _EnsembleStopped(symbol, error) from None
            raise

    def _reserve_declared(self, definition: Definition, values: SymbolAttributes, context: Context) -> None:
        count = bounded(definition.count_signals(values, context))
        self._survey_if_large(self.budget.cost_of(count))
        self.budget.reserve(count)

    def _survey_if_large(self, coming: float) -> None:
        """Count a large score once, in advance, and close the budget if the rest of the score cannot fit."""
        if self._opening is None or self._is_surveyed or self.budget.spent + coming <= _SURVEY_ABOVE_SIGNALS:
            return
        self._is_surveyed = True
        # A second compiler reads the symbols, so that their faults are not reported twice.
        estimator = Compiler(self.definitions, self.folders)
        estimator.sources, estimator._tempo = self.sources, self._tempo
        if refusal := survey(self._opening, self.budget, estimator):
            self.budget.close()
            self._refuse_for_budget(*refusal)

    def _refuse_for_budget(self, symbol: Symbol, error: OverBudget) -> None:
        """Mark a symbol as over the budget. Only the first such symbol in a pass gets a finding."""
        self.budget.refused[symbol] = None
        if self.budget_finding is None:
            self._report(symbol, str(error), "error")
            self.budget_finding = self.findings[-1]

    def _compile_ensembles(self, in_order: Iterable[Symbol]) -> None:
        """Call each ensemble with the symbols that have joined it."""
        ensembles: dict[Ensemble, list[tuple[Any, Context]]] = {}
        for ensemble, values, context in filter(None, map(self.joined.get, in_order if self.joined else ())):
            ensembles.setdefault(ensemble, []).append((values, context))
        signals: list[Signal] = []
        findings_before = len(self.findings)
        self.budget.release(self._ensembles.ensembles)
        for ensemble, members in ensembles.items():
            first = members[0][1]
            definition = self.definition_of(first.symbol) or UNDEFINED
            made: list[Signal] = []
            self.budget.begin_ensemble(len(members))
            try:
                self.budget.take(made, iter(ensemble(members)))
                self._checker.accept(made, definition, first, first.part)
                self.budget.charge(ensemble)
                signals += made
            except _EnsembleStopped as stop:
                self._report_failure(stop.symbol, definition, stop.reason, "error")
            except Exception as error:
                self._report_failure(first.symbol, definition, error, "error")
        self._ensembles = EnsembleResults(list(ensembles), signals, self.findings[findings_before:])
        self.signals += signals

    def _report(self, symbol: Symbol, message: str, severity: Severity, time_s: float | None = None) -> None:
        # Locating a symbol without an id needs a scan of its siblings, so only the first findings give its place.
        placed = symbol.id or len(self.findings) > 100
        message = message if placed else f"{place_of(symbol)}: {message}"
        self.findings.append(Finding(message, severity, symbol.id, time_s))
        if not symbol.id:
            self._findings_without_id.setdefault(symbol, []).append(self.findings[-1])

    def _visit_each(self, symbols: Sequence[Symbol], scope: Scope, units: Units | None) -> None:
        """Compile siblings, and record the units among them in `units`, which is None inside a unit.

        Most symbols of a large score have no children and share a few shapes, so they take a shortcut past `_visit`.
        """
        shortcuts, read_early, (part, note, _) = self._shortcuts, self._read_early, scope
        if units:
            units.scopes.setdefault(symbols[0].parent, scope)
        has_own_data: bool | None = None
        for symbol in symbols:
            data = symbol._data
            shape = (name, *data) if type(name := data.get("class")) is str else ()
            shortcut = shortcuts.get(shape)
            if shortcut and shortcut[2]:
                has_own_data = may_be_own_data(symbol.parent) if has_own_data is None else has_own_data
                shortcut = None if has_own_data else shortcut
            if shortcut and not symbol._children and symbol not in read_early:
                definition, validate, _ = shortcut
                try:
                    values = validate(data)
                except Exception:
                    pass
                else:
                    signals = self._run_definition(definition, values, Context(symbol, part, note, self), "error") or []
                    self.signals += signals
                    if units is not None:
                        units.signals[symbol] = signals
                    continue
            if units and self.performs(symbol):
                first = len(self.signals)
                self._visit(symbol, scope, None)
                units.signals[symbol] = self.signals[first:]
            else:
                self._visit(symbol, scope, units)
            if shape and shape not in shortcuts and len(shortcuts) < _MAX_SHAPES:
                shortcuts[shape] = self.reader.shortcut_for(symbol)

    def _visit(self, symbol: Symbol, scope: Scope, units: Units | None) -> None:
        if self._is_unplayed(symbol):
            return
        self._has_undeclared = self._has_undeclared or bool(self._unread.undeclared_among(symbol._data, symbol))
        definition, children, (part, note, in_stave) = self.definition_of(symbol), symbol.children, scope
        if definition is None:
            if symbol.class_name or not children:
                self._unknown[symbol.class_name] += 1
        elif definition.is_stave:
            named = symbol.attributes.get("part") if definition.holds_staves else None
            part, in_stave = str(named or symbol.id or part), True
        if not in_stave and children and (definition is None or definition.is_container):
            part = symbol.id or part
        context = Context(symbol, part, note, self)
        if has_expr(symbol, definition):
            if definition is None:
                self._unknown_with_expr.add(symbol.class_name)
            self._visit_with_expr(definition or UNDEFINED, context, in_stave=in_stave)
            return
        signals = [] if definition is None else self._signals_of(definition, context)
        self.signals += signals or ()
        if children:
            self._visit_contents(context, signals, units, in_stave=in_stave)

    def _visit_contents(
        self, context: Context, signals: Sequence[Signal] | None, units: Units | None, *, in_stave: bool
    ) -> None:
        if children := context.symbol.children:
            note = context.note
            if signals is None and (span_s := context.symbol.span_s):
                # A refused note gets a placeholder. Otherwise its curves would become controls of the whole part.
                note = Note(span_s[0], span_s[1] - span_s[0], 0.0)
            note = next((signal for signal in reversed(signals or ()) if isinstance(signal, Note)), note)
            self._visit_each(children, Scope(context.part, note, in_stave), units)

    def _visit_with_expr(self, definition: Definition, context: Context, *, in_stave: bool) -> None:
        symbol, outer, first = context.symbol, context.note, len(self.signals)
        outer_curves = outer.curves if outer else {}
        values, own = self._take_values(symbol, definition), None
        if values is not None:
            with self._reporting(symbol, definition):
                own = OwnExpression(symbol, values, is_container=definition.is_container)
        severity: Severity = "problem" if own and own.values is not values else "error"
        signals = self._run_definition(definition, own.values if own else values, context, severity)
        # The contents are compiled first, so that the expression can read the curves that they add to the note.
        self._visit_contents(context, signals, None, in_stave=in_stave)
        if own and signals is not None:
            with self._reporting(symbol, definition):
                self.budget.symbol = symbol
                shaped = own.perform(signals, self.signals[first:], outer)
                self.budget.take(shaped[len(signals) :], iter(()))
                # Steps take far longer than signals, so one symbol with many steps is enough to start a survey.
                is_slow = steps_counted() > FREE_STEPS
                self.budget.charge(symbol)
                self._survey_if_large(math.inf if is_slow else 0.0)
                self._checker.accept(shaped, definition, context, signals[0].part if signals else context.part)
                self.signals[first:first] = shaped
                return
        self.joined.pop(symbol, None)
        if outer:
            outer.curves = outer_curves

    def _take_values(self, symbol: Symbol, definition: Definition) -> SymbolAttributes | None:
        if symbol in self._read_early:
            return self._read_early.pop(symbol)
        try:
            return self.values_of(symbol, definition)
        except Exception as error:
            self._report_failure(symbol, definition, error, "error")
            return None

    def _signals_of(self, definition: Definition, context: Context) -> list[Signal] | None:
        return self._run_definition(definition, self._take_values(context.symbol, definition), context, "error")

    def _run_definition(
        self, definition: Definition, values: SymbolAttributes | None, context: Context, severity: Severity
    ) -> list[Signal] | None:
        """Return the checked signals that a definition makes for a symbol, or None if the symbol is refused."""
        if values is None:
            return None
        budget = self.budget
        budget.symbol = symbol = context.symbol
        try:
            if definition._counts_signals:
                self._reserve_declared(definition, values, context)
            made = definition.signals(values, context)
            if type(made) is tuple and len(made) == 1:
                signals = [made[0]]
            else:
                rest = iter(made)
                if len(signals := [*islice(rest, FREE_SIGNALS)]) == FREE_SIGNALS:
                    budget.take(signals, rest)
            if len(signals) == 1 and type(note := signals[0]) is Note and context.note is None and is_plain(note):
                # A single plain note is by far the most common case, and needs only these fields filled in.
                note.part = note.part or context.part
                note.symbol_id = note.symbol_id or symbol.id
                note.symbol_class = note.symbol_class or definition.name or symbol.class_name
                if not budget.has_tally:
                    return signals
            if budget.has_tally:
                budget.charge(symbol)
            self._checker.accept(signals, definition, context, context.part)
        except Exception as error:
            self._report_failure(context.symbol, definition, error, severity)
            self.joined.pop(context.symbol, None)
            return None
        for signal in signals:
            if signal.start_s < 0 and signal.end_s <= 0 and not isinstance(signal, Control):
                context.warn("it lies before time 0, so it is never performed. Move it later.")
        return signals

    @contextmanager
    def _reporting(self, symbol: Symbol, definition: Definition) -> Iterator[None]:
        """Report any exception of an expression as a problem, so that only its own symbol is silent."""
        try:
            yield
        except Exception as error:
            self._report_failure(symbol, definition, error, "problem")

    def _report_failure(self, symbol: Symbol, definition: Definition, error: Exception, severity: Severity) -> None:
        self.budget.abandon()
        if isinstance(error, OverBudget):
            self._refuse_for_budget(symbol, error)
        elif isinstance(error, ExpressionError):
            self._report(symbol, str(error), "problem", error._time_s)
        elif isinstance(error, ScorehubError):
            self._report(symbol, str(error), severity)
        else:
            message = f"the definition {definition.name} failed ({describe(error)}). Fix the symbol or the plugin."
            self._report(symbol, message, severity)
