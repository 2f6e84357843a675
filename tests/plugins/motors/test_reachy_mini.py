"""The `reachy_mini` output, against a stand-in for the daemon, on the virtual clock."""

import math
from itertools import pairwise

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pydantic import ValidationError

from scorehub import Breakpoints, Control, Timeline
from scorehub.testing import signals_of
from scorehub_motors.reachy import daemon, neck
from scorehub_motors.reachy.options import LIMIT_DEGREES
from support import PLUGINS, ROOT, build
from support.devices.network_robots import ASLEEP, ReachyDaemon
from support.network_servers import staged

REACHY = PLUGINS.outputs["reachy_mini"]


def gaze(direction, level="middle", column="head"):
    return {"class": "LabanDirection", "id": column, "column": column, "direction": direction, "level": level}


def turn(degrees, column="support"):
    return {"class": "LabanTurn", "id": f"turn-{column}", "column": column, "to": degrees}


def dance(*signs):
    contents = [{"time": 0, "duration": 2, **sign} for sign in signs]
    return Timeline(signals_of({"class": "LabanStaff", "id": "a", "contents": contents}))


TURNING = Timeline([Control(0, 2, "turn", Breakpoints([0, 1], [0, 120]), part="a")])


def awake():
    robot = ReachyDaemon()
    robot.pose["head"] = dict.fromkeys(ASLEEP, 0.0)
    return robot


def degrees(pose):
    angles = {key: pose["head"][key] for key in ("roll", "pitch", "yaw")}
    angles |= {"body": pose["body"], "right": pose["antennas"][0], "left": pose["antennas"][1]}
    return {key: math.degrees(each) for key, each in angles.items()}


def widest_step(values):
    return max(abs(after - before) for before, after in pairwise(values))


def problems(timeline, **options):
    return [each for each in build(REACHY, timeline, **options).check(timeline) if each.severity == "problem"]


def test_it_wakes_without_a_jump_and_dances_with_no_options():
    arms = [gaze("forward", column=f"left_{segment}") for segment in ("upper_arm", "forearm")]
    arms += [gaze("place", "high", f"right_{segment}") for segment in ("upper_arm", "forearm")]
    robot, timeline = ReachyDaemon(), dance(gaze("left_forward", "high"), turn(-90), turn(5, "head"), *arms)
    with staged("reachy_mini", robot, timeline) as stage:
        stage.wait(0.3)
        assert (robot.targets, robot.modes) == ([], [])
        stage.arm().do("play").wait(2)
        assert stage.transport.state == "waiting"
        stage.wait(4)
    assert (stage.status.trouble, stage.status.warnings, robot.modes) == ("", {}, ["enabled"])
    wanted = {"yaw": -45, "pitch": -30, "roll": -5, "body": -90, "left": 80, "right": -10}
    assert degrees(robot.pose) == pytest.approx(wanted, abs=0.3)
    assert [robot.pose["head"][axis] for axis in "xyz"] == [0, 0, 0]
    assert widest_step(pose["head"]["z"] for pose in robot.poses) < 0.001
    steps = {key: widest_step(degrees(pose)[key] for pose in robot.poses) for key in wanted}
    assert [key for key, step in steps.items() if step > (7.2 if key in ("left", "right") else 3.6)] == []


def test_the_shipped_dance_passes_check(cli):
    assert cli("check", ROOT / "configs/laban-servos/dance.json", "--to", "reachy_mini:").out.endswith("ready.\n")


@pytest.mark.parametrize(
    ("signs", "symbol_id", "complaint"),
    [
        ([gaze("left")], "head", '"head_yaw" cannot reach 90.0 degrees; it moves from -65 to 65'),
        ([gaze("left_forward"), turn(150)], "", "would face 195 degrees from the front"),
        ([gaze("left_forward", "low"), turn(40, "head")], "", "cannot tilt 50 degrees while it is turned by 45"),
    ],
)
def test_what_the_neck_cannot_do_is_named_by_check_and_never_sent(signs, symbol_id, complaint):
    robot, timeline = awake(), dance(*signs)
    (problem,) = problems(timeline)
    assert complaint in problem.message
    assert problem.symbol_id in ([symbol_id] if symbol_id else [sign["id"] for sign in signs])
    with staged("reachy_mini", robot, timeline) as stage:
        stage.arm().do("play").wait(3)
    sent = [degrees(target) for target in robot.targets]
    assert stage.status.armed
    assert max(abs(each["yaw"] - each["body"]) for each in sent) <= 65 + 1e-9
    assert 44 < max(each["yaw"] for each in sent) < 180
    assert math.hypot(sent[-1]["roll"], sent[-1]["pitch"]) < 32.5


@example(dict.fromkeys(LIMIT_DEGREES, 0) | {"body_yaw": 160, "head_yaw": 19, "head_roll": 23, "head_pitch": -33})
@given(st.fixed_dictionaries({name: st.floats(-limit, limit) for name, limit in LIMIT_DEGREES.items()}))
def test_any_pose_in_range_is_sent_within_the_makers_limits(pose):
    head = (target := daemon.target(neck.reachable(pose), (0, 0, 0)))["target_head_pose"]
    assert abs(head["yaw"]) < math.pi
    assert math.degrees(abs(head["yaw"] - target["target_body_yaw"])) <= 65 + 1e-9
    assert math.degrees(max(abs(head["roll"]), abs(head["pitch"]))) <= 40 + 1e-9
    # The daemon turns the body by itself if it is more than 65 degrees from this angle.
    (cr, sr), (cp, sp), (cy, sy) = ((math.cos(head[key]), math.sin(head[key])) for key in ("roll", "pitch", "yaw"))
    facing = math.atan2(sy * cr - cy * sp * sr, cy * cp)
    assert math.degrees(abs(facing - target["target_body_yaw"])) <= 65 + 1e-6


def test_a_head_that_is_found_facing_backward_is_not_powered():
    robot = awake()
    robot.pose["head"]["yaw"], robot.pose["body"] = math.radians(200), math.radians(150)
    with staged("reachy_mini", robot, TURNING) as stage:
        stage.arm().do("play").wait(0.5)
    assert "turned too far" in stage.status.disarmed_for
    assert (robot.targets, robot.modes) == ([], [])


def test_a_head_that_is_found_tilted_too_far_is_led_in():
    robot = awake()
    robot.pose["head"] |= {"pitch": math.radians(35), "yaw": math.radians(60)}
    with staged("reachy_mini", robot, dance(gaze("forward"))) as stage:
        stage.arm().do("play").wait(2.5)
    assert widest_step(degrees(pose)["pitch"] for pose in robot.poses) < 1
    assert degrees(robot.pose)["pitch"] == pytest.approx(0)


def test_a_joint_is_narrowed_or_remapped_key_by_key():
    joints = {"body_yaw": {"degrees": [-30, 30]}, "left_antenna": {"follows": "turn", "gearing": 0.5}}
    robot = awake()
    with staged("reachy_mini", robot, TURNING, joints=joints) as stage:
        stage.arm().do("play").wait(4)
    assert (degrees(robot.pose)["body"], degrees(robot.pose)["left"]) == pytest.approx((30, 20))


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"joints": {"head_yaw": {"degrees": [-70, 60]}}}, "from -65 to 65"),
        ({"joints": {"head_pich": {}}}, 'Did you mean "head_pitch"'),
        ({"joints": {"head_yaw": 3}}, "head_yaw"),
        ({"joints": []}, "joints"),
        ({"robot": "mini"}, "takes no model"),
    ],
)
def test_impossible_options_are_refused(options, complaint):
    with pytest.raises(ValidationError, match=complaint):
        build(REACHY, TURNING, **options)


@pytest.mark.parametrize(("action", "modes"), [("hold", ["enabled"]), ("release", ["enabled", "disabled"])])
def test_the_motors_are_switched_off_only_if_the_show_says_so(action, modes):
    for key, stop in ("at_stop", lambda stage: stage.do("stop")), ("at_emergency_stop", lambda s: s.emergency_stop()):
        robot = awake()
        with staged("reachy_mini", robot, TURNING, **{key: action}) as stage:
            stop(stage.arm().do("play").wait(1)).wait(0.6)
            assert (robot.modes, stage.status.disarmed_for) == (modes, "")
            stage.arm().do("play").wait(1)
        assert robot.mode == "enabled"
        assert widest_step(degrees(pose)["body"] for pose in robot.poses) < 1.7


def test_an_emergency_stop_ends_the_waking():
    robot = ReachyDaemon()
    with staged("reachy_mini", robot, TURNING) as stage:
        stage.arm().do("play").wait(1).emergency_stop()
        count = len(robot.targets)
        stage.wait(0.5)
    assert len(robot.targets) == count
    assert -0.04 < robot.pose["head"]["z"] < -0.01


@pytest.mark.parametrize(
    ("key", "value", "complaint"),
    [
        ("is_stalled", True, "has stopped answering"),
        ("reports", False, "does not report the robot's pose"),
        ("error", "No response from the motors.", "reports: No response from the motors. Check"),
        ("state", "stopping", 'has the state "stopping"'),
        ("target_error", "1 validation error\n  for target", "refuses a pose (1 validation error for target)"),
        ("is_move_running", True, "does not follow"),
        ("mode", "disabled", "has switched the motors off"),
    ],
)
def test_a_fault_of_the_daemon_is_reported(key, value, complaint):
    robot = awake()
    with staged("reachy_mini", robot, TURNING) as stage:
        stage.arm().do("play").wait(0.8)
        setattr(robot, key, value)
        while not stage.status.fault and stage.player.now_s < 4:
            stage.wait(0.02)
    assert complaint in stage.status.fault


def test_a_daemon_that_restarts_is_woken_from_its_new_pose():
    robot = awake()
    with staged("reachy_mini", robot, TURNING) as stage:
        stage.arm().do("play").wait(1).do("pause").wait(0.4)
        body = robot.pose["body"]
        robot.hang_up()
        robot.__init__()
        stage.wait(5)
    assert (stage.status.reconnections, robot.modes) == (1, ["enabled"])
    assert (robot.pose["body"], robot.pose["head"]["z"]) == pytest.approx((body, 0))
    assert widest_step(degrees(pose)["body"] for pose in robot.poses) < 1
