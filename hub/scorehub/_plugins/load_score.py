"""Opens a score with the reader that best recognises its file."""

import inspect
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from operator import itemgetter
from pathlib import Path

from scorehub._model.score.formats import ScoreReader
from scorehub._model.score.score import Score
from scorehub._plugins.manager import Plugins
from scorehub._util.errors import ScoreError, ScorehubError, describe
from scorehub._util.files import SourceFile, wrong_kind_of
from scorehub._util.gc_pause import collector_paused

log = logging.getLogger("scorehub")

# The priority of a reader that guesses from the content. A guess from the suffix alone is lower.
_LIKELY = -1


def load_score(
    path: str | os.PathLike[str],
    plugins: str | os.PathLike[str] | None = None,
    *,
    on_warning: Callable[[str], object] | None = None,
) -> Score:
    """Open a score in any format that is installed or is in a show's folder of `plugins`.

    The reader's warnings, such as what it left out, are given to `on_warning`, or else logged.
    """
    source = SourceFile(path)
    score = read_score(source, Plugins(None if plugins is None else Path(plugins)))
    for finding in source.findings:
        (on_warning or log.warning)(f"{source.path}: {finding}")
    return score


@collector_paused()
def read_score(source: SourceFile, plugins: Plugins) -> Score:
    if not source.data or source.data.isspace():
        raise ScoreError(f"{source.path}: the file is empty. Restore it from a copy, or start with `scorehub new`.")
    reader = choose_reader(source, plugins)
    # Another reader may have decoded a binary file as text, and warned about its encoding.
    if b"\0" in source.data[:1024] or source.data.startswith(b"\x1f\x8b"):
        source.findings.clear()
    try:
        return reader.read(source)
    except Exception as error:
        reason = describe(error)
        if not isinstance(error, ScorehubError):
            reason = f"the reader {reader.name} failed ({reason}). Fix the file or the plugin."
        raise ScoreError(reason if reason.startswith(str(source.path)) else f"{source.path}: {reason}") from error


def format_of(source: SourceFile, plugins: Plugins) -> str:
    """Return the name of the reader that would read a file, or "" if none recognises it."""
    with suppress(ScorehubError):
        return choose_reader(source, plugins).name
    return ""


def choose_reader(source: SourceFile, plugins: Plugins) -> ScoreReader:
    """Return the reader with the highest priority among those that recognise a file. A later plugin wins a tie."""
    readers = plugins.readers_on_demand
    errors: list[ScorehubError] = []
    best: tuple[int, ScoreReader] | None = None
    outside = list(readers.from_outside())
    for reader in readers.latest_first():
        priority = _priority(reader, source, errors)
        # A reader that gives no priority keeps its place in the plugins' order, behind any earlier likely guess.
        is_behind = best is not None and best[0] >= _LIKELY and reader in outside and not _gives_priority(reader)
        if priority is not None and not is_behind and (best is None or priority > best[0]):
            best = priority, reader
        outside = [each for each in outside if each is not reader]
        # No built-in reader has a priority above 0, so the remaining ones need not be imported.
        if best and best[0] >= 0:
            break
    # An outside reader that has not been asked yet may still give a higher priority.
    for reader in outside:
        if (
            best
            and _gives_priority(reader)
            and (priority := _priority(reader, source, errors)) is not None
            and priority > best[0]
        ):
            best = priority, reader
    # A built-in reader may have gone by the suffix, or by a few words, or by an archive's layout that others share.
    is_unsure = best is None or best[0] < 0 or source.data.startswith(b"PK")
    kind = wrong_kind_of(source) if is_unsure else None
    if kind and (best is None or (kind.is_specific and best[1] not in readers.from_outside())):
        offers = [(_priority(reader, source, []), reader) for reader in readers.from_outside()] if best else []
        if ranked := [(priority, reader) for priority, reader in offers if priority is not None]:
            return max(ranked, key=itemgetter(0))[1]
        raise ScoreError(f"{source.path}: this is {kind.name}, which cannot be read as a score. {kind.remedy}")
    if best:
        return best[1]
    if errors:
        raise errors[0]
    raise ScoreError(
        f"{source.path}: this is neither a show file nor a score in a known format ({', '.join(plugins.readers)}). "
        'A native score is one JSON object with "class" and "contents".'
    )


def _priority(reader: ScoreReader, source: SourceFile, errors: list[ScorehubError]) -> int | None:
    """Return a reader's priority, or None if it does not recognise the file. Its error is added to `errors`."""
    try:
        if reader.recognises(source):
            return int(reader.priority(source)) if _gives_priority(reader) else 0
    except ScorehubError as error:
        # A file that is broken JSON to one reader may be in another reader's format.
        errors.append(error)
    except Exception as error:
        log.warning("the reader %s is skipped: %s", reader.name, describe(error), exc_info=error)
    return None


def _gives_priority(reader: ScoreReader) -> bool:
    """Return whether a reader overrides `priority`. It may instead use that name for something of its own."""
    method = reader.priority
    is_own = inspect.ismethod(method) and method.__func__ is not ScoreReader.priority
    return is_own and list(inspect.signature(method).parameters) == ["source"]
