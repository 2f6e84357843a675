"""Commands that write files: new, render and convert."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, TypeVar, get_args

import typer

from scorehub._cli import options
from scorehub._session.terminal.messages import say, say_findings
from scorehub._util.errors import CallError, ScorehubError, suggest

_Choice = TypeVar("_Choice", bound=str)


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="`robot`, `plugin`, or a show that `demo --list` names.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    model: Annotated[Path | None, typer.Option(metavar="FILE", help="For `robot`: its URDF or MJCF file.")] = None,
    limb: Annotated[
        str | None, typer.Option(metavar="NAME", help="For a single arm: right_arm or left_arm [right_arm].")
    ] = None,
    mount: Annotated[
        str | None, typer.Option(metavar="KIND", help="For `robot`: table, wall, ceiling or hung.")
    ] = None,
    calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For `robot`: LeRobot's calibration, or Poppy's configuration.")
    ] = None,
    port: Annotated[
        list[str] | None,
        typer.Option("--port", metavar="PORT", help="For `robot`: its serial port, once for each bus."),
    ] = None,
) -> None:
    """Start a show from a shipped one or from a robot's model, or a plugin of your own."""
    from scorehub._show.examples import plugin_files, shipped_show, show_files
    from scorehub._util.writing import create_files

    if name == "robot":
        _new_robot(folder, model, limb, mount, calibration, port or [])
        return
    given = {"model": model, "limb": limb, "mount": mount, "calibration": calibration, "port": port}
    for option in (option for option, value in given.items() if value not in (None, [])):
        raise CallError(f"--{option} is for `new robot`. Remove it, or write `robot` in place of `{name}`.")
    files = plugin_files(folder.resolve().name) if name == "plugin" else show_files(shipped_show(name))
    _require_empty(folder)
    create_files([(folder / path, data) for path, data in files.items()])
    print(folder / ("README.md" if name == "plugin" else "show.toml"))


def _new_robot(
    folder: Path, model: Path | None, limb: str | None, mount: str | None, calibration: Path | None, ports: list[str]
) -> None:
    from scorehub._devices.motors.robots.settings import LimbName, Mount
    from scorehub._show.compiled_show import CompiledShow
    from scorehub._show.new_robot import RobotRequest, robot_files
    from scorehub._show.new_robot_dances import fit_dance
    from scorehub._util.writing import create_files

    if model is None:
        raise CallError("`new robot` needs the robot's URDF or MJCF file. Add --model FILE.")
    arms: tuple[LimbName, ...] = ("right_arm", "left_arm")
    mounts: tuple[Mount, ...] = get_args(get_args(Mount)[0])
    request = RobotRequest(model, _chosen("--limb", limb, arms), _chosen("--mount", mount, mounts), calibration, ports)
    _require_empty(folder)
    files, lines = robot_files(request)
    create_files([(folder / path, data) for path, data in files.items()])
    for line in lines:
        say(line)
    try:
        show = CompiledShow(folder / "show.toml")
        say_findings(show.reports)
        if message := fit_dance(show, folder / "dance.json"):
            say(message)
    except ScorehubError as error:
        # The files stay, since the remedy is to correct one of them.
        raise ScorehubError(f"{folder} is written, but the show needs a correction. {error}") from error
    print(folder / "show.toml")


def _chosen(option: str, text: str | None, choices: tuple[_Choice, ...]) -> _Choice | None:
    if text is None:
        return None
    for choice in choices:
        if choice == text.strip().lower().replace("-", "_"):
            return choice
    raise CallError(f'{option}: "{text}" is none of {", ".join(choices)}. Give one of them.')


def _require_empty(folder: Path) -> None:
    from scorehub._util.writing import write_failure

    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise ScorehubError(f"{folder} already holds something, which stays as it is. Name a new folder.")
    except OSError as error:
        raise write_failure(folder, error) from error


def render(
    file: options.File,
    out: options.Out,
    to: options.To = None,
    score: options.OtherScore = None,
    assignments: options.Set = None,
    output: Annotated[str | None, typer.Option(metavar="NAME", help="Render what is routed to this output.")] = None,
    rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", min=1, max=2000, callback=options.finite, help="Control values a second [100]."),
    ] = None,
    start: options.From = "0",
    end: options.Until = None,
    speed: options.Speed = 1.0,
    page: Annotated[
        str | None, typer.Option(metavar="SIZE", help="For .svg and .pdf: a3, letter-portrait, 300x200 and so on [a4].")
    ] = None,
    margin: Annotated[float | None, typer.Option(metavar="MM", help="For .svg and .pdf [15].")] = None,
    scale: Annotated[float | None, typer.Option(metavar="X", help="For .svg and .pdf: 0.5 is half as large.")] = None,
) -> None:
    """Perform into a .wav, .mid, .csv or .jsonl file, or draw into an .svg or .pdf."""
    from scorehub._canvas.canvas import canvas_for
    from scorehub._player import render as rendering
    from scorehub._show.backups import RENDERED_FORMATS, backing_up
    from scorehub._show.compiled_show import CompiledShow

    default_url = {".wav": "synth:", ".mid": "midi:"}.get(out.suffix.lower(), "")
    compiled_show = CompiledShow(file, to or (), assignments or (), score or (), default_url)
    compiled_show.guard.require_writable(out, error=CallError)
    backup = backing_up(out, RENDERED_FORMATS.get(out.suffix.lower(), ""), compiled_show.plugins, say)
    end_s = compiled_show.timeline.end_s
    paper = {name: value for name, value in (("page", page), ("margin", margin), ("scale", scale)) if value is not None}
    if out.suffix.lower() in compiled_show.plugins.engravers:
        if output or rate or speed != 1:
            raise CallError(
                f"--output, --rate and --speed are not for {out.suffix}, which draws the score. Remove them."
            )
        from_s, until_s = options.range_of(compiled_show, start, end)
        # A score with other faults is still worth seeing, but one that is over the budget would fill the disk.
        say_findings([report for report in compiled_show.reports if report[1] is compiled_show.compiler.budget_finding])
        say_findings(
            [(place, replace(f, severity="warning")) for place, f in compiled_show.reports if f.severity != "note"]
        )
        stretch = {name: time_s for name, time_s in (("from_s", from_s), ("until_s", until_s)) if time_s}
        with backup:
            canvas = canvas_for(compiled_show.score, compiled_show.plugins, compiled=compiled_show)
            warnings = list(canvas.engrave(out, **paper, **stretch))
    else:
        destination = rendering.destination_for(compiled_show, out, output, default_url.removesuffix(":"))
        if paper:
            raise CallError(f"--{next(iter(paper))} is for drawings, not for {out.suffix}. Remove it.")
        from_s, until_s = options.range_of(compiled_show, start, end)
        say_findings(compiled_show.check([destination], speed), compiled_show.implied_url)
        with backup:
            warnings = list(
                rendering.render(destination, end_s, out, from_s=from_s, until_s=until_s, speed=speed, rate_hz=rate)
            )
    for warning in warnings:
        say(f"warning: {warning}")
    print(out)


def convert(
    file: options.File,
    out: options.Out,
    format_name: Annotated[
        str | None, typer.Option("--format", metavar="NAME", help="By default, it follows from the end of OUT.")
    ] = None,
    score: options.OtherScore = None,
    assignments: options.Set = None,
) -> None:
    """Write any readable score in the native .json form, or in another format."""
    from scorehub._show import convert as converting
    from scorehub._show.backups import backing_up
    from scorehub._show.compiled_show import CompiledShow

    compiled_show = CompiledShow(file, (), assignments or (), score or ())
    writers = compiled_show.plugins.writers
    if format_name is None:
        # Other formats are JSON too, but have to be asked for.
        names = {writer.suffix: name for name, writer in writers.items()} | {".json": converting.NATIVE_FORMAT}
        if (format_name := names.get(out.suffix.lower())) is None:
            raise CallError(f"{out}: end the name with one of: {', '.join(names)}. For sound or MIDI, use `render`.")
    if format_name not in writers:
        raise CallError(f'--format: there is no format "{format_name}". {suggest(format_name, writers)}')
    compiled_show.guard.require_writable(out, error=CallError)
    # Converting writes symbols and not their signals, so a score that is over the budget can be converted whole.
    over_budget = compiled_show.compiler.budget_finding
    say_findings([(at, replace(f, severity="warning") if f is over_budget else f) for at, f in compiled_show.reports])
    with backing_up(out, format_name, compiled_show.plugins, say):
        lines = converting.convert(compiled_show, writers[format_name], out)
    for line in lines:
        say(line)
    print(out)
