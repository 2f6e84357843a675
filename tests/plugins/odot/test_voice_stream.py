import struct
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scorehub import DeviceError, Note
from scorehub_odot.voice_stream import VoiceStream
from scorehub_osc.output import OscOutput
from support import Rehearsal, build, cue, free_port, note, osc_messages, run, timeline_of, wait_for
from support.drawings import drawing, frame, path, played, played_file, saved, shape, staff
from support.rigs import need


def rehearsal(udp, timeline, kind=OscOutput, **options):
    return Rehearsal(timeline, build(kind, timeline, port=udp.port, mode="voices", **{"rate_hz": 2} | options))


def bundles(udp):
    return [{message[0]: message[1:] for message in osc_messages(packet)} for packet in udp.packets()]


def states(udp):
    """Return each start and end of a voice, as (time, voice and name, state)."""
    return [
        (round(bundle["/time/lookup"][0], 4), address.partition("/voice/")[2].removesuffix("/state"), *value)
        for bundle in bundles(udp)
        for address, value in bundle.items()
        if address.endswith("/state") and value != (0,)
    ]


def under(prefix, bundle):
    return {address.removeprefix(prefix): value for address, value in bundle.items() if address.startswith(prefix)}


def at(udp, time_s):
    return next(bundle for bundle in bundles(udp) if bundle["/time/lookup"] == pytest.approx((time_s,)))


def test_a_shape_is_reported_as_in_2018(udp):
    dot = shape(x=25, y=-60, width=100, name="dot", id="d", fill=True, mood={"warm": 0.5}, unplayed=["mood"])
    rehearsal(udp, played(drawing(staff(dot, shape(x=300), x=99, y=298, id="staff/0")))).play_through()
    assert under("/time", at(udp, 0.5)) == {"/lookup": (0.5,), "/end": pytest.approx((3.2,))}
    assert under("/staff/a/voice/0/dot", at(udp, 0.5)) == {
        "/state": (0,),
        "/time/ratio": (0.25,),
        "/time/start": (0.25,),
        "/time/duration": (1,),
        "/name": ("dot",),
        "/type": ("circle",),
        "/id": ("d",),
        "/staff": ("staff/0",),
        "/x": (25,),
        "/y": (50,),
        "/w": (100,),
        "/h": (20,),
        "/color": (0, 0, 0, 1),
        "/fill": (1,),
        "/stroke/thickness": (2,),
        "/rotation": (0,),
        "/mood/warm": (0.5,),
    }
    assert under("/staff", at(udp, 1.25)) == {"/a/voice/0/dot/state": (-1,)}
    assert b"/dot/state\0\0,i\0\0" + struct.pack(">i", 1) in udp.packets()[1]
    assert udp.packets()[1].startswith(b"#bundle\0" + struct.pack(">Q", 1))


def test_paths_give_the_point_that_they_have_reached(udp):
    rehearsal(udp, played(staff(frame(y=30, name="f"), path("M 0 0 L 200 40 M 0 8 H 4", 0, 99)))).play_through()
    grouped = under("/staff/a/voice/0/f", at(udp, 1))
    assert (grouped["/y"], grouped["/numsymbols"], grouped["/subsymbol/1/room/y"]) == ((30,), (3,), (20,))
    assert grouped["/subsymbol/2/way/lookup/xy"] == pytest.approx((40 / 200, 10 / 40))
    assert under("/staff/a/voice/1/path", at(udp, 1)) == {
        "/state": (0,),
        "/time/ratio": (0.5,),
        "/path/0/lookup/xy": (100, 20),
        "/path/1/lookup/xy": (2, 8),
    }


def test_a_real_score_has_the_addresses_that_its_patch_routes(udp, corpus):
    rehearsal(udp, played_file(corpus / "symbolist/scores/2018/four-channel.osc")).play_through()
    first = under("/staff/spat/voice/0/trajectory_duration", at(udp, 0.14))
    assert first["/subsymbol/1/frametraj/subsymbol/2/trajectory/lookup/xy"] == pytest.approx((2 / 110, 12 / 96))
    assert (first["/state"], first["/x"], first["/y"]) == ((1,), (14,), (-180,))
    assert sorted(state for _, _, state in states(udp)) == [-1] * 47 + [1] * 47


def test_voices_are_stable_and_the_lowest_free_one_is_taken_across_staves(udp):
    one = staff(shape(width=100, name="a"), shape(x=100, width=1, name="c"), shape(x=150, width=100, name="d"))
    rehearsal(udp, played(drawing(one, staff(shape(x=50, width=150, name="b"), name="z", start=0)))).play_through()
    assert states(udp) == [
        *[(0, "0/a", 1), (0.5, "1/b", 1), (1, "0/a", -1), (1, "2/c", 1), (1.01, "2/c", -1)],
        *[(1.5, "0/d", 1), (2, "1/b", -1), (2.5, "0/d", -1)],
    ]


@given(st.lists(st.sets(st.integers(0, 6)), max_size=12))
def test_every_voice_begins_once_keeps_its_number_and_ends_once(queries):
    stream, open_voices = VoiceStream(), {}
    for sounding in [*queries, set()]:
        for key in stream.keys - sounding:
            stream.end(key)
        for key in sounding:
            stream.play(key, Note(0, 1, 60, symbol_class=str(key)))
        report = [(*address.split("/")[-2:], *fields["/state"]) for address, fields in stream.report(0)]
        assert len({number for number, _, _ in report}) == len(report)
        for number, name, state in report:
            assert open_voices.pop(number, None) == (None if state == 1 else name)
            open_voices |= {} if state == -1 else {number: name}
        assert set(open_voices.values()) == set(map(str, sounding))
        assert all(int(number) < 14 for number in open_voices)


def test_a_seek_and_a_stop_end_every_voice(udp):
    show = rehearsal(udp, played(staff(shape(width=400, name="long"))))
    show.do("play").at(1).do("seek", 3).at(1.5).do("stop").at(3)
    assert [entry[1:] for entry in states(udp)] == [("0/long", 1), ("0/long", -1), ("1/long", 1), ("1/long", -1)]


@pytest.mark.parametrize("lost", [b"/a/state\0\0,i\0\0\0\0\0\1", b"/a/state\0\0,i\0\0\xff\xff\xff\xff"])
def test_no_voice_is_left_open_by_a_failure(udp, lost):
    class Flaky(OscOutput):
        failures = 1

        def send(self, packets, /):
            if self.failures and lost in b"".join(packets):
                self.failures -= 1
                raise DeviceError("the network is down")
            super().send(packets)

    show = rehearsal(udp, played(staff(shape(x=50, name="a"), shape(x=300, name="b"), name="abc")), Flaky)
    assert show.play_through().outputs[0].failures == 0
    last = {voice: state for _, voice, state in states(udp)}
    assert set(last.values()) == {-1}
    assert {"0/a", "0/b"} <= set(last)


def test_other_notes_are_voices_too_and_names_stay_text(udp):
    timeline = timeline_of(**{"a b/*": [note(69, 0, 1, "BetaEnv", id="n", amp=0.5), cue("go", 0)]})
    rehearsal(udp, timeline).play_through()
    assert under("/staff/a_b__/voice/0/BetaEnv", at(udp, 0.5)) == {
        "/state": (0,),
        "/time/ratio": (0.5,),
        "/id": ("n",),
        "/time/start": (0,),
        "/time/duration": (1,),
        "/pitch": (69,),
        "/amp": (0.5,),
        "/level": (1,),
    }


def test_a_large_bundle_is_split_between_voices_and_each_piece_tells_the_time(udp):
    rehearsal(udp, played(staff(*(shape(width=100) for _ in range(30))))).play_through()
    pieces = [bundle for bundle in bundles(udp) if bundle["/time/lookup"] == (0.5,)]
    voices = [{address.split("/")[4] for address in piece if "/voice/" in address} for piece in pieces]
    assert (len(pieces) > 1, sum(map(len, voices)), len(set().union(*voices))) == (True, 30, 30)
    assert 7000 < max(map(len, udp.packets())) <= 8192


def test_check_names_what_the_mode_cannot_send_and_the_rest_goes(udp):
    timeline = played(staff(shape(id="wordy", remark="x" * 500, unplayed=["remark"])))
    options = {"max_datagram_bytes": 300, "cue": False}
    findings = list(build(OscOutput, timeline, mode="Voices", **options).check(timeline))
    assert [(f.severity, f.symbol_id, f.message[:9]) for f in findings] == [
        ("warning", "", "cue has n"),
        ("problem", "wordy", "a message"),
    ]
    rehearsal(udp, timeline, **options).play_through()
    assert max(map(len, udp.packets())) <= 300
    assert [state for _, _, state in states(udp)] == [1, -1]


def test_liblo_reads_the_stream_from_the_command_line(tmp_path, spawn):
    port, log = free_port(), tmp_path / "dump.txt"
    with log.open("w") as file:
        spawn(need("oscdump"), "-L", port, stdout=file)

    def heard(words):
        return words in log.read_text()

    wait_for(lambda: subprocess.run(["oscsend", "127.0.0.1", str(port), "/ready"]) and heard("/ready"), "oscdump")
    score = saved(tmp_path, staff(frame(name="f"), px_per_s=1000))
    result = run("play", score, "--to", f"osc://127.0.0.1:{port}", "--set", "outputs.osc.mode=voices")
    assert result.returncode == 0, result.stderr
    wait_for(lambda: heard("/staff/a/voice/0/f/state i -1"), "the end of the voice")
    assert heard("/staff/a/voice/0/f/state i 1")
    assert heard("/staff/a/voice/0/f/subsymbol/2/way/lookup/xy ff 0.000000 0.000000")
