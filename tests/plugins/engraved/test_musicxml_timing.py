"""MusicXML is timed by its durations, and the cursor's map agrees with what plays."""

import random
from fractions import Fraction
from itertools import pairwise
from xml.etree.ElementTree import tostring

import pytest

from scorehub import ScoreError
from scorehub_engraved import markup
from scorehub_engraved.model import STAFF_SPACE_PX
from support import trials
from support.augmented import place_at
from support.music import engraved, notes, piece
from support.musicxml import attributes, direction, line, move, note, onsets_s, performed, score, words

TRIPLET = "<time-modification><actual-notes>3</actual-notes><normal-notes>2</normal-notes></time-modification>"
WHOLE_BAR = '<note><rest measure="yes"/><duration>48</duration></note>'
THREE_BARS = attributes("<measure-style><multiple-rest>3</multiple-rest></measure-style>")


@pytest.mark.parametrize(
    ("name", "times_s"),
    [
        ("nested-tuplet", [0, 0.333, 0.444, 0.556, 0.667, 1]),
        ("upbeat-with-offset", [0, 0.25]),
        ("no-divisions", [0, 0.5, 1]),
        ("first-part-rests", [0, 0, 2, 4, 6, 6]),
        ("last-part-rests", [0, 0, 2, 4, 6, 6]),
    ],
)
def test_notes_sound_when_their_durations_say_and_the_map_has_each_of_them(name, times_s):
    music = engraved(piece(f"{name}.musicxml"))
    assert (onsets_s(music), music.notices) == (times_s, [])
    edges = sorted({sound.start for sound in music.sounds} | {max(sound.end for sound in music.sounds)})
    assert [relation.dates for relation in music.maps[""]] == list(pairwise(edges))


@pytest.mark.parametrize(
    ("bars", "played"),
    [
        pytest.param([note("C", 1, duration=18) + note("D")], "60@0+3/2 62@3/2+1", id="not as printed"),
        pytest.param(
            [note("C") + attributes("<divisions>1</divisions>") + note("D", duration=1), note("E", 2, duration=2)],
            "60@0+1 62@1+1 64@2+2",
            id="divisions change",
        ),
        pytest.param([note("C").replace("<duration>12</duration>", "") + note("D")], "60@0+1 62@1+1", id="no duration"),
        pytest.param(
            [note("C", 4) + move(-4) + move(1) + note("E") + move(1) + note("G"), note("D")],
            "60@0+4 64@1+1 67@3+1 62@4+1",
            id="backup and forward",
        ),
        pytest.param([note("C") + move(-9) + note("E", 2), note("D")], "60@0+1 64@0+2 62@2+1", id="backup too far"),
        pytest.param([note("C") + move(3), note("D")], "60@0+1 62@4+1", id="a gap fills the bar"),
        pytest.param([note("C", 4) + move(2), note("D")], "60@0+4 62@4+1", id="a gap beyond the bar"),
        pytest.param([line("C D", 4), note("E")], "60@0+4 62@4+4 64@8+1", id="overfull"),
        pytest.param(["", note("C")], "60@4+1", id="an empty bar"),
        pytest.param([note("C", 2) + note("+E") + note("G")], "60@0+2 64@0+1 67@2+1", id="a chord of two lengths"),
        pytest.param([note("C", before="<cue/>") + note("D")], "62@1+1", id="cue"),
        pytest.param(
            [note("C") + note("E", before="<grace/>") + note("+G", before="<grace/>") + note("D")],
            "60@0+1 64@7/8+1/8 67@7/8+1/8 62@1+1",
            id="a grace chord",
        ),
        pytest.param(
            [note("C") + note("E", before="<grace/>"), note("D")], "60@0+1 64@7/8+1/8 62@1+1", id="last grace"
        ),
        pytest.param(
            [attributes("<transpose><chromatic>-2</chromatic><double/></transpose>") + note("C")],
            "46@0+1 58@0+1",
            id="doubled",
        ),
        pytest.param(
            [
                attributes('<staves>2</staves><transpose number="2"><chromatic>-12</chromatic></transpose>')
                + note("C")
                + note("C", after="<staff>2</staff>")
            ],
            "60@0+1 48@1+1",
            id="one staff transposes",
        ),
        pytest.param(
            [
                note("C", 4),
                note("D", 4),
                attributes('<measure-style><measure-repeat type="start">2</measure-repeat></measure-style>'),
                WHOLE_BAR,
            ],
            "60@0+4 62@4+4 60@8+4 62@12+4",
            id="two bars repeated",
        ),
    ],
)
def test_one_part(bars, played):
    music = performed(score(bars))
    assert (notes(music), music.notices) == (played, [])


def test_durations_that_were_rounded_do_not_add_up_to_an_error():
    triplet = "".join(note(name, 0.5, after=TRIPLET, duration=85) for name in "CDE")
    back = "<backup><duration>255</duration></backup>" + note("G", duration=256)
    music = performed(score([triplet + back, note("F", duration=256)], metre="1/4", divisions=256))
    assert notes(music) == "60@0+1/3 67@0+1 62@1/3+1/3 64@2/3+1/3 65@1+1"


@pytest.mark.parametrize(
    ("other", "played", "kinds"),
    [
        pytest.param([note("E"), note("F")], "64@0+1 65@4+1", [], id="a short bar"),
        pytest.param([note("E", 4) + note("r", 4), note("F")], "64@0+4 65@4+1", [], id="a rest too many"),
        pytest.param([note("E", 4) + note("G"), note("F")], "64@0+4 67@4+1 65@5+1", ["bar lengths"], id="overfull"),
        pytest.param([note("E", 4)], "64@0+4", ["bar lengths"], id="a bar is missing"),
    ],
)
def test_the_parts_meet_at_each_bar_line(other, played, kinds):
    music = performed(score([note("C", 4), note("D")], other))
    assert (notes(music, "B"), [notice.kind for notice in music.notices]) == (played, kinds)
    assert notes(music, "A") == f"60@0+4 62@{5 if '67' in played else 4}+1"


def test_a_whole_bar_rest_does_not_lengthen_an_upbeat():
    assert notes(performed(score([WHOLE_BAR, note("C")], [note("G"), note("E")])), "A") == "60@1+1"


def test_parts_in_different_metres_keep_their_own_time():
    text = score([line("C D E")] * 2, [line("F G")] * 3, metre="3/4")
    music = engraved("<beats>2".join(text.rsplit("<beats>3", 1)))
    assert notes(music, "B") == "65@0+1 67@1+1 65@2+1 67@3+1 65@4+1 67@5+1"
    assert "different bar lines" in music.notices[0].message


@pytest.mark.parametrize("is_written_out", [True, False])
def test_the_cursor_crosses_a_long_rest_bar_by_bar(is_written_out):
    text = score([THREE_BARS + WHOLE_BAR, WHOLE_BAR, WHOLE_BAR, note("C", 4)])
    for number in () if is_written_out else (2, 3):
        text = text.replace(f'<measure number="{number}">{WHOLE_BAR}</measure>', "")
    music = engraved(text)
    assert notes(music) == "60@12+4"
    assert [relation.dates for relation in music.maps[""]] == list(pairwise(range(5)))
    assert all(left.segment.x.end == right.segment.x.start for left, right in pairwise(music.maps[""]))


def test_notes_that_sound_together_stand_under_the_cursor_whatever_their_printed_values():
    # The upper part prints two quarter notes, and the first lasts for three.
    music = engraved(score([note("C5", duration=36) + note("D5")], [line("E F G A")]))
    size = pytest.approx((1.26 * STAFF_SPACE_PX, 1.1 * STAFF_SPACE_PX), abs=0.45)
    heads = [mark.box.centre[0] for mark in music.marks if mark.steps and mark.fill == "ink" and mark.box[2:4] == size]
    cursor = [float(place_at(music.maps[""], sound.start)[0]) for sound in music.sounds]
    assert sorted(heads) == pytest.approx(sorted(cursor), abs=0.4)


def test_bars_with_the_same_number_are_all_drawn_in_their_places():
    text = score([note("C", 4), line("D E", 2), note("F", 4)], [note("C", 4), note("D", 4), line("E F G A")])
    maps = [engraved(each).maps[""] for each in (text, text.replace('number="3"', 'number="2"'))]
    assert list(maps[0]) == list(maps[1])


def test_a_bar_that_is_too_long_is_one_bar_on_the_conductor_staff():
    timing = engraved(score([note("C"), note("D", 4) + note("E", 0.5), note("F", 4)])).timing
    assert [(each["beat"], each["signature"]) for each in timing] == [(0, "4/4"), (1, "9/8"), (5.5, "4/4")]


def test_damaged_musicxml_plays_or_is_refused_with_a_message():
    chance, played = random.Random(1), 0
    signs = '<fermata/><arpeggiate/><ornaments><turn/><tremolo type="stop">2</tremolo></ornaments><tied type="start"/>'
    bar = words("rit.") + direction('<pedal type="start"/>') + note("C", 2, signs) + words("D.S. al Coda")
    texts = [piece("etude.musicxml"), score([THREE_BARS + WHOLE_BAR, bar], [bar, note("D", before="<grace/>")])]
    odd = ["", "0", "-3", "0.3", "1e3", "nan", "x", "7", "stop", "start", "left", "backward"]
    for _ in range(trials(300)):
        root = markup.parse(chance.choice(texts))
        for element in chance.sample(list(root.iter())[1:], 4):
            if (choice := chance.random()) < 0.3 and len(element):
                del element[chance.randrange(len(element))]
            elif choice < 0.6 and element.attrib:
                element.set(chance.choice(list(element.attrib)), chance.choice(odd))
            else:
                element.text = chance.choice(odd)
        try:
            music = performed(tostring(root, encoding="unicode"))
        except ScoreError:
            continue
        played += 1
        assert all(Fraction(0) <= sound.start < sound.end for sound in music.sounds)
    assert played > trials(300) / 2
