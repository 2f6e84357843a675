"""The model of a voltage, read from rendered samples."""

import math
import re
import shutil
from itertools import pairwise

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from scorehub import Control, Curve, Moment, Note, NoteOff, NoteOn, Timeline
from scorehub_cv.interface import CvOutput
from scorehub_cv.rack import Rack
from scorehub_cv.samples import Sampler
from support import ROOT, cue, curve, note, symbol, timeline_of, trials, write_score, write_show
from support.voltages import RATE_HZ, at, checked, frames, pulses, volts_of

CV = '[outputs.m]\ntype = "cv"\n'


def voice(**options):
    return {"a": {"pitch": 1, "gate": 2, **options}}


def test_a_score_renders_as_float_pairs_of_pitch_and_gate(tmp_path, cli):
    parts = {
        "lamp": [curve("x", [[0, 1]])],
        "one": [note(72, 0, 0.1), note(48.5, 0.25, 0.1)],
        "two": [note(67, 0.1, 0.2)],
    }
    assert cli("render", write_score(tmp_path, **parts), "--to", "cv:", "-o", tmp_path / "x.wav").status == 0
    assert soundfile.info(tmp_path / "x.wav").subtype == "FLOAT"
    pitch, gate, second_pitch, second_gate = 10 * soundfile.read(tmp_path / "x.wav")[0].T
    assert pulses(gate) == frames((0, 0.1), (0.25, 0.35))
    assert pulses(second_gate) == frames((0.1, 0.3))
    assert set(gate) == {0, 5}
    assert at(pitch, 0, 0.24, 0.249, 0.36) == [1, 1, -0.9583, -0.9583]
    assert at(second_pitch, 0.05, 0.1) == [0, 0.5833]


def test_a_show_with_no_synth_says_that_its_render_is_not_for_loudspeakers(tmp_path, cli):
    show = write_show(tmp_path, '[outputs.m]\ntype = "cv"\ndevice = "ES-8"', note(72, 0, 0.1))
    result = cli("render", show, "-o", tmp_path / "x.wav")
    assert (result.status, "Never play it through loudspeakers" in result.err) == (0, True)


def test_a_plain_render_stays_the_synth_and_the_shipped_show_gives_both(tmp_path, cli):
    show = ROOT / "configs/eurorack"
    assert cli("check", show).out.endswith("ready.\n")
    assert cli("render", show, "--until", 0.2, "-o", tmp_path / "x.wav").status == 0
    assert soundfile.info(tmp_path / "x.wav").subtype == "PCM_24"
    assert cli("render", show, "--from", 2, "--until", 3, "--output", "modular", "-o", tmp_path / "x.wav").status == 0
    samples = soundfile.read(tmp_path / "x.wav")[0]
    assert samples.shape[1] == 8
    assert np.ptp(samples[:, 1:], axis=0).min() > 0.01


@pytest.mark.parametrize(
    ("scale", "pitch_of"),
    [
        ("1V/oct", lambda volts: 45 + 12 * volts),
        ("1.2 v/octave", lambda volts: 45 + 10 * volts),
        ("hz/v", lambda volts: 45 + 12 * math.log2(volts)),
    ],
)
def test_microtones_are_within_a_hundredth_of_a_cent(tmp_path, scale, pitch_of):
    pitches = [21, 45, 60.01, 69.5, 83.863]
    timeline = timeline_of(*(note(pitch, index / 50, 0.01) for index, pitch in enumerate(pitches)))
    volts = volts_of(tmp_path, timeline, channels={1: {"scale": scale}}, reference_pitch=45)
    assert [pitch_of(volts[1][rise]) for rise, _ in pulses(volts[2])] == pytest.approx(pitches, abs=1e-4)


@pytest.mark.parametrize("block_frames", [32, 256, 1000])
def test_the_gap_is_taken_from_the_note_before_and_the_pitch_moves_inside_it(tmp_path, block_frames):
    timeline = timeline_of(note(72, 0.01003, 0.1), note(84, 0.11003, 0.1), note(84, 0.211, 0.1))
    parts = voice(trigger=3, velocity=4)
    volts = volts_of(tmp_path, timeline, parts=parts, block_frames=block_frames)
    assert pulses(volts[2]) == frames((0.01003, 0.10703), (0.11003, 0.208), (0.211, 0.311))
    assert pulses(volts[3]) == frames((0.01003, 0.01503), (0.11003, 0.11503), (0.211, 0.216))
    assert np.flatnonzero(np.diff(volts[1])).tolist() == [round(t * RATE_HZ) - 1 for t in (0.00903, 0.10903)]
    assert at(volts[4], 0.005, 0.0095, 0.32) == [0, 4, 4]


@pytest.mark.parametrize(
    ("options", "expected", "gates"),
    [
        ({}, [1, 2, 0, 2, 1], [(0, 0.097), (0.1, 0.197), (0.2, 0.5)]),
        ({"priority": "low"}, [1, 1, 0, 1, 1], [(0, 0.197), (0.2, 0.5)]),
        ({"priority": "High"}, [1, 2, 2, 2, 1], [(0, 0.097), (0.1, 0.5)]),
        ({"legato": True}, [1, 2, 0, 2, 1], [(0, 0.5)]),
    ],
)
def test_mono_priority_goes_back_to_held_notes(tmp_path, options, expected, gates):
    timeline = timeline_of(note(72, 0, 0.5), note(84, 0.1, 0.3), note(60, 0.2, 0.1))
    volts = volts_of(tmp_path, timeline, parts=voice(**options))
    assert at(volts[1], 0.05, 0.15, 0.25, 0.35, 0.45) == expected
    assert pulses(volts[2]) == frames(*gates)


def test_polyphony_takes_the_voice_that_has_rested_longest_and_then_the_oldest_note(tmp_path):
    timeline = timeline_of(note(72, 0, 0.1), note(84, 0.15, 0.3), note(96, 0.2, 0.25), note(48, 0.3, 0.15))
    volts = volts_of(tmp_path, timeline, parts={"a": {"pitch": [1, 3], "gate": [2, 4]}})
    assert (at(volts[1], 0.05, 0.17, 0.25, 0.4), at(volts[3], 0.17, 0.4)) == ([1, 1, 3, 3], [2, -1])
    assert (pulses(volts[2]), pulses(volts[4])) == (frames((0, 0.1), (0.2, 0.45)), frames((0.15, 0.297), (0.3, 0.45)))


def test_glide_and_both_bends_add_up_and_hold_after_the_gate(tmp_path):
    bent = note(72, 0.2, 0.4, contents=[curve("bend", [[0, 0], [0.2, 0], [0.4, 6]])])
    timeline = timeline_of(note(60, 0, 0.1), bent, curve("bend", [[0, 0, "step"], [0.55, 12, "step"], [0.7, -12]]))
    volts = volts_of(tmp_path, timeline, parts=voice(glide_s=0.1))
    assert at(volts[1], 0.2, 0.25, 0.3, 0.5, 0.56, 0.65, 0.71) == pytest.approx(
        [0, 0.5, 1, 1.25, 2.4, 2.5, 2.5], abs=0.0005
    )


def test_an_envelope_has_four_stages_or_follows_the_level_curve(tmp_path):
    shaped = note(60, 0.6, 0.4, amp=0.5, contents=[curve("level", [[0, 0], [0.4, 1]])])
    parts = {"a": {"envelope": 1, "peak_volts": 8, "attack_s": 0.1, "decay_s": 0.1, "sustain": 0.5, "release_s": 0.2}}
    volts = volts_of(tmp_path, timeline_of(note(60, 0, 0.3, amp=1), shaped), parts=parts)[1]
    times_s = (0, 0.05, 0.1, 0.15, 0.25, 0.4, 0.55, 0.8, 1, 1.1, 1.2)
    assert at(volts, *times_s) == pytest.approx([0, 4, 8, 6, 4, 2, 0, 2, 4, 2, 0], abs=1e-3)
    assert np.abs(np.diff(volts)).max() < 0.002


@pytest.mark.parametrize("rate_hz", [0.5, 7, 100])
def test_a_curve_is_followed_at_audio_rate_without_lag(tmp_path, rate_hz):
    timeline = timeline_of(symbol("LFO", name="1", duration=0.5, rate=rate_hz, low=-5, high=5))
    volts = volts_of(tmp_path, timeline, (0.2, "set_speed", 2), rate_hz=10)[1][: RATE_HZ * 35 // 100]
    clock_s = np.arange(len(volts)) / RATE_HZ
    position_s = np.maximum(clock_s, 2 * clock_s - 0.2)
    assert np.abs(volts - 5 * np.sin(2 * np.pi * rate_hz * position_s)).max() < 0.0005


def test_a_curves_leaps_fall_on_their_frames(tmp_path):
    timeline = timeline_of(symbol("LFO", name="1", wave="square", duration=1, rate=7, width=0.3, high=5))
    volts = volts_of(tmp_path, timeline)[1]
    assert pulses(volts) == frames(*((cycle / 7, (cycle + 0.3) / 7) for cycle in range(7)))
    assert set(volts) == {0, 5}


def test_a_routed_control_goes_in_volts_to_its_channel_alone_and_keeps_to_the_range(tmp_path, cli):
    route = '[[routes]]\nfrom = "a/arm.up"\nto = "m/3"\nscale = { from = [-1, 1], to = [0, 5] }'
    arm = curve("arm", [[0, [0, -1]], [0.2, [0, 1]]], components=["left", "up"])
    show = write_show(tmp_path, f"{CV}channels.3.range_volts = [0.7, 3]\n{route}", arm)
    result = cli("render", show, "-o", tmp_path / "x.wav")
    assert "needs 0 V, and channel 3 keeps to 0.7 to 3 V" in result.err
    samples = soundfile.read(tmp_path / "x.wav")[0]
    assert not samples[:, :2].any()
    assert at(10 * samples[:, 2], 0, 0.1, 0.19) == [0.7, 2.5, 3]
    assert 0.07 <= samples[:, 2].min() < samples[:, 2].max() <= 0.3


def test_a_curve_that_fails_leaves_its_last_value(tmp_path):
    class Faulty(Curve):
        def at(self, phase):
            return (phase if phase <= 0.5 else math.nan if phase < 0.75 else 1 / 0,)

        def bounds(self):
            return (0,), (1,)

    volts = volts_of(tmp_path, Timeline([Control(0, 0.2, "1", Faulty())]))[1]
    assert at(volts, 0.12, 0.19) == pytest.approx([0.5, 0.5], abs=0.01)


RIG = {
    "parts": voice(envelope=3, release_s=0.1),
    "clock": {"channel": 5, "bpm": 150},
    "reset": 6,
    "cues": {"go": 7, "also": 7},
    "channels": {4: {"rest_volts": -1}},
}


def piece():
    return timeline_of(note(72, 0, 0.4, amp=1), curve("4", [[0, 0], [0.4, 4]]), cue("go", 0.05), cue("also", 0.05))


def rises_s(volts):
    return [round(rise / RATE_HZ, 4) for rise, _ in pulses(volts)]


def test_a_pause_closes_gates_holds_the_rest_and_goes_on_without_a_reset(tmp_path):
    volts = volts_of(tmp_path, piece(), (0.15, "pause"), (0.5, "play"), **RIG)
    assert pulses(volts[2]) == frames((0, 0.15), (0.5, 0.75))
    assert [at(volts[number], 0.45)[0] for number in (1, 3, 4)] == [1, 0, 1.5]
    assert at(volts[4], 0.6) == [2.5]
    assert (rises_s(volts[5]), rises_s(volts[6]), rises_s(volts[7])) == ([0, 0.1, 0.55, 0.65], [0], [0.05])


def test_a_seek_retriggers_and_resets_ahead_of_the_clock(tmp_path):
    volts = volts_of(tmp_path, piece(), (0.15, "seek", 0.3), **RIG)
    assert pulses(volts[2]) == frames((0, 0.147), (0.15, 0.25))
    assert at(volts[4], 0.149, 0.15) == [1.49, 3]
    assert (rises_s(volts[5]), rises_s(volts[6])) == ([0, 0.1, 0.15], [0, 0.149])


def test_a_loop_neither_drops_nor_doubles_a_pulse_and_a_stop_brings_all_to_rest(tmp_path):
    volts = volts_of(tmp_path, piece(), (0.1, "set_looping", True), (0.95, "stop"), until_s=1.1, **RIG)
    assert pulses(volts[2]) == frames((0, 0.397), (0.4, 0.797), (0.8, 0.95))
    assert rises_s(volts[5]) == [step / 10 for step in range(10)]
    assert rises_s(volts[6]) == [0, 0.399, 0.799]
    assert [at(volts[number], 0.97)[0] for number in range(1, 8)] == [1, 0, 0, -1, 0, 0, 0]
    assert np.abs(np.diff(volts[4][round(0.9 * RATE_HZ) :])).max() < 0.01


def test_moments_that_come_late_and_all_at_once_still_give_whole_gates():
    notes = [Note(index / 10, 0.05, 72 + 12 * index, part="a") for index in range(3)]
    rack = Rack(checked(CvOutput, Timeline(notes)).patch, pytest.fail)
    sampler = Sampler(rack, {1: 10, 2: 10}, RATE_HZ, 2048)
    sampler.render(1)
    for played in notes:
        rack.perform(Moment(played.start_s, played.start_s, 1, [NoteOn(played, 0.05, {})]))
        rack.perform(Moment(played.end_s, played.end_s, 1, [NoteOff(played)]))
    pitch, gate = 10 * sampler.render(1 + 2048 / RATE_HZ).T
    assert [set(pitch[rise - 47 : fall].round(4)) for rise, fall in pulses(gate)] == [{1}, {2}, {3}]


@settings(max_examples=trials(40))
@given(
    st.lists(st.tuples(st.integers(48, 96), st.integers(0, 200), st.floats(0.0001, 0.1)), min_size=1, max_size=12),
    st.lists(st.tuples(st.floats(0.001, 0.3), st.sampled_from(["pause", "play", "stop", "seek"])), max_size=4),
    st.sampled_from(["last", "low", "high"]),
    st.booleans(),
)
def test_whatever_happens_no_gate_sticks_and_no_range_is_left(tmp_path_factory, notes, commands, priority, legato):
    timeline = timeline_of(*(note(pitch, start_ms / 1000, duration_s) for pitch, start_ms, duration_s in notes))
    commands = [(clock_s, name, *([0.05] if name == "seek" else [])) for clock_s, name in sorted(commands)]
    parts = {"a": {"pitch": [1, 3], "gate": [2, 4], "envelope": [5, 6], "priority": priority, "legato": legato}}
    ranges = {1: {"range_volts": [-0.3, 1.7]}}
    volts = volts_of(tmp_path_factory.getbasetemp(), timeline, *commands, until_s=0.4, parts=parts, channels=ranges)
    assert -0.3 <= volts[1].min() <= volts[1].max() <= 1.7
    assert [volts[number][-1] for number in (2, 4, 5, 6)] == [0] * 4
    for pitch, gate in ((volts[1], volts[2]), (volts[3], volts[4])):
        found = pulses(gate)
        assert all(fall - rise >= 47 for rise, fall in found)
        assert all(rise - fall >= 143 for (_, fall), (rise, _) in pairwise(found))
        assert all(np.ptp(pitch[max(rise - 47, 0) : rise + 1]) == 0 for rise, _ in found)


@pytest.mark.parametrize(
    ("text", "symbols", "status", "expected"),
    [
        (
            "parts.a = { pitch = 1, gate = 2 }\nreset = 2",
            [],
            1,
            "line 3: .*channel 2 is used twice, by parts.a.gate and reset",
        ),
        ("parts.a = { pitch = [1, 3], gate = 2 }", [], 1, "line 5: .*pitch has 2, gate has 1"),
        ("parts.a = { pitch = 0 }", [], 1, "line 5: .*greater than or equal to 1"),
        ("parts.a = { pich = 1 }", [], 1, 'line 5: .*Did you mean "pitch"'),
        ("channels.1.range_volts = [5, 0]", [], 1, r"line 5: .*\[lowest, highest]"),
        ("channels.1.range_volts = [0, 12]", [], 1, "channel 1 gives -10 to 10 V"),
        ("channels.2.range_volts = [0, 3]", [], 1, "parts.a.gate: a gate goes from 0 to 5 V"),
        ("channels.1 = { range_volts = [0, 3], rest_volts = 4 }", [], 1, "rest_volts is 4"),
        ("range_volts = [0, 5]", [note(48, 2, id="low")], 1, 'symbol "low" at 2.000 s: pitch 48 needs -1 V'),
        ("range_volts = [0, 5]", [curve("bend", [[0, 0], [1, -6]])], 1, "pitch 60 needs -0.5 V"),
        ("range_volts = [0, 5]", [curve("bend", [[0, 0], [1, 0], [2, -6]])], 0, "ready"),
        ("parts.a = { velocity = 1, peak_volts = 15 }", [], 1, "the velocity needs 12 V"),
        ("", [curve("2", [[0, 1]])], 1, 'channel 2 is used twice, by parts.a.gate and the control "2"'),
        ("", [curve("0", [[0, 1]])], 1, "there is no channel 0"),
        ("", [curve("3", [[0, [1, 2]]])], 1, 'takes one value.*end "from" with .x'),
        ("", [curve("3", [[0, 11]], id="hot")], 1, 'symbol "hot" at 0.000 s: the control needs 11 V'),
        ("", [note(64)], 0, '2 notes of "a" sound at once on one voice'),
        ("", [note(64, 0.001)], 0, "comes 1 ms after the last"),
        ("parts.b.gate = 1\ncues.go = 2", [], 1, '(?s)Add parts.a.*no part "b".*no cue "go"'),
        ("clock = { channel = 3, bpm = 1000, pulses_per_beat = 96 }", [], 1, "1600 pulses a second"),
        ('device = "ES-9"', [], 0, "set first_channel = 9"),
        (
            'device = "es-8"\n[outputs.s]\ntype = "synth"\ndevice = "ES-8"',
            [],
            1,
            'channel 1 of "es-8" is used by output "m"',
        ),
        ('device = "es-8"\n[outputs.s]\ntype = "synth"\ndevice = "ES-8"\nfirst_channel = 3', [], 0, "ready"),
    ],
)
def test_check_names_the_fault_and_its_place(tmp_path, cli, text, symbols, status, expected):
    result = cli("check", write_show(tmp_path, CV + text, note(), *symbols))
    assert re.search(expected, result.out + result.err), result.out + result.err
    assert result.status == status


def test_two_parts_cannot_send_to_one_channel(tmp_path, cli):
    result = cli("check", write_show(tmp_path, CV, a=[curve("3", [[0, 1]])], b=[curve("3", [[0, 2]])]))
    assert 'channel 3 is used twice, by controls of "a" and "b"' in result.err


def test_the_manuals_examples_pass_check(tmp_path, cli):
    examples = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/guides/eurorack.md").read_text("utf-8"), re.DOTALL)
    shutil.copy(ROOT / "configs/eurorack/tide-table.json", tmp_path)
    assert len(examples) >= 4
    for example in examples:
        (tmp_path / "show.toml").write_text(f'version = 1\nscore = "tide-table.json"\n{example}')
        result = cli("check", tmp_path)
        assert result.status == 0, result.out + result.err
