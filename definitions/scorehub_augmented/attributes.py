"""Defines the attributes that all augmented objects have, and reads the maps stored in them."""

import json
import re
from fractions import Fraction
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator

from scorehub import ScoreError, SymbolAttributes, attribute
from scorehub_augmented.choices import maps_of, maps_of_leader, possible_leaders
from scorehub_augmented.mapping import TimeMap, rational
from scorehub_augmented.mapsyntax import read_map


@lru_cache(maxsize=8192, typed=True)
def _lowest_terms(value: float | str) -> str:
    return str(rational(value))


def _date(value: Any) -> str:
    return _lowest_terms(value) if isinstance(value, int | float | str) else str(rational(value))


def _length(text: str) -> str:
    if Fraction(text) <= 0:
        raise ValueError('Give a length above 0, in whole notes, such as "3/4".')
    return text


def _colour(text: str) -> str:
    if not re.fullmatch(r"#[0-9a-f]{3}|#[0-9a-f]{6}|ink|paper|none", colour := text.strip().lower()):
        raise ValueError('Write a colour as "#rrggbb", or as "ink", "paper" or "none".')
    return colour


def lower_case(value: Any) -> Any:
    """Return a text in lower case, so that a choice may be typed in any letter case."""
    return value.strip().lower() if isinstance(value, str) else value


#: A date is in whole notes. It is a string, so that "3/8" can be typed into a form.
Date = Annotated[str, BeforeValidator(_date)]
Length = Annotated[Date, AfterValidator(_length)]
Colour = Annotated[str, AfterValidator(_colour), attribute(kind="colour", choices=["ink", "paper", "none"])]
Alignment = Annotated[Literal["over", "above", "below"], BeforeValidator(lower_case)]
StoredMap = list[Any] | str


class ObjectAttributes(SymbolAttributes):
    #: A form shows these common attributes last, so that it begins with those of the object's own class.
    shown_last: ClassVar[frozenset[str]]

    name: str = attribute("", description="Among its siblings. By default, its id.")
    part: str = attribute("", description="Of the symbols on it. By default, its id.", kind="staff")
    x: float = attribute(0.0, unit="units", minimum=-1e4, maximum=1e4)
    y: float = attribute(0.0, unit="units", minimum=-1e4, maximum=1e4)
    x_origin: float = attribute(0.0, minimum=-100, maximum=100, description="The point at x: -1 is its left edge.")
    y_origin: float = attribute(0.0, minimum=-100, maximum=100, description="The point at y: -1 is its top.")
    scale: float = attribute(1.0, minimum=0, maximum=1e4)
    angle: float = attribute(0.0, unit="degrees", minimum=-1e6, maximum=1e6)
    color: Colour = attribute("ink")
    opacity: float = attribute(1.0, minimum=0, maximum=1)
    show: bool = attribute(True)
    z: float = attribute(0.0, description="A higher one is in front.")
    date: Date = attribute("0", unit="whole notes", description="Where it stands in its leader's time.")
    length: Length | None = attribute(None, unit="whole notes", description="What it lasts, if it has no map.")
    tempo: float = attribute(
        0.0, unit="quarters/min", minimum=-1e6, maximum=1e6, description="Its date runs by itself."
    )
    follow: bool = attribute(
        False, description="Its date follows the transport, as a cursor's does.", excludes=["tempo"]
    )
    time: float = attribute(0.0, unit="s", description="When its date 0 falls.")
    bpm: float | None = attribute(
        None, unit="quarters/min", minimum=0.01, maximum=1e5, description="By default its own, or else the score's."
    )
    map: StoredMap = attribute([], description="Rows of [x0, x1, y0, y1, from, until], or INScore's text.")
    maps: dict[str, StoredMap] = attribute({}, description="Further maps, by name.")
    use_map: str = attribute("", description="The map by which it is a staff, and is stretched.", choices=maps_of)
    sync: str = attribute("", description="The name of its leader.", choices=possible_leaders)
    stretch: Annotated[Literal["", "h", "v", "hv"], BeforeValidator(lower_case)] = attribute("")
    align: Alignment = attribute("over")
    sync_map: str = attribute(
        "", description="Which of the leader's maps. By default, the one that it uses.", choices=maps_of_leader
    )


ObjectAttributes.shown_last = frozenset(ObjectAttributes.model_fields)


def stored_maps(values: ObjectAttributes) -> dict[str, TimeMap]:
    """Return the object's stored maps by name, without the empty ones."""
    stored = values.maps | {"": values.map} if values.map else values.maps
    return {name: found for name, rows in stored.items() if (found := _read(json.dumps(rows), name))}


@lru_cache(maxsize=256)
def _read(as_json: str, name: str) -> TimeMap:
    """Parse a stored map. The result is cached, because every edit of a score reads all its objects again."""
    stored, place = json.loads(as_json), f'the map "{name[:40]}"' if name else '"map"'
    try:
        return read_map(stored, place) if isinstance(stored, str) else TimeMap.from_rows(stored)
    except ValueError as error:
        raise ScoreError(f"{place}: {error}") from None
