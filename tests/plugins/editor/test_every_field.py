"""In every field of every class, what the page sends is kept and takes effect, or is refused with a message."""

import json
import pickle

import pytest

from scorehub import ScoreError
from scorehub._notation.compiler import Compiler
from scorehub_editor.editing.attributes import AttributeSetter
from scorehub_editor.editing.forms import shared_fields
from support import PLUGINS
from support.palettes import CLASSES, placed, ways_in

pytestmark = pytest.mark.live

#: A valid entry for each field whose type does not tell one.
ENTRIES = {
    "again": "4",
    "accents": "2",
    "bindings": [{"parameter": "cutoff", "from": "0, 50"}],
    "components": "height",
    "d": "M 0 0 L 40 30",
    "date": "3/8",
    "expr": "/pitch = 70",
    "length": "3/4",
    "levels": ", ".join(["0.5"] * 20),
    "map": "[[0, 1, 0, 1, 0, 2]]",
    "maps": '{"bars": [[0, 1, 0, 1, 0, 2]]}',
    "music": "X:1\nL:1/4\nK:C\nG A |]",
    "prototypes": '{"a": {}}',
    "ratio": "7/4",
    "svg": '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"><circle r="4"/></svg>',
    "values": "0.5 0.1",
    "Curve.points": "[0, 1], [2, 0]",
    "MapBox.map": "bars",
    "PathSymbol.points": '{"x": 0, "y": 0, "moveTo": true}, {"x": 30, "y": -10}',
    "Polygon.points": "[0, 0], [0.1, 0], [0, 0.2]",
    "TouchStroke.points": "chest, nape",
    "TriggerPattern.pattern": "3/8",
}
_FOLLOWS = {"sync": "leader"}
_MAPPED = {"map": [[0, 1, 0, 1, 0, 2]]}
#: The attributes without which a field has nothing to act on.
COMPANIONS = {
    "accid": {"midi": 61},
    "align": _FOLLOWS,
    "aspect": {"rotation": 0.5},
    "bpm": _MAPPED,
    "date": _FOLLOWS,
    "follow": _FOLLOWS,
    "tempo": _FOLLOWS,
    "fundamental": {"ratio": "3/2"},
    "length": _FOLLOWS | {"stretch": "h"},
    "maps": {"use_map": "bars"},
    "outline_width": {"outline": "ink"},
    "part": _MAPPED,
    "shape": {"attack": 0.1},
    "stretch": _FOLLOWS,
    "stroke_gap": {"stroke_dash": 4},
    "sync_map": _FOLLOWS | {"date": "1"},
    "time": _MAPPED,
}
#: These reach the class, but act on what a score of one new symbol does not have.
NEEDS_MORE = {
    *("flow", "flow_limit", "LabanStaff.easing"),  # other signs
    *("DrawnStaff.high_pitch", "DrawnStaff.low_pitch", "prototypes"),  # contents
    *("Image.page", "Image.width"),  # a file
    *(f"SignalGraph.{name}" for name in ("frames", "high", "low", "signal", "thickness", "window")),  # a live signal
    *("Music.expressive", "DataPoint.duration"),  # marks of expression; a time
    "Scene.name",  # a request that names it
}


def entries_for(class_name, field):
    """Return valid values that differ from the present one, in the form in which the page sends them."""
    name, now = field["name"], field["default"] if field["value"] is None else field["value"]
    if field["type"] == "boolean":
        return [True, False] if now is None else [not now]
    if field["type"] in ("number", "integer"):
        low, high = field["minimum"], field["maximum"]
        numbers = [(now or 0) + 1, 2 * (now or 0) + 30] + ([(now or 1) / 2] if field["type"] == "number" else [])
        numbers = [90] if name.endswith("bpm") else numbers
        return [repr(n) for n in numbers if (low is None or n >= low) and (high is None or n <= high)]
    if field["kind"] == "colour":
        return ["#3366cc"]
    if choices := [choice for choice in field["choices"] if choice != now]:
        return choices[:2] + choices[2:][-1:]
    return [ENTRIES.get(f"{class_name}.{name}", ENTRIES.get(name, "word"))]


def outcome(canvas):
    """Return what is played, what is drawn, and what the check says."""
    compiler = Compiler(PLUGINS.definitions)
    compiler.compile(canvas.score)
    marks = [[mark.svg() for mark in figure.marks] for figure in canvas.draw().walk()]
    times_s = [(clef.start_s, clef.end_s) for clef in canvas.staves().values()]
    canvas.advance(1.5)
    later = [figure.box for figure in canvas.draw().walk()]
    canvas.advance(0)
    return pickle.dumps(compiler.signals), marks, times_s, later, compiler.findings


def fields_of(canvas, symbol):
    return {field["name"]: field for field in json.loads(json.dumps(shared_fields(canvas, [symbol])))["fields"]}


def restore(canvas, stored):
    canvas.apply({symbol: dict.fromkeys(symbol.attributes) | data for symbol, data in stored.items()})


def new_symbol(class_name):
    """Return a canvas and a symbol on it. A shape lies on a staff, and a placed object has a leader beside it."""
    ways = ways_in()[class_name]
    is_placed = "sync" in PLUGINS.definitions[class_name].Attributes.model_fields
    homes = [("Scene",)] if is_placed else [("DrawnStaff",), ("OdotStave",)] * class_name.startswith(("Drawn", "Odot"))
    canvas, symbol = placed(next((way for way in ways if way[-2:-1] in homes), ways[0]))
    if is_placed:
        maps = {"map": [[-1, 1, -1, 1, 0, 4]], "maps": {"slow": [[-1, 1, -1, 0, 0, 9]]}}
        canvas.score.add({"id": "leader", "class": "Rectangle", "width": 1, **maps}, symbol.parent)
        canvas.score.add({"class": "Ellipse", "sync": "word"}, symbol.parent)
    return canvas, symbol


def snapshot(canvas):
    return {each: dict(each.attributes) for each in canvas.score.root.walk()}


@pytest.mark.parametrize("class_name", CLASSES)
def test_a_valid_entry_is_kept_and_takes_effect(class_name):
    canvas, symbol = new_symbol(class_name)
    new, idle = snapshot(canvas), set()
    # Engraving is slow, and the other placed objects cover the attributes that they share with it.
    shared = canvas.definition_of(symbol).Attributes.shown_last if class_name == "Music" else ()
    for name in sorted(fields_of(canvas, symbol).keys() - {"id", "unplayed", *shared}):
        restore(canvas, new)
        declared = canvas.definition_of(symbol).Attributes.model_fields
        canvas.score.change(symbol, {key: value for key, value in COMPANIONS.get(name, {}).items() if key in declared})
        field, stored, before, values = (
            fields_of(canvas, symbol)[name],
            snapshot(canvas),
            outcome(canvas),
            canvas.values(symbol),
        )
        acts = False
        for entry in entries_for(class_name, field):
            AttributeSetter().set(canvas, [symbol], name, entry)
            shown = fields_of(canvas, symbol)[name]["value"]
            if field["type"] in ("number", "integer"):
                assert shown == pytest.approx(float(entry), abs=1e-3), name
            elif isinstance(entry, bool) or entry in field["choices"]:
                assert shown == entry, name
            else:
                assert shown not in (None, field["value"]), name
            assert canvas.values(symbol) not in (None, values), name
            acts = acts or outcome(canvas) != before
            restore(canvas, stored)
        if not (acts or {name, f"{class_name}.{name}"} & NEEDS_MORE):
            idle.add(name)
    assert " ".join(sorted(idle)) == ""


@pytest.mark.parametrize("class_name", CLASSES)
def test_no_entry_is_refused_because_of_another(class_name):
    """Each field is filled in after all the others, forwards and then backwards."""
    canvas, symbol = new_symbol(class_name)
    fields = fields_of(canvas, symbol)
    names = [name for name in fields if name not in ("id", "aspect")]
    for name in (*names, *reversed(names)):
        AttributeSetter().set(canvas, [symbol], name, entries_for(class_name, fields[name])[0])
        assert symbol.attributes.keys().isdisjoint(fields[name]["excludes"]), name
        assert name in symbol.attributes or name == "unplayed"


@pytest.mark.parametrize("class_name", CLASSES)
def test_nonsense_is_refused_with_the_name_of_its_field(class_name):
    canvas, symbol = new_symbol(class_name)
    before = snapshot(canvas)
    for name, field in fields_of(canvas, symbol).items():
        if field["type"] not in ("text", "boolean") or field["kind"] == "colour":
            for entry in ("{nonsense", "[NaN]"):
                with pytest.raises(ScoreError, match=f"^{name}[:,] "):
                    AttributeSetter().set(canvas, [symbol], name, entry)
    assert snapshot(canvas) == before
