"""Finds the attributes that nothing reads, and warns once for each class and name."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cache
from itertools import islice

from scorehub._model.score.symbol import BEAT_KEYS, Symbol, lineage, place_of, respellings, top_of
from scorehub._notation.definition import UNDEFINED, Definition
from scorehub._notation.pitch_keys import other_pitch_keys, own_pitch_key, pitch_fault
from scorehub._notation.symbol_expr import written_expr
from scorehub._notation.unplayed import UNPLAYED, accepted_names, is_inside_unplayed, is_unplayed, unplayed_names
from scorehub._util.errors import Finding, brief, nearest

#: The hub or the editor reads these on a symbol of any class.
_COMMON = ("id", "class", "contents", "container", "time", "expr", UNPLAYED, "palette", "tools", "template", *BEAT_KEYS)
#: These only describe a symbol, so nobody expects them to be performed.
_DESCRIPTIVE = frozenset(
    {"about", "author", "comment", "composer", "copyright", "description", "label", "name", "notes", "title"}
    | {"color", "display_name", "key_duration", "scorehub_format", "tick", "track"}
)
#: Words that other programs, or other classes, use for an attribute.
_SYNONYMS = {"bpm": "tempo", "end_bpm": "end_tempo", "tempo": "bpm", "velocity": "amp", "volume": "amp"}
_SYNONYMS |= {"length": "duration", "onset": "time", "start": "time", "note": "pitch"}
_SYNONYMS |= {"freq": "hz", "frequency": "hz", "mute": UNPLAYED, "muted": UNPLAYED}
_MOST_WARNINGS = 20
_MOST_SHAPES = 4096
_MOST_NAMES_LISTED = 12

#: The name of a class, and the name of one of its symbols' attributes.
_Unread = tuple[str, str]


class UnreadAttributes:
    """Keeps one symbol as an example of each unread attribute. `findings` has a warning for each."""

    def __init__(self, definition_of: Callable[[Symbol], Definition | None]) -> None:
        self._definition_of = definition_of
        self._examples: dict[_Unread, Symbol] = {}
        #: The undeclared names for each class and set of attribute names.
        self._undeclared: dict[tuple[str, ...], list[str]] = {}
        self.findings: list[Finding] = []

    def undeclared_among(self, keys: Iterable[str], symbol: Symbol) -> list[str]:
        """Return those of some attribute names that a symbol's class does not declare."""
        shape = (symbol.class_name, *keys)
        if (names := self._undeclared.get(shape)) is None:
            names = _undeclared(shape[1:], self._definition_of(symbol))
            if len(self._undeclared) < _MOST_SHAPES:
                self._undeclared[shape] = names
        return names

    def survey(self, root: Symbol, changed: Iterable[Symbol]) -> None:
        """Update `findings` after the `changed` symbols and their contents have been added or edited."""
        lost = [key for key, symbol in self._examples.items() if not self._is_example(symbol, key, root)]
        for key in lost:
            del self._examples[key]
        # Another symbol may have the attribute too.
        for top in [root] if lost else changed:
            if not is_inside_unplayed(top):
                self._collect(top, accepted_names(top.parent))
        self.findings = list(self._warnings())

    def _is_example(self, symbol: Symbol, key: _Unread, root: Symbol) -> bool:
        definition, name = self._definition_of(symbol), key[1]
        return (
            top_of(symbol) is root
            and definition is not None
            and definition.name == key[0]
            and name in self.undeclared_among(symbol._data, symbol)
            and not any(is_unplayed(outer) or name.casefold() in unplayed_names(outer) for outer in lineage(symbol))
            and _is_unread(name, symbol, definition)
        )

    def _collect(self, symbol: Symbol, accepted: Collection[str]) -> None:
        names = self.undeclared_among(symbol._data, symbol)
        if not (names or symbol.children) or len(self._examples) > _MOST_WARNINGS or is_unplayed(symbol):
            return
        accepted = {*accepted, *own} if (own := unplayed_names(symbol)) else accepted
        for name in names:
            if name.casefold() not in accepted and (definition := self._definition_of(symbol)):
                key = definition.name, name
                if key not in self._examples and _is_unread(name, symbol, definition):
                    self._examples[key] = symbol
        for child in symbol.children:
            self._collect(child, accepted)

    def _warnings(self) -> Iterator[Finding]:
        for (class_name, name), symbol in islice(self._examples.items(), _MOST_WARNINGS):
            definition = self._definition_of(symbol) or UNDEFINED
            fault = pitch_fault(definition.Attributes, symbol, name) or (
                f"{class_name} ignores {brief(name)}. {_hint(name, definition, symbol.attributes)}"
            )
            message = (
                f'{fault} If it is your own data, add "unplayed": [{brief(name)}] to this symbol or to one around it.'
            )
            if not _is_built_in(definition):
                message += (
                    " If the plugin does read it, declare it in the class's Attributes, or give them "
                    'model_config = {"extra": "allow"}.'
                )
            yield Finding(message if symbol.id else f"{place_of(symbol)}: {message}", "warning", symbol.id)
        if len(self._examples) > _MOST_WARNINGS:
            message = f"more attributes are ignored than the {_MOST_WARNINGS} that are named. Deal with those first."
            yield Finding(message, "warning", next(iter(self._examples.values())).id)


@cache
def _built_in_packages() -> set[str]:
    from importlib.metadata import distribution

    return {"scorehub", *(entry.module.partition(".")[0] for entry in distribution("scorehub").entry_points)}


def _is_built_in(definition: Definition) -> bool:
    return type(definition).__module__.partition(".")[0] in _built_in_packages()


def _declared(definition: Definition) -> tuple[str, ...]:
    return tuple(field.alias or name for name, field in definition.Attributes.model_fields.items())


def _undeclared(keys: tuple[str, ...], definition: Definition | None) -> list[str]:
    """Return the keys that a class does not declare. A class that is unknown has a warning of its own."""
    if definition is None or definition.Attributes.model_config.get("extra") == "allow":
        return []
    declared = _declared(definition)
    # A class that performs something but declares nothing must be reading its symbols directly.
    if not declared and type(definition).signals is not Definition.signals and not definition.is_container:
        return []
    # The hub works out a `duration` from `duration_beats`, so that one was not written.
    is_sized = definition.is_container or "expr" in keys or "duration_beats" in keys
    known = (*declared, *_COMMON, *(("duration",) if is_sized else ()))
    read = {*known, *respellings(keys, known)}
    # Beside one of these, `channel` only records where in a MIDI file the symbol was.
    if "tick" in keys or "track" in keys:
        read.add("channel")
    return [key for key in keys if key not in read and key.lower() not in _DESCRIPTIVE and not key.startswith("_")]


def _is_unread(name: str, symbol: Symbol, definition: Definition) -> bool:
    """Return whether an undeclared attribute neither gives the symbol's pitch nor is mentioned by its expression."""
    if name in other_pitch_keys(definition.Attributes, tuple(symbol._data)).values():
        return bool(pitch_fault(definition.Attributes, symbol, name))
    return re.search(rf"/{re.escape(name)}(?!\w)", str(written_expr(symbol) or "")) is None


def _hint(name: str, definition: Definition, present: Mapping[str, object]) -> str:
    declared = _declared(definition)
    also_read = ("hz", UNPLAYED) if own_pitch_key(definition.Attributes) else (UNPLAYED,)
    missing = [each for each in (*declared, *also_read) if each not in present]
    longer = [each for each in missing if each.startswith(name.lower()) or each == _SYNONYMS.get(name.lower())]
    similar = [each for each in missing if abs(len(each) - len(name)) < 2]
    if len(name) > 2 and (match := next(iter(longer), None) or nearest(name, similar)):
        return f'Did you mean "{match}"?'
    return f"It reads {', '.join(declared)}." if 0 < len(declared) <= _MOST_NAMES_LISTED else "Remove it."
