"""Adding a staff from the palette, and the forms of tools, in Chromium."""

from playwright.sync_api import expect

from scorehub import load_score
from support.editor import choose, on_screen
from support.notation import drawing, item


def test_a_new_staff_joins_the_system_comes_into_view_and_ends_the_placing(editor, duo):
    page = editor(duo.path).open(viewport={"width": 1280, "height": 620})
    page.locator("#palette").get_by_role("button", name="Five-line staff").click()
    expect(page.locator("#status")).to_contain_text("Five-line staff: Click where it goes")
    page.mouse.dblclick(*duo.at(page, "bells", 2, 0.45))
    expect(page.locator("#view")).to_have_attribute("data-mode", "select")
    lines = page.locator('[id="part-1"] > .display > path').first
    expect(lines).to_be_in_viewport(ratio=1)
    box, view = lines.bounding_box(), page.locator("#view").bounding_box()
    assert view["y"] < box["y"] < box["y"] + box["height"] < view["y"] + view["height"]
    page.wait_for_timeout(450)
    page.mouse.dblclick(box["x"] + 200, box["y"] + box["height"] / 2)
    expect(page.locator("#palette h2")).to_have_text("Add to part-1")
    assert [staff.id for staff in duo.saved(page)["duo"].children] == ["oboe", "bells", "part-1"]


def test_a_tools_form_keeps_nothing_of_another_selection_or_choice(editor, tmp_path):
    shapes = [
        item(name, "DrawnRectangle", x=x, y=60, width=80, height=30, fill=True) for name, x in (("r", 50), ("s", 250))
    ]
    canvas = drawing(*shapes)
    canvas.score.save(path := tmp_path / "shapes.json")
    page = editor(path).open()
    form = page.get_by_role("dialog")

    def select(name):
        expect(form).to_have_count(0)
        page.mouse.click(*on_screen(page, canvas.view(name).centre))
        expect(page.locator("#inspector").get_by_label("id", exact=True)).to_have_value(name)

    def apply(button="Apply"):
        form.get_by_role("button", name=button).click()

    select("r")
    choose(page, "Tools", "Bind…")
    form.get_by_label("parameter").fill("cutoff")
    expect(form.get_by_label("from_high")).to_have_value("100")
    form.get_by_label("from_high").fill("60")
    form.get_by_label("property").select_option("rotation")
    expect(form.get_by_label("from_high")).to_have_value("360")
    apply()
    choose(page, "Tools", "Bind…")
    expect(form.get_by_label("from_high")).to_have_value("100")
    expect(form.get_by_label("parameter")).to_have_value("")
    apply("Cancel")
    for name in ("r", "s"):
        select(name)
        choose(page, "Tools", "Save as template…")
        expect(form.get_by_label("name")).to_have_value("")
        form.get_by_label("name").fill("breath")
        apply()
    expect(form).to_contain_text("will look and play as before")
    apply("Yes")
    expect(page.locator('[id="s"]')).to_have_attribute("data-template", "breath")
    page.keyboard.press("Control+s")
    expect(page.locator("#file-name")).to_have_text("shapes.json")
    [binding] = load_score(path)["r"].attributes["bindings"]
    assert (binding["property"], binding["from"]) == ("rotation", [0, 360])


def test_placing_ends_when_the_chosen_entry_leaves_the_palette(editor, duo):
    page = editor(duo.path).open()
    page.mouse.dblclick(*duo.at(page, "bells", 3))
    page.locator("#palette").get_by_role("button", name="Note", exact=True).click()
    expect(page.locator("#view")).to_have_attribute("data-mode", "place")
    page.get_by_role("navigation", name="Context").get_by_role("button", name="Score").click()
    expect(page.locator("#view")).to_have_attribute("data-mode", "select")
