"""Tests that importing one score into another changes the timing of neither."""

import json
import random

import pytest

from scorehub import Performance, Score
from scorehub._canvas.canvas import canvas_for
from scorehub._notation.compiler import Compiler
from scorehub._notation.importing import Import
from support import PLUGINS, compiled, trials
from support.notation import item, stave

TUNE = "X:1\nM:3/4\nL:1/4\nQ:1/4=120\nK:C\nC D E | F3 |]\n"


def root(*contents):
    return {"id": "Score", "class": "RootSymbol", "contents": list(contents)}


def scan(id="page", **attributes):
    """Return a mapped object whose two bars follow the score's tempo."""
    return item(id, "Rectangle", map=[[-1, 0, 0, 1], [0, 1, 1, 2]], **attributes)


def imported(host, other):
    """Return the host with the other score added, and the warnings."""
    score, warnings = Score(host), []
    (compiler := Compiler(PLUGINS.definitions)).compile(score)
    coming = Import(Score(other), Compiler(PLUGINS.definitions), score, warnings.append)
    coming.keep_tempo_apart(compiler)
    landmarks = [each for each in compiler.signals if hasattr(each, "kind")]
    coming.report_holds(landmarks, max((each.end_s for each in compiler.signals), default=0))
    with score.edit():
        for data in coming.contents:
            score.move(score.add(data), score.root, len(score.root.children))
    return score, warnings


def timing(score):
    """Return when each signal begins and ends, and when each mapped page is shown."""
    signals = compiled(score.root.to_dict()).signals
    clefs = [clef for clef in canvas_for(score, PLUGINS).staves().values() if clef.is_wrapped]
    spans = [(type(each).__name__, each.start_s, each.end_s) for each in signals]
    spans += [("page", *stretch[:2]) for clef in clefs for stretch in clef.stretches()[-1:]]
    return sorted((kind, round(start_s, 5), round(end_s, 5)) for kind, start_s, end_s in spans)


def random_score(rng):
    def place():
        return rng.choice([{"time": rng.randint(0, 9)}, {"beat": rng.randint(0, 12)}, {"bar": rng.randint(1, 4)}])

    def note():
        length = rng.choice([{"duration": 0.5}, {"duration_beats": 3}])
        return {"class": "BasicSymbol", "pitch": 60, **place(), **length}

    def marks(**part):
        ramp = {"end_bpm": 40, "duration_beats": 2} if rng.random() < 0.3 else {}
        tempo = {"class": "Tempo", "bpm": rng.choice([50, 90, 120]), **place(), **ramp, **part}
        metre = {"class": "Metre", "signature": rng.choice(["3/4", "6/8"]), "bar": rng.randint(1, 3), **part}
        return [each for each in (tempo, metre) if rng.random() < 0.6]

    tops = [
        stave("PartStave", note(), note(), *marks(), id="a"),
        stave("PartStave", note(), *marks(part="b"), id="b"),
        stave("SystemContainer", stave("PartStave", note(), *marks(part="c"), id="c"), id="system"),
        stave("PartStave", *marks(), id="conductor"),
        scan(),
        note(),
        *marks(),
    ]
    return root(*rng.sample(tops, rng.randint(1, 4)))


@pytest.mark.parametrize("seed", range(trials(200)))
def test_both_scores_keep_their_times(seed):
    rng = random.Random(seed)
    host, other = random_score(rng), random_score(rng)
    expected = sorted([*timing(Score(host)), *timing(Score(other))])
    score, _ = imported(host, other)
    assert timing(score) == expected
    assert [each.message for each in compiled(score.root.to_dict()).findings if "disagrees" in each.message] == []
    assert len(ids := [each.id for each in score if each.id]) == len(set(ids))


def test_a_files_tempo_becomes_the_scores_only_if_nothing_would_move():
    piece = root(stave("PartStave", item("t", "Tempo", beat=0, bpm=120), item("c", "Cue", name="c", beat=4), id="p"))
    in_seconds = stave("PartStave", item("n", "BasicSymbol", time=3, duration=1, pitch=60))
    score, warnings = imported(root(in_seconds, scan(bpm=60)), piece)
    assert (score.tempo().bpm_at(0), warnings) == (120, [])
    for page in (scan(), item("page", "Rectangle", length=2), stave("Rectangle", item("q", "Cue", name="q", time=1))):
        score, [warning] = imported(root(page), piece)
        assert (score.tempo().bpm_at(0), score["c"].span_s[0]) == (60, 2)
        assert 'clear their "part"' in warning
    score.change(score["t"], {"part": None})
    assert score.tempo().bpm_at(0) == 120


def test_shared_holds_and_renamed_parts_are_named():
    def part(*more):
        return root(stave("PartStave", item("n", "BasicSymbol", time=0, duration=9, pitch=60), *more, id="oboe"))

    score, warnings = imported(part(item("h", "Hold", time=2)), part(item("l", "Loop", time=4, duration=1)))
    assert [each.id for each in score.root.children] == ["oboe", "oboe-2"]
    assert '"oboe" is called "oboe-2"' in warnings[0]
    assert "already in the score also waits or repeats at its loop at 4 s" in warnings[1]
    assert "imported also waits or repeats at the score's hold at 2 s" in warnings[2]
    assert len(imported(part(item("h", "Hold", time=20)), part())[1]) == 1


def test_a_follower_stays_with_its_own_leader():
    pair = root(scan("page-1", name="paper"), item("x", "Ellipse", sync="page-1"), item("y", "Ellipse", sync="paper"))
    score, _ = imported(pair, pair)
    assert [score[each].attributes["sync"] for each in ("x", "y", "x-2", "y-2")] == ["page-1", "paper", *["page-2"] * 2]


@pytest.mark.live
def test_a_performance_reads_with_the_shows_options_and_reports_what_was_left_out(tmp_path, caplog):
    (tmp_path / "plugins").mkdir()
    (tmp_path / "plugins" / "lists.py").write_text("""
import scorehub
class Lists(scorehub.ScoreReader):
    name = "list"
    def recognises(self, source):
        return source.path.suffix == ".list"
    def read(self, source):
        source.warn("the second track is left out.")
        cue = {"class": "Cue", "name": "go", "time": source.import_option("offset_s", 0.0)}
        return scorehub.Score({"class": "RootSymbol", "contents": [cue]})
@scorehub.hookimpl
def scorehub_readers():
    return [Lists]
""")
    (tmp_path / "score.json").write_text(json.dumps(root(scan())))
    (tmp_path / "show.toml").write_text('version = 1\nscore = "score.json"\n[import]\noffset_s = 7\n')
    (tmp_path / "cues.list").write_text("go")
    (tmp_path / "tune.abc").write_text(TUNE)
    with Performance(tmp_path / "show.toml") as performance:
        warnings = []
        [cue] = performance.read_import(tmp_path / "cues.list", on_warning=warnings.append)
        assert (cue["time"], warnings) == (7, ["the second track is left out."])
        assert "cues.list: the second track is left out." in caplog.text
        with performance.score.edit():
            for data in performance.read_import(tmp_path / "tune.abc"):
                performance.score.add(data)
        assert performance.canvas.clef("page").end_s == 8
        assert [each.start_s for each in performance.signals_in(0, 5) if hasattr(each, "pitch")] == [0, 0.5, 1, 1.5]


@pytest.mark.live
@pytest.mark.parametrize(("staff", "count"), [("oboe", 1), ("viola", 0)])
def test_an_instrument_that_joins_the_part_of_a_staff_is_named(staff, count):
    music = item("music", "Music", format="abc", music=TUNE.replace("K:C", 'V:1 name="oboe"\nK:C'))
    _, warnings = imported(root(item(staff, "PartStave")), root(music))
    assert sum('already has the part "oboe"' in each for each in warnings) == count
