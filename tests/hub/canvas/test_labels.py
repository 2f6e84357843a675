"""Labels that start together stay readable, on the page and in print."""

import random
from itertools import combinations

import mido
import pytest

from scorehub import Canvas, Score, load_score
from scorehub_print.pages import Book
from scorehub_print.paper import Paper
from support import score_of, trials

KINDS = [
    {"class": "Curve", "points": [[0, 0.5], [2, 0.5]]},
    {"class": "LFO"},
    {"class": "Envelope"},
    {"class": "Cue"},
    {"class": "Marker"},
    {"class": "Hold"},
    {"class": "Loop", "duration": 1},
]


def texts(figure, staff):
    [own] = [each for each in figure.walk() if each.id == staff]
    return [mark for inner in own.contents for each in inner.walk() for mark in each.marks if mark.words]


def overlaps(marks):
    return [(a.words, b.words) for a, b in combinations(marks, 2) if a.box.grown(-0.01).meets(b.box)]


@pytest.mark.parametrize("seed", range(trials(40)))
def test_labels_that_start_together_cover_no_other(seed):
    chance = random.Random(seed)
    symbols = [
        chance.choice(KINDS) | {"time": 2, "name": "w" * chance.randint(1, 12) + str(number)}
        for number in range(chance.randint(2, 14))
    ]
    data = score_of(a=[*symbols[:2], {"class": "Group", "contents": symbols[2:]}])
    score = Score(data)
    score.change("a", {"class": chance.choice(["PartStave", "FiveLineStave", "LabanStaff"])})
    marks = texts(Canvas(score).draw(), "a")
    assert (len(marks), overlaps(marks)) == (len(symbols), [])


def test_the_labels_of_imported_controllers_are_apart_and_clear_of_the_lines(tmp_path):
    track = mido.MidiTrack(mido.Message("control_change", control=n, value=100) for n in (1, 2, 71, 74, 91))
    track += [mido.Message("note_on", note=60), mido.Message("pitchwheel", pitch=900, time=480)]
    track += [mido.Message("control_change", control=n, value=20, time=96) for n in (1, 2, 71, 74, 91)]
    mido.MidiFile(tracks=[[*track, mido.Message("note_off", note=60)]]).save(tmp_path / "x.mid")
    canvas = Canvas(score := load_score(tmp_path / "x.mid"))
    staff = score.root.children[0]
    level_ys = [canvas.draw(None, symbol).marks[0].points[0][1] for symbol in staff.children]
    for figure in (canvas.draw(), next(Book(canvas, Paper()).pages()).lines[0].line.figure):
        marks = texts(figure, staff.id)
        assert (len(marks), overlaps(marks)) == (5, [])
        assert not [mark.words for mark in marks for y in level_ys if mark.box.y < y < mark.box.bottom]


def test_a_label_returns_to_its_place_when_its_neighbour_leaves():
    canvas = Canvas(Score(score_of(a=[{"id": name, "class": "Marker", "time": 1} for name in ("one", "two")])))
    alone, moved = canvas.draw(None, "two").svg(), canvas.draw().svg()
    assert alone not in moved
    canvas.score.remove("one")
    assert alone in canvas.draw().svg()
