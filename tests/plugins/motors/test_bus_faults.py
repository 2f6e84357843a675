"""A bus servo that is blocked, shuts down or goes limp disarms its robot, and one that only lags does not."""

from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import curve, free_port, run, timeline_of, trials, write_show
from support.bus import KINDS, STILL, robot, servos
from support.devices.bus import Feetech
from support.devices.motors import Terminal
from support.motors import joint, motor, peak_speed

#: From 1 s on, the goal runs at 60 degrees/s.
RUN = timeline_of(curve("x", [[0, 0], [1, 0], [3.5, 150], [60, 150]]))
WIDE = {"degrees": (-149, 149)}
# An MX is watched by the same code as an AX.
WATCHED = [kind for kind in KINDS if kind != "mx"]
every_kind = pytest.mark.parametrize("kind", WATCHED)


def swaying(degrees, half_period_s):
    points = [[n * half_period_s, degrees * (-1) ** n * (n > 0)] for n in range(int(6 / half_period_s))]
    return timeline_of(curve("x", points, shape="minimum_jerk"))


@every_kind
def test_a_blocked_joint_disarms_the_robot_and_no_servo_goes_on_pushing(kind):
    device = servos(kind, 3)
    with robot(kind, device, RUN, WIDE) as stage:
        stage.arm().do("play").wait(1.5)
        # The same obstacle holds a second joint a little later.
        device[2].jammed = True
        stage.wait(0.2)
        device[3].jammed = True
        stage.until_disarmed()
        sent = len(device.goals)
        stage.wait(2)
        assert f'Servo 2 (joint "j2") is blocked at {device[2].degrees:.0f} degrees while it is sent to' in stage.told
        assert (stage.status.has_driver_fault, stage.status.failures, len(device.goals)) == (True, 0, sent)
        assert [(device[n].powered, device[n].push_degrees < 0.5) for n in (1, 2, 3)] == [(True, True)] * 3
        device[2].jammed = device[3].jammed = False
        stage.arm().wait(6)
        assert (stage.status.armed, device[2].degrees) == (True, pytest.approx(149, abs=0.3))


@every_kind
def test_a_fault_releases_the_robot_if_an_emergency_stop_would(kind):
    device = servos(kind, 2)
    with robot(kind, device, RUN, WIDE, at_emergency_stop="release") as stage:
        device[1].jammed = True
        stage.arm().do("play").until_disarmed()
        assert not any(device[n].powered for n in (1, 2))


@pytest.mark.parametrize(
    ("kind", "count", "baud", "within_s"),
    [
        ("x", 18, 1_000_000, 0.5),
        ("xl320", 12, 1_000_000, 0.5),
        ("sts", 18, 1_000_000, 0.55),
        ("ax", 18, 1_000_000, 1.2),
        ("scs", 8, 1_000_000, 0.8),
        ("x", 18, 115_200, 1.2),
        ("x", 12, 57_600, 1.0),
    ],
)
@pytest.mark.parametrize("at_s", [1.3, 1.44, 1.58])
def test_a_blocked_joint_among_many_is_found_quickly(kind, count, baud, within_s, at_s):
    device = servos(kind, count, baud)
    with robot(kind, device, RUN, WIDE, latency_s=0.016) as stage:
        stage.arm().do("play").wait(at_s)
        device[count].jammed = True
        assert stage.until_disarmed() < within_s
    assert (f"Servo {count} " in stage.told, stage.cable.collisions) == (True, 0)


@every_kind
@pytest.mark.parametrize("half_period_s", [0.2, 0.5])
def test_a_joint_that_is_stuck_in_the_middle_of_a_quick_sway_is_found(kind, half_period_s):
    device = servos(kind)
    device.servos[1].jammed = True
    with robot(kind, device, swaying(20, half_period_s), {"speed": 360, "acceleration": 2200}) as stage:
        assert stage.arm().do("play").until_disarmed() < 1.5


@every_kind
@pytest.mark.parametrize("degrees_per_s", [5, 25])
def test_a_joint_that_only_crawls_is_found(kind, degrees_per_s):
    device = servos(kind)
    device.servos[1].top_degrees_per_s = degrees_per_s
    with robot(kind, device, RUN, WIDE) as stage:
        stage.arm().do("play").until_disarmed(4)
    assert "is blocked at" in stage.told


@every_kind
def test_a_joint_that_is_blocked_in_the_last_move_is_found_before_the_show_ends(kind):
    device, timeline = servos(kind), timeline_of(curve("x", [[0, 0], [1, 0], [1.2, 25]]))
    device.servos[1].jammed = True
    with robot(kind, device, timeline, {"speed": 300, "acceleration": 2200}) as stage:
        stage.arm().do("play").wait(1.15).do("stop")
        while not stage.player.runners[0].connection.is_settled:
            stage.wait(0.01)
        assert stage.status.armed
        stage.waiting.player = stage.player
        stage.player.close()
        assert (stage.status.has_driver_fault, "is blocked at 0" in stage.told, device[1].push_degrees) == (
            True,
            True,
            0,
        )


@pytest.mark.parametrize(("more", "armed"), [({}, False), ({"tolerance_degrees": 20}, True)])
def test_the_tolerance_can_be_set_for_a_joint(more, armed):
    device = servos("sts")
    device.servos[1].sag_degrees = 15
    with robot("sts", device, STILL, more) as stage:
        assert stage.arm().do("play").wait(3).status.armed == armed
    assert armed or "tolerance_degrees" in stage.told


moves = st.lists(
    st.tuples(
        st.sampled_from([0.02, 0.1, 0.25, 0.6]), st.floats(-90, 90), st.sampled_from(["linear", "step", "minimum_jerk"])
    ),
    min_size=3,
    max_size=8,
)


@settings(max_examples=trials(40))
@given(
    rig=st.sampled_from(
        [
            ("x", 1, None),
            ("x", 8, None),
            ("x", 3, 1_000_000),
            ("xl320", 2, None),
            ("sts", 2, None),
            ("sts", 6, 57_600),
            ("ax", 6, None),
            ("mx", 3, None),
            ("scs", 4, None),
        ]
    ),
    moves=moves,
    limits=st.tuples(st.floats(30, 700), st.floats(200, 20_000)),
    motor_limits=st.tuples(st.floats(150, 700), st.floats(2500, 10_000)),
    sag_degrees=st.floats(-7, 7),
    delay_s=st.sampled_from([0, 0.05, 0.3]),
    latency_s=st.sampled_from([0, 0.001, 0.016]),
    rate_hz=st.sampled_from([10, 30, 50]),
)
def test_honest_lag_never_disarms(rig, moves, limits, motor_limits, sag_degrees, delay_s, latency_s, rate_hz):
    device = servos(*rig)
    for servo in device.servos.values():
        servo.top_degrees_per_s, servo.top_degrees_per_s2 = motor_limits
        # The first 50 ms need no latency_ms.
        servo.sag_degrees, servo.delay_s = sag_degrees, delay_s
    times = accumulate(gap_s for gap_s, _, _ in moves)
    points = [[0, 0], *([time_s, value, shape] for time_s, (_, value, shape) in zip(times, moves, strict=True))]
    options = {"latency_ms": max(delay_s - 0.05, 0) * 1000, "latency_s": latency_s, "rate_hz": rate_hz}
    each = {"speed": limits[0], "acceleration": limits[1]}
    with robot(rig[0], device, timeline_of(curve("x", points)), each, **options) as stage:
        stage.arm().do("play").wait(points[-1][0] + 2)
        assert (stage.status.armed, stage.status.failures, stage.cable.collisions) == (True, 0, 0), stage.told


@every_kind
@pytest.mark.parametrize("rate_hz", [10, 20])
def test_a_joint_that_is_back_in_one_place_whenever_it_is_read_is_not_taken_for_blocked(kind, rate_hz):
    device, points = servos(kind), [[n / rate_hz, 14 * (n % 2), "step"] for n in range(40)]
    each = {"speed": 16 * rate_hz, "acceleration": 50_000}
    with robot(kind, device, timeline_of(curve("x", points)), each, rate_hz=rate_hz) as stage:
        assert stage.arm().do("play").wait(4).status.armed, stage.told


@pytest.mark.live
def test_the_command_names_a_blocked_joint_and_exits_with_1(tmp_path):
    device = Feetech({1: 2048})
    device.servos[1].jammed = True
    with Terminal(device) as bus:
        show = f'emergency_stop.port = {free_port()}\n[outputs.robot]\ntype = "feetech"\nport = "{bus.port}"\n'
        show += "joints.x = { id = 1, degrees = [-90, 90], max_degrees_per_s = 200, max_degrees_per_s2 = 2000 }\n"
        result = run("play", write_show(tmp_path, show, curve("x", [[0, 0], [1, 60]], shape="minimum_jerk")), "--arm")
    assert (result.returncode, 'Servo 1 (joint "x") is blocked at 0' in result.stderr) == (1, True), result.stderr
    assert device[1].push_degrees == 0


def test_a_servo_that_is_slower_than_the_show_says_is_named():
    device = servos("sts")
    device.servos[1].top_degrees_per_s = 90
    timeline = timeline_of(curve("x", [[0, 0], [1, 0], [1.5, 140], [5, 140]]))
    with robot("sts", device, timeline, {"speed": 300, "acceleration": 2000, **WIDE}) as stage:
        assert stage.arm().do("play").wait(4).status.armed
    assert 'servo 1 (joint "j1") cannot keep up' in stage.told


@every_kind
@pytest.mark.parametrize(("cause", "remedy"), [("overheating", "cool"), ("overload", "load"), ("voltage", "supply")])
def test_a_servo_that_shuts_down_disarms_the_robot_until_the_cause_is_gone(kind, cause, remedy):
    device = servos(kind, 2)
    device.servos[2].configure(device.kind.shutdown_at, 1, sum(device.kind.fault_bits.values()))
    with robot(kind, device, RUN, WIDE) as stage:
        stage.arm().do("play").wait(1.5)
        device[2].fault(cause)
        assert stage.until_disarmed() < 0.1
        (reason,) = stage.status.warnings
        assert reason.startswith('Servo 2 (joint "j2") has shut down because of')
        assert (cause in reason, remedy in reason, stage.status.has_driver_fault) == (True, True, True)

        device[1].restart()
        assert (stage.arm().wait(1).status.armed, stage.status.warnings) == (False, {reason: 2})
        assert not device[1].powered

        device[2].restart()
        assert stage.arm().wait(6).status.armed
        assert [device[n].degrees for n in (1, 2)] == pytest.approx([149, 149], abs=0.3)


@every_kind
def test_a_servo_that_has_shut_down_before_the_show_is_named_at_once_and_no_torque_is_given(kind):
    device = servos(kind, 2)
    device.servos[2].fault("overheating")
    with robot(kind, device) as stage:
        assert "overheating" in stage.told
        assert not stage.arm().wait(1).status.armed
    assert (stage.status.has_driver_fault, device.goals, device[1].powered) == (True, [], False)


@every_kind
def test_a_wrong_voltage_that_the_servo_works_through_is_only_a_warning(kind):
    device = servos(kind)
    with robot(kind, device, RUN, WIDE) as stage:
        stage.arm().do("play").wait(1.5)
        device[1].fault("voltage")
        assert (stage.wait(1).status.armed, "reports a wrong voltage" in stage.told) == (True, True)
        device[1].fault("overheating")
        stage.until_disarmed(0.3)
    assert "overheating" in stage.told


@pytest.mark.parametrize(("kind", "drive_mode"), [("x", 0), ("x", 0x08), *((kind, None) for kind in WATCHED[1:])])
@pytest.mark.parametrize("boot_s", [0, 0.06, 0.5])
@pytest.mark.parametrize("speed", [100, 170.4])
def test_a_servo_that_restarts_disarms_the_robot_and_does_not_leap(kind, drive_mode, boot_s, speed):
    device = servos(kind, 3)
    if drive_mode:
        device.servos[2].configure(10, 1, drive_mode)
    with robot(kind, device, STILL, {"speed": speed}) as stage:
        stage.arm().do("play").wait(1)
        device[2].falls_to = device.kind.centre - 70 / device.step_degrees
        device[2].restart(boot_s)
        assert stage.until_disarmed() < boot_s + 0.4
        assert 'Servo 2 (joint "j2") has restarted' in stage.told
        assert stage.wait(1).status.failures == 0
        if boot_s > 0.1:
            assert (device[2].powered, device[2].degrees) == (False, pytest.approx(-70))
        sent = len(device.track(2))
        stage.arm().wait(4)
    assert (device[2].degrees, stage.status.armed) == (pytest.approx(0, abs=0.2), True)
    assert peak_speed(device.track(2)[sent + 1 :]) < speed / 2


def test_a_servo_that_loses_its_torque_while_it_rests_is_found_on_a_slow_link():
    device = servos("x", 12)
    with robot("x", device) as stage:
        stage.arm().do("play").wait(1)
        device[12].set(64, 1, 0)
        assert stage.until_disarmed() < 1.5
    assert 'Servo 12 (joint "j12") has lost its torque' in stage.told


@every_kind
def test_a_servo_that_falls_silent_is_named(kind):
    device = servos(kind, 3, 1_000_000)
    with robot(kind, device) as stage:
        stage.arm().do("play").wait(1)
        del device.servos[2]
        while not stage.status.failures:
            assert stage.wait(0.01).player.now_s < 2.2
        assert stage.status.trouble.startswith('servo 2 (joint "j2") ')


@every_kind
def test_a_servo_that_comes_back_limp_after_the_output_has_failed_disarms_the_robot(kind):
    device = servos(kind, 2)
    with robot(kind, device, RUN, WIDE) as stage:
        stage.arm().do("play").wait(1.5)
        device[2].restart(boot_s=2)
        stage.until_disarmed(8)
        assert ('Servo 2 (joint "j2") has lost its torque' in stage.told, device[2].powered) == (True, False)
        assert stage.arm().wait(1).status.armed


@every_kind
def test_a_release_is_not_garbled_by_an_answer(kind):
    device = servos(kind, 4)
    with robot(kind, device, RUN, WIDE, at_stop="release", at_emergency_stop="release") as stage:
        stage.arm().do("play").wait(1.5).do("stop").wait(1)
        assert not device[1].powered
        stage.do("play").wait(1.001).emergency_stop()
        assert (device[1].powered, stage.cable.collisions) == (False, 0)


@every_kind
def test_a_lost_answer_holds_up_no_frame(kind):
    device = servos(kind, 3)
    with robot(kind, device, RUN, WIDE) as stage:
        stage.arm().do("play").wait(1.5)
        sent, waited_s = len(device.goals), stage.waiting.waited_s
        device.reply = lambda *_: b"\xff\xff\x01"
        stage.wait(0.02)
        del device.reply
        stage.wait(0.98)
        assert (len(device.goals) - sent, stage.waiting.waited_s, stage.told) == (50, waited_s, "")


def test_a_watchdog_that_stops_a_servo_is_not_taken_for_a_blocked_joint():
    device = servos("x")
    with robot("x", device, RUN, WIDE) as stage:
        stage.arm().do("play").wait(1.5).player.now_s += 0.3
        stage.wait(8)
    assert ("watchdog" in stage.told, "blocked" in stage.told, stage.status.armed) == (True, False, True)
    assert device[1].refused == []
    assert (device[1].degrees, device[1].peak_degrees_per_s < 102) == (pytest.approx(149, abs=0.1), True)


@pytest.mark.parametrize(
    ("kind", "count", "baud"),
    [
        ("x", 12, None),
        ("x", 4, 115_200),
        ("x", 18, 1_000_000),
        ("xl320", 12, None),
        ("sts", 35, None),
        ("ax", 27, None),
        ("mx", 12, None),
        ("scs", 8, None),
    ],
)
@pytest.mark.parametrize("has_sync_read", [True, False])
def test_every_frame_is_sent_and_the_wire_carries_no_more_than_check_counts(kind, count, baud, has_sync_read):
    device = servos(kind, count, baud)
    device.has_sync_read &= has_sync_read
    with robot(kind, device, RUN, WIDE, latency_s=0.016) as stage:
        stage.arm().do("play").wait(1.01)
        stage.cable.carried.clear()
        sent, waited_s = len(device.goals), stage.waiting.waited_s
        stage.wait(1)
    assert (len(device.goals) - sent, stage.waiting.waited_s, stage.cable.collisions) == (50, waited_s, 0)
    assert sum(size for _, size in stage.cable.carried) <= 50 * stage.outputs[0].frame_bytes()
    assert (stage.told, [str(f) for f in stage.outputs[0].check(STILL) if f.severity != "note"]) == ("", [])


@pytest.mark.parametrize(("kind", "bytes_each", "more_bytes"), [("x", 5, 42), ("xl320", 3, 42), ("sts", 7, 24)])
@given(count=st.integers(1, 35), baud=st.sampled_from([9600, 57_600, 115_200, 1_000_000]), rate_hz=st.integers(10, 500))
@settings(max_examples=trials(60))
def test_a_link_with_room_for_the_goals_and_one_question_passes_check(
    kind, bytes_each, more_bytes, count, baud, rate_hz
):
    _, type_name, options = KINDS[kind]
    joints = {f"j{n}": joint(id=n) for n in range(count)}
    output = motor(type_name, STILL, joints, **options | {"baud": baud, "rate_hz": rate_hz})
    assert output.frame_bytes() <= max(count * bytes_each + more_bytes, 0.9 * baud / 10 / rate_hz)
