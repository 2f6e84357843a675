"""What the inspector offers, and what becomes of the values that are entered in it."""

from typing import Annotated

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scorehub import Canvas, Score, ScoreError, SymbolAttributes, attribute
from scorehub._canvas.canvas import canvas_for
from scorehub._canvas.form_fields import fields_of
from scorehub._show.compiled_show import CompiledShow
from scorehub_editor.editing.attributes import AttributeSetter
from scorehub_editor.editing.forms import shared_fields, tool_parameters
from support import PLUGINS, curve, note, score_of, symbol, trials, write_plugin, write_show


def canvas_with(*symbols):
    return canvas_for(Score(score_of(*symbols)), PLUGINS)


def enter(canvas, name, typed, ids=("s",), setter=None):
    (setter or AttributeSetter()).set(canvas, [canvas.score[each] for each in ids], name, typed)


def stored(canvas, symbol_id="s"):
    return {key: value for key, value in canvas.score[symbol_id].attributes.items() if key not in ("id", "class")}


def form(canvas, *ids):
    return {field["name"]: field for field in shared_fields(canvas, [canvas.score[each] for each in ids])["fields"]}


@pytest.mark.parametrize(
    ("class_name", "before", "name", "typed", "after"),
    [
        ("LabanTurn", {"by": 90}, "to", "0", {"to": 0}),
        ("LabanTurn", {"To": 90}, "by", "-45", {"by": -45}),
        ("TouchPulse", {"zone": "waist", "x": 0.2, "y": 1}, "place", "nape", {"place": "nape"}),
        ("TouchPulse", {"place": "chest"}, "y", "0,5", {"y": 0.5}),
        ("TouchPulse", {"zone": "waist", "x": 0.2}, "y", "1", {"zone": "waist", "x": 0.2, "y": 1}),
        ("TouchPulse", {"x": 0.2}, "place", None, {"x": 0.2}),
        ("TouchMetronome", {"bars": 2}, "duration", "3", {"duration": 3}),
        ("TouchPlay", {"pattern": "p"}, "file", "a.tact", {"file": "a.tact"}),
        ("FiveLineStaveEvent", {"ratio": "3/2", "fundamental": 60}, "midi", "C#4", {"midi": "C#4"}),
        ("FiveLineStaveEvent", {"midi": 60}, "ratio", "3/2", {"ratio": "3/2"}),
        ("BasicSymbol", {"hz": 440}, "pitch", "60", {"pitch": 60}),
        ("BasicSymbol", {"Pitch": 50}, "pitch", "60", {"pitch": 60}),
        ("Text", {"file": "a.txt"}, "text", "12", {"text": "12"}),
        ("Text", {"text": "a"}, "text", "[1]", {"text": "[1]"}),
        ("Rectangle", {"tempo": 60}, "follow", True, {"follow": True}),
        ("Rectangle", {"tempo": 60}, "follow", False, {"tempo": 60, "follow": False}),
        ("Rectangle", {}, "map", "[[0, 1, 0, 1, 0, 2]]", {"map": [[0, 1, 0, 1, 0, 2]]}),
        ("SignalGraph", {"control": "a/x"}, "signal", "mine", {"signal": "mine"}),
        ("MapBox", {}, "again", "4", {"again": [4]}),
        ("MapBox", {}, "again", 4, {"again": [4]}),
        ("MapBox", {}, "again", "17/2", {"again": ["17/2"]}),
        ("MapBox", {"again": [1]}, "again", "4, 17/2", {"again": [4, "17/2"]}),
        ("Curve", {"points": [[0, 1], [1, 0]]}, "points", "[0, 1]", {"points": [[0, 1]]}),
        ("Envelope", {}, "shape", "2.5", {"shape": 2.5}),
        ("BasicSymbol", {"mine": [1, 2]}, "mine", "3", {"mine": [3]}),
        ("LabanTurn", {"by": 90, "flow": False}, "flow", None, {"by": 90}),
    ],
)
def test_an_entry_is_read_by_its_class_and_clears_its_alternatives_in_one_edit(class_name, before, name, typed, after):
    canvas, edits = canvas_with(symbol(class_name, id="s", **before)), []
    canvas.score.watch(edits.append)
    enter(canvas, name, typed)
    assert stored(canvas) == after
    assert len(edits) == (before != after)


@pytest.mark.parametrize(
    ("data", "name", "typed", "message"),
    [
        (symbol("LabanTurn", by=90), "by", None, 'either "by"'),
        (symbol("LabanFlexion", column="head", degrees=9), "degrees", "", "degrees: this cannot be empty"),
        (note(), "amp", "loud", 'amp: "loud" is not a number'),
        (note(), "time", "1e999", "time: "),
        (note(mine=1), "mine", "much", 'mine: "much" is not a number'),
        (symbol("MapBox"), "again", "4, soon", "again, item 2: "),
        (symbol("TouchPulse"), "place", "waist", 'write it as "zone"'),
    ],
)
def test_a_refused_entry_changes_nothing(data, name, typed, message):
    canvas = canvas_with(data | {"id": "s"})
    with pytest.raises(ScoreError, match=message):
        enter(canvas, name, typed)
    assert canvas.score["s"].to_dict() == data | {"id": "s"}


def test_every_selected_symbol_must_accept_the_entry():
    canvas = canvas_with(symbol("LabanTurn", id="s", by=90), symbol("LabanTurn", id="t", to=90))
    with pytest.raises(ScoreError, match='either "by"'):
        enter(canvas, "by", None, ["s", "t"])
    enter(canvas, "by", "30", ["s", "t"])
    assert (stored(canvas), stored(canvas, "t")) == ({"by": 30}, {"by": 30})


def test_a_value_that_the_class_works_out_again_is_not_dropped_silently():
    shape = symbol("DrawnCircle", id="s", width=20, height=20)
    canvas = canvas_for(Score(symbol("Drawing", contents=[symbol("DrawnStaff", contents=[shape])])), PLUGINS)
    with pytest.raises(ScoreError, match="aspect: it follows from other attributes"):
        enter(canvas, "aspect", "2")


def test_whichever_of_seconds_and_beats_is_typed_last_counts():
    # The seconds of this note override its bar, because they disagree.
    canvas = canvas_with(symbol("Tempo", time=0, bpm=120), note(id="s", time=9, bar=2, duration_beats=1))
    enter(canvas, "beat", "2")
    enter(canvas, "duration_beats", "3")
    assert canvas.score["s"].span_s == (2.5, 4)
    enter(canvas, "time", "1")
    assert [stored(canvas)[key] for key in ("time", "bar", "beat")] == [1, 1, 3]


def test_a_picked_colour_keeps_the_opacity_and_the_items_of_a_list_are_read():
    canvas = canvas_with(symbol("DrawnCircle", id="s", color=[0, 0, 0, 0.5]))
    enter(canvas, "color", "#ff3300")
    enter(canvas, "bindings", [{"parameter": "cutoff", "from": "0, 50", "expr": ""}])
    assert stored(canvas)["color"] == [1, 0.2, 0, 0.5]
    assert stored(canvas)["bindings"] == [{"parameter": "cutoff", "from": [0, 50]}]


def test_the_unplayed_box_keeps_a_list_of_attributes():
    canvas, setter = canvas_with(note(id="s", mine=1, unplayed=["mine"]), note(id="t")), AttributeSetter()
    assert [form(canvas, "s")[name]["value"] for name in ("unplayed", "unplayed attributes")] == [False, "mine"]
    assert not form(canvas, "s", "t")["unplayed"]["mixed"]
    for is_ticked, values in ((False, [["mine"], None]), (True, [True, True]), (False, [["mine"], None])):
        enter(canvas, "unplayed", is_ticked, ["s", "t"], setter)
        assert [stored(canvas, each).get("unplayed") for each in "st"] == values
    enter(canvas, "unplayed attributes", "mine, yours")
    assert stored(canvas)["unplayed"] == ["mine", "yours"]


@settings(max_examples=trials(150), deadline=None, derandomize=True, database=None)
@given(
    name=st.sampled_from(["again", "date", "x", "map"]),
    typed=st.text('[]{}",;:/.-e 019naNI', max_size=12) | st.text(max_size=6),
)
def test_any_text_is_usable_or_refused(name, typed):
    canvas = canvas_with(symbol("MapBox", id="s"))
    try:
        enter(canvas, name, typed)
    except ScoreError:
        assert stored(canvas) == {}
    else:
        assert canvas.values("s") is not None
        assert (name in stored(canvas)) == bool(typed.strip())


RIG = """
outputs.sound = { type = "synth" }
outputs.lights = { type = "artnet", host = "127.0.0.1", fixtures.wash = { address = 1, channels = ["dimmer"] } }
inputs.desk = { type = "osc", port = 9000, commands = [{ on = "a", do = "locate", marker = "Coda" }] }
routes = [
    { from = "a", to = "sound" },
    { from = "*/glow", to = "lights/wash" },
    { from = "a/note.vowel", to = "sound/level" },
    { from = "b", to = "lights" },
]
"""


def test_the_lists_come_from_the_show_the_score_and_the_folder(tmp_path):
    a = [
        curve("x", [[0, 0]], id="on a", time=0),
        note(contents=[symbol("LFO", id="in a note")]),
        symbol("Marker", id="marker", name="A", time=0),
        symbol("Tempo", id="tempo", bpm=60, time=0),
        symbol("TouchPlay", id="play", pattern="tap"),
    ]
    b = [symbol("LFO", id="on b", time=0), symbol("TouchPattern", name="tap"), symbol("SignalGraph", id="graph")]
    (tmp_path / "felt").mkdir()
    for name in ("felt/One.TACT", ".hidden.tact", "other.txt"):
        (tmp_path / name).touch()
    show = CompiledShow(write_show(tmp_path, RIG, a=a, b=b))
    canvas = canvas_for(show.score, show.plugins, compiled=show)

    def choices(symbol_id, name):
        return form(canvas, symbol_id)[name]["choices"]

    assert sorted(choices("on a", "name")) == ["azimuth", "glow", "level", "xy"]
    assert choices("on b", "name") == ["glow", "wash.dimmer"]
    assert {"bend", "level", "vowel"} <= set(choices("in a note", "name"))
    assert choices("marker", "name") == ["Coda"]
    assert choices("tempo", "part") == ["a", "b"]
    assert (choices("play", "pattern"), choices("play", "file")) == (["tap"], ["felt/One.TACT"])
    assert {"a/x", "b/value"} <= set(choices("graph", "control"))


def test_a_follower_is_offered_its_siblings_and_its_leaders_maps():
    page = symbol("Rectangle", id="page", maps={"bars": [[0, 1, 0, 1, 0, 2]]}, contents=[symbol("MapBox", map="drawn")])
    canvas = canvas_for(Score(symbol("Scene", contents=[page, symbol("Ellipse", id="s", sync="page")])), PLUGINS)
    assert [form(canvas, "s")[name]["choices"] for name in ("sync", "sync_map")] == [["page"], ["bars", "drawn"]]


def test_fixed_words_have_a_closed_list_and_shapes_an_open_one():
    canvas = canvas_with(symbol("TouchPulse", id="s"), symbol("LabanTurn", id="t", by=1))
    fields = form(canvas, "s") | form(canvas, "t")
    for name, word, is_open in (("zone", "waist", False), ("place", "nape", False), ("easing", "smooth", True)):
        assert (word in fields[name]["choices"], fields[name]["free_text"]) == (True, is_open)
    assert "step" not in fields["easing"]["choices"]


def test_hints_on_a_type_reach_an_optional_attribute():
    class Attributes(SymbolAttributes):
        glow: Annotated[str, attribute(kind="colour", choices=["none"])] | None = attribute(
            None, description="Its own."
        )

    (field,) = fields_of(Attributes, {}, lambda hints: hints.choices)
    assert (field["kind"], field["choices"], field["description"]) == ("colour", ["none"], "Its own.")


PLUGIN = """
from scorehub import Definition, SymbolAttributes, Tool, attribute, hookimpl

class Settings(SymbolAttributes):
    hue: str = attribute("", kind="colour", excludes=["kelvin"])
    kelvin: float | None = None
    beside: str = attribute("", choices=lambda canvas, symbol: [each.id for each in symbol.walk()])
    broken: str = attribute("", choices=lambda canvas, symbol: 1 / 0)
    steps: list[int] = []

class Lamp(Definition):
    Attributes = Settings

class Relight(Tool):
    Parameters = Settings

    def run(self, canvas, symbols, values): ...

@hookimpl
def scorehub_definitions():
    return [Lamp]

@hookimpl
def scorehub_tools():
    return [Relight]
"""


def test_a_plugins_class_and_tool_get_the_same_forms(tmp_path):
    write_plugin(tmp_path, "lamp", PLUGIN)
    canvas = Canvas(Score(score_of(symbol("Lamp", id="s", hue="#fff"))), tmp_path / "plugins")
    assert [form(canvas, "s")[name]["choices"] for name in ("beside", "broken")] == [["s"], []]
    enter(canvas, "kelvin", "3200")
    assert stored(canvas) == {"kelvin": 3200}
    (tool,) = (each for each in canvas.tools() if each.name == "Relight")
    hue, kelvin, beside, *_ = canvas.fields(tool)
    assert (hue["kind"], kelvin["excludes"], beside["choices"]) == ("colour", ["hue"], ["Score", "a", "s"])
    assert tool_parameters(canvas, "Relight", {"steps": "3", "kelvin": "0,5"}) == {"steps": [3], "kelvin": 0.5}
    with pytest.raises(ScoreError, match='kelvin: "warm" is not a number'):
        tool_parameters(canvas, "Relight", {"kelvin": "warm"})


@pytest.mark.parametrize(
    ("typed", "seconds"), [("0:05.5", 5.5), ("2:03,25", 123.25), ("1:00:01", 3601), ("500ms", 0.5), ("1,5 s", 1.5)]
)
def test_a_time_may_be_typed_as_the_page_shows_it_or_with_its_unit(typed, seconds):
    canvas = canvas_with(note(id="s"))
    for name in ("time", "duration"):
        enter(canvas, name, typed)
        assert stored(canvas)[name] == seconds
    for name, wrong in (("amp", typed), ("time", "1:75"), ("time", "ms")):
        with pytest.raises(ScoreError, match="is not a number"):
            enter(canvas, name, wrong)


@pytest.mark.parametrize(("listed", "hz"), [(["hz"], 5), (["take"], None)])
def test_a_typed_pitch_keeps_a_frequency_that_is_the_users_own_data(listed, hz):
    canvas = canvas_with(symbol("Group", unplayed=listed, contents=[note(id="s", hz=5)]))
    enter(canvas, "pitch", "72")
    assert (stored(canvas)["pitch"], stored(canvas).get("hz")) == (72, hz)
