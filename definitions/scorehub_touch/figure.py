"""Draws the small body figure that shows where a touch is. The wearer's left is on the left, also for the back."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from scorehub import Box, Mark
from scorehub_touch.body import ZONES, Spot

Point = tuple[float, float]

#: The height includes the word under the feet.
WIDTH, HEIGHT = 34.0, 70.0
COLOUR = "#c2410c"

_LEFT_LIMBS = {
    "upper_arm": Box(1, 12, 5, 11),
    "forearm": Box(1, 23.5, 5, 10),
    "hand": Box(1.5, 34, 4, 4.5),
    "thigh": Box(9, 39, 7, 10),
    "shin": Box(9.5, 49.5, 6, 9),
    "foot": Box(8, 59, 7.5, 3),
}
_BOXES = {
    "vest_front": Box(8.5, 13, 17, 19),
    "vest_back": Box(8.5, 13, 17, 19),
    "waist": Box(7, 33.5, 20, 5),
    "forehead": Box(13.5, 3, 7, 2),
    **{f"{limb}_left": box for limb, box in _LEFT_LIMBS.items()},
    **{f"{limb}_right": box._replace(x=WIDTH - box.right) for limb, box in _LEFT_LIMBS.items()},
}
_SKIN = "#d9dce1"
_BODY = (
    Mark.ellipse((17, 5.5), 5, fill=_SKIN, stroke="none"),
    Mark.rectangle(Box(7, 11.5, 20, 27), fill=_SKIN, stroke="none"),
    Mark.path(
        "MLLLZ" * 2 * len(_LEFT_LIMBS),
        [xy for zone, box in _BOXES.items() if zone.endswith(("left", "right")) for xy in Mark.rectangle(box).points],
        fill=_SKIN,
        stroke="none",
    ),
)
_LABEL = "#555555"
_LEFT_AND_RIGHT = tuple(
    Mark.text((x, 9), letter, size=8.5, anchor="middle", fill=_LABEL) for x, letter in ((8, "L"), (WIDTH - 8, "R"))
)
_SIDE_OF_ZONE = {"vest_front": "front", "forehead": "front", "vest_back": "back"}


def point_of(spot: Spot) -> Point:
    """Return the position of a spot on the figure. The front of the waist is the lower side of the ring."""
    box = _BOXES[spot.zone]
    if ZONES[spot.zone].ring:
        angle = spot.x * math.tau
        return box.centre[0] + math.sin(angle) * box.width / 2, box.centre[1] + math.cos(angle) * box.height / 2
    return box.x + spot.x * box.width, box.y + spot.y * box.height


def spot_at(point: Point, former: Spot) -> Spot:
    """Return the spot at a position on the figure. This is the inverse of `point_of`.

    A touch stays on its `former` side of the vest, and keeps its whole turns round the waist.
    """

    def distance(zone: str) -> float:
        box = _BOXES[zone]
        return math.hypot(
            max(box.x - point[0], 0, point[0] - box.right), max(box.y - point[1], 0, point[1] - box.bottom)
        )

    zone = min((former.zone, *_BOXES), key=lambda zone: round(distance(zone), 6))
    box = _BOXES[zone]
    x, y = (point[0] - box.x) / box.width, (point[1] - box.y) / box.height
    if not ZONES[zone].ring:
        return Spot(zone, round(min(max(x, 0), 1), 3), round(min(max(y, 0), 1), 3))
    turns = math.atan2(x - 0.5, y - 0.5) / math.tau % 1
    return Spot(zone, round(former.x + math.remainder(turns - former.x, 1) if zone == former.zone else turns, 3), 0.5)


def side_of(spot: Spot) -> str:
    """Return "front" or "back", or "" for a spot on a limb or at the side of the waist."""
    if not ZONES[spot.zone].ring:
        return _SIDE_OF_ZONE.get(spot.zone, "")
    from_spine = abs(spot.x % 1 - 0.5)
    return "back" if from_spine < 0.24 else "front" if from_spine > 0.26 else ""


def labels(spots: Iterable[Spot]) -> Iterator[Mark]:
    """Yield the letters for the wearer's left and right, and the word for the side of the body that is touched."""
    yield from _LEFT_AND_RIGHT
    sides = set(map(side_of, spots))
    if words := "+".join(side for side in ("front", "back") if side in sides):
        yield Mark.text((WIDTH / 2, HEIGHT - 0.5), words, size=8.5, anchor="middle", fill=_LABEL)


def body(zones: Iterable[str]) -> Iterator[Mark]:
    yield from _BODY
    for zone in dict.fromkeys(zones):
        box = _BOXES[zone]
        if ZONES[zone].ring:
            yield Mark.ellipse(box.centre, box.width / 2, box.height / 2, stroke=COLOUR, width=0.6, opacity=0.6)
        else:
            yield Mark.rectangle(box.grown(0.5), fill=COLOUR, stroke="none", opacity=0.16)
        if zone == "vest_back":
            yield Mark.line([(17, 11.5), (17, 38.5)], stroke="#555555", width=0.7, dash=1.5)


def dot(spot: Spot, spread: float = 0.0, radius: float = 2.4) -> Iterator[Mark]:
    """Yield the marks for a touch at one spot. A dot on the back is hollow."""
    centre, box = point_of(spot), _BOXES[spot.zone]
    if spread and ZONES[spot.zone].ring:
        reach = [point_of(spot._replace(x=spot.x + spread * step / 24)) for step in range(-12, 13)]
        yield Mark.line(reach, stroke=COLOUR, width=3, opacity=0.4)
    elif spread:
        reach_px = radius + spread * max(box.width, box.height) / 2
        yield Mark.ellipse(centre, reach_px, fill=COLOUR, stroke="none", opacity=0.3)
    fill = "paper" if side_of(spot) == "back" else COLOUR
    yield Mark.ellipse(centre, radius, fill=fill, stroke=COLOUR, width=radius / 2.4)


def passed(spots: Sequence[Spot]) -> list[Spot]:
    """Return the spots of a stroke, with those that it passes on its way round the waist."""
    way = [spots[0]]
    for here, there in pairwise(spots):
        steps = 1
        if here.zone == there.zone and ZONES[here.zone].ring:
            steps = min(math.ceil(abs(there.x - here.x) * 24), 100) or 1
        way += [there._replace(x=there.x - (there.x - here.x) * n / steps) for n in reversed(range(steps))]
    return way


def trail(spots: Sequence[Spot]) -> Iterator[Mark]:
    """Yield the line through these spots, which begins with a dot and ends with an arrowhead."""
    points = list(map(point_of, spots))
    yield Mark.line(points, stroke=COLOUR, width=1.4)
    yield from dot(spots[0], radius=1.8)
    tip = complex(*points[-1])
    if way := next((tip - complex(*point) for point in reversed(points) if abs(tip - complex(*point)) > 0.5), 0):
        corners = [tip + way / abs(way) * corner for corner in (1.5, -3.5 + 2.4j, -3.5 - 2.4j)]
        yield Mark.polygon([(corner.real, corner.imag) for corner in corners], fill=COLOUR, stroke="none")


def grid(zone: str, levels: Sequence[float]) -> Iterator[tuple[Spot, float]]:
    """Yield each point of a zone's grid that is touched, with its level."""
    shape = ZONES[zone]
    for index, level in enumerate(levels[: shape.size]):
        row, column = divmod(index, shape.columns)
        x = column / shape.columns if shape.ring else column / (shape.columns - 1) if shape.columns > 1 else 0.5
        if level:
            yield Spot(zone, x, row / (shape.rows - 1) if shape.rows > 1 else 0.5), level
