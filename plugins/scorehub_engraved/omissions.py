"""Lists the kinds of notation that are not performed as written, with the words in which `check` names them."""

from typing import NamedTuple


class Omission(NamedTuple):
    #: The name by which a symbol's "unplayed" accepts it.
    kind: str
    fault: str
    remedy: str
    #: Whether it matters only in the expressive reading.
    is_expression: bool = False


class Notice(NamedTuple):
    """A notice is a warning about one kind of omission in one piece."""

    kind: str
    message: str


#: These kinds of expression change only the tempo.
FERMATAS_AND_TEMPO_WORDS = frozenset(("fermatas", "tempo words"))

_WRITE_OUT = "Write their notes out"
CHORD_SYMBOLS = Omission("chord symbols", "chord symbols are not played", _WRITE_OUT)
FIGURED_BASS = Omission("figured bass", "the figures of a figured bass are not played", _WRITE_OUT)
GLISSANDOS = Omission("glissandos", "glissandos, bends and falls play as plain notes", _WRITE_OUT, True)
REPEAT_SIGNS = Omission("bar repeats", "slashes and signs that repeat a beat or several bars are silent", _WRITE_OUT)
ORNAMENTS = Omission("ornaments", "ornaments of an unknown kind play as plain notes", _WRITE_OUT, True)
TECHNIQUES = Omission(
    "techniques",
    "playing techniques do not change the sound",
    "Give such passages a part of their own, and route it to another sound",
    True,
)
TEMPO_WORDS = Omission("tempo words", "unknown tempo words leave the tempo as it is", "Add a metronome mark", True)
SWING = Omission("swing", "swing is played straight", "Write the rhythm out in triplets", True)
DECORATIONS = Omission(
    "decorations", "unknown decorations are neither drawn nor played", "Use those of the ABC standard, version 2.1"
)
LONG_BARS = Omission(
    "bar lengths",
    "a part has more in a bar than the metre allows, so the other parts wait for it",
    "Correct its note values",
)
OWN_BAR_LINES = Omission(
    "bar lengths",
    "the parts have different bar lines. Each plays in its own time, but the picture aligns their bars",
    "Give all parts the same bars",
)
MISSING_BARS = Omission("bar lengths", "a part has fewer bars than the others", "Check it for a missing bar")


def _of_repeats(fault: str, remedy: str) -> Omission:
    return Omission("repeats", fault, remedy)


NO_SEGNO = _of_repeats("a D.S. has no segno before it, so it goes back to the start", "Add the segno")
NO_FINE = _of_repeats('a jump says "al Fine", and meets no Fine, so the music plays on', 'Write "Fine" where it ends')
NO_END = _of_repeats("a D.C. names a section whose end is not marked, so all is played again", 'Write "Fine" there')
NO_CODA = _of_repeats(
    'a jump says "al Coda", and finds no way to a coda, so the music plays on',
    'Write "To Coda" where it leaves, and a coda sign where it goes on',
)
UNUSED_SIGN = _of_repeats(
    "no jump uses a segno, a To Coda or a Fine", 'Write "D.S." or "D.C." where the music goes back'
)
UNCLOSED_REPEAT = _of_repeats("a repeat opens and never closes, so it is played once", "Add the closing repeat sign")
UNTAKEN = _of_repeats("a repeat sign or a jump is never taken", "Check the numbers of the endings around it")
NO_REPEAT = _of_repeats(
    "an ending belongs to no repeat, so it is played once", "Add the repeat sign or the first ending"
)
ASSUMED_REPEAT = _of_repeats("a first ending has no repeat sign, so one is assumed", "Add the closing repeat sign")
UNREACHED = _of_repeats("the repeats and jumps never reach some bars", "Check the endings, the Fine and the coda signs")
UNLISTED_PART = _of_repeats("a part is not in the order of parts, so it is never played", "Add it to the P: line")
INSIDE_BAR = _of_repeats(
    "a repeat sign, a segno or a Fine inside a bar acts at the bar line", "Split the bar in two at that sign"
)
REPEAT_WORDS = _of_repeats(
    "an instruction about repeats is not followed", "Use repeat signs and numbered endings, or write the passage out"
)

#: These are reported without an `Omission`.
FURTHER_TUNES, DIRECTIVES, SOUND, CONDUCTOR = "further tunes", "directives", "sound", "conductor"
#: Every name that "unplayed" accepts.
KINDS = sorted(
    {each.kind for each in list(globals().values()) if isinstance(each, Omission)}
    | {FURTHER_TUNES, DIRECTIVES, SOUND, CONDUCTOR}
)
