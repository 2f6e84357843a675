"""Tuning messages in MIDI files. The bytes are written from the layouts of the MIDI Tuning Standard, GS and XG."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scorehub import ScoreError
from scorehub_midi.file import playback
from support import trials
from support.midi_files import cc, chunk, key, loader, meta, pitch_at, rpn, smf, sysex, track

NAME = "20" * 16
# Key 60 is a quarter tone above 61, and the other keys stay as they are.
DUMP = NAME + "7f7f7f" * 60 + "3d4000" + "7f7f7f" * 67 + "00"
# C is 14 cents flat and E is 10 cents sharp.
SCALE = "32 40 40 40 4a" + "40" * 7
# C is a quarter tone flat and E an eighth of a tone sharp.
FINE_SCALE = "2000" + "4000" * 3 + "5000" + "4000" * 7
# C and E on channel 1, C on channel 11, and a drum.
PROBES = *key(60, 10, 20), *key(64, 20, 30), *key(72, 30, 40, 10), *key(36, 40, 50, 9)


@pytest.fixture
def load(tmp_path):
    return loader(tmp_path)


def gs(data):
    return f"41 10 42 12 {data} {-sum(bytes.fromhex(data)) % 128:02x}"


def detuned(pitch, hz):
    return 69 + 12 * math.log2(2 ** ((pitch - 69) / 12) + hz / 440)


@pytest.mark.parametrize(
    ("message", "pitches"),
    [
        ("7f 7f 04 04 00 42", [62, 66, 74]),
        ("7f 10 04 03 00 20", [59.5, 63.5, 71.5]),
        (f"7e 7f 08 08 03 7f 7f {SCALE}", [59.86, 64.1, 71.86]),
        (f"7f 7f 08 08 00 08 00 {SCALE}", [60, 64, 71.86]),
        (f"7f 7f 08 09 00 00 01 {FINE_SCALE}", [59.5, 64.25, 72]),
        ("7f 7f 08 02 00 02 3c 3d 40 00 48 45 00 00", [61.5, 64, 69]),
        ("7e 7f 08 07 00 00 02 3c 3d 40 00 40 7f 7f 7f", [61.5, 64, 72]),
        (f"7e 7f 08 01 00 {DUMP}", [61.5, 64, 72]),
        (f"7e 7f 08 04 00 00 {DUMP}", [61.5, 64, 72]),
        (f"7e 7f 08 05 00 00 {NAME} {SCALE} 00", [59.86, 64.1, 71.86]),
        (f"7e 7f 08 06 00 00 {NAME} {FINE_SCALE} 00", [59.5, 64.25, 71.5]),
        (gs("40 00 00 00 04 04 0f"), [60.079, 64.079, 72.079]),
        (gs("40 00 05 3d"), [57, 61, 69]),
        (gs("40 1a 16 4c"), [60, 64, 84]),
        (gs("40 11 17 0a 08"), [detuned(60, 4), detuned(64, 4), 72]),
        (gs("40 11 2a 60 00"), [60.5, 64.5, 72]),
        (gs(f"40 11 40 {SCALE}"), [59.86, 64.1, 72]),
        ("43 10 4c 00 00 00 00 03 0c 0e", [59.95, 63.95, 71.95]),
        ("43 10 4c 00 00 06 41", [61, 65, 73]),
        ("43 10 4c 08 0a 08 34", [60, 64, 60]),
        ("43 10 4c 08 00 09 06 0c", [detuned(60, -2), detuned(64, -2), 72]),
        ("43 10 4c 08 00 45 0e", [60, 63.5, 72]),
    ],
    ids=lambda value: value[:23] if isinstance(value, str) else "",
)
def test_a_tuning_message_moves_its_notes_and_no_drum(load, message, pitches):
    song = load(smf(track(sysex(0, message), *PROBES)))
    assert [pitch for _, _, pitch in song.notes] == pytest.approx([*pitches, 36], abs=1e-6)
    assert song.warnings.startswith("channel 10 holds drums")


def test_tunings_add_up_until_a_reset_and_keep_to_their_port(load):
    tuned = sysex(0, "7f 7f 04 04 00 42"), sysex(0, f"7e 7f 08 08 00 00 01 {SCALE}"), *rpn(2, 65), *rpn(1, 96)
    resets = track(sysex(0, "7e 7f 09 01"), sysex(50, gs("40 00 7f 00")))
    other = track(meta(0, 0x21, [1]), *key(40, 5, 9))
    song = load(smf(track(*tuned, *key(60, 0, 9), *key(60, 60, 69)), resets, other))
    assert [pitch for _, _, pitch in song.notes] == [63.36, 40, 60]
    assert song.warnings.startswith("resets of the instrument between notes reset only its tuning (1, in track2-bar1)")


@pytest.mark.parametrize(
    ("change", "later"),
    [
        ([sysex(100, "7f 7f 08 07 00 00 01 3c 3c 40 00")], 60.5),
        ([sysex(100, "7e 7f 08 07 00 00 01 3c 3c 40 00")], 60),
        ([sysex(100, "7f 7f 04 03 00 60")], 60.5),
        ([cc(100, 101, 0), cc(100, 100, 1), cc(100, 6, 96)], 60.5),
    ],
)
def test_only_a_real_time_change_bends_a_note_that_sounds(load, change, later):
    held, following = load(smf(track(*key(60, 0, 200), *change, *key(60, 300, 400)))).timeline.notes
    assert (pitch_at(held, 0.05), pitch_at(held, 0.15), following.pitch) == (60, later, 60.5)


def test_a_tuning_at_the_tick_of_a_note_counts_from_any_track(load):
    song = load(smf(track(*key(60, 0, 99)), track(sysex(0, f"7e 7f 08 01 00 {DUMP}"), sysex(0, "7f 7f 04 04 00 41"))))
    assert (song.notes, song.timeline.notes[0].curves) == ([(0, 0.099, 62.5)], {})


def test_a_tuning_program_is_heard_where_it_is_selected(load):
    dump, notes = sysex(0, f"7e 7f 08 04 02 05 {DUMP}"), (*key(60, 1, 9), *key(60, 10, 19, 1))
    song = load(smf(track(dump, *rpn(4, 2), *rpn(3, 4), cc(0, 96, 0), *notes)))
    assert ([pitch for _, _, pitch in song.notes], song.warnings) == ([61.5, 60], "")
    song = load(smf(track(dump, *rpn(3, 5), *notes)))
    assert [pitch for _, _, pitch in song.notes] == [60, 60]
    assert "that no note is played in, so they are not heard (1, in track1-bar1). Select" in song.warnings
    assert "that the file does not hold, so they play in equal temperament (1, in" in song.warnings


@pytest.mark.parametrize("packets", ["f0 03 7f7f04 00 f7 04 040042f7", "f7 08 f07f7f04040042f7", "f0 06 7f7f04040042"])
def test_a_message_may_be_in_packets_or_lack_its_end(load, packets):
    song = load(smf(chunk(bytes.fromhex(f"00 {packets} 00 903c40 64 803c00 00 ff2f00"))))
    assert (song.notes, song.warnings) == ([(0, 0.1, 62)], "")


def test_retuning_is_limited_but_other_messages_are_not(load, monkeypatch):
    monkeypatch.setattr(playback, "MAX_RETUNINGS", 5)
    assert load(smf(track(*key(60, 0, 99), *(sysex(tick, gs("40 01 30 04")) for tick in range(9))))).notes
    with pytest.raises(ScoreError, match="over the limit of 5 retunings"):
        load(smf(track(*key(60, 0, 99), *(sysex(tick, f"7f 7f 04 03 00 4{tick}") for tick in range(9)))))


STARTS = ["7f7f0403", "7f7f0404", *(f"7f7f080{n}" for n in range(10)), "411042124000", "411042124011", "43104c0800"]


@settings(max_examples=trials(100))
@given(st.lists(st.tuples(st.integers(0, 50), st.sampled_from(STARTS), st.binary(max_size=45)), max_size=4))
def test_any_tuning_message_leaves_every_note_playable(tmp_path_factory, messages):
    events = [sysex(tick, start + bytes(byte & 127 for byte in data).hex()) for tick, start, data in messages]
    song = loader(tmp_path_factory.getbasetemp())(smf(track(*events, *key(0, 0, 50), *PROBES)))
    assert [math.isfinite(pitch) for _, _, pitch in song.notes] == [True] * 5
