"""The `serve` command."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

import scorehub
from scorehub_net import options


def _opening_score() -> "scorehub.Score":
    """Patches written for Symbolist count on these ids and sizes."""
    paper = {"time": 0, "duration": 20}
    staves: list[dict[str, Any]] = [
        {"id": "oboe", "class": "FiveLineStave", **paper, "height": 100, "lineSpacing": 10, "contents": []},
        {"id": "bassoon", "class": "PartStave", **paper, "height": 100, "contents": []},
        {"id": "synth", "class": "PartStave", **paper, "height": 200, "contents": []},
    ]
    system = {"id": "trio", "class": "SystemContainer", **paper, "x": 200, "y": 100, "contents": staves}
    return scorehub.Score({"id": "Score", "class": "RootSymbol", "contents": [system]})


def serve(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A show or a score. By default, three empty staves.")
    ] = None,
    port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="The UDP port to listen on.")] = 9999,
    reply_port: options.ReplyPort = 7777,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="0.0.0.0 lets other machines in.")] = "127.0.0.1",
    to: options.To = None,
    score: options.OtherScore = None,
    assignments: options.Set = None,
    parts: Annotated[
        list[str] | None, typer.Option("--part", metavar="NAME", help="Perform only this part. Repeatable.")
    ] = None,
    inscore_port: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=65533, help="Also answer INScore's messages on this port.")
    ] = None,
    displays: Annotated[bool, typer.Option("--displays", help="Serve each part's page to the local network.")] = False,
    arm: Annotated[bool, typer.Option("--arm", help="Let motors move, without asking.")] = False,
) -> None:
    """Answer Symbolist's requests and plain OSC, and perform the score as it is edited."""
    from scorehub_server.recovery import Recovery
    from scorehub_server.server import Server, listen

    options.require_apart(port, reply_port)
    changes = ["services.displays.type=displays", "services.displays.host=0.0.0.0"] if displays else []
    if inscore_port is not None:
        changes += [f"inputs.inscore.{each}" for each in ("type=inscore", f"port={inscore_port}", f'host="{host}"')]
    with (
        closing(listen(host, port)) as channel,
        scorehub.Performance(
            file or _opening_score(),
            to=to or (),
            score=score or (),
            assignments=[*changes, *(assignments or ())],
            arm=arm or "ask",
            parts=parts or (),
            watch=True,
        ) as performance,
    ):
        lock = performance.editing
        recovery = Recovery(performance, lock)
        server = Server(performance, channel, reply_port, lock, prepare=True)

        def finish() -> None:
            server.finish()
            recovery.finish()

        print(f"Listening on {host}:{port}. Odot replies go to port {reply_port}.", file=sys.stderr, flush=True)
        performance.attend(finish)
