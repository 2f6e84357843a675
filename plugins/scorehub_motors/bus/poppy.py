"""Reads the configuration file of a Poppy, or of any other robot that is driven with pypot."""

from collections.abc import Mapping
from typing import Any

from scorehub_motors.bus import dynamixel_1, dynamixel_2
from scorehub_motors.bus.json_values import is_number, motor_tables, require_different_ids, whole_number, wrong
from scorehub_motors.bus.options import MAX_ID, Calibration, CalibrationFile, Motor

_XL320 = "XL-320"
# pypot opens every port at this rate.
_BAUD = 1_000_000

# The joints of the Poppy Humanoid and Torso, with 1 where the URDF's angle rises with pypot's, and -1 where it falls.
# This is each motor's usual orientation, except for four joints whose axes the URDFs have the other way round:
# r_shoulder_x, bust_x, abs_x and l_knee_y.
_URDF_DIRECTIONS = {
    **dict.fromkeys(("abs_x", "abs_z", "bust_x", "head_z", "l_shoulder_y", "l_elbow_y", "r_shoulder_x"), 1),
    **dict.fromkeys(("l_hip_x", "l_hip_y", "l_ankle_y", "r_hip_x"), 1),
    **dict.fromkeys(("abs_y", "bust_y", "head_y", "l_shoulder_x", "l_arm_z", "r_shoulder_y", "r_arm_z"), -1),
    **dict.fromkeys(("r_elbow_y", "l_hip_z", "l_knee_y", "r_hip_y", "r_hip_z", "r_knee_y", "r_ankle_y"), -1),
}
_POPPY_SHOULDERS = {"l_shoulder_x", "l_shoulder_y", "r_shoulder_x", "r_shoulder_y"}
# The URDFs were drawn for these offsets. The Torso's file has another for head_y, whose horn is turned by 45 degrees.
_URDF_OFFSETS = {"head_y": 20, "l_shoulder_x": -90, "l_shoulder_y": 90, "r_shoulder_x": 90, "r_shoulder_y": 90}
# pypot's zero has a straight elbow on the Humanoid, and a bent one on the Torso.
_ELBOWS, _ELBOW_OFFSETS = ("l_elbow_y", "r_elbow_y"), (0, -90)


def read_poppy(data: Any, controller_name: Any) -> CalibrationFile:
    if not (isinstance(data, dict) and all(isinstance(data.get(key), dict) for key in ("controllers", "motors"))):
        if isinstance(data, dict) and any(isinstance(item, dict) and "homing_offset" in item for item in data.values()):
            raise ValueError('this is a calibration of LeRobot\'s, which only the type "feetech" reads.')
        raise ValueError(
            'this is not a Poppy configuration, which has the objects "controllers" and "motors". Name a file such as '
            "poppy_torso.json."
        )
    tables, file = motor_tables(data["motors"]), CalibrationFile({}, {"baud": _BAUD})
    for name in _attached_motors(data, _controller_name(data["controllers"], controller_name)):
        if flag := next((key for key in ("broken", "wheel_mode") if tables[name].get(key)), None):
            file.warnings.append(f'the motor "{name}" is not driven, because the file marks it with "{flag}".')
        else:
            file.motors[name] = _motor(name, tables[name], is_poppy=tables.keys() >= _POPPY_SHOULDERS)
    require_different_ids(file.motors)
    are_xl320 = {motor.calibration.servo_type == _XL320 for motor in file.motors.values()}
    if not are_xl320:
        raise ValueError('the controller has no motor that can be driven. Add some to its "attached_motors".')
    if len(are_xl320) > 1:
        raise ValueError("an XL-320 has another protocol than the other motors. Give it a controller of its own.")
    file.defaults |= {"model": "xl320"} if True in are_xl320 else {"protocol": 1}
    return file


def _controller_name(controllers: Mapping[str, Any], wanted: Any) -> str:
    if not controllers:
        raise ValueError('"controllers" is empty. Add a controller with "attached_motors".')
    if wanted is None and len(controllers) == 1:
        return next(iter(controllers))
    if isinstance(wanted, str) and wanted in controllers:
        return wanted
    choices = " or ".join(f'controller = "{name}"' for name in controllers)
    if wanted is None:
        raise ValueError(f"it has {len(controllers)} buses. Write an output for each, with its port and {choices}.")
    raise ValueError(f'it has no controller "{wanted}". Write {choices}.')


def _attached_motors(data: Mapping[str, Any], controller_name: str) -> list[str]:
    """Return the names of a controller's motors. It lists them directly, or through groups that may be nested."""
    groups = data.get("motorgroups", {})
    if not isinstance(groups, dict):
        raise wrong("the file", data, "motorgroups", "an object with a list of names for each group")
    waiting = _names(f'the controller "{controller_name}"', data["controllers"][controller_name], "attached_motors")
    seen: dict[str, None] = {}
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen[name] = None
        if name in groups:
            waiting += _names('"motorgroups"', groups, name)
        elif name not in data["motors"]:
            raise ValueError(f'"{name}" is attached to a controller, but is no motor and no group. Correct the name.')
    return [name for name in seen if name not in groups]


def _names(owner: str, table: Any, key: str) -> list[str]:
    """Return a list of names with the first one last."""
    table = table if isinstance(table, dict) else {}
    names = table.get(key)
    if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
        raise wrong(owner, table, key, "a list of names")
    return names[::-1]


def _motor(name: str, table: Mapping[str, Any], *, is_poppy: bool) -> Motor:
    """In pypot, a servo's angle is `orientation * (pypot's angle + offset)`, and `angle_limit` is the servo's."""
    owner, types = f'the motor "{name}"', (*dynamixel_1.TYPES.values(), _XL320)
    servo_id = whole_number(owner, table, "id", 0, MAX_ID)
    # pypot looks only at the start of a type, so files also have names such as "AX-12A" and "MX-28AT".
    servo_type = max((known for known in types if str(table.get("type")).startswith(known)), key=len, default=None)
    if servo_type is None:
        raise wrong(owner, table, "type", f"one of {', '.join(types)}")
    if table.get("orientation") not in ("direct", "indirect"):
        raise wrong(owner, table, "orientation", '"direct" or "indirect"')
    if not is_number(table.get("offset"), -360, 360):
        raise wrong(owner, table, "offset", "a number of degrees from -360 to 360")
    reach = (dynamixel_2.XL320 if servo_type == _XL320 else dynamixel_1.model_of(servo_type)).max_degrees
    match table.get("angle_limit"):
        case [low, high] if is_number(low, -360, reach) and is_number(high, -reach, 360):
            low, high = max(low, -reach), min(high, reach)
        case _:
            low = high = 0
    if low >= high:
        raise wrong(owner, table, "angle_limit", f"[lowest, highest], in degrees from -{reach} to {reach}")

    # pypot's own inverse kinematics takes a URDF's angle to be the servo's.
    zero_degrees, direction = 0.0, 1
    if is_poppy and name in _URDF_DIRECTIONS:
        orientation = 1 if table["orientation"] == "direct" else -1
        zero_degrees = orientation * (table["offset"] - _urdf_offset(name, table["offset"]))
        direction = orientation * _URDF_DIRECTIONS[name]
    first, last = sorted((end - zero_degrees) * direction for end in (low, high))
    return Motor(servo_id, (first, last), Calibration(zero_degrees, direction, servo_type=servo_type))


def _urdf_offset(name: str, offset: float) -> float:
    """Return the offset that a joint has if its servo is at 0 in the URDF's zero pose."""
    if name in _ELBOWS:
        return min(_ELBOW_OFFSETS, key=lambda usual: abs(usual - offset))
    return _URDF_OFFSETS.get(name, 0)
