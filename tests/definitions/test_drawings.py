import cmath
import json
import math
import re

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from scorehub._notation.compiler import Compiler
from scorehub_vector.outlines import Bounds, Track, strokes_of
from support import ROOT, cents_off, compiled, frequency_hz, run, symbol
from support.drawings import drawing, frame, group, path, played, saved, shape, spans, staff

SPATIAL = ROOT / "configs/spatial"


def messages(data):
    return [str(finding) for finding in compiled(data).findings]


def test_a_shape_is_a_note_as_long_as_it_is_wide_and_as_high_as_it_lies():
    shapes = [
        shape("Circle", 50, 50),
        shape("Rectangle", 100, 230, 150, color=[1, 0, 0, 0.5]),
        shape("Triangle", 300, -10),
    ]
    notes = played(drawing(staff(*shapes, x=70, y=900))).notes
    assert [(n.part, n.start_s, n.duration_s, n.pitch, n.amp) for n in notes] == [
        ("a", 0.5, 0.2, 72, 0.8),
        ("a", 1, 1.5, 36, 0.4),
        ("a", 3, 0.2, 84, 0.8),
    ]
    assert [note.curves["height"].at(0) for note in notes] == [(0.75,), (0,), (1,)]
    assert [note.symbol_class for note in notes] == ["DrawnCircle", "DrawnRectangle", "DrawnTriangle"]


def test_pitch_around_a_line_within_a_range_and_as_written():
    line = staff(shape(y=-98), shape(x=30, y=-5000), shape(x=60, pitch=61.5, amp=1), height=4)
    ranged = staff(shape(y=50), y=100, low_pitch=0, high_pitch=8)
    assert [note.pitch for note in played(drawing(line, ranged)).notes] == [72, 108, 61.5, 6]


def test_staves_play_in_reading_order_whatever_their_order_in_the_file():
    places = {"d": (0, 600), "b": (500, 0), "c": (200, 300), "a": (0, 10)}
    staves = [staff(shape(x=100, id=name), x=x, y=y) for name, (x, y) in places.items()]
    assert spans(played(drawing(*staves))) == {"a": (1, 0.2), "b": (5, 0.2), "c": (9, 0.2), "d": (13, 0.2)}


def test_a_start_takes_a_staff_out_of_the_order_and_a_drawing_may_begin_later():
    first, free = staff(shape(id="a"), px_per_s=50), staff(shape(id="b"), y=300, start=1)
    timeline = played(drawing(first, free, staff(shape(id="c"), y=600), time=10))
    assert spans(timeline) == {"a": (10, 0.4), "b": (11, 0.2), "c": (18, 0.2)}


@pytest.mark.parametrize(
    ("direction", "span", "pitch"),
    [("right", (0.8, 0.4), 72), ("Left", (2.8, 0.4), 72), ("down", (0.5, 0.2), 48), ("up", (1.7, 0.2), 48)],
)
def test_time_runs_each_way(direction, span, pitch):
    timeline = played(staff(shape("Rectangle", 80, 50, 40, 20, id="s"), direction=direction))
    assert (spans(timeline), timeline.notes[0].pitch) == ({"s": span}, pitch)


def test_time_runs_along_a_path():
    corner = group(path("M 0 0 H 5"), path("M 0 0 H 300 V 200", x=10), x=-10, is_staff=True)
    attached = [shape(x=90, y=-55, id="top"), shape("Rectangle", 240, 80, 30, 40, id="side")]
    bent = staff(corner, *attached, path("M 0 0 L 110 60", 200, -10, id="round"), direction="path")
    timeline = played(drawing(bent, staff(shape(id="next"), y=300)))
    assert spans(timeline) == {"top": (0.9, 0.2), "round": (2, 1.5), "side": (3.8, 0.4), "next": (5, 0.2)}
    assert [note.pitch for note in timeline.notes if note.symbol_id in ("top", "side")] == [66, 54]


def test_a_circle_made_a_staff_is_a_clock():
    hours = [shape(x=x - 10, y=y - 10, id=name) for name, x, y in [("12", 100, 0), ("3", 200, 100), ("9", 0, 100)]]
    clock = staff(shape(width=200, height=200, is_staff=True), *hours, direction="path", px_per_s=200 * math.pi / 12)
    assert spans(played(clock), 2) == {"12": (0, 0.38), "3": (2.81, 0.38), "9": (8.81, 0.38)}


@pytest.mark.parametrize("d", ["M 0 60 L 20 0 L 200 60", "M 200 60 L 20 0 L 0 60", "m0,60l20-60 180,60"])
def test_a_line_is_a_glissando_read_as_a_graph_whichever_way_it_was_drawn(d):
    (note,) = played(staff(path(d, 100, 60))).notes
    assert (note.start_s, note.duration_s, note.pitch) == (1, 2, 66)
    assert [note.curves["bend"].at(phase)[0] for phase in (0, 0.1, 0.55, 1)] == pytest.approx([-6, 6, 0, -6])


def test_a_line_that_doubles_back_is_followed_and_a_closed_one_is_steady():
    hook, blob = played(staff(path("M 0 0 H 100 V 100 H 0", pitch=70), path("M 0 0 H 100 V 100 Z", 200))).notes
    assert [hook.pitch + hook.curves["bend"].at(u)[0] for u in (0, 1 / 3, 0.5, 1)] == pytest.approx([70, 70, 60, 50])
    assert (blob.pitch, "bend" in blob.curves) == (74, False)


def test_frame_notation_moves_one_note_through_the_room_at_any_depth():
    timeline = played(staff(group(group(frame(), x=0, y=100), x=100, id="g")))
    ((note,), (control,)) = timeline.notes, timeline.controls
    assert (spans(timeline), note.pitch, control.name, control.components) == ({"g": (1, 2)}, 60, "xy", ("x", "y"))
    assert [control.value_at(time_s) for time_s in (1, 2, 3)] == [(-100, 0), (0, 50), (100, 100)]
    assert note.curves["xy"].at(0.5) == (0, 50)


def test_a_circle_in_a_rectangle_is_travelled_clockwise():
    (control,) = played(staff(group(shape("Rectangle", 0, 0, 80, 80), shape("Circle", 20, 20, 40, 40)))).controls
    assert [control.curve.at(phase) for phase in (0, 0.25)] == [(0, -50), pytest.approx((50, 0), abs=1e-6)]


def test_a_note_head_with_a_line_is_no_room():
    timeline = played(staff(group(shape(), path("M 0 0 H 90", 10, 10), id="g")))
    assert (spans(timeline), timeline.controls) == ({"g": (0, 1)}, [])


def test_text_is_a_cue_and_unplayed_symbols_are_silent():
    timeline = played(drawing(shape(unplayed=True), staff(shape("Text", 150, text="blackout"), shape(is_staff=True))))
    assert [(cue.start_s, cue.name) for cue in timeline.cues] == [(1.5, "blackout")]
    assert [note.amp for note in timeline.notes] == [0]
    assert "Put it inside a DrawnStaff" in messages(symbol("PartStave", contents=[shape()]))[0]


def test_an_expression_shapes_the_note_makes_controls_and_adds_to_the_voice():
    text = '/pitch += 12 * /time/ratio, /amp = /w / 400, /far = /subsymbol/2/way/lookup/xy[[0]], /mood = "calm"'
    shaped = frame(y=100, expr=text)
    shaped["contents"][1]["expr"] = "/depth = /lookup/xy[[1]] * 2"
    timeline = played(staff(shaped))
    (note,) = timeline.notes
    assert (note.pitch, note.amp, note.curves["bend"].at(0.5)) == (60, 0.5, (6,))
    assert {c.name: c.value_at(2) for c in timeline.controls} == {"xy": (100, 100), "far": (0.4,), "depth": (1,)}
    assert {signal.part for signal in (note, *timeline.controls)} == {"a"}
    assert note.voice.fields["/mood"] == ("calm",)
    assert [note.voice.curves[address].at(1) for address in ("/pitch", "/subsymbol/2/way/depth")] == [(72,), (1,)]


def test_a_path_reads_its_own_point_and_a_curve_inside_shapes_its_note():
    swell = symbol("Curve", name="level", points=[[0, 0], [1, 1]])
    (note,) = played(staff(path("M 0 0 H 100", expr="/amp = /path/0/lookup/xy[[0]] / 200"))).notes
    assert (note.amp, note.curves["level"].at(0.5)) == (0.5, (0.5,))
    assert played(staff(shape(width=100, contents=[swell]))).notes[0].curves["level"].at(0.25) == (0.25,)


@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        (shape(id="bad", expr="/a = 1 / /x"), '"expr", column 8'),
        (shape(id="bad", expr="/xy = 1"), "/xy 1 values"),
        (group(shape(id="m", expr="/a = ("), id="bad"), 'its member "m"'),
    ],
)
def test_a_faulty_expression_is_a_problem_that_silences_one_symbol(faulty, words):
    compiler = compiled(drawing(staff(faulty, shape(id="good"))))
    (finding,) = compiler.findings
    assert (finding.severity, finding.symbol_id, words in finding.message) == ("problem", "bad", True)
    assert [signal.symbol_id for signal in compiler.signals] == ["good"]


def test_the_position_plays_and_check_says_where_the_stored_time_differs():
    stale = [shape(x=100, time=3, duration=0.2, id="moved"), shape(x=200, time=2, duration=9), shape(time=0.0004)]
    compiler = compiled(staff(*stale))
    assert [note.start_s for note in compiler.signals] == [1, 2, 0]
    (finding,) = compiler.findings
    assert (finding.severity, finding.symbol_id) == ("warning", "moved")
    assert "plays at 1 s for 0.2 s" in finding.message
    assert "1 more" in finding.message


def test_a_symbol_with_a_time_and_no_position_plays_then():
    (note,) = played(staff(symbol("DrawnCircle", time=7, duration=2))).notes
    assert (note.start_s, note.duration_s, note.pitch) == (7, 2, 60)


@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        (path("M 0 0 L 10", id="bad"), 'broken at character 7, "L 10"'),
        (path("L 5 5", id="bad"), "broken at character 1"),
        (path("M 0 0 L 1e300 0", id="bad"), "past the limit"),
        (path("M 0 0 Q 1e999 0 5 5", id="bad"), "past the limit"),
        (shape(color="red", id="bad"), "red, green, blue"),
        (shape(x=-500, id="bad"), "before time 0"),
        (shape(x=1e9, id="bad"), "past the limit"),
    ],
)
def test_a_faulty_symbol_is_named_once_and_the_rest_plays(faulty, words):
    compiler = compiled(drawing(staff(faulty, shape(id="good"))))
    (finding,) = compiler.findings
    assert (finding.symbol_id, [signal.symbol_id for signal in compiler.signals]) == ("bad", ["good"])
    assert words in finding.message


@given(st.text("MmLlHhVvCcSsQqTtAaZz0123456789 .,-e", max_size=40).map("M0 0".__add__))
def test_path_data_is_drawn_or_refused(d):
    findings = compiled(staff(path(d), path(d, is_staff=True), direction="path")).findings
    assert all(re.search("is broken|past the limit|before time 0", finding.message) for finding in findings)


points = st.builds(complex, st.integers(-300, 300), st.integers(-300, 300))


@given(st.lists(points, min_size=2, max_size=60, unique=True), points)
def test_the_nearest_spot_on_a_track_is_the_nearest(corners, point):
    track = Track([corners])
    along_px, _, _ = track.nearest(point)
    sampled_px = min(abs(track.at(step / 500) - point) for step in range(501))
    assert abs(track.at(along_px / track.length_px) - point) <= sampled_px + 1e-5


def test_curves_and_arcs_have_their_true_length():
    assert Track(strokes_of("M 0 0 A 100 100 0 0 1 200 0")).length_px == pytest.approx(100 * math.pi, rel=1e-4)
    parabola_px = 50 * (math.sqrt(5) + math.asinh(2) / 2)
    assert Track(strokes_of("M 0 0 Q 50 0 100 100")).length_px == pytest.approx(parabola_px, rel=1e-4)


def test_the_work_of_compiling_grows_in_step_with_the_score(monkeypatch):
    calls = []

    def counted(real):
        return lambda *given: calls.append(1) or real(*given)

    for owner, name in ((Compiler, "early_values_of"), (Bounds, "distance_to")):
        monkeypatch.setattr(owner, name, counted(getattr(owner, name)))

    def work(count):
        spiral = [cmath.rect(100 + 5 * n, n / 5) for n in range(count)]
        line = path("M " + " ".join(f"{point.real} {point.imag}" for point in spiral), is_staff=True)
        along = staff(line, *(shape(x=point.real, y=point.imag) for point in spiral), direction="path")
        calls.clear()
        assert len(played(drawing(along, *(staff(frame(), y=300 * n) for n in range(count)))).notes) == 2 * count
        return len(calls)

    assert work(400) < 8 * 2 * work(50)


def test_drawings_in_a_row_follow_one_another(tmp_path, cli):
    files = [saved(tmp_path, drawing(staff(shape(x=100, time=1))), name) for name in ("one.json", "two.json")]
    result = cli("render", files[0], "--score", files[0], "--score", files[1], "-o", tmp_path / "t.jsonl")
    lines = map(json.loads, (tmp_path / "t.jsonl").read_text().splitlines())
    assert [(line["t"], line["part"]) for line in lines] == [(1, "a"), (3.2, "a")]
    assert "warning" not in result.err


def test_the_manuals_example_plays():
    (text,) = re.findall(r"```json\n(.*?)```", (ROOT / "docs/notation/drawings.md").read_text("utf-8"), re.DOTALL)
    notes = played(json.loads(text)).notes
    assert [(n.part, n.start_s, n.duration_s, n.pitch) for n in notes] == [("flute", 0.5, 0.2, 72), ("flute", 1, 2, 61)]


def test_a_drawn_line_can_be_routed_as_a_control(tmp_path, cli):
    saved(tmp_path, staff(path("M 0 240 L 100 0"), name="desk"))
    rig = '[outputs.t]\ntype = "trace"\nrate_hz = 2\n[[routes]]\nfrom = "desk/note.height"\nto = "t/dimmer"'
    (tmp_path / "show.toml").write_text(f'version = 1\nscore = "score.json"\n{rig}')
    assert cli("render", tmp_path, "-o", tmp_path / "t.jsonl", "--rate", 2).status == 0
    assert [json.loads(line)["value"] for line in (tmp_path / "t.jsonl").read_text().splitlines()] == [0, 0.5, 1]


def test_the_spatial_show_passes_check_and_its_sound_crosses_the_room(tmp_path, cli):
    result = cli("check", SPATIAL)
    assert (result.status, result.err) == (0, "")
    dry = ["--set=outputs.speakers.reverb=0", "--set=outputs.speakers.sample_rate_hz=16000"]
    assert cli("render", SPATIAL, "-o", tmp_path / "x.wav", *dry).status == 0
    samples, rate_hz = soundfile.read(tmp_path / "x.wav")

    def left_over_right(time_s):
        left, right = np.sqrt((samples[round(time_s * rate_hz) :][: rate_hz // 10] ** 2).mean(axis=0))
        return left / right

    assert left_over_right(0.1) > 4 > 1 / 4 > left_over_right(2.45)
    assert abs(cents_off(frequency_hz(samples[: rate_hz // 2, 0], rate_hz, 100, 300), 55)) < 2


def test_the_spatial_show_sends_its_positions(tmp_path, udp):
    ports = [f"--set=outputs.{name}.port={udp.port}" for name in ("positions", "patch")]
    result = run("play", SPATIAL, *ports, "--set=outputs.speakers.optional=true", "--until", 2.6, "--speed", 8)
    assert result.returncode == 0, result.stderr
    positions = [message[1:] for message in udp.messages() if message[0] == "/bird/xy"]
    assert (positions[0], positions[-1]) == (pytest.approx((-0.9, -0.25)), pytest.approx((0.9, -0.25)))
    assert positions == sorted(positions)
    assert [m[1] for m in udp.messages() if m[0] == "/staff/bird/voice/0/crossing/state" and m[1]] == [1, -1]


def test_a_group_is_silent_if_all_its_members_are_unplayed():
    faint = shape("Group", contents=[shape(unplayed=True), shape("Group", contents=[shape(unplayed=True)])])
    mixed = shape("Group", 200, contents=[shape(unplayed=True), shape()])
    assert [note.start_s for note in played(staff(faint, mixed)).notes] == [2]
