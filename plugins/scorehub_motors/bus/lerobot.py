"""Reads the calibration file that LeRobot writes for an SO-100 or SO-101 arm."""

from collections.abc import Mapping
from typing import Any

from scorehub_motors.bus.feetech_servos import STS
from scorehub_motors.bus.json_values import motor_tables, require_different_ids, whole_number
from scorehub_motors.bus.options import MAX_ID, Calibration, CalibrationFile, Motor, StoredSettings

# LeRobot gives the gripper no angle. This is the angle of the closed gripper in so101_new_calib.urdf.
_CLOSED_GRIPPER_DEGREES = -10
_MAX_OFFSET_STEPS = 2048


def read_lerobot(data: Any) -> CalibrationFile:
    if not (isinstance(data, dict) and data):
        raise ValueError("this is not a calibration of LeRobot's. Name the file that lerobot-calibrate has saved.")
    if "controllers" in data:
        raise ValueError('this is a Poppy configuration, which is for Dynamixels. Set type = "dynamixel".')
    if isinstance(data.get("homing_offset"), list):
        raise ValueError(
            "this calibration has LeRobot's old format, with other zeros and no ranges. Update LeRobot, and run "
            "lerobot-calibrate again."
        )
    file = CalibrationFile({})
    for name, table in motor_tables(data).items():
        file.motors[name] = _motor(name, table, file.warnings)
    require_different_ids(file.motors)
    return file


def _motor(name: str, table: Mapping[str, Any], warnings: list[str]) -> Motor:
    owner = f'the motor "{name}"'
    servo_id = whole_number(owner, table, "id", 0, MAX_ID)
    is_inverted = whole_number(owner, table, "drive_mode", 0, 1)
    # The servo applies the offset itself, so it serves only to recognize the arm.
    offset = whole_number(owner, table, "homing_offset", -_MAX_OFFSET_STEPS, _MAX_OFFSET_STEPS)
    low, high = (whole_number(owner, table, key, 0, STS.max_steps) for key in ("range_min", "range_max"))
    if low >= high:
        raise ValueError(
            f"{owner} has no range: it goes from {low} to {high}. Run lerobot-calibrate again, and move that joint "
            "from end to end."
        )
    stored, span_degrees = StoredSettings(offset, low, high), (high - low) / STS.steps_per_degree
    if name.endswith("gripper"):
        direction, closed_steps = (-1, high) if is_inverted else (1, low)
        zero_degrees = _servo_degrees(closed_steps) - direction * _CLOSED_GRIPPER_DEGREES
        degrees = (_CLOSED_GRIPPER_DEGREES, _CLOSED_GRIPPER_DEGREES + span_degrees)
        return Motor(servo_id, degrees, Calibration(zero_degrees, direction, stored))
    if is_inverted:
        warnings.append(
            f"{owner} has a drive_mode of 1, which is ignored, as it is for LeRobot's own angles in degrees. If the "
            "joint turns the wrong way, give it direction = -1."
        )
    calibration = Calibration(_servo_degrees((low + high) / 2), 1, stored)
    return Motor(servo_id, (-span_degrees / 2, span_degrees / 2), calibration, is_centred=True)


def _servo_degrees(steps: float) -> float:
    return (steps - STS.centre_steps) / STS.steps_per_degree
