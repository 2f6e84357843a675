"""The options of bus servos in a show file, and how a maker's calibration file adds to them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import Field, ModelWrapValidatorHandler, PrivateAttr, ValidationInfo, field_validator, model_validator

from scorehub import Joint, MotorOptions, ScoreError, Settings, SourceFile
from scorehub_motors.bus.models import Model
from scorehub_motors.joints import one_each

MAX_ID = 252
_MAX_FILE_BYTES = 1_000_000
_MAX_OFF_CENTRE_DEGREES = 15


class StoredSettings(NamedTuple):
    """The settings that LeRobot has stored in a servo, in steps."""

    homing_offset: int
    range_min: int
    range_max: int


class Calibration(NamedTuple):
    """A servo's angle from the middle of its travel is `zero_degrees + direction * (the joint's angle)`."""

    zero_degrees: float = 0.0
    direction: int = 1
    #: What the file says about the servo, to be compared with the servo that is found.
    stored: StoredSettings | None = None
    servo_type: str = ""


class Motor(NamedTuple):
    """One motor of a calibration file. `degrees` is its range as angles of the joint."""

    id: int
    degrees: tuple[float, float]
    calibration: Calibration
    #: True if the file's zero is valid only for a model whose own range has its middle there.
    is_centred: bool = False


@dataclass
class CalibrationFile:
    motors: dict[str, Motor]
    #: The options of the output that follow from the file, unless the show gives them.
    defaults: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class BusJoint(Joint):
    """Without a calibration file, 0 degrees is the middle of the servo's travel."""

    id: int = Field(ge=0, le=MAX_ID)
    tolerance_degrees: float = Field(
        default=10, ge=1, le=360, description="If the joint stays further than this from its goal, the robot disarms."
    )


class _FileName(Settings):
    calibration: Path


class BusOptions(MotorOptions):
    joints: Mapping[str, BusJoint] = Field(min_length=1)
    replies: bool = Field(
        default=True, description="False for wiring that cannot receive. No servo is identified or watched then."
    )
    calibration: Path | None = Field(default=None, description="The maker's file with each servo's id, zero and range.")

    # The file is read once, with the show. Its motors are kept here by the names of their joints.
    _file: CalibrationFile = PrivateAttr(default_factory=lambda: CalibrationFile({}))

    @classmethod
    def read_calibration(cls, data: Any, table: Mapping[str, Any]) -> CalibrationFile:
        """Interpret the JSON of a calibration file, for an output with this table. Raise `ValueError` if it is bad."""
        raise NotImplementedError

    def calibration_of(self, joint_name: str) -> Calibration:
        motor = self._file.motors.get(joint_name)
        return motor.calibration if motor else Calibration()

    @property
    def calibration_warnings(self) -> list[str]:
        return self._file.warnings

    def require_range_within(self, joint_name: str, model: Model) -> None:
        if joint_name not in self._file.motors and max(map(abs, self.joints[joint_name].degrees)) > model.max_degrees:
            limit = f"{model.max_degrees:g}"
            raise ValueError(f'This servo turns from -{limit} to {limit}. Narrow "degrees" of joint "{joint_name}".')

    @field_validator("joints")
    @classmethod
    def _one_id_each(cls, joints: Mapping[str, BusJoint]) -> Mapping[str, BusJoint]:
        return one_each(joints, "id")

    @model_validator(mode="wrap")
    @classmethod
    def _with_calibration(cls, table: Any, validate: ModelWrapValidatorHandler[Self], info: ValidationInfo) -> Self:
        if not (isinstance(table, dict) and isinstance(table.get("calibration"), str | Path)):
            return validate(table)
        given = table.get("joints", {})
        if not (isinstance(given, Mapping) and all(isinstance(joint, Mapping) for joint in given.values())):
            return validate(table)
        path = _FileName.model_validate({"calibration": table["calibration"]}, context=info.context).calibration
        data = _read_json(path)
        try:
            file = cls.read_calibration(data, table)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        file.motors = _by_joint_name(file.motors, given, path, takes_all=bool(table.get("robot")))
        joints = {name: _joint_table(name, motor, given.get(name, {})) for name, motor in file.motors.items()}
        options = validate(file.defaults | table | {"joints": {**given, **joints}})
        options._file = file
        for name, motor in file.motors.items():
            if motor.is_centred and not given.get(name, {}).keys() & {"degrees", "zero_degrees"}:
                _require_same_middle(name, motor, options.joints[name])
        return options


def _read_json(path: Path) -> Any:
    if path.is_file() and path.stat().st_size > _MAX_FILE_BYTES:
        raise ValueError(f"{path} is over the limit of 1 MB for a calibration file. Check that it is the right file.")
    try:
        return SourceFile(path).json
    except ScoreError as error:
        raise ValueError(str(error)) from None


def _by_joint_name(
    motors: Mapping[str, Motor], given: Mapping[str, Mapping[str, Any]], path: Path, *, takes_all: bool
) -> dict[str, Motor]:
    """Match the show's joints to the file's motors by name, or else by id. With `takes_all`, add the other motors."""
    names_by_id = {motor.id: name for name, motor in motors.items()}
    known = ", ".join(f"{name} (id {motor.id})" for name, motor in motors.items())
    if not (given or takes_all):
        raise ValueError(
            f'Add "robot" to take the joints from a model, or give each joint a table with "follows", '
            f'"max_degrees_per_s" and "max_degrees_per_s2". {path.name} has: {known}.'
        )
    joint_names: dict[str, str] = {}
    for name, joint in given.items():
        servo_id = joint.get("id")
        match = name if name in motors else names_by_id.get(servo_id) if isinstance(servo_id, int) else None
        if match is None and servo_id is None:
            raise ValueError(
                f'{path.name} has no motor "{name}". Give that joint the name or the "id" of one: {known}.'
            )
        if match is None:
            # This servo is on the same wire, but is not in the file.
            continue
        if servo_id not in (None, motors[match].id):
            raise ValueError(f'"{name}" has id {motors[match].id} in {path.name}. Remove "id" from that joint.')
        if (other := joint_names.setdefault(match, name)) != name:
            raise ValueError(f'"{other}" and "{name}" both have id {motors[match].id}. Remove one of them.')
    return {joint_names.get(name, name): motor for name, motor in motors.items() if takes_all or name in joint_names}


def _joint_table(name: str, motor: Motor, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a joint's table with the motor's id, and with a range that is within the motor's."""
    low, high = motor.degrees
    match given.get("degrees", motor.degrees):
        case [int() | float() as first, int() | float() as last] if first < last:
            if first >= high or last <= low:
                raise ValueError(f'Put "degrees" of joint "{name}" within its calibration, {low:.1f} to {high:.1f}.')
            return {**given, "id": motor.id, "degrees": (max(first, low), min(last, high))}
        case _:
            raise ValueError(f'Write "degrees" of joint "{name}" as two numbers, [lowest, highest].')


def _require_same_middle(name: str, motor: Motor, joint: BusJoint) -> None:
    """Refuse a model whose zero is not the file's. Its range has then cut off only one end of the motor's."""
    (low, high), (motor_low, motor_high) = joint.degrees, motor.degrees
    if abs((low + high) - (motor_low + motor_high)) / 2 > _MAX_OFF_CENTRE_DEGREES:
        raise ValueError(
            f'The calibration puts the zero of joint "{name}" in the middle of its range, and the model does not: they '
            f"share only {low:.0f} to {high:.0f} degrees. Use a model with that zero, such as so101_new_calib.urdf, "
            'or give each joint its "zero_degrees" and "direction".'
        )
