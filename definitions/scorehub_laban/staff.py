"""Defines the Laban staff, which turns the signs in its columns into controls."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

from scorehub import Box, Clef, Context, Definition, Mark, Place, Signal, SymbolAttributes, attribute
from scorehub_laban import glyphs
from scorehub_laban.columns import CELL_PX, CELLS, POSE_GAP_PX, POSE_PX, LabanClef, Point
from scorehub_laban.directions import (
    AZIMUTH_DEGREES,
    DOWN,
    LIMBS,
    SUPPORT_LEVELS,
    SUPPORT_SIDES,
    Vector,
    gesture_vector,
    support_vector,
)
from scorehub_laban.lanes import ControlLane, Move
from scorehub_laban.paths import MINIMUM_JERK
from scorehub_laban.signs import (
    Easing,
    LabanDirection,
    LabanFlexion,
    LabanHold,
    LabanTurn,
    MoveAttributes,
    SignAttributes,
    is_group,
)

_SIGNS = (LabanDirection, LabanHold, LabanTurn, LabanFlexion)
_HEADING_PX = 24.0
_LABELS_PX = 62.0
_FOOT_PX = POSE_GAP_PX + POSE_PX + _LABELS_PX
# The staff grows in steps of this length, because every sign moves down the page each time that it grows.
_GROWTH_S = 4.0
# Each staff looks at all its siblings, so the work grows with the square of their number.
_MAX_SIBLINGS = 100


class LabanStaff(Definition):
    """Holds the movement of one performer, and is read upward."""

    display_name = "Laban staff"
    palette = tuple(sign.name for sign in _SIGNS)
    is_container = True
    is_stave = True
    example: ClassVar[Mapping[str, Any]] = {"duration": 8}

    class Attributes(SymbolAttributes):
        easing: Easing = attribute(MINIMUM_JERK, description="For symbols that have none.")
        flow_limit: float = attribute(0.5, unit="s", minimum=0, description="Symbols no longer than this flow.")
        duration: float = attribute(_GROWTH_S, unit="s", minimum=0, description="The least length of the paper.")
        px_per_s: float = attribute(60.0, unit="px/s", minimum=1, maximum=10_000, description="Only drawn.")

    def signals(self, values: Attributes, context: Context) -> Iterable[Signal]:
        signs = list(_signs_in(context))
        _warn_of_place_middle(signs)
        lanes: defaultdict[str, list[Move]] = defaultdict(list)
        for sign, place in signs:
            class_name = next(kind.name for kind in _SIGNS if isinstance(sign, kind.Attributes))
            for name, goal in _goals(sign):
                move = Move(place, class_name, sign.time, sign.duration, goal)
                if isinstance(sign, MoveAttributes):
                    move.easing, move.flow = sign.easing or values.easing, sign.flow
                    move.relative = isinstance(sign, LabanTurn.Attributes) and sign.to is None
                lanes[name].append(move)
        ends_s = sorted(sign.time + sign.duration for sign, _ in signs)
        for name, moves in lanes.items():
            yield from ControlLane(name, values.flow_limit, ends_s).controls(moves)

    def entries(self, place: Place) -> Iterable[str | Mapping[str, Any]]:
        move = {"column": "right_forearm", "time": 0, "duration": 1}
        for direction in AZIMUTH_DEGREES:
            for level in SUPPORT_LEVELS:
                name = f"{direction.replace('_', ' ').capitalize()} {level}"
                yield {"class": "LabanDirection", "display_name": name, "direction": direction, "level": level, **move}
        for name, by in (("Turn left", 90), ("Turn right", -90)):
            yield {"class": "LabanTurn", "display_name": name, "by": by, **move, "column": "support"}
        yield from ("LabanHold", "LabanFlexion")

    def view(self, values: Attributes, place: Place) -> Box:
        # Staves that stand side by side are equally long, so that a time is at the same height on each.
        length_s = max(map(_length_s, (place, *_staves_beside(place))))
        height_px = length_s * values.px_per_s + _HEADING_PX + _FOOT_PX
        return Box(*place.free(upright=True), len(CELLS) * CELL_PX, height_px)

    def data(self, view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        return {"duration": (view.height - _HEADING_PX - _FOOT_PX) / values.px_per_s}

    def create(self, stroke: Sequence[Point], view: Box, values: Attributes, place: Place) -> Mapping[str, Any]:
        return {}

    def clef(self, view: Box, values: Attributes, place: Place) -> Clef:
        box = Box(view.x, view.y + _HEADING_PX, view.width, view.height - _HEADING_PX - _FOOT_PX)
        return LabanClef(box, _start_s(place), values.px_per_s, "up")

    def draw(self, view: Box, values: Attributes, place: Place) -> Iterator[Mark]:
        return glyphs.staff_marks(view, self.clef(view, values, place), place)

    def icon(self) -> Iterator[Mark]:
        yield from (Mark.line([(x, 0), (x, 24)]) for x in (0, 8, 16))
        yield Mark.line([(0, 24), (16, 24)])
        yield from glyphs.direction_marks(Box(9, 6, 6, 14), "forward", "low", left_of_centre=False)


DEFINITIONS = (LabanStaff, *_SIGNS)


def _start_s(place: Place) -> float:
    return max(place.clef.start_s, 0.0)


def _length_s(staff: Place) -> float:
    length_s: float = staff.values.duration
    used_s = (staff.span_s or (0.0, 0.0))[1] - _start_s(staff)
    return math.ceil(used_s / _GROWTH_S) * _GROWTH_S if used_s > length_s + 1e-6 else length_s


def _staves_beside(staff: Place) -> list[Place]:
    """Return the Laban staves of the same container that have the same scale."""
    siblings = staff.parent.contents() if staff.parent and len(staff.parent.symbol.children) <= _MAX_SIBLINGS else []
    return [
        each
        for each in siblings
        if isinstance(each.values, LabanStaff.Attributes) and each.values.px_per_s == staff.values.px_per_s
    ]


def _signs_in(context: Context) -> Iterator[tuple[SignAttributes, Context]]:
    for values, place in context.contents():
        if isinstance(values, SignAttributes):
            yield values, place
        elif is_group(place.symbol):
            yield from _signs_in(place)


def _goals(sign: SignAttributes) -> Iterator[tuple[str, Vector | None]]:
    """Yield the name of each control that a sign moves, with its target value, or None for a hold."""
    sides = SUPPORT_SIDES.get(sign.column, ())
    limbs = [f"{side}_leg" for side in sides] or [sign.column]
    if isinstance(sign, LabanTurn.Attributes):
        yield "turn" if sides else f"{sign.column}_rotation", (sign.to or sign.by or 0.0,)
    elif isinstance(sign, LabanFlexion.Attributes):
        yield from ((f"{limb}_flexion", (sign.degrees,)) for limb in limbs)
    elif not isinstance(sign, LabanDirection.Attributes):
        yield from ((name, None) for name in (*limbs, *(f"{side}_support_level" for side in sides)))
    elif sides:
        yield from ((limb, support_vector(sign.direction)) for limb in limbs)
        yield from ((f"{side}_support_level", (SUPPORT_LEVELS[sign.level],)) for side in sides)
    else:
        yield sign.column, gesture_vector(sign.column, sign.direction, sign.level)


def _warn_of_place_middle(signs: Iterable[tuple[SignAttributes, Context]]) -> None:
    found: defaultdict[str, list[Context]] = defaultdict(list)
    for sign, place in signs:
        if isinstance(sign, LabanDirection.Attributes) and (sign.direction, sign.level) == ("place", "middle"):
            found[sign.column].append(place)
    for column, places in found.items():
        if column in LIMBS and LIMBS[column].place_middle == DOWN:
            count = f" ({len(places)} in this column)" if len(places) > 1 else ""
            places[0].warn(
                f"Place Middle has no direction, so {column} hangs straight down{count}. "
                "To fold the limb, write its directions or a flexion."
            )
