"""Tests tapping in several pages, clicks on a page, and the warnings about what lies outside a map."""

import random
from fractions import Fraction

import pytest

from scorehub import Score, ScoreError
from scorehub._notation.incremental import IncrementalCompiler
from scorehub_editor.editing.locating import times_at
from support import PLUGINS, compiled, trials
from support.augmented import canvas_of as scene_canvas
from support.augmented import page as scan
from support.augmented import thing
from support.notation import canvas_of, item

GAPPED = [[-1, 0, 0, 1], [0, 1, 2, 3]]


def page(number, **attributes):
    boxes = [item(f"box{number}{n}", "MapBox", x=n - 1, y=-1, width=1, height=1) for n in (0, 1)]
    return item(f"page-{number}", "Text", text="a page", contents=boxes, **attributes)


def tap(canvas, selected, *times_s):
    for time_s in times_s:
        canvas.advance(time_s)
        canvas.run_tool("TapIn", [selected])


def spans_s(canvas, *names):
    return [tuple(round(n, 3) for n in stretch[:2]) for name in names for stretch in canvas.clef(name).stretches()]


@pytest.mark.parametrize("selected", ["page-1", "box31", "Score"])
def test_tapping_begins_on_the_first_page_and_goes_on_to_the_last(selected):
    canvas = canvas_of(page(1), page(2, time=30), page(3))
    tap(canvas, selected, 1, 2, 4)
    assert [canvas.clef(f"page-{n}").tapped_s for n in (1, 2)] == [None, 4]
    tap(canvas, selected, 7, 11, 16, 22)
    expected = [(1, 2), (2, 4), (4, 7), (7, 11), (11, 16), (16, 22)]
    assert spans_s(canvas, "page-1", "page-2", "page-3") == expected
    with pytest.raises(ScoreError, match="every box has its time"):
        tap(canvas, selected, 30)
    canvas.score.add(item("later", "Tempo", bpm=120))
    assert spans_s(canvas, "page-1", "page-2", "page-3") == expected
    # A page's last box that is tapped again ends where the next page begins.
    canvas.run_tool("ClearTimes", ["box11"])
    tap(canvas, selected, 3.5)
    assert spans_s(canvas, "page-1", "page-2") == [(1, 3.5), (3.5, 4), *expected[2:4]]


def test_another_players_page_is_tapped_by_itself():
    canvas = canvas_of(page(1, part="flute"), page(2, part="cello"), page(3, part="cello"))
    tap(canvas, "page-1", 0, 1, 3)
    assert canvas.score["box20"].attributes.get("date") is None
    tap(canvas, "page-2", 0, 2)
    canvas.score.remove(canvas.score["page-3"])
    tap(canvas, "page-2", 5)
    assert spans_s(canvas, "page-1", "page-2") == [(0, 1), (1, 3), (0, 2), (2, 5)]


def test_time_boxes_goes_on_where_the_page_before_ends():
    canvas = canvas_of(page(1), page(2, bpm=120))
    for name in ("page-1", "page-2"):
        canvas.run_tool("TimeBoxes", [name], {"length": "3/4"})
    assert spans_s(canvas, "page-1", "page-2") == [(0, 6), (6, 9)]


def test_a_click_near_a_scans_system_finds_its_bar(tmp_path):
    rows = [[60, 200, 20, 50, 0, 1], [204, 380, 20, 50, 1, 2], [60, 200, 20, 50, 2, 3], [60, 200, 150, 180, 3, 4]]
    canvas = scene_canvas(tmp_path, scan(map=rows))
    clicks = {(10, 30): [0, 8], (130, 2): [2, 10], (202, 30): [4], (210, 30): [4], (130, 120): [14], (300, 160): []}
    assert {point: pytest.approx(times_at(canvas, point)) for point in clicks} == clicks


@pytest.mark.live
def test_a_click_on_engraved_music_finds_the_note_and_the_bar():
    tune = "X:1\nM:4/4\nL:1/4\nQ:1/4=60\nK:C\nC c''' D E |: F4 | [K:B][M:3/4] G A B :| c3 |]"
    canvas = canvas_of(item("music", "Music", music=tune))
    clef, marks = canvas.clef("music"), canvas.draw(None, "music").marks
    (x, y), top = clef.point(1), clef.point(1, 1)[1]
    assert times_at(canvas, (x - 2, top - 35)) == times_at(canvas, (x + 2, y)) == [1]
    assert times_at(canvas, (canvas.box("music").x + 12, y)) == [0]
    # The bar line is the only upright line of the staff's height between the whole note and the G.
    lines = [pair for mark in marks for pair in zip(mark.points[::2], mark.points[1::2], strict=False)]
    between = [a for a, b in lines if a[0] == b[0] and clef.point(4)[0] < a[0] < clef.point(8)[0] - 20]
    bar_x = min(a[0] for a in between if abs(a[1] - top) < 1)
    assert times_at(canvas, (bar_x - 4, y)) == [4, 11]
    assert times_at(canvas, (bar_x + 4, y)) == [8, 15]
    assert "MapBox" not in [entry["class"] for entry in canvas.palette("music")]


def test_a_new_lane_goes_below_the_other_lanes():
    canvas = canvas_of(thing("page", map=GAPPED), item("first", "Lane", sync="page"))
    lane = canvas.score.add(canvas.create("Lane", "Score", [canvas.box("page").centre]))
    assert canvas.view(lane).y == pytest.approx(canvas.view("first").bottom)


def warnings_of(*objects):
    return {each.symbol_id: each.message for each in compiled({"class": "RootSymbol", "contents": [*objects]}).findings}


def test_a_symbol_outside_the_map_is_named_with_a_remedy():
    def note(id, time, pitch=60, **more):
        return item(id, "BasicSymbol", time=time, duration=9, pitch=pitch, **more)

    group = item("group", "Group", contents=[note("inner", 20)])
    notes = [note("fine", 3), note("gap", 6), note("high", 1, 108), note("meant", 6, unplayed=True), group]
    found = warnings_of(
        thing("page", map=GAPPED, contents=notes), thing("bare", contents=[item("late", "Cue", name="x", time=5)])
    )
    assert found.keys() == {"gap", "high", "inner", "late"}
    assert 'the map of "page" covers only 0 to 4 and 8 to 12 s' in found["gap"]
    assert "add a box" in found["gap"]
    assert "lies above the boxes" in found["high"]
    assert 'Draw boxes on "bare"' in found["late"]


@pytest.mark.parametrize("seed", range(trials(100)))
def test_the_warnings_name_exactly_what_the_page_does_not_show(seed):
    rng = random.Random(seed)

    def follower(name, leader):
        date, length = str(Fraction(rng.randint(-4, 14), 4)), rng.choice([None, "1/2", 3])
        cue = item(f"{name}-cue", "Cue", name="x", time=rng.randint(0, 15) + 0.1)
        kind = rng.choice([{"class": "Lane"}, {"stretch": "h"}, {}])
        return thing(name, sync=leader, date=date, length=length, contents=[cue]) | kind

    objects = thing("page", map=GAPPED, time=rng.choice([0, 2])), follower("one", "page"), follower("two", "one")
    canvas, found = canvas_of(*objects), warnings_of(*objects)
    hidden = [name for name in ("one", "two") if not canvas.draw(None, name).marks]
    lost = [
        f"{name}-cue"
        for name in ("one", "two")
        if name not in hidden
        if not any(a <= canvas.score[f"{name}-cue"].span_s[0] <= b for a, b, _ in canvas.clef(name).stretches())
    ]
    assert found.keys() == {*hidden[:1], *lost}


def test_an_edit_of_a_leader_updates_the_warning_about_its_follower():
    objects = [thing("page", map=GAPPED), thing("sign", sync="page", date=5), thing("cursor", sync="page", follow=True)]
    score, compiler = Score({"class": "RootSymbol", "contents": objects}), IncrementalCompiler(PLUGINS.definitions)
    compiler.compile(score)
    [finding] = compiler.findings
    assert str(finding).startswith('symbol "sign": it is never shown, because its date 5 is outside the map')
    score.watch(compiler.follow)
    score.change(score["page"], {"map": [[-1, 1, 0, 6]]})
    assert (compiler.findings, "sign" in compiler.revisited) == ([], True)
