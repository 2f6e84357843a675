"""`render` to SVG and PDF."""

import re
import subprocess
import sys
import xml.etree.ElementTree as ET

import pytest

from scorehub import load_score
from support import ROOT, cue, note, symbol, write_score
from support.rigs import need

SVG = "{http://www.w3.org/2000/svg}"
SHOWS = sorted(path.parent.name for path in ROOT.glob("configs/*/show.toml"))


def groups(element, word):
    return [each for each in element.iter(f"{SVG}g") if word in each.get("class", "").split()]


def texts(element):
    return [each.text for each in element.iter(f"{SVG}text")]


def tool(*words):
    need(words[0])
    return subprocess.run(words, capture_output=True, check=True).stdout


@pytest.fixture
def duet(tmp_path):
    odd = cue("</metadata> & ]]> Zu spät 𝄞", 3) | {
        "id": "odd",
        "unplayed": ["custom"],
        "custom": {"kept": [1, None, 0.1]},
    }
    return write_score(tmp_path, flute=[note(60 + n % 12, n, 0.5, id=f"n{n}") for n in range(60)], Флейта=[odd])


@pytest.mark.live
@pytest.mark.parametrize("name", SHOWS)
def test_every_shipped_show_is_drawn_whole_and_opens_again_the_same(tmp_path, cli, name):
    show = ROOT / "configs" / name
    assert cli("render", show, "-o", tmp_path / "x.svg").status == 0
    cli("convert", show, "-o", tmp_path / "0.json")
    load_score(tmp_path / "x.svg").save(tmp_path / "1.json")
    assert (tmp_path / "0.json").read_bytes() == (tmp_path / "1.json").read_bytes()
    drawn = groups(ET.parse(tmp_path / "x.svg").getroot(), "symbol")
    names = [each.get("id") for each in drawn]
    assert len(set(names)) == len(names)
    assert {each.id for each in load_score(tmp_path / "0.json") if each.id} - set(names) == set()
    assert [each.get("id") for each in drawn if "faulty" in each.get("class")] == []


def test_lines_have_names_and_a_ruler_and_each_note_once(tmp_path, cli, duet):
    assert cli("render", duet, "-o", tmp_path / "x.svg", "--page", "200x150", "--margin", "10").status == 0
    root = ET.parse(tmp_path / "x.svg").getroot()
    pages, lines = groups(root, "page"), groups(root, "line")
    assert (root.get("width"), root.get("height")) == ("200mm", f"{150 * len(pages)}mm")
    assert 1 < len(pages) < len(lines)
    rulers = [[text for text in texts(line) if re.fullmatch(r"\d:\d\d", text)] for line in lines]
    assert [ruler[0] for ruler in rulers] == ["0:00", *(ruler[-1] for ruler in rulers[:-1])]
    assert all({"flute", "Флейта"} <= set(texts(line)) for line in lines)
    notes = [each.get("id") for each in groups(root, "symbol") if each.get("class").startswith("BasicSymbol")]
    assert notes == [f"n{n}" for n in range(60)]


def test_a_stretch_is_drawn_but_the_whole_score_is_kept(tmp_path, cli, duet):
    cli("render", duet, "-o", tmp_path / "x.svg", "--from", "10", "--until", "12")
    assert re.findall(r'<g id="(n\d+)"', (tmp_path / "x.svg").read_text("utf-8")) == ["n10", "n11"]
    assert load_score(tmp_path / "x.svg").root.to_dict() == load_score(duet).root.to_dict()


def test_a_saved_copy_opens_and_a_changed_or_cut_one_says_so(tmp_path, cli, duet):
    file = tmp_path / "x.svg"
    cli("render", duet, "-o", file)
    text = file.read_text("utf-8")
    file.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert cli("check", file).err == ""
    file.write_bytes(ET.tostring(ET.fromstring(text)))
    result = cli("check", file)
    assert "60 notes" in result.out
    assert "the drawing has been changed" in result.out + result.err
    file.write_text(text[:2000], "utf-8")
    assert "ends too early" in cli("check", file).err


@pytest.mark.live
def test_a_pdf_has_its_size_its_words_and_clear_margins(tmp_path, cli, duet):
    file = tmp_path / "x.pdf"
    result = cli("render", duet, "-o", file, "--page", "Letter portrait", "--margin", "25.4", "--scale", "1.5")
    assert "so the PDF shows ? for them" in result.err
    assert b"612 x 792 pts" in tool("pdfinfo", file)
    pages = tool("pdftotext", file, "-").decode().split("\f")[:-1]
    assert len(pages) > 2
    assert all("flute" in page for page in pages)
    assert "1:00" in pages[-1]
    pixels = tool("pdftoppm", "-gray", "-r", "72", "-l", "1", file)[-612 * 792 :]
    inked = [divmod(number, 612) for number, level in enumerate(pixels) if level < 128]
    rows, columns = zip(*inked, strict=True)
    assert 72 <= min(columns) < 150 < 450 < max(columns) <= 612 - 72
    assert 72 <= min(rows) < 90 < 400 < max(rows) <= 792 - 72


def test_more_staves_than_fit_a_page_are_parted_and_a_plot_is_whole(tmp_path, cli):
    plot = symbol("CartesianPlot", id="plot", contents=[symbol("DataPoint", id="dot", centroid=0.5)])
    score = load_score(write_score(tmp_path, **{f"p{n}": [note(id=f"n{n}")] for n in range(30)}))
    for data in (plot, symbol("TextSymbol", text="Tacet", x=2000, y=70)):
        score.add(data)
    score.save(tmp_path / "score.json")
    cli("render", tmp_path / "score.json", "-o", tmp_path / "x.svg")
    root = ET.parse(tmp_path / "x.svg").getroot()
    assert len(groups(root, "page")) > 2
    assert {each.get("id") for each in groups(root, "symbol")} >= {each.id for each in score}
    assert texts(root).count("Tacet") == 1


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("x.svg", "--page", "a44"), "Choose from: a5, a4"),
        (("x.svg", "--page", "10x10"), "from 50 to 5000"),
        (("x.svg", "--margin", "100"), "leaves no room"),
        (("x.svg", "--scale", "nan"), '"scale" is nan'),
        (("x.svg", "--speed", "2"), "draws the score"),
        (("x.mid", "--page", "a3"), "--page is for drawings"),
        (("x.png",), ".svg, .pdf"),
        (("x.pdf",), 'pip install ".[pdf]"'),
    ],
)
def test_a_wrong_call_says_what_to_do_and_writes_nothing(tmp_path, cli, duet, monkeypatch, words, said):
    monkeypatch.setitem(sys.modules, "reportlab", None)
    result = cli("render", duet, "-o", tmp_path / words[0], *words[1:])
    assert result.status != 0
    assert said in result.err
    assert list(tmp_path.iterdir()) == [duet]


def test_an_endless_score_is_refused_and_a_faulty_one_is_drawn(tmp_path, cli):
    result = cli("render", write_score(tmp_path, note(time=9e6)), "-o", tmp_path / "x.svg")
    assert "the limit is 5,000" in result.err
    result = cli("render", write_score(tmp_path, note(pitch="high", id="n")), "-o", tmp_path / "x.svg")
    assert result.status == 0
    assert 'symbol "n" is drawn as a red stand-in' in result.err


def test_a_laban_staff_is_broken_into_columns_that_read_upward(tmp_path, cli):
    cli("render", ROOT / "configs/laban-servos", "-o", tmp_path / "x.svg", "--scale", "1.5")
    root = ET.parse(tmp_path / "x.svg").getroot()
    lines = groups(root, "line")
    assert root.get("width") == "210mm"
    assert len(lines) > 1
    for line in lines:
        labels = [text for text in line.iter(f"{SVG}text") if re.fullmatch(r"\d:\d\d", text.text)]
        ys = [float(label.get("y")) for label in sorted(labels, key=lambda label: label.text)]
        assert len(ys) > 2
        assert ("dancer" in texts(groups(line, "ruler")[0])) == (line is not lines[-1])
        assert ys == sorted(ys, reverse=True)
