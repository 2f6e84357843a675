"""The pose at rest, for models in which some parts touch whatever the limbs do."""

from scorehub._show.compiled_show import CompiledShow
from support.robot_files import ARM, limb, urdf
from support.robots import sign, staff, write_robot_show


def test_closed_fingers_neither_warn_nor_leave_the_arms_at_rest_inside_the_body(tmp_path):
    arms = ""
    for prefix, side in (("l_", 1), ("r_", -1)):
        arms += limb("base", prefix, ARM, side)
        for name, y in (("a", 0.02), ("b", -0.02)):
            knuckle = (name, (0, y, -0.06), "x", (-80, 80), (0, 0, -0.03))
            tip = (f"{name}_tip", (0, -y * 0.8, -0.05), "x", (-1, 1), (0, 0, -0.03))
            arms += limb(f"{prefix}wrist", prefix, [knuckle, tip])
    hips = '<link name="hips"><collision><geometry><box size="0.1 0.42 0.1"/></geometry></collision></link>'
    hips += '<joint name="hips" type="fixed"><parent link="base"/><child link="hips"/></joint>'
    (model := tmp_path / "robot.urdf").write_text(urdf(arms, hips))
    show = CompiledShow(write_robot_show(tmp_path, model, staff(sign("left_upper_arm", "left", "low", 0, 0))))
    assert show.show.robots.rigs[0].robot.warnings == ()
