"""The `edit` command."""

import threading
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

import scorehub


def edit(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A show or a score. By default, a new score.")
    ] = None,
    http_port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The page's port. By default, a free one.")
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    to: Annotated[
        list[str] | None,
        typer.Option("--to", metavar="URL", help="Perform every part there, in place of the show's outputs."),
    ] = None,
    score: Annotated[
        list[Path] | None, typer.Option("--score", metavar="FILE", help="Another score on this show's rig.")
    ] = None,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change the show. Repeatable.")
    ] = None,
) -> None:
    """Write, hear and rehearse a score in the browser."""
    if not all(map(find_spec, ("aiohttp", "watchfiles"))):
        raise scorehub.ScorehubError("the editor is not installed. Add it with: pip install 'scorehub[editor]'")
    import webbrowser

    from scorehub_editor.editor import Editor
    from scorehub_editor.stage import Stage
    from scorehub_editor.web import WebServer, listen

    with (
        closing(listen(http_port)) as listener,
        scorehub.Performance(
            file or scorehub.Score(), to=to or (), score=score or (), assignments=assignments or (), rehearse=True
        ) as performance,
    ):
        editor = Editor(performance)
        Stage(editor)
        server = WebServer(editor, listener)
        print(server.url, flush=True)
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()
        performance.attend(server.finish)
