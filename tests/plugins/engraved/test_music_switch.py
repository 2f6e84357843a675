"""The switch `expressive`, the conductor staff that follows it, and what `check` says is not performed."""

import json

import pytest

from scorehub import Canvas, Performance, Score, load_score
from support import compiled, score_of, symbol
from support.editor import choose, expect, ink
from support.music import engraved, need_guido
from support.musicxml import attributes, direction, line, mei, note, performed, score, words

TUNE = 'X:1\nM:4/4\nL:1/4\nQ:"Larghetto"\nK:C\n.C D HE F | "rit."G A HB c | "a tempo"C4 |]\n'
CHORDS = 'X:1\nM:4/4\nL:1/4\nK:C\nC4 | "G7"D4 | "C"E2 "Am/G"E2 |]\n'


def opened(tmp_path, text=TUNE):
    (tmp_path / "tune.abc").write_text(text)
    return load_score(tmp_path / "tune.abc")


def warnings(data):
    return [finding.message for finding in compiled(data).findings]


def assert_conductor_agrees(score):
    result = compiled(score.root.to_dict())
    starts = [signal.start_s for signal in result.signals if hasattr(signal, "pitch")]
    assert starts == pytest.approx([score.tempo().seconds_at(beat) for beat in range(9)])
    assert not result.findings
    return starts


@pytest.mark.live
def test_the_cursor_the_conductor_and_a_symbol_placed_by_bar_agree_with_the_music(tmp_path):
    piece = opened(tmp_path)
    starts = assert_conductor_agrees(piece)
    assert starts[:5] == pytest.approx([0, 1, 2, 4, 5])
    assert piece.add({"class": "Cue", "name": "end", "bar": 3}, "conductor").span_s[0] == pytest.approx(starts[8])
    clef = Canvas(piece).clef("music")
    piece.change("music", {"expressive": False})
    plain_clef = Canvas(piece).clef("music")
    for beat, start_s in enumerate(starts):
        assert clef.point(start_s + 1e-9, 0) == pytest.approx(plain_clef.point(beat / 2 + 1e-9, 0), abs=0.01)


@pytest.mark.live
def test_the_switch_changes_the_conductor_staff_in_the_same_edit(tmp_path):
    canvas = Canvas(piece := opened(tmp_path))
    cue, edits = piece.add({"class": "Cue", "name": "end", "bar": 3}, "conductor"), []
    expressive = assert_conductor_agrees(piece)
    piece.watch(edits.append)
    canvas.score.change("music", {"expressive": False})
    assert assert_conductor_agrees(piece) == [beat / 2 for beat in range(9)]
    assert (cue.span_s[0], piece["timing"].attributes["duration"], len(edits)) == (4, 6, 1)
    canvas.score.change("music", {"expressive": True})
    assert assert_conductor_agrees(piece) == expressive


@pytest.mark.live
def test_the_switch_leaves_tempos_that_were_edited(tmp_path):
    canvas = Canvas(piece := opened(tmp_path))
    piece.change("tempo1", {"bpm": 50})
    before = piece["conductor"].to_dict()
    canvas.score.change("music", {"expressive": False})
    assert piece["conductor"].to_dict() == before


@pytest.mark.live
def test_a_switch_that_is_changed_in_the_file_is_reported_with_the_stale_staff(tmp_path):
    data = opened(tmp_path).root.to_dict()
    data["contents"][0]["expressive"] = False
    (said,) = warnings(data)
    assert "tempos are those of its expressive reading" in said


@pytest.mark.live
def test_a_score_without_the_switch_plays_plainly_and_is_told_once():
    absent, chosen = (compiled(score_of(symbol("Music", music=TUNE, **given))) for given in ({}, {"expressive": False}))
    assert [(each.start_s, each.duration_s) for each in absent.signals][:3] == [(0, 0.5), (0.5, 0.5), (1, 0.5)]
    assert ([each.end_s for each in chosen.signals], chosen.findings) == ([each.end_s for each in absent.signals], [])
    (finding,) = absent.findings
    assert "fermatas (from bar 1), tempo words (from bar 1), articulations (from bar 1)" in finding.message
    assert 'set "expressive" to true' in finding.message
    assert warnings(score_of(symbol("Music", music=TUNE, play=False))) == []


@pytest.mark.live
def test_the_options_of_the_reader(cli, tmp_path):
    (book := tmp_path / "book.abc").write_text(f"{TUNE}\n{CHORDS.replace('X:1', 'X:2')}")

    def converted(*options):
        settings = [word for option in options for word in ("--set", f"import.{option}")]
        assert cli("convert", book, "-o", tmp_path / "out.json", *settings).status == 0
        data = json.loads((tmp_path / "out.json").read_text())
        (tmp_path / "out.json").unlink()
        return data["contents"][0]["expressive"], warnings(data)

    expressive, (said,) = converted()
    assert (expressive, "there are 2 tunes" in said) == (True, True)
    assert converted("expressive=false", "tune=1") == (False, [])
    assert converted("tune=2", "unplayed=chord symbols, swing") == (True, [])


@pytest.mark.live
def test_an_omission_is_named_once_and_can_be_accepted():
    assert warnings(score_of(symbol("Music", music=CHORDS))) == [
        "chord symbols are not played (bar 2, 2 bars in all). Write their notes out, "
        'or accept this with "unplayed": ["chord symbols"].'
    ]
    assert warnings(score_of(symbol("Music", music=CHORDS, unplayed=["Chord symbols"]))) == []
    assert warnings(score_of(symbol("Music", music=CHORDS)) | {"unplayed": "chord symbols"}) == []


@pytest.mark.live
def test_gmn_is_said_to_be_silent_unless_that_is_meant():
    need_guido()
    (said,) = warnings(score_of(symbol("Music", music="[ c d e ]")))
    assert "GMN is shown, but has no sound" in said
    assert warnings(score_of(symbol("Music", music="[ c d e ]", play=False))) == []


@pytest.mark.live
def test_a_new_symbol_is_expressive():
    canvas = Canvas(Score({"id": "Score", "class": "RootSymbol", "contents": []}))
    assert canvas.create("Music", "Score", [(100, 100)])["expressive"] is True


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (score([note("C", 1, '<glissando type="start"/>')]), "glissandos"),
        (
            score(["<harmony><root><root-step>C</root-step></root><kind>major</kind></harmony>" + note("C")]),
            "chord symbols",
        ),
        (score(["<figured-bass><figure/></figured-bass>" + note("C")]), "figured bass"),
        (score([attributes('<measure-style><beat-repeat type="start"/></measure-style>') + note("r")]), "bar repeats"),
        (score([note("C", 1, "<ornaments><other-ornament/></ornaments>")]), "ornaments"),
        (score([words("Tempo rubato") + note("C")]), "tempo words"),
        (score([words("pizz.") + note("C")]), "techniques"),
        (score([words("Swing") + note("C")]), "swing"),
        (mei('<note pname="c" oct="4" dur="2"/><halfmRpt/>'), "bar repeats"),
        ('X:1\nQ:"Jauntily"\nK:C\nC', "tempo words"),
        ("X:1\nK:C\n!wobble!C", "decorations"),
        ("X:1\nM:1/8\nP:AA\nK:C\nP:A\nC|\nP:B\nD|", "repeats"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_each_kind_of_omission_is_named_with_its_bar(text, kind):
    (notice,) = performed(text).notices
    assert (notice.kind, "bar " in notice.message) == (kind, True)


def test_abc_directives_that_would_change_the_sound_are_named():
    (notice,) = engraved("X:1\n%%scale 0.8\n%%MIDI program 41\nm: ~n = n/o/\nK:C\nC").notices
    assert '("%%MIDI program 41" in line 3, 2 in all)' in notice.message


def test_what_has_no_sound_of_its_own_is_no_omission():
    marks = '<slur type="start"/><technical><fingering>2</fingering><up-bow/></technical>'
    sung = note("C", 1, marks, after="<lyric><text>la</text></lyric>")
    assert performed(score([words("dolce") + direction("<rehearsal>A</rehearsal>") + sung + line("D E")])).notices == []
    assert performed('X:1\nK:C\n"4"(uC !3!D) "^with feeling"E\nw: la la la').notices == []


def test_the_inspector_switches_the_reading_and_undo_brings_the_tempos_back(editor, tmp_path):
    (tmp_path / "tune.abc").write_text(TUNE)
    page = editor(tmp_path / "tune.abc").open()
    conductor = page.locator('[id="conductor"]')
    expect(conductor).to_contain_text("= 30")
    page.mouse.click(*ink(page, "music"))
    page.get_by_label("expressive", exact=True).click()
    expect(conductor).to_contain_text("= 120")
    expect(conductor).not_to_contain_text("= 30")
    choose(page, "Edit", "Undo")
    expect(conductor).to_contain_text("= 30")


@pytest.mark.live
def test_the_switch_of_an_imported_piece_changes_only_its_own_tempos(tmp_path):
    opened(tmp_path)
    with Performance(tmp_path / "tune.abc") as performance:
        piece = performance.score
        with piece.edit():
            for data in performance.read_import(tmp_path / "tune.abc"):
                piece.move(piece.add(data), piece.root, len(piece.root.children))
        second = next(each for each in piece if each.class_name == "Music" and each.id != "music")
        end_s = piece.tempo().seconds_at(12)
        staff = piece.root.children[-1].children[0]
        assert (len(piece.root.children), piece.tempo(staff).seconds_at(12)) == (4, end_s)
        piece.change(second, {"expressive": False})
        assert (piece.tempo(staff).seconds_at(12), piece.tempo().seconds_at(12)) == (6, end_s)
        assert warnings(piece.root.to_dict()) == []
