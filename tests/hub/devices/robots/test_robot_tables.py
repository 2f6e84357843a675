"""The table of a robot in a show file, and the outputs that name it."""

import subprocess
import sys

import pytest

from scorehub._player.worker_groups import worker_groups
from scorehub._show.compiled_show import CompiledShow
from support import ROOT, run, write_plugin, write_show
from support.robots import MAKERS_MODELS, sign, staff, write_robot_show

DANCE = staff(sign("right_upper_arm", "forward", "high", 0, 2))


def output(name="robot", more=""):
    return f'[outputs.{name}]\ntype = "simulated_robot"\nrobot = "r"\n{more}\n'


@pytest.fixture
def show_with(corpus, tmp_path):
    return lambda robot="", outputs="": write_robot_show(
        tmp_path, corpus / MAKERS_MODELS["so101"], DANCE, robot, outputs or output()
    )


@pytest.mark.parametrize(
    ("robot", "outputs", "words"),
    [
        ("", output().replace('"r"', '"arm"'), 'There is no robot "arm". Choose from: r.'),
        ("", output(more="joints.elbow_flx = {}"), 'no joint "elbow_flx" to drive. Did you mean "elbow_flex"?'),
        ("", output(more="joints.elbow_flex.degrees = [120, 150]"), "move from -96.8 to 96.8"),
        ("", output() + output("other", "joints.gripper = {}"), '"other" and "robot" both drive the joint "gripper"'),
        ("", output("a", "joints.gripper = {}") + output("b", "joints.wrist_roll = {}\nrate_hz = 20"), "same rate_hz"),
        ('forward = "z"', "", "which is the same line"),
        ('limbs.left_arm.joints = ["elbow_flex", "shoulder_pan"]', "", '"elbow_flex" does not move "shoulder_pan"'),
        ('limbs.left_arm.joints = ["elbow"]', "", 'no joint "elbow" to drive'),
        ('limbs.left_arm = { joints = ["elbow_flex"], elbow = "elbow_flex" }', "", "is the first joint"),
        ('limbs.left_arm = { joints = ["elbow_flex"], wrist = "gripper" }', "", 'not among the "joints"'),
        ('limbs.tail.joints = ["gripper"]', "", "left_arm"),
        ('may_touch = [["griper_link", "table"]]', "", 'Did you mean "gripper_link"?'),
        ("margin = 3", "", 'Did you mean "margin_mm"?'),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_a_remedy(show_with, cli, robot, outputs, words):
    result = cli("check", show_with(robot, outputs))
    assert result.status == 1
    assert "show.toml, line " in result.err
    assert words in result.err


def test_joints_take_their_limits_from_the_model_and_never_exceed_its_range(show_with):
    joints = "joints.shoulder_lift = {}\njoints.elbow_flex = { degrees = [-200, 30], max_degrees_per_s = 9 }"
    found = CompiledShow(show_with(outputs=output(more=joints))).destinations[0].options.joints
    assert found["shoulder_lift"].degrees == pytest.approx((-100, 100), abs=0.01)
    assert (*found["elbow_flex"].degrees, found["elbow_flex"].max_degrees_per_s) == pytest.approx(
        (-96.83, 30, 9), abs=0.01
    )


def test_the_outputs_of_one_robot_get_the_same_controls_and_share_a_worker(show_with):
    outputs = (
        output("a", "joints.shoulder_lift = {}")
        + '[outputs.log]\ntype = "osc"\n'
        + output("b", "joints.elbow_flex = {}")
    )
    show = CompiledShow(show_with(outputs=f'{outputs}[[routes]]\nfrom = "dancer"\nto = ["b", "log"]'))
    assert [len(each.timeline.controls) for each in show.destinations] == [len(show.timeline.controls)] * 3
    assert [[each.name for each in group] for group in worker_groups(show.destinations)] == [["a", "b"], ["log"]]


def test_a_box_that_stands_in_the_robot_is_named(show_with, cli):
    result = cli("check", show_with("boxes.crate = { centre_mm = [0, 0, 200], size_mm = [900, 900, 300] }"))
    assert 'the box "crate"' in result.err
    assert "touch in every pose at rest" in result.err


def test_a_render_does_not_replace_the_model(show_with, cli, corpus):
    show = CompiledShow(show_with())
    assert corpus / MAKERS_MODELS["so101"] in list(show.show.files_read())


def test_without_the_extra_a_model_is_refused_unless_it_is_optional(show_with, cli, monkeypatch):
    monkeypatch.setattr("scorehub._show.robots.find_spec", lambda _: None)
    assert 'pip install ".[robots]"' in cli("check", show_with()).err
    joint = '{ follows = "right_arm.swing", degrees = [0, 170], max_degrees_per_s = 200, max_degrees_per_s2 = 900 }'
    result = cli("check", show_with("optional = true", output(more=f"joints.shoulder_lift = {joint}")))
    assert (result.status, result.err) == (0, "")
    assert "collisions are neither checked nor avoided" in result.out


def test_a_plugins_own_option_called_robot_keeps_its_meaning(tmp_path, cli):
    code = (
        "import scorehub\n"
        "class Arm(scorehub.MotorDriver):\n"
        "    type_name = 'arm'\n"
        "    class Options(scorehub.MotorOptions):\n"
        "        robot: str = ''\n"
        "    def move(self, degrees, interval_s): pass\n"
        "@scorehub.hookimpl\n"
        "def scorehub_outputs(): return [Arm]\n"
    )
    write_plugin(tmp_path, "arm", code)
    joint = "joints.x = { degrees = [0, 9], max_degrees_per_s = 9, max_degrees_per_s2 = 9 }"
    show = write_show(tmp_path, f'[outputs.a]\ntype = "arm"\nport = "loop://"\nrobot = "Marvin"\n{joint}')
    assert CompiledShow(show).destinations[0].options.robot == "Marvin"


@pytest.mark.live
def test_a_show_without_a_model_imports_no_mujoco():
    code = (
        "import sys, pathlib; from scorehub._show.compiled_show import CompiledShow; "
        "CompiledShow(pathlib.Path(sys.argv[1])).check(); print('mujoco' in sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", code, ROOT / "configs/augmented"], capture_output=True, text=True)
    assert result.stdout == "False\n"


@pytest.mark.live
@pytest.mark.parametrize(("second", "status"), [("simulated_robot", 0), ("ros2", 1)])
def test_play_arms_without_asking_only_if_every_motor_is_simulated(show_with, second, status):
    outputs = output("a", "joints.shoulder_lift = {}") + output("b", "joints.elbow_flex = {}").replace(
        "simulated_robot", second
    )
    result = run("play", show_with(outputs=outputs), stdin=subprocess.DEVNULL)
    assert result.returncode == status, result.stderr
    assert ("add --arm" in result.stderr) == bool(status)
    assert "not ready" not in result.stderr


def test_a_robot_that_is_turned_round_without_swapping_its_limbs_is_named(corpus, tmp_path, cli):
    show = write_robot_show(tmp_path, corpus / MAKERS_MODELS["poppy"], DANCE, 'forward = "+y"')
    assert "its left_arm lies to the right of its right_arm" in cli("check", show).err
