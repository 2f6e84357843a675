"""The editor and what lies outside its page: files, crashes, patches and plugins."""

import json
import re

import pytest
from playwright.sync_api import expect

import scorehub
from support import free_port, wait_for, write_plugin
from support.editor import Client, choose, drag, ink, pitches, send

SPARK = """
import scorehub


class Spark(scorehub.Definition):
    class Attributes(scorehub.SymbolAttributes):
        time: float = 0
        duration: float = 0.5
        pitch: float = 60
        heat: float = scorehub.attribute(0.5, minimum=0, maximum=1)

    def signals(self, values, context):
        yield scorehub.Note(values.time, 0.1, values.pitch + 10, values.heat)


@scorehub.hookimpl
def scorehub_definitions():
    return [Spark]
"""


def test_no_file_is_overwritten_unasked(editor, duo, tmp_path):
    sheet = tmp_path / "cues.csv"
    sheet.write_text(cues := "time,cue\n1,blackout\n")
    page = editor(duo.path).open()
    dialog = page.get_by_role("dialog")
    page.mouse.click(*ink(page, "n1"))
    expect(page.locator("#inspector h2")).to_have_text("Note")
    page.keyboard.press("Delete")
    duo.path.write_text(theirs := duo.path.read_text().replace("67", "60.5"))
    expect(page.locator(".banner")).to_contain_text("changed by another program")
    page.keyboard.press("Control+s")
    dialog.get_by_label("Name").fill("../outside")
    page.keyboard.press("Enter")
    expect(dialog).to_contain_text("outside the show's folder")
    page.get_by_role("button", name="Emergency stop").click(trial=True)
    dialog.get_by_label("Name").fill("mine")
    page.keyboard.press("Enter")
    expect(page.locator("#file-name")).to_have_text("mine.json")
    assert duo.path.read_text() == theirs
    assert [symbol.id for symbol in scorehub.load_score(tmp_path / "mine.json")["oboe"].children] == ["n2"]

    with page.expect_file_chooser() as chooser:
        choose(page, "File", "Import…")
    chooser.value.set_files(sheet)
    expect(page.locator(".score .Cue.symbol")).to_have_count(1)
    choose(page, "File", "Export…")
    dialog.get_by_label("Format").select_option(".jsonl")
    dialog.get_by_role("button", name="Export").click()
    expect(page.locator("#notices")).to_contain_text("Exported mine.jsonl")
    assert [json.loads(line)["kind"] for line in (tmp_path / "mine.jsonl").read_text().splitlines()] in (
        ["note", "cue"],
        ["cue", "note"],
    )

    choose(page, "File", "Open…")
    dialog.get_by_label("File").select_option("cues.csv")
    dialog.get_by_role("button", name="Open").click()
    page.get_by_role("button", name="Go on without saving").click()
    expect(page.locator("#file-name")).to_have_text("cues.csv")
    expect(page.locator("#n2")).to_have_count(0)
    assert "blackout" in (tmp_path / "mine.unsaved.json").read_text()
    choose(page, "File", "Export…")
    dialog.get_by_label("Name").fill("cues.csv")
    page.keyboard.press("Enter")
    expect(dialog).to_contain_text("imported from, and stays as it is")
    page.keyboard.press("Escape")
    page.keyboard.press("Control+s")
    expect(dialog).to_contain_text("cues.csv is in another format")
    page.keyboard.press("Enter")
    expect(page.locator("#file-name")).to_have_text("cues.json")
    assert sheet.read_text() == cues
    assert not list(tmp_path.glob(".*"))


def test_work_outlives_a_lost_connection_and_a_crash(editor, duo, tmp_path):
    running = editor(duo.path)
    page = running.open()
    page.evaluate("""() => {
        const { send } = WebSocket.prototype;
        WebSocket.prototype.send = function (text) { window.line = this; send.call(this, text); };
    }""")
    x, y = ink(page, "n1")
    drag(page, (x, y), (x + 200, y))
    expect(page.locator("#n1")).to_have_attribute("data-time", "2.5")
    with page.expect_websocket():
        page.evaluate("line.close()")
    page.wait_for_selector("body.connected")
    page.keyboard.press("Control+a")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#n1")).to_have_attribute("data-time", "2.6")
    copy = tmp_path / "duo.unsaved.json"
    wait_for(lambda: copy.exists() and "2.6" in copy.read_text(), "the copy")
    running.process.kill()
    expect(page.locator(".banner")).to_contain_text("connection to scorehub is lost")

    page = editor(duo.path).open()
    page.get_by_role("button", name="Restore").click()
    expect(page.locator("#n1")).to_have_attribute("data-time", "2.6")
    assert duo.saved(page)["n1"].attributes["time"] == 2.6
    wait_for(lambda: not list(tmp_path.glob("*unsaved*")), "the copies to go")


def test_a_patch_edits_and_draws_but_runs_no_script(editor, duo):
    port = free_port()
    page = editor(duo.path, "--port", port, "--reply-port", free_port()).open()
    attack = '"><img src=x onerror="window.ran=1"><script>window.ran=1</script>'
    send(port, "data", [{"id": attack, "class": attack, "container": "bells", "time": 1, attack: attack}])
    send(port, "data", {"id": "words", "class": "TextSymbol", "container": "bells", "text": attack})
    send(port, "call", {"class": "NodescoreAPI", "method": "changeNoteColor", "interval": 2})
    send(port, "call", {"class": "PartStave", "method": "playbar", "id": "bells", "time": 2})
    svg = [
        {"new": "g", "id": "layer", "child": {"new": "circle", "id": "dot", "r": 5, "onload": "window.ran=1"}},
        {"new": "script", "text": "window.ran=1"},
        {"new": "image", "id": "picture", "href": "javascript:window.ran=1"},
        {"new": "rect", "id": "gone"},
        {"id": "dot", "cx": 40},
    ]
    html = [
        {"new": "div", "id": "sign", "text": attack, "onclick": "window.ran=1"},
        {"new": "iframe", "srcdoc": attack},
    ]
    hidden = {"display": "none"}
    css = [
        {"selector": "#dot", "props": {"fill": "red"}},
        *(
            {"selector": each, "props": hidden}
            for each in ("header", "body:has(&) header", "a {} } header", ":root *:is(header)")
        ),
    ]
    for key, value in (("svg", svg), ("html", html), ("remove", "gone"), ("css", css)):
        send(port, "drawsocket", {"key": key, "val": value})
    for _ in range(2):
        expect(page.locator("#layer > #dot[cx='40']")).to_have_css("fill", "rgb(255, 0, 0)")
        expect(page.locator("#sign")).to_have_text(attack)
        expect(page.locator("#words")).to_have_text(attack)
        expect(page.locator("#n1")).to_have_attribute("data-midi", "69")
        assert page.locator(".playbar").bounding_box()["x"] == pytest.approx(duo.at(page, "bells", 2)[0], abs=4)
        expect(page.locator("#view :is(script, iframe, img, [onload], [onclick], [href], #gone)")).to_have_count(0)
        expect(page.get_by_role("button", name="Emergency stop")).to_be_visible()
        assert page.evaluate("window.ran") is None
        page.reload()
    send(port, "drawsocket", {"key": "clear", "val": "layer"})
    expect(page.locator("#layer:empty")).to_have_count(1)
    send(port, "drawsocket", {"key": "clear", "val": 1})
    expect(page.locator("#sign, #layer")).to_have_count(0)


def test_a_users_definition_is_offered_played_and_reloaded(editor, duo, udp, tmp_path):
    show = f'version = 1\nscore = "duo.json"\n[outputs.osc]\ntype = "osc"\nport = {udp.port}'
    (tmp_path / "show.toml").write_text(show)
    page = editor(tmp_path).open()
    page.mouse.dblclick(*duo.at(page, "bells", 4, 0.2))
    write_plugin(tmp_path, "spark", SPARK)
    page.locator("#palette [data-class=Spark]").click()
    page.mouse.click(*duo.at(page, "bells", 0))
    page.get_by_label("pitch", exact=True).fill("40")
    page.keyboard.press("Enter")
    expect(page.locator(".score .Spark.symbol")).to_have_attribute("data-pitch", "40")

    write_plugin(tmp_path, "spark", SPARK.replace("+ 10", "+ 20").replace("heat", "glow"))
    expect(page.get_by_label("glow")).to_be_visible()
    write_plugin(tmp_path, "spark", SPARK.replace("class Spark(", "class Spark(("))
    expect(page.locator(".banner")).to_contain_text(re.compile(r"spark\.py.*line \d"))
    expect(page.get_by_label("glow")).to_be_visible()
    page.keyboard.press("Space")
    assert wait_for(lambda: pitches(udp), "the note")[0] == 60
    write_plugin(tmp_path, "spark", SPARK.replace("def signals(", "def draw("))
    expect(page.locator("#notices")).to_contain_text("Spark failed to draw")


ENDLESS = """
import time
import scorehub

class Endless(scorehub.Engraver):
    suffix = ".svg"

    def write(self, canvas, path, values):
        path.write_text("half a drawing")
        for _ in range(6000):
            time.sleep(0.01)
        return []

@scorehub.hookimpl
def scorehub_engravers():
    return [Endless]
"""


def test_an_export_ends_with_an_editor_that_is_killed_and_leaves_nothing(editor, duo, tmp_path):
    write_plugin(tmp_path, "endless", ENDLESS)
    (tmp_path / "show.toml").write_text('version = 1\nscore = "duo.json"\n')
    (earlier := tmp_path / "duo.svg").write_text("yesterday's")
    running = editor(tmp_path)
    client = Client(running.url)
    assert "error" not in client.ask("export", name="duo.svg", replace=True)
    wait_for(lambda: any(path.read_text() for path in tmp_path.glob(".*.svg")), "the export to begin")
    running.process.kill()
    wait_for(lambda: not list(tmp_path.glob(".*")), "the export to end")
    assert earlier.read_text() == "yesterday's"
    client.socket.close()


def test_faults_that_only_drawing_shows_are_among_the_findings(editor, tmp_path):
    objects = [
        {"id": "page", "class": "Rectangle"},
        {"id": "cursor", "class": "Rectangle", "sync": "page", "sync_map": "bars"},
        {"id": "graph", "class": "SignalGraph", "control": "arm/lift"},
        {"id": "red", "class": "Rectangle", "color": "reddish"},
    ]
    scorehub.Score({"id": "scene", "class": "Scene", "contents": objects}).save(tmp_path / "scene.json")
    client = Client(editor("scene.json").url)

    def listed():
        client.ask("list_files")
        told = [data["findings"] for kind, data, _ in client.heard if kind == "stage.findings"]
        return sorted((each["id"], each["message"]) for each in told[-1]) if told else []

    wait_for(lambda: [name for name, _ in listed()] == ["cursor", "graph", "red"], "one finding for each")
    assert 'there is no map "bars"' in listed()[0][1]
    client.ask("select", ids=["cursor"])
    client.ask("change", name="sync_map", value=None)
    wait_for(lambda: [name for name, _ in listed()] == ["graph", "red"], "the fixed one to go")
    client.socket.close()


def test_opening_a_score_while_the_show_file_is_broken_ends_nothing(editor, duo, tmp_path):
    (show := tmp_path / "show.toml").write_text('version = 1\nscore = "duo.json"\n')
    running = editor(tmp_path)
    client = Client(running.url)

    def told(kind):
        client.ask("list_files")
        return [data for each, data, _ in client.heard if each == kind]

    client.ask("change", name="about", value="an hour's work")
    show.write_text("version =\n")
    client.ask("open")
    wait_for(lambda: told("opened"), "the score to come back")
    assert any("not valid TOML" in notice["message"] for notice in told("notice"))
    assert "no outputs" in told("notice")[-1]["message"]
    client.ask("recover", restore=True)
    assert client.ask("save")["data"] == {"saved": "duo.json"}
    assert "an hour's work" in duo.path.read_text()
    client.socket.close()
