"""The limiter, arming and stopping, judged by the bytes that reach the device."""

from itertools import pairwise

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from support import Recorder, build, cue, curve, timeline_of, trials
from support.devices.bus import Dynamixel, Feetech, Xl320
from support.devices.grbl import QUICK
from support.devices.motors import Grbl, Maestro, Sketch
from support.devices.older_servos import Ax, Mx, Scs
from support.motors import PULSES, joint, peak_speed, staged

RIGS = {
    "maestro": ("maestro", Maestro, 3, {"channel": 3, **PULSES}, {}),
    "dynamixel": ("dynamixel", lambda: Dynamixel({3: 2100}), 3, {"id": 3}, {}),
    "xl320": ("dynamixel", lambda: Xl320({3: 500}), 3, {"id": 3}, {"model": "xl320"}),
    "feetech": ("feetech", lambda: Feetech({3: 2000}), 3, {"id": 3}, {}),
    "ax": ("dynamixel", lambda: Ax({3: 500}), 3, {"id": 3}, {"protocol": 1}),
    "mx": ("dynamixel", lambda: Mx({3: 2100}), 3, {"id": 3}, {"protocol": 1}),
    "scs": ("feetech", lambda: Scs({3: 500}), 3, {"id": 3}, {}),
    # It is sent only changes, so it starts where no score will.
    "grbl": ("grbl", lambda: Grbl(settings=QUICK, X=4.324), "X", {"axis": "x"}, {}),
    "factory grbl": ("grbl", lambda: Grbl(X=4.324), "X", {"axis": "x"}, {}),
    "lines": ("lines", Sketch, 0, {}, {}),
}
SWEEP = curve("x", [[0, -60], [4, 60]], shape="minimum_jerk")
SERVO = {"arm": joint(channel=0, **PULSES)}

points = st.lists(
    st.tuples(
        st.sampled_from([0, 0.003, 0.02, 0.1, 0.4, 1]),
        st.floats(-200, 200) | st.sampled_from([-1e12, 1e12]),
        st.sampled_from(["linear", "step", "minimum_jerk"]),
    ),
    min_size=2,
    max_size=8,
)
actions = st.lists(
    st.tuples(
        st.sampled_from([0.001, 0.013, 0.1, 0.33, 1]),
        st.sampled_from(["play", "pause", "stop", "seek", "speed", "loop", "unplug", "clog", "emergency", "freeze"]),
        st.floats(0, 1),
    ),
    max_size=8,
)


def act(stage, action, amount):
    if action in ("play", "pause", "stop"):
        stage.do(action)
    elif action == "seek":
        stage.do("seek", 3 * amount).do("play")
    elif action == "speed":
        stage.do("set_speed", 0.2 + 20 * amount**3)
    elif action == "loop":
        stage.do("set_looping", True)
    elif action == "emergency":
        stage.emergency_stop().wait(amount).arm().do("play")
    elif action == "freeze":
        stage.player.now_s += amount / 2
    else:
        stage.cable.plugged, stage.cable.out_waiting = action == "clog", 4096 * (action == "clog")
        stage.wait(amount / 2)
        stage.cable.plugged, stage.cable.out_waiting = True, 0


@pytest.mark.parametrize("rig", RIGS)
@settings(max_examples=trials(50))
# A goal that runs at an even pace through the end of the range.
@example([(0, 0, "linear"), (1.2, 120, "linear")], [], -80, 80, 600, 600)
@given(points, actions, st.floats(-80, -5), st.floats(5, 80), st.floats(20, 600), st.floats(100, 5000))
def test_nothing_takes_a_joint_past_a_limit(rig, points, actions, low, high, speed, acceleration):
    type_name, make_device, address, wiring, options = RIGS[rig]
    times = [sum(gap for gap, _, _ in points[: index + 1]) for index in range(len(points))]
    timeline = timeline_of(curve("x", [[t, value, shape] for t, (_, value, shape) in zip(times, points, strict=True)]))
    device, breaks = make_device(), []
    joints = {"arm": joint(degrees=(low, high), speed=speed, acceleration=acceleration, **wiring)}
    with staged(type_name, device, timeline, joints, **options) as stage:
        stage.arm().do("play").wait(0.2)
        for wait_s, action, amount in actions:
            from_s = stage.wait(wait_s).player.now_s
            act(stage, action, amount)
            if action in ("unplug", "clog", "emergency", "freeze"):
                breaks.append((from_s, stage.player.now_s))
        stage.wait(1).player.close()
    track, step = device.track(address), device.step_degrees
    assert track
    # A machine that queues its moves has kept the range too, to within one of its steps, and has come to rest.
    assert all(low - 0.004 <= position["X"] <= high + 0.004 for _, position in getattr(device, "path", ()))
    assert type_name != "grbl" or not stage.cable.device.mm_per_s or "unplug" in [action for _, action, _ in actions]
    assert all(low - 1e-6 <= degrees <= high + 1e-6 for _, degrees in track)
    frame_s = 1 / stage.outputs[0].options.rate_hz
    holds = getattr(device, "holds", ())
    for (time_s, before), (later_s, after) in pairwise(track):
        # However long the silence, the next frame is only one step on, unless it holds a servo where that stands.
        assert later_s in holds or abs(after - before) <= speed * min(later_s - time_s, 2 * frame_s) + 1.5 * step
    for (t0, x0), (t1, x1), (t2, x2) in zip(track, track[1:], track[2:], strict=False):
        # When the frames are cut off the motor halts, and nothing that is sent can soften that.
        if t0 < t1 < t2 and not any(t0 <= until_s and from_s <= t2 + 2 * frame_s for from_s, until_s in breaks):
            rounding = 1.5 * step / (t1 - t0) + 1.5 * step / (t2 - t1)
            assert abs((x2 - x1) / (t2 - t1) - (x1 - x0) / (t1 - t0)) <= acceleration * (t2 - t1) + rounding + 1e-6


@pytest.mark.parametrize("rig", RIGS)
def test_every_rig_follows_the_score_so_that_its_limits_are_really_tried(rig):
    type_name, make_device, address, wiring, options = RIGS[rig]
    device, beyond = make_device(), curve("x", [[0, 0], [1, 50], [3, -50]])
    with staged(type_name, device, timeline_of(beyond), {"arm": joint(degrees=(-6, 6), **wiring)}, **options) as stage:
        stage.arm().play_through()
    angles = [degrees for _, degrees in device.track(address)]
    assert (len(angles) > 10, angles[-1]) == (True, pytest.approx(-6, abs=0.3))
    assert 1 < max(angles) <= 6


@pytest.mark.parametrize("rig", RIGS)
def test_nothing_moves_or_is_powered_until_armed(rig):
    type_name, make_device, _, wiring, options = RIGS[rig]
    device = make_device()
    with staged(type_name, device, timeline_of(SWEEP), {"arm": joint(**wiring)}, **options) as stage:
        stage.play_through()
    assert (device.goals, getattr(device, "writes", []), stage.status.failures) == ([], [], 0)


def test_a_move_within_the_limits_is_sent_unchanged_and_starts_when_the_motor_is_there():
    device, timeline = Maestro({0: 6000 + 40 * 30}), timeline_of(SWEEP, cue("go", 0))
    with staged("maestro", device, timeline, SERVO, [build(Recorder, timeline)]) as stage:
        stage.arm().play_through()
    start_s = next(entry[0] for entry in stage.outputs[1].log if entry[1] == "cue")
    travel = [(time_s, degrees) for time_s, degrees in device.track(0) if time_s <= start_s]
    assert (travel[0][1], travel[-1][1]) == (pytest.approx(30, abs=0.3), -60)
    assert peak_speed(travel) == pytest.approx(25, abs=1.5)
    for time_s, degrees in device.track(0)[len(travel) :]:
        assert degrees == pytest.approx(timeline.controls[0].value_at(time_s - start_s)[0], abs=0.02)
    assert device.speeds == {0: 40}


def test_a_seek_waits_for_gentle_travel():
    device = Maestro({0: 6000 - 40 * 60})
    with staged("maestro", device, timeline_of(SWEEP), SERVO) as stage:
        stage.arm().do("play").wait(0.3).do("seek", 2).wait(2)
        assert (stage.transport.state, stage.transport.position_s(stage.player.now_s)) == ("waiting", 2)
        assert peak_speed(device.track(0)) < 27
        assert stage.wait(1).transport.state == "playing"


def test_a_joint_that_is_too_slow_arrives_late_but_never_overshoots():
    device, fast = Maestro(), curve("x", [[0, 0], [0.6, 60], [0.7, 60]], shape="minimum_jerk")
    with staged("maestro", device, timeline_of(fast), SERVO) as stage:
        stage.arm().play_through()
    angles = [degrees for _, degrees in device.track(0)]
    assert (angles == sorted(angles), angles[-1]) == (True, 60)


@pytest.mark.parametrize(("at_stop", "pulse_left"), [("hold", True), ("release", False)])
@pytest.mark.parametrize("ending", ["stop", "exit"])
def test_stopping_slows_down_first(at_stop, pulse_left, ending):
    device = Maestro({0: 6000 - 40 * 60})
    with staged("maestro", device, timeline_of(SWEEP), SERVO, at_stop=at_stop) as stage:
        count = len(stage.arm().do("play").wait(2).cable.device.goals)
        stage.do("stop").wait(1) if ending == "stop" else stage.player.close()
    angles = [degrees for _, degrees in device.track(0)[count - 1 :]]
    # From 56 degrees/s at 500 degrees/s^2.
    assert (angles[-1] - angles[0], angles[-1] - angles[-2]) == (pytest.approx(2.7, abs=0.5), 0)
    assert bool(device.pulses[0]) == pulse_left


def test_an_emergency_stop_is_immediate_and_latched_even_through_a_reconnection():
    device = Maestro({0: 6000 - 40 * 60})
    with staged("maestro", device, timeline_of(SWEEP), SERVO) as stage:
        sent = list(stage.arm().do("play").wait(2.017).cable.device.goals)
        stage.emergency_stop().do("play").wait(1).do("seek", 0)
        act(stage, "unplug", 1)
        assert (stage.wait(3).status.state, device.goals) == ("ready", sent)
        stage.do("seek", 4).do("pause").arm().wait(1)
    assert peak_speed(device.track(0)[len(sent) - 1 :]) == pytest.approx(25, abs=1.5)


def test_on_a_slow_link_frames_are_skipped_and_none_is_stale():
    device = Sketch()
    with staged("lines", device, timeline_of(SWEEP), {"arm": joint()}, baud=1200) as stage:
        stage.arm().play_through()
    assert len(device.heard) / stage.player.now_s < 121
    assert (device.track(0)[-1][1], stage.status.failures) == (60, 0)


@pytest.mark.parametrize("rig", ["maestro", "xl320", "feetech"])
@pytest.mark.parametrize("deaf_s", [0.5, 1.15])
def test_a_device_that_goes_deaf_behind_a_good_port_gets_no_great_leap(rig, deaf_s):
    type_name, make_device, address, wiring, options = RIGS[rig]
    device = make_device()
    with staged(type_name, device, timeline_of(SWEEP), {"arm": joint(**wiring)}, **options) as stage:
        stage.arm().do("play")
        while stage.transport.position_s(stage.player.now_s) < 1.5:
            stage.wait(0.1)
        device.take = lambda data: b""
        stage.wait(deaf_s)
        del device.take
        stage.wait(6)
    # What is sent in the 0.14 s that it takes to notice.
    assert max(abs(after - before) for (_, before), (_, after) in pairwise(device.track(address))) < 10
    assert device.track(address)[-1][1] == pytest.approx(60, abs=0.2)


def test_a_grbl_answer_that_is_lost_does_not_hang_the_show():
    device = Grbl(settings=QUICK, X=-60.0)
    with staged("grbl", device, timeline_of(SWEEP), {"arm": joint(axis="X")}) as stage:
        stage.arm().do("play").wait(1)
        device.answer = b"o\r\n"
        stage.wait(0.1)
        device.answer = b"ok\r\n"
        stage.player.run_to_end()
    assert ("stopped answering" in stage.status.trouble, stage.status.armed) == (True, False)


def test_a_release_waits_for_an_absent_device_and_leaves_the_joint_at_rest():
    device, joints = Maestro(), {"arm": joint(channel=0, rest_degrees=70, **PULSES)}
    with staged("maestro", device, timeline_of(SWEEP), joints, at_emergency_stop="release") as stage:
        stage.arm().do("play").wait(2).cable.plugged = False
        stage.wait(0.1).emergency_stop().cable.plugged = True
        assert stage.wait(2).cable.device.pulses == {0: 0}
        stage.arm().wait(0.1)
    assert device.track(0)[-1][1] == 70
