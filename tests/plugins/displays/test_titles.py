"""The titles of the performers' pages."""

import pytest

from scorehub_displays.titles import title_of
from support.notation import canvas_of, item


@pytest.mark.parametrize(("name", "title"), [("drawing-53", "Drawing"), ("birds-2", "Birds 2")])
def test_the_number_that_the_editor_gave_a_drawing_is_no_part_of_its_title(name, title):
    canvas = canvas_of(item(name, "Drawing"))
    assert title_of(canvas, name, [canvas.score[name]]) == title
