"""What columns, directions and levels mean in space. Vectors are (forward, left, up), in the torso's frame."""

import math
from dataclasses import dataclass
from functools import cache

Vector = tuple[float, ...]

COMPONENTS = ("forward", "left", "up")
FORWARD, LEFT, UP, DOWN = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0), (0.0, 0.0, -1.0)

# From forward, positive to the performer's left.
AZIMUTH_DEGREES = {
    "place": 0,
    "forward": 0,
    "left_forward": 45,
    "left": 90,
    "left_backward": 135,
    "backward": 180,
    "right_backward": -135,
    "right": -90,
    "right_forward": -45,
}
# From straight up. Place High and Place Low lean forward a little, which gives a shoulder a definite angle there.
_POLAR_DEGREES = {"high": 45, "middle": 90, "low": 135}
_PLACE_POLAR_DEGREES = {"high": 5, "low": 175}
_STEP_POLAR_DEGREES = 150

SUPPORT_LEVELS = {"high": 1.0, "middle": 0.0, "low": -1.0}
SUPPORT_SIDES = {"support": ("left", "right"), "left_support": ("left",), "right_support": ("right",)}


@cache
def _unit(polar_degrees: float, azimuth_degrees: float) -> Vector:
    polar, azimuth = math.radians(polar_degrees), math.radians(azimuth_degrees)
    vector = math.sin(polar) * math.cos(azimuth), math.sin(polar) * math.sin(azimuth), math.cos(polar)
    # A stray 1e-16 would decide which way an arctangent falls.
    return tuple(value if abs(value) > 1e-12 else 0.0 for value in vector)


@dataclass(frozen=True, slots=True)
class Limb:
    #: Where it is until a symbol says otherwise.
    rest: Vector
    place_middle: Vector
    #: Between opposite directions it passes as near as it can to the first of these that is not one of the two.
    passes: tuple[Vector, Vector]


_HANGING = _unit(_PLACE_POLAR_DEGREES["low"], 0)
_ARM = Limb(_HANGING, DOWN, (FORWARD, DOWN))
_LEG = Limb(_HANGING, DOWN, (DOWN, FORWARD))

# From the left of the staff to its right; the supports stand between the legs.
LIMBS = {
    "left_hand": _ARM,
    "left_forearm": _ARM,
    "left_upper_arm": _ARM,
    "left_leg": _LEG,
    "right_leg": _LEG,
    "body": Limb(_unit(_PLACE_POLAR_DEGREES["high"], 0), UP, (UP, FORWARD)),
    "right_upper_arm": _ARM,
    "right_forearm": _ARM,
    "right_hand": _ARM,
    "head": Limb(FORWARD, FORWARD, (FORWARD, LEFT)),
}


def gesture_vector(limb: str, direction: str, level: str) -> Vector:
    if direction != "place":
        return _unit(_POLAR_DEGREES[level], AZIMUTH_DEGREES[direction])
    return LIMBS[limb].place_middle if level == "middle" else _unit(_PLACE_POLAR_DEGREES[level], 0)


def support_vector(direction: str) -> Vector:
    """A leg that bears weight points at the floor whatever its level."""
    return _HANGING if direction == "place" else _unit(_STEP_POLAR_DEGREES, AZIMUTH_DEGREES[direction])
