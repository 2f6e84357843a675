"""MIDI ports and MIDI files."""

from collections.abc import Iterable

import scorehub


@scorehub.hookimpl
def scorehub_outputs() -> Iterable["type[scorehub.Output]"]:
    from scorehub_midi.output import MidiOutput

    return (MidiOutput,)
