"""From moments to the voice stream."""

from collections import OrderedDict
from collections.abc import Iterator
from functools import lru_cache

from scorehub import Moment, Note, NoteOff, NoteOn
from scorehub_odot.binary import encode_message
from scorehub_odot.voices.stream import DrawnNote, Fields, VoiceStream

_REMEMBERED_NOTES = 256


# Most of a voice's messages are the same on every tick. 1 and 1.0 are not, so each value is an argument of its own.
@lru_cache(maxsize=16384, typed=True)
def _message(address: str, *values: float | str) -> bytes:
    return encode_message(address, values)


def messages_of(address: str, fields: Fields) -> list[bytes]:
    return [_message(address + name, *values) for name, values in fields.items()]


class Voices:
    """The player says which notes sound, so even one that is shorter than a tick is reported."""

    def __init__(self) -> None:
        self._stream = VoiceStream()
        self._ended: OrderedDict[Note, str] = OrderedDict()
        self._end_s = 0.0

    def of(self, moment: Moment) -> tuple[list[bytes], list[list[bytes]]]:
        """The messages that tell the time, and those of each voice."""
        repeated = list(self._follow(moment))
        voices = [messages_of(*voice) for voice in (*repeated, *self._stream.report(moment.time_s))]
        return messages_of("/time", {"/lookup": (float(moment.time_s),), "/end": (self._end_s,)}), voices

    def _follow(self, moment: Moment) -> Iterator[tuple[str, Fields]]:
        ending = [event.note for event in moment.events if isinstance(event, NoteOff)]
        for note in ending:
            # After a failure, a note-off that was lost on the way is asked for again.
            if note not in self._stream.keys and note in self._ended:
                yield self._ended[note], {"/state": (-1,)}
        # A cut also ends the voices whose beginning was lost in a failure, and which so get no note-off.
        for key in list(self._stream.keys) if moment.cuts else ending:
            if isinstance(key, Note) and key in self._stream.keys:
                self._ended[key] = self._stream.end(key)
                if len(self._ended) > _REMEMBERED_NOTES:
                    self._ended.popitem(last=False)
        for event in moment.events:
            if isinstance(event, NoteOn):
                note = event.note
                self._stream.play(note, note)
                self._end_s = max(self._end_s, note.voice.end_s if isinstance(note, DrawnNote) else note.end_s)
