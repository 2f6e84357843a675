"""The robot in the stage view, judged by the pixels that Chromium shows."""

import io
import re
import shutil

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from support import ROOT, curve, free_port, wait_for, write_score

SHOW = """version = 1
score = "{score}"
emergency_stop.port = {port}
[outputs.arms]
type = "simulated_robot"
robot = "figure"
joints = {{ right_shoulder = {{}}, right_arm = {{}}, right_twist = {{}}, right_elbow = {{}} }}
[outputs.head]
type = "simulated_robot"
robot = "figure"
joints = {{ neck = {{}}, head = {{}} }}
[robots.figure]
model = "robot.urdf"
"""
# The arm cannot point forward with this in its way.
BOX = "boxes.lamp = { centre_mm = [190, -115, 300], size_mm = [60, 60, 60] }\n"
COUNT_DRAWS = """() => {
    const draw = WebGL2RenderingContext.prototype.drawElements;
    window.draws = 0;
    WebGL2RenderingContext.prototype.drawElements = function (...given) { window.draws++; draw.apply(this, given); };
}"""


@pytest.fixture
def show(tmp_path):
    """A robot on two outputs, whose right arm points forward."""
    shutil.copy(ROOT / "configs/laban-servos/robot.urdf", tmp_path)
    axes = {"components": ["forward", "left", "up"]}
    limbs = [curve(name, [[0, [1, 0, 0]], [9, [1, 0, 0]]], **axes) for name in ("right_upper_arm", "right_forearm")]
    (path := tmp_path / "show.toml").write_text(
        SHOW.format(score=write_score(tmp_path, dancer=limbs).name, port=free_port())
    )
    return path


def pixels(page):
    """The red, green and blue of the robot's canvas, without the words and marks that lie on it."""
    page.locator(".robot > :not(canvas)").evaluate_all("(all) => all.forEach((each) => (each.style.opacity = 0))")
    shot = page.screenshot(clip=page.locator(".robot canvas").bounding_box())
    return np.asarray(Image.open(io.BytesIO(shot)).convert("RGB"), int)[4:-4, 4:-4].transpose(2, 0, 1)


def count(page, colour):
    red, green, blue = pixels(page)
    return {
        "white": (red > 170) & (green > 170) & (blue > 170),
        "red": (red > 110) & (red > 2 * green) & (red > 2 * blue),
        "green": (green > 110) & (green > 2 * red) & (green > 2 * blue),
    }[colour].sum()


def eye_offset(page):
    """How far the robot's face lies to the right of its white body, in pixels."""
    red, green, blue = pixels(page)
    eyes, body = (green > 170) & (green > red + 50) & (green > blue - 10), (red > 170) & (green > 170)
    return np.nonzero(eyes)[1].mean() - np.nonzero(body)[1].mean()


def test_a_robot_is_drawn_once_and_follows_the_camera_and_the_show_file(editor, show):
    page = editor(show).open(viewport={"width": 1000, "height": 560})
    page.evaluate(COUNT_DRAWS)
    canvas = page.locator(".robot canvas")
    expect(canvas).to_have_attribute("aria-label", 'The robot "figure", in the written pose')
    expect(page.locator('[data-output="head"] canvas')).to_have_attribute("aria-label", "neck 0°, head 0°")
    small = count(page, "white")
    canvas.press("Enter")
    wait_for(lambda: count(page, "white") > 4 * small > 0, "a larger robot")
    expect(page.locator("#emergency-stop")).to_be_in_viewport()
    # The camera begins on the robot's right, from where the robot faces to the right of the picture.
    home = count(page, "white")
    assert (eye_offset(page) > 3, count(page, "red")) == (True, 0)
    for _ in range(6):
        canvas.press("ArrowLeft")
    wait_for(lambda: eye_offset(page) < -3, "a turned robot")
    canvas.press("0")
    wait_for(lambda: count(page, "white") == home, "the first view")
    canvas.hover()
    page.mouse.wheel(0, 150)
    wait_for(lambda: count(page, "white") < 0.75 * home, "a smaller robot")
    canvas.dblclick()
    wait_for(lambda: count(page, "white") == home, "the first view")

    drawn = page.evaluate("draws")
    page.wait_for_timeout(400)
    assert page.evaluate("draws") == drawn > 0

    show.write_text(show.read_text() + BOX)
    expect(page.locator("#findings")).to_contain_text("lamp")
    expect(page.locator('[data-output="arms"] summary')).to_have_text("Simulated, so nothing is sent.")
    page.keyboard.press("Space")
    expect(canvas).to_have_attribute("aria-label", re.compile("away from the written pose.* of overlap"))
    expect(page.locator(".robot .contacts")).to_contain_text('right_forearm and the box "lamp"')
    wait_for(lambda: count(page, "red") > 100, "a red ghost")
    fetched = page.evaluate("performance.getEntriesByType('resource').map((entry) => entry.name)")
    assert sum("/robot_meshes" in url for url in fetched) == 1

    model = show.with_name("robot.urdf")
    model.write_text(model.read_text().replace("0.93 0.94 0.96", "0 1 0"))
    show.write_text(show.read_text().replace(BOX, ""))
    wait_for(lambda: count(page, "green") > home / 2 and not count(page, "red"), "a green robot")


def test_the_card_says_when_webgl_is_lost_or_missing(editor, show):
    page = editor(show).open(viewport={"width": 1000, "height": 560})
    expect(page.locator(".robot canvas")).to_have_attribute("aria-label", re.compile("figure"))
    before = count(page, "white")
    page.locator(".robot canvas").evaluate(
        "(canvas) => (window.losing = canvas.getContext('webgl2').getExtension('WEBGL_lose_context')).loseContext()"
    )
    expect(page.locator(".robot .message")).to_contain_text("WebGL context is lost")
    page.evaluate("losing.restoreContext()")
    expect(page.locator(".robot .message")).to_be_empty()
    wait_for(lambda: count(page, "white") == before > 0, "the same picture")

    page.add_init_script("""{
        const get = HTMLCanvasElement.prototype.getContext;
        HTMLCanvasElement.prototype.getContext = function (kind) {
            return kind === "2d" ? get.call(this, kind) : null;
        };
    }""")
    page.reload()
    expect(page.locator(".robot .message")).to_contain_text("this browser has no WebGL 2")
    expect(page.locator('[data-output="arms"] .picture canvas')).to_have_attribute("aria-label", re.compile("elbow 0°"))
