"""The inspector's controls, the count of findings and the page's layout, in Chromium."""

import re

from playwright.sync_api import expect

import scorehub
from support import curve, note, symbol, write_plugin, write_score, write_show
from support.editor import choose, ink


def select(page, symbol_id):
    page.mouse.click(*ink(page, symbol_id))
    expect(field(page, "id")).to_have_value(symbol_id)


def field(page, name):
    return page.locator("#inspector").get_by_label(name, exact=True)


def beside(page, name, label):
    return page.locator(f'#inspector .field:has([name="{name}"])').get_by_label(label, exact=True)


def test_lists_pickers_alternatives_and_unplayed_symbols(editor, tmp_path):
    staves = [
        symbol("TouchStave", id="vest", contents=[symbol("TouchPulse", id="tap", time=1, duration=1, x=0.2, y=0.3)]),
        symbol("Scene", id="scene", height=100, contents=[symbol("Rectangle", id="box", outline="ink")]),
        symbol("LabanStaff", id="dancer", duration=1, contents=[symbol("LabanTurn", id="turn", duration=1, by=90)]),
    ]
    scorehub.Score(symbol("RootSymbol", id="Score", contents=staves)).save(path := tmp_path / "score.json")
    page = editor(path).open()

    select(page, "tap")
    field(page, "place").select_option("nape")
    expect(field(page, "x")).to_have_value("")
    beside(page, "shape", "Choose from a list").select_option("smooth")
    field(page, "unplayed").check()
    expect(page.locator("#tap > .display")).to_have_css("opacity", "0.35")
    # A click on another symbol enters what has been typed, or says why it cannot.
    field(page, "amp").fill("0,5")
    select(page, "box")
    field(page, "opacity").fill("7")
    select(page, "turn")
    expect(page.locator("#notices")).to_contain_text(re.compile("opacity: should be less", re.IGNORECASE))

    field(page, "to").fill("45")
    page.keyboard.press("Shift+Tab")
    expect(field(page, "by")).to_have_value("")
    expect(field(page, "by")).to_be_focused()
    expect(field(page, "flow").locator("option")).to_have_text(["Automatic", "Yes", "No"])
    field(page, "flow").select_option("No")
    select(page, "box")
    beside(page, "color", "Pick a colour").fill("#3366cc")
    expect(field(page, "color")).to_have_value("#3366cc")

    page.locator("#view").press("Control+s")
    expect(page.locator("#file-name")).to_have_text("score.json")
    score = scorehub.load_score(path)
    tap, turn, box = (score[each].attributes for each in ("tap", "turn", "box"))
    assert [tap.get(key) for key in ("x", "place", "shape", "unplayed", "amp")] == [None, "nape", "smooth", True, 0.5]
    assert [turn.get(key) for key in ("by", "to", "flow")] == [None, 45, False]
    assert (box["color"], box["outline"]) == ("#3366cc", "ink")


def test_a_tools_form_clears_alternatives_too(editor, tmp_path):
    shape = symbol("DrawnRectangle", id="shape", x=40, y=20, fill=True)
    drawing = symbol("Drawing", contents=[symbol("DrawnStaff", width=300, height=100, contents=[shape])])
    scorehub.Score(symbol("RootSymbol", contents=[drawing])).save(path := tmp_path / "score.json")
    page = editor(path).open()
    select(page, "shape")
    choose(page, "Tools", "Bind…")
    form = page.get_by_role("dialog")
    form.get_by_label("Choose from a list", exact=True).select_option("amp")
    form.get_by_label("expr").fill("/value / 100")
    form.get_by_label("to_high").click()
    form.get_by_label("to_high").fill("0,5")
    page.keyboard.press("Tab")
    expect(form.get_by_label("expr")).to_have_value("")
    form.get_by_role("button", name="Apply").click()
    expect(field(page, "to")).to_have_value("[0,0.5]")


def test_the_badge_counts_what_the_check_finds_and_leads_to_the_symbol(editor, udp, tmp_path):
    rig = f'outputs.o = {{ type = "osc", port = {udp.port} }}\nroutes = [{{ from = "a/note", to = "o" }}]'
    stray = curve("stray", [[0, 0], [1, 1]], id="far", time=40)
    page = editor(write_show(tmp_path, rig, note(id="loud", amp=3), stray)).open(
        viewport={"width": 1024, "height": 700}
    )
    badge = page.locator("#check-badge")
    expect(badge).to_have_text("1 problem, 1 warning")
    badge.click()
    expect(page.locator("#findings .warning")).to_be_in_viewport(ratio=0.5)
    page.locator("#findings .problem button").click()
    field(page, "amp").fill("1")
    page.keyboard.press("Enter")
    expect(badge).to_have_text("1 warning")
    page.locator("#findings .warning button").click()
    expect(page.locator("#far")).to_be_in_viewport()
    field(page, "unplayed").check()
    expect(badge).to_have_text("Nothing is wrong")

    # From the edit until the routes have been checked again, the page must not say that all is well.
    page.evaluate("""() => {
        const badge = document.querySelector("#check-badge");
        window.said = [];
        new MutationObserver(() => said.push(badge.textContent)).observe(badge, { childList: true });
    }""")
    field(page, "unplayed").uncheck()
    expect(badge).to_have_text("1 warning")
    assert page.evaluate("said") == ["Checking…", "1\u00a0warning"]


READER = """
from scorehub import Score, ScoreReader, hookimpl

class Sketch(ScoreReader):
    name = "sketch"

    def recognises(self, source):
        return source.path.suffix == ".sketch"

    def read(self, source):
        source.warn("a track is left out. Export it again.")
        return Score({"id": "Score", "class": "RootSymbol"})

@hookimpl
def scorehub_readers():
    return [Sketch]
"""


def test_a_readers_warning_is_listed_and_outlasts_an_edit(editor, tmp_path):
    write_plugin(tmp_path, "sketch", READER)
    (tmp_path / "piece.sketch").write_text("a sketch")
    (show := tmp_path / "show.toml").write_text('version = 1\nscore = "piece.sketch"\n')
    page = editor(show).open()
    expect(page.locator("#findings .warning")).to_contain_text("a track is left out")
    field(page, "id").fill("Piece")
    page.keyboard.press("Enter")
    expect(page.locator("#file-name")).to_contain_text("not saved")
    expect(page.locator("#check-badge:not(.stale)")).to_have_text("1 warning")


def test_the_ruler_is_wide_and_nothing_is_cut_off(editor, udp, tmp_path):
    symbols = note(amp=3), note(pitch="?"), note(times=2), symbol("Marker", name="A", time=0)
    page = editor(write_score(tmp_path, *symbols), "--to", udp.url).open()
    expect(page.locator("#check-badge")).to_have_text(re.compile(r"1\serror, 1\sproblem, \d\swarning"))
    is_cut = "(each) => each.scrollWidth > each.clientWidth + 1 || each.scrollHeight > each.clientHeight + 1"
    for width, height, ruler_px in ((1920, 1080, 1200), (1280, 800, 560), (1024, 700, 300), (800, 600, 300)):
        page.set_viewport_size({"width": width, "height": height})
        assert page.locator("#scrubber").bounding_box()["width"] > ruler_px
        for part in ("#check-badge", "#emergency-stop", "#go", "#scrubber", "#stage-toggle", "#view-bar > :last-child"):
            expect(page.locator(part)).to_be_in_viewport(ratio=1)
        for part in ("body", "#menus", "#view-bar", "#slot-transport", "#stage-cards"):
            assert not page.locator(part).evaluate(is_cut), (part, width)


def test_the_stage_labels_a_suit_for_its_wearer(editor, tmp_path):
    page = editor(write_score(tmp_path, note())).open()
    # One motor glows at the wearer's left shoulder, on the front and on the back.
    script = """async () => {
        const picture = new (await import("/static/stage/suit.js")).SuitPicture();
        picture.snapshot = { motors: [["vest_front", 0, 0, 1], ["vest_back", 0, 0, 1]] };
        const [pen, words, glows] = [document.createElement("canvas").getContext("2d"), [], []];
        pen.fillText = (text, x) => words.push([text, x]);
        const fill = pen.fill.bind(pen), arc = pen.arc.bind(pen);
        let lastX;
        pen.arc = (x, ...rest) => arc((lastX = x), ...rest);
        pen.fill = () => (pen.fillStyle === "#fffadc" && glows.push(lastX), fill());
        picture.paint(pen, 400, 300);
        return [words, glows];
    }"""
    words, glows = page.evaluate(script)
    assert [text for text, _ in words[:6]] == ["front", "L", "R", "back", "L", "R"]
    for glow_x, (_, centre_x), (_, left_x) in zip(glows, words[0:6:3], words[1:6:3], strict=True):
        assert (glow_x > centre_x) == (left_x > centre_x)
