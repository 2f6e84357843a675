"""For every class of symbol and every type of output, the symbol changes what is sent, or `check` names it."""

import json
import re

import pytest

from scorehub import ClockOutput, Score
from scorehub._player.offline import VirtualPlayer
from scorehub._player.render import render
from scorehub._show.compiled_show import CompiledShow
from scorehub_odot import text
from scorehub_odot_score.tree import to_native
from support import PLUGINS, curve, note
from support.motors import PULSES, joint
from support.odot_scores import EXAMPLE

ARM = {"follows": ["right_arm.bend", "1"], "degrees": (-90, 90)}
CV = {"parts": {"a": {"pitch": 1, "gate": 2}}}
PORT = {"port": "loop://"}
OPTIONS = {
    "arduino": PORT | {"joints": {"x": joint(pin=9, **PULSES, **ARM)}},
    "arduino_cv": PORT | {"parts": {"a": {"gate": 1}}, "channels": {"1": {"pin": 7}}},
    "arduino_haptic": PORT | {"suit": "belt"},
    "crow": PORT | CV,
    "cv": CV,
    "dynamixel": PORT | {"joints": {"x": joint(id=1, **ARM)}},
    "enttec": PORT,
    "feetech": PORT | {"joints": {"x": joint(id=1, **ARM)}},
    "firmata": PORT | {"joints": {"x": joint(pin=9, **PULSES, **ARM)}},
    "grbl": PORT | {"joints": {"x": joint(axis="X", **ARM)}},
    "lines": PORT | {"joints": {"x": joint(**ARM)}},
    "maestro": PORT | {"joints": {"x": joint(channel=0, **PULSES, **ARM)}},
    "reachy_mini": {"joints": {"left_antenna": {"follows": ARM["follows"], "gearing": 0.5}}},
    "ros2": {"joints": {"x": joint(**ARM)}},
    "simulated_robot": {"joints": {"x": joint(**ARM)}},
}
PLAY_NOTES = {"arduino_cv", "arduino_haptic", "bhaptics", "crow", "cv", "haptic_osc", "midi", "osc", "synth", "trace"}

# These arrange, show or time other symbols, or steer the transport. They have nothing of their own to send.
NOTHING_TO_SEND = {"TextSymbol", "SnapPoint", "NodescoreAPI", "MapBox", "Drawing", "TouchPattern"}
NOTHING_TO_SEND |= {"Tempo", "Metre", "Marker", "Hold", "Loop"}
# A hold only keeps a limb where it is.
NOTHING_TO_SEND |= {"LabanHold"}
PULSE = {"class": "TouchPulse", "time": 0, "duration": 0.3}
# These need more than their `example`.
WRITTEN = {
    "DataPoint": {"centroid": 5},
    "DrawnGroup": {"contents": [{"class": "DrawnCircle", "x": 30, "y": 30}]},
    "DrawnPath": {"d": "M 10 10 L 60 80"},
    "Music": {"music": "X:1\nL:1/4\nK:C\nG"},
    "PathSymbol": {"points": [{"x": 0, "y": 0}, {"x": 90, "y": 0}]},
}
CLASSES = [
    name
    for name, definition in PLUGINS.definitions.items()
    if (not definition.is_container or name == "Music") and name not in NOTHING_TO_SEND
]


def score_with(class_name, *, has_note):
    """A symbol on a staff that suits it, beside something that the output performs."""
    if class_name == "OdotSymbol":
        return to_native(text.parse(EXAMPLE), "example")
    contents = [note(50, 0, 0.6) if has_note else curve("1", [[0, 0.5], [0.6, 0.5]], id="steady")]
    if class_name:
        written = {"time": 0.1, **PLUGINS.definitions[class_name].example, **WRITTEN.get(class_name, {})}
        contents.append({"id": "tried", "class": class_name, **written})
    if class_name == "TouchPlay":
        contents.append({"class": "TouchPattern", "name": "pattern", "contents": [PULSE]})
    staves = {"Laban": "LabanStaff", "Drawn": "DrawnStaff", "Touch": "TouchStave"}
    staff = {"id": "a", "class": staves.get(class_name[:5], "PartStave"), "contents": contents}
    return {"id": "Score", "class": "RootSymbol", "contents": [staff]}


def inline(value):
    return json.dumps(value).replace('": ', '" = ')


def show_of(class_name, type_name):
    score = Score(score_with(class_name, has_note=type_name in PLAY_NOTES))
    table = f"outputs.out={inline({'type': type_name, **OPTIONS.get(type_name, {})})}"
    return CompiledShow(None, assignments=[table], score=score, plugins=PLUGINS)


def complaints(show):
    return {finding.message for _, finding in show.check() if finding.severity != "note"}


def sent(show, folder):
    """The bytes of a render, or else what the output's simulator shows, or else its packets, for 0.7 s."""
    (destination,) = show.destinations
    if suffix := destination.kind.file_suffix:
        render(destination, 0.7, folder / f"sent{suffix}", until_s=0.7)
        return (folder / f"sent{suffix}").read_bytes()
    output, seen = destination.build(), []
    if simulator := output.understudy():
        player = VirtualPlayer([(simulator, destination.timeline)], 0.7)
    else:
        output.open, output.poll, output.send = lambda: None, lambda: None, seen.extend
        player = VirtualPlayer([(output, destination.timeline)], 0.7)
    player.transport.play(0.0)
    for step in range(1, 13):
        player.run_until(step * 0.05)
        seen.append(repr(simulator.snapshot()) if simulator else "")
    return seen


@pytest.mark.parametrize("type_name", PLUGINS.outputs)
def test_a_symbol_changes_what_is_sent_or_check_names_it(type_name, tmp_path):
    without = show_of("", type_name)
    usual_complaints, is_clock = complaints(without), issubclass(PLUGINS.outputs[type_name], ClockOutput)
    usual = None if is_clock else sent(without, tmp_path)
    for class_name in [name for name in CLASSES if name != "Music"]:
        show = show_of(class_name, type_name)
        new = complaints(show) - usual_complaints
        assert show.timeline.end_s > 0, class_name
        assert not [finding for _, finding in show.reports if finding.severity != "note"], class_name
        # Other findings, such as of a movement that is too fast, do not say that the symbol is left out.
        if not any(re.search("ignores|reaches no light|is not felt", message) for message in new):
            assert not is_clock, class_name
            assert sent(show, tmp_path) != usual, class_name


@pytest.mark.live
@pytest.mark.parametrize(("type_name", "is_named"), [("synth", False), ("artnet", True)])
def test_engraved_music_is_performed_or_named(type_name, is_named):
    show = show_of("Music", type_name)
    assert bool(complaints(show)) == is_named
    assert 67 in [note.pitch for note in show.destinations[0].timeline.notes]


@pytest.mark.parametrize(
    ("type_name", "class_name"),
    [("synth", "TouchPulse"), ("synth", "Cue"), ("maestro", "LabanTurn"), ("crow", "LFO"), ("haptic_osc", "LabanTurn")],
)
def test_what_check_calls_ignored_changes_nothing(type_name, class_name, tmp_path):
    show = show_of(class_name, type_name)
    assert any('the output "out" ignores' in message for message in complaints(show))
    assert sent(show, tmp_path) == sent(show_of("", type_name), tmp_path)
