"""A warning goes away when its remedy is followed to the letter."""

import re
import shlex

import mido
import pytest

from support import compiled, cue, note, score_of, symbol, write_score, write_show

NAMES = ["Violin I", "Flöte", "Flute 1/2", "Fl. 1", 'The "lead"', "Viola d'amore", "Synth [A]", "Lead*"]


def said(result):
    return result.err + result.out


@pytest.mark.parametrize("part", NAMES)
def test_the_lines_for_a_show_file_work_for_any_name_of_a_part(tmp_path, cli, part):
    def check(text):
        return said(cli("check", write_show(tmp_path, text, **{"a": [note()], part: [note()]})))

    cv = '[outputs.rack]\ntype = "cv"\nparts.a = { pitch = 3, gate = 4 }\n'
    assert check(cv + re.search(r"Add (parts\..*\})", check(cv))[1]).endswith("ready.\n")
    routed = '[outputs.s]\ntype = "synth"\n[[routes]]\nfrom = "a"\nto = "s"\n'
    source, to, unplayed = re.search(r'with (from = .*) and (to = "s").* put (.*) at the top', check(routed)).groups()
    assert check(f"{routed}[[routes]]\n{source}\n{to}").endswith("ready.\n")
    assert check(f"{unplayed}\n{routed}").endswith("ready.\n")


@pytest.mark.parametrize("part", ["cues", "Viola d'amore"])
def test_without_a_show_file_the_command_line_accepts_what_is_unplayed(tmp_path, cli, part):
    check = "check", write_score(tmp_path, **{"a": [note()], part: [cue("go", 0)]}), "--to", "synth:"
    option = re.search(r"list it with (--set '.*'), or", said(cli(*check)))[1]
    assert said(cli(*check, *shlex.split(option))).endswith("ready.\n")


def accepting_all(cli, path):
    kinds = re.findall(r'add "([^"]*)" to import.unplayed', said(cli("check", path)))
    return kinds, said(cli("check", path, "--set", f"import.unplayed={', '.join(kinds)}"))


def test_a_general_midi_file_can_be_made_ready(tmp_path, cli):
    drum = [mido.Message("note_on", channel=9, note=36), mido.Message("note_off", channel=9, note=36, time=480)]
    mido.MidiFile(tracks=[mido.MidiTrack([mido.Message("sysex", data=[0x7D, 1]), *drum])]).save(tmp_path / "a.mid")
    kinds, result = accepting_all(cli, tmp_path / "a.mid")
    assert kinds == ["system exclusive", "drum sounds"]
    assert result.endswith("ready.\n")
    assert 'Did you mean "drum sounds"' in said(cli("check", tmp_path / "a.mid", "--set", "import.unplayed=drum sound"))


@pytest.mark.live
def test_an_opened_file_of_notation_can_be_made_ready(tmp_path, cli):
    (tmp_path / "a.abc").write_text('X:1\nL:1/4\nK:C\n"Am"ABcd|\n')
    kinds, result = accepting_all(cli, tmp_path / "a.abc")
    assert kinds == ["chord symbols"]
    assert result.endswith("ready.\n")


def test_lights_are_not_told_to_make_a_control_from_a_cue(tmp_path, cli):
    result = said(cli("check", write_show(tmp_path, '[outputs.l]\ntype = "enttec"\nport = "loop://"', cue("go", 0))))
    assert "a cue is only a name" in result
    assert "note.amp" not in result


@pytest.mark.parametrize(
    ("written", "words"),
    [
        (symbol("Cue", label="bang"), 'Add a "name"'),
        (symbol("BasicSymbol", note="E4"), 'Did you mean "pitch"?'),
        (symbol("BasicSymbol", freq=440), 'Did you mean "hz"?'),
        (symbol("BasicSymbol", unplaid=True), 'Did you mean "unplayed"?'),
    ],
)
def test_a_slip_in_a_typed_score_is_told_what_was_meant(written, words):
    [finding] = compiled(score_of({key: value for key, value in written.items() if key != "id"})).findings
    assert words in finding.message


def test_a_faulty_end_of_a_label_does_not_become_part_of_its_name(tmp_path, cli):
    path = tmp_path / "labels.txt"
    path.write_text("1.000000\t1.000000\tGo\n2.000000\tabout 3\tRain\n")
    assert 'line 2: "about 3" is not the end of a label' in cli("check", path).err
    path.write_text("1.000000\t1.000000\tGo\n2.000000\t\tRain\n")
    assert cli("render", path, "-o", tmp_path / "o.jsonl").status == 0
    assert '"name": "Rain"' in (tmp_path / "o.jsonl").read_text()
