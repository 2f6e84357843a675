"""Holds what `attribute` tells a form about an attribute, beyond its type and range."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from pydantic.fields import FieldInfo

#: What an attribute's value is, where its type does not say.
Kind = Literal["", "colour", "control", "source", "marker", "staff", "file"]
#: The words that a form offers, or a function that is given the canvas and the symbol, and returns them.
Choices = Sequence[str] | Callable[[Any, Any], Iterable[str]]


@dataclass(frozen=True)
class FormHints:
    """These lie in a field's metadata, which pydantic keeps and ignores."""

    kind: Kind = ""
    choices: Choices = ()
    excludes: tuple[str, ...] = ()


def parts_of(annotation: Any) -> Iterator[Any]:
    """Yield a field or a type, and all the types and annotations inside it, outer ones first."""
    yield annotation
    inner = [*annotation.metadata, annotation.annotation] if isinstance(annotation, FieldInfo) else get_args(annotation)
    for each in inner:
        yield from parts_of(each)


def hints_of(field: FieldInfo) -> FormHints:
    """Return a field's hints, together with those of its type, as in `Annotated[str, attribute(kind="colour")]`."""
    found = [each for each in parts_of(field) if isinstance(each, FormHints)]
    return FormHints(
        next((each.kind for each in found if each.kind), ""),
        next((each.choices for each in found if each.choices), ()),
        tuple(name for each in found for name in each.excludes),
    )
