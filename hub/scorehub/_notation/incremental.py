"""Recompiles only the symbols that an edit has touched, and finds the signals that have changed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from scorehub._model.score.edit import Edit, Transaction
from scorehub._model.score.score import Score
from scorehub._model.score.symbol import Symbol, lineage
from scorehub._model.signals.pairing import Pair, are_renumbered, is_same, paired, paired_by_content
from scorehub._model.signals.signals import Cue, Landmark, Signal
from scorehub._notation.compiler import Compiler, Units
from scorehub._notation.definition import Definition
from scorehub._notation.timing_checks import check_beats, landmark_findings, mark_findings
from scorehub._notation.unplayed import UNPLAYED
from scorehub._util.errors import Finding, suggest


class IncrementalCompiler(Compiler):
    """Compiles a score, and then follows its edits. After an edit, `findings` covers only the `revisited` symbols."""

    _units: Units

    def __init__(
        self, definitions: Mapping[str, Definition], folders: Sequence[Path] = (), units: Units | None = None
    ) -> None:
        super().__init__(definitions, folders, units or Units())
        #: False once the score has been loaded from a file whose reader invents the ids, from rows or bars for example.
        self.has_own_ids = True
        #: The ids of the symbols that the last edit removed or caused to be recompiled.
        self.revisited: set[str] = set()
        #: The findings without a symbol's id that the last edit has made untrue, unless `findings` has them again.
        self.withdrawn: set[Finding] = set()

    def compile(self, score: Score) -> None:
        super().compile(score)
        self._score, self._beats = score, score._symbol_tree.beats
        self._landmarks = dict.fromkeys(self._checker.landmarks)
        self._find_timing_faults()

    def follow(self, edit: Edit) -> list[Pair]:
        """Recompile what an edit has touched, and return the signals that differ."""
        scopes, transaction = self._units.scopes, edit._transaction
        if not (edit.changed or edit.removed or self._tempos) and all(each.parent in scopes for each in edit.added):
            # The new symbols lie outside all units, so they affect no other symbol.
            return self._compile_again((), edit.added)
        for symbol in (member for top in edit.removed if self._tempos for member in top.walk()):
            self._tempos.pop(symbol, None)
        retimed = [symbol for symbol, tempo in self._tempos.items() if tempo is not self._tempo(symbol)]
        tops = dict.fromkeys([*self._affected_by(edit, transaction), *self._units_around(retimed)])
        roots = [top for top in tops if not any(ancestor in tops for ancestor in lineage(top.parent))]
        return self._compile_again(edit.removed, roots, is_replay=transaction.is_replay)

    def recompile(self, symbols: Iterable[Symbol]) -> list[Pair]:
        """Recompile symbols because a file that they name has changed, and return the signals that differ."""
        return self._compile_again((), self._units_around(symbols))

    def redefine(self, definitions: Mapping[str, Definition], root: Symbol) -> list[Pair]:
        """Recompile the whole score with other definitions, and return the signals that differ."""
        # The caches belong to the old definitions. Only the signals are kept, to compare the new ones with.
        ensembles, without_id, warnings = self._ensembles, self._findings_without_id, self._unread.findings
        Compiler.__init__(self, definitions, self.folders, self._units)
        self._tempo, self._ensembles = self._score.tempo, ensembles
        self._findings_without_id, self._unread.findings, self._has_undeclared = without_id, warnings, bool(warnings)
        return self._compile_again((), [root])

    def _compile_again(
        self, removed: Sequence[Symbol], roots: Sequence[Symbol], *, is_replay: bool = False
    ) -> list[Pair]:
        """Compile an edit, and then retry the symbols that did not fit into the budget."""
        budget = self.budget
        spent, waiting = budget.spent, list(budget.refused)
        pairs = self._compile_pass(removed, roots, is_replay=is_replay)
        # Retry if there is more room. Also retry if a waiting symbol was fixed or removed: the single finding about
        # all the waiting symbols may have belonged to that one.
        if not budget.refused or not waiting or (budget.spent >= spent and all(s in budget.refused for s in waiting)):
            return pairs
        findings, revisited, withdrawn = self.findings, self.revisited, self.withdrawn
        pairs = _combined(pairs, self._compile_pass((), self._units_around(budget.refused), is_replay=is_replay))
        self.findings[:0] = [each for each in findings if not each.symbol_id or each.symbol_id not in self.revisited]
        self.revisited |= revisited
        self.withdrawn |= withdrawn
        return pairs

    def _compile_pass(self, removed: Sequence[Symbol], roots: Sequence[Symbol], *, is_replay: bool) -> list[Pair]:
        members, known_count = len(self.joined), len(self._unknown)
        old = self._forget((*removed, *roots))
        self.signals, self.findings, self._checker.landmarks, self.budget_finding = [], [], [], None
        untouched = len(self.joined)
        with self.budget.one_pass():
            for root in roots:
                self._visit_each([root], self._units.scopes[root.parent], self._units)
            if not members == untouched == len(self.joined) or (self._ensembles.signals and not self.joined):
                former, first = self._ensembles, len(self.findings)
                old += former.signals
                self._compile_ensembles(self._score)
                del self.findings[first:]
                self._replace_findings(former.findings, self._ensembles.findings)
        self._read_early.clear()
        for name in list(self._unknown)[known_count:] if len(self._unknown) > known_count else ():
            subject = f'the class "{name}" is unknown' if name else 'a symbol has no "class"'
            message = f"{subject}, so it has no signals of its own. {suggest(name, self.definitions)}"
            self.findings.append(Finding(message, "warning"))
        pairs: list[Pair] = self._differences(old, roots, is_replay) if old else [(None, new) for new in self.signals]
        self._check_timing(roots, pairs)
        if self._has_undeclared:
            former_warnings = self._unread.findings
            self._unread.survey(self._score.root, roots)
            self._replace_findings(former_warnings, self._unread.findings)
        return pairs

    def _forget(self, tops: Sequence[Symbol]) -> list[Signal]:
        """Drop all that is recorded about some symbols and their contents, and return their old signals."""
        symbols = [symbol for top in tops for symbol in (top.walk() if top.children else (top,))]
        self.budget.release(symbols)
        self.revisited, self.withdrawn = {symbol.id for symbol in symbols} - {""}, set()
        old: list[Signal] = []
        for symbol in symbols:
            old += self._units.signals.pop(symbol, ())
            self.withdrawn.update(self._findings_without_id.pop(symbol, ()))
            self._units.scopes.pop(symbol, None)
            self._tempos.pop(symbol, None)
            self.joined.pop(symbol, None)
        return old

    def _differences(self, old: Sequence[Signal], roots: Sequence[Symbol], is_replay: bool) -> list[Pair]:
        # In a reload or an undo, an id may pass from one symbol to another.
        by_content = is_replay and (not self.has_own_ids or are_renumbered(old, self.signals))
        pairs = (paired_by_content if by_content else paired)(old, self.signals, cues=self._cues)
        # The outputs know the old objects, so those stay wherever nothing has changed.
        kept, made = {new: was for was, new in pairs if was and new and is_same(was, new)}, self._units.signals
        for symbol in (member for root in roots if kept for member in root.walk() if member in made):
            made[symbol] = [kept.get(signal, signal) for signal in made[symbol]]
        if kept:
            self._ensembles.signals = [kept.get(signal, signal) for signal in self._ensembles.signals]
        return [(was, new) for was, new in pairs if new not in kept]

    def _cues(self) -> Iterator[Signal]:
        groups = (*self._units.signals.values(), self._ensembles.signals)
        return (signal for signals in groups for signal in signals if isinstance(signal, Cue))

    def _replace_findings(self, former: Sequence[Finding], found: Sequence[Finding]) -> None:
        """Update the findings that involve several symbols, where editing one may cause or fix a fault of another."""
        old, new = set(former), set(found)
        self.revisited |= {each.symbol_id for each in old - new if each.symbol_id}
        self.withdrawn |= {each for each in old - new if not each.symbol_id}
        self.findings += [
            each for each in found if each not in old or each.symbol_id in self.revisited or each in self.withdrawn
        ]

    def _find_timing_faults(self) -> None:
        self._timing_findings = [*mark_findings(self._score, self._beats), *landmark_findings(self._landmarks)]
        self._marks_checked = self._beats.applied

    def _check_timing(self, roots: Sequence[Symbol], pairs: Sequence[Pair]) -> None:
        beats, landmarks, recompiled = self._beats, self._landmarks, self._checker.landmarks
        if beats.members:
            check_beats(beats, (member for root in roots for member in root.walk()), self._report)
        touched = bool(recompiled) or bool(self._timing_findings) or beats.applied is not self._marks_checked
        for was, new in pairs if landmarks or recompiled else ():
            if isinstance(was, Landmark):
                landmarks.pop(was, None)
                touched = True
            if isinstance(new, Landmark):
                landmarks[new] = None
        if touched or len(beats.maps) > 1:
            former = self._timing_findings
            self._find_timing_faults()
            self._replace_findings(former, self._timing_findings)

    def _unit_around(self, symbol: Symbol) -> Symbol | None:
        units = [each for each in lineage(symbol) if self.performs(each)]
        return units[-1] if units else None

    def _units_around(self, symbols: Iterable[Symbol]) -> list[Symbol]:
        return list(dict.fromkeys(self._unit_around(symbol) or symbol for symbol in symbols))

    def _affected_by(self, edit: Edit, transaction: Transaction) -> Iterator[Symbol]:
        """Yield the symbols that must be recompiled, each together with its contents."""
        removed = set(edit.removed)
        for symbol in (*edit.changed, *edit.removed):
            former = transaction.before[symbol][0]
            has_left = former is not symbol.parent
            if former and has_left and removed.isdisjoint(lineage(former)) and (unit := self._unit_around(former)):
                yield unit
        for symbol in (*edit.added, *edit.changed):
            if unit := self._unit_around(symbol):
                symbol = unit
            elif self._changes_only_layout(symbol, *transaction.before[symbol]):
                continue
            while symbol.parent is not None and symbol.parent not in self._units.scopes:
                symbol = symbol.parent
            yield symbol

    def _changes_only_layout(self, symbol: Symbol, parent: Symbol | None, data: dict[str, Any] | None) -> bool:
        definition = self.definition_of(symbol)
        if data is None or parent is not symbol.parent or definition is None or not definition.is_layout:
            return False
        is_same_symbol = all(data.get(key) == symbol.attributes.get(key) for key in ("id", "class", UNPLAYED))
        # An attribute that nothing reads has a warning, which must come and go with it.
        if self._unread.undeclared_among(data, symbol) != self._unread.undeclared_among(symbol.attributes, symbol):
            return False
        return is_same_symbol and symbol not in self._units.signals


def _combined(first: list[Pair], second: list[Pair]) -> list[Pair]:
    """Merge two changes into one. A signal that the first adds and the second replaces never reaches an output."""
    replaced = {old: new for old, new in second if old is not None}
    added = {new for _, new in first if new is not None}
    pairs = [(old, None if new is None else replaced.get(new, new)) for old, new in first]
    return [pair for pair in pairs if pair != (None, None)] + [pair for pair in second if pair[0] not in added]
