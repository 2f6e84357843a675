"""`scorehub edit`: the browser editor. Only running the command needs the extra `editor`."""

from collections.abc import Callable, Iterable

import scorehub


@scorehub.hookimpl
def scorehub_commands() -> Iterable[Callable[..., None]]:
    from scorehub_editor.command import edit

    return (edit,)
