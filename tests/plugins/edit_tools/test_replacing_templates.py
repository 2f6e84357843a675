"""Saving a template under a name that is in use loses nothing of the symbols that were placed from it."""

import pytest

from support.notation import drawing, item, notes, performed, place


def bound_template():
    """A drawing with the template "breath", two symbols that follow it, and the unbound shape "plain"."""
    shapes = (item(name, "DrawnRectangle", x=x, y=100, width=80, height=30) for name, x in (("r", 100), ("plain", 300)))
    canvas = drawing(*shapes)
    canvas.run_tool("Bind", ["r"], {"parameter": "cutoff"})
    canvas.run_tool("SaveAsTemplate", ["r"], {"name": "breath"})
    return canvas, place(canvas, canvas.palette("a")[0], "a", (600, 100))


def question(canvas, symbol, name):
    [tool] = [tool for tool in canvas.tools() if tool.name == "SaveAsTemplate"]
    return tool.question_before_run(canvas, [canvas.score[symbol]], tool.Parameters(name=name))


def played(canvas):
    return notes(canvas), [(control.name, control.start_s) for control in performed(canvas).controls]


def test_only_a_name_in_use_is_asked_about():
    canvas, _ = bound_template()
    assert question(canvas, "plain", "sigh") == ""
    assert "The 2 symbols that were placed from it will look and play as before" in question(canvas, "plain", " breath")
    assert "stop following" in question(canvas, "plain", "breath")
    assert "stop following" not in question(canvas, "r", "breath")


@pytest.mark.parametrize("removed_first", [False, True])
def test_placed_symbols_keep_their_bindings_also_when_the_new_template_is_bound(removed_first):
    canvas, copy = bound_template()
    before, bindings = played(canvas), copy.attributes["bindings"]
    assert [name for name, _ in before[1]].count("cutoff") == 2
    if removed_first:
        canvas.run_tool("RemoveTemplate", ["r"])
    canvas.run_tool("SaveAsTemplate", ["plain"], {"name": "breath"})
    assert (played(canvas), canvas.palette("a")[0].get("bindings")) == (before, None)
    canvas.run_tool("Bind", ["plain"], {"property": "width", "parameter": "fold"})
    assert copy.attributes["bindings"] == canvas.score["r"].attributes["bindings"] == bindings
    assert canvas.palette("a")[0]["bindings"][0]["parameter"] == "fold"


def test_symbols_with_the_same_bindings_go_on_following_the_template():
    canvas, copy = bound_template()
    canvas.run_tool("SaveAsTemplate", ["r"], {"name": "breath"})
    canvas.run_tool("Unbind", ["r"])
    assert "bindings" not in copy.attributes
