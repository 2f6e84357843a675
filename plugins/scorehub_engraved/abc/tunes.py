"""Splits an ABC file into tunes, and parses the values of their fields."""

import html
import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction

from scorehub import ScoreError, suggest
from scorehub_engraved.scale import SHARPS

Line = tuple[int, str]

FIELD = re.compile(r"(?![A-Ga-gxzZ]:[|:])([A-Za-z+]):(.*)")
ALTERS = {"^^": 2.0, "^": 1.0, "=": 0.0, "_": -1.0, "__": -2.0, "^/": 0.5, "_/": -0.5, "^3/2": 1.5, "_3/2": -1.5}
ACCIDENTAL = r"[\^_](?:3/2|/)|\^\^?|__?|="
_MODES = {"maj": 0, "ion": 0, "mix": -1, "dor": -2, "min": -3, "aeo": -3, "m": -3, "phr": -4, "loc": -5, "lyd": 1}
_KEY = re.compile(
    r"([A-G]|[a-g](?=[#b]?m?(?:\s|$|maj|min)))([#b♯♭]?)\s*((?i:(?:maj|ion|mix|dor|min|aeo|phr|loc|lyd)[a-z]*|m\b))?"
)
_CLEFS = {"treble": "G2", "bass": "F4", "alto": "C3", "tenor": "C4", "baritone": "F3", "soprano": "C1", "mezzo": "C2"}
_CLEF = re.compile(rf"(?:^|\s)(?:clef=([GFC])|(?:clef=)?({'|'.join(_CLEFS)}|perc))([1-5]?)([+-]8)?(?=\s|$)")
_PROPERTY = re.compile(r'(\w+)\s*=\s*(?:"([^"]*)"|([^\s"]+))')
_ACCENTS = dict(zip("`'^~\"cuvH", "\u0300\u0301\u0302\u0303\u0308\u0327\u0306\u030c\u030b", strict=True))
_LETTERS = {"ss": "ß", "AE": "Æ", "ae": "æ", "OE": "Œ", "oe": "œ", "AA": "Å", "aa": "å", "/O": "Ø", "/o": "ø"}
_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|ss|AE|ae|OE|oe|AA|aa|/[Oo]|[`'^~\"cuvH][A-Za-z]|[%&\\])")
_UNPRINTABLE = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_MAX_PARTS = 1000


@dataclass
class Tune:
    number: str
    lines: list[Line]

    @property
    def title(self) -> str:
        return next((plain(text[2:]) for _, text in self.lines if text.startswith("T:")), "")


def tunes_in(text: str) -> list[Tune]:
    """Return the tunes of a file. Each begins with the fields of the file's header, which apply to all tunes."""
    shared, tunes, is_text = list[Line](), list[Tune](), False
    for number, line in enumerate(re.split(r"\r\n?|\n", text.lstrip("\ufeff").replace("\xa0", " ")), 1):
        if is_text or line.startswith(("%%begintext", "%%beginps", "%%beginsvg")):
            is_text = not line.startswith("%%end")
            continue
        line = f"I:{line.strip()[2:]}" if line.lstrip().startswith("%%") else line
        kept = re.split(r"(?<!\\)%", line, maxsplit=1)[0].strip()
        if kept.startswith("X:"):
            tunes.append(Tune(kept[2:].strip(), [each for each in shared if each[1][:2] in ("L:", "M:", "I:", "C:")]))
        elif kept or not line.strip():
            (tunes[-1].lines if tunes else shared).append((number, kept))
    return tunes or [Tune("1", shared)]


def choose(tunes: list[Tune], wanted: str) -> Tune:
    if not wanted:
        return tunes[0]
    for tune in tunes:
        if wanted.strip().casefold() in (tune.number.casefold(), tune.title.casefold()):
            return tune
    raise ScoreError(
        f'there is no tune "{wanted[:60]}". {suggest(wanted, [each.title or each.number for each in tunes])}'
    )


def _unescaped(found: re.Match[str]) -> str:
    code = found[1]
    if len(code) == 5:
        return chr(int(code[1:], 16))
    return _LETTERS.get(code) or (code if len(code) == 1 else code[1] + _ACCENTS[code[0]])


def plain(text: str) -> str:
    """Return the text with ABC's escapes for accents turned into letters."""
    return _UNPRINTABLE.sub(" ", unicodedata.normalize("NFC", html.unescape(_ESCAPE.sub(_unescaped, text)))).strip()


def properties(value: str) -> dict[str, str]:
    return {name.lower(): quoted or bare for name, quoted, bare in _PROPERTY.findall(value)}


def clef_in(value: str) -> dict[str, str] | None:
    """Return the clef that a field names, as MEI attributes."""
    if not (found := _CLEF.search(re.sub(r'"[^"]*"', "", value))):
        return None
    letter, name, line, octave = found.groups()
    if name == "perc":
        return {"shape": "perc"}
    usual = _CLEFS[name or {"G": "treble", "F": "bass", "C": "alto"}[letter]]
    moved = {"dis": "8", "dis.place": "above" if octave == "+8" else "below"} if octave else {}
    return {"shape": usual[0], "line": line or usual[1], **moved}


def key_in(value: str) -> tuple[int, dict[str, float]] | None:
    """Return the key's sharps (negative for flats) and its further accidentals, or None if it sets only a clef."""
    value = _PROPERTY.sub("", _CLEF.sub("", value)).strip()
    if not value:
        return None
    extras = {step.lower(): ALTERS[sign] for sign, step in re.findall(rf"({ACCIDENTAL})([A-Ga-g])", value)}
    if value.startswith(("HP", "Hp")):
        return 2, extras
    if value.lower().startswith("none") or value[0] in "^_=":
        return 0, extras
    if found := _KEY.match(value):
        fifths = SHARPS.index(found[1].lower()) - 1 + 7 * (found[2] in ("#", "♯")) - 7 * (found[2] in ("b", "♭"))
        fifths += _MODES[(found[3] or "maj").lower()[:3]]
        if abs(fifths) <= 7:
            return 0 if "exp" in value else fifths, extras
    raise ValueError(f'"{value[:30]}" is not a key. Write one such as K:G, K:F#m, K:Ddor or K:none.')


def meter_in(value: str) -> tuple[dict[str, str], Fraction] | None:
    """Return a metre's MEI attributes and the length of its bar, or None for free time."""
    value = value.replace(" ", "")
    if value in ("C", "C|"):
        count, sign = ("4", "common") if value == "C" else ("2", "cut")
        return {"count": count, "unit": count, "sym": sign}, Fraction(1)
    if value.lower() in ("none", ""):
        return None
    if not (found := re.match(r"\(?([1-9]\d{0,2}(?:\+[1-9]\d?)*)\)?/([1-9]\d{0,2})(?!\d)", value)):
        raise ValueError(f'"{value[:30]}" is not a metre. Write one such as M:6/8, M:C or M:none.')
    return {"count": found[1], "unit": found[2]}, Fraction(sum(map(int, found[1].split("+"))), int(found[2]))


def unit_in(value: str) -> Fraction:
    if not (found := re.fullmatch(r"([1-9])(?:/([1-9]\d{0,2}))?", value.replace(" ", ""))):
        raise ValueError(f'"{value[:30]}" is not a length. Write one such as L:1/8.')
    return Fraction(int(found[1]), int(found[2] or 1))


def tempo_in(value: str, unit: Fraction) -> tuple[str, Fraction, float]:
    """Return a tempo's words, its beat, and the beats a minute. The last is 0 if the field gives no number."""
    words = plain(" ".join(re.findall(r'"([^"]*)"', value)))
    rest = re.sub(r'"[^"]*"', "", value).strip()
    found = re.fullmatch(r"(?:((?:[1-9]\d?/[1-9]\d{0,2}\s*)+)=|[CL](\d?)\s*=)?\s*(\d{1,4}(?:\.\d+)?)", rest)
    if found:
        beats = re.findall(r"(\d+)/(\d+)", found[1] or "")
        beat = sum((Fraction(int(above), int(below)) for above, below in beats), Fraction(0))
        return words, beat or unit * int(found[2] or 1), float(found[3])
    if re.search(r"\d", rest):
        raise ValueError(f'"{value.strip()[:30]}" is not a tempo. Write one such as Q:1/4=96.')
    return words or plain(rest), unit, 0.0


def order_in(value: str) -> str:
    """Expand an order of parts such as "A2(BC)2". Return "" if the field is only a remark."""
    if not re.fullmatch(r"[A-Z(][A-Z\d(). ]*", value := value.strip()):
        return ""
    groups = [""]
    for letter, digits in re.findall(r"([A-Z()])(\d{0,3})", value):
        if letter == "(":
            groups.append("")
            continue
        done = letter if letter != ")" else groups.pop() if len(groups) > 1 else ""
        groups[-1] += done * int(digits or 1)
        if len(groups[-1]) > _MAX_PARTS:
            raise ValueError(f"the order is over the limit of {_MAX_PARTS} parts. Shorten it.")
    return "".join(groups)
