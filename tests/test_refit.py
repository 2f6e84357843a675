"""New options for an output that is playing."""

import pytest

from motor_devices import Sketch
from motor_support import joint, peak_speed, staged
from scorehub._player.messages import Mute
from scorehub._player.refit import Refit
from support import Recorder, Rehearsal, cue, curve, note, timeline_of


def refit(rehearsal, kind=None, **changes):
    performer = rehearsal.player.performers[0]
    old = performer._output
    kind = kind or type(old)
    performer.accept(Refit(kind, kind.Options.model_validate(old.options.model_dump() | changes), old.parts))
    return performer


def successor(rehearsal, opening_s=0.0):
    class Successor(Recorder):
        def open(self):
            rehearsal.player.now_s += opening_s
            self.clock = lambda: rehearsal.player.now_s

    return Successor


def test_the_new_output_takes_up_the_notes_and_nothing_is_lost_or_doubled():
    timeline = timeline_of(note(50, 0, 3), note(60, 1.02, 0.02), cue("q", 1.05), note(61, 2, 0.5))
    rehearsal = Rehearsal(timeline).do("play").at(1)
    new = refit(rehearsal, successor(rehearsal, 0.1))._output
    rehearsal.at(4)
    assert rehearsal.log == [(0, "on", 50), (1, "off", 50)]
    assert rehearsal.outputs[0].calls[-2:] == ["stop", "close"]
    assert [entry[1:] for entry in new.log] == [
        *[("on", 50), ("on", 60), ("off", 60), ("cue", "q")],
        *[("on", 61), ("off", 61), ("off", 50)],
    ]


def test_a_device_that_is_slow_to_open_gets_the_cues_but_no_stale_notes():
    timeline = timeline_of(note(50, 0, 9), cue("q", 2), *(note(60, 1.1 + n / 10, 0.05) for n in range(18)))
    rehearsal = Rehearsal(timeline).do("play").at(1)
    performer = refit(rehearsal, successor(rehearsal, 2))
    rehearsal.at(4)
    assert (performer._output.log, performer.status.dropped) == ([(3, "cue", "q"), (3, "on", 50)], 18)


@pytest.mark.parametrize("rate_hz", [10, 200])
def test_a_new_rate_counts_at_once(rate_hz):
    rehearsal = Rehearsal(timeline_of(curve("c", [[0, 0], [20, 1]]))).do("play").at(10)
    new = refit(rehearsal, successor(rehearsal), rate_hz=rate_hz)._output
    rehearsal.at(11)
    assert len(new.log) == pytest.approx(rate_hz, abs=2)


def test_a_muted_output_stays_muted():
    rehearsal = Rehearsal(timeline_of(note(50, 0, 9), note(60, 2))).do("play").at(1)
    rehearsal.player.performers[0].accept(Mute(True))
    performer = refit(rehearsal, successor(rehearsal))
    rehearsal.at(4)
    performer.accept(Mute(False))
    rehearsal.at(5)
    assert performer._output.log == [(4, "on", 50)]


def test_options_that_fail_leave_the_old_output_playing():
    class Broken(Recorder):
        def __init__(self, *_):
            raise ValueError("no")

    rehearsal = Rehearsal(timeline_of(note(50, 0, 2))).do("play").at(1)
    performer = refit(rehearsal, Broken)
    rehearsal.at(3).player.performers[0].update_status()
    assert rehearsal.log == [(0, "on", 50), (2, "off", 50)]
    assert "keeps its former options" in next(iter(performer.status.warnings))


def test_motors_brake_come_back_disarmed_and_start_from_where_they_were_left():
    sketch, timeline = Sketch(), timeline_of(curve("x", [[0, 0], [2, 70], [4, -70], [9, -70]]))
    with staged("lines", sketch, timeline, {"j": joint(acceleration=200)}) as stage:
        stage.arm().do("play").wait(1.5)
        refit(stage, joints={"j": joint(speed=60, acceleration=200)})
        stage.wait(3)
        braked = sketch.track(0)
        assert not stage.status.armed
        assert 40 < braked[-1][1] == pytest.approx(braked[-2][1], abs=0.11)
        assert braked[-1][0] < stage.player.now_s - 2.5
        stage.arm().wait(1)
        resumed = sketch.track(0)[len(braked) :]
        assert resumed[0][1] == pytest.approx(braked[-1][1], abs=0.2)
        assert 0 < peak_speed(resumed[1:]) < 60 * 0.25 + 6
