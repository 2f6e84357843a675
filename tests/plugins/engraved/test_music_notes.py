"""What engraved music plays, against values worked out from the notation."""

from fractions import Fraction

import pytest

from scorehub import ScoreError
from support.music import abc, engraved, notes, piece, pitches

LETTERS = dict(zip((60, 62, 64, 65, 67, 69, 71), "CDEFGAB", strict=True))


def musicxml(*bars):
    first = "<attributes><divisions>1</divisions><time><beats>1</beats><beat-type>4</beat-type></time></attributes>"
    measures = "".join(f'<measure number="{n}">{first * (n == 1)}{bar}</measure>' for n, bar in enumerate(bars, 1))
    listing = '<part-list><score-part id="P"><part-name/></score-part></part-list>'
    return f'<score-partwise>{listing}<part id="P">{measures}</part></score-partwise>'


def note(step, alter=0, before=""):
    pitch = f"<pitch><step>{step}</step><alter>{alter}</alter><octave>4</octave></pitch>"
    return f"<note>{before}{pitch}<duration>1</duration><type>quarter</type></note>"


def words(text, sound=""):
    return f"<direction><direction-type><words>{text}</words></direction-type>{sound}</direction>"


def spelt(engraving):
    return "".join(LETTERS[pitch] for pitch in pitches(engraving))


def tied(step, kind, *, drawn=True):
    tie = f'<tie type="{kind}"/>' + drawn * f'<notations><tied type="{kind}"/></notations>'
    return note(step).replace("</note>", f"{tie}</note>")


def spans(text):
    return [(LETTERS[sound.pitch], 4 * sound.start, 4 * sound.end) for sound in engraved(text).sounds]


def test_a_tie_holds_though_it_is_not_drawn_or_reaches_over_other_notes():
    assert spans(musicxml(tied("C", "start", drawn=False), tied("C", "stop", drawn=False))) == [("C", 0, 2)]
    assert spans(musicxml(tied("C", "start") + note("E") + tied("C", "stop"))) == [("C", 0, 3), ("E", 1, 2)]


def test_the_frame_of_a_rehearsal_mark_is_open():
    mark = "<direction><direction-type><rehearsal>A</rehearsal></direction-type></direction>"
    marks = engraved(musicxml(mark + note("C"))).marks
    (letter,) = (each for each in marks if each.words == "A")
    assert [each.fill for each in marks if each.steps == "MLLLZ" and each.box.meets(letter.box)] == ["none"]


def test_musicxml_plays_transposed_and_tied_through_its_endings_and_da_capo():
    etude = engraved(piece("etude.musicxml"))
    assert notes(etude, "Clarinet in Bb") == (
        "72@0+1 76@1+4/3 78@7/3+1/3 78@8/3+1/3 81@23/8+1/8 79@3+1 72@4+1 76@5+1 74@6+1 71@7+1 "
        "72@8+1 72@9+1/3 72@28/3+1/3 72@29/3+1/3 72@10+1 76@11+1 74@12+1 71@13+1"
    )
    assert notes(etude, "Piano") == (
        "48@0+2 64@0+2 67@0+2 43@2+2 86@2+2 48@4+2 64@4+2 67@4+2 48@6+2 62@8+2 48@10+2 64@10+2 67@10+2 48@12+2"
    )


def test_tempo_changes_within_a_bar_and_comes_back_with_the_da_capo():
    pace = engraved(piece("etude.musicxml")).pace
    # 120, from beat 7 a dotted quarter at 40, from beat 8 100, and from beat 10 as at first.
    beats, times_s = [0, 7, 8, 10, 13, 14], [0, 3.5, 4.5, 5.7, 7.2, 8.2]
    assert [pace.seconds_at(beat) for beat in beats] == pytest.approx(times_s)
    assert [pace.beat_at(time_s) for time_s in times_s] == pytest.approx(beats)


def test_mei_leaves_keys_and_accidentals_to_its_reader():
    played = engraved(piece("round.mei"))
    assert notes(played, "Horn") == "59@0+1 66@1+1 66@2+2 65@4+2 59@6+1 66@7+1 66@8+1 72@10+2"
    assert notes(played, "Cello") == "48@0+3 55@0+3 48@3+3 55@3+3 48@6+3 55@6+3"
    assert {(sound.part, sound.amp) for sound in played.sounds} == {("Horn", 0.6), ("Cello", 0.3)}
    assert played.pace.seconds_at(12) == pytest.approx(11)


def test_mei_plays_in_the_order_of_its_expansion():
    text = piece("round.mei").replace('<ending n="', '<ending xml:id="e" n="', 1)
    text = text.replace("<section>", '<section><expansion plist="#e #e #e"/>')
    assert engraved(text).maps[""].dates.end == Fraction(9, 4)
    assert notes(engraved(text), "Cello") == "48@0+3 55@0+3 48@3+3 55@3+3 48@6+3 55@6+3"


@pytest.mark.parametrize(
    ("bars", "order"),
    [
        ([note("C") + '<barline><repeat direction="backward" times="3"/></barline>', note("D")], "CCCD"),
        ([note("C"), note("D") + words("Fine"), note("E") + words("D.C. al Fine")], "CDECD"),
        (
            [
                note("C"),
                '<sound segno="s"/>' + note("D") + '<sound tocoda="c"/>',
                note("E") + '<sound dalsegno="s"/>',
                '<sound coda="c"/>' + note("F"),
            ],
            "CDEDF",
        ),
        ([note("C"), note("D", before="<cue/>"), note("E")], "CE"),
    ],
)
def test_the_way_through_musicxml(bars, order):
    assert spelt(engraved(musicxml(*bars))) == order


def test_musicxml_has_microtones_and_changes_of_instrument():
    piccolo = "<attributes><transpose><chromatic>0</chromatic><octave-change>1</octave-change></transpose></attributes>"
    assert pitches(engraved(musicxml(note("C", 0.5), piccolo + note("C", -0.25)))) == [60.5, 71.75]


def test_a_rest_of_several_bars_takes_their_time_and_keeps_its_repeat():
    rest = '<note><rest measure="yes"/><duration>1</duration></note>'
    several = "<attributes><measure-style><multiple-rest>3</multiple-rest></measure-style></attributes>"
    back = '<barline location="right"><repeat direction="backward"/></barline>'
    assert notes(engraved(musicxml(note("C"), several + rest, rest, rest + back, note("D")))) == "60@0+1 60@4+1 62@8+1"


def test_timewise_musicxml_is_the_same_music():
    first = "<attributes><divisions>1</divisions></attributes>"
    bars = "".join(f'<measure number="1"><part id="P">{first}{note(step)}</part></measure>' for step in "CE")
    listing = '<part-list><score-part id="P"><part-name>Oboe</part-name></score-part></part-list>'
    assert notes(engraved(f"<score-timewise>{listing}{bars}</score-timewise>"), "Oboe") == "60@0+1 64@1+1"


def test_a_drum_plays_its_midi_key_and_a_hidden_name_is_still_the_parts():
    hit = "<note><unpitched><display-step>C</display-step><display-octave>5</display-octave></unpitched>"
    drum = '<midi-instrument id="snare"><midi-unpitched>39</midi-unpitched></midi-instrument>'
    text = musicxml(f'{hit}<duration>1</duration><instrument id="snare"/><type>quarter</type></note>')
    text = text.replace("<part-name/>", f'<part-name print-object="no">Drums/Cymbals</part-name>{drum}')
    assert notes(engraved(text), "Drums Cymbals") == "38@0+1"


@pytest.mark.parametrize(
    ("body", "played"),
    [
        ("C2 D/ E// F3/4 z/ |", "60@0+2 62@2+1/2 64@5/2+1/4 65@11/4+3/4"),
        ("C>D E<<F |", "60@0+3/2 62@3/2+1/2 64@2+1/4 65@9/4+7/4"),
        ("C, c c' ^C | C", "48@0+1 72@1+1 84@2+1 61@3+1 60@4+1"),
        ("^F F f =F | _/B __B", "66@0+1 66@1+1 78@2+1 65@3+1 70.5@4+1 69@5+1"),
        ("z3 ^C- | C C", "61@3+2 60@5+1"),
        ("[CE]2- [CE] [G-B]|G", "60@0+3 64@0+3 67@3+2 71@3+1"),
        ("(3CDE (3:2:2F2G | A", "60@0+2/3 62@2/3+2/3 64@4/3+2/3 65@2+4/3 67@10/3+2/3 69@4+1"),
        ("(5C/D/E/F/G/ A", "60@0+1/5 62@1/5+1/5 64@2/5+1/5 65@3/5+1/5 67@4/5+1/5 69@1+1"),
        ("C5/2 D/3 E7/6 | F", "60@0+5/2 62@5/2+1/3 64@17/6+7/6 65@4+1"),
        ("C {de}D", "60@0+1 74@3/4+1/8 76@7/8+1/8 62@1+1"),
        ("{d}C D", "74@0+1/8 60@1/8+7/8 62@1+1"),
        ("Z2 | x2 C2 |", "60@10+2"),
        ("c4 & E2 G2 | C", "64@0+2 72@0+4 67@2+2 60@4+1"),
        ("C | [M:3/4][L:1/8][K:D] F6 | C", "60@0+1 66@1+3 61@4+1/2"),
        ('"Am"!trill!.C ~D % E\n\nF |', "60@0+1 62@1+1 65@2+1"),
    ],
)
def test_abc_notes(body, played):
    assert notes(abc(body)) == played


@pytest.mark.parametrize(
    ("key", "played"),
    [
        ("Bb", [60, 63, 65, 70]),
        ("F#m", [61, 64, 66, 71]),
        ("D Dorian", [60, 64, 65, 71]),
        ("Amix", [61, 64, 66, 71]),
        ("D exp _e ^f", [60, 63, 66, 71]),
        ("C clef=treble-8", [48, 52, 53, 59]),
        ("none transpose=-2", [58, 62, 63, 69]),
        ("G bass octave=-1", [48, 52, 54, 59]),
    ],
)
def test_abc_keys(key, played):
    assert pitches(abc("CEFB |", key)) == played


@pytest.mark.parametrize(
    ("body", "order"),
    [
        ("C | D :| E :|", "CDCDEE"),
        ("C |: D :: E :| F", "CDDEEF"),
        ("C || D :|", "CDD"),
        ("|: C || D :|", "CDCD"),
        ("|:: C ::| D", "CCCD"),
        ("|: C |1 D | E :|2 F | G |: A :|", "CDECFGAA"),
        ("|: C [1,2 D :| [3 E |] F", "CDCDCEF"),
        ("|: C |1 D :|2 E :|3 F |]", "CDCECF"),
        ("|: C |1 D :| E |]", "CDCE"),
        ("|: C |1 D :|2 E || F |1 G :|2 A |]", "CDCEFGFA"),
        ("|: C |1 D :|2 E !fine!|| F !D.C.!|]", "CDCEFCE"),
        ("C | !segno!D | E !coda!| F !D.S.!|| !coda!G |]", "CDEFDEG"),
        ("[CE]|\n|D", "CED"),
    ],
)
def test_the_way_through_abc(body, order):
    assert spelt(abc(body, head="M:1/4\nL:1/4")) == order


def test_abc_parts_play_in_their_order():
    assert spelt(abc("P:A\nC :|\nP:B\nD |", head="M:1/4\nL:1/4\nP:(AB)2A")) == "CCDCCDCC"


def test_abc_voices_are_parts_with_dynamics_of_their_own():
    air = engraved(piece("air.abc"))
    assert (
        notes(air, "Flûte")
        == "67@0+1 69@1+1 71@2+1 72@3+1/3 74@10/3+1/3 76@11/3+1/3 78@4+2 67@6+1 69@7+1 71@8+1 79@9+3"
    )
    assert notes(air, "Bass") == "55@0+3 50@3+3 55@6+3 43@9+3"
    assert [sound.amp for sound in air.sounds if sound.start == Fraction(9, 4)] == [0.75, 0.6]
    assert air.pace.seconds_at(12) == 7.5


def test_parts_without_names_or_with_the_same_are_told_apart():
    voices = "V:1 name=Violin\nC|\nV:2 name=Violin\nD|\nV:3\nE|"
    assert [sound.part for sound in abc(voices).sounds] == ["Violin 1", "Violin 2", "staff3"]


def test_hairpins_lead_to_the_next_mark_and_accents_last_one_note():
    played = abc("!p!!<(!C D !<)!!mf!E !>!F | !sfz!G A !>(!B c | !>)!d")
    assert [sound.amp for sound in played.sounds] == [0.4, 0.5, 0.6, 0.75, 0.9, 0.6, 0.6, 0.525, 0.45]


def test_a_key_that_two_voices_share_is_never_down_twice():
    assert notes(abc("C4 & C C z2 |")) == "60@0+1 60@1+3"


def test_a_tune_is_chosen_by_number_or_title():
    book = "L:1/4\n\nX:1\nT:First\nK:C\nC|\n\nSome words between.\n\nX:7\nT:Second\nK:C\nD|\n"
    assert (notes(engraved(book)), notes(engraved(book, tune="7"))) == ("60@0+1", "62@0+1")
    assert (pitches(engraved(book, tune="second")), engraved(book, tune="second").notices) == ([62], [])
    assert 'there are 2 tunes, and the first is taken ("First")' in engraved(book).notices[0].message
    with pytest.raises(ScoreError, match='Did you mean "Second"'):
        engraved(book, tune="Secnod")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X:1\nK:C\nCD\nEF \u00a7G", 'line 4, column 4: "\u00a7G" is not ABC'),
        ("X:1\nK:H\nC", 'line 2, column 1: "H" is not a key'),
        ("X:1\nM:3/0\nK:C\nC", 'line 2, column 1: "3/0" is not a metre'),
        ("X:1\nQ:1/4=\nK:C\nC", 'line 2, column 1: "1/4=" is not a tempo'),
        ("X:1\nK:C\nC [DF | G", "line 3, column 7: a chord or a group of grace notes is still open"),
        ("X:1\nK:C\nC0", "line 3, column 1: a length cannot be 0"),
        ('X:1\nK:C\nC "Am D', "line 3, column 3: .* Close the quote"),
        ("X:1\nC D | E", "line 2, column 1: the music begins before its key"),
        ("X:1\nK:C\n", "the tune has no notes"),
        ("X:1\nP:((A99)99)99\nK:C\nC", "over the limit of 1000 parts"),
    ],
)
def test_faults_in_abc_have_their_place(text, message):
    with pytest.raises(ScoreError, match=message):
        engraved(text, "abc")


def test_what_is_not_played_as_written_is_said():
    assert abc("C4 | TD4 |").expression == {"ornaments": "bar 2"}
    assert "the voices have from 1 to 2 bars" in abc("V:1\nC4|D4|\nV:2\nC4|").notices[0].message
