"""Describes the tables of a show file, and makes its JSON Schema."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, cast

from pydantic import BaseModel, BeforeValidator, Field, create_model, model_validator
from pydantic.json_schema import models_json_schema

from scorehub._devices.motors.robots.settings import RobotSettings
from scorehub._devices.output import Output, Settings
from scorehub._devices.service import Service
from scorehub._model.signals.curves import Shape
from scorehub._util.validation import ONE_OR_MORE

FORMAT_VERSION = 1


Names = Annotated[list[str], Field(min_length=1), ONE_OR_MORE]
_Paths = Annotated[list[Path], Field(max_length=1000), ONE_OR_MORE]


class Scale(Settings):
    source: tuple[float, float] = Field(default=(0.0, 1.0), alias="from")
    target: tuple[float, float] = Field(alias="to")

    @model_validator(mode="after")
    def _spans_something(self) -> Self:
        if self.source[0] == self.source[1]:
            raise ValueError('The two ends of "from" must differ.')
        return self


class Route(Settings):
    source: str = Field(
        default="*", alias="from", description="part, part/control or part/control.component; * and ? match."
    )
    classes: Names | None = Field(
        default=None, alias="class", description="Only signals from symbols of these classes."
    )
    to: Names = Field(description="output, or output/name to rename what is sent.")
    scale: Scale | None = Field(default=None, description="Maps one range of control values onto another.")
    curve: Shape | None = Field(
        default=None, description="Bends control values within the scale's range, or within 0..1."
    )
    expr: str = Field(default="", description="An expression that sets a control's /value, or a note's /pitch or /amp.")
    clamp: tuple[float, float] | None = Field(
        default=None, description="Limits control values, after scaling and expr."
    )
    transpose: float = Field(default=0.0, ge=-1000, le=1000, description="Semitones added to notes.")

    @property
    def reshapes(self) -> bool:
        return not (self.scale is None and self.curve is None and self.clamp is None)

    @model_validator(mode="after")
    def _clamp_rises(self) -> Self:
        if self.clamp and self.clamp[0] > self.clamp[1]:
            raise ValueError('Write "clamp" as [lowest, highest].')
        return self


class EmergencyStop(Settings):
    """Where the show listens for /scorehub/emergency_stop. Without this table, only a show with motors listens."""

    host: str = Field(default="127.0.0.1", min_length=1, description="0.0.0.0 lets other machines stop the show.")
    port: int = Field(default=9911, ge=1, le=65535)


def _unquoted(value: object) -> object:
    return int(value) if isinstance(value, str) and value.strip().isdecimal() else value


class ShowFile(Settings):
    """A scorehub show: a score, tonight's outputs, and the routes between them."""

    version: Annotated[Literal[1], BeforeValidator(_unquoted)]
    title: str = ""
    score: _Paths = Field(default_factory=list, description="Relative to this file. Several play one after another.")
    gap_s: float = Field(default=1, ge=0, le=3600, description="The time between one score's end and the next.")
    unplayed: Annotated[list[str], Field(max_length=1000), ONE_OR_MORE] = Field(
        default_factory=list, description='What no output is meant to perform, each written like the "from" of a route.'
    )
    import_options: dict[str, bool | int | float | str] = Field(
        default_factory=dict, alias="import", description="Options for the reader of a score that is not native."
    )
    emergency_stop: EmergencyStop = Field(default_factory=EmergencyStop)
    robots: dict[str, RobotSettings] = Field(default_factory=dict, max_length=16)
    # Each table is validated later, by the options of its own type.
    outputs: dict[str, dict[str, Any]] = Field(default_factory=dict)
    inputs: dict[str, dict[str, Any]] = Field(default_factory=dict)
    services: dict[str, dict[str, Any]] = Field(default_factory=dict)
    routes: list[Route] = Field(default_factory=list, description="With none, everything goes to every output.")


def json_schema(
    output_types: Mapping[str, type[Output]], service_types: Iterable[type[Service]] = ()
) -> dict[str, Any]:
    kinds: list[tuple[str, type[Output | Service]]] = [("outputs", kind) for kind in output_types.values()]
    kinds += [(kind.table, kind) for kind in service_types]
    tables: list[tuple[str, type[BaseModel]]] = []
    for table, kind in kinds:
        name, type_field = f"{kind.type_name}_{table.removesuffix('s')}", cast(Any, (Literal[kind.type_name], ...))
        tables.append((table, create_model(name, __base__=kind.Options, __doc__=kind.__doc__, type=type_field)))
    models: list[type[BaseModel]] = [ShowFile, *(model for _, model in tables)]
    references, schema = models_json_schema([(model, "validation") for model in models])
    show: dict[str, Any] = schema["$defs"].pop("ShowFile")
    for table in dict(tables):
        choices = [references[model, "validation"] for its_table, model in tables if its_table == table]
        show["properties"][table]["additionalProperties"] = {"oneOf": choices}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **show, "$defs": schema["$defs"]}
