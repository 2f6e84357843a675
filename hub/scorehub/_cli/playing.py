"""Commands that perform: play and demo."""

import tempfile
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from scorehub._cli import options
from scorehub._cli.arming import confirmed, emergency_port
from scorehub._cli.messages import say, say_findings
from scorehub._errors import ShowError


def play(
    file: options.File,
    to: options.To = None,
    score: options.OtherScore = None,
    assignments: options.Set = None,
    from_s: options.From = 0.0,
    until_s: options.Until = None,
    loop: Annotated[bool, typer.Option("--loop", help="Repeat until stopped.")] = False,
    speed: options.Speed = 1.0,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Go through it all, but open no device.")] = False,
    arm: options.Arm = False,
) -> None:
    """Perform a show, or a score (by default on the built-in synth)."""
    from scorehub._cli.session import perform
    from scorehub._player.live import LivePlayer
    from scorehub._production import Production

    production = Production(file, to or (), assignments or (), score or (), default_url="synth:")
    destinations, end_s = production.destinations, production.timeline.end_s
    if not destinations:
        raise ShowError(f"{production.show_path}: the show has no outputs. Add [outputs.NAME], or give --to URL.")
    options.verify_range(from_s, until_s, end_s)
    say_findings(production.check(speed=speed), production.implied_url)
    if to and production.show_path:
        say("--to takes the place of the show's own outputs and routes.")
    dry = [destination.name for destination in destinations if dry_run]
    motors = [destination.name for destination in destinations if destination.kind._needs_arming and not dry_run]
    if motors and not arm and not (arm := confirmed(motors)):
        say("The motors stay still. Press a to arm them.")
    with (
        LivePlayer(destinations, end_s, production.plugins.folder, dry) as player,
        emergency_port(production.show, player.emergency_stop) if motors else nullcontext(),
    ):
        production.require_devices(player.open())
        player.conductor.set_range(from_s, until_s)
        player.conductor.set_speed(player.now_s(), speed)
        player.conductor.set_looping(player.now_s(), loop)
        perform(player, production.title, arm=arm)


def demo(
    name: Annotated[str, typer.Argument(metavar="[NAME]", help="A shipped show.")] = "trio",
    list_shows: Annotated[bool, typer.Option("--list", help="Name the shipped shows.")] = False,
    score: options.OtherScore = None,
) -> None:
    """Perform a shipped show with nothing plugged in."""
    from scorehub import _render
    from scorehub._cli.session import perform
    from scorehub._player.live import LivePlayer
    from scorehub._production import Production
    from scorehub._shows import shipped_show, shipped_shows

    if list_shows:
        print("\n".join(shipped_shows()))
        return
    production = Production(shipped_show(name), score_paths=score or ())
    destinations, end_s, folder = production.destinations, production.timeline.end_s, production.plugins.folder
    say_findings(production.check())
    # Only the synth is harmless to whatever happens to be connected.
    dry = {destination.name for destination in destinations if destination.kind.type_name != "synth"}
    with LivePlayer(destinations, end_s, folder, dry) as player:
        missing = player.open()
        if not missing:
            perform(player, production.title)
            return
    for destination in (destination for destination in destinations if destination.name in missing):
        say(f"No sound: {missing[destination.name]}")
        path = Path(tempfile.mkdtemp(prefix="scorehub-")) / f"{name}.wav"
        _render.render(destination, end_s, path)
        print(f"The sound is in {path}", flush=True)
    with LivePlayer(destinations, end_s, folder, dry | set(missing)) as player:
        production.require_devices(player.open())
        perform(player, production.title)
