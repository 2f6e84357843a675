"""Reads layout files, which say where a suit's motors are. Users keep them, so every later release must open them."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError

from scorehub import ScorehubError, Settings, Shape, SourceFile, suggest
from scorehub_arduino import Pin
from scorehub_haptics.zones import Zone, folded, known_zone

FORMAT_VERSION = 1
MAX_BYTES = 2**18
MAX_MOTORS = 256
NOWHERE = "none"

_SHIPPED = Path(__file__).parent / "suits"
_WHOLE_SETS = {"bhaptics": [f"bhaptics_{device}" for device in ("vest", "arms", "head", "hands", "feet")]}
# Python's TOML parser takes quadratic time over a key with very many dots.
_DEEP_KEY = re.compile(r"^[ \t\[]*(?:[\w\"' -]+\.){20}", re.MULTILINE)
_PASTED = {"```": "Remove the lines of backticks.", "\xa0": "Replace its non-breaking spaces with ordinary ones."}
_USUAL_REMEDY = 'Write text in straight "quotes" and decimals with a point, and close every bracket.'


def _parse_hex(value: Any) -> Any:
    return int(value, 16) if isinstance(value, str) and re.fullmatch(r"\s*0[xX][0-9a-fA-F]{1,4}\s*", value) else value


def _stand_in(written: str) -> str:
    return NOWHERE if folded(written) == NOWHERE else known_zone(written)


StandIns = dict[Zone, Annotated[str, AfterValidator(_stand_in)]]


class Drive(Settings):
    """These settings say how a level from 0 to 1 becomes a motor's drive."""

    floor: float | None = Field(default=None, ge=0, le=1, description="What the faintest touch gives; by default 0.")
    ceiling: float = Field(default=1, ge=0, le=1, description="What the strongest gives. The lowest ceiling counts.")
    response: Shape | None = Field(default=None, description="The curve between them; by default linear.")


class MotorSettings(Drive):
    """These settings give one motor's drive and, on scorehub's firmware, its wiring."""

    pin: Pin | None = Field(default=None, description="A PWM pin of the board.")
    channel: int | None = Field(default=None, ge=0, le=15, description="An output of a PCA9685.")
    address: Annotated[int | None, BeforeValidator(_parse_hex)] = Field(
        default=None, description="That PCA9685's; by default 0x40."
    )


class LayoutMotor(MotorSettings):
    zone: Zone
    x: float = Field(default=0.5, ge=0, le=1)
    y: float = Field(default=0.5, ge=0, le=1)


class Layout(Drive):
    version: int = Field(ge=1)
    motors: list[LayoutMotor] = Field(min_length=1, max_length=MAX_MOTORS)
    stand_ins: StandIns = Field(default_factory=dict)


def shipped_names() -> list[str]:
    return sorted([*_WHOLE_SETS, *(path.stem for path in _SHIPPED.glob("*.toml"))])


def find(name: str, folder: Path) -> list[Layout]:
    """Return the layouts of a shipped suit or a file. Raise `ValueError`, as a validator must."""
    if (key := folded(name)) in shipped_names():
        return [read(_SHIPPED / f"{stem}.toml") for stem in _WHOLE_SETS.get(key, [key])]
    path = folder / Path(name.replace("\\", "/")).expanduser()
    if not path.suffix and not path.is_file():
        raise ValueError(f'No shipped suit is named "{name}". {suggest(key, shipped_names())} Or name a layout file.')
    return [read(path)]


def read(path: Path) -> Layout:
    try:
        source = SourceFile(path)
        source.refuse_wrong_kind("a layout")
        if len(source.data) > MAX_BYTES or _DEEP_KEY.search(source.text):
            raise ValueError(
                f"{path}: this is too large or deep for a layout (256 KiB). Check that it is the right file."
            )
        table = _lowered(tomllib.loads(source.text))
    except ScorehubError as error:
        raise ValueError(str(error)) from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        remedy = next((remedy for mark, remedy in _PASTED.items() if mark in source.text), _USUAL_REMEDY)
        raise ValueError(f"{path}: this is not valid TOML: {error}. {remedy}") from error
    if "version" not in table:
        raise ValueError(f'{path}: "version" is missing. Begin the file with: version = {FORMAT_VERSION}')
    if (version := str(table["version"]).strip()).isdecimal() and int(version) > FORMAT_VERSION:
        raise ValueError(f"{path}: this is a version {version} layout. Upgrade scorehub to open it.")
    try:
        return Layout.model_validate(table)
    except ValidationError as failure:
        raise ValueError(f"{path}{_describe_error(failure)}") from failure


def _lowered(value: Any) -> Any:
    if isinstance(value, dict):
        return {key.strip().lower(): _lowered(item) for key, item in value.items()}
    return [_lowered(item) for item in value] if isinstance(value, list) else value


def _describe_error(failure: ValidationError) -> str:
    # A misspelt key also shows as a missing one, and the spelling is the cause.
    error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    steps, place, model = list(error["loc"]), "", Layout.model_fields
    if len(steps) > 1 and isinstance(steps[1], int):
        steps, place, model = steps[2:], f", motor {int(steps[1]) + 1}", LayoutMotor.model_fields
    key = ".".join(str(step) for step in steps if step != "[key]")
    if error["type"] == "extra_forbidden":
        return f'{place}: "{key}" is not a known key. {suggest(key, model)}'
    if error["type"] == "missing":
        return f'{place}: "{key}" is missing. Add it.'
    if not key:
        return f'{place}: write a motor as {{ zone = "waist", x = 0.25 }}.'
    if error["type"] in ("too_long", "too_short"):
        return f": a layout has from 1 to {MAX_MOTORS} motors. Change the list."
    reason = error["msg"].removeprefix("Value error, ").replace("Input should", "It must").split(", unable to")[0]
    found = f'"{error["input"]}"' if isinstance(error["input"], str) else repr(error["input"])
    return f'{place}: "{key}" is {found[:60]}. {reason}{"" if reason[-1] in ".?" else "."}'
