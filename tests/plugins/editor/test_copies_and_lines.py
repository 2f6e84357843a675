"""Tests converted templates, the snapping of drawn lines, copies of cues, and a staff's fields."""

import pytest

from scorehub import Control, Cue
from scorehub_editor.editing import creating
from scorehub_editor.editing.forms import inspector_fields
from scorehub_editor.editing.offering import palette_of
from support.gestures import OpenScore
from support.notation import item, stave


def trio(*symbols):
    staves = stave("PartStave", *symbols), stave("FiveLineStave", id="lines")
    system = stave("SystemContainer", *staves, id="system", time=0, duration=8)
    return OpenScore(system, stave("LabanStaff", id="dance", duration=8))


def templates(editor, staff):
    return [entry for entry in palette_of(editor.canvas, editor.score[staff]) if "template" in entry]


def signals(editor, kind):
    return [signal for signal in editor.compiled().signals if isinstance(signal, kind)]


def test_a_template_of_notes_is_offered_and_converted_on_five_lines():
    editor = trio(*(item(f"n{n}", "BasicSymbol", time=n, duration=0.5, pitch=53 + 7 * n) for n in (1, 2)))
    editor.select("n1", "n2").tool("SaveAsTemplate", name="fifth")
    assert [len(templates(editor, staff)) for staff in ("a", "lines", "dance")] == [1, 1, 0]
    at = editor.canvas.clef("lines").view({"time": 4, "pitch": 64})[:2]
    placed = editor.place("lines", templates(editor, "lines")[0], at)
    assert {note.class_name for note in placed.children} == {"FiveLineStaveEvent"}
    assert editor.notes()[2:] == [("lines", 4, 64), ("lines", 5, 71)]
    assert "palette" not in [field["name"] for field in inspector_fields(editor.canvas, editor.score.root)]


@pytest.mark.parametrize("mode", ["place", "line"])
@pytest.mark.parametrize(("snap", "span_s"), [(True, (2, 4)), (False, (1.979, 4.02))])
def test_the_ends_of_a_drawn_curve_snap(mode, snap, span_s):
    editor = trio()
    editor.view.context = editor.score["a"]
    stroke = [editor.at("a", time_s, level) for time_s, level in ((1.979, 0.2), (3, 0.9), (4.02, 0.3))]
    choice = editor.canvas.palette("a").index({"class": "Curve"})
    creating.create(
        editor.view, {"mode": mode, "choice": choice, "stroke": stroke, "zoom": 1, "snap": snap, "final": True}
    )
    (control,) = signals(editor, Control)
    assert (control.start_s, control.end_s) == pytest.approx(span_s)
    assert control.value_at(3)[0] > 0.8


def test_every_copy_of_a_cue_fires_under_the_name_of_the_original():
    editor = trio(item("thunder", "Cue", time=1))
    editor.select("thunder").duplicate()
    editor.select("thunder").copy().paste(editor.at("a", 3))
    editor.select("thunder").tool("SaveAsTemplate", name="storm")
    editor.place("a", templates(editor, "a")[0], editor.at("a", 5))
    assert [cue.name for cue in signals(editor, Cue)] == ["thunder"] * 4
    editor.select("thunder").copy().remove().paste(editor.at("a", 6))
    assert "name" not in editor.score["thunder"].attributes


def test_a_staff_shows_the_size_that_it_is_drawn_with_as_its_default():
    editor = trio()
    defaults = {field["name"]: field["default"] for field in inspector_fields(editor.canvas, editor.score["a"])}
    assert (defaults["duration"], defaults["height"]) == (8, editor.canvas.view("a").height)


@pytest.mark.parametrize("shown", ["a", "system"])
def test_a_staff_is_brought_into_view_with_its_name(shown):
    editor = trio()
    name = next(mark for mark in editor.canvas.draw(None, "a").marks if ">a</text>" in mark.svg())
    assert editor.editing.reveal(editor.view, {"symbol": shown})[0] <= name.box.x + 0.1
