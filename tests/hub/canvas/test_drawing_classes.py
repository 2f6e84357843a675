"""Every class, whoever defines it, goes from data to a view and back."""

import xml.etree.ElementTree as ET

import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

from scorehub import Box
from support import trials
from support.palettes import CLASSES, placed, ways_in

pytestmark = pytest.mark.live


def vary(canvas, symbol, draw):
    """Change some of a symbol's numbers and choices."""
    for field in canvas.fields(symbol):
        value = field["default"] if field["value"] is None else field["value"]
        # Music whose `format` is not that of its text is rightly refused.
        if value is None or field["name"] in ("rotation", "format") or not draw(st.booleans()):
            continue
        if field["type"] == "choice":
            value = draw(st.sampled_from(field["choices"]))
        elif field["type"] == "number":
            value = round(value * draw(st.floats(0.5, 2)) + draw(st.floats(0, 0.5)), 3)
            value = max(value, value if field["minimum"] is None else field["minimum"])
            value = min(value, value if field["maximum"] is None else field["maximum"])
        canvas.score.change(symbol, {field["name"]: value})
    # Use the gesture, because a rotated shape stores the box around it, which must fit the angle.
    if canvas.values(symbol) is not None:
        canvas.apply(canvas.rotate(symbol, draw(st.sampled_from([0, 30, 200]))))


def points(handles):
    return [number for point in handles.values() for number in point]


@pytest.mark.live
@pytest.mark.parametrize("name", CLASSES)
def test_it_is_on_a_palette_with_an_icon_and_a_drawing(name):
    for names in ways_in()[name]:
        canvas, symbol = placed(names)
        assert [figure.fault for figure in canvas.draw().walk() if figure.fault] == []
        assert len(ET.fromstring(canvas.icon(name, symbol.parent))) > 0
        group = ET.fromstring(canvas.draw(None, symbol).svg())
        classes = [each.get("class") for each in (group, *group)]
        assert classes == [f"{name} symbol", f"{name} display", f"{name} contents"]


@pytest.mark.live
@pytest.mark.parametrize("name", CLASSES)
@settings(max_examples=trials(7), deadline=None, derandomize=True, database=None, phases=[Phase.generate])
@given(data=st.data())
def test_data_comes_back_from_its_view(name, data):
    names = data.draw(st.sampled_from(ways_in()[name]))
    canvas, symbol = placed(names, data.draw(st.floats(0.1, 0.9)), data.draw(st.floats(0.1, 0.9)))
    vary(canvas, symbol, data.draw)
    place = canvas._node(symbol)
    view, definition, before = place.view, place.definition, place.values
    assume(canvas.values(symbol) is not None)
    assert canvas.draw(None, symbol).fault == ""

    back = definition.data(view, before, place)
    # A staff is longer than its duration if its contents are, so only its view must come back.
    for key, value in () if place.is_block else back.items():
        if isinstance(stored := symbol.attributes.get(key), int | float | str):
            value = definition.Attributes.model_fields[key].default if value is None else value
            assert value == (stored if isinstance(stored, str) else pytest.approx(stored, abs=1e-3)), key
    canvas.score.change(symbol, back)
    assert canvas._node(symbol).view == pytest.approx(tuple(view), abs=0.1)

    handles = canvas.handles(symbol)
    for handle, point in list(handles.items())[:4]:
        canvas.apply(canvas.drag(symbol, handle, point))
        assert points(canvas.handles(symbol)) == pytest.approx(points(handles), abs=0.6), handle


@pytest.mark.parametrize("name", CLASSES)
def test_it_follows_a_move_in_time(name):
    for names in ways_in()[name]:
        canvas, symbol = placed(names)
        clef, view = canvas.clef(symbol.parent), canvas.view(symbol)
        (x0, y0), (x1, y1) = clef.point(0), clef.point(40 / clef.px_per_s)
        changes = canvas.move(symbol, x1 - x0, y1 - y0)
        if symbol.attributes.get("time") is not None and not canvas._node(symbol).is_block:
            assert changes
        canvas.apply(changes)
        if changes and not canvas._node(symbol).is_block:
            # An upright staff grows at its top, which moves everything on it.
            grown = Box(*canvas.clef(symbol.parent).point(0)).moved(-x0, -y0) if clef.upright else Box(0, 0)
            # On engraved music the same duration has another width elsewhere.
            kept = slice(2 if clef.is_wrapped else None)
            expected = view.moved(x1 - x0 + grown.x, y1 - y0 + grown.y)
            assert canvas.view(symbol)[kept] == pytest.approx(expected[kept], abs=0.1)
