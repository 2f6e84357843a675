"""Drags, pastes and deletes groups and notes in Chromium, also from one kind of staff to the other."""

import pytest
from playwright.sync_api import expect

from scorehub import Note, load_score
from support import compiled
from support.editor import drag, ink


@pytest.fixture
def page(editor, duo):
    """A page of the duo, whose two notes are a group of the pitches 60 and 67."""
    score = load_score(duo.path)
    group = score.add({"id": "pair", "class": "Group"}, "oboe")
    for name in ("n1", "n2"):
        score.move(name, group)
    score.change("n1", {"midi": 60})
    score.save(duo.path)
    return editor(duo.path).open()


def played(duo, page):
    compiler = compiled(duo.saved(page).root.to_dict())
    assert compiler.findings == []
    return sorted((each.part, each.start_s, each.pitch) for each in compiler.signals if isinstance(each, Note))


def test_a_member_takes_its_group_along_until_the_user_steps_in(page, duo):
    x, y = ink(page, "n2")
    drag(page, (x, y), (x + duo.at(page, "oboe", 1)[0] - duo.at(page, "oboe", 0)[0], y))
    expect(page.locator("#n1")).to_have_attribute("data-time", "1.5")
    page.keyboard.press("Control+c")
    page.mouse.move(*duo.at(page, "bells", 4, 0.9))
    page.keyboard.press("Control+v")
    expect(page.locator("#bells .BasicSymbol.symbol")).to_have_count(2)
    assert played(duo, page) == [("bells", 4, 60), ("bells", 4.5, 67), ("oboe", 1.5, 60), ("oboe", 2, 67)]

    page.mouse.click(*ink(page, "n1"))
    expect(page.locator("#inspector input[name=id]")).to_have_value("pair")
    page.keyboard.press("Delete")
    expect(page.locator("#oboe .symbol")).to_have_count(0)
    page.keyboard.press("Control+z")
    expect(page.locator("#oboe .symbol")).to_have_count(3)
    page.mouse.dblclick(*ink(page, "n2"))
    expect(page.get_by_label("Context").get_by_role("button")).to_have_count(4)
    page.mouse.click(*ink(page, "n1"))
    expect(page.locator("#inspector input[name=id]")).to_have_value("n1")
    page.keyboard.press("Delete")
    expect(page.locator("#oboe .symbol")).to_have_count(2)


def test_notes_that_are_dragged_to_the_other_kind_of_staff_play_there_as_shown(page, duo):
    # The staff's range is 36 to 84, so three quarters of its height is 72.
    drag(page, ink(page, "n2"), duo.at(page, "bells", 2, 0.5), duo.at(page, "bells", 3, 0.75))
    expect(page.locator("#bells .BasicSymbol.symbol")).to_have_count(2)
    assert played(duo, page) == [("bells", 2.5, 65), ("bells", 3, 72)]
