"""For every class on every staff, each gesture must leave a score that plays what the page shows.

The staves come from the registry and the symbols from their palettes, so a new class is tested without a change here.
What plays is taken from the compiler. What the page shows is read from the drawn figure, through the staff's clef.
"""

import math
import random
from contextlib import suppress

import pytest

from scorehub import Note, ScoreError
from support import PLUGINS, trials
from support.gestures import OpenScore
from support.notation import odot, stave

_PULSE = {"class": "TouchPulse", "zone": "vest_back", "duration": 0.2}
_NATURALS = (0, 2, 4, 5, 7, 9, 11)
# These take their times from a map, as a Rectangle does, and share all its code for the symbols on them.
_MAPPED = {name for name, definition in PLUGINS.definitions.items() if definition.holds_staves}
STAVES = ["Rectangle", *(name for name, each in PLUGINS.definitions.items() if each.is_stave and name not in _MAPPED)]


def block_of(class_name, name):
    """Return a staff of at least 8 s with the id `name`, in whatever it needs around it."""
    if class_name == "DrawnStaff":
        return stave("Drawing", stave(class_name, id=name, x=20, y=30, width=800, height=240), id=f"{name}-sheet")
    if class_name == "Rectangle":
        rows = [[-1, 1, -1, 0, 0, 1], [-1, 1, 0, 1, 1, 2]]
        return stave("Scene", stave(class_name, id=name, width=1, height=1, map=rows), id=f"{name}-scene")
    if class_name == "OdotStave":
        root = odot().score.root.to_dict()
        whole = root["contents"][0] if root["class"] == "RootSymbol" else root
        for symbol in _walk(whole):
            symbol["id"] = name if symbol["class"] == class_name else f"{name}-{symbol['id']}"
            symbol["part"] = name if symbol["class"] == class_name else None
            symbol["contents"] = [] if symbol["class"] == class_name else symbol.get("contents")
        return whole
    if class_name == "TouchStave":
        pattern = stave("TouchPattern", _PULSE | {"time": 7}, id=f"{name}-pattern", name=f"{name}-knock", time=7)
        return stave(class_name, pattern, id=name, duration=8)
    return stave(class_name, id=name, duration=8)


def _walk(data):
    yield data
    for child in data.get("contents") or ():
        yield from _walk(child)


def _entries(class_name):
    canvas = OpenScore(block_of(class_name, "a")).canvas
    entries = {entry["class"]: entry for entry in reversed(canvas.palette("a"))}
    return {name: entry for name, entry in entries.items() if not PLUGINS.definitions[name].is_stave}


PAIRS = [(staff, name) for staff in STAVES for name in _entries(staff)]
random.Random(15).shuffle(PAIRS)


def staff_of(canvas, symbol):
    while not canvas.definition_of(symbol).is_stave:
        symbol = symbol.parent
    return symbol


def leaves(symbol):
    is_group = symbol.class_name in ("Group", "Measure") and symbol.children
    return [leaf for child in symbol.children for leaf in leaves(child)] if is_group else [symbol]


def start_of(canvas, symbol):
    """Return the point on the page at which a symbol starts."""
    view, clef = canvas.view(symbol), canvas.clef(staff_of(canvas, symbol))
    if symbol.class_name == "PathSymbol":
        # A path is a plan of the room, whose first point is drawn at its time.
        return canvas.draw(None, symbol).marks[0].points[0]
    return clef.within(view, 0) if clef.is_timed else view[:2]


def pitches_at(clef, point):
    """Return the lowest and highest pitch that a point may stand for. On five lines, an accidental adds a semitone."""
    if hasattr(clef, "step_at"):
        octave, step = divmod(round(clef.step_at(point[1])), 7)
        return 12 * octave + _NATURALS[step] - 1.001, 12 * octave + _NATURALS[step] + 1.001
    pitch = clef.low_pitch + clef.locate(point)[1] * (clef.high_pitch - clef.low_pitch)
    return pitch - 0.001, pitch + 0.001


def placed_on_a(editor, staff, class_name, chance):
    symbol = editor.place("a", _entries(staff)[class_name], editor.at("a", 0.5, chance.uniform(0.3, 0.7)))
    if class_name == "TouchPattern":
        editor.score.add(_PULSE | {"time": 0.5}, symbol)
    if class_name == "Tempo":
        # A faster tempo would end a picture's map before the times that the tests use.
        editor.score.change(symbol, {"bpm": 60})
    return symbol


class Judge:
    """Compares what a score plays with what its page shows."""

    def __init__(self, editor):
        self.editor, self.canvas = editor, editor.canvas

    def shown_s(self, symbol):
        clef = self.canvas.clef(staff_of(self.canvas, symbol))
        return min(clef.locate(start_of(self.canvas, leaf))[0] for leaf in leaves(symbol))

    def signals(self, symbol, compiler=None):
        ids = {each.id for each in symbol.walk()}
        # A suit rests from time 0 until its first touch. No symbol of these tests is at time 0.
        return [each for each in (compiler or self.editor.compiled()).signals if each.symbol_id in ids and each.start_s]

    def played(self, symbol):
        """Return what a symbol plays, with times from its first signal."""
        signals = self.signals(symbol)
        first_s = min((each.start_s for each in signals), default=0)
        return sorted((round(each.start_s - first_s, 3), round(getattr(each, "pitch", 0), 2)) for each in signals)

    def agrees(self, symbol, staff):
        canvas, compiler = self.canvas, self.editor.compiled()
        assert [str(each) for each in compiler.findings if each.symbol_id in {s.id for s in symbol.walk()}] == []
        assert staff_of(canvas, symbol).id == staff
        assert [figure.fault for figure in canvas.draw(None, symbol).walk() if figure.fault] == []
        clef = canvas.clef(staff)
        for leaf in leaves(symbol):
            start, signals = start_of(canvas, leaf), self.signals(leaf, compiler)
            assert canvas.box(leaf).grown(0.01).meets(canvas.box(leaf).around([start]))
            assert {each.part for each in signals} <= {staff}
            if signals and clef.is_timed:
                assert min(each.start_s for each in signals) == pytest.approx(clef.locate(start)[0], abs=1e-3)
            notes = [each for each in signals if isinstance(each, Note)]
            if notes and shows_pitch(canvas, staff) and leaf.class_name not in ("DrawnPath", "DrawnGroup"):
                low, high = pitches_at(clef, start)
                assert low <= notes[0].pitch <= high


def shows_pitch(canvas, staff):
    """Return whether a staff has a scale of pitches. A Laban staff has columns, and an odot staff has scripts."""
    return canvas.symbol(staff).class_name not in ("LabanStaff", "OdotStave")


@pytest.mark.parametrize(("staff", "class_name"), PAIRS[: trials(len(PAIRS))])
def test_each_gesture_plays_what_the_page_shows(staff, class_name):
    chance = random.Random(f"{staff} {class_name}")
    editor = OpenScore(block_of(staff, "a"))
    canvas, judge = editor.canvas, Judge(editor)
    original = placed_on_a(editor, staff, class_name, chance)
    is_timed = canvas.clef("a").is_timed and class_name not in ("MapBox", "TextSymbol")
    judge.agrees(original, "a")
    for is_grouped in (False, True):
        before, played = editor.score.root.to_dict(), judge.played(original)
        start, shown_s = start_of(canvas, leaves(original)[0]), judge.shown_s(original)

        [copy] = editor.select(original).duplicate()
        judge.agrees(copy, "a")
        assert math.dist(start_of(canvas, leaves(copy)[0]), start_of(canvas, leaves(original)[0])) > 5
        editor.undo()

        to_s = chance.choice((4.5, 5, 5.5))
        level = canvas.clef("a").locate(start)[1]
        [copy] = editor.select(original).copy().paste(editor.at("a", to_s, level), snap=False)
        judge.agrees(copy, "a")
        if is_timed:
            assert judge.shown_s(copy) == pytest.approx(to_s, abs=1e-3)
            assert [time_s for time_s, _ in judge.played(copy)] == [time_s for time_s, _ in played]
        if is_timed and staff != "DrawnStaff":
            assert judge.played(copy) == played
        editor.undo()

        editor.select(original).drag(start, editor.at("a", shown_s + 1, level + chance.choice((0, 0.1))), snap=False)
        judge.agrees(original, "a")
        if is_timed:
            assert judge.shown_s(original) == pytest.approx(shown_s + 1, abs=1e-3)
        editor.undo()
        assert editor.score.root.to_dict() == before

        if is_grouped:
            break
        [second] = editor.select(original).duplicate()
        signals = [(each.part, each.start_s, each.end_s) for each in editor.compiled().signals]
        try:
            [original] = editor.select(original, second).tool("Group")
        except ScoreError:
            assert class_name in ("OdotSymbol", "MapBox")
            break
        judge.agrees(original, "a")
        if original.class_name == "Group":
            assert [(each.part, each.start_s, each.end_s) for each in editor.compiled().signals] == signals


_chance = random.Random(16)
CROSSINGS = [(staff, name, other) for staff, name in PAIRS for other in {staff, *_chance.sample(STAVES, 2)}]
CROSSINGS = sorted({*CROSSINGS, *((s, n, o) for s, n in PAIRS for o in STAVES[1:3] if s in STAVES[1:3])})
_chance.shuffle(CROSSINGS)


@pytest.mark.parametrize(("staff", "class_name", "other"), CROSSINGS[: trials(len(CROSSINGS))])
def test_a_symbol_on_another_staff_plays_there_as_shown_or_is_refused(staff, class_name, other):
    chance = random.Random(f"{staff} {class_name} {other}")
    editor = OpenScore(block_of(staff, "a"), block_of(other, "b"))
    canvas, judge = editor.canvas, Judge(editor)
    original = placed_on_a(editor, staff, class_name, chance)
    if chance.random() < 0.5:
        with suppress(ScoreError):
            [original] = editor.select(original, *editor.duplicate()).tool("Group")
    before, notes = editor.score.root.to_dict(), [each for each in judge.signals(original) if isinstance(each, Note)]
    start, end = start_of(canvas, leaves(original)[0]), editor.at("b", 5, chance.uniform(0.3, 0.7))
    is_timed = canvas.clef("b").is_timed and class_name not in ("MapBox", "TextSymbol")
    must_fit = class_name in _entries(other) or (notes and {staff, other} == {"PartStave", "FiveLineStave"})

    for is_paste in (True, False):
        try:
            editor.select(original)
            [placed] = editor.copy().paste(end, snap=False) if is_paste else editor.drag(start, end, snap=False)
        except ScoreError:
            if must_fit:
                raise
            assert editor.score.root.to_dict() == before
            continue
        judge.agrees(placed, "b")
        if is_timed:
            assert judge.shown_s(placed) == pytest.approx(5, abs=1e-3)
        pitches = [each.pitch for each in judge.signals(placed) if isinstance(each, Note)]
        assert len(pitches) == len(notes)
        if notes and staff not in ("DrawnStaff", "OdotStave"):
            moved = pitches[0] - notes[0].pitch
            assert pitches == pytest.approx([note.pitch + (0 if is_paste else moved) for note in notes])
            low, high = pitches_at(canvas.clef("b"), end)
            assert is_paste or not shows_pitch(canvas, "b") or low - 0.5 <= pitches[0] <= high + 0.5
        editor.undo()
        assert editor.score.root.to_dict() == before
