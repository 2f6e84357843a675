"""Commands that answer questions: check, lookup, devices and schema."""

import json
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scorehub._cli import options
from scorehub._session.terminal.messages import line_for, printable, say, say_findings
from scorehub._util.errors import describe

if TYPE_CHECKING:
    from scorehub._model.score.symbol import Symbol
    from scorehub._notation.compiler import Compiler

OptionalShow = Annotated[Path | None, typer.Argument(metavar="[SHOW]", help="Include this show's own plugins.")]


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def check(
    file: options.File,
    to: options.To = None,
    score: options.OtherScore = None,
    assignments: options.Set = None,
    speed: options.Speed = 1.0,
) -> None:
    """Try the whole score against the whole rig, with nothing plugged in."""
    from scorehub._show.compiled_show import CompiledShow

    compiled_show = CompiledShow(file, to or (), assignments or (), score or ())
    reports = compiled_show.check(speed=speed)
    if any(each and each.holds_staves for each in compiled_show.compiler.reader.by_class.values()):
        from scorehub._show.drawing_checks import drawing_reports

        reports += drawing_reports(compiled_show)
    for report in reports:
        if report[1].severity in ("problem", "note"):
            print(line_for(report))
        else:
            say(line_for(report))
    counts = Counter(finding.severity for _, finding in reports)
    faults = counts["error"] + counts["problem"]
    timeline = compiled_show.timeline
    contents = ", ".join(
        map(_count, map(len, (timeline.notes, timeline.controls, timeline.cues)), ("note", "control", "cue"))
    )
    rig = ", ".join(destination.name for destination in compiled_show.destinations) or "no outputs (add --to URL)"
    verdict = _count(faults, "problem") if faults else "ready"
    if counts["warning"]:
        verdict += f"{' and' if faults else ', with'} {_count(counts['warning'], 'warning')}"
    print(printable(f"{compiled_show.title}: {contents} in {timeline.end_s:.3f} s, on {rig}: {verdict}."))
    if faults:
        raise typer.Exit(1)


def lookup(
    file: options.File,
    time_s: Annotated[float, typer.Option("--time", metavar="S", callback=options.finite, help="In seconds.")],
    symbol_id: Annotated[str | None, typer.Option("--id", metavar="ID", help="Look only inside this symbol.")] = None,
) -> None:
    """Print the symbols that are active at a time, as JSON."""
    from scorehub._show.compiled_show import CompiledShow
    from scorehub._util.errors import ScoreError

    compiled_show = CompiledShow(file)
    say_findings(compiled_show.reports)
    hits = compiled_show.score.active_at(time_s)
    if symbol_id is not None:
        try:
            inside = set(compiled_show.score[symbol_id].walk())
        except ScoreError as error:
            raise ScoreError(f"{compiled_show.score_paths[0]}: {error}") from error
        hits = [symbol for symbol in hits if symbol in inside]
    described = [entry for symbol in hits if (entry := _describe_hit(symbol, time_s, compiled_show.compiler))]
    print("[" + ",\n ".join(json.dumps(entry) for entry in described) + "]")


def _describe_hit(symbol: "Symbol", time_s: float, compiler: "Compiler") -> dict[str, Any] | None:
    definition = compiler.definition_of(symbol)
    if symbol.span_s is None or (definition and definition.is_container):
        return None
    entry = dict(symbol.attributes)
    if definition and (values := compiler.values_of(symbol, definition)):
        # A number that the score has in quotes is printed as a number.
        entry |= {key: value for key, value in values if isinstance(entry.get(key), str) and isinstance(value, float)}
    start_s, end_s = symbol.span_s
    return entry | {"phase": (time_s - start_s) / (end_s - start_s) if end_s > start_s else 0.0}


def devices(show: OptionalShow = None) -> None:
    """List MIDI, audio and serial devices, with the lines for a show file."""
    from scorehub._devices.output import Output
    from scorehub._devices.serial.output import SerialOutput
    from scorehub._devices.serial.ports import lasting_name, listed_ports
    from scorehub._session.inputs.input import Input
    from scorehub._show.loading import plugins_of

    serial_types, plugins = [], plugins_of(show)
    inputs = [kind for kind in plugins.services.values() if issubclass(kind, Input)]
    kinds: list[type[Output | Input]] = [*plugins.outputs.values(), *inputs]
    for kind in kinds:
        type_name, table = kind.type_name, "inputs" if kind in inputs else "outputs"
        if kind.devices.__func__ in (Output.devices.__func__, Input.devices.__func__):  # type: ignore[attr-defined]
            continue
        try:
            found = list(kind.devices())
            reason = "Plug one in, or start it."
        except Exception as error:
            found, reason = [], f"The reason: {describe(error)}"
        if issubclass(kind, SerialOutput):
            serial_types.append(type_name)
            if not found:
                continue
        print(f"# Devices for {type_name}" + (" inputs" if kind in inputs else ""))
        for number, device in enumerate(found, 1):
            print(f'\n# {_comment(device.description)}\n[{table}.{type_name}{number}]\ntype = "{type_name}"')
            for key, value in device.options.items():
                print(f"{key} = {json.dumps(value, ensure_ascii=False)}")
        print("" if found else f"# None found. {_comment(reason)}\n")
    ports = listed_ports()
    print(
        f"# Serial ports, for serial inputs and for outputs of type {', '.join(serial_types)}"
        + ("" if ports else "\n# None found.")
    )
    for port in ports:
        print(f"\n# {_comment(f'{port.description} ({port.device})')}\n# port = {json.dumps(lasting_name(port))}")


def _comment(text: str) -> str:
    return printable(" ".join(text.split()))


def schema(show: OptionalShow = None) -> None:
    """Print the JSON Schema of show files."""
    from scorehub._show.loading import plugins_of
    from scorehub._show.schema import json_schema

    plugins = plugins_of(show)
    print(json.dumps(json_schema(plugins.outputs, plugins.services.values()), indent=2))
