"""Tests the touch symbols as the player plays them."""

import json
import math
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scorehub import Performance, Score
from scorehub._notation.compiler import Compiler
from scorehub._notation.incremental import IncrementalCompiler
from scorehub_touch.body import PLACES, ZONES
from support import PLUGINS, ROOT, Rehearsal, compiled, note, score_of, symbol, timeline_of, wait_for, write_score


def pulse(time=0, duration=1, amp=1, **attributes):
    return symbol("TouchPulse", time=time, duration=duration, amp=amp, **attributes)


def stroke(points, time=0, duration=1, amp=1, **attributes):
    return symbol("TouchStroke", points=points, time=time, duration=duration, amp=amp, **attributes)


def pattern(name, *contents, **attributes):
    return symbol("TouchPattern", name=name, contents=list(contents), **attributes)


def play(name, time=0, **attributes):
    return symbol("TouchPlay", pattern=name, time=time, **attributes)


def felt(timeline, time_s, zone="vest_front"):
    """Return the {index: level} that an output receives after a seek to this time."""
    log = Rehearsal(timeline).do("seek", time_s).at(0.1).log
    levels = [entry[2:] for entry in log if entry[1] == zone][-1]
    assert len(levels) == ZONES[zone].size
    return {index: level for index, level in enumerate(levels) if level}


def spans(timeline, zone="vest_front"):
    """Return (start, end, strongest level at the start) for each period of touch."""
    controls = (c for c in timeline.controls if c.name == zone and c.duration_s)
    return [(round(c.start_s, 4), round(c.end_s, 4), max(c.curve.at(0))) for c in controls]


def errors(*symbols):
    return [str(finding) for finding in compiled(score_of(*symbols)).findings if finding.severity == "error"]


def energy(levels):
    return sum(level**2 for level in levels)


def test_a_zone_is_silent_before_between_and_after_touches():
    timeline = timeline_of(pulse(1, 1, place="left_shoulder"), pulse(3, 1, 0.5, x=1, y=1), note(time=5))
    assert [felt(timeline, t) for t in (0, 0.5, 1, 1.5, 2, 2.5, 3.5, 4, 5)] == [
        *({}, {}, {0: 1}, {0: 1}, {}, {}, {19: 0.5}, {}, {})
    ]
    log = [(entry[0], max(entry[2:])) for entry in Rehearsal(timeline).play_through().log if entry[1] == "vest_front"]
    assert log == [(0, 0), (1, 1), (2, 0), (3, 0.5), (4, 0)]


def test_overlapping_touches_mix_in_any_stave_and_across_bars():
    bar = symbol("Measure", contents=[pulse(1, 1, 0.4, x=0, y=0), pulse(1.5, 2, 0.7, x=1, y=0)])
    timeline = timeline_of(pulse(0, 3, 0.3, x=0, y=0), bar)
    assert [felt(timeline, t) for t in (0.5, 1.2, 1.7, 2.5, 3.2)] == [
        *({0: 0.3}, {0: 0.5}, {0: 0.5, 3: 0.7}, {0: 0.3, 3: 0.7}, {3: 0.7})
    ]
    assert felt(timeline_of(pulse(x=0, y=0), pulse(x=0, y=0)), 0.5) == {0: 1}


def test_each_wearer_has_only_their_own_touches():
    timeline = timeline_of(ana=[pulse(x=0, y=0)], bo=[pulse(x=1, y=1)])
    assert {c.part: c.curve.at(0).index(1) for c in timeline.controls} == {"ana": 0, "bo": 19}


def test_a_pulse_follows_its_envelope():
    timeline = timeline_of(pulse(1, 2, 0.8, x=0, y=0, attack=0.5, release=1))
    assert [felt(timeline, t).get(0, 0) for t in (1, 1.25, 1.75, 2.5)] == [0, 0.4, 0.8, 0.4]
    assert felt(timeline_of(pulse(x=0, y=0, attack=3, release=1, shape="ease_in")), 0.375) == {0: 0.25}


@pytest.mark.parametrize("zone", ["vest_back", "waist", "forehead", "hand_left"])
def test_a_full_spread_covers_the_zone(zone):
    assert list(felt(timeline_of(pulse(zone=zone, x=0, y=0, spread=1)), 0.5, zone).values()) == [1] * ZONES[zone].size


unit = st.floats(0, 1)


@given(st.lists(st.tuples(st.sampled_from(list(ZONES)), unit, unit), min_size=2, max_size=5), st.floats(0.001, 0.999))
def test_a_stroke_keeps_its_energy_everywhere(points, time_s):
    controls = timeline_of(stroke([list(point) for point in points], amp=0.7)).controls
    time_s = round(time_s, 6) + 5e-7
    running = [c for c in controls if c.start_s <= time_s < c.end_s]
    assert sum(energy(c.value_at(time_s)) for c in running) == pytest.approx(0.49, abs=1e-4)
    assert all(
        level <= top for c in running for level, top in zip(c.value_at(time_s), c.curve.bounds()[1], strict=True)
    )


def test_a_stroke_has_an_even_pace_between_its_timed_points():
    timeline = timeline_of(stroke([[0, 0], [0, 0.25], [0, 1]], duration=4))
    assert [felt(timeline, t) for t in (0, 0.5, 1, 3)] == [{0: 1}, {0: 0.707107, 4: 0.707107}, {4: 1}, {12: 1}]
    timeline = timeline_of(stroke([{"x": 0, "y": 0, "at": 1}, {"X": 0, "y": 1, "at": 3, "amp": 0}], duration=4))
    assert [felt(timeline, t) for t in (0.5, 2, 3.5)] == [{0: 1}, {8: 0.5}, {}]


def test_a_stroke_goes_round_the_waist_either_way():
    timeline = timeline_of(stroke([[0, 0], [-2, 0]], zone="waist", duration=16))
    assert [felt(timeline, t, "waist") for t in (1, 8, 10)] == [{7: 1}, {0: 1}, {6: 1}]


def test_the_metronome_counts_in_and_accents():
    beat = symbol("TouchMetronome", time=1, tempo=120, beats=3, bars=2, count_in=2, accents=[1, 3], x=0, y=0)
    assert spans(timeline_of(beat)) == [
        *((0, 0.1, 0.6), (0.17, 0.27, 0.6), (0.5, 0.6, 0.6), (0.67, 0.77, 0.6)),
        *((1, 1.2, 1), (1.5, 1.6, 0.6), (2, 2.2, 1), (2.5, 2.7, 1), (3, 3.1, 0.6), (3.5, 3.7, 1)),
    ]


def test_the_metronome_changes_tempo_evenly_and_does_not_drift():
    faster = timeline_of(symbol("TouchMetronome", tempo=60, end_tempo=180, duration=4))
    # After t seconds, t + t * t / 4 beats have passed.
    assert [start + start**2 / 4 for start, _, _ in spans(faster)] == pytest.approx(range(8), abs=1e-3)
    assert spans(timeline_of(symbol("TouchMetronome", tempo=70, duration=3600)))[-1][0] == round(4199 * 6 / 7, 4)


def test_a_pattern_plays_from_anywhere_repeated_stretched_and_mirrored():
    knock = pattern("Knock", pulse(0, 0.1, x=0, y=0), pulse(0.2, 0.1, zone="hand_left", y=0), duration=0.5)
    uses = [play("knock", 1, repeat=2, amp=0.5), play("twice", 4, duration=2, mirror=True)]
    timeline = timeline_of(a=uses, library=[pattern("twice", play("knock", repeat=2)), knock])
    assert timeline.parts == ["a"]
    assert spans(timeline) == [(1, 1.1, 0.5), (1.5, 1.6, 0.5), (4, 4.2, 1), (5, 5.2, 1)]
    assert felt(timeline, 4.1) == {3: 1}
    assert spans(timeline, "hand_right") == [(4.4, 4.6, 1), (5.4, 5.6, 1)]


def test_scores_in_a_row_keep_their_own_patterns(tmp_path, cli):
    paths = []
    for name, x in (("one", 0), ("two", 1)):
        (tmp_path / name).mkdir()
        paths.append(write_score(tmp_path / name, play("tap", 0.5), pattern("tap", pulse(0, 0.5, x=x, y=0))))
    result = cli("render", paths[0], "--score", paths[0], "--score", paths[1], "-o", tmp_path / "x.jsonl")
    assert result.status == 0, result.err
    lines = {line["t"]: line["value"][:4] for line in map(json.loads, (tmp_path / "x.jsonl").read_text().splitlines())}
    assert [lines[t] for t in (0.7, 2.2, 2.7)] == [[1, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1]]


def test_compiling_again_after_an_edit_starts_afresh():
    first, broken = pulse(0, x=0, y=0), pulse(2, zone="nowhere")
    score = Score(score_of(first, broken))

    def starts():
        compiler = Compiler(PLUGINS.definitions)
        compiler.compile(score)
        return [signal.start_s for signal in compiler.signals if signal.duration_s]

    assert starts() == starts() == [0]
    score.remove(first["id"])
    score.change(broken["id"], {"zone": "waist"})
    assert starts() == [2]


def test_untidy_values_count_the_same_inside_a_pattern():
    loud = {"class": " touchpulse", "Time": "0.5", "DURATION": "1", "amp": 7, "Place": "Left Shoulder", "x": None}
    compiler = compiled(score_of(play("p"), pattern("p", loud)))
    assert [finding.severity for finding in compiler.findings] == ["problem"]
    assert [(c.start_s, c.end_s, c.curve.at(0)[0]) for c in compiler.signals] == [(0, 0, 0), (0.5, 1.5, 1)]


def test_a_long_touch_does_not_carry_all_the_others_to_the_player():
    timeline = timeline_of(pulse(0, 2000), symbol("TouchMetronome", bars=500))
    assert max(len(pickle.dumps(control)) for control in timeline.controls[::97]) < 2000


def test_a_metronome_tells_that_it_takes_no_bpm():
    findings = compiled(score_of(symbol("TouchMetronome", bpm=90, bars=1))).findings
    assert [f.message.partition("?")[0] for f in findings] == ['TouchMetronome ignores "bpm". Did you mean "tempo"']


def test_too_many_touches_at_once_are_left_out_with_a_warning():
    compiler = compiled(score_of(*(pulse(number / 1000, 10, 0.1, x=0, y=0) for number in range(200))))
    assert ["limit of 64" in finding.message for finding in compiler.findings] == [True]
    assert max(signal.curve.at(0)[0] for signal in compiler.signals) == pytest.approx(math.sqrt(64) * 0.1)


@pytest.mark.parametrize(
    ("symbols", "words"),
    [
        ([pulse(zone="vest_frnt")], 'no such zone. Did you mean "vest_front"?'),
        ([pulse(zone="left_hand")], 'Did you mean "hand_left"?'),
        ([pulse(zone="head")], 'Did you mean "forehead"?'),
        ([pulse(zone="chest")], 'write it as "place"'),
        ([pulse(place="chest", x=0)], "either it or them"),
        ([pulse(x=40)], '"x" is 40, which is outside vest_front'),
        ([stroke([[0, 0]])], "at least two"),
        ([stroke([[0, 0], [0, 2]])], 'point 2: "y" is 2'),
        ([stroke([[0, 0], {"time": 1}])], 'A point has no "time"'),
        ([stroke([[0, 0], {"at": 3}])], 'Raise "duration"'),
        ([stroke([{"at": 0.6}, {"at": 0.5}])], "Put them in order"),
        ([symbol("TouchDots", levels=[1, 1])], "vest_front takes 20"),
        ([symbol("TouchMetronome", count_in=4)], 'Set "time" to at least 4'),
        ([symbol("TouchMetronome", accents=5)], "a bar has 4"),
        ([symbol("TouchMetronome", bars=10**30)], "over the limit"),
        ([symbol("TouchPlay")], 'either "pattern"'),
        ([play("knok"), pattern("knock", pulse())], 'Did you mean "knock"?'),
        ([pattern("p", pulse()), pattern("P", pulse())], "Rename one"),
        ([pattern("p")], "empty"),
        ([pattern("p", pulse(x=9))], "outside vest_front"),
        ([play("p"), pattern("p", pulse(), time=5)], "absolute"),
        ([pattern("p", play("q")), pattern("q", play("p"))], "plays itself (q > p > q)"),
        ([play("p", repeat=10**400), pattern("p", pulse())], "over the limit"),
        ([play("p", repeat=9), pattern("p", pulse(), duration=9e6)], "past the limit"),
    ],
)
def test_a_faulty_symbol_is_named_with_its_remedy(symbols, words):
    found = errors(*symbols)
    assert words in found[0]
    assert found[0].startswith('symbol "s')


def test_explosive_and_deep_nesting_are_refused():
    tenfold = [pattern(f"p{n}", play(f"p{n + 1}", repeat=1000)) for n in range(20)]
    assert "limit of 1,000,000 signals" in errors(play("p0"), *tenfold, pattern("p20", pulse()))[0]
    chain = [*(pattern(f"p{n}", play(f"p{n + 1}")) for n in range(2000)), pattern("p2000", pulse())]
    for order in (chain, chain[::-1]):
        assert "limit of 32 levels" in errors(*order)[0]


def test_every_place_lies_in_its_zone():
    for name, spot in PLACES.items():
        assert energy(felt(timeline_of(pulse(place=name)), 0.5, spot.zone).values()) == pytest.approx(1, abs=1e-5)


def _heard(signals):
    return sorted((c.part, c.name, c.start_s, c.end_s, c.symbol_id, c.curve.at(0.5)) for c in signals)


EDITS = {
    "the first": lambda score: score.change("first", {"amp": 0.2}),
    "the last": lambda score: score.change("last", {"time": 0.5}),
    "a pattern's member": lambda score: score.change("member", {"place": "nape"}),
    "a stave's id": lambda score: score.change("b", {"id": "c"}),
    "a class": lambda score: score.change("first", {"class": "SnapPoint"}),
    "an addition": lambda score: score.add(pulse(0.25), "a"),
    "a removal": lambda score: score.remove("last"),
    "a move": lambda score: score.move("first", "b"),
    "a move into a pattern": lambda score: score.move("first", "knock"),
    "everything": lambda score: [score.remove(stave) for stave in ("a", "b")],
}


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_a_live_edit_is_felt_as_if_the_score_were_opened_again(edit):
    knock = pattern("knock", pulse(id="member"), id="knock")
    score = Score(score_of(a=[pulse(id="first"), knock], b=[play("knock", 2), pulse(3, id="last")]))
    compiler = IncrementalCompiler(PLUGINS.definitions)
    compiler.compile(score)
    playing, before = set(compiler.signals), _heard(compiler.signals)

    def follow(done):
        for old, new in compiler.follow(done):
            assert old is None or old in playing
            playing.discard(old)
            playing.update([new] if new else [])

    score.watch(follow)
    edit(score)
    assert before != _heard(playing) == _heard(compiled(score.root.to_dict()).signals)
    score.add(pulse(9), score.root)
    assert _heard(playing) == _heard(compiled(score.root.to_dict()).signals)


def test_adding_a_missing_pattern_mends_the_symbol_that_plays_it():
    score, compiler = Score(score_of(play("knock", id="use"))), IncrementalCompiler(PLUGINS.definitions)
    compiler.compile(score)
    assert [finding.symbol_id for finding in compiler.findings] == ["use"]
    score.watch(compiler.follow)
    score.add(pattern("knock", pulse()), "a")
    assert (compiler.findings, len(compiler.signals), "use" in compiler.revisited) == ([], 1, True)


@pytest.mark.parametrize("fault", [{"x": 5}, {"expr": "/amp = 1 +"}, {"expr": "/glow = 1 / 0"}])
@pytest.mark.parametrize("faulty", [0, 1])
def test_a_faulty_touch_alone_is_silent(fault, faulty):
    compiler = compiled(score_of(*(pulse(2 * n, **(fault if n == faulty else {})) for n in range(2))))
    assert len(compiler.findings) == 1
    assert [control.start_s for control in compiler.signals if control.duration_s] == [2 - 2 * faulty]


def test_an_expression_counts_inside_a_pattern():
    assert spans(timeline_of(play("p"), pattern("p", pulse(x=0, y=0, expr="/amp = 0.25")))) == [(0, 1, 0.25)]


def test_a_tact_file_that_is_saved_again_is_felt_unless_it_is_broken(tmp_path, caplog):
    text, file = (ROOT / "configs/haptic-suit/rain.tact").read_text("utf-8"), tmp_path / "rain.tact"
    file.write_text(text, "utf-8")
    score = write_score(tmp_path, symbol("TouchPlay", file="rain.tact"), pulse(0, 0.1, zone="waist"))
    with Performance(score, watch=True) as performance:
        end_s = performance.end_s
        file.write_text(text[:200], "utf-8")
        wait_for(lambda: "rain.tact is not taken" in caplog.text, "the refusal")
        assert performance.end_s == end_s > 0.1
        file.write_text('{"project": {"tracks": [], "layout": {}}}', "utf-8")
        wait_for(lambda: performance.end_s == pytest.approx(0.1), "the shorter score")
