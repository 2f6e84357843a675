"""`check` names what is written and not performed, and `unplayed` says that this is meant."""

import random
import re

import pytest

from scorehub import Score
from scorehub._notation.incremental import IncrementalCompiler
from support import PLUGINS, compiled, cue, curve, note, score_of, symbol, trials, write_score, write_show

SYNTH = '[outputs.speakers]\ntype = "synth"\n'
OSC = '[outputs.max]\ntype = "osc"\n'
RISE = [[0, 0], [1, 1]]


def route(source, to="speakers", more=""):
    return f'[[routes]]\nfrom = "{source}"\nto = "{to}"\n{more}\n'


def messages(*symbols, **root):
    return [finding.message for finding in compiled(score_of(*symbols) | root).findings]


def test_a_part_without_a_route_is_named_with_the_route_that_it_needs(tmp_path, cli):
    result = cli("check", write_show(tmp_path, SYNTH + route("a"), note(), viola=[note(id="first", time=2)]))
    assert result.status == 0
    assert 'symbol "first" at 2.000 s: no route carries the notes of the part "viola".' in result.err
    assert 'from = "viola" and to = "speakers"' in result.err
    assert result.out.endswith("ready, with 1 warning.\n")


def test_a_control_without_a_route_is_named_beside_notes_that_have_one(tmp_path, cli):
    show = write_show(tmp_path, SYNTH + route("a/note"), note(), symbol("LFO", time=0, duration=1, name="wobble"))
    assert 'no route carries the control "wobble" of the part "a"' in cli("check", show).err


def test_a_class_that_a_route_leaves_out_is_named(tmp_path, cli):
    text = SYNTH + route("a", more='class = "BasicSymbol"')
    show = write_show(tmp_path, text, note(), note(class_name="ColorPitch", id="left"))
    assert 'symbol "left" at 0.000 s: no route carries the notes' in cli("check", show).err


def test_a_show_in_which_nothing_is_performed_is_not_ready(tmp_path, cli):
    result = cli("check", write_show(tmp_path, SYNTH, symbol("TouchPulse", time=0, duration=1)))
    assert result.status == 1
    assert 'the output "speakers" ignores the control "vest_front"' in result.out


def test_a_signal_that_another_output_performs_is_only_a_note(tmp_path, cli):
    result = cli("check", write_show(tmp_path, SYNTH + OSC, note(), curve("cutoff", RISE)))
    assert (result.status, result.err) == (0, "")
    assert 'note: output "speakers": it leaves a/cutoff to other outputs.' in result.out


def test_a_route_whose_output_ignores_all_of_it_is_named(tmp_path, cli):
    text = SYNTH + OSC + route("a", "max") + route("a/note") + route("a/cutoff")
    result = cli("check", write_show(tmp_path, text, note(), curve("cutoff", RISE)))
    assert '"speakers" performs nothing that this route carries (a/cutoff)' in result.err


def test_a_curve_of_a_note_needs_an_output_or_a_route_of_its_own(tmp_path, cli):
    shaped = note(contents=[curve("cutoff", RISE), curve("bend", RISE)])
    result = cli("check", write_show(tmp_path, SYNTH, shaped))
    assert 'ignores the notes\' curve "cutoff" of' in result.err
    routed = SYNTH + OSC + route("a") + route("a/note.cutoff", "max")
    assert cli("check", write_show(tmp_path, routed, shaped)).err == ""


def test_a_position_that_is_both_a_curve_and_a_control_counts_once(tmp_path, cli):
    placed = note(class_name="AzimNote")
    assert cli("check", write_show(tmp_path, OSC, placed)).err == ""
    assert cli("check", write_show(tmp_path, SYNTH + route("a/note"), placed)).err == ""
    apart = write_show(tmp_path, SYNTH + route("a/note"), placed, curve("azimuth", RISE, time=5))
    assert 'no route carries the control "azimuth"' in cli("check", apart).err


def test_a_level_on_a_part_without_notes_is_named(tmp_path, cli):
    result = cli("check", write_show(tmp_path, SYNTH, note(), b=[curve("level", RISE)]))
    assert '"level" acts on notes, and the part "b" has none here' in result.err


def test_the_options_of_an_unplayed_part_give_no_warning(tmp_path, cli):
    text = SYNTH + 'parts.b.wave = "saw"\nparts.c.wave = "saw"'
    result = cli("check", write_show(tmp_path, text, note(), b=[note(unplayed=True)]))
    assert re.findall(r'no part "(\w)"', result.err) == ["c"]


def test_a_trace_that_could_not_be_written_is_named(tmp_path, cli):
    (tmp_path / "diary.txt").write_text("Monday")
    result = cli("check", write_show(tmp_path, '[outputs.log]\ntype = "trace"\npath = "diary.txt"', note()))
    assert result.status == 1
    assert "diary.txt exists and is not a trace" in result.out


def test_a_render_names_what_its_file_lacks_but_not_cues(tmp_path, cli):
    score = write_score(tmp_path, note(duration=0.1), cue("go", 0), curve("cutoff", [[0, 1]]))
    result = cli("render", score, "-o", tmp_path / "x.wav")
    assert 'ignores the control "cutoff" of' in result.err
    assert '"go"' not in result.err
    assert cli("render", score, "-o", tmp_path / "x.jsonl").err == ""


@pytest.mark.parametrize("entries", ['["b", "a/cutoff", "a/note.tone", "a/cue"]', '"*"', '["?", "nobody"]'])
def test_a_show_file_accepts_what_it_lists(tmp_path, cli, entries):
    symbols = note(contents=[curve("tone", RISE)]), curve("cutoff", RISE), cue("go", 0)
    show = write_show(tmp_path, f"unplayed = {entries}\n{SYNTH}{route('a')}", *symbols, b=[note()])
    result = cli("check", show)
    assert (result.status, result.err) == (0, "")
    assert result.out.endswith(": ready.\n")


def test_an_entry_that_is_performed_after_all_is_named(tmp_path, cli):
    result = cli("check", write_show(tmp_path, f'unplayed = ["a"]\n{SYNTH}', note()))
    assert 'line 3: "a" is listed as unplayed, but it is performed' in result.err


@pytest.mark.parametrize("mark", [{"unplayed": True}, {"Unplayed": "TRUE"}, {"unplayed": 1}])
def test_an_unplayed_symbol_is_neither_performed_nor_checked(mark):
    faulty = symbol("Group", contents=[note("high"), note(70, pich=1), symbol("Unknown")], **mark)
    compiler = compiled(score_of(note(60), note(61, **mark), note(62, unplayed=False), faulty))
    assert [signal.pitch for signal in compiler.signals] == [60, 62]
    assert compiler.findings == []


def test_an_unplayed_sign_is_left_out_by_the_staff_that_performs_it():
    signs = [
        symbol("LabanDirection", column=column, time=0, duration=1, direction="forward", unplayed=column == "head")
        for column in ("head", "right_forearm")
    ]
    assert {signal.name for signal in compiled(symbol("LabanStaff", contents=signs)).signals} == {"right_forearm"}


def test_an_unplayed_symbol_takes_nothing_of_the_budget():
    patterns = [symbol("TriggerPattern", pattern="x", duration=20_000, unplayed=n > 0) for n in range(20)]
    compiler = compiled(score_of(*patterns[1:], symbol("TriggerPattern", pattern="x", duration=1)))
    assert compiler.findings == []


def test_an_unread_attribute_is_named_once_for_each_class():
    pinned = [symbol("LabanDirection", column="head", time=t, duration=1, direction="left", pin="up") for t in (0, 1)]
    loop = symbol("Loop", time=0, duration=1, times=3)
    found = messages(symbol("LabanStaff", contents=pinned), loop, note(times=1), note(times=2, velocity=9))
    assert [message.partition(".")[0] for message in found] == [
        'LabanDirection ignores "pin"',
        'Loop ignores "times"',
        'BasicSymbol ignores "times"',
        'BasicSymbol ignores "velocity"',
    ]
    assert 'Did you mean "amp"?' in found[3]


def test_own_data_needs_no_warning():
    assert messages(note(costume="red"), unplayed=["Costume"]) == []
    assert messages(note(costume="red", unplayed="costume")) == []
    assert messages(note(_take=3, comment="softly", depth=2, expr="/amp = /depth / 4")) == []
    assert len(messages(note(costume="red", unplayed="costume"), note(costume="blue"))) == 1


def test_many_unread_attributes_are_not_all_listed():
    assert len(messages(*(note(**{f"column{number}": 1}) for number in range(500)))) == 21


def test_symbolists_scores_have_no_unread_attributes(corpus, cli):
    scores = [*corpus.glob("symbolist/scores/*.json"), *corpus.glob("symbolist/scores/2018/*")]
    assert len(scores) > 10
    assert [path.name for path in scores if " ignores " in cli("check", path).err] == []


@pytest.mark.parametrize("seed", range(trials(40)))
def test_after_any_edits_the_signals_and_warnings_are_those_of_a_fresh_start(seed):
    rng, keys = random.Random(seed), ("costume", "hz")

    def new_note():
        written = note(rng.randrange(40, 90), rng.randrange(9), **dict.fromkeys(rng.sample(keys, rng.randrange(2)), 1))
        return written | {"id": ""} if rng.random() < 0.3 else written

    score = Score(score_of(new_note(), symbol("Group", contents=[new_note()]), b=[new_note()]))
    compiler = IncrementalCompiler(PLUGINS.definitions)
    compiler.compile(score)
    signals, findings = set(compiler.signals), list(compiler.findings)

    def follow(edit):
        for old, new in compiler.follow(edit):
            signals.discard(old)
            signals.update([new] if new else [])
        findings[:] = [f for f in findings if f.symbol_id not in compiler.revisited and f not in compiler.withdrawn]
        findings.extend(finding for finding in compiler.findings if finding not in findings)

    score.watch(follow)
    for _ in range(25):
        any_symbol, container = rng.choice(list(score)), rng.choice([s for s in score if "pitch" not in s.attributes])
        is_note, action = "pitch" in any_symbol.attributes, rng.randrange(5)
        if action == 0:
            score.add(new_note(), container)
        elif action == 1:
            score.change(any_symbol, {"unplayed": rng.choice([True, False, False, ["hz"]])})
        elif action == 2:
            score.change(any_symbol, {rng.choice(keys): rng.choice([1, None])})
        elif is_note:
            score.remove(any_symbol) if action == 3 else score.move(any_symbol, container)
        fresh = compiled(score.root.to_dict())
        assert sorted((s.part, s.start_s, s.pitch) for s in signals) == sorted(
            (s.part, s.start_s, s.pitch) for s in fresh.signals
        )
        assert _subjects(findings) == _subjects(fresh.findings)


def _subjects(findings):
    """What each warning is about. Which symbol serves as its example depends on the order of the edits."""
    return sorted(re.search(r'\w+ ignores "\w+"|"hz" give', finding.message)[0] for finding in findings)
