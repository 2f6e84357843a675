"""The manual's examples run, and its references keep up with the code."""

import json
import re
import shutil
import subprocess
import sys

import pytest
import typer

import scorehub
from scorehub._cli.app import build_app
from scorehub._hooks import Hooks
from scorehub._show.model import Route, json_schema
from support import PLUGINS, ROOT, cue, run, symbol, write_plugin, write_show


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text("utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def missing_from(name, words):
    """`name` may be a pattern, such as "*" for the whole manual."""
    text = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob(f"{name}.md"))
    return [word for word in words if not re.search(rf"`[^`\n]*(?<![\w-]){word}\b", text)]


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


def test_every_public_name_and_hook_is_documented():
    assert all(getattr(scorehub, name) for name in scorehub.__all__)
    manual = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
    hooks = [name for name in vars(Hooks) if name.startswith("scorehub_")]
    assert [name for name in [*scorehub.__all__, *hooks] if not re.search(rf"\b{name}\b", manual)] == []


def test_every_class_and_option_is_documented():
    common = scorehub.OutputOptions.model_fields
    assert missing_from("*", [*PLUGINS.definitions, *PLUGINS.outputs]) == []
    assert missing_from("*", [kind.type_name for kind in PLUGINS.services.values()]) == []
    assert missing_from("show-file", [*common, *(f.alias or name for name, f in Route.model_fields.items())]) == []
    tables = json_schema(PLUGINS.outputs, PLUGINS.services.values())["$defs"].values()
    assert missing_from("*", {key for table in tables for key in table.get("properties", ())}) == []


def test_every_command_and_flag_is_documented():
    commands = typer.main.get_command(build_app([])).commands
    flags = {flag for c in commands.values() for parameter in c.params for flag in parameter.opts if flag[0] == "-"}
    assert "--until" in flags
    assert missing_from("commands", [*commands, *flags]) == []
