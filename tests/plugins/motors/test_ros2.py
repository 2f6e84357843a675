"""The `ros2` output, against a stand-in for rosbridge and a controller, on the virtual clock."""

import math
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from scorehub import Breakpoints, Control, Timeline
from scorehub_motors.reachy.daemon import state_in
from scorehub_motors.ros2.messages import joint_degrees
from support import PLUGINS, build
from support.devices.network_robots import Rosbridge
from support.motors import joint, peak_speed
from support.network_servers import staged

TOPIC = "/joint_trajectory_controller/joint_trajectory"
JOINTS = {"pan": joint(), "lift": joint(direction=-1)}
SWEEP = Timeline([Control(0, 2, "x", Breakpoints([0, 1], [0, 120]), part="a")])


def arm(**more):
    return Rosbridge({TOPIC: ["lift", "pan"]}, **more)


def on_stage(robot, joints=JOINTS, **options):
    return staged("ros2", robot, SWEEP, joints=joints, **options)


@pytest.mark.parametrize("lag_s", [0, 0.03])
def test_the_robot_travels_from_its_measured_pose_and_keeps_its_limits(lag_s):
    robot = arm(degrees={"pan": -20, "gripper": 5}, lag_s=lag_s)
    with on_stage(robot) as stage:
        stage.arm().do("play").wait(4)
    assert (stage.status.trouble, stage.status.warnings, robot.log) == ("", {}, [])
    track = robot.track("pan")[::2]
    assert peak_speed([each for each in track if each[1] < -1]) <= 25.1
    assert peak_speed(track) < 100
    assert all(-20 - 1e-9 <= before <= after + 1e-9 <= 80.001 for (_, before), (_, after) in pairwise(track))
    assert (robot.degrees("pan"), robot.degrees("lift")) == pytest.approx((80, -80), abs=0.01)


def test_it_moves_evenly_and_comes_to_rest_when_the_frames_end():
    robot = arm()
    with on_stage(robot) as stage:
        stage.arm().do("play").wait(1)
    assert [b - a for (_, a), (_, b) in pairwise(robot.track("pan")[-20:])] == pytest.approx([0.6] * 19, abs=0.02)
    (point,) = robot.trajectories[-1]["points"]
    robot.advance(robot.now_s + 1)
    assert {pose["pan"] for pose in robot.poses[-90:]} == {point["positions"][0]}


def test_nothing_is_published_unarmed_or_at_rest():
    robot = arm()
    with on_stage(robot) as stage:
        stage.do("play").wait(0.5).emergency_stop().wait(0.1)
        assert robot.trajectories == []
        stage.arm().do("play").wait(0.5).do("pause").wait(0.6)
        count = len(robot.trajectories)
        stage.wait(0.5)
    assert len(robot.trajectories) == count > 20


def test_an_emergency_stop_holds_the_measured_pose():
    robot = arm(lag_s=0.03)
    with on_stage(robot) as stage:
        stage.arm().do("play").wait(0.8)
        count, degrees = len(robot.trajectories), robot.degrees("pan")
        stage.emergency_stop().wait(0.5)
    assert len(robot.trajectories) == count + 1
    assert robot.degrees("pan") == pytest.approx(degrees, abs=1.5)
    assert math.degrees(robot.trajectories[-2]["points"][0]["positions"][0]) > degrees + 3


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"joints": {"lifts": joint()}}, 'no position for "lifts". Did you mean "lift"?'),
        ({"states_topic": "/states"}, 'no positions come on "/states"'),
    ],
)
def test_a_robot_that_cannot_be_measured_is_not_moved(options, complaint):
    robot = arm()
    with on_stage(robot, **options) as stage:
        stage.arm().do("play").wait(0.1)
    assert complaint in stage.status.trouble
    assert robot.trajectories == []


@pytest.mark.parametrize(
    ("options", "has_rosapi", "is_warned"),
    [
        ({"topic": "/other"}, True, True),
        ({"topic": "/other"}, False, False),
        ({"joints": {"pan": joint()}}, True, False),
    ],
)
def test_a_robot_that_does_not_follow_is_disarmed(options, has_rosapi, is_warned):
    robot = arm()
    robot.has_rosapi = has_rosapi
    with on_stage(robot, **options) as stage:
        stage.arm().do("play").wait(1)
    assert not stage.status.armed
    assert 'does not follow: joint "pan" is at 0 degrees' in stage.status.disarmed_for
    assert any("no controller is listening" in each for each in stage.status.warnings) == is_warned
    # A controller that starts now must not be left with a distant goal.
    assert not any(robot.trajectories[-1]["points"][0]["positions"])


@pytest.mark.parametrize(("fault", "value", "most_frames"), [("is_stalled", True, 8), ("reports", False, 17)])
def test_the_joints_wait_for_a_silent_robot_and_then_go_on(fault, value, most_frames):
    robot = arm()
    with on_stage(robot) as stage:
        stage.arm().do("play").wait(0.4)
        count = len(robot.trajectories)
        setattr(robot, fault, value)
        stage.wait(0.8)
        setattr(robot, fault, not value)
        stage.wait(0.02)
        assert len(robot.trajectories) - count <= most_frames + 1
        stage.wait(2)
    assert (stage.status.armed, stage.status.trouble) == (True, "")
    sent = [math.degrees(each["points"][0]["positions"][0]) for each in robot.trajectories]
    assert max(after - before for before, after in pairwise(sent)) <= 2 + 1e-9
    assert robot.degrees("pan") > 75


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        (lambda robot: setattr(robot, "is_stalled", True), "has stopped answering"),
        (lambda robot: setattr(robot, "reports", False), 'positions of "pan", "lift" have stopped coming'),
        (lambda robot: robot.sessions[0].send({"op": "status", "level": "error", "msg": "bad"}), "reports: bad."),
        (Rosbridge.hang_up, "closed the connection"),
    ],
)
def test_after_a_failure_the_robot_is_measured_again(fault, complaint):
    robot = arm()
    with on_stage(robot) as stage:
        stage.arm().do("play").wait(0.3)
        fault(robot)
        while not stage.status.failures and stage.player.now_s < 3:
            stage.wait(0.02)
        assert complaint in stage.status.fault
        robot.is_stalled, robot.reports = False, True
        count = len(robot.poses)
        stage.do("seek", 0).do("play").wait(3.5)
    assert stage.status.is_ready
    assert peak_speed(robot.track("pan")[count:]) < 101
    assert robot.degrees("pan") > 60


@pytest.mark.parametrize(
    ("options", "complaint"),
    [({"topic": "arm controller"}, "ros2 topic list"), ({"at_stop": "release"}, "cannot switch the torque off")],
)
def test_impossible_options_are_refused(options, complaint):
    with pytest.raises(ValidationError, match=complaint):
        build(PLUGINS.outputs["ros2"], SWEEP, joints=JOINTS, **options)


NUMBERS = st.floats() | st.integers() | st.sampled_from([None, True, "1", 10**400, []])
LISTS = st.lists(NUMBERS, max_size=2) | NUMBERS


@given(LISTS, LISTS, st.fixed_dictionaries(dict.fromkeys(["x", "y", "z", "roll", "pitch", "yaw"], NUMBERS)), NUMBERS)
def test_a_damaged_state_gives_only_finite_angles(names, positions, head, body):
    states = {"name": names, "position": positions}, {"name": ["a", "b"], "position": positions}, names
    angles = [each for state in states for each in joint_degrees(state).values()]
    state = state_in({"head_pose": head, "body_yaw": body, "antennas_position": positions, "control_mode": names})
    assert all(map(math.isfinite, [*angles, *(state.degrees.values() if state else ())]))
