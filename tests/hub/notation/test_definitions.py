import math

import pytest

from scorehub import Breakpoints
from support import compiled, cue, curve, note, score_of, symbol, timeline_of


def path(*points, **attributes):
    return symbol("PathSymbol", points=list(points), **attributes)


@pytest.mark.parametrize(
    ("class_name", "pitch"),
    [("BasicSymbol", 55), ("ColorPitch", 55), ("AzimNote", 55), ("BetaEnv", 60), ("FiveLineStaveEvent", 55)],
)
def test_notes_have_symbolists_defaults(class_name, pitch):
    (played,) = timeline_of(symbol(class_name, id="n", duration=None)).notes
    assert (played.start_s, played.duration_s, played.pitch, played.amp) == (0, 0.1, pitch, 0.8)
    assert (played.part, played.symbol_id, played.symbol_class) == ("a", "n", class_name)


def test_a_note_of_no_duration_sounds_briefly():
    assert timeline_of(note(duration=0)).notes[0].duration_s == 0.05


def test_times_are_absolute_and_the_part_is_the_stave():
    bar = symbol("Measure", time=5, contents=[note(time=1, contents=[note(time=2)])])
    assert [(played.start_s, played.part) for played in timeline_of(oboe=[bar]).notes] == [(1, "oboe"), (2, "oboe")]


@pytest.mark.parametrize(
    ("a", "b", "levels"),
    [
        (2, 2, {0: 0, 0.25: 0.75, 0.5: 1, 1: 0}),
        (2, 5, {0.2: 1, 0.5: 0.5**5 / (0.2 * 0.8**4)}),
        (1, 1, {0: 1, 0.5: 1, 1: 1}),
        (1, 3, {0: 1, 0.5: 0.25, 1: 0}),
        (0.5, 1, {0: 1, 0.5: 0.1}),
        (45, -24, {0: 0, 0.5: 0, 1: 1}),
        (5000, 5000, {0.4: 0, 0.5: 1}),
    ],
)
def test_a_beta_envelope_shapes_the_level(a, b, levels):
    level = timeline_of(note(class_name="BetaEnv", a=a, b=b)).notes[0].curves["level"]
    assert {phase: level.at(phase)[0] for phase in levels} == pytest.approx(levels, abs=1e-9)


def test_an_azim_note_gives_an_azimuth():
    timeline = timeline_of(note(class_name="AzimNote", azim=1.5))
    assert (timeline.controls[0].name, timeline.controls[0].value_at(0)) == ("azimuth", (1.5,))
    assert timeline.notes[0].curves["azimuth"].at(0.5) == (1.5,)


def test_a_path_is_travelled_by_arc_length_during_its_note():
    triangle = path(*({"x": x, "y": y} for x, y in [(0, 0), (30, 0), (30, 40), (0, 0)]))
    timeline = timeline_of(note(time=1, duration=12, contents=triangle))
    (xy,) = timeline.controls
    assert (xy.name, xy.components) == ("xy", ("x", "y"))
    assert [v for t in (1, 2.5, 6, 10.5, 13) for v in xy.value_at(t)] == pytest.approx(
        [0, 0, 15, 0, 30, 20, 15, 20, 0, 0]
    )
    assert timeline.notes[0].curves["xy"] is xy.curve


def test_a_bezier_is_travelled_evenly_however_its_handle_lies():
    bent = path({"x": 0, "y": 0}, {"x": 100, "y": 0, "curve": {"x1": 0, "y1": 0}}, time=0, duration=1)
    assert timeline_of(bent).controls[0].value_at(0.3) == pytest.approx((30, 0))


@pytest.mark.parametrize(
    ("shape", "quarter"),
    [
        ("linear", 0.25),
        ("step", 0),
        ("ease_in", 0.0625),
        ("Ease-Out", 0.4375),
        ("smooth", (1 - math.sqrt(0.5)) / 2),
        ("minimum_jerk", 0.103515625),
        ("exponential", 0.0320586),
        ("logarithmic", 0.6439143),
        ("3", 1 / 64),
    ],
)
def test_curve_shapes(shape, quarter):
    (control,) = timeline_of(curve("c", [[0, [0, 10], shape], {"at": 4, "value": [1, 20]}], time=1)).controls
    assert control.value_at(2) == pytest.approx((quarter, 10 + 10 * quarter), abs=1e-6)
    assert (control.value_at(0), control.value_at(5), control.end_s) == ((0, 10), (1, 20), 5)


def test_bounds_catch_a_narrow_peak():
    assert Breakpoints([0, 0.3001, 0.3002, 0.3003], [0, 0, 9, 0]).bounds() == ((0,), (9,))


def test_a_curve_inside_a_note_shapes_that_note_alone():
    timeline = timeline_of(note(duration=2, contents=[curve("bend", [[0, 0], [1, 2]])]))
    assert timeline.controls == []
    assert [timeline.notes[0].curves["bend"].at(phase) for phase in (0.25, 1)] == [(1,), (2,)]


def test_cues_and_timed_data_points():
    timeline = timeline_of(
        cue("go", 2), symbol("Cue", id="q7"), symbol("DataPoint"), symbol("DataPoint", time=1, spread=3)
    )
    assert [(c.start_s, c.name) for c in timeline.cues] == [(0, "q7"), (2, "go")]
    assert {c.name: c.value_at(1) for c in timeline.controls} == {"centroid": (0,), "spread": (3,), "amplitude": (0,)}


def test_an_unknown_class_warns_once_and_is_silent_but_its_contents_play():
    compiler = compiled(score_of(note(class_name="Alien"), note(class_name="Alien", contents=[note(61)])))
    assert [signal.pitch for signal in compiler.signals] == [61]
    assert [(f.severity, '"Alien"' in f.message) for f in compiler.findings] == [("warning", True)]


@pytest.mark.parametrize(
    ("bad", "severity", "words"),
    [
        (note(pitch="H4"), "error", '"pitch" is "H4". It must be a valid number, or a pitch name with its octave'),
        (note(pitch="NaN"), "error", "finite number"),
        (note(amp=100), "problem", "It is played as 1."),
        (note(duration=-1), "problem", "It is played as 0."),
        (symbol("BasicSymbol", pich=70), "warning", 'Did you mean "pitch"?'),
        (curve("c", [[1, 0], [0, 1]]), "error", "time order"),
        (curve("c", [[0, 0], [1, [1, 2]]]), "error", "same number of values"),
        (curve("c", [[0, 0, "smoth"]]), "error", '"points[1].shape" is "smoth". There is no such curve shape. Did you'),
        (curve("c", [[0, 0], [5, 1]], duration=2), "warning", "cut off"),
        (curve("note", [[0, 0]]), "error", "Choose another name"),
        (symbol("Curve"), "error", '"points" is missing'),
        (symbol("PathSymbol"), "warning", "inside a note"),
    ],
)
def test_a_faulty_symbol_is_named_with_a_remedy(bad, severity, words):
    (finding,) = compiled(score_of(bad)).findings
    assert (finding.severity, finding.symbol_id) == (severity, bad["id"])
    assert words in finding.message
