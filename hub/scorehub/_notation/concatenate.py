"""Joins several scores into one, end to end."""

from collections.abc import Iterator, Sequence
from typing import Any

from scorehub._model.score.beats import NO_KEYS, Keys
from scorehub._model.score.score import Score
from scorehub._model.score.symbol import Symbol, respelt
from scorehub._model.score.tempo_marks import TempoMark, is_mark, read_mark
from scorehub._model.score.tree import SymbolTree
from scorehub._model.signals.timeline import Timeline
from scorehub._notation.compiler import Compiler

Data = dict[str, Any]
DEFAULT_MARKS = (TempoMark(bpm=60.0, end_bpm=60.0), TempoMark(signature=(4, 4)))


class _Concatenation:
    def __init__(self, reader: Compiler) -> None:
        self.root: Data = {"id": "Score", "class": "RootSymbol", "contents": []}
        self._reader = reader
        self._containers = {("Score", "RootSymbol"): self.root}
        self._ids = {"Score"}
        #: The derived keys of each symbol in beats, by the `id()` of its data.
        self._derived: dict[int, Keys] = {}
        #: The parts that have had their own tempo or metre so far. "" is included once any score has used beats.
        self._scopes: dict[str, None] = {}
        self._restarts: list[Data] = []
        # The remaining members describe the score that is being added.
        self._offset_s, self._length_s, self._number = 0.0, 0.0, 0
        self._renamed: dict[str, str] = {}
        self._in_beats: dict[Symbol, Keys] = {}
        self._marks: list[Data] = []
        self._followers: list[Data] = []

    def append(self, score: Score, offset_s: float, length_s: float) -> None:
        self._offset_s, self._length_s, self._number = offset_s, length_s, self._number + 1
        self._renamed, self._marks, self._followers = {}, [], []
        tree = score._symbol_tree
        self._in_beats = tree.beats.members
        self._scopes |= {"": None} if tree.beats.is_used else {}
        self._restarts += self._restart(tree) if offset_s else ()
        self._add(score.root, self.root)
        for data in self._followers:
            data["sync"] = self._renamed.get(str(data["sync"]), data["sync"])
        for data in self._marks:
            data["part"] = self._renamed.get(str(data["part"]), data["part"])
            self._scopes[str(data["part"])] = None

    def score(self) -> Score:
        """Return the joined score. Symbols keep their seconds, and their beats are recounted from the new start."""
        # These marks go first, so that a score's own marks at the same time come later and override them.
        self.root["contents"][:0] = self._restarts
        score = Score(self.root)
        if self._derived:
            tree = score._symbol_tree
            with score.edit():
                for symbol, data in zip(score, _walk(self.root), strict=True):
                    if derived := self._derived.get(id(data)):
                        tree.set_data(symbol, symbol._data, derived)
                        tree.beats.touched[symbol] = derived
        return score

    def _restart(self, tree: SymbolTree) -> Iterator[Data]:
        """Yield the marks that keep the tempos and metres of earlier scores from continuing into this one."""
        beats = tree.beats
        for part in self._scopes:
            marks = beats.applied[part if part in beats.applied else beats.scope_of(tree.by_id.get(part))]
            at_start = {not mark.signature for mark in marks if not mark.time_s}
            needed = [mark for mark in DEFAULT_MARKS if (not mark.signature) not in at_start]
            needed += [mark for mark in marks if mark.part != part and mark.time_s < self._length_s]
            for mark in needed:
                yield written_mark(mark, part, self._offset_s)

    def _add(self, symbol: Symbol, parent: Data) -> None:
        definition = self._reader.definition_of(symbol)
        data, offset_s = dict(symbol.attributes), self._offset_s
        if (
            definition is not None
            and definition.is_container
            and symbol.id
            and not self._is_timed_by_parent(symbol)
            and not self._is_page(symbol)
            and (definition.is_stave or not self._is_on_stave(symbol))
            and (known := self._containers.setdefault((symbol.id, definition.name), data)) is not data
        ):
            # An earlier score has a container with this id. The id names a part, so the two are merged.
            if symbol.span_s and "duration" in known:
                known["duration"] = round(symbol.span_s[1] + offset_s - float(known.get("time") or 0), 9)
            for child in symbol.children:
                self._add(child, known)
            return
        values = self._reader.values_of(symbol, definition) if definition else None
        # A symbol that has its time from a default needs that time written out, so that it can be shifted.
        time_s = symbol.span_s[0] if symbol.span_s else getattr(values, "time", None)
        if offset_s and isinstance(time_s, int | float):
            data["time"] = round(time_s + offset_s, 9)
        derived = self._in_beats.get(symbol, NO_KEYS)
        if is_mark(symbol) and (mark := read_mark(symbol)):
            if time_s and time_s >= self._length_s:
                return
            data = respelt(data, ("part",))
            self._marks += [data] if mark.part else []
            if offset_s and mark.signature and not time_s:
                # The score's first metre starts a new bar at the time where the score is placed.
                data, derived = {k: v for k, v in data.items() if k not in ("bar", "beat")}, derived - {"time"}
        if derived:
            self._derived[id(data)] = derived
        if symbol.id and symbol.id in self._ids:
            data["id"] = self._renamed[symbol.id] = f"{symbol.id}#{self._number}"
            if definition and definition.holds_staves:
                data["part"] = data.get("part") or symbol.id
        self._ids.add(symbol.id)
        self._followers += [data] if definition and definition.holds_staves and data.get("sync") else []
        if "container" in data:
            data["container"] = parent.get("id", "")
        parent.setdefault("contents", []).append(data)
        for child in symbol.children:
            self._add(child, data)

    def _is_timed_by_parent(self, symbol: Symbol) -> bool:
        """Return whether a symbol gets its time from its parent, as a staff in a drawing does. It cannot be merged."""
        outer = self._reader.definition_of(symbol.parent) if symbol.parent else None
        return outer is not None and not outer.is_container

    def _is_page(self, symbol: Symbol) -> bool:
        """Return whether a symbol is a picture, or a scene of pictures. It shows one piece, so it cannot be merged."""
        kinds = map(self._reader.definition_of, (symbol, *(symbol.children if symbol.parent else ())))
        own = self._reader.definition_of(symbol)
        return not (own and own.is_layout) and any(kind and kind.holds_staves for kind in kinds)

    def _is_on_stave(self, symbol: Symbol) -> bool:
        """Return whether a symbol lies inside a staff, as a bar does. The id of such a symbol does not name a part."""
        if (parent := symbol.parent) is None:
            return False
        outer = self._reader.definition_of(parent)
        return (outer is not None and outer.is_stave) or self._is_on_stave(parent)


def _walk(data: Data) -> Iterator[Data]:
    yield data
    for child in data.get("contents", ()):
        yield from _walk(child)


def written_mark(mark: TempoMark, part: str, offset_s: float) -> Data:
    data: Data = {"class": "Metre" if mark.signature else "Tempo", "time": round(mark.time_s + offset_s, 9)}
    if mark.signature:
        data["signature"] = "/".join(map(str, mark.signature))
    elif mark.ramp_s and mark.bpm != mark.end_bpm:
        data |= {"bpm": mark.bpm, "end_bpm": mark.end_bpm, "duration": mark.ramp_s}
    else:
        data["bpm"] = mark.end_bpm
    return data | ({"part": part} if part else {})


def concatenate(compiled: Sequence[tuple[Score, Compiler]], gap_s: float, reader: Compiler) -> Score:
    """Join scores, so that each begins `gap_s` after the last signal of the one before.

    `reader` is a separate compiler, whose findings are not used.
    """
    joined, offset_s = _Concatenation(reader), 0.0
    for number, (score, compiler) in enumerate(compiled, 1):
        length_s = Timeline(compiler.signals).end_s + gap_s
        joined.append(score, offset_s, length_s if number < len(compiled) else float("inf"))
        offset_s += length_s
    return joined.score()
