"""Gives a new robot a first dance that suits the limbs that it has."""

import json
import math
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scorehub._devices.motors.robots.settings import Mount
from scorehub._model.signals.curves import Vector
from scorehub._model.signals.signals import Control
from scorehub._show.compiled_show import CompiledShow
from scorehub._show.examples import shipped_show
from scorehub._util.errors import Severity
from scorehub._util.writing import replacing

if TYPE_CHECKING:
    from scorehub._show.new_robot_poses import Pose, Step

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
# An eased move peaks at nearly twice its mean speed, and a joint's path may be longer than the direct one.
_SLOWNESS = 3.5
_MOST_ATTEMPTS = 4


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
    return _text(_score(signs))


def fit_dance(show: CompiledShow, dance: Path) -> str:
    """Keep the first dance if the robot performs it, and else write one that it does. Return what to tell the user."""
    # This needs mujoco, and reading the model has shown that it is there.
    from scorehub._show.new_robot_poses import PoseFinder

    finder, score = PoseFinder(show.show.robots.rigs[0]), json.loads(dance.read_bytes())
    if finder.arms_can_take(_arrivals(show.timeline.controls)):
        signs = score["contents"][0]["contents"]
        if not (faults := _faults(show)):
            return ""
        if {sign["column"] for sign in signs if sign["id"] in faults} == {"head"}:
            tilted = [sign for sign in signs if sign["id"] in faults and sign.get("level", "middle") != "middle"]
            for sign in tilted:
                sign["level"] = "middle"
            if tilted and not _faults(_rewritten(show, dance, score)):
                names = ", ".join(sign["id"] for sign in tilted)
                return f"The head cannot tilt far enough for the first dance, so it stays level in: {names}."
    avoided: set[Pose] = set()
    for _ in range(_MOST_ATTEMPTS):
        if not (steps := finder.steps(avoided)):
            break
        signs, poses = _there_and_back(steps)
        faults = _faults(_rewritten(show, dance, _score(signs)))
        if not (problems := [name for name, severity in faults.items() if severity != "warning"]):
            return (
                "The usual first dance does not suit this robot, so dance.json has poses that it reaches. "
                "If they look wrong, correct its limbs in show.toml."
            )
        if not (blamed := {poses[name] for name in problems if name in poses}):
            break
        avoided |= blamed
    return "The robot cannot perform all of this dance. It plays what it can, and `scorehub check` lists the rest."


def _arrivals(controls: Sequence[Control]) -> list[dict[str, Vector]]:
    """Return the value of every control at each time when a sign ends."""
    in_order = sorted(controls, key=lambda control: control.start_s)
    return [
        {each.name: each.value_at(min(time_s, each.end_s)) for each in in_order if each.start_s <= time_s}
        for time_s in sorted({0.0, *(each.end_s for each in controls if each.curve.moves)})
    ]


def _faults(show: CompiledShow) -> dict[str, Severity]:
    """Return the worst that `check` says of each symbol. A problem that names none is under ""."""
    findings = [finding for _, finding in show.check()]
    warned: dict[str, Severity] = {f.symbol_id: "warning" for f in findings if f.severity == "warning"}
    warned.pop("", None)
    return warned | {f.symbol_id: f.severity for f in findings if f.severity in ("problem", "error")}


def _rewritten(show: CompiledShow, dance: Path, score: Sign) -> CompiledShow:
    with replacing(dance) as scratch:
        scratch.write_bytes(_text(score))
    return CompiledShow(show.show_path)


def _there_and_back(steps: Sequence["Step"]) -> tuple[list[Sign], dict[str, "Pose"]]:
    """Return the signs for some steps and for the way back, and the pose to which each sign belongs."""
    order = [*range(len(steps)), *range(len(steps) - 2, -1, -1)]
    signs, poses, present, time_s = [], {}, dict[str, _Vector](), 0.0
    for number, index in enumerate(order):
        least_s = steps[max(index, order[number - 1])].least_s
        move_s = max(_SHORTEST_MOVE_S, math.ceil(least_s * _SLOWNESS)) if number else 0
        for pose in steps[index].poses:
            for column, vector in pose:
                if present.get(column) != vector:
                    present[column] = vector
                    signs.append(sign := _direction(column, number, vector) | {"time": time_s, "duration": move_s})
                    poses[sign["id"]] = pose
        time_s += move_s + _PAUSE_S
    return signs, poses


def _score(signs: list[Sign]) -> Sign:
    staff = {"id": "dancer", "class": "LabanStaff", "time": 0, "contents": signs}
    return {"id": "Score", "class": "RootSymbol", "name": "First moves", "contents": [staff]}


def _in_room(vector: _Vector, mount: Mount) -> _Vector:
    forward, left, up = vector
    return {"wall": (up, left, -forward), "ceiling": (forward, -left, -up)}.get(mount, vector)


def _directions(column: str, vectors: Sequence[_Vector]) -> list[Sign]:
    return [
        _direction(column, step, each) for step, each in enumerate(vectors) if not step or each != vectors[step - 1]
    ]


def _direction(column: str, step: int, vector: _Vector) -> Sign:
    forward, left, up = vector
    words = filter(None, [("", "left", "right")[left], ("", "forward", "backward")[forward]])
    level = ("middle", "high", "low")[up]
    return _sign("LabanDirection", column, step, direction="_".join(words) or "place", level=level)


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
