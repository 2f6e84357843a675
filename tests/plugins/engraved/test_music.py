"""Engraved music as a picture with maps, as a symbol, and as a file that commands open."""

import io
import json
import shutil
import subprocess
import sys
import zipfile
from fractions import Fraction
from itertools import pairwise

import mido
import pytest
from defusedxml import ElementTree

from scorehub import Canvas, Score, ScoreError, load_score
from scorehub_engraved import formats, running
from scorehub_engraved.model import STAFF_SPACE_PX, Job
from support import ROOT, compiled
from support.augmented import dates_at, place_at
from support.editor import choose, expect
from support.music import PIECES, abc, engraved, need_guido, piece
from support.rigs import need

SCALES = "X:1\nM:4/4\nL:1/8\nK:C\n|:" + "CDEF GABc | cBAG FEDC |" * 5 + "[Q:1/4=75] C2E2 (3G2E2C2 :| C2G2 c2c2 |]"


def heads(marks):
    """The centres of black note heads, which alone are 1.26 by 1.06 staff spaces."""
    size = pytest.approx((1.26 * STAFF_SPACE_PX, 1.1 * STAFF_SPACE_PX), abs=0.45)
    return [mark.box.centre for mark in marks if mark.steps and mark.fill == "ink" and mark.box[2:4] == size]


def music(**attributes):
    return {"id": "Score", "class": "RootSymbol", "contents": [{"id": "m", "class": "Music", **attributes}]}


def traced(cli, file, tmp_path):
    result = cli("render", file, "-o", tmp_path / "trace.jsonl")
    assert result.status == 0, result.err
    lines = map(json.loads, (tmp_path / "trace.jsonl").read_text("utf-8").splitlines())
    return [(line["part"], line["t"], line["pitch"], line["duration"]) for line in lines]


def archive(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return data.getvalue()


def mxl(content):
    listing = '<container><rootfiles><rootfile full-path="inner/s.xml"/></rootfiles></container>'
    return archive({"META-INF/container.xml": listing, "other.xml": "<a/>", "inner/s.xml": content})


@pytest.mark.live
@pytest.mark.parametrize("options", [{}, {"time": 2, "bpm": 200, "scale": 0.5, "page_width": 400}])
def test_the_cursor_stands_on_each_note_as_it_sounds(options):
    data = music(music=SCALES, **options)
    canvas, signals, scale = Canvas(Score(data)), compiled(data).signals, options.get("scale", 1)
    drawn = [mark.placed(0, 0, 1 / scale) for mark in canvas.draw(symbol="m").marks]
    clef, places = canvas.clef("m"), heads(drawn)
    assert (len(signals), len(places)) == (2 * 85 + 4, 85 + 4)
    assert len({box.y for *_, box in clef.stretches()}) > 1
    for note in signals:
        # The bottom line is E, and each step of the scale is half a space.
        x, bottom = (each / scale for each in clef.point(note.start_s + 1e-9, 0))
        y = bottom - ([60, 62, 64, 65, 67, 69, 71, 72].index(note.pitch) - 2) * STAFF_SPACE_PX / 2
        assert pytest.approx((x, y), abs=0.4) in places, note


def test_maps_are_exact_and_have_no_gaps():
    maps = engraved(piece("etude.musicxml"), gap_px=50).maps
    assert list(maps) == ["", "system", "below", "staff1", "staff2", "staff3", "Clarinet in Bb", "Piano"]
    quarters = sorted([*range(15), *(Fraction(thirds, 3) for thirds in (7, 8, 28, 29))])
    for each in maps.values():
        assert [relation.dates for relation in each] == list(pairwise(Fraction(n) / 4 for n in quarters))
    top, middle, bottom, piano, whole, below = (
        place_at(maps[name], Fraction(0))[1] for name in ("staff1", "staff2", "staff3", "Piano", "", "below")
    )
    assert top.size == pytest.approx(4 * STAFF_SPACE_PX, abs=0.02)
    assert (piano, whole) == ((middle.start, bottom.end), (top.start, bottom.end))
    assert (below.start >= whole.end, below.size) == (True, 50)
    x, y = place_at(maps[""], Fraction(0))
    assert dates_at(maps[""], x, y.start) == [0, 1, Fraction(5, 2)]


def test_a_bar_of_rest_is_crossed_from_after_the_clef():
    (rest, _) = abc("Z | C4 |]").maps[""]
    assert 30 < rest.segment.x.start < rest.segment.x.end - 30


@pytest.mark.live
@pytest.mark.parametrize("play", [True, False])
def test_the_score_lasts_to_the_last_bar_line(play):
    signals = compiled(music(music="X:1\nL:1/4\nK:C\nC z3 |]", time=1, play=play)).signals
    assert [signal.end_s for signal in signals] == [3, 1.5][: 1 + play]


@pytest.mark.live
def test_gmn_is_mapped_with_its_endings_and_tempos():
    need_guido()
    steps = running.engrave(Job(piece("steps.gmn"), "gmn"))
    assert [relation.dates.start * 4 for relation in steps.maps[""]] == [0, 0.5, 1, 2, 4, 4.5, 5, 6, 7]
    assert steps.pace.seconds_at(8) == 5
    xs = [relation.segment.x.start for relation in steps.maps["staff1"]]
    assert xs[4:7] == xs[:3]
    assert xs[2] < xs[3] < xs[7] < xs[8]
    bottom = float(place_at(steps.maps["staff1"], Fraction(0))[1].end)
    for x, step in zip(xs[:3] + xs[7:], (-2, -1, 0, 2, 3), strict=True):
        head = pytest.approx((float(x), bottom - step * STAFF_SPACE_PX / 2), abs=1)
        assert head in [mark.box.centre for mark in steps.marks]
    assert "Steps & <leaps>" in [mark.words for mark in steps.marks]
    assert not steps.sounds


@pytest.mark.live
def test_a_fault_in_gmn_has_its_place(cli, tmp_path):
    need_guido()
    (tmp_path / "bad.gmn").write_text("[ c d\n e ) ]")
    assert "bad.gmn, line 2, column 4: this is not GMN" in cli("check", tmp_path / "bad.gmn").err


def test_a_missing_engraver_gives_the_command(monkeypatch, tmp_path):
    monkeypatch.setattr(running, "_guido_folders", lambda: [tmp_path])
    with pytest.raises(ScoreError) as caught:
        running.engrave(Job("[ c d e g ]", "gmn"))
    assert f'npm install --prefix "{tmp_path}" @grame/guidolib@' in str(caught.value)
    pinned = json.loads((ROOT / "package.json").read_text())["devDependencies"]["@grame/guidolib"]
    assert str(caught.value).endswith(pinned)
    monkeypatch.setitem(sys.modules, "verovio", None)
    with pytest.raises(ScoreError, match=r'pip install "\.\[engraving\]"'):
        running.engrave(Job("X:1\nK:C\nCDEG", "abc"))


@pytest.mark.live
@pytest.mark.parametrize(
    ("code", "limit", "message"),
    [("import os; os._exit(9)", "30", "crashed on this ABC"), ("import time; time.sleep(60)", "0.2", "limit of 0.2 s")],
)
def test_an_engraver_that_dies_or_hangs_is_one_symbols_fault(monkeypatch, code, limit, message):
    monkeypatch.setattr(running, "_WORKER", (sys.executable, "-c", code))
    monkeypatch.setenv("SCOREHUB_ENGRAVING_LIMIT_S", limit)
    data = music(music=f"X:1\nT:{limit}\nK:C\nC")
    data["contents"].append({"id": "n", "class": "BasicSymbol", "time": 0, "duration": 1, "pitch": 60})
    result = compiled(data)
    assert [(each.symbol_id, message in each.message) for each in result.findings] == [("m", True)]
    assert len(result.signals) == 1


@pytest.mark.live
def test_moving_and_playing_do_not_engrave_again(monkeypatch):
    runs, run = [], subprocess.run
    monkeypatch.setattr(subprocess, "run", lambda *words, **options: runs.append(words) or run(*words, **options))
    canvas = Canvas(Score(music(music="X:1\nT:Once\nK:C\nCDEF|")))
    was = canvas.box("m")
    canvas.score.change("m", {"x": 0.5, "scale": 2, "time": 3, "color": "#ff0000"})
    assert canvas.box("m").width == pytest.approx(2 * was.width, rel=0.05)
    assert compiled(canvas.score.root.to_dict()).signals[0].start_s == 3
    assert len(runs) == 1


@pytest.mark.live
def test_the_picture_holds_only_outlines_and_plain_words(cli, tmp_path):
    foreign = '<svg xmlns="http://www.w3.org/2000/svg"><script>x()</script><image href="secret.png"/></svg>'
    text = piece("round.mei").replace("Più mosso", f"&lt;script&gt; <fig>{foreign}</fig>")
    (tmp_path / "round.mei").write_text(text, "utf-8")
    assert cli("render", tmp_path / "round.mei", "-o", tmp_path / "out.svg").status == 0
    elements = list(ElementTree.parse(tmp_path / "out.svg").iter())
    assert {each.tag.partition("}")[2] for each in elements} == {"svg", "metadata", "score", "g", "path", "text"}
    assert not [name for each in elements for name in each.attrib if "href" in name]
    said = [each.text for each in elements if each.tag.endswith("text")]
    assert {"<script>", "Horn", "Cello"} <= set(said)
    assert not [letter for words in said for letter in words if "\ue000" <= letter <= "\uf8ff"]


@pytest.mark.live
def test_a_long_piece_is_printed_whole(cli, tmp_path):
    bars = "".join(f'"^n{number}"CDEF GABc | cBAG FEDC |' for number in range(24))
    (tmp_path / "long.abc").write_text(f"X:1\nT:Long\nM:4/4\nL:1/8\nK:C\n{bars}")
    assert cli("render", tmp_path / "long.abc", "-o", tmp_path / "long.pdf").status == 0
    printed = subprocess.check_output([need("pdftotext"), tmp_path / "long.pdf", "-"], text=True).split()
    assert [printed.count(word) for word in ("Long", *(f"n{number}" for number in range(24)))] == [1] * 25


@pytest.mark.live
def test_a_converted_score_needs_no_other_file(cli, tmp_path):
    original = shutil.copy(PIECES / "air.abc", tmp_path)
    played = traced(cli, original, tmp_path)
    assert (played[-2:], len(played)) == ([("Flûte", 4.5, 79, 3), ("Bass", 4.5, 43, 3)], 15)
    assert cli("convert", original, "-o", tmp_path / "air.json").status == 0
    (tmp_path / "air.abc").unlink()
    assert traced(cli, tmp_path / "air.json", tmp_path) == played
    assert "15 notes" in cli("check", tmp_path / "air.json").out


@pytest.mark.live
def test_the_score_has_the_pieces_tempo_bars_and_rehearsal_marks(cli, tmp_path):
    score = load_score(PIECES / "air.abc")
    assert (score.tempo().bpm_at(0), score.tempo().bpm_at(5), score.tempo().bar_at(9)) == (120, 60, (4, 1))
    assert cli("render", PIECES / "air.abc", "--from", "B", "-o", tmp_path / "b.mid").status == 0
    assert sorted(each.note for each in mido.MidiFile(tmp_path / "b.mid") if each.type == "note_on") == [43, 79]
    (tmp_path / "upbeat.abc").write_text("X:1\nM:3/4\nL:1/4\nK:C\nG | c3 | d3 |]")
    assert load_score(tmp_path / "upbeat.abc").tempo().bar_at(4) == (3, 1)


@pytest.mark.live
@pytest.mark.parametrize(
    ("original", "name", "saved"),
    [
        ("etude.musicxml", "a.XML", lambda text: text.replace("UTF-8", "UTF-16").encode("utf-16")),
        ("etude.musicxml", "a.txt", lambda text: ("\n" + text).replace("\n", "\r\n").encode("utf-8-sig")),
        ("etude.musicxml", "a.mxl", lambda text: mxl(text.encode("utf-16"))),
        ("etude.musicxml", "download", lambda text: mxl(text.encode())),
        ("etude.musicxml", "a.mxl", lambda text: archive({"a.musicxml": text})),
        ("round.mei", "a.xml", lambda text: text.replace("UTF-8", "ISO-8859-1").encode("latin-1")),
        ("air.abc", "a.abc", lambda text: text.replace("\n", "\r\n").encode("latin-1")),
        ("air.abc", "a.txt", lambda text: text.replace("û", "\\^u").replace("\n", "\r").encode()),
        ("air.abc", "a.abc", lambda text: f"%%abc-charset iso-8859-3\n{text}\nX:2\nK:C\nC\n".encode("iso-8859-3")),
    ],
)
def test_a_file_as_people_save_it_plays_the_same(cli, tmp_path, original, name, saved):
    (tmp_path / name).write_bytes(saved(piece(original)))
    assert traced(cli, tmp_path / name, tmp_path) == traced(cli, PIECES / original, tmp_path)


@pytest.mark.parametrize(
    "text", ['[{"a": 1}]', "[1, 2]", "[]", "[outputs.a]\ntype = 1", "[a]\nb = 1", "time,name\n1,K:C", "<svg/>", "{}"]
)
def test_other_files_are_not_taken_for_music(text):
    assert formats.format_of(text) is None


@pytest.mark.live
@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "a.musicxml",
            b"\n<score-partwise>\n<part></score-partwise>",
            "a.musicxml, line 3, column 9: this is not valid XML",
        ),
        (
            "a.mei",
            b'<!DOCTYPE mei [<!ENTITY x SYSTEM "secret.txt">]><mei>&x;</mei>',
            'line 1: the entity "x" is outside',
        ),
        ("a.mei", b"<mei>" + b"<a>" * 200 + b"</a>" * 200 + b"</mei>", "over the limit of 90 levels"),
        ("a.xml", b"<score-partwise><part><measure><note/></measure></part></score-partwise>", "a note has no pitch"),
        ("a.mei", b"<mei><music/></mei>", "a.mei: verovio finds no music"),
        ("a.mxl", mxl(b"<score-partwise/>")[:60], "a.mxl: the archive is damaged"),
        ("a.mxl", archive({"a.txt": "words"}), "the archive holds no MusicXML"),
        ("a.mxl", archive({"a.xml": "<score-partwise/>"}, zipfile.ZIP_BZIP2), "packed in a way"),
        ("a.mxl", mxl(b" " * (formats.MAX_BYTES + 1)), "over the limit of 32 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_is_named_with_its_fault(cli, tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    result = cli("check", tmp_path / name)
    assert (result.status, message in result.err) == (1, True), result.err


@pytest.mark.live
def test_a_symbol_reads_a_file_of_the_scores_folder_only(cli, tmp_path):
    (folder := tmp_path / "show").mkdir()
    for place in (folder, tmp_path):
        shutil.copy(PIECES / "air.abc", place)
    (folder / "bad.abc").write_text("X:1\nK:C\nC ]")

    def check(**attributes):
        (folder / "score.json").write_text(json.dumps(music(**attributes)))
        result = cli("check", folder / "score.json")
        return result.out + result.err

    assert "15 notes" in check(file="air.abc")
    assert " 0 notes" in check(file="air.abc", play=False)
    assert "its notes keep its own time" in check(file="air.abc", sync="page")
    assert "outside the score's folder" in check(file="../air.abc")
    assert "bad.abc, line 3, column 3" in check(file="bad.abc")
    assert 'say which in "format"' in check(music="la la la")


def test_the_editor_shows_a_piece_and_imports_another(editor, tmp_path):
    page = editor(shutil.copy(PIECES / "etude.musicxml", tmp_path)).open()
    expect(page.locator('[id="music"]')).to_contain_text("Petite étude")
    with page.expect_file_chooser() as chooser:
        choose(page, "File", "Import…")
    chooser.value.set_files(PIECES / "air.abc")
    expect(page.locator(".score")).to_contain_text("Air à deux")
