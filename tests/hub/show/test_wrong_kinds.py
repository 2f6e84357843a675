"""A file of the wrong kind is called what it is, wherever it is named."""

import gzip
import io
import random
import re

import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from scorehub import ScoreError, SourceFile, load_score
from scorehub._plugins.load_score import read_score
from scorehub._util.file_kinds import kind_of
from support import PLUGINS, ROOT, symbol, trials, write_score, write_show
from support.cue_sheets import zipped

NOISE = random.Random(1).randbytes(600)
COMPOUND = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + NOISE
CONTAINER = {"META-INF/container.xml": "<container/>"}
LFS = b"version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n"
PDF = b"%PDF-1.7\n%\xe2\xe3\xcf\xd3\n1 0 obj\n<< /Type /Catalog >>\n"


def sound(kind):
    soundfile.write(file := io.BytesIO(), [0.0] * 100, 44100, format=kind)
    return file.getvalue()


FILES = {
    "a WAV": sound("WAV"),
    "an AIFF": sound("AIFF"),
    "a FLAC": sound("FLAC"),
    "an Ogg": sound("OGG"),
    "a CAF": sound("CAF"),
    "an MP3": b"ID3\4\0\0" + NOISE,
    "an MP3 or": b"\xff\xfb\x90\x64" + NOISE,
    "an MP4": b"\0\0\0\x14ftypqt  " + NOISE,
    "a HEIC": b"\0\0\0\x18ftypheic" + NOISE,
    "a PDF": PDF,
    "a Word": zipped({"[Content_Types].xml": "", "word/document.xml": ""}),
    "a Word document": COMPOUND + "WordDocument".encode("utf-16-le"),
    "an old or binary Excel": COMPOUND + "Workbook".encode("utf-16-le"),
    "an Office file with a password": COMPOUND + "EncryptedPackage".encode("utf-16-le"),
    "an OpenDocument text": zipped({"mimetype": "application/vnd.oasis.opendocument.text", "content.xml": ""}),
    "a Numbers": zipped({"Index/Document.iwa": ""}),
    "a MuseScore": zipped(CONTAINER | {"piece.mscx": ""}),
    "a MuseScore file": b'<?xml version="1.0" encoding="UTF-8"?>\n<museScore version="4.20">',
    "a Sibelius": b"\x0fSIBELIUS" + NOISE,
    "a Finale": zipped(CONTAINER | {"NotationMetadata.xml": "", "score.dat": ""}),
    "a Finale score": b"ENIGMA BINARY FILE\0" + NOISE,
    "a Dorico": zipped(CONTAINER | {"score.dtn": ""}),
    "a Guitar Pro": b"\x18FICHIER GUITAR PRO v5.10" + NOISE,
    "a Guitar Pro file": zipped({"Content/score.gpif": ""}),
    "a LilyPond": b"% A tune\n\\version \"2.24.0\"\n{ c' d' }\n",
    "a Max": b'{\n\t"patcher" : \t{\n\t\t"fileversion" : 1}}',
    "a Pure Data": b"#N canvas 0 50 450 300 12;\n#X obj 10 10 osc~ 440;\n",
    "an Ableton": gzip.compress(b'<?xml version="1.0" encoding="UTF-8"?>\n<Ableton MajorVersion="5">'),
    "an Audacity": b"SQLite format 3\0".ljust(68, b"\0") + b"AUDY" + NOISE,
    "a QLab": b"bplist00" + NOISE + b"QLabShortVersionString",
    "a web page": b"\n<!DOCTYPE html>\n<html><body><svg></svg>Time,Cue\n",
    "a Git LFS": LFS,
    "a program": b"\x7fELF\2\1\1" + NOISE,
    "a prog": b"MZ\x90\0" + NOISE,
}
VAGUE = {"a zip archive": zipped({"a.txt": ""}), "a compressed archive": gzip.compress(NOISE), "binary data": NOISE}


def refusal(path, data):
    path.write_bytes(data)
    with pytest.raises(ScoreError) as caught:
        read_score(SourceFile(path), PLUGINS)
    return str(caught.value).removeprefix(f"{path}: ")


@pytest.mark.parametrize("kind", FILES)
def test_the_content_names_the_kind_under_any_suffix(tmp_path, kind):
    for suffix in ("", ".json", ".csv", ".xlsx", ".mid", ".musicxml", ".svg", ".tact", ".odot", ".inscore"):
        message = refusal(tmp_path / f"a{suffix}", FILES[kind])
        assert re.fullmatch(
            rf"this is {kind}.*, (which cannot be read as a score|not a \.tact file)\. [A-Z].*\.", message
        ), suffix


@pytest.mark.parametrize("kind", VAGUE)
def test_other_binary_data_is_not_taken_for_text(tmp_path, kind):
    for suffix in ("", ".json", ".csv", ".txt"):
        assert refusal(tmp_path / f"a{suffix}", VAGUE[kind]).startswith(f"this is {kind}")
    for suffix in (".mid", ".musicxml", ".abc", ".svg", ".tact", ".odot", ".inscore", ".ods"):
        assert "UTF-8" not in refusal(tmp_path / f"a{suffix}", VAGUE[kind])


def test_the_suffix_names_a_kind_that_the_content_does_not(tmp_path):
    assert refusal(tmp_path / "a.QLAB5", NOISE).startswith("this is a QLab workspace")


def test_text_in_a_wrong_encoding_still_gets_that_remedy(tmp_path):
    assert refusal(tmp_path / "a.csv", "Time,Cue\n1,、".encode("shift_jis")).endswith("Save it as UTF-8.")


@pytest.mark.parametrize(("kind", "data"), [("a WAV", FILES["a WAV"] + NOISE), ("a Git LFS", LFS)], ids=["wav", "lfs"])
def test_a_file_that_a_show_a_symbol_or_an_option_names(tmp_path, cli, kind, data):
    def told(*arguments):
        result = cli("check", *arguments)
        text = " ".join((result.out + result.err).split())
        return result.status != 0 and f"this is {kind}" in text and "UTF-8" not in text

    for name in ("x", "x.toml"):
        (tmp_path / name).write_bytes(data)
    (tmp_path / "show.toml").write_text('version = 1\nscore = "x"')
    assert told(tmp_path / "x.toml")
    assert told(tmp_path)
    for class_name in ("Image", "Svg", "Text", "Music", "TouchPlay"):
        assert told(write_score(tmp_path, symbol(class_name, file="x"))), class_name
    assert told(write_show(tmp_path, '[outputs.suit]\ntype = "haptic_osc"\nsuit = "x"', symbol("Cue")))


READER = """
import scorehub

class Reader(scorehub.ScoreReader):
    name = "mine"

    def recognises(self, source):
        return "%PDF" in source.text if source.path.suffix == ".csv" else source.data.startswith(b"PK")

    def priority(self, source):
        return -2

    def read(self, source):
        return scorehub.Score({"id": "mine", "class": "Cue"})

@scorehub.hookimpl
def scorehub_readers():
    return [Reader]
"""


def test_a_plugins_reader_wins_even_with_a_low_priority(tmp_path):
    (tmp_path / "plugins").mkdir()
    (tmp_path / "plugins/mine.py").write_text(READER)
    warnings = []
    for name, data in (
        ("a.csv", PDF + b"Time,Cue\n1,a"),
        ("a.mscz", FILES["a MuseScore"]),
        ("b", VAGUE["a zip archive"]),
    ):
        (tmp_path / name).write_bytes(data)
        assert "mine" in load_score(tmp_path / name, tmp_path / "plugins", on_warning=warnings.append)
    assert warnings == []


def test_no_shipped_file_is_taken_for_a_wrong_kind():
    paths = [path for path in (ROOT / "configs").rglob("*.*") if path.is_file() and path.suffix != ".pd"]
    kinds = {path.name: kind_of(path.read_bytes(), path.suffix) for path in paths}
    assert len(kinds) > 5
    assert [name for name, kind in kinds.items() if kind and kind.is_specific] == []


@settings(max_examples=trials(100))
@given(st.sampled_from(["ID3", "MZ", "OggS", "RIFF", "PK", "Time"]), st.text("a1,é旋\t\n", max_size=40), st.data())
def test_no_table_is_taken_for_a_wrong_kind(start, text, data):
    encoding = data.draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]))
    assert kind_of(f"{start},Time,Cue,Part,Control,Value,Fade,Remarks\n{text}".encode(encoding), ".xls") is None
