"""The manual's examples run."""

import csv
import json
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from support import ROOT, cue, run, symbol, write_plugin, write_show
from support.manual import blocks


@pytest.fixture
def folder(tmp_path):
    for code in blocks("plugins", "python"):
        write_plugin(tmp_path, re.match(r"# plugins/(\w+)", code)[1], code)
    return tmp_path


def test_the_example_output_and_symbol_perform(folder, udp):
    outputs = f'[outputs.text]\ntype = "surtitle"\n[outputs.osc]\ntype = "osc"\nport = {udp.port}'
    result = run("play", write_show(folder, outputs, symbol("Trill", pitch=72, duration=0.5), cue("Zu spät!", 0.1)))
    assert result.returncode == 0, result.stderr
    assert (folder / "surtitle.txt").read_text("utf-8") == "Zu spät!"
    assert [message[1] for message in udp.messages() if message[0] == "/a/note"] == [72, 74, 72, 74]
    assert ("/a/brightness", 1) in udp.messages()


def test_the_example_format_and_command_work(folder, cli):
    show = write_show(folder, "", cue("house lights", 1.5))
    assert cli("convert", show, "-o", folder / "x.cues").status == 0
    assert (folder / "x.cues").read_text() == "1.5 house lights\n"
    assert "1 cue in 1.500 s" in cli("check", show, "--score", folder / "x.cues").out
    assert cli("count-symbols", folder).out == "3\n"
    assert "surtitle_output" in json.loads(cli("schema", show).out)["$defs"]


@pytest.mark.live
def test_the_example_score_and_script_work(tmp_path, cli):
    (tmp_path / "score.json").write_text(blocks("score", "json")[0])
    assert cli("check", tmp_path / "score.json", "--to", "midi:").status == 0
    script = subprocess.run([sys.executable, "-c", *blocks("score", "python")], cwd=tmp_path, capture_output=True)
    assert script.stdout.strip() == b"[69, 72]"


@pytest.mark.parametrize("name", ["show-file", "osc", "midi", "synth"])
def test_the_example_shows_pass_check(tmp_path, cli, name):
    (text,) = blocks(name, "toml")
    shutil.copy(ROOT / "configs/trio/trio.json", tmp_path)
    (tmp_path / "show.toml").write_text(text if "version" in text else f'version = 1\nscore = "trio.json"\n{text}')
    result = cli("check", tmp_path)
    assert result.status == 0, result.out + result.err


def follow(cli, name, *left_out):
    """The results of a page's commands, but for those that need a device or a person."""
    lines = [line for code in blocks(name, "sh") for line in code.splitlines()]
    calls = [shlex.split(line, comments=True) for line in lines if line.startswith("scorehub ")]
    return [cli(*call[1:]) for call in calls if call[1] not in ("demo", "devices", "edit", "play", "serve", *left_out)]


def test_the_readmes_commands_work(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [result.status for result in follow(cli, "README")] == [0, 0, 0]
    assert (tmp_path / "trio.wav").stat().st_size > 1_000_000


def test_the_robots_guide_goes_as_it_says(tmp_path, cli, monkeypatch, corpus):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(corpus / "robots/so101", tmp_path, dirs_exist_ok=True)
    (phrase,) = blocks("robots", "json")
    (tmp_path / "hello.json").write_text(phrase)
    _, checked = follow(cli, "robots", "render")
    assert checked.status == 1
    assert re.search(r'"offer".*"elbow_flex"', checked.out + checked.err)
    (tmp_path / "hello.json").write_text(phrase.replace('"duration": 0.2', '"duration": 2'))
    assert [result.status for result in follow(cli, "robots", "new")] == [0, 0]
    elbow = [float(row["elbow_flex"]) for row in csv.DictReader((tmp_path / "angles.csv").read_text().splitlines())]
    assert max(elbow) - min(elbow) == pytest.approx(45, abs=0.5)


def test_the_symbolist_guide_works_on_a_score_of_symbolists(tmp_path, cli, monkeypatch, corpus):
    monkeypatch.chdir(tmp_path)
    shutil.copy(corpus / "symbolist/scores/demo.json", "piece.json")
    assert [result.status for result in follow(cli, "symbolist")] == [0, 0, 0]


@pytest.mark.parametrize(("name", "show"), [("eurorack", "eurorack"), ("haptics", "haptic-suit")])
def test_a_guides_outputs_fit_the_show_that_it_starts_from(tmp_path, cli, name, show):
    cli("new", show, tmp_path)
    head = (tmp_path / "show.toml").read_text("utf-8").partition("[outputs")[0]
    for text in (text for text in blocks(name, "toml") if text.startswith("[outputs")):
        (tmp_path / "show.toml").write_text(head + text, "utf-8")
        result = cli("check", tmp_path)
        assert result.status == 0, text + result.out + result.err
