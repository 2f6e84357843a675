"""Repeats and long rests are counted before they are written out."""

import random

import pytest

from scorehub import ScoreError, load_score
from scorehub_engraved.guido_length import check_length
from support import compiled, score_of, symbol

SIGNALS, MOMENTS = "over the limit of 1,000,000 signals", "over the limit of 20,000 moments"
NOTE = "<note><pitch><step>C</step><octave>5</octave></pitch><duration>1</duration><type>quarter</type></note>"


def musicxml(second_bar):
    return (
        '<score-partwise><part-list><score-part id="P"><part-name>F</part-name></score-part></part-list><part id="P">'
        f'<measure number="1"><attributes><divisions>1</divisions></attributes>{NOTE * 4}</measure>'
        f'<measure number="2">{second_bar}</measure></part></score-partwise>'
    )


def repeated(times):
    opening = '<barline location="left"><repeat direction="forward"/></barline>'
    return musicxml(f'{opening}{NOTE * 4}<barline><repeat direction="backward" times="{times}"/></barline>')


def mei(section):
    return (
        '<mei xmlns="http://www.music-encoding.org/ns/mei" meiversion="5.0"><music><body><mdiv><score>'
        '<scoreDef meter.count="4" meter.unit="4"><staffGrp><staffDef n="1" lines="5"/></staffGrp></scoreDef>'
        f"<section>{section}</section></score></mdiv></body></music></mei>"
    )


def bar(events):
    return f'<measure n="7"><staff n="1"><layer n="1">{events}</layer></staff></measure>'


RUN = bar('<note pname="c" oct="4" dur="64"/>' * 64)
TENFOLD = '$a="c d";' + "".join(f'${chr(98 + n)}="{f"${chr(97 + n)} " * 10}";' for n in range(9))
REFUSALS = {
    "times.musicxml": (repeated(99_999_999), f"bar 2: .*{SIGNALS}"),
    "fewer.musicxml": (repeated(9999), f"bar 2: .*{MOMENTS}"),
    "gap.musicxml": (musicxml(f"<forward><duration>999999999</duration></forward>{NOTE}"), f"bar 2: .*{SIGNALS}"),
    "rest.mei": (mei(bar('<multiRest num="99999999"/>')), "bar 7: .*past the limit of 10,000,000 s"),
    "list.mei": (
        mei(f'<expansion plist="{"#a " * 1000}"/><section xml:id="a">{RUN * 20}</section>'),
        f"bar 7: .*{SIGNALS}",
    ),
    "parts.abc": ("X:1\nP:(A99)9\nK:C\nP:A\n|:" + "[CEGceg]" * 120 + ":|", f"bar 1: .*{SIGNALS}"),
    "rests.abc": ("X:1\nK:C\n" + "Z999|" * 200 + "C", f"line 3, column 101: .*{MOMENTS}"),
    "jumps.abc": ("X:1\nK:C\n" + "C8!D.C.!||" * 300, r"bar \d+: .*limit of 200 D.C.s and D.S.s"),
    "rest.gmn": ('[ \\meter<"4/4"> c\n_*99999999/1 d ]', f"line 2: .*{MOMENTS}"),
    "variables.gmn": (f"{TENFOLD}\n[ $j ]", f"line 2: .*{SIGNALS}"),
}


@pytest.mark.live
@pytest.mark.parametrize("name", REFUSALS)
def test_music_that_is_too_long_is_refused_with_its_place(tmp_path, name):
    text, words = REFUSALS[name]
    (tmp_path / name).write_text(text)
    with pytest.raises(ScoreError, match=f"{words}. Repeat less"):
        load_score(tmp_path / name)


@pytest.mark.live
def test_a_repeat_within_the_limit_is_played_as_often_as_it_says():
    assert len(compiled(score_of(symbol("Music", music=repeated(500)))).signals) == 4 + 4 * 500


@pytest.mark.live
def test_many_pieces_are_counted_together():
    tune = "X:1\nP:(A50)4\nK:C\nP:A\n" + "[CEGceg]" * 20 + "|"
    compiler = compiled(score_of(*(symbol("Music", music=tune) for _ in range(50))))
    assert [SIGNALS in finding.message for finding in compiler.findings] == [True]
    assert len(compiler.signals) <= 50_000


def test_gmn_is_measured_by_its_longest_voice_and_a_chord_counts_once():
    voice = '[ \\meter<"2+2/4"> {c*19000, e, g} % _*99999\n \\text<"_*99999"> c/4 ]'
    check_length(f"{{ {voice}, {voice}, [ _*99999999 ] }}")
    with pytest.raises(ScoreError, match=MOMENTS):
        check_length('[ \\meter<"C"> _*9000 _ _ ]')
    with pytest.raises(ScoreError, match=r"\$a contains itself"):
        check_length('$a="c $a"; [ $a ]')


def test_measuring_gmn_fails_only_with_its_own_errors():
    chance = random.Random(1)
    pieces = [*'[]{}<>";=$*/_+%\n ca09', "$a", '\\meter<"', "(*", "*)", "4/4", "ms", "9" * 400, '\\meter<"+/0">']
    refused = 0
    for _ in range(3000):
        try:
            check_length('\\meter<"3/4">' + "".join(chance.choices(pieces, k=25)))
        except ScoreError:
            refused += 1
    assert 0 < refused < 3000
