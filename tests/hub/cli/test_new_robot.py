"""`scorehub new robot`: from a model to a show that plays.

The tests marked "live" solve whole dances several times, which is too slow for `make quick`.
"""

import json
import shutil
import tomllib
from xml.etree import ElementTree

import pytest

from scorehub._show.examples import shipped_show
from support.robot_files import ARM_ON_TABLE, HUMANOID, cube_files

BOX = '<box size="0.1 0.15 0.06"/>'


def show_of(folder):
    return tomllib.loads((folder / "show.toml").read_text())


def test_an_arms_show_needs_only_its_own_folder(cli, tmp_path):
    for name in ("urdf", "meshes"):
        (tmp_path / "maker" / name).mkdir(parents=True)
    (tmp_path / "maker/meshes/Base.STL").write_bytes(cube_files((0.05, 0.05, 0.03))["binary.stl"])
    text = ARM_ON_TABLE.replace(BOX, '<mesh filename="package://maker/meshes/base.stl"/>')
    lamp = '<visual><origin xyz="0 0 0.2"/><geometry><sphere radius="0.01"/></geometry></visual>'
    text = text.replace('<link name="flex">', f'<link name="flex">{lamp}')
    (model := tmp_path / "maker/urdf/arm.urdf").write_text(text.replace('"pan"', '"p\\a&quot;n"'))
    folder = tmp_path / "show"
    made = cli("new", "robot", folder, "--model", model, "--limb", "left_arm", "--mount", "Wall")
    assert (made.status, made.out) == (0, f"{folder / 'show.toml'}\n")
    robot = show_of(folder)["robots"]["robot"]
    assert (robot["model"], robot["mount"], list(robot["limbs"])) == ("model/urdf/arm.urdf", "wall", ["left_arm"])
    assert robot["limbs"]["left_arm"]["joints"][0] == 'p\\a"n'
    assert "changed" not in made.err
    assert 'Parts of "flex" stick out of the model\'s collision shapes' in made.err
    shutil.rmtree(tmp_path / "maker")
    # The example of a box must work once its comment sign is gone.
    (folder / "show.toml").write_text((folder / "show.toml").read_text().replace("# boxes.", "boxes."))
    checked = cli("check", folder / "show.toml")
    assert checked.out.endswith("ready, with 1 warning.\n")
    assert 'Parts of "flex" stick out' in checked.out + checked.err


@pytest.mark.live
def test_a_sign_that_the_robot_cannot_perform_is_changed_and_named(cli, tmp_path):
    text = HUMANOID.replace('lower="-0.8726646259971648"', 'lower="-0.01"')
    (model := tmp_path / "robot.urdf").write_text(text)
    assert "look-up-head" in cli("new", "robot", tmp_path / "show", "--model", model).err
    signs = json.loads((tmp_path / "show/dance.json").read_text())["contents"][0]["contents"]
    levels = {sign["id"]: sign.get("level") for sign in signs}
    assert (levels["look-up-head"], levels["look-down-head"]) == ("middle", "low")


@pytest.mark.live
@pytest.mark.parametrize("model_text", [HUMANOID, ARM_ON_TABLE], ids=["two arms", "one arm"])
def test_a_robot_with_little_reach_gets_a_dance_that_it_can_perform(cli, tmp_path, model_text):
    root = ElementTree.fromstring(model_text)
    for limit in root.iter("limit"):
        limit.attrib |= {end: str(min(max(float(limit.get(end)), -1.0), 1.0)) for end in ("lower", "upper")}
    (model := tmp_path / "robot.urdf").write_bytes(ElementTree.tostring(root))
    assert "has poses that it reaches" in cli("new", "robot", tmp_path / "show", "--model", model).err
    assert cli("check", tmp_path / "show").out.endswith("ready.\n")
    signs = json.loads((tmp_path / "show/dance.json").read_text())["contents"][0]["contents"]
    moved = {sign["column"] for sign in signs if sign["duration"]}
    arms = [name for name in show_of(tmp_path / "show")["robots"]["robot"]["limbs"] if name.endswith("arm")]
    assert {name.replace("arm", "forearm") for name in arms} <= moved


@pytest.mark.live
def test_each_bus_of_a_poppy_gets_an_output(cli, corpus, tmp_path):
    maker = corpus / "robots/poppy_torso_description"
    settings = json.loads((maker / "poppy_torso.json").read_text())
    settings["controllers"] = {"low": {"attached_motors": ["torso", "head"]}, "high": {"attached_motors": ["arms"]}}
    (calibration := tmp_path / "two.json").write_text(json.dumps(settings))
    call = ["new", "robot", tmp_path / "show", "--model", maker / "urdf/Poppy_Torso.URDF", "--calibration", calibration]
    assert "Give --port once for each, in this order: low, high." in cli(*call, "--port", tmp_path / "a").err
    assert cli(*call, "--port", tmp_path / "a", "--port", tmp_path / "b").status == 0
    buses = [(output["controller"], output["port"]) for output in show_of(tmp_path / "show")["outputs"].values()]
    assert buses == [("low", str(tmp_path / "a")), ("high", str(tmp_path / "b"))]
    assert cli("check", tmp_path / "show").out.endswith("on robot, robot_2: ready.\n")


@pytest.mark.live
def test_a_joint_of_a_limb_that_no_output_drives_is_named(cli, tmp_path):
    (model := tmp_path / "robot.urdf").write_text(ARM_ON_TABLE)
    cli("new", "robot", tmp_path / "show", "--model", model)
    arm = show_of(tmp_path / "show")["robots"]["robot"]["limbs"]["right_arm"]
    with (tmp_path / "show/show.toml").open("a") as file:
        file.writelines(f"joints.{name} = {{}}\n" for name in arm["joints"] if name != arm["elbow"])
    checked = cli("check", tmp_path / "show")
    assert f'no output drives "{arm["elbow"]}" of right_arm' in checked.out + checked.err


@pytest.mark.live
@pytest.mark.parametrize(
    ("name", "calibration", "output"),
    [
        ("g1/g1_29dof.xml", None, "simulated_robot"),
        ("reachy_mini/robot_no_collision.urdf", None, "simulated_robot"),
        ("so101/so101_new_calib.urdf", "so101/calibration.json", "feetech"),
        ("poppy_torso_description/urdf/Poppy_Torso.URDF", "poppy_torso_description/poppy_torso.json", "dynamixel"),
    ],
)
def test_a_makers_model_gives_a_show_with_no_problem(cli, corpus, tmp_path, name, calibration, output):
    options = ["--calibration", corpus / "robots" / calibration, "--port", tmp_path / "port"] if calibration else []
    made = cli("new", "robot", tmp_path / "show", "--model", corpus / "robots" / name, *options)
    assert made.status == cli("check", tmp_path / "show/show.toml").status == 0
    assert show_of(tmp_path / "show")["outputs"]["robot"]["type"] == output
    assert ("stick out" in made.err) == ('"left_wrist_yaw_link"' in made.err) == name.startswith("g1")
    assert "cannot perform" not in made.err
    assert ('"reachy_mini"' in made.err) == name.startswith("reachy")
    is_shipped = (tmp_path / "show/dance.json").read_bytes() == (
        shipped_show("laban-servos") / "dance.json"
    ).read_bytes()
    assert is_shipped == name.startswith("g1")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--limb", "left_arm"], "--limb is for a robot with a single arm"),
        (["--mount", "floor"], "none of table, wall, ceiling, hung"),
        (["--port", "COM3"], "--port needs --calibration"),
        (["--calibration", "absent.json"], "--calibration needs --port"),
        (["--calibration", "absent.json", "--port", "COM3"], "there is no such file"),
    ],
)
def test_a_wrong_option_is_explained_and_nothing_is_written(cli, tmp_path, options, message):
    (model := tmp_path / "robot.urdf").write_text(HUMANOID)
    result = cli("new", "robot", tmp_path / "show", "--model", model, *options)
    assert result.status
    assert message in result.err
    assert not (tmp_path / "show").exists()
