"""MIDI files with faulty bytes, old encodings or separate patterns, and the warnings about what is left out."""

import re

import pytest

from scorehub import ScoreError
from support.midi_files import END, cc, chunk, key, loader, meta, rpn, smf, sysex, tempo, track

THREE = [(0, 0.1, 60), (0.1, 0.2, 62), (0.2, 0.3, 64)]


@pytest.fixture
def load(tmp_path):
    return loader(tmp_path)


def around(fault):
    """The notes 60, 62 and 64, with some bytes after the first. The later notes use running status."""
    return smf(chunk(bytes.fromhex(f"00 903c64 64 3c00 {fault} 00 3e64 64 3e00 00 4064 64 4000") + END))


def named(*names):
    return smf(*(track(meta(0, 3, name), *key(60, 0, 9, number)) for number, name in enumerate(names)))


@pytest.mark.parametrize("stray", ["f1 20", "f2 01 02", "f3 05", "f4", "f5", "f6", "f8", "fa", "fd", "fe"])
def test_a_system_message_is_skipped_by_its_length(load, stray):
    song = load(around(f"00 {stray} 00 {stray}"))
    assert song.notes == THREE
    assert song.warnings == "stray bytes and system messages are skipped (2, from track1-bar1). Export the file again."


def test_a_value_over_127_is_127(load):
    song = load(smf(track(*key(60, 0, 100), cc(100, 7, 255), (2000, 0x90, 62, 200), (2100, 0x80, 62, 0))))
    assert [(each.pitch, each.amp) for each in song.timeline.notes] == [(60, 1), (62, 1)]
    assert song.controls["level"].value_at(1) == (1,)
    assert song.warnings.startswith("values over 127 are read as 127 (2, from track1-bar1).")


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (around("00 ff2f00"), "events follow the end of their track, and are played too (1, in"),
        (around("00 ff5103 000000"), "tempos that are 0 or incomplete are skipped, so the tempo before holds (1, in"),
        (around("00 ff5101 07"), "tempos that are 0 or incomplete"),
        (around("00 ff5804 00020000"), "time signatures that are not valid are skipped (1, in"),
        (smf(chunk(b"\0\x40" + around("")[22:])), "stray bytes"),
        (around("00 ff5103 000000 00 ff5103 07a120"), ""),
        (around("8080808000 ff0100"), ""),
        (smf(chunk(around("")[22:-4])), ""),
    ],
    ids=range(8),
)
def test_one_faulty_event_does_not_end_the_track(load, data, warning):
    song = load(data)
    assert song.notes == THREE
    assert song.warnings.startswith(warning)
    assert len(song.warnings.splitlines()) == bool(warning)


def test_many_damaged_tracks_get_one_warning(load):
    song = load(smf(track(*key(60, 0, 9)), *[chunk(b"\0\x90\x3c")] * 40))
    assert song.warnings == (
        "track 2 is cut short after tick 0, and plays up to there (40 such tracks in all). Export the file again."
    )


def test_type_2_plays_its_tracks_in_turn_each_at_its_own_tempo(load):
    verse = track(meta(0, 3, b"verse"), tempo(0, 60), meta(0, 0x58, [3, 2]), *key(60, 0, 500), meta(1000, 1, b"rest"))
    song = load(
        smf(verse, track(meta(0, 3, b"chorus"), *key(62, 0, 500)), track(tempo(0, 240), *key(64, 0, 500)), kind=2)
    )
    assert (song.notes, song.warnings) == ([(0, 1, 60), (2, 2.5, 62), (2.5, 2.75, 64)], "")
    assert [each.symbol_id for each in song.timeline.notes] == [f"track{n}-bar{n}-note1" for n in (1, 2, 3)]
    assert song.timeline.parts[:3] == ["verse", "chorus", "track3"]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("Shift-JIS", ["旋律"]),
        ("Shift-JIS", ["ピアノ", "ベース"]),
        ("Shift-JIS", ["ﾋﾟｱﾉ"]),
        ("EUC-JP", ["ピアノ"]),
        ("GBK", ["旋律"]),
        ("GBK", ["钢琴", "弦乐"]),
        ("Big5", ["鋼琴", "小提琴"]),
        ("EUC-KR", ["피아노"]),
        ("Windows-1251", ["Скрипка"]),
        ("Windows-1252", ["Flûte"]),
        ("Windows-1252", ["Violão", "Percussão"]),
        ("Mac Roman", ["Flûte"]),
        ("Mac Roman", ["Flöte", "Bläser"]),
        ("Windows-1250", ["Smyčce", "Příčná flétna"]),
        ("Windows-1253", ["Πιάνο"]),
    ],
)
def test_a_legacy_encoding_is_guessed_and_the_advised_option_settles_it(load, encoding, names):
    data = named(*(name.encode(encoding) for name in names))
    guessed, settled = load(data), load(data, encoding=encoding)
    assert guessed.timeline.parts == settled.timeline.parts == names
    assert f'guessed to be {encoding} ({len(names)}, such as "{names[0]}" in track 1)' in guessed.warnings
    assert f'If they look right, set import.encoding to "{encoding}"' in guessed.warnings
    assert settled.warnings == ""


@pytest.mark.parametrize("raw", ["旋律".encode("utf-16"), "旋律".encode("iso2022_jp"), "旋律線".encode()[:-1]])
def test_a_name_that_shows_its_encoding_is_no_guess(load, raw):
    song = load(named(raw))
    assert (song.timeline.parts, song.warnings) == (["旋律"], "")


def test_the_option_overrules_the_guess_and_a_wrong_one_is_named(load, cli):
    song = load(named("Bağlama".encode("cp1254")), encoding="windows-1254")
    assert (song.timeline.parts, song.warnings) == (["Bağlama"], "")
    assert 'some names are not valid in "utf-8" (1,' in load(named(b"Fl\xfbte"), encoding="utf-8").warnings
    for wrong in ("klingon", "hex", "utf-16", "idna"):
        with pytest.raises(ScoreError, match=f'import.encoding is "{wrong}".* Choose from: Windows-1252, Shift-JIS'):
            load(named(b"Flute"), encoding=wrong)
    path = load(named("БАС".encode("cp1251"))).path
    assert cli("convert", path, "--set", "import.encoding=cp1251", "-o", path.with_suffix(".json")).status == 0
    assert '"БАС"' in path.with_suffix(".json").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("events", "warning"),
    [
        ([sysex(0, "7f 7f 04 01 00 40"), sysex(2000, "43 10 4c 02 01 00 01 00")], "system exclusive .* .2, from"),
        ([(0, 0xF7, 1, 0xFA)], "system exclusive messages are left out .1, in"),
        ([meta(0, 5, b"la"), meta(9, 5, b"la")], "lyrics are left out .2, from"),
        ([meta(0, 1, b"@KMIDI KARAOKE FILE"), meta(9, 1, b"/la")], "lyrics are left out .1, in"),
        ([(500, 0xA0, 70, 90), (600, 0xA0, 70, 0)], "key pressure is left out where its key is not down .1, in"),
        ([*rpn(5, 1), cc(0, 38, 0)], "registered parameters .* .1, in"),
        ([cc(0, 126, 1)], "changes to mono mode .* .1, in"),
        ([(0, 0x90, 50, 9), (5, 0x80, 50, 20), (6, 0x90, 50, 9), (9, 0x80, 50, 30)], "release velocities .* .2, from"),
        ([(0, 0xC5, 3), cc(0, 20, 127, 5)], "tracks that have no notes, .* .1, in"),
    ],
)
def test_each_kind_that_is_left_out_is_named_once(load, events, warning):
    with_place = f"^{warning} track2-bar1.\\. [^\n]+$"
    assert re.match(with_place, load(smf(track(*key(60, 0, 999)), track(*events))).warnings)


def test_what_has_no_bearing_on_a_performance_gets_no_warning(load):
    remarks = meta(0, 2, b"\xa9 1997"), meta(0, 1, b"by me"), meta(0, 0x59, [2, 0]), meta(0, 0x7F, b"\0\0\x41")
    set_up = [cc(0, 7, 100, channel) for channel in range(16)]
    unused = track(meta(0, 3, b"Fl\xfbte"))
    assert load(smf(track(*remarks, sysex(0, "7e 7f 09 01"), *set_up, *key(60, 0, 9)), unused)).warnings == ""


def test_lyrics_can_be_cues_or_be_ignored(load):
    data = smf(track(*key(60, 0, 999), meta(0, 5, b"Hal"), meta(500, 5, b"le "), meta(600, 5, b"\r")))
    sung = load(data, lyrics="cues")
    assert [(c.start_s, c.name, c.part) for c in sung.timeline.cues] == [(0, "Hal", "lyrics"), (0.5, "le", "lyrics")]
    assert sung.warnings == load(data, lyrics="ignore").warnings == ""
    with pytest.raises(ScoreError, match='Set it to "cues" or "ignore"'):
        load(data, lyrics=1)
