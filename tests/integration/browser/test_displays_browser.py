"""Performers' pages in Chromium, at a tablet's size and with a clock that is wrong."""

import json
from contextlib import ExitStack

import pytest
from PIL import Image
from playwright.sync_api import expect

from scorehub import Performance
from support import ROOT, note, score_of, symbol, wait_for
from support.services import free_tcp_port

SKEW = """
const now = performance.now.bind(performance), date = Date.now;
performance.now = () => now() + 7_654_321;
Date.now = () => date() - 86_400_000;
"""
# The middle of the cursor where it shows: on the drawing, and on the screen.
CURSOR = """() => new Promise((done) => requestAnimationFrame(() => {
    for (const cursor of document.querySelectorAll(".pane:not(.peek) > .cursor")) {
        if (!cursor.getAttribute("d")) continue;
        const [x, y, otherX, otherY] = cursor.getAttribute("d").split("M")[1].split(" ").map(Number);
        const drawn = new DOMPoint((x + otherX) / 2, (y + otherY) / 2);
        const seen = drawn.matrixTransform(cursor.getScreenCTM());
        const top = document.elementFromPoint(seen.x, seen.y);
        if (top?.closest(".pane") === cursor.parentNode) return done([drawn.x, drawn.y, seen.x, seen.y]);
    }
    done(null);
}))"""
WIDTH = """async (element) => {
    const image = Object.assign(new Image(), {src: element.getAttribute("href")});
    await image.decode();
    return image.width;
}"""
BALL = """() => {
    const {x, y, width, height} = document.querySelector("#moving").getBBox();
    return [x + width / 2, y + height / 2];
}"""
# Each system lasts a whole note, which is four seconds. The first seven are repeated.
SYSTEMS = [*range(7), *range(9)]


def system_box(system):
    return 100, 100 + 300 * system, 800, 120


class Stand:
    """A hub that can be started again, and a page."""

    def __init__(self, stack, browser, folder):
        self._stack, self._browser, self._port = stack, browser, free_tcp_port()
        self.path, self.errors = folder / "score.json", []

    def start(self, data=None, path=None):
        if data:
            self.path.write_text(json.dumps(data), "utf-8")
        assignments = ["services.d.type=displays", f"services.d.port={self._port}"]
        self.hub = self._stack.enter_context(Performance(path or self.path, assignments=assignments, watch=True))
        return self

    def open(self, part, width=820, height=1180):
        size = {"width": width, "height": height}
        context = self._stack.enter_context(self._browser.new_context(viewport=size, has_touch=True))
        context.add_init_script(SKEW)
        page = self.page = context.new_page()
        page.on("pageerror", lambda error: self.errors.append(error.stack))
        page.on("console", lambda line: "Security Policy" in line.text and self.errors.append(line.text))
        page.goto(f"http://127.0.0.1:{self._port}/")
        page.get_by_role("link", name=part, exact=True).click()
        page.wait_for_selector("#region0 > g", state="attached")
        return page

    def swipe(self, start, end):
        touch = self.page.context.new_cdp_session(self.page)
        for kind, points in (("touchStart", [start]), ("touchMove", [end]), ("touchEnd", [])):
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y} for x, y in points]})

    def clef(self, stave):
        with self.hub.editing:
            return self.hub.canvas.clef(stave)

    def cursor(self):
        return self.page.evaluate(CURSOR)

    def reach(self, time_s, point):
        """Locate, and wait for the cursor to be in sight at a point of the drawing. Returns where on the screen."""
        self.hub.locate(time_s)

        def arrived():
            return (found := self.cursor()) and found[:2] == pytest.approx(point, abs=0.1) and found[2:]

        return wait_for(arrived, f"the cursor at {point} for {time_s} s")


@pytest.fixture
def stand(chromium, tmp_path):
    with ExitStack() as stack:
        yield (made := Stand(stack, chromium, tmp_path))
        assert made.errors == []


def test_the_cursor_follows_a_scans_map_through_systems_repeats_and_turns(stand, tmp_path):
    Image.new("L", (1000, 2900), 230).save(tmp_path / "scan.png")
    rows = [[x, x + w, y, y + h, bar, bar + 1] for bar, (x, y, w, h) in enumerate(map(system_box, SYSTEMS))]
    scan = {"id": "scan", "class": "Image", "file": "scan.png", "map": rows}
    page = stand.start({"id": "Score", "class": "RootSymbol", "contents": [scan]}).open("Scan")
    picture = page.locator("#region0 image")
    *_, left, top = map(float, picture.get_attribute("transform")[7:-1].split())
    assert picture.evaluate(WIDTH) == 1000

    def mapped(time_s):
        x, y, width, height = system_box(SYSTEMS[int(time_s // 4)])
        return [left + x + width * (time_s % 4) / 4, top + y + height / 2]

    for _ in ("scroll", "pages"):
        for time_s in (1, 4, 27.9, 28, 45, 63):
            stand.reach(time_s, mapped(time_s))
        page.locator("#turn").click()

    # Before the repeat, its first system shows beside the one being played.
    stand.reach(26, mapped(26))
    stand.hub.speed = 0.6
    stand.hub.play()
    expect(page.locator(".peek > .landing")).to_have_attribute(
        "d", f"M{left + 100:.2f} {top + 220:.2f} {left + 100:.2f} {top + 100:.2f}"
    )
    stand.hub.speed = 1

    def is_in_step():
        stand.hub.seek(29)
        wait_for(lambda: stand.hub.position_s > 29.3, "playing")
        before_s, found, after_s = stand.hub.position_s, stand.cursor(), stand.hub.position_s
        return found and after_s - before_s < 0.2 and mapped(before_s - 0.03)[0] < found[0] < mapped(after_s + 0.03)[0]

    wait_for(is_in_step, "the cursor to be within 30 ms")


def test_a_stave_waits_for_go_shows_saves_as_text_and_outlives_its_hub(stand):
    name = '<img src=x onerror="window.ran=1"><script>window.ran=1</script>'
    symbols = [*(note(time=n) for n in range(60)), symbol("Hold", time=20.1, name="door")]
    symbols.append(symbol("Marker", time=30, name=name))
    page = stand.start(score_of(*symbols)).open("A")
    clef = stand.clef("a")
    assert stand.reach(20, clef.point(20))[0] == pytest.approx(stand.reach(40, clef.point(40))[0], abs=0.5)
    page.locator("#turn").click()
    places = [stand.reach(time_s, clef.point(time_s)) for time_s in (1, 8, 59, 20)]
    assert places[1][1] > places[0][1]
    stand.hub.play()
    expect(page.locator("#state")).to_have_text("Waiting for GO: door")
    expect(page.locator("#coming")).to_have_text(f"Next: {name}")
    assert stand.cursor()[:2] == pytest.approx(clef.point(20.1), abs=0.1)

    stand.path.write_text(json.dumps(score_of(*symbols, symbol("TextSymbol", time=21, text=name))), "utf-8")
    expect(page.locator("[id^=region] text", has_text="<img src").first).to_be_attached()
    assert page.evaluate("[window.ran, document.querySelectorAll('img, script').length]") == [None, 2]

    stand.hub.close()
    expect(page.locator("#trouble")).to_contain_text("Out of touch")
    assert stand.cursor()
    stand.start(score_of(note(duration=60), symbol("TextSymbol", time=5, text="second night")))
    expect(page.locator("#trouble")).to_be_hidden()
    stand.reach(5, stand.clef("a").point(5))
    expect(page.locator("[id^=region] text", has_text="second night").first).to_be_attached()
    expect(page.locator("text", has_text="<img src")).to_have_count(0)


def test_a_laban_staff_runs_upward_over_its_pinned_labels(stand):
    page = stand.start(path=ROOT / "configs/laban-servos/dance.json").open("Dancer")
    clef = stand.clef("dancer")
    heights = [stand.reach(time_s, clef.point(time_s))[1] for time_s in (0, 10, 20)]
    assert heights[0] > heights[1] > heights[2]
    head = page.locator(".pane.head").bounding_box()
    assert head["y"] > heights[1]
    expect(page.locator("#head")).to_contain_text("L forearm")


def test_engraved_music_and_a_scenes_own_cursor_agree(stand):
    music = {"id": "tune", "class": "Music", "music": f"X:1\nL:1/4\nQ:1/4=120\nK:C\n|:{'C D E F|' * 11}G4:|c4|]"}
    cursor = {"id": "ball", "class": "Ellipse", "sync": "tune", "follow": True, "width": 0.02, "height": 0.02}
    scene = {"id": "stage", "class": "Scene", "contents": [music, cursor]}
    page = stand.start({"id": "Score", "class": "RootSymbol", "contents": [scene]}).open("Stage")
    clef = stand.clef("tune")
    for time_s, written_s in ((0.75, 0.75), (20.25, 20.25), (24.75, 0.75)):
        stand.reach(time_s, point := clef.point(written_s))
        wait_for(lambda point=point: page.evaluate(BALL) == pytest.approx(point, abs=0.1), "the scene's cursor")
    assert clef.point(20.25)[1] > clef.point(0.75)[1]


def test_a_performer_looks_ahead_by_hand_and_is_brought_back(stand):
    symbols = [*(note(time=n) for n in range(200)), symbol("TextSymbol", time=42, text="far ahead")]
    page = stand.start(score_of(*symbols)).open("A")
    clef, back = stand.clef("a"), page.locator("#now")
    stand.reach(10, clef.point(10))

    def left_edge():
        return float(page.locator(".pane").first.get_attribute("viewBox").split()[0])

    present, px = left_edge(), float(page.locator(".pane").first.get_attribute("viewBox").split()[2]) / 820
    stand.swipe((700, 500), (200, 500))
    wait_for(lambda: left_edge() == pytest.approx(present + 500 * px, abs=1), "the staff to follow the finger")
    back.tap()
    wait_for(lambda: left_edge() == present, "the present")
    for turns in (7, 1):
        for _ in range(turns):
            page.keyboard.press("PageDown")
        expect(back).to_have_text("Back to now")
        expect(page.locator("[id^=region] text", has_text="far ahead" if turns > 1 else "a").first).to_be_attached()
        for _ in range(turns):
            page.keyboard.press("ArrowLeft")
        expect(back).to_be_hidden()
        page.locator("#turn").tap()
        expect(page.locator("#turn")).to_have_text("Scroll" if turns > 1 else "Turn pages")

    # A locate, a start, and some seconds of music without a touch each bring the page back.
    for event in (lambda: stand.hub.locate(50), stand.hub.play, lambda: expect(back).to_contain_text(" s)")):
        page.keyboard.press("PageUp")
        page.keyboard.press("PageUp")
        expect(back).to_be_visible()
        event()
        expect(back).to_be_hidden(timeout=20_000 if stand.hub.position_s > 50.05 else 5000)
        wait_for(stand.cursor, "the cursor")


def test_on_a_phone_a_scan_is_turned_by_hand_and_out_of_touch_has_one_cursor_and_its_buttons(stand, tmp_path):
    Image.new("L", (1000, 2900), 230).save(tmp_path / "scan.png")
    rows = [[x, x + w, y, y + h, bar, bar + 1] for bar, (x, y, w, h) in enumerate(map(system_box, range(9)))]
    scan = {"id": "scan", "class": "Image", "file": "scan.png", "map": rows}
    cursor = {"id": "cursor", "class": "Rectangle", "sync": "scan", "follow": True, "stretch": "v", "width": 0.02}
    page = stand.start({"id": "Score", "class": "RootSymbol", "contents": [scan, cursor]}).open("Scan", 390, 700)
    moving = page.locator('.pane > [href="#moving"]').first
    expect(moving).to_have_attribute("display", "inline")
    stand.swipe((300, 300), (80, 300))
    wait_for(lambda: stand.cursor() is None, "a later page")
    page.locator("#now").tap()
    wait_for(stand.cursor, "the cursor")
    stand.hub.close()
    expect(page.locator("#trouble")).to_contain_text("Out of touch")
    expect(moving).to_have_attribute("display", "none")
    trouble = page.locator("#trouble").bounding_box()
    assert trouble["y"] + trouble["height"] <= page.locator("#paper").bounding_box()["y"]
    page.locator("#night").tap()
    expect(page.locator("body.night")).to_be_attached()
