"""Reads what words such as "Allegro", "poco rit." or "Tempo I" do to the tempo."""

import re
from typing import Literal, NamedTuple

from scorehub_engraved.jumps import directs_order
from scorehub_engraved.markup import folded

#: Quarter notes a minute. Of several in one text, the first counts.
_TEMPOS = {
    40: "grave, larghissimo, adagissimo, sehr langsam, tres lent, very slow(?:ly)?",
    46: "largo, breit, broadly",
    52: "lento, lent, lentement",
    56: "adagio, langsam, slow, slowly",
    60: "larghetto",
    66: "adagietto",
    76: "andante, gehend",
    84: "andantino, maestoso",
    100: "moderato, massig, maessig, modere, moderate, moderately, nicht (?:zu )?schnell, not (?:too )?fast",
    112: "allegretto, allegro moderato, moderately fast, bewegt, (?:tempo di|alla) marcia",
    120: "animato, anime, tempo di m[ei]nuett?o?",
    132: "allegro, schnell, rasch, lebhaft, vite, fast, quick, quickly, lively, brisk, briskly",
    144: "allegro (?:molto|assai|vivace|con brio), molto allegro, tempo di vals[ea]",
    160: "vivace, vivo, vif, sehr schnell, sehr lebhaft, very fast",
    184: "presto, vivacissimo",
    208: "prestissimo",
}
# Longer phrases are tried first, so that "allegro molto" is not read as "allegro".
_PHRASES = sorted(
    ((phrase, bpm) for bpm, phrases in _TEMPOS.items() for phrase in phrases.split(", ")),
    key=lambda pair: -len(pair[0]),
)
_TEMPO = re.compile(r"\b(?:" + "|".join(f"({phrase})" for phrase, _ in _PHRASES) + r")\b")
_FIRST = re.compile(r"\btempo (?:primo|i|1|1o|io|1mo|imo)\b|\b(?:primo|erstes|1er) (?:tempo|zeitmass|mouvement)\b")
_RESUME = re.compile(r"\b(?:a|in|im) ?tempo\b(?! di)|^\W*tempo\W*$|\bau mouv|\bim (?:takt|zeitmass)\b")
_SAME = re.compile(r"\b(?:l'istesso|lo stesso|listesso) tempo\b")
_SLOWING = re.compile(
    r"\b(?:rit|ritar|ritard|ritardando|rall|rallent|rallentando|allarg|allargando|slentando|calando|cedez|ralentir"
    r"|zuruckhaltend|(?:immer|allmahlich) langsamer|langsamer werdend?|slowing|slow down)\b"
)
_HURRYING = re.compile(
    r"\b(?:accel|accell|accelerando|stringendo|affrett|affrettando|pressez|speed up"
    r"|(?:immer|allmahlich) (?:schneller|geschwinder)|schneller werdend?)\b|\bstring\."
)
_HELD_BACK = re.compile(r"\b(?:riten|ritenuto|retenu|trattenuto)\b")
_FAST, _SLOW = "mosso|moto|allegro|presto|vivo|vivace|animato|vite", "lento|adagio|largo|lent|tranquillo|sostenuto"
_FASTER = re.compile(rf"\b(?:(?:piu|plus) (?:{_FAST})|meno (?:{_SLOW})|faster|quicker|schneller|rascher|bewegter)\b")
_SLOWER = re.compile(rf"\b(?:(?:meno|moins) (?:{_FAST})|(?:piu|plus) (?:{_SLOW})|slower|langsamer)\b")
_DOUBLE, _HALF = re.compile(r"\bdoppio (?:movimento|tempo)|\bdouble time"), re.compile(r"\bhalf (?:time|speed)")
_LITTLE, _MUCH = (
    re.compile(r"\b(?:poco|pochiss\w*|etwas|peu|little|slightly)\b"),
    re.compile(r"\b(?:molto|viel|much)\b"),
)
_ABOUT_TEMPO = re.compile(
    r"\b(?:tempo|mosso|movimento|rubato|zeitmass|ad lib\w*|a piacere|stretto|colla (?:voce|parte))\b"
)
_BEAT_SIGNS = {"\ueca2": 1, "\ueca3": 2, "\ueca5": 4, "\u2669": 4, "\ueca7": 8, "\u266a": 8, "\ueca9": 16}
_METRONOME = re.compile(rf"([{''.join(_BEAT_SIGNS)}])\s*([.\uecb7]?)\s*=\D{{0,8}}(\d+(?:\.\d+)?)")
# In the text fonts of notation programs, these letters show as notes.
_LETTER_AS_BEAT = re.compile(r"(?<![^\s(])([hqe])(?=\s*\.?\s*=)")
_MOST_WORDS = 7


class Change(NamedTuple):
    """A change is what some words do. `value` is a tempo for "set", and otherwise a factor."""

    kind: Literal["set", "scale", "ramp", "hold back", "resume", "first", "same beat", "unknown"]
    value: float = 1.0


def first_number(words: str) -> float:
    """Return the number in a text such as "c. 96" or "96-104", or 0."""
    found = re.search(r"\d{1,9}(?:[.,]\d{1,9})?", words)
    return float(found[0].replace(",", ".")) if found else 0.0


def metronome_in(words: str) -> float:
    """Return the quarter notes a minute of a metronome mark that is written as text, or 0."""
    found = _METRONOME.search(words)
    return float(found[3]) * 4 / _BEAT_SIGNS[found[1]] * (1.5 if found[2] else 1) if found else 0.0


def change_in(words: str) -> Change | None:
    """Return what some words do to the tempo, or None if they are about something else."""
    signs = _LETTER_AS_BEAT.sub(lambda found: {"h": "\ueca3", "q": "\ueca5", "e": "\ueca7"}[found[1]], words[:200])
    if bpm := metronome_in(signs):
        return Change("set", bpm)
    text = folded(words).replace("poco a poco", "")
    if directs_order(words) or text.startswith(("attacca", "segue")) or re.search(r"\b(?:senza|non|no) ri?[ta]", text):
        return None
    degree = 0.5 if _LITTLE.search(text) else 1.5 if _MUCH.search(text) else 1.0
    changes = (
        (_FIRST, Change("first")),
        (_RESUME, Change("resume")),
        (_SAME, Change("same beat")),
        (_SLOWING, Change("ramp", 1 - 0.3 * degree)),
        (_HURRYING, Change("ramp", 1 + 0.3 * degree)),
        (_HELD_BACK, Change("hold back", 1 - 0.2 * degree)),
        (_DOUBLE, Change("scale", 2)),
        (_HALF, Change("scale", 0.5)),
        (_FASTER, Change("scale", 1 + 0.2 * degree)),
        (_SLOWER, Change("scale", 1 - 0.2 * degree)),
    )
    found = _TEMPO.search(text)
    # In a whole sentence, a tempo word is seldom meant for the place where it stands.
    if len(text.split()) <= _MOST_WORDS or (found and not found.start()):
        if change := next((change for pattern, change in changes if pattern.search(text)), None):
            return change
        if found and found.lastindex:
            return Change("set", _PHRASES[found.lastindex - 1][1])
    return Change("unknown") if _ABOUT_TEMPO.search(text) else None
