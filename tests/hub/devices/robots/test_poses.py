"""A robot with a model reaches the written directions. The angles are judged on the maker's own file."""

import json
import math
import re

import numpy as np
import pytest

from support import ROOT, symbol, trials
from support.robots import ARM_COLUMNS, MAKERS_MODELS, Judge, random_dance, read_angles, sign, staff, write_robot_show

SHIPPED = ROOT / "configs/laban-servos/dance.json"
# A model's joints lie a little to the side of its links, so a line between two of them is not quite the limb.
SLACK_DEGREES = {"g1": 2.0, "so101": 0.1}
SEGMENTS = {
    "g1": {
        f"{side}_{name}": (f"{side}_{first}_joint", f"{side}_{last}_joint")
        for side in ("left", "right")
        for name, first, last in (("upper_arm", "shoulder_roll", "elbow"), ("forearm", "elbow", "wrist_pitch"))
    },
    "poppy": {f"{side}_upper_arm": (f"{side[0]}_shoulder_x", f"{side[0]}_elbow_y") for side in ("left", "right")},
    "so101": {"right_upper_arm": ("shoulder_lift", "elbow_flex"), "right_forearm": ("elbow_flex", "wrist_flex")},
}


def degrees_between(one, other):
    return math.degrees(math.acos(np.clip(np.dot(one, other), -1, 1)))


def rendered(cli, show):
    assert cli("render", show, "-o", show.with_name("x.csv")).status == 0
    return read_angles(show.with_name("x.csv"))


def errors(cli, show, name, judge, turn=None):
    """For each frame and segment: the time, and how far the model is from the written direction."""
    cli("render", show.with_name("dance.json"), "-o", trace := show.with_name("x.jsonl"), "--rate", 50)
    lines = map(json.loads, trace.read_text().splitlines())
    written = {(round(line["t"], 3), line["name"]): line["value"] for line in lines}
    for row in rendered(cli, show):
        for segment, joints in SEGMENTS[name].items():
            if wanted := written.get((round(row["t"], 3), segment)):
                reached = judge.direction(row, *joints)
                yield row["t"], segment, degrees_between(reached if turn is None else np.dot(turn, reached), wanted)


def posed(directions, **more):
    signs = [sign(column, *direction.split(), 0, 0) for column, direction in directions.items()]
    return staff(
        *signs, *more.get("others", ()), symbol("LabanHold", column=next(iter(directions)), time=0, duration=0.2)
    )


def test_the_g1_dances_the_shipped_dance_exactly_and_touches_nothing(corpus, tmp_path, cli):
    model = corpus / MAKERS_MODELS["g1"]
    show, judge = write_robot_show(tmp_path, model, SHIPPED), Judge(model)
    result = cli("check", show)
    assert result.status == 0
    assert re.findall(r"ignores the control (\S+)", result.err) == ['"head"']
    found = [error for _, _, error in errors(cli, show, "g1", judge)]
    assert len(found) > 4000
    assert max(found) < 1 + SLACK_DEGREES["g1"]
    assert not any(map(judge.overlaps_mm, read_angles(tmp_path / "x.csv")))


@pytest.mark.parametrize("forearm", ["place high", "left_forward middle", "right_forward middle"])
def test_an_upper_arm_keeps_its_direction_as_it_twists_beside_the_shoulder(corpus, tmp_path, cli, forearm):
    model, turn = corpus / MAKERS_MODELS["poppy"], [[0, -1, 0], [1, 0, 0], [0, 0, 1]]
    show = write_robot_show(tmp_path, model, posed({"right_upper_arm": "forward middle", "right_forearm": forearm}))
    assert max(error for _, _, error in errors(cli, show, "poppy", Judge(model), turn)) < 1.5


def test_the_g1_raises_its_arm_by_the_side_and_keeps_out_of_its_torso(corpus, tmp_path, cli):
    model = corpus / MAKERS_MODELS["g1"]
    show, judge = write_robot_show(tmp_path, model, corpus / "robots/dances/side-then-up.json"), Judge(model)
    result = cli("check", show)
    assert result.status == 0
    # The shoulder cannot go on sideways to the top, and must turn over on the way.
    assert "leaves its written arc" in result.out
    assert max(error for t, _, error in errors(cli, show, "g1", judge) if t <= 3 or t >= 5) < 1 + SLACK_DEGREES["g1"]
    assert not any(map(judge.overlaps_mm, read_angles(tmp_path / "x.csv")))


@pytest.mark.parametrize(
    ("mount", "turn", "upper", "lower"),
    [
        ("table", np.eye(3), "left_forward high", "left_forward middle"),
        ("ceiling", np.diag([1, -1, -1]), "right_forward low", "right_forward middle"),
        ("wall", [[0, 0, 1], [0, 1, 0], [-1, 0, 0]], "forward middle", "forward low"),
    ],
)
def test_a_single_arm_takes_the_rooms_directions_however_it_is_mounted(
    corpus, tmp_path, cli, mount, turn, upper, lower
):
    model = corpus / MAKERS_MODELS["so101"]
    dance = posed({"right_upper_arm": upper, "right_forearm": lower})
    show = write_robot_show(tmp_path, model, dance, f'mount = "{mount}"')
    assert cli("check", show).out.endswith(": ready.\n")
    assert max(error for _, _, error in errors(cli, show, "so101", Judge(model), turn)) < 0.2


def test_a_limb_that_cannot_reach_comes_as_near_as_it_can_and_check_says_how_near(corpus, tmp_path, cli):
    # The SO-101's shoulder lifts by 100 degrees either way from 14 degrees forward of upright.
    model = corpus / MAKERS_MODELS["so101"]
    dance = posed({"right_upper_arm": "forward low", "right_forearm": "forward low"})
    show = write_robot_show(tmp_path, model, dance, "surface_mm = -1000")
    result = cli("check", show)
    said = float(re.search(r"right_upper_arm comes as near as it can, and is ([\d.]+) degrees off", result.out)[1])
    off = {segment: error for _, segment, error in errors(cli, show, "so101", Judge(model))}
    assert result.status == 1
    assert off == pytest.approx({"right_upper_arm": said, "right_forearm": 0}, abs=0.2)
    assert said == pytest.approx(135 - 114, abs=0.2)


@pytest.mark.parametrize("seed", range(trials(6)))
def test_each_sign_is_reached_or_named(corpus, tmp_path, cli, seed):
    model, dance = corpus / MAKERS_MODELS["g1"], random_dance(seed, ARM_COLUMNS[2:], 9, (3,))
    for each in dance["contents"]:
        each["time"] = 3.5 * round(each["time"] / 3.2)
    links = [body.name for body in map(Judge(model).model.body, range(1, 31))]
    may_touch = [[one, other] for one in links for other in links if re.match("right_(sh|el|wr)", one)]
    show = write_robot_show(tmp_path, model, dance, f"may_touch = {may_touch}")
    result = cli("check", show)
    named = re.findall(
        r"at ([\d.]+) s: the robot cannot reach this: (\w+) .* is ([\d.]+) degrees", result.out + result.err
    )
    said = {(round(float(start_s) + 3, 2), segment): float(degrees) for start_s, segment, degrees in named}
    arrivals = [each for each in errors(cli, show, "g1", Judge(model)) if round(each[0], 2) in (3.48, 6.98)]
    assert len(arrivals) == 4
    for t, segment, error in arrivals:
        assert error == pytest.approx(said.get((round(t - 0.48, 2), segment), 0), abs=1 + SLACK_DEGREES["g1"])


def test_rotations_flexions_hands_legs_and_the_body_move_their_joints(corpus, tmp_path, cli):
    model = corpus / MAKERS_MODELS["g1"]
    others = [
        symbol("LabanTurn", column="left_forearm", to=40),
        symbol("LabanTurn", column="body", to=20),
        symbol("LabanFlexion", column="left_forearm", degrees=30),
        symbol("LabanFlexion", column="right_leg", degrees=60),
    ]
    directions = dict.fromkeys(ARM_COLUMNS, "forward middle") | {
        "right_hand": "forward high",
        "left_leg": "forward low",
    }
    show = write_robot_show(tmp_path, model, posed(directions, others=others))
    checked = cli("check", show)
    # The maker's file gives the hands no collision shapes.
    assert checked.out.endswith(": ready, with 1 warning.\n")
    assert "stick out of the model's collision shapes" in checked.err
    row, judge = rendered(cli, show)[-1], Judge(model)

    def between(*joints):
        first, middle, last = (f"{joint}_joint" for joint in joints)
        return degrees_between(judge.direction(row, first, middle), judge.direction(row, middle, last))

    # The forearm points along the model's +x, and a positive rotation is about the opposite direction.
    assert (row["left_wrist_roll_joint"], row["waist_yaw_joint"]) == pytest.approx((-40, 20), abs=0.1)
    assert between("left_shoulder_roll", "left_elbow", "left_wrist_pitch") == pytest.approx(30, abs=2)
    assert between("right_hip_pitch", "right_knee", "right_ankle_pitch") == pytest.approx(60, abs=10)
    leg = judge.direction(row, "left_hip_roll_joint", "left_ankle_pitch_joint")
    assert degrees_between(leg, (0.5**0.5, 0, -(0.5**0.5))) < 2
    judge.place(row | {"waist_yaw_joint": 0})
    assert degrees_between(judge.data.body("right_wrist_yaw_link").xmat[::3], (0.5**0.5, 0, 0.5**0.5)) < 1


def test_a_move_that_is_too_fast_is_named_with_a_speed_that_fits(corpus, tmp_path, cli):
    signs = [sign(column, "place", "high", 0, 0) for column in ARM_COLUMNS[2:]]
    signs += [sign(column, "forward", "high", 0.2, 0.2) | {"id": column} for column in ARM_COLUMNS[2:]]
    show = write_robot_show(tmp_path, corpus / MAKERS_MODELS["so101"], staff(*signs))
    result = cli("check", show)
    assert re.search(
        r'symbol "right_\w+" at 0.200 s: it is too fast for the motors, so joint "shoulder_lift"', result.out
    )
    assert cli("check", show, "--speed", re.search(r"fits is --speed ([\d.]*\d)", result.out)[1]).status == 0


def test_a_joint_outside_the_limbs_follows_what_it_names(corpus, tmp_path, cli):
    outputs = '[outputs.robot]\ntype = "simulated_robot"\nrobot = "r"\n'
    outputs += 'joints.elbow_flex = { zero_degrees = 10, direction = -1 }\njoints.gripper = { follows = "grip" }'
    dance = staff(
        sign("right_forearm", "forward", "high", 0, 0), symbol("Curve", name="grip", points=[[0, 0], [1, 50]])
    )
    row = rendered(cli, write_robot_show(tmp_path, corpus / MAKERS_MODELS["so101"], dance, outputs=outputs))[-1]
    # At the model's zero the forearm points 2.2 degrees above level, and a positive angle lowers it.
    assert list(row) == ["t", "elbow_flex", "gripper"]
    assert (row["elbow_flex"], row["gripper"]) == pytest.approx((10 + 42.8, 50), abs=0.1)
