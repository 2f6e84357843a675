"""Prepares one score to be added to another, so that neither changes the timing of the other."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, count
from typing import Any

from scorehub._model.score.beats import IN_BEATS
from scorehub._model.score.score import Score
from scorehub._model.score.symbol import Symbol, lineage, respelt
from scorehub._model.score.tempo_marks import TempoMark, read_mark
from scorehub._model.signals.signals import Landmark
from scorehub._notation.compiler import Compiler
from scorehub._notation.concatenate import DEFAULT_MARKS, written_mark
from scorehub._notation.unplayed import is_inside_unplayed

Data = dict[str, Any]

_MAX_NAMED = 5
_TEMPO_STAFF_PX = 600
_OWN_TEMPO = (
    "the score keeps its tempo and metre, so that nothing in it moves, and clocks and bar numbers go on following "
    'them. The file\'s own apply only to what was imported. To use them for the whole score, clear their "part".'
)
_DEFAULT_TEMPO = (
    "the file counts its beats in 4/4 at 60, and keeps that tempo here. To let it follow the score's tempo, delete the "
    "staff of tempos that was added with it."
)


def _tempo_followers(score: Score, compiler: Compiler) -> Iterator[Symbol]:
    """Yield the symbols that would move if the tempo or the metre changed."""
    beats = score._symbol_tree.beats
    yield from (symbol for symbol, keys in beats.members.items() if keys and symbol not in beats.marks)
    yield from compiler.tempo_readers
    # A page that is not played has not asked for the tempo, but its playhead follows it.
    for symbol in score:
        if symbol.children and (kind := compiler.definition_of(symbol)) and kind.holds_staves:
            yield from [symbol] if is_inside_unplayed(symbol) else []


def _names(names: Sequence[str]) -> str:
    return ", ".join(names[:_MAX_NAMED]) + (f" and {len(names) - _MAX_NAMED} more" if names[_MAX_NAMED:] else "")


class Import:
    """An import is a score that is about to be added to another score, which is called the host."""

    def __init__(self, score: Score, compiler: Compiler, host: Score, warn: Callable[[str], object]) -> None:
        """`compiler` is a new one. It is run only if it is needed, and its findings are not used."""
        self._score, self._compiler, self._host, self._warn = score, compiler, host, warn
        self._beats = score._symbol_tree.beats
        self._tops = score.root.children if score.root.class_name == "RootSymbol" else [score.root]
        self._taken = {symbol.id for symbol in score}
        self._data: dict[Symbol, Data] = {}
        #: The data of the symbols to add to the host's root, in order.
        self.contents = [self._copy(top) for top in self._tops]
        self._rename()
        self._report_joined_parts()
        if score.root not in self._tops and any(score.root.attributes.get(key) for key in ("palette", "tools")):
            warn("its own palette and list of tools are left out. To use them, open the file instead.")

    def keep_tempo_apart(self, host_compiler: Compiler) -> None:
        """Limit the file's tempos and metres to its own symbols, unless nothing in the host depends on the tempo."""
        beats, host_beats = self._beats, self._host._symbol_tree.beats
        shared = [each for each in beats.marks if (mark := read_mark(each)) and mark.part in ("", self._outer_id)]
        if not host_beats.marks and not (shared and any(_tempo_followers(self._host, host_compiler))):
            return
        differs = vars(self._score.tempo(self._outer_id)) != vars(host_beats.maps[""])
        if not shared and not differs:
            return
        home = self._home_of(shared)
        for symbol in shared:
            self._limit(symbol, home)
        needy = self._tops_around(_tempo_followers(self._score, self._compiled))
        needy |= self._tops_around(self._score[part] for part in beats.applied if part in self._score)
        limited = [top for top in self._tops if top is home or top in needy]
        governed = [top for top in limited if top.children or top in self._compiled.tempo_readers]
        for top in limited:
            if top in governed:
                self._give_tempo(top, shared[0] if top is home else None)
            else:
                self._put_in_seconds(top)
        if differs and (shared or governed):
            self._warn(_OWN_TEMPO if shared else _DEFAULT_TEMPO)

    def report_holds(self, host_landmarks: Iterable[Landmark], host_end_s: float) -> None:
        """Warn of holds and loops. They act on the transport, so they cannot be limited to one of the two scores."""
        theirs = [each for each in host_landmarks if each.kind != "marker"]
        if not theirs and not any(each.class_name.strip().casefold() in ("hold", "loop") for each in self._score):
            return
        signals = self._compiled.signals
        own = [each for each in signals if isinstance(each, Landmark) and each.kind != "marker"]
        own_end_s = max((each.end_s for each in signals), default=0.0)
        for landmarks, end_s, whose, what in (
            (own, host_end_s, "its", "what was already in the score"),
            (theirs, own_end_s, "the score's", "what was imported"),
        ):
            if met := [f"{each.kind} at {each.start_s:g} s" for each in landmarks if each.start_s < end_s]:
                self._warn(
                    f"holds and loops act on the whole score, so {what} also waits or repeats at {whose} "
                    f"{_names(met)}. Delete any that should not apply to both."
                )

    @cached_property
    def _compiled(self) -> Compiler:
        self._compiler.compile(self._score)
        return self._compiler

    @property
    def _outer_id(self) -> str:
        return "" if self._score.root in self._tops else self._score.root.id

    def _copy(self, symbol: Symbol) -> Data:
        """Return a symbol's data as it would be saved, without the seconds that come from its beats."""
        left_out = {"contents", "container", *self._beats.members.get(symbol, ())}
        data = self._data[symbol] = {key: value for key, value in symbol.attributes.items() if key not in left_out}
        if symbol.children or symbol.attributes.get("contents") is not None:
            data["contents"] = [self._copy(child) for child in symbol.children]
        return data

    def _free_id(self, wanted: str) -> str:
        """Return an id that neither score has. If "page-1" or "oboe" is taken, try "page-2" or "oboe-2"."""
        stem = re.sub(r"-\d{1,2}$", "", wanted)
        names = chain([wanted], (f"{stem}-{number}" for number in count(2)))
        name = next(each for each in names if each not in self._host and each not in self._taken)
        self._taken.add(name)
        return name

    def _rename(self) -> None:
        """Replace the ids that the host has too, and correct the attributes that refer to them."""
        renamed = {each.id: self._free_id(each.id) for each in self._data if each.id and each.id in self._host}
        host_names = {str(each.attributes.get("name") or each.id) for each in self._host.root.children}
        named = {str(top.attributes["name"]): top for top in self._tops if top.attributes.get("name") and top.id}
        for symbol, data in self._data.items():
            kind = self._compiler.definition_of(symbol)
            if symbol.id in renamed:
                data["id"] = renamed[symbol.id]
            if symbol in self._beats.marks and (mark := read_mark(symbol)) and mark.part in renamed:
                self._set_part(symbol, renamed[mark.part])
            if kind and kind.holds_staves and (leader := str(data.get("sync") or "")):
                # Among the root's children, a leader's name could find an object of the host.
                leader = named[leader].id if symbol in self._tops and leader in host_names & named.keys() else leader
                data["sync"] = renamed.get(leader, leader)
        if not any(self._score[each].children for each in renamed):
            return
        parts = dict.fromkeys(each.part for each in self._compiled.signals if not isinstance(each, Landmark))
        moved = []
        for part in (each for each in parts if each in renamed):
            if (kind := self._compiler.definition_of(self._score[part])) and kind.holds_staves:
                self._data[self._score[part]].setdefault("part", part)
            else:
                moved.append(f'"{part[:40]}" is called "{renamed[part][:44]}"')
        if moved:
            self._warn(f"the score already has some of its names, so the part {_names(moved)}. Use that in routes.")

    def _report_joined_parts(self) -> None:
        """Warn of instruments and named staves that play in a part of the host. They have no id to be replaced."""
        kinds = ((each, self._compiler.definition_of(each)) for each in self._score)
        if not any(kind and (kind.holds_staves or (kind.is_stave and "name" in s.attributes)) for s, kind in kinds):
            return
        parts = dict.fromkeys(each.part for each in self._compiled.signals if not isinstance(each, Landmark))
        if joined := [f'"{part[:40]}"' for part in parts if part in self._host and part not in self._score]:
            self._warn(
                f"the score already has the part {_names(joined)}, so both play on the same routes and outputs. "
                "To keep them apart, change the id of the score's own staff."
            )

    def _tops_around(self, symbols: Iterable[Symbol]) -> set[Symbol]:
        tops = set(self._tops)
        return {each for symbol in symbols for each in lineage(symbol) if each in tops}

    def _home_of(self, marks: Sequence[Symbol]) -> Symbol | None:
        """Return the container to which the file's own marks can be limited. With None, copies must replace them."""
        tops = (top for top in self._tops if top in self._tops_around(marks[:1]))
        home, applied = next(tops, None), self._beats.applied
        has_own = any(part and part in applied for part in (home and home.id, self._outer_id))
        return home if home and home.children and not has_own else None

    def _part_for(self, top: Symbol) -> str:
        data = self._data[top]
        data["id"] = data.get("id") or self._free_id("imported")
        return str(data["id"])

    def _set_part(self, mark: Symbol, part: str) -> None:
        data = self._data[mark]
        changed = {**respelt(data, ("part",)), "part": part}
        data.clear()
        data.update(changed)

    def _siblings_of(self, symbol: Symbol) -> list[Data]:
        siblings: list[Data] = self._data[symbol.parent]["contents"] if symbol.parent in self._data else self.contents
        return siblings

    def _limit(self, mark: Symbol, home: Symbol | None) -> None:
        if home:
            self._set_part(mark, self._part_for(home))
        else:
            siblings = self._siblings_of(mark)
            siblings[:] = [each for each in siblings if each is not self._data[mark]]

    def _give_tempo(self, top: Symbol, first_own: Symbol | None) -> None:
        """Add the marks that a container needs to keep its tempo. `first_own` is given if it has the file's marks."""
        applied = self._beats.applied[self._beats.scope_of(top)]
        at_start = {not mark.signature for mark in applied if not mark.time_s}
        in_host = {not mark.signature for mark in self._host._symbol_tree.beats.applied[""]}
        needed: list[TempoMark] = [mark for mark in DEFAULT_MARKS if (not mark.signature) in in_host - at_start]
        if not first_own:
            own = {
                (not mark.signature, mark.time_s) for mark in applied if mark.part == top.id != "" and not mark.ramp_s
            }
            outer = (mark for mark in applied if not top.id or mark.part != top.id)
            needed += [mark for mark in outer if (not mark.signature, mark.time_s) not in own]
        marks = [written_mark(mark, self._part_for(top), 0.0) for mark in needed]
        if first_own:
            self._siblings_of(first_own).extend(marks)
        elif marks:
            length_s = max(*(mark["time"] for mark in marks), 5) + 1
            staff = {"id": self._free_id("tempo"), "class": "PartStave", "height": 50, "contents": marks}
            size = {"time": 0, "duration": length_s, "px_per_s": round(_TEMPO_STAFF_PX / length_s, 3), "height": 50}
            # Of two marks at one time the later one counts, so the container's own marks must come after these.
            place = next(n for n, data in enumerate(self.contents) if data is self._data[top])
            self.contents.insert(place, {"class": "SystemContainer", **size, "contents": [staff]})

    def _put_in_seconds(self, symbol: Symbol) -> None:
        data = self._data[symbol]
        for key in self._beats.members.get(symbol, ()):
            data[key] = symbol.attributes[key]
            for name in IN_BEATS[key]:
                data.pop(name, None)
