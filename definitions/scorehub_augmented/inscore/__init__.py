"""INScore's OSC address space, and its scripts."""

from collections.abc import Callable, Iterable

import scorehub


@scorehub.hookimpl
def scorehub_services() -> Iterable["type[scorehub.Service]"]:
    from scorehub_augmented.inscore.service import InscoreService

    return (InscoreService,)


@scorehub.hookimpl
def scorehub_readers() -> Iterable["type[scorehub.ScoreReader]"]:
    from scorehub_augmented.inscore.reader import ScriptReader

    return (ScriptReader,)


@scorehub.hookimpl
def scorehub_commands() -> Iterable[Callable[..., None]]:
    from scorehub_augmented.inscore.command import tree

    return (tree,)
