"""The base classes of notation."""

from collections.abc import Iterable
from typing import Any, ClassVar, Protocol

from pydantic import BaseModel, ConfigDict, Field

from scorehub._errors import Finding
from scorehub._files import SourceFile
from scorehub._signals import Note, Signal
from scorehub._symbol import Symbol


def attribute(
    default: Any = ...,
    *,
    unit: str = "",
    minimum: float | None = None,
    maximum: float | None = None,
    description: str | None = None,
) -> Any:
    """Declare an attribute. Without a default it is required. A value out of range is limited, and reported."""
    return Field(
        default=default,
        ge=minimum,
        le=maximum,
        description=description,
        json_schema_extra={"unit": unit} if unit else None,
    )


class SymbolAttributes(BaseModel):
    """The attributes that a class of symbol understands, as a pydantic model. Others stay in the score, untouched."""

    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)


class _Reader(Protocol):
    findings: list[Finding]

    def early_values_of(self, symbol: Symbol) -> SymbolAttributes | None: ...

    def source(self, name: str) -> SourceFile: ...


class Context:
    """Where a symbol stands in its score."""

    __slots__ = ("_reader", "note", "part", "symbol")

    def __init__(self, symbol: Symbol, part: str, note: Note | None, reader: _Reader) -> None:
        self.symbol = symbol
        self.part = part
        #: The note of the nearest enclosing symbol that makes one. A symbol inside may add to its curves.
        self.note = note
        self._reader = reader

    def contents(self) -> "list[tuple[SymbolAttributes, Context]]":
        """The usable symbols directly inside, for a class that performs them together. Each is still visited after."""
        return [
            (values, Context(child, self.part, self.note, self._reader))
            for child in self.symbol.children
            if (values := self._reader.early_values_of(child)) is not None
        ]

    def source(self, name: str) -> SourceFile:
        """A file that the symbol names, read once. It must be in the score's folder or below."""
        return self._reader.source(name)

    def warn(self, message: str) -> None:
        """Tell the user about something doubtful in this symbol."""
        self._reader.findings.append(Finding(message, "warning", self.symbol.id))


class Definition:
    """What one class of symbol means. One instance serves every symbol of the class."""

    #: The `class` in the score. By default, the name of the Python class.
    name: ClassVar[str]
    Attributes: ClassVar[type[SymbolAttributes]] = SymbolAttributes
    #: The classes that an editor offers to put inside.
    palette: ClassVar[tuple[str, ...]] = ()
    #: A container arranges other symbols; its own time and duration are only the size of the paper.
    is_container: ClassVar[bool] = False
    #: Signals from inside a stave belong to the part that has its id.
    is_stave: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" not in vars(cls):
            cls.name = cls.__name__

    def signals(self, values: Any, context: Context) -> Iterable[Signal]:
        """What a symbol performs. `values` is an instance of `Attributes`. Raise `ScoreError` to refuse it."""
        return ()
