"""A move at the very start of a score begins at rest, as the robot does."""

from scorehub._show.compiled_show import CompiledShow
from support.robot_files import HUMANOID
from support.robots import sign, staff, write_robot_show


def test_a_straight_arm_that_must_twist_at_once_does_not_lag(tmp_path):
    (model := tmp_path / "robot.urdf").write_text(HUMANOID)
    score = staff(
        sign("left_upper_arm", "left", "low", 0, 0),
        sign("left_forearm", "left", "low", 0, 0),
        sign("left_upper_arm", "left", "middle", 0, 3),
        sign("left_forearm", "place", "high", 0, 3),
    )
    reports = CompiledShow(write_robot_show(tmp_path, model, score)).check()
    assert [finding.message for _, finding in reports if finding.severity != "note"] == []
