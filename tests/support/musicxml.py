"""Builds small MusicXML and MEI documents, and reads what they play without drawing them."""

import re
from types import SimpleNamespace

from scorehub_engraved import with_verovio
from scorehub_engraved.formats import format_of
from scorehub_engraved.model import Job
from scorehub_engraved.notices import notices_of
from scorehub_engraved.sounds import sounds_of
from scorehub_engraved.tempo import tempos_of

_TYPES = {4: "whole", 2: "half", 1: "quarter", 0.5: "eighth", 0.25: "16th"}


def score(*parts, metre="4/4", fifths=0, divisions=12):
    """Return a score. Each part is a list of its bars' contents, and the parts are named A, B and so on."""
    beats, unit = metre.split("/")
    time = f"<time><beats>{beats}</beats><beat-type>{unit}</beat-type></time>"
    first = attributes(f"<divisions>{divisions}</divisions><key><fifths>{fifths}</fifths></key>{time}")
    names = "ABCD"[: len(parts)]
    listing = "".join(f'<score-part id="{n}"><part-name>{n * (len(parts) > 1)}</part-name></score-part>' for n in names)
    body = "".join(
        f'<part id="{name}">'
        + "".join(f'<measure number="{n}">{first * (n == 1)}{bar}</measure>' for n, bar in enumerate(bars, 1))
        + "</part>"
        for name, bars in zip(names, parts, strict=True)
    )
    return f"<score-partwise><part-list>{listing}</part-list>{body}</score-partwise>"


def attributes(contents):
    return f"<attributes>{contents}</attributes>"


def note(name, quarters=1, marks="", *, before="", after="", duration=None):
    """Return a note such as "C", "F#5" or "Bb3", or a rest for "r". A "+" before the name adds it to a chord."""
    chord, step, sign, octave = re.fullmatch(r"(\+?)([A-Gr])([#b]?)(\d?)", name).groups()
    alter = {"#": 1, "b": -1, "": 0}[sign]
    pitch = f"<pitch><step>{step}</step><alter>{alter}</alter><octave>{octave or 4}</octave></pitch>"
    length = (
        "" if "grace" in before else f"<duration>{round(12 * quarters) if duration is None else duration}</duration>"
    )
    value = f"<type>{_TYPES[quarters]}</type>" if quarters in _TYPES else ""
    head = f"{before}{'<chord/>' * bool(chord)}{'<rest/>' if step == 'r' else pitch}"
    return f"<note>{head}{length}{value}{after}{f'<notations>{marks}</notations>' * bool(marks)}</note>"


def line(names, quarters=1):
    return "".join(note(name, quarters) for name in names.split())


def move(quarters):
    tag = "forward" if quarters > 0 else "backup"
    return f"<{tag}><duration>{round(12 * abs(quarters))}</duration></{tag}>"


def direction(contents, rest=""):
    return f"<direction><direction-type>{contents}</direction-type>{rest}</direction>"


def words(text, rest=""):
    return direction(f"<words>{text}</words>", rest)


def mei(*bars, definition='keysig="0"'):
    """Return MEI for one staff in 4/4. Each bar is its notes, or a pair of its notes and what stands beside them."""
    measures = "".join(
        f'<measure n="{n}"><staff n="1"><layer n="1">{notes}</layer></staff>{beside}</measure>'
        for n, (notes, beside) in enumerate(((bar, "") if isinstance(bar, str) else bar for bar in bars), 1)
    )
    return (
        '<mei xmlns="http://www.music-encoding.org/ns/mei" meiversion="5.0"><music><body><mdiv><score>'
        f'<scoreDef meter.count="4" meter.unit="4"><staffGrp><staffDef n="1" lines="5" {definition}/></staffGrp>'
        f"</scoreDef><section>{measures}</section></score></mdiv></body></music></mei>"
    )


def performed(text, *, expressive=True):
    """Return the sounds, the tempo and the notices of some music."""
    piece = with_verovio.read(Job(text, format_of(text)))
    pace = tempos_of(piece, expressive=expressive)
    sounds = sounds_of(piece, pace, expressive=expressive)
    return SimpleNamespace(sounds=sounds, pace=pace, notices=list(notices_of(piece, expressive=expressive)))


def onsets_s(music):
    return [round(music.pace.seconds_at(float(4 * sound.start)), 3) for sound in music.sounds]
