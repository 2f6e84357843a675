"""No pose that collides is ever sent. MuJoCo judges the angles on the maker's own file."""

import random
from contextlib import ExitStack, closing
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from scorehub import Constant, Control
from scorehub._devices.motors.driver import controller_of
from scorehub._model.signals.signals import LIVE_CLASS
from scorehub._player.protocol import Arm, EmergencyStop, Live, Mute
from scorehub._show.compiled_show import CompiledShow
from support import symbol, trials
from support.robots import (
    ARM_COLUMNS,
    AZIMUTHS,
    MAKERS_MODELS,
    Judge,
    RobotShow,
    random_dance,
    read_angles,
    sign,
    staff,
    write_robot_show,
)

# The lowest point of the SO-101's base, on which it stands.
TABLE_M = {"so101": -0.0025}
BOX = "boxes.stand = { centre_mm = [330, -200, 150], size_mm = [60, 150, 300] }"
G1_ARM = ["shoulder_pitch", "shoulder_roll", "shoulder_yaw", "elbow", "wrist_roll", "wrist_pitch", "wrist_yaw"]


@cache
def judge_of(corpus, name, *, has_box=False):
    boxes = [((0.33, -0.2, 0.15), (0.06, 0.15, 0.3))] if has_box else []
    return Judge(corpus / MAKERS_MODELS[name], TABLE_M.get(name), boxes)


@pytest.fixture
def robot_show():
    """Closes its shows, because the open outputs of one robot find one another within a process."""
    with ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(closing(RobotShow(*arguments)))


def output(name, joints):
    tables = "".join(f"joints.{joint}_joint = {{}}\n" for joint in joints)
    return f'[outputs.{name}]\ntype = "simulated_robot"\nrobot = "r"\n{tables}'


def g1_arm(side, joints=G1_ARM):
    return [f"{side}_{joint}" for joint in joints]


# The left shoulder is on one output and its elbow on another, so a limb is divided as well as the robot.
THREE_OUTPUTS = output("a", g1_arm("right")) + output("b", g1_arm("left")[:3]) + output("c", g1_arm("left")[3:])


def worst_overlap_mm(judge, poses):
    return max((mm for pose in poses for mm in judge.overlaps_mm(pose).values()), default=0)


def assert_within_limits(show):
    for name, driver in show.outputs.items():
        frames = [(degrees, interval_s) for _, its_name, degrees, interval_s in show.frames if its_name == name]
        for key, joint in driver.options.joints.items():
            assert all(joint.degrees[0] - 1e-6 <= each[key] <= joint.degrees[1] + 1e-6 for each, _ in frames), key
            steps = [((b[key] - a[key]) / s, s) for (a, _), (b, s) in pairwise(frames) if s]
            assert max(abs(speed) for speed, _ in steps) <= joint.max_degrees_per_s * 1.0001, key
            yield max(abs(b - a) / s for (a, _), (b, s) in pairwise(steps)) / joint.max_degrees_per_s2


@pytest.mark.parametrize(
    ("name", "dance", "words"),
    [
        ("g1", "fold-arms", ["left_forearm-3", "right_forearm-3", "left_wrist", "right_wrist", "from 3.9"]),
        ("poppy", "fold-arms", ["left_forearm-3", "right_forearm-3", '"l_forearm" and "r_forearm"', "from 3.7"]),
        ("so101", "into-table", ["right_forearm-0.5", "and the table", "from 1.4"]),
    ],
)
def test_check_names_the_signs_the_time_and_the_parts_and_the_robot_stops_short(
    corpus, tmp_path, cli, name, dance, words
):
    show = write_robot_show(tmp_path, corpus / MAKERS_MODELS[name], corpus / f"robots/dances/{dance}.json")
    result = cli("check", show)
    (line,) = [line for line in result.out.splitlines() if "collide" in line]
    assert result.status == 1
    assert [word for word in words if word not in line] == []
    assert cli("render", show, "-o", tmp_path / "x.csv").status == 0
    rows, judge = read_angles(tmp_path / "x.csv"), judge_of(corpus, name)
    assert worst_overlap_mm(judge, rows) == 0
    # It has come up to the margin, and has not simply stayed away.
    beyond = {key: 2 * rows[-1][key] - rows[0][key] for key in rows[0]}
    a_little_further = [
        {k: row[k] + (beyond[k] - row[k]) * share for k in row} for row in rows[-1:] for share in (0.15,)
    ]
    assert worst_overlap_mm(judge, a_little_further) > 0


def test_a_box_stops_the_arm_and_is_named(corpus, tmp_path, cli):
    signs = [sign(column, "forward", "middle", 0, 0) for column in ARM_COLUMNS[2:]]
    signs += [sign(column, "right", "middle", 0.5, 2) for column in ARM_COLUMNS[2:]]
    hold = symbol("LabanHold", column="right_forearm", time=2.5, duration=8)
    show = write_robot_show(tmp_path, corpus / MAKERS_MODELS["so101"], staff(*signs, hold), BOX)
    assert 'and the box "stand" collide' in cli("check", show).out
    cli("render", show, "-o", tmp_path / "x.csv")
    rows = read_angles(tmp_path / "x.csv")
    assert worst_overlap_mm(judge_of(corpus, "so101", has_box=True), rows) == 0
    # The written pose lies beyond the box, so the arm has had to go round it.
    assert rows[-1]["shoulder_pan"] == pytest.approx(90, abs=1)


def test_a_pair_that_may_touch_is_not_kept_apart(corpus, tmp_path, cli):
    links = ["gripper_link", "moving_jaw_so101_v1_link", "wrist_link", "lower_arm_link"]
    may_touch = f"may_touch = {[[link, 'table'] for link in links]}"
    show = write_robot_show(
        tmp_path, corpus / MAKERS_MODELS["so101"], corpus / "robots/dances/into-table.json", may_touch
    )
    assert cli("check", show).status == 0


def test_a_limb_with_nothing_to_follow_keeps_out_of_the_way(corpus, tmp_path, cli):
    signs = [sign("right_upper_arm", "forward", "low", 0, 0), sign("right_forearm", "left", "middle", 0, 0)]
    show = write_robot_show(tmp_path, corpus / MAKERS_MODELS["poppy"], staff(*signs))
    cli("render", show, "-o", tmp_path / "x.csv")
    # The model's zero has the arms straight out to the sides.
    hanging = judge_of(corpus, "poppy").direction(read_angles(tmp_path / "x.csv")[-1], "l_shoulder_x", "l_elbow_y")
    assert hanging[2] < -0.9


def surprise(show, rng, columns):
    """Do one of the things that an operator, an editor, a performer or a loose cable can do."""
    action, end_s = rng.randrange(9), show.compiled.timeline.end_s
    signs = [each for each in show.score if each.class_name == "LabanDirection"]
    if action == 0:
        show.do("seek", rng.uniform(0, end_s))
    elif action == 1:
        from_s = rng.uniform(0, end_s - 1)
        show.do("set_loop", (from_s, from_s + rng.uniform(0.3, 1)), looping=rng.random() < 0.7)
    elif action == 2:
        with show.score.edit():
            for each in rng.sample(signs, len(signs) // 2):
                show.score.change(each, {"direction": rng.choice(list(AZIMUTHS))})
    elif action == 3:
        column = rng.choice(columns)
        with show.score.edit():
            for each in [each for each in signs if each.attributes["column"] == column][: len(signs) - 3]:
                show.score.remove(each)
    elif action == 4:
        name, serial = rng.choice(columns), 10**9 + len(show.frames)
        for step in range(10):
            curve = Constant([rng.gauss(0, 1) for _ in range(3)])
            live = Control(0, 1, name, curve, ("forward", "left", "up"), part="dancer", symbol_class=LIVE_CLASS)
            show.tell(Live(show.player.now_s, [], {("dancer", name): (serial + step, live)}, {}))
            show.wait(rng.choice([0.02, 0.15]))
        show.tell(Live(show.player.now_s, [], {("dancer", name): (serial + step, None)}, {}))
    elif action == 5:
        show.do("set_speed", rng.choice([0.5, 1, 4]))
    elif action == 6:
        show.do(rng.choice(["pause", "stop"]))
        show.wait(0.3)
        show.do("play")
    elif action == 7:
        runner = rng.choice(show.player.runners)
        runner.accept(Mute(muted=True))
        show.wait(0.5)
        runner.accept(Mute(muted=False))
    show.wait(rng.uniform(0.1, 0.8))


CASES = [("g1", False), ("poppy", False), ("so101", False), ("g1", True)]


@pytest.mark.parametrize("seed", range(trials(16)))
def test_whatever_happens_no_frame_collides_or_breaks_a_limit(corpus, tmp_path, robot_show, seed):
    (name, is_divided), rng = CASES[seed % 4], random.Random(seed)
    columns = ARM_COLUMNS[2:] if name == "so101" else ARM_COLUMNS
    more = {"outputs": THREE_OUTPUTS} if is_divided else {"robot": BOX} if name == "so101" else {}
    show = robot_show(write_robot_show(tmp_path, corpus / MAKERS_MODELS[name], random_dance(seed, columns), **more))
    show.do("play")
    show.wait(1)
    for _ in range(10):
        surprise(show, rng, columns)
    poses = list(show.poses())
    assert len(poses) > 150
    assert worst_overlap_mm(judge_of(corpus, name, has_box=name == "so101"), poses) == 0
    assert max(assert_within_limits(show)) <= 1.0001


@pytest.mark.parametrize("seed", range(trials(4)))
def test_outputs_of_one_robot_stay_safe_when_one_stalls_fails_or_is_stopped(corpus, tmp_path, robot_show, seed):
    rng = random.Random(seed)
    show = robot_show(
        write_robot_show(tmp_path, corpus / MAKERS_MODELS["g1"], random_dance(seed), outputs=THREE_OUTPUTS)
    )
    show.do("play")
    for _ in range(8):
        show.wait(rng.uniform(0.2, 0.6))
        if rng.random() < 0.7:
            (faulty := rng.choice([show.stalled, show.broken])).add(rng.choice("abc"))
            show.wait(rng.choice([0.02, 0.07, 0.4]))
            faulty.clear()
            show.wait(0.5)
        else:
            show.tell(EmergencyStop())
            show.tell(Arm())
            show.do("seek", rng.uniform(0, 5))
            show.do("play")
    poses = list(show.poses())
    assert len(poses) > 100
    assert worst_overlap_mm(judge_of(corpus, "g1"), poses) == 0
    assert len(list(assert_within_limits(show))) == 14


def test_a_robot_holds_still_and_says_why_while_one_of_its_outputs_is_missing(corpus, tmp_path, robot_show):
    show = robot_show(write_robot_show(tmp_path, corpus / MAKERS_MODELS["g1"], random_dance(1), outputs=THREE_OUTPUTS))
    show.stalled.add("b")
    show.do("play")
    show.wait(4)
    assert len({str(degrees) for _, name, degrees, _ in show.frames if name == "a"}) == 1
    show.player.runners[0].update_status()
    assert any('"b" drives the same robot and is not ready' in each for each in show.player.runners[0].status.warnings)
    show.stalled.clear()
    show.wait(1)
    assert len({str(degrees) for _, name, degrees, _ in show.frames if name == "a"}) > 10


@pytest.mark.parametrize("seed", range(trials(8)))
def test_after_any_dance_the_arms_rejoin_a_pose_that_is_free(corpus, tmp_path, robot_show, seed):
    name, dance = ("g1", "poppy")[seed % 2], random_dance(seed, length_s=3)
    dance["contents"] += [sign(column, "forward", "middle", 5, 1) for column in ARM_COLUMNS]
    show = robot_show(write_robot_show(tmp_path, corpus / MAKERS_MODELS[name], dance))
    show.do("play")
    show.wait(25)
    *_, last = show.poses()
    joints = {"g1": ("{}_shoulder_roll_joint", "{}_elbow_joint"), "poppy": ("{0[0]}_shoulder_x", "{0[0]}_elbow_y")}[
        name
    ]
    forward = {"g1": (1, 0, 0), "poppy": (0, -1, 0)}[name]
    for side in ("left", "right"):
        assert judge_of(corpus, name).direction(last, *(each.format(side) for each in joints)) @ forward > 0.99


def test_a_robot_that_is_found_folded_up_unfolds_without_pressing_further(corpus, tmp_path, robot_show):
    folded = {"shoulder_lift": -100.0, "elbow_flex": 96.0, "wrist_flex": 75.0}
    signs = [sign("right_upper_arm", "place", "high", 0, 0), sign("right_forearm", "forward", "high", 0, 0)]
    hold = symbol("LabanHold", column="right_forearm", time=0, duration=1)
    show = robot_show(write_robot_show(tmp_path, corpus / MAKERS_MODELS["so101"], staff(*signs, hold)), folded)
    show.do("play")
    show.wait(10)
    judge = judge_of(corpus, "so101")
    overlaps = [worst_overlap_mm(judge, [pose]) for pose in show.poses()]
    assert overlaps[0] > 1
    assert max(overlaps) < overlaps[0] + 0.5
    assert overlaps[-1] == 0
    assert show.transport.state == "playing"


def test_a_driver_that_is_run_without_the_player_is_guarded_too(corpus, tmp_path):
    """This is how `jog` moves a joint."""
    show = CompiledShow(write_robot_show(tmp_path, corpus / MAKERS_MODELS["so101"], staff()))
    output, sent = show.destinations[0].build(), []
    output.move, motors = lambda degrees, _: sent.append(degrees), controller_of(output)
    motors.arm()
    motors.goals = {"shoulder_lift": 100.0}
    for tick in range(300):
        output._clock = lambda tick=tick: tick / 50
        output.poll()
    assert 10 < sent[-1]["shoulder_lift"] < 90
    assert worst_overlap_mm(judge_of(corpus, "so101"), sent) == 0


def test_the_joints_of_a_limb_slow_down_together(corpus, tmp_path, robot_show):
    signs = [sign("right_upper_arm", "place", "high", 0, 0), sign("right_forearm", "forward", "high", 0, 0)]
    signs += [sign("right_upper_arm", "forward", "high", 1, 0), sign("right_forearm", "forward", "high", 1, 0)]
    slow = '[outputs.robot]\ntype = "simulated_robot"\nrobot = "r"\n'
    slow += "joints = { shoulder_pan = {}, shoulder_lift = { max_degrees_per_s = 20 }, elbow_flex = {} }"
    hold = symbol("LabanHold", column="right_forearm", time=1, duration=5)
    show = robot_show(write_robot_show(tmp_path, corpus / MAKERS_MODELS["so101"], staff(*signs, hold), outputs=slow))
    show.do("play")
    while show.transport.state != "playing":
        show.wait(0.1)
    show.frames.clear()
    show.wait(5)
    path = np.array([[pose["shoulder_lift"], pose["elbow_flex"]] for pose in show.poses()])
    shares = (path - path[0]) / (path[-1] - path[0])
    assert len(path) > 90
    assert np.abs(shares[:, 0] - shares[:, 1]).max() < 0.1
