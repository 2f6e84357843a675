"""The body figure says which side is the wearer's left, and whether the front or the back is touched."""

import pytest

from scorehub import Score
from scorehub._canvas.canvas import canvas_for
from support import PLUGINS, symbol


def drawn(data):
    canvas = canvas_for(Score(symbol("TouchStave", id="wearer", contents=[data | {"id": "s"}])), PLUGINS)
    return canvas, {mark.words: mark.points[0] for mark in canvas.draw(None, "s").marks if mark.words}


@pytest.mark.parametrize(
    ("place", "letter"),
    [
        ({"place": "left_shoulder"}, "L"),
        ({"place": "left_shoulder_blade"}, "L"),
        ({"place": "right_shoulder_blade"}, "R"),
        ({"place": "right_wrist"}, "R"),
        ({"zone": "waist", "x": 0.25}, "R"),
    ],
)
def test_a_touch_is_nearest_to_the_letter_of_its_side(place, letter):
    canvas, words = drawn(symbol("TouchPulse", **place))
    x, _ = canvas.handles("s")["place"]
    assert min("LR", key=lambda each: abs(words[each][0] - x)) == letter


@pytest.mark.parametrize(
    ("data", "side"),
    [
        (symbol("TouchPulse", place="chest"), {"front"}),
        (symbol("TouchPulse", place="nape"), {"back"}),
        (symbol("TouchPulse", place="left_knee"), set()),
        (symbol("TouchPulse", zone="waist", x=0.5), {"back"}),
        (symbol("TouchDots", zone="waist", levels=[1, 1, 0, 0, 0, 0, 0, 0]), {"front"}),
        (symbol("TouchStroke", zone="waist", points=[[0, 0], [1, 0]]), {"front+back"}),
    ],
)
def test_the_touched_side_is_named(data, side):
    assert drawn(data)[1].keys() == {"L", "R"} | side


def test_the_labels_are_printed(tmp_path):
    drawn(symbol("TouchPulse", place="nape"))[0].engrave(tmp_path / "page.svg")
    assert all(f">{word}</text>" in (tmp_path / "page.svg").read_text("utf-8") for word in ("L", "R", "back"))
