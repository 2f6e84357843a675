"""Drawn shapes and words under the pointer, in a real browser."""

import pytest
from playwright.sync_api import expect

import scorehub
from support.editor import drag, ink, on_screen
from support.notation import drawing

WORDS = "one\ntwo <b>"


@pytest.fixture
def canvas():
    return drawing(
        {"id": "outline", "class": "DrawnRectangle", "is_staff": True, "width": 800, "height": 240},
        {"id": "dot", "class": "DrawnCircle", "x": 100, "y": 100},
        {"id": "words", "class": "DrawnText", "x": 400, "y": 100, "width": 100, "height": 30, "text": WORDS},
        {"id": "slide", "class": "DrawnPath", "x": 200, "y": 180, "d": "M 0 0 L 160 40"},
        loose=[{"id": "spare", "class": "DrawnRectangle", "x": 100, "y": 330, "fill": True}],
    )


@pytest.fixture
def page(editor, canvas, tmp_path):
    canvas.score.save(tmp_path / "sketch.json")
    return editor("sketch.json").open()


def test_the_inside_of_a_drawn_staff_is_paper_to_sweep(page, canvas):
    around, staff = canvas.box("dot").grown(40), canvas.box("outline")
    drag(page, on_screen(page, around[:2]), on_screen(page, (around.right, around.bottom)))
    expect(page.get_by_label("id", exact=True)).to_have_value("dot")
    expect(page.locator("#file-name")).to_have_text("sketch.json")
    page.mouse.click(*on_screen(page, (staff.centre[0], staff.bottom)))
    expect(page.get_by_label("id", exact=True)).to_have_value("outline")
    page.mouse.click(*ink(page, "dot"))
    expect(page.get_by_label("id", exact=True)).to_have_value("dot")


def test_words_keep_their_lines_and_signs_may_need_alt(page, canvas):
    page.mouse.dblclick(*on_screen(page, canvas.box("words").centre))
    expect(page.locator("input:focus, textarea:focus")).to_have_value(WORDS)
    page.keyboard.press("Escape")
    # As a German keyboard gives ] on Windows.
    page.dispatch_event("#view", "keydown", {"key": "]", "ctrlKey": True, "altKey": True})
    expect(page.locator("#transport-loop")).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#file-name")).to_have_text("sketch.json")


def test_points_pasted_shapes_and_typed_times_play_as_the_page_shows(page, canvas, tmp_path):
    middle, grips = on_screen(page, canvas.view("slide").centre), page.locator(".grip.handle")
    page.mouse.click(*on_screen(page, canvas.handles("slide")["point 1"]))
    page.keyboard.press("e")
    expect(grips).to_have_count(2)
    for count in (3, 2, 3):
        page.mouse.dblclick(*middle)
        expect(grips).to_have_count(count)
    page.keyboard.press("Control+z")
    expect(grips).to_have_count(2)

    page.mouse.click(*ink(page, "spare"))
    expect(page.get_by_label("id", exact=True)).to_have_value("spare")
    page.keyboard.press("Control+x")
    expect(page.locator("#spare")).to_have_count(0)
    page.mouse.move(*on_screen(page, canvas.clef("a").point(6)))
    page.keyboard.press("Control+v")
    expect(page.get_by_label("time", exact=True)).to_have_value("6")
    page.get_by_label("duration", exact=True).fill("1.5")
    page.keyboard.press("Enter")
    expect(page.get_by_label("width", exact=True)).to_have_value("150")
    page.locator("#view").press("Control+s")
    expect(page.locator("#file-name")).to_have_text("sketch.json")
    saved = scorehub.load_score(tmp_path / "sketch.json")[page.get_by_label("id", exact=True).input_value()]
    assert (saved.parent.id, saved.span_s) == ("a", (6, 7.5))
