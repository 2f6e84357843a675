"""Saving the score or the show file while it plays."""

import copy
import json
import logging
import subprocess
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from conftest import UdpReceiver
from motor_devices import Maestro, Terminal
from scorehub import Performance, Score
from scorehub._becoming import become
from support import SCOREHUB, cue, curve, free_port, note, run, score_of, wait_for, write_score, write_show

DRONE = note(40, 0, 600, id="drone")
PULSE = [cue(str(number), number / 20) for number in range(2400)]


def osc(name, receiver):
    return f'[outputs.{name}]\ntype = "osc"\nport = {receiver.port}\n'


def values(receiver, address):
    return [message[1] for message in receiver.messages() if message[0] == address]


def assert_no_gap(*receivers):
    beats = [int(name) for receiver in receivers for name in values(receiver, "/a/cue")]
    assert beats == list(range(len(beats))) != []


@pytest.fixture
def other():
    receiver = UdpReceiver()
    yield receiver
    receiver.socket.close()


_leaves = st.fixed_dictionaries(
    {"class": st.sampled_from("AB")}, optional={"id": st.sampled_from("abcdef"), "x": st.sampled_from([1, True, 2])}
)
_trees = st.recursive(
    _leaves, lambda inner: st.builds(lambda top, held: top | {"contents": held}, _leaves, st.lists(inner, max_size=6))
)


@given(_trees, _trees)
def test_a_score_becomes_another_and_back(one, two):
    score, edits = Score(copy.deepcopy(one)), []
    score.watch(edits.append)
    become(score, Score(copy.deepcopy(two)))
    assert repr(score.root.to_dict()) == repr(two)
    assert len(score) == len(Score(two))
    assert all(score[symbol.id].id == symbol.id for symbol in score if symbol.id)
    if edits:
        score._revert(edits[0])
    assert repr(score.root.to_dict()) == repr(one)


def test_only_what_differs_is_touched():
    notes = [note(pitch) for pitch in range(100)]
    score, edits = Score(score_of(*notes)), []
    score.watch(edits.append)
    become(score, Score(score_of(*notes[1:50], notes[50] | {"pitch": 1}, *notes[51:], notes[0])))
    assert {symbol.id for symbol in edits[0].changed} == {notes[0]["id"], notes[50]["id"]}
    assert edits[0].added == edits[0].removed == []


def test_play_takes_a_saved_score_and_survives_a_broken_one(tmp_path, udp, spawn):
    level = curve("level", [[0, 1]])
    show, said = write_show(tmp_path, osc("out", udp), DRONE, level, *PULSE), tmp_path / "said"
    with said.open("w") as stderr:
        process = spawn(SCOREHUB, "play", show, stdin=subprocess.DEVNULL, stderr=stderr)
    wait_for(lambda: values(udp, "/a/cue"), "the start")
    (tmp_path / "score.json").write_text('{"class": "RootSymbol",\n "contents": [')
    wait_for(lambda: "score.json is not taken" in said.read_text(), "the refusal")
    assert "line 2" in said.read_text()
    write_score(tmp_path, DRONE, level, note("high", id="slip"), *PULSE)
    wait_for(lambda: 'symbol "slip"' in said.read_text(), "the refusal of a faulty symbol")
    write_score(tmp_path, DRONE, level | {"points": [[0, 2]]}, note(70, 0, 600), *PULSE)
    wait_for(lambda: values(udp, "/a/level")[-1] == 2 and 70 in values(udp, "/a/note"), "the new score")
    assert (values(udp, "/a/note"), values(udp, "/a/note_off")) == ([40, 70], [])
    process.terminate()
    assert process.wait(20) == 0
    assert_no_gap(udp)


def test_routes_and_outputs_change_and_what_stays_is_not_disturbed(tmp_path, udp, other, caplog):
    symbols = {"a": [DRONE, *PULSE], "b": [note(50, 0, 600), curve("c", [[0, 1]])]}
    show = write_show(tmp_path, osc("out", udp), **symbols)
    head = 'version = 1\nscore = "score.json"\n'
    with Performance(show, watch=True) as performance:
        performance.play()
        wait_for(lambda: values(udp, "/b/note"), "the start")
        show.write_text(head + osc("out", udp) + "latency = 3\n")
        wait_for(lambda: "line 6" in caplog.text and "latency_ms" in caplog.text, "the refusal")
        assert "is not taken" in str(performance.findings[0][1])
        routes = '[[routes]]\nfrom = "a"\nto = "out"\n[[routes]]\nfrom = "b"\nto = "new"\nscale = {to = [0, 5]}\n'
        show.write_text(head + osc("out", udp) + osc("new", other) + routes)
        wait_for(lambda: values(other, "/b/note") and values(udp, "/b/note_off"), "the part to move")
        assert (values(other, "/b/c"), list(performance.outputs)) == ([5], ["out", "new"])
        wait_for(lambda: not performance.findings, "the refusal to be forgotten")
        with performance.editing:
            performance.score.remove(symbols["b"][0]["id"])
            performance.undo()
            performance.save()
        wait_for(lambda: values(other, "/b/note") == [50, 50], "an edit to follow the new routes")
        show.write_text(head + osc("out", udp))
        wait_for(lambda: values(other, "/b/note_off") == values(udp, "/b/note") == [50, 50], "the part to return")
        assert (values(udp, "/a/note"), values(udp, "/a/note_off")) == ([40], [])
    assert_no_gap(udp)


def test_a_changed_output_goes_on_where_it_was_and_new_limits_need_arming(tmp_path, udp, other):
    with Terminal(Maestro()) as board:

        def save(receiver, most_degrees):
            limits = f"degrees = [-90, {most_degrees}], max_degrees_per_s = 200, max_degrees_per_s2 = 2000"
            robot = f'[outputs.robot]\ntype = "maestro"\nport = "{board.port}"\n'
            robot += f"joints.x = {{ channel = 0, pulse_us = [600, 2400], pulse_degrees = [-90, 90], {limits} }}\n"
            show.write_text(f"{head}{robot}{osc('out', receiver)}")

        def angles():
            return [degrees for _, degrees in board.device.track(0)]

        show = write_show(tmp_path, f"emergency_stop.port = {free_port()}", curve("x", [[0, 20]]), *PULSE)
        head = show.read_text()
        save(udp, 90)
        with Performance(show, arm=True, watch=True) as performance:
            performance.play()
            wait_for(lambda: values(udp, "/a/cue"), "the start")
            save(other, 90)
            wait_for(lambda: values(other, "/a/cue"), "the new port")
            assert performance.outputs["robot"]["armed"]
            save(other, 10)
            wait_for(lambda: not performance.outputs["robot"]["armed"], "the motors to be disarmed")
            beats = len(values(other, "/a/cue"))
            wait_for(lambda: len(values(other, "/a/cue")) > beats + 10, "half a second")
            assert angles()[-1] == pytest.approx(20, abs=0.1)
            performance.arm(performance.emergency_stops)
            wait_for(lambda: angles()[-1] <= 10.05, "the new limit")
        assert max(abs(after - before) for before, after in pairwise(angles())) < 8
    assert_no_gap(udp, other)


def test_unsaved_edits_are_not_lost_to_a_save_elsewhere(tmp_path, caplog):
    path = write_score(tmp_path, note(60, id="n"))
    with Performance(path, watch=True) as performance:
        with performance.editing:
            performance.score.change("n", {"pitch": 61})
        path.write_text(json.dumps(score_of(note(72, id="n"))))
        wait_for(lambda: "unsaved edits" in caplog.text, "the refusal")
        assert (performance.score["n"].attributes["pitch"], performance.save_obstacle) == (61, "changed")


def test_a_save_reaches_the_controls_while_paused_and_can_be_undone(tmp_path, udp, caplog):
    caplog.set_level(logging.INFO, "scorehub")
    path = write_score(tmp_path, curve("c", [[0, 1]], id="c"))
    with Performance(path, to=udp.url, watch=True) as performance:
        performance.locate(0)
        wait_for(lambda: values(udp, "/a/c"), "the first value")
        write_score(tmp_path, curve("c", [[0, 2]], id="c"))
        wait_for(lambda: values(udp, "/a/c") == [1, 2] and "are taken" in caplog.text, "the new value")
        assert (performance.unsaved, performance.save_obstacle, performance.state) == (False, "", "paused")
        assert performance.undo()
        assert performance.score["c"].attributes["points"] == [[0, 1]]


def test_part_leaves_out_the_other_parts_and_their_devices(tmp_path, udp):
    rig = osc("here", udp) + '[outputs.there]\ntype = "midi"\nport = "absent"\n'
    routes = '[[routes]]\nfrom = "a"\nto = "here"\n[[routes]]\nfrom = "b"\nto = ["here", "there"]\n'
    show = write_show(tmp_path, rig + routes, a=[note(60, 0, 0.1)], b=[note(61, 0, 0.1)])
    result = run("play", show, "--part", "a")
    assert (result.returncode, [message[0] for message in udp.messages()]) == (0, ["/a/note", "/a/note_off"])
    assert "--part c: the score has no such part" in run("play", show, "--part", "c").stderr
