"""Arguments and options that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer

from scorehub._limits import MAX_SPEED, MAX_TIME_S, MIN_SPEED


def finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("give a finite number.")
    return value


File = Annotated[Path, typer.Argument(metavar="FILE", help="A show file, its folder, or a score.", show_default=False)]
To = Annotated[
    list[str] | None,
    typer.Option(
        "--to",
        metavar="URL",
        help="Send every part there, in place of the show's outputs: osc://HOST:PORT, midi:NAME or synth:. Repeatable.",
    ),
]
OtherScore = Annotated[
    list[Path] | None,
    typer.Option("--score", metavar="FILE", help="Another score on this show's rig. Several play one after another."),
]
Arm = Annotated[bool, typer.Option("--arm", help="Let motors move, without asking.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change the show, as in outputs.keys.port=Piano. Repeatable."),
]
From = Annotated[float, typer.Option("--from", metavar="S", min=0, max=MAX_TIME_S, callback=finite, help="Start here.")]
Until = Annotated[
    float | None, typer.Option("--until", metavar="S", min=0, max=MAX_TIME_S, callback=finite, help="End here.")
]
Speed = Annotated[
    float,
    typer.Option("--speed", metavar="X", min=MIN_SPEED, max=MAX_SPEED, callback=finite, help="2 is twice as fast."),
]
Out = Annotated[Path, typer.Option("-o", "--out", metavar="OUT", help="The file to write.", show_default=False)]


def verify_range(from_s: float, until_s: float | None, end_s: float) -> None:
    if until_s is not None and until_s <= from_s:
        raise typer.BadParameter(f"--until {until_s:g} must be later than --from {from_s:g}.")
    if until_s is None and from_s > end_s:
        raise typer.BadParameter(f"--from {from_s:g} is past the end of the score, at {end_s:g} s.")
