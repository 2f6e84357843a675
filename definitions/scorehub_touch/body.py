"""Defines the body's zones and named places. A zone's control has one level for each point of the zone's grid."""

import math
import re
from dataclasses import dataclass
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, WithJsonSchema

from scorehub import suggest

Levels = list[tuple[int, float]]


@dataclass(frozen=True, slots=True)
class Grid:
    """A grid holds a zone's points, numbered row by row from the top, and in each row from x = 0."""

    columns: int
    rows: int
    #: True if the grid goes round the body, so that x = 1 is the same place as x = 0.
    ring: bool = False

    @property
    def size(self) -> int:
        return self.columns * self.rows

    def distance(self, x: float, y: float, other_x: float, other_y: float) -> float:
        """Return the distance along the axes that the grid has. On a ring, x does not wrap to the shorter way."""
        return math.hypot((x - other_x) * (self.columns > 1), (y - other_y) * (self.rows > 1))

    def levels(self, x: float, y: float, spread: float) -> Levels:
        """Return the levels of a touch of strength 1. With no spread, the squares of the levels always add up to 1."""
        across = _between(x % 1 * self.columns if self.ring else x * (self.columns - 1))
        levels = {
            row * self.columns + column % self.columns: row_gain * column_gain
            for row, row_gain in _between(y * (self.rows - 1))
            for column, column_gain in across
        }
        if spread:
            reach = spread * (0.5 if self.ring else self.distance(0, 0, 1, 1))
            for index in range(self.size):
                row, column = divmod(index, self.columns)
                apart_x = column / (self.columns if self.ring else max(self.columns - 1, 1)) - x
                apart_y = row / max(self.rows - 1, 1) - y
                apart = self.distance(math.remainder(apart_x, 1) if self.ring else apart_x, apart_y, 0, 0)
                # The edge is soft, so that a broad stroke does not switch motors on suddenly.
                if (level := min(3 - 2 * apart / reach, 1.0)) > levels.get(index, 0.0):
                    levels[index] = level
        return list(levels.items())

    def mirrored(self, index: int) -> int:
        row, column = divmod(index, self.columns)
        return row * self.columns + (-column % self.columns if self.ring else self.columns - 1 - column)


def _between(position: float) -> Levels:
    before, part = divmod(position, 1)
    if not part:
        return [(int(before), 1.0)]
    return [(int(before), math.cos(part * math.pi / 2)), (int(before) + 1, math.sin(part * math.pi / 2))]


_SLEEVE, _STRIP = Grid(3, 2), Grid(1, 3)

# No zone has the name of a Laban limb, so that a motor never mistakes a touch for a direction.
ZONES = {
    "vest_front": Grid(4, 5),
    "vest_back": Grid(4, 5),
    "waist": Grid(8, 1, ring=True),
    "forehead": Grid(6, 1),
    **{
        f"{limb}_{side}": _STRIP if limb in ("hand", "foot") else _SLEEVE
        for limb in ("upper_arm", "forearm", "hand", "thigh", "shin", "foot")
        for side in ("left", "right")
    },
}


class Spot(NamedTuple):
    zone: str
    x: float
    y: float


PLACES = {
    "left_shoulder": Spot("vest_front", 0, 0),
    "right_shoulder": Spot("vest_front", 1, 0),
    "chest": Spot("vest_front", 0.5, 0.25),
    "heart": Spot("vest_front", 1 / 3, 0.25),
    "belly": Spot("vest_front", 0.5, 0.75),
    "left_hip": Spot("vest_front", 0, 1),
    "right_hip": Spot("vest_front", 1, 1),
    "nape": Spot("vest_back", 0.5, 0),
    "left_shoulder_blade": Spot("vest_back", 0, 0.25),
    "right_shoulder_blade": Spot("vest_back", 1, 0.25),
    "lower_back": Spot("vest_back", 0.5, 1),
    **{
        f"{side}_{joint}": Spot(f"{limb}_{side}", 0.5, y)
        for joint, limb, y in (
            ("elbow", "forearm", 0),
            ("wrist", "forearm", 1),
            ("knee", "shin", 0),
            ("ankle", "shin", 1),
        )
        for side in ("left", "right")
    },
}


def opposite(zone: str) -> str:
    limb, _, side = zone.rpartition("_")
    return {"left": f"{limb}_right", "right": f"{limb}_left"}.get(side, zone)


def _normalised(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


def _zone(written: str) -> str:
    if (name := _normalised(written)) in ZONES:
        return name
    remedy = 'It is a place, so write it as "place".' if name in PLACES else suggest(name, ZONES)
    raise ValueError(f"There is no such zone. {remedy}")


def _place(written: str) -> str:
    if (name := _normalised(written)) in PLACES:
        return name
    remedy = 'It is a zone, so write it as "zone".' if name in ZONES else suggest(name, PLACES)
    raise ValueError(f"There is no such place. {remedy}")


Zone = Annotated[str, AfterValidator(_zone), WithJsonSchema({"enum": list(ZONES)})]
PlaceName = Annotated[str, AfterValidator(_place), WithJsonSchema({"enum": list(PLACES)})]
