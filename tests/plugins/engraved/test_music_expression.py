"""What the expressive reading performs, against values worked out from the notation."""

import random
from itertools import pairwise

import pytest

from scorehub import ScoreError
from scorehub_engraved.tempo_words import change_in
from support import trials
from support.music import notes, pitches
from support.musicxml import direction, line, mei, move, note, onsets_s, performed, score, words

BAR = line("C D E F")


def tune(body, key="C"):
    return f"X:1\nM:4/4\nL:1/4\nK:{key}\n{body}\n"


def in_mei(step, dur=4, more=""):
    return f'<note xml:id="{step}" pname="{step}" oct="4" dur="{dur}" {more}/>'


def ornament(sign):
    return f"<ornaments>{sign}</ornaments>"


def pedal(kind):
    return direction(f'<pedal type="{kind}"/>')


def bpms(text, *beats):
    pace = performed(text).pace
    return [round(pace.bpm_at(beat), 2) for beat in beats]


# At 120 a minute, the notes of an ornament are thirty-second notes: an eighth of a quarter note each.
SAME_IN_ALL_FORMATS = {
    "staccato": (
        "60@0+1/2 62@1+1/4",
        score(
            [
                note("C", 1, "<articulations><staccato/></articulations>")
                + note("D", 1, "<articulations><staccatissimo/></articulations>")
            ]
        ),
        mei(in_mei("c", 4, 'artic="stacc"') + in_mei("d", 4, 'artic="stacciss"')),
        tune(".C !wedge!D"),
    ),
    "portato": (
        "60@0+3/4 64@0+3/4",
        score([note("C", 1, "<articulations><detached-legato/></articulations>") + note("+E")]),
        mei(f'<chord dur="4" artic="stacc ten">{in_mei("c")}{in_mei("e")}</chord>'),
        tune("!tenuto!.[CE]"),
    ),
    "breath": (
        "60@0+3/2 62@2+2",
        score([note("C", 2, "<articulations><breath-mark/></articulations>") + note("D", 2)]),
        mei((in_mei("c", 2) + in_mei("d", 2), '<breath staff="1" tstamp="2.5"/>')),
        tune("!breath!C2 D2"),
    ),
    "trill in the key": (
        "64@0+1/8 66@1/8+1/8 64@1/4+1/8 66@3/8+1/8 64@1/2+1/8 66@5/8+1/8 64@3/4+1/4",
        score([note("E", 1, ornament("<trill-mark/>"))], fifths=1),
        mei((in_mei("e"), '<trill startid="#e"/>'), definition='keysig="1s"'),
        tune("TE", "G"),
    ),
    "mordent after an accidental": (
        "66@0+1 67@1+1/8 66@9/8+1/8 67@5/4+3/4",
        score([note("F#") + note("G", 1, ornament("<mordent/>"))]),
        mei((in_mei("f", 4, 'accid="s"') + in_mei("g"), '<mordent staff="1" tstamp="2" form="lower"/>')),
        tune("^F MG"),
    ),
    "upper mordent": (
        "71@0+1/8 72@1/8+1/8 71@1/4+3/4",
        score([note("B", 1, ornament("<inverted-mordent/>"))]),
        mei((in_mei("b"), '<mordent startid="#b" form="upper"/>')),
        tune("PB"),
    ),
    "turn": (
        "62@0+1/8 60@1/8+1/8 58@1/4+1/8 60@3/8+5/8",
        score([note("C", 1, ornament("<turn/>"))], fifths=-1),
        mei((in_mei("c"), '<turn startid="#c" accidlower="f"/>')),
        tune("!turn!C", "F"),
    ),
    "tremolo": (
        "60@0+1/4 60@1/4+1/4 60@1/2+1/4 60@3/4+1/4 62@1+1/4 62@5/4+1/4",
        score([note("C", 1, ornament("<tremolo>2</tremolo>")) + note("D", 0.5, ornament("<tremolo>1</tremolo>"))]),
        mei(f'<bTrem unitdur="16">{in_mei("c")}</bTrem><bTrem>' + in_mei("d", 8, 'stem.mod="1slash"') + "</bTrem>"),
        tune("!//!C !/!D/"),
    ),
    "two-note tremolo": (
        "60@0+1/2 64@1/2+1/2 60@1+1/2 64@3/2+1/2 67@2+1",
        score(
            [
                note("C", 2, ornament('<tremolo type="start">1</tremolo>'), duration=12)
                + note("E", 2, ornament('<tremolo type="stop">1</tremolo>'), duration=12)
                + note("G")
            ]
        ),
        mei(f'<fTrem beams="1">{in_mei("c", 2)}{in_mei("e", 2)}</fTrem>{in_mei("g")}'),
        tune("C !trem1!E G"),
    ),
    "arpeggio": (
        "60@0+2 64@1/8+15/8 67@1/4+7/4",
        score([note("C", 2, "<arpeggiate/>") + note("+E", 2, "<arpeggiate/>") + note("+G", 2, "<arpeggiate/>")]),
        mei(
            (
                f'<chord xml:id="x" dur="2">{in_mei("g", 2)}{in_mei("c", 2)}{in_mei("e", 2)}</chord>',
                '<arpeg plist="#x"/>',
            )
        ),
        tune("!arpeggio![CEG]2"),
    ),
    "pedal": (
        "60@0+1 62@1+2 64@2+1 65@3+1",
        score([note("C") + pedal("start") + line("D E") + pedal("stop") + note("F")]),
        mei(
            (
                "".join(map(in_mei, "cdef")),
                '<pedal staff="1" tstamp="2" dir="down"/><pedal staff="1" tstamp="4" dir="up"/>',
            )
        ),
        tune("C !ped!D E !ped-up!F"),
    ),
}


@pytest.mark.parametrize("name", SAME_IN_ALL_FORMATS)
def test_a_sign_plays_the_same_in_musicxml_mei_and_abc(name):
    played, *texts = SAME_IN_ALL_FORMATS[name]
    results = [performed(text) for text in texts]
    assert [(notes(music), music.notices) for music in results] == [(played, [])] * 3
    plain = {notes(performed(text, expressive=False)) for text in texts}
    assert len(plain) == 1
    assert played not in plain


@pytest.mark.parametrize(
    ("sign", "played"),
    [
        ("<inverted-turn/>", [65, 67, 69, 67]),
        ("<delayed-turn/>", [67, 69, 67, 65, 67]),
        ("<turn/><accidental-mark>flat</accidental-mark><accidental-mark>sharp</accidental-mark>", [68, 67, 66, 67]),
        ('<mordent long="yes"/><accidental-mark>sharp</accidental-mark>', [67, 66, 67, 66, 67]),
        ('<trill-mark start-note="upper"/><accidental-mark>flat</accidental-mark>', [68, 67] * 4),
        ("<schleifer/>", [64, 65, 67]),
    ],
)
def test_further_ornaments_and_their_accidentals(sign, played):
    assert pitches(performed(score([note("G", 1, ornament(sign))]))) == played


def test_an_ornament_is_transposed_with_its_note_and_a_roll_comes_late():
    assert pitches(performed(tune("PE", "C transpose=-2"))) == [62, 63, 62]
    assert notes(performed(tune("~G"))) == "67@0+1/2 69@1/2+1/8 67@5/8+1/8 65@3/4+1/8 67@7/8+1/8"


def test_a_trill_keeps_its_speed_and_goes_on_through_a_tie_or_along_its_line():
    slow, fast = (performed(tune(f"[Q:1/4={bpm}] TC4")) for bpm in (60, 240))
    assert onsets_s(slow)[:3] == onsets_s(fast)[:3] == [0, 0.062, 0.125]
    assert pitches(performed(tune("TC/-C/"))) == [60, 62, 60, 62, 60, 62, 60]
    assert pitches(performed(tune("!trill(!C/ !trill)!E/ G"))) == [60, 62, 60, 64, 65, 64, 67]
    start, stop = (ornament(f'<wavy-line type="{kind}"/>') for kind in ("start", "stop"))
    wavy = score([note("C", 0.5, start) + note("E", 0.5, stop) + note("G")])
    assert pitches(performed(wavy)) == [60, 62, 60, 64, 65, 64, 67]


def test_a_tremolo_follows_its_hairpin_and_only_the_end_of_a_tie_is_detached():
    assert [each.amp for each in performed(tune("!p!!<(!!/!C2 !<)!!mf!D")).sounds] == [0.4, 0.45, 0.5, 0.55, 0.6]
    assert notes(performed(tune("C2-.C"))) == "60@0+5/2"


def test_pedals():
    def played(*contents):
        return notes(performed(score(list(contents))))

    changed = pedal("start") + line("C C") + pedal("change") + line("E F") + pedal("stop")
    assert played(changed) == "60@0+1 60@1+1 64@2+2 65@3+1"
    assert played(words("Ped.") + line("C D") + words("*") + note("E")) == "60@0+2 62@1+1 64@2+1"
    assert played(note("C") + move(-0.5) + pedal("sostenuto") + move(0.5) + line("D E") + pedal("stop")) == (
        "60@0+3 62@1+1 64@2+1"
    )
    assert played(pedal("start") + BAR, *[note("G", 4)] * 5).startswith("60@0+4 62@1+3 64@2+2 65@3+1 67@4+4 67@8+4")
    assert notes(performed(score([pedal("start") + BAR], [BAR])), "B") == "60@0+1 62@1+1 64@2+1 65@3+1"


@pytest.mark.parametrize(
    "text",
    [
        score([note("C") + note("D", 1, "<fermata/>") + line("E F")]),
        mei(in_mei("c") + in_mei("d", 4, 'fermata="above"') + in_mei("e") + in_mei("f")),
        mei(("".join(map(in_mei, "cdef")), '<fermata staff="1" tstamp="2"/>')),
        tune("C HD E F"),
    ],
)
def test_a_fermata_doubles_its_note(text):
    assert (onsets_s(performed(text)), onsets_s(performed(text, expressive=False))) == (
        [0, 0.5, 1.5, 2],
        [0, 0.5, 1, 1.5],
    )


def test_all_parts_wait_once_at_a_fermata_and_a_moving_part_keeps_its_tempo():
    held = note("G", 4, "<fermata/>")
    for lower in (BAR, line("C D E") + note("F", 1, "<fermata/>")):
        assert onsets_s(performed(score([held, note("A")], [lower, note("B")]))) == [0, 0, 0.5, 1, 1.5, 2.5, 2.5]
    assert onsets_s(performed(tune("C Hz D H| E"))) == [0, 1.5, 2.5]


@pytest.mark.parametrize(
    "text",
    [
        score([words("Adagio") + BAR, words("rit.") + BAR, words("a tempo") + BAR]),
        mei(
            *(
                ('<note pname="c" oct="4" dur="1"/>', f'<{tag} staff="1" tstamp="1">{text}</{tag}>')
                for tag, text in (("tempo", "Adagio"), ("dir", "rit."), ("dir", "a tempo"))
            )
        ),
        tune('[Q:"Adagio"] C4 | "^rit."C4 | "a tempo"C4 |'),
    ],
)
def test_a_ritardando_slows_evenly_until_a_tempo(text):
    assert bpms(text, 0, 4, 7.9999, 8) == [56, 56, 39.2, 56]
    pace = performed(text).pace
    assert pace.seconds_at(8) - pace.seconds_at(4) == pytest.approx(4 * 60 / ((56 + 39.2) / 2))
    assert pace.beat_at(pace.seconds_at(6.5)) == pytest.approx(6.5)
    assert performed(text, expressive=False).pace.seconds_at(12) == 6


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ("Allegro / Meno mosso / a tempo / Largo / Tempo I", [132, 105.6, 132, 46, 132]),
        ("Andante / Più mosso / / Doppio movimento", [76, 91.2, 91.2, 182.4]),
        (" / accel. / Presto", [120, 120, 184]),
        (" / ritenuto / / a tempo", [120, 96, 96, 120]),
        ("rall. / / / / / a tempo", [120, 103.58, 84, 84, 84, 120]),
        ("rit." + " /" * 9, [120, 103.58, *[120] * 8]),
        ("Trio. Sehr langsam / q. = 60 / dolce", [40, 90, 90]),
    ],
)
def test_the_tempo_at_the_start_of_each_bar(marks, expected):
    text = score([words(mark) + BAR for mark in marks.split("/")])
    assert bpms(text, *range(0, 4 * len(expected), 4)) == expected


def test_the_upbeat_has_the_tempo_of_the_first_bar():
    text = score([note("G"), words("Adagio") + BAR, words("Presto") + BAR, words("Tempo primo") + BAR])
    assert bpms(text, 0, 1, 5, 9) == [56, 56, 184, 56]


def test_a_number_wins_over_words_and_copies_in_other_parts_count_once():
    assert bpms(score([words("Adagio", '<sound tempo="70"/>') + BAR], [words("Adagio") + BAR]), 0) == [70]
    assert bpms(score(*[[BAR, words("meno mosso") + BAR]] * 3), 4) == [96]


def test_a_line_ends_a_ritardando_and_a_fermata_may_lie_in_one():
    start, stop = (f'<dashes type="{kind}"/>' for kind in ("start", "stop"))
    assert bpms(score([direction(f"<words>rit.</words>{start}") + line("C D") + direction(stop) + line("E F")]), 2) == [
        84
    ]
    plain, held = (performed(tune(f'"rit."C D {sign}E F')).pace.seconds_at for sign in ("", "H"))
    assert held(4) == pytest.approx(plain(4) + plain(3) - plain(2))


def test_a_repeat_begins_at_the_tempo_that_it_had_at_first():
    assert bpms(tune('|: C4 |1 "rit."D4 :|2 E4 |]'), 0, 7.9999, 8, 12) == [120, 84, 120, 120]


def test_a_metric_modulation_keeps_the_beat():
    same = "<metronome><beat-unit>quarter</beat-unit><beat-unit>quarter</beat-unit><beat-unit-dot/></metronome>"
    assert bpms(score([BAR, direction(same) + BAR]), 4) == [180]
    assert bpms(tune('C4 | [M:6/8] "^L\'istesso tempo"D3 |'), 4) == [180]


@pytest.mark.parametrize(
    "text",
    ["Ritornello", "con spirito", "sul G string", "senza rit.", "attacca il Presto", "Menuetto da capo", "cresc."],
)
def test_other_words_leave_the_tempo_alone(text):
    assert change_in(text) is None


def test_dynamics_in_words():
    text = score([words("p dolce") + words("cresc.") + BAR, direction("<dynamics><mf/></dynamics>") + note("G")])
    assert [sound.amp for sound in performed(text).sounds] == [0.4, 0.45, 0.5, 0.55, 0.6]
    assert {sound.amp for sound in performed(text, expressive=False).sounds} == {0.6}


def test_added_notes_are_counted_before_they_are_made():
    text = score([note("C", 40_000, ornament("<tremolo>8</tremolo>"))])
    assert len(performed(text, expressive=False).sounds) == 1
    with pytest.raises(ScoreError, match=r"bar 1: .* limit of 1,000,000 signals"):
        performed(text)


def test_any_mixture_of_signs_gives_notes_that_do_not_overlap_and_a_time_that_runs_forward():
    chance = random.Random(3)
    signs = (
        "T M P H . ~ J !turn! !trem2! !///! !arpeggio! !ped! !ped-up! !trill(! !trill)! !breath! {d} (3 | :| |1 |2 &"
    )
    marks = [*signs.split(), '"rit."', '"accel."', '"a tempo"', '"Largo"', '"D.C."', '"cresc."']
    events = ["C", "C-", "D/", "E2", "[CE]", "[CE]-", "z", "C/3", "^C4"]
    for _ in range(trials(80)):
        body = " ".join(
            " ".join([*chance.sample(marks, chance.randrange(3)), chance.choice(events)]) for _ in range(12)
        )
        music = performed(tune(body))
        for pitch in set(pitches(music)):
            edges = [date for sound in music.sounds if sound.pitch == pitch for date in (sound.start, sound.end)]
            assert edges == sorted(edges), body
        assert all(0 <= sound.start < sound.end for sound in music.sounds), body
        assert all(early < late for early, late in pairwise(map(music.pace.seconds_at, range(40)))), body
