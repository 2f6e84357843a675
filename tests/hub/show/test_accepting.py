"""Tests that the remedy of a warning ends it, and that a misspelt remedy is named."""

import zipfile

import pytest

from scorehub import Definition, Note, Score, SymbolAttributes
from scorehub._notation.compiler import Compiler
from support import compiled, curve, note, score_of, symbol, write_show

LIGHTS = '[outputs.rig]\ntype = "artnet"\nfixtures.wash = { address = 1, channels = ["dimmer"] }\n'
SUIT = '[outputs.rig]\ntype = "bhaptics"\nsuit = "bhaptics_vest"\n'
SVG = """<svg xmlns="http://www.w3.org/2000/svg" width="400" height="200">
<linearGradient id="g"><stop stop-color="red"/></linearGradient>
<rect x="50" y="50" width="80" height="20" fill="url(#g)"/></svg>"""


def level(name):
    return curve(name, [[0, 1]], duration=1)


def touch(zone):
    return symbol("TouchPulse", time=0, duration=0.5, zone=zone)


@pytest.mark.parametrize(
    ("rig", "symbols", "name", "words"),
    [
        (LIGHTS, [level("wash"), level("levle")], "levle", "reaches no light"),
        (SUIT, [touch("vest_front"), touch("foot_left")], "foot_left", "the suit has no motors in foot_left"),
    ],
)
def test_what_a_rig_lacks_is_named_once_and_can_be_listed_as_unplayed(tmp_path, cli, rig, symbols, name, words):
    result = cli("check", write_show(tmp_path, rig, *symbols))
    assert result.status == 1
    assert (result.out + result.err).count(words) == 1
    assert "ignores" not in result.out + result.err
    result = cli("check", write_show(tmp_path, f'unplayed = ["a/{name}"]\n{rig}', *symbols))
    assert result.out.endswith("ready.\n"), result.err


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("sketch.svg", SVG, "gradients"),
        ("cues.csv", "Start,Cue\n1,Go\n,Perhaps\n", "untimed rows"),
        ("tune.abc", 'X:1\nL:1/4\nK:C\n"Am"C4|]\n', "chord symbols"),
    ],
)
@pytest.mark.live
def test_a_kind_of_omission_can_be_accepted_and_a_misspelt_kind_is_named(tmp_path, cli, name, text, kind):
    (path := tmp_path / name).write_text(text)
    assert f'add "{kind}" to import.unplayed' in cli("check", path).err
    assert cli("check", path, "--set", f"import.unplayed={kind.title()}").err == ""
    assert f'Did you mean "{kind}"?' in cli("check", path, "--set", f"import.unplayed={kind[:-2]}s").err


def test_many_notes_with_frequencies_play_as_one_alone_does():
    def pitches(*notes, **root):
        compiler = compiled(score_of(*notes) | root)
        return [signal.pitch for signal in compiler.signals], len(compiler.findings)

    def tone(**keys):
        return symbol("BasicSymbol", **keys)

    assert pitches(*(tone(hz=hz) for hz in (440, 880, "220 Hz", None, -1))) == ([69, 81, 57, 55, 55], 1)
    assert pitches(*(tone(ratio=ratio, fundamental=60) for ratio in (1, "2/1", [4, 1]))) == ([60, 72, 84], 0)
    own = symbol("Group", unplayed=["hz"], contents=[tone(hz=440), tone(hz=880)])
    assert pitches(tone(hz=440), tone(hz=880), own) == ([69, 81, 55, 55], 0)


@pytest.mark.parametrize("extra", ["ignore", "allow"])
def test_a_plugin_that_reads_an_undeclared_attribute_is_told_the_cure(extra):
    class Bell(Definition):
        class Attributes(SymbolAttributes):
            model_config = {"extra": extra}  # noqa: RUF012
            time: float = 0.0

        def signals(self, values, context):
            yield Note(values.time, 1, context.symbol.attributes["size"])

    compiler = Compiler({"Bell": Bell()})
    compiler.compile(Score({"id": "bell", "class": "Bell", "size": 70}))
    cures = ['model_config = {"extra": "allow"}' in finding.message for finding in compiler.findings]
    assert cures == ([True] if extra == "ignore" else [])
    assert "plugin" not in compiled(score_of(note(size=70))).findings[0].message


def test_a_zip_archive_under_the_name_of_a_midi_file_is_called_what_it_is(tmp_path, cli):
    with zipfile.ZipFile(path := tmp_path / "song.mid", "w") as archive:
        archive.writestr("song.mid", "MThd")
    assert "this is a zip archive" in cli("check", path).err
