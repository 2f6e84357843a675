"""Compares what scorehub reads with what music21 reads, in music21's own corpus. Every difference has its reason."""

from itertools import groupby, product

import pytest

from support.music import engraved, pitches
from support.musicxml import note, performed, score

# These tests start no process, but they take too long for `make quick`.
pytestmark = pytest.mark.live

CHORD_TIES = "music21 does not join every tie in chords and in bars that have several voices"
ROUNDED = "the file rounds the durations of its tuplets, and music21 keeps the rounded values"
NO_ALTER = "a note has a printed sharp and no <alter>. MusicXML says that <alter> sounds, and music21 plays the sharp"
DRUMS = "music21 gives unpitched notes no pitch"
CUES = "music21 plays cue notes"
SHORT_BARS = "some parts have short bars, and music21 lets those parts run ahead of the others from there on"
ABC_ACCIDENTAL = "music21 does not carry an accidental to the end of the bar"
ABC_BROKEN = "music21 drops a > that is followed by a staccato dot or a chord symbol"

#: For each file, what differs. Notes are counted: those that only scorehub has, and those that only music21 has.
#: Bar starts give the number of different lists that music21's parts have. An order is scorehub's, in runs of bars.
DIFFERENCES = {
    "bach/bwv66.6.mxl": {},
    "corelli/opus3no1/1grave.xml": {},
    "handel/rinaldo/Lascia_chio_pianga.mxl": {},
    "mozart/k545/movement1_exposition.mxl": {},
    "webern/webern_dormi_jesu_op_16_no_2.mxl": {},
    "ryansMammoth/PassaicHornpipe.abc": {},
    "bach/bwv846.mxl": {"held": ((2, 4), CHORD_TIES)},
    "cpebach/h186.mxl": {"notes": ((39, 39), ROUNDED), "held": ((39, 39), ROUNDED)},
    "demos/drum_sample.xml": {"notes": ((36, 0), DRUMS), "held": ((36, 0), DRUMS)},
    "trecento/PMFC_13_04-Credo Cursor.xml": {"notes": ((1, 1), NO_ALTER), "held": ((1, 1), NO_ALTER)},
    "schumann_robert/dichterliebe_no2.xml": {"notes": ((0, 4), CUES), "held": ((8, 19), f"{CUES}, and {CHORD_TIES}")},
    "haydn/opus1no1/movement4.mxl": {
        "bar_starts": (4, SHORT_BARS),
        "order": ("0-12 0-27 13-26 28-36 29-44 37-43 45-45 0-26 28-43 45-45", 'music21 does not read "M.D.C."'),
    },
    "joplin/maple_leaf_rag.mxl": {
        "order": (
            "0-16 1-15 17-33 18-32 34-66 51-65 67-83 68-82 84-84",
            "music21 skips a repeat whose first ending is followed by no second bracket",
        )
    },
    "schumann_clara/polonaise_op1n1.mxl": {
        "order": (
            "0-7 0-27 8-39 0-19",
            "music21 takes a repeat with no opening sign from the very start, and does not take this D.C.",
        )
    },
    "ryansMammoth/BluffReel.abc": {"notes": ((1, 1), ABC_ACCIDENTAL), "held": ((1, 1), ABC_ACCIDENTAL)},
    "ryansMammoth/EclipseHighlandFling.abc": {"notes": ((2, 2), ABC_BROKEN), "held": ((2, 2), ABC_BROKEN)},
    "ryansMammoth/PopGoesTheWeasel.abc": {"order": ("0-7 0-15 8-15 0-15", "music21 does not read a D.C. in ABC")},
}


@pytest.fixture
def oracle():
    # music21 takes a second to import, so it is not imported while tests are collected.
    from support import music_oracle

    return music_oracle


def runs(order):
    groups = (list(group) for _, group in groupby(enumerate(order), lambda pair: pair[1] - pair[0]))
    return " ".join(f"{group[0][1]}-{group[-1][1]}" for group in groups)


@pytest.mark.parametrize("name", DIFFERENCES)
def test_notes_ties_bars_and_repeats(oracle, name):
    text = oracle.text_of(name)
    ours, theirs = oracle.ours(text), oracle.theirs(text)
    summaries = {
        "notes": ((ours.notes - theirs.notes).total(), (theirs.notes - ours.notes).total()),
        "held": ((ours.held - theirs.held).total(), (theirs.held - ours.held).total()),
        "bar_starts": len(theirs.bar_starts),
        "order": runs(ours.order),
    }
    found = {
        aspect: summary for aspect, summary in summaries.items() if getattr(ours, aspect) != getattr(theirs, aspect)
    }
    assert ours.notes.total() > 30
    assert found == {aspect: summary for aspect, (summary, _) in DIFFERENCES[name].items()}


@pytest.mark.parametrize("name", ["bach/bwv66.6.mxl", "mozart/k545/movement1_exposition.mxl"])
def test_the_cursor_stops_wherever_music21_has_a_note(oracle, name):
    text = oracle.text_of(name)
    theirs = oracle.theirs(text)
    (bar_starts,) = theirs.bar_starts
    stops = {4 * relation.dates.start for relation in engraved(text).maps[""]}
    assert {bar_starts[bar] + start for bar, start, _, _ in theirs.notes} <= stops


@pytest.mark.parametrize("sign", ["mordent", "inverted-mordent", "turn", "inverted-turn", "trill-mark"])
def test_ornaments_have_the_pitches_that_music21_gives_them(oracle, sign):
    for fifths, name in product((-4, -1, 0, 2, 5), ("C", "E", "F#", "Bb", "B")):
        text = score([note(name, 1, f"<ornaments><{sign}/></ornaments>")], fifths=fifths)
        theirs = oracle.ornament_pitches(text, fifths)
        # music21's trill ends on its upper note, and ours on the main note.
        assert pitches(performed(text)) == theirs[: 7 if sign == "trill-mark" else None], (fifths, name)
