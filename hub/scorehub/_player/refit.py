"""Orders about the output itself, rather than its plan."""

from collections.abc import Sequence
from dataclasses import dataclass

from scorehub._clock_output import ClockOutput
from scorehub._output import Output, OutputOptions
from scorehub._player.sequencer import Sequencer
from scorehub._signals import Note


@dataclass(frozen=True, slots=True)
class Refit:
    """Replace the output by one with these options, and carry on with the same plan. Motors come back disarmed."""

    kind: type[Output]
    options: OutputOptions
    parts: Sequence[str]


@dataclass(frozen=True, slots=True)
class Panic:
    """Silence the device by its own means or, for protocols with no word for that, end notes that it was never sent."""

    notes: Sequence[Note] | None = None


def rebind(sequencer: Sequencer, output: Output) -> None:
    """Go on for another output, whose rate and choice of curves may differ."""
    if isinstance(output, ClockOutput) and isinstance(sequencer._output, ClockOutput):
        output.tempo = sequencer._output.tempo
    sequencer._output, sequencer._lanes._warn = output, output.warn
    if (plan := sequencer._plan) is None or not plan.leg.speed:
        return
    sequencer._resume_ticks(plan.leg, sequencer._time_s)
    for serial, sounding in sequencer._sounding.items():
        curves = sounding.latest.curves.items()
        sounding.curves = {name: curve for name, curve in curves if curve.moves and output.follows(name)}
        sounding.values.clear()
        if sounding.curves:
            sequencer._changing[serial] = sounding
