"""Help for plugins that call native libraries."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def quiet_native_errors() -> Iterator[None]:
    """Hide what ALSA, JACK and PortAudio print while probing, which would bury our own message. `--debug` shows it."""
    if logging.getLogger("scorehub").isEnabledFor(logging.DEBUG):
        yield
        return
    saved = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as sink:
            os.dup2(sink.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
