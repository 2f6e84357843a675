"""Repeats and jumps are followed as a musician reads them, or else `check` says which are not."""

import random
import re

import pytest

from support import trials
from support.music import notes, piece, pitches
from support.musicxml import direction, mei, note, performed, score, words

LETTERS = dict(zip((60, 62, 64, 65, 67, 69, 71), "CDEFGAB", strict=True))
TOKENS = {
    "|:": '<barline location="left"><repeat direction="forward"/></barline>',
    ":|": '<barline><repeat direction="backward"/></barline>',
    ":|!": '<barline><repeat direction="backward" after-jump="yes"/></barline>',
    "||": "<barline><bar-style>light-heavy</bar-style></barline>",
    "]": '<barline><ending number="1" type="stop"/></barline>',
    "$": direction("<segno/>"),
    "@": direction("<coda/>"),
    "U": "<barline><fermata/></barline>",
}


def spelt(music):
    return "".join(LETTERS[pitch] for pitch in pitches(music))


def bars(text):
    """Return the bars of a sketch. "/" ends a bar, "[1" begins an ending, quotes hold words, and "<...>" is a sound."""

    def written(token):
        if token[0] == "[":
            return f'<barline location="left"><ending number="{token[1:]}" type="start"/></barline>'
        if token[0] in "'<":
            return words(token[1:-1]) if token[0] == "'" else f"<sound {token[1:-1]}/>"
        return TOKENS.get(token) or (note(token[0], 1, '<tied type="start"/>' * token.endswith("-")))

    return ["".join(map(written, re.findall(r"'[^']*'|<[^>]*>|\S+", bar))) for bar in text.split("/")]


def sketched(text):
    return performed(score(bars(text), metre="1/4"))


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("ending-1-2-three-times", "CDCDCEF"),
        ("open-first-ending", "CDEFCGA"),
        ("repeat-opens-on-ending", "CDCEFGEFGA"),
        ("da-capo-in-words", "CDEFCD"),
        ("repeat-after-jump", "CDCDEFCDCD"),
    ],
)
def test_files(name, order):
    music = performed(piece(f"{name}.musicxml"), expressive=False)
    assert (spelt(music), music.notices) == (order, [])


@pytest.mark.parametrize(
    ("sketch", "order"),
    [
        ("|: C / [1,3 D ] :| / [2,4 E ] :| / F", "CDCECDCEF"),
        ("|: C / [1 D ] / E :| / [2 F ] / G :| / [3 A ]", "CDECFGCA"),
        ("|: C / [1 D / E :| / [2 F / G", "CDECFG"),
        ("|: C / [1 D ] :| / [2 |: E / F ] :| / G", "CDCEFEFG"),
        ("|: C / [1 D ] / [2 E ] / F :|", "CDFCEF"),
        ("|: C / [2 D ] / E :|", "CECDE"),
        ("|: C / |: D :| / E :|", "CDDECDDE"),
        ("C || / D :|", "CDD"),
        ("|: '3x' C / D :| / E", "CDCDCDE"),
        ("C / [1 D 'D.C.' ] / [2 E ]", "CDCE"),
        ("|: C / [1 D 'Fine' ] :| / [2 E ] / F 'D.C. al Fine'", "CDCEFCD"),
        ("|: C / D 'Fine' :| / E 'D.C. al Fine'", "CDCDECD"),
        ("|: C 'Fine' / D :| / E 'Da capo con rip.'", "CDCDECDC"),
        ("|: C / [1 D ] :| / [2 E 'Fine' ] / F 'D.C. with repeats'", "CDCEFCDCE"),
        ("C :|! / D 'Fine' :| / E <dacapo=\"yes\">", "CCDDECCD"),
        ("C 'Fine' :|! / D 'D.C. senza rip.'", "CCDC"),
        ("C / $ D / E 'To Coda' / F 'D.S. al Coda' / 'Coda' G / |: A :|", "CDEFDEGAA"),
        ("C / '\U0001d10b' D / E '\ue048' / F 'Dal Segno al \ue048' / '\U0001d10c' G", "CDEFDEG"),
        ("C / 'Segno' D / @ E / F 'DS al Coda' / @ G", "CDEFDG"),
        ("C / D 'al Coda' / E 'D.C.' / F", "CDECDF"),
        ("C 'Fine' / D 'To Coda' / E 'D.C. al Coda' / @ F", "CDECDF"),
        ("C / $ D / E 'D.C. al Segno e poi la Coda' / 'Coda' F", "CDECF"),
        ("C / $ D / E / F $", "CDEFDEF"),
        ("C / D U || / E 'D.C.'", "CDECD"),
        ("C || / 'Menuetto' D :| / 'Trio' E :| / F 'Men. D.C.'", "CDDEEFD"),
        ("C :| / 'Trio' D 'Menuetto da capo' / 'Coda' E", "CCDCE"),
        ("C 'Fine' / |: D / 'Da capo al fine' E / F :|", "CDEFDEFC"),
        ('<segno="a"> C / <segno="b"> D / E <dalsegno="a">', "CDECDE"),
        ("C / $ D 'To Coda' / E 'D.S. al Coda' / @ F / G 'Fine' / A 'D.C. al Fine'", "CDEDFGACDEFG"),
    ],
)
def test_the_way_through(sketch, order):
    music = sketched(sketch)
    assert (spelt(music), music.notices) == (order, [])


@pytest.mark.parametrize(
    ("sketch", "order", "message"),
    [
        ("C / D 'D.S.'", "CDCD", r"no segno before it.* \(bar 2\). Add the segno"),
        ("C / D 'D.C. al Fine'", "CDCD", r"meets no Fine.* \(bar 2\)"),
        ("C / D 'D.C. al Coda' / @ E", "CDCDE", r'no way to a coda.* \(bar 2\). Write "To Coda"'),
        ("C / D 'Menuetto D.C.'", "CDCD", r"whose end is not marked.* \(bar 2\)"),
        ("C / D 'To Coda' / @ E", "CDE", r"no jump uses .* \(bar 2\)"),
        ("C / |: D / E", "CDE", r"never closes.* \(bar 2\)"),
        ("|: C / [1 D ] :| / [2 E ] :| / F", "CDCEF", r"is never taken \(bar 3\)"),
        ("C / [1 D ] / [2 E ]", "CDCE", r"so one is assumed \(bar 2\)"),
        ("C / [2 D ] / E", "CDE", r"belongs to no repeat.* \(bar 2\)"),
        ("C 'Fine' / D 'D.C. al Fine' || / E / F", "CDC", r"never reach some bars \(bar 3, 2 bars in all\)"),
        ("C $ D / E 'D.S.'", "CDECDE", r"inside a bar acts at the bar line \(bar 1\)"),
        ("|: C / '2nd time only' D :|", "CDCD", r'not followed \("2nd time only" in bar 2\)'),
    ],
)
def test_what_cannot_be_resolved_is_named_with_its_bar(sketch, order, message):
    music = sketched(sketch)
    ((kind, said),) = music.notices
    assert (spelt(music), kind) == (order, "repeats")
    assert re.search(message, said), said


def test_signs_in_one_part_count_for_all_and_copies_count_once():
    upper, lower = bars("C / D 'Fine' / E 'D.C.'"), bars("C :| / D / E 'D.C.'")
    assert spelt(performed(score(upper, lower, metre="1/4"))) == "CCCCDDEECCDD"


def test_each_movement_has_its_own_da_capo():
    text = score(bars("C 'Fine' / D 'D.C.' || / E 'Fine' / F 'D.C.'"), metre="1/4")
    assert spelt(performed(text.replace('number="3"', 'number="1"').replace('number="4"', 'number="2"'))) == "CDCEFE"


def test_mei_and_abc_read_the_same_words():
    def bar(step, sign=""):
        return f'<note pname="{step}" oct="4" dur="1"/>', sign and f'<dir staff="1" tstamp="5">{sign}</dir>'

    segno = bar("d")[0], '<repeatMark staff="1" tstamp="1" func="segno"/>'
    assert spelt(performed(mei(bar("c"), segno, bar("e", "Fine"), bar("f", "Dal segno al fine")))) == "CDEFDE"
    tune = 'X:1\nM:1/4\nL:1/4\nK:C\nC | "^Segno"D | E :| "Fine"\nF |] "_D.S. con rep."\n'
    assert spelt(performed(tune.replace("C | ", "C |: "))) == "CDEDEFDEDE"


def test_ties_lead_into_repeats_and_endings():
    assert notes(performed(piece("tie-into-repeat.abc"))) == "67@0+2 64@2+2 60@4+2 67@6+4 64@10+2 67@12+4"
    assert notes(sketched("|: C- / [1 C ] :| / [2 C ]")) == "60@0+2 60@2+2"
    assert notes(sketched("C- / |: C / D :|")) == "60@0+2 62@2+1 60@3+1 62@4+1"
    assert notes(sketched("C / D 'Fine' / C- 'D.C.'")) == "60@0+1 62@1+1 60@2+2 62@4+1"
    assert notes(performed("X:1\nM:1/4\nL:1/4\nK:C\n|: ^F- |1 F :|2 F |]")) == "66@0+2 66@2+2"
    half_tie = bars("|: C / [1 D ] :| / [2 ]")
    half_tie[2] += note("C", 1, '<tied type="stop"/>')
    assert notes(performed(score(half_tie, metre="1/4"))) == "60@0+1 62@1+1 60@2+2"


def test_any_signs_end_and_a_bar_that_is_left_out_is_named():
    chance = random.Random(2)
    before = ["|:", "[1", "[2", "[1,2", "[3", "$", "@", "'Trio'"]
    after = [
        ":|",
        ":|",
        ":|!",
        "]",
        "||",
        "@",
        "$",
        "'Fine'",
        "'To Coda'",
        "'D.C.'",
        "'D.S. al Coda'",
        "'D.C. con rip.'",
    ]
    for _ in range(trials(400)):
        sketch = " / ".join(
            " ".join(
                [*chance.sample(before, chance.choice((0, 0, 1, 2))), step, *chance.sample(after, chance.randrange(3))]
            )
            for step in "CDEFGAB"
        )
        music = sketched(sketch)
        is_named = any("never reach" in notice.message for notice in music.notices)
        assert is_named == (set(spelt(music)) != set("CDEFGAB")), sketch
