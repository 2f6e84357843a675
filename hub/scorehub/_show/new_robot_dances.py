"""Gives a new robot a first dance that suits the limbs that it has."""

import json
import math
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from scorehub._devices.motors.robots.settings import Mount
from scorehub._show.compiled_show import CompiledShow
from scorehub._show.examples import shipped_show
from scorehub._util.writing import replacing

Sign = dict[str, Any]
#: Forward, left and up.
_Vector = tuple[int, int, int]

_UP, _DOWN, _AHEAD, _LEFT, _RIGHT = (0, 0, 1), (0, 0, -1), (1, 0, 0), (0, 1, 0), (0, -1, 0)
_HIGH, _HIGH_LEFT, _HIGH_RIGHT, _LOW = (1, 0, 1), (0, 1, 1), (0, -1, 1), (1, 0, -1)
# An arm's directions are as seen from its base, and none points down, so it stays clear of what it stands on.
# It swings to the side only while it is straight, because many arms cannot twist.
_UPPER_ARM = (
    _UP,
    _HIGH,
    _HIGH,
    _HIGH_LEFT,
    _HIGH_LEFT,
    _HIGH_LEFT,
    _HIGH,
    _HIGH_RIGHT,
    _HIGH_RIGHT,
    _HIGH_RIGHT,
    _HIGH,
    _UP,
)
_FOREARM = (
    _AHEAD,
    _AHEAD,
    _HIGH,
    _HIGH_LEFT,
    _LEFT,
    _HIGH_LEFT,
    _HIGH,
    _HIGH_RIGHT,
    _RIGHT,
    _HIGH_RIGHT,
    _HIGH,
    _AHEAD,
)
_HEAD = (_AHEAD, (1, 1, 0), _AHEAD, (1, -1, 0), _AHEAD)
_LEGS = {"left_leg": (_DOWN, _LOW, _DOWN), "right_leg": (_DOWN, _DOWN, _DOWN, _LOW, _DOWN)}
_TURNS_DEGREES = (0, 30, 0, -30, 0)
_SHORTEST_MOVE_S, _LONGEST_MOVE_S, _PAUSE_S = 2, 12, 0.25
# With its easing, no move is faster than a steady turn through this angle.
_MOVE_DEGREES = 180
# More faults than this point to a limb that was found wrongly, which a thinner dance would only hide.
_MOST_REVISIONS, _MOST_CHANGES = 2, 6


def first_dance(limbs: Collection[str], mount: Mount, slowest_degrees_per_s: float, *, has_head: bool) -> bytes:
    """Return the shipped dance for a robot with two arms, and a short one for any other."""
    arms = [name.removesuffix("arm") for name in limbs if name.endswith("arm")]
    if len(arms) == 2:
        return (shipped_show("laban-servos") / "dance.json").read_bytes()
    signs: list[Sign] = []
    for side in arms:
        for column, vectors in ((f"{side}upper_arm", _UPPER_ARM), (f"{side}forearm", _FOREARM)):
            signs += _directions(column, [_in_room(vector, mount) for vector in vectors])
    if has_head:
        signs += _directions("head", _HEAD)
    if not arms:
        signs += [sign for leg, vectors in _LEGS.items() if leg in limbs for sign in _directions(leg, vectors)]
        if "body" in limbs:
            signs += [_sign("LabanTurn", "support", step, to=degrees) for step, degrees in enumerate(_TURNS_DEGREES)]
    move_s = min(max(_SHORTEST_MOVE_S, math.ceil(_MOVE_DEGREES / slowest_degrees_per_s)), _LONGEST_MOVE_S)
    for sign in signs:
        if step := sign["time"]:
            sign |= {"time": step * (move_s + _PAUSE_S) - move_s, "duration": move_s}
    staff = {"id": "dancer", "class": "LabanStaff", "time": 0, "contents": signs}
    return _text({"id": "Score", "class": "RootSymbol", "name": "First moves", "contents": [staff]})


def simplify_dance(show: Path, dance: Path) -> str:
    """Change a few signs that `check` calls problems, if that ends all problems. Return what to tell the user.

    A head that cannot look so far up or down looks level. Any other such sign is left out.
    """
    original = dance.read_bytes()
    score, changed = json.loads(original), list[str]()
    staff = score["contents"][0]
    for revision in range(_MOST_REVISIONS + 1):
        reports = CompiledShow(show).check()
        faulty = {finding.symbol_id for _, finding in reports if finding.severity in ("problem", "error")}
        if not faulty:
            names = ", ".join(dict.fromkeys(changed))
            return names and f"These signs are changed or left out, since the robot cannot perform them: {names}."
        signs = [sign for sign in staff["contents"] if sign["id"] in faulty]
        if not signs or revision == _MOST_REVISIONS or len(changed) + len(signs) > _MOST_CHANGES:
            break
        for sign in signs:
            changed.append(sign["id"])
            if sign["column"] == "head" and sign.get("level", "middle") != "middle":
                sign["level"] = "middle"
            else:
                staff["contents"].remove(sign)
        _write(dance, _text(score))
    if changed:
        _write(dance, original)
    return "The robot cannot perform all of this dance. It plays what it can, and `scorehub check` lists the rest."


def _write(path: Path, data: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(data)


def _in_room(vector: _Vector, mount: Mount) -> _Vector:
    forward, left, up = vector
    return {"wall": (up, left, -forward), "ceiling": (forward, -left, -up)}.get(mount, vector)


def _directions(column: str, vectors: Sequence[_Vector]) -> list[Sign]:
    signs = []
    for step, (forward, left, up) in enumerate(vectors):
        if step == 0 or vectors[step] != vectors[step - 1]:
            words = filter(None, [("", "left", "right")[left], ("", "forward", "backward")[forward]])
            level = ("middle", "high", "low")[up]
            signs.append(_sign("LabanDirection", column, step, direction="_".join(words) or "place", level=level))
    return signs


def _sign(kind: str, column: str, step: int, **attributes: object) -> Sign:
    """Return a sign whose time is still the number of its step. Step 0 is the starting pose."""
    return {"id": f"{column}-{step}", "class": kind, "column": column, "time": step, "duration": 0, **attributes}


def _text(symbol: Sign) -> bytes:
    """Return JSON with one symbol on each line."""

    def lines(symbol: Sign, indent: str) -> str:
        own = json.dumps({key: value for key, value in symbol.items() if key != "contents"})
        if "contents" not in symbol:
            return indent + own
        inner = ",\n".join(lines(child, f"{indent}  ") for child in symbol["contents"])
        return f'{indent}{own[:-1]}, "contents": [\n{inner}\n{indent}]}}'

    return f"{lines(symbol, '')}\n".encode()
