"""Reads and validates a show file, and applies the command line's changes to it."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args
from urllib.parse import parse_qsl

from pydantic import BaseModel, ValidationError

from scorehub._devices.motors.options import drives_models
from scorehub._devices.output import Output, OutputOptions
from scorehub._devices.service import Service, ServiceOptions
from scorehub._plugins.manager import Plugins
from scorehub._show.files.names import paths_in
from scorehub._show.robots import ShowRobots
from scorehub._show.schema import FORMAT_VERSION, Route, ShowFile
from scorehub._show.toml_lines import Location, line_of
from scorehub._util.errors import CallError, Finding, ScorehubError, ShowError, brief, suggest
from scorehub._util.files import SourceFile, stray_mark_remedy
from scorehub._util.limits import MAX_OUTPUTS, MAX_SHOW_BYTES
from scorehub._util.numbers import number
from scorehub._util.protected_files import has_show_lines, is_json_or_xml
from scorehub._util.validation import complaint, key_path

M = TypeVar("M", bound=BaseModel)
Kind = TypeVar("Kind", type[Output], type[Service])

#: A report is a finding together with its place: the file, line or output that it concerns.
Report = tuple[str, Finding]

_NAMED_TABLES = ("outputs", "inputs", "services")

# Python's parser takes quadratic time over such a key.
_DEEP_KEY = re.compile(r"^[ \t\[]*(?:[\w\"' -]+\.){100}", re.MULTILINE)


@dataclass(frozen=True)
class OutputEntry:
    name: str
    kind: type[Output]
    options: OutputOptions


@dataclass(frozen=True)
class ServiceEntry:
    name: str
    kind: type[Service]
    options: ServiceOptions

    def build(self) -> Service:
        return self.kind(self.name, self.options)


def is_show_file(source: SourceFile) -> bool:
    return not is_json_or_xml(source.data) and (source.path.suffix.lower() == ".toml" or has_show_lines(source.data))


class ShowConfig:
    """Holds the validated settings of a show. Without a file, it has only what the command line gives."""

    def __init__(
        self, source: SourceFile | None, plugins: Plugins, urls: Sequence[str] = (), assignments: Sequence[str] = ()
    ) -> None:
        self._source = source
        self.robots = ShowRobots({}, self.place)
        self._plugins = plugins
        #: False if the outputs come from the command line alone.
        self.has_rig_in_file = source is not None and not urls
        self._overrides: dict[Location, str] = {}
        self._table: dict[str, Any] = parse_show(source) if source else {"version": FORMAT_VERSION}
        if urls:
            self._table |= {"outputs": {}, "routes": [], "unplayed": []}
        for url in urls:
            self._add_url(url)
        for assignment in assignments:
            self._assign(assignment)
        version = self._table.get("version")
        if version is None and not any(key.lower() == "version" for key in self._table):
            raise self._error((), f'"version" is missing. Begin the file with: version = {FORMAT_VERSION}')
        if (stated := number(version) or 0) > FORMAT_VERSION:
            raise self._error(("version",), f"this is a version {stated:g} show file. Upgrade scorehub to open it.")
        file = self._validate(ShowFile, self._table, ())
        for table in _NAMED_TABLES:
            if len(getattr(file, table)) > MAX_OUTPUTS:
                raise self._error((table,), f"over the limit of {MAX_OUTPUTS} {table}. Remove some.")
        self.title = file.title
        self.score_paths, self.gap_s = file.score, file.gap_s
        self.import_options, self.unplayed = file.import_options, file.unplayed
        self.emergency_stop = file.emergency_stop
        self.has_emergency_table = "emergency_stop" in file.model_fields_set
        self.robots = ShowRobots(file.robots, self.place)
        self.outputs = [
            OutputEntry(name, *self._typed(("outputs", name), table, plugins.outputs))
            for name, table in file.outputs.items()
        ]
        self.robots.join(self.outputs)
        self.services = [
            ServiceEntry(name, *self._typed((group, name), table, self._service_types(group)))
            for group, tables in (("inputs", file.inputs), ("services", file.services))
            for name, table in tables.items()
        ]
        #: The routes from the score, and those from an input, each by its number in the file.
        self.routes: dict[int, Route] = {}
        self.live_routes: dict[int, Route] = {}
        for index, route in enumerate(file.routes):
            self._verify_route(index, route, list(file.outputs))
            (self.live_routes if route.source.split("/")[0] in file.inputs else self.routes)[index] = (
                self.robots.widened(route)
            )

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the plugins, which cannot be pickled. The process that checks edits does not need them."""
        return {name: value for name, value in vars(self).items() if name != "_plugins"}

    def place(self, location: Location) -> str:
        """Return the file and line, or the command-line option, that gave a value."""
        for depth in range(len(location), 0, -1):
            if location[:depth] in self._overrides:
                return self._overrides[location[:depth]]
        if self._source is None:
            return "the command line"
        line = line_of(self._source.text, location)
        return f"{self._source.path}, line {line}" if line else str(self._source.path)

    def all_score_paths(self) -> list[Path]:
        """Return the show's scores, and also those that its file names where `--set` has replaced them."""
        return [*self.score_paths, *paths_in(self._table_of_file().get("score"), self._folder)]

    def files_read(self) -> Iterator[Path]:
        """Yield the files that options may name, other than those which outputs write. They need not exist.

        The outputs and options that the command line has replaced count too.
        """
        for whole in (self._table_of_file(), self._table):
            for group in _NAMED_TABLES:
                tables = whole.get(group)
                for table in tables.values() if isinstance(tables, dict) else ():
                    if isinstance(table, dict):
                        kind = self._plugins.outputs.get(str(table.get("type")).strip().lower())
                        kind = kind if group == "outputs" else None
                        yield from self._read_by(kind, _default_names(kind) | table, texts=True)
        yield from (path for rig in self.robots.rigs for path in rig.robot.model.files)
        # A validator, or a table within the options, may add further names.
        for output in self.outputs:
            yield from self._read_by(output.kind, dict(output.options), texts=False)
        for service in self.services:
            yield from self._read_by(None, dict(service.options), texts=False)

    def _read_by(self, kind: type[Output] | None, options: Mapping[str, Any], *, texts: bool) -> list[Path]:
        written, suffix = (kind.written_options, kind.file_suffix) if kind else ((), "")
        # A plugin need not declare `written_options`. An option that names the kind of file it renders is a result.
        if suffix:
            written = (*written, *(key for key, value in options.items() if str(value).lower().endswith(suffix)))
        values = [value for key, value in options.items() if key != "type" and key not in written]
        return list(paths_in(values, self._folder if texts else None))

    @property
    def _folder(self) -> Path:
        return self._source.path.parent if self._source else Path()

    def _table_of_file(self) -> dict[str, Any]:
        return parse_show(self._source) if self._source else {}

    def _error(self, location: Location, message: str) -> ShowError:
        return ShowError(f"{self.place(location)}: {message}")

    def _validate(self, model: type[M], table: dict[str, Any], base: Location) -> M:
        try:
            return model.model_validate(table, context={"folder": self._folder, "robots": self.robots})
        except ValidationError as failure:
            # A misspelt key also shows as a missing one, and the spelling is the cause.
            error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        location = (*base, *error["loc"])
        if error["type"] != "extra_forbidden":
            raise self._error(location, complaint(error, location))
        hint = suggest(str(location[-1]), _keys_beside(model, error["loc"]))
        raise self._error(location, f'"{key_path(location)}" is not a known key. {hint}')

    def _service_types(self, group: str) -> dict[str, type[Service]]:
        return {kind.type_name: kind for kind in self._plugins.services.values() if kind.table == group}

    def _typed(self, location: tuple[str, str], table: dict[str, Any], types: Mapping[str, Kind]) -> tuple[Kind, Any]:
        """Return the class that a table's `type` names, and the rest of the table as that class's options."""
        noun, name = location[0].removesuffix("s"), location[1]
        if not name or "/" in name:
            raise self._error(location, f'no {noun} can be named "{name}". Use a name without "/".')
        if "type" not in table:
            raise self._error(location, f'the {noun} "{name}" has no "type". Add one of: {", ".join(types)}.')
        written = str(table["type"]).strip()
        kind = types.get(written) or types.get(written.lower())
        if kind is None:
            raise self._error((*location, "type"), f'there is no {noun} type "{written}". {suggest(written, types)}')
        options = {key: value for key, value in table.items() if key != "type"}
        if location[0] == "outputs" and options.get("robot") and drives_models(kind.Options):
            # A driver may fill these from a file. Otherwise the output has all the joints of the model.
            options.setdefault("joints", {})
        return kind, self._validate(kind.Options, options, location)

    def _verify_route(self, number: int, route: Route, outputs: list[str]) -> None:
        for target in route.to:
            name, *renames = target.split("/")
            if name not in outputs:
                raise self._error(("routes", number, "to"), f'there is no output "{name}". {suggest(name, outputs)}')
            if len(renames) > 2 or not all(renames):
                message = f'"{target}" is no destination. Write output, output/name or output/part/control.'
                raise self._error(("routes", number, "to"), message)

    def _add_url(self, url: str) -> None:
        address, _, query = url.partition("?")
        scheme, _, rest = address.partition(":")
        type_name, types = scheme.lower(), self._plugins.outputs
        # The quotes keep the URL's colon apart from the colon that follows it in a message.
        place = f'--to "{url}"' if url.endswith(":") else f"--to {url}"
        if type_name not in types:
            raise CallError(f'{place}: there is no output type "{scheme}". {suggest(scheme, types)}')
        try:
            options = types[type_name].options_from_url(rest)
        except ScorehubError as error:
            raise CallError(f"{place}: {error}") from error
        options |= {key: _toml_value(value) for key, value in parse_qsl(query, keep_blank_values=True)}
        outputs = self._table["outputs"]
        earlier = sum(table["type"] == type_name for table in outputs.values())
        name = f"{type_name}{earlier + 1}" if earlier else type_name
        outputs[name] = {**options, "type": type_name}
        self._overrides["outputs", name] = place

    def _assign(self, assignment: str) -> None:
        dotted, equals, value = assignment.partition("=")
        keys = dotted.strip().split(".")
        if not equals or not all(keys):
            raise CallError(f"--set {assignment}: write KEY=VALUE, such as outputs.robot.port=COM3.")
        node: Any = self._table
        location: Location = ()
        for depth, key in enumerate(keys, 1):
            step: Any = key
            if isinstance(node, list) and key.isdecimal() and 1 <= int(key) <= len(node):
                step = int(key) - 1
            elif not isinstance(node, dict):
                raise ShowError(f'--set {assignment}: "{key_path(location)}" has no "{key}". Items count from 1.')
            elif depth == 2 and keys[0] in _NAMED_TABLES and key not in node and keys[depth:] not in ([], ["type"]):
                raise ShowError(f'--set {assignment}: there is no {keys[0][:-1]} "{key}". {suggest(key, node)}')
            location = (*location, step)
            if depth == len(keys):
                node[step] = _toml_value(value)
            else:
                node = node[step] if isinstance(node, list) else node.setdefault(step, {})
        self._overrides[location] = f"--set {assignment}"


def _default_names(kind: type[Output] | None) -> dict[str, str]:
    """Return the names of the files that an output's options have by default."""
    fields = kind.Options.model_fields if kind else {}
    return {key: str(field.default) for key, field in fields.items() if isinstance(field.default, Path)}


def parse_show(source: SourceFile) -> dict[str, Any]:
    if len(source.data) > MAX_SHOW_BYTES:
        source.refuse_wrong_kind("a show file")
        raise ShowError(f"{source.path}: over the limit of 1 MiB for a show file. Check that this is the right file.")
    too_deep = ShowError(f"{source.path}: the nesting is too deep; the limit is 100 levels. Flatten it.")
    if _DEEP_KEY.search(source.text):
        raise too_deep
    try:
        return tomllib.loads(source.text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        source.refuse_wrong_kind("a show file")
        reason, _, place = str(error).removesuffix(")").partition(" (at ")
        number = re.match(r"line (\d+)", place)
        line = source.text.split("\n")[int(number[1]) - 1].strip() if number else ""
        raise ShowError(
            f"{source.path}, {place or 'in a value'}: this is not valid TOML ({reason.lower()})"
            f"{f' in {brief(line)}' if line else ''}. {_toml_remedy(reason, line)}"
        ) from error


def _toml_remedy(reason: str, line: str) -> str:
    if "twice" in reason or "overwrite" in reason:
        return "Give each key and table only once."
    if "\\" in line:
        return "In a path, use / or put it in 'single quotes'."
    if remedy := stray_mark_remedy(line):
        return remedy
    return 'Write key = value, with text in "quotes", decimals with a point, and every bracket closed.'


def _toml_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def _keys_beside(model: type[BaseModel], location: Location) -> list[str]:
    """Return the keys allowed in the table that holds `location`."""
    for step in location[:-1]:
        for name, field in model.model_fields.items():
            if step == (field.alias or name):
                model = next(_models_in(field.annotation), model)
                break
    return [field.alias or name for name, field in model.model_fields.items()]
