"""Makes the files of a new show for a robot: a copy of its model, a show file that says what was found, and a dance."""

import json
import math
import os
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from scorehub._devices.motors.robots.model import RobotModel
from scorehub._devices.motors.robots.reading.load import load_model
from scorehub._devices.motors.robots.settings import LimbName, LimbSettings, Mount
from scorehub._show.new_robot_dances import first_dance
from scorehub._util.errors import CallError, ShowError
from scorehub._util.files import SourceFile

_WIDTH = 118


@dataclass(frozen=True)
class RobotRequest:
    """What the user has given on the command line."""

    model: Path
    limb: LimbName | None = None
    mount: Mount | None = None
    calibration: Path | None = None
    #: One for each bus of servos.
    ports: Sequence[str] = ()


def robot_files(request: RobotRequest) -> tuple[dict[Path, bytes | Path], list[str]]:
    """Return the content or the original of each file, and lines that tell the user what was found."""
    model = load_model(request.model)
    # This needs mujoco, whose absence `load_model` explains.
    from scorehub._devices.motors.robots.reading.anatomy import find_anatomy

    if not model.joints:
        reason = next(iter(model.warnings), "Give its hinges a range.")
        raise ShowError(f"{request.model}: no joint of the model can be driven. {reason}")
    anatomy = find_anatomy(model)
    has_one_arm = "right_arm" in anatomy.limbs and "left_arm" not in anatomy.limbs
    if request.limb and not has_one_arm:
        found = ", ".join(anatomy.limbs) or "no limb"
        raise CallError(f"--limb is for a robot with a single arm, and this model has: {found}. Remove it.")
    if request.limb:
        renamed = {request.limb if name == "right_arm" else name: limb for name, limb in anatomy.limbs.items()}
        anatomy = replace(anatomy, limbs=renamed)
    mount = request.mount or ("hung" if any(name.endswith("leg") for name in anatomy.limbs) else "table")
    files = _model_files(model)
    has_head, is_reachy_mini = "head" in anatomy.limbs, _is_reachy_mini(model)
    has_idle_head_signs = not has_head and (is_reachy_mini or {"left_arm", "right_arm"} <= anatomy.limbs.keys())
    lines = [
        "version = 1",
        f"title = {_quoted(request.model.stem)}",
        'score = "dance.json"',
        *['unplayed = ["dancer/head"]  # no joint of the model turns a head'] * has_idle_head_signs,
        "",
        "# This is what was found in the model. Look at the robot with `scorehub edit`, and correct what is wrong.",
        "[robots.robot]",
        f"model = {_quoted(next(iter(files)).as_posix())}",
        f'forward = "{anatomy.forward}"  # the axis that it faces; if you reverse it, swap left and right',
        f'up = "{anatomy.up}"',
        f'mount = "{mount}"  # table, wall, ceiling or hung',
        "# boxes.lamp = { centre_mm = [-500, 0, 150], size_mm = [100, 100, 300] }  # kept clear of the robot",
        "",
        *_limb_lines(anatomy.limbs, model, has_one_arm=has_one_arm),
        *_output_lines(request, model),
    ]
    files[Path("show.toml")] = "\n".join([*lines, ""]).encode()
    in_limbs = {joint for limb in anatomy.limbs.values() for joint in limb.joints}
    slowest = min((joint.max_degrees_per_s for joint in model.joints if joint.name in in_limbs), default=math.inf)
    files[Path("dance.json")] = first_dance(anatomy.limbs, mount, slowest, has_head=has_head or is_reachy_mini)
    if request.calibration:
        files[Path("calibration.json")] = request.calibration
    limbs = ", ".join(f"{name} ({len(limb.joints)})" for name, limb in anatomy.limbs.items()) or "none"
    said = [f"The model faces {anatomy.forward}, with {anatomy.up} up. Its limbs, with their joints: {limbs}."]
    if is_reachy_mini:
        said.append(
            "This is a Reachy Mini. Its head stands on a parallel platform, so in rehearsal only its body turns. "
            'An output of the type "reachy_mini" moves the real head too: the end of show.toml shows one.'
        )
    return files, said


def _comment(text: str) -> list[str]:
    return [*textwrap.wrap(text, _WIDTH, initial_indent="# ", subsequent_indent="# "), ""]


def _is_reachy_mini(model: RobotModel) -> bool:
    return 'name="stewart_1"' in model.xml and "left_antenna" in (joint.name for joint in model.joints)


def _model_files(model: RobotModel) -> dict[Path, bytes | Path]:
    """Return the copies, the model's own first. They keep their layout, so that the model needs no change."""
    top = Path(os.path.commonpath([file.parent for file in model.files]))
    licences = [file for file in sorted(top.glob("LICEN[SC]E*")) if file.is_file() and not file.is_symlink()]
    files: dict[Path, bytes | Path] = {"model" / file.relative_to(top): file for file in (*model.files, *licences)}
    if model.files[0].parent != top:
        files.setdefault(Path("model/package.xml"), b"<!-- The model may use the files in and below this folder. -->\n")
    return files


def _limb_lines(limbs: dict[LimbName, LimbSettings], model: RobotModel, *, has_one_arm: bool) -> list[str]:
    lines = ["# Each limb lists its joints from the torso outward. Remove a limb to keep it still."] if limbs else []
    if has_one_arm:
        lines.append("# A single arm can be the right_arm or the left_arm. The dance must have signs for the same one.")
    for name, limb in limbs.items():
        lines += [f"[robots.robot.limbs.{name}]", *_list_lines("joints", limb.joints)]
        roles = {key: getattr(limb, key) for key in ("elbow", "wrist", "knee", "ankle")}
        lines += [*(f"{key} = {_quoted(joint)}" for key, joint in roles.items() if joint), ""]
    in_limbs = {joint for limb in limbs.values() for joint in limb.joints}
    if others := [_quoted(joint.name) for joint in model.joints if joint.name not in in_limbs]:
        text = f"These joints are in no limb, and stay at rest: {', '.join(others)}."
        lines += _comment(text)
    return lines


def _list_lines(key: str, names: list[str]) -> list[str]:
    items = [_quoted(name) for name in names]
    if len(line := f"{key} = [{', '.join(items)}]") <= _WIDTH:
        return [line]
    rows = [""]
    for item in items:
        if rows[-1] and len(rows[-1]) + len(item) > _WIDTH - 4:
            rows.append("")
        rows[-1] += f" {item},"
    return [f"{key} = [", *(f" {row}" for row in rows), "]"]


def _output_lines(request: RobotRequest, model: RobotModel) -> list[str]:
    table = ["[outputs.robot]", 'robot = "robot"']
    if _is_reachy_mini(model):
        if request.calibration or request.ports:
            raise CallError("a Reachy Mini is driven through its daemon. Remove --calibration and --port.")
        return [
            *table,
            'type = "simulated_robot"',
            "# For the real robot, start its daemon, and put these in place of the two lines above:",
            '# type = "reachy_mini"',
            '# host = "reachy-mini.local"  # only for the wireless one',
        ]
    if request.calibration is None:
        if request.ports:
            raise CallError("--port needs --calibration, which says what servos the robot has. Give both, or neither.")
        return [
            *table,
            'type = "simulated_robot"',
            "# For the real robot, give the type of its driver in place of that line. For example:",
            '# type = "feetech"',
            '# port = "/dev/ttyACM0"  # `scorehub devices` prints yours',
            '# calibration = "calibration.json"  # LeRobot\'s file; without one, list each joint like this:',
            f"# joints.{_quoted(model.joints[0].name)} = {{ id = 1 }}",
        ]
    if not request.ports:
        raise CallError("--calibration needs --port, the servos' serial port. `scorehub devices` lists the ports.")
    content = SourceFile(request.calibration).json
    buses = content.get("controllers") if isinstance(content, dict) else None
    controllers = list(buses) if isinstance(buses, dict) else []
    if controllers[1:] and len(request.ports) != len(controllers):
        raise CallError(
            f"{request.calibration} has {len(controllers)} buses of servos. Give --port once for each, in this order: "
            f"{', '.join(controllers)}."
        )
    if request.ports[1:] and not controllers[1:]:
        raise CallError(f"{request.calibration} has one bus of servos. Give --port once.")
    lines = ["# `play` moves the motors only once you arm them. To rehearse without the robot, add --dry-run."]
    for index, port in enumerate(request.ports):
        lines += ["", f"[outputs.robot_{index + 1}]", table[1]] if index else table
        lines += [f'type = "{"dynamixel" if isinstance(buses, dict) else "feetech"}"', f"port = {_quoted(port)}"]
        lines.append('calibration = "calibration.json"')
        if controllers[1:]:
            lines.append(f"controller = {_quoted(controllers[index])}")
    return lines


def _quoted(text: str) -> str:
    """Return a TOML string. JSON's escapes are TOML's, except that JSON leaves the character DEL as it is."""
    return json.dumps(text.encode(errors="replace").decode(), ensure_ascii=False).replace("\x7f", "\\u007f")
