import socket

import pytest
from pythonosc.osc_message_builder import OscMessageBuilder

from scorehub import Performance, Score, ScorehubError
from support import SCOREHUB, free_port, osc_messages, wait_for
from support.drawings import drawing, frame, played, saved, shape, staff


@pytest.fixture(scope="module")
def performance():
    first = staff(shape(x=35, width=100, name="a", id="a"), shape(x=100, width=100, name="b"), shape(x=300, width=1))
    second = staff(frame(name="f", expr="/far = /subsymbol/2/way/lookup/xy[[0]]"), y=300, name="z", id="second")
    with Performance(Score({"id": "Score", "class": "RootSymbol", "contents": [drawing(first, second, id="d")]})) as it:
        yield it


@pytest.fixture
def ask(performance):
    handler = performance.request_handlers["time"]
    handler.answer("time", -1)
    yield lambda time_s: handler.answer("time", time_s)
    while performance.undo():
        pass


def states(reply):
    return {key.split("voice/")[1][:-6]: value[0] for key, value in reply.items() if key.endswith("/state")}


def test_states_follow_the_requests_in_either_direction(ask):
    # The first is 0.35 as a float32, and both ends count.
    times_s = [0.3499999940395355, 1, 1.35, 1.5, 1.2, 3.5, 3.6]
    assert [states(ask(time_s)) for time_s in times_s] == [
        {"0/a": 1},
        {"0/a": 0, "1/b": 1},
        {"0/a": 0, "1/b": 0},
        {"0/a": -1, "1/b": 0},
        {"0/a": 1, "1/b": 0},
        {"0/a": -1, "1/b": -1},
        {},
    ]


def test_a_reply_has_the_time_the_lookups_and_what_the_expression_assigns(ask, performance):
    reply = ask("5")
    assert (reply["time/lookup"], reply["time/end"]) == (5, 6)
    assert [reply[f"staff/z/voice/0/f/{key}"] for key in ("time/ratio", "subsymbol/2/way/lookup/xy", "far")] == [
        [0.5],
        [0.2, 0.25],
        [0.2],
    ]
    assert performance.request_handlers["getduration"].answer("getduration", None) == {"time/duration": 6}


def test_an_edited_symbol_keeps_its_voice_and_a_removed_one_ends(ask, performance):
    score = performance.score
    assert states(ask(1)) == {"0/a": 1, "1/b": 1}
    score.change("a", {"x": 50})
    reply = ask(1)
    assert (states(reply), reply["staff/a/voice/0/a/time/ratio"]) == ({"0/a": 0, "1/b": 0}, [0.5])
    score.remove("a")
    assert states(ask(1)) == {"0/a": -1, "1/b": 0}


def test_the_stream_has_just_what_is_played(ask, performance):
    untidy = {"class": "drawncircle", "id": "odd", "X": "20", "amp": 7, "color": None}
    for added in (untidy, shape(x=20, expr="/a = 1 / 0"), shape(x=20, color="red")):
        performance.score.add(added, "second")
    reply = ask(4.3)
    assert (states(reply), reply["staff/z/voice/1/circle/amp"]) == ({"0/f": 1, "1/circle": 1}, [1])


def test_a_lookup_passes_through_the_drawing(ask, performance):
    performance.score.change("a", {"time": 0.35, "duration": 1})
    (staves,) = performance.lookup("Score", time=0.85)["Score"]
    (((hit,),),) = staves["d"][0].values()
    assert (hit["id"], hit["phase"]) == ("a", 0.5)


@pytest.mark.parametrize("value", [None, "soon", [1, 2], True, float("nan")])
def test_a_request_without_a_time_is_refused(ask, value):
    with pytest.raises(ScorehubError, match="one number of seconds"):
        ask(value)


def test_edits_during_playback_reach_the_output_and_leave_no_voice_open(udp):
    score = Score(drawing(staff(shape(width=60_000, name="long", id="long"), id="s")))

    def heard(address, *values):
        return lambda: any(m[0].endswith(address) and m[1:] == values for m in udp.messages())

    with Performance(score, to=udp.url, assignments=["outputs.osc.mode=voices", "outputs.osc.rate_hz=10"]) as show:
        show.play()
        wait_for(heard("/long/state", 1), "the voice")
        score.add(shape(width=70_000, name="late"), "s")
        score.change("long", {"y": 40})
        wait_for(heard("/late/state", 1), "the added symbol")
        score.remove("long")
        wait_for(heard("/long/state", -1), "the removed symbol to end")
    last = {message[0]: message[1] for message in udp.messages() if message[0].endswith("/state")}
    assert last == {"/staff/a/voice/0/long/state": -1, "/staff/a/voice/1/late/state": -1}


def test_an_osc_client_gets_flat_bundles_from_the_server(tmp_path, spawn, udp):
    data, port = staff(shape(x=50, width=100, name="dot")), free_port()
    spawn(SCOREHUB, "serve", saved(tmp_path, data), "--port", port, "--reply-port", udp.port)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:

        def send(address, *arguments):
            builder = OscMessageBuilder(address)
            for argument in arguments:
                builder.add_arg(argument)
            client.sendto(builder.build().dgram, ("127.0.0.1", port))

        wait_for(lambda: send("/getduration") or udp.messages(), "the server")
        assert udp.messages()[0] == ("/time/duration", played(data).end_s)
        send("/time", 1.0)
        client.sendto(b'{"key": "time", "val": 2}', ("127.0.0.1", port))
        wait_for(lambda: ("/staff/a/voice/0/dot/state", -1) in udp.messages(), "the voice to end")
        assert osc_messages(udp.packets()[-2])[:4] == [
            *[("/time/lookup", 1), ("/time/end", 1.5)],
            *[("/staff/a/voice/0/dot/state", 1), ("/staff/a/voice/0/dot/time/ratio", 0.5)],
        ]
        client.settimeout(20)
        send("/scorehub/time", 0.75)
        assert ("/scorehub/staff/a/voice/0/dot/time/ratio", 0.25) in osc_messages(client.recv(65536))


def test_a_new_time_moves_a_shape_though_nothing_has_asked_for_a_canvas(performance, ask):
    performance.request_handlers["data"].answer("data", {"id": "a", "time": 2.5, "duration": 0.25})
    assert [performance.score["a"].attributes[key] for key in ("x", "width")] == [250, 25]
    assert states(ask(2.6)) == {"0/a": 1}
