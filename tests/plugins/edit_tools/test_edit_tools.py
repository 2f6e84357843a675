"""Tests tools, templates and bindings."""

import json
import re

import pytest

from scorehub import Canvas, Score, ScoreError
from scorehub._model.score.undo import History
from support import ROOT
from support.notation import canvas_of, drawing, item, notes, performed, place, sign, stave, stored

FILE = re.search(r"```json\n(.*?)```", (ROOT / "docs/guides/templates.md").read_text("utf-8"), re.DOTALL)[1]


def tune(*others):
    written = [(1, 1, 60), (1.5, 0.5, 64), (5, 2, 67)]
    symbols = [item(f"n{n}", "BasicSymbol", time=t, duration=d, pitch=p) for n, (t, d, p) in enumerate(written)]
    return canvas_of(stave("PartStave", *symbols), *others)


def dots():
    boxes = [(100, 100), (150, 50), (500, 200)]
    return drawing(*(item(f"n{n}", "DrawnCircle", x=x, y=y - 10, width=50) for n, (x, y) in enumerate(boxes)))


def run(canvas, tool, *ids, **parameters):
    canvas.run_tool(tool, ids, parameters)
    return canvas


ALL = ("n0", "n1", "n2")


@pytest.mark.parametrize(
    ("make", "tool", "ids", "parameters", "expected"),
    [
        (tune, "Align", ALL, {"edge": "end"}, [(5, 2, 67), (6, 1, 60), (6.5, 0.5, 64)]),
        (tune, "Align", ALL, {"edge": "top"}, [(1, 1, 67), (1.5, 0.5, 67), (5, 2, 67)]),
        (tune, "Distribute", ALL, {}, [(1, 1, 60), (3, 0.5, 64), (5, 2, 67)]),
        (tune, "Subdivide", ["n2"], {}, [(1, 1, 60), (1.5, 0.5, 64), (5, 1, 67), (6, 1, 67)]),
        (tune, "Stretch", ["a"], {"factor": 0.5}, [(1, 0.5, 60), (1.25, 0.25, 64), (3, 1, 67)]),
        (tune, "Transpose", ["a", "n0"], {"semitones": -0.5}, [(1, 1, 59.5), (1.5, 0.5, 63.5), (5, 2, 66.5)]),
        (dots, "Distribute", ALL, {}, [(1, 0.5, 64), (3, 0.5, 74), (5, 0.5, 44)]),
        (dots, "Subdivide", ["n0"], {}, [(1, 0.25, 64), (1.25, 0.25, 64), (1.5, 0.5, 74), (5, 0.5, 44)]),
        (dots, "Stretch", ["sheet"], {"factor": 1.5}, [(1, 0.75, 64), (1.75, 0.75, 74), (7, 0.75, 44)]),
        (dots, "Transpose", ["a"], {"semitones": 2}, [(1, 0.5, 66), (1.5, 0.5, 76), (5, 0.5, 46)]),
        (dots, "Group", ["n0", "n1"], {}, [(1, 1, 69), (5, 0.5, 44)]),
    ],
)
def test_a_tool_changes_what_plays_as_one_step_to_undo(make, tool, ids, parameters, expected):
    canvas = make()
    before, history = canvas.score.root.to_dict(), History(canvas.score)
    canvas.score.watch(history.record)
    assert sorted(notes(run(canvas, tool, *ids, **parameters))) == expected
    assert history.undo()
    assert canvas.score.root.to_dict() == before


@pytest.mark.parametrize("semitones", [12, -2, 0.5])
@pytest.mark.parametrize(
    "pitch", [{}, {"midi": 71}, {"midi": 60.25}, {"ratio": "7/4"}, {"ratio": "7/4", "fundamental": 60}]
)
def test_a_note_on_five_lines_is_transposed_by_just_that_much(pitch, semitones):
    canvas = canvas_of(stave("FiveLineStave", item("n", "FiveLineStaveEvent", time=1, **pitch)))

    def sounding():
        return canvas.values("n").pitch

    wanted = sounding() + semitones
    run(canvas, "Transpose", "a", semitones=semitones)
    assert sounding() == pytest.approx(wanted)


def test_stretching_scales_tempos_rates_envelopes_and_curves():
    symbols = [
        item("beat", "TriggerPattern", time=0, pattern="x..x"),
        item("lfo", "LFO", name="l", time=1, duration=2, rate=3),
        item("env", "Envelope", name="e", time=3, duration=1, attack=0.25),
        item("curve", "Curve", name="c", time=1, points=[[0, 0], [2, 1]]),
        item("click", "TouchMetronome", time=1, bars=1, tempo=120),
        item("stroke", "TouchStroke", time=4, duration=1, points=["heart", {"place": "belly", "at": 0.3}, "nape"]),
        item("cue", "Cue", time=2),
    ]
    before = performed(canvas := canvas_of(stave("PartStave", *symbols)))
    after = performed(run(canvas, "Stretch", "a", factor=3))
    for kind in ("notes", "controls", "cues"):
        assert len(getattr(before, kind)) == len(getattr(after, kind)) > 0
        for old, new in zip(getattr(before, kind), getattr(after, kind), strict=True):
            assert (new.start_s, new.end_s) == pytest.approx((3 * old.start_s, 3 * old.end_s), abs=1e-3)
            if kind == "controls":
                assert new.curve.at(0.2) == pytest.approx(old.curve.at(0.2), abs=1e-3)


def phrase():
    signs = [
        sign("pose", time=0, duration=0),
        sign("s", time=0, direction="Right Forward"),
        sign("t", "head", direction="left"),
    ]
    return canvas_of(stave("LabanStaff", *signs, item("turn", "LabanTurn", time=2, duration=1, by=90), duration=12))


def test_mirroring_reflects_the_movement():
    canvas = phrase()
    before = {control.symbol_id: control for control in performed(canvas).controls}
    for control in performed(run(canvas, "Mirror", "a")).controls:
        old = before.pop(control.symbol_id)
        signs = (1, -1, 1) if control.components else (-1,)
        assert control.name == old.name.replace("right", "left")
        assert control.value_at(9) == pytest.approx([a * b for a, b in zip(old.value_at(9), signs, strict=True)])
    assert before == {}


def test_a_stretched_phrase_keeps_its_starting_pose():
    canvas = run(phrase(), "Stretch", "a")
    assert [canvas.score[id].span_s for id in ("pose", "s", "t", "turn")] == [(0, 0), (0, 2), (2, 4), (4, 6)]


@pytest.mark.parametrize("make", [tune, dots])
def test_grouping_and_ungrouping_leave_the_music_alone(make):
    canvas = make()
    before = notes(canvas)
    run(canvas, "Group", "n0", "n1")
    canvas.apply(canvas.move("group-1", 100, 0))
    run(canvas, "Ungroup", "group-1")
    assert notes(canvas) == [(start_s + (start_s < 5), *rest) for start_s, *rest in before]
    assert [symbol.id for symbol in canvas.score["a"].children] == list(ALL)


def test_a_laban_phrase_becomes_a_template(tmp_path, cli):
    canvas = run(phrase(), "SaveAsTemplate", "s", "t", name="offer")
    x, _ = canvas.clef("a").within(canvas.view("group-1"), 0)
    copy = place(canvas, canvas.palette("a")[0], "a", (x, canvas.clef("a").point(5)[1]))
    assert [stored(canvas, each.id, "column", "time") for each in copy.children] == [("right_forearm", 5), ("head", 6)]
    assert [control.start_s for control in performed(canvas).controls if control.name == "head"] == [1, 6]
    canvas.score.save(tmp_path / "x.json")
    assert cli("convert", tmp_path / "x.json", "-o", tmp_path / "y.json", "--format", "gesturebot").status == 0
    assert (tmp_path / "y.json").read_text().count('"head"') >= 1


def test_any_shape_becomes_a_staff_that_others_are_attached_to():
    loose = [item("ring", "DrawnCircle", x=100, y=400, width=200, height=200), item("dot", "DrawnCircle", x=290, y=490)]
    canvas = drawing(loose=loose)
    views = canvas.view("ring"), canvas.view("dot")
    run(run(canvas, "MakeStaff", "ring", direction="path", name="bell"), "AttachToStaff", "dot")
    (played,) = performed(canvas).notes
    assert (canvas.view("ring"), canvas.view("dot")) == views
    assert (played.part, played.start_s) == ("bell", pytest.approx(8 + 1.5708 - 0.1, abs=0.01))
    assert canvas.clef("staff-1").point(8 + 1.5708) == pytest.approx(views[1].centre, abs=0.1)


def test_staves_are_added_filled_and_removed():
    canvas = run(run(tune(), "AddStave", "n0", name="viola"), "AttachToStaff", "n1", "viola")
    assert [(played.part, played.pitch) for played in performed(canvas).notes] == [("a", 60), ("viola", 64), ("a", 67)]
    assert notes(run(canvas, "RemoveStave", "a")) == [(1.5, 0.5, 64)]
    canvas = run(dots(), "AddStave", "Score")
    assert canvas.view("part-1").y > canvas.view("a").bottom
    assert canvas.clef("part-1").start_s == 8


@pytest.mark.parametrize(
    ("tool", "ids", "parameters", "words"),
    [
        ("Align", ["n0"], {}, "two symbols"),
        ("Group", ["n0", "a"], {}, "no staves"),
        ("Ungroup", ["n0"], {}, "no group"),
        ("AttachToStaff", ["n0"], {"staff": "b"}, 'no staff "b"'),
        ("AddStave", ["n0"], {"name": "n1"}, "is taken"),
        ("Bind", ["n0"], {"parameter": "note"}, "Name it with"),
        ("Bind", ["n0"], {"parameter": "a", "expr": "/value +"}, "column"),
        ("Bind", ["n0"], {"parameter": "a", "from_low": 100}, "two"),
        ("Unbind", ["n0"], {}, "nothing is bound"),
        ("SaveAsTemplate", ["Score"], {"name": "x"}, "Select one"),
        ("ImportTemplates", ["Score"], {"file": "../x"}, "outside"),
        ("ExportTemplates", ["Score"], {}, "no templates"),
    ],
)
def test_a_refusal_says_why_and_changes_nothing(tool, ids, parameters, words, tmp_path):
    canvas = dots()
    canvas.folder, before = tmp_path, canvas.score.root.to_dict()
    with pytest.raises(ScoreError, match=words):
        canvas.run_tool(tool, ids, parameters)
    assert canvas.score.root.to_dict() == before


def values(canvas, name, phase=0.0):
    return [round(control.curve.at(phase)[0], 3) for control in performed(canvas).controls if control.name == name]


def test_a_binding_makes_a_notation_of_a_template():
    canvas = run(
        drawing(item("r", "DrawnRectangle", x=100, y=100, width=80, height=30)), "SaveAsTemplate", "r", name="b"
    )
    tall = place(canvas, canvas.palette("a")[0], "a", (600, 100), (700, 160))
    run(canvas, "Bind", "r", parameter="cutoff", from_high=50, to_high=1000)
    place(canvas, canvas.palette("a")[0], "a", canvas.clef("a").point(7))
    assert values(canvas, "cutoff") == [600, 1000, 600]
    canvas.apply({tall: {"bindings": [{"property": "width", "parameter": "pitch", "expr": "/value / 2"}]}})
    assert ([pitch for *_, pitch in notes(canvas)], values(canvas, "cutoff")) == ([40, 50, 40], [])
    assert "bindings" not in run(canvas, "Unbind", "r").palette("a")[0]
    assert "template" not in run(canvas, "RemoveTemplate", "r").palette("a")[0]


def test_a_bound_line_is_a_curve():
    canvas = drawing(item("line", "DrawnPath", x=100, y=0, d="M 0 240 L 100 60"))
    run(canvas, "Bind", "line", property="elevation", parameter="volts", to_high=4)
    assert values(canvas, "volts") + values(canvas, "volts", 1) == [0, 3]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_templates_pass_between_scores(tmp_path, encoding):
    (tmp_path / "templates.json").write_text(FILE, encoding)
    giver, taker = run(dots(), "SaveAsTemplate", "n0", name="breath"), drawing()
    giver.folder = taker.folder = tmp_path
    run(
        run(run(giver, "ImportTemplates", "Score"), "ImportTemplates", "Score"), "ExportTemplates", "Score", file="ours"
    )
    entries = run(taker, "ImportTemplates", "Score", file="ours.json").palette("a")
    assert [entry.get("template") for entry in entries[:3]] == ["breath", "breath 2", None]
    place(taker, entries[1], "a", taker.clef("a").point(1))
    assert values(taker, "cutoff") == [1720]
    assert all("template" not in entry for entry in taker.palette("Score"))


def test_no_other_file_is_replaced_and_no_later_version_read(tmp_path):
    canvas = run(dots(), "SaveAsTemplate", "n0", name="dot")
    canvas.folder = tmp_path
    canvas.score.save(tmp_path / "score.json")
    (tmp_path / "later.json").write_text(json.dumps(json.loads(FILE) | {"version": 2}))
    for name in ("score.json", "later.json"):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(ScoreError, match="left alone"):
            run(canvas, "ExportTemplates", "Score", file=name)
        assert (tmp_path / name).read_bytes() == before
    with pytest.raises(ScoreError, match="reads version 1"):
        run(canvas, "ImportTemplates", "Score", file="later")
    (tmp_path / "odd.json").write_text(FILE.replace("scorehub templates", "stencils"))
    with pytest.raises(ScoreError, match="\"format\" is 'stencils'"):
        run(canvas, "ImportTemplates", "Score", file="odd")
    other = drawing()
    other.folder = tmp_path
    assert run(other, "ImportTemplates", "Score", file="score").palette("a")[0]["template"] == "dot"


def test_the_selected_stave_takes_a_symbol_even_if_a_nearer_one_has_no_id():
    data = run(tune(), "AddStave", "n0", name="viola").score.root.to_dict()
    data["contents"].insert(1, {"class": "PartStave"})
    assert run(Canvas(Score(data)), "AttachToStaff", "n1", "viola").score["n1"].parent.id == "viola"
