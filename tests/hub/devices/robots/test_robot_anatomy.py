"""Finding a model's limbs, whatever its joints are called and whichever way it is turned."""

import numpy as np
import pytest

from scorehub._devices.motors.robots.reading.anatomy import find_anatomy
from scorehub._devices.motors.robots.reading.load import load_model
from support import trials
from support.robot_files import ARM_ON_TABLE, AXES, HUMANOID, LEG, TORSO, TURNS, disguised, limb, urdf

PAW = [
    ("hip", (0, 0.06, 0), "x", (-40, 40), (0, 0.03, 0)),
    ("thigh", (0, 0.05, 0), "y", (-60, 180), (0, 0, -0.2)),
    ("calf", (0, 0, -0.2), "y", (-150, -40), (0, 0, -0.2)),
]
ANIMAL = urdf(
    *(
        limb("base", f"{end}{name}_", [("hip", (x, 0.06, 0), *PAW[0][2:]), *PAW[1:]], side)
        for end, x in (("f", 0.2), ("h", -0.2))
        for name, side in (("l", 1), ("r", -1))
    ),
    base_size=(0.4, 0.1, 0.1),
)


def both(kind, joints, prefix=""):
    return {
        f"{side}_{kind}": " ".join(prefix + side[0] + f"_{j}" for j in joints.split()) for side in ("left", "right")
    }


UPPER_BODY = {"body": "waist", "head": "pan tilt"} | both("arm", "pitch roll twist elbow* turn wrist**")
LEGS = both("leg", "hip_roll hip_pitch knee* ankle**")
#: One star marks the elbow or knee, and two the wrist or ankle.
MADE = {
    "humanoid": (HUMANOID, UPPER_BODY | LEGS),
    "torso": (urdf(TORSO), UPPER_BODY),
    "legs": (urdf(limb("base", "l_", LEG), limb("base", "r_", LEG, -1)), LEGS),
    "arm": (ARM_ON_TABLE, {"right_arm": "pan lift elbow* flex** roll"}),
    "animal": (ANIMAL, both("arm", "hip thigh calf*", "f") | both("leg", "hip thigh calf*", "h")),
}
G1_ARM = "shoulder_pitch shoulder_roll shoulder_yaw elbow* wrist_roll wrist_pitch** wrist_yaw"
G1_LEG = "hip_pitch hip_roll hip_yaw knee* ankle_pitch** ankle_roll"
MAKERS = {
    "so101/so101_new_calib.urdf": (
        "+x",
        {"right_arm": "shoulder_pan shoulder_lift elbow_flex* wrist_flex** wrist_roll"},
    ),
    "poppy_torso_description/urdf/Poppy_Torso.URDF": (
        "-y",
        {"body": "abs_z bust_y bust_x", "head": "head_z head_y"} | both("arm", "shoulder_y shoulder_x arm_z elbow_y*"),
    ),
    "g1/g1_29dof.xml": (
        "+x",
        {"body": "waist_yaw waist_roll waist_pitch"}
        | {
            f"{side}_{kind}": " ".join(f"{side}_{name}" for name in joints.split())
            for side in ("left", "right")
            for kind, joints in (("arm", G1_ARM), ("leg", G1_LEG))
        },
    ),
}


def assert_found(model, forward, limbs):
    for turn in [np.eye(3), *np.random.default_rng(0).permutation(TURNS)[: trials(12)]]:
        turned, names = disguised(model, turn)
        found, originals = find_anatomy(turned), {new: old.removesuffix("_joint") for old, new in names.items()}
        assert {
            name: " ".join(
                originals[joint] + "*" * (joint in (each.elbow, each.knee)) + "**" * (joint in (each.wrist, each.ankle))
                for joint in each.joints
            )
            for name, each in found.limbs.items()
        } == limbs
        assert [list(AXES[found.forward]), list(AXES[found.up])] == [list(turn @ AXES[forward]), list(turn[:, 2])]


@pytest.mark.parametrize("name", MADE)
def test_the_limbs_of_each_kind_of_robot_are_found_from_its_geometry(tmp_path, name):
    (path := tmp_path / "robot.urdf").write_text(MADE[name][0])
    assert_found(load_model(path), "+x", MADE[name][1])


# Too slow for `make quick`.
@pytest.mark.live
@pytest.mark.parametrize("name", MAKERS)
def test_the_limbs_of_a_makers_model_are_found_from_its_geometry(corpus, name):
    assert_found(load_model(corpus / "robots" / name), *MAKERS[name])


def test_names_decide_the_front_where_the_geometry_does_not(tmp_path):
    rows = [(name, origin, axis, (-90, 90), end) for name, origin, axis, _, end in LEG[:3]]
    (path := tmp_path / "robot.urdf").write_text(urdf(limb("base", "Right", rows), limb("base", "Left", rows, -1)))
    found = find_anatomy(load_model(path))
    assert (found.forward, found.limbs["left_leg"].knee) == ("-x", "Leftknee")
