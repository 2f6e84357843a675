"""Standard MIDI Files as scores. Files are built byte by byte, or by mido, and never by the reader's own code."""

import json
import math

import mido
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from scorehub import ScoreError, SourceFile
from scorehub_midi.file import parser, symbols
from scorehub_midi.file.reader import MidiReader
from support import cents_off, compiled, cue, curve, frequency_hz, note, write_show
from support.midi_files import END, Imported, cc, chunk, key, loader, meta, pitch_at, rpn, smf, tempo, track, wheel


@pytest.fixture
def load(tmp_path):
    return loader(tmp_path)


def test_tempos_metres_and_markers_come_along(load):
    slow, waltz = meta(4000, 0x51, (2_000_000).to_bytes(3)), meta(4000, 0x58, [3, 2, 24, 8])
    song = load(smf(track(meta(0, 6, b"Verse"), slow, waltz, meta(5000, 6, b"Verse")), track(*key(60, 0, 6000))))
    tempo = song.score.tempo()
    assert [(each.name, each.start_s) for each in song.timeline.landmarks] == [("Verse", 0), ("Verse-2", 8)]
    assert (tempo.bpm_at(1), tempo.bpm_at(5), tempo.metre_at(8), tempo.bar_at(tempo.beat_at(8))) == (
        120,
        30,
        (3, 4),
        (3, 3),
    )
    assert song.warnings == ""


def test_tracks_become_parts_and_markers_cues(load):
    transport = track(meta(0, 3, b"Song"), meta(0, 0x58, [3, 2, 24, 8]), meta(1500, 6, "Größe".encode("cp1252")))
    flute = track(meta(0, 3, "Flûte 1/2\0".encode()), *key(72, 0, 500), *key(74, 3000, 3500))
    song = load(smf(transport, flute, track(*key(40, 0, 100, 1)), track(meta(0, 3, b"track3"), *key(41, 0, 100, 2))))
    assert song.timeline.parts == ["Flûte 1 2", "track3", "track3-2", "markers"]
    assert [(c.start_s, c.name, c.symbol_id) for c in song.timeline.cues] == [(1.5, "Größe", "track1-bar2-marker1")]
    wanted = {"time": 3, "duration": 0.5, "pitch": 74, "amp": 1, "channel": 1, "tick": 3000}
    assert wanted.items() <= song.score["track2-bar3-note1"].attributes.items()
    assert song.warnings.startswith("names are not in UTF-8, so their encoding is guessed to be Windows-1252 (1,")
    assert "\n" not in song.warnings


def test_type_0_has_a_part_for_each_channel(load):
    song = load(smf(track(meta(0, 3, b"Song"), *key(60, 0, 9, 2), *key(36, 0, 9, 9), *key(60, 0, 9)), kind=0))
    assert song.timeline.parts == ["channel1", "channel3", "drums"]


@pytest.mark.parametrize("difference", [(0, 0xC1, 40), cc(0, 10, 0, 1), cc(0, 91, 50, 1)])
def test_a_track_with_two_instruments_is_two_parts(load, difference):
    song = load(smf(track(meta(0, 3, b"Duo"), difference, *key(60, 0, 9), *key(64, 0, 9, 1))))
    assert song.timeline.parts == ["Duo-channel1", "Duo-channel2"]


def test_a_channel_without_notes_is_a_part_unless_it_is_only_set_up(load):
    song = load(smf(track(*key(60, 10, 99), cc(0, 7, 100, 1), cc(0, 20, 0, 2), cc(50, 20, 127, 2)), kind=0))
    assert song.timeline.parts == ["channel1", "channel3"]
    assert [song.controls["cc20"].value_at(time_s) for time_s in (0.04, 0.05)] == [(0,), (1,)]


def test_tempo_changes_count_from_any_track(load):
    song = load(smf(track(*key(60, 0, 1000), *key(62, 1000, 2000), tempo(1500, 240)), track(tempo(500, 60))))
    assert song.notes == [(0, 1.5, 60), (1.5, 2.75, 62)]


@pytest.mark.parametrize(("division", "ticks", "end_s"), [(0xE728, 1000, 1), (0xE350, 2400, 1.001), (0xE804, 48, 0.5)])
def test_smpte_time_ignores_tempo(load, division, ticks, end_s):
    assert load(smf(track(tempo(0, 33), *key(60, 0, ticks)), division=division)).notes == [(0, end_s, 60)]


def test_running_status_and_velocity_0(load):
    body = bytes([0, 0x90, 60, 64, 100, 60, 0, 0, 0xFF, 1, 1, 65, 0, 62, 64, 100, 62, 0])
    assert load(smf(chunk(body + END))).notes == [(0, 0.1, 60), (0.1, 0.2, 62)]


ON, OFF = (0x90, 60, 99), (0x80, 60, 0)


@pytest.mark.parametrize(
    ("events", "spans"),
    [
        ([*key(60, 0, 300), *key(60, 100, 400)], [(0, 0.3), (0.1, 0.4)]),
        ([(0, *ON), (100, *ON), (100, *OFF), (200, *OFF)], [(0, 0.1), (0.1, 0.2)]),
        ([(0, *ON), *key(60, 100, 200), *key(60, 5000, 5100)], [(0, 0.1), (0.1, 0.2), (5, 5.1)]),
        ([(0, *OFF), *key(60, 100, 200)], [(0.1, 0.2)]),
        ([(0, *ON), cc(300, 123, 0), cc(900, 1, 0)], [(0, 0.3)]),
        ([cc(50, 64, 127), *key(60, 0, 100), cc(700, 64, 63)], [(0, 0.7)]),
        ([cc(0, 64, 127), *key(60, 0, 100), *key(60, 300, 400), cc(700, 64, 0)], [(0, 0.3), (0.3, 0.7)]),
        ([cc(0, 64, 127), *key(60, 0, 100), cc(300, 64, 0), cc(300, 64, 127), cc(700, 64, 0)], [(0, 0.3)]),
        ([*key(60, 0, 100), cc(50, 66, 127), *key(62, 200, 300), cc(700, 66, 0)], [(0, 0.7), (0.2, 0.3)]),
        ([cc(0, 64, 127), *key(60, 0, 100), cc(300, 121, 0), cc(900, 1, 0)], [(0, 0.3)]),
        ([cc(0, 64, 127), *key(60, 0, 100), cc(200, 123, 0), cc(300, 120, 0), cc(900, 1, 0)], [(0, 0.3)]),
        ([cc(0, 64, 127), *key(60, 0, 100), cc(900, 1, 0)], [(0, 0.9)]),
    ],
)
def test_notes_last_as_an_instrument_would_hold_them(load, events, spans):
    song = load(smf(track(*events)))
    assert [played[:2] for played in song.notes] == spans
    assert (song.warnings, set(song.controls) - {"modulation"}) == ("", set())


def test_an_unended_note_ends_with_its_track(load):
    song = load(smf(track((0, *ON), *key(62, 0, 800)), track(*key(64, 0, 9000))))
    assert song.notes[0] == (0, 0.8, 60)
    assert "key 60 in track1-bar1 is never released" in song.warnings


def test_channels_span_tracks_but_not_ports(load):
    pedal = track(cc(0, 64, 127), wheel(0, 0.25), cc(900, 64, 0))
    song = load(smf(pedal, track(*key(60, 0, 100)), track(meta(0, 0x21, [1]), *key(70, 0, 100))))
    assert song.notes == [(0, 0.9, 60.5), (0, 0.1, 70)]
    assert song.score["track2-bar1-note1"].attributes["key_duration"] == 0.1


def test_bend_follows_its_range_and_tuning(load):
    nrpn = cc(0, 99, 0), cc(0, 98, 0), cc(0, 6, 90)
    events = *rpn(0, 12), *nrpn, *rpn(2, 65), *key(60, 0, 400), wheel(200, 1), wheel(400, -0.5), *key(60, 400, 500)
    song = load(smf(track(*events)))
    bent, flat = song.timeline.notes
    assert [pitch_at(bent, time_s) for time_s in (0, 0.19, 0.2, 0.4)] == [61, 61, 73, 73]
    assert (flat.pitch, flat.curves, list(song.controls)) == (55, {}, ["nrpn0"])


def test_controllers_begin_at_their_defaults(load):
    events = cc(500, 11, 64), cc(500, 10, 127), cc(0, 2, 64), cc(0, 34, 1), (500, 0xD0, 127), (700, 0xA0, 60, 127)
    song = load(smf(track(*key(60, 0, 1000), *events)))
    values = {name: (*control.value_at(0), *control.value_at(0.5)) for name, control in song.controls.items()}
    assert values == {
        "level": pytest.approx((100 / 127, 100 / 127 * 64 / 127), abs=1e-6),
        "pan": pytest.approx((64 / 127, 1), abs=1e-6),
        "azimuth": pytest.approx((math.pi, math.pi / 2), abs=1e-6),
        "cc14_2": pytest.approx((8193 / 16383,) * 2, abs=1e-6),
        "pressure": (0, 1),
    }
    assert [song.timeline.notes[0].curves["pressure"].at(phase) for phase in (0.6, 0.7)] == [(0,), (1,)]


@pytest.mark.parametrize(("manager", "first", "second"), [(0, 1, 2), (15, 14, 13)])
def test_an_mpe_zone_is_one_part(load, manager, first, second):
    events = *rpn(6, 7, manager), cc(0, 64, 127, manager), wheel(0, 0.25, first), cc(0, 74, 127, second)
    notes = *key(60, 0, 400, first), *key(64, 0, 400, second)
    song = load(smf(track(*events, *notes, wheel(200, 0.5, manager), cc(600, 64, 0, manager)), kind=0))
    assert len(song.timeline.parts) == 1
    assert [(pitch_at(n, 0), pitch_at(n, 0.3), n.end_s, list(n.curves)) for n in song.timeline.notes] == [
        (72, 73, 0.6, ["bend"]),
        (64, 65, 0.6, ["bend", "timbre"]),
    ]


def test_what_cannot_be_known_or_kept_is_said(load):
    spread = [event for n in (1, 2, 3) for event in (wheel(0, 0.1, n), *key(60 + n, 0, 99, n))]
    assert "gives no bend range" in load(smf(track(*spread))).warnings
    reset, tuning = (0, 0xF0, 5, 0x7E, 0x7F, 9, 1, 0xF7), (0, 0xF0, 5, 0x7F, 0x7F, 8, 2, 0xF7)
    assert load(smf(track(reset, *key(60, 0, 9)))).warnings == ""
    assert "system exclusive messages are left out (1" in load(smf(track(reset, tuning, *key(60, 0, 9)))).warnings


@pytest.mark.parametrize("mode", ["channels", "mpe"])
def test_a_rendered_file_reads_back(tmp_path, cli, mode):
    slide = note(69.25, 2, 1, contents=[curve("bend", [[0, -1], [0.5, 0]]), curve("level", [[0, 0], [1, 1]])])
    oboe = [note(60), note(64.5), note(67.33, amp=0.5), note(60, 0.5), slide, curve("volume", [[0, 0.5], [3, 1]])]
    bass = [note(40.1, 1), note(47.9, 1), note(40, 2), cue("Zu spät", 1.25)]
    show = write_show(
        tmp_path, f'[outputs.m]\ntype = "midi"\nmode = "{mode}"\nparts.bass.program = 32', oboe=oboe, bass=bass
    )
    assert cli("render", show, "-o", tmp_path / "1.mid").status == 0
    assert cli("render", tmp_path / "1.mid", "-o", tmp_path / "2.mid").status == 0
    for name in ("1.mid", "2.mid"):
        back = Imported(tmp_path / name)
        assert (back.timeline.parts, back.warnings) == (["oboe", "bass", "markers"], "")
        assert [(each.start_s, each.name) for each in back.timeline.cues] == [(1.25, "Zu spät")]
        for part, written in (("oboe", oboe[:5]), ("bass", bass[:3])):
            read = sorted(
                (n for n in back.timeline.notes if n.part == part), key=lambda n: (round(n.start_s, 2), n.pitch)
            )
            assert [(n.start_s, n.duration_s, n.pitch, n.amp) for n in read] == [
                pytest.approx((n["time"], n["duration"], n["pitch"], n.get("amp", 0.8)), abs=0.004) for n in written
            ]
        (slid,) = (n for n in back.timeline.notes if "bend" in n.curves)
        assert [pitch_at(slid, time_s) for time_s in (2.001, 2.251)] == pytest.approx([68.25, 68.75], abs=0.03)


PEDALLED = smf(
    track(meta(0, 3, b"keys"), wheel(0, 0.25), cc(0, 10, 0), cc(0, 64, 127), *key(69, 0, 100), cc(600, 64, 0))
)


def test_it_sounds_right_on_the_synth(load, tmp_path, cli):
    assert cli("render", load(PEDALLED).path, "-o", tmp_path / "x.wav").status == 0
    samples, rate_hz = soundfile.read(tmp_path / "x.wav")
    left, right = samples[round(0.4 * rate_hz) : round(0.6 * rate_hz)].T
    assert abs(cents_off(frequency_hz(left, rate_hz), 69.5)) < 1
    assert abs(left).max() > 0.02 > 100 * abs(right).max()


def test_it_sounds_right_on_osc(load, cli, udp):
    assert cli("play", load(PEDALLED).path, "--to", udp.url).status == 0
    heard = [message for message in udp.messages() if message[0] not in ("/keys/pan", "/keys/azimuth")]
    assert heard == [("/keys/note", 69.5, 1, pytest.approx(0.6)), ("/keys/note_off", 69.5)]


def messages_of(path):
    time_s = 0
    for message in mido.MidiFile(path):
        time_s += message.time
        if not message.is_meta:
            yield round(time_s, 3), *message.bytes()


def test_bend_and_sustain_are_applied_once_through_midi(load, tmp_path, cli):
    assert cli("render", load(PEDALLED).path, "-o", tmp_path / "x.mid").status == 0
    sent = list(messages_of(tmp_path / "x.mid"))
    assert [message for message in sent if message[1] < 0xA0] == [(0, 0x90, 70, 127), (0.6, 0x80, 70, 64)]
    assert [message for message in sent if message[1] == 0xE0][-1] == wheel(0, -0.25)
    assert [message for message in sent if message[1:3] == (0xB0, 64)] == []


def test_bank_and_program_go_out_before_their_note(load, tmp_path, cli):
    changes = [e for n in (1, 2, 3) for e in (cc(n * 333, 0, n), (n * 333, 0xC0, n), *key(60, n * 333, n * 333 + 99))]
    assert cli("render", load(smf(track(*changes))).path, "-o", tmp_path / "x.mid").status == 0
    sent = [m[1:] for m in messages_of(tmp_path / "x.mid") if m[1] in (0x90, 0xC0) or m[1:3] == (0xB0, 0)]
    assert sent == [message for n in (1, 2, 3) for message in ((0xB0, 0, n), (0xC0, n), (0x90, 60, 127))]


def test_drums_keep_their_keys_and_can_keep_their_channel(load, tmp_path, cli):
    kick, snare = track(meta(0, 3, b"Kick"), wheel(0, 1, 9), *key(36, 0, 99, 9)), track(*key(38, 200, 299, 9))
    song = load(smf(track(*key(60, 0, 99)), kick, snare))
    assert "parts.drums.channels = 10" in song.warnings
    setting = "--to", "midi:", "--set", "outputs.midi.parts.drums.channels=10"
    assert cli("render", song.path, *setting, "-o", tmp_path / "x.mid").status == 0
    assert [m[1:3] for m in messages_of(tmp_path / "x.mid") if m[1] >> 4 == 9] == [(0x90, 60), (0x99, 36), (0x99, 38)]


PLAIN = smf(track(*key(60, 0, 500), *key(62, 500, 1000)))


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (PLAIN, "no suffix"),
        (PLAIN, "wrong.csv"),
        (PLAIN + b"\x1a\0\0", "padded.MID"),
        (b"RIFF\0\0\0\0RMIDDISP\3\0\0\0abc\0data" + len(PLAIN).to_bytes(4, "little") + PLAIN + b"LIST", "x.rmi"),
        (bytes(128) + PLAIN, "mac.bin"),
        (PLAIN[:14] + b"XFIH\0\0\0\2ab" + PLAIN[14:], "alien.mid"),
        (PLAIN[:21] + b"\3" + PLAIN[22:], "wrong length.mid"),
    ],
)
def test_wrappers_and_names_change_nothing(load, data, name):
    song = load(data, name)
    assert (song.notes, song.warnings) == ([(0, 0.5, 60), (0.5, 1, 62)], "")


def test_other_formats_are_left_alone(load, tmp_path):
    assert load(json.dumps(note(61)).encode(), "json.mid").notes == [(0, 1, 61)]
    (tmp_path / "x.wav").write_bytes(b"RIFF\0\0\0\0WAVEfmt ")
    assert not MidiReader().recognises(SourceFile(tmp_path / "x.wav"))


def test_a_damaged_file_plays_as_far_as_it_goes(load):
    two = smf(track(*key(60, 0, 500), *key(62, 600, 1000)), track(*key(64, 0, 100)))
    song = load(two[:33])
    assert song.notes == [(0, 0.5, 60)]
    assert "track 1 is cut short after tick 500" in song.warnings
    assert "only 1 of its 2 tracks" in song.warnings
    song = load(two[:30] + b"\xff" * 5 + two[35:])
    assert song.notes == [(0, 0.5, 60), (0, 0.1, 64)]
    assert "track 1 is damaged" in song.warnings


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (smf(track(), kind=7), "type as 7"),
        (smf(track(), division=0), "time division"),
        (smf(track(*key(60, 0, 2**28 - 1)), division=1), "limit of 10,000,000 s"),
        (PLAIN[:10], "no whole MIDI header"),
        (b"404 Not Found", "no whole MIDI header"),
        (PLAIN[:14], "before its first track"),
        pytest.param(PLAIN + bytes(2**24), "limit of 16 MiB", id="large"),
    ],
)
def test_refusals_name_the_cause(load, data, words):
    with pytest.raises(ScoreError, match=words):
        load(data)


@pytest.mark.parametrize(("module", "limit"), [(parser, "MAX_EVENTS"), (symbols, "MAX_POINTS")])
def test_events_and_points_are_limited(load, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 5)
    with pytest.raises(ScoreError, match="over the limit of 5 "):
        load(smf(track(*key(60, 0, 99), *(wheel(tick, tick / 10) for tick in range(9)))))


CONTROLLERS = st.sampled_from([0, 1, 6, 7, 10, 11, 33, 38, 64, 66, 74, 96, 98, 99, 100, 101, 120, 121, 123])
EVENTS = st.builds(
    lambda tick, status, channel, first, second: (tick, status | channel, first, second)[
        : 3 if status in (192, 208) else 4
    ],
    st.integers(0, 30),
    st.sampled_from([0x80, 0x90, 0x90, 0xA0, 0xB0, 0xB0, 0xC0, 0xD0, 0xE0]),
    st.sampled_from([0, 1, 9]),
    CONTROLLERS,
    st.sampled_from([0, 1, 6, 127]),
)


@given(st.lists(st.lists(EVENTS, max_size=25), min_size=1, max_size=3), st.integers(0, 1), st.booleans())
def test_every_note_on_is_one_note(tmp_path_factory, tracks, kind, mpe):
    path = tmp_path_factory.getbasetemp() / "random.mid"
    path.write_bytes(smf(*(track(*(rpn(6, 3) if mpe else ()), *events) for events in tracks), kind=kind))
    starts = sorted(event[0] / 1000 for events in tracks for event in events if event[1] >> 4 == 9 and event[3])
    assert [played[0] for played in Imported(path).notes] == starts


@given(st.integers(4, len(PEDALLED)), st.integers(0, 9), st.binary(max_size=9))
def test_any_damage_gives_a_score_or_a_message(tmp_path_factory, at, lost, noise):
    path = tmp_path_factory.getbasetemp() / "damaged.mid"
    path.write_bytes(PEDALLED[:at] + noise + PEDALLED[at + lost :])
    try:
        score = MidiReader().read(SourceFile(path))
    except ScoreError:
        return
    assert compiled(score.root.to_dict()).findings == []
