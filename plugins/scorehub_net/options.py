"""The options that `serve` and `edit` share."""

from pathlib import Path
from typing import Annotated

import typer

ReplyPort = Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="Where odot replies go.")]
To = Annotated[
    list[str] | None,
    typer.Option("--to", metavar="URL", help="Perform every part there, in place of the show's outputs."),
]
OtherScore = Annotated[
    list[Path] | None, typer.Option("--score", metavar="FILE", help="Another score on this show's rig.")
]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change the show. Repeatable.")]


def require_apart(port: int | None, reply_port: int) -> None:
    if port == reply_port:
        raise typer.BadParameter("--port and --reply-port are the same, so it would answer itself. Change one.")
