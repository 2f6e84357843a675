"""A route that carries nothing is a problem, unless all that it would carry is marked as unplayed."""

import pytest

from scorehub import Performance, Score
from scorehub._show.incremental import IncrementalShow
from support import curve, note, wait_for, write_show


def show_text(source, port=9000):
    routes = "".join(f'[[routes]]\nfrom = "{each}"\nto = "max"\n' for each in ("a", source))
    return f'[outputs.max]\ntype = "osc"\nport = {port}\n{routes}'


@pytest.mark.parametrize(("source", "status"), [("b", 0), ("b/note", 0), ("b/glow", 0), ("b/glwo", 1), ("c", 1)])
def test_unplayed_symbols_excuse_only_the_routes_that_would_carry_them(tmp_path, cli, source, status):
    silent = [note(unplayed=True), curve("glow", [[0, 0], [1, 1]], unplayed=True)]
    result = cli("check", write_show(tmp_path, show_text(source), note(), b=silent))
    assert result.status == status
    assert result.out.endswith("1 problem.\n" if status else "ready.\n")


def test_a_problem_stays_one_when_the_show_file_is_saved_over_unsaved_edits(tmp_path):
    show = IncrementalShow(write_show(tmp_path, show_text("c"), note()))
    again = show.read_again(Score(show.score.root.to_dict()))
    assert [finding.severity for _, finding in again.reports] == ["problem"]


def test_an_edit_that_makes_a_part_unplayed_leaves_only_a_note(tmp_path, udp):
    show = write_show(tmp_path, show_text("b", udp.port), note(), b=[note(id="only")])
    with Performance(show, rehearse=True) as performance:
        performance.score.change("b", {"unplayed": True})
        wait_for(lambda: [f.severity for _, f in performance.findings] == ["note"], "the note")
        performance.score.remove("only")
        wait_for(lambda: [f.severity for _, f in performance.findings] == ["problem"], "the problem")
