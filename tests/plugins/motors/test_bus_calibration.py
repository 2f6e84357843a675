"""LeRobot's calibration and Poppy's configuration give the ids, zeros and ranges of bus servos."""

import csv
import json
import math
import pickle
from copy import deepcopy
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scorehub_motors.bus.lerobot import read_lerobot
from scorehub_motors.bus.poppy import read_poppy
from support import curve, free_port, run, timeline_of, trials, write_show
from support.bus import STILL, on_bus
from support.devices.bus import Feetech, Xl320
from support.devices.motors import Terminal
from support.devices.older_servos import Ax, Ax12, Mx, Mx28, Scs
from support.motors import motor

FOLLOWING = {"follows": "x", "max_degrees_per_s": 200, "max_degrees_per_s2": 2000}
ARM = {
    "elbow_flex": {"id": 3, "drive_mode": 0, "homing_offset": -1200, "range_min": 700, "range_max": 2900},
    "gripper": {"id": 6, "drive_mode": 0, "homing_offset": 900, "range_min": 2000, "range_max": 3300},
}


def pypot_motor(servo_id, servo_type="MX-28", orientation="direct", offset=0, limits=(-100, 100)):
    return {"id": servo_id, "type": servo_type, "orientation": orientation, "offset": offset, "angle_limit": [*limits]}


CREATURE = {
    "controllers": {"upper": {"port": "auto", "attached_motors": ["top"]}, "lower": {"attached_motors": ["foot"]}},
    "motorgroups": {"top": ["neck", "face"], "face": ["jaw"]},
    "motors": {
        "neck": pypot_motor(1, "MX-28AT", "indirect", 20, (-100, 40)),
        "jaw": pypot_motor(2, "AX-12"),
        "foot": pypot_motor(1, "XL-320"),
    },
}


def going_to(degrees):
    return timeline_of(curve("x", [[0, 0], [1.5, degrees], [2, degrees]], shape="minimum_jerk"))


def changed(data, path, value):
    """A copy of the data with another value at the path, or without that key if the value is `...`."""
    table = data = deepcopy(data)
    for key in path[:-1]:
        table = table[key]
    table[path[-1]] = value
    if value is ...:
        del table[path[-1]]
    return data


def calibrated_arm(data=ARM):
    device = Feetech({each["id"]: (each["range_min"] + each["range_max"]) // 2 for each in data.values()})
    for each in data.values():
        device.servos[each["id"]].calibrate(**each)
    return device


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (path := tmp_path / "calibration.json").write_text(json.dumps(data))
        return path

    return save


@pytest.mark.parametrize(("degrees", "reached"), [(40, 40), (-170, -96.7)])
def test_an_angle_is_lerobots_and_the_homing_offset_is_not_applied_again(saved, degrees, reached):
    device = calibrated_arm()
    with on_bus("feetech", device, going_to(degrees), {"elbow_flex": FOLLOWING}, calibration=saved(ARM)) as stage:
        stage.arm().play_through()
    assert (device[3].steps - (700 + 2900) / 2) * 360 / 4095 == pytest.approx(reached, abs=0.1)
    assert (stage.told, device[3].refused, device[6].powered) == ("", [], False)


@pytest.mark.parametrize(("drive_mode", "degrees", "steps"), [(0, -10, 2000), (0, 80, 3024), (1, 80, 2276)])
def test_the_gripper_is_closed_at_minus_10_degrees(saved, drive_mode, degrees, steps):
    device, path = calibrated_arm(), saved(changed(ARM, ("gripper", "drive_mode"), drive_mode))
    with on_bus("feetech", device, going_to(degrees), {"gripper": FOLLOWING}, calibration=path) as stage:
        stage.arm().play_through()
    assert (device[6].steps, stage.told) == (pytest.approx(steps), "")


def test_the_drive_mode_of_another_joint_changes_no_angle_and_gets_a_warning(saved):
    path = saved(changed(ARM, ("elbow_flex", "drive_mode"), 1))
    output = motor("feetech", STILL, {"elbow_flex": FOLLOWING}, calibration=path)
    assert output.servos["elbow_flex"].goal_steps(90) == 1800 + 1024
    assert ["direction = -1" in f.message for f in output.check(STILL) if f.severity == "warning"] == [True]


@pytest.mark.parametrize(("key", "value"), [("homing_offset", 1200), ("range_min", 701), ("range_max", 4095)])
def test_an_arm_with_another_calibration_is_never_armed(saved, key, value):
    device = calibrated_arm(changed(ARM, ("elbow_flex", key), value))
    with on_bus("feetech", device, STILL, dict.fromkeys(ARM, FOLLOWING), calibration=saved(ARM)) as stage:
        stage.arm().do("play").wait(0.5)
        assert f"has {key} {value} (the file has {ARM['elbow_flex'][key]}), so" in stage.told
        assert (stage.status.state, device.writes) == ("failed", [])


def test_an_arm_that_is_calibrated_anew_while_it_is_disarmed_is_not_armed(saved):
    device = calibrated_arm()
    with on_bus("feetech", device, STILL, {"gripper": FOLLOWING}, calibration=saved(ARM)) as stage:
        device[6].calibrate(0, 0, 4095)
        assert ("out of date" in stage.arm().wait(0.2).told, device.writes) == (True, [])


def test_a_calibration_is_not_applied_to_an_scs(saved):
    with on_bus("feetech", Scs({6: 512}), STILL, {"gripper": FOLLOWING}, calibration=saved(ARM)) as stage:
        assert (stage.status.state, "SCS series" in stage.told) == ("failed", True)


def test_a_joint_is_matched_by_its_id_keeps_the_narrower_range_and_needs_the_file_only_once(saved):
    joints = {"Elbow": FOLLOWING | {"id": 3, "degrees": [-120, 30]}, "extra": FOLLOWING | {"id": 9, "degrees": [0, 9]}}
    options = motor("feetech", STILL, joints, calibration=(path := saved(ARM))).options
    assert (
        options
        != motor("feetech", STILL, joints, calibration=saved(changed(ARM, ("elbow_flex", "homing_offset"), 5))).options
    )
    path.unlink()
    options = pickle.loads(pickle.dumps(options))
    assert [joint.degrees for joint in options.joints.values()] == [pytest.approx((-96.68, 30), abs=0.01), (0, 9)]
    assert [options.calibration_of(name).zero_degrees for name in joints] == [(1800 - 2048) * 360 / 4096, 0]


@pytest.mark.parametrize(
    ("data", "joints", "words"),
    [
        (ARM, {}, r'Add "robot".* elbow_flex \(id 3\)'),
        (ARM, {"Elbow": {}}, 'no motor "Elbow"'),
        (ARM, {"gripper": {"id": 3}}, '"gripper" has id 6'),
        (ARM, {"gripper": {}, "jaw": {"id": 6}}, "both have id 6"),
        (ARM, {"gripper": {"degrees": [120, 130]}}, "within its calibration, -10.0 to 104.3"),
        (ARM, {"gripper": {"degrees": ["-90", "170"]}}, "two numbers"),
        ({"homing_offset": [0], "motor_names": ["gripper"]}, {}, "old format"),
        (CREATURE, {}, 'Set type = "dynamixel"'),
        ([], {}, "not a calibration"),
        (changed(ARM, ("gripper", "range_max"), 2000), {}, "from end to end"),
        (changed(ARM, ("gripper", "range_max"), 5000), {}, '5000 as its "range_max"'),
        (changed(ARM, ("gripper", "homing_offset"), ...), {}, 'no "homing_offset"'),
        (changed(ARM, ("gripper", "id"), 3), {}, "both have id 3"),
        ({f"m{n}": {} for n in range(257)}, {}, "over 256 motors"),
        ("x" * 1_000_000, {}, "limit of 1 MB"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_calibration_that_cannot_be_used_is_refused(saved, data, joints, words):
    with pytest.raises(ValueError, match=words):
        motor("feetech", STILL, {name: FOLLOWING | more for name, more in joints.items()}, calibration=saved(data))


def test_a_pypot_file_gives_the_protocol_the_baud_rate_and_the_limits(saved):
    device, joints = Ax({1: 2048, 2: 512}, {1: Mx28}), dict.fromkeys(("neck", "jaw"), FOLLOWING)
    device.servos[1].baud = 1_000_000
    with on_bus("dynamixel", device, going_to(60), joints, calibration=saved(CREATURE), controller="upper") as stage:
        stage.arm().play_through()
    assert (stage.told, [device[1].degrees, device[2].degrees]) == ("", pytest.approx([40, 60], abs=0.2))


def test_a_pypot_file_with_xl320s_sets_the_model(saved):
    device, options = Xl320({1: 511}), {"calibration": saved(CREATURE), "controller": "lower"}
    with on_bus("dynamixel", device, going_to(60), {"foot": FOLLOWING}, **options) as stage:
        stage.arm().play_through()
    assert (stage.told, device[1].degrees) == ("", pytest.approx(60, abs=0.2))


def test_the_types_in_the_file_are_checked_or_else_trusted(saved):
    device, options = Ax({1: 512}), {"calibration": saved(CREATURE), "controller": "upper"}
    with on_bus("dynamixel", device, STILL, {"neck": FOLLOWING}, **options) as stage:
        assert ("is an AX-12, and the calibration file has an MX-28" in stage.told, device.writes) == (True, [])
    output = motor("dynamixel", STILL, dict.fromkeys(("neck", "jaw"), FOLLOWING), replies=False, **options)
    assert [servo.goal_steps(0) for servo in output.servos.values()] == [2048, 512]


@pytest.mark.parametrize("flag", ["broken", "wheel_mode"])
def test_a_motor_that_is_broken_or_a_wheel_is_left_out(flag):
    file = read_poppy(changed(CREATURE, ("motors", "jaw", flag), True), "upper")
    assert (list(file.motors), [flag in warning for warning in file.warnings]) == (["neck"], [True])


@pytest.mark.parametrize(
    ("data", "controller", "words"),
    [
        (CREATURE, None, 'an output for each.* controller = "upper" or controller = "lower"'),
        (CREATURE, "legs", 'no controller "legs"'),
        (ARM, None, '"feetech"'),
        (changed(CREATURE, ("motorgroups", "face"), ["jow"]), "upper", '"jow" is attached'),
        (changed(CREATURE, ("motorgroups", "top"), ["top"]), "upper", "no motor that can be driven"),
        (changed(CREATURE, ("motors", "jaw", "type"), "XL-320"), "upper", "another protocol"),
        (changed(CREATURE, ("motors", "jaw", "type"), "EX-106"), "upper", '"EX-106" as its "type"'),
        (changed(CREATURE, ("motors", "jaw", "orientation"), "Direct"), "upper", '"direct" or "indirect"'),
        (changed(CREATURE, ("motors", "jaw", "angle_limit"), [9, 0]), "upper", "lowest, highest"),
    ],
)
def test_a_configuration_that_cannot_be_used_is_refused(data, controller, words):
    with pytest.raises(ValueError, match=words):
        read_poppy(data, controller)


def paths_in(data, path=()):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ():
        yield (*path, key)
        yield from paths_in(value, (*path, key))


values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["top", "jaw", "", 10**400]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["id", "jaw"]), inner),
    max_leaves=4,
)


@pytest.mark.parametrize(("read", "good"), [(read_lerobot, ARM), (lambda data: read_poppy(data, "upper"), CREATURE)])
@given(data=st.data(), value=values | st.just(...))
@settings(max_examples=trials(300))
def test_a_damaged_file_is_refused_or_gives_ranges_that_a_servo_has(read, good, data, value):
    try:
        file, complaint = read(changed(good, data.draw(st.sampled_from(list(paths_in(good)))), value)), "."
    except ValueError as error:
        file, complaint = None, str(error)
    assert complaint.endswith(".")
    for _, (low, high), calibration, _ in file.motors.values() if file else ():
        assert low < high
        assert all(abs(calibration.zero_degrees + calibration.direction * end) <= 180.001 for end in (low, high))


def turned(axis, radians):
    cross = np.cross(np.eye(3), axis)
    return np.eye(3) + math.sin(radians) * cross + (1 - math.cos(radians)) * cross @ cross


def joint_places(urdf, degrees):
    """The position and axis of each joint of a URDF that lists parents first."""
    frames, places = {}, {}
    for joint in ElementTree.parse(urdf).findall("joint"):
        rotation, position = frames.get(joint.find("parent").get("link"), (np.eye(3), np.zeros(3)))
        xyz, rpy, axis = (
            np.array(joint.find(tag).get(key).split(), float)
            for tag, key in (("origin", "xyz"), ("origin", "rpy"), ("axis", "xyz"))
        )
        position = position + rotation @ xyz
        for index in (2, 1, 0):
            rotation = rotation @ turned(np.eye(3)[index], rpy[index])
        rotation = rotation @ turned(axis, math.radians(degrees[joint.get("name")]))
        frames[joint.find("child").get("link")], places[joint.get("name")] = (
            (rotation, position),
            (position, rotation @ axis),
        )
    return places


@pytest.mark.parametrize("rebuilt", [{}, {"offset": 97, "orientation": "direct"}])
def test_pypots_zero_has_hanging_arms_in_the_urdf_and_its_joints_turn_about_the_axes_in_their_names(corpus, rebuilt):
    folder = corpus / "robots/poppy_torso_description"
    data = json.loads((folder / "poppy_torso.json").read_text())
    data["motors"]["r_shoulder_y"] |= rebuilt
    motors, degrees, directions = read_poppy(data, None).motors, {}, {}
    for name, table in data["motors"].items():
        orientation, calibration = 1 if table["orientation"] == "direct" else -1, motors[name].calibration
        degrees[name] = (orientation * table["offset"] - calibration.zero_degrees) * calibration.direction
        directions[name] = orientation * calibration.direction
    places = joint_places(folder / "urdf/Poppy_Torso.URDF", degrees)
    for side in "lr":
        assert places[f"{side}_elbow_y"][0] - places[f"{side}_shoulder_x"][0] == pytest.approx([0, 0, -0.15], abs=0.012)
    # For pypot, x is forward, y is left and z is up. The URDF faces -Y.
    axes = {"x": [0, -1, 0], "y": [1, 0, 0], "z": [0, 0, 1]}
    for name, (_, axis) in places.items():
        assert axis * directions[name] == pytest.approx(axes[name[-1]], abs=0.03), name
    assert motors["head_y"].degrees == (-45, 5)


def robot_show(model, type_name, calibration, port="COM9", more=""):
    return (
        f"[robots.it]\nmodel = '{model}'\n[outputs.robot]\ntype = '{type_name}'\nrobot = 'it'\nport = '{port}'\n"
        f"calibration = '{calibration}'\n{more}"
    )


def test_a_model_with_another_zero_than_lerobots_is_refused(cli, saved, tmp_path):
    pytest.importorskip("mujoco")
    link = '<link name="{}"><collision><geometry><sphere radius="0.01"/></geometry></collision></link>'
    (tmp_path / "arm.urdf").write_text(
        f'<robot name="arm">{link.format("a")}{link.format("b")}<joint name="elbow_flex" type="revolute">'
        '<parent link="a"/><child link="b"/><origin xyz="0 0 0.2"/><axis xyz="0 1 0"/>'
        '<limit lower="-3.14" upper="0" effort="1" velocity="1"/></joint></robot>'
    )
    path = saved({"elbow_flex": ARM["elbow_flex"]})
    for more, is_refused in ("", True), ("joints.elbow_flex.zero_degrees = 90", False):
        show = write_show(
            tmp_path, robot_show("arm.urdf", "feetech", path.name, more=more), curve("x", [[0, 0], [1, 0]])
        )
        assert ("share only -97 to 0 degrees" in str(cli("check", show))) == is_refused


@pytest.mark.live
@pytest.mark.parametrize("robot", ["so101", "poppy"])
def test_a_model_a_calibration_and_a_port_are_all_that_a_robot_needs(corpus, tmp_path, robot):
    pytest.importorskip("mujoco")
    if robot == "so101":
        model, path = corpus / "robots/so101/so101_new_calib.urdf", corpus / "robots/so101/calibration.json"
        motors = json.loads(path.read_text())
        type_name, device = "feetech", calibrated_arm(motors)
        zeros = {name: ((m["range_min"] + m["range_max"]) / 2 - 2048) * 360 / 4096 for name, m in motors.items()}
        zeros["gripper"] = (motors["gripper"]["range_min"] - 2048) * 360 / 4096 + 10
        # Nothing in the dance moves the gripper, so it stays where it is found.
        device.servos[6].steps = 2048 + round(zeros["gripper"] * 4096 / 360)
    else:
        folder = corpus / "robots/poppy_torso_description"
        model, path = folder / "urdf/Poppy_Torso.URDF", folder / "poppy_torso.json"
        motors, zeros = json.loads(path.read_text())["motors"], {"head_y": 45}
        kinds = {m["id"]: Ax12 if m["type"] == "AX-12" else Mx28 for m in motors.values()}
        type_name, device = "dynamixel", Mx({number: kind.centre for number, kind in kinds.items()}, kinds)
    show = tmp_path / "show.toml"
    with Terminal(device) as bus:
        score = corpus / "robots/dances/side-then-up.json"
        head = f"version = 1\nscore = '{score}'\nemergency_stop.port = {free_port()}\n"
        show.write_text(head + robot_show(model, type_name, path, bus.port))
        result = run("play", show, "--arm")
    assert result.returncode == 0, result.stderr
    run("render", show, "-o", tmp_path / "angles.csv")
    last = list(csv.DictReader((tmp_path / "angles.csv").read_text().splitlines()))[-1]
    assert max(abs(float(last[name])) for name in motors) > 30
    for name, table in motors.items():
        direction = -1 if name in ("r_shoulder_x", "bust_x") else 1
        expected = zeros.get(name, 0) + direction * float(last[name])
        assert (device[table["id"]].degrees, device[table["id"]].refused) == (pytest.approx(expected, abs=0.5), []), (
            name
        )
