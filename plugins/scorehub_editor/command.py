"""The `edit` command."""

import gc
import sys
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

import scorehub
from scorehub_net import options


def edit(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A show or a score. By default, a new score.")
    ] = None,
    http_port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The page's port. By default, a free one.")
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    port: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=65535, help="Also answer OSC on this UDP port, as serve does.")
    ] = None,
    reply_port: options.ReplyPort = 7777,
    to: options.To = None,
    score: options.OtherScore = None,
    assignments: options.Set = None,
) -> None:
    """Write, hear and rehearse a score in the browser."""
    if not all(map(find_spec, ("aiohttp", "watchfiles"))):
        raise scorehub.ScorehubError(
            'the editor is not installed. Run pip install ".[editor]" in the scorehub folder, '
            "or anywhere: pip install aiohttp watchfiles"
        )
    # Importing makes no garbage either. Opening the score switches the collector on again.
    gc.disable()
    from scorehub_editor import web
    from scorehub_editor.session import Session
    from scorehub_editor.show import Show
    from scorehub_server import server

    options.require_apart(port, reply_port)
    with ExitStack() as stack:
        listener, osc = stack.enter_context(web.listen(http_port)), None
        if port is not None:
            osc = stack.enter_context(server.listen("127.0.0.1", port)), reply_port
            print(f"Listening on 127.0.0.1:{port}. Odot replies go to port {reply_port}.", file=sys.stderr)
        show = Show(file, to or (), assignments or ())
        Session(show, stack.enter_context(show.perform(score or ())), osc).run(listener, opens_browser=not no_browser)
