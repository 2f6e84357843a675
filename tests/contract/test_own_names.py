"""A plugin may give its own meaning to a name that scorehub uses too."""

from pydantic import ConfigDict

from scorehub import Cue, Definition, Note, Score, SymbolAttributes, attribute
from scorehub._notation.compiler import Compiler
from support import PLUGINS, score_of, symbol, write_plugin, write_show


def performed(kind, **attributes):
    compiler = Compiler({**PLUGINS.definitions, kind.name: kind()})
    compiler.compile(Score(score_of(symbol(kind.name, **attributes))))
    assert compiler.findings == []
    return compiler.signals


def test_a_class_that_allows_any_attribute_keeps_its_hz():
    class Vibrato(Definition):
        class Attributes(SymbolAttributes):
            model_config = ConfigDict(extra="allow")
            pitch: float = attribute(60, unit="MIDI note")

        def signals(self, values, context):
            yield Note(0, 1 / values.hz, values.pitch)

    assert [(note.duration_s, note.pitch) for note in performed(Vibrato, hz=5)] == [(0.2, 60)]


def test_a_display_name_is_inherited_from_a_plugin_class_and_not_from_a_built_in_one():
    class Surtitle(Definition):
        display_name = "left screen"

        def signals(self, values, context):
            yield Cue(0, self.display_name)

    class Song(Surtitle):
        pass

    class Chime(type(PLUGINS.definitions["BasicSymbol"])):
        pass

    assert [cue.name for cue in performed(Song)] == ["left screen"]
    assert Chime.display_name == ""


def test_a_method_called_display_name_is_not_drawn(tmp_path, cli):
    code = "from scorehub import Definition, hookimpl\nclass Sign(Definition):\n    def display_name(self): return 1\n"
    write_plugin(tmp_path, "sign", code + "@hookimpl\ndef scorehub_definitions(): return [Sign]\n")
    show = write_show(tmp_path, "", symbol("Sign", time=0, duration=1))
    assert cli("render", show, "-o", tmp_path / "page.svg").status == 0
    assert ">Sign<" in (tmp_path / "page.svg").read_text()


def test_a_class_that_declares_unplayed_decides_what_it_means():
    class Steps(Definition):
        class Attributes(SymbolAttributes):
            unplayed: int = 0

        def signals(self, values, context):
            return [Note(step, 1, 60) for step in range(values.unplayed, 3)]

    assert [note.start_s for note in performed(Steps, unplayed=1)] == [1, 2]


def test_an_unknown_class_is_matched_by_the_name_that_the_editor_shows():
    compiler = Compiler(PLUGINS.definitions)
    compiler.compile(Score(score_of(symbol("Note"))))
    assert 'Did you mean "BasicSymbol"?' in compiler.findings[0].message
