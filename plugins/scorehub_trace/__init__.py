"""A trace of the signals, as JSON lines."""

from collections.abc import Iterable

import scorehub


@scorehub.hookimpl
def scorehub_outputs() -> Iterable["type[scorehub.Output]"]:
    from scorehub_trace.output import TraceOutput

    return (TraceOutput,)
