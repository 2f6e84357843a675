"""Takes values from the JSON of a calibration file, and says what is wrong with one that cannot be used."""

import json
import math
from collections.abc import Mapping
from typing import Any

from scorehub_motors.bus.options import Motor

MAX_MOTORS = 256


def wrong(owner: str, table: Mapping[str, Any], key: str, wanted: str) -> ValueError:
    if key not in table:
        return ValueError(f'{owner} has no "{key}". Add it, as {wanted}.')
    value = table[key]
    is_flat = not isinstance(value, dict | list) or all(not isinstance(item, dict | list) for item in value)
    shown = json.dumps(value, ensure_ascii=False) if is_flat and not isinstance(value, dict) else "nested values"
    return ValueError(f'{owner} has {shown[:40]} as its "{key}". Make it {wanted}.')


def is_number(value: Any, lowest: float, highest: float) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and lowest <= value <= highest


def whole_number(owner: str, table: Mapping[str, Any], key: str, lowest: int, highest: int) -> int:
    value = table.get(key, math.nan)
    if not is_number(value, lowest, highest) or value % 1:
        raise wrong(owner, table, key, f"a whole number from {lowest} to {highest}")
    return int(value)


def motor_tables(tables: Mapping[str, Any]) -> Mapping[str, Mapping[str, Any]]:
    """Return the motors of a file by name, after checking that each is an object."""
    if len(tables) > MAX_MOTORS:
        raise ValueError(f"it has over {MAX_MOTORS} motors, which is the limit. Check that it is the right file.")
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise ValueError(f'"{name}" is not a motor. Make it an object with an "id", or remove it.')
    return tables


def require_different_ids(motors: Mapping[str, Motor]) -> None:
    names: dict[int, str] = {}
    for name, motor in motors.items():
        if (other := names.setdefault(motor.id, name)) != name:
            raise ValueError(f'the motors "{other}" and "{name}" both have id {motor.id}. Give each its own.')
