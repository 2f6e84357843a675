"""Audacity's labels, and the warnings about what a cue sheet asks for but does not get."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scorehub import ScoreError
from support import trials
from support.cue_sheets import Imported

LABELS = "1.500000\t1.500000\tStart\n12.250000\t12.250000\tRain\n"


@pytest.fixture
def load(tmp_path):
    return lambda text, name="cues.csv", **options: Imported(tmp_path / name, text, **options)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (LABELS, "labels.txt"),
        (LABELS, "labels.csv"),
        (LABELS, "labels"),
        ("\ufeff" + LABELS.replace("\n", "\r\n"), "labels.txt"),
        (LABELS.replace(".", ","), "labels.txt"),
        (LABELS.replace("Start\n", "Start\n\\\t440.000000\t-1.000000\n"), "labels.txt"),
        (LABELS.encode("utf-16"), "labels.txt"),
        ("1,500\tStart\n\n12.250\t12.25\tRain", "typed.txt"),
        ("1.5E+00\t1.5E+00\tStart\n12.25\t12.25\tRain", "typed.txt"),
        ("Start\tEnd\tLabel\n" + LABELS, "with a header.txt"),
        ("2026\tHamlet\nLabel\tTime\nStart\t1.5\nRain\t12.25", "with a title.txt"),
    ],
)
def test_audacitys_labels_are_cues(load, text, name):
    sheet = load(text, name)
    assert (sheet.cues, sheet.warnings) == ([(1.5, "Start"), (12.25, "Rain")], "")


def test_a_region_label_fires_at_its_start_and_its_end_is_named(load):
    text = '1.500000\t1.500000\t"Thunder\n12.250000\t14.000000\t\n'
    sheet = load(text, "labels.txt")
    assert (sheet.cues, sheet.score["row2"].attributes["duration"]) == ([(1.5, '"Thunder'), (12.25, "row2")], 1.75)
    assert re.fullmatch(r'a cue is one instant.*"End \(s\)" \(row 2\).* set import.unplayed to "end"\.', sheet.warnings)
    assert load(text, "labels.txt", unplayed="end").warnings == ""
    with pytest.raises(ScoreError, match='line 3: "oops" is not a label'):
        load(text + "oops", "labels.txt")
    with pytest.raises(ScoreError, match='line 1: "Act 1" is not a label'):
        load("Act 1\n" + text, "labels.txt")


@settings(max_examples=trials(100))
@given(st.text("01.,-\t\t\n\\a", max_size=20))
def test_any_labels_give_cues_or_a_message_with_their_line(tmp_path_factory, text):
    try:
        outcome = Imported(tmp_path_factory.getbasetemp() / "random.txt", LABELS + text).cues
    except ScoreError as error:
        outcome = str(error)
    assert (1.5, "Start") in outcome if isinstance(outcome, list) else re.search(r"txt: (line|row) \d", outcome)


def test_times_that_do_not_advance_may_be_fade_times(load):
    text = "Cue,Label,Time,Follow\n1,Preset,5,\n2,House out,3,\n3,Sunrise,20,\n4,Blackout,0,\n"
    assert re.fullmatch('rows 3, 5: the times run backwards, so "Time" may hold fade times.*', load(text).warnings)
    assert "the times are all the same" in load("Cue,Time\n1,5\n2,5\n3,5").warnings
    assert load(text.replace("Time", "Start")).warnings == ""
    assert load("Time,Cue,Dept\n1,a,LX\n5,b,LX\n9,c,LX\n2,d,SQ\n3,e,SQ\n4,f,SQ").warnings == ""


@pytest.mark.parametrize(
    ("text", "named", "option"),
    [
        ("Time,Cue,Fade\n0,a,0\n1,b,3\n2,c,2.5", '"Fade" (2 rows, from row 3)', "fade"),
        ("Time,Cue,Pitch,Duration\n0,,60,2\n1,b,,3", '"Duration" (row 3)', "duration"),
        ("Time,Cue,Follow\n0,a,no\n1,b,F", '"Follow" (row 3)', "follow"),
        ("Time,Pitch,Pan,Cut off\n0,60,0.5,800", '"Pan" (row 2), "Cut off" (row 2)', "pan, cutoff"),
        ("Time,Cue,Type\n0,a,Hold\n1,b,Loop", '"Type" (row 3)', "type"),
    ],
)
def test_cells_that_look_like_instructions_are_named_until_they_are_accepted(load, text, named, option):
    sheet, accepted = load(text), load(text, unplayed=option)
    assert re.fullmatch(f'.*not performed: {re.escape(named)}\\. .* import.unplayed to "{option}"\\.', sheet.warnings)
    assert (accepted.score.root.to_dict(), accepted.warnings) == (sheet.score.root.to_dict(), "")


def test_remarks_and_references_get_no_warning_and_move_nothing(load):
    sheet = load("Time,Cue no.,Label,Page,Bar,Beat,Scene,Called by,Unplayed\n5,1,Storm,12,40,2,3,Ann,true")
    assert (sheet.cues, sheet.warnings) == ([(5, "Storm")], "")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0:05,early\nTime,Cue\n10,a", "row 1: above the header, nothing is performed.*"),
        ("Time,Cue,Type\n1,a\n,,hold", "row 3: with no time.*"),
        ("Time,Control,Value\n5,a,1\n5,b,1\n5,c,1", r'row 2: "a" has no earlier value \(3 such controls in all\).*'),
    ],
)
def test_each_kind_of_doubt_is_one_warning(load, text, words):
    assert re.fullmatch(words, load(text).warnings)
