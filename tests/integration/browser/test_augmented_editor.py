"""Mapped pages in the editor, in a real browser."""

import json
from fractions import Fraction

import pytest
from playwright.sync_api import expect

import scorehub
from scorehub._show.examples import shipped_show
from support import wait_for
from support.augmented import page as scan
from support.augmented import place_at, scene_of, thing, write_scan
from support.editor import Client, choose, drag, on_screen


def middle(page, selector):
    """On the score's page, as the browser has laid it out."""
    script = """(selector) => {
        const box = document.querySelector(selector)?.getBoundingClientRect();
        const back = document.querySelector(".score").getScreenCTM().inverse();
        const at = box && new DOMPoint(box.x + box.width / 2, box.y + box.height / 2).matrixTransform(back);
        return at ? [at.x, at.y] : [-1, -1];
    }"""
    return page.evaluate(script, selector)


def test_the_cursor_of_the_shipped_show_stands_where_the_map_says(editor, udp, tmp_path):
    path = shipped_show("augmented") / "weathervane.json"
    running = editor(path, "--to", udp.url)
    page, client = running.open(), Client(running.url)
    # From the engraver's own map, and so by none of the code that places the cursor.
    canvas = scorehub.Canvas(scorehub.load_score(path))
    canvas.folder = path.parent
    sheet = canvas.definition_of("piece").sheet_of(
        canvas.values("piece"), lambda n: scorehub.SourceFile(path.parent / n)
    )

    def mapped(time_s):
        (x, y), view = place_at(sheet.maps[""], Fraction(str(time_s)) / 2), canvas.view("piece")
        return view.x + 1.2 * (float(x) - sheet.box.x), view.y + 1.2 * (float(y.start + y.end) / 2 - sheet.box.y)

    def stands_at(point):
        for selector in ("#cursor path", ".overlay .playhead"):
            wait_for(lambda s=selector: middle(page, s) == pytest.approx(point, abs=1), f"{selector} at {point}")

    assert mapped(2.25) == mapped(8.25)
    assert mapped(20)[1] > mapped(2.25)[1] + 100
    for time_s in (2.25, 13.1, 8.25, 23.5, 17):
        client.ask("stage.seek", time=time_s)
        stands_at(mapped(time_s))
    page.screenshot(path=tmp_path / "show.png")

    # A click goes to the first pass of a repeat, and another to the second.
    for time_s in (3.0, 9.0):
        page.wait_for_timeout(450)
        page.mouse.click(*on_screen(page, (mapped(3)[0] + 1, mapped(3)[1])))
        wait_for(lambda t=time_s: abs(float(page.locator("#scrubber").get_attribute("aria-valuenow")) - t) < 0.11, "it")
    assert [message for message in udp.messages() if message[0].endswith("/note")] == []

    client.ask("look", box=[0, 0, 2000, 2000])
    client.heard.clear()
    page.locator("#transport-play").click()
    wait_for(lambda: client.ask("list_files") and sum(kind == "scene" for kind, *_ in client.heard) > 5, "moves")
    moves = [(data, size) for kind, data, size in client.heard if kind == "scene"]
    assert {entry["id"] for data, _ in moves for entry in data["put"]} == {"cursor"}
    assert max(size for _, size in moves) < 1000
    wait_for(lambda: {"/Flute/note", "/vane/turn"} <= {message[0] for message in udp.messages()}, "sound and motion")
    expect(page.locator("#file-name")).to_have_text("weathervane.json")
    # The view goes to the system that is being played, with its lane.
    client.ask("stage.seek", time=16)
    foot, view = canvas.clef("vane").point(16, 0), page.locator("#view").bounding_box()
    wait_for(lambda: on_screen(page, foot)[1] <= view["y"] + view["height"], "the page to turn")


def test_a_scan_is_imported_boxed_tapped_in_and_written_on(editor, udp, tmp_path, tmp_path_factory):
    scorehub.Score().save(path := tmp_path / "score.json")
    (tmp_path / "scan.png").write_bytes(b"someone's other file")
    running = editor(path, "--to", udp.url)
    page, client = running.open(), Client(running.url)
    with page.expect_file_chooser() as chooser:
        choose(page, "File", "Import…")
    chooser.value.set_files(write_scan(tmp_path_factory.mktemp("scanner") / "scan.png", (1600, 800)))
    expect(page.locator("#page-1 image")).to_have_count(1)
    assert (tmp_path / "scan.png").read_bytes() == b"someone's other file"
    expect(page.locator("#inspector")).to_contain_text("page")
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    corner = middle(page, "#page-1 image")

    def at(x, y):
        return on_screen(page, (corner[0] + (x - 800) / 2, corner[1] + (y - 400) / 2))

    def saved():
        page.keyboard.press("Control+s")
        expect(page.locator("#file-name")).to_have_text("score.json")
        return scorehub.load_score(path)["page-1"]

    page.mouse.dblclick(*at(800, 300))
    page.get_by_role("button", name="Map box", exact=True).click()
    drag(page, at(20, 40), at(400, 240))
    expect(page.locator(".score .MapBox.symbol")).to_have_count(1)
    page.mouse.click(*at(800, 100))
    expect(page.locator(".score .MapBox.symbol")).to_have_count(2)
    drag(page, at(20, 440), at(800, 640))
    expect(page.locator(".score .MapBox.symbol")).to_have_count(3)
    page.keyboard.press("Escape")

    for number, time_s in enumerate((1, 3, 4)):
        client.ask("stage.seek", time=time_s)
        expect(page.locator("#scrubber")).to_have_attribute("aria-valuenow", f"{time_s}.0")
        page.keyboard.press("k")
        expect(page.locator(".score .MapBox[data-date]")).to_have_count(number + 1)
    # The last tap is made as it plays.
    page.locator("#transport-play").click()
    wait_for(lambda: float(page.locator("#scrubber").get_attribute("aria-valuenow")) > 5, "the playhead")
    page.keyboard.press("k")
    expect(page.locator(".score .MapBox[data-length]")).to_have_count(1)
    client.ask("stage.stop")
    boxes = [dict(box.attributes) for box in saved().children]
    assert [box["date"] for box in boxes] == ["1/4", "3/4", 1]
    assert Fraction(boxes[2]["length"]) > 0.24
    expected = [(20, 40, 380, 200), (400, 40, 400, 200), (20, 440, 780, 200)]
    for box, place in zip(boxes, expected, strict=True):
        assert [box[key] for key in ("x", "y", "width", "height")] == pytest.approx(place, abs=4)

    page.get_by_role("button", name="Cue", exact=True).click()
    page.mouse.click(*at(600, 140))
    expect(page.locator(".score .Cue.symbol")).to_have_attribute("data-time", "3.5")
    page.keyboard.press("Escape")
    drag(page, at(600, 220), at(24, 620))
    expect(page.locator(".score .Cue.symbol")).to_have_attribute("data-time", "4")
    assert saved().attributes["file"] == "scan-2.png"
    page.screenshot(path=tmp_path / "scan-boxed.png")


def test_a_click_does_not_move_a_running_performance_unless_it_insists(editor, udp, tmp_path):
    write_scan(tmp_path / "scan.png")
    cursor = thing("cursor", sync="page", follow=True)
    (tmp_path / "score.json").write_text(
        json.dumps(scene_of(scan(bpm=1, contents=[thing("c", "Cue", time=400)]), cursor))
    )
    client = Client(editor(tmp_path / "score.json", "--to", udp.url).url)

    def position_s():
        client.heard.clear()
        wait_for(lambda: client.ask("list_files") and sum(kind == "stage.state" for kind, *_ in client.heard) > 1, "it")
        return [data["position"] for kind, data, _ in client.heard if kind == "stage.state"][-1]

    client.ask("stage.play")
    assert "error" not in client.ask("locate", point=[150, 120])
    assert position_s() < 100
    client.ask("locate", point=[150, 120], insist=True)
    assert 360 <= position_s() < 400
    client.ask("stage.stop")
    client.ask("locate", point=[380, 20])
    assert position_s() == 0
    # A note above the second system is in no box, but belongs to that system.
    client.ask("locate", point=[150, 80])
    assert position_s() == 360


def test_files_that_are_saved_again_are_drawn_and_played_anew_unless_they_are_broken(editor, udp, tmp_path):
    write_scan(tmp_path / "scan.png")
    (tune := tmp_path / "tune.abc").write_text("X:1\nL:1/4\nK:C\nC4|]")
    (tmp_path / "score.json").write_text(json.dumps(scene_of(scan(), thing("tune", "Music", file="tune.abc"))))
    running = editor(tmp_path / "score.json", "--to", udp.url)
    page, client = running.open(), Client(running.url)
    write_scan(tmp_path / "scan.png", (400, 100))
    wait_for(lambda: page.locator("#page").evaluate("(g) => Math.round(g.getBBox().height)") == 100, "the new scan")
    tune.write_text("X:1\nT:Revised\nL:1/4\nK:C\nG4|]")
    expect(page.locator("#tune")).to_contain_text("Revised")
    tune.write_text("<score-partwise>")
    wait_for(lambda: "tune.abc is not taken" in running.stderr, "the refusal")
    client.ask("stage.play")
    played = wait_for(lambda: [message for message in udp.messages() if message[0].endswith("/note")], "a note")
    assert 67 in played[0]
    expect(page.locator("#file-name")).to_have_text("score.json")


def test_the_view_stays_with_the_taps_and_an_import_moves_none_of_them(editor, tmp_path):
    def scanned(number):
        boxes = [thing(f"b{number}{n}", "MapBox", x=20, y=100 + 900 * n, width=700, height=100) for n in (0, 1)]
        return thing(f"page-{number}", "Image", file="scan.png", contents=boxes)

    write_scan(tmp_path / "scan.png", (800, 1800))
    staff = thing("melody", "PartStave", time=0, duration=100, contents=[])
    contents = [staff, scanned(1), scanned(2), thing("old", map=[[-1, 1, 0, 1]])]
    scorehub.Score({"id": "Score", "class": "RootSymbol", "contents": contents}).save(path := tmp_path / "score.json")
    running = editor(path)
    page, client = running.open(), Client(running.url)
    view = page.locator("#view").bounding_box()

    def shows(name):
        box = page.locator(f"#{name}").count() and page.locator(f"#{name}").bounding_box()
        return box and view["y"] <= box["y"] and box["y"] + box["height"] <= view["y"] + view["height"]

    def tap_at(time_s):
        client.ask("stage.seek", time=time_s)
        wait_for(lambda: float(page.locator("#scrubber").get_attribute("aria-valuenow")) > time_s + 0.1, "playing")
        page.keyboard.press("k")

    page.locator("#transport-play").click()
    page.mouse.move(view["x"] + 300, view["y"] + 300)
    page.mouse.wheel(0, 200)
    for number, name in enumerate(("b10", "b11", "b20", "b21")):
        tap_at(20 * number + 1)
        wait_for(lambda name=name: shows(name) and page.locator(f"#{name}[data-date]").count(), f"{name} in view")
        # By now the guessed time of the next box has come.
        client.ask("stage.seek", time=20 * number + (7 if number != 1 else 19))
        page.wait_for_timeout(300)
        assert shows(name)
    tap_at(90)
    # This tap ends the score, so the view may already have gone back to the start.
    expect(page.get_by_role("button", name="end of page-2 1:3")).to_be_attached()
    client.ask("stage.stop")

    def page_times_s():
        page.keyboard.press("Control+s")
        expect(page.locator("#file-name")).to_have_text("score.json")
        canvas = scorehub.Canvas(scorehub.load_score(path))
        canvas.folder = tmp_path
        return [each[:2] for name in ("page-1", "page-2", "old") for each in canvas.clef(name).stretches()]

    before = page_times_s()
    assert [from_s for from_s, _ in before] == pytest.approx([1, 21, 41, 61, 0], abs=5)
    # The second velocity of this MIDI file is 200.
    track = bytes.fromhex("00903c40 60803c00 00903ec8 60803e00 00ff2f00")
    midi = b"MThd\0\0\0\6\0\0\0\1\0\x60MTrk" + len(track).to_bytes(4) + track
    with page.expect_file_chooser() as chooser:
        choose(page, "File", "Import…")
    chooser.value.set_files({"name": "loud.mid", "mimeType": "audio/midi", "buffer": midi})
    warnings = page.locator(".banner[data-name=import]")
    for words in ("Imported loud.mid, with warnings", "over 127", "The score keeps its tempo"):
        expect(warnings).to_contain_text(words)
    wait_for(lambda: "loud.mid: values over 127" in running.stderr, "the warning in the terminal")
    assert page_times_s() == before
    warnings.get_by_role("button", name="Dismiss").click()
    expect(warnings).to_have_count(0)


def test_the_view_stays_on_the_page_that_is_being_written_on_after_it_ends(editor, tmp_path):
    write_scan(tmp_path / "scan.png", (800, 1800))
    box = thing("box", "MapBox", x=20, y=1500, width=700, height=100, date=0, length=1)
    notes = [thing("late", "BasicSymbol", time=50, duration=1)]
    staff = thing("melody", "PartStave", time=0, duration=100, contents=notes)
    contents = [staff, thing("sheet", "Image", file="scan.png", contents=[box])]
    scorehub.Score({"id": "Score", "class": "RootSymbol", "contents": contents}).save(path := tmp_path / "score.json")
    running = editor(path)
    page, client = running.open(), Client(running.url)
    view = page.locator("#view").bounding_box()
    page.mouse.move(view["x"] + 400, view["y"] + 100)
    page.mouse.wheel(0, 1200)
    expect(page.locator("#melody")).not_to_be_in_viewport()
    page.mouse.dblclick(view["x"] + 400, view["y"] + 100)
    expect(page.locator("#palette h2")).to_have_text("Add to sheet")
    client.ask("stage.seek", time=10)
    page.locator("#transport-play").click()
    wait_for(lambda: float(page.locator("#scrubber").get_attribute("aria-valuenow")) > 10.3, "playing")
    expect(page.locator("#melody")).not_to_be_in_viewport()
