"""The robots' models in configs/, and what a program gets of them for drawing."""

import csv
import json
import re
import shutil
import struct

import numpy as np
import pytest

from scorehub import Performance
from scorehub._show.examples import shipped_show, shipped_shows
from scorehub_editor.web.robots import described_robots, packed_meshes

pytestmark = pytest.mark.live

WITH_MODELS = [name for name, folder in shipped_shows().items() if (folder / "robot.urdf").exists()]
SIMULATED = """version = 1
score = "dance.json"
outputs.robot = { type = "simulated_robot", robot = "figure" }
[robots.figure]
model = "robot.urdf"
"""


@pytest.fixture
def render(cli, tmp_path):
    def columns(show):
        result = cli("render", show, "--output", "robot", "-o", path := tmp_path / "angles.csv")
        assert (result.status, result.err) == (0, "")
        header, *rows = csv.reader(path.read_text().splitlines())
        path.unlink()
        return dict(zip(header, np.array(rows, float).T, strict=True))

    return columns


def copy_of(name, tmp_path, text=None):
    folder = shutil.copytree(shipped_show(name), tmp_path / name)
    if text:
        (folder / "show.toml").write_text(text)
    return folder


@pytest.mark.parametrize("name", WITH_MODELS)
def test_a_shipped_show_sends_the_same_angles_without_its_model(name, render, tmp_path):
    text = (shipped_show(name) / "show.toml").read_text()
    bare, count = re.subn(r'^\[robots\.figure]\n(.+\n)+|^robot = "figure"\n', "", text, flags=re.MULTILINE)
    assert count == 2
    np.testing.assert_equal(render(shipped_show(name)), render(copy_of(name, tmp_path, bare)))


def test_the_model_finds_by_inverse_kinematics_the_angles_that_its_joints_would_follow(render, tmp_path):
    solved = render(copy_of("laban-arduino", tmp_path, SIMULATED))
    followed = render(shipped_show("laban-arduino"))
    zeros = {"shoulder": 65, "arm": 55, "twist": 0, "elbow": 60}
    wanted = {name: followed[name] for name in ("neck", "head")}
    for joint, zero in zeros.items():
        wanted |= {
            f"right_{joint}": zero + followed[f"right_{joint}"],
            f"left_{joint}": zero - followed[f"left_{joint}"],
        }
    assert {name: round(np.abs(solved[name] - wanted[name]).max()) for name in wanted} == dict.fromkeys(wanted, 0)


def test_a_robot_on_a_wall_is_described_in_the_axes_of_the_room(tmp_path):
    extras = 'mount = "wall"\nsurface_mm = -20\nboxes.lamp = { centre_mm = [900, 0, 50], size_mm = [10, 20, 30] }\n'
    with Performance(copy_of("laban-servos", tmp_path, SIMULATED + extras), rehearse=True) as performance:
        assert performance.robot_scenes is performance.robot_scenes
        scene, (described,) = performance.robot_scenes["figure"], described_robots(performance)
        packed = packed_meshes(performance, described["meshes"])
        assert packed_meshes(performance, "outdated") is None
    assert (np.array(scene["axes"]) @ scene["normal"]).tolist() == [1, 0, 0]
    assert (scene["outputs"], scene["mount"], scene["surface_m"]) == (["robot"], "wall", -0.02)
    assert scene["boxes_m"] == {'the box "lamp"': [[0.9, 0, 0.05], [0.01, 0.02, 0.03]]}
    # The stand's foot comes first. The model gives it a radius of 85 mm and a height of 12.
    (length,) = struct.unpack_from("<I", packed)
    listed = json.loads(packed[4 : 4 + length])
    foot = np.frombuffer(packed, "<f4", listed[0]["vertices"] * 3, 4 + length).reshape(-1, 3)
    assert (listed[0]["link"], np.ptp(foot, axis=0).tolist()) == ("stand", pytest.approx([0.17, 0.17, 0.012]))
    assert (length % 4, len(packed)) == (0, 4 + length + sum(12 * (m["vertices"] + m["faces"]) for m in listed))
