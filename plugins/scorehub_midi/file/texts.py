"""Decodes the names and other texts of a MIDI file. MIDI names no encoding, and old programs used their system's."""

import codecs
import re
import unicodedata
from contextlib import suppress

from scorehub import ScoreError
from scorehub_midi.file.parser import MidiData, MidiEvent

# A few letters fit many encodings, so each has a weight for how much it is favoured.
_CANDIDATES = {
    "cp1252": ("Windows-1252", 1.0),
    "cp932": ("Shift-JIS", 1.0),
    "mac-roman": ("Mac Roman", 0.7),
    "gb18030": ("GBK", 0.6),
    "big5hkscs": ("Big5", 0.6),
    "cp949": ("EUC-KR", 0.6),
    "cp1251": ("Windows-1251", 0.6),
    "cp1250": ("Windows-1250", 0.2),
    "euc_jis_2004": ("EUC-JP", 0.2),
    "cp1254": ("Windows-1254", 0.2),
    "cp1253": ("Windows-1253", 0.1),
    "cp1255": ("Windows-1255", 0.1),
    "cp1256": ("Windows-1256", 0.1),
    "cp874": ("CP874", 0.1),
    "koi8-r": ("KOI8-R", 0.1),
}
# People say Shift-JIS and the like for their Windows forms, which have more characters.
_SUPERSETS = {"shift_jis": "cp932", "euc_kr": "cp949", "gb2312": "gb18030", "gbk": "gb18030", "big5": "cp950"}
_SUPERSETS |= {"iso8859-1": "cp1252"}
# A name is too short for statistics alone, so a reading is favoured if it has a common word for a track.
_TRACK_WORDS = re.compile(
    "トラック|ピアノ|ギター|ベース|ドラム|メロディ|旋律|伴奏|提琴|吉他|音[轨軌]|[钢鋼]琴|[贝貝][斯司]|弦[乐樂楽]|打[击擊]"
    "|트랙|피아노|기타|베이스|드럼|멜로디|반주|дорожка|пиано|гитара|скрипка|мелодия|ударные"
)
_TEXT_KINDS = range(0x01, 0x0A)
_SAMPLE_BYTES = 16384
_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_NARROW_KATAKANA = re.compile("[\0-\x7f\uff65-\uff9f]*")
_VOICING_MARKS = re.compile("[\uff9e\uff9f\u3099\u309a]")


class Texts:
    """Gives the text of each event. All the texts of a file that are not Unicode are taken to share one encoding."""

    def __init__(self, midi: MidiData, encoding: str) -> None:
        self._midi, self._chosen = midi, encoding
        self._codec = _codec_named(encoding) if encoding else ""
        #: The texts that were guessed or that do not fit the chosen encoding, with the first event of each.
        self._doubtful: dict[str, MidiEvent] = {}

    def of(self, event: MidiEvent) -> str:
        if event.data.startswith(_UTF16_MARKS, 1):
            return event.data[1:].decode("utf-16", "ignore").partition("\0")[0].strip()
        raw = _bytes_of(event)
        if self._chosen:
            with suppress(UnicodeError):
                return raw.decode(self._codec).strip()
        if (text := _as_unicode(raw)) is None:
            self._codec = self._codec or _guess(self._sample())
            text = raw.decode(self._codec, "replace")
            self._doubtful.setdefault(text.strip(), event)
        return text.strip()

    def warning(self) -> str | None:
        """Return the warning about the texts that have been asked for, if any is in doubt."""
        if not self._doubtful:
            return None
        text, event = next(iter(self._doubtful.items()))
        shown = "".join(filter(str.isprintable, text[:40]))
        which = f'({len(self._doubtful):,}, such as "{shown}" in track {event.track})'
        if self._chosen:
            return f'some names are not valid in "{self._chosen}" {which}. Set import.encoding to another encoding.'
        name = _CANDIDATES[self._codec][0]
        return (
            f"names are not in UTF-8, so their encoding is guessed to be {name} {which}. "
            f'If they look right, set import.encoding to "{name}"; if not, set it to another, such as '
            f'"{"GBK" if self._codec == "cp932" else "Shift-JIS"}".'
        )

    def _sample(self) -> list[bytes]:
        """Return the texts that are not Unicode. Lyrics and comments count too, because names alone are short."""
        events = (event for event in self._midi.metas(*_TEXT_KINDS) if not event.data.startswith(_UTF16_MARKS, 1))
        sample, size = [], 0
        for raw in dict.fromkeys(map(_bytes_of, events)):
            if size < _SAMPLE_BYTES and _as_unicode(raw) is None:
                sample.append(raw[:_SAMPLE_BYTES])
                size += len(raw)
        return sample


def _bytes_of(event: MidiEvent) -> bytes:
    # Some programs pad a text with zeros.
    return event.data[1:].partition(b"\0")[0]


def _codec_named(name: str) -> str:
    try:
        codec = codecs.lookup(name).name
        # This refuses codecs that are not for text, or that cannot replace a faulty byte.
        is_usable = b"a\xff".decode(codec, "replace").startswith("a")
    except (LookupError, ValueError):
        is_usable = False
    if not is_usable:
        names = ", ".join(name for name, _ in _CANDIDATES.values())
        raise ScoreError(f'import.encoding is "{name[:40]}", which is no encoding for names. Choose from: {names}.')
    return _SUPERSETS.get(codec, codec)


def _as_unicode(raw: bytes) -> str | None:
    """Return a text whose bytes show their encoding, or else None."""
    with suppress(UnicodeDecodeError):
        if b"\x1b$B" in raw:
            return raw.decode("iso2022_jp")
        # A program that limits a name's length may cut its last character in two.
        text, used = codecs.utf_8_decode(raw, "strict", False)
        if used == len(raw) or not text.isascii():
            return text.removeprefix("\ufeff")
    return None


def _guess(texts: list[bytes]) -> str:
    # chardet is slow to import, and most files do not need it.
    import chardet

    sample = b" ".join(texts)
    if _is_narrow_katakana(sample):
        return "cp932"
    scores = {"cp1252": 0.0}
    for found in chardet.detect_all(sample, ignore_threshold=True, include_encodings=_CANDIDATES, compat_names=False):
        if (codec := found["encoding"]) in _CANDIDATES:
            text = sample.decode(codec, "replace").lower()
            evidence = (0.1 if "\ufffd" in text else 1) * (10 if _TRACK_WORDS.search(text) else 1)
            scores[codec] = found["confidence"] * _CANDIDATES[codec][1] * evidence
    return max(scores, key=scores.__getitem__)


def _is_narrow_katakana(sample: bytes) -> bool:
    """Return whether the text is in the one-byte katakana of Japanese sequencers, which chardet does not know.

    The sign of it is that there are voicing marks, and that each follows a letter which can take one.
    """
    text = sample.decode("cp932", "replace")
    is_voiced = _NARROW_KATAKANA.fullmatch(text) and _VOICING_MARKS.search(text)
    return bool(is_voiced) and not _VOICING_MARKS.search(unicodedata.normalize("NFKC", text))
