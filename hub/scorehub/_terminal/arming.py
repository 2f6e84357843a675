"""Getting the user's word before a motor moves, and giving them a way to take it back."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from scorehub._errors import ScorehubError, ShowError
from scorehub._terminal.messages import printable, say

if TYPE_CHECKING:
    from scorehub._show.reading import Show

EMERGENCY_KEYS = frozenset(("e", "\x1b"))


def confirmed(names: Sequence[str]) -> bool:
    """Ask at the terminal. A "yes" down a pipe does not count, because nobody is there to see the stage."""
    subject = printable(", ".join(f'"{name}"' for name in names))
    if not (sys.stdin and sys.stdin.isatty()):
        raise ScorehubError(f"{subject} would move motors. Make sure that they are clear, and add --arm.")
    try:
        print(f"{subject} will move motors. Is everyone clear? Arm them [y/N] ", end="", file=sys.stderr, flush=True)
        return sys.stdin.readline().strip().lower() in ("y", "yes")
    except (OSError, UnicodeError):
        return False


@contextmanager
def emergency_port(show: "Show", stop: Callable[[], None]) -> Iterator[None]:
    from scorehub._player.emergency import ADDRESS, EmergencyListener

    settings = show.emergency_stop
    where = f"{settings.host}:{settings.port}"
    try:
        listener = EmergencyListener(settings.host, settings.port, stop)
    except (OSError, UnicodeError) as error:
        trouble = f"cannot listen for an emergency stop on {where} ({error}). Set another emergency_stop.port or host."
        # A show that names the port has a button wired to it.
        if settings.model_fields_set:
            raise ShowError(f"{show.place(('emergency_stop',))}: {trouble}") from error
        say(f"warning: {trouble}")
        yield
        return
    say(f"Emergency stop: the key e or Esc, or OSC {ADDRESS} to {where}.")
    with closing(listener):
        yield
