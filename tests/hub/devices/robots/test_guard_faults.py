"""A robot with a model keeps its promises where outputs fail, inputs shake, frames are long or models are odd."""

import random
from contextlib import ExitStack, closing
from itertools import pairwise

import numpy as np
import pytest

from scorehub import Constant, Control
from scorehub._devices.motors.robots.collider import Collider, Nearness
from scorehub._devices.motors.robots.preparing import prepare
from scorehub._devices.motors.robots.reading.load import load_model
from scorehub._devices.motors.robots.settings import RobotSettings
from scorehub._model.signals.signals import LIVE_CLASS
from scorehub._player.protocol import Arm, Live
from scorehub._player.reconfigure import Reconfigure
from support import symbol
from support.robots import ARM_COLUMNS, MAKERS_MODELS, Judge, RobotShow, sign, staff, write_robot_show

ARM = ARM_COLUMNS[2:]
UPPER_JOINTS = ["shoulder_lift", "elbow_flex", "wrist_flex", "wrist_roll", "gripper"]


def output(name, joints=(), more=""):
    tables = "".join(f"joints.{joint} = {{}}\n" for joint in joints)
    return f'[outputs.{name}]\ntype = "simulated_robot"\nrobot = "r"\n{more}\n{tables}'


def swing(start=("forward", "high"), end=("left", "high"), duration_s=2):
    signs = [sign(column, *start, 0, 0) for column in ARM] + [sign(column, *end, 0.2, duration_s) for column in ARM]
    return staff(*signs, symbol("LabanHold", column="right_forearm", time=3, duration=30))


@pytest.fixture
def so101(corpus, tmp_path):
    with ExitStack() as stack:

        def opened(score, measured=None, **tables):
            show = write_robot_show(tmp_path, corpus / MAKERS_MODELS["so101"], score, **tables)
            return stack.enter_context(closing(RobotShow(show, measured)))

        yield opened


def starts(show, within_s=10):
    show.do("play")
    until_s = show.player.now_s + within_s
    while show.transport.state == "waiting" and show.player.now_s < until_s:
        show.wait(0.1)
    return show.transport.state == "playing"


def warnings_of(show):
    for runner in show.player.runners:
        runner.update_status()
    return [warning for runner in show.player.runners for warning in runner.status.warnings]


def test_an_output_that_stalled_and_tripped_goes_on_from_where_it_is_measured(so101):
    measured = {"shoulder_pan": 0.0}
    show = so101(swing(), measured, outputs=output("a", UPPER_JOINTS) + output("b", ["shoulder_pan"]))
    assert starts(show)
    show.stalled.add("b")
    show.wait(0.2)
    show.outputs["b"].disarm("It is too hot.")
    measured["shoulder_pan"] = 60.0
    show.stalled.clear()
    show.frames.clear()
    show.tell(Arm())
    show.wait(0.2)
    angles = [degrees["shoulder_pan"] for _, name, degrees, _ in show.frames if name == "b"]
    assert angles[0] == 60 > angles[-1]
    assert np.abs(np.diff(angles)).max() < 8


def test_a_robot_starts_again_without_a_warning_after_a_stop_has_released_one_of_its_outputs(so101):
    outputs = output("a", UPPER_JOINTS, 'at_stop = "release"') + output("b", ["shoulder_pan"])
    show = so101(swing(), outputs=outputs)
    assert starts(show)
    show.wait(0.5)
    show.do("stop")
    show.wait(3.5)
    assert warnings_of(show) == []
    assert starts(show)


def test_a_start_does_not_wait_for_a_limb_that_follows_a_shaking_input(so101):
    show, rng = so101(swing()), random.Random(0)
    for frame in range(100):
        for name in ARM:
            curve = Constant([each + rng.gauss(0, 0.3) for each in (1, 0, 1)])
            live = Control(0, 1, name, curve, ("forward", "left", "up"), part="dancer", symbol_class=LIVE_CLASS)
            show.tell(Live(show.player.now_s, [], {("dancer", name): (10**9 + frame, live)}, {}))
        if frame == 1:
            show.do("play")
        show.wait(0.02)
        if show.transport.state == "playing":
            break
    assert show.transport.state == "playing"


def test_a_start_does_not_wait_for_ever_for_ways_that_only_seem_free(so101, monkeypatch):
    def seems_free(*_):
        yield
        return True

    for module in ("rejoining", "detours"):
        monkeypatch.setattr(f"scorehub._devices.motors.robots.{module}.way_is_free", seems_free)
    monkeypatch.setattr("scorehub._devices.motors.robots.rejoining._TESTS_IN_A_SEARCH", 1200)
    wall = "boxes.wall = { centre_mm = [1060, 0, 500], size_mm = [2000, 2, 2000] }"
    score = swing(start=("right", "middle"), end=("right", "middle"))
    show = so101(score, {"shoulder_pan": -90.0}, robot=wall, outputs=output("a", more="rate_hz = 20"))
    assert starts(show, 60)
    assert show.frames[-1][2]["shoulder_pan"] < 0
    assert any("has found no way" in warning for warning in warnings_of(show))


def test_a_long_frame_does_not_leap_through_a_thin_box(so101, corpus):
    pane = "boxes.pane = { centre_mm = [430, 0, 200], size_mm = [200, 2, 400] }"
    score = swing(("left_forward", "middle"), ("right", "middle"), 0.6)
    show = so101(score, robot=pane, outputs=output("a", more="rate_hz = 10"))
    assert starts(show, 30)
    show.frames.clear()
    show.wait(10)
    poses, judge = (
        list(show.poses()),
        Judge(corpus / MAKERS_MODELS["so101"], None, [((0.43, 0, 0.2), (0.2, 0.002, 0.4))]),
    )
    for one, other in pairwise(poses):
        for share in np.linspace(0, 1, 10):
            assert judge.overlaps_mm({name: one[name] + (other[name] - one[name]) * share for name in one}) == {}
    assert poses[-1]["shoulder_pan"] == pytest.approx(90, abs=1)


def test_a_joint_that_is_found_far_out_of_range_does_not_keep_a_folded_limb_from_moving(so101):
    folded = {"shoulder_lift": -100.0, "elbow_flex": 96.0, "wrist_flex": 75.0}
    show = so101(swing(start=("place", "low")), folded | {"wrist_roll": -180.0})
    assert starts(show)
    degrees = show.frames[-1][2]
    assert degrees["shoulder_lift"] > 20
    assert degrees["wrist_roll"] > -157


def test_a_joint_that_its_device_slows_is_named_when_it_falls_behind(so101):
    show = so101(swing(duration_s=1))
    show.outputs["robot"].narrow("shoulder_pan", "Raise its speed.", max_degrees_per_s=10)
    assert starts(show)
    show.wait(1)
    assert any('joint "shoulder_pan" has fallen behind' in warning for warning in warnings_of(show))


def link(name, shape, at="0 0 0"):
    return f'<link name="{name}"><collision><origin xyz="{at}"/><geometry>{shape}</geometry></collision></link>'


def hinge(parent, child, at, radians=(-3, 3)):
    return (
        f'<joint name="{child}_joint" type="revolute"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{at}"/><axis xyz="0 1 0"/>'
        f'<limit lower="{radians[0]}" upper="{radians[1]}" velocity="5" effort="1"/></joint>'
    )


def robot_of(folder, *parts):

    (path := folder / "robot.urdf").write_text(f'<robot name="r">{"".join(parts)}</robot>')
    robot = prepare("r", RobotSettings(model=path, forward="+x", up="+z", limbs={}, surface_mm=0), load_model(path))
    return robot, Collider(robot.model, robot.scene, [joint.name for joint in robot.model.joints])


BASE = link("base", '<box size="0.04 0.04 0.04"/>', "0 0 0.02")


def test_a_wheel_may_stand_on_the_table(tmp_path):
    robot, _ = robot_of(tmp_path, BASE, link("wheel", '<sphere radius="0.05"/>'), hinge("base", "wheel", "0 0.2 0.05"))
    assert robot.warnings == ()


def test_a_link_that_lies_on_the_table_at_zero_may_not_press_into_it(tmp_path):
    paddle = link("paddle", '<box size="0.2 0.02 0.02"/>', "0.1 0 0")
    _, collider = robot_of(tmp_path, BASE, paddle, hinge("base", "paddle", "0 0.2 0.01"))
    assert collider.nearness(np.array([30.0])) == Nearness.TOUCHING


def test_links_that_are_folded_against_one_another_only_near_zero_are_kept_apart(tmp_path):
    post, wrist = link("post", '<box size="0.02 0.02 0.3"/>', "0 0 0.15"), link("wrist", '<sphere radius="0.005"/>')
    hand = link("hand", '<box size="0.02 0.02 0.1"/>', "0 0 -0.2")
    joints = [hinge("base", "post", "0 0 0.1"), hinge("post", "wrist", "0 0 0.32", (-0.01, 0.01))]
    robot, collider = robot_of(tmp_path, BASE, post, wrist, hand, *joints, hinge("wrist", "hand", "0 0 0", (0, 3)))
    assert collider.nearness(np.zeros(3)) == Nearness.TOUCHING
    assert collider.nearness(np.array(list(robot.rest_degrees.values()))) <= Nearness.NOTICED
    assert robot.warnings == ()


def test_an_output_is_replaced_at_once_while_the_other_dances_on(so101):
    score = swing(end=("left", "middle"), duration_s=2.5)
    show = so101(score, outputs=output("a", UPPER_JOINTS) + output("b", ["shoulder_pan"]))
    assert starts(show)
    show.wait(1.3)
    old, runner = show.outputs["b"], show.player.runners[1]
    runner.accept(Reconfigure(kind=type(old), options=old.options, parts=old.parts))
    show.wait(0.5)
    assert runner.status.reconfigurations == 1


def test_a_live_input_with_one_value_is_not_taken_for_a_direction(so101):
    show = so101(swing())
    assert starts(show)
    live = Control(0, 1, ARM[0], Constant(1.0), part="dancer", symbol_class=LIVE_CLASS)
    show.tell(Live(show.player.now_s, [], {("dancer", ARM[0]): (10**9, live)}, {}))
    show.wait(0.2)
    assert '"right_upper_arm" moves a limb, so it must be a direction' in show.player.runners[0].status.trouble


def test_check_takes_a_joint_with_nothing_to_follow_to_be_at_its_rest_degrees(corpus, tmp_path, cli):
    """The open jaw reaches a shelf that the closed one passes under."""
    shelf = "boxes.shelf = { centre_mm = [420, 0, 215], size_mm = [200, 100, 40] }"
    joints = output("a", ["shoulder_pan", *UPPER_JOINTS[:-1]]) + "joints.gripper = { rest_degrees = 95 }"
    score = swing(("left_forward", "middle"), ("forward", "middle"))
    show = write_robot_show(tmp_path, corpus / MAKERS_MODELS["so101"], score, shelf, joints)
    assert '"moving_jaw_so101_v1_link" and the box "shelf" collide' in cli("check", show).out
