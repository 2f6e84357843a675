"""Writes the short dances that `new robot` gives to robots that the shipped dance does not suit."""

import json

from scorehub._devices.robots.settings import Mount

#: Forward, left and up, as seen from the arm's base. None points down, so the arm stays clear of what it stands on.
_UP, _AHEAD, _LEFT, _RIGHT = (0, 0, 1), (1, 0, 0), (0, 1, 0), (0, -1, 0)
_HIGH_AHEAD, _HIGH_LEFT, _HIGH_RIGHT = (1, 0, 1), (0, 1, 1), (0, -1, 1)
#: The upper arm and the forearm share an upright plane in each pose, because many arms cannot twist.
_ARM_POSES = (
    (_UP, _AHEAD),
    (_HIGH_AHEAD, _AHEAD),
    (_UP, _HIGH_AHEAD),
    (_UP, _LEFT),
    (_HIGH_LEFT, _LEFT),
    (_UP, _HIGH_AHEAD),
    (_UP, _RIGHT),
    (_HIGH_RIGHT, _RIGHT),
    (_UP, _AHEAD),
)
_MOVE_S, _PAUSE_S = 2.0, 0.5


def arm_dance(side: str, mount: Mount) -> bytes:
    """Return a score for the "left" or "right" arm, whose directions lead away from what the arm is mounted on."""
    signs = [
        _sign(f"{side}_{part}", number, _in_room(vector, mount))
        for number, pose in enumerate(_ARM_POSES)
        for part, vector in zip(("upper_arm", "forearm"), pose, strict=True)
        if number == 0 or vector != _ARM_POSES[number - 1][part == "forearm"]
    ]
    return _score("Three reaches", signs)


def _in_room(vector: tuple[int, int, int], mount: Mount) -> tuple[int, int, int]:
    forward, left, up = vector
    return {"wall": (up, left, -forward), "ceiling": (forward, -left, -up)}.get(mount, vector)


def _sign(column: str, number: int, vector: tuple[int, int, int]) -> dict[str, object]:
    forward, left, up = vector
    words = [("", "left", "right")[left], ("", "forward", "backward")[forward]]
    return {
        "id": f"{column}-{number}",
        "class": "LabanDirection",
        "column": column,
        "time": (number - 1) * (_MOVE_S + _PAUSE_S) + _PAUSE_S if number else 0,
        "duration": _MOVE_S if number else 0,
        "direction": "_".join(filter(None, words)) or "place",
        "level": ("middle", "high", "low")[up],
    }


def _score(name: str, signs: list[dict[str, object]]) -> bytes:
    rows = ",\n".join(f"    {json.dumps(sign)}" for sign in signs)
    return (
        f'{{"id": "Score", "class": "RootSymbol", "name": "{name}", "contents": [\n'
        f'  {{"id": "dancer", "class": "LabanStaff", "time": 0, "contents": [\n{rows}\n  ]}}\n]}}\n'
    ).encode()
