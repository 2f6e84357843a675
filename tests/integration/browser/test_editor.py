"""Writing and drawing in the editor, in a real browser."""

import math
import re

import pytest
from playwright.sync_api import expect

import scorehub
from support import wait_for
from support.devices.motors import Maestro, Terminal
from support.editor import choose, drag, ink, on_screen, pitches

ROBOT = """
version = 1
score = "dance.json"
[outputs.robot]
type = "maestro"
port = "PORT"
[outputs.robot.joints.shoulder]
follows = "right_arm.swing"
channel = 3
pulse_us = [600, 2400]
pulse_degrees = [-90, 90]
degrees = [-90, 90]
zero_degrees = -45
max_degrees_per_s = 600
max_degrees_per_s2 = 9000
"""


def grip(page, selector):
    """Grips are made anew whenever the view is painted."""
    box = wait_for(page.locator(selector).first.bounding_box, "the grip")
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_a_laban_phrase_written_by_mouse_is_saved_and_moves_a_servo(editor, tmp_path):
    staff = {"id": "dancer", "class": "LabanStaff", "time": 0, "duration": 4}
    pose = {"id": "pose", "class": "LabanDirection", "column": "right_upper_arm", "direction": "place", "level": "low"}
    score = scorehub.Score({"id": "Score", "class": "RootSymbol", "contents": [staff]})
    score.add(pose | {"time": 0, "duration": 0}, "dancer")
    score.save(tmp_path / "dance.json")
    canvas = scorehub.Canvas(score)
    with Terminal(maestro := Maestro()) as terminal:
        (tmp_path / "show.toml").write_text(ROBOT.replace("PORT", terminal.port))
        running = editor(tmp_path)
        page = running.open()

        def at(time_s):
            return on_screen(page, (canvas.view("pose").centre[0], canvas.clef("dancer").point(time_s)[1]))

        page.mouse.dblclick(*at(1.5))
        page.get_by_role("button", name="Forward middle", exact=True).click()
        drag(page, at(0), at(0.6))
        page.get_by_role("button", name="Forward low", exact=True).click()
        drag(page, at(1), at(1.6))
        expect(page.locator(".score .LabanDirection.symbol")).to_have_count(3)
        choose(page, "File", "Save")
        expect(page.locator("#notices")).to_contain_text("Saved dance.json")
        keys = ("column", "direction", "level", "time", "duration")
        signs = scorehub.load_score(tmp_path / "dance.json")["dancer"].children[1:]
        assert [[sign.attributes[key] for key in keys] for sign in signs] == [
            ["right_upper_arm", "forward", "middle", 0, 0.6],
            ["right_upper_arm", "forward", "low", 1, 0.6],
        ]
        assert not maestro.goals

        page.locator("#arm").click()
        page.get_by_role("alertdialog").get_by_role("button", name="Arm").click()
        expect(page.locator("#arm")).to_be_hidden()
        page.locator("#transport-play").click()
        # Set Target on channel 3, in quarters of a microsecond: 1950 us for the arm level, then 1500 us for 45 degrees.
        level, lowered = bytes([0x84, 3, 7800 % 128, 7800 // 128]), bytes([0x84, 3, 6000 % 128, 6000 // 128])
        wait_for(lambda: lowered in maestro.heard.partition(level)[2], "both positions")
        running.process.terminate()
        running.process.wait(20)
    assert max(degrees for _, degrees in maestro.track(3)) == 45


def test_a_dragged_note_is_heard_at_its_new_pitch_and_seen_in_another_tab(editor, duo, udp):
    running = editor(duo.path, "--to", udp.url)
    page, other = running.open(), running.open()
    x, y = ink(page, "n1")
    drag(page, (x, y), (x + 1, y - 15))
    expect(other.locator("#n1")).to_have_attribute("data-midi", "72")
    expect(other.locator("#n1")).to_have_attribute("data-time", "0.5")
    page.keyboard.press("Control+z")
    expect(other.locator("#n1")).to_have_attribute("data-midi", "67")
    page.get_by_role("button", name="Redo").click()
    expect(other.locator("#n1")).to_have_attribute("data-midi", "72")
    page.keyboard.press("Space")
    wait_for(lambda: pitches(udp), "the first note")
    page.close()
    other.reload()
    wait_for(lambda: len(pitches(udp)) == 2, "the second note")
    assert pitches(udp) == [72, 67]


def test_symbolists_keys_and_the_ways_of_drawing(editor, duo):
    page = editor(duo.path).open()
    page.mouse.click(*duo.at(page, "bells", 4, 0.1))
    page.keyboard.press("s")
    page.locator("#palette [data-class=AzimNote]").click()
    page.keyboard.press("v")
    page.mouse.move(*duo.at(page, "bells", 1.02))
    page.keyboard.down("Control")
    expect(page.locator(".ghost .AzimNote.symbol")).to_have_count(1)
    expect(page.locator(".readout")).to_contain_text("time 1 ")
    page.mouse.down()
    page.mouse.up()
    page.keyboard.up("Control")
    note = page.locator(".score .AzimNote.symbol")
    expect(page.locator("#inspector h2")).to_have_text("Note with direction")
    page.keyboard.press("i")
    page.keyboard.type("1,5\n")
    expect(note).to_have_attribute("data-time", "1.5")
    page.get_by_label("amp", exact=True).fill("7")
    page.keyboard.press("Enter")
    expect(page.locator("#inspector .fault:visible")).to_have_text("amp: should be less than or equal to 1.")

    x, y = grip(page, "[data-grip=e]")
    drag(page, (x, y), (x + 52, y))
    expect(note).to_have_attribute("data-duration", "1")
    page.keyboard.press("e")
    x, y = duo.at(page, "bells", 1.5, 0.5)
    drag(page, grip(page, ".grip.handle"), (x + 200, y))
    expect(note).to_have_attribute("data-azim", re.compile(r"^1\.5"))
    page.keyboard.press("e")

    page.keyboard.press("f")
    drag(page, *(duo.at(page, "bells", *place) for place in [(3, 0.2), (3.5, 0.9), (4, 0.3)]))
    page.keyboard.press("t")
    page.mouse.click(*duo.at(page, "bells", 5, 0.8))
    page.keyboard.type("<b>dolce</b>\n")
    expect(page.locator(".score .TextSymbol.symbol")).to_have_text("<b>dolce</b>")
    page.keyboard.press("Escape")
    page.keyboard.press("Escape")
    expect(page.get_by_label("Context").get_by_role("button")).to_have_text(["Score", "duo"])

    page.mouse.click(*ink(page, "n2"))
    page.keyboard.press("s")
    expect(page.locator("#palette h2")).to_have_text("Add to Note")
    page.locator("#palette [data-class=PathSymbol]").click()
    page.keyboard.press("b")
    x, y = ink(page, "n2")
    drag(page, (x, y), (x + 20, y - 30))
    page.mouse.click(x + 80, y)
    page.keyboard.press("Enter")
    page.keyboard.press("v")
    page.get_by_label("Context").get_by_role("button", name="Score").click()
    expect(page.locator("#palette h2")).to_have_text("Add to Score")
    page.keyboard.press("Escape")
    expect(page.locator(".overlay .selected")).to_have_count(0)

    drag(page, duo.at(page, "oboe", 0.2, 0.02), duo.at(page, "oboe", 1.2, 0.6))
    expect(page.locator("#inspector h2")).to_have_text("2 symbols")
    page.keyboard.press("Control+c")
    page.mouse.move(*duo.at(page, "oboe", 3, 0.9))
    page.keyboard.press("Control+v")
    expect(page.locator("#oboe .FiveLineStaveEvent.symbol")).to_have_count(4)
    page.keyboard.press("ArrowUp")
    # The answers select the copies, and must not come after the next click.
    expect(page.locator("#oboe .symbol[data-midi^='69']")).to_have_count(2)
    page.mouse.click(*ink(page, "n1"), button="right")
    expect(page.locator("#inspector h2")).not_to_have_text("2 symbols")
    page.get_by_role("menuitem", name="Delete").click()
    expect(page.locator("#n1")).to_have_count(0)

    score = duo.saved(page)
    assert [(n.attributes["time"], n.attributes["midi"]) for n in score["oboe"].children] == [
        (1, 67),
        (3, 69),
        (3.5, 69),
    ]
    start, end = score["n2"].children[0].attributes["points"]
    bend = {key: end["curve"][key] - start[key[0]] for key in ("x1", "y1", "x2", "y2")}
    assert bend == pytest.approx({"x1": 20, "y1": -30, "x2": 80, "y2": 0}, abs=0.1)
    [curve] = [symbol for symbol in score["bells"].children if symbol.class_name == "Curve"]
    values = [point[1] for point in curve.attributes["points"]]
    assert max(values) > values[-1] > values[0]


def test_a_notation_is_made_of_shapes_without_code(editor, tmp_path):
    staff = {"id": "staff", "class": "DrawnStaff", "x": 0, "y": 0, "width": 600, "height": 250}
    paper = {"id": "paper", "class": "Drawing", "contents": [staff]}
    score = scorehub.Score({"id": "Score", "class": "RootSymbol", "contents": [paper]})
    score.save(path := tmp_path / "shapes.json")
    corner = scorehub.Canvas(score).view("staff")
    page = editor(path).open()

    def at(x, y):
        return on_screen(page, (corner.x + x, corner.y + y))

    page.mouse.dblclick(*at(500, 200))
    page.locator("#palette [data-class=DrawnRectangle]").click()
    drag(page, at(50, 100), at(150, 140))
    expect(page.locator("#inspector h2")).to_have_text("Rectangle")
    page.get_by_role("button", name="Add to bindings").click()
    page.get_by_label("parameter").fill("cutoff")
    page.keyboard.press("Enter")
    choose(page, "Tools", "Save as template…")
    page.get_by_role("dialog").get_by_label("name").fill("breath")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="breath").click()
    page.mouse.click(*at(250, 120))
    page.keyboard.press("v")
    expect(page.locator(".score .DrawnRectangle.symbol")).to_have_count(2)
    x, y = grip(page, ".grip.rotate")
    drag(page, (x, y), (x + 300, y + 50))
    page.keyboard.press("Control+a")
    page.keyboard.press("Control+g")
    expect(page.locator("#inspector h2")).to_have_text("Group of shapes")
    page.mouse.dblclick(*at(100, 120))
    expect(page.get_by_label("Context").get_by_role("button")).to_have_count(4)
    page.mouse.click(*at(100, 120))
    expect(page.locator("#inspector h2")).to_have_text("Rectangle")
    page.keyboard.press("Escape")
    page.keyboard.press("Control+Shift+g")
    expect(page.locator(".score .DrawnGroup.symbol")).to_have_count(0)
    page.keyboard.press("b")
    drag(page, at(400, 200), at(420, 100))
    page.mouse.dblclick(*at(500, 200))
    choose(page, "File", "Save")
    expect(page.locator("#notices")).to_contain_text("Saved")

    first, second, line = (symbol.attributes for symbol in scorehub.load_score(path)["staff"].children)
    assert [first[key] for key in ("x", "width", "height")] == pytest.approx([50, 100, 40], abs=2)
    assert first["bindings"] == second["bindings"] == [{"parameter": "cutoff"}]
    assert abs(second["rotation"]) == pytest.approx(math.pi / 2)
    assert re.sub(r"[^A-Z]", "", line["d"]) == "MC"


def test_fingers_and_a_pen_need_no_keyboard(editor, duo):
    page = editor(duo.path).open(has_touch=True)
    device = page.context.new_cdp_session(page)

    def touch(*frames):
        for kind, points in [
            ("touchStart", frames[0]),
            *(("touchMove", frame) for frame in frames[1:]),
            ("touchEnd", []),
        ]:
            points = [{"x": x, "y": y, "id": number} for number, (x, y) in enumerate(points)]
            device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    x, y = ink(page, "n1")
    touch([(x, y)], [(x + 100, y)], [(x + 200, y)])
    expect(page.locator("#n1")).to_have_attribute("data-time", "2.5")
    page.touchscreen.tap(*duo.at(page, "bells", 4, 0.2))
    page.get_by_role("button", name="Step in").tap()
    page.locator("#palette [data-class=BasicSymbol]").tap()
    for kind, time_s in (("mousePressed", 1), ("mouseMoved", 2), ("mouseMoved", 3), ("mouseReleased", 3)):
        x, y = duo.at(page, "bells", time_s)
        pen = {"type": kind, "x": x, "y": y, "button": "left", "clickCount": 1, "pointerType": "pen"}
        device.send("Input.dispatchMouseEvent", pen)
    expect(page.locator(".score .BasicSymbol.symbol")).to_have_attribute("data-duration", "2")
    touch([(x - 40, y), (x + 40, y)], [(x - 60, y), (x + 60, y)], [(x - 80, y), (x + 80, y)])
    expect(page.locator(".zoom")).to_have_text("200%")
    expect(page.locator(".score .BasicSymbol.symbol")).to_have_count(1)
