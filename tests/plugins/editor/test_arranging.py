"""Tests the results of copying, dragging and placing groups and notes, also from one staff to another."""

import pytest

from scorehub import Control, Landmark, Note, ScoreError
from support.gestures import OpenScore
from support.notation import item, sign, stave


def note(name, time, pitch, **more):
    return item(name, "BasicSymbol", time=time, duration=0.5, pitch=pitch, **more)


def fifth(name="pair"):
    """Return a group of C4 at 1 s and, in an inner group, G4 at 2 s."""
    return stave("Group", note(f"{name}-c", 1, 60), stave("Group", note(f"{name}-g", 2, 67), id=f"{name}-in"), id=name)


def trio(*symbols, lines=(), dance=()):
    """Return the staves "a" and "b" of continuous pitch, the five-line staff "lines" and the Laban staff "dance"."""
    return OpenScore(
        stave("PartStave", *symbols, duration=8),
        stave("FiveLineStave", *lines, id="lines"),
        stave("PartStave", id="b", height=300),
        stave("LabanStaff", *dance, id="dance", duration=8),
    )


def head(editor, name):
    return editor.canvas.view(name)[:2]


def pitch_at(editor, staff, time_s, pitch):
    return editor.canvas.clef(staff).view({"time": time_s, "pitch": pitch})[:2]


@pytest.mark.parametrize("staff", ["a", "lines", "b"])
def test_a_pasted_group_starts_at_the_pointer_with_its_pitches(staff):
    editor = trio(fifth())
    editor.select("pair").copy().remove().paste(editor.at(staff, 4, 0.1))
    assert editor.notes() == [(staff, 4, 60), (staff, 5, 67)]
    classes = {"FiveLineStaveEvent" if staff == "lines" else "BasicSymbol", "Group"}
    assert {symbol.class_name for symbol in editor.score["pair"].walk()} == classes


@pytest.mark.parametrize("staff", ["a", "lines", "b"])
def test_a_dragged_group_follows_the_member_that_is_held(staff):
    editor = trio(fifth())
    editor.select("pair").drag(head(editor, "pair-g"), pitch_at(editor, staff, 5, 71))
    assert editor.notes() == [(staff, 4, 64), (staff, 5, 71)]
    assert [symbol.id for symbol in editor.view.selection] == ["pair"]
    editor.undo()
    assert editor.notes() == [("a", 1, 60), ("a", 2, 67)]


@pytest.mark.parametrize("staff", ["a", "b"])
def test_a_group_that_is_pushed_against_the_start_keeps_its_rhythm(staff):
    editor = trio(fifth())
    editor.select("pair").drag(head(editor, "pair-g"), pitch_at(editor, staff, 0.2, 67))
    assert editor.notes() == [(staff, 0, 60), (staff, 1, 67)]


def test_the_arrow_keys_move_a_group_by_whole_semitones_and_steps_of_the_grid():
    editor = trio(stave("Group", item("q", "Cue", time=0.5), note("x", 1, 60.5), note("y", 2, 67), id="pair"))
    editor.select("pair").nudge(0, -1)
    editor.nudge(1, 0)
    assert editor.notes() == [("a", 1.1, 61.5), ("a", 2.1, 68)]
    assert editor.score["q"].span_s[0] == 0.6


def test_a_staff_grows_to_hold_a_group():
    editor = trio(fifth())
    editor.select("pair").drag(head(editor, "pair-c"), pitch_at(editor, "a", 20, 60))
    assert editor.canvas.clef("a").end_s >= 21.5


def test_a_group_goes_when_its_last_member_is_deleted_or_dragged_away():
    editor = trio(fifth())
    editor.select("pair-g").drag(head(editor, "pair-g"), pitch_at(editor, "b", 2, 67))
    assert [symbol.id for symbol in editor.score["a"].walk()] == ["a", "pair", "pair-c"]
    editor.select("pair-c").remove()
    assert not editor.score["a"].children


def test_a_copy_joins_the_group_that_is_stepped_into_only_on_its_staff():
    editor = trio(fifth())
    editor.view.context = editor.score["pair"]
    editor.select("pair-c").copy()
    assert [editor.paste(editor.at(staff, 4))[0].parent.id for staff in ("a", "b")] == ["pair", "b"]


def test_duplicates_follow_one_another_and_landmarks_get_names_of_their_own():
    curve = item("c", "Curve", name="level", time=1, points=[[0, 0], [2, 1]])
    marks = [item("m", "Marker", time=1, name="A"), item("h", "Hold", time=2, name="door")]
    editor = trio(curve, *marks, item("t", "Metre", bar=2, signature="3/4"))
    assert editor.select("c").duplicate()[0].attributes["time"] == 3
    assert editor.select("t").duplicate()[0].attributes["bar"] == 3
    editor.select("m", "h").duplicate()
    editor.duplicate()
    assert editor.notes() == []
    landmarks = sorted((each.start_s, each.name) for each in editor.compiled().signals if isinstance(each, Landmark))
    assert landmarks == [(1, "A"), (2, "door"), (2.5, "B"), (3.5, "door 2"), (4, "C"), (5, "door 3")]


def test_a_cut_symbol_keeps_its_id_and_its_name():
    editor = trio(item("blackout", "Cue", time=1), item("m", "Marker", time=1, name="K"))
    editor.select("blackout", "m").copy().remove().paste(editor.at("b", 3))
    assert [(each.name, each.start_s) for each in editor.compiled().signals] == [("blackout", 3), ("K", 3)]


@pytest.mark.parametrize("gesture", ["paste", "drag", "drag to lines", "template"])
def test_a_phrase_in_beats_keeps_its_beats_under_another_tempo(gesture):
    phrase = [item(f"n{n}", "BasicSymbol", bar=1, beat=n, duration_beats=1, pitch=60) for n in (2, 3)]
    editor = trio(item("t", "Tempo", time=0, bpm=60), item("u", "Tempo", bar=2, bpm=120), *phrase)
    staff = "lines" if "lines" in gesture else "a"
    editor.select("n2", "n3")
    if gesture == "paste":
        editor.copy().remove().paste(editor.at("a", 5.5))
    elif gesture == "template":
        editor.tool("SaveAsTemplate", name="two")
        editor.remove().place("a", editor.canvas.palette("a")[0], pitch_at(editor, "a", 5.5, 60))
    else:
        editor.drag(head(editor, "n2"), pitch_at(editor, staff, 5.5, 64))
    placed = [symbol.attributes for symbol in editor.score[staff].walk() if "duration_beats" in symbol.attributes]
    keys = ("bar", "beat", "duration_beats", "time", "duration")
    assert [[data[key] for key in keys] for data in placed] == [[2, 4, 1, 5.5, 0.5], [3, 1, 1, 6, 0.5]]
    assert len(editor.notes()) == 2


@pytest.mark.parametrize(
    "data",
    [
        note("n", 1, "Db4", amp=0.3, contents=[item("c", "Curve", name="bend", points=[[0, -1], [0.5, 0]])]),
        item("n", "AzimNote", time=1, duration=1, hz=300, azim=1.5),
        item("n", "BetaEnv", time=1, duration=2, a=5, b=2),
        item("n", "ColorPitch", time=1, ratio="7/4", fundamental=60, comment="mine"),
    ],
)
def test_a_note_sounds_the_same_on_five_lines_and_back(data):
    def sound():
        assert len(editor.notes()) == 1
        signals = editor.compiled().signals
        [played] = [each for each in signals if isinstance(each, Note)]
        curves = {name: [curve.at(u / 7)[0] for u in range(8)] for name, curve in played.curves.items()}
        controls = [(each.name, each.duration_s, each.value_at(9)) for each in signals if isinstance(each, Control)]
        return (played.pitch, played.amp, played.duration_s, controls), curves

    editor = trio(data)
    fixed, curves = sound()
    for staff, class_name in (("lines", "FiveLineStaveEvent"), ("b", "BasicSymbol")):
        [moved] = editor.select("n").copy().remove().paste(editor.at(staff, 3))
        assert (moved.parent.id, moved.class_name) == (staff, class_name)
        assert moved.attributes.get("comment") == data.get("comment")
        assert sound() == (fixed, {name: pytest.approx(values, abs=0.01) for name, values in curves.items()})


def test_a_bar_takes_its_notes_to_the_other_kind_of_staff_and_a_note_can_leave_its_bar():
    editor = trio(stave("Measure", note("x", 1, 61), note("y", 1.5, 67), id="bar", time=1, duration=2))
    editor.select("bar").drag(editor.at("a", 1), editor.at("lines", 3))
    assert editor.notes() == [("lines", 3, 61), ("lines", 3.5, 67)]
    editor.select("y").drag(head(editor, "y"), pitch_at(editor, "b", 6, 50))
    assert editor.notes() == [("b", 6, 50), ("lines", 3, 61)]


def test_notes_of_different_bars_can_be_grouped_with_a_text():
    bars = [stave("Measure", note(f"n{n}", n, 60), id=f"bar{n}", time=n) for n in (1, 2)]
    editor = trio(*bars, item("words", "TextSymbol", text="dolce", x=100, y=20))
    [group] = editor.select("n1", "n2").tool("Group")
    before = editor.canvas.view("words")
    editor.select(group, "words").tool("Group")
    assert editor.canvas.view("words") == before
    [copy] = editor.copy().paste(editor.at("a", 5))
    assert [editor.canvas.view(each).x - before.x for each in copy.children if each.class_name == "TextSymbol"] == [400]
    assert [start_s for _, start_s, _ in editor.notes()] == [1, 2, 5, 6]


def test_a_selection_on_several_staves_moves_by_the_same_time_and_interval():
    high = item("high", "FiveLineStaveEvent", time=2, midi=72)
    editor = trio(note("low", 1, 60), lines=[high], dance=[sign("arm", time=1)])
    editor.select("low", "high", "arm").drag(head(editor, "low"), pitch_at(editor, "a", 3, 63))
    assert editor.notes() == [("a", 3, 63), ("lines", 4, 75)]
    assert [editor.score["arm"].attributes[key] for key in ("time", "column")] == [3, "right_forearm"]
    editor.copy().paste(editor.at("dance", 6))
    assert editor.notes() == [("a", 3, 63), ("a", 6, 63), ("lines", 4, 75), ("lines", 7, 75)]
    editor.undo()
    editor.select("low", "high").drag(head(editor, "low"), pitch_at(editor, "lines", 3, 64))
    assert editor.notes() == [("b", 4, 76), ("lines", 3, 64)]


def test_a_laban_phrase_is_copied_upward_in_its_columns():
    editor = trio(dance=[stave("Group", sign("s", time=1), sign("t", "head", time=2), id="phrase")])
    for [copy], start_s in (
        (editor.select("phrase").duplicate(), 3),
        (editor.copy().paste(editor.at("dance", 6, 0)), 6),
    ):
        signs = [(each.attributes["column"], each.attributes["time"]) for each in copy.children]
        assert signs == [("right_forearm", start_s), ("head", start_s + 1)]


@pytest.mark.parametrize("gesture", ["paste", "drag", "click"])
def test_a_staff_refuses_what_it_cannot_perform(gesture):
    editor = trio(note("n", 1, 60))
    point = editor.select("n").copy().at("dance", 2)
    gestures = {
        "paste": lambda: editor.paste(point),
        "drag": lambda: editor.drag(head(editor, "n"), point),
        "click": lambda: editor.place("a", {"class": "BasicSymbol"}, point),
    }
    with pytest.raises(ScoreError, match='"dance" cannot hold a symbol of the kind "Note"'):
        gestures[gesture]()
    assert editor.score.revision == 0


@pytest.mark.parametrize("snap", [True, False])
def test_a_click_on_the_other_kind_of_staff_makes_its_kind_of_note(snap):
    editor = trio()
    one = editor.place("a", {"class": "BasicSymbol"}, pitch_at(editor, "lines", 1, 71), snap=snap)
    other = editor.place("lines", {"class": "FiveLineStaveEvent"}, pitch_at(editor, "a", 2, 50.2), snap=snap)
    assert (one.class_name, other.class_name) == ("FiveLineStaveEvent", "BasicSymbol")
    assert editor.notes() == [("a", 2, 50), ("lines", 1, 71)]


@pytest.mark.parametrize("snap", [True, False])
@pytest.mark.parametrize("staff", ["a", "lines", "b"])
def test_a_template_of_notes_starts_at_the_click_and_keeps_its_intervals(staff, snap):
    editor = trio(fifth())
    editor.select("pair").tool("SaveAsTemplate", name="fifth")
    x, y = pitch_at(editor, staff, 4, 71)
    editor.remove().place("a", editor.canvas.palette("a")[0], (x, y + 0.7), snap=snap)
    assert editor.notes() == [(staff, 4, 71), (staff, 5, 78)]


def test_attaching_a_note_to_the_other_kind_of_staff_converts_it():
    editor = trio(fifth())
    editor.select("pair").tool("AttachToStaff", staff="lines")
    assert editor.notes() == [("lines", 1, 60), ("lines", 2, 67)]
    assert editor.score["pair-g"].class_name == "FiveLineStaveEvent"


def test_a_curve_of_a_note_is_pasted_into_another_note_and_never_doubled():
    bend = item("c", "Curve", name="bend", points=[[0, -1], [0.5, 0]])
    editor = trio(note("x", 1, 60, contents=[bend]), note("y", 2, 62))
    with pytest.raises(ScoreError, match="part of a note"):
        editor.select("c").copy().duplicate()
    editor.select("y").paste(editor.at("a", 2))
    assert [list(each.curves) for each in editor.compiled().signals] == [["bend"], ["bend"]]


@pytest.mark.parametrize("name", ["a", "system", "plot"])
def test_a_copy_of_a_staff_or_a_system_does_not_cover_its_original(name):
    system = stave("SystemContainer", stave("PartStave", note("n", 1, 60)), id="system", x=100, y=50, px_per_s=100)
    editor = OpenScore(system, stave("CartesianPlot", id="plot", x=100, y=600, width=200, height=100))
    [copy] = editor.select(name).duplicate()
    old, new = editor.canvas.box(name), editor.canvas.box(copy)
    assert not old.meets(new)
    assert (old.x, old.width, old.height) == (new.x, new.width, new.height)
    assert {(start_s, pitch) for _, start_s, pitch in editor.notes()} == {(1, 60)}


def test_a_shape_is_pasted_out_of_its_group_and_a_touch_into_a_pattern():
    dots = [item(name, "DrawnCircle", x=x, y=0, width=10, height=10) for name, x in (("p", 0), ("q", 50))]
    staff = stave("DrawnStaff", stave("DrawnGroup", *dots, id="g", x=100, y=50), x=20, y=30, width=800, height=240)
    pulse = item("pulse", "TouchPulse", zone="vest_back", time=1, duration=0.2)
    pattern = stave("TouchPattern", pulse, id="knock", name="knock", time=1)
    editor = OpenScore(stave("Drawing", staff, id="sheet"), stave("TouchStave", pattern, id="suit"))
    assert editor.select("p").copy().paste(editor.at("a", 4))[0].parent.id == "a"
    editor.view.context = editor.score["knock"]
    [copy] = editor.select("pulse").copy().paste(editor.at("suit", 1.5))
    assert (copy.parent.id, copy.span_s) == ("knock", (1.5, 1.7))
    assert editor.notes() == [("a", 1, 73), ("a", 4, 60)]
    assert editor.select("sheet").copy().paste(editor.at("suit", 1))[0].parent is editor.score.root


def test_the_members_of_an_unplayed_group_stay_silent_when_they_leave_it():
    editor = trio(fifth() | {"Unplayed": "true"}, note("loud", 4, 72))
    editor.select("pair").tool("Ungroup")
    assert "pair" not in editor.score
    assert editor.notes() == [("a", 4, 72)]
    editor.canvas.run_tool("Group", ["pair-g", "loud"], {})
    assert editor.score["pair-g"].parent is editor.score["loud"].parent
    assert editor.notes() == [("a", 4, 72)]


def test_ungrouping_keeps_the_names_of_the_users_own_data():
    members = note("c", 1, 60, costume="red"), note("g", 2, 67, costume="blue", take=2, unplayed="take")
    editor = trio(stave("Group", *members, id="pair", unplayed=["costume"]))
    editor.select("pair").tool("Ungroup")
    assert [editor.score[name].attributes["unplayed"] for name in "cg"] == [["costume"], ["take", "costume"]]
    assert editor.notes() == [("a", 1, 60), ("a", 2, 67)]


def test_a_group_is_not_ungrouped_at_the_cost_of_its_expression():
    with pytest.raises(ScoreError, match='"expr" of the group "pair" would be lost'):
        trio(fifth() | {"expr": "/glow = 1"}).canvas.run_tool("Ungroup", ["pair"], {})


@pytest.mark.parametrize(("staff", "class_name"), [("a", "BasicSymbol"), ("lines", "FiveLineStaveEvent")])
def test_a_click_far_from_the_staff_places_no_note(staff, class_name):
    editor = trio()
    x, y = editor.at(staff, 2)
    with pytest.raises(ScoreError, match="too far from"):
        editor.place(staff, {"class": class_name}, (x, y - 2000))
    assert editor.notes() == []
