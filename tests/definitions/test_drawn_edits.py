"""After any edit, a drawn symbol plays as the page shows it, or a warning names it."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scorehub import Canvas, Score, ScoreError
from scorehub._model.score.undo import History
from scorehub_vector.outlines import Track, strokes_of
from support import compiled, symbol, trials
from support.drawings import drawing, frame, group, path, shape, staff
from support.notation import canvas_of, item, notes, performed, place, stave, stored


def two_lines(*contents, loose=(), name="a"):
    """Return a canvas with two staves of 4 s, one above the other. A semitone is 5 px."""
    upper, lower = staff(*contents, id="upper", x=20, y=30), staff(id="lower", x=20, y=330, name=name)
    return canvas_of(drawing(upper, lower, *loose, id="sheet"))


def ring(*contents):
    outline = shape("Circle", 0, 0, 400, 400, is_staff=True)
    return canvas_of(drawing(staff(outline, *contents, id="upper", x=50, y=50, height=400, direction="path")))


def warnings_of(*blocks):
    return [(each.symbol_id, each.message) for each in compiled(symbol("RootSymbol", contents=list(blocks))).findings]


@pytest.mark.parametrize("container", ["sheet", "Score", "upper"])
def test_a_shape_that_is_added_over_a_staff_joins_it_in_one_step(container):
    canvas = two_lines(name="b")
    before, history = canvas.score.root.to_dict(), History(canvas.score)
    canvas.score.watch(history.record)
    x, y = (100, 410) if container == "upper" else (120, 440)
    canvas.score.add(shape(x=x, y=y, id="dot"), container)
    assert (notes(canvas), performed(canvas).parts) == ([(5, 0.2, 60)], ["b"])
    assert canvas.view("dot")[:2] == (canvas.view("sheet").x + 120, canvas.view("sheet").y + 440)
    assert history.undo()
    assert canvas.score.root.to_dict() == before


def test_a_moved_shape_joins_the_staff_under_it_but_one_that_is_attached_by_hand_stays():
    canvas = two_lines(shape(x=100, y=110, id="dot"))
    canvas.apply(canvas.move("dot", 0, 300))
    assert (canvas.score["dot"].parent.id, notes(canvas)) == ("lower", [(5, 0.2, 60)])
    canvas.run_tool("AttachToStaff", ["dot"], {"staff": "upper"})
    canvas.apply(canvas.move("dot", 10, 0))
    assert (canvas.score["dot"].parent.id, notes(canvas)) == ("upper", [(1.1, 0.2, 21)])


SYMBOLS = {
    "circle": lambda: shape(x=100, y=100, id="it"),
    "turned": lambda: shape("Rectangle", 100, 100, 30, 30, rotation=math.pi / 4, id="it"),
    "text": lambda: shape("Text", 100, 100, text="go", id="it"),
    "line": lambda: path("M 0 20 Q 20 0 60 0", 100, 100, id="it"),
    "frame": lambda: frame(x=100, y=100, id="it"),
    "unplaced": lambda: symbol("DrawnCircle", time=1, id="it"),
}


@settings(max_examples=trials(60))
@given(
    st.sampled_from(list(SYMBOLS)),
    st.sampled_from(["right", "left", "up", "down"]),
    st.permutations([("time", 0.75), ("duration", 1.25)]),
)
def test_a_typed_time_and_duration_move_and_resize_a_symbol(kind, direction, typed):
    canvas = canvas_of(drawing(staff(SYMBOLS[kind](), id="upper", height=400, direction=direction), time=0.25))
    pitch = notes(canvas)[0][2]
    for key, value in typed:
        canvas.score.change("it", {key: value})
    assert (notes(canvas), stored(canvas, "it", "time", "duration")) == ([(0.75, 1.25, pitch)], (0.75, 1.25))
    corners = [point for figure in canvas.draw(symbol="it").walk() for mark in figure.marks for point in mark.points]
    times_s = [canvas.clef("upper").locate(point)[0] for point in corners]
    assert kind == "text" or (min(times_s), max(times_s)) == pytest.approx((0.75, 2), abs=1e-4)


@pytest.mark.parametrize("make", [lambda: shape(x=190, y=-20, id="it"), lambda: path("M 0 0 L 60 5", 200, -5, id="it")])
def test_a_typed_time_follows_an_outline(make):
    canvas = ring(make())
    canvas.score.change("it", {"time": 4})
    canvas.score.change("it", {"duration": 0.5})
    assert notes(canvas)[0][:2] == pytest.approx((4, 0.5), abs=0.02)
    with pytest.raises(ScoreError, match="lasts from 0 to 12"):
        canvas.score.change("it", {"time": 20})


def test_a_typed_time_continues_on_the_next_line_of_the_same_part_only():
    canvas = two_lines(shape(x=100, y=50, id="dot"))
    canvas.score.change("dot", {"time": 6})
    assert (canvas.score["dot"].parent.id, notes(canvas)) == ("lower", [(6, 0.2, 72)])
    canvas = two_lines(shape(x=100, y=50, id="dot"), name="b")
    canvas.score.change("dot", {"time": 6})
    assert stored(canvas, "dot", "x", "time") == (600, 6)
    assert "lies outside its staff" in warnings_of(canvas.score["sheet"].to_dict())[0][1]


def test_a_typed_time_moves_a_member_of_a_group_and_times_a_staff():
    canvas = two_lines(group(shape(id="first"), shape(x=50, id="second"), x=100, y=110))
    canvas.score.change("second", {"time": 2})
    assert notes(canvas) == [(1, 1.2, 60)]
    canvas.score.change("upper", {"duration": 8})
    canvas.score.change("upper", {"time": 10})
    assert (notes(canvas), stored(canvas, "upper", "start", "px_per_s")) == ([(12, 2.4, 60)], (10, 50))


@pytest.mark.parametrize(
    ("kind", "typed", "box"),
    [
        ("line", {"width": 120}, (100, 100, 120, 20)),
        ("line", {"d": "M 10 0 L 210 40"}, (110, 100, 200, 40)),
        ("frame", {"width": 100}, (100, 100, 100, 40)),
        ("turned", {"rotation": 0}, (104.393, 104.393, 21.213, 21.213)),
    ],
)
def test_a_typed_size_outline_or_rotation_is_both_drawn_and_played(kind, typed, box):
    canvas = two_lines(SYMBOLS[kind]() | {"line": {"width": 60, "height": 20}}.get(kind, {}))
    canvas.score.change("it", typed)
    corners = [point for figure in canvas.draw(symbol="it").walk() for mark in figure.marks for point in mark.points]
    xs = [x - canvas.view("upper").x for x, _ in corners]
    assert (min(xs), max(xs) - min(xs)) == pytest.approx((box[0], box[2]), abs=1e-3)
    assert notes(canvas)[0][:2] == (round(box[0] / 100, 3), round(box[2] / 100, 3))


def test_shapes_on_no_staff_share_one_warning_and_a_title_gets_none():
    strays = [shape(y=300, id=f"stray{n}") for n in range(50)]
    quiet = [shape("Text", y=-40, text="Study"), shape(y=300, unplayed=True)]
    over, loose = warnings_of(drawing(staff(), shape(x=50, y=50, id="over"), *strays, *quiet))
    assert (over[0], loose[0]) == ("over", "stray0")
    assert "not attached" in over[1]
    assert all(words in loose[1] for words in ("on no staff", '"unplayed": true', '49 more ("stray1", "stray2"'))
    ((first, message),) = warnings_of(*strays, *quiet)
    assert (first, "49 more" in message) == ("stray0", True)


def bound(kind, *bindings, **attributes):
    written = [{"property": property, "parameter": parameter} for property, parameter in bindings]
    return shape(kind, id="it", bindings=written, **attributes)


@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        (shape(x=390, id="it"), 'reaches outside its staff "a", which lasts from 0 to 4 s'),
        (shape(x=-10, id="it"), "its start is cut off"),
        (shape("Text", x=450, id="it"), "lies outside"),
        (bound("Path", ("rotation", "pan")), "a path has no rotation"),
        (bound("Circle", ("width", "pan"), ("height", "pan")), "a later binding"),
        (bound("Circle", ("width", "pan"), expr="/pan = 1"), '"expr" sets the same'),
        (bound("Text", ("width", "pitch")), "text is silent"),
        (bound("Circle", ("width", "pan"), is_staff=True), "graphic"),
        (group(shape(pitch=72, id="it")), "plays as one note"),
    ],
)
def test_what_cannot_play_as_written_is_named_unless_it_is_unplayed(faulty, words):
    fine = [
        shape(x=383),
        shape("Text", x=390, width=99),
        bound("Circle", ("width", "a"), expr="/a = /a * 2") | {"id": "b"},
    ]
    ((name, message),) = warnings_of(drawing(staff(faulty, *fine)))
    assert (name, words in message) == ("it", True)
    assert warnings_of(drawing(staff(faulty | {"unplayed": True}))) == []


def test_an_unplayed_staff_keeps_its_time():
    canvas = two_lines(shape())
    canvas.score.add(shape(x=100, y=110), "lower")
    canvas.score.change("upper", {"unplayed": True})
    assert (notes(canvas), canvas.clef("lower").start_s) == ([(5, 0.2, 60)], 4)


@pytest.mark.parametrize("kind", ["LFO", "Envelope", "TriggerPattern", "Loop", "Curve"])
def test_a_timed_symbol_on_an_outline_has_the_span_over_which_it_is_drawn(kind):
    canvas = ring()
    clef = canvas.clef("upper")

    def span_s(made):
        own = compiled(made.to_dict())
        assert own.findings == []
        return made.attributes["time"], made.attributes.get("duration") or made.attributes["points"][-1][0]

    made = place(canvas, kind, "upper", *(clef.point(2 + step / 4) for step in range(13)))
    assert span_s(made) == pytest.approx((2, 3), abs=0.01)
    canvas.apply(canvas.move(made, *(b - a for a, b in zip(clef.point(2), clef.point(7), strict=True))))
    assert span_s(made) == pytest.approx((7, 3), abs=0.01)
    drawn_s = [clef.locate(point)[0] for mark in canvas.draw(symbol=made).marks if mark.steps for point in mark.points]
    assert (min(drawn_s), max(drawn_s)) == pytest.approx((7, 10), abs=0.3)
    assert 0 < span_s(place(canvas, kind, "upper", clef.point(1)))[1] < 10


def outline_of(canvas, name):
    mark = canvas.draw(symbol=name).marks[0]
    return Track(strokes_of(mark.svg().split('"')[1]))


coordinates = st.integers(0, 20).map(lambda n: 10 * n)
pairs = st.tuples(coordinates, coordinates).map(lambda xy: "{} {}".format(*xy))
steps = st.integers(1, 3).flatmap(
    lambda n: st.lists(pairs, min_size=n, max_size=n).map(lambda p: " LQC"[n] + " ".join(p))
)


@settings(max_examples=trials(30))
@given(st.lists(steps, min_size=2, max_size=4), st.sampled_from(["", "Z"]), st.floats(0, 1))
def test_a_new_point_keeps_the_shape_and_any_point_can_be_removed(drawn, closing, ratio):
    canvas = two_lines(path(f"M 5 5 {' '.join(drawn)}{closing}", id="it"))
    before, count = outline_of(canvas, "it"), sum(name.startswith("point") for name in canvas.handles("it"))
    spot = before.at(ratio)
    changes = canvas.toggle_point("it", (spot.real, spot.imag))
    canvas.apply(changes)
    points = [name for name in canvas.handles("it") if name.startswith("point")]
    assert len(points) == count + bool(changes)
    assert min(abs(complex(*canvas.handles("it")[name]) - spot) for name in points) < 1
    after = outline_of(canvas, "it")
    assert all(abs(after.at(n / 8) - before.at(n / 8)) < 1.5 for n in range(9))
    for name in points:
        copy = Canvas(Score(canvas.score.root.to_dict()))
        copy.apply(copy.toggle_point("it", (0, 0), name))
        assert sum(each.startswith("point") for each in copy.handles("it")) < len(points) + bool(closing)


def test_removing_a_new_point_gives_the_old_curve_and_a_path_keeps_two_points():
    canvas = two_lines(path("M 0 40 C 50 40 50 0 100 0", id="it"))
    spot = outline_of(canvas, "it").at(0.3)
    canvas.apply(canvas.toggle_point("it", (spot.real, spot.imag)))
    canvas.apply(canvas.toggle_point("it", (0, 0), "point 2"))
    numbers = [float(word) for word in stored(canvas, "it", "d")[0].split() if word not in "MC"]
    assert numbers == pytest.approx([0, 40, 50, 40, 50, 0, 100, 0], abs=0.01)
    canvas.apply(canvas.toggle_point("it", (0, 0), "bend 2a"))
    assert stored(canvas, "it", "d") == ("M 0 40 L 100 0",)
    with pytest.raises(ScoreError, match="two points"):
        canvas.toggle_point("it", (0, 0), "point 1")


@pytest.mark.parametrize(
    ("handle", "left"), [("point 1", "M 40 0 L 40 40 L 0 40 Z"), ("point 4", "M 0 0 L 40 0 L 40 40 Z")]
)
def test_a_closed_path_stays_closed(handle, left):
    canvas = two_lines(path("M 0 0 H 40 V 40 H 0 Z", id="it"))
    canvas.apply(canvas.toggle_point("it", (0, 0), handle))
    assert stored(canvas, "it", "d") == (left,)


def test_a_spatial_path_and_a_curve_gain_and_lose_points():
    corners = [{"x": 0, "y": 0, "moveTo": True}, {"x": 40, "y": 20}]
    curve = item("curve", "Curve", time=1, points=[[0, 0], [2, 1]])
    canvas = canvas_of(stave("PartStave", item("way", "PathSymbol", time=1, points=corners), curve))

    def between(name, first, second):
        return tuple(
            (a + b) / 2 for a, b in zip(*(canvas.handles(name)[each] for each in (first, second)), strict=True)
        )

    canvas.apply(canvas.toggle_point("way", between("way", "point 1", "point 2")))
    x, y = between("curve", "point 1.1", "point 2.1")
    canvas.apply(canvas.toggle_point("curve", (x, y + 2)))
    assert stored(canvas, "way", "points") == ([corners[0], {"x": 20, "y": 10}, corners[1]],)
    assert stored(canvas, "curve", "points") == ([[0, 0], [1, 0.5], [2, 1]],)
    canvas.apply(canvas.toggle_point("way", (0, 0), "point 1") | canvas.toggle_point("curve", (0, 0), "point 3.1"))
    assert stored(canvas, "way", "points") == ([{"x": 20, "y": 10, "moveTo": True}, corners[1]],)
    assert stored(canvas, "curve", "points") == ([[0, 0], [1, 0.5]],)
