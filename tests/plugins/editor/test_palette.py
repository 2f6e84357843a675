"""What the palette offers and calls things, and where the staves that it adds go."""

import re
from types import SimpleNamespace

import pytest

from scorehub import Box, Canvas, Score, load_score
from scorehub_edit_tools.converting import Converter
from scorehub_editor.editing import creating
from scorehub_editor.editing.names import class_label, entry_labels, hint_of, symbol_label
from scorehub_editor.editing.view_state import ViewState
from scorehub_editor.launch import new_score
from scorehub_editor.protocol.requests import Create
from scorehub_print.pages import Book
from scorehub_print.paper import Paper
from support import ROOT, note, score_of
from support.notation import notes, odot

FAR_BELOW = (900, 5000)
OLD_NOTE = "BasicSymbolOverridePreview"


def view_of(score):
    sent = []
    view = ViewState(SimpleNamespace(send=lambda message, **_: sent.append(message)), Canvas(score))
    view.sent = sent
    return view


def place(view, class_name, at, final=True):
    choice = [entry["class"] for entry in view.canvas.palette(view.context)].index(class_name)
    reply = creating.create(view, Create(mode="place", choice=choice, stroke=[at], zoom=1, snap=True, final=final))
    return view.selection[0] if final else reply


def every_palette():
    """The palette of each class inside each class that offers it, beginning with an empty score and an odot score."""
    staves = odot()
    yield from ((staves, symbol) for symbol in staves.score)
    waiting, seen = [()], set()
    for entries in waiting:
        canvas = Canvas(Score())
        symbol = canvas.score.root
        for entry in entries:
            symbol = canvas.score.add(canvas.create(entry, symbol, [canvas.clef(symbol).box.centre]), symbol)
        yield canvas, symbol
        for entry in canvas.palette(symbol):
            definition = canvas.definitions[entry["class"]]
            # What a bar offers depends on its staff.
            key = entry["class"], symbol.class_name if entry["class"] == "Measure" else ""
            if key not in seen and (definition.palette or definition.is_container):
                seen.add(key)
                waiting.append((*entries, entry))


@pytest.mark.live
def test_every_palette_has_distinct_names_that_are_neither_numbered_nor_from_the_code():
    containers = set()
    for canvas, container in every_palette():
        containers.add(container.class_name)
        palette = canvas.palette(container)
        # Compare the names that the classes give, because the editor would tell equal ones apart by itself.
        given = [entry.get("display_name") or canvas.definitions[entry["class"]].display_name for entry in palette]
        assert entry_labels(canvas, palette) == given, container.class_name
        assert len({name.casefold() for name in given}) == len(given), given
        for name, entry in zip(given, palette, strict=True):
            assert not re.search(r"^$|\d$|[a-z][A-Z]|_|[Ss]tave|[Ss]ymbol|[Ee]vent", name), name
            assert not re.search(r"\b([A-Z][a-z]+){2}", hint_of(canvas, entry["class"]).replace("MusicXML", ""))
    assert {name for name, definition in canvas.definitions.items() if definition.palette} - containers == {OLD_NOTE}


def test_a_plugins_entries_and_templates_are_told_apart_and_a_name_is_not_stored(tmp_path):
    (tmp_path / "bells.py").write_text(
        "import scorehub\nfrom scorehub_staves.notes import BasicSymbol\n"
        "class HandBell(BasicSymbol): pass\n"
        "@scorehub.hookimpl\ndef scorehub_definitions(): return [HandBell]\n"
    )
    score = Score(score_of(a=[]))
    own = [{"class": "HandBell", "pitch": pitch} for pitch in (60, 72)]
    score.change("a", {"palette": [*own, {"class": "Cue", "name": "dark", "display_name": "Blackout"}]})
    score.change(score.root, {"palette": [{"class": "Cue", "template": "Note"}]})
    canvas = Canvas(score, tmp_path)
    labels = entry_labels(canvas, palette := canvas.palette("a"))
    assert labels[:5] == ["Note (template)", "Hand bell: pitch 60", "Hand bell: pitch 72", "Blackout", "Note"]
    assert canvas.create(palette[3], "a", [canvas.clef("a").point(1)]) == {"class": "Cue", "name": "dark", "time": 1}


def test_a_class_for_old_scores_is_not_offered_but_is_held_drawn_and_played():
    canvas = Canvas(Score(score_of(a=[note(64, 1, 0.5, id="old") | {"class": OLD_NOTE}])))
    assert OLD_NOTE not in [entry["class"] for entry in canvas.palette("a")]
    assert Converter(canvas, canvas.score["a"]).converted({"class": OLD_NOTE}) == {"class": OLD_NOTE}
    assert (notes(canvas), canvas.draw(None, "old").fault) == ([(1, 0.5, 64)], "")
    assert class_label(canvas, OLD_NOTE) == "Plain note"


def test_new_symbols_and_the_context_are_not_named_after_classes():
    view = view_of(new_score())
    view.context = view.canvas.score["melody"]
    view.context = made = place(view, "FiveLineStaveEvent", view.canvas.clef("melody").point(1))
    view.refresh()
    [steps] = [message["context"] for message in view.sent if "context" in message]
    assert (made.id, [step["label"] for step in steps]) == ("note-4", ["Score", "system", "melody", "Note"])
    assert symbol_label(view.canvas, view.canvas.score.add({"class": "FiveLineStave"})) == "Five-line staff"


def symbolist_score():
    oboe = {"id": "oboe", "class": "FiveLineStave", "contents": [{"class": "FiveLineStaveEvent", "time": 0.5}]}
    system = {
        "id": "trio",
        "class": "SystemContainer",
        "x": 200,
        "y": 100,
        "time": 0,
        "duration": 1,
        "contents": [oboe],
    }
    return Score({"id": "Score", "class": "RootSymbol", "contents": [system]})


def shipped(name):
    return lambda: load_score(ROOT / "configs" / name)


def printed_together(canvas):
    """The ids of the staves on each different printed line."""
    lines = (placed.line for page in Book(canvas, Paper(until_s=1)).pages() for placed in page.lines)
    return {tuple(f.id for f in line.figure.walk() if canvas.definition_of(f.symbol).is_stave) for line in lines}


@pytest.mark.parametrize(
    ("make", "class_name", "neighbour"),
    [
        (new_score, "FiveLineStave", "sounds"),
        (new_score, "PartStave", "sounds"),
        (new_score, "TouchStave", "sounds"),
        (symbolist_score, "FiveLineStave", "oboe"),
        (symbolist_score, "PartStave", "oboe"),
        (symbolist_score, "TouchStave", "oboe"),
        (shipped("haptic-suit/back-to-back.json"), "TouchStave", "tune"),
        (shipped("everything/reach.json"), "FiveLineStave", "voice"),
        (shipped("everything/reach.json"), "LabanStaff", "dancer"),
    ],
)
def test_a_new_staff_joins_its_neighbour_on_the_page_and_in_print(make, class_name, neighbour):
    view = view_of(score := make())
    staff, canvas = place(view, class_name, FAR_BELOW), view.canvas
    siblings = list(score[neighbour].parent.children)
    assert siblings[siblings.index(score[neighbour]) + 1] is staff
    new, old = canvas.clef(staff), canvas.clef(neighbour)
    for time_s in (0, 1):
        assert new.point(time_s)[new.upright] == pytest.approx(old.point(time_s)[old.upright])
    assert any({staff.id, neighbour} <= set(line) for line in printed_together(canvas))


def test_a_new_staff_goes_where_the_pointer_is_and_the_page_is_told_once():
    view = view_of(score := new_score())
    view.visible = Box(0, 0, 800, 600)
    view.refresh()
    at = view.canvas.clef("sounds").point(2, 0.9)
    assert place(view, "FiveLineStave", at, final=False)["label"] == "Above sounds"
    place(view, "FiveLineStave", at)
    view.refresh()
    view.refresh()
    assert [staff.id for staff in score["system"].children] == ["melody", "part-1", "sounds"]
    [told] = [message["new_staff"] for message in view.sent if "new_staff" in message]
    assert told["box"] == view.canvas.box("part-1")[:4]


def test_placing_ends_after_whatever_takes_a_place_of_its_own_on_the_page():
    view = view_of(score := new_score())
    for context, expected in ((score.root, {"TextSymbol"}), (score["melody"], None)):
        view.context = context
        view.refresh()
        offers = [message["palette"] for message in view.sent if "palette" in message][-1]
        goes_on = {offer["className"] for offer in offers if not offer["isStaff"]}
        assert goes_on == (expected or {offer["className"] for offer in offers})


@pytest.mark.parametrize("make", [new_score, symbolist_score])
@pytest.mark.parametrize("between", [[], ["LabanStaff", "CartesianPlot"]])
def test_a_staff_stored_beside_a_system_prints_with_it(make, between):
    score = make()
    in_system = [staff.id for staff in score.root.children[0].children]
    for data in (*({"class": name} for name in between), {"id": "late", "class": "PartStave", "contents": [note()]}):
        score.move(score.add(data), score.root, len(score.root.children) - 1)
    canvas = Canvas(score)
    assert (*in_system, "late") in printed_together(canvas)
    line = next(Book(canvas, Paper()).pages()).lines[0].line
    top = {figure.id: min(mark.box.y for mark in figure.marks) for figure in line.figure.walk() if figure.marks}
    assert top["late"] == pytest.approx(canvas.view(in_system[-1]).bottom + 20)


def test_a_system_that_has_ended_leaves_the_later_lines_to_the_staff_beside_it():
    score = new_score()
    score.move(score.add({"id": "late", "class": "PartStave", "contents": [note(60, 20, id="n")]}), score.root, 1)
    lines = [placed.line for page in Book(Canvas(score), Paper()).pages() for placed in page.lines]
    drawn = [{figure.id for figure in line.figure.walk()} - {"Score"} for line in lines]
    assert drawn == [{"system", "melody", "sounds", "late"}, {"late", "n"}]
    assert [mark.words for mark in lines[1].ruler if mark.words.isalpha()] == ["late"]


def test_a_lane_is_offered_beside_a_page_of_music():
    canvas = Canvas(Score())
    assert {"class": "Lane"} not in canvas.palette(canvas.score.root)
    canvas.score.add({"class": "Image"})
    assert {"class": "Lane"} in canvas.palette(canvas.score.root)


@pytest.mark.parametrize("class_name", ["Curve", "LFO", "Envelope"])
def test_a_new_control_takes_the_name_of_its_nearest_neighbour(class_name):
    def curve(name, time_s, value=0.5):
        return {"class": "Curve", "name": name, "time": time_s, "points": [[0, value], [1, value]]}

    others = [curve("cutoff", 0), curve("fold", 3), curve("program", 5), curve("xy", 5, [0, 1])]
    canvas = Canvas(Score(score_of(a=others, b=[], c=[curve("level", 0), curve("fold", 5)])))

    def name_on(staff, kind=class_name):
        return canvas.create(kind, staff, [canvas.clef(staff).point(5)])["name"]

    assert [name_on(staff) for staff in "abc"] == ["fold", "level", "level"]
    assert name_on("a", curve("level", 0) | {"class": class_name, "template": "swell"}) == "level"
