"""What the editor makes of gestures, and what it sends a page, without a browser."""

from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scorehub import Box, Canvas, Score, ScoreError, load_score
from scorehub_editor.editing import clipboard, creating, dragging
from scorehub_editor.editing.attributes import AttributeSetter
from scorehub_editor.editing.forms import shared_fields
from scorehub_editor.editing.scene import MAX_DRAWN, Scene
from scorehub_editor.editing.snapping import anchor_of
from scorehub_editor.editing.view_state import ViewState
from scorehub_editor.protocol.requests import Create, Drag
from support import ROOT, compiled, note, score_of, trials
from support.notation import drawing, notes, sign

VIEW = Box(0, 0, 1200, 800)


def view_of(score):
    view = ViewState(SimpleNamespace(send=lambda *_, **__: None), Canvas(score))
    view.visible = VIEW
    return view


@pytest.fixture
def view():
    first, second = note(60.25, 1, 0.5, id="first"), note(64, 2.03, 0.5, id="second")
    return view_of(Score(score_of(a=[first, second], b=[])))


def move(view, ids, dx, dy, **options):
    view.select(map(view.canvas.symbol, ids))
    x, y = anchor_of(view.canvas, view.canvas.symbol(ids[0]))
    options = {"zoom": 1, "snap": True, "final": True} | options
    return dragging.drag(view, Drag(kind="move", grip=ids[0], start=(x, y), end=(x + dx, y + dy), **options))


def placed(symbol):
    return symbol.attributes["time"], symbol.attributes["pitch"]


def test_a_move_in_time_snaps_to_a_neighbour_and_leaves_a_microtone_alone(view):
    score = view.canvas.score
    assert move(view, ["first"], 101, 2, final=False)["label"] == "time 2.03"
    assert score.revision == 0
    move(view, ["first"], 101, 2)
    assert placed(score["first"]) == (2.03, 60.25)


def test_a_phrase_that_is_pushed_against_the_start_keeps_its_rhythm(view):
    move(view, ["second", "first"], -180, 0)
    assert [placed(symbol) for symbol in view.canvas.score["a"].children] == [(0, 60.25), (1.03, 64)]


def test_a_note_that_is_dropped_on_another_stave_joins_it(view):
    canvas = view.canvas
    move(view, ["second"], 0, canvas.box("b").y - canvas.box("a").y)
    assert [(symbol.id, *placed(symbol)) for symbol in canvas.score["b"].children] == [("second", 2.03, 64)]
    assert canvas.score.revision == 1


def test_a_copy_goes_to_the_pointer_or_after_its_original(view):
    score = view.canvas.score
    view.select(score["a"].children)
    text = clipboard.copy(view)
    clipboard.paste(view, text, view.canvas.clef("b").point(4, 0.9), 1)
    assert [placed(symbol) for symbol in score["b"].children] == [(4, 60.25), (5.03, 64)]
    clipboard.paste(view, text, None, 1)
    assert [(symbol.parent.id, *placed(symbol)) for symbol in view.selection] == [("a", 2.53, 60.25), ("a", 3.56, 64)]
    with pytest.raises(ScoreError, match="holds no symbols"):
        clipboard.paste(view, "hello", None, 1)


def test_the_inspector_shows_what_is_shared_and_refuses_what_would_silence(view):
    canvas = view.canvas
    fields = {field["name"]: field for field in shared_fields(canvas, canvas.score["a"].children)["fields"]}
    assert (fields["duration"]["value"], fields["pitch"]["mixed"]) == (0.5, True)
    canvas.score.change("first", {"amp": "loud"})
    AttributeSetter().set(canvas, [canvas.score["first"]], "pitch", 61)
    with pytest.raises(ScoreError, match="pitch: should be a valid number"):
        AttributeSetter().set(canvas, [canvas.score["first"]], "pitch", "high")


@pytest.mark.parametrize("name", ["everything/reach.json", "eurorack/tide-table.json", "trio/trio.json"])
def test_all_that_a_palette_offers_can_be_placed_shown_moved_and_copied(name):
    view = view_of(score := load_score(ROOT / "configs" / name))
    for stave in {stave.class_name: stave for stave in view.canvas.staves()}.values():
        view.context = stave
        for choice, entry in enumerate(view.canvas.palette(stave)):
            point = view.canvas.clef(stave).point(1, 0.4)
            creating.create(view, Create(mode="place", choice=choice, stroke=[point], zoom=1, snap=True, final=True))
            [made] = view.selection
            view.refresh()
            assert not view.canvas.draw(symbol=made).fault
            assert move(view, [made.id], 1, -1, final=False).keys() & {"svg", "offset"}
            clipboard.paste(view, clipboard.copy(view), None, 0, in_place=True)
            [copy] = view.selection
            assert (copy.class_name, copy.parent) == (entry["class"], stave)
            score.remove(copy)
            score.remove(made)


def test_a_symbol_of_an_unknown_class_can_be_selected_and_grouped(view):
    score = view.canvas.score
    view.select([score.add({"id": "gong", "class": "Gong", "time": 3, "duration": 1}, "a"), score["first"]])
    view.refresh()
    view.canvas.run_tool("Group", view.selection)
    assert score["gong"].parent.class_name == "Group"


def test_a_shape_placed_on_a_staff_from_the_drawing_around_it_plays():
    view = view_of(drawing().score)
    canvas, view.context = view.canvas, view.canvas.score["sheet"]
    choice = canvas.palette("sheet").index({"class": "DrawnCircle"})
    for level, home in ((0.5, "a"), (-0.5, "sheet")):
        stroke = [canvas.clef("a").point(2, level)]
        creating.create(view, Create(mode="place", choice=choice, stroke=stroke, zoom=1, snap=True, final=True))
        assert view.selection[0].parent.id == home
    (finding,) = compiled(canvas.score.root.to_dict()).findings
    assert (finding.severity, finding.symbol_id) == ("warning", view.selection[0].id)
    canvas.score.remove(view.selection[0])
    assert [start_s for start_s, *_ in notes(canvas)] == [2]


def test_an_edit_sends_only_its_symbol_and_a_crowd_is_thinned():
    canvas = Canvas(Score(score_of(*(note(60, n / 10, 0.1, id=f"n{n}") for n in range(2 * MAX_DRAWN)))))
    scene = Scene()
    assert len(scene.changes(canvas, VIEW)["put"]) < 150
    canvas.score.change("n5", {"pitch": 70})
    canvas.score.change("n4000", {"pitch": 70})
    [(key, [entry])] = scene.changes(canvas, VIEW).items()
    assert (key, entry["id"]) == ("put", "n5")
    assert scene.changes(canvas, canvas.bounds)["thinned"]
    assert len(scene.drawn) <= MAX_DRAWN + 2


@settings(max_examples=trials(25))
@given(st.lists(st.tuples(st.integers(0, 5), st.sampled_from("ab"), st.integers(0, 30)), max_size=12))
def test_the_changes_keep_a_page_in_step_with_the_drawing(moves):
    score = Score(score_of(a=[note(60, n, id=f"n{n}") for n in range(6)], b=[]))
    canvas, scene, page = Canvas(score), Scene(), {}
    for step, (number, stave, place) in enumerate([(0, "a", 0), *moves]):
        score.change(f"n{number}", {"time": place})
        score.move(f"n{number}", stave, place % 4)
        if step % 2:
            continue
        changes = scene.changes(canvas, VIEW)
        leaving = {*changes.get("drop", ())}
        page = {parent: [each for each in ids if each not in leaving] for parent, ids in page.items()}
        for entry in (entry for entry in changes.get("put", ()) if "parent" in entry):
            page = {parent: [each for each in ids if each != entry["id"]] for parent, ids in page.items()}
            siblings = page.setdefault(entry["parent"], [])
            siblings.insert(siblings.index(entry["after"]) + 1 if entry["after"] else 0, entry["id"])
        for figure in canvas.draw(VIEW).walk():
            assert page.get(figure.id, []) == [inner.id for inner in figure.contents]


def test_a_sweep_takes_what_a_staff_is_drawn_as_only_with_all_of_it():
    outline = {"id": "outline", "class": "DrawnRectangle", "is_staff": True, "width": 800, "height": 240}
    view = view_of(drawing(outline, {"id": "dot", "class": "DrawnCircle", "x": 100, "y": 100}).score)
    for around, ids in (("dot", ["dot"]), ("outline", ["outline", "dot"])):
        assert [symbol.id for symbol in view.enclosed(view.canvas.box(around).grown(10))] == ids


def test_the_edge_of_a_turned_shape_snaps_where_it_is_seen():
    view = view_of(
        drawing({"id": "bar", "class": "DrawnRectangle", "x": 100, "y": 100, "width": 93, "height": 20}).score
    )
    canvas = view.canvas
    canvas.apply(canvas.rotate("bar", 90))
    view.select([canvas.score["bar"]])
    dragging.drag(view, Drag(kind="resize", grip="e", start=(0, 0), end=(42, 0), zoom=1, snap=True, final=True))
    assert canvas.clef("a").locate((canvas.box("bar").right, 0))[0] == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize(("direction", "grip", "way"), [("right", "w", (-1, 0)), ("up", "s", (0, 1))])
def test_a_start_that_is_pulled_past_time_zero_leaves_the_end_alone(view, direction, grip, way):
    if direction == "up":
        view = view_of(Score({"id": "a", "class": "LabanStaff", "contents": [sign("first", duration=0.5)]}))
    view.select([view.canvas.score["first"]])
    end = way[0] * 400, way[1] * 400
    dragging.drag(view, Drag(kind="resize", grip=grip, start=(0, 0), end=end, zoom=1, snap=True, final=True))
    assert view.canvas.score["first"].span_s == pytest.approx((0, 1.5))


def test_whatever_text_a_score_holds_can_be_pasted(view):
    view.canvas.score.change("first", {"remark": (remark := "half an emoji: \ud83c")})
    view.select([view.canvas.score["first"]])
    clipboard.paste(view, clipboard.copy(view), None, 0)
    assert [(symbol.id != "first", symbol.attributes["remark"]) for symbol in view.selection] == [(True, remark)]
