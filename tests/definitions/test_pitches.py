"""Tests pitch names, and the four attributes that give a note its pitch."""

import json
import math
import random

import pytest

from scorehub import Definition, Lookups, Note, Query, Score, SymbolAttributes, attribute, parse_pitch
from scorehub._notation.compiler import Compiler
from support import PLUGINS, ROOT, compiled, trials
from support.notation import canvas_of, drawing, item, notes, stave

NOTE_CLASSES = ("BasicSymbol", "AzimNote", "ColorPitch", "BetaEnv", "FiveLineStaveEvent", "TriggerPattern")
# Each of these is E5, or the just fifth above A4, which is 2 cents higher.
FIFTH = 69 + 12 * math.log2(1.5)
WAYS = [
    ({"pitch": 76}, 76),
    ({"midi": "E5"}, 76),
    ({"Pitch": "e5"}, 76),
    ({"hz": 660}, FIFTH),
    ({" Hz": "660 Hz"}, FIFTH),
    ({"ratio": [3, 2]}, FIFTH),
    ({"ratio": "3/1", "fundamental": "A3"}, FIFTH),
    ({"pitch": 76, "midi": "E5", "hz": 659.26}, 76),
]


def played(*symbols):
    compiler = compiled(stave("PartStave", *symbols))
    pitches = [round(signal.pitch, 3) for signal in compiler.signals if isinstance(signal, Note)]
    return pitches, [(finding.severity, finding.message) for finding in compiler.findings]


@pytest.mark.parametrize(
    ("name", "pitch"),
    {
        "C4": 60,
        "C#4": 61,
        "Db4": 61,
        "c♯4": 61,
        "D♭4": 61,
        "Bb-1": 10,
        "bb3": 58,
        "b3": 59,
        "Cb4": 59,
        "B#3": 60,
        "Fx4": 67,
        "F##4": 67,
        "Abb4": 67,
        "A4+50": 69.5,
        "A4-14": 68.86,
        "A\U0001d1324": 69.5,
        " G 9 ": 127,
        "C\u22121": 0,
        "C-1+2,5 cents": 0.025,
        "60.5": 60.5,
        **dict.fromkeys(("H4", "C", "C#", "C44", "C-4", "C###4", "A4+", "", "nan", "do4", "C4" + " " * 99)),
    }.items(),
)
def test_a_name_is_read_as_its_pitch(name, pitch):
    assert parse_pitch(name) == pitch


def test_any_text_gives_a_finite_pitch_or_none():
    chance = random.Random(1)
    for _ in range(trials(20_000)):
        pitch = parse_pitch("".join(chance.choices("aBbc#x♭-+10459., e٣", k=chance.randrange(7))))
        assert pitch is None or math.isfinite(pitch)


@pytest.mark.parametrize("class_name", NOTE_CLASSES)
@pytest.mark.parametrize("staff", ["PartStave", "FiveLineStave"])
def test_each_way_is_played_drawn_dragged_and_transposed_like_a_plain_number(class_name, staff):
    own_key = "midi" if class_name == "FiveLineStaveEvent" else "pitch"
    for way, pitch in WAYS:
        canvas = canvas_of(stave(staff, item("n", class_name, **way), item("plain", class_name, **{own_key: pitch})))
        assert [note[2] for note in notes(canvas)] == [round(pitch, 3)] * 2, way
        assert canvas.view("n") == pytest.approx(canvas.view("plain"), abs=1e-3)
        canvas.apply(canvas.move("n", 0, 10) | canvas.move("plain", 0, 10))
        dragged, plain = notes(canvas)
        assert dragged == plain, way
        assert plain[2] < pitch - 2
        canvas.run_tool("Transpose", ["n"], {"semitones": 3})
        assert notes(canvas)[0][2] == pytest.approx(plain[2] + 3, abs=2e-3), way
        if "ratio" not in way:
            assert canvas.score["n"].attributes.keys() == {"id", "class", *way}


def test_a_dragged_name_stays_a_name_and_a_flat_is_drawn_as_one():
    written = [item(name, "FiveLineStaveEvent", midi=name) for name in ("Db4", "C#4", "D4", "A4+50")]
    canvas = canvas_of(stave("FiveLineStave", *written))
    assert canvas.view("Db4").y == canvas.view("D4").y == canvas.view("C#4").y - 5
    canvas.run_tool("Transpose", ["a"], {"semitones": 2})
    assert [note.attributes["midi"] for note in canvas.score["a"].children] == ["Eb4", "D#4", "E4", "B4+50"]


def test_a_staff_fits_its_range_to_names_and_frequencies():
    canvas = canvas_of(stave("PartStave", item("low", "BasicSymbol", hz=30), item("high", "BasicSymbol", pitch="D7")))
    assert (canvas.clef("a").low_pitch, canvas.clef("a").high_pitch) == (12, 108)


def test_the_range_of_a_staff_and_the_pitch_of_a_shape_take_names():
    canvas = drawing(item("r", "DrawnRectangle", x=100, y=10, width=100, height=5, pitch="C#4"))
    assert notes(canvas) == [(1, 1, 61)]
    canvas = canvas_of(stave("PartStave", low_pitch="C3", high_pitch="C5"))
    assert (canvas.clef("a").low_pitch, canvas.clef("a").high_pitch) == (48, 72)


def test_the_sample_of_pitch_keys_plays_as_written():
    pitches, findings = played(*json.loads((ROOT / "tests/data/pitch-keys.json").read_text())["contents"])
    assert pitches == [69.688, 69, 55, 72, 72]
    assert [message for _, message in findings if '"pich"' in message]
    assert not [message for _, message in findings if '"hz"' in message or '"ratio"' in message or '"midi"' in message]


@pytest.mark.parametrize(
    ("class_name", "given", "pitch"),
    [
        ("BasicSymbol", {"pitch": 60, "ratio": 2, "fundamental": 50}, 60),
        ("BasicSymbol", {"pitch": 60, "midi": 62}, 60),
        ("BasicSymbol", {"midi": 70, "ratio": 2, "fundamental": 50}, 62),
        ("BasicSymbol", {"midi": 70, "hz": 440}, 70),
        ("BasicSymbol", {"ratio": "7/4", "hz": 440}, 69),
        ("FiveLineStaveEvent", {"pitch": 60, "midi": 62}, 62),
        ("FiveLineStaveEvent", {"pitch": 60, "hz": 440}, 60),
        ("FiveLineStaveEvent", {"midi": 70, "ratio": 2, "fundamental": 50}, 62),
    ],
)
def test_where_two_keys_disagree_the_order_decides_and_check_warns(class_name, given, pitch):
    pitches, [(severity, message)] = played(item("n", class_name, **given))
    assert (pitches, severity) == ([pitch], "warning")
    assert f"played ({pitch})" in message
    assert "Remove one" in message


@pytest.mark.parametrize(("class_name", "key"), [("BasicSymbol", "pitch"), ("FiveLineStaveEvent", "midi")])
def test_a_wrong_pitch_is_an_error_and_is_not_played(class_name, key):
    pitches, [(severity, message)] = played(item("n", class_name, **{key: "H4"}))
    assert (pitches, severity) == ([], "error")
    assert message.startswith(f'"{key}" is "H4". It must be a valid number, or a pitch name with its octave such as')


@pytest.mark.parametrize("given", [{"ratio": "3/0"}, {"fundamental": "low", "ratio": 2}])
def test_a_wrong_ratio_is_an_error_in_the_class_that_declares_it(given):
    pitches, [(severity, message)] = played(item("n", "FiveLineStaveEvent", **given))
    assert (pitches, severity) == ([], "error")
    assert message.startswith('"{}" is "{}".'.format(*next(iter(given.items()))))


@pytest.mark.parametrize(
    ("given", "pitch", "words"),
    [
        ({"midi": "C#"}, 55, '"midi" is "C#", so it sets no pitch. It must be a valid number, or a pitch name'),
        ({"midi": {"channel": 3}, "hz": 440}, 69, '"midi" is '),
        ({"hz": 0}, 55, '"hz" is 0, so it sets no pitch. Write a frequency above 0'),
        ({"pitch": 60, "Hz": "loud"}, 60, '"hz" is "loud", so it sets no pitch.'),
        ({"ratio": "3/0"}, 55, '"ratio" is "3/0", so it sets no pitch. Write a ratio as'),
        ({"ratio": 2, "fundamental": "low"}, 55, '"fundamental" is "low", so it sets no pitch. It must be a valid'),
    ],
)
def test_a_further_key_that_is_no_pitch_may_be_own_data_so_the_note_plays(given, pitch, words):
    pitches, [(severity, message)] = played(item("n", "BasicSymbol", **given))
    assert (pitches, severity) == ([pitch], "warning")
    assert message.startswith(words)


def test_keys_that_disagree_are_named_once_and_a_staff_can_claim_them_as_own_data():
    written = [item(f"n{n}", "BasicSymbol", time=n, pitch=60, hz=5 + n) for n in range(300)]
    _, [(_, message)] = played(item("agrees", "BasicSymbol", pitch=69, hz=440), *written)
    assert '"unplayed": ["hz"]' in message
    compiler = compiled(stave("PartStave", *written, item("last", "BasicSymbol", time=400, hz=5), unplayed=["hz"]))
    assert (compiler.findings, compiler.signals[-1].pitch) == ([], 55)


@pytest.mark.parametrize(("given", "around"), [({"pitch": 55}, {}), ({}, {"unplayed": ["hz"]})])
def test_transposing_leaves_a_key_that_does_not_give_the_pitch(given, around):
    canvas = canvas_of(stave("PartStave", item("n", "BasicSymbol", hz=5, **given), **around))
    canvas.run_tool("Transpose", ["n"], {"semitones": 2})
    [note] = compiled(canvas.score.root.to_dict()).signals
    assert (note.pitch, canvas.score["n"].attributes["hz"]) == (57, 5)


def test_an_expression_sees_the_pitch_and_keeps_the_keys_that_it_reads():
    assert played(item("n", "BasicSymbol", hz=440, expr="/amp = 0.5")) == ([69], [])
    assert played(item("n", "BasicSymbol", midi="C4", expr="/pitch = /pitch + 1")) == ([61], [])
    assert played(item("n", "BasicSymbol", ratio=2, expr="/pitch = /pitch + /ratio")) == ([57], [])
    assert played(item("n", "BasicSymbol", pitch=60, hz=3, unplayed=["hz"])) == ([60], [])


def test_a_plugin_class_takes_names_and_keeps_its_own_ratio():
    class Bell(Definition):
        class Attributes(SymbolAttributes):
            pitch: int = attribute(60, unit="MIDI note", maximum=100)
            ratio: float = 1.0
            spelt: str = attribute("", unit="MIDI note")

        def signals(self, values, context):
            yield Note(values.ratio, len(values.spelt), values.pitch)

    bells = [
        item("x", "Bell", pitch="D4", ratio=3, spelt="H4"),
        item("y", "Bell", hz=440),
        item("z", "Bell", pitch="G9"),
    ]
    compiler = Compiler({**PLUGINS.definitions, "Bell": Bell()})
    compiler.compile(Score(stave("PartStave", *bells)))
    assert [(n.start_s, n.duration_s, n.pitch) for n in compiler.signals] == [(3, 2, 62), (1, 0.05, 69), (1, 0.05, 100)]
    assert [finding.severity for finding in compiler.findings] == ["problem"]


def test_a_client_gets_numbers_and_can_transpose_every_way():
    written = [item(f"n{n}", "FiveLineStaveEvent", time=n, **way) for n, (way, _) in enumerate(WAYS) if n not in (2, 4)]
    canvas = canvas_of(stave("FiveLineStave", *written))
    before = [note[2] for note in notes(canvas)]
    answer = Query({}, Lookups(canvas.score, Compiler(canvas.definitions))).formatted(canvas.score["a"])
    assert answer["a"]["midi"] == pytest.approx(before, abs=1e-3)
    canvas.definitions["NodescoreAPI"].transpositionTransform(canvas.score, {"args": -2})
    assert [note[2] + 2 for note in notes(canvas)] == pytest.approx(before)
