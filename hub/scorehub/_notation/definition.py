"""`Definition`, the base class of all notation, and the objects that its methods are given."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from pydantic import BaseModel, ConfigDict, Field

from scorehub._model.score.symbol import Symbol
from scorehub._model.score.tempo_map import TempoMap
from scorehub._model.signals.signals import Note, Signal
from scorehub._notation.form_hints import Choices, FormHints, Kind
from scorehub._notation.graphics import defaults
from scorehub._notation.graphics.box import Box, Point
from scorehub._notation.graphics.clef import Clef
from scorehub._notation.graphics.marks import Mark
from scorehub._notation.graphics.place import Place
from scorehub._notation.pitch_keys import PITCH_UNIT, TakesPitchNames
from scorehub._util.files import SourceFile

if TYPE_CHECKING:
    from scorehub._model.score.score import Score

#: The part of the symbols that lie in no staff or named container.
DEFAULT_PART = "score"


def attribute(
    default: Any = ...,
    *,
    unit: str = "",
    minimum: float | None = None,
    maximum: float | None = None,
    description: str | None = None,
    kind: Kind = "",
    choices: Choices = (),
    excludes: Sequence[str] = (),
) -> Any:
    """Declare an attribute. Without a default it is required. A value out of range is limited, and reported.

    The last three are for forms. `kind` says what the value is or names, so that a form can offer a picker or a list.
    `choices` are further words to offer, or a function of the canvas and the symbol that returns them; for a "file"
    they are its suffixes. Setting this attribute in a form clears those that it `excludes`, and the other way round.
    """
    given: dict[str, Any] = {"ge": minimum, "le": maximum, "description": description}
    given["json_schema_extra"] = {"unit": unit} if unit else None
    # Only what is given is passed on, so that the result can also annotate a type.
    options = {key: value for key, value in given.items() if value is not None}
    field = Field(**options) if default is ... else Field(default=default, **options)
    if kind or choices or excludes:
        others = (excludes,) if isinstance(excludes, str) else tuple(excludes)
        field.metadata.append(FormHints(kind, choices if callable(choices) else tuple(choices), others))
    if unit == PITCH_UNIT:
        field.metadata.append(TakesPitchNames())
    return field


class SymbolAttributes(BaseModel):
    """A pydantic model of the attributes that a class of symbol understands. Others stay in the score unchanged."""

    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)

    #: The attributes that a form shows after the others.
    shown_last: ClassVar[Collection[str]] = ()


#: An ensemble is a function that makes the signals of several symbols together. See `Context.join`.
Ensemble = Callable[["list[tuple[Any, Context]]"], Iterable[Signal]]


class _Reader(Protocol):
    joined: "dict[Symbol, tuple[Ensemble, Any, Context]]"

    def refuse(self, symbol: Symbol, message: str) -> None: ...

    def warn(self, symbol: Symbol, message: str) -> None: ...

    def reserve(self, symbol: Symbol, count: float) -> None: ...

    def early_values_of(self, symbol: Symbol) -> SymbolAttributes | None: ...

    def source(self, name: str) -> SourceFile: ...

    def tempo_of(self, symbol: Symbol) -> TempoMap: ...


class Context:
    """A context tells a definition where a symbol is in its score, and lets it read files and report faults."""

    __slots__ = ("_reader", "note", "part", "symbol")

    def __init__(self, symbol: Symbol, part: str, note: Note | None, reader: _Reader) -> None:
        self.symbol = symbol
        self.part = part
        #: The note of the nearest enclosing symbol that makes one. A symbol inside may add to its curves.
        self.note = note
        self._reader = reader

    def contents(self) -> "list[tuple[SymbolAttributes, Context]]":
        """Return the values and context of each usable child, for a class that performs its children together.

        Each child is still compiled afterwards.
        """
        return [
            (values, Context(child, self.part, self.note, self._reader))
            for child in self.symbol.children
            if (values := self._reader.early_values_of(child)) is not None
        ]

    @property
    def tempo(self) -> TempoMap:
        """The tempo map that the symbol follows. A symbol that reads this is recompiled when the map changes."""
        return self._reader.tempo_of(self.symbol)

    def source(self, name: str) -> SourceFile:
        """Return a file that the symbol names. It is read only once, and must be in the score's folder or below."""
        return self._reader.source(name)

    def join(self, ensemble: Ensemble, values: Any) -> None:
        """Let a function make this symbol's signals. It gets the values and context of every symbol that joins it."""
        self._reader.joined[self.symbol] = ensemble, values, self

    def reserve(self, count: float) -> None:
        """Declare that this many more signals are about to be made. Raises `ScoreError` if they do not fit the budget.

        This is for a function that symbols `join`. Other classes should override `Definition.count_signals`.
        """
        self._reader.reserve(self.symbol, count)

    def refuse(self, message: str) -> None:
        """Report an error in this symbol from outside its own `signals` method. Inside it, raise `ScoreError`."""
        self._reader.refuse(self.symbol, message)

    def warn(self, message: str) -> None:
        """Warn the user about something doubtful in this symbol."""
        self._reader.warn(self.symbol, message)


class _Lookups(Protocol):
    def definition_of(self, symbol: Symbol) -> "Definition": ...

    def to_ask(self, container: Symbol, active: list[Symbol]) -> list[Symbol]: ...

    def _values_of(self, symbol: Symbol) -> SymbolAttributes | None: ...

    def _active_by_parent(self, time_s: float) -> dict[Symbol | None, list[Symbol]]: ...


def _number(value: Any) -> float | None:
    if value is not None and not isinstance(value, bool):
        with suppress(TypeError, ValueError, OverflowError):
            return number if (number := float(value)) == number else None
    return None


class Query:
    """A query holds the parameters of one lookup, and collects the answers of the symbols."""

    def __init__(self, parameters: Mapping[str, Any], lookups: _Lookups) -> None:
        self.parameters = parameters
        self.time_s: float | None = _number(parameters.get("time"))
        #: The phase of the enclosing event, or else the phase in the request.
        self.phase: float | None = _number(parameters.get("phase"))
        self._lookups = lookups
        self._active: dict[Symbol | None, list[Symbol]] | None = None

    def values(self, symbol: Symbol) -> Any:
        """Return a symbol's `Attributes`, or None if they are unusable."""
        return self._lookups._values_of(symbol)

    def phase_in(self, symbol: Symbol) -> float | None:
        """Return how far the time is through a symbol's stored span, with both ends included, or None if outside."""
        data = symbol._data
        if self.time_s is None or "duration" not in data or (span := symbol.span_s) is None:
            return None
        if not span[0] <= self.time_s <= span[1]:
            return None
        duration_s = float(data["duration"] or 0)
        return (self.time_s - span[0]) / duration_s if duration_s else 0.0

    def event(self, symbol: Symbol) -> list[Any] | None:
        """Return an event's fields with `phase`, and then the answers of its contents, or None if it is inactive."""
        if (phase := self.phase_in(symbol)) is None:
            return None
        fields = symbol.to_dict()
        fields["phase"] = phase
        if not symbol.children:
            return [fields]
        outer, self.phase = self.phase, phase
        answers = self._answers(symbol.children)
        self.phase = outer
        return [fields, *answers]

    def contents(self, container: Symbol) -> list[Any]:
        """Return the answers of a container's children, in stored order. Children with no answer are left out."""
        if self._active is None:
            self._active = {} if self.time_s is None else self._lookups._active_by_parent(self.time_s)
        return self._answers(self._lookups.to_ask(container, self._active.get(container, [])))

    def formatted(self, symbol: Symbol) -> Any:
        """Return a symbol's answer to a formatted lookup."""
        return self._lookups.definition_of(symbol).formatted_lookup(symbol, self)

    def _answers(self, symbols: Iterable[Symbol]) -> list[Any]:
        definition_of = self._lookups.definition_of
        return [answer for symbol in symbols if (answer := definition_of(symbol).lookup(symbol, self)) is not None]


def _no_contents(symbol: Symbol) -> dict[str, Any] | None:
    """Return Symbolist's error for a container without contents. The words are exact, as patches may match them."""
    if symbol._data.get("contents") is None:
        return {symbol.id: {"lookup_error": 'no contents element with id "undefined" found'}}
    return None


class Definition:
    """A definition says what one class of symbol means and how it is drawn. One instance serves all its symbols."""

    #: The `class` in the score. By default, the name of the Python class.
    name: ClassVar[str] = ""
    #: What an editor calls the class, such as "Note". By default, the words of `name`.
    display_name: ClassVar[str] = ""
    Attributes: ClassVar[type[SymbolAttributes]] = SymbolAttributes
    #: The classes that an editor offers to put inside.
    palette: ClassVar[tuple[str, ...]] = ()
    #: The attributes that a new symbol starts with, before it is given its place.
    example: ClassVar[Mapping[str, Any]] = {}
    #: A container arranges other symbols. Its own time and duration only set its size on the page.
    is_container: ClassVar[bool] = False
    #: The signals from inside a staff belong to the part that has the staff's id.
    is_stave: ClassVar[bool] = False
    #: True for a staff that may hold other staves, each with its own place, as a picture does.
    holds_staves: ClassVar[bool] = False
    #: True if no signal depends on its attributes, so that changing them does not recompile its contents.
    is_layout: ClassVar[bool] = False
    #: Dragging a group drags its members. The members are placed by the clef around the group.
    is_group: ClassVar[bool] = False
    #: The methods that a `call` request may run. Each takes the `Score` and the request's parameters.
    callable_methods: ClassVar[tuple[str, ...]] = ()

    _counts_signals: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" not in vars(cls):
            cls.name = cls.__name__
        # Another class of symbol must not appear under a built-in class's name. A plugin's own base class may use
        # this member for something else, so that one is inherited as usual.
        owner = next(base for base in cls.__mro__ if "display_name" in vars(base))
        if owner.__module__.startswith("scorehub_") and cls.name != getattr(owner, "name", cls.name):
            cls.display_name = ""
        cls._counts_signals = cls.count_signals is not Definition.count_signals

    def signals(self, values: Any, context: Context) -> Iterable[Signal]:
        """Return the signals that a symbol performs. `values` is an `Attributes`. Raise `ScoreError` to refuse it."""
        return ()

    def count_signals(self, values: Any, context: Context) -> float:
        """Return how many signals `signals` would make. Ten curve points count as one signal.

        Override this in a class that can make thousands. A score that is over the limit is then refused before they are
        made. This method may be called more than once, and must change nothing.
        """
        return 0

    def lookup(self, symbol: Symbol, query: Query) -> Any:
        """Return a symbol's answer to a `lookup`, or None if it has no answer."""
        if not self.is_container:
            return query.event(symbol)
        return _no_contents(symbol) or {symbol.id: query.contents(symbol)}

    def formatted_lookup(self, symbol: Symbol, query: Query) -> Any:
        """Return a symbol's row in a `getFormattedLookup`, or a container's columns. `...` means a missing value."""
        if not self.is_container:
            return symbol.to_dict()
        by_class: dict[str, dict[str, list[Any]]] = {}
        for child in symbol.children:
            if isinstance(row := query.formatted(child), Mapping):
                columns = by_class.setdefault(child.class_name, {})
                for name, value in row.items():
                    columns.setdefault(name, []).append(value)
        return _no_contents(symbol) or {symbol.id: by_class}

    def view(self, values: Any, place: Place) -> Box:
        """Return the box in which a symbol lies.

        By default a staff goes under the last one, and a clef places others.
        """
        return defaults.stave_view(place) if self._is_stacked(place) else defaults.symbol_view(place)

    def data(self, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        """Return the attributes that would give this view. Moving, resizing and rotating all call this method."""
        known = self.Attributes.model_fields or place.symbol.attributes
        if self._is_stacked(place):
            return {"height": view.height} if "height" in known else {}
        return defaults.symbol_data(view, place, known)

    def draw(self, view: Box, values: Any, place: Place) -> Iterable[Mark]:
        """Return a symbol's marks, in page pixels. They are rotated by the view's `rotation` afterwards."""
        if self._is_stacked(place):
            return defaults.stave_marks(view, place)
        label = self.display_name if isinstance(self.display_name, str) else ""
        return defaults.symbol_marks(view, place, label or place.symbol.class_name)

    def clef(self, view: Box, values: Any, place: Place) -> Clef:
        """Return the clef that places a symbol's contents.

        By default, time runs to the right in a staff, and any other symbol passes on the clef that it is in.
        """
        return defaults.stave_clef(view, place) if self._is_stacked(place) else place.clef

    def handles(self, view: Box, values: Any, place: Place) -> Mapping[str, Point]:
        """Return the points that can be dragged, by name."""
        return {}

    def drag(self, handle: str, point: Point, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        """Return the attributes that put a handle at a point."""
        return {}

    def toggle_point(self, handle: str | None, point: Point, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        """Return the attributes that remove a handle's point. With no handle, add a point at or near `point`."""
        return {}

    def create(self, stroke: Sequence[Point], view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        """Return the attributes that move the `example` to a click (one point) or fit it to a drawn stroke."""
        return self.data(view if self._is_stacked(place) else defaults.sketched(stroke, view, place), values, place)

    def create_bezier(self, points: Sequence[Point], view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        """Return the attributes that fit the `example` to a Bezier path. By default, the path is used as a stroke.

        `points` holds the start, and then two handles and an end point for each curve.
        """
        return self.create(defaults.flattened(points), view, values, place)

    def icon(self) -> Iterable[Mark]:
        """Return the marks of the class's palette icon, about 24 pixels wide. With no marks, the `example` is drawn."""
        return ()

    def span_s(self, values: Any) -> tuple[float, float] | None:
        """Return the first and last time that a symbol is drawn over.

        Override this if `time` and `duration` do not give those times.
        """
        time_s = getattr(values, "time", None)
        return None if time_s is None else (time_s, time_s + (getattr(values, "duration", None) or 0.0))

    def entries(self, place: Place) -> Iterable[str | Mapping[str, Any]]:
        """Return what an editor offers to put inside: names of classes, or the data of ready-made symbols.

        The key `display_name` names a ready-made symbol in the palette, and is not stored.
        """
        return self.palette

    def settle(self, score: "Score", former: Mapping[Symbol, Mapping[str, Any] | None]) -> None:
        """Update dependent attributes at the end of an edit, in the same undo step.

        `former` maps the symbols that the edit touched to their old attributes.
        """

    def _is_stacked(self, place: Any) -> bool:
        return bool(self.is_container and place.is_block)


class _Group(Definition):
    is_container = True


class _Undefined(Definition):
    name = ""


# Drawing and lookups treat a symbol of an unknown class as an event, or as a container if it only holds other symbols.
EVENT, GROUP = Definition(), _Group()
# The compiler uses this for a symbol of an unknown class, which may still have an `expr`.
UNDEFINED = _Undefined()
